//! Learning a block's centre and covariance from warm-up draws, in windows that double.

use fieldwalk_numerics::dense::{Mat, add_scaled, moved};

use crate::ellipsoid::Ellipsoid;
use crate::error::Result;
use crate::tape::Tape;
use crate::update::WarmupStage;

const FIRST_WINDOW: usize = 40;

/// A running mean and covariance (Welford).
#[derive(Clone, Debug)]
pub(crate) struct Moments {
    pub(crate) count: f64,
    pub(crate) mean: Vec<f64>,
    scatter: Vec<f64>,
}

impl Moments {
    pub(crate) fn new(size: usize) -> Self {
        Self {
            count: 0.0,
            mean: vec![0.0; size],
            scatter: vec![0.0; size * size],
        }
    }

    pub(crate) fn add(&mut self, position: &[f64]) {
        self.count += 1.0;
        let lag = moved(position, -1.0, &self.mean);
        add_scaled(&mut self.mean, self.count.recip(), &lag);
        for (i, weight) in lag.iter().enumerate() {
            add_scaled(
                &mut self.scatter[i * lag.len()..],
                weight * (1.0 - self.count.recip()),
                &lag,
            );
        }
    }

    pub(crate) fn covariance(&self) -> Mat<f64> {
        let size = self.mean.len();
        Mat::from_fn(size, size, |i, j| self.scatter[i * size + j] / self.count)
    }

    /// These moments, shrunk towards `prior` as if it rested on `weight` draws.
    pub(crate) fn shrunk_towards(&self, prior: &Ellipsoid, weight: f64) -> Option<Ellipsoid> {
        let share = weight / (weight + self.count);
        let centre = moved(&self.mean, share, &moved(&prior.centre, -1.0, &self.mean));
        Ellipsoid::new(
            centre,
            self.covariance() * (1.0 - share) + prior.covariance() * share,
        )
    }
}

/// The current estimate of a block's shape.
#[derive(Clone, Debug)]
pub(crate) struct CovarianceAdaptation {
    pub(crate) shape: Ellipsoid,
    /// Whether the first shape came from a pilot search, and so deserves some weight.
    informed: bool,
    window: Moments,
}

impl CovarianceAdaptation {
    pub(crate) fn uninformed(size: usize) -> Self {
        Self {
            informed: false,
            ..Self::informed(Ellipsoid::unit(size))
        }
    }

    pub(crate) fn informed(shape: Ellipsoid) -> Self {
        Self {
            window: Moments::new(shape.size()),
            shape,
            informed: true,
        }
    }

    /// Takes a warm-up draw, and says whether the shape changed.
    ///
    /// The first 15% of warm-up is left for reaching the posterior, and the last 15% for tuning to
    /// the final shape.
    pub(crate) fn learn(&mut self, position: &[f64], stage: WarmupStage) -> bool {
        let buffer = stage.total * 15 / 100;
        let done = (stage.done + 1).saturating_sub(buffer);
        let length = stage.total - 2 * buffer;
        if done == 0 || done > length || length < FIRST_WINDOW {
            return false;
        }
        self.window.add(position);
        // Windows end at length, length / 2, length / 4, ...
        if !(0..usize::BITS).any(|halvings| done == length >> halvings && done >= FIRST_WINDOW) {
            return false;
        }
        let size = position.len();
        let window = std::mem::replace(&mut self.window, Moments::new(size));
        let learnt = if self.informed {
            window.shrunk_towards(&self.shape, 20.0 * size as f64)
        } else {
            let covariance = window.covariance();
            let diagonal = Mat::from_fn(
                size,
                size,
                |i, j| if i == j { covariance[(i, i)] } else { 0.0 },
            );
            Ellipsoid::new(window.mean.clone(), diagonal)
                .and_then(|prior| window.shrunk_towards(&prior, 2.0))
        };
        learnt.map(|shape| self.shape = shape).is_some()
    }

    pub(crate) fn save(&self, values: &mut Vec<f64>) {
        self.shape.save(values);
        values.push(self.window.count);
        values.extend(self.window.mean.iter().chain(&self.window.scatter));
    }

    pub(crate) fn restore(&mut self, tape: &mut Tape<'_>) -> Result<()> {
        let size = self.shape.size();
        self.shape = Ellipsoid::restore(size, tape)?;
        let count = tape.number()?;
        let mean = tape.take(size)?;
        let scatter = tape.take(size * size)?;
        self.window = Moments {
            count,
            mean: mean.to_vec(),
            scatter: scatter.to_vec(),
        };
        Ok(())
    }
}
