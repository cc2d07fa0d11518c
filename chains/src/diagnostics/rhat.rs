//! Ratios of the spread between chains to the spread within them.

use super::mean_and_variance;
use super::series::Series;

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// sqrt(((n - 1) W / n + B / n) / W), for chains of n draws.
pub(super) fn basic(series: Series<'_>) -> f64 {
    let (means, variances): (Vec<f64>, Vec<f64>) = series.chains().map(mean_and_variance).unzip();
    (mean_and_variance(&means).1 / mean(&variances) + 1.0 - 1.0 / series.per_chain as f64).sqrt()
}

/// sqrt(1 + variance of the superchains' means / mean variance within a superchain).
pub(super) fn nested(series: Series<'_>, superchain_size: usize) -> f64 {
    let length = series.per_chain;
    let superchain = |draws: &[f64]| {
        let (means, variances): (Vec<f64>, Vec<f64>) =
            draws.chunks(length).map(mean_and_variance).unzip();
        let (centre, between) = mean_and_variance(&means);
        let between = if superchain_size > 1 { between } else { 0.0 };
        (
            centre,
            between + if length > 1 { mean(&variances) } else { 0.0 },
        )
    };
    let (centres, within): (Vec<f64>, Vec<f64>) = series
        .values
        .chunks(length * superchain_size)
        .map(superchain)
        .unzip();
    (1.0 + mean_and_variance(&centres).1 / mean(&within)).sqrt()
}
