//! All that the model can do for its callers.

use std::sync::Arc;

use fieldwalk_chains::{Array, Source};
use fieldwalk_samplers::{Helpers, Sample, Stream};

use super::conditional::Fields;
use super::parameters::Parameters;
use super::predict::FusedPredictor;
use super::simulation::draw_from_prior;
use super::system::System;
use super::{Fused, refuse_wishart, sampler, search, weights};
use crate::core::error::{Error, Result, refuse};
use crate::core::{
    Cancelled, Cost, Estimable, Estimate, Estimator, FieldMaps, FieldModel, Forecast, Inspectable,
    Inspection, Inspector, Likelihood, Outline, PilotRecord, PredictionRequest, Predictor,
    Reviewable, Sampled, SamplerOptions, Shareable,
};
use crate::engines::sampling::check_whole;
use crate::engines::thinning::thinned_places;
use crate::parameters::Assumption;

impl Outline for Fused {
    fn assumptions(&self) -> Vec<String> {
        [self.regression.describe(), self.parameters.assumptions()].concat()
    }

    fn warnings(&self) -> Vec<String> {
        self.parameters.table.warnings()
    }

    fn check_informative(&self) -> Result<()> {
        self.regression
            .check_informative(self.parameters.table.free_count())
    }

    fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        self.regression
            .log_prior_of(name, value)
            .or_else(|| self.parameters.table.log_prior_of(name, value))
    }

    fn forecast(&self) -> Option<&dyn Forecast> {
        Some(self)
    }
}

impl FieldModel for Fused {
    fn search(&self, seed: u64, cancelled: Cancelled<'_>) -> Result<PilotRecord> {
        self.check_informative()?;
        self.refuse_cut_nugget()?;
        search::Space::new(self)
            .search(self.tabulated_shapes(), seed, cancelled)
            .map(PilotRecord::new)
    }

    fn sampler(
        &self,
        pilot: &PilotRecord,
        options: SamplerOptions,
    ) -> Result<Box<dyn Sample + '_>> {
        self.check_sampler(options)?;
        check_whole(self.share.is_none(), options)?;
        Ok(Box::new(sampler::Posterior::new(self, pilot, options)?))
    }

    fn predictor(
        &self,
        sampled: Sampled<'_>,
        request: PredictionRequest,
    ) -> Result<Box<dyn Predictor + '_>> {
        Ok(Box::new(FusedPredictor::new(
            self,
            sampled.pilot,
            sampled.draws,
            request.posterior_draws,
        )?))
    }

    fn likelihood(&self) -> Result<&dyn Likelihood> {
        Ok(self)
    }

    fn estimable(&self) -> Result<&dyn Estimable> {
        Ok(self)
    }

    fn inspectable(&self) -> Result<&dyn Inspectable> {
        Ok(self)
    }

    fn shareable(&mut self) -> Result<&mut dyn Shareable> {
        Ok(self)
    }

    fn helper(&self) -> Option<&dyn Shareable> {
        Some(self)
    }

    fn reviewable(&self) -> Option<&dyn Reviewable> {
        Some(self)
    }

    fn field_maps(&self) -> Option<&dyn FieldMaps> {
        Some(self)
    }
}

impl Forecast for Fused {
    fn memory(&self, chains: usize) -> usize {
        self.size().bytes(chains)
    }

    fn cost(&self) -> Result<Cost> {
        Ok(self.size().cost(self.timings()?))
    }
}

impl Likelihood for Fused {
    fn log_likelihood(&self) -> Result<f64> {
        refuse_wishart(self.is_wishart)?;
        let mut table = self.parameters.table.clone();
        // Fine-scale variation comes by default, so it counts only if its variance is given.
        let is_left_out = self.layout.has_fine_scale() && table.list[1].is_free();
        for block in 0..if is_left_out {
            self.layout.blocks().len()
        } else {
            0
        } {
            table.list[Parameters::of_blocks(block..block + 1).start].assumption =
                Assumption::Fixed(0.0);
        }
        let values = table.fixed_values()?;
        let mut system = System::new(self, None);
        if is_left_out {
            system.patches.clear();
        }
        system.tabulates = false;
        Ok(system
            .evaluate(values, None, None)
            .ok_or(Error::Singular)?
            .log_likelihood())
    }
}

impl Estimable for Fused {
    fn estimate(&self, estimator: Estimator) -> Result<Estimate> {
        self.check_informative()?;
        refuse_wishart(self.is_wishart)?;
        let is_k_fixed = self.parameters.of_basis().any(|place| {
            self.parameters.table.list[place]
                .assumption
                .fixed()
                .is_some()
        });
        if is_k_fixed && estimator != Estimator::MaximumLikelihood {
            refuse!(
                "EM and moments leave K unstructured, so it has no variance or range to fix; use \
                 --method ml"
            );
        }
        if !matches!(estimator, Estimator::Moments { .. }) {
            self.refuse_cut_nugget()?;
        }
        match estimator {
            Estimator::Em if self.layout.basis.len() > 0 => Ok(self.run_em()?.0),
            Estimator::MaximumLikelihood | Estimator::Em => self.maximise(),
            Estimator::Restricted => {
                refuse!("fused and frk have no REML estimate; use --method ml")
            }
            Estimator::Moments { .. } if self.layout.has_fine_scale() => refuse!(
                "the method of moments has no fine-scale variation; leave --fine-scale out, or use \
                 --method em"
            ),
            Estimator::Moments { .. } if self.layout.cells.is_some() => {
                refuse!("the method of moments has no lattice; use --model frk, or --method em")
            }
            Estimator::Moments { bins, weighted } => self.match_moments(bins, weighted),
        }
    }
}

impl Inspectable for Fused {
    fn inspector(&self, sampled: Sampled<'_>, count: usize) -> Result<Inspector<'_>> {
        let draws = sampled.draws;
        let Self {
            layout,
            parameters,
            design,
            ..
        } = self;
        let chosen = thinned_places(draws, count)?
            .map(|draw| parameters.read(draws, draw, parameters.table.list.len()))
            .collect::<Result<Vec<_>>>()?;
        let rotated_beta = self
            .regression
            .read_rotated_beta(draws, thinned_places(draws, count)?)?;
        let system = System::new(self, None);
        let no_trend = vec![0.0; self.sites.len()];
        let inspect = move |index: usize, replicates: usize, rng: &mut Stream| {
            let values = &chosen[index];
            let prior =
                weights::WeightPrior::structured(&layout.basis, &values[parameters.of_basis()])?;
            Some(Inspection {
                probabilities: None,
                precision: Fields::new(&system, values, &prior)?
                    .precision(&rotated_beta[index], values[0]),
                replicates: (0..replicates)
                    .map(|_| draw_from_prior(layout, parameters, (design, &no_trend), values, rng))
                    .collect::<Option<_>>()?,
            })
        };
        Ok(Box::new(move |index, replicates, rng| {
            inspect(index, replicates, rng).ok_or(Error::Singular)
        }))
    }
}

impl Shareable for Fused {
    fn share(&mut self, helpers: Arc<Helpers>) -> Result<()> {
        self.keep_share(helpers)
    }

    fn help(&self) {
        self.share
            .iter()
            .for_each(|share| share.serve(&System::new(self, None)));
    }
}

impl Reviewable for Fused {
    fn notes(&self, pilot: &PilotRecord) -> Result<Vec<String>> {
        let mut notes = self.layout.notes();
        let tabulated = search::read_head(self, &mut pilot.tape()).ok().flatten();
        notes.extend(tabulated.map(|(terms, _)| {
            format!(
                "the likelihood is interpolated from {terms} factorizations, and checked to {:.0e} \
                 in its log",
                self.table_tolerance()
            )
        }));
        Ok(notes)
    }
}

impl FieldMaps for Fused {
    fn maps(&self, _pilot: &PilotRecord, _run: &dyn Source) -> Result<Vec<Array>> {
        Ok(self.arrays())
    }
}
