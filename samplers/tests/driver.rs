//! The driver's promises: the same draws whatever the threads, the thinning, or the stops on the
//! way.

use std::fs;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use fieldwalk_chains::{
    ChainKey, Checkpoint, Dimension, Draws, Header, Journal, JournalReader, POSTERIOR, Phase,
    RunFile, Saved, Schema, Sink, Source, Trace, Variable, write_run_file,
};
use fieldwalk_samplers::{
    Block, Ending, Length, Metropolis, Model, Rejection, Result, Sample, Settings, Slice, Stream,
    Sweep, Tape, normals,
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
        Sweep::default()
            .then("jump", Metropolis::fitted(Pair))
            .then("slice", Slice::principal_axes(Pair))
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
        settings.length = Length::Draws(10);
        settings.thin = 3;
        settings.save_warmup = true;
        settings.chains.drain(..2);
    }));
    assert!(
        whole.series(0)[62..]
            .iter()
            .step_by(3)
            .eq(thinned.series(0))
    );
}

#[test]
fn stopping_after_every_few_rounds_changes_neither_the_draws_nor_the_end() {
    let settings = settings(|settings| settings.thin = 2);
    let mut trace = Trace::default();
    let mut stops = 0;
    loop {
        let mut rounds = 0..3;
        let mut watch = |_: fieldwalk_samplers::Progress<'_>| {
            rounds
                .next()
                .map_or(ControlFlow::Break(()), |_| ControlFlow::Continue(()))
        };
        match Pair
            .sample_watched(&settings, &mut trace, &mut watch)
            .unwrap()
        {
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
    let settings =
        settings(|settings| (settings.length, settings.superchain_size) = (Length::Draws(1), 2));
    let mut trace = Trace::default();
    Still.sample(&settings, &mut trace).unwrap();
    let starts = Draws::of(&trace, POSTERIOR).unwrap();
    let moved = draws(&settings);
    assert!(
        starts.series(0)[0] == starts.series(0)[1] && starts.series(0)[1] != starts.series(0)[2]
    );
    assert_ne!(moved.series(0)[0], moved.series(0)[1]);
}

const EVERY: usize = 4;

/// The pair, spread into a field that is thinned and makes checkpoints large.
struct Field {
    cells: usize,
    reports: AtomicUsize,
}

impl Field {
    fn new(cells: usize) -> Self {
        Self {
            cells,
            reports: AtomicUsize::new(0),
        }
    }

    fn values(&self, state: &[f64]) -> impl Iterator<Item = f64> {
        (0..self.cells).map(|cell| state[0] + cell as f64 * state[1])
    }
}

impl Model for Field {
    type State = Vec<f64>;

    fn variables(&self) -> Vec<Variable> {
        let field = Variable::new("w")
            .in_group("field_draws")
            .over(Dimension::regular("x", self.cells, 0.0, 0.5));
        [vec![field.every(EVERY)], Pair.variables()].concat()
    }

    fn initial_state(&self, rng: &mut Stream) -> Result<Vec<f64>> {
        Pair.initial_state(rng)
    }

    fn sweep(&self) -> Sweep<'_, Vec<f64>> {
        Pair.sweep()
    }

    fn report(&self, state: &Vec<f64>, row: &mut Vec<f64>) -> Result<()> {
        Pair.report(state, row)
    }

    fn report_thinned(&self, state: &Vec<f64>, row: &mut Vec<f64>) -> Result<()> {
        self.reports.fetch_add(1, Ordering::Relaxed);
        row.extend(self.values(state));
        Ok(())
    }

    fn save(&self, state: &Vec<f64>, values: &mut Vec<f64>) {
        values.extend(self.values(state));
        Pair.save(state, values);
    }

    fn restore(&self, tape: &mut Tape<'_>) -> Result<Vec<f64>> {
        tape.take(self.cells)?;
        Pair.restore(tape)
    }
}

fn field_settings(draws: usize) -> Settings {
    settings(|settings| {
        settings.length = Length::Draws(draws);
        settings.warmup = Some(50);
        settings.thin = 2;
        settings.save_warmup = true;
        settings.checkpoint_every = Duration::MAX;
    })
}

/// Each chain's thinned draws in turn, with their numbers.
fn fields(run: &dyn Source) -> Vec<(usize, Vec<f32>)> {
    let mut found = Vec::new();
    for chain in 0..run.chains().len() {
        let mut keep = |draw, values: &[f32]| {
            found.push((draw, values.to_vec()));
            Ok(())
        };
        run.read_thinned(chain, &mut keep).unwrap();
    }
    found
}

#[test]
fn thinned_variables_are_reported_for_their_draws_only() {
    let model = Field::new(3);
    let settings = field_settings(10);
    let mut trace = Trace::default();
    model.sample(&settings, &mut trace).unwrap();
    let pair = draws(&settings);
    assert_eq!(Draws::of(&trace, POSTERIOR).unwrap(), pair);
    let expected = [3, 7, 13, 17, 23, 27].map(|at| {
        (
            at % 10,
            model
                .values(&[pair.series(0)[at], pair.series(1)[at]])
                .map(|value| value as f32)
                .collect(),
        )
    });
    assert_eq!(fields(&trace), expected);
    assert_eq!(model.reports.into_inner(), expected.len());
}

/// Passes all on to a sink, but dies after some calls, and is slow to checkpoint.
struct Faulty<'a> {
    sink: &'a mut dyn Sink,
    model: &'a Field,
    calls_left: usize,
    delay: Duration,
    thinned: usize,
    checkpoints: usize,
    /// The most thinned draws that were made and not yet stored.
    most_held: usize,
}

impl<'a> Faulty<'a> {
    fn new(sink: &'a mut dyn Sink, model: &'a Field, calls_left: usize, delay: Duration) -> Self {
        Self {
            sink,
            model,
            calls_left,
            delay,
            thinned: 0,
            checkpoints: 0,
            most_held: 0,
        }
    }

    fn alive(&mut self) -> fieldwalk_chains::Result<&mut dyn Sink> {
        self.calls_left = self
            .calls_left
            .checked_sub(1)
            .ok_or(fieldwalk_chains::Error::Mismatch("dead".into()))?;
        Ok(self.sink)
    }
}

impl Sink for Faulty<'_> {
    fn begin(
        &mut self,
        schema: &Schema,
        keys: &[ChainKey],
    ) -> fieldwalk_chains::Result<Vec<Option<Saved>>> {
        self.sink.begin(schema, keys)
    }

    fn draws(&mut self, chain: usize, phase: Phase, rows: &[f64]) -> fieldwalk_chains::Result<()> {
        self.alive()?.draws(chain, phase, rows)
    }

    fn thinned(&mut self, chain: usize, values: &[f32]) -> fieldwalk_chains::Result<()> {
        self.most_held = self
            .most_held
            .max(self.model.reports.load(Ordering::Relaxed) - self.thinned);
        self.thinned += 1;
        self.alive()?.thinned(chain, values)
    }

    fn checkpoint(
        &mut self,
        chain: usize,
        checkpoint: &Checkpoint,
    ) -> fieldwalk_chains::Result<()> {
        std::thread::sleep(self.delay);
        self.checkpoints += 1;
        self.alive()?.checkpoint(chain, checkpoint)
    }
}

#[test]
fn large_fields_are_held_one_a_chain_and_checkpointed_seldom() {
    let model = Field::new(1 << 18);
    let mut settings = field_settings(20);
    let mut trace = Trace::default();
    settings.checkpoint_every = Duration::ZERO;
    let mut sink = Faulty::new(&mut trace, &model, usize::MAX, Duration::from_millis(100));
    model.sample(&settings, &mut sink).unwrap();
    assert_eq!(sink.checkpoints, 2 * 3);

    let model = Field::new(1 << 18);
    let mut trace = Trace::default();
    let mut sink = Faulty::new(&mut trace, &model, usize::MAX, Duration::ZERO);
    model.sample(&field_settings(20), &mut sink).unwrap();
    assert_eq!((sink.thinned, sink.most_held), (5 * 3, 3));
}

fn sample_journal(model: &Field, run: &Path, draws: usize, calls: usize) -> Result<Ending> {
    let journal = Journal::lock(run)?;
    model.sample(
        &field_settings(draws),
        &mut Faulty::new(&mut journal.writer()?, model, calls, Duration::ZERO),
    )
}

#[test]
fn a_run_that_is_resumed_from_its_file_and_killed_anywhere_equals_an_unbroken_one() {
    let folder = std::env::temp_dir().join(format!("fieldwalk-driver-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    let model = Field::new(20_000);
    let run = folder.join("run.nc");
    let mut unbroken = Trace::default();
    model.sample(&field_settings(17), &mut unbroken).unwrap();
    Journal::lock(&run)
        .unwrap()
        .start(&Header::default())
        .unwrap();
    sample_journal(&model, &run, 6, usize::MAX).unwrap();
    write_run_file(&run, &JournalReader::open(&run).unwrap()).unwrap();
    for calls in 0.. {
        Journal::lock(&run)
            .unwrap()
            .start_from(&RunFile::open(&run).unwrap())
            .unwrap();
        let survived = sample_journal(&model, &run, 17, calls).is_ok();
        if survived {
            fs::remove_file(Journal::folder_of(&run).join("chain-1.1.state")).unwrap();
        }
        sample_journal(&model, &run, 17, usize::MAX).unwrap();
        let resumed = JournalReader::open(&run).unwrap();
        assert_eq!(
            Draws::of(&resumed, POSTERIOR).unwrap(),
            Draws::of(&unbroken, POSTERIOR).unwrap()
        );
        assert!(
            fields(&resumed) == fields(&unbroken),
            "killed after {calls} calls"
        );
        for chain in 0..3 {
            let values = |run: &dyn Source| run.last_checkpoint(chain).unwrap().unwrap().values;
            assert!(
                values(&resumed) == values(&unbroken),
                "killed after {calls} calls"
            );
        }
        if survived {
            break;
        }
    }
    fs::remove_dir_all(folder).unwrap();
}
