//! Mutated input is read or refused, and never panics. FIELDWALK_FUZZ=100 runs a hundred times as
//! many cases.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::parsers::read;

#[test]
fn seeds_are_read_and_their_mutations_never_panic() {
    let cases = 60 * std::env::var("FIELDWALK_FUZZ").map_or(1, |times| times.parse().unwrap());
    let pieces: [&[u8]; 9] = [
        b"",
        b"[",
        b"]",
        b"(",
        b"\"",
        b"0",
        b"e308",
        b"\0",
        b"\xff\xff\xff\x7f",
    ];
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/seeds")).unwrap() {
        let path = entry.unwrap().path();
        let whole = std::fs::read(&path).unwrap();
        assert!(read(&whole), "{path:?}");
        let mut refused = 0;
        for seed in 0..cases {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            let mut bytes = whole.clone();
            let piece = pieces.choose(rng).unwrap();
            let start = rng.random_range(1..bytes.len());
            let end = bytes.len().min(start + piece.len().max(1));
            bytes.splice(start..end, piece.iter().copied());
            let is_read = std::panic::catch_unwind(|| read(&bytes));
            refused += u64::from(!is_read.unwrap_or_else(|_| panic!("{path:?}, seed {seed}")));
        }
        assert!(refused > 0, "{path:?}");
    }
}
