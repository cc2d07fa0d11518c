//! The blocks that one of several processes holds.

use std::ops::Range;
use std::sync::Arc;

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::reduce::tree_sum;
use fieldwalk_samplers::Helpers;
use fieldwalk_spatial::Point;

use super::local::Basis;
use super::{Layout, Weights, sum_of_blocks};
use crate::core::factor::Factor;
use crate::covariance::Process;
use crate::structures::Rows;
use crate::structures::shared_sum::run_of;
use crate::structures::{OwnTerms, Terms};

/// Each block's members among the process's rows, and how many of them are the block's own.
type Term = Vec<(Vec<u32>, usize)>;

pub(super) struct OwnBlocks {
    rows: Rows,
    /// Where its rows came from.
    used: Arc<[u32]>,
    columns: Mat<f64>,
    knots: Vec<Point>,
    terms: Arc<[Term]>,
    first: usize,
    total: usize,
}

impl OwnBlocks {
    pub(super) fn new(layout: &Layout, helpers: &Helpers) -> Self {
        let total = layout.term_count();
        let run = run_of(helpers, helpers.team().place(), layout.term_count());
        let mut terms = Vec::from_iter(
            run.clone()
                .map(|term| Vec::from_iter(layout.blocks_of_term(term))),
        );
        let mut used = Vec::from_iter(terms.iter().flatten().flat_map(|block| &block.0).copied());
        used.sort_unstable();
        used.dedup();
        terms
            .iter_mut()
            .flatten()
            .flat_map(|block| &mut block.0)
            .for_each(|row| *row = used.partition_point(|other| other < row) as u32);
        let rows = layout.rows.subset(&used);
        let used = used.into();
        let knots = layout.knots.clone();
        let terms = terms.into();
        Self {
            columns: rows.columns(),
            rows,
            used,
            knots,
            terms,
            first: run.start,
            total,
        }
    }
}

impl OwnTerms for OwnBlocks {
    fn with_rows(&self, rows: &Rows) -> Box<dyn Terms> {
        let rows = rows.subset(&self.used);
        let used = self.used.clone();
        let knots = self.knots.clone();
        let terms = self.terms.clone();
        Box::new(Self {
            columns: rows.columns(),
            rows,
            used,
            knots,
            terms,
            ..*self
        })
    }
}

impl Terms for OwnBlocks {
    fn total(&self) -> usize {
        self.total
    }

    fn sums(&self, process: &Process, subtrees: &[Range<usize>]) -> Option<Vec<Factor>> {
        let basis = Basis::new(&self.knots, process);
        let term = |term: usize| {
            sum_of_blocks(
                (&self.rows, &self.columns),
                &basis,
                process,
                self.terms[term - self.first].iter().cloned(),
            )
        };
        subtrees
            .iter()
            .map(|subtree| tree_sum(subtree.clone(), &term, &Factor::add))
            .collect()
    }

    fn finish(&self, _: &Process, sum: Factor) -> Option<Factor> {
        Some(Weights::new(&sum, self.columns.ncols())?.factor)
    }
}
