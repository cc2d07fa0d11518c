//! Point estimates: maximum likelihood under the structured K, and Ma and Kang's EM for an
//! unstructured one.
//!
//! The EM is of the kind that maximises the likelihood itself over all else between its steps for K
//! (ECME), with those steps extrapolated (SQUAREM). One field makes the likelihood rise for ever
//! towards a K of rank one, under which the weights are not shrunk at all. So it starts from the
//! structured estimate, and stops once it gains little.

use std::sync::Arc;

use fieldwalk_chains::{Array, Dimension, Variable};
use fieldwalk_numerics::dense::{Mat, moved, symmetric_eigen};

use super::Fused;
use super::parameters::DEPENDENCE;
use super::search::{Peak, Point, STRUCTURED, Space};
use super::system::{Evaluated, System};
use super::weights::{WeightPrior, Weights};
use crate::core::Estimate;
use crate::core::PilotRecord;
use crate::core::error::{Error, Result};
use crate::engines::sampling::SUMMARIES;

const TOLERANCE: f64 = 0.01;
/// The EM ends with a cycle that gains less than this for each basis function, which fitting noise
/// would gain too.
const LEAST_GAIN: f64 = 0.5;
const MOST_CYCLES: usize = 50;
/// How a stored pilot starts if log |K| and K^-1 follow.
const UNSTRUCTURED: f64 = 1.0;

pub(super) fn read_prior(pilot: &PilotRecord, size: usize) -> Result<Option<WeightPrior>> {
    let mut tape = pilot.tape();
    if tape.number()? != UNSTRUCTURED {
        return Ok(None);
    }
    let log_determinant = tape.number()?;
    let entries = tape.take(size * size)?;
    tape.finish()?;
    Ok(Some(WeightPrior {
        precision: Mat::from_fn(size, size, |i, j| entries[i + j * size]),
        log_determinant,
    }))
}

fn height(point: &Point) -> f64 {
    point.at.log_likelihood()
}

/// K's next value: the weights' second moment given the data.
fn expected_square(at: &Evaluated) -> Option<Mat<f64>> {
    let weights = Weights::new(&at.reduced, &at.prior)?.0;
    let mean = weights.mean(&at.collapsed.estimate);
    let covariance = weights.precision.inverse();
    Some(Mat::from_fn(mean.len(), mean.len(), |i, j| {
        covariance[(i, j)] + mean[i] * mean[j]
    }))
}

/// Two steps, and then one from as far along their path as still gains.
pub(super) fn accelerated_step(system: &System<'_>, at: &Evaluated) -> Option<Evaluated> {
    let under = |matrix: &Mat<f64>| {
        system.evaluate(
            at.values.clone(),
            Some(Arc::new(WeightPrior::new(matrix.clone())?)),
            Some(at),
        )
    };
    let start = at.prior.covariance()?;
    let first = expected_square(at)?;
    let second = expected_square(&under(&first)?)?;
    let plain = under(&second)?;
    let change = &first - &start;
    let bend = &second - &first - &first + &start;
    let longest = change.norm_l2() / bend.norm_l2();
    let lengths = (0..4)
        .map(|halvings| 1.0 + (longest - 1.0) / f64::from(1 << halvings))
        .filter(|length| *length > 1.0);
    let leap = |length: f64| {
        under(&expected_square(&under(
            &(&start + 2.0 * length * &change + length * length * &bend),
        )?)?)
    };
    Some(
        lengths
            .filter_map(leap)
            .find(|leapt| leapt.log_likelihood() > plain.log_likelihood())
            .unwrap_or(plain),
    )
}

impl Fused {
    pub(super) fn maximise(&self) -> Result<Estimate> {
        let mut space = Space::new(self);
        let peak = space.climb(&height, TOLERANCE)?;
        let errors = self.standard_errors(&space, &peak, space.groups.len());
        Ok(self.estimate_at(&peak.point.at, true, errors, peak.converged))
    }

    /// Also returns the log likelihood after each step.
    pub(super) fn run_em(&self) -> Result<(Estimate, Vec<f64>)> {
        let mut space = Space::new(self);
        let mut peak = space.climb(&height, 1.0)?;
        space.straighten(&mut peak.point);
        let groups = space.groups.len() - 1;
        let mut heights = vec![height(&peak.point)];
        for _ in 0..MOST_CYCLES {
            let before = height(&peak.point);
            peak.point.at =
                accelerated_step(&space.system, &peak.point.at).ok_or(Error::Singular)?;
            heights.push(height(&peak.point));
            for group in 0..groups {
                space.ascend(&height, &mut peak, group, 0.1)?;
                heights.push(height(&peak.point));
            }
            peak.converged =
                height(&peak.point) - before < LEAST_GAIN * self.layout.basis.len() as f64;
            if peak.converged {
                break;
            }
        }
        let errors = self.standard_errors(&space, &peak, groups);
        Ok((
            self.estimate_at(&peak.point.at, false, errors, peak.converged),
            heights,
        ))
    }

    /// Of each value, by the delta method along the principal axes of the first so many groups.
    fn standard_errors(
        &self,
        space: &Space<'_>,
        Peak {
            point, covariances, ..
        }: &Peak,
        groups: usize,
    ) -> Vec<Option<f64>> {
        let values = &point.at.values;
        let mut squares = vec![0.0; point.at.values.len()];
        for (span, covariance) in space.groups.iter().zip(covariances).take(groups) {
            let (spreads, axes) =
                symmetric_eigen(covariance).unwrap_or((vec![f64::NAN], Mat::zeros(span.len(), 1)));
            for (axis, spread) in spreads.iter().enumerate() {
                let mut position = point.position.clone();
                position.splice(
                    span.clone(),
                    moved(
                        &point.position[span.clone()],
                        1e-3 * spread.sqrt(),
                        axes.col_as_slice(axis),
                    ),
                );
                let there = self
                    .parameters
                    .table
                    .decode(&space.unsheared(&position, 1.0))
                    .map_or(vec![f64::NAN; values.len()], |found| found.0);
                squares
                    .iter_mut()
                    .zip(moved(&there, -1.0, values))
                    .for_each(|(square, shift)| *square += (1e3 * shift).powi(2));
            }
        }
        // At the edge of its range, or where the likelihood is flat, curvature says nothing.
        let room = |place: usize| match self.parameters.table.list[place].kind {
            DEPENDENCE => values[place].abs().min(1.0 - values[place].abs()),
            _ => values[place],
        };
        squares
            .iter()
            .enumerate()
            .map(|(place, square)| Some(square.sqrt()).filter(|error| *error < 3.0 * room(place)))
            .collect()
    }

    pub(super) fn estimate_at(
        &self,
        at: &Evaluated,
        is_structured: bool,
        errors: Vec<Option<f64>>,
        converged: bool,
    ) -> Estimate {
        let Self {
            regression,
            parameters,
            ..
        } = self;
        let size = self.layout.basis.len();
        let places = || {
            0..if is_structured {
                parameters.table.list.len()
            } else {
                parameters.of_basis().start
            }
        };
        let mut estimate = Estimate {
            is_laplace: false,
            log_likelihood: at.log_likelihood(),
            converged,
            variables: regression
                .variable()
                .into_iter()
                .chain(parameters.variables(places()))
                .collect(),
            values: regression.coefficients(&at.collapsed.estimate),
            standard_errors: regression
                .standard_errors(&at.collapsed, 0.0)
                .map(Some)
                .collect(),
            pilot: vec![STRUCTURED],
            arrays: self.arrays(),
            warnings: Vec::new(),
        };
        estimate
            .values
            .extend(parameters.reported(places()).map(|place| at.values[place]));
        estimate.standard_errors.extend(
            parameters
                .reported(places())
                .map(|place| errors.get(place).copied().flatten()),
        );
        if !is_structured {
            let entries = |matrix: &Mat<f64>| {
                Vec::from_iter(
                    (0..size)
                        .flat_map(|column| matrix.col_as_slice(column))
                        .copied(),
                )
            };
            estimate.pilot = [
                vec![UNSTRUCTURED, at.prior.log_determinant],
                entries(&at.prior.precision),
            ]
            .concat();
            let variable = ["basis", "other_basis"]
                .into_iter()
                .fold(Variable::new("basis_covariance"), |one, name| {
                    one.over(Dimension::indexed(name, size))
                });
            estimate
                .arrays
                .extend(at.prior.covariance().map(|matrix| Array {
                    variable: variable.in_group(SUMMARIES),
                    values: entries(&matrix),
                }));
        }
        estimate
    }
}
