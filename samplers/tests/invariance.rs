//! Geweke's joint test of each update, on a skewed and correlated two-parameter model.
//!
//! rate ~ Gamma(2, 1), mean ~ N(2 log rate, 1), and four observations ~ N(mean, 1 / rate).

use fieldwalk_chains::ChainKey;
use fieldwalk_samplers::invariance::{Drift, joint_test};
use fieldwalk_samplers::{
    Block, Differentiable, Gibbs, Hmc, Metropolis, NearlyNormal, Pilot, Purpose, Rejection,
    Repeated, Slice, SplitHmc, Stream, Sweep, Update, WarmupStage, normals, stream,
};
use rand::RngExt;
use rand_distr::Gamma;

const LIMIT: f64 = 4.0;

#[derive(Clone)]
struct State {
    /// The mean and the log of the rate.
    position: Vec<f64>,
    data: Vec<f64>,
}

fn log_likelihood(position: &[f64], data: &[f64]) -> f64 {
    data.iter()
        .map(|y| 0.5 * (position[1] - position[1].exp() * (y - position[0]).powi(2)))
        .sum()
}

/// `jacobian` is 1 in the true density.
struct Joint {
    jacobian: f64,
}

const JOINT: Joint = Joint { jacobian: 1.0 };

impl Joint {
    fn density(&self, position: &[f64], data: &[f64]) -> f64 {
        let prior = (1.0 + self.jacobian) * position[1]
            - position[1].exp()
            - 0.5 * (position[0] - 2.0 * position[1]).powi(2);
        prior + log_likelihood(position, data)
    }
}

impl Block for Joint {
    type State = State;
    type Candidate = Vec<f64>;

    fn size(&self) -> usize {
        2
    }

    fn position(&self, state: &State) -> Vec<f64> {
        state.position.clone()
    }

    fn log_density(&self, state: &State) -> f64 {
        self.density(&state.position, &state.data)
    }

    fn evaluate(&self, state: &State, position: &[f64]) -> Result<(f64, Vec<f64>), Rejection> {
        Ok((self.density(position, &state.data), position.to_vec()))
    }

    fn commit(&self, state: &mut State, position: Vec<f64>) {
        state.position = position;
    }
}

impl Differentiable for Joint {
    fn gradient(&self, state: &State, candidate: Option<&Vec<f64>>) -> Result<Vec<f64>, Rejection> {
        let p = candidate.unwrap_or(&state.position);
        let data = &state.data;
        let rate = p[1].exp();
        let pull = p[0] - 2.0 * p[1];
        let of_rate: f64 = data
            .iter()
            .map(|y| 0.5 * (1.0 - rate * (y - p[0]).powi(2)))
            .sum();
        Ok(vec![
            data.iter().map(|y| rate * (y - p[0])).sum::<f64>() - pull,
            1.0 + self.jacobian - rate + 2.0 * pull + of_rate,
        ])
    }
}

impl NearlyNormal for Joint {
    fn gradient_at(&self, state: &State, position: &[f64]) -> Vec<f64> {
        self.gradient(state, Some(&position.to_vec())).unwrap()
    }
}

fn redraw_data(state: &mut State, rng: &mut Stream) {
    state.data = normals(4, rng)
        .iter()
        .map(|z| state.position[0] + z * (-0.5 * state.position[1]).exp())
        .collect();
}

fn draw_joint(rng: &mut Stream) -> State {
    let log_rate = rng.sample::<f64, _>(Gamma::new(2.0, 1.0).unwrap()).ln();
    let mut state = State {
        position: vec![2.0 * log_rate + normals(1, rng)[0], log_rate],
        data: Vec::new(),
    };
    redraw_data(&mut state, rng);
    state
}

fn draw_mean(state: &mut State, rng: &mut Stream) {
    let rate = state.position[1].exp();
    let sum = state.data.iter().sum::<f64>();
    let precision = 1.0 + 4.0 * rate;
    state.position[0] =
        (2.0 * state.position[1] + rate * sum) / precision + normals(1, rng)[0] / precision.sqrt();
}

fn rng() -> Stream {
    stream(ChainKey { seed: 2, id: 0 }, 0, Purpose::Pilot)
}

fn warm_up(update: &mut impl Update<State>, state: &mut State, total: usize, rng: &mut Stream) {
    for done in 0..total {
        update
            .warm_up(state, rng, WarmupStage { done, total })
            .unwrap();
    }
}

/// Tunes on one data set and then meets others, so every proposal is a poor fit, and must still be
/// exact.
fn drifts<U: Update<State>>(make: impl Fn() -> U + Sync) -> Vec<Drift> {
    let rng = &mut rng();
    let mut tuned = make();
    let mut tuning = Vec::new();
    let mut state = draw_joint(rng);
    warm_up(&mut tuned, &mut state, 300, rng);
    tuned.save(&mut tuning);
    joint_test(1, 8000, |rng| {
        let mut update = make();
        let mut state = draw_joint(rng);
        update
            .restore(&mut fieldwalk_samplers::Tape::new(&tuning))
            .unwrap();
        let quantities = |State { position: p, data }: &State| {
            vec![
                p[0],
                p[1],
                p[0] * p[0],
                p[1] * p[1],
                p[0] * p[1],
                log_likelihood(p, data),
            ]
        };
        let before = quantities(&state);
        for _ in 0..40 {
            redraw_data(&mut state, rng);
            update.step(&mut state, rng).unwrap();
        }
        [before, quantities(&state)]
    })
}

#[track_caller]
fn assert_invariant<U: Update<State>>(make: impl Fn() -> U + Sync) {
    let drifts = drifts(make);
    assert!(
        drifts
            .iter()
            .all(|drift| drift.z.abs() < LIMIT && drift.moved > 0.5),
        "{drifts:?}"
    );
}

fn pilot(data: &[f64]) -> Pilot {
    let density = |position: &[f64]| JOINT.density(position, data);
    let mut pilot = Pilot::search(&density, &[vec![0.0, 0.0]]).unwrap();
    pilot.refine(&density, &mut rng());
    pilot
}

#[test]
fn metropolis_updates_are_invariant() {
    assert_invariant(|| Metropolis::random_walk(JOINT));
    assert_invariant(|| Metropolis::fitted(JOINT));
    assert_invariant(|| Repeated(Metropolis::fitted(JOINT), 2));
    let pilot = pilot(&[-0.5, 2.0, 0.3, 1.0]);
    assert_invariant(|| Metropolis::guided(JOINT, &pilot));
}

#[test]
fn slice_updates_are_invariant() {
    assert_invariant(|| Slice::coordinates(JOINT));
    assert_invariant(|| Slice::principal_axes(JOINT));
    assert_invariant(|| Slice::principal_axes(JOINT).one_at_a_time());
    assert_invariant(|| {
        Slice::principal_axes(JOINT)
            .one_at_a_time()
            .also_along(Some(1))
    });
}

#[test]
fn hamiltonian_updates_are_invariant() {
    assert_invariant(|| Hmc::new(JOINT));
    let pilot = pilot(&[-0.5, 2.0, 0.3, 1.0]);
    assert_invariant(|| Hmc::new(JOINT).shaped_by(&pilot).overrelaxed(0.4));
    assert_invariant(|| SplitHmc::new(JOINT, 0.5, 1.0));
}

#[test]
fn a_sweep_of_all_three_kinds_is_invariant() {
    assert_invariant(|| {
        let sweep = Sweep::default().then("gibbs", Gibbs(draw_mean));
        sweep
            .then("walk", Metropolis::random_walk(JOINT))
            .then("slice", Slice::coordinates(JOINT))
    });
}

#[test]
fn the_test_catches_a_missing_jacobian() {
    let drifts = drifts(|| Metropolis::random_walk(Joint { jacobian: 0.0 }));
    assert!(
        drifts.iter().any(|drift| drift.z.abs() > LIMIT),
        "{drifts:?}"
    );
}

#[test]
fn a_refined_surrogate_is_nearly_always_accepted() {
    let data = vec![-0.5, 2.0, 0.3, 1.0];
    let pilot = pilot(&data);
    let rng = &mut rng();
    let mut update = Metropolis::guided(JOINT, &pilot);
    let mut state = State {
        position: pilot.dispersed_start(rng),
        data,
    };
    warm_up(&mut update, &mut state, 30, rng);
    let acceptance = (0..2000)
        .map(|_| update.step(&mut state, rng).unwrap().acceptance)
        .sum::<f64>()
        / 2000.0;
    assert!(acceptance > 0.85, "{acceptance}");
}
