//! One variable's draws from several chains, as R-hat and the effective sample size take them.

use std::slice::Chunks;

use crate::draws::Draws;

/// Chains of one length, end to end.
#[derive(Clone, Copy)]
pub(super) struct Series<'a> {
    pub(super) values: &'a [f64],
    pub(super) per_chain: usize,
}

impl<'a> Series<'a> {
    pub(super) fn of(draws: &'a Draws, variable: usize) -> Self {
        Self {
            values: draws.series(variable),
            per_chain: draws.per_chain(),
        }
    }

    pub(super) fn chains(self) -> Chunks<'a, f64> {
        self.values.chunks(self.per_chain)
    }

    /// Each chain's first and last half, end to end. An odd middle draw is left out.
    pub(super) fn halves(self) -> Vec<f64> {
        let half = self.per_chain / 2;
        self.chains()
            .flat_map(|chain| [&chain[..half], &chain[self.per_chain - half..]])
            .collect::<Vec<_>>()
            .concat()
    }
}
