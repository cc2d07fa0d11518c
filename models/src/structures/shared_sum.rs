//! One sum over several processes. Each holds a run of the terms, and the leader adds their sums in
//! the tree that a single process uses, so the result has the same bits.

use std::ops::Range;

use fieldwalk_numerics::reduce::{join_subtrees, subtrees};
use fieldwalk_samplers::{Helpers, Tape};

use crate::core::factor::Factor;

/// The run of `total` terms that falls to a member of the team.
pub(crate) fn run_of(helpers: &Helpers, member: usize, total: usize) -> Range<usize> {
    let size = helpers.team().size();
    member * total / size..(member + 1) * total / size
}

fn subtrees_of(helpers: &Helpers, member: usize, total: usize) -> Vec<Range<usize>> {
    subtrees(0..total, &run_of(helpers, member, total))
}

/// This process's sums as an answer: nothing if a factorization failed, or else a mark and then the
/// sums.
pub(crate) fn answer(
    helpers: &Helpers,
    total: usize,
    sums: impl FnOnce(&[Range<usize>]) -> Option<Vec<Factor>>,
) -> Vec<f64> {
    let sums = sums(&subtrees_of(helpers, helpers.team().place(), total));
    sums.map(|sums| {
        [1.0]
            .into_iter()
            .chain(sums.iter().flat_map(Factor::to_numbers))
            .collect()
    })
    .unwrap_or_default()
}

/// The sum of `total` terms, from the leader's own `sums` and the others' answers to `request`.
pub(crate) fn shared_sum(
    helpers: &Helpers,
    request: &[f64],
    total: usize,
    sums: impl FnOnce(&[Range<usize>]) -> Option<Vec<Factor>>,
) -> Option<Factor> {
    let own = subtrees_of(helpers, 0, total);
    let (sums, answers) = helpers.ask(request, || sums(&own));
    let mut parts = Vec::from_iter(own.into_iter().zip(sums?));
    for (answer, member) in answers.iter().zip(1..) {
        let mut tape = Tape::new(answer.get(1..)?);
        for subtree in subtrees_of(helpers, member, total) {
            parts.push((subtree, Factor::read(&mut tape)?));
        }
    }
    join_subtrees(0..total, &mut parts.into_iter().peekable(), &Factor::add)
}
