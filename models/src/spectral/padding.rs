//! How far a torus reaches beyond its lattice. Opposite edges correlate across that gap.

use fieldwalk_numerics::fft::{Shape, fast_size};
use fieldwalk_spatial::{Covariance, Lattice, Point};

use super::settings::MOST_CELLS;
use crate::core::error::{Result, refuse};
use crate::core::observations::Inputs;

/// A way to pad. The first in a list whose torus has no more than `cells` is taken.
pub(crate) struct Rule {
    /// What may be left of the correlation across the gap,
    correlation: f64,
    /// were the ranges this many times as long.
    margin: f64,
    /// The widest gap, in lengths of the axis.
    widest: f64,
    cells: usize,
}

/// Little data leaves the range uncertain, and makes generous padding cheap.
pub(crate) const FOR_ESTIMATED_RANGE: &[Rule] = &[
    Rule {
        correlation: 0.01,
        margin: 1.5,
        widest: 8.0,
        cells: 1 << 14,
    },
    Rule {
        correlation: 0.01,
        margin: 1.0,
        widest: 3.0,
        cells: 1 << 16,
    },
    Rule {
        correlation: 0.05,
        margin: 1.0,
        widest: 1.0,
        cells: 1 << 21,
    },
    Rule {
        correlation: 0.05,
        margin: 1.0,
        widest: 0.25,
        cells: usize::MAX,
    },
];
/// Where the field is sampled, empty cells slow the chains as well as each sweep.
pub(crate) const FOR_SAMPLED_FIELD: &[Rule] = &[
    Rule {
        correlation: 0.03,
        margin: 1.3,
        widest: 1.0,
        cells: 1 << 21,
    },
    Rule {
        correlation: 0.05,
        margin: 1.0,
        widest: 0.25,
        cells: usize::MAX,
    },
];
pub(crate) const FOR_KNOWN_RANGE: &[Rule] = &[
    Rule {
        correlation: 1e-4,
        margin: 1.0,
        widest: 64.0,
        cells: 1 << 22,
    },
    Rule {
        correlation: 0.01,
        margin: 1.0,
        widest: 4.0,
        cells: 1 << 24,
    },
    Rule {
        correlation: 0.01,
        margin: 1.0,
        widest: 1.0,
        cells: usize::MAX,
    },
];
/// A posterior has outgrown its padding above this correlation.
const OUTGROWN: f64 = 0.15;

/// The largest correlation between two cells that lie `steps` apart along `axis`. A rotated
/// covariance has it aslant.
fn correlation(
    lattice: &Lattice,
    covariance: &Covariance,
    inputs: &Inputs,
    axis: usize,
    steps: f64,
) -> f64 {
    let space = inputs.sites.space_axes();
    let distance = steps * lattice.axes[axis].step;
    let along = |other: usize, slant: f64| {
        let mut lag: Point = [0.0; 4];
        lag[other] = slant * distance;
        lag[axis] = distance;
        covariance.between(&lag, &[0.0; 4]) / covariance.variance()
    };
    let others = (0..space).filter(|_| axis < space);
    let slants =
        others.flat_map(|other| [-2.0, -1.0, -0.5, 0.5, 1.0, 2.0].map(|slant| along(other, slant)));
    slants.fold(along(axis, 0.0), f64::max)
}

/// The narrowest gap, up to `widest`, across which the correlation meets `rule`.
fn gap(rule: &Rule, widest: usize, across: impl Fn(f64) -> f64) -> usize {
    let mut low = 0;
    let mut high = widest;
    while low < high {
        let middle = low + (high - low) / 2;
        if across((middle + 1) as f64 / rule.margin) <= rule.correlation {
            high = middle
        } else {
            low = middle + 1
        }
    }
    low
}

fn padded(lattice: &Lattice, gap: impl Fn(usize) -> f64) -> Result<Shape> {
    let shape = lattice.shape();
    let sizes: [f64; 3] = std::array::from_fn(|axis| {
        if shape[axis] > 1 {
            shape[axis] as f64 + gap(axis)
        } else {
            1.0
        }
    });
    let cells: f64 = sizes.iter().product();
    if cells > MOST_CELLS {
        refuse!(
            "with its padding the lattice has {cells:.3e} cells, and the limit is {MOST_CELLS}; \
             give a smaller --padding"
        );
    }
    Ok(sizes.map(|size| {
        if size > 1.0 {
            fast_size(size as usize)
        } else {
            1
        }
    }))
}

/// At least this share of each axis is added. Zero leaves the lattice as it is, whatever its size.
pub(crate) fn by_share(lattice: &Lattice, share: f64) -> Result<Shape> {
    if share == 0.0 {
        return Ok(lattice.shape());
    }
    padded(lattice, |axis| {
        (share * lattice.axes[axis].count as f64 - 1e-9).ceil()
    })
}

pub(crate) fn choose(
    lattice: &Lattice,
    share: Option<f64>,
    covariance: &Covariance,
    inputs: &Inputs,
    rules: &[Rule],
) -> Result<Shape> {
    if let Some(share) = share {
        return by_share(lattice, share);
    }
    let rule = &rules[0];
    let laxer = &rules[1..];
    let torus = padded(lattice, |axis| {
        let across = |steps| correlation(lattice, covariance, inputs, axis, steps);
        gap(
            rule,
            (rule.widest * lattice.axes[axis].count as f64).ceil() as usize,
            across,
        ) as f64
    });
    match torus {
        Ok(torus) if torus.iter().product::<usize>() <= rule.cells => Ok(torus),
        _ if laxer.is_empty() => torus,
        _ => choose(lattice, None, covariance, inputs, laxer),
    }
}

/// A warning, if opposite edges correlate under the posterior's covariance.
pub(crate) fn review(
    lattice: &Lattice,
    torus: Shape,
    covariance: &Covariance,
    inputs: &Inputs,
) -> Option<String> {
    let shape = lattice.shape();
    let rule = &FOR_ESTIMATED_RANGE[FOR_ESTIMATED_RANGE.len() - 1];
    let axes = || (0..3).filter(|&axis| shape[axis] > 1);
    let across = |axis: usize, steps: f64| correlation(lattice, covariance, inputs, axis, steps);
    let worst = axes()
        .map(|axis| across(axis, (torus[axis] + 1 - shape[axis]) as f64))
        .fold(0.0, f64::max);
    let needed = |axis: usize| {
        gap(rule, 100 * shape[axis], |steps| across(axis, steps)) as f64 / shape[axis] as f64
    };
    let remedy = match axes().map(needed).fold(0.0, f64::max) {
        share if share <= 4.0 => {
            format!("fit again with --padding {}", (20.0 * share).ceil() / 20.0)
        }
        _ => "the range is long beside the lattice, so add a trend to the formula, or use --model \
             nngp"
            .to_owned(),
    };
    (worst > OUTGROWN).then(|| {
        format!(
            "the posterior range has outgrown the padding: opposite edges correlate at \
             {worst:.2}, which distorts the variance, the range and predictions near the edges; \
             unless the data is periodic, {remedy}"
        )
    })
}
