//! When to checkpoint.

use std::time::{Duration, Instant};

/// Sampling goes on for this many times as long as large checkpoints took, so that they take 2% of
/// the time.
const STRETCH: u32 = 49;
/// A process that was suspended during a checkpoint must not go unsaved for days afterwards.
const LONGEST_STRETCH: Duration = Duration::from_secs(30 * 60);

pub(super) struct CheckpointTimer {
    asked: Duration,
    interval: Duration,
    last: Instant,
}

impl CheckpointTimer {
    pub(super) fn new(asked: Duration) -> Self {
        Self {
            asked,
            interval: asked,
            last: Instant::now(),
        }
    }

    pub(super) fn is_due(&self) -> bool {
        self.last.elapsed() >= self.interval
    }

    /// Starts again after all chains' checkpoints, which together took `cost`.
    pub(super) fn restart(&mut self, cost: Duration, large: bool) {
        let stretched = if large {
            cost.saturating_mul(STRETCH).min(LONGEST_STRETCH)
        } else {
            Duration::ZERO
        };
        self.interval = self.asked.max(stretched);
        self.last = Instant::now();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_large_checkpoints_stretch_the_interval_and_only_so_far() {
        let interval = |asked, cost, large| {
            let mut timer = CheckpointTimer::new(Duration::from_secs(asked));
            timer.restart(Duration::from_secs(cost), large);
            timer.interval.as_secs()
        };
        assert_eq!(
            [
                interval(2, 1, false),
                interval(2, 1, true),
                interval(60, 1, true)
            ],
            [2, 49, 60]
        );
        assert_eq!(
            [interval(2, 9000, true), interval(7200, 9000, true)],
            [1800, 7200]
        );
    }
}
