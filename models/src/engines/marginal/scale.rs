//! A close approximation q to a density of one variable, with an exact quantile function.
//!
//! The overall log scale t of the covariance is carried as its quantile u under q, where q is
//! fitted to t's conditional density given the other parameters. The target in u is p(t) / q(t).
//! That is nearly constant, so the other parameters move as if t were integrated out, and it is
//! exact however rough q is.

/// The grid ends where the log density has fallen this far.
const DEPTH: f64 = 14.0;
const SEGMENTS: usize = 48;

/// Log-linear between the nodes of an even grid, with exponential tails out to the edges of the
/// support.
#[derive(Clone, Debug)]
pub(super) struct ScaleGrid {
    pieces: Vec<Piece>,
    /// The log of q's mass before normalising.
    log_total: f64,
    /// The log of the density's integral by the trapezoid rule, which is smooth in the other
    /// parameters.
    pub(super) log_integral: f64,
}

/// exp(height + slope d) at the distance d from `start`, in `direction`, up to `length`.
#[derive(Clone, Copy, Debug)]
struct Piece {
    start: f64,
    direction: f64,
    length: f64,
    height: f64,
    slope: f64,
    /// The share of q up to the end of this piece.
    cumulative: f64,
}

impl Piece {
    fn mass(&self, peak: f64) -> f64 {
        (self.height - peak).exp() * (self.slope * self.length).exp_m1() / self.slope
    }
}

impl ScaleGrid {
    /// Fits to `density`, a log density on `support`, which has a peak near `guess` or uphill from
    /// it, and falls off over about `spread`.
    pub(super) fn new(
        density: impl Fn(f64) -> f64,
        support: (f64, f64),
        (guess, spread): (f64, f64),
    ) -> Option<Self> {
        (support.0 < support.1 && guess.is_finite()).then_some(())?;
        let (mode, peak) = climb(&density, support, guess, spread)?;
        let [low, high] =
            [support.0, support.1].map(|edge| reach(&density, mode, edge, spread, peak - DEPTH));
        let step = (high - low) / SEGMENTS as f64;
        let node = |k: usize| low + step * k as f64;
        let heights: Vec<f64> = (0..=SEGMENTS)
            .map(|k| density(node(k)).max(peak - 4.0 * DEPTH))
            .collect();
        let peak = heights.iter().copied().fold(peak, f64::max);

        let piece = |start, direction, length, height, slope| Piece {
            start,
            direction,
            length,
            height,
            slope,
            cumulative: 0.0,
        };
        let inner = heights.windows(2).enumerate().map(|(k, ends)| {
            let rise = ends[1] - ends[0];
            piece(
                node(k),
                1.0,
                step,
                ends[0],
                if rise.abs() < 1e-9 { 1e-9 } else { rise } / step,
            )
        });
        // Tails far heavier than the density's, so that p / q stays bounded.
        let tail_slope = -2.0 / (high - low);
        let mut pieces = vec![piece(low, -1.0, low - support.0, heights[0], tail_slope)];
        pieces.extend(inner.chain([piece(
            high,
            1.0,
            support.1 - high,
            heights[SEGMENTS],
            tail_slope,
        )]));
        let mut total = 0.0;
        for piece in &mut pieces {
            total += piece.mass(peak);
            piece.cumulative = total;
        }
        pieces
            .iter_mut()
            .for_each(|piece| piece.cumulative /= total);
        let trapezoids: f64 = heights
            .windows(2)
            .map(|ends| (ends[0] - peak).exp() + (ends[1] - peak).exp())
            .sum();
        let log_integral = peak + (0.5 * step * trapezoids).ln();
        (total.is_normal() && log_integral.is_finite()).then(|| Self {
            pieces,
            log_total: peak + total.ln(),
            log_integral,
        })
    }

    /// The quantile t at `probability` in [0, 1), with log q(t).
    pub(super) fn quantile(&self, probability: f64) -> (f64, f64) {
        let index = self
            .pieces
            .partition_point(|piece| piece.cumulative <= probability)
            .min(self.pieces.len() - 1);
        let piece = &self.pieces[index];
        let before = index
            .checked_sub(1)
            .map_or(0.0, |before| self.pieces[before].cumulative);
        let share = (probability - before) / (piece.cumulative - before);
        let share = if piece.direction > 0.0 {
            share
        } else {
            1.0 - share
        };
        let rise = (share * (piece.slope * piece.length).exp_m1()).ln_1p();
        (
            piece.start + piece.direction * rise / piece.slope,
            piece.height + rise - self.log_total,
        )
    }
}

/// A place within a tenth of a unit of log density of a peak, and the value there.
fn climb(
    density: &impl Fn(f64) -> f64,
    (low, high): (f64, f64),
    guess: f64,
    spread: f64,
) -> Option<(f64, f64)> {
    let at = |t: f64| (t.clamp(low, high), density(t.clamp(low, high)));
    let mut best = at(guess);
    let mut step = spread;
    for _ in 0..200 {
        let sides = [at(best.0 - step), at(best.0 + step)];
        let higher = if sides[0].1 > sides[1].1 {
            sides[0]
        } else {
            sides[1]
        };
        if higher.1 > best.1 {
            best = higher;
            step *= 2.0;
        } else if sides.iter().all(|side| side.1 > best.1 - 0.4) {
            break;
        } else {
            step /= 3.0;
        }
    }
    best.1.is_finite().then_some(best)
}

/// About where the density falls to `floor` on the way from `mode` to `edge`, or the edge if it
/// does not.
fn reach(density: &impl Fn(f64) -> f64, mode: f64, edge: f64, spread: f64, floor: f64) -> f64 {
    let at = |distance: f64| {
        if distance >= (edge - mode).abs() {
            edge
        } else {
            mode + distance.copysign(edge - mode)
        }
    };
    let mut inside = 0.0;
    let mut outside = 6.0 * spread;
    while density(at(outside)) > floor {
        if at(outside) == edge || outside > 500.0 {
            return at(outside);
        }
        inside = outside;
        outside *= 2.0;
    }
    for _ in 0..60 {
        if outside - inside < 0.02 * outside {
            break;
        }
        let middle = 0.5 * (inside + outside);
        *if density(at(middle)) > floor {
            &mut inside
        } else {
            &mut outside
        } = middle;
    }
    at(outside)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stated_density_is_that_of_the_quantiles_and_close_to_the_target() {
        let unbounded = (f64::NEG_INFINITY, f64::INFINITY);
        // e^t is gamma with shape 3, whole and cut off; the guesses are poor on purpose.
        for (support, guess, mass) in [
            (unbounded, (1.0, 0.6), 2.0),
            (unbounded, (9.0, 1e-3), 2.0),
            ((2.0, 2.5), (-4.0, 5.0), 0.043_226),
        ] {
            let density = |t: f64| 3.0 * t - t.exp();
            let grid = ScaleGrid::new(density, support, guess).unwrap();
            assert!(
                (grid.log_integral - f64::ln(mass)).abs() < 0.01,
                "{}",
                grid.log_integral.exp()
            );
            for probability in [1e-9, 0.003, 0.21, 0.5, 0.77, 0.999, 1.0 - 1e-7] {
                let (t, log_q) = grid.quantile(probability);
                let nudge = 1e-5 * f64::min(probability, 1.0 - probability);
                let slope = (grid.quantile(probability + nudge).0 - t) / nudge;
                assert!(
                    (slope.ln() + log_q).abs() < 0.1 || support != unbounded && probability < 1e-6,
                    "{probability}"
                );
                assert!(t >= support.0 && t <= support.1);
                assert!(density(t) - log_q - f64::ln(mass) < 0.1, "{probability}");
            }
        }
    }
}
