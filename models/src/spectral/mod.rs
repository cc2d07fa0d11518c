//! The functional Gaussian process (Duan, Wang and Szczesniak): a stationary field on a lattice, inside a torus.
//!
//! On a torus the covariance matrix is diagonal in the Fourier basis, so a product with it is two FFTs. Cells
//! without data, and the padding that keeps opposite edges apart, are latent.

#[cfg(test)]
pub(crate) mod cases;
mod conditional;
pub(crate) mod embedding;
pub(crate) mod gibbs;
pub(crate) mod gradient;
mod inspect;
#[cfg(test)]
mod invariance;
mod likelihood;
pub(crate) mod moments;
pub(crate) mod noise;
pub(crate) mod padding;
pub(crate) mod preconditioner;
pub(crate) mod predict;
mod sampler;
pub(crate) mod search;
mod settings;
pub(crate) mod solver;
#[cfg(test)]
mod tests;
pub(crate) mod vecchia;
pub(crate) mod white;

use std::sync::OnceLock;
use std::time::Instant;

use embedding::Embedding;
use fieldwalk_chains::{Array, Draws, Source};
use fieldwalk_numerics::dense::{add_scaled, moved};
use fieldwalk_numerics::fft::{RealFft, Shape, fast_size};
use fieldwalk_samplers::Sample;
use fieldwalk_spatial::Lattice;
use moments::Moments;
use predict::SpectralPredictor;
pub use settings::SpectralSettings;

use crate::checks::Inspector;
use crate::error::{Error, Result, refuse};
use crate::formulation::Formulation;
use crate::marginal::MarginalModel;
use crate::model::{Cost, Estimate, Predictor, SamplerKind, SamplerOptions, SpatialModel};
use crate::observations::{Inputs, Observations};
use crate::parameters::{Coordinates, Parameters, Process, Scales, coefficient_assumptions};
use crate::regression::{Regression, fixed_trend};
use crate::spec::ModelSpec;
use crate::streams;
use crate::thinning::thinned;

pub(crate) struct Spectral {
    spec: ModelSpec,
    settings: SpectralSettings,
    observations: Observations,
    pub(crate) regression: Regression,
    /// Those of Q, then the residuals, as in `regression.rs`.
    columns: Vec<Vec<f64>>,
    pub(crate) coordinates: Coordinates,
    /// As found now. A stored run keeps its own, in its pilot.
    pub(crate) lattice: Lattice,
    /// Predicts beyond the lattice, where the torus would wrap around.
    beyond: OnceLock<MarginalModel>,
}

impl Spectral {
    pub(crate) fn new(
        spec: &ModelSpec,
        settings: &SpectralSettings,
        observations: &Observations,
    ) -> Result<Self> {
        let inputs = &observations.inputs;
        let (regression, columns) =
            Regression::new(observations, coefficient_assumptions(spec, &inputs.covariate_names)?)?;
        let parameters = Parameters::new(spec, inputs, Scales::new(inputs, &columns[regression.size()]))?;
        let lattice = settings.lattice_for(spec, &inputs.sites)?;
        noise::check_repeats(&parameters, inputs, &lattice)?;
        Ok(Self {
            spec: spec.clone(),
            settings: settings.clone(),
            observations: observations.clone(),
            regression,
            columns,
            // The latent state holds the overall scale as tightly as anything else, so it stays a coordinate.
            coordinates: Coordinates::new(parameters, true),
            lattice,
            beyond: OnceLock::new(),
        })
    }

    pub(crate) fn parameters(&self) -> &Parameters {
        &self.coordinates.parameters
    }

    pub(crate) fn formulation(&self) -> Formulation<'_> {
        Formulation { regression: &self.regression, parameters: self.parameters() }
    }

    pub(crate) fn inputs(&self) -> &Inputs {
        &self.observations.inputs
    }

    /// Whether any observation has no noise at all.
    pub(crate) fn lacks_noise(&self) -> bool {
        self.parameters().nugget().assumption.fixed() == Some(0.0)
            && (0..self.inputs().len()).any(|site| self.inputs().noise(site).known == 0.0)
    }

    /// Whether the observations lie on nodes, one to a cell, with equal noise.
    fn has_plain_noise(&self) -> bool {
        noise::Noises::new(self.inputs(), &self.lattice).is_plain()
    }

    pub(crate) fn basis(&self) -> &[Vec<f64>] {
        &self.columns[..self.regression.size()]
    }

    pub(crate) fn residuals(&self) -> &[f64] {
        &self.columns[self.regression.size()]
    }

    /// y - X g, at the observations.
    pub(crate) fn detrended(&self, offsets: &[f64]) -> Vec<f64> {
        let mut residuals = self.residuals().to_vec();
        self.basis()
            .iter()
            .zip(offsets)
            .for_each(|(column, offset)| add_scaled(&mut residuals, -offset, column));
        residuals
    }

    pub(crate) fn embed(&self, lattice: Lattice, torus: Shape) -> Embedding {
        Embedding::new(&self.spec, self.inputs(), (lattice, torus), self.settings.truncate)
    }

    /// Roughly: the padding and the solver's iterations are not known before the pilot search.
    pub(crate) fn joint_draw_seconds(&self) -> Result<f64> {
        /// A joint draw, in products with the covariance matrix.
        const PRODUCTS: f64 = 30.0;
        let torus = padding::by_share(&self.lattice, self.settings.padding.unwrap_or(0.25))?;
        let (small, shape) = miniature_torus(torus, self.lattice.shape());
        let fft = RealFft::new(small);
        let (mut values, gains) = (vec![1.0; shape.iter().product()], vec![1.0; fft.frequencies()]);
        let (began, mut products, mut work) = (Instant::now(), 0.0, Vec::new());
        while products == 0.0 || began.elapsed().as_secs_f64() < 0.1 {
            fft.filter(&mut values, shape, &gains, &mut work);
            products += 1.0;
        }
        let seconds = began.elapsed().as_secs_f64() / products;
        let solves = if self.has_plain_noise() { 1.0 } else { 4.0 };
        let operations = |torus: Shape| {
            let cells = torus.iter().product::<usize>() as f64;
            cells * cells.ln().max(1.0)
        };
        Ok(solves * PRODUCTS * seconds * operations(torus) / operations(small))
    }

    fn moments_of(&self, lattice: &Lattice, run: &dyn Source) -> Result<Moments> {
        Moments::of_run(run, lattice.cells(), self.regression.size())
    }
}

/// A torus that is quick to time, yet too large for the caches, with its share of the lattice.
fn miniature_torus(mut torus: Shape, mut lattice: Shape) -> (Shape, Shape) {
    while torus.iter().product::<usize>() > 1 << 22 {
        let longest = (0..3).max_by_key(|&axis| torus[axis]).unwrap_or(0);
        (torus[longest], lattice[longest]) =
            (fast_size(torus[longest].div_ceil(2)), lattice[longest].div_ceil(2));
    }
    (torus, lattice)
}

impl SpatialModel for Spectral {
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
            refuse!("the Gibbs sweep cannot move without noise; free the nugget, or use the default sampler");
        }
        if self.lacks_noise() && options.log_likelihood && !self.has_plain_noise() {
            refuse!(
                "an observation without noise has no density given the field; free the nugget, or do without the log-likelihood"
            );
        }
        Ok(())
    }

    fn log_likelihood(&self) -> Result<f64> {
        self.exact_log_likelihood()
    }

    fn maximum_likelihood(&self) -> Result<Estimate> {
        refuse!(
            "the spectral model is sampled without its determinant, so it has no point estimate; fit it, or estimate \
             with nngp, whose parameters mean the same"
        )
    }

    fn cost(&self) -> Result<Cost> {
        /// A sweep without a solve, as a share of a joint draw.
        const GIBBS_SHARE: f64 = 0.08;
        let is_complete = self.settings.padding == Some(0.0)
            && self.inputs().len() == self.lattice.cells()
            && self.has_plain_noise();
        Ok(Cost {
            setup_seconds: 0.0,
            evaluation_seconds: self.joint_draw_seconds()? * if is_complete { GIBBS_SHARE } else { 1.0 },
            pilot_evaluations: 40,
            factored_share: 1.0,
            bytes: self.memory(Cost::CHAINS),
        })
    }

    fn memory(&self, chains: usize) -> usize {
        let (count, width, cells) = (self.inputs().len(), self.regression.size(), self.lattice.cells());
        let torus = padding::by_share(&self.lattice, self.settings.padding.unwrap_or(0.25))
            .map_or(cells, |torus| torus.iter().product());
        count * (200 + 16 * width)
            + 10 * chains * (3 + width) * cells
            + rayon::current_num_threads().min(chains.max(1)) * 48 * (torus + count)
    }

    fn pilot(&self, _seed: u64, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Vec<f64>> {
        self.check_informative()?;
        Ok(self.search(cancelled)?.to_numbers())
    }

    fn notes(&self, pilot: &[f64]) -> Result<Vec<String>> {
        let findings = self.read_findings(pilot)?;
        Ok(vec![self.embed(findings.lattice, findings.torus).describe()])
    }

    fn sampler(&self, pilot: &[f64], options: SamplerOptions) -> Result<Box<dyn Sample + '_>> {
        self.check_sampler(options)?;
        Ok(Box::new(sampler::Posterior::new(self, self.read_findings(pilot)?, options)?))
    }

    fn review(&self, pilot: &[f64], draws: &Draws) -> Result<Vec<String>> {
        let (findings, (_, medians)) = (self.read_findings(pilot)?, thinned(self.parameters(), draws, 200)?);
        let covariance = self.parameters().process(&medians).covariance;
        Ok(padding::review(&findings.lattice, findings.torus, &covariance, self.inputs())
            .into_iter()
            .collect())
    }

    fn summaries(&self, pilot: &[f64], run: &dyn Source) -> Result<Vec<Array>> {
        let lattice = self.read_findings(pilot)?.lattice;
        Ok(self.moments_of(&lattice, run)?.summaries(&lattice, self.inputs()))
    }

    fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        self.formulation().log_prior(name, value)
    }

    fn inspector(
        &self,
        pilot: &[f64],
        _run: &dyn Source,
        draws: &Draws,
        count: usize,
    ) -> Result<Inspector<'_>> {
        self.inspect(pilot, draws, count)
    }

    fn predictor(
        &self,
        pilot: &[f64],
        draws: &Draws,
        count: Option<usize>,
    ) -> Result<Box<dyn Predictor + '_>> {
        Ok(Box::new(SpectralPredictor::new(self, self.read_findings(pilot)?, draws, count, None)?))
    }

    fn predictor_of_run(
        &self,
        pilot: &[f64],
        run: &dyn Source,
        draws: &Draws,
        count: Option<usize>,
        _simulations: usize,
    ) -> Result<Box<dyn Predictor + '_>> {
        let findings = self.read_findings(pilot)?;
        let stored = count.is_none().then(|| self.moments_of(&findings.lattice, run)).transpose()?;
        Ok(Box::new(SpectralPredictor::new(self, findings, draws, count, stored)?))
    }
}

/// The fixed parameters' process, with the lattice and the torus that it needs.
fn without_data(
    spec: &ModelSpec,
    settings: &SpectralSettings,
    inputs: &Inputs,
) -> Result<(Process, Lattice, Shape)> {
    let parameters = Parameters::new(spec, inputs, Scales::new(inputs, &[]))?;
    let (process, lattice) =
        (parameters.process(&parameters.fixed_values()?), settings.lattice_for(spec, &inputs.sites)?);
    let torus =
        padding::choose(&lattice, settings.padding, &process.covariance, inputs, padding::FOR_KNOWN_RANGE)?;
    Ok((process, lattice, torus))
}

pub(crate) fn simulated_cells(
    spec: &ModelSpec,
    settings: &SpectralSettings,
    inputs: &Inputs,
) -> Result<usize> {
    Ok(without_data(spec, settings, inputs)?.2.iter().product())
}

pub(crate) fn simulate(
    spec: &ModelSpec,
    settings: &SpectralSettings,
    inputs: &Inputs,
    seed: u64,
) -> Result<Vec<f64>> {
    let trend = fixed_trend(&coefficient_assumptions(spec, &inputs.covariate_names)?, inputs);
    let (process, lattice, torus) = without_data(spec, settings, inputs)?;
    let embedding = Embedding::new(spec, inputs, (lattice, torus), settings.truncate);
    let spectrum = embedding.spectrum(process, None).ok_or(Error::Singular)?;
    let rng = &mut streams::data(seed);
    Ok(moved(&trend, 1.0, &embedding.imagine(&spectrum, rng).1))
}
