//! All that the engine can do for its callers.

use fieldwalk_chains::Draws;
use fieldwalk_samplers::Sample;

use super::findings::{Findings, RULES};
use super::model::Local;
use super::plateau::Plateau;
use super::predict::LocalPredictor;
use super::sampler::Posterior;
use crate::core::caution::Caution;
use crate::core::error::{Error, Result, refuse};
use crate::core::factor::Precision;
use crate::core::{
    Cancelled, Cost, Estimable, FieldModel, Forecast, Inspectable, Inspection, Inspector,
    Likelihood, Outline, PilotRecord, PredictionRequest, Predictor, Reviewable, Sampled,
    SamplerKind, SamplerOptions, Shareable,
};
use crate::engines::sampling::field_interval;
use crate::engines::thinning::{medians, thinned_places};

/// A sweep takes as long as this many of the stationary model's evaluations, for each component.
const EVALUATIONS_IN_SWEEP: f64 = 4.0;

/// Beyond these, the scale's variance and the ratio of two components' roughnesses are no longer
/// those of a field.
const COLLAPSED: (f64, f64) = (6.0, 1e5);
const DRAWS_JUDGED: usize = 100;

impl Outline for Local {
    fn assumptions(&self) -> Vec<String> {
        let mut lines = self.stationary.regression.describe();
        lines.extend(self.parts().flat_map(|parts| parts.assumptions()));
        lines
    }

    fn warnings(&self) -> Vec<String> {
        self.stationary.warnings()
    }

    fn check_informative(&self) -> Result<()> {
        // The surfaces are free even if every parameter is fixed.
        let free = self.size() + self.surfaces.len();
        self.stationary.regression.check_informative(free)?;
        if let Some(Plateau { value, rows }) = self.plateau {
            refuse!(
                "{rows} rows lie in patches where the response is {value} throughout, so {} would \
                 drive the variance there to zero; leave those patches out, or use --local-components \
                 alone with their rounding error as --error-sd, or a stationary fit with \
                 --family \"hurdle(gamma)\" or --censored",
                self.settings.flag()
            );
        }
        let mut each = self.parts().flat_map(|parts| &parts.each);
        each.try_for_each(|part| part.parameters.table.check_identified())
    }

    fn check_sampler(&self, options: SamplerOptions) -> Result<()> {
        if !matches!(options.kind, SamplerKind::Auto | SamplerKind::Hmc) {
            refuse!(
                "{} has a surface with many coordinates, which needs gradients; use the sampler \
                 auto or hmc",
                self.settings.flag()
            );
        }
        Ok(())
    }

    fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        // Tied components have no priors of their own.
        let own = || {
            self.parts()
                .skip(usize::from(self.is_tied))
                .find_map(|parts| parts.log_prior_of(name, value))
        };
        self.stationary
            .regression
            .log_prior_of(name, value)
            .or_else(own)
    }

    fn forecast(&self) -> Option<&dyn Forecast> {
        Some(self)
    }
}

impl FieldModel for Local {
    fn search(&self, seed: u64, cancelled: Cancelled<'_>) -> Result<PilotRecord> {
        self.check_informative()?;
        self.find_pilot(seed, cancelled)
    }

    fn sampler(
        &self,
        pilot: &PilotRecord,
        options: SamplerOptions,
    ) -> Result<Box<dyn Sample + '_>> {
        self.check_sampler(options)?;
        let (layout, tape) = self.read_layout(pilot)?;
        let findings = Findings::read(&layout, tape)?;
        Ok(Box::new(Posterior::new(layout, findings, options)))
    }

    fn predictor(
        &self,
        sampled: Sampled<'_>,
        request: PredictionRequest,
    ) -> Result<Box<dyn Predictor + '_>> {
        let (layout, _) = self.read_layout(sampled.pilot)?;
        let predictor = LocalPredictor::new(layout, sampled, request.posterior_draws)?;
        Ok(Box::new(predictor))
    }

    fn likelihood(&self) -> Result<&dyn Likelihood> {
        refuse!(
            "under {} the likelihood depends on a surface, and has no closed form; compare fits \
             with score",
            self.settings.flag()
        )
    }

    fn estimable(&self) -> Result<&dyn Estimable> {
        refuse!(
            "{} has no point estimate, since its surface must be averaged over; fit it",
            self.settings.flag()
        )
    }

    fn shareable(&mut self) -> Result<&mut dyn Shareable> {
        refuse!(
            "under {} the likelihood cannot be split; use one rank a chain",
            self.settings.flag()
        )
    }

    fn inspectable(&self) -> Result<&dyn Inspectable> {
        Ok(self)
    }

    fn reviewable(&self) -> Option<&dyn Reviewable> {
        Some(self)
    }
}

impl Forecast for Local {
    fn memory(&self, chains: usize) -> usize {
        /// Of a site's loadings, its parents, and its share of the knots and of the search.
        const LAYOUT: usize = 300;
        let columns = self.stationary.rows().width + 1;
        let figures = if self.stationary.readings.pooling.is_some() {
            4
        } else {
            2
        };
        let running = chains.min(rayon::current_num_threads());
        let of_component = |size: usize| {
            let nodes = (size + 1) * (size + 2) / 2;
            let state = 8 * (columns + figures + 1);
            4 * nodes * (columns + running * figures) + (chains + 2 * running) * state
        };
        let sizes = self.components.spans.iter().map(|span| span.len());
        let per_site = LAYOUT + sizes.map(of_component).sum::<usize>();
        self.stationary.memory(chains) + per_site * self.stationary.site_count()
    }

    fn cost(&self) -> Result<Cost> {
        let miniature = self.miniature.as_ref().and_then(|own| own.forecast());
        let stationary = miniature.unwrap_or(&self.stationary).cost()?;
        let evaluations = EVALUATIONS_IN_SWEEP * self.settings.components as f64;
        Ok(Cost {
            setup_seconds: 3.0 * stationary.setup_seconds,
            evaluation_seconds: evaluations * stationary.evaluation_seconds,
            // The pilot's chains run one at a time, and the climbs take as long again.
            pilot_evaluations: 4 * self.pilot_sweeps(),
            factored_share: 1.0,
            bytes: self.memory(Cost::CHAINS),
        })
    }

    fn field_bytes(&self, options: SamplerOptions) -> f64 {
        match field_interval(options, self.knot_count()) {
            0 => 0.0,
            every => (4 * self.surfaces.len() * self.knot_count()) as f64 / every as f64,
        }
    }
}

impl Inspectable for Local {
    fn inspector(&self, sampled: Sampled<'_>, count: usize) -> Result<Inspector<'_>> {
        let (layout, _) = self.read_layout(sampled.pilot)?;
        let stored = layout.stored(sampled, count)?;
        Ok(Box::new(move |index, replicates, rng| {
            let stored = &stored[index % stored.len()];
            let scene = layout.scene(stored)?;
            let processes = Vec::from_iter(scene.components.iter().map(|own| own.process.clone()));
            let left_out = layout.leave_out(&scene, &stored.rotated_beta, rng);
            let replicates = layout.draw_rows((&processes, &scene.terrain), replicates, rng);
            let (left_out, replicates) = left_out.zip(replicates).ok_or(Error::Singular)?;
            Ok(Inspection {
                precision: Precision {
                    diagonal: left_out.iter().map(|own| own.variance.recip()).collect(),
                    times_residuals: left_out
                        .iter()
                        .map(|own| own.error / own.variance)
                        .collect(),
                },
                probabilities: Some(left_out.iter().map(|own| own.probability).collect()),
                replicates,
            })
        }))
    }
}

impl Reviewable for Local {
    fn notes(&self, pilot: &PilotRecord) -> Result<Vec<String>> {
        let (knots, _) = self.read_knots(pilot)?;
        let tied = "; the components' priors are for their middle, and the roughest comes first";
        let tied = if self.is_tied { tied } else { "" };
        Ok(vec![format!(
            "the covariance varies over {knots} knots{tied}"
        )])
    }

    fn cautions(&self, _: &PilotRecord, draws: Option<&Draws>) -> Result<Vec<Caution>> {
        let Some(draws) = draws.filter(|draws| draws.total() > 0) else {
            return Ok(Vec::new());
        };
        let figures = |draw: usize| {
            let scale = self.surfaces.last().filter(|_| self.settings.has_scale);
            let scale = scale.map(|parts| parts.read(draws, draw)).transpose()?;
            let components = self.components.read(draws, draw)?;
            // Readings at one site differ by the nugget alone.
            let roughness = |values: &Vec<f64>| match self.stationary.readings.pooling {
                Some(_) if !self.stationary.has_known_errors => values[values.len() - 1],
                _ => self.stationary.parameters().roughness(values),
            };
            let all = || components.iter().map(roughness);
            let ratio = all().fold(0.0, f64::max) / all().fold(f64::INFINITY, f64::min);
            Ok(vec![scale.map_or(0.0, |own| own[0][0]), ratio])
        };
        let figures = thinned_places(draws, DRAWS_JUDGED)?.map(figures);
        let figures = medians(&figures.collect::<Result<Vec<_>>>()?);
        let has_collapsed = figures[0] > COLLAPSED.0 || figures[1] > COLLAPSED.1;
        Ok(Vec::from_iter(has_collapsed.then(|| {
            Caution::grave(
                "the local standard deviation differs over a hundredfold between places, which \
                 comes of wild outliers or of values that are exactly equal, and more draws will \
                 not mend it; remove those rows, or use --local-components alone with their \
                 rounding error as --error-sd"
                    .to_owned(),
            )
        })))
    }

    fn rules(&self, pilot: &PilotRecord) -> Result<Vec<(String, String)>> {
        let (knots, _) = self.read_knots(pilot)?;
        Ok(vec![
            ("local".to_owned(), RULES.to_string()),
            ("knots".to_owned(), knots.to_string()),
        ])
    }
}
