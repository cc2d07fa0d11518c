//! The derivatives of the neighbourhoods' factor, and their Fisher information, in the pass that
//! factors them (Guinness 2021, Statistics and Computing).
//!
//! In one neighbourhood, let b be one at the own point and minus the kriging weights at the others.
//! The conditional variance is d = b′ C b, and a column's innovation is e = b′ z. Along a direction
//! j, with uⱼ = Cⱼ b, and tⱼ = L⁻¹ uⱼ over the conditioning points:
//!
//! - d changes by dⱼ = b′ uⱼ,
//! - e changes by −tⱼ′ L⁻¹ z, and
//! - the information is dⱼ dₖ / (2 d²) + tⱼ′ tₖ / d.

use fieldwalk_numerics::dense::{Mat, SMALLEST_PIVOT};
use fieldwalk_numerics::simd::{InstructionSet, LANES, Lanes, Pack, Simd, Task};
use fieldwalk_spatial::{Covariance, Scratch, Term};

use super::kernel::{Batch, Records, dot};
use super::lags::{LagTable, Lags};
use crate::core::factor::Factor;
use crate::covariance::Process;
use crate::structures::{Slopes, Stencil};

/// With more columns, each thread's sums would take too much memory.
pub(super) const MOST_COLUMNS: usize = 128;

/// What one step does to one term of the covariance.
struct TermStep {
    variance: f64,
    /// The place of its correlation function, unless that stays.
    correlation: Option<usize>,
}

/// A stencil, term by term.
pub(super) struct Steps<'a> {
    stencil: &'a Stencil,
    /// Each term's, and then those that the steps change.
    correlations: Vec<Covariance>,
    /// For each direction.
    terms: Vec<Vec<TermStep>>,
}

impl<'a> Steps<'a> {
    pub(super) fn new(stencil: &'a Stencil) -> Self {
        let covariance = &stencil.process.covariance;
        let correlation = |term: &Term| {
            let unit = Term {
                variance: 1.0,
                ..term.clone()
            };
            Covariance::new(vec![unit]).with_instructions(covariance.instructions())
        };
        let mut correlations = Vec::from_iter(covariance.terms().iter().map(correlation));
        let mut step = |(after, before): (&Term, &Term)| TermStep {
            variance: after.variance,
            correlation: (!after.has_shape_of(before)).then(|| {
                correlations.push(correlation(after));
                correlations.len() - 1
            }),
        };
        let steps = |stepped: &Process| {
            let pairs = stepped.covariance.terms().iter().zip(covariance.terms());
            pairs.map(&mut step).collect()
        };
        Self {
            stencil,
            terms: stencil.stepped.iter().map(steps).collect(),
            correlations,
        }
    }

    pub(super) fn instructions(&self) -> InstructionSet {
        self.stencil.process.covariance.instructions()
    }
}

#[inline(always)]
fn add_scaled<S: Simd>(simd: S, sums: &mut [Pack], weight: Lanes<S>, values: &[Pack]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum = (weight.mul_add(Lanes::new(simd, *value), Lanes::new(simd, *sum))).pack();
    }
}

/// Working memory for products with correlation matrices.
struct Multiplier<'a> {
    correlations: &'a [Covariance],
    /// One for each of those, on a lattice.
    tables: Vec<LagTable<'a>>,
    triangle: Vec<Pack>,
    scratch: Scratch,
    numbers: Vec<[u32; LANES]>,
}

impl Multiplier<'_> {
    /// Writes one of its correlations, among the members of a batch, times a `vector`.
    #[inline(always)]
    fn multiply<S: Simd>(
        &mut self,
        simd: S,
        correlation: usize,
        (batch, members): (&Batch<'_>, &[[u32; LANES]]),
        vector: &[Pack],
        product: &mut [Pack],
    ) {
        let triangle = &mut self.triangle;
        if batch.is_looked_up() {
            self.tables[correlation].fill_triangle(members, &mut self.numbers, triangle);
        } else {
            let points = batch.points();
            self.correlations[correlation].fill_triangle(points, &mut self.scratch, triangle);
        }
        product.copy_from_slice(vector);
        for row in 1..vector.len() {
            let entries = &self.triangle[row * (row - 1) / 2..][..row];
            let own = Lanes::new(simd, vector[row]);
            product[row] = (own + dot(simd, entries, vector)).pack();
            add_scaled(simd, product, own, entries);
        }
    }
}

/// A factor, lane by lane. Its matrix is a lower triangle, row by row.
#[derive(Clone)]
struct Sums {
    log_determinant: Pack,
    gram: Vec<Pack>,
}

fn total(pack: Pack) -> f64 {
    pack.0.iter().sum()
}

fn lower(size: usize, triangle: &[Pack]) -> Mat<f64> {
    Mat::from_fn(size, size, |i, j| {
        if j > i {
            0.0
        } else {
            total(triangle[i * (i + 1) / 2 + j])
        }
    })
}

/// Adds the lower triangle of a b′.
#[inline(always)]
fn add_outer<S: Simd>(simd: S, triangle: &mut [Pack], a: &[Pack], b: &[Pack]) {
    for (i, weight) in a.iter().enumerate() {
        let row = &mut triangle[i * (i + 1) / 2..][..=i];
        add_scaled(simd, row, Lanes::new(simd, *weight), b);
    }
}

/// The neighbourhoods of a chunk.
pub(super) struct Differentiate<'a> {
    pub(super) records: &'a Records,
    pub(super) members: &'a [[u32; LANES]],
    pub(super) size: usize,
    pub(super) count: usize,
    pub(super) width: usize,
    pub(super) lags: Option<&'a Lags>,
    pub(super) steps: &'a Steps<'a>,
}

impl Task for Differentiate<'_> {
    type Output = Option<Slopes>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<Slopes> {
        let Self {
            size, width, steps, ..
        } = self;
        let Stencil { process, stepped } = steps.stencil;
        let neighbors = size - 1;
        let directions = stepped.len();
        let zeros = |count: usize| vec![Pack::ZERO; count];
        let zero = Lanes::splat(simd, 0.0);
        let covariances = steps.correlations.iter().chain([&process.covariance]);
        let tables = self.lags.map(|lags| lags.tabulate(covariances));
        let mut tables = tables.unwrap_or_default();
        let mut batch = Batch::new(size, width, tables.pop());
        let mut multiplier = Multiplier {
            correlations: &steps.correlations,
            tables,
            numbers: Vec::new(),
            triangle: zeros(size * neighbors / 2),
            scratch: Scratch::default(),
        };
        let mut contrast = zeros(size);
        let mut of_nugget = zeros(size);
        let mut of_terms = vec![zeros(size); process.covariance.terms().len()];
        let mut of_stepped = zeros(size);
        let mut pulls = vec![zeros(size); directions];
        let mut innovations = zeros(width);
        let mut weighted = zeros(width);
        let mut own_sums = Sums {
            log_determinant: Pack::ZERO,
            gram: zeros(width * (width + 1) / 2),
        };
        let mut derivatives = vec![own_sums.clone(); directions];
        let mut information = zeros(directions * (directions + 1) / 2);

        for (index, members) in self.members.chunks(size).enumerate() {
            let variances = batch.factor(simd, self.records, members, process)?;
            let mut counted = Pack::ZERO;
            for (lane, before) in batch.own_variances().0.into_iter().enumerate() {
                (variances.0[lane] > SMALLEST_PIVOT * before).then_some(())?;
                counted.0[lane] = f64::from(index * LANES + lane < self.count);
            }
            let counted = Lanes::new(simd, counted);
            let variances = Lanes::new(simd, variances);
            let precision = counted / variances;
            let so_far = Lanes::new(simd, own_sums.log_determinant);
            own_sums.log_determinant = variances.ln().mul_add(counted, so_far).pack();
            for column in 0..width {
                innovations[column] = batch.innovation(column);
                weighted[column] = (Lanes::new(simd, innovations[column]) * precision).pack();
            }
            add_outer(simd, &mut own_sums.gram, &weighted, &innovations);

            batch.weights(simd, &mut contrast[..neighbors]);
            for weight in &mut contrast[..neighbors] {
                *weight = (zero - Lanes::new(simd, *weight)).pack();
            }
            contrast[neighbors] = Pack::splat(1.0);
            for (member, rows) in members.iter().enumerate() {
                let mut per_nugget = Pack::ZERO;
                for (weight, &row) in per_nugget.0.iter_mut().zip(rows) {
                    *weight = self.records.per_nugget(row);
                }
                let own = Lanes::new(simd, contrast[member]);
                of_nugget[member] = (Lanes::new(simd, per_nugget) * own).pack();
            }
            let among = (&batch, members);
            for (term, product) in of_terms.iter_mut().enumerate() {
                multiplier.multiply(simd, term, among, &contrast, product);
            }

            for (direction, sums) in derivatives.iter_mut().enumerate() {
                let (earlier, later) = pulls.split_at_mut(direction);
                let pull = &mut later[0];
                pull.fill(Pack::ZERO);
                let nugget_change = stepped[direction].nugget - process.nugget;
                add_scaled(simd, pull, zero.constant(nugget_change), &of_nugget);
                let terms = steps.terms[direction]
                    .iter()
                    .zip(process.covariance.terms());
                for ((step, before), product) in terms.zip(&of_terms) {
                    let variance_change = zero.constant(step.variance - before.variance);
                    add_scaled(simd, pull, variance_change, product);
                    if let Some(correlation) = step.correlation {
                        multiplier.multiply(simd, correlation, among, &contrast, &mut of_stepped);
                        add_scaled(simd, &mut of_stepped, zero.constant(-1.0), product);
                        add_scaled(simd, pull, zero.constant(step.variance), &of_stepped);
                    }
                }
                let change = dot(simd, pull, &contrast);
                let relative = change * precision;
                sums.log_determinant = (Lanes::new(simd, sums.log_determinant) + relative).pack();
                batch.whiten(simd, pull);

                // e e′ / d changes by q e′ + e q′, with q = (eⱼ − e dⱼ / (2 d)) / d.
                let half = relative * zero.constant(0.5);
                for column in 0..width {
                    let fall = dot(simd, batch.whitened(column), pull);
                    let fall = half.mul_add(Lanes::new(simd, innovations[column]), fall);
                    weighted[column] = zero.minus_product(fall, precision).pack();
                }
                add_outer(simd, &mut sums.gram, &weighted, &innovations);
                add_outer(simd, &mut sums.gram, &innovations, &weighted);

                // With dⱼ / √(2 d) as its last entry, a product of pulls is the information times d.
                pull[neighbors] = (change / (variances + variances).sqrt()).pack();
                let row = &mut information[direction * (direction + 1) / 2..];
                for (sum, other) in row.iter_mut().zip(earlier.iter().chain([&*pull])) {
                    let so_far = Lanes::new(simd, *sum);
                    *sum = dot(simd, pull, other).mul_add(precision, so_far).pack();
                }
            }
        }
        let factor = |sums: &Sums| Factor {
            log_determinant: total(sums.log_determinant),
            gram: lower(width, &sums.gram),
        };
        Some(Slopes {
            factor: factor(&own_sums),
            derivatives: derivatives.iter().map(factor).collect(),
            information: lower(directions, &information),
        })
    }
}
