//! Quadrature over an observation's footprint: two Gauss points along each axis of each of its
//! pieces.

use fieldwalk_spatial::{EARTH_RADIUS_KM, Geometry, Point};

use super::tiling::Tiling;
use crate::core::observations::Inputs;

/// Pieces across a cell that is no rectangle in the coordinates, and between two basis functions'
/// centres.
const PIECES: f64 = 3.0;
const MOST_PIECES: f64 = 128.0;
const KM_PER_DEGREE: f64 = EARTH_RADIUS_KM * std::f64::consts::PI / 180.0;

/// The sides of a row's footprint. On the sphere it runs east from its first longitude.
fn sides(inputs: &Inputs, row: usize) -> Option<[[f64; 2]; 2]> {
    let [west, east, south, north] = inputs.footprints.as_ref()?[row];
    Some([
        [
            west,
            if east < west {
                west + (east - west).rem_euclid(360.0)
            } else {
                east
            },
        ],
        [south, north],
    ])
}

/// The distance in a unit of each coordinate, where it is longest.
fn units(geometry: Geometry, [south, north]: [f64; 2]) -> [f64; 2] {
    match geometry {
        Geometry::Sphere => [
            KM_PER_DEGREE * 0f64.max(south).min(north).to_radians().cos(),
            KM_PER_DEGREE,
        ],
        _ => [1.0; 2],
    }
}

/// A footprint's width and height as distances; zeros for a point.
pub(super) fn extents(inputs: &Inputs, row: usize) -> [f64; 2] {
    sides(inputs, row).map_or([0.0; 2], |sides| {
        let units = units(inputs.sites.geometry(), sides[1]);
        [0, 1].map(|axis| units[axis] * (sides[axis][1] - sides[axis][0]))
    })
}

/// The corners of all footprints, and their sides' middles.
pub(super) fn outlines(inputs: &Inputs) -> impl Iterator<Item = Point> + Clone {
    let outline = move |[xs, ys]: [[f64; 2]; 2]| {
        let [xs, ys] = [xs, ys].map(|[low, high]| [low, 0.5 * (low + high), high]);
        xs.into_iter()
            .flat_map(move |x| ys.map(|y| inputs.sites.geometry().embed([x, y])))
    };
    (0..inputs.len())
        .map_while(move |row| sides(inputs, row))
        .flat_map(outline)
}

pub(super) struct Quadrature<'a> {
    tiling: Option<&'a Tiling>,
    longest_piece: f64,
}

impl<'a> Quadrature<'a> {
    /// `spacings` are the basis's.
    pub(super) fn new(tiling: Option<&'a Tiling>, spacings: &[f64]) -> Self {
        let of_cells = tiling
            .filter(|tiling| !matches!(tiling, Tiling::Flat(_)))
            .map(Tiling::step);
        Self {
            tiling,
            longest_piece: spacings
                .iter()
                .copied()
                .chain(of_cells)
                .fold(f64::INFINITY, f64::min)
                / PIECES,
        }
    }

    /// Coordinates with their weights. A flat lattice's cells get their exact overlaps.
    fn along(&self, axis: usize, [low, high]: [f64; 2], unit: f64) -> Vec<(f64, f64)> {
        if low == high {
            return vec![(low, 1.0)];
        }
        let mut ends = vec![low];
        if let Some(Tiling::Flat(lattice)) = self.tiling {
            let axis = lattice.axes[axis];
            let first = (axis.position(low) - 0.5)
                .floor()
                .clamp(-1.0, axis.count as f64);
            let edges =
                (0..=axis.count).map(|at| axis.origin + axis.step * (first + at as f64 + 0.5));
            let slack = axis.tolerance.max(1e-9 * axis.step);
            ends.extend(
                edges
                    .skip_while(|edge| *edge <= low + slack)
                    .take_while(|edge| *edge < high - slack),
            );
        }
        ends.push(high);
        let nodes = |pair: &[f64]| {
            let pieces = (unit * (pair[1] - pair[0]) / self.longest_piece)
                .ceil()
                .clamp(1.0, MOST_PIECES);
            let start = pair[0];
            let width = (pair[1] - pair[0]) / pieces;
            (0..pieces as usize).flat_map(move |at| {
                [-1.0, 1.0].map(|side| {
                    (
                        start + width * (at as f64 + 0.5 + side / 12f64.sqrt()),
                        width,
                    )
                })
            })
        };
        ends.windows(2).flat_map(nodes).collect()
    }

    /// Passes each of a row's points to `visit`, with weights that add up to one.
    pub(super) fn visit(&self, inputs: &Inputs, row: usize, mut visit: impl FnMut(&Point, f64)) {
        let (Some(sides), geometry) = (sides(inputs, row), inputs.sites.geometry()) else {
            return visit(&inputs.sites.points()[row], 1.0);
        };
        let [xs, mut ys] =
            [0, 1].map(|axis| self.along(axis, sides[axis], units(geometry, sides[1])[axis]));
        if geometry == Geometry::Sphere {
            ys.iter_mut()
                .for_each(|(latitude, weight)| *weight *= latitude.to_radians().cos());
        }
        let total: f64 = [&xs, &ys]
            .iter()
            .map(|nodes| nodes.iter().map(|node| node.1).sum::<f64>())
            .product();
        for (y, height) in ys {
            xs.iter()
                .for_each(|&(x, width)| visit(&geometry.embed([x, y]), width * height / total));
        }
    }
}
