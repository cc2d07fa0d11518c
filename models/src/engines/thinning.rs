//! Picking the draws to predict from.

use crate::core::Sampled;
use crate::core::error::{Result, refuse};
use crate::covariance::CovarianceParameters;
use fieldwalk_chains::Draws;

/// How many draws to predict from. The `free` parameters' share of the predictive variance falls as
/// 1 / n.
pub(crate) fn suited_draws(observations: usize, free: usize) -> usize {
    if free == 0 {
        1
    } else {
        (200_000 / observations).clamp(12, 1000)
    }
}

/// The place of number `index` of `count` picks among `total`: the middle of its equal share.
pub(crate) fn evenly_spaced(index: usize, count: usize, total: usize) -> usize {
    (2 * index + 1) * total / (2 * count)
}

/// Up to `count` evenly thinned draws, counted over all chains.
pub(crate) fn thinned_places(draws: &Draws, count: usize) -> Result<impl Iterator<Item = usize>> {
    let total = draws.total();
    let count = count.min(draws.total());
    if count == 0 {
        refuse!("there are no draws to predict from; let the run go on first");
    }
    Ok((0..count).map(move |k| evenly_spaced(k, count, total)))
}

/// The value vectors of up to `count` evenly thinned draws, and their medians.
pub(crate) fn thinned(
    parameters: &CovarianceParameters,
    draws: &Draws,
    count: usize,
) -> Result<(Vec<Vec<f64>>, Vec<f64>)> {
    let chosen = thinned_places(draws, count)?
        .map(|draw| parameters.table.read(draws, draw))
        .collect::<Result<Vec<_>>>()?;
    let medians = medians(&chosen);
    Ok((chosen, medians))
}

/// The median at each place of at least one vector.
pub(crate) fn medians(vectors: &[Vec<f64>]) -> Vec<f64> {
    let median = |place: usize| {
        let mut values = Vec::from_iter(vectors.iter().map(|values| values[place]));
        *values
            .select_nth_unstable_by(vectors.len() / 2, f64::total_cmp)
            .1
    };
    (0..vectors[0].len()).map(median).collect()
}

/// Up to `count` evenly thinned draws of those whose `width` numbers of a field were stored: each
/// one's place, counted over all chains, with those numbers.
pub(crate) fn stored_fields(
    sampled: Sampled<'_>,
    width: usize,
    count: usize,
) -> Result<Vec<(usize, Vec<f32>)>> {
    let run = sampled.required_run()?;
    let per_chain = sampled.draws.per_chain();
    let chains = run.chains().len();
    let Some(every) = run.schema().thinned_every() else {
        refuse!(
            "the run stored no fields, which this model predicts from; fit it without \
             --field-thin 0"
        );
    };
    let total = chains * (per_chain / every);
    if total == 0 {
        refuse!(
            "the run stores its field every {every} draws, and has only {per_chain}; extend it \
             with `fieldwalk resume --draws`, or fit with a lower --field-thin"
        );
    }
    if run.schema().thinned_width() != width {
        refuse!("the run's stored fields do not match its model; use the file that the fit wrote");
    }
    let count = count.min(total);
    let mut chosen = Vec::new();
    let mut wanted = (0..count)
        .map(|index| evenly_spaced(index, count, total))
        .peekable();
    for chain in 0..chains {
        let mut take = |draw: usize, numbers: &[f32]| {
            let place = chain * (per_chain / every) + draw / every;
            if draw < per_chain && wanted.next_if_eq(&place).is_some() {
                chosen.push((chain * per_chain + draw, numbers.to_vec()));
            }
            Ok(())
        };
        run.read_thinned(chain, &mut take)
            .map_err(fieldwalk_samplers::Error::from)?;
    }
    if chosen.is_empty() {
        refuse!("the run's stored fields are missing; use the file that the fit wrote");
    }
    Ok(chosen)
}
