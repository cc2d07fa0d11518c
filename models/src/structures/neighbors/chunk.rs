//! A self-contained, spatially compact share of the neighbourhoods, with its own copy of the rows
//! they use.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Mat, SMALLEST_PIVOT};
use fieldwalk_numerics::simd::{LANES, Lanes, Pack, Simd, Task};
use fieldwalk_spatial::Point;

use super::gradient::{Differentiate, MOST_COLUMNS, Steps};
use super::kernel::{Batch, Records};
use super::lags::Lags;
use super::shapes::Shapes;
use crate::core::factor::Factor;
use crate::core::observations::Noise;
use crate::covariance::Process;
use crate::structures::{Rows, Slopes};

/// Shared weights are applied without SIMD, which pays only with so few columns.
const MOST_COLUMNS_SHARING: usize = 6;
/// Fewer neighbourhoods are quick anyway.
const FEWEST_READING_LAGS: usize = 256;

pub(super) struct Chunk {
    records: Records,
    width: usize,
    /// Where its rows came from. New points have no entry, and come last.
    origins: Arc<[u32]>,
    new_points: Vec<Point>,
    /// Points in a neighbourhood, its own included.
    size: usize,
    /// For each batch, `size` members in each lane. Spare lanes repeat the last neighbourhood.
    members: Arc<[[u32; LANES]]>,
    count: usize,
    alike: Option<Arc<Alike>>,
    lags: Option<Arc<Lags>>,
}

/// The shapes of a chunk's neighbourhoods, with the batches that hold one of each.
struct Alike {
    shapes: Shapes,
    exemplars: Vec<[u32; LANES]>,
}

/// From neighbourhoods of `size` rows each, end to end.
fn in_batches(neighbourhoods: &[u32], size: usize) -> Vec<[u32; LANES]> {
    let count = neighbourhoods.len() / size;
    let row = |hood: usize, member: usize| neighbourhoods[hood.min(count - 1) * size + member];
    let batch = |first: usize| {
        (0..size).map(move |member| std::array::from_fn(|lane| row(first + lane, member)))
    };
    (0..count).step_by(LANES).flat_map(batch).collect()
}

/// Each neighbourhood's own point given the others.
pub(super) struct Conditionals<'a> {
    chunk: &'a Chunk,
    weights: Vec<Pack>,
    variances: Vec<Pack>,
}

impl Chunk {
    /// From neighbourhoods of `size` rows each, own point last. Row `rows.len() + k` stands for
    /// `targets[k]`.
    pub(super) fn new(rows: &Rows, targets: &[Point], neighbourhoods: &[u32], size: usize) -> Self {
        let mut used = neighbourhoods.to_vec();
        used.sort_unstable();
        used.dedup();
        let count = neighbourhoods.len() / size;
        let local = |row: &u32| used.partition_point(|other| other < row) as u32;
        let members = in_batches(&Vec::from_iter(neighbourhoods.iter().map(local)), size).into();
        let (origins, new) =
            used.split_at(used.partition_point(|&row| (row as usize) < rows.len()));
        let new_points = Vec::from_iter(new.iter().map(|&row| targets[row as usize - rows.len()]));
        let records = records(rows, origins, &new_points);
        Self {
            records,
            width: rows.width,
            origins: origins.into(),
            new_points,
            size,
            members,
            count,
            alike: None,
            lags: None,
        }
    }

    /// Lets covariances be looked up by their lags, if its points are on a lattice.
    pub(super) fn reading_lags(self) -> Self {
        let find = || Lags::find(&self.records.coordinate_columns(), &self.members, self.size);
        let lags = (self.count >= FEWEST_READING_LAGS).then(find).flatten();
        Self {
            lags: lags.map(Arc::new),
            ..self
        }
    }

    #[cfg(test)]
    pub(super) fn reads_lags(&self) -> bool {
        self.lags.is_some()
    }

    /// With every neighbourhood worked out in full.
    #[cfg(test)]
    pub(super) fn without_shortcuts(self) -> Self {
        Self {
            alike: None,
            lags: None,
            ..self
        }
    }

    /// For so many data `columns` under a `process`.
    #[inline(never)]
    fn batch(&self, columns: usize, process: &Process) -> Batch<'_> {
        let lags = self.lags.as_deref();
        let table = lags.and_then(|lags| lags.tabulate([&process.covariance]).pop());
        Batch::new(self.size, columns, table)
    }

    /// Lets neighbourhoods of one shape share a factorization, if enough of them can.
    pub(super) fn sharing_shapes(self) -> Self {
        if self.width > MOST_COLUMNS_SHARING || !self.records.has_common_noise() {
            return self;
        }
        let of_hood = |hood: usize| {
            let batch = &self.members[hood / LANES * self.size..][..self.size];
            batch.iter().map(move |rows| rows[hood % LANES])
        };
        let neighbourhoods = Vec::from_iter((0..self.count).flat_map(of_hood));
        let alike = Shapes::find(&self.records, &neighbourhoods, self.size).map(|shapes| Alike {
            exemplars: in_batches(&shapes.exemplars(), self.size),
            shapes,
        });
        Self {
            alike: alike.map(Arc::new),
            ..self
        }
    }

    #[cfg(test)]
    pub(super) fn shares_shapes(&self) -> bool {
        self.alike.is_some()
    }

    /// The same neighbourhoods, among other rows at the same points.
    pub(super) fn with_rows(&self, rows: &Rows) -> Self {
        let records = records(rows, &self.origins, &self.new_points);
        Self {
            alike: self.alike.clone().filter(|_| records.has_common_noise()),
            records,
            origins: self.origins.clone(),
            new_points: self.new_points.clone(),
            members: self.members.clone(),
            lags: self.lags.clone(),
            ..*self
        }
    }

    pub(super) fn factor(&self, process: &Process) -> Option<Factor> {
        self.records.warm();
        let instructions = process.covariance.instructions();
        let Some(alike) = &self.alike else {
            return instructions.run(Accumulate(self, process));
        };
        let exemplars = instructions.run(Condition(self, &alike.exemplars, process))?;
        let own_variance = process.covariance.variance() + self.records.noise(process.nugget);
        let conditional = |shape: usize, weights: &mut [f64]| {
            let found = exemplars.weights(shape);
            weights
                .iter_mut()
                .zip(found)
                .for_each(|(own, found)| *own = found);
            Some(exemplars.variance(shape)).filter(|own| *own > SMALLEST_PIVOT * own_variance)
        };
        alike.shapes.factor(&self.records, self.width, conditional)
    }

    pub(super) fn slopes(&self, steps: &Steps<'_>) -> Option<Slopes> {
        (self.width <= MOST_COLUMNS).then_some(())?;
        self.records.warm();
        steps.instructions().run(Differentiate {
            records: &self.records,
            members: &self.members,
            size: self.size,
            count: self.count,
            width: self.width,
            lags: self.lags.as_deref(),
            steps,
        })
    }

    /// Batch by batch: each column's innovations, and then their log variances.
    pub(super) fn innovations(&self, process: &Process) -> Option<Vec<Pack>> {
        self.records.warm();
        process
            .covariance
            .instructions()
            .run(Innovate(self, process))
    }

    pub(super) fn conditionals(&self, process: &Process) -> Option<Conditionals<'_>> {
        process
            .covariance
            .instructions()
            .run(Condition(self, &self.members, process))
    }
}

fn records(rows: &Rows, origins: &[u32], new_points: &[Point]) -> Records {
    let mut own_rows = rows.subset(origins);
    own_rows.points.extend(new_points);
    own_rows.noise.resize(own_rows.len(), Noise::default());
    own_rows.values.resize(own_rows.len() * rows.width, 0.0);
    Records::new(&own_rows)
}

struct Accumulate<'a>(&'a Chunk, &'a Process);

impl Task for Accumulate<'_> {
    type Output = Option<Factor>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<Factor> {
        let Self(chunk, process) = self;
        let width = chunk.width;
        let mut batch = chunk.batch(width, process);
        let mut log2_determinant = Lanes::splat(simd, 0.0);
        let mut gram = vec![Pack::ZERO; width * width];
        for (index, members) in chunk.members.chunks(chunk.size).enumerate() {
            let variances = batch.factor(simd, &chunk.records, members, process)?;
            let mut counted = Pack::ZERO;
            for (lane, before) in batch.own_variances().0.into_iter().enumerate() {
                if variances.0[lane] <= SMALLEST_PIVOT * before {
                    return None;
                }
                counted.0[lane] = f64::from(index * LANES + lane < chunk.count);
            }
            let counted = Lanes::new(simd, counted);
            let variances = Lanes::new(simd, variances);
            log2_determinant = variances.log2().mul_add(counted, log2_determinant);
            let precision = counted / variances;
            for i in 0..width {
                let weighted = Lanes::new(simd, batch.innovation(i)) * precision;
                for (j, sum) in gram[i * width..][..=i].iter_mut().enumerate() {
                    *sum = weighted
                        .mul_add(
                            Lanes::new(simd, batch.innovation(j)),
                            Lanes::new(simd, *sum),
                        )
                        .pack();
                }
            }
        }
        Some(Factor {
            log_determinant: std::f64::consts::LN_2 * log2_determinant.pack().0.iter().sum::<f64>(),
            gram: Mat::from_fn(width, width, |i, j| gram[i * width + j].0.iter().sum()),
        })
    }
}

struct Innovate<'a>(&'a Chunk, &'a Process);

impl Task for Innovate<'_> {
    type Output = Option<Vec<Pack>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self(chunk, process) = self;
        let mut batch = chunk.batch(chunk.width, process);
        let mut packs = Vec::with_capacity(chunk.count.div_ceil(LANES) * (chunk.width + 1));
        for members in chunk.members.chunks(chunk.size) {
            let variances = batch.factor(simd, &chunk.records, members, process)?;
            for (after, before) in variances.0.into_iter().zip(batch.own_variances().0) {
                if after <= SMALLEST_PIVOT * before {
                    return None;
                }
            }
            for column in 0..chunk.width {
                packs.push(batch.innovation(column));
            }
            packs.push(Lanes::new(simd, variances).ln().pack());
        }
        Some(packs)
    }
}

/// Of some batches of a chunk's rows.
struct Condition<'a, 'b>(&'a Chunk, &'b [[u32; LANES]], &'b Process);

impl<'a> Task for Condition<'a, '_> {
    type Output = Option<Conditionals<'a>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self(chunk, members, process) = self;
        let mut batch = chunk.batch(0, process);
        let batches = members.len() / chunk.size;
        let mut weights = vec![Pack::ZERO; batches * (chunk.size - 1)];
        let mut variances = Vec::new();
        for (members, weights) in members
            .chunks(chunk.size)
            .zip(weights.chunks_mut(chunk.size - 1))
        {
            variances.push(batch.factor(simd, &chunk.records, members, process)?);
            batch.weights(simd, weights);
        }
        Some(Conditionals {
            chunk,
            weights,
            variances,
        })
    }
}

impl Conditionals<'_> {
    pub(super) fn len(&self) -> usize {
        self.chunk.count
    }

    fn origin(&self, hood: usize, member: usize) -> usize {
        self.chunk.origins
            [self.chunk.members[hood / LANES * self.chunk.size + member][hood % LANES] as usize]
            as usize
    }

    /// The row of a neighbourhood's own point, which must be an observed one.
    pub(super) fn own_row(&self, hood: usize) -> usize {
        self.origin(hood, self.chunk.size - 1)
    }

    pub(super) fn variance(&self, hood: usize) -> f64 {
        self.variances[hood / LANES].0[hood % LANES]
    }

    /// Of the conditioning points, in order.
    pub(super) fn weights(&self, hood: usize) -> impl Iterator<Item = f64> + '_ {
        let count = self.chunk.size - 1;
        let weights = self.weights[hood / LANES * count..][..count].iter();
        weights.map(move |weights| weights.0[hood % LANES])
    }

    /// Each conditioning point's row and weight.
    pub(super) fn neighbours(&self, hood: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let weights = self.weights(hood).enumerate();
        weights.map(move |(member, weight)| (self.origin(hood, member), weight))
    }

    /// The conditional mean, given a value for each row.
    pub(super) fn mean(&self, hood: usize, values: &[f64]) -> f64 {
        self.neighbours(hood)
            .map(|(row, weight)| weight * values[row])
            .sum()
    }
}
