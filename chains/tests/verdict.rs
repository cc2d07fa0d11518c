//! Awkward draws never pass for converged. `tests/interop` checks the figures themselves against
//! ArviZ and R.

use fieldwalk_chains::Draws;
use fieldwalk_chains::diagnostics::{Concern, Criteria, Verdict, nested_rhat};

/// Uniform noise from a hash (SplitMix64's finaliser).
fn noise(chain: usize, draw: usize) -> f64 {
    let mix = |x: u64, shift: u32, factor: u64| (x ^ (x >> shift)).wrapping_mul(factor);
    let start = ((chain * 1_000_000 + draw + 1) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    mix(
        mix(
            mix(start, 30, 0xBF58_476D_1CE4_E5B9),
            27,
            0x94D0_49BB_1331_11EB,
        ),
        31,
        1,
    ) as f64
        / u64::MAX as f64
}

fn draws(chains: u64, length: usize, value: impl Fn(usize, usize) -> f64 + Sync) -> Draws {
    let mut draws = Draws::new((0..chains).collect(), length);
    draws.add(vec!["x".into()], |_, chain, draw| value(chain, draw));
    draws
}

fn concerns(
    chains: u64,
    length: usize,
    value: impl Fn(usize, usize) -> f64 + Sync,
) -> Vec<Concern> {
    Verdict::new(&draws(chains, length, value), Criteria::default()).concerns
}

#[test]
fn independent_draws_converge() {
    assert_eq!(concerns(4, 501, noise), []);
}

#[test]
fn the_odd_chain_is_named_whether_shifted_or_too_wide() {
    let shifted = concerns(4, 500, |chain, draw| {
        noise(chain, draw) + 0.3 * f64::from(chain == 2)
    });
    let wide = concerns(4, 500, |chain, draw| {
        (noise(chain, draw) - 0.5) * if chain == 2 { 3.0 } else { 1.0 }
    });
    for concerns in [shifted, wide] {
        assert!(
            matches!(concerns[0], Concern::Disagreement { chain: Some(2), .. }),
            "{concerns:?}"
        );
    }
    let drifting = concerns(4, 500, |chain, draw| {
        noise(chain, draw) + draw as f64 / 500.0
    });
    assert!(
        matches!(drifting[0], Concern::Disagreement { chain: None, .. }),
        "{drifting:?}"
    );
}

#[test]
fn degenerate_draws_raise_their_own_concern() {
    let variable = || "x".to_owned();
    assert_eq!(
        concerns(4, 500, |_, _| 0.1),
        [Concern::Constant {
            variable: variable()
        }]
    );
    assert_eq!(
        concerns(4, 500, |chain, draw| noise(chain, draw) / draw as f64),
        [Concern::NotFinite {
            variable: variable()
        }]
    );
    assert_eq!(concerns(1, 2000, noise), [Concern::OneChain]);
    assert!(
        concerns(4, 500, |chain, _| chain as f64).contains(&Concern::Stuck {
            variable: variable(),
            chain: 0
        })
    );
    for length in [0, 1, 3, 4, 20] {
        assert!(concerns(200, length, noise).contains(&Concern::TooShort { draws: length }));
    }
}

#[test]
fn nested_rhat_matches_a_worked_example_and_sees_remembered_starts() {
    // Superchain means 2 and 6 have variance 8; within each, the chain means' variance is 2 and the
    // draws' is 2.
    let worked = draws(4, 2, |chain, draw| (2 * chain + 2 * draw) as f64);
    assert!((nested_rhat(&worked, 2)[0].unwrap() - 3f64.sqrt()).abs() < 1e-12);
    assert!(nested_rhat(&draws(512, 1, noise), 128)[0].unwrap() < 1.02);
    assert!(
        nested_rhat(
            &draws(512, 1, |chain, draw| noise(chain, draw)
                + (chain / 128) as f64),
            128
        )[0]
        .unwrap()
            > 2.0
    );
    assert_eq!(
        (nested_rhat(&worked, 3)[0], nested_rhat(&worked, 4)[0]),
        (None, None)
    );
}

#[test]
fn labelled_variables_are_not_judged_and_settled_chains_are_called_separate_modes() {
    let concerns = |free: &(dyn Fn(usize, usize) -> f64 + Sync)| {
        let mut draws = draws(4, 500, |chain, draw| noise(chain, draw) + free(chain, draw));
        draws.add(vec!["switched".into()], |_, chain, draw| {
            noise(chain, draw) + 5.0 * chain as f64
        });
        Verdict::new(
            &draws.with_labelled(vec!["switched".into()]),
            Criteria::default(),
        )
        .concerns
    };
    assert_eq!(concerns(&|_, _| 0.0), []);
    assert_eq!(
        concerns(&|chain, _| (chain / 2) as f64)[0],
        Concern::SeparateModes {
            variable: "x".into()
        }
    );
    let drifting = concerns(&|chain, draw| (chain * draw) as f64 / 500.0);
    assert!(
        matches!(drifting[0], Concern::Disagreement { .. }),
        "{drifting:?}"
    );
}
