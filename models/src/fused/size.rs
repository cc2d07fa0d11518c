//! What a model's memory and time go by.

use std::time::Instant;

use super::system::System;
use super::table::USUAL_TERMS;
use super::{Fused, joint, sampler};
use crate::core::Cost;
use crate::core::error::{Error, Result};

#[derive(Clone, Copy, Debug)]
pub(super) struct Size {
    pub(super) rows: usize,
    /// The columns of [S X y].
    pub(super) border: usize,
    pub(super) cells: usize,
    pub(super) blocks: usize,
    /// The neighbours of a cell, on average.
    pub(super) links: f64,
    /// The entries of all rows that are not zero, in the border and on the lattice.
    pub(super) border_terms: usize,
    pub(super) cell_terms: usize,
    /// Of the table that it is expected to have, or zero.
    pub(super) table_terms: usize,
}

/// In seconds.
pub(super) struct Timings {
    pub(super) setup: f64,
    /// An evaluation of everything, and one of K alone.
    pub(super) whole: f64,
    pub(super) weights: f64,
}

impl Size {
    pub(super) fn bytes(self, chains: usize) -> usize {
        let terms = self.border_terms + 2 * self.cell_terms;
        let threads = rayon::current_num_threads();
        // Each evaluation under way, and each chain's current point, holds some dense matrices over
        // the basis.
        let dense = 8 * self.border.pow(2) * (10 * threads.min(chains + 1) + 6 * chains);
        // The factor fills in with the links, of which a first-order lattice has four a cell.
        let cells = (self.cells as f64 * (self.links / 4.0).max(1.0)) as usize;
        // A table's terms are triangles, and the search before it remembers some squares.
        let triangles = match self.table_terms {
            0 => 0,
            terms => (terms + terms / 3).max(2 * joint::REMEMBERED),
        };
        16 * terms
            + dense
            + 4 * self.border.pow(2) * triangles
            + cells * (350 + 200 * threads.min(chains.max(2)))
    }

    pub(super) fn cost(
        self,
        Timings {
            setup,
            whole,
            weights,
        }: Timings,
    ) -> Cost {
        if self.table_terms > 0 {
            // The search and the stored fields take about 130 factorizations, and reading the table
            // takes about as long as an evaluation of K.
            let sweep = (2 + sampler::GUIDED_MOVES) as f64 * weights
                / rayon::current_num_threads().min(4) as f64;
            return Cost {
                setup_seconds: 2.0 * setup + 1500.0 * weights,
                evaluation_seconds: whole,
                pilot_evaluations: 130 + self.table_terms,
                factored_share: sweep / whole,
                bytes: self.bytes(Cost::CHAINS),
            };
        }
        // A sweep's evaluations of K alone.
        let count = 1.0 + 6.0 * sampler::basis_rounds(self.cells) as f64;
        Cost {
            setup_seconds: 2.0 * setup,
            evaluation_seconds: whole * if self.blocks > 1 { 2.0 } else { 1.0 }
                + count * weights / rayon::current_num_threads().min(4) as f64,
            pilot_evaluations: 300,
            factored_share: 1.0,
            bytes: self.bytes(Cost::CHAINS),
        }
    }
}

impl Fused {
    pub(super) fn size(&self) -> Size {
        let links: usize = self
            .layout
            .blocks()
            .iter()
            .map(|block| block.links.items().len())
            .sum();
        Size {
            links: links as f64 / self.layout.cell_count().max(1) as f64,
            rows: self.design.noise.len(),
            border: self.border(),
            cells: self.layout.cell_count(),
            blocks: self.layout.blocks().len(),
            border_terms: self.design.border.items().len(),
            cell_terms: self.design.cells.items().len(),
            table_terms: self
                .tabulated_shapes()
                .map_or(0, |shapes| USUAL_TERMS[shapes.size() - 1]),
        }
    }

    pub(super) fn timings(&self) -> Result<Timings> {
        let began = Instant::now();
        let mut system = System::new(self, None);
        let values = self.parameters.guess(0.3, 0.1);
        system.tabulates = false;
        let setup = began.elapsed().as_secs_f64();
        let at = system.evaluate(values, None, None).ok_or(Error::Singular)?;
        let whole = began.elapsed().as_secs_f64() - setup;
        let began = Instant::now();
        let mut moved = at.values.clone();
        moved[self.parameters.of_basis()]
            .iter_mut()
            .for_each(|value| *value *= 1.1);
        system.evaluate(moved, None, Some(&at));
        Ok(Timings {
            setup,
            whole,
            weights: began.elapsed().as_secs_f64(),
        })
    }
}
