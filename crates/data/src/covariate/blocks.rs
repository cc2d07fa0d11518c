//! Sampling a raster a block at a time. Only the blocks that places fall in are read, each once for
//! a batch of places, and the latest are kept for the next batch.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use fieldwalk_geo::Crs;
use rayon::prelude::*;

use super::lattice::{Lattice, Stencil};
use super::steps::Steps;
use super::{Lookup, Misses};
use crate::error::{Result, refuse};
use crate::geotiff::Window;

/// The cells that are kept between batches, and those that are decoded at once.
const KEPT_CELLS: usize = 1 << 23;
const DECODED_CELLS: usize = 1 << 21;

/// A step in time, a row of blocks and a column of them.
type Address = [u32; 3];

/// Reads windows at steps in time, each with its columns running fastest.
pub(super) type ReadWindows = dyn Fn(&[(usize, Window)]) -> Result<Vec<Vec<f64>>> + Send + Sync;

/// What a raster is like.
pub(super) struct About {
    pub(super) source: String,
    pub(super) lattice: Lattice,
    /// The columns and rows of a block.
    pub(super) block: [usize; 2],
    pub(super) steps: Option<Steps>,
    pub(super) crs: Option<Crs>,
    pub(super) units: Option<String>,
    pub(super) has_classes: bool,
}

#[derive(Default)]
struct Kept {
    /// With the time of each one's last use.
    blocks: HashMap<Address, (u64, Arc<Vec<f64>>)>,
    clock: u64,
}

pub(super) struct Blocks {
    pub(super) about: About,
    read: Box<ReadWindows>,
    kept: Mutex<Kept>,
}

/// A weighted mean so far, of the cells that have values.
#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    weight: f64,
    /// Whether the cell that the place is in has none.
    is_on_no_data: bool,
}

impl Mean {
    /// Adds those of a `stencil`'s cells that lie in a `window` with these `values`.
    fn add(&mut self, stencil: &Stencil, window: &Window, values: &[f64]) {
        let [across, down] = stencil.shares;
        let own = stencil.shares.map(|share| usize::from(share >= 0.5));
        for corner in [[0, 0], [1, 0], [0, 1], [1, 1]] {
            let column = stencil.columns[corner[0]] as usize;
            let row = stencil.rows[corner[1]] as usize;
            let weight = [1.0 - across, across][corner[0]] * [1.0 - down, down][corner[1]];
            if weight == 0.0 || !window.columns.contains(&column) || !window.rows.contains(&row) {
                continue;
            }
            let cell =
                (row - window.rows.start) * window.columns.len() + column - window.columns.start;
            if values[cell].is_finite() {
                self.sum += weight * values[cell];
                self.weight += weight;
            } else {
                self.is_on_no_data |= corner == own;
            }
        }
    }
}

impl Blocks {
    pub(super) fn new(about: About, read: Box<ReadWindows>) -> Self {
        Self {
            about,
            read,
            kept: Mutex::default(),
        }
    }

    fn window(&self, [_, row, column]: Address) -> Window {
        let span = |axis: usize, at: u32| {
            let start = at as usize * self.about.block[axis];
            start..self.about.lattice.size[axis].min(start + self.about.block[axis])
        };
        Window {
            columns: span(0, column),
            rows: span(1, row),
        }
    }

    fn block_cells(&self) -> usize {
        self.about.block.iter().product()
    }

    fn fetch(&self, addresses: &[Address]) -> Result<Vec<Arc<Vec<f64>>>> {
        // Reading may run other work on this thread, so it happens outside the lock.
        let kept = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let known = |own| Some(kept().blocks.get(own)?.1.clone());
        let known = Vec::from_iter(addresses.iter().map(known));
        let lacking = addresses
            .iter()
            .zip(&known)
            .filter(|(_, own)| own.is_none());
        let windows = Vec::from_iter(lacking.map(|(own, _)| (own[0] as usize, self.window(*own))));
        let mut read = if windows.is_empty() {
            Vec::new()
        } else {
            (self.read)(&windows)?
        }
        .into_iter();
        let filled =
            |own: Option<_>| own.unwrap_or_else(|| Arc::new(read.next().unwrap_or_default()));
        let blocks = Vec::from_iter(known.into_iter().map(filled));
        let Kept {
            blocks: held,
            clock,
        } = &mut *kept();
        for (address, block) in addresses.iter().zip(&blocks) {
            *clock += 1;
            held.insert(*address, (*clock, block.clone()));
        }
        let most = (KEPT_CELLS / self.block_cells()).max(1);
        if held.len() > most {
            let mut uses = Vec::from_iter(held.values().map(|own| own.0));
            let oldest = *uses.select_nth_unstable(held.len() - most).1;
            held.retain(|_, own| own.0 >= oldest);
        }
        Ok(blocks)
    }

    fn steps(&self, lookup: &Lookup<'_>) -> Result<Vec<Option<u32>>> {
        match (&self.about.steps, lookup.times) {
            (None, _) => Ok(vec![Some(0); lookup.xs.len()]),
            (Some(steps), Some(times)) => steps.of(times, &self.about.source),
            _ => refuse!(
                "{} has several times, and the model has none; give --time, or pick one step with \
                 --select",
                self.about.source
            ),
        }
    }

    /// NaN where a place has no value.
    pub(super) fn sample(&self, lookup: &Lookup<'_>) -> Result<(Vec<f64>, Misses)> {
        let is_class = lookup.is_class || self.about.has_classes;
        let stencil = |(x, y): (&f64, &f64)| {
            self.about
                .lattice
                .stencil([*x, *y], lookup.have_degrees, is_class)
        };
        let stencils: Vec<_> = lookup.xs.par_iter().zip(lookup.ys).map(stencil).collect();
        let mut misses = Misses::default();
        // Neighbouring places mostly share a block, so they are listed in runs.
        let mut runs: Vec<(Address, std::ops::Range<usize>)> = Vec::new();
        let [width, height] = self.about.block.map(|length| length as u32);
        for (place, (stencil, step)) in stencils.iter().zip(self.steps(lookup)?).enumerate() {
            let (Some(stencil), Some(step)) = (stencil, step) else {
                misses.outside += usize::from(stencil.is_none() && !lookup.xs[place].is_nan());
                misses.untimely += usize::from(stencil.is_some());
                continue;
            };
            let rows = stencil.rows.map(|row| row / height);
            let columns = stencil.columns.map(|column| column / width);
            for &row in &rows[..1 + usize::from(rows[0] != rows[1])] {
                for &column in &columns[..1 + usize::from(columns[0] != columns[1])] {
                    let address = [step, row, column];
                    let continues = |run: &&mut (Address, std::ops::Range<usize>)| {
                        run.0 == address && run.1.end == place
                    };
                    match runs.iter_mut().rev().take(4).find(continues) {
                        Some(run) => run.1.end += 1,
                        None => runs.push((address, place..place + 1)),
                    }
                }
            }
        }
        runs.sort_unstable_by_key(|run| run.0);
        let groups = Vec::from_iter(runs.chunk_by(|a, b| a.0 == b.0));
        let mut means = vec![Mean::default(); stencils.len()];
        for groups in groups.chunks((DECODED_CELLS / self.block_cells()).max(2)) {
            let addresses = Vec::from_iter(groups.iter().map(|runs| runs[0].0));
            for (runs, values) in groups.iter().zip(self.fetch(&addresses)?) {
                let window = self.window(runs[0].0);
                for place in runs.iter().flat_map(|run| run.1.clone()) {
                    if let Some(stencil) = &stencils[place] {
                        means[place].add(stencil, &window, &values);
                    }
                }
            }
        }
        misses.no_data = means.iter().filter(|own| own.is_on_no_data).count();
        let value = |own: Mean| {
            if own.is_on_no_data {
                f64::NAN
            } else {
                own.sum / own.weight
            }
        };
        Ok((means.into_iter().map(value).collect(), misses))
    }
}
