//! All that the model can do for its callers.

use fieldwalk_chains::{Array, Draws, Source};
use fieldwalk_numerics::dense::Mat;
use fieldwalk_samplers::{Pilot, Sample};

use super::maps::Tally;
use super::posterior::Posterior;
use super::stage::Stage;
use super::{
    Arrangement, IN_USE, LAST_SHARE, Mixing, Mixture, STICK, blend, gibbs, ladder, predict, summed,
};
use crate::core::error::{Error, Result, refuse};
use crate::core::{
    Cancelled, Cost, Estimable, FieldMaps, FieldModel, Forecast, Inspectable, Inspector,
    Likelihood, Outline, PilotRecord, PredictionRequest, Predictor, Reviewable, Sampled,
    SamplerKind, SamplerOptions,
};
use crate::parameters::Kind;
use crate::spectral::padding;
use crate::spectral::preconditioner::Approach;
use crate::spectral::search::Findings;
use crate::spectral::vecchia::Neighborhoods;

/// The padding allows for ranges this many times the stationary model's.
const LONGER: f64 = 2.0;
/// The ratio of neighbouring ranges on a ladder, above which it is coarse.
const WIDEST_RUNGS: f64 = 3.0;

impl Outline for Mixture {
    fn assumptions(&self) -> Vec<String> {
        let mut lines = self.base.assumptions();
        lines.retain(|line| line.starts_with("beta") || line.starts_with("nugget"));
        let components = match &self.ladder {
            Some(ladder) => ladder.assumptions(),
            None => self.components.assumptions(),
        };
        [lines, components, self.sticks.assumptions()].concat()
    }

    fn warnings(&self) -> Vec<String> {
        self.base.warnings()
    }

    fn check_informative(&self) -> Result<()> {
        // The sticks' heights are free even if every parameter is fixed.
        let free = self.components.end() + self.sticks.each.len();
        self.base.regression.check_informative(free)?;
        self.base.parameters().table.check_identified()
    }

    fn check_sampler(&self, options: SamplerOptions) -> Result<()> {
        if self.base.lacks_noise() {
            refuse!(
                "the mixture cannot be sampled without noise; free the nugget, or fix it above 0"
            );
        }
        match options.kind {
            SamplerKind::Metropolis | SamplerKind::Slice => {
                refuse!(
                    "the mixture's weights have too many coordinates for mh or slice; use the \
                     sampler auto, hmc or gibbs"
                )
            }
            SamplerKind::Gibbs if self.settings.mixing == Mixing::Blend => {
                refuse!(
                    "the Gibbs sweep draws labels, and a blend has none; use --mixing labels, or \
                     the sampler auto"
                )
            }
            _ => Ok(()),
        }
    }

    fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        if name.starts_with("beta") || name == "nugget" {
            return self.base.log_prior(name, value);
        }
        // A rung's range has no prior of its own.
        if let Some(ladder) = self
            .ladder
            .as_ref()
            .filter(|_| name.contains("range") && !name.starts_with(STICK.prefix))
        {
            return ladder.span.log_prior_of(name, value);
        }
        self.components
            .log_prior_of(name, value)
            .or_else(|| self.sticks.log_prior_of(name, value))
    }

    fn forecast(&self) -> Option<&dyn Forecast> {
        Some(self)
    }
}

impl FieldModel for Mixture {
    /// Only the stationary model's rough mode: chains that start apart must find the rest
    /// themselves.
    fn search(&self, _seed: u64, cancelled: Cancelled<'_>) -> Result<PilotRecord> {
        self.check_informative()?;
        let centre = self.base.rough_mode(cancelled)?;
        let longer =
            self.base
                .parameters()
                .scaled(&self.base.values_at(&centre)?, Kind::RANGE, LONGER);
        let torus = self.torus(&longer, &padding::FOR_ESTIMATED_RANGE[2..])?;
        let pilot = Pilot::normal(centre.clone(), Mat::identity(centre.len(), centre.len()))
            .ok_or(Error::Singular)?;
        let findings = Findings {
            lattice: self.base.lattice,
            torus,
            approach: Approach::Neighbors,
            pilot,
        };
        Ok(PilotRecord::new(findings.to_numbers()))
    }

    fn sampler(
        &self,
        pilot: &PilotRecord,
        options: SamplerOptions,
    ) -> Result<Box<dyn Sample + '_>> {
        self.check_sampler(options)?;
        let findings = self.base.read_findings(pilot)?;
        let stage = Stage::new(self, findings.lattice, findings.torus);
        let centre = self.base.values_at(findings.pilot.mode())?;
        let metric = self.base.parameters().search_metric(&centre);
        if options.kind == SamplerKind::Gibbs {
            return Ok(Box::new(Posterior::new(
                gibbs::GibbsSweep::new(stage, metric),
                centre,
                options,
            )));
        }
        let neighborhoods = Neighborhoods::new(&stage.embedding, &metric);
        Ok(match self.settings.mixing {
            Mixing::Blend => Box::new(Posterior::new(
                blend::Blend {
                    stage,
                    neighborhoods,
                },
                centre,
                options,
            )),
            Mixing::Labels => Box::new(Posterior::new(
                summed::Summed {
                    stage,
                    neighborhoods,
                },
                centre,
                options,
            )),
        })
    }

    fn predictor(
        &self,
        sampled: Sampled<'_>,
        request: PredictionRequest,
    ) -> Result<Box<dyn Predictor + '_>> {
        let findings = self.base.read_findings(sampled.pilot)?;
        let run = sampled.required_run()?;
        Ok(Box::new(predict::MixturePredictor::new(
            self,
            findings,
            (run, sampled.draws),
            request.simulations,
        )?))
    }

    fn likelihood(&self) -> Result<&dyn Likelihood> {
        refuse!(
            "the mixture's likelihood depends on its weights, and has no closed form; compare \
             fits with score"
        )
    }

    fn estimable(&self) -> Result<&dyn Estimable> {
        refuse!(
            "the mixture has no point estimate, since its weights must be averaged over; fit it"
        )
    }

    fn inspectable(&self) -> Result<&dyn Inspectable> {
        Ok(self)
    }

    fn reviewable(&self) -> Option<&dyn Reviewable> {
        Some(self)
    }

    fn field_maps(&self) -> Option<&dyn FieldMaps> {
        Some(self)
    }
}

impl Forecast for Mixture {
    fn memory(&self, chains: usize) -> usize {
        self.base.memory(chains)
            + chains * self.base.lattice.cells() * (250 + 80 * self.settings.components)
    }

    fn cost(&self) -> Result<Cost> {
        /// A trajectory's solves, in those of a stationary draw.
        const SOLVES: f64 = 20.0;
        Ok(Cost {
            setup_seconds: 0.0,
            evaluation_seconds: SOLVES
                * self.settings.components as f64
                * self.base.joint_draw_seconds()?,
            pilot_evaluations: 5,
            factored_share: 1.0,
            bytes: self.memory(Cost::CHAINS),
        })
    }
}

impl Inspectable for Mixture {
    fn inspector(&self, sampled: Sampled<'_>, count: usize) -> Result<Inspector<'_>> {
        let findings = self.base.read_findings(sampled.pilot)?;
        predict::inspector(
            self,
            findings,
            (sampled.required_run()?, sampled.draws),
            count,
        )
    }
}

impl Reviewable for Mixture {
    fn notes(&self, pilot: &PilotRecord) -> Result<Vec<String>> {
        let findings = self.base.read_findings(pilot)?;
        let stage = Stage::new(self, findings.lattice, findings.torus);
        let is_asked = self.settings.arrangement == Arrangement::Ladder;
        let freed = (is_asked && self.ladder.is_none() && self.settings.components > 1).then(|| {
            "the priors or fixed values are for single components, so those are free and not on a \
             ladder; such chains seldom agree"
                .to_owned()
        });
        Ok([stage.embedding.describe()]
            .into_iter()
            .chain(freed)
            .collect())
    }

    fn rules(&self, _: &PilotRecord) -> Result<Vec<(String, String)>> {
        let arrangement = self.ladder.as_ref().map_or("free", |_| "ladder");
        Ok(vec![("arrangement".to_owned(), arrangement.to_owned())])
    }

    fn hindsight(&self, pilot: &PilotRecord, draws: &Draws) -> Result<Vec<String>> {
        let findings = self.base.read_findings(pilot)?;
        let parameters = self.base.parameters();
        let mean = |name: &str| {
            draws
                .named(name)
                .map(|series| series.iter().sum::<f64>() / series.len() as f64)
        };
        let mut values = self.base.values_at(findings.pilot.mode())?;
        if let Some(longest) = (1..)
            .map_while(|site| mean(&format!("local_range[{site}]")))
            .reduce(f64::max)
        {
            values = parameters.scaled(
                &values,
                Kind::RANGE,
                longest / parameters.typical_range(&values),
            );
        }
        let covariance = parameters.process(&values).covariance;
        let steps = (self.settings.components - 1) as f64;
        let ratio = mean(ladder::SPAN).map(|span| (span / steps).exp());
        let coarse = ratio.filter(|ratio| *ratio > WIDEST_RUNGS).map(|ratio| {
            format!(
                "each component's range is {ratio:.1} times the last one's, so the places between \
                 them are blends of unlike fields; fit again with more --components, and see \
                 whether the maps or the scores move"
            )
        });
        let last = mean(LAST_SHARE).filter(|share| *share >= IN_USE && self.ladder.is_none()).map(|share| {
            format!(
                "the last of the {} components is in use, with {:.0}% of the weight, so the field \
                 may have more kinds of place; fit again with more --components, and see whether \
                 the maps or the scores move",
                self.settings.components,
                100.0 * share
            )
        });
        Ok(padding::review(
            &findings.lattice,
            findings.torus,
            &covariance,
            self.base.inputs(),
        )
        .into_iter()
        .chain(coarse)
        .chain(last)
        .collect())
    }
}

impl FieldMaps for Mixture {
    fn maps(&self, pilot: &PilotRecord, run: &dyn Source) -> Result<Vec<Array>> {
        let lattice = self.base.read_findings(pilot)?.lattice;
        let Some((moments, maps)) = Tally::of_run(self, &lattice, run)?.finish() else {
            return Ok(Vec::new());
        };
        Ok(moments
            .summaries(&lattice, self.base.inputs())
            .into_iter()
            .chain(maps.arrays(self, &lattice))
            .collect())
    }
}
