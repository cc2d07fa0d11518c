//! A journal that is cut anywhere loses only its tail, and one that is damaged anywhere else says
//! so.

use std::fs;
use std::path::{Path, PathBuf};

use fieldwalk_chains::*;

const KEY: ChainKey = ChainKey { seed: 3, id: 0 };

fn schema() -> Schema {
    Schema(vec![
        Variable::new("x").over(Dimension::named("side", ["left", "rïght"])),
    ])
}

fn checkpoint(iteration: u64) -> Checkpoint {
    Checkpoint {
        iteration,
        seconds: 0.5,
        values: vec![0.1 * iteration as f64, f64::MIN_POSITIVE],
    }
}

fn header() -> Header {
    let mut header = Header::default();
    header.attributes.insert("note".into(), "text".into());
    let variable = Variable::new("y")
        .in_group("observed_data")
        .over(Dimension::indexed("row", 2));
    header.constants.push(Array {
        variable,
        values: vec![1.5, -2.5],
    });
    header
}

/// Carries the run on to three draws, with a checkpoint after each, and returns the chain file's
/// size after each record.
fn finish(run: &Path) -> Vec<u64> {
    let journal = Journal::lock(run).unwrap();
    let mut writer = journal.writer().unwrap();
    let saved = writer.begin(&schema(), &[KEY]).unwrap().remove(0);
    let size = || fs::metadata(log(run)).unwrap().len();
    let mut ends = Vec::new();
    for draw in saved.map_or(0, |saved| saved.checkpoint.iteration)..3 {
        writer
            .draws(0, Phase::Sampling, &[draw as f64, -1.0])
            .unwrap();
        ends.push(size());
        writer.checkpoint(0, &checkpoint(draw + 1)).unwrap();
        ends.push(size());
    }
    ends
}

fn log(run: &Path) -> PathBuf {
    Journal::folder_of(run).join("chain-0.log")
}

fn written(folder: &Path) -> (PathBuf, Vec<u64>) {
    let run = folder.join("run.nc");
    Journal::lock(&run).unwrap().start(&header()).unwrap();
    let ends = finish(&run);
    (run, ends)
}

#[test]
fn a_cut_at_any_byte_keeps_the_whole_records_and_resumes_to_the_same_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let (run, ends) = written(folder.path());
    let whole = fs::read(log(&run)).unwrap();
    // A power cut can leave zeros where the data never arrived.
    for (cut, padding) in (0..whole.len()).flat_map(|cut| [(cut, 0), (cut, 64)]) {
        fs::write(log(&run), [&whole[..cut], &vec![0; padding]].concat()).unwrap();
        let reader = JournalReader::open(&run).unwrap();
        if padding == 0 {
            let records = ends.iter().filter(|&&end| end <= cut as u64).count();
            assert_eq!(
                reader.common_count(Phase::Sampling),
                records.div_ceil(2),
                "cut at {cut}"
            );
            assert_eq!(
                reader.torn_tails().count(),
                usize::from(![0, 16].contains(&cut) && !ends.contains(&(cut as u64)))
            );
        }
        finish(&run);
        assert_eq!(fs::read(log(&run)).unwrap(), whole, "cut at {cut}");
    }
}

#[test]
fn a_cut_layout_is_written_again_and_keeps_the_chains() {
    let folder = tempfile::tempdir().unwrap();
    let (run, _) = written(folder.path());
    let path = Journal::folder_of(&run).join("run.log");
    let whole = fs::read(&path).unwrap();
    let layout = whole.windows(4).position(|kind| kind == b"LAYO").unwrap();
    for cut in 0..whole.len() {
        fs::write(&path, &whole[..cut]).unwrap();
        if cut < layout {
            assert!(JournalReader::open(&run).is_err(), "cut at {cut}");
        } else {
            assert!(finish(&run).is_empty());
            assert_eq!(fs::read(&path).unwrap(), whole);
        }
    }
}

#[test]
fn a_flipped_bit_before_the_last_record_is_an_error_that_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (run, ends) = written(folder.path());
    let whole = fs::read(log(&run)).unwrap();
    for at in 0..ends[ends.len() - 2] as usize {
        let mut damaged = whole.clone();
        damaged[at] ^= 1 << (at % 8);
        fs::write(log(&run), &damaged).unwrap();
        match Journal::lock(&run).unwrap().writer().err() {
            Some(Error::NewerFormat { .. }) => assert!((12..16).contains(&at)),
            other => assert!(
                matches!(other, Some(Error::Damaged { .. })),
                "byte {at}: {other:?}"
            ),
        }
        assert_eq!(fs::read(log(&run)).unwrap(), damaged);
    }
}

#[test]
fn a_second_owner_is_refused_and_an_empty_journal_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let run = folder.path().join("run.nc");
    let first = Journal::lock(&run).unwrap();
    assert!(Journal::is_live(&run) && matches!(Journal::lock(&run), Err(Error::Busy { .. })));
    drop(first);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_run_goes_from_journal_to_file_and_back_whole() {
    let folder = tempfile::tempdir().unwrap();
    let (run, _) = written(folder.path());
    let original = JournalReader::open(&run).unwrap();
    let copy = folder.path().join("copy.nc");
    write_run_file(&run, &original).unwrap();
    Journal::lock(&copy)
        .unwrap()
        .start_from(&RunFile::open(&run).unwrap())
        .unwrap();
    let back = JournalReader::open(&copy).unwrap();
    assert_eq!(
        (back.header(), back.schema(), back.chains()),
        (&header(), &schema(), original.chains())
    );
    assert_eq!(
        Draws::of(&back, POSTERIOR).unwrap(),
        read_draws(&run, POSTERIOR).unwrap()
    );
    assert_eq!(
        read_draws(&run, POSTERIOR)
            .unwrap()
            .named("x[left]")
            .unwrap(),
        [0.0, 1.0, 2.0]
    );
}
