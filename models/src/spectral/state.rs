//! One point of a chain, and the joint draw of all that is latent in it.

use fieldwalk_samplers::Stream;

use super::conditional::{Conditional, Evaluated, Given};
use super::gibbs::Completed;
use super::moments::Moments;

/// All of a state that follows the parameters.
#[derive(Clone, Debug)]
pub(super) struct Latent {
    /// On the lattice.
    pub(super) field: Vec<f64>,
    /// The coefficients, as g of `regression.rs`.
    pub(super) rotated_beta: Vec<f64>,
    pub(super) given: Given,
    /// The joint sampler keeps it only for the pointwise likelihood.
    pub(super) completed: Completed,
    pub(super) iterations: usize,
}

#[derive(Clone, Debug)]
pub(super) struct State {
    pub(super) at: Evaluated,
    pub(super) latent: Latent,
    /// The key of the last joint draw, from which a checkpoint repeats it.
    pub(super) key: u64,
    pub(super) moments: Moments,
}

/// The field on the lattice, from the field on the torus.
pub(super) fn crop(conditional: &Conditional<'_>, values: &[f64]) -> Vec<f64> {
    let embedding = &conditional.solver.embedding;
    let mut field = Vec::new();
    field.reserve_exact(embedding.lattice.cells());
    embedding
        .row_starts()
        .for_each(|start| field.extend(&values[start..][..embedding.lattice.shape()[0]]));
    field
}

/// Draws all that is latent at once, given the parameters. Z is left out if `places` is empty.
pub(super) fn redraw(
    conditional: &Conditional<'_>,
    at: &Evaluated,
    places: &[u32],
    rng: &mut Stream,
) -> crate::core::error::Result<Latent> {
    let solver = &conditional.solver;
    let embedding = &conditional.solver.embedding;
    let draw = solver.draw(&at.spectrum, at.solved.as_ref(), rng)?;
    let fft = embedding.fft();
    let (field, completed) = if places.is_empty() {
        (
            fft.inverse(draw.transform, embedding.lattice.shape()),
            Completed::default(),
        )
    } else {
        let values = fft.inverse(draw.transform, fft.shape());
        (
            crop(conditional, &values),
            Completed::draw(
                solver,
                (&at.spectrum, &draw.rotated_beta),
                (values, places),
                rng,
            ),
        )
    };
    let given = match at.solved {
        Some(_) => {
            let probe = draw.solution.weights;
            Given::Probe {
                power: embedding.frequencies.power(&embedding.transform(&probe)),
                probe,
            }
        }
        None => completed.given(embedding),
    };
    Ok(Latent {
        field,
        rotated_beta: draw.rotated_beta,
        given,
        completed,
        iterations: draw.solution.iterations,
    })
}
