//! Regions made of polygons with holes. Edges are straight in the coordinates, also if those are
//! degrees.

use std::collections::BTreeMap;

use crate::geometry::Geometry;

/// A polygon's outline, and then its holes.
pub type Rings = Vec<Vec<[f64; 2]>>;

/// A union of polygons that do not overlap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Region {
    /// Its parts.
    pub polygons: Vec<Rings>,
}

/// The stretches of the line at the height `y` that lie inside a polygon.
fn stretches(rings: &Rings, y: f64) -> Vec<[f64; 2]> {
    let edges = rings
        .iter()
        .flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
    let crossing = edges.filter(|(a, b)| (a[1] > y) != (b[1] > y));
    let mut ends =
        Vec::from_iter(crossing.map(|(a, b)| a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])));
    ends.sort_by(f64::total_cmp);
    ends.as_chunks().0.to_vec()
}

fn span(rings: &Rings, axis: usize) -> [f64; 2] {
    let values = rings.iter().flatten().map(|vertex| vertex[axis]);
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| {
        [low.min(x), high.max(x)]
    })
}

/// By the shoelace formula, in the coordinates' own units.
fn shoelace_area(rings: &Rings) -> f64 {
    let area = |ring: &Vec<[f64; 2]>| {
        let terms = ring
            .iter()
            .zip(ring.iter().cycle().skip(1))
            .map(|(a, b)| (b[0] - a[0]) * (a[1] + b[1] - 2.0 * ring[0][1]));
        0.5 * terms.sum::<f64>().abs()
    };
    rings
        .iter()
        .enumerate()
        .map(|(at, ring)| if at == 0 { area(ring) } else { -area(ring) })
        .sum::<f64>()
        .max(0.0)
}

/// A point and the area of a polygon's part in each cell of a grid, which has up to `most` cells a
/// side.
fn pieces(rings: &Rings, step: f64, most: usize) -> Vec<([f64; 2], f64)> {
    /// Slabs end at up to this many vertices' heights, so that no thin arm falls between their
    /// middles.
    const MOST_SLABS: usize = 2000;
    let spans = [0, 1].map(|axis| span(rings, axis));
    let counts = spans.map(|[low, high]| ((high - low) / step).round().clamp(1.0, most as f64));
    let edge = |axis: usize, at: usize| {
        spans[axis][0] + (spans[axis][1] - spans[axis][0]) * at as f64 / counts[axis]
    };
    let place = |axis: usize, x: f64| {
        ((x - spans[axis][0]) / (spans[axis][1] - spans[axis][0]) * counts[axis]) as usize
    };
    let vertices = rings
        .iter()
        .flatten()
        .step_by(rings.iter().flatten().count().div_ceil(MOST_SLABS));
    let mut heights = Vec::from_iter(
        vertices
            .map(|vertex| vertex[1])
            .chain((0..=counts[1] as usize).map(|at| edge(1, at))),
    );
    heights.sort_by(f64::total_cmp);
    let mut cells = BTreeMap::<[usize; 2], Vec<([f64; 2], f64)>>::new();
    for (y, height) in heights
        .windows(2)
        .map(|pair| (0.5 * (pair[0] + pair[1]), pair[1] - pair[0]))
    {
        for [low, high] in stretches(rings, y) {
            for column in place(0, low)..=place(0, high) {
                let left = low.max(edge(0, column));
                let right = high.min(edge(0, column + 1));
                if right - left > 1e-9 * (high - low)
                    && height > 1e-12 * (spans[1][1] - spans[1][0])
                {
                    cells
                        .entry([place(1, y), column])
                        .or_default()
                        .push(([0.5 * (left + right), y], (right - left) * height));
                }
            }
        }
    }
    let whole = |parts: Vec<([f64; 2], f64)>| {
        let area: f64 = parts.iter().map(|part| part.1).sum();
        let [x, y] = [0, 1].map(|axis| {
            parts
                .iter()
                .map(|(point, own)| point[axis] * own / area)
                .sum()
        });
        let is_inside = stretches(rings, y)
            .iter()
            .any(|[low, high]| (*low..*high).contains(&x));
        (
            if is_inside {
                [x, y]
            } else {
                parts[parts.len() / 2].0
            },
            area,
        )
    };
    cells.into_values().map(whole).collect()
}

impl Region {
    /// The lowest and highest corner of the box around it.
    pub fn corners(&self) -> [[f64; 2]; 2] {
        let widen = |[low, high]: [[f64; 2]; 2], rings: &Rings| {
            let [x, y] = [0, 1].map(|axis| span(rings, axis));
            [
                [low[0].min(x[0]), low[1].min(y[0])],
                [high[0].max(x[1]), high[1].max(y[1])],
            ]
        };
        self.polygons
            .iter()
            .fold([[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]], widen)
    }

    /// A test of whether points lie in it. On the sphere, longitudes count modulo 360.
    pub fn membership(&self, geometry: Geometry) -> impl Fn([f64; 2]) -> bool + Sync {
        let boxes = Vec::from_iter(
            self.polygons
                .iter()
                .map(|rings| [0, 1].map(|axis| span(rings, axis))),
        );
        move |[x, y]| {
            self.polygons.iter().zip(&boxes).any(|(rings, [xs, ys])| {
                let x = if geometry == Geometry::Sphere {
                    xs[0] + (x - xs[0]).rem_euclid(360.0)
                } else {
                    x
                };
                let within = |[low, high]: &[f64; 2], value: f64| (*low..*high).contains(&value);
                within(xs, x)
                    && within(ys, y)
                    && stretches(rings, y).iter().any(|stretch| within(stretch, x))
            })
        }
    }

    /// About `count` evenly spread points, each with the share of the area that it stands for. No
    /// polygon is too small or too thin to get any. There are none if the region has no area.
    pub fn cover(&self, geometry: Geometry, count: usize) -> Vec<([f64; 2], f64)> {
        let step = (self.polygons.iter().map(shoelace_area).sum::<f64>() / count as f64).sqrt();
        let narrowing = |y: f64| {
            if geometry == Geometry::Sphere {
                y.to_radians().cos()
            } else {
                1.0
            }
        };
        let pieces = self
            .polygons
            .iter()
            .filter(|rings| shoelace_area(rings) > 0.0)
            .flat_map(|rings| pieces(rings, step, count));
        let mut points =
            Vec::from_iter(pieces.map(|(point, area)| (point, area * narrowing(point[1]))));
        points.retain(|(_, area)| *area > 0.0);
        let total: f64 = points.iter().map(|(_, area)| area).sum();
        points
            .into_iter()
            .map(|(point, area)| (point, area / total))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rectangle([x0, x1, y0, y1]: [f64; 4]) -> Vec<[f64; 2]> {
        vec![[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]]
    }

    #[test]
    fn holes_and_islands_count_by_their_areas() {
        let mainland = vec![
            rectangle([0.0, 10.0, 0.0, 10.0]),
            rectangle([1.0, 5.0, 2.0, 7.0]),
        ];
        let region = Region {
            polygons: vec![mainland, vec![rectangle([1000.0, 1000.1, 0.0, 0.1])]],
        };
        let points = region.cover(Geometry::Plane, 400);
        let contains = region.membership(Geometry::Plane);
        let centre: f64 = points.iter().map(|(point, share)| point[0] * share).sum();
        assert!(
            (centre - (500.0 - 60.0 + 10.0005) / 80.01).abs() < 0.03,
            "{centre}"
        );
        assert!(
            points.iter().all(|(point, _)| contains(*point))
                && !contains([3.0, 3.0])
                && !contains([11.0, 3.0])
        );
    }

    #[test]
    fn thin_arms_count_whichever_way_they_run() {
        let outline = vec![
            [0.0, 0.0],
            [2000.0, 0.0],
            [2000.0, 1.0],
            [1.0, 1.0],
            [1.0, 2000.0],
            [0.0, 2000.0],
        ];
        let points = Region {
            polygons: vec![vec![outline]],
        }
        .cover(Geometry::Plane, 400);
        for axis in 0..2 {
            assert!(
                (points
                    .iter()
                    .map(|(point, share)| point[axis] * share)
                    .sum::<f64>()
                    - 500.4)
                    .abs()
                    < 0.1
            );
        }
    }

    #[test]
    fn on_the_sphere_areas_shrink_towards_the_pole_and_longitudes_wrap() {
        let region = Region {
            polygons: vec![vec![rectangle([170.0, 190.0, 0.0, 90.0])]],
        };
        let height: f64 = region
            .cover(Geometry::Sphere, 400)
            .iter()
            .map(|(at, share)| at[1].to_radians().sin() * share)
            .sum();
        assert!((height - 0.5).abs() < 1e-3 && region.membership(Geometry::Sphere)([-175.0, 10.0]));
    }
}
