//! A sparse root A of a prior precision, and a root V of the posterior's on A's own pattern.
//!
//! Both are lower triangular, with each row's entries at its parents and then on the diagonal.

use std::sync::Arc;

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::simd::{InstructionSet, LANES, Lanes, Pack, Simd, Task};

use super::field::Root;
use super::incomplete::Pattern;

pub(crate) struct Triangle {
    pattern: Arc<Pattern>,
    entries: Vec<f64>,
    /// log |A'A|.
    pub(crate) log_determinant: f64,
}

/// Of two halves at once, so that no addition waits for the last.
#[inline(always)]
fn row_times(entries: &[f64], parents: &[u32], x: &[f64]) -> f64 {
    let (pairs, odd) = parents.as_chunks::<2>();
    let mut sums = [0.0; 2];
    for (pair, entries) in pairs.iter().zip(entries.as_chunks::<2>().0) {
        sums[0] += entries[0] * x[pair[0] as usize];
        sums[1] += entries[1] * x[pair[1] as usize];
    }
    for &parent in odd {
        sums[0] += entries[parents.len() - 1] * x[parent as usize];
    }
    sums[0] + sums[1]
}

#[inline(always)]
fn add_row(entries: &[f64], parents: &[u32], weight: f64, x: &mut [f64]) {
    for (entry, &parent) in entries.iter().zip(parents) {
        x[parent as usize] += weight * entry;
    }
}

impl Triangle {
    pub(crate) fn new(pattern: Arc<Pattern>, entries: Vec<f64>) -> Option<Self> {
        let mut triangle = Self {
            pattern,
            entries,
            log_determinant: 0.0,
        };
        let diagonal = Vec::from_iter(
            triangle
                .rows(triangle.neighbors())
                .map(|(entries, parents)| entries[parents.len()]),
        );
        // Two entries cannot overflow, and share a logarithm.
        let logs = diagonal
            .chunks(2)
            .map(|some| some.iter().product::<f64>().ln());
        triangle.log_determinant = 2.0 * logs.sum::<f64>();
        triangle.log_determinant.is_finite().then_some(triangle)
    }

    pub(super) fn entries(&self) -> &[f64] {
        &self.entries
    }

    fn neighbors(&self) -> usize {
        self.pattern.parents.neighbors
    }

    /// Each one's entries and parents, of which there are `count`.
    #[inline(always)]
    fn rows(
        &self,
        count: usize,
    ) -> impl DoubleEndedIterator<Item = (&[f64], &[u32])> + ExactSizeIterator {
        self.entries
            .chunks_exact(count + 1)
            .zip(self.pattern.parents.places.chunks_exact(count))
    }
}

/// Does the `work` with a count of neighbours, which for the usual one is a constant. Its loops are
/// then unrolled.
#[inline(always)]
fn unrolled<T>(count: usize, work: impl FnOnce(usize) -> T) -> T {
    const USUAL: usize = 10;
    if count == USUAL {
        work(USUAL)
    } else {
        work(count)
    }
}

/// The lower triangle of (A G)'(A G), with eight of G's columns in the lanes at a time.
struct Products<'a>(&'a Triangle, &'a [Vec<f64>]);

impl Task for Products<'_> {
    type Output = Mat<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Mat<f64> {
        let Self(triangle, columns) = self;
        let groups = columns.len().div_ceil(LANES);
        let mut packed = vec![Pack::ZERO; columns[0].len() * groups];
        let mut innovations = vec![Pack::ZERO; groups];
        let mut sums = vec![Pack::ZERO; columns.len() * groups];
        for (row, (entries, parents)) in triangle.rows(triangle.neighbors()).enumerate() {
            for (group, some) in columns.chunks(LANES).enumerate() {
                let own = &mut packed[row * groups + group];
                own.0
                    .iter_mut()
                    .zip(some)
                    .for_each(|(lane, column)| *lane = column[row]);
                let mut sum = Lanes::splat(simd, 0.0);
                for (entry, &parent) in entries.iter().zip(parents) {
                    sum = Lanes::new(simd, packed[parent as usize * groups + group])
                        .mul_add(sum.constant(*entry), sum);
                }
                let own = Lanes::new(simd, packed[row * groups + group]);
                innovations[group] = own
                    .mul_add(sum.constant(entries[parents.len()]), sum)
                    .pack();
            }
            for (column, sums) in sums.chunks_exact_mut(groups).enumerate() {
                let own = Lanes::splat(simd, Pack::flatten(&innovations)[column]);
                for (sum, others) in sums.iter_mut().zip(&innovations[..=column / LANES]) {
                    *sum = own
                        .mul_add(Lanes::new(simd, *others), Lanes::new(simd, *sum))
                        .pack();
                }
            }
        }
        Mat::from_fn(columns.len(), columns.len(), |i, j| {
            Pack::flatten(&sums[i * groups..])[j]
        })
    }
}

impl Triangle {
    /// A'A x.
    pub(crate) fn times(&self, effects: &[f64]) -> Vec<f64> {
        unrolled(
            self.neighbors(),
            #[inline(always)]
            |count| {
                let mut product = vec![0.0; effects.len()];
                for (row, (entries, parents)) in self.rows(count).enumerate() {
                    let diagonal = entries[parents.len()];
                    let innovation = diagonal * effects[row] + row_times(entries, parents, effects);
                    product[row] = diagonal * innovation;
                    add_row(entries, parents, innovation, &mut product);
                }
                product
            },
        )
    }

    /// x'A'A x.
    pub(crate) fn square(&self, effects: &[f64]) -> f64 {
        unrolled(
            self.neighbors(),
            #[inline(always)]
            |count| {
                let of_row = |((entries, parents), own): ((&[f64], &[u32]), &f64)| {
                    (entries[parents.len()] * own + row_times(entries, parents, effects)).powi(2)
                };
                self.rows(count).zip(effects).map(of_row).sum()
            },
        )
    }

    /// The lower triangle of G'A'A G.
    pub(super) fn products(&self, columns: &[Vec<f64>]) -> Mat<f64> {
        InstructionSet::best().run(Products(self, columns))
    }

    /// V, for D with the diagonal `information`.
    pub(crate) fn root(&self, information: Vec<f64>) -> Option<Box<dyn Root>> {
        self.root_beside(information, vec![0.0; self.entries.len()])
    }

    /// The same for a D with further `entries`, laid out as A's are.
    pub(crate) fn root_beside(
        &self,
        information: Vec<f64>,
        entries: Vec<f64>,
    ) -> Option<Box<dyn Root>> {
        let entries = self.pattern.factor(&self.entries, information, entries);
        Some(Box::new(SparseRoot(Self::new(
            self.pattern.clone(),
            entries,
        )?)))
    }

    /// That of A'A.
    pub(super) fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.pattern.parents.order.len()];
        for (row, (entries, parents)) in self.rows(self.neighbors()).enumerate() {
            let columns = parents.iter().map(|&parent| parent as usize).chain([row]);
            columns
                .zip(entries)
                .for_each(|(column, entry)| diagonal[column] += entry * entry);
        }
        diagonal
    }
}

/// V, with the reciprocal of each diagonal entry in its place.
struct SparseRoot(Triangle);

impl Root for SparseRoot {
    fn log_determinant(&self) -> f64 {
        -self.0.log_determinant
    }

    fn colour(&self, whitened: &[f64]) -> Vec<f64> {
        unrolled(
            self.0.neighbors(),
            #[inline(always)]
            |count| {
                let mut effects = whitened.to_vec();
                for (row, (entries, parents)) in self.0.rows(count).enumerate() {
                    effects[row] = (effects[row] - row_times(entries, parents, &effects))
                        * entries[parents.len()];
                }
                effects
            },
        )
    }

    fn times(&self, effects: &[f64], _: &dyn Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let rows = self.0.rows(self.0.neighbors()).zip(effects);
        rows.map(|((entries, parents), own)| {
            row_times(entries, parents, effects) + own / entries[parents.len()]
        })
        .collect()
    }

    fn whiten(&self, mut gradient: Vec<f64>) -> Vec<f64> {
        unrolled(
            self.0.neighbors(),
            #[inline(always)]
            |count| {
                for (row, (entries, parents)) in self.0.rows(count).enumerate().rev() {
                    let own = gradient[row] * entries[parents.len()];
                    gradient[row] = own;
                    add_row(entries, parents, -own, &mut gradient);
                }
                gradient
            },
        )
    }
}
