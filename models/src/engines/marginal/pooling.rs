//! Rows that share a site, split exactly into their precision-weighted means and the scatter about
//! those.
//!
//! Such rows share one value of the field, so the scatter is noise alone, and independent of the
//! means:
//!
//! Z' C^-1 Z = (the same for the means) + sum over rows of w (z - mean) (z - mean)',
//! log |C| = (the same for the means) - sum over rows of log w + sum over sites of log (sum of w),
//!
//! where w is a row's precision. Only the means need the field's covariance, so only they are
//! approximated.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Mat, SMALLEST_PIVOT, add_inner_products, add_scaled};
use fieldwalk_spatial::Groups;
use rayon::prelude::*;

use crate::core::factor::Factor;
use crate::core::observations::Noise;
use crate::covariance::Process;
use crate::structures::Rows;

const SITES_TOGETHER: usize = 64;
const ROWS_TOGETHER: usize = 512;

pub(crate) struct Pooling {
    pub(super) rows: Arc<Rows>,
    pub(crate) sites: Groups,
    /// One row for each site. Unless the pooling is steady, its values and noise only serve to
    /// choose neighbours.
    pub(super) means: Arc<Rows>,
    weights: Weights,
    /// The least of each part of the noise, among the rows that share a site.
    least_noise: Noise,
}

enum Weights {
    /// The noise of every pooled row is a multiple of this one, so the weights do not depend on the
    /// nugget. The scatter is at a nugget of one.
    Steady { noise: Noise, scatter: Factor },
    /// Every evaluation reads every row, so here is a copy with each site's rows side by side.
    Varying { rows: Rows, sites: Groups },
}

/// The two parts under one process.
pub(crate) struct Split {
    /// `None` where they are [`Pooling::means`].
    pub(crate) means: Option<Arc<Rows>>,
    pub(super) scatter: Factor,
}

impl Pooling {
    /// `None` if no rows share a site. With `no_nugget`, rows without a known error would have
    /// infinite weights, so they stay apart.
    pub(crate) fn new(rows: &Arc<Rows>, no_nugget: bool) -> Option<Self> {
        let group = |rows: &Rows| {
            Groups::of_repeated_among(&rows.points, |row| {
                !no_nugget || rows.noise[row].known > 0.0
            })
        };
        let sites = group(rows)?;
        let pooled = || sites.iter().filter(|members| members.len() > 1).flatten();
        let noises = || pooled().map(|&row| rows.noise[row as usize]);
        let first = noises().next()?;
        let is_steady =
            noises().all(|noise| noise.known * first.per_nugget == first.known * noise.per_nugget);
        let least_noise = noises().fold(first, |least, noise| Noise {
            per_nugget: least.per_nugget.min(noise.per_nugget),
            known: least.known.min(noise.known),
        });
        let (mut means, scatter) = split(rows, &sites, 1.0);
        means.noise = sites
            .iter()
            .map(|members| noise_of_mean(rows, members))
            .collect();
        let weights = if is_steady {
            Weights::Steady {
                noise: first,
                scatter,
            }
        } else {
            let rows = rows.subset(&Vec::from_iter(sites.iter().flatten().copied()));
            Weights::Varying {
                sites: group(&rows)?,
                rows,
            }
        };
        Some(Self {
            rows: rows.clone(),
            sites,
            means: Arc::new(means),
            weights,
            least_noise,
        })
    }

    pub(super) fn is_steady(&self) -> bool {
        matches!(self.weights, Weights::Steady { .. })
    }

    /// `None` where the rows' own covariance matrix is singular to working precision.
    pub(crate) fn split(&self, process: &Process) -> Option<Split> {
        if self.least_noise.variance(process.nugget)
            <= SMALLEST_PIVOT * process.covariance.variance()
        {
            return None;
        }
        let (noise, scatter) = match &self.weights {
            Weights::Steady { noise, scatter } => (noise, scatter),
            Weights::Varying { rows, sites } => {
                let (means, scatter) = split(rows, sites, process.nugget);
                return Some(Split {
                    means: Some(Arc::new(means)),
                    scatter,
                });
            }
        };
        let ratio = noise.variance(process.nugget) / noise.variance(1.0);
        let freedom = (self.rows.len() - self.sites.count()) as f64;
        let scatter = Factor {
            log_determinant: scatter.log_determinant + freedom * ratio.ln(),
            gram: &scatter.gram * ratio.recip(),
        };
        Some(Split {
            means: None,
            scatter,
        })
    }

    /// Each of a site's rows, with its share of the site's mean.
    pub(crate) fn shares(&self, site: usize, nugget: f64) -> impl Iterator<Item = (usize, f64)> {
        shares(&self.rows, self.sites.members(site), nugget)
    }

    /// The sites' means of a value for each row.
    pub(super) fn average(&self, values: &[f64], nugget: f64) -> Vec<f64> {
        let mean = |site: usize| {
            self.shares(site, nugget)
                .map(|(row, share)| share * values[row])
                .sum()
        };
        (0..self.sites.count()).map(mean).collect()
    }
}

fn shares<'a>(
    rows: &'a Rows,
    members: &'a [u32],
    nugget: f64,
) -> impl Iterator<Item = (usize, f64)> + 'a {
    // A lone row may have no noise at all.
    let precision = move |row: u32| {
        if members.len() == 1 {
            1.0
        } else {
            rows.noise[row as usize].variance(nugget).recip()
        }
    };
    let total: f64 = members.iter().map(|&row| precision(row)).sum();
    members
        .iter()
        .map(move |&row| (row as usize, precision(row) / total))
}

/// Exact where the members' noises are multiples of each other, and otherwise a little low.
fn noise_of_mean(rows: &Rows, members: &[u32]) -> Noise {
    let pooled = |part: fn(Noise) -> f64| match members {
        [lone] => part(rows.noise[*lone as usize]),
        _ => members
            .iter()
            .map(|&row| part(rows.noise[row as usize]).recip())
            .sum::<f64>()
            .recip(),
    };
    Noise {
        per_nugget: pooled(|noise| noise.per_nugget),
        known: pooled(|noise| noise.known),
    }
}

/// The means, whose noise holds at this nugget only, and the scatter.
fn split(rows: &Rows, sites: &Groups, nugget: f64) -> (Rows, Factor) {
    let part = |part: usize| {
        let mut means = Rows {
            width: rows.width,
            ..Rows::default()
        };
        let mut scatter = Scatter::new(rows.width);
        for site in (part * SITES_TOGETHER..sites.count()).take(SITES_TOGETHER) {
            pool(rows, sites.members(site), nugget, &mut means, &mut scatter);
        }
        (means, scatter.finish())
    };
    let parts: Vec<_> = (0..sites.count().div_ceil(SITES_TOGETHER))
        .into_par_iter()
        .map(part)
        .collect();
    let empty = (
        Rows {
            width: rows.width,
            ..Rows::default()
        },
        Scatter::new(rows.width).finish(),
    );
    parts
        .into_iter()
        .fold(empty, |(mut means, scatter), (more, further)| {
            means.points.extend(more.points);
            means.noise.extend(more.noise);
            means.values.extend(more.values);
            (means, scatter.add(further))
        })
}

/// Adds one site to both parts.
fn pool(rows: &Rows, members: &[u32], nugget: f64, means: &mut Rows, scatter: &mut Scatter) {
    let first = members[0] as usize;
    means.points.push(rows.points[first]);
    means.values.extend(rows.row(first));
    if members.len() == 1 {
        return means.noise.push(rows.noise[first]);
    }
    // Measured from the first row, equal values have a scatter of exactly zero.
    let start = means.values.len() - rows.width;
    let mean = &mut means.values[start..];
    let mut lag = vec![0.0; rows.width];
    for (row, share) in shares(rows, members, nugget) {
        lag.copy_from_slice(rows.row(row));
        add_scaled(&mut lag, -1.0, rows.row(first));
        add_scaled(mean, share, &lag);
    }
    let mut total = 0.0;
    for &row in members {
        let precision = rows.noise[row as usize].variance(nugget).recip();
        scatter.add_row(rows.row(row as usize), mean, precision);
        total += precision;
    }
    scatter.sum.log_determinant += total.ln();
    means.noise.push(Noise {
        per_nugget: 0.0,
        known: total.recip(),
    });
}

/// A running sum of the scatter.
struct Scatter {
    sum: Factor,
    /// Whitened deviations that are not yet in the sum, row by row.
    pending: Vec<f64>,
}

impl Scatter {
    fn new(width: usize) -> Self {
        Self {
            sum: Factor {
                log_determinant: 0.0,
                gram: Mat::zeros(width, width),
            },
            pending: Vec::new(),
        }
    }

    fn add_row(&mut self, values: &[f64], mean: &[f64], precision: f64) {
        let root = precision.sqrt();
        self.sum.log_determinant -= precision.ln();
        self.pending.extend(
            values
                .iter()
                .zip(mean)
                .map(|(value, mean)| root * (value - mean)),
        );
        if self.pending.len() >= ROWS_TOGETHER * mean.len() {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let width = self.sum.gram.ncols();
        if !self.pending.is_empty() {
            let rows = Mat::from_fn(self.pending.len() / width, width, |i, j| {
                self.pending[i * width + j]
            });
            add_inner_products(&mut self.sum.gram, 1.0, rows.as_ref());
            self.pending.clear();
        }
    }

    fn finish(mut self) -> Factor {
        self.flush();
        self.sum
    }
}
