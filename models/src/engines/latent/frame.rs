//! The axes of the parameters' posterior, along which stand-ins are fitted.

use fieldwalk_numerics::dense::{Cholesky, Mat, moved};
use fieldwalk_samplers::Tape;

/// A step, in standard deviations, and the most that it may move any coordinate.
const STEP: f64 = 1.5;
const LONGEST_STEP: f64 = 1.5;

/// The most that a step moves any coordinate.
fn longest(step: &[f64]) -> f64 {
    step.iter().fold(0.0, |longest, x| x.abs().max(longest))
}

/// A centre, with a step along each axis.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Frame {
    pub(super) centre: Vec<f64>,
    /// Each has zeros before its own place.
    pub(super) steps: Vec<Vec<f64>>,
    /// Each one's length in standard deviations.
    pub(super) lengths: Vec<f64>,
}

impl Frame {
    pub(super) fn new(centre: Vec<f64>, covariance: Mat<f64>) -> Option<Self> {
        let root = Cholesky::new(covariance)?;
        let size = centre.len();
        let along = |axis: usize| {
            let column = root.colour(&Vec::from_iter((0..size).map(|at| f64::from(at == axis))));
            let length = STEP.min(LONGEST_STEP / longest(&column));
            (Vec::from_iter(column.iter().map(|x| length * x)), length)
        };
        let (steps, lengths) = (0..size).map(along).unzip();
        Some(Self {
            centre,
            steps,
            lengths,
        })
    }

    /// A step down and a step up each axis in turn.
    pub(super) fn sides(&self) -> Vec<Vec<f64>> {
        let both = |step: &Vec<f64>| [-1.0, 1.0].map(|sign| moved(&self.centre, sign, step));
        self.steps.iter().flat_map(both).collect()
    }

    /// The steps along each axis that lead to a `position`.
    pub(super) fn steps_to(&self, position: &[f64]) -> Vec<f64> {
        Cholesky::from_lower(self.centre.len(), |i, j| self.steps[j][i]).whiten(&moved(
            position,
            -1.0,
            &self.centre,
        ))
    }

    pub(super) fn save(&self, numbers: &mut Vec<f64>) {
        numbers.extend(
            self.centre
                .iter()
                .chain(self.steps.iter().flatten())
                .chain(&self.lengths),
        );
    }

    pub(super) fn read(size: usize, tape: &mut Tape<'_>) -> fieldwalk_samplers::Result<Self> {
        let mut next = || tape.take(size).map(<[f64]>::to_vec);
        Ok(Self {
            centre: next()?,
            steps: (0..size).map(|_| next()).collect::<Result<_, _>>()?,
            lengths: next()?,
        })
    }
}
