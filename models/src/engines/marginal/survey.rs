//! Looking for other modes, at every scale from the sites' spacing to their extent.
//!
//! Data with structure at two scales has a mode for each, and a climb finds only the nearer. So the
//! survey walks away from a mode, halving or doubling its ranges. At each step it lets the nugget
//! and the variances settle, which traces the density's ridge. A rise along that ridge is the foot
//! of another mode.

use rayon::prelude::*;

use super::MarginalModel;
use crate::covariance::Ladder;

/// The ratio of one rung's ranges to the next's.
const RUNG: f64 = 2.0;
/// The step in an amplitude's coordinate, which is a log.
const STEP: f64 = 1.0;
const MOST_STEPS: usize = 3;
/// A smaller rise is the error of the parabolas.
const LEAST_RISE: f64 = 0.5;
/// A rung may lie below the mode next to it by this much, and this much more for each site.
const MARGIN: (f64, f64) = (20.0, 0.1);

/// A point on the ridge.
#[derive(Clone)]
struct Rung {
    position: Vec<f64>,
    height: f64,
}

impl MarginalModel {
    /// Starts from which other modes than `mode` may be reached.
    pub(super) fn survey(
        &self,
        density: &(impl Fn(&[f64]) -> f64 + Sync),
        mode: &[f64],
    ) -> Vec<Vec<f64>> {
        let Some((values, _)) = self.coordinates.decode(mode) else {
            return Vec::new();
        };
        let ladders = self.parameters().ladders(&values);
        let top = Rung {
            position: mode.to_vec(),
            height: density(mode),
        };
        let walks = |ladder: &Ladder| {
            let (shortest, longest) = ladder.limits(&self.readings.sites().points);
            let factors =
                |ratio: f64| std::iter::successors(Some(ratio), move |factor| Some(factor * ratio));
            // A mode outside the limits is walked back into them.
            let shorter =
                factors(RUNG.recip()).take_while(|factor| *factor > shortest / RUNG.sqrt());
            let longer = factors(RUNG).take_while(|factor| *factor < longest);
            let at = |factor: f64| self.coordinates.encode(&ladder.scaled(&values, factor));
            [
                Vec::from_iter(shorter.take(40).map(at)),
                Vec::from_iter(longer.take(40).map(at)),
            ]
        };
        let walks = Vec::from_iter(ladders.iter().flat_map(walks));
        let ridges: Vec<Vec<Rung>> = walks
            .into_par_iter()
            .map(|walk| self.trace(density, &top, walk))
            .collect();
        let lowest = top.height - MARGIN.0 - MARGIN.1 * self.site_count() as f64;
        let peaks = ridges.iter().flat_map(|ridge| peaks_of(ridge));
        peaks
            .filter(|peak| peak.height > lowest)
            .map(|peak| peak.position.clone())
            .collect()
    }

    /// The ridge from `top` through the ranges of each position of a `walk`.
    fn trace(
        &self,
        density: &(impl Fn(&[f64]) -> f64 + Sync),
        top: &Rung,
        walk: Vec<Vec<f64>>,
    ) -> Vec<Rung> {
        let amplitudes = self.coordinates.of_amplitudes();
        let mut ridge = vec![top.clone()];
        for mut position in walk {
            // The amplitudes' coordinates change little along a ridge.
            amplitudes
                .iter()
                .for_each(|&at| position[at] = ridge[ridge.len() - 1].position[at]);
            let mut rung = Rung {
                height: density(&position),
                position,
            };
            let mut gain = 0.0;
            for &amplitude in &amplitudes {
                gain += settle(density, &mut rung, amplitude);
            }
            if rung.height.is_finite() {
                ridge.push(Rung {
                    height: rung.height + gain,
                    ..rung
                });
            }
        }
        ridge
    }
}

/// Moves a rung uphill along one coordinate in whole steps. Returns what a parabola says is still
/// to gain.
fn settle(density: &(impl Fn(&[f64]) -> f64 + Sync), rung: &mut Rung, coordinate: usize) -> f64 {
    let stepped = |from: &Rung, direction: f64| {
        let mut position = from.position.clone();
        position[coordinate] += direction * STEP;
        Rung {
            height: density(&position),
            position,
        }
    };
    let (below, above) = rayon::join(|| stepped(rung, -1.0), || stepped(rung, 1.0));
    // A tie goes upwards, since more noise leads away from a singular matrix.
    let (direction, mut behind, mut ahead) = if below.height > above.height {
        (-1.0, above.height, below)
    } else {
        (1.0, below.height, above)
    };
    for _ in 0..MOST_STEPS {
        if ahead.height <= rung.height + 0.1 * LEAST_RISE && rung.height.is_finite() {
            break;
        }
        behind = rung.height;
        *rung = ahead;
        ahead = stepped(rung, direction);
    }
    let slope = 0.5 * (ahead.height - behind);
    let bend = 2.0 * rung.height - ahead.height - behind;
    if bend.is_finite() && slope.abs() < bend {
        0.5 * slope * slope / bend
    } else {
        0.0
    }
}

/// The rungs that stand above their neighbours, after a rise.
fn peaks_of(ridge: &[Rung]) -> Vec<&Rung> {
    let mut peaks = Vec::new();
    let mut valley = ridge[0].height;
    for (at, rung) in ridge.iter().enumerate().skip(1) {
        let is_top = ridge
            .get(at + 1)
            .is_none_or(|next| next.height <= rung.height);
        if is_top && rung.height > valley + LEAST_RISE {
            peaks.push(rung);
            valley = rung.height;
        }
        valley = valley.min(rung.height);
    }
    peaks
}
