//! Cutting sites into blocks, and spreading knots over them.

use rayon::prelude::*;

use crate::geometry::{EARTH_RADIUS_KM, Geometry, MOST_AXES, Point, Sites, bounds, on_sphere};
use crate::kd_tree::KdTree;

const LLOYD_STEPS: usize = 10;

/// The mean of some of the points.
pub fn centroid(points: &[Point], members: &[u32]) -> Point {
    let origin = points[members[0] as usize];
    let lag = |axis: usize| {
        members
            .iter()
            .map(|&member| points[member as usize][axis] - origin[axis])
            .sum::<f64>()
    };
    std::array::from_fn(|axis| origin[axis] + lag(axis) / members.len() as f64)
}

/// `count` compact groups of equal size, at most one for each point, by repeated cuts across the
/// widest axis.
pub fn balanced_clusters(points: &[Point], count: usize) -> Vec<Vec<u32>> {
    fn cut(points: &[Point], members: &mut [u32], count: usize, groups: &mut Vec<Vec<u32>>) {
        if count == 1 {
            return groups.push(members.to_vec());
        }
        let (low, high) = bounds(members.iter().map(|&member| points[member as usize]));
        let axis = (1..MOST_AXES).fold(0, |best, axis| {
            if high[axis] - low[axis] > high[best] - low[best] {
                axis
            } else {
                best
            }
        });
        let middle = members.len() * (count / 2) / count;
        members.select_nth_unstable_by(middle, |&a, &b| {
            points[a as usize][axis]
                .total_cmp(&points[b as usize][axis])
                .then(a.cmp(&b))
        });
        let (left, right) = members.split_at_mut(middle);
        cut(points, left, count / 2, groups);
        cut(points, right, count - count / 2, groups);
    }
    let mut groups = Vec::with_capacity(count);
    cut(
        points,
        &mut Vec::from_iter(0..points.len() as u32),
        count,
        &mut groups,
    );
    groups
}

/// Up to `count` groups by Lloyd's k-means, from balanced clusters.
pub fn k_means(points: &[Point], count: usize) -> Vec<Vec<u32>> {
    let mut groups = balanced_clusters(points, count);
    for _ in 0..LLOYD_STEPS {
        let centres = KdTree::new(groups.iter().map(|members| centroid(points, members)));
        let nearest: Vec<u32> = points
            .par_iter()
            .map(|point| centres.nearest_one(point))
            .collect();
        groups.iter_mut().for_each(Vec::clear);
        nearest
            .into_iter()
            .zip(0..)
            .for_each(|(group, point)| groups[group as usize].push(point));
        groups.retain(|members| !members.is_empty());
    }
    groups
}

/// Moves a mean of sites back onto the sphere, if that is where they are.
pub fn project(geometry: Geometry, point: Point) -> Point {
    let radius = point[..3].iter().map(|x| x * x).sum::<f64>().sqrt();
    let stretch = if geometry == Geometry::Sphere && radius > 0.0 {
        EARTH_RADIUS_KM / radius
    } else {
        1.0
    };
    std::array::from_fn(|axis| {
        if axis < 3 {
            point[axis] * stretch
        } else {
            point[axis]
        }
    })
}

/// Any number of nearly equal rectangular cells over the sites' bounding box. On the sphere the box
/// is in longitude and the sine of latitude, so that cells have equal areas. Time is cut as often
/// as the widest axis of space.
pub struct RegularGrid {
    geometry: Geometry,
    low: Point,
    widths: Point,
    /// The widths in comparable units.
    lengths: Vec<f64>,
    cells: usize,
}

fn chart(geometry: Geometry, point: &Point) -> Point {
    match geometry {
        Geometry::Plane => *point,
        Geometry::Sphere => [
            point[1].atan2(point[0]),
            point[2] / EARTH_RADIUS_KM,
            point[3],
            0.0,
        ],
    }
}

impl RegularGrid {
    /// A grid of `cells` cells, at least one.
    pub fn new(sites: &Sites, cells: usize) -> Self {
        let geometry = sites.geometry();
        let (low, high) = bounds(sites.points().iter().map(|point| chart(geometry, point)));
        let widths: Point = std::array::from_fn(|axis| high[axis] - low[axis]);
        let mut lengths = widths[..if geometry == Geometry::Sphere {
            2
        } else {
            sites.space_axes()
        }]
            .to_vec();
        if sites.has_time() {
            let widest = lengths.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            lengths.push(if widths[lengths.len()] > 0.0 {
                widest
            } else {
                0.0
            });
        }
        Self {
            geometry,
            low,
            widths,
            lengths,
            cells,
        }
    }

    /// The slabs along `axis` that a box of `cells` cells is cut into. A divisor keeps the grid
    /// regular.
    fn slabs(&self, axis: usize, cells: usize) -> usize {
        let later: Vec<f64> = self.lengths[axis + 1..]
            .iter()
            .copied()
            .filter(|length| *length > 0.0)
            .collect();
        if later.is_empty() || self.lengths[axis] == 0.0 {
            return if self.lengths[axis] > 0.0 || axis + 1 == self.lengths.len() {
                cells
            } else {
                1
            };
        }
        let ratios: f64 = later
            .iter()
            .map(|length| self.lengths[axis] / length)
            .product();
        let ideal = (cells as f64 * ratios)
            .powf((later.len() as f64 + 1.0).recip())
            .clamp(1.0, cells as f64);
        let misfit = |slabs: &usize| (*slabs as f64 / ideal).ln().abs();
        let divisors = ((ideal / 1.3).ceil() as usize..=(ideal * 1.3) as usize)
            .filter(|slabs| cells.is_multiple_of(*slabs));
        divisors
            .min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
            .unwrap_or(ideal.round() as usize)
    }

    /// Follows `choose(axis, slabs, first cell, cells)` down to one cell, and returns its number.
    fn descend(&self, mut choose: impl FnMut(usize, usize, usize, usize) -> usize) -> usize {
        let mut first = 0;
        let mut cells = self.cells;
        for axis in 0..self.lengths.len() {
            let slabs = self.slabs(axis, cells);
            let slab = choose(axis, slabs, first, cells);
            first += cells * slab / slabs;
            cells = cells * (slab + 1) / slabs - cells * slab / slabs;
        }
        first
    }

    /// The points in each cell that has any.
    pub fn groups(&self, points: &[Point]) -> Vec<Vec<u32>> {
        let cell = |point: &Point| {
            let point = chart(self.geometry, point);
            // The nudge puts points that lie on a border on the same side in any units.
            self.descend(|axis, slabs, _, _| {
                (((point[axis] - self.low[axis]) / self.widths[axis] * slabs as f64 + 1e-7)
                    as usize)
                    .min(slabs - 1)
            })
        };
        let mut groups = vec![Vec::new(); self.cells];
        points
            .par_iter()
            .map(cell)
            .collect::<Vec<_>>()
            .into_iter()
            .zip(0..)
            .for_each(|(cell, point)| groups[cell].push(point));
        groups.retain(|members| !members.is_empty());
        groups
    }

    /// The centre of every cell.
    pub fn centres(&self) -> Vec<Point> {
        let centre = |cell: usize| {
            let mut point = self.low;
            self.descend(|axis, slabs, first, cells| {
                let slab = ((cell - first + 1) * slabs - 1) / cells;
                point[axis] += self.widths[axis] * (slab as f64 + 0.5) / slabs as f64;
                slab
            });
            if self.geometry == Geometry::Sphere {
                let [x, y, z, _] = on_sphere(point[0].to_degrees(), point[1].asin().to_degrees());
                point = [x, y, z, point[2]];
            }
            point
        };
        (0..self.cells).map(centre).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_cells_or_clusters_covers_every_point_once() {
        let column =
            |step: f64| Vec::from_iter((0..3000).map(|i| 60.0 * (f64::from(i) * step).fract()));
        for geometry in [Geometry::Plane, Geometry::Sphere] {
            let sites = Sites::new(geometry, &[column(0.754_877_666), column(0.569_840_291)]);
            for (sites, count) in [1, 7, 16, 23].into_iter().flat_map(|count| {
                [
                    (sites.clone(), count),
                    (sites.clone().at_times(&column(0.414_213_562)), count),
                ]
            }) {
                let grid = RegularGrid::new(&sites, count);
                assert!(
                    grid.groups(&grid.centres())
                        .into_iter()
                        .eq((0..count as u32).map(|cell| vec![cell]))
                );
                for groups in [
                    grid.groups(sites.points()),
                    balanced_clusters(sites.points(), count),
                    k_means(sites.points(), count),
                ] {
                    let mut all = groups.concat();
                    all.sort_unstable();
                    assert!(groups.len() == count && all.into_iter().eq(0..3000));
                }
            }
        }
    }
}
