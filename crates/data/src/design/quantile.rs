//! Sample quantiles, for knots and breaks.

/// By R's default rule, the seventh of Hyndman and Fan (1996). `values` is not empty.
pub(super) fn quantiles(mut values: Vec<f64>, probabilities: &[f64]) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    let quantile = |probability: &f64| {
        let place = probability * (values.len() - 1) as f64;
        let below = values[place.floor() as usize];
        let above = values[place.ceil() as usize];
        below + place.fract() * (above - below)
    };
    probabilities.iter().map(quantile).collect()
}
