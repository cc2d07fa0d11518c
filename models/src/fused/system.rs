//! The likelihood. With W the noise's precision and T = [S X y], the matrix [[Q + A'W A, A'W T],
//! [T'W A, T'W T]] leaves T'D T as its Schur complement, for D = (A Q^-1 A' + W^-1)^-1. What
//! follows, K included, is of the basis's size.

use std::ops::Range;
use std::sync::Arc;

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::reduce::tree_sum;
use fieldwalk_numerics::sparse::{Elimination, Entries, Reduced};
use rayon::prelude::*;

use super::Fused;
use super::cells::Cells;
use super::layout::Design;
use super::parameters::Parameters;
use super::shape::DEPENDENCE;
use super::table::SchurTable;
use super::weights::{WeightPrior, Weights};
use crate::core::factor::Factor;
use crate::core::observations::Noise;
use crate::engines::regression::Collapsed;

pub(super) const ROWS_TOGETHER: usize = 1 << 15;
/// The Schur complement loses the digits by which the noise is below the data's variance, so it
/// must not be below this share.
const LEAST_NOISE: f64 = 1e-10;

/// Blocks that are factored together: one, or all if any footprint lies across a border.
pub(super) struct Patch {
    blocks: Range<usize>,
    pub(super) cells: Range<usize>,
    pub(super) elimination: Elimination,
}

/// A patch's rows of the matrix.
pub(super) struct Matrix<'a> {
    lattice: &'a Cells,
    cells: Range<usize>,
    designs: Vec<&'a Design>,
    values: &'a [f64],
}

impl Cells {
    /// Passes each entry of a cell's row of Q to `add`.
    #[inline]
    pub(super) fn prior_row(&self, cell: usize, values: &[f64], mut add: impl FnMut(usize, f64)) {
        let index = self.block_of(cell);
        let block = &self.blocks[index];
        let own = &values[Parameters::of_blocks(index..index + 1)];
        let first = block.cells.start;
        let link = -own[1] / (block.top * own[0]);
        add(cell, block.diagonal(cell - first) / own[0]);
        block
            .links
            .get(cell - first)
            .iter()
            .for_each(|&other| add(first + other as usize, link));
    }
}

impl Entries for Matrix<'_> {
    fn row(&self, node: usize, mut add: impl FnMut(usize, f64)) {
        let first = self.cells.start;
        let count = self.cells.len();
        self.lattice
            .prior_row(first + node, self.values, |cell, entry| {
                add(cell - first, entry)
            });
        for design in &self.designs {
            for &(row, share) in design.rows.get(first + node) {
                let weight = share / design.noise[row as usize].variance(self.values[0]);
                design
                    .cells
                    .get(row as usize)
                    .iter()
                    .for_each(|&(cell, share)| add(cell as usize - first, weight * share));
                design
                    .border
                    .get(row as usize)
                    .iter()
                    .for_each(|&(column, value)| add(count + column as usize, weight * value));
            }
        }
    }
}

/// The likelihood at some values, with its parts, which later evaluations keep as far as they still
/// hold.
#[derive(Clone)]
pub(super) struct Evaluated {
    pub(super) values: Vec<f64>,
    /// `None` if the lattice was not factored for it.
    parts: Option<Parts>,
    pub(super) reduced: Arc<Factor>,
    pub(super) prior: Arc<WeightPrior>,
    pub(super) collapsed: Collapsed,
}

/// What a Schur complement is the sum of.
#[derive(Clone)]
struct Parts {
    /// log |W^-1| and T'W T.
    products: Arc<Factor>,
    /// Their log determinants are less log |Q|.
    patches: Vec<Arc<Reduced>>,
}

impl Evaluated {
    /// At the coefficients' generalised least-squares values.
    pub(super) fn log_likelihood(&self) -> f64 {
        self.collapsed.log_likelihood(&self.collapsed.estimate, 0.0)
    }
}

/// What the observations' noise allows.
#[derive(Clone)]
pub(super) struct Noisiness {
    /// If the nugget only rescales the noise: one observation's, a nugget, and the products there.
    pub(super) scalable: Option<(Noise, f64, Factor)>,
    least_nugget: f64,
}

impl Noisiness {
    pub(super) fn new(model: &Fused) -> Self {
        let noise = &model.design.noise;
        let floor = LEAST_NOISE * model.parameters.table.list[1].unit;
        let is_scalable = model.parameters.coordinates_of(0..1).is_empty()
            || noise.iter().all(|one| one.known == 0.0)
            || noise.iter().all(|one| *one == noise[0]);
        let nugget = model.parameters.guess(1.0, 1.0)[0];
        Self {
            scalable: is_scalable.then(|| {
                (
                    noise[0],
                    nugget,
                    model.design.all_products(model.border(), nugget),
                )
            }),
            least_nugget: noise
                .iter()
                .map(|noise| (floor - noise.known) / noise.per_nugget)
                .fold(0.0, f64::max),
        }
    }
}

impl Design {
    /// Whether any footprint lies in two blocks.
    pub(super) fn straddles(&self, lattice: &Cells) -> bool {
        let block = |term: &(u32, f64)| lattice.block_of(term.0 as usize);
        (0..self.noise.len())
            .map(|row| self.cells.get(row))
            .any(|cells| cells.first().map(block) != cells.last().map(block))
    }

    /// log |W^-1| and T'W T over one chunk of the rows, where T has `size` columns.
    pub(super) fn products(&self, chunk: usize, size: usize, nugget: f64) -> Factor {
        let mut sum = Factor {
            log_determinant: 0.0,
            gram: Mat::zeros(size, size),
        };
        for (row, noise) in self
            .noise
            .iter()
            .enumerate()
            .skip(chunk * ROWS_TOGETHER)
            .take(ROWS_TOGETHER)
        {
            let precision = noise.variance(nugget).recip();
            sum.log_determinant -= precision.ln();
            self.add_products(row, precision, &mut sum.gram);
        }
        sum
    }

    /// Adds one row's part of T'W T to a lower triangle.
    #[inline]
    pub(super) fn add_products(&self, row: usize, precision: f64, gram: &mut Mat<f64>) {
        let terms = self.border.get(row);
        for (at, &(j, value)) in terms.iter().enumerate() {
            let column = gram.col_as_slice_mut(j as usize);
            let weight = value * precision;
            terms[at..]
                .iter()
                .for_each(|&(i, other)| column[i as usize] += weight * other);
        }
    }

    fn all_products(&self, size: usize, nugget: f64) -> Factor {
        let part = |chunk: usize| Some(self.products(chunk, size, nugget));
        tree_sum(
            0..self.noise.len().div_ceil(ROWS_TOGETHER),
            &part,
            &Factor::add,
        )
        .expect("every part has a sum")
    }
}

pub(super) struct System<'a> {
    pub(super) model: &'a Fused,
    /// Of a shared model, only its own.
    pub(super) patches: Vec<Patch>,
    noisiness: Noisiness,
    /// Whether log |Q| may come from its table, which pays from a dozen evaluations on.
    pub(super) tabulates: bool,
    pub(super) table: Option<Arc<SchurTable>>,
}

impl<'a> System<'a> {
    /// Its selected inverses also serve the rows of `targets`.
    pub(super) fn new(model: &'a Fused, targets: Option<&Design>) -> Self {
        let designs = Vec::from_iter([&model.design].into_iter().chain(targets));
        let values = model.parameters.guess(1.0, 1.0);
        let patches = model.layout.cells.iter().flat_map(|lattice| {
            let together = if designs.iter().any(|design| design.straddles(lattice)) {
                lattice.blocks.len()
            } else {
                1
            };
            let patch = |first: usize| {
                let cells = lattice.blocks[first].cells.start
                    ..lattice.blocks[first + together - 1].cells.end;
                let matrix = Matrix {
                    lattice,
                    cells: cells.clone(),
                    designs: designs.clone(),
                    values: &values,
                };
                let elimination =
                    Elimination::new(&lattice.positions(cells.clone()), model.border(), &matrix);
                Patch {
                    blocks: first..first + together,
                    cells,
                    elimination,
                }
            };
            let own = model
                .share
                .as_ref()
                .map_or(0..lattice.blocks.len(), |share| share.blocks.clone());
            own.into_par_iter()
                .step_by(together)
                .map(patch)
                .collect::<Vec<_>>()
        });
        let noisiness = model
            .share
            .as_ref()
            .map_or_else(|| Noisiness::new(model), |share| share.noisiness.clone());
        Self {
            model,
            noisiness,
            patches: patches.collect(),
            tabulates: true,
            table: None,
        }
    }

    pub(super) fn matrix<'s>(&'s self, patch: &Patch, values: &'s [f64]) -> Option<Matrix<'s>> {
        Some(Matrix {
            lattice: self.model.layout.cells.as_ref()?,
            cells: patch.cells.clone(),
            designs: vec![&self.model.design],
            values,
        })
    }

    pub(super) fn products(&self, nugget: f64) -> Factor {
        let Fused {
            design,
            regression,
            share,
            ..
        } = self.model;
        if let Some((
            noise,
            usual,
            Factor {
                log_determinant,
                gram,
            },
        )) = &self.noisiness.scalable
        {
            let ratio = noise.variance(nugget) / noise.variance(*usual);
            return Factor {
                log_determinant: log_determinant + regression.count as f64 * ratio.ln(),
                gram: gram / ratio,
            };
        }
        match share {
            Some(share) => share.products(self, nugget).expect("every part has a sum"),
            None => design.all_products(self.model.border(), nugget),
        }
    }

    /// What each patch leaves: from `earlier` if its values are the same.
    fn reduce_changed(
        &self,
        values: &[f64],
        earlier: Option<&Evaluated>,
    ) -> Option<Vec<Arc<Reduced>>> {
        let share = self.model.share.as_ref();
        let spans: Vec<Range<usize>> = match share {
            Some(_) => (0..self.model.layout.blocks().len())
                .map(|block| block..block + 1)
                .collect(),
            None => self
                .patches
                .iter()
                .map(|patch| patch.blocks.clone())
                .collect(),
        };
        let kept = |index: usize| {
            let places = Parameters::of_blocks(spans[index].clone());
            let earlier = earlier.filter(|earlier| {
                earlier.values[0] == values[0] && earlier.values[places.clone()] == values[places]
            });
            Some(earlier?.parts.as_ref()?.patches[index].clone())
        };
        let changed = Vec::from_iter((0..spans.len()).filter(|&index| kept(index).is_none()));
        let mut fresh = match share {
            Some(share) => share.reduced(self, values, &changed),
            None => changed
                .par_iter()
                .map(|&index| self.reduce(&self.patches[index], values))
                .collect(),
        }?
        .into_iter();
        (0..spans.len())
            .map(|index| kept(index).or_else(|| fresh.next().map(Arc::new)))
            .collect()
    }

    pub(super) fn reduce(&self, patch: &Patch, values: &[f64]) -> Option<Reduced> {
        let mut reduced = patch.elimination.reduce(&self.matrix(patch, values)?)?;
        let own = values[Parameters::of_blocks(patch.blocks.clone())]
            .as_chunks()
            .0;
        for (block, &[variance, dependence]) in self.model.layout.blocks()[patch.blocks.clone()]
            .iter()
            .zip(own)
        {
            let plain = if self.tabulates {
                block.tabulated_log_determinant(dependence)
            } else {
                block.log_determinant(dependence)
            };
            reduced.log_determinant += block.cells.len() as f64 * variance.ln() - plain?;
        }
        Some(reduced)
    }

    /// The Schur complement of a lattice with one block, with no log |I - gamma H| in it.
    pub(super) fn smooth_part(&self, values: &[f64]) -> Option<Factor> {
        let patch = &self.patches[0];
        let mut reduced = patch.elimination.reduce(&self.matrix(patch, values)?)?;
        reduced.log_determinant += patch.cells.len() as f64 * values[1].ln();
        Some(sum(self.products(values[0]), [&reduced].into_iter()))
    }

    /// Puts that back in.
    fn whole(&self, mut smooth: Factor, values: &[f64]) -> Option<Arc<Factor>> {
        let block = &self.model.layout.blocks()[0];
        smooth.log_determinant -= block.tabulated_log_determinant(values[DEPENDENCE])?;
        Some(Arc::new(smooth))
    }

    /// From the table if it reaches there, or else by factoring what has changed.
    fn schur_complement(
        &self,
        values: &[f64],
        earlier: Option<&Evaluated>,
    ) -> Option<(Arc<Factor>, Option<Parts>)> {
        let end = self.model.parameters.of_basis().start;
        if let Some(earlier) = earlier.filter(|earlier| earlier.values[..end] == values[..end]) {
            return Some((earlier.reduced.clone(), earlier.parts.clone()));
        }
        if let Some(smooth) = self.table.as_ref().and_then(|table| table.at(values)) {
            return Some((self.whole(smooth, values)?, None));
        }
        let products = earlier
            .filter(|earlier| earlier.values[0] == values[0])
            .and_then(|earlier| Some(earlier.parts.as_ref()?.products.clone()))
            .unwrap_or_else(|| Arc::new(self.products(values[0])));
        let patches = self.reduce_changed(values, earlier)?;
        let reduced = sum(Factor::clone(&products), patches.iter().map(Arc::as_ref));
        Some((Arc::new(reduced), Some(Parts { products, patches })))
    }

    /// K is `prior` if that is given, or else `earlier`'s if its values are the same, or else
    /// structured.
    pub(super) fn evaluate(
        &self,
        values: Vec<f64>,
        prior: Option<Arc<WeightPrior>>,
        earlier: Option<&Evaluated>,
    ) -> Option<Evaluated> {
        (values[0] >= self.noisiness.least_nugget).then_some(())?;
        let start = self.model.parameters.of_basis().start;
        let unchanged = earlier.filter(|earlier| earlier.values[start..] == values[start..]);
        let prior = prior.or_else(|| Some(unchanged?.prior.clone()));
        let schur_complement = self.schur_complement(&values, earlier)?;
        self.integrate(values, prior, schur_complement)
    }

    /// The same, where [`Self::smooth_part`] is at hand.
    pub(super) fn evaluate_from(&self, values: Vec<f64>, smooth: Factor) -> Option<Evaluated> {
        (values[0] >= self.noisiness.least_nugget).then_some(())?;
        let reduced = self.whole(smooth, &values)?;
        self.integrate(values, None, (reduced, None))
    }

    fn integrate(
        &self,
        values: Vec<f64>,
        prior: Option<Arc<WeightPrior>>,
        (reduced, parts): (Arc<Factor>, Option<Parts>),
    ) -> Option<Evaluated> {
        let Fused {
            layout,
            parameters,
            regression,
            ..
        } = self.model;
        let own = &values[parameters.of_basis()];
        let prior = prior.or_else(|| WeightPrior::structured(&layout.basis, own).map(Arc::new))?;
        let collapsed = regression.collapse(Weights::new(&reduced, &prior)?.1)?;
        Some(Evaluated {
            values,
            parts,
            reduced,
            prior,
            collapsed,
        })
    }
}

/// The Schur complement, from the products and what each patch leaves.
pub(super) fn sum<'r>(mut products: Factor, patches: impl Iterator<Item = &'r Reduced>) -> Factor {
    for patch in patches {
        products.log_determinant += patch.log_determinant;
        patch.add_to(&mut products.gram);
    }
    products
}
