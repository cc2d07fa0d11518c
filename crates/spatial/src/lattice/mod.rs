//! Regular lattices over sites, and how they are found.

mod regular;

use fieldwalk_numerics::fft::Shape;

use crate::geometry::{Point, Sites};
use crate::kd_tree::KdTree;

/// A lattice that nobody asked for may have this many cells for each site, or [`ALWAYS_ALLOWED`] in
/// all.
const MOST_CELLS_PER_SITE: f64 = 16.0;
const ALWAYS_ALLOWED: f64 = 65_536.0;

/// Equally spaced nodes along one coordinate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    /// The first node.
    pub origin: f64,
    /// The distance between nodes.
    pub step: f64,
    /// The number of nodes.
    pub count: usize,
    /// A coordinate within this distance of a node is that node, rounded.
    pub tolerance: f64,
}

impl Axis {
    /// An axis that is not used.
    pub const UNUSED: Self = Self {
        origin: 0.0,
        step: 1.0,
        count: 1,
        tolerance: 0.0,
    };

    fn spanning(values: &[f64], count: usize) -> Self {
        let low = values[0];
        let high = values[values.len() - 1];
        if count == 1 || low == high {
            return Self {
                origin: 0.5 * (low + high),
                step: if low < high { high - low } else { 1.0 },
                ..Self::UNUSED
            };
        }
        let step = (high - low) / (count - 1) as f64;
        Self {
            origin: low,
            step,
            count,
            tolerance: 1e-6 * step,
        }
    }

    /// Where a coordinate lies, in steps from the origin. It is whole if the coordinate is a
    /// node's.
    pub fn position(&self, coordinate: f64) -> f64 {
        let position = (coordinate - self.origin) / self.step;
        let is_node = (position - position.round()).abs() * self.step <= self.tolerance;
        if is_node { position.round() } else { position }
    }
}

/// Up to three axes: those of space, then time. Cells are numbered with the first axis varying
/// fastest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lattice {
    /// The axes, with unused ones last.
    pub axes: [Axis; 3],
}

impl Lattice {
    /// The lattice that planar sites of up to three axes lie on. Along an axis where they are
    /// scattered, its step is their usual distance to a neighbour. If that takes absurdly many
    /// cells, the error is their number.
    pub fn detect(sites: &Sites) -> Result<Self, f64> {
        let space = sites.space_axes();
        let used = sites.space_axes() + usize::from(sites.has_time());
        let columns = Vec::from_iter((0..used).map(|axis| sorted(sites, axis)));
        let mut found = Vec::from_iter(columns.iter().map(|values| regular::detect(values)));
        let allowed = (MOST_CELLS_PER_SITE * sites.len() as f64).max(ALWAYS_ALLOWED);
        let mut fewest = f64::INFINITY;
        // Scattered coordinates that were rounded lie on a lattice too, but on one far too fine to
        // use.
        for doubted in [0..0, 0..space, space..used] {
            found[doubted]
                .iter_mut()
                .for_each(|axis| *axis = axis.filter(|axis| axis.count == 1));
            let mut lattice = Self {
                axes: [Axis::UNUSED; 3],
            };
            for group in [0..space, space..used] {
                let scattered = Vec::from_iter(group.clone().filter(|&axis| found[axis].is_none()));
                let spacing = usual_spacing(sites, &scattered);
                for axis in group {
                    let values = &columns[axis];
                    let count = ((values[values.len() - 1] - values[0]) / spacing)
                        .ceil()
                        .min(1e15) as usize
                        + 1;
                    lattice.axes[axis] =
                        found[axis].unwrap_or_else(|| Axis::spanning(values, count));
                }
            }
            fewest = fewest.min(lattice.axes.iter().map(|axis| axis.count as f64).product());
            if fewest <= allowed {
                return Ok(lattice);
            }
        }
        Err(fewest)
    }

    /// So many nodes along each axis, over the sites' bounding box. Where the sites have a spacing
    /// of their own that needs nearly as many, it is kept, since the lattice's last rows may just
    /// be empty.
    pub fn with_counts(sites: &Sites, counts: &[usize]) -> Self {
        let mut lattice = Self {
            axes: [Axis::UNUSED; 3],
        };
        for (axis, &count) in counts.iter().enumerate() {
            let values = sorted(sites, axis);
            let own = regular::detect(&values)
                .filter(|own| own.count > 1 && own.count <= count && 4 * count <= 5 * own.count);
            lattice.axes[axis] = own.map_or_else(
                || Axis::spanning(&values, count),
                |own| Axis { count, ..own },
            );
        }
        lattice
    }

    /// The nodes along each axis.
    pub fn shape(&self) -> Shape {
        self.axes.map(|axis| axis.count)
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.shape().iter().product()
    }

    /// The number of the cell at this place along each axis.
    pub fn cell(&self, [i, j, k]: Shape) -> usize {
        i + self.axes[0].count * (j + self.axes[1].count * k)
    }

    /// The inverse of [`Self::cell`].
    pub fn place(&self, cell: usize) -> Shape {
        let [first, second, _] = self.shape();
        [cell % first, cell / first % second, cell / (first * second)]
    }

    /// Whether a point lies no more than half a step outside it.
    pub fn covers(&self, point: &Point) -> bool {
        self.axes
            .iter()
            .zip(point)
            .all(|(axis, x)| (-0.5..=axis.count as f64 - 0.5).contains(&axis.position(*x)))
    }

    /// The nearest cell, and the lag from its node to the point.
    pub fn nearest(&self, point: &Point) -> (usize, Point) {
        let mut place = [0; 3];
        let mut offset = [0.0; 4];
        for (at, axis) in self.axes.iter().enumerate() {
            let position = axis.position(point[at]);
            place[at] = (position.round().max(0.0) as usize).min(axis.count - 1);
            offset[at] = (position - place[at] as f64) * axis.step;
        }
        (self.cell(place), offset)
    }
}

fn sorted(sites: &Sites, axis: usize) -> Vec<f64> {
    let mut values = Vec::from_iter(sites.points().iter().map(|point| point[axis]));
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// The median distance from a site to the nearest other, along these axes.
pub fn usual_spacing(sites: &Sites, axes: &[usize]) -> f64 {
    if axes.is_empty() {
        return f64::INFINITY;
    }
    let project = |point: &Point| {
        std::array::from_fn(|axis| {
            if axes.contains(&axis) {
                point[axis] + 0.0
            } else {
                0.0
            }
        })
    };
    let mut points: Vec<Point> = sites.points().iter().map(project).collect();
    points.sort_unstable_by_key(|point| point.map(f64::to_bits));
    points.dedup();
    let tree = KdTree::new(points.iter().copied());
    let mut found = Vec::new();
    let distance = |point: &Point| {
        tree.nearest(point, 2, u32::MAX, &mut found);
        found
            .get(1)
            .map_or(f64::INFINITY, |other| other.squared_distance.sqrt())
    };
    let mut distances = Vec::from_iter(
        points
            .iter()
            .step_by(points.len().div_ceil(5000))
            .map(distance),
    );
    let middle = distances.len() / 2;
    *distances.select_nth_unstable_by(middle, f64::total_cmp).1
}
