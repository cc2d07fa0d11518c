//! One sum over several processes. Each holds a run of the terms, and the leader adds their sums in
//! the tree that a single process uses, so the result has the same bits.

use std::ops::Range;

use fieldwalk_numerics::reduce::{join_subtrees, subtrees};
use fieldwalk_samplers::{Helpers, Tape};

use crate::core::factor::Factor;

/// What processes can add up between them.
pub(crate) trait Summand: Sized {
    fn plus(self, other: Self) -> Self;

    fn save(&self, numbers: &mut Vec<f64>);

    fn restore(tape: &mut Tape<'_>) -> Option<Self>;
}

impl Summand for Factor {
    fn plus(self, other: Self) -> Self {
        self.add(other)
    }

    fn save(&self, numbers: &mut Vec<f64>) {
        numbers.extend(self.to_numbers());
    }

    fn restore(tape: &mut Tape<'_>) -> Option<Self> {
        Self::read(tape)
    }
}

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
pub(crate) fn answer<T: Summand>(
    helpers: &Helpers,
    total: usize,
    sums: impl FnOnce(&[Range<usize>]) -> Option<Vec<T>>,
) -> Vec<f64> {
    let sums = sums(&subtrees_of(helpers, helpers.team().place(), total));
    let mut numbers = Vec::from_iter(sums.as_ref().map(|_| 1.0));
    sums.iter().flatten().for_each(|sum| sum.save(&mut numbers));
    numbers
}

/// The sum of `total` terms, from the leader's own `sums` and the others' answers to `request`.
pub(crate) fn shared_sum<T: Summand>(
    helpers: &Helpers,
    request: &[f64],
    total: usize,
    sums: impl FnOnce(&[Range<usize>]) -> Option<Vec<T>>,
) -> Option<T> {
    let own = subtrees_of(helpers, 0, total);
    let (sums, answers) = helpers.ask(request, || sums(&own));
    let mut parts = Vec::from_iter(own.into_iter().zip(sums?));
    for (answer, member) in answers.iter().zip(1..) {
        let mut tape = Tape::new(answer.get(1..)?);
        for subtree in subtrees_of(helpers, member, total) {
            parts.push((subtree, T::restore(&mut tape)?));
        }
    }
    join_subtrees(0..total, &mut parts.into_iter().peekable(), &T::plus)
}
