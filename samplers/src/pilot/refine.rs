//! Rounds of drawing from the surrogate, evaluating the true density there, and fitting again.

use fieldwalk_chains::Draws;
use fieldwalk_chains::diagnostics::{Criteria, Verdict};
use fieldwalk_numerics::dense::moved;
use rayon::prelude::*;

use super::emulator::{Emulator, Evaluated, relevant_depth};
use super::{DEFENSIVE_DEGREES_OF_FREEDOM, Pilot};
use crate::adapt::Moments;
use crate::ellipsoid::{Ellipsoid, StudentMixture};
use crate::stream::Stream;

const MOST_ROUNDS: usize = 12;
const GOOD_ACCEPTANCE: f64 = 0.9;
/// Half of each batch is pushed this much farther out, to see the tails.
const STRETCH: f64 = 1.7;
/// Chains stick where the surrogate falls short of the log density by much more than this.
const TOLERABLE_SHORTFALL: f64 = 1.0;

impl Pilot {
    /// Fits the surrogate to the same `density` that was searched, until it predicts fresh
    /// evaluations well. That takes 16 to 100 evaluations for each coordinate.
    pub fn refine(&mut self, density: &(impl Fn(&[f64]) -> f64 + Sync), rng: &mut Stream) {
        let size = self.shape.size();
        let log_mass = self.log_mass;
        if size == 0 {
            return;
        }
        let evaluate = |positions: Vec<Vec<f64>>| -> Vec<Evaluated> {
            positions
                .into_par_iter()
                .map(|position| Evaluated {
                    value: density(&position) - log_mass,
                    position,
                })
                .collect()
        };
        let mut known = evaluate(self.modes());
        let half_batch = 4 * size.max(2);
        let mut run = self.run_surrogate(rng);
        for round in 0..MOST_ROUNDS {
            let batch = evaluate(self.next_batch(&run, half_batch, round));
            let errors: Vec<f64> = self
                .warped(&batch)
                .iter()
                .map(|at| at.value - self.log_surrogate(&at.position))
                .collect();
            self.acceptance = expected_acceptance(&errors[..half_batch]);
            let typical = median(&errors[..half_batch]);
            let floor = known[0].value - 0.7 * relevant_depth(size);
            let falls_short = |(at, error): (&Evaluated, &f64)| {
                at.value > floor && error - typical > TOLERABLE_SHORTFALL
            };
            let good =
                self.acceptance > GOOD_ACCEPTANCE && !batch.iter().zip(&errors).any(falls_short);
            known.extend(batch);

            let mut refitted = self.clone();
            let metric = refitted.reshape(&run, round > 0);
            if let Some(emulator) = Emulator::fit(
                &refitted.warped(&known),
                &metric,
                [&refitted.modes, &refitted.defensive],
            ) {
                *self = Self {
                    emulator,
                    ..refitted
                };
            }
            run = self.run_surrogate(rng);
            if good && round > 0 {
                break;
            }
        }
    }

    /// Some thousands of correlated draws of the surrogate without its heavy tails, which show
    /// where the density lies.
    pub fn outline(&self, rng: &mut Stream) -> Vec<Vec<f64>> {
        self.clone().run_surrogate(rng)
    }

    fn warped(&self, known: &[Evaluated]) -> Vec<Evaluated> {
        let image = |at: &Evaluated| {
            let (position, log_jacobian) = self.warp.forward(&at.position);
            Evaluated {
                position,
                value: at.value - log_jacobian,
            }
        };
        known.iter().map(image).collect()
    }

    /// A long run on the surrogate, which sets the shape and the number of steps in a proposal.
    /// Returns its draws, unwarped, without those that only the defensive tails explain.
    fn run_surrogate(&mut self, rng: &mut Stream) -> Vec<Vec<f64>> {
        let size = self.shape.size();
        let mut walker = (self.mode().to_vec(), self.log_surrogate(self.mode()));
        let step = |_| {
            self.surrogate_step(&mut walker, rng);
            walker.clone()
        };
        let run: Vec<(Vec<f64>, f64)> = (0..1500 * (size + 1)).map(step).collect();

        let mut draws = Draws::new(vec![0], run.len());
        draws.add(vec![String::new(); size], |coordinate, _, draw| {
            run[draw].0[coordinate]
        });
        let effective = Verdict::new(&draws, Criteria::default())
            .smallest_ess()
            .map_or(1.0, |(_, ess)| ess);
        self.steps = ((2.0 * run.len() as f64 / effective) as usize).clamp(10, 500);

        let explained = |(image, density): &&(Vec<f64>, f64)| {
            *density > std::f64::consts::LN_2 + self.log_defensive(image)
        };
        let mut run: Vec<Vec<f64>> = run
            .iter()
            .filter(explained)
            .map(|(image, _)| self.warp.inverse(image))
            .collect();
        run.push(self.mode().to_vec());
        let mut whole = Moments::new(size);
        run.iter().for_each(|position| whole.add(position));
        if let Some(shape) = whole.shrunk_towards(&self.shape, self.prior_sample_size()) {
            self.shape = shape;
        }
        run
    }

    /// The draws that an earlier estimate of the moments counts for.
    fn prior_sample_size(&self) -> f64 {
        (self.steps * self.shape.size()) as f64
    }

    /// Fits the warp and the defensive mixture to a run, and returns the moments of the whole
    /// warped run.
    fn reshape(&mut self, run: &[Vec<f64>], bend: bool) -> Ellipsoid {
        let size = self.shape.size();
        let prior_sample_size = self.prior_sample_size();
        if bend && self.defensive.components.len() == 1 {
            self.warp.fit(run);
        }
        let mut components = vec![Moments::new(size); self.defensive.components.len()];
        for (image, _) in run.iter().map(|position| self.warp.forward(position)) {
            components[self.defensive.likeliest_component(&image)].add(&image);
        }
        let total = run.len() as f64 + prior_sample_size * components.len() as f64;
        let refitted =
            components
                .iter()
                .zip(&self.defensive.components)
                .map(|(moments, (_, old))| {
                    (
                        (moments.count + prior_sample_size) / total,
                        moments
                            .shrunk_towards(old, prior_sample_size)
                            .unwrap_or_else(|| old.clone()),
                    )
                });
        self.defensive = StudentMixture::new(refitted.collect(), DEFENSIVE_DEGREES_OF_FREEDOM);
        if let [(_, only)] = &self.defensive.components[..] {
            only.clone()
        } else {
            self.shape.clone()
        }
    }

    /// `half` draws of the surrogate, then `half` that probe its tails: stretched draws, and the
    /// run's farthest reach along each coordinate, pushed a little farther.
    fn next_batch(&self, run: &[Vec<f64>], half: usize, round: usize) -> Vec<Vec<f64>> {
        let pick = |place: usize| &run[(place + 1) * (run.len() - 1) / (2 * half)];
        let stretch = |position: &[f64], factor: f64| {
            let image = self.warp.forward(position).0;
            let centre = &self.defensive.components[self.defensive.likeliest_component(&image)]
                .1
                .centre;
            self.warp
                .inverse(&moved(centre, factor, &moved(&image, -1.0, centre)))
        };
        let farthest = |side: usize| {
            let reach = |position: &Vec<f64>| {
                if side.is_multiple_of(2) {
                    position[side / 2]
                } else {
                    -position[side / 2]
                }
            };
            run.iter()
                .max_by(|a, b| reach(a).total_cmp(&reach(b)))
                .map(|position| stretch(position, 1.2))
        };
        let mut batch: Vec<Vec<f64>> = (0..half).map(|i| pick(2 * i).clone()).collect();
        batch.extend((0..if round > 0 { 2 * self.shape.size() } else { 0 }).filter_map(farthest));
        batch.extend((0..2 * half - batch.len()).map(|i| stretch(pick(2 * i + 1), STRETCH)));
        batch
    }
}

/// E min(w, w') / E w over pairs of the surrogate's draws, with w = exp(error) the importance
/// weight.
fn expected_acceptance(errors: &[f64]) -> f64 {
    let largest = errors.iter().copied().fold(f64::MIN, f64::max);
    let mut weights: Vec<f64> = errors.iter().map(|error| (error - largest).exp()).collect();
    weights.sort_by(|a, b| b.total_cmp(a));
    let minima: f64 = weights
        .iter()
        .enumerate()
        .map(|(larger, weight)| larger as f64 * weight)
        .sum();
    2.0 * minima / ((weights.len() - 1) as f64 * weights.iter().sum::<f64>().max(1.0))
}

fn median(values: &[f64]) -> f64 {
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
