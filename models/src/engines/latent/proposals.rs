//! Fitting the proposals of the parameters to an estimate of their density.

use fieldwalk_samplers::{Pilot, Stream};

/// Beyond a fall of about this much, the proposals' log density falls more gently than the estimate.
const GENTLE: f64 = 3.0;
/// The share of the estimate's slope that is left far out.
const LEAST_SLOPE: f64 = 0.4;
/// The proposals that are tried, to see whether a fit has strayed.
const TRIALS: usize = 16;

/// A `fall` of the log density below its peak, as the proposals take it. Importance weights overstate
/// it in the tails, and chains stick where proposals are too rare.
fn softened(fall: f64) -> f64 {
    let bent = GENTLE * (fall.max(0.0) / GENTLE).ln_1p() + fall.min(0.0);
    LEAST_SLOPE * fall + (1.0 - LEAST_SLOPE) * bent
}

/// The `pilot` with its surrogate fitted to a `density`. A fit to a rough estimate can stray to where
/// there is no mass at all, and the pilot is then better as it was.
pub(super) fn refined(
    pilot: Pilot,
    density: &(impl Fn(&[f64]) -> f64 + Sync),
    rng: &mut Stream,
) -> Pilot {
    let peak = density(pilot.mode());
    let fall = |position: &[f64]| peak - density(position);
    let mut fitted = pilot.clone();
    fitted.refine(&|position: &[f64]| peak - softened(fall(position)), rng);

    let outline = fitted.outline(rng);
    let trials = outline.iter().step_by(outline.len().div_ceil(TRIALS));
    let deepest = 8.0 + 2.0 * pilot.mode().len() as f64;
    let (sound, stray): (Vec<_>, Vec<_>) = trials.partition(|position| fall(position) < deepest);
    if sound.len() > 2 * stray.len() {
        fitted
    } else {
        pilot
    }
}
