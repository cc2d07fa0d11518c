//! What the driver needs of a model.

use fieldwalk_chains::Variable;

use crate::error::Result;
use crate::stream::Stream;
use crate::tape::Tape;
use crate::update::Sweep;

/// A posterior, with the sweep that samples it.
pub trait Model: Sync {
    /// One point of a chain, with any caches.
    type State: Send;

    /// What [`Self::report`] and [`Self::report_thinned`] write.
    fn variables(&self) -> Vec<Variable>;

    /// A start that is more dispersed than the posterior. Without that, R-hat means nothing.
    fn initial_state(&self, rng: &mut Stream) -> Result<Self::State>;

    /// An untuned sweep, for one chain.
    fn sweep(&self) -> Sweep<'_, Self::State>;

    /// The warm-up sweeps that the sweep needs.
    fn warmup(&self) -> usize {
        1000
    }

    /// Pushes the numbers of each variable that is not thinned, in order.
    fn report(&self, state: &Self::State, row: &mut Vec<f64>) -> Result<()>;

    /// Pushes the numbers of each variable marked with [`Variable::every`], in order. It is called
    /// only for the draws that store them.
    fn report_thinned(&self, _state: &Self::State, _row: &mut Vec<f64>) -> Result<()> {
        Ok(())
    }

    /// Pushes the state's raw coordinates. A transformed value would not come back bit for bit.
    fn save(&self, state: &Self::State, values: &mut Vec<f64>);

    /// Rebuilds the state that `save` pushed.
    fn restore(&self, tape: &mut Tape<'_>) -> Result<Self::State>;
}
