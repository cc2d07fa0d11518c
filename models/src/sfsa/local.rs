//! The algebra of the knots, and of one block with those that it conditions on.

use fieldwalk_numerics::dense::{Cholesky, Mat, add_inner_products, dot, lower_product};
use fieldwalk_spatial::Point;

use crate::covariance::Process;
use crate::structures::Rows;

/// A knot with less than this share of its variance left by the others adds only rounding error.
const REDUNDANT: f64 = 1e-9;
/// Above this share, the order of the knots does not matter to the factorization's accuracy.
const SAFE: f64 = 1e-5;

/// The predictive process as V'w with w standard normal, where V = L^-1 C(knots, sites) and
/// C(knots) = L L'.
pub(super) struct Basis {
    knots: Vec<Point>,
    /// L^-1. At these sizes a product is much faster than a triangular solve.
    whitener: Mat<f64>,
}

impl Basis {
    pub(super) fn new(knots: &[Point], process: &Process) -> Self {
        let matrix = process.covariance.cross(knots, knots);
        let variance = process.covariance.variance();
        let safe = |factor: &Cholesky| {
            (0..knots.len()).all(|i| factor.entry(i, i).powi(2) > SAFE * variance)
        };
        if let Some(factor) = Cholesky::new(matrix.clone()).filter(safe) {
            return Self {
                knots: knots.to_vec(),
                whitener: factor.inverse_lower(),
            };
        }
        // Smooth covariances make close knots redundant. Pivoting finds them, and they are left
        // out.
        let mut waiting: Vec<(usize, Vec<f64>, f64)> = (0..knots.len())
            .map(|knot| (knot, Vec::new(), variance))
            .collect();
        let mut kept: Vec<(usize, Vec<f64>)> = Vec::new();
        while let Some(best) =
            (0..waiting.len()).max_by(|&a, &b| waiting[a].2.total_cmp(&waiting[b].2))
            && waiting[best].2 > REDUNDANT * variance
        {
            let (pivot, mut row, left) = waiting.swap_remove(best);
            for (knot, theirs, their_left) in &mut waiting {
                let entry = (matrix[(*knot, pivot)] - dot(theirs, &row)) / left.sqrt();
                theirs.push(entry);
                *their_left -= entry * entry;
            }
            row.push(left.sqrt());
            kept.push((pivot, row));
        }
        let factor = Cholesky::from_lower(kept.len(), |i, j| kept[i].1[j]);
        Self {
            knots: kept.iter().map(|(knot, _)| knots[*knot]).collect(),
            whitener: factor.inverse_lower(),
        }
    }

    pub(super) fn size(&self) -> usize {
        self.knots.len()
    }

    /// V at some points.
    pub(super) fn at(&self, points: &[Point], process: &Process) -> Mat<f64> {
        lower_product(
            &self.whitener,
            process.covariance.cross(&self.knots, points).as_ref(),
        )
    }
}

/// Some rows under the residual process. When they are a block's parents and then the block, the
/// last rows of `factor` and `whitened` describe the block given its parents.
pub(super) struct Local {
    pub(super) points: Vec<Point>,
    /// V.
    pub(super) loadings: Mat<f64>,
    /// Of the residual covariance C - V'V, noise included.
    pub(super) factor: Cholesky,
    /// L^-1 [V' Z].
    pub(super) whitened: Mat<f64>,
}

impl Local {
    /// `columns` gives Z, with a row for each of `all`.
    pub(super) fn new(
        all: &Rows,
        members: &[u32],
        basis: &Basis,
        process: &Process,
        columns: &Mat<f64>,
    ) -> Option<Self> {
        let rows = all.subset(members);
        let loadings = basis.at(&rows.points, process);
        let mut residual = rows.covariance(process);
        let knots = basis.size();
        add_inner_products(&mut residual, -1.0, loadings.as_ref());
        let factor = Cholesky::new(residual)?;
        let mut whitened = Mat::zeros(members.len(), knots + columns.ncols());
        whitened
            .subcols_mut(0, knots)
            .copy_from(loadings.transpose());
        for column in 0..columns.ncols() {
            let source = columns.col_as_slice(column);
            let target = whitened.col_as_slice_mut(knots + column);
            target
                .iter_mut()
                .zip(members)
                .for_each(|(value, &row)| *value = source[row as usize]);
        }
        factor.whiten_columns(whitened.as_mut());
        Some(Self {
            points: rows.points,
            loadings,
            factor,
            whitened,
        })
    }
}
