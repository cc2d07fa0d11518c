//! New points, each given some of the rows.

use std::sync::Arc;

use fieldwalk_numerics::dense::Mat;
use fieldwalk_spatial::{Metric, Point};
use rayon::prelude::*;

use super::chunk::Chunk;
use super::search::{Choice, Search};
use crate::covariance::Process;
use crate::structures::{Kriged, Kriging, Rows};

const TARGETS_IN_CHUNK: usize = 256;

/// Rows to krige from, with no likelihood of their own.
pub(crate) struct NearestKriging {
    rows: Arc<Rows>,
    search: Search,
}

impl NearestKriging {
    pub(crate) fn new(rows: Arc<Rows>, metric: &Metric, choice: &Choice) -> Self {
        let (search, _) = Search::new(&rows, metric, choice);
        Self { rows, search }
    }

    /// As [`crate::structures::Structure::kriging`], from `count` neighbours.
    pub(crate) fn to(&self, targets: &[Point], typical: &Process, count: usize) -> Kriging<'_> {
        let chunks = around(&self.rows, &self.search, targets, typical, count);
        Box::new(move |process, columns| krige(&chunks, process, columns))
    }
}

/// The neighbourhoods of new points, each of up to `count` rows.
pub(super) fn around(
    rows: &Rows,
    search: &Search,
    targets: &[Point],
    typical: &Process,
    count: usize,
) -> Vec<Chunk> {
    let count = count.min(rows.len());
    let chunk = |targets: &[Point]| {
        let mut members = Vec::with_capacity(targets.len() * (count + 1));
        for (target, row) in targets.iter().zip(rows.len() as u32..) {
            members.extend(search.for_new_point(rows, typical, target, count));
            members.push(row);
        }
        Chunk::new(rows, targets, &members, count + 1)
    };
    targets.par_chunks(TARGETS_IN_CHUNK).map(chunk).collect()
}

pub(super) fn krige(chunks: &[Chunk], process: &Process, columns: &Mat<f64>) -> Option<Kriged> {
    let of_chunk = |chunk: &Chunk| {
        let chunk = &chunk.conditionals(process)?;
        let means = |hood| {
            (0..columns.ncols()).map(move |column| chunk.mean(hood, columns.col_as_slice(column)))
        };
        Some(Kriged {
            predictions: (0..chunk.len()).flat_map(means).collect(),
            variances: (0..chunk.len()).map(|hood| chunk.variance(hood)).collect(),
        })
    };
    Some(
        chunks
            .par_iter()
            .map(of_chunk)
            .collect::<Option<Vec<_>>>()?
            .into_iter()
            .collect(),
    )
}
