//! The sphere as a cube whose faces are cut into squares of exactly equal area (O'Neill and
//! Laubscher 1976).
//!
//! Every cell has four neighbours, so there is no seam and no pole.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use crate::geometry::{EARTH_RADIUS_KM, Point};

/// A cell, as its centre on a cube that reaches `side` from the origin. Cells lie two apart.
pub type CubeCell = [i32; 3];

/// The cells along one edge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cube {
    side: i32,
}

/// 1 - cos(the angle from a face's centre to its edge), in the direction `turn` from the nearest
/// axis.
fn reach(turn: f64) -> f64 {
    1.0 - turn.cos() / (1.0 + turn.cos().powi(2)).sqrt()
}

/// The axes from the longest entry to the shortest.
fn by_length(vector: [f64; 3]) -> [usize; 3] {
    let mut axes = [0, 1, 2];
    axes.sort_by(|&a, &b| vector[b].abs().total_cmp(&vector[a].abs()));
    axes
}

impl Cube {
    /// The one with nearest to this many cells.
    pub fn with_cells(cells: f64) -> Self {
        Self {
            side: (cells / 6.0).sqrt().round().clamp(2.0, f64::from(1 << 28)) as i32,
        }
    }

    /// The root of a cell's area, in km.
    pub fn step(self) -> f64 {
        EARTH_RADIUS_KM * (4.0 * PI / 6.0).sqrt() / f64::from(self.side)
    }

    /// The cell in the direction of a point.
    pub fn cell(self, &[x, y, z, _]: &Point) -> CubeCell {
        let vector = [x, y, z];
        let side = f64::from(self.side);
        let [face, major, minor] = by_length(vector);
        let turn = vector[minor].atan2(vector[major].abs());
        let angle = vector[major].hypot(vector[minor]).atan2(vector[face].abs());
        let along = (0.5 * angle).sin() * (2.0 / reach(turn)).sqrt();
        let across = along * 12.0 / PI * (turn - (FRAC_1_SQRT_2 * turn.sin()).asin());
        let nearest = |place: f64| {
            2 * ((0.5 * (place + 1.0) * side) as i32).clamp(0, self.side - 1) + 1 - self.side
        };
        let mut cell = [self.side * vector[face].signum() as i32; 3];
        cell[major] = nearest(along.copysign(vector[major]));
        cell[minor] = nearest(across);
        cell
    }

    /// A cell's centre on the sphere.
    pub fn centre(self, cell: CubeCell) -> Point {
        let places = cell.map(|place| f64::from(place) / f64::from(self.side));
        let [face, major, minor] = by_length(places);
        let share = PI / 12.0 * places[minor] / places[major].abs().max(f64::MIN_POSITIVE);
        let turn = share.sin().atan2(share.cos() - FRAC_1_SQRT_2);
        let drop = places[major].powi(2) * reach(turn);
        let sine = (drop * (2.0 - drop)).sqrt();
        let mut point = [0.0; 4];
        point[face] = (1.0 - drop) * places[face];
        point[major] = (sine * turn.cos()).copysign(places[major]);
        point[minor] = sine * turn.sin();
        point.map(|x| x * EARTH_RADIUS_KM)
    }

    /// The cells that share an edge with one.
    pub fn neighbors(self, cell: CubeCell) -> [CubeCell; 4] {
        let face = (0..3)
            .position(|axis| cell[axis].abs() == self.side)
            .unwrap_or(0);
        [(1, 1), (1, -1), (2, 1), (2, -1)].map(|(turn, sign)| {
            let axis = (face + turn) % 3;
            let mut next = cell;
            next[axis] += 2 * sign;
            if next[axis].abs() > self.side {
                next[axis] = sign * self.side;
                next[face] = cell[face] - cell[face].signum();
            }
            next
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::geometry::{on_sphere, squared_distance};

    #[test]
    fn cells_have_equal_areas_and_four_close_neighbours() {
        for side in [2, 5, 8] {
            let cube = Cube { side };
            let mut counts = BTreeMap::new();
            const POINTS: usize = 400_000;
            for at in (0..POINTS).map(|at| at as f64) {
                let point = on_sphere(
                    137.507_764_05 * at,
                    ((2.0 * at + 1.0) / POINTS as f64 - 1.0).asin().to_degrees(),
                );
                *counts.entry(cube.cell(&point)).or_insert(0.0) +=
                    f64::from(6 * side * side) / POINTS as f64;
            }
            assert_eq!(counts.len() as i32, 6 * side * side);
            for (&cell, share) in &counts {
                assert!((share - 1.0).abs() < 0.02, "{cell:?} has {share}");
                assert_eq!(cube.cell(&cube.centre(cell)), cell);
                for other in cube.neighbors(cell) {
                    let steps = squared_distance(&cube.centre(cell), &cube.centre(other)).sqrt()
                        / cube.step();
                    assert!(
                        cube.neighbors(other).contains(&cell) && (0.7..1.4).contains(&steps),
                        "{steps}"
                    );
                }
            }
        }
    }
}
