//! All that the model can do for its callers.

use fieldwalk_chains::{Array, Draws, Source};
use fieldwalk_samplers::Sample;

use super::predict::SpectralPredictor;
use super::sampler::Posterior;
use super::{Spectral, padding};
use crate::core::error::{Result, refuse};
use crate::core::{
    Cancelled, Cost, Estimable, FieldMaps, FieldModel, Forecast, Inspectable, Inspector,
    Likelihood, Outline, PilotRecord, PredictionRequest, Predictor, Reviewable, Sampled,
    SamplerKind, SamplerOptions,
};
use crate::engines::thinning::thinned;

impl Outline for Spectral {
    fn assumptions(&self) -> Vec<String> {
        self.formulation().assumptions()
    }

    fn warnings(&self) -> Vec<String> {
        self.formulation().warnings()
    }

    fn check_informative(&self) -> Result<()> {
        self.formulation().check_informative()
    }

    fn check_sampler(&self, options: SamplerOptions) -> Result<()> {
        if self.lacks_noise() && options.kind == SamplerKind::Gibbs {
            refuse!(
                "the Gibbs sweep cannot move without noise; free the nugget, or use the default \
                 sampler"
            );
        }
        if self.lacks_noise() && options.log_likelihood && !self.has_plain_noise() {
            refuse!(
                "an observation without noise has no density given the field; free the nugget, or \
                 do without the log-likelihood"
            );
        }
        Ok(())
    }

    fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        self.formulation().log_prior(name, value)
    }

    fn forecast(&self) -> Option<&dyn Forecast> {
        Some(self)
    }
}

impl FieldModel for Spectral {
    fn search(&self, _seed: u64, cancelled: Cancelled<'_>) -> Result<PilotRecord> {
        self.check_informative()?;
        Ok(PilotRecord::new(self.find_pilot(cancelled)?.to_numbers()))
    }

    fn sampler(
        &self,
        pilot: &PilotRecord,
        options: SamplerOptions,
    ) -> Result<Box<dyn Sample + '_>> {
        self.check_sampler(options)?;
        Ok(Box::new(Posterior::new(
            self,
            self.read_findings(pilot)?,
            options,
        )?))
    }

    fn predictor(
        &self,
        sampled: Sampled<'_>,
        request: PredictionRequest,
    ) -> Result<Box<dyn Predictor + '_>> {
        let findings = self.read_findings(sampled.pilot)?;
        let count = request.posterior_draws;
        let run = sampled.run.filter(|_| count.is_none());
        let stored = run
            .map(|run| self.moments_of(&findings.lattice, run))
            .transpose()?;
        Ok(Box::new(SpectralPredictor::new(
            self,
            findings,
            sampled.draws,
            count,
            stored,
        )?))
    }

    fn likelihood(&self) -> Result<&dyn Likelihood> {
        Ok(self)
    }

    fn estimable(&self) -> Result<&dyn Estimable> {
        refuse!(
            "the spectral model is sampled without its determinant, so it has no point estimate; \
             fit it, or estimate with nngp, whose parameters mean the same"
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

impl Forecast for Spectral {
    fn memory(&self, chains: usize) -> usize {
        let count = self.inputs().len();
        let width = self.regression.size();
        let cells = self.lattice.cells();
        let torus = padding::by_share(&self.lattice, self.settings.padding.unwrap_or(0.25))
            .map_or(cells, |torus| torus.iter().product());
        count * (200 + 16 * width)
            + 10 * chains * (3 + width) * cells
            + rayon::current_num_threads().min(chains.max(1)) * 48 * (torus + count)
    }

    fn cost(&self) -> Result<Cost> {
        /// A sweep without a solve, as a share of a joint draw.
        const GIBBS_SHARE: f64 = 0.08;
        let is_complete = self.settings.padding == Some(0.0)
            && self.inputs().len() == self.lattice.cells()
            && self.has_plain_noise();
        Ok(Cost {
            setup_seconds: 0.0,
            evaluation_seconds: self.joint_draw_seconds()?
                * if is_complete { GIBBS_SHARE } else { 1.0 },
            pilot_evaluations: 40,
            factored_share: 1.0,
            bytes: self.memory(Cost::CHAINS),
        })
    }
}

impl Likelihood for Spectral {
    fn log_likelihood(&self) -> Result<f64> {
        self.exact_log_likelihood()
    }
}

impl Inspectable for Spectral {
    fn inspector(&self, sampled: Sampled<'_>, count: usize) -> Result<Inspector<'_>> {
        self.inspect(sampled.pilot, sampled.draws, count)
    }
}

impl Reviewable for Spectral {
    fn notes(&self, pilot: &PilotRecord) -> Result<Vec<String>> {
        let findings = self.read_findings(pilot)?;
        Ok(vec![
            self.embed(findings.lattice, findings.torus).describe(),
        ])
    }

    fn hindsight(&self, pilot: &PilotRecord, draws: &Draws) -> Result<Vec<String>> {
        let findings = self.read_findings(pilot)?;
        let (_, medians) = thinned(self.parameters(), draws, 200)?;
        let covariance = self.parameters().process(&medians).covariance;
        Ok(padding::review(
            &findings.lattice,
            findings.torus,
            &covariance,
            self.inputs(),
        )
        .into_iter()
        .collect())
    }
}

impl FieldMaps for Spectral {
    fn maps(&self, pilot: &PilotRecord, run: &dyn Source) -> Result<Vec<Array>> {
        let lattice = self.read_findings(pilot)?.lattice;
        Ok(self
            .moments_of(&lattice, run)?
            .summaries(&lattice, self.inputs()))
    }
}
