//! Thinned draws, large checkpoints and extra arrays come back whole from every store, and survive
//! a crash.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use fieldwalk_chains::*;

const EVERY: usize = 3;
/// The shortest checkpoint that is large.
const LARGE: usize = (1 << 14) + 1;

fn field(name: &str, group: &str) -> Variable {
    let y = Dimension::regular("y", 2, 10.0, -0.5);
    let x = Dimension::regular("x", 3, 0.1, 0.25);
    Variable::new(name).in_group(group).over(y).over(x)
}

fn schema() -> Schema {
    Schema(vec![
        field("w", "field_draws").every(EVERY),
        Variable::new("a").over(Dimension::regular("time", 2, 1.5, 2.0)),
        Variable::new("level").in_group("field_draws").every(EVERY),
        Variable::new("lp").in_group(SAMPLE_STATS),
    ])
}

fn keys(ids: Range<u64>) -> Vec<ChainKey> {
    ids.map(|id| ChainKey { seed: 3, id }).collect()
}

fn thinned(id: u64, draw: usize) -> Vec<f32> {
    (0..7)
        .map(|at| id as f32 + 0.1 * draw as f32 - 100.0 * at as f32)
        .collect()
}

fn checkpoint(id: u64, draws: usize) -> Checkpoint {
    let values = (0..LARGE + id as usize)
        .map(|at| 0.1 * (at * draws) as f64 + id as f64)
        .collect();
    Checkpoint {
        iteration: draws as u64,
        seconds: 0.5,
        values,
    }
}

/// Carries chains on to `draws`, with a checkpoint after every second one, and returns where each
/// began.
fn sample(sink: &mut dyn Sink, ids: Range<u64>, draws: usize) -> Result<Vec<usize>> {
    let mut starts = Vec::new();
    for (chain, (saved, id)) in sink
        .begin(&schema(), &keys(ids.clone()))?
        .into_iter()
        .zip(ids)
        .enumerate()
    {
        let start = saved
            .as_ref()
            .map_or(0, |saved| saved.checkpoint.iteration as usize);
        assert!(saved.is_none_or(|saved| saved.checkpoint == checkpoint(id, start)));
        for draw in start..draws {
            if (draw + 1).is_multiple_of(EVERY) {
                sink.thinned(chain, &thinned(id, draw))?;
            }
            sink.draws(chain, Phase::Sampling, &[draw as f64, id as f64, -1.0])?;
            if draw % 2 == 1 {
                sink.checkpoint(chain, &checkpoint(id, draw + 1))?;
            }
        }
        starts.push(start);
    }
    Ok(starts)
}

fn trace(ids: Range<u64>, draws: usize) -> Trace {
    let mut trace = Trace::default();
    sample(&mut trace, ids, draws).unwrap();
    trace
}

fn carry_on(run: &Path, ids: Range<u64>, draws: usize) -> Result<Vec<usize>> {
    let journal = Journal::lock(run)?;
    if !Journal::exists(run) {
        journal.start(&Header::default())?;
    }
    sample(&mut journal.writer()?, ids, draws)
}

/// A journal in a folder of its own.
fn journal(ids: Range<u64>, draws: usize) -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let run = folder.path().join("run.nc");
    carry_on(&run, ids, draws).unwrap();
    (folder, run)
}

fn inside(run: &Path, name: &str) -> PathBuf {
    Journal::folder_of(run).join(name)
}

fn files(run: &Path) -> Vec<(String, Vec<u8>)> {
    let entries = fs::read_dir(Journal::folder_of(run)).unwrap().flatten();
    let mut files: Vec<_> = entries
        .map(|entry| {
            (
                entry.file_name().into_string().unwrap(),
                fs::read(entry.path()).unwrap(),
            )
        })
        .collect();
    files.sort();
    files
}

fn thinned_draws(run: &dyn Source, chain: usize) -> Vec<(usize, Vec<f32>)> {
    let mut found = Vec::new();
    let mut keep = |draw, values: &[f32]| {
        found.push((draw, values.to_vec()));
        Ok(())
    };
    run.read_thinned(chain, &mut keep).unwrap();
    found
}

#[track_caller]
fn assert_whole(run: &dyn Source, ids: Range<u64>, draws: usize) {
    assert_eq!(*run.schema(), schema());
    assert_eq!(
        Draws::of(run, POSTERIOR).unwrap(),
        Draws::of(&trace(ids.clone(), draws), POSTERIOR).unwrap()
    );
    for (chain, id) in ids.enumerate() {
        let expected = (EVERY - 1..draws)
            .step_by(EVERY)
            .map(|draw| (draw, thinned(id, draw)));
        assert_eq!(thinned_draws(run, chain), Vec::from_iter(expected));
        assert_eq!(run.chains()[chain].thinned_count(), draws / EVERY);
        assert!(run.last_checkpoint(chain).unwrap() == Some(checkpoint(id, draws)));
    }
}

fn flip_a_bit(path: &Path, at: usize) {
    let mut bytes = fs::read(path).unwrap();
    bytes[at] ^= 1;
    fs::write(path, bytes).unwrap();
}

#[test]
fn thinned_variables_are_no_part_of_the_row_and_new_keys_are_written_only_if_used() {
    let schema = schema();
    assert_eq!(
        (
            schema.width(),
            schema.thinned_width(),
            schema.thinned_every()
        ),
        (3, 7, Some(EVERY))
    );
    assert_eq!(schema.names_of(POSTERIOR), ["a[1.5]", "a[3.5]"]);
    assert_eq!(schema.places_of(SAMPLE_STATS), [2]);
    assert!(
        schema.names_of("field_draws").is_empty() && schema.places_of("field_draws").is_empty()
    );
    assert_eq!(
        serde_json::to_string(&Variable::new("b").over(Dimension::indexed("k", 2))).unwrap(),
        r#"{"group":"posterior","name":"b","dimensions":[{"name":"k","labels":2}]}"#
    );
}

#[test]
fn a_run_goes_from_journal_to_file_and_back_and_on() {
    // The shorter run has no thinned draws yet.
    for draws in [2, 8] {
        let (_folder, run) = journal(0..2, draws);
        assert_whole(&trace(0..2, draws), 0..2, draws);
        let reader = JournalReader::open(&run).unwrap();
        Journal::lock(&run).unwrap().clear().unwrap();
        assert!(!Journal::folder_of(&run).exists());
        assert_whole(&reader, 0..2, draws);

        write_run_file(&run, &reader).unwrap();
        let file = RunFile::open(&run).unwrap();
        assert_whole(&file, 0..2, draws);
        assert_eq!((file.chains(), file.seconds()), (reader.chains(), 0.5));
        assert!(
            file.chains()[0]
                .checkpoint
                .as_ref()
                .unwrap()
                .values
                .is_empty()
        );
        assert_eq!(
            read_draws(&run, POSTERIOR).unwrap(),
            Draws::of(&file, POSTERIOR).unwrap()
        );
        assert_eq!(read_draws(&run, "field_draws").is_ok(), draws >= EVERY);

        Journal::lock(&run).unwrap().start_from(&file).unwrap();
        assert_eq!(carry_on(&run, 0..2, 12).unwrap(), [draws; 2]);
        assert_whole(&JournalReader::open(&run).unwrap(), 0..2, 12);
    }
}

#[test]
fn merging_keeps_each_chains_thinned_draws_and_checkpoint() {
    let (folder, run) = journal(1..3, 6);
    let reader = JournalReader::open(&run).unwrap();
    let trace = trace(0..1, 6);
    let merged = Merged::new(&[("later", &reader), ("first", &trace)]).unwrap();
    assert_whole(&merged, 0..3, 6);
    let path = folder.path().join("merged.nc");
    write_run_file(&path, &merged).unwrap();
    assert_whole(&RunFile::open(&path).unwrap(), 0..3, 6);
    let fields = read_draws(&path, "field_draws").unwrap();
    assert_eq!(
        fields.named("w[9.5, 0.35]").unwrap()[5],
        f64::from(thinned(2, 5)[4])
    );
}

#[test]
fn a_file_of_uneven_chains_holds_the_thinned_draws_that_all_have() {
    let (_folder, run) = journal(0..2, 4);
    {
        let journal = Journal::lock(&run).unwrap();
        let mut writer = journal.writer().unwrap();
        writer.begin(&schema(), &keys(0..2)).unwrap();
        writer.thinned(0, &thinned(0, 5)).unwrap();
    }
    let reader = JournalReader::open(&run).unwrap();
    assert!(reader.chains()[0].checkpoint.is_none());
    assert!(reader.last_checkpoint(0).unwrap() == Some(checkpoint(0, 4)));
    write_run_file(&run, &reader).unwrap();
    let file = RunFile::open(&run).unwrap();
    assert_eq!(thinned_draws(&file, 0), [(2, thinned(0, 2))]);
    assert!(file.last_checkpoint(0).unwrap().is_none());
    assert!(file.last_checkpoint(1).unwrap() == Some(checkpoint(1, 4)));
}

#[test]
fn only_two_side_files_are_kept() {
    let (_folder, run) = journal(0..1, 20);
    let files = files(&run);
    let names: Vec<&str> = files.iter().map(|(name, _)| name.as_str()).collect();
    assert_eq!(
        names,
        [
            "chain-0.8.state",
            "chain-0.9.state",
            "chain-0.log",
            "lock",
            "run.log"
        ]
    );
    assert!(files[2].1.len() < 4096);
}

#[test]
fn a_kill_at_any_byte_between_checkpoints_resumes_to_the_same_files() {
    let (_early, before) = journal(0..1, 4);
    let (_late, run) = journal(0..1, 6);
    let earlier = files(&before);
    let whole = files(&run);
    let log = &whole[2].1;
    let side_file = &whole[1].1;
    for cut in earlier[2].1.len()..=log.len() {
        // The oldest side file is still there, and the newest is whole only once its record is.
        fs::write(inside(&run, "chain-0.0.state"), &earlier[0].1).unwrap();
        fs::write(
            inside(&run, "chain-0.2.state"),
            &side_file[..side_file.len() - (log.len() - cut)],
        )
        .unwrap();
        fs::write(inside(&run, "chain-0.log"), &log[..cut]).unwrap();
        assert_eq!(
            carry_on(&run, 0..1, 6).unwrap(),
            [if cut < log.len() { 4 } else { 6 }]
        );
        assert!(files(&run) == whole, "cut at {cut}");
    }
}

#[test]
fn a_missing_or_damaged_side_file_falls_back_to_the_one_before() {
    let harms: [fn(&Path); 3] = [
        |path| fs::remove_file(path).unwrap(),
        |path| fs::write(path, [0; 8]).unwrap(),
        |path| flip_a_bit(path, 1000),
    ];
    for harm in harms {
        let (_folder, run) = journal(0..2, 6);
        let whole = files(&run);
        harm(&inside(&run, "chain-1.2.state"));
        let reader = JournalReader::open(&run).unwrap();
        assert!(reader.last_checkpoint(1).unwrap() == Some(checkpoint(1, 4)));
        // The earlier checkpoint does not go with the last draw.
        assert!(write_run_file(&run, &reader).is_err() && !run.exists());
        assert_eq!(carry_on(&run, 0..2, 6).unwrap(), [6, 4]);
        assert!(files(&run) == whole);
    }
}

#[test]
fn losing_both_side_files_is_an_error_that_changes_nothing() {
    let (_folder, run) = journal(0..2, 7);
    for name in ["chain-1.1.state", "chain-1.2.state"] {
        flip_a_bit(&inside(&run, name), 0);
    }
    let damaged = files(&run);
    assert_eq!(
        JournalReader::open(&run)
            .unwrap()
            .common_count(Phase::Sampling),
        7
    );
    assert!(
        carry_on(&run, 0..2, 8)
            .unwrap_err()
            .to_string()
            .contains("chain-1.*.state")
    );
    assert!(files(&run) == damaged);
    fs::remove_file(inside(&run, "chain-1.log")).unwrap();
    assert_eq!(carry_on(&run, 0..2, 8).unwrap(), [6, 0]);
    assert_whole(&JournalReader::open(&run).unwrap(), 0..2, 8);
}

#[test]
fn a_side_file_that_cannot_be_written_costs_no_earlier_checkpoint() {
    let (_folder, run) = journal(0..1, 4);
    let obstacle = inside(&run, "chain-0.2.state");
    fs::create_dir(&obstacle).unwrap();
    assert!(matches!(carry_on(&run, 0..1, 6), Err(Error::Write { .. })));
    assert!(inside(&run, "chain-0.0.state").exists());
    fs::remove_dir(&obstacle).unwrap();
    assert_eq!(carry_on(&run, 0..1, 6).unwrap(), [4]);
    assert_whole(&JournalReader::open(&run).unwrap(), 0..1, 6);
}

#[test]
fn a_damaged_checkpoint_in_a_run_file_shows_only_when_it_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let run = folder.path().join("run.nc");
    write_run_file(&run, &trace(0..2, 4)).unwrap();
    let last = checkpoint(1, 4).values[LARGE].to_le_bytes();
    flip_a_bit(
        &run,
        fs::read(&run)
            .unwrap()
            .windows(8)
            .rposition(|bytes| bytes == last)
            .unwrap(),
    );
    let file = RunFile::open(&run).unwrap();
    assert!(file.last_checkpoint(0).is_ok() && file.last_checkpoint(1).is_err());
    assert!(Journal::lock(&run).unwrap().start_from(&file).is_err() && !Journal::exists(&run));
}

#[test]
fn extra_arrays_are_written_but_are_no_part_of_the_run() {
    let folder = tempfile::tempdir().unwrap();
    let run = folder.path().join("run.nc");
    let trace = trace(0..2, 4);
    let array = |variable| Array {
        variable,
        values: vec![0.1, 0.2, 0.3, 0.4, 0.5, f64::INFINITY],
    };
    let extras = [
        array(field("mean", "field").described("the mean")),
        array(field("sd", "field")),
    ];
    write_run_file_with(&run, &trace, &extras).unwrap();
    let bad = [
        Array {
            values: vec![1.0],
            ..extras[1].clone()
        },
        array(field("mean", "field")),
        array(field("sd", "resume")),
        array(field("sd", "field").every(2)),
        array(
            Variable::new("sd")
                .in_group("field")
                .over(Dimension::indexed("x", 6)),
        ),
    ];
    for bad in bad {
        assert!(matches!(
            write_run_file_with(&run, &trace, &[extras[0].clone(), bad]),
            Err(Error::Mismatch(_))
        ));
    }
    let file = RunFile::open(&run).unwrap();
    assert_whole(&file, 0..2, 4);
    assert_eq!((file.header(), file.extras().len()), (trace.header(), 2));
    assert_eq!(
        file.read_extra("field", "mean").unwrap().as_ref(),
        Some(&extras[0])
    );
    assert_eq!(file.read_extra("field", "median").unwrap(), None);
    assert_eq!(
        read_draws(&run, POSTERIOR).unwrap(),
        Draws::of(&trace, POSTERIOR).unwrap()
    );
}

#[test]
fn sinks_refuse_thinned_variables_and_draws_that_do_not_fit() {
    let bad = [
        field("v", "field_draws").every(0),
        field("v", "other").every(EVERY + 1),
        field("v", POSTERIOR).every(EVERY),
        field("v", "resume").every(EVERY),
        field("w", "field_draws").every(EVERY),
        Variable::new("v")
            .in_group("field_draws")
            .over(Dimension::indexed("x", 3))
            .every(EVERY),
        Variable::new("v")
            .in_group("other")
            .over(Dimension::indexed("x", 0))
            .every(EVERY),
    ];
    let folder = tempfile::tempdir().unwrap();
    let journal = Journal::lock(&folder.path().join("run.nc")).unwrap();
    journal.start(&Header::default()).unwrap();
    for sink in [
        &mut Trace::default() as &mut dyn Sink,
        &mut journal.writer().unwrap(),
    ] {
        for variable in &bad {
            assert!(
                sink.begin(
                    &Schema([schema().0, vec![variable.clone()]].concat()),
                    &keys(0..1)
                )
                .is_err()
            );
        }
        sink.begin(&schema(), &keys(0..1)).unwrap();
        assert!(sink.thinned(0, &[1.0]).is_err());
        sink.draws(0, Phase::Sampling, &[0.0; 3 * EVERY]).unwrap();
        assert!(sink.checkpoint(0, &checkpoint(0, EVERY)).is_err());
    }
}
