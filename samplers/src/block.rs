//! The density that a Metropolis or slice update moves on.

/// Why a position has no density. Either way the move is rejected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    /// The density is zero there.
    OutsideSupport,
    /// It could not be computed, as when a factorization fails. These are counted.
    Failed,
}

/// One conditional or collapsed density of a model, in unconstrained coordinates, Jacobian
/// included.
///
/// A candidate carries whatever was expensive to compute, and `commit` moves it into the state. So
/// a proposal costs one evaluation, and the current point none.
pub trait Block: Send {
    /// The model's state.
    type State;
    /// An evaluated position.
    type Candidate;

    /// The number of coordinates.
    fn size(&self) -> usize;

    /// The current coordinates.
    fn position(&self, state: &Self::State) -> Vec<f64>;

    /// The current log density. Build it from cached factors: a cached value goes stale when
    /// another block moves.
    fn log_density(&self, state: &Self::State) -> f64;

    /// The log density at `position`, with the rest of the state as it is.
    fn evaluate(
        &self,
        state: &Self::State,
        position: &[f64],
    ) -> Result<(f64, Self::Candidate), Rejection>;

    /// Makes a candidate current.
    fn commit(&self, state: &mut Self::State, candidate: Self::Candidate);
}
