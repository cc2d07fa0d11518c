//! The fit beside its own data.

use crate::chains::histogram_density;
use crate::colour::{GUIDE, INK, SERIES};
use crate::plot::{Figure, Mark, Plot};
use crate::scale::Scale;

/// The most points in a scatter plot.
const POINTS: usize = 2000;

/// Each bin is a distance, the data's semivariance, and the replicates' lower, middle and upper
/// one.
pub fn variogram(bins: &[(f64, f64, [f64; 3])], distance_label: &str, value_label: &str) -> Figure {
    let distances = || bins.iter().map(|bin| bin.0);
    let x = Some(Scale::log_if_wide(distance_label, distances(), 50.0)).filter(Scale::is_log);
    let x = x.unwrap_or_else(|| Scale::from_zero(distance_label, distances()));
    let y = Scale::from_zero(
        value_label,
        bins.iter()
            .flat_map(|(_, observed, band)| [*observed, band[2]]),
    );
    let mut plot = Plot::new("Variogram of the detrended data", x, y);
    plot.band(
        &Vec::from_iter(
            bins.iter()
                .map(|(distance, _, band)| [*distance, band[0], band[2]]),
        ),
        SERIES[0],
    );
    plot.line(
        bins.iter().map(|(distance, _, band)| [*distance, band[1]]),
        SERIES[0],
    );
    plot.dots(
        bins.iter()
            .map(|(distance, observed, _)| [*distance, *observed]),
        INK,
        5.0,
        1.0,
    );
    plot.key(INK, Mark::Dot, "data");
    plot.key(SERIES[0], Mark::Line, "replicates: median and 95%");
    plot.finish("variogram")
}

/// The share of predictive probabilities within the central interval of this level.
pub fn coverage(probabilities: &[f64], level: f64) -> f64 {
    probabilities
        .iter()
        .filter(|probability| (*probability - 0.5).abs() <= 0.5 * level)
        .count() as f64
        / probabilities.len() as f64
}

/// From each observation's leave-one-out probability of a lower value.
pub fn calibration(probabilities: &[f64]) -> [Figure; 2] {
    let count = probabilities.len() as f64;
    let levels = || (0..=40).map(|step| f64::from(step) / 40.0);
    let x = Scale::new("level of the central interval", 0.0, 1.0);
    let y = Scale::new("share inside", 0.0, 1.0);
    let mut curve = Plot::new("Leave-one-out calibration", x, y);
    let chance = |level: f64| 1.96 * (level * (1.0 - level) / count).sqrt();
    curve.band(
        &Vec::from_iter(
            levels().map(|level| [level, level - chance(level), level + chance(level)]),
        ),
        GUIDE,
    );
    curve.dashes([[0.0, 0.0], [1.0, 1.0]], GUIDE);
    curve.line(
        levels().map(|level| [level, coverage(probabilities, level)]),
        SERIES[0],
    );
    curve.key(SERIES[0], Mark::Line, "this fit");
    curve.key(GUIDE, Mark::Dashes, "calibrated, with a 95% band");

    let heights = histogram_density(
        probabilities.iter().copied(),
        if count < 1000.0 { 10 } else { 20 },
    );
    let x = Scale::new("predictive probability of a lower value", 0.0, 1.0);
    let y = Scale::from_zero("density", heights.iter().copied().chain([1.5]));
    let mut histogram = Plot::new("Leave-one-out probabilities", x, y);
    histogram.histogram(&heights, SERIES[0]);
    histogram.level(1.0);
    histogram.key(GUIDE, Mark::Dashes, "calibrated");
    [
        curve.finish("calibration"),
        histogram.finish("probabilities"),
    ]
}

/// Each point is a leave-one-out mean and its observation.
pub fn predictions(points: &[[f64; 2]], label: &str) -> Figure {
    let shown = Vec::from_iter(
        points
            .iter()
            .copied()
            .step_by(points.len().div_ceil(POINTS)),
    );
    let scale = |side: &str| {
        Scale::around(
            &format!("{side} {label}"),
            shown.as_flattened().iter().copied(),
        )
    };
    let title = if shown.len() < points.len() {
        format!(", at {} of the points", shown.len())
    } else {
        String::new()
    };
    let mut plot = Plot::new(
        &format!("Leave-one-out predictions{title}"),
        scale("predicted"),
        scale("observed"),
    );
    plot.dashes([[plot.x.low; 2], [plot.x.high; 2]], GUIDE);
    plot.dots(shown, SERIES[0], 2.8, 0.6);
    plot.key(GUIDE, Mark::Dashes, "equal");
    plot.finish("predictions")
}

/// For one coordinate. Each entry of `curve` is a place, and the mean and standard deviation there.
pub fn profile(
    title: &str,
    name: &str,
    [x_label, y_label]: [&str; 2],
    points: &[[f64; 2]],
    curve: &[[f64; 3]],
) -> Figure {
    let band = Vec::from_iter(
        curve
            .iter()
            .map(|[x, mean, sd]| [*x, mean - 1.96 * sd, mean + 1.96 * sd]),
    );
    let x = Scale::around(
        x_label,
        points
            .iter()
            .map(|point| point[0])
            .chain(curve.iter().map(|entry| entry[0])),
    );
    let y = Scale::around(
        y_label,
        points
            .iter()
            .map(|point| point[1])
            .chain(band.iter().flat_map(|entry| [entry[1], entry[2]])),
    );
    let mut plot = Plot::new(title, x, y);
    plot.band(&band, SERIES[0]);
    plot.dots(
        points
            .iter()
            .copied()
            .step_by(points.len().div_ceil(POINTS).max(1)),
        INK,
        2.2,
        0.6,
    );
    plot.line(curve.iter().map(|[x, mean, _]| [*x, *mean]), SERIES[0]);
    plot.finish(name)
}
