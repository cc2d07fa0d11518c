//! The folds' gaps, measured by brute force, on data shaped like users'.

use fieldwalk_spatial::{Geometry, Sites, squared_distance};

use super::{BlockShape, GapFolds};
use crate::testing::{rng, uniforms};

fn plane(points: impl Iterator<Item = (f64, f64)>) -> Sites {
    let (x, y) = points.unzip();
    Sites::new(Geometry::Plane, &[x, y])
}

fn cells(side: u32) -> impl Iterator<Item = (f64, f64)> + Clone {
    (0..side * side).map(move |cell| (f64::from(cell % side), f64::from(cell / side)))
}

/// The test sites' weighted mean distance to their folds' training sites.
fn held_gap(sites: &Sites, found: &GapFolds) -> f64 {
    let points = sites.points();
    let mut sum = 0.0;
    let mut total = 0.0;
    for fold in &found.folds {
        for test in &fold.tests {
            let square = |&site: &usize| squared_distance(&points[site], &points[test.site]);
            let least = fold.training.iter().map(square).fold(f64::MAX, f64::min);
            assert!(least > 0.0, "a held-out place is among the training sites");
            sum += test.weight * least.sqrt();
            total += test.weight;
        }
    }
    sum / total
}

#[test]
fn blocks_are_as_wide_as_a_cloud_and_single_where_cells_are_missing_one_by_one() {
    for (is_cloud, gap) in [(true, 3.4), (false, 1.0)] {
        let is_missing = |&(x, y): &(f64, f64)| match is_cloud {
            true => (x - 30.0).hypot(y - 25.0) < 9.0,
            false => (3.0 * x + 7.0 * y) % 11.0 == 0.0,
        };
        let sites = plane(cells(60).filter(|cell| !is_missing(cell)));
        let targets = plane(cells(60).filter(is_missing));
        for seed in 1..4 {
            let found = GapFolds::new(&sites, Some(&targets), seed).unwrap();
            let wanted = found.wanted_gap;
            assert!((wanted / gap - 1.0).abs() < 0.05, "{wanted} for {gap}");
            let held = held_gap(&sites, &found);
            assert!((held - found.held_gap).abs() < 1e-9);
            assert!((held / gap - 1.0).abs() < 0.25, "{held} for {gap}");
            assert_eq!(found.blocks == sites.len(), !is_cloud);
        }
    }
}

#[test]
fn the_outline_of_slanting_tracks_has_the_gaps_between_them_and_none_beyond() {
    // Five tracks, two apart, so that a place between them is half a unit from one on average.
    let on_track = |at: u32| {
        let along = f64::from(at % 400) / 10.0;
        let across = 2.0 * f64::from(at / 400);
        (0.6 * along - 0.8 * across, 0.8 * along + 0.6 * across)
    };
    let sites = plane((0..2000).map(on_track));
    let found = GapFolds::new(&sites, None, 1).unwrap();
    assert!(
        (0.45..0.65).contains(&found.wanted_gap),
        "{}",
        found.wanted_gap
    );
    let held = held_gap(&sites, &found);
    assert!((0.35..0.75).contains(&held), "{held}");
}

#[test]
fn stations_are_held_out_whole_for_a_map_and_periods_for_a_forecast() {
    let [x, y] = [1, 2].map(|seed| uniforms(30, &mut rng(seed)));
    let at = |days: std::ops::Range<usize>| {
        let rows = || {
            days.clone()
                .flat_map(|day| (0..30).map(move |at| (day, at)))
        };
        let times = Vec::from_iter(rows().map(|(day, _)| day as f64));
        plane(rows().map(|(_, at)| (x[at], y[at]))).at_times(&times)
    };
    let sites = at(0..100);
    let for_map = GapFolds::new(&sites, None, 1).unwrap();
    assert_eq!(for_map.shape, BlockShape::Space);
    let for_forecast = GapFolds::new(&sites, Some(&at(100..102)), 1).unwrap();
    assert_ne!(for_forecast.shape, BlockShape::Space);
    assert!((for_forecast.held_gap / for_forecast.wanted_gap - 1.0).abs() < 0.3);
}

#[test]
fn repeated_places_stay_together_and_too_few_give_no_folds() {
    let visits = |places: u32| plane((0..200).map(|at| (f64::from(at % places), 0.0)));
    let sites = visits(8);
    let found = GapFolds::new(&sites, None, 1).unwrap();
    assert!(held_gap(&sites, &found) >= 1.0);
    assert!(GapFolds::new(&visits(4), None, 1).is_none());
}
