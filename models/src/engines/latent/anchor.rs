//! The guess at any parameters, as a fixed function of them.
//!
//! Stand-ins are fitted at a central position, and a step to either side along each axis of the
//! posterior. Between those they are interpolated. Frozen ones would suit only the centre, and tie
//! the parameters to the whitened coordinates.

use fieldwalk_numerics::dense::dot;
use fieldwalk_samplers::Rejection;
use rayon::prelude::*;

use super::frame::Frame;
use super::whitening::{Effort, Guess, Problem, Setting, Whitening};

/// The interpolation stops changing so many steps out.
const REACH: f64 = 4.0;
/// Small data's posterior may reach far beyond what the curvature at its mode says, and chains stick
/// where the stand-ins are extrapolated. So up to this breadth, they are mended out there.
const SMALL: usize = 1000;
/// That takes a round for each step beyond the first number, up to the second.
const NEAR: f64 = 2.0;
const MOST_MENDING: f64 = 4.0;
/// The rounds of propagation at the centre, and then at every place.
const FIRST_ROUNDS: usize = 5;
const LAST_ROUNDS: usize = 3;

/// What must be added to each vector of a guess.
type Change = Vec<Vec<f32>>;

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

    fn less(mut self, mut other: Self) -> Change {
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

    fn add(&mut self, weight: f64, change: &Change) {
        for (vector, change) in self.vectors_mut().zip(change) {
            for (entry, change) in vector.iter_mut().zip(change) {
                *entry += weight * f64::from(*change);
            }
        }
    }
}

pub(super) struct Anchor {
    pub(super) frame: Frame,
    guess: Guess,
    /// At each of the frame's sides; empty where nothing could be fitted.
    changes: Vec<Change>,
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

    pub(super) fn guess(&self, position: &[f64]) -> Guess {
        self.interpolated(&self.frame.steps_to(position), REACH)
    }

    /// Along each axis a parabola through the three places, and beyond them its tangent.
    fn interpolated(&self, all_steps: &[f64], reach: f64) -> Guess {
        let mut guess = self.guess.clone();
        for (steps, sides) in all_steps.iter().zip(self.changes.chunks(2)) {
            let steps = steps.clamp(-reach, reach);
            let near = steps.clamp(-1.0, 1.0);
            let bend = near * (2.0 * steps - near);
            guess.add(0.5 * (bend - steps), &sides[0]);
            guess.add(0.5 * (bend + steps), &sides[1]);
        }
        guess
    }

    /// The guess, with further rounds of propagation if the `position` is far out.
    fn mended(&self, problem: &Problem<'_>, setting: &Setting, position: &[f64]) -> Guess {
        let steps = self.frame.steps_to(position);
        // In many dimensions even a typical position is some way out.
        let near = NEAR.max(steps.len() as f64 / 3.0);
        let rounds = (dot(&steps, &steps).sqrt() - near).clamp(0.0, MOST_MENDING);
        problem.mended(setting, self.interpolated(&steps, NEAR), rounds)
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
        let responses = &problem.part.responses;
        let has_precisions = !row_coordinates.is_empty();
        if has_precisions {
            log_prior += responses.set_precisions(&mut values, row_coordinates);
        }
        let setting = problem.setting(values).ok_or(Rejection::Failed)?;
        let mut guess = if !has_precisions && problem.breadth() <= SMALL {
            self.mended(problem, &setting, position)
        } else {
            self.guess(position)
        };
        let mut effort = Effort::light(problem.field.accuracy());
        if has_precisions {
            // A normal row is its own stand-in. The stored smooths are then farther off.
            let is_normal = |row: &usize| responses.has_precision(*row, &setting.values);
            for row in (0..responses.len()).filter(is_normal) {
                guess.etas[row] = responses.values[row];
                guess.log_curvatures[row] = 0.0;
                guess.slopes[row] = 0.0;
            }
            effort = Effort::thorough(problem.field.accuracy());
        }
        let whitening = problem.whitening(setting, guess, effort);
        Ok((whitening.ok_or(Rejection::Failed)?, log_prior))
    }
}
