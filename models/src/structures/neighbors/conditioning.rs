//! The nearest-neighbour process as a sparse matrix A, whose A'A is its precision.

use std::sync::Arc;

use fieldwalk_numerics::dense::SMALLEST_PIVOT;
use fieldwalk_numerics::simd::LANES;
use fieldwalk_spatial::Metric;
use rayon::prelude::*;

use super::chunk::Chunk;
use super::parents::Parents;
use super::search::{Choice, Search};
use crate::covariance::Process;
use crate::structures::Rows;

const ROWS_IN_CHUNK: usize = 512;

pub(crate) struct Conditioning {
    pub(crate) parents: Arc<Parents>,
    head: Rows,
    /// The rest, in order.
    chunks: Vec<Chunk>,
}

impl Conditioning {
    /// For more than `neighbors` + 1 rows.
    pub(crate) fn new(rows: &Rows, metric: &Metric, neighbors: usize, choice: Choice) -> Self {
        let (search, placed) = Search::new(rows, metric, &choice);
        let find = |row: u32| search.for_row(rows, &placed, row as usize, neighbors, &choice);
        let parents = Parents::new(&search.tree, &search.ranks, neighbors, find);
        let chunk = |first: usize| {
            let places = (first..rows.len()).take(ROWS_IN_CHUNK);
            let members =
                places.flat_map(|place| parents.of(place).iter().copied().chain([place as u32]));
            let members = Vec::from_iter(members.map(|place| parents.order[place as usize]));
            Chunk::new(rows, &[], &members, neighbors + 1).reading_lags()
        };
        Self {
            head: rows.subset(&parents.order[..=neighbors]),
            chunks: (neighbors + 1..rows.len())
                .into_par_iter()
                .step_by(ROWS_IN_CHUNK)
                .map(chunk)
                .collect(),
            parents: Arc::new(parents),
        }
    }

    /// The same neighbours, among other rows at the same points.
    pub(crate) fn with_rows(&self, rows: &Rows) -> Self {
        let chunks = self.chunks.par_iter().map(|chunk| chunk.with_rows(rows));
        Self {
            parents: self.parents.clone(),
            head: rows.subset(&self.parents.order[..self.head.len()]),
            chunks: chunks.collect(),
        }
    }

    /// Each column less what the parents predict of it, and then the log variances of those. They
    /// go place by place, and are filled up with zeros to a `stride`.
    pub(crate) fn innovations(&self, process: &Process, stride: usize) -> Option<Vec<f64>> {
        let width = self.head.width;
        let head = self.head.cholesky(process)?;
        let columns = self.head.columns();
        let chunks = self
            .chunks
            .par_iter()
            .map(|chunk| chunk.innovations(process));
        let chunks: Vec<_> = chunks.collect::<Option<_>>()?;
        let mut all = Vec::with_capacity((width + 1) * stride + LANES);
        for column in 0..=width {
            let sds = (0..head.size()).map(|place| head.entry(place, place));
            if column < width {
                let whitened = head.whiten(columns.col_as_slice(column));
                all.extend(sds.zip(whitened).map(|(sd, value)| sd * value));
            } else {
                all.extend(sds.map(|sd| 2.0 * sd.ln()));
            }
            for batch in chunks.iter().flat_map(|packs| packs.chunks(width + 1)) {
                all.extend_from_slice(&batch[column].0);
            }
            all.truncate(column * stride + self.parents.order.len());
            all.resize((column + 1) * stride, 0.0);
        }
        Some(all)
    }

    /// For each place, A's entries at its parents and then on the diagonal.
    pub(crate) fn precision_root(&self, process: &Process) -> Option<Vec<f64>> {
        let width = self.parents.neighbors + 1;
        let mut entries = vec![0.0; self.parents.order.len() * width];
        let (of_head, rest) = entries.split_at_mut(width * width);
        let inverse = self.head.cholesky(process)?.inverse_lower();
        for (place, row) in of_head.chunks_exact_mut(width).enumerate() {
            (0..place).for_each(|parent| row[parent] = inverse[(place, parent)]);
            row[self.parents.neighbors] = inverse[(place, place)];
        }
        let least = SMALLEST_PIVOT * process.covariance.variance();
        let fill = |(chunk, entries): (&Chunk, &mut [f64])| {
            let conditionals = chunk.conditionals(process)?;
            for (hood, row) in entries.chunks_exact_mut(width).enumerate() {
                let variance = conditionals.variance(hood);
                (variance > least).then_some(())?;
                let diagonal = variance.sqrt().recip();
                row.iter_mut()
                    .zip(conditionals.weights(hood))
                    .for_each(|(entry, weight)| *entry = -weight * diagonal);
                row[self.parents.neighbors] = diagonal;
            }
            Some(())
        };
        self.chunks
            .par_iter()
            .zip(rest.par_chunks_mut(ROWS_IN_CHUNK * width))
            .try_for_each(fill)?;
        Some(entries)
    }
}
