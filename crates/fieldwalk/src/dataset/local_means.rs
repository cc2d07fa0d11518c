//! Gaussian-weighted means of scattered values, by a tree.
//!
//! A crowded branch that is small beside the Gaussian counts by its moments, to second order. Far
//! branches do not count at all. So the work for one mean is bounded, however dense the points.

use std::array::from_fn;

/// In standard deviations of the weights.
type Place = [f64; 3];

const LEAF: usize = 32;
/// A branch within this radius counts by its moments.
const SMALL: f64 = 0.35;
/// Beyond this, a weight is below 1e-7.
const REACH: f64 = 5.7;

/// Of some weights, about a branch's centre.
#[derive(Clone, Copy, Default)]
struct Moments {
    sum: f64,
    first: Place,
    second: [Place; 3],
}

enum Content {
    Points(Vec<(Place, f64)>),
    /// Of ones, and of the values.
    Moments(Box<[Moments; 2]>),
    Halves(Box<[Branch; 2]>),
}

pub(super) struct Branch {
    centre: Place,
    radius: f64,
    content: Content,
}

fn less(place: Place, other: Place) -> Place {
    from_fn(|axis| place[axis] - other[axis])
}

fn dot(a: Place, b: Place) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

impl Moments {
    fn add(&mut self, weight: f64, lag: Place) {
        self.sum += weight;
        for i in 0..3 {
            self.first[i] += weight * lag[i];
            (0..3).for_each(|j| self.second[i][j] += weight * lag[i] * lag[j]);
        }
    }

    /// exp(-|q - d|² / 2) is exp(-|q|² / 2) (1 + q'd + ((q'd)² - |d|²) / 2 + ...).
    fn seen_from(&self, query: Place) -> f64 {
        let bend = (0..3).map(|i| query[i] * dot(self.second[i], query) - self.second[i][i]);
        self.sum + dot(query, self.first) + 0.5 * bend.sum::<f64>()
    }
}

impl Branch {
    pub(super) fn new(points: &mut [(Place, f64)]) -> Self {
        let count = points.len().max(1) as f64;
        let centre = from_fn(|axis| points.iter().map(|point| point.0[axis]).sum::<f64>() / count);
        let lags = || points.iter().map(|point| less(point.0, centre));
        let radius = lags().map(|lag| dot(lag, lag)).fold(0.0, f64::max).sqrt();
        let content = if points.len() <= LEAF {
            Content::Points(points.to_vec())
        } else if radius <= SMALL {
            let mut moments = [Moments::default(); 2];
            for (lag, point) in lags().zip(&*points) {
                moments[0].add(1.0, lag);
                moments[1].add(point.1, lag);
            }
            Content::Moments(Box::new(moments))
        } else {
            let widths: Place =
                from_fn(|axis| lags().map(|lag| lag[axis].abs()).fold(0.0, f64::max));
            let axis = (0..3).fold(0, |best, axis| {
                if widths[axis] > widths[best] {
                    axis
                } else {
                    best
                }
            });
            let middle = points.len() / 2;
            points.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]));
            let (low, high) = points.split_at_mut(middle);
            Content::Halves(Box::new([Self::new(low), Self::new(high)]))
        };
        Self {
            centre,
            radius,
            content,
        }
    }

    /// NaN if no point is in reach.
    pub(super) fn mean_around(&self, place: Place) -> f64 {
        let mut sums = [0.0; 2];
        self.add_around(place, &mut sums);
        sums[1] / sums[0]
    }

    /// Adds the weights around a place, and the weighted values.
    pub(super) fn add_around(&self, place: Place, sums: &mut [f64; 2]) {
        let query = less(place, self.centre);
        let square = dot(query, query);
        if square > (REACH + self.radius).powi(2) {
            return;
        }
        match &self.content {
            Content::Halves(halves) => halves.iter().for_each(|half| half.add_around(place, sums)),
            Content::Moments(moments) => {
                let weight = (-0.5 * square).exp();
                (0..2).for_each(|at| sums[at] += weight * moments[at].seen_from(query));
            }
            Content::Points(points) => {
                for &(own, value) in points {
                    let lag = less(place, own);
                    let weight = (-0.5 * dot(lag, lag)).exp();
                    sums[0] += weight;
                    sums[1] += weight * value;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn means_are_the_plain_ones_on_tracks_of_any_density() {
        for width in [0.3, 4.0, 300.0] {
            let point = |at: f64| {
                let along = (0.618_034 * at).fract();
                let place = [width * along, width * (at % 7.0 + along * along) / 8.0, 0.0];
                (place, 5.0 + (9.0 * along).sin() + (at * at).sin())
            };
            let points = Vec::from_iter((0..6000).map(f64::from).map(point));
            let tree = Branch::new(&mut points.clone());
            for &(place, _) in points.iter().step_by(211) {
                let weight = |own: Place| (-0.5 * dot(less(own, place), less(own, place))).exp();
                let total: f64 = points.iter().map(|own| weight(own.0)).sum();
                let plain = points.iter().map(|own| weight(own.0) * own.1).sum::<f64>() / total;
                let mut sums = [0.0; 2];
                tree.add_around(place, &mut sums);
                assert!(
                    (sums[1] / sums[0] - plain).abs() < 2e-4,
                    "{width}: {sums:?} for {plain}"
                );
            }
        }
    }
}
