//! The guess at any parameters, as a fixed function of them.
//!
//! Stand-ins are fitted at a central position, and a step to either side along each axis of the
//! posterior. Between those they are interpolated. Frozen ones would suit only the centre, and tie
//! the parameters to the whitened coordinates.

use fieldwalk_numerics::dense::{Cholesky, Mat, moved};
use fieldwalk_samplers::{Rejection, Tape};
use rayon::prelude::*;

use super::whitening::{Effort, Guess, Problem, Whitening};

/// A step, in standard deviations, and the most that it may move any coordinate.
const STEP: f64 = 1.5;
const LONGEST_STEP: f64 = 1.5;
/// The guess stops changing so many steps out.
const REACH: f64 = 4.0;
/// The rounds of propagation at the centre, and then at every place.
const FIRST_ROUNDS: usize = 5;
const LAST_ROUNDS: usize = 3;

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
            let longest = column
                .iter()
                .fold(0.0f64, |longest, x| longest.max(x.abs()));
            let length = STEP.min(LONGEST_STEP / longest);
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

impl Guess {
    fn vectors_mut(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        [
            &mut self.etas,
            &mut self.log_curvatures,
            &mut self.slopes,
            &mut self.reference,
        ]
        .into_iter()
        .chain(&mut self.smooths)
    }

    /// What must be added to each vector of another to give its own.
    fn less(mut self, mut other: Self) -> Vec<Vec<f32>> {
        let difference = |(own, other): (&mut Vec<f64>, &mut Vec<f64>)| {
            Vec::from_iter(
                own.iter()
                    .zip(&*other)
                    .map(|(own, other)| (own - other) as f32),
            )
        };
        self.vectors_mut()
            .zip(other.vectors_mut())
            .map(difference)
            .collect()
    }
}

pub(super) struct Anchor {
    pub(super) frame: Frame,
    guess: Guess,
    /// At each of the frame's sides; empty where nothing could be fitted.
    changes: Vec<Vec<Vec<f32>>>,
}

impl Anchor {
    /// It depends on the problem and the frame alone, so a resumed run finds the same.
    pub(super) fn new(problem: &Problem<'_>, frame: Frame) -> Option<Self> {
        let setting_at =
            |position: &[f64]| problem.setting(problem.part.parameters.decode(position)?.0);
        let setting = setting_at(&frame.centre)?;
        let at_mode = problem.guess_at_mode(problem.mode(&setting, None, 1e-2)?);
        // All places take the last rounds alike, so that what they leave undone cancels.
        let propagated = problem
            .propagated(&setting, at_mode.clone(), FIRST_ROUNDS)
            .and_then(|early| {
                Some((
                    problem.propagated(&setting, early.clone(), LAST_ROUNDS)?,
                    early,
                ))
            });
        let Some((guess, early)) = propagated else {
            return Some(Self {
                changes: vec![Vec::new(); 2 * frame.steps.len()],
                guess: at_mode,
                frame,
            });
        };

        let change = |side: &Vec<f64>| {
            let own = problem.propagated(&setting_at(side)?, early.clone(), LAST_ROUNDS)?;
            Some(own.less(guess.clone()))
        };
        let changes = frame
            .sides()
            .par_iter()
            .map(|side| change(side).unwrap_or_default())
            .collect();
        Some(Self {
            frame,
            guess,
            changes,
        })
    }

    /// Along each axis a parabola through the three places, and beyond them its tangent.
    pub(super) fn guess(&self, position: &[f64]) -> Guess {
        let mut guess = self.guess.clone();
        for (steps, sides) in self
            .frame
            .steps_to(position)
            .into_iter()
            .zip(self.changes.chunks(2))
        {
            let steps = steps.clamp(-REACH, REACH);
            let near = steps.clamp(-1.0, 1.0);
            let bend = near * (2.0 * steps - near);
            let [down, up] = [bend - steps, bend + steps].map(|weight| 0.5 * weight as f32);
            for (vector, (below, above)) in guess.vectors_mut().zip(sides[0].iter().zip(&sides[1]))
            {
                for (entry, (below, above)) in vector.iter_mut().zip(below.iter().zip(above)) {
                    *entry += f64::from(down * below + up * above);
                }
            }
        }
        guess
    }

    /// With the log prior density of the position, and of any coordinates of the rows' precisions.
    pub(super) fn whitening(
        &self,
        problem: &Problem<'_>,
        position: &[f64],
        row_coordinates: &[f64],
    ) -> Result<(Whitening, f64), Rejection> {
        let decoded = problem.part.parameters.decode(position);
        let (mut values, mut log_prior) = decoded.ok_or(Rejection::OutsideSupport)?;
        let mut guess = self.guess(position);
        let mut effort = Effort::light(problem.field.accuracy());
        if !row_coordinates.is_empty() {
            let responses = &problem.part.responses;
            log_prior += responses.set_precisions(&mut values, row_coordinates);
            // A normal row is its own stand-in. The stored smooths are then farther off.
            for row in (0..responses.len()).filter(|&row| responses.has_precision(row, &values)) {
                guess.etas[row] = responses.values[row];
                guess.log_curvatures[row] = 0.0;
                guess.slopes[row] = 0.0;
            }
            effort = Effort::thorough(problem.field.accuracy());
        }
        let whitening = problem
            .setting(values)
            .and_then(|setting| problem.whitening(setting, guess, effort))
            .ok_or(Rejection::Failed)?;
        Ok((whitening, log_prior))
    }
}
