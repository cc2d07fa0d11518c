//! Interpolated rows, the index of polygons, and bent edges, each against the plain way.

use fieldwalk_geo::{Crs, Polygon, PolygonIndex, Shape, Transform};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn transform(from: &str, to: &str) -> Transform {
    Transform::new(&Crs::parse(from).unwrap(), &Crs::parse(to).unwrap()).unwrap()
}

/// Some of the rows cross a pole, the date line, a map's edge, or the border between two shifts.
#[test]
fn rows_are_interpolated_to_a_tenth_of_a_millimetre() {
    let rows = [
        ("EPSG:32633", "EPSG:3035", [4e5, 5e6], 20.0, 1e-4),
        ("EPSG:32633", "EPSG:3035", [1e5, 5e6], 900.0, 1e-4),
        ("EPSG:3413", "EPSG:4326", [-1e4, 3.0], 25.0, 1e-9),
        ("EPSG:32660", "EPSG:4326", [8.2e5, 1e5], 30.0, 1e-9),
        ("ESRI:54009", "EPSG:3857", [1.801e7, 0.0], 50.0, 1e-4),
        ("EPSG:4326", "EPSG:23031", [1.7, 50.0], 3e-4, 1e-4),
    ];
    for (from, to, [x, y], step, tolerance) in rows {
        let transform = transform(from, to);
        let given = Vec::from_iter((0..1000).map(|at| x + step * f64::from(at)));
        let [mut xs, mut ys] = [given.clone(), vec![y; 1000]];
        transform.apply_all(&mut xs, &mut ys);
        for (at, x) in given.into_iter().enumerate() {
            match transform.apply([x, y]) {
                Some([x, y]) => assert!((x - xs[at]).hypot(y - ys[at]) <= tolerance, "{from} {at}"),
                None => assert!(xs[at].is_nan(), "{from} {at}"),
            }
        }
    }
}

/// By the angle that its rings turn through about the point.
fn winds_round(rings: &Polygon, [x, y]: [f64; 2]) -> bool {
    let turns = |ring: &&Vec<[f64; 2]>| {
        let lags = Vec::from_iter(ring.iter().map(|own| [own[0] - x, own[1] - y]));
        let edges = lags.iter().zip(lags.iter().cycle().skip(1));
        let angles =
            edges.map(|(a, b)| (a[0] * b[1] - a[1] * b[0]).atan2(a[0] * b[0] + a[1] * b[1]));
        angles.sum::<f64>().abs() > 3.0
    };
    rings.iter().filter(turns).count() % 2 == 1
}

#[test]
fn the_index_finds_the_polygons_that_hold_a_point() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let mut star = || {
        let centre: [f64; 2] = rng.random();
        let size = 0.4 * rng.random::<f64>().powi(3);
        let mut ring = |count: u32, least: f64| {
            let vertex = |at: u32| {
                let (sine, cosine) =
                    (std::f64::consts::TAU * f64::from(at) / f64::from(count)).sin_cos();
                let radius = size * least * rng.random_range(1.0..2.0);
                [centre[0] + radius * cosine, centre[1] + radius * sine]
            };
            Vec::from_iter((0..count).map(vertex))
        };
        vec![vec![ring(60, 0.5), ring(5, 0.2)]]
    };
    let features = Vec::from_iter((0..50).map(|_| star()));
    let index = PolygonIndex::new(features.iter().map(Vec::as_slice));
    let mut found = 0;
    for _ in 0..1000 {
        let point = [(); 2].map(|()| rng.random_range(-0.3..1.3));
        let expected = Vec::from_iter((0..50).filter(|&at| winds_round(&features[at][0], point)));
        assert_eq!(Vec::from_iter(index.all_at(point)), expected);
        found += expected.len();
    }
    assert!(found > 300, "{found}");
}

/// An equal-area map keeps the area only if the edges are bent.
#[test]
fn edges_bend_and_a_ring_round_the_pole_is_closed_there() {
    let sphere = "+proj=longlat +R=6371000";
    let polar = "+proj=laea +lat_0=90 +R=6371000";
    let zone = vec![vec![
        [100.0, 60.0],
        [200.0, 60.0],
        [200.0, 70.0],
        [100.0, 70.0],
    ]];
    let bent = transform(sphere, polar).polygon(&zone).unwrap();
    let [low, high] = [60f64, 70.0].map(|latitude| latitude.to_radians().sin());
    let area = 6_371_000f64.powi(2) * 100f64.to_radians() * (high - low);
    assert!((Shape::signed_area(&bent[0]) / area - 1.0).abs() < 1e-4);

    let square = vec![vec![[-1e6, -1e6], [1e6, -1e6], [1e6, 1e6], [-1e6, 1e6]]];
    let cap = [transform(polar, sphere).polygon(&square).unwrap()];
    let index = PolygonIndex::new([&cap[..]]);
    for longitude in [-179.0, -30.0, 44.0, 179.0] {
        assert_eq!(
            [82.0, 76.0].map(|own| index.first_at([longitude, own], true)),
            [Some(0), None]
        );
    }
}
