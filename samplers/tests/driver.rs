//! The driver's promises: the same draws whatever the threads, the thinning, or the stops on the way.

use std::ops::ControlFlow;

use fieldwalk_chains::{Dimension, Draws, POSTERIOR, Trace, Variable};
use fieldwalk_samplers::{
    Block, Ending, Length, Metropolis, Model, Rejection, Result, Sample, Settings, Slice, Stream, Sweep,
    Tape, normals,
};

/// A correlated normal pair.
#[derive(Clone, Copy)]
struct Pair;

impl Block for Pair {
    type State = Vec<f64>;
    type Candidate = Vec<f64>;

    fn size(&self) -> usize {
        2
    }

    fn position(&self, state: &Vec<f64>) -> Vec<f64> {
        state.clone()
    }

    fn log_density(&self, x: &Vec<f64>) -> f64 {
        -0.5 * (x[0] * x[0] + 100.0 * (x[1] - x[0]).powi(2))
    }

    fn evaluate(&self, _: &Vec<f64>, x: &[f64]) -> std::result::Result<(f64, Vec<f64>), Rejection> {
        Ok((self.log_density(&x.to_vec()), x.to_vec()))
    }

    fn commit(&self, state: &mut Vec<f64>, x: Vec<f64>) {
        *state = x;
    }
}

impl Model for Pair {
    type State = Vec<f64>;

    fn variables(&self) -> Vec<Variable> {
        vec![Variable::new("x").over(Dimension::indexed("place", 2))]
    }

    fn initial_state(&self, rng: &mut Stream) -> Result<Vec<f64>> {
        Ok(normals(2, rng).iter().map(|z| 10.0 * z).collect())
    }

    fn sweep(&self) -> Sweep<'_, Vec<f64>> {
        Sweep::default().then("jump", Metropolis::fitted(Pair)).then("slice", Slice::principal_axes(Pair))
    }

    fn report(&self, state: &Vec<f64>, row: &mut Vec<f64>) -> Result<()> {
        row.extend(state);
        Ok(())
    }

    fn save(&self, state: &Vec<f64>, values: &mut Vec<f64>) {
        values.extend(state);
    }

    fn restore(&self, tape: &mut Tape<'_>) -> Result<Vec<f64>> {
        Ok(tape.take(2)?.to_vec())
    }
}

fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::new(7, 3);
    change(&mut settings);
    settings
}

fn draws(settings: &Settings) -> Draws {
    let mut trace = Trace::default();
    Pair.sample(settings, &mut trace).unwrap();
    Draws::of(&trace, POSTERIOR).unwrap()
}

#[test]
fn threads_do_not_change_the_draws() {
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| draws(&settings(|_| {})))
    };
    assert_eq!(on(1), on(5));
}

#[test]
fn thinning_and_other_chains_do_not_change_a_chain() {
    let whole = draws(&settings(|settings| settings.length = Length::Draws(30)));
    let thinned = draws(&settings(|settings| {
        (settings.length, settings.thin, settings.save_warmup) = (Length::Draws(10), 3, true);
        settings.chains.drain(..2);
    }));
    assert!(whole.series(0)[62..].iter().step_by(3).eq(thinned.series(0)));
}

#[test]
fn stopping_after_every_few_rounds_changes_neither_the_draws_nor_the_end() {
    let (settings, mut trace, mut stops) = (settings(|settings| settings.thin = 2), Trace::default(), 0);
    loop {
        let mut rounds = 0..3;
        let mut watch = |_: fieldwalk_samplers::Progress<'_>| {
            rounds.next().map_or(ControlFlow::Break(()), |_| ControlFlow::Continue(()))
        };
        match Pair.sample_watched(&settings, &mut trace, &mut watch).unwrap() {
            Ending::Stopped => stops += 1,
            ending => break assert_eq!(ending, Ending::Finished),
        }
    }
    assert!(stops > 50);
    assert_eq!(Draws::of(&trace, POSTERIOR).unwrap(), draws(&settings));
}

/// The pair's starts, with no moves.
struct Still;

impl Model for Still {
    type State = Vec<f64>;

    fn variables(&self) -> Vec<Variable> {
        Pair.variables()
    }

    fn initial_state(&self, rng: &mut Stream) -> Result<Vec<f64>> {
        Pair.initial_state(rng)
    }

    fn sweep(&self) -> Sweep<'_, Vec<f64>> {
        Sweep::default()
    }

    fn report(&self, state: &Vec<f64>, row: &mut Vec<f64>) -> Result<()> {
        Pair.report(state, row)
    }

    fn save(&self, _: &Vec<f64>, _: &mut Vec<f64>) {}

    fn restore(&self, tape: &mut Tape<'_>) -> Result<Vec<f64>> {
        Pair.restore(tape)
    }
}

#[test]
fn a_superchain_shares_its_start_but_not_its_moves() {
    let settings = settings(|settings| (settings.length, settings.superchain_size) = (Length::Draws(1), 2));
    let mut trace = Trace::default();
    Still.sample(&settings, &mut trace).unwrap();
    let (starts, moved) = (Draws::of(&trace, POSTERIOR).unwrap(), draws(&settings));
    assert!(starts.series(0)[0] == starts.series(0)[1] && starts.series(0)[1] != starts.series(0)[2]);
    assert_ne!(moved.series(0)[0], moved.series(0)[1]);
}
