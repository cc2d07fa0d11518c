//! The memory that drawing data takes. `benches/memory.py` sets these estimates against measured peaks.

use super::{PROGRAM_BYTES, allowed, basis_bytes, most_that_fit, require};
use crate::failure::Result;
use crate::flags::{ModelFlags, ModelName};

/// What is asked for, at any number of points.
pub struct Simulation<'a> {
    /// Resolved.
    pub flags: &'a ModelFlags,
    /// Of the points' table and their design matrix.
    pub columns: usize,
    /// Of the model's lattice with its padding, or zero until the points are there to say.
    pub cells: usize,
}

impl Simulation<'_> {
    fn lattice_bytes(&self) -> f64 {
        let (flags, cells) = (self.flags, self.cells as f64);
        cells
            * match flags.model {
                Some(ModelName::Mixture) => 30.0 + 19.0 * flags.components.unwrap_or(1) as f64,
                // A sparse factor fills in with the logarithm of the cells, and the square of the links' reach.
                Some(ModelName::Fused) => {
                    200.0 + 25.0 * cells.max(1.0).log2() * (flags.neighbor_order.unwrap_or(1) as f64).powi(2)
                }
                _ => 30.0,
            }
    }

    fn point_bytes(&self, points: usize) -> f64 {
        let flags = self.flags;
        let (points, neighbors) = (points as f64, flags.neighbors.unwrap_or(0) as f64);
        let model = match flags.model.unwrap_or(ModelName::Nngp) {
            ModelName::Exact => 8.0 * points * points,
            ModelName::Nngp => points * (200.0 + 13.0 * neighbors.min(points)),
            ModelName::Sfsa => {
                let members = (points / flags.blocks.unwrap_or(1) as f64 * (neighbors + 1.0)).min(points);
                let knots = flags.knots.unwrap_or(0) as f64;
                165.0 * points + 8.0 * ((members + knots).powi(2) + 3.0 * knots * knots)
            }
            ModelName::Spectral => 0.0,
            ModelName::Mixture => 80.0 * points,
            ModelName::Fused | ModelName::Frk => points * basis_bytes(flags),
        };
        PROGRAM_BYTES + points * (40.0 + 24.0 * self.columns as f64) + model
    }

    /// Refuses so many points if they would not fit in memory.
    pub fn require(&self, points: usize) -> Result<()> {
        let (of_points, of_lattice) = (self.point_bytes(points), self.lattice_bytes());
        require(of_points + of_lattice, |_| {
            if of_lattice > of_points {
                let share = (allowed() - of_points).max(0.0) / of_lattice;
                return format!(
                    "about {:.0}% of the lattice's {} cells would fit; use a coarser --lattice or --grid, or less --padding",
                    100.0 * share,
                    self.cells
                );
            }
            let most = most_that_fit(points, |fewer| {
                self.point_bytes(fewer) + of_lattice * fewer as f64 / points as f64
            });
            let remedy = match self.flags.model {
                Some(ModelName::Exact) => "for more, use --model nngp",
                _ => "use a coarser --grid, a lower --random or fewer rows of --at",
            };
            format!("about {most} of the {points} points would fit; {remedy}")
        })
    }
}
