//! Draws from the prior.

use fieldwalk_numerics::dense::Cholesky;
use fieldwalk_samplers::{Stream, normals};

use super::conditional::Effects;
use super::layout::{Design, Layout};
use super::parameters::Parameters;
use super::settings::{BasisCovariance, FusedSettings};
use super::{refuse_wishart, weights};
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;
use crate::core::{FieldSpec, streams};
use crate::covariance::Scales;
use crate::engines::regression::fixed_trend;
use crate::parameters::coefficient_assumptions;

pub(super) fn simulate(
    spec: &FieldSpec,
    settings: &FusedSettings,
    inputs: &Inputs,
    seed: u64,
) -> Result<Vec<f64>> {
    refuse_wishart(settings.basis_covariance == BasisCovariance::InverseWishart)?;
    let trend = fixed_trend(
        &coefficient_assumptions(spec, &inputs.covariate_names)?,
        inputs,
    );
    let layout = Layout::new(settings, inputs)?;
    let parameters = Parameters::new(spec, &layout, &Scales::new(inputs, &[]), false)?;
    let values = parameters.table.fixed_values()?;
    let rng = &mut streams::data(seed);
    let design = layout.design(inputs, 0, |_, _| 0.0)?;
    draw_from_prior(&layout, &parameters, (&design, &trend), &values, rng).ok_or(Error::Singular)
}

/// A draw from the prior of the rows of `design`, about `trend`.
pub(super) fn draw_from_prior(
    layout: &Layout,
    parameters: &Parameters,
    (design, trend): (&Design, &[f64]),
    values: &[f64],
    rng: &mut Stream,
) -> Option<Vec<f64>> {
    let root = Cholesky::new(weights::structured(
        &layout.basis,
        &values[parameters.of_basis()],
    ))?;
    let mut effects = Effects {
        border: root.colour(&normals(root.size(), rng)),
        lattice: Vec::new(),
    };
    // Any columns of covariates play no part.
    effects.border.resize(
        design
            .border
            .items()
            .iter()
            .map(|term| term.0 as usize + 1)
            .max()
            .unwrap_or(0)
            .max(root.size()),
        0.0,
    );
    if let Some(cells) = &layout.cells {
        for (block, &[variance, dependence]) in cells.blocks.iter().zip(values[1..].as_chunks().0) {
            let drawn = block.draw(
                dependence,
                &cells.positions(block.cells.clone()),
                normals(block.cells.len(), rng),
            )?;
            effects
                .lattice
                .extend(drawn.iter().map(|value| variance.sqrt() * value));
        }
    }
    let value = |(row, normal): (usize, f64)| {
        trend[row] + effects.at(design, row) + design.noise[row].variance(values[0]).sqrt() * normal
    };
    Some(
        normals(trend.len(), rng)
            .into_iter()
            .enumerate()
            .map(value)
            .collect(),
    )
}
