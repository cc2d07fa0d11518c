//! The non-stationary functional Gaussian process (Duan, Wang and Szczesniak, section 3).
//!
//! Stationary components filter one white vector, each by its own spectrum, so they rise and fall together. Probit
//! stick-breaking over smooth fields says how much of each is found where.

mod blend;
#[cfg(test)]
mod cases;
mod exchange;
mod gibbs;
#[cfg(test)]
mod invariance;
mod labels;
mod local;
mod maps;
mod mixed;
mod parts;
mod posterior;
mod predict;
mod settings;
mod stage;
mod sticks;
mod summed;
#[cfg(test)]
mod tests;
mod truncated;

use fieldwalk_chains::{Array, Draws, Source};
use fieldwalk_numerics::dense::{Mat, moved};
use fieldwalk_numerics::fft::Shape;
use fieldwalk_samplers::{Pilot, Sample};
use maps::Tally;
use parts::Parts;
use posterior::Posterior;
pub use settings::{Mixing, MixtureSettings};
use stage::Stage;

use crate::checks::Inspector;
use crate::error::{Error, Result, refuse};
use crate::model::{Cost, Estimate, Predictor, SamplerKind, SamplerOptions, SpatialModel};
use crate::observations::{Inputs, Observations};
use crate::parameters::{Kind, Scales};
use crate::regression::fixed_trend;
use crate::spec::ModelSpec;
use crate::spectral::preconditioner::Approach;
use crate::spectral::search::Findings;
use crate::spectral::vecchia::Neighborhoods;
use crate::spectral::{Spectral, padding};
use crate::streams;

/// A component is in use if its mean weight over the observations is this much.
const IN_USE: f64 = 0.05;
const LAST_SHARE: &str = "last_share";
/// The padding allows for ranges this many times the stationary model's,
const LONGER: f64 = 2.0;
/// and is at least this share of each axis, which frees the weights at opposite edges.
const LEAST_PADDING: f64 = 0.15;

pub(crate) struct Mixture {
    /// The stationary model of the first component. It has the data, the trend and the lattice.
    base: Spectral,
    settings: MixtureSettings,
    components: Parts,
    sticks: Parts,
}

impl Mixture {
    pub(crate) fn new(
        spec: &ModelSpec,
        settings: &MixtureSettings,
        observations: &Observations,
    ) -> Result<Self> {
        settings.check()?;
        let base = Spectral::new(
            &parts::component_spec(spec, 0, settings.components)?,
            &settings.spectral,
            observations,
        )?;
        let scales = Scales::new(base.inputs(), base.residuals());
        let components = Parts::components(spec, settings.components, base.inputs(), &scales)?;
        Ok(Self {
            sticks: Parts::sticks(spec, &components, base.inputs())?,
            base,
            settings: settings.clone(),
            components,
        })
    }

    /// One that suits components up to these values of the base's parameters.
    fn torus(&self, values: &[f64], rules: &[padding::Rule]) -> Result<Shape> {
        let (base, share) = (&self.base, self.settings.spectral.padding);
        let torus = padding::choose(
            &base.lattice,
            share,
            &base.parameters().process(values).covariance,
            base.inputs(),
            rules,
        )?;
        let least = padding::by_share(&base.lattice, share.unwrap_or(LEAST_PADDING))?;
        Ok(std::array::from_fn(|axis| torus[axis].max(least[axis])))
    }
}

impl SpatialModel for Mixture {
    fn assumptions(&self) -> Vec<String> {
        let mut lines = self.base.assumptions();
        lines.retain(|line| line.starts_with("beta") || line.starts_with("nugget"));
        [lines, self.components.assumptions(), self.sticks.assumptions()].concat()
    }

    fn warnings(&self) -> Vec<String> {
        self.base.warnings()
    }

    fn check_informative(&self) -> Result<()> {
        // The sticks' heights are free even if every parameter is fixed.
        let free = self.components.end() + self.sticks.each.len();
        self.base.regression.check_informative(free)?;
        self.base.parameters().check_identified()
    }

    fn check_sampler(&self, options: SamplerOptions) -> Result<()> {
        if self.base.lacks_noise() {
            refuse!("the mixture cannot be sampled without noise; free the nugget, or fix it above 0");
        }
        match options.kind {
            SamplerKind::Metropolis | SamplerKind::Slice => {
                refuse!(
                    "the mixture's weights have too many coordinates for mh or slice; use the sampler auto, hmc or gibbs"
                )
            }
            SamplerKind::Gibbs if self.settings.mixing == Mixing::Blend => {
                refuse!(
                    "the Gibbs sweep draws labels, and a blend has none; use --mixing labels, or the sampler auto"
                )
            }
            _ => Ok(()),
        }
    }

    fn log_likelihood(&self) -> Result<f64> {
        refuse!(
            "the mixture's likelihood depends on its weights, and has no closed form; compare fits with score"
        )
    }

    fn maximum_likelihood(&self) -> Result<Estimate> {
        refuse!("the mixture has no point estimate, since its weights must be averaged over; fit it")
    }

    fn cost(&self) -> Result<Cost> {
        /// A trajectory's solves, in those of a stationary draw.
        const SOLVES: f64 = 20.0;
        Ok(Cost {
            setup_seconds: 0.0,
            evaluation_seconds: SOLVES * self.settings.components as f64 * self.base.joint_draw_seconds()?,
            pilot_evaluations: 5,
            factored_share: 1.0,
            bytes: self.memory(Cost::CHAINS),
        })
    }

    fn memory(&self, chains: usize) -> usize {
        self.base.memory(chains) + chains * self.base.lattice.cells() * (250 + 80 * self.settings.components)
    }

    /// Only the stationary model's rough mode: chains that start apart must find the rest themselves.
    fn pilot(&self, _seed: u64, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Vec<f64>> {
        self.check_informative()?;
        let centre = self.base.rough_mode(cancelled)?;
        let longer = self.base.parameters().scaled(&self.base.values_at(&centre)?, Kind::Range, LONGER);
        let torus = self.torus(&longer, &padding::FOR_ESTIMATED_RANGE[2..])?;
        let pilot = Pilot::normal(centre.clone(), Mat::identity(centre.len(), centre.len()))
            .ok_or(Error::Singular)?;
        Ok(Findings { lattice: self.base.lattice, torus, approach: Approach::Neighbors, pilot }.to_numbers())
    }

    fn notes(&self, pilot: &[f64]) -> Result<Vec<String>> {
        let findings = self.base.read_findings(pilot)?;
        Ok(vec![Stage::new(self, findings.lattice, findings.torus).embedding.describe()])
    }

    fn sampler(&self, pilot: &[f64], options: SamplerOptions) -> Result<Box<dyn Sample + '_>> {
        self.check_sampler(options)?;
        let findings = self.base.read_findings(pilot)?;
        let (stage, centre) =
            (Stage::new(self, findings.lattice, findings.torus), self.base.values_at(findings.pilot.mode())?);
        let metric = self.base.parameters().search_metric(&centre);
        if options.kind == SamplerKind::Gibbs {
            return Ok(Box::new(Posterior::new(gibbs::Paper::new(stage, metric), centre, options)));
        }
        let neighborhoods = Neighborhoods::new(&stage.embedding, &metric);
        Ok(match self.settings.mixing {
            Mixing::Blend => Box::new(Posterior::new(blend::Blend { stage, neighborhoods }, centre, options)),
            Mixing::Labels => {
                Box::new(Posterior::new(summed::Summed { stage, neighborhoods }, centre, options))
            }
        })
    }

    fn review(&self, pilot: &[f64], draws: &Draws) -> Result<Vec<String>> {
        let (findings, parameters) = (self.base.read_findings(pilot)?, self.base.parameters());
        let mean =
            |name: &str| draws.named(name).map(|series| series.iter().sum::<f64>() / series.len() as f64);
        let mut values = self.base.values_at(findings.pilot.mode())?;
        if let Some(longest) = (1..).map_while(|site| mean(&format!("local_range[{site}]"))).reduce(f64::max)
        {
            values = parameters.scaled(&values, Kind::Range, longest / parameters.typical_range(&values));
        }
        let covariance = parameters.process(&values).covariance;
        let last = mean(LAST_SHARE).filter(|share| *share >= IN_USE).map(|share| {
            format!(
                "the last of the {} components is in use, with {:.0}% of the weight, so the field may have more kinds of \
                 place; fit again with more --components, and see whether the maps or the scores move",
                self.settings.components,
                100.0 * share
            )
        });
        Ok(padding::review(&findings.lattice, findings.torus, &covariance, self.base.inputs())
            .into_iter()
            .chain(last)
            .collect())
    }

    fn summaries(&self, pilot: &[f64], run: &dyn Source) -> Result<Vec<Array>> {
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

    fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        if name.starts_with("beta") || name == "nugget" {
            return self.base.log_prior(name, value);
        }
        self.components.log_prior_of(name, value).or_else(|| self.sticks.log_prior_of(name, value))
    }

    fn inspector(
        &self,
        pilot: &[f64],
        run: &dyn Source,
        draws: &Draws,
        count: usize,
    ) -> Result<Inspector<'_>> {
        predict::inspector(self, self.base.read_findings(pilot)?, (run, draws), count)
    }

    fn predictor(&self, _: &[f64], _: &Draws, _: Option<usize>) -> Result<Box<dyn Predictor + '_>> {
        refuse!("the mixture predicts from the fields that its chains keep; use predictor_of_run")
    }

    fn predictor_of_run(
        &self,
        pilot: &[f64],
        run: &dyn Source,
        draws: &Draws,
        _count: Option<usize>,
        simulations: usize,
    ) -> Result<Box<dyn Predictor + '_>> {
        Ok(Box::new(predict::MixturePredictor::new(
            self,
            self.base.read_findings(pilot)?,
            (run, draws),
            simulations,
        )?))
    }
}

/// The weights are drawn from their prior.
/// The model without a trend, and the torus that its fixed parameters need.
fn without_data(spec: &ModelSpec, settings: &MixtureSettings, inputs: &Inputs) -> Result<(Mixture, Shape)> {
    let mut plain = spec.clone();
    plain.priors.retain(|(name, _)| !name.trim_start().starts_with("beta"));
    plain.fixed.retain(|(name, _)| !name.trim_start().starts_with("beta"));
    let model = Mixture::new(
        &plain,
        settings,
        &Observations::new(inputs.clone().without_covariates(), vec![0.0; inputs.len()]),
    )?;
    let nugget = model.base.parameters().nugget().is_free().then(|| "nugget".to_owned());
    let free = [model.components.free_names(), model.sticks.free_names(), Vec::from_iter(nugget)].concat();
    if !free.is_empty() {
        refuse!("every covariance parameter needs a value here; fix {} too", free.join(", "));
    }
    let mut torus = [1; 3];
    for part in &model.components.each {
        let own = model.torus(&part.parameters.fixed_values()?, padding::FOR_KNOWN_RANGE)?;
        torus = std::array::from_fn(|axis| torus[axis].max(own[axis]));
    }
    Ok((model, torus))
}

pub(crate) fn simulated_cells(
    spec: &ModelSpec,
    settings: &MixtureSettings,
    inputs: &Inputs,
) -> Result<usize> {
    Ok(without_data(spec, settings, inputs)?.1.iter().product())
}

pub(crate) fn simulate(
    spec: &ModelSpec,
    settings: &MixtureSettings,
    inputs: &Inputs,
    seed: u64,
) -> Result<Vec<f64>> {
    let trend =
        fixed_trend(&crate::parameters::coefficient_assumptions(spec, &inputs.covariate_names)?, inputs);
    let (model, torus) = without_data(spec, settings, inputs)?;
    let (stage, rng) = (Stage::new(&model, model.base.lattice, torus), &mut streams::data(seed));
    let start = stage.dispersed_start(&model.base.parameters().fixed_values()?, rng);
    let scene = start.and_then(|position| stage.scene(&position, &[]).ok()).ok_or(Error::Singular)?;
    let weights = match settings.mixing {
        Mixing::Blend => scene.weights,
        Mixing::Labels => {
            labels::indicators(&labels::draw_from_prior(&scene.weights, rng), settings.components)
        }
    };
    let mixed =
        mixed::Mixed { embedding: &stage.embedding, components: &scene.components, weights: &weights };
    Ok(moved(&trend, 1.0, &mixed.imagine(rng).1))
}
