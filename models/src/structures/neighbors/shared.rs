//! The chunks that one of several processes holds.

use std::ops::Range;
use std::sync::Arc;

use fieldwalk_numerics::reduce::tree_sum;
use fieldwalk_samplers::Helpers;
use fieldwalk_spatial::Metric;

use super::chunk::Chunk;
use super::gradient::Steps;
use super::{Nngp, head, refilled, slope_sum};
use crate::core::factor::Factor;
use crate::covariance::Process;
use crate::structures::dense::Dense;
use crate::structures::shared_sum::{Summand, run_of};
use crate::structures::{OwnTerms, Terms};
use crate::structures::{Rows, Sharing, Slopes, Stencil, Structure};

struct OwnChunks {
    head: Dense,
    head_rows: Vec<u32>,
    chunks: Vec<Chunk>,
    first: usize,
    total: usize,
}

impl Sharing for Nngp {
    fn own_terms(&self, rows: Arc<Rows>, metric: &Metric, helpers: &Helpers) -> Box<dyn OwnTerms> {
        let ordered = self.order(&rows, metric);
        let total = ordered.chunk_count();
        let own = run_of(helpers, helpers.team().place(), total);
        let first = own.start;
        let chunks = ordered.chunks(own);
        let head_rows = ordered.head_rows;
        Box::new(OwnChunks {
            head: head(&rows, &head_rows),
            head_rows,
            chunks,
            first,
            total,
        })
    }
}

impl Terms for OwnChunks {
    fn total(&self) -> usize {
        self.total
    }

    fn sums(&self, process: &Process, subtrees: &[Range<usize>]) -> Option<Vec<Factor>> {
        let term = |chunk: usize| self.chunks[chunk - self.first].factor(process);
        subtrees
            .iter()
            .map(|subtree| tree_sum(subtree.clone(), &term, &Factor::add))
            .collect()
    }

    fn finish(&self, process: &Process, sum: Factor) -> Option<Factor> {
        Some(self.head.factor(process)?.add(sum))
    }

    fn slope_sums(&self, stencil: &Stencil, subtrees: &[Range<usize>]) -> Option<Vec<Slopes>> {
        let steps = Steps::new(stencil);
        let sum = |some: &Range<usize>| slope_sum(&self.chunks, some.clone(), self.first, &steps);
        subtrees.iter().map(sum).collect()
    }

    fn finish_slopes(&self, stencil: &Stencil, sum: Slopes) -> Option<Slopes> {
        Some(Slopes::dense(&self.head.0, stencil)?.plus(sum))
    }
}

impl OwnTerms for OwnChunks {
    fn with_rows(&self, rows: &Rows) -> Box<dyn Terms> {
        let head = head(rows, &self.head_rows);
        let chunks = refilled(&self.chunks, rows);
        Box::new(Self {
            head,
            head_rows: self.head_rows.clone(),
            chunks,
            ..*self
        })
    }
}
