//! Seeded properties of what the libraries parse: covariances, priors and journals.

use std::fmt::{Debug, Display};
use std::fs;
use std::str::FromStr;

use fieldwalk_chains::{Draws, Journal, JournalReader, POSTERIOR};
use fieldwalk_models::{CovarianceSpec, Prior};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::*;

/// Mutations of `samples` are refused, or print as text that parses to the same.
fn assert_comes_back<T: FromStr + Display + PartialEq + Debug>(samples: &[&str]) {
    let pieces = Vec::from_iter(
        "|(|)|,|+|-|.| |0|7|e|1e999|1e-320|nan|inf|axes|rotated|matern|é".split('|'),
    );
    let mut taken = 0;
    for seed in 0..20_000 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut letters = Vec::from_iter(samples.choose(rng).unwrap().chars());
        for _ in 0..rng.random_range(1..4) {
            let start = rng.random_range(0..=letters.len());
            letters.splice(
                start..letters.len().min(start + rng.random_range(0..3)),
                pieces.choose(rng).unwrap().chars(),
            );
        }
        let text = String::from_iter(letters);
        if let Ok(parsed) = text.parse::<T>() {
            assert_eq!(
                parsed
                    .to_string()
                    .parse::<T>()
                    .ok()
                    .map(|again| again.to_string()),
                Some(parsed.to_string()),
                "{text}"
            );
            taken += 1;
        }
    }
    assert!((100..20_000).contains(&taken), "{taken}");
}

#[test]
fn covariances_and_priors_come_back_from_their_printed_forms() {
    assert_comes_back::<CovarianceSpec>(&[
        "matern(1.5, rotated) + exponential(axes)",
        "cauchy+matern(20)",
    ]);
    assert_comes_back::<Prior>(&[
        "normal(-1,2.5)",
        "uniform(0.5, 30)",
        "pc(10,0.05)",
        "inv_gamma(2,1e-3)",
    ]);
}

/// The frames of a log's records, by docs/formats.md: where each starts, and its payload's length.
fn records(log: &[u8]) -> Vec<(usize, usize)> {
    let length = |at: usize| {
        Some((
            at,
            u64::from_le_bytes(log.get(at + 4..at + 12)?.try_into().unwrap()) as usize,
        ))
    };
    std::iter::successors(length(16), |(at, own)| length(at + 20 + own)).collect()
}

/// Damage that the checksums see gives an error or some of the same draws. With the checksums
/// mended, as if a faulty writer had made them, it may give anything but a crash.
#[test]
fn a_mutated_journal_is_refused_or_read_and_never_crashes() {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "fit {MEUSE} --chains 1 --draws 12 --warmup 2 --save-warmup -o run.nc"
    ));
    let path = scratch.path("copy.nc");
    let run = fieldwalk_chains::RunFile::open(&scratch.path("run.nc")).unwrap();
    Journal::lock(&path).unwrap().start_from(&run).unwrap();
    let read = || JournalReader::open(&path).and_then(|run| Draws::of(&run, POSTERIOR));
    let whole = read().unwrap();
    let mut refused = 0;
    for seed in 0..3000 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let file = Journal::folder_of(&path).join(["run.log", "chain-0.log"].choose(rng).unwrap());
        let sound = fs::read(&file).unwrap();
        let &(at, length) = records(&sound).choose(rng).unwrap();
        let is_mended = seed % 2 == 0;
        let mut frame = sound[at..at + 20].to_vec();
        let mut payload = sound[at + 20..at + 20 + length].to_vec();
        let start = rng.random_range(0..length);
        let piece: &[u8] = [
            &b""[..],
            b"0",
            b"99999999999",
            b"-1",
            b"[]",
            b"\xff\xff\xff\xff\xff\xff\xff\xff",
        ]
        .choose(rng)
        .unwrap();
        payload.splice(
            start..length.min(start + [0, 1, 8].choose(rng).unwrap()),
            piece.iter().copied(),
        );
        if is_mended {
            frame[4..12].copy_from_slice(&(payload.len() as u64).to_le_bytes());
            frame[12..16].copy_from_slice(&crc32fast::hash(&payload).to_le_bytes());
            let checksum = crc32fast::hash(&frame[..16]);
            frame[16..].copy_from_slice(&checksum.to_le_bytes());
        }
        fs::write(
            &file,
            [&sound[..at], &frame, &payload, &sound[at + 20 + length..]].concat(),
        )
        .unwrap();
        match read() {
            Ok(draws) if !is_mended && draws.total() > 0 => {
                assert!(whole.series(0).starts_with(draws.series(0)), "seed {seed}")
            }
            result => refused += usize::from(result.is_err()),
        }
        fs::write(&file, sound).unwrap();
    }
    assert!(refused > 500, "{refused}");
}
