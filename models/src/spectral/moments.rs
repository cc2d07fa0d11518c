//! Running sums of the field and the coefficients, from which come the field's summaries and
//! predictions.

use fieldwalk_chains::{Array, Dimension, Source, Variable};
use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_samplers::Tape;
use fieldwalk_spatial::Lattice;

use crate::core::error::Result;
use crate::core::observations::Inputs;
use crate::core::{SamplerKind, SamplerOptions};
use crate::engines::sampling::SUMMARIES;

#[derive(Clone, Debug)]
pub(crate) struct Moments {
    cells: usize,
    coefficients: usize,
    /// The count, g, g g', and over the lattice f, f^2 and f g. A chain's checkpoint starts with
    /// these.
    pub(crate) sums: Vec<f64>,
}

impl Moments {
    pub(crate) fn new(cells: usize, coefficients: usize) -> Self {
        Self {
            cells,
            coefficients,
            sums: vec![0.0; 1 + coefficients * (1 + coefficients) + cells * (2 + coefficients)],
        }
    }

    /// Of all chains together, as far as their last checkpoints.
    pub(crate) fn of_run(run: &dyn Source, cells: usize, coefficients: usize) -> Result<Self> {
        let mut total = Self::new(cells, coefficients);
        each_checkpoint(run, |tape| total.add_saved(tape))?;
        Ok(total)
    }

    pub(crate) fn add_saved(&mut self, tape: &mut Tape<'_>) -> fieldwalk_samplers::Result<()> {
        let saved = tape.take(self.sums.len())?;
        add_scaled(&mut self.sums, 1.0, saved);
        Ok(())
    }

    pub(crate) fn count(&self) -> f64 {
        self.sums[0]
    }

    fn head(&self) -> usize {
        1 + self.coefficients * (1 + self.coefficients)
    }

    pub(crate) fn add(&mut self, field: &[f64], rotated_beta: &[f64]) {
        let head = self.head();
        let (head, arrays) = self.sums.split_at_mut(head);
        let products = rotated_beta
            .iter()
            .flat_map(|a| rotated_beta.iter().map(move |b| a * b));
        let terms = [1.0]
            .into_iter()
            .chain(rotated_beta.iter().copied())
            .chain(products);
        head.iter_mut()
            .zip(terms)
            .for_each(|(sum, term)| *sum += term);
        for (at, sums) in arrays.chunks_mut(self.cells).enumerate() {
            match at {
                0 => add_scaled(sums, 1.0, field),
                1 => sums
                    .iter_mut()
                    .zip(field)
                    .for_each(|(sum, value)| *sum += value * value),
                _ => add_scaled(sums, rotated_beta[at - 2], field),
            }
        }
    }

    /// The mean and variance of row'g plus the field at a cell. An empty row leaves the field
    /// alone.
    pub(crate) fn at(&self, cell: usize, row: &[f64]) -> (f64, f64) {
        let size = self.coefficients;
        let array = |at: usize| self.sums[self.head() + at * self.cells + cell];
        let mut sum = array(0);
        let mut squares = array(1);
        for (j, weight) in row.iter().enumerate() {
            let products = &self.sums[1 + size * (1 + j)..][..size];
            sum += weight * self.sums[1 + j];
            squares += weight
                * (2.0 * array(2 + j) + row.iter().zip(products).map(|(a, b)| a * b).sum::<f64>());
        }
        let mean = sum / self.count();
        (mean, (squares / self.count() - mean * mean).max(0.0))
    }

    /// Nothing, before the first draw.
    pub(crate) fn summaries(&self, lattice: &Lattice, inputs: &Inputs) -> Vec<Array> {
        let array = |name: &str, description: &str, pick: fn((f64, f64)) -> f64| {
            let variable = over_lattice(name, lattice, inputs)
                .in_group(SUMMARIES)
                .described(description);
            Array {
                variable,
                values: (0..self.cells)
                    .map(|cell| pick(self.at(cell, &[])))
                    .collect(),
            }
        };
        if self.count() == 0.0 {
            return Vec::new();
        }
        vec![
            array(
                "mean",
                "posterior mean of the field, without trend or noise",
                |(mean, _)| mean,
            ),
            array(
                "sd",
                "posterior standard deviation of the field",
                |(_, variance)| variance.sqrt(),
            ),
        ]
    }
}

/// Passes each chain's last checkpoint to `visit`.
pub(crate) fn each_checkpoint(
    run: &dyn Source,
    mut visit: impl FnMut(&mut Tape<'_>) -> fieldwalk_samplers::Result<()>,
) -> Result<()> {
    for chain in 0..run.chains().len() {
        if let Some(checkpoint) = run
            .last_checkpoint(chain)
            .map_err(fieldwalk_samplers::Error::from)?
        {
            visit(&mut Tape::new(&checkpoint.values))?;
        }
    }
    Ok(())
}

/// The draws between stored fields, if any are stored. By default a run's fields take some tens of
/// megabytes.
pub(crate) fn field_thin(lattice: &Lattice, options: SamplerOptions) -> Option<usize> {
    let usual = (lattice.cells() / 30_000).clamp(1, 10) * 10;
    let slow = if options.kind == SamplerKind::Gibbs {
        10
    } else {
        1
    };
    Some(options.field_thin.unwrap_or(usual * slow)).filter(|thin| *thin > 0)
}

/// A variable with the lattice's axes, the slowest first. They have fixed names, since a column's
/// may be any text.
pub(crate) fn over_lattice(name: &str, lattice: &Lattice, inputs: &Inputs) -> Variable {
    let names = ["x", "y", "z"]
        .into_iter()
        .take(inputs.sites.space_axes())
        .chain(inputs.sites.has_time().then_some("time"));
    let axes = names
        .zip(lattice.axes)
        .map(|(name, axis)| Dimension::regular(name, axis.count, axis.origin, axis.step));
    Vec::from_iter(axes)
        .into_iter()
        .rev()
        .fold(Variable::new(name), Variable::over)
}
