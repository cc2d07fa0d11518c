//! The fused Gaussian process of Ma and Kang: y = X beta + S weights + A lattice + noise.
//!
//! S holds bisquare functions at several resolutions, whose weights have the covariance K. A picks each observation's
//! cells of a lattice with a conditional autoregressive prior. Without the lattice it is fixed rank kriging.

mod basis;
mod car;
#[cfg(test)]
mod cases;
mod cells;
mod conditional;
mod domain;
mod estimate;
mod footprint;
#[cfg(test)]
mod invariance;
mod layout;
mod miniature;
mod moments;
mod parameters;
mod predict;
mod sampler;
mod search;
mod settings;
mod shared;
mod size;
mod system;
#[cfg(test)]
mod tests;
mod tiling;
mod weights;

use std::sync::Arc;

use conditional::{Effects, Fields};
use fieldwalk_chains::{Array, Draws, Source};
use fieldwalk_numerics::dense::Cholesky;
use fieldwalk_samplers::{Helpers, Sample, Stream, normals};
use fieldwalk_spatial::Sites;
use layout::{Design, Layout};
pub(crate) use miniature::{Miniature, rough_cells};
use parameters::Parameters;
pub use settings::{BasisCovariance, BasisSize, CarSettings, CellChoice, FusedSettings};
use system::System;

use crate::checks::{Inspection, Inspector};
use crate::error::{Error, Result, refuse};
use crate::model::{Cost, Estimate, Estimator, Predictor, SamplerOptions, SpatialModel};
use crate::observations::{Inputs, Observations};
use crate::parameters::{Scales, coefficient_assumptions};
use crate::regression::{Regression, fixed_trend};
use crate::sampling::SUMMARIES;
use crate::spec::ModelSpec;
use crate::streams;
use crate::thinning::thinned_places;

pub(crate) struct Fused {
    sites: Sites,
    axis_names: Vec<String>,
    regression: Regression,
    layout: Layout,
    design: Design,
    parameters: Parameters,
    is_wishart: bool,
    /// If it is one of several processes, in which case `design` has only the rows in its own blocks.
    share: Option<shared::Share>,
}

/// Which rows the design has.
enum Rows<'a> {
    All,
    /// Those of a miniature, with made-up columns.
    Only(&'a Inputs),
}

impl Fused {
    pub(crate) fn new(
        spec: &ModelSpec,
        settings: &FusedSettings,
        observations: &Observations,
    ) -> Result<Self> {
        Self::on(Layout::new(settings, &observations.inputs)?, (spec, settings), observations, Rows::All)
    }

    fn on(
        layout: Layout,
        (spec, settings): (&ModelSpec, &FusedSettings),
        observations: &Observations,
        rows: Rows<'_>,
    ) -> Result<Self> {
        let inputs = &observations.inputs;
        let (regression, columns) =
            Regression::new(observations, coefficient_assumptions(spec, &inputs.covariate_names)?)?;
        let is_wishart =
            settings.basis_covariance == BasisCovariance::InverseWishart && layout.basis.len() > 0;
        let parameters =
            Parameters::new(spec, &layout, &Scales::new(inputs, &columns[regression.size()]), is_wishart)?;
        let (design, sites) = match rows {
            Rows::All => {
                (layout.design(inputs, columns.len(), |row, column| columns[column][row])?, &inputs.sites)
            }
            Rows::Only(some) => (layout.imagined_design(some, columns.len())?, &some.sites),
        };
        if parameters.list[0].assumption.fixed() == Some(0.0)
            && (0..inputs.len()).any(|row| inputs.noise(row).known == 0.0)
        {
            refuse!(
                "fused and frk need noise in every observation; free the nugget, or give an --error-sd above 0"
            );
        }
        Ok(Self {
            sites: sites.clone(),
            axis_names: inputs.axis_names.clone(),
            regression,
            layout,
            design,
            parameters,
            is_wishart,
            share: None,
        })
    }

    /// The columns of [S X y].
    fn border(&self) -> usize {
        self.layout.basis.len() + self.regression.size() + 1
    }

    fn arrays(&self) -> Vec<Array> {
        self.layout.arrays(SUMMARIES, &self.axis_names)
    }
}

fn refuse_wishart(is_wishart: bool) -> Result<()> {
    if is_wishart {
        refuse!("the inverse-Wishart is a prior, which only `fit` uses; leave --basis-covariance out");
    }
    Ok(())
}

impl SpatialModel for Fused {
    fn assumptions(&self) -> Vec<String> {
        [self.regression.describe(), self.parameters.assumptions()].concat()
    }

    fn warnings(&self) -> Vec<String> {
        let is_flat = |one: &parameters::Parameter| {
            one.kind == parameters::Kind::Range
                && one.assumption == crate::parameters::Assumption::Prior(crate::Prior::Flat)
        };
        Vec::from_iter(
            self.parameters.list.iter().any(is_flat).then(|| crate::formulation::FLAT_RANGE.to_owned()),
        )
    }

    fn check_informative(&self) -> Result<()> {
        self.regression.check_informative(self.parameters.size())
    }

    fn log_likelihood(&self) -> Result<f64> {
        refuse_wishart(self.is_wishart)?;
        let (values, mut system) = (self.parameters.fixed_values()?, System::new(self, None));
        system.tabulates = false;
        Ok(system.evaluate(values, None, None).ok_or(Error::Singular)?.log_likelihood())
    }

    fn maximum_likelihood(&self) -> Result<Estimate> {
        self.estimate(Estimator::MaximumLikelihood)
    }

    fn estimate(&self, estimator: Estimator) -> Result<Estimate> {
        self.check_informative()?;
        refuse_wishart(self.is_wishart)?;
        let is_k_fixed =
            self.parameters.of_basis().any(|place| self.parameters.list[place].assumption.fixed().is_some());
        if is_k_fixed && estimator != Estimator::MaximumLikelihood {
            refuse!(
                "EM and moments leave K unstructured, so it has no variance or range to fix; use --method ml"
            );
        }
        match estimator {
            Estimator::Em if self.layout.basis.len() > 0 => Ok(self.run_em()?.0),
            Estimator::MaximumLikelihood | Estimator::Em => self.maximise(),
            Estimator::Moments { .. } if self.layout.cells.is_some() => {
                refuse!("the method of moments has no lattice; use --model frk, or --method em")
            }
            Estimator::Moments { bins, weighted } => self.match_moments(bins, weighted),
        }
    }

    fn cost(&self) -> Result<Cost> {
        Ok(self.size().cost(self.timings()?))
    }

    fn memory(&self, chains: usize) -> usize {
        self.size().bytes(chains)
    }

    fn pilot(&self, seed: u64, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Vec<f64>> {
        self.check_informative()?;
        search::Space::new(self).search(seed, cancelled)
    }

    fn share(&mut self, helpers: Arc<Helpers>) -> Result<()> {
        self.keep_share(helpers)
    }

    fn help(&self) {
        self.share.iter().for_each(|share| share.serve(&System::new(self, None)));
    }

    fn notes(&self, _pilot: &[f64]) -> Result<Vec<String>> {
        Ok(self.layout.notes())
    }

    fn sampler(&self, pilot: &[f64], options: SamplerOptions) -> Result<Box<dyn Sample + '_>> {
        self.check_sampler(options)?;
        crate::model::check_whole(self.share.is_none(), options)?;
        Ok(Box::new(sampler::Posterior::new(self, pilot, options)?))
    }

    fn summaries(&self, _pilot: &[f64], _run: &dyn Source) -> Result<Vec<Array>> {
        Ok(self.arrays())
    }

    fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        self.regression.log_prior_of(name, value).or_else(|| self.parameters.log_prior_of(name, value))
    }

    fn inspector(
        &self,
        _pilot: &[f64],
        _run: &dyn Source,
        draws: &Draws,
        count: usize,
    ) -> Result<Inspector<'_>> {
        let Self { layout, parameters, design, .. } = self;
        let chosen = thinned_places(draws, count)?
            .map(|draw| parameters.read(draws, draw, parameters.list.len()))
            .collect::<Result<Vec<_>>>()?;
        let (offsets, system) =
            (self.regression.read_offsets(draws, thinned_places(draws, count)?)?, System::new(self, None));
        let no_trend = vec![0.0; self.sites.len()];
        let inspect = move |index: usize, replicates: usize, rng: &mut Stream| {
            let values = &chosen[index];
            let prior = weights::WeightPrior::structured(&layout.basis, &values[parameters.of_basis()])?;
            Some(Inspection {
                precision: Fields::new(&system, values, &prior)?.precision(&offsets[index], values[0]),
                replicates: (0..replicates)
                    .map(|_| imagine(layout, parameters, (design, &no_trend), values, rng))
                    .collect::<Option<_>>()?,
            })
        };
        Ok(Box::new(move |index, replicates, rng| inspect(index, replicates, rng).ok_or(Error::Singular)))
    }

    fn predictor(
        &self,
        pilot: &[f64],
        draws: &Draws,
        count: Option<usize>,
    ) -> Result<Box<dyn Predictor + '_>> {
        Ok(Box::new(predict::FusedPredictor::new(self, pilot, draws, count)?))
    }
}

pub(crate) fn simulate(
    spec: &ModelSpec,
    settings: &FusedSettings,
    inputs: &Inputs,
    seed: u64,
) -> Result<Vec<f64>> {
    refuse_wishart(settings.basis_covariance == BasisCovariance::InverseWishart)?;
    let (trend, layout) = (
        fixed_trend(&coefficient_assumptions(spec, &inputs.covariate_names)?, inputs),
        Layout::new(settings, inputs)?,
    );
    let parameters = Parameters::new(spec, &layout, &Scales::new(inputs, &[]), false)?;
    let (values, rng) = (parameters.fixed_values()?, &mut streams::data(seed));
    let design = layout.design(inputs, 0, |_, _| 0.0)?;
    imagine(&layout, &parameters, (&design, &trend), &values, rng).ok_or(Error::Singular)
}

/// A draw from the prior of the rows of `design`, about `trend`.
fn imagine(
    layout: &Layout,
    parameters: &Parameters,
    (design, trend): (&Design, &[f64]),
    values: &[f64],
    rng: &mut Stream,
) -> Option<Vec<f64>> {
    let root = Cholesky::new(weights::structured(&layout.basis, &values[parameters.of_basis()]))?;
    let mut effects = Effects { border: root.colour(&normals(root.size(), rng)), lattice: Vec::new() };
    // Any columns of covariates play no part.
    effects.border.resize(
        design.border.items().iter().map(|term| term.0 as usize + 1).max().unwrap_or(0).max(root.size()),
        0.0,
    );
    if let Some(cells) = &layout.cells {
        for (block, &[variance, dependence]) in cells.blocks.iter().zip(values[1..].as_chunks().0) {
            let drawn = block.draw(
                dependence,
                &cells.positions(block.cells.clone()),
                normals(block.cells.len(), rng),
            )?;
            effects.lattice.extend(drawn.iter().map(|value| variance.sqrt() * value));
        }
    }
    let value = |(row, normal): (usize, f64)| {
        trend[row] + effects.at(design, row) + design.noise[row].variance(values[0]).sqrt() * normal
    };
    Some(normals(trend.len(), rng).into_iter().enumerate().map(value).collect())
}
