//! Rounds of drawing from the surrogate, evaluating the true density there, and fitting again.

use fieldwalk_chains::Draws;
use fieldwalk_chains::diagnostics::{Criteria, Verdict};
use fieldwalk_numerics::dense::moved;
use rayon::prelude::*;

use super::residual::{Evaluated, Residual, relevant_depth};
use super::{COVER_FREEDOM, Pilot};
use crate::adapt::Moments;
use crate::ellipsoid::Students;
use crate::stream::Stream;

const MOST_ROUNDS: usize = 12;
const GOOD_ACCEPTANCE: f64 = 0.9;
/// Half of each batch is pushed this much farther out, to see the tails.
const STRETCH: f64 = 1.7;
/// Chains stick where the surrogate falls short of the log density by much more than this.
const TOLERABLE_SHORTFALL: f64 = 1.0;

impl Pilot {
    /// Fits the surrogate to the same `density` that was searched, until it predicts fresh evaluations well.
    /// That takes 16 to 100 evaluations for each coordinate.
    pub fn refine(&mut self, density: &(impl Fn(&[f64]) -> f64 + Sync), rng: &mut Stream) {
        let (size, log_mass) = (self.shape.size(), self.log_mass);
        if size == 0 {
            return;
        }
        let evaluate = |positions: Vec<Vec<f64>>| -> Vec<Evaluated> {
            positions
                .into_par_iter()
                .map(|position| Evaluated { value: density(&position) - log_mass, position })
                .collect()
        };
        let mut known = evaluate(self.modes.parts.iter().map(|(_, mode)| mode.centre.clone()).collect());
        let half_batch = 4 * size.max(2);
        let mut run = self.survey(rng);
        for round in 0..MOST_ROUNDS {
            let batch = evaluate(self.next_batch(&run, half_batch));
            let errors: Vec<f64> =
                batch.iter().map(|at| at.value - self.log_surrogate(&at.position)).collect();
            self.acceptance = expected_acceptance(&errors[..half_batch]);
            let typical = median(&errors[..half_batch]);
            let floor = known[0].value - 0.7 * relevant_depth(size);
            let falls_short =
                |(at, error): (&Evaluated, &f64)| at.value > floor && error - typical > TOLERABLE_SHORTFALL;
            let good = self.acceptance > GOOD_ACCEPTANCE && !batch.iter().zip(&errors).any(falls_short);
            known.extend(batch);
            if let Some(residual) = Residual::fit(&known, &self.shape, [&self.modes, &self.cover]) {
                self.residual = residual;
            }
            run = self.survey(rng);
            if good && round > 0 {
                break;
            }
        }
    }

    /// A long run on the surrogate, which sets the moments and the number of steps in a proposal.
    fn survey(&mut self, rng: &mut Stream) -> Vec<Vec<f64>> {
        let size = self.shape.size();
        let mut walker = (self.mode().to_vec(), self.log_surrogate(self.mode()));
        let step = |_| {
            self.cheap_step(&mut walker, rng);
            walker.0.clone()
        };
        let run: Vec<Vec<f64>> = (0..1500 * (size + 1)).map(step).collect();

        let mut draws = Draws::new(vec![0], run.len());
        draws.add(vec![String::new(); size], |coordinate, _, draw| run[draw][coordinate]);
        let effective = Verdict::new(&draws, Criteria::default()).smallest_ess().map_or(1.0, |(_, ess)| ess);
        self.steps = ((2.0 * run.len() as f64 / effective) as usize).clamp(10, 500);

        let (mut whole, mut parts) = (Moments::new(size), vec![Moments::new(size); self.cover.parts.len()]);
        for position in &run {
            whole.add(position);
            parts[self.cover.owner(position)].add(position);
        }
        let caution = (self.steps * size) as f64;
        if let Some(shape) = whole.shrunk_towards(&self.shape, caution) {
            self.shape = shape;
        }
        let total = run.len() as f64 + caution * parts.len() as f64;
        let refitted = parts.iter().zip(&self.cover.parts).map(|(moments, (_, old))| {
            (
                (moments.count + caution) / total,
                moments.shrunk_towards(old, caution).unwrap_or_else(|| old.clone()),
            )
        });
        self.cover = Students::new(refitted.collect(), COVER_FREEDOM);
        run
    }

    /// `half` draws of the surrogate, then `half` more that are stretched.
    fn next_batch(&self, run: &[Vec<f64>], half: usize) -> Vec<Vec<f64>> {
        let pick = |place: usize| &run[(place + 1) * (run.len() - 1) / (2 * half)];
        let stretch = |position: &Vec<f64>| {
            let centre = &self.cover.parts[self.cover.owner(position)].1.centre;
            moved(centre, STRETCH, &moved(position, -1.0, centre))
        };
        (0..half).map(|i| pick(2 * i).clone()).chain((0..half).map(|i| stretch(pick(2 * i + 1)))).collect()
    }
}

/// E min(w, w') / E w over pairs of the surrogate's draws, with w = exp(error) the importance weight.
fn expected_acceptance(errors: &[f64]) -> f64 {
    let largest = errors.iter().copied().fold(f64::MIN, f64::max);
    let mut weights: Vec<f64> = errors.iter().map(|error| (error - largest).exp()).collect();
    weights.sort_by(|a, b| b.total_cmp(a));
    let minima: f64 = weights.iter().enumerate().map(|(larger, weight)| larger as f64 * weight).sum();
    2.0 * minima / ((weights.len() - 1) as f64 * weights.iter().sum::<f64>().max(1.0))
}

fn median(values: &[f64]) -> f64 {
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
