//! What a draw reports of each observation: its density given the others, and a replicate from
//! that same distribution.
//!
//! A replicate that had seen its own observation would hug it. These have not, so the importance
//! weights of the densities turn them into draws from p(y_i | the other y), as LOO-PIT assumes
//! (Gabry and others 2019).

use fieldwalk_chains::{Dimension, LOG_LIKELIHOOD, POSTERIOR_PREDICTIVE, SAMPLE_STATS, Variable};
use fieldwalk_samplers::{Stream, normals};

use super::regression::Regression;
use crate::core::factor::Precision;
use crate::core::{SamplerOptions, streams};

/// What `lp` and the pointwise densities are where the field is integrated out.
pub(crate) const MARGINAL: [&str; 2] = [
    "log likelihood plus log prior density",
    "log p(y_i | the other y, parameters)",
];
pub(crate) const GIVEN_FIELD: &str = "log p(y_i | the draw's field, parameters)";

/// `lp`, and if they are wanted the densities of the `observations`, each with its meaning, and
/// their replicates.
pub(crate) fn density_variables(
    [lp, pointwise]: [&str; 2],
    observations: usize,
    options: SamplerOptions,
) -> impl Iterator<Item = Variable> {
    let each = |group: &str| {
        Variable::new("y")
            .over(Dimension::indexed("observation", observations))
            .in_group(group)
    };
    let densities = || each(LOG_LIKELIHOOD).described(pointwise);
    let replicates = || {
        let density = pointwise.trim_start_matches("log ");
        each(POSTERIOR_PREDICTIVE).described(&format!("a draw from {density}"))
    };
    [Variable::new("lp").in_group(SAMPLE_STATS).described(lp)]
        .into_iter()
        .chain(options.log_likelihood.then(densities))
        .chain(options.replicates().then(replicates))
}

/// Pushes the `log_densities`. If replicates are to follow, it gives the stream for them. That is
/// keyed by the densities' bits, so a resumed chain repeats it, and no chain's draws change.
pub(crate) fn report_densities(
    log_densities: impl Iterator<Item = f64>,
    options: SamplerOptions,
    row: &mut Vec<f64>,
) -> Option<Stream> {
    let start = row.len();
    row.extend(log_densities);
    let mix = |key: u64, value: &f64| {
        (key.rotate_left(23) ^ value.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    let stream = || streams::replicates_of_draw(row[start..].iter().fold(0, mix));
    options.replicates().then(stream)
}

/// Pushes the densities and any replicates of observations that are normal given the others.
pub(crate) fn report_normal(
    precision: &Precision,
    regression: &Regression,
    options: SamplerOptions,
    row: &mut Vec<f64>,
) {
    let Some(rng) = &mut report_densities(precision.log_densities(), options, row) else {
        return;
    };
    let response = &regression.response;
    let replicate = |(at, z): (usize, f64)| {
        let own = precision.diagonal[at];
        response[at] - precision.times_residuals[at] / own + z / own.sqrt()
    };
    let deviates = normals(response.len(), rng).into_iter();
    row.extend(deviates.enumerate().map(replicate));
}
