//! The tree-based ordering and search against brute force.

use fieldwalk_spatial::{KdTree, Metric, Point, SearchSpace, max_min_ranks, squared_distance};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Scattered, gridded (so tied and repeated) and clustered points in one to four dimensions.
fn layouts() -> Vec<Vec<Point>> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let shapes: [fn(f64) -> f64; 3] = [|x| x, |x| (8.0 * x).floor(), |x| x.powi(12)];
    let mut layouts = Vec::new();
    for (axes, count) in [(1, 1), (1, 17), (1, 200), (2, 300), (3, 257), (4, 129)] {
        for shape in shapes {
            let point = |_| {
                std::array::from_fn(|axis| {
                    if axis < axes {
                        shape(rng.random())
                    } else {
                        0.0
                    }
                })
            };
            layouts.push((0..count).map(point).collect());
        }
    }
    layouts
}

#[test]
fn each_point_is_the_farthest_from_the_earlier_ones() {
    for points in layouts() {
        let ranks = max_min_ranks(&KdTree::new(points.iter().copied()));
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by_key(|&i| ranks[i]);
        let mut gaps = vec![f64::INFINITY; points.len()];
        for (rank, &i) in order.iter().enumerate() {
            assert_eq!(ranks[i] as usize, rank);
            assert!(order[rank..].iter().all(|&later| gaps[later] <= gaps[i]));
            for (gap, point) in gaps.iter_mut().zip(&points) {
                *gap = gap.min(squared_distance(point, &points[i]));
            }
        }
    }
}

#[test]
fn the_search_finds_the_nearest_earlier_points() {
    for points in layouts() {
        let mut tree = KdTree::new(points.iter().copied());
        let ranks = max_min_ranks(&tree);
        tree.set_ranks(&ranks);
        let mut found = Vec::new();
        for (query, &rank) in points.iter().zip(&ranks) {
            tree.nearest(query, 7, rank, &mut found);
            let earlier = points
                .iter()
                .zip(&ranks)
                .filter(|(_, other)| **other < rank);
            let mut expected: Vec<f64> = earlier
                .map(|(point, _)| squared_distance(query, point))
                .collect();
            expected.sort_by(f64::total_cmp);
            expected.truncate(7);
            let got: Vec<f64> = found
                .iter()
                .map(|n| squared_distance(query, &points[n.index as usize]))
                .collect();
            assert_eq!(got, expected);
            assert!(found.iter().all(|n| ranks[n.index as usize] < rank));
        }
    }
}

#[test]
fn ties_on_a_grid_break_the_same_way_in_any_units() {
    let ranks = |unit: f64, offset: f64| {
        let cell = |i: usize| {
            [
                offset + unit * (i % 30) as f64,
                unit * (i / 30) as f64,
                0.0,
                0.0,
            ]
        };
        let points: Vec<Point> = (0..600).map(cell).collect();
        let space = SearchSpace::new(&points, Metric::isotropic(2, 1.0));
        max_min_ranks(&KdTree::new(points.iter().map(|point| space.place(point))))
    };
    assert_eq!(ranks(1.0, 0.0), ranks(0.3048, 431_000.7));
}
