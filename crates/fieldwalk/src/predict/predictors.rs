//! The members' predictors, and each one's share of the distribution and of the joint draws.

use fieldwalk_chains::ChainKey;
use fieldwalk_models::{Inputs, PredictionRequest, Predictive, Predictor};
use fieldwalk_samplers::{Purpose, stream};
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::members::Member;
use super::mixture::{Shape, mixture};
use crate::messages::Result;
use crate::task::Task;

/// The chain whose stream deals the draws. No run has it, so the deal is independent of the draws.
const DEALER: u64 = u64::MAX;

/// A member with a weight above zero.
pub(crate) struct Share<'a> {
    /// Its place among all the members.
    pub member: usize,
    pub predictor: Box<dyn Predictor + 'a>,
    weight: f64,
    /// The places among all the joint draws of those that it makes.
    pub(super) draws: Vec<usize>,
}

pub(crate) struct Predictors<'a>(pub(super) Vec<Share<'a>>);

/// Which of `count` draws each run makes. A systematic sample gives it its share to within one draw,
/// and a shuffle makes every draw, the first too, one from the mixture.
fn deal(weights: &[f64], count: usize, seed: u64) -> Vec<Vec<usize>> {
    let mut places = Vec::from_iter(0..count);
    if weights.len() == 1 {
        return vec![places];
    }
    let rng = &mut stream(ChainKey { seed, id: DEALER }, 0, Purpose::Simulation);
    let shift: f64 = rng.random();
    places.shuffle(rng);
    let total: f64 = weights.iter().sum();
    let mut below = 0.0;
    let mut dealt = 0;
    let hand = |weight: &f64| {
        below += weight;
        let end = ((below / total * count as f64 + shift) as usize).min(count);
        places[std::mem::replace(&mut dealt, end)..end].to_vec()
    };
    weights.iter().map(hand).collect()
}

impl<'a> Predictors<'a> {
    /// For so many `joint_draws` in all, which the `seed` deals out.
    pub fn new(
        members: &[Member<'a>],
        posterior_draws: Option<usize>,
        joint_draws: usize,
        seed: u64,
        task: &Task,
    ) -> Result<Self> {
        let counted = Vec::from_iter((0..members.len()).filter(|&at| members[at].weight > 0.0));
        let weights = Vec::from_iter(counted.iter().map(|&at| members[at].weight));
        let share = |(member, draws): (usize, Vec<usize>)| {
            task.check_cancelled()?;
            let own = &members[member];
            let request = PredictionRequest::new(posterior_draws, draws.len());
            let predictor = match members {
                [_] => own.fitted.predictor(request, task)?,
                _ => (own.fitted.predictor(request, &task.about(own.name())))
                    .map_err(|error| error.about(own.name()))?,
            };
            Ok(Share {
                member,
                predictor,
                weight: own.weight,
                draws,
            })
        };
        let hands = counted.into_iter().zip(deal(&weights, joint_draws, seed));
        hands.map(share).collect::<Result<_>>().map(Self)
    }

    /// The only one, unless this is a stack.
    pub(super) fn first(&self) -> &dyn Predictor {
        &*self.0[0].predictor
    }

    pub fn batch_size(&self) -> usize {
        let sizes = self.0.iter().map(|own| own.predictor.batch_size());
        sizes.min().unwrap_or(1)
    }

    /// The most of any member, given each one's `inputs`.
    pub(super) fn count_unsupported(&self, inputs: &[Inputs]) -> usize {
        let count = |own: &Share<'_>| own.predictor.count_unsupported(&inputs[own.member]);
        self.0.iter().map(count).max().unwrap_or(0)
    }

    /// At each point, the mixture of what `predict` gives for each share.
    pub fn mix(
        &self,
        shape: Shape,
        predict: impl Fn(&Share<'_>) -> Result<Vec<Predictive>>,
    ) -> Result<Vec<Predictive>> {
        if let [only] = &self.0[..] {
            return predict(only);
        }
        let mut points: Vec<Vec<(f64, Predictive)>> = Vec::new();
        for share in &self.0 {
            let predictions = predict(share)?;
            points.resize_with(predictions.len(), Vec::new);
            for (parts, predictive) in points.iter_mut().zip(predictions) {
                parts.push((share.weight, predictive));
            }
        }
        let mixed = points.into_par_iter().map(|parts| mixture(parts, shape));
        Ok(mixed.collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_draw_is_dealt_once_and_each_run_has_its_share() {
        let weights = [0.1, 0.65, 0.25];
        for count in [0, 1, 7, 400] {
            let hands = deal(&weights, count, 3);
            for (hand, weight) in hands.iter().zip(weights) {
                assert!((hand.len() as f64 - weight * count as f64).abs() < 1.0);
            }
            let mut all = hands.concat();
            all.sort_unstable();
            assert_eq!(all, Vec::from_iter(0..count));
        }
    }

    #[test]
    fn the_first_draw_comes_from_each_run_by_its_weight() {
        for count in [1, 5] {
            let is_first = |seed: &u64| deal(&[0.3, 0.7], count, *seed)[0].contains(&0);
            let share = (0..4000).filter(is_first).count() as f64 / 4000.0;
            // Four standard errors.
            assert!((share - 0.3).abs() < 0.029, "{share}");
        }
    }
}
