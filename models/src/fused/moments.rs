//! The binned method of moments for fixed rank kriging, with K kept positive definite.
//!
//! With the binned basis Z = Q R, K = R^-1 Q'(binned covariance - binned noise) Q R^-T. Whether
//! that is positive definite does not depend on R, so the cutting planes are found without it,
//! where the matrices are well conditioned.
//!
//! One field gives the binned covariance a rank of one beside its diagonal, which has each bin's
//! spread. So K is positive definite only under a nugget below the spread of the quietest region,
//! and the rest of the noise goes into K. The data then pins the weights down, and that noise is
//! missing from every prediction. So the nugget is estimated again given K, by its likelihood.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Cholesky, Mat, dot, product, symmetric_eigen};
use fieldwalk_numerics::optimise::maximise;
use fieldwalk_spatial::RegularGrid;

use super::Fused;
use super::system::{Evaluated, System};
use super::weights::WeightPrior;
use crate::core::Estimate;
use crate::core::error::{Error, Result, refuse};

/// The cuts approach the largest noise that K allows from above, so each goes this share further.
pub(super) const MARGIN: f64 = 1e-3;
/// By default there are this many bins for each basis function, if each can hold the second number
/// of observations.
const BINS_PER_FUNCTION: usize = 8;
const OBSERVATIONS_PER_BIN: usize = 10;
/// A binned function with less than this share of its square outside the earlier ones' span repeats
/// them.
const DEFICIENT: f64 = 1e-10;
/// A function whose binned values have a smaller sum of squares than this is left out, with next to
/// no variance. Its entries of K would be noise divided by that sum, and would swamp predictions in
/// the gap that it mostly covers.
const SCARCELY_SEEN: f64 = 0.1;
/// In a bin's weight, its mean square is pooled with this many observations of the overall one. Or
/// else a small bin whose residuals happen to be tiny would outweigh all others.
pub(super) const POOLED_OBSERVATIONS: f64 = 10.0;
/// Data that varies this many times more than the estimate allows earns a warning.
const NOTABLE_EXCESS: f64 = 1.25;
/// The least that a variance may be, as a share of the residuals' mean square.
const LEAST_SHARE: f64 = 1e-6;
/// What the nugget's search may leave of the log likelihood.
const TOLERANCE: f64 = 1e-4;

/// The means over a bin, each times the root of its weight, or its weight if it is a square.
struct Bin {
    weight: f64,
    basis: Vec<f64>,
    residual: f64,
    /// The residuals' mean square less their mean's.
    spread: f64,
    per_nugget: f64,
    known: f64,
}

/// The largest scale up to one, within the margin, at which `total` - scale `noise` is positive
/// definite, and its factor.
pub(super) fn cut(total: &Mat<f64>, noise: &Mat<f64>) -> Option<(f64, Cholesky)> {
    let mut scale = 1.0;
    for _ in 0..100 {
        let left = total - scale * noise;
        if let Some(factor) = Cholesky::new(left.clone()) {
            return Some((scale, factor));
        }
        let axes = symmetric_eigen(&left)?.1;
        let along = |matrix: &Mat<f64>| {
            dot(
                axes.col_as_slice(0),
                product(matrix.as_ref(), axes.subcols(0, 1)).col_as_slice(0),
            )
        };
        scale = (1.0 - MARGIN) * (along(total) / along(noise)).min(scale);
        (scale > 0.0).then_some(())?;
    }
    None
}

/// With the nugget that is likeliest under the same K.
fn with_likeliest_nugget(system: &System<'_>, at: &Evaluated) -> Option<Evaluated> {
    let unit = system.model.parameters.table.list[0].unit;
    let under = |log_share: &[f64]| {
        let mut values = at.values.clone();
        values[0] = unit * log_share[0].exp();
        system.evaluate(values, Some(at.prior.clone()), None)
    };
    let height =
        |log_share: &[f64]| under(log_share).map_or(f64::NEG_INFINITY, |at| at.log_likelihood());
    // The cut nugget may be so small that the likelihood is flat there.
    under(&maximise(&height, &[-1.0], TOLERANCE).position)
}

impl Fused {
    pub(super) fn refuse_cut_nugget(&self) -> Result<()> {
        if self.cuts_nugget {
            refuse!("--cut-nugget is for `estimate` with --method moments; leave it out");
        }
        Ok(())
    }

    /// `None` if it shows no variance.
    fn bin(&self, rows: &[u32], is_weighted: bool) -> Option<Bin> {
        let count = rows.len() as f64;
        let mut sums = vec![0.0; self.border()];
        let terms = |row: &u32| self.design.border.get(*row as usize);
        rows.iter()
            .flat_map(terms)
            .for_each(|&(column, value)| sums[column as usize] += value / count);
        let mean = |of: &dyn Fn(&u32) -> f64| rows.iter().map(of).sum::<f64>() / count;
        let residual = sums[sums.len() - 1];
        let spread = mean(&|row| (terms(row)[terms(row).len() - 1].1 - residual).powi(2));
        let pooled = self.parameters.table.list[self.parameters.of_basis().start].unit;
        let square = (count * (spread + residual * residual) + POOLED_OBSERVATIONS * pooled)
            / (count + POOLED_OBSERVATIONS);
        let weight = if is_weighted {
            (0.5 * count).sqrt() / square
        } else {
            1.0
        };
        (spread > 1e-20 * residual * residual).then(|| Bin {
            weight,
            basis: sums[..self.layout.basis.len()]
                .iter()
                .map(|sum| weight.sqrt() * sum)
                .collect(),
            residual: weight.sqrt() * residual,
            spread: weight * spread,
            per_nugget: weight * mean(&|row| self.design.noise[*row as usize].per_nugget),
            known: weight * mean(&|row| self.design.noise[*row as usize].known),
        })
    }

    pub(super) fn match_moments(&self, bins: Option<usize>, is_weighted: bool) -> Result<Estimate> {
        let all = self.layout.basis.len();
        let count = self.sites.len();
        let asked = bins
            .unwrap_or((BINS_PER_FUNCTION * all).min(count / OBSERVATIONS_PER_BIN))
            .clamp(1, count);
        let groups = RegularGrid::new(&self.sites, asked).groups(self.sites.points());
        let bins = Vec::from_iter(groups.iter().filter_map(|rows| self.bin(rows, is_weighted)));
        let is_seen = |&function: &usize| {
            bins.iter()
                .map(|bin| bin.basis[function].powi(2) / bin.weight)
                .sum::<f64>()
                > SCARCELY_SEEN
        };
        let seen = Vec::from_iter((0..all).filter(is_seen));
        let size = seen.len();
        let mut axes = Mat::from_fn(seen.len(), bins.len(), |at, bin| bins[bin].basis[seen[at]]);
        let square = product(axes.as_ref(), axes.transpose());
        let is_full = |factor: &Cholesky| {
            (0..size).all(|at| factor.entry(at, at).powi(2) > DEFICIENT * square[(at, at)])
        };
        let Some(triangle) = Cholesky::new(square.clone())
            .filter(|factor| bins.len() > all && size > 0 && is_full(factor))
        else {
            refuse!(
                "the {} bins with varied data cannot tell the {all} basis functions apart; lower \
                 --resolutions or --basis, change --bins, or use --method em",
                bins.len()
            );
        };
        triangle.whiten_columns(axes.as_mut());

        // Q' diag(of each bin) Q, and the inner product of two matrices' parts outside the span of
        // Q, as in (11).
        let projected = |of: &dyn Fn(&Bin) -> f64| {
            let each = Vec::from_iter(bins.iter().map(of));
            product(
                Mat::from_fn(size, bins.len(), |i, bin| axes[(i, bin)] * each[bin]).as_ref(),
                axes.transpose(),
            )
        };
        let means = Mat::from_fn(bins.len(), 1, |bin, _| bins[bin].residual);
        let per_nugget = projected(&|bin| bin.per_nugget);
        let outside = |diagonal: &dyn Fn(&Bin) -> f64, inside: &Mat<f64>| {
            bins.iter()
                .map(|bin| diagonal(bin) * bin.per_nugget)
                .sum::<f64>()
                - (0..size)
                    .map(|column| dot(inside.col_as_slice(column), per_nugget.col_as_slice(column)))
                    .sum::<f64>()
        };
        let means = product(axes.as_ref(), means.as_ref());
        let known = projected(&|bin| bin.known);
        let total = projected(&|bin| bin.spread) + product(means.as_ref(), means.transpose());
        let fitted = outside(
            &|bin| bin.spread + bin.residual * bin.residual - bin.known,
            &(&total - &known),
        ) / outside(&|bin| bin.per_nugget, &per_nugget);

        let mut values = self.parameters.guess(LEAST_SHARE, 0.0);
        let is_fixed = self.parameters.coordinates_of(0..1).is_empty();
        let nugget = if is_fixed {
            values[0]
        } else {
            fitted.max(values[0])
        };
        let (scale, middle) =
            cut(&total, &(known + nugget * &per_nugget)).ok_or(Error::Singular)?;
        values[0] = if is_fixed { nugget } else { scale * nugget };
        let mut root = Mat::from_fn(size, size, |i, j| triangle.entry(j, i));
        middle.whiten_columns(root.as_mut());
        let precision = product(root.transpose(), root.as_ref());
        let least = LEAST_SHARE * self.parameters.table.list[self.parameters.of_basis().start].unit;
        let entry = |i: usize, j: usize| match (seen.binary_search(&i), seen.binary_search(&j)) {
            (Ok(i), Ok(j)) => precision[(i, j)],
            _ => f64::from(i == j) / least,
        };
        let log_determinant = middle.log_determinant() - triangle.log_determinant()
            + (all - size) as f64 * least.ln();
        let prior = WeightPrior {
            precision: Mat::from_fn(all, all, entry),
            log_determinant,
        };
        let system = System::new(self, None);
        let mut at = system
            .evaluate(values, Some(Arc::new(prior)), None)
            .ok_or(Error::Singular)?;
        if !is_fixed && !self.cuts_nugget {
            at = with_likeliest_nugget(&system, &at).ok_or(Error::Singular)?;
        }
        let excess = at.collapsed.best_log_scale().exp();
        let shrunk = (excess > NOTABLE_EXCESS).then(|| {
            format!(
                "the data varies {excess:.1} times more than this estimate allows, so prediction \
                 intervals will be too narrow; for those, use --method em or `fit`"
            )
        });
        Ok(Estimate {
            warnings: Vec::from_iter(shrunk),
            ..self.estimate_at(&at, false, Vec::new(), true)
        })
    }
}
