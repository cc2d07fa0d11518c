//! Lattices found from coordinates as people really have them.

use fieldwalk_spatial::{Geometry, Lattice, Sites};

fn grid(xs: &[f64], ys: &[f64]) -> [Vec<f64>; 2] {
    let (x, y) = ys
        .iter()
        .flat_map(|y| xs.iter().map(move |x| (*x, *y)))
        .unzip();
    [x, y]
}

fn scattered(count: usize, stride: f64) -> Vec<f64> {
    (1..=count)
        .map(|at| (1e4 * (at as f64 * stride).sin()).rem_euclid(1.0))
        .collect()
}

/// The shape, and how many sites are off their nodes.
fn detect(columns: &[Vec<f64>]) -> Option<([usize; 3], usize)> {
    let sites = Sites::new(Geometry::Plane, columns);
    let lattice = Lattice::detect(&sites).ok()?;
    Some((
        lattice.shape(),
        sites
            .points()
            .iter()
            .filter(|point| lattice.nearest(point).1 != [0.0; 4])
            .count(),
    ))
}

#[test]
fn rounding_offsets_and_empty_columns_leave_the_lattice_as_it_is() {
    for (origin, step, places) in [
        (-95.911_53, 0.009_274, 3),
        (0.0, 1.0 / 3.0, 2),
        (9e6, 89.994, 0),
        (5.0, 0.0025, 3),
        (0.1, 0.1, 15),
    ] {
        let round = |value: f64| (value * 10f64.powi(places)).round() / 10f64.powi(places);
        let nodes = |count: usize| (0..count).map(move |at| (at, round(origin + step * at as f64)));
        let xs = Vec::from_iter(
            nodes(200)
                .filter(|(at, _)| !(50..70).contains(at) && at % 7 != 1)
                .map(|node| node.1),
        );
        let ys = Vec::from_iter(nodes(30).map(|node| node.1));
        assert_eq!(
            detect(&grid(&xs, &ys)),
            Some(([200, 30, 1], 0)),
            "{step} to {places} places"
        );
    }
}

#[test]
fn uneven_levels_are_not_mistaken_for_rounding() {
    assert_eq!(
        detect(&grid(&[0.0, 1.0, 2.0, 4.0], &[0.0, 10.0, 25.0])),
        Some(([5, 6, 1], 0))
    );
}

#[test]
fn calendar_months_are_equal_steps() {
    let lengths = [
        31.0, 28.0, 31.0, 30.0, 31.0, 30.0, 31.0, 31.0, 30.0, 31.0, 30.0, 31.0,
    ];
    let days = Vec::from_iter((0..40).map(|month| lengths.iter().cycle().take(month).sum()));
    assert_eq!(detect(&grid(&[3.0], &days)), Some(([1, 40, 1], 0)));
}

#[test]
fn strays_are_misaligned_and_do_not_change_the_lattice() {
    let nodes = Vec::from_iter((0..20).map(f64::from));
    let [mut x, mut y] = grid(&nodes, &nodes);
    x.extend([3.5, 7.21, 20.9]);
    y.extend([4.0, 1.37, 2.0]);
    assert_eq!(detect(&[x, y]), Some(([22, 20, 1], 3)));
}

#[test]
fn scattered_sites_get_a_modest_lattice_unless_they_are_clustered() {
    let [x, y] = [1.0, 2.3].map(|stride| scattered(2500, stride));
    let rounded =
        [&x, &y].map(|values| Vec::from_iter(values.iter().map(|value| (value * 1e3).round())));
    for columns in [[x.clone(), y.clone()], rounded] {
        let (shape, _) = detect(&columns).unwrap();
        assert!(
            (90..130).contains(&shape[0]) && (90..130).contains(&shape[1]),
            "{shape:?}"
        );
    }
    let clustered = [x, y].map(|values| {
        Vec::from_iter(
            values
                .iter()
                .zip(0..)
                .map(|(value, at)| value + f64::from(at % 2) * 50.0),
        )
    });
    assert_eq!(detect(&clustered), None);
}

#[test]
fn a_given_size_keeps_the_spacing_of_sites_that_nearly_fill_it() {
    let nodes = Vec::from_iter((0..19).map(f64::from));
    let lattice = Lattice::with_counts(
        &Sites::new(Geometry::Plane, &grid(&nodes, &nodes)),
        &[20, 10],
    );
    assert_eq!(
        lattice
            .axes
            .map(|axis| ((1e6 * axis.step).round(), axis.count)),
        [(1e6, 20), (2e6, 10), (1e6, 1)]
    );
}
