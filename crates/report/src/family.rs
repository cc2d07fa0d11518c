//! Figures for a response that is not Gaussian.

use crate::colour::{GUIDE, INK, SERIES};
use crate::plot::{Figure, Mark, Plot};
use crate::scale::Scale;

/// The most points in a scatter plot.
const POINTS: usize = 2000;

/// Each point is a normal quantile and the residual of that rank, in order.
pub fn quantile_residuals(points: &[[f64; 2]]) -> Figure {
    // The ends matter most, so only the middle is thinned.
    let stride = points.len().div_ceil(POINTS / 4).max(1);
    let is_shown =
        |at: &usize| at.is_multiple_of(stride) || *at.min(&(points.len() - 1 - at)) < 100;
    let shown = Vec::from_iter((0..points.len()).filter(is_shown).map(|at| points[at]));
    let scale = |label: &str| Scale::around(label, shown.as_flattened().iter().copied());
    let mut plot = Plot::new(
        "Quantile residuals",
        scale("normal quantile"),
        scale("residual"),
    );
    plot.dashes([[plot.x.low; 2], [plot.x.high; 2]], GUIDE);
    plot.dots(shown, SERIES[0], 2.8, 0.6);
    plot.key(GUIDE, Mark::Dashes, "calibrated");
    plot.finish("quantile-residuals")
}

/// Each point is a leave-one-out mean and its quantile residual.
pub fn residuals_by_prediction(points: &[[f64; 2]], label: &str) -> Figure {
    let thinned = points
        .iter()
        .copied()
        .step_by(points.len().div_ceil(POINTS).max(1));
    let shown = Vec::from_iter(thinned.filter(|point| point[0].is_finite()));
    let x = Scale::log_if_wide(
        &format!("predicted {label}"),
        shown.iter().map(|point| point[0]),
        100.0,
    );
    let y = Scale::around("quantile residual", shown.iter().map(|point| point[1]));
    let mut plot = Plot::new("Residuals by prediction", x, y);
    plot.level(0.0);
    plot.dots(shown, SERIES[0], 2.8, 0.6);
    plot.finish("residuals-by-prediction")
}

/// Rows with like probabilities.
#[derive(Clone, Copy, Debug)]
pub struct ReliabilityBin {
    /// Their mean probability.
    pub predicted: f64,
    /// The share of them in which it happened.
    pub observed: f64,
    /// That share's standard deviation, if the probabilities are right.
    pub sd: f64,
}

/// Up to ten, of equal size. Each forecast is a probability, and whether the thing happened.
pub fn reliability_bins(forecasts: &[(f64, bool)]) -> Vec<ReliabilityBin> {
    let mut sorted = forecasts.to_vec();
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let bin = |rows: &[(f64, bool)]| {
        let count = rows.len() as f64;
        ReliabilityBin {
            predicted: rows.iter().map(|row| row.0).sum::<f64>() / count,
            observed: rows.iter().filter(|row| row.1).count() as f64 / count,
            sd: rows
                .iter()
                .map(|row| row.0 * (1.0 - row.0))
                .sum::<f64>()
                .sqrt()
                / count,
        }
    };
    let bins = (sorted.len() / 25).clamp(1, 10);
    sorted
        .chunks(sorted.len().div_ceil(bins).max(1))
        .map(bin)
        .collect()
}

/// The share of presences against their leave-one-out probability.
pub fn reliability(bins: &[ReliabilityBin]) -> Figure {
    let reach = bins
        .iter()
        .map(|bin| bin.observed.max(bin.predicted + 2.0 * bin.sd))
        .fold(0.05, f64::max);
    let scale = |label: &str| Scale::new(label, 0.0, (1.05 * reach).min(1.0));
    let mut plot = Plot::new(
        "Reliability",
        scale("leave-one-out probability"),
        scale("share present"),
    );
    let band = |bin: &ReliabilityBin| {
        [
            bin.predicted,
            (bin.predicted - 1.96 * bin.sd).max(0.0),
            (bin.predicted + 1.96 * bin.sd).min(1.0),
        ]
    };
    plot.band(&Vec::from_iter(bins.iter().map(band)), GUIDE);
    plot.dashes([[0.0; 2], [plot.x.high; 2]], GUIDE);
    let points = || bins.iter().map(|bin| [bin.predicted, bin.observed]);
    plot.line(points(), SERIES[0]);
    plot.dots(points(), INK, 5.0, 1.0);
    plot.key(SERIES[0], Mark::Line, "this fit");
    plot.key(GUIDE, Mark::Dashes, "reliable, with a 95% band");
    plot.finish("reliability")
}
