//! Fitting the rows' normal stand-ins at fixed parameters: at the posterior's mode, as Laplace's
//! method does, or to its mean and spread.

use fieldwalk_numerics::dense::{add_scaled, moved};
use fieldwalk_samplers::normals;

use super::parameters::Values;
use super::whitening::{Effort, Guess, Point, Problem, Setting, Whitening};
use crate::core::streams;
use crate::families::{Derivatives, Observed};

const MOST_NEWTON_STEPS: usize = 60;
/// No curvature is below this over a moderate variance, which is far less than any prior has.
const LEAST_CURVATURE: f64 = 1e-5;
/// A matched curvature is at least this share of the rest's.
const LEAST_SHARE: f64 = 1e-3;
/// The fewest and the most draws that show each eta's spread. Large data gets fewer.
const PROBES: (usize, usize) = (24, 200);
/// Those of a round within a proposal.
const HASTY_PROBES: usize = 16;
/// Stand-ins move this share of the way in a round, since whole steps swing.
const DAMPING: f64 = 0.8;
/// The share of a row's stand-in that a round takes out and fits again. The whole would leave no
/// variance where the probes have overstated it.
const POWER: f64 = 0.75;

/// The effects' posterior mode, with the normal approximation there.
pub(super) struct Mode {
    pub(super) point: Point,
    pub(super) whitening: Whitening,
}

/// The stand-in exp(`pull` eta - `curvature` eta² / 2).
#[derive(Clone, Copy)]
struct StandIn {
    curvature: f64,
    pull: f64,
}

impl StandIn {
    fn of(guess: &Guess, row: usize, observed: Observed<'_>) -> Self {
        let curvature = guess.log_curvatures[row].exp() * observed.sharpness();
        Self {
            curvature,
            pull: curvature * guess.working_response(row),
        }
    }

    /// The one that gives eta the mean and variance that the true likelihood would, where under
    /// this one it has `mean` and `variance`.
    fn matched(self, observed: Observed<'_>, mean: f64, variance: f64) -> Self {
        let precision = variance.recip().max(self.curvature);
        let cavity = precision - POWER * self.curvature;
        let cavity_mean = (precision * mean - POWER * self.pull) / cavity;
        let tilted = observed.tilted(cavity_mean, cavity.sqrt().recip(), POWER);
        let curvature = ((tilted.variance.recip() - cavity) / POWER).max(LEAST_SHARE * cavity);
        Self {
            curvature,
            pull: curvature * tilted.mean + cavity * (tilted.mean - cavity_mean) / POWER,
        }
    }

    fn towards(self, other: Self, share: f64) -> Self {
        Self {
            curvature: self.curvature + share * (other.curvature - self.curvature),
            pull: self.pull + share * (other.pull - self.pull),
        }
    }
}

impl Problem<'_> {
    /// A guess about a `point`, with each row's stand-in.
    fn guess(
        &self,
        values: &Values,
        point: &Point,
        mut smooths: Vec<Vec<f64>>,
        stand_in: impl Fn(usize, Observed<'_>) -> StandIn + Sync,
    ) -> Guess {
        let responses = &self.part.responses;
        let stand_ins = responses.each(|row| {
            let observed = responses.observed(row, values);
            let StandIn { curvature, pull } = stand_in(row, observed);
            let slope = pull - curvature * point.etas[row];
            (
                (curvature / observed.sharpness()).ln(),
                slope / observed.sharpness(),
            )
        });
        let (log_curvatures, slopes) = stand_ins.into_iter().unzip();
        smooths[self.part.trend.size()].clone_from(&point.effects);
        Guess {
            etas: point.etas.clone(),
            log_curvatures,
            slopes,
            reference: point.coefficients.clone(),
            smooths,
        }
    }

    /// The same with the likelihood's own slope and curvature there.
    fn guess_at(&self, values: &Values, point: &Point, smooths: Vec<Vec<f64>>) -> Guess {
        self.guess(values, point, smooths, |row, observed| {
            let eta = point.etas[row];
            let Derivatives { first, second } = observed.derivatives(eta);
            let curvature = observed.curvature(second, eta) + LEAST_CURVATURE / self.part.scale;
            StandIn {
                curvature,
                pull: first + curvature * eta,
            }
        })
    }

    fn effort(&self) -> Effort {
        Effort::thorough(self.field.accuracy())
    }

    /// One step of reweighted least squares from the data itself.
    pub(super) fn first_mode(&self, setting: &Setting) -> Option<Mode> {
        let size = self.part.trend.size();
        let rough = Point {
            effects: vec![0.0; self.field.size()],
            coefficients: vec![0.0; size],
            nuggets: Vec::new(),
            etas: self.part.responses.rough_etas(),
        };
        let smooths = vec![rough.effects.clone(); size + 1];
        let guess = self.guess_at(&setting.values, &rough, smooths);
        let whitening = self.whitening(setting.clone(), guess, self.effort())?;
        Some(Mode {
            point: self.centre(&whitening),
            whitening,
        })
    }

    /// By Newton's method, from a `near` one if there is any, until a step's squared length in
    /// standard deviations is within the `tolerance`.
    pub(super) fn mode(
        &self,
        setting: &Setting,
        near: Option<&Mode>,
        tolerance: f64,
    ) -> Option<Mode> {
        let first = match near {
            Some(_) => None,
            None => Some(self.first_mode(setting)?),
        };
        let start = near.or(first.as_ref())?;
        let mut point = start.point.clone();
        let mut smooths = start.whitening.smooths.clone();
        drop(first);
        let mut height = self.log_joint(setting, &point);
        for round in 1.. {
            let guess = self.guess_at(&setting.values, &point, smooths);
            let whitening = self.whitening(setting.clone(), guess, self.effort())?;
            let mut next = self.centre(&whitening);
            let moves = moved(&next.etas, -1.0, &point.etas);
            let weighted = moves.iter().zip(&whitening.curvatures);
            let length: f64 = weighted
                .map(|(step, curvature)| curvature * step * step)
                .sum();
            let floor = height - 1e-11 * (1.0 + height.abs());
            let mut has_risen = false;
            for _ in 0..30 {
                let reached = self.log_joint(setting, &next);
                has_risen = reached >= floor;
                if has_risen {
                    height = reached;
                    point = next;
                    break;
                }
                next = halfway(&point, &next);
            }
            if length < tolerance || !has_risen || round == MOST_NEWTON_STEPS {
                return height.is_finite().then_some(Mode { point, whitening });
            }
            smooths = whitening.smooths;
        }
        None
    }

    pub(super) fn guess_at_mode(&self, mode: Mode) -> Guess {
        let Whitening {
            setting, smooths, ..
        } = mode.whitening;
        self.guess_at(&setting.values, &mode.point, smooths)
    }

    /// The variance of each row's eta about the `centre`, from the same probes every time.
    fn eta_variances(&self, whitening: &Whitening, centre: &Point, probes: usize) -> Vec<f64> {
        let mut variances = vec![0.0; centre.etas.len()];
        let rng = &mut streams::latent_search(0);
        for _ in 0..probes {
            let drawn = self.point(whitening, &normals(self.size(), rng));
            for ((sum, eta), mean) in variances.iter_mut().zip(&drawn.etas).zip(&centre.etas) {
                *sum += (eta - mean).powi(2) / probes as f64;
            }
        }
        variances
    }

    /// One round of power expectation propagation (Minka 2004), which matches each eta's posterior
    /// mean and variance. With weak data those lie far from the mode's. The stand-ins move this
    /// `share` of their usual way.
    fn round(&self, setting: &Setting, guess: &Guess, probes: usize, share: f64) -> Option<Guess> {
        let whitening = self.whitening(setting.clone(), guess.clone(), self.effort())?;
        let centre = self.centre(&whitening);
        let variances = self.eta_variances(&whitening, &centre, probes);
        let stand_in = |row: usize, observed: Observed<'_>| {
            let old = StandIn::of(guess, row, observed);
            let new = old.matched(observed, centre.etas[row], variances[row]);
            if new.pull.is_finite() {
                old.towards(new, share * DAMPING)
            } else {
                old
            }
        };
        Some(self.guess(&setting.values, &centre, whitening.smooths, stand_in))
    }

    /// After so many `rounds` of propagation.
    pub(super) fn propagated(
        &self,
        setting: &Setting,
        mut guess: Guess,
        rounds: usize,
    ) -> Option<Guess> {
        let probes = (30_000 / self.breadth()).clamp(PROBES.0, PROBES.1);
        for _ in 0..rounds {
            guess = self.round(setting, &guess, probes, 1.0)?;
        }
        self.solved(setting, guess)
    }

    /// The same in a hurry. The last round may be a fraction of one, so the result is continuous
    /// in `rounds`.
    pub(super) fn mended(&self, setting: &Setting, mut guess: Guess, rounds: f64) -> Guess {
        for done in 0..rounds.ceil() as usize {
            let share = (rounds - done as f64).min(1.0);
            guess = self
                .round(setting, &guess, HASTY_PROBES, share)
                .unwrap_or(guess);
        }
        guess
    }

    /// The same stand-ins, with smooths that suit them.
    pub(super) fn solved(&self, setting: &Setting, guess: Guess) -> Option<Guess> {
        let whitening = self.whitening(setting.clone(), guess.clone(), self.effort())?;
        let centre = self.centre(&whitening);
        let same = |row: usize, observed: Observed<'_>| StandIn::of(&guess, row, observed);
        Some(self.guess(&setting.values, &centre, whitening.smooths, same))
    }
}

fn halfway(from: &Point, to: &Point) -> Point {
    let between = |from: &[f64], to: &[f64]| {
        let mut middle = from.to_vec();
        add_scaled(&mut middle, 0.5, &moved(to, -1.0, from));
        middle
    };
    Point {
        effects: between(&from.effects, &to.effects),
        coefficients: between(&from.coefficients, &to.coefficients),
        nuggets: between(&from.nuggets, &to.nuggets),
        etas: between(&from.etas, &to.etas),
    }
}
