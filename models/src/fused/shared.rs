//! Blocks of the lattice over several processes. Each keeps its own blocks and the rows in them,
//! and answers with what eliminating them leaves, which has the size of the basis.

use std::ops::Range;
use std::sync::Arc;

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::lists::Lists;
use fieldwalk_numerics::reduce::tree_sum;
use fieldwalk_numerics::sparse::Reduced;
use fieldwalk_samplers::{Helpers, Tape, normals};
use rayon::prelude::*;

use super::Fused;
use super::conditional::Effects;
use super::layout::Design;
use super::system::{Evaluated, Noisiness, ROWS_TOGETHER, System};
use super::weights::Weights;
use crate::core::error::{Result, refuse};
use crate::core::factor::Factor;
use crate::engines::sampling::keyed;
use crate::structures::shared_sum::{answer, run_of, shared_sum};

/// What a request asks for: its first number.
const PRODUCTS: f64 = 0.0;
const REDUCE: f64 = 1.0;
const DRAW: f64 = 2.0;

/// What one process keeps, beside its own rows in the model's design.
pub(super) struct Share {
    helpers: Arc<Helpers>,
    pub(super) blocks: Range<usize>,
    /// Worked out while all rows were there.
    pub(super) noisiness: Noisiness,
    /// Its run of the rows in their own order, if the products must be summed anew for each nugget.
    run: Design,
}

impl Design {
    fn subset(&self, rows: &[usize]) -> Self {
        let pick = |lists: &Lists<(u32, f64)>| {
            Lists::build(rows.len(), |at, terms| terms.extend(lists.get(rows[at])))
        };
        let noise = rows.iter().map(|&row| self.noise[row]).collect();
        Self::new(
            pick(&self.cells),
            self.rows.count(),
            pick(&self.border),
            noise,
        )
    }
}

impl Fused {
    pub(super) fn keep_share(&mut self, helpers: Arc<Helpers>) -> Result<()> {
        let team = helpers.team();
        let count = self.design.noise.len();
        let noisiness = Noisiness::new(self);
        let Some(lattice) = self
            .layout
            .cells
            .as_mut()
            .filter(|lattice| lattice.blocks.len() >= team.size())
        else {
            refuse!(
                "fused is split between its blocks, so {0} ranks a chain need --model fused \
                 --blocks {0} or more",
                team.size()
            )
        };
        if self.design.straddles(lattice) {
            refuse!(
                "some footprints lie across the borders of blocks, which are then factored as \
                 one; use one rank a chain"
            );
        }
        let blocks = run_of(&helpers, team.place(), lattice.blocks.len());
        let is_own = |row: &usize| {
            self.design
                .cells
                .get(*row)
                .first()
                .is_some_and(|term| blocks.contains(&lattice.block_of(term.0 as usize)))
        };
        let chunks = if noisiness.scalable.is_some() {
            0..0
        } else {
            run_of(&helpers, team.place(), count.div_ceil(ROWS_TOGETHER))
        };
        let run = self.design.subset(&Vec::from_iter(
            chunks.start * ROWS_TOGETHER..count.min(chunks.end * ROWS_TOGETHER),
        ));
        self.design = self
            .design
            .subset(&Vec::from_iter((0..count).filter(is_own)));
        lattice.keep_only(&blocks);
        self.sites = self.sites.subset(&[]);
        self.share = Some(Share {
            helpers,
            blocks,
            noisiness,
            run,
        });
        Ok(())
    }
}

fn reduced_numbers(reduced: &Reduced) -> impl Iterator<Item = f64> {
    let (columns, update) = reduced.parts();
    let lower = (0..columns.len())
        .flat_map(move |column| update.col_as_slice(column)[column..].iter().copied());
    [reduced.log_determinant, columns.len() as f64]
        .into_iter()
        .chain(columns.iter().map(|column| *column as f64))
        .chain(lower)
}

fn read_reduced(tape: &mut Tape<'_>) -> Option<Reduced> {
    let log_determinant = tape.number().ok()?;
    let size = tape.count().ok()?;
    let columns = tape
        .take(size)
        .ok()?
        .iter()
        .map(|column| *column as usize)
        .collect();
    let mut update = Mat::zeros(size, size);
    for column in 0..size {
        update.col_as_slice_mut(column)[column..].copy_from_slice(tape.take(size - column).ok()?);
    }
    Some(Reduced::from_parts(log_determinant, columns, update))
}

impl Share {
    fn chunks(system: &System<'_>) -> usize {
        system.model.regression.count.div_ceil(ROWS_TOGETHER)
    }

    fn own_products(
        &self,
        system: &System<'_>,
        nugget: f64,
        subtrees: &[Range<usize>],
    ) -> Option<Vec<Factor>> {
        let first = run_of(
            &self.helpers,
            self.helpers.team().place(),
            Self::chunks(system),
        )
        .start;
        let part = |chunk: usize| {
            Some(
                self.run
                    .products(chunk - first, system.model.border(), nugget),
            )
        };
        subtrees
            .iter()
            .map(|subtree| tree_sum(subtree.clone(), &part, &Factor::add))
            .collect()
    }

    pub(super) fn products(&self, system: &System<'_>, nugget: f64) -> Option<Factor> {
        shared_sum(
            &self.helpers,
            &[PRODUCTS, nugget],
            Self::chunks(system),
            |subtrees| self.own_products(system, nugget, subtrees),
        )
    }

    fn own_reduced(
        &self,
        system: &System<'_>,
        values: &[f64],
        wanted: &[usize],
    ) -> Option<Vec<Reduced>> {
        let own = wanted
            .par_iter()
            .filter(|block| self.blocks.contains(block));
        own.map(|block| system.reduce(&system.patches[block - self.blocks.start], values))
            .collect()
    }

    /// What each of the `wanted` blocks leaves. They ascend.
    pub(super) fn reduced(
        &self,
        system: &System<'_>,
        values: &[f64],
        wanted: &[usize],
    ) -> Option<Vec<Reduced>> {
        let request = [
            &[REDUCE],
            values,
            &Vec::from_iter(wanted.iter().map(|block| *block as f64)),
        ]
        .concat();
        let (own, answers) = self
            .helpers
            .ask(&request, || self.own_reduced(system, values, wanted));
        let mut all = own?;
        for answer in &answers {
            let mut tape = Tape::new(answer.get(1..)?);
            all.extend(std::iter::from_fn(|| read_reduced(&mut tape)));
        }
        Some(all)
    }

    /// Its blocks' cells given the border, from the very normal numbers that one process would give
    /// them.
    fn own_draw(
        &self,
        system: &System<'_>,
        values: &[f64],
        key: u64,
        border: &[f64],
    ) -> Option<Vec<f64>> {
        let layout = &system.model.layout;
        let rng = &mut keyed(key);
        let earlier = layout.blocks()[..self.blocks.start]
            .iter()
            .map(|block| block.cells.len());
        [layout.basis.len()]
            .into_iter()
            .chain(earlier)
            .for_each(|count| drop(normals(count, rng)));
        let draw = |patch: &super::system::Patch| {
            Some(
                patch
                    .elimination
                    .factor(&system.matrix(patch, values)?)?
                    .1
                    .draw(border, Some(normals(patch.cells.len(), rng))),
            )
        };
        Some(
            system
                .patches
                .iter()
                .map(draw)
                .collect::<Option<Vec<_>>>()?
                .concat(),
        )
    }

    /// A draw of the fields given g, as [`super::conditional::Fields::effects`] makes it with `rng`
    /// keyed by `key`.
    pub(super) fn effects(
        &self,
        system: &System<'_>,
        at: &Evaluated,
        rotated_beta: &[f64],
        (key, rng): (u64, &mut fieldwalk_samplers::Stream),
    ) -> Option<Effects> {
        let layout = &system.model.layout;
        let weights = Weights::new(&at.reduced, &at.prior)?.0;
        let border = [
            &weights.given(rotated_beta, normals(layout.basis.len(), rng)),
            rotated_beta,
            &[-1.0],
        ]
        .concat();
        layout
            .blocks()
            .iter()
            .for_each(|block| drop(normals(block.cells.len(), rng)));
        let request = [&[DRAW], &at.values[..], &[key as f64], &border].concat();
        let (own, answers) = self
            .helpers
            .ask(&request, || self.own_draw(system, &at.values, key, &border));
        let lattice = [own?, answers.concat()].concat();
        (lattice.len() == layout.cell_count()).then_some(Effects { border, lattice })
    }

    /// An empty answer means a failed factorization.
    pub(super) fn serve(&self, system: &System<'_>) {
        self.helpers.serve(|request| {
            if let [PRODUCTS, nugget] = *request {
                return answer(&self.helpers, Self::chunks(system), |subtrees| {
                    self.own_products(system, nugget, subtrees)
                });
            }
            let (values, rest) = request[1..].split_at(system.model.parameters.table.list.len());
            if request[0] == DRAW {
                return self
                    .own_draw(system, values, rest[0] as u64, &rest[1..])
                    .unwrap_or_default();
            }
            let reduced = self.own_reduced(
                system,
                values,
                &Vec::from_iter(rest.iter().map(|block| *block as usize)),
            );
            reduced
                .map(|all| {
                    [1.0]
                        .into_iter()
                        .chain(all.iter().flat_map(reduced_numbers))
                        .collect()
                })
                .unwrap_or_default()
        });
    }
}
