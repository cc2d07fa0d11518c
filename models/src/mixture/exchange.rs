//! A move between two labellings of one mixture.
//!
//! The last two components, exchanged, give the same likelihood once the stick between them changes
//! sign. Where their priors differ, those are two modes of different weight, which the Gibbs sweep
//! takes thousands of steps to cross.

use fieldwalk_samplers::Stream;
use rand::RngExt;

use super::stage::{Component, Stage};

/// A Metropolis step with the labels summed out, which only the priors decide. `components` are
/// those at `position`.
pub(super) fn exchange_last_two(
    stage: &Stage<'_>,
    components: &[Component],
    position: &mut [f64],
    rng: &mut Stream,
) {
    let parts = &stage.model.components;
    let last = components.len() - 1;
    // Alike components are reported in order of range. Without the coin, nearly alike ones would
    // alternate.
    if stage.model.ladder.is_some()
        || parts.are_alike()
        || !parts.fix_alike(last - 1, last)
        || rng.random()
    {
        return;
    }
    let mut values = Vec::from_iter(components.iter().map(|one| one.values.clone()));
    let before = parts.log_prior(values.iter());
    let nugget = values[last].len() - 1;
    let (earlier, later) = values.split_at_mut(last);
    earlier[last - 1][..nugget].swap_with_slice(&mut later[0][..nugget]);
    if rng.random::<f64>().ln() < parts.log_prior(values.iter()) - before {
        for index in [last - 1, last] {
            position[parts.spans[index].clone()]
                .copy_from_slice(&parts.each[index].encode(&values[index]));
        }
        position[stage.standard_span(last - 1)]
            .iter_mut()
            .for_each(|z| *z = -*z);
    }
}
