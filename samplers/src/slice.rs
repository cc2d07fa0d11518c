//! Slice sampling with stepping out and shrinkage (Neal 2003, figures 3 and 5), one direction at a
//! time.

use fieldwalk_numerics::dense::{moved, symmetric_eigen};
use rand::RngExt;
use rand_distr::Exp1;

use crate::adapt::CovarianceAdaptation;
use crate::block::Block;
use crate::error::Result;
use crate::pilot::Pilot;
use crate::stream::Stream;
use crate::tape::Tape;
use crate::update::{Step, Update, WarmupStage};

/// The first interval, in standard deviations.
const WIDTH: f64 = 4.0;
/// Neal's m: the most widths that the interval may grow to.
const MOST_WIDTHS: u32 = 32;

/// A slice update of a block, at about five evaluations for each coordinate.
pub struct Slice<B> {
    block: B,
    rotates: bool,
    one_at_a_time: bool,
    also_along: Option<usize>,
    adaptation: CovarianceAdaptation,
    /// One for each axis, then that of `also_along`. Each is one width long.
    directions: Vec<Vec<f64>>,
}

impl<B: Block> Slice<B> {
    /// Along each coordinate, with widths learnt in warm-up.
    pub fn coordinates(block: B) -> Self {
        Self::new(CovarianceAdaptation::uninformed(block.size()), block, false)
    }

    /// Along the principal axes of the warm-up draws, which suits correlated coordinates.
    pub fn principal_axes(block: B) -> Self {
        Self::new(CovarianceAdaptation::uninformed(block.size()), block, true)
    }

    /// Starts the warm-up from the shape that a pilot found.
    pub fn shaped_by(self, pilot: &Pilot) -> Self {
        Self {
            adaptation: CovarianceAdaptation::informed(pilot.shape().clone()),
            ..self
        }
        .with_directions()
    }

    /// Moves along only one direction in each step, picked at random.
    pub fn one_at_a_time(self) -> Self {
        Self {
            one_at_a_time: true,
            ..self
        }
    }

    /// Ends each step with a move of this coordinate alone, for a long tail in which the others
    /// stay put. It panics if the block has no such coordinate.
    pub fn also_along(self, coordinate: Option<usize>) -> Self {
        assert!(
            coordinate.is_none_or(|at| at < self.block.size()),
            "the block has no such coordinate"
        );
        Self {
            also_along: coordinate,
            ..self
        }
        .with_directions()
    }

    fn new(adaptation: CovarianceAdaptation, block: B, rotates: bool) -> Self {
        Self {
            block,
            rotates,
            one_at_a_time: false,
            also_along: None,
            adaptation,
            directions: Vec::new(),
        }
        .with_directions()
    }

    fn with_directions(mut self) -> Self {
        self.set_directions();
        self
    }

    fn set_directions(&mut self) {
        let size = self.block.size();
        let covariance = self.adaptation.shape.covariance();
        let axes = self.rotates.then(|| symmetric_eigen(&covariance)).flatten();
        let straight = |axis: usize| {
            Vec::from_iter((0..size).map(|i| {
                if i == axis {
                    WIDTH * covariance[(i, i)].sqrt()
                } else {
                    0.0
                }
            }))
        };
        let direction = |axis: usize| match &axes {
            Some((variances, axes)) => (0..size)
                .map(|i| WIDTH * (variances[axis].abs().sqrt() * axes[(i, axis)]))
                .collect(),
            None => straight(axis),
        };
        self.directions = (0..size)
            .map(direction)
            .chain(self.also_along.map(straight))
            .collect();
    }

    fn along(&self, direction: &[f64], state: &mut B::State, rng: &mut Stream, step: &mut Step) {
        let origin = self.block.position(state);
        let level = self.block.log_density(state) - rng.sample::<f64, _>(Exp1);
        let mut inside = |offset: f64| {
            let evaluated = step.evaluate(&self.block, state, &moved(&origin, offset, direction));
            evaluated
                .filter(|(density, _)| *density > level)
                .map(|(_, candidate)| candidate)
        };
        let mut left = -rng.random::<f64>();
        let mut right = left + 1.0;
        let left_steps = rng.random_range(0..MOST_WIDTHS);
        for (edge, outwards, steps) in [
            (&mut left, -1.0, left_steps),
            (&mut right, 1.0, MOST_WIDTHS - 1 - left_steps),
        ] {
            for _ in 0..steps {
                if inside(*edge).is_none() {
                    break;
                }
                *edge += outwards;
            }
        }
        // The current point is in the slice, so an interval that shrinks to nothing means staying
        // put.
        while right - left > 1e-14 {
            let offset = rng.random_range(left..right);
            if let Some(candidate) = inside(offset) {
                return self.block.commit(state, candidate);
            }
            *if offset < 0.0 { &mut left } else { &mut right } = offset;
        }
    }
}

impl<B: Block> Update<B::State> for Slice<B> {
    fn step(&self, state: &mut B::State, rng: &mut Stream) -> Result<Step> {
        let mut step = Step::new(1.0, 0);
        let (axes, further) = self.directions.split_at(self.block.size());
        let chosen = self.one_at_a_time.then(|| rng.random_range(0..axes.len()));
        for direction in chosen
            .map_or(axes, |at| &axes[at..=at])
            .iter()
            .chain(further)
        {
            self.along(direction, state, rng, &mut step);
        }
        Ok(step)
    }

    fn warm_up(
        &mut self,
        state: &mut B::State,
        rng: &mut Stream,
        stage: WarmupStage,
    ) -> Result<Step> {
        let step = self.step(state, rng)?;
        if self.adaptation.learn(&self.block.position(state), stage) {
            self.set_directions();
        }
        Ok(step)
    }

    fn save(&self, values: &mut Vec<f64>) {
        self.adaptation.save(values);
    }

    fn restore(&mut self, tape: &mut Tape<'_>) -> Result<()> {
        self.adaptation.restore(tape)?;
        self.set_directions();
        Ok(())
    }
}
