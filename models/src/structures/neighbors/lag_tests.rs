//! Covariances that are looked up by their lags, against those that are worked out pair by pair.

use fieldwalk_numerics::simd::InstructionSet;
use fieldwalk_spatial::{Correlation, Covariance, Term, Time};

use super::tests::stencil;
use super::*;
use crate::testing::rows;

/// The first so many cells of a lattice, after a hole and every seventh are left out. It is far
/// from the origin, and its steps differ.
fn lattice(count: usize, sides: [usize; 2], is_uneven: bool) -> Rows {
    let mut cells = Rows::clone(&rows(count, 2, is_uneven));
    let all = (0..).map(|cell: usize| {
        let row = cell / sides[0];
        [cell % sides[0], row % sides[1], row / sides[1]]
    });
    let is_kept = |&[i, j, k]: &[usize; 3]| {
        (i + 3 * j + k) % 7 != 0 && !((9..18).contains(&i) && (5..11).contains(&j))
    };
    for (point, [i, j, k]) in cells.points.iter_mut().zip(all.filter(is_kept)) {
        *point = [100.0 + i as f64 / 70.0, j as f64 / 45.0, 0.0, k as f64];
    }
    cells
}

/// With the look-ups, and without.
fn both(cells: Rows, metric: &Metric, neighbors: usize) -> [Neighbourhoods; 2] {
    let cells = Arc::new(cells);
    let lay_out = || Nngp::new(neighbors).neighbourhoods(cells.clone(), metric);
    let mut plain = lay_out();
    plain.chunks = (plain.chunks.drain(..).map(Chunk::without_shortcuts)).collect();
    [lay_out(), plain]
}

fn reads_lags(model: &Neighbourhoods) -> bool {
    2 * model.chunks.iter().filter(|own| own.reads_lags()).count() > model.chunks.len()
}

fn assert_agree(got: &Factor, expected: &Factor, tolerance: f64) {
    let size = expected
        .entries()
        .fold(0.0, |most, own| own.abs().max(most));
    for (got, expected) in got.entries().zip(expected.entries()) {
        let error = (got - expected).abs();
        assert!(error <= tolerance * size, "{got} {expected}");
    }
}

#[test]
fn a_factor_and_its_slopes_are_the_same_on_a_lattice_with_holes() {
    for is_uneven in [false, true] {
        let cells = lattice(2000, [50, 1000], is_uneven);
        let [quick, plain] = both(cells, &Metric::isotropic(2, 1.0), 20);
        assert!(reads_lags(&quick));
        for set in InstructionSet::available() {
            let stencil = stencil(1e-4, set);
            let [got, expected] = [&quick, &plain].map(|own| own.factor(&stencil.process).unwrap());
            assert_agree(&got, &expected, 1e-10);
            let [got, expected] = [&quick, &plain].map(|own| own.slopes(&stencil).unwrap());
            for (got, expected) in got.derivatives.iter().zip(&expected.derivatives) {
                assert_agree(got, expected, 1e-7);
            }
            let error = (&got.information - &expected.information).norm_max();
            assert!(error < 1e-7 * expected.information.norm_max());
        }
    }
}

#[test]
fn the_sign_of_each_axis_counts_in_a_rotated_covariance_through_time() {
    let in_time = Metric::row(3, 30.0);
    let metric = Metric::new(vec![Metric::row(0, 1.0), Metric::row(1, 1.0), in_time]);
    let [quick, plain] = both(lattice(1500, [12, 8], false), &metric, 25);
    assert!(reads_lags(&quick));
    let drifting = vec![[4.0, 9.0, 0.0, 0.1], [-2.0, 1.0, 0.0, 0.0]];
    let term = Term {
        variance: 1.3,
        correlation: Correlation::matern(0.8),
        metric: Metric::new(drifting),
        time: Some(Time::Separable(Metric::new(vec![in_time]))),
    };
    let process = Process {
        covariance: Covariance::new(vec![term]),
        nugget: 0.05,
    };
    let [got, expected] = [quick, plain].map(|own| own.factor(&process).unwrap());
    assert_agree(&got, &expected, 1e-10);
}

#[test]
fn a_files_rounding_is_forgiven_and_a_real_offset_is_not() {
    let process = stencil(0.0, InstructionSet::best()).process;
    for (decimals, is_lattice) in [(7, true), (4, false)] {
        let mut cells = lattice(2000, [50, 1000], false);
        let scale = 10f64.powi(decimals);
        for value in cells.points.as_flattened_mut() {
            *value = (*value * scale).round() / scale;
        }
        let [quick, plain] = both(cells, &Metric::isotropic(2, 1.0), 20);
        assert_eq!(reads_lags(&quick), is_lattice);
        let [got, expected] = [quick, plain].map(|own| own.factor(&process).unwrap());
        assert_agree(&got, &expected, if is_lattice { 1e-6 } else { 1e-10 });
    }
}
