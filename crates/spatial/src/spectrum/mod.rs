//! The eigenvalues of a covariance on a torus: its spectral density with all aliases folded in.
//!
//! They are the transform of the covariance's periodic sum, so its parameters mean what they do on
//! the plane.

mod aligned;
mod oblique;
mod scale_mixture;

use fieldwalk_numerics::dense::{Cholesky, Mat};
use fieldwalk_numerics::fft::{Complex, RealFft, Shape, cells_of};

use crate::correlation::Correlation;
use crate::covariance::{Term, Time};
use crate::geometry::Metric;

/// A Gaussian that falls by this many standard deviations within one cell is white noise.
const WHITE: f64 = 8.5;

/// The distinct frequencies of a torus. Along an axis in which the covariance is even, k and -k are
/// kept once.
pub struct Frequencies {
    fft: RealFft,
    /// The length of a cell along each axis.
    steps: [f64; 3],
    kept: Shape,
    cosines: [Vec<f64>; 3],
    /// Space and time apart, if the last axis is time.
    factors: Option<Box<[Self; 2]>>,
}

impl Frequencies {
    /// `oblique` is the number of leading axes that a rotation mixes, and `time` the axis after
    /// those of space.
    pub fn new(torus: Shape, steps: [f64; 3], oblique: usize, time: Option<usize>) -> Self {
        let factors = time.map(|axis| {
            let space = std::array::from_fn(|other| if other < axis { torus[other] } else { 1 });
            Box::new([
                Self::new(space, steps, oblique, None),
                Self::new([torus[axis], 1, 1], [steps[axis]; 3], 0, None),
            ])
        });
        Self {
            fft: RealFft::new(torus),
            steps,
            kept: std::array::from_fn(|axis| {
                if (1..oblique).contains(&axis) {
                    torus[axis]
                } else {
                    torus[axis] / 2 + 1
                }
            }),
            cosines: torus.map(aligned::cosines),
            factors,
        }
    }

    /// The torus's transforms.
    pub fn fft(&self) -> &RealFft {
        &self.fft
    }

    /// How many are distinct.
    pub fn count(&self) -> usize {
        self.kept.iter().product()
    }

    /// For each row of a half spectrum, where its distinct frequencies start.
    pub fn rows(&self) -> impl Iterator<Item = usize> + '_ {
        let torus = self.fft.shape();
        let fold = move |axis: usize, k: usize| {
            if k < self.kept[axis] {
                k
            } else {
                torus[axis] - k
            }
        };
        cells_of([1, torus[1], torus[2]])
            .map(move |[_, j, k]| self.kept[0] * (fold(1, j) + self.kept[1] * fold(2, k)))
    }

    /// A number for each frequency of a half spectrum, from one for each distinct frequency.
    pub fn unfold(&self, values: &[f64]) -> Vec<f64> {
        let mut unfolded = Vec::with_capacity(self.fft.frequencies());
        self.rows()
            .for_each(|start| unfolded.extend(&values[start..start + self.kept[0]]));
        unfolded
    }

    /// Sums `value(place in the half spectrum)` over all frequencies of the torus that equal each
    /// distinct one.
    pub fn fold(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.count()];
        let width = self.kept[0];
        for (row, start) in self.rows().enumerate() {
            for (at, sum) in sums[start..start + width].iter_mut().enumerate() {
                *sum += value(row * width + at);
            }
        }
        // These stand for their conjugates too.
        let paired = 1..self.fft.shape()[0].div_ceil(2);
        sums.chunks_mut(width)
            .for_each(|row| row[paired.clone()].iter_mut().for_each(|sum| *sum *= 2.0));
        sums
    }

    /// The folded periodogram: for a circulant C with eigenvalues v, x'C x is the sum of v times
    /// this.
    pub fn power(&self, spectrum: &[Complex]) -> Vec<f64> {
        let scale = (self.fft.cells() as f64).recip();
        self.fold(|at| scale * spectrum[at].norm_sqr())
    }

    /// The covariance at each lag of the torus.
    pub fn covariances(&self, eigenvalues: &[f64]) -> Vec<f64> {
        self.fft.inverse(
            self.unfold(eigenvalues)
                .into_iter()
                .map(Complex::from)
                .collect(),
            self.fft.shape(),
        )
    }

    /// The eigenvalues of a term, were its variance one. `None` if its ranges are too extreme to
    /// sum.
    pub fn eigenvalues(&self, term: &Term) -> Option<Vec<f64>> {
        let values = match (&term.time, self.factors.as_deref()) {
            (None, _) => self.isotropic(&term.correlation, &term.metric, 1.0)?,
            (Some(Time::Separable(metric)), Some([space, time])) => {
                let in_space = space.isotropic(&term.correlation, &term.metric, 1.0)?;
                let in_time = time.isotropic(
                    &term.correlation,
                    &Metric::isotropic(1, time_range(metric)),
                    1.0,
                )?;
                in_time
                    .iter()
                    .flat_map(|time| in_space.iter().map(move |space| time * space))
                    .collect()
            }
            (
                Some(Time::Gneiting {
                    metric,
                    power,
                    interaction,
                    exponent,
                }),
                Some([space, time]),
            ) => {
                let plane = |lag: usize| {
                    let psi =
                        1.0 + (lag as f64 * time.steps[0] / time_range(metric)).powf(2.0 * power);
                    let plane = space.isotropic(
                        &term.correlation,
                        &term.metric,
                        psi.powf(0.5 * interaction),
                    )?;
                    let fade = psi.powf(-exponent);
                    Some(Vec::from_iter(plane.iter().map(|value| fade * value)))
                };
                time.transform_lags(&(0..time.count()).map(plane).collect::<Option<Vec<_>>>()?)
            }
            (Some(_), None) => return None,
        };
        values
            .iter()
            .all(|value| value.is_finite())
            .then_some(values)
    }

    /// Gneiting's class decays too slowly in time to have a periodic sum. Each lag takes its
    /// nearest image, and the negative eigenvalues that this may give are set to zero.
    fn transform_lags(&self, planes: &[Vec<f64>]) -> Vec<f64> {
        let size = self.fft.shape()[0];
        let area = planes[0].len();
        let mut values = vec![0.0; area * planes.len()];
        for at in 0..area {
            let lags = Vec::from_iter((0..size).map(|lag| planes[lag.min(size - lag)][at]));
            for (frequency, value) in self.fft.forward(&lags, self.fft.shape()).iter().enumerate() {
                values[frequency * area + at] = value.re.max(0.0);
            }
        }
        values
    }

    /// Of correlation(|metric h| / `stretch`). An axis of one cell has no lags and no images.
    fn isotropic(
        &self,
        correlation: &Correlation,
        metric: &Metric,
        stretch: f64,
    ) -> Option<Vec<f64>> {
        let torus = self.fft.shape();
        let active = Vec::from_iter((0..3).filter(|&axis| torus[axis] > 1));
        let entry = |a: usize, b: usize| {
            let sum: f64 = metric.rows().iter().map(|row| row[a] * row[b]).sum();
            sum * self.steps[a] * self.steps[b] / (stretch * stretch)
        };
        if active.is_empty() {
            return Some(vec![1.0]);
        }
        let squares = Mat::from_fn(active.len(), active.len(), |a, b| {
            entry(active[a], active[b])
        });
        // No lag is shorter than this.
        let inverse = Cholesky::new(squares.clone())?.inverse();
        let shortest = (0..active.len())
            .map(|a| inverse[(a, a)])
            .sum::<f64>()
            .sqrt()
            .recip();
        let is_aligned = (0..active.len()).all(|a| (0..a).all(|b| squares[(a, b)] == 0.0));
        let (mut values, white) = match scale_mixture::gaussians(correlation, shortest / WHITE) {
            Some((parts, white)) if is_aligned => {
                let lengths = std::array::from_fn(|axis| entry(axis, axis).sqrt());
                (
                    aligned::spectrum(&parts, lengths, (torus, self.kept), &self.cosines),
                    white,
                )
            }
            Some((parts, white)) => (
                self.distinct(&oblique::gaussians(&parts, &squares, &active, &self.fft)?),
                white,
            ),
            None => (
                self.distinct(&oblique::spherical(
                    &oblique::QuadraticForm::new(&squares, &active)?,
                    &self.fft,
                )?),
                0.0,
            ),
        };
        values.iter_mut().for_each(|value| *value += white);
        Some(values)
    }

    /// From a half spectrum. Rounding may have left tiny eigenvalues below zero.
    fn distinct(&self, half: &[f64]) -> Vec<f64> {
        let width = self.kept[0];
        let rows = self.fft.shape()[1];
        let row = |[_, j, k]: Shape| &half[width * (j + rows * k)..][..width];
        cells_of([1, self.kept[1], self.kept[2]])
            .flat_map(row)
            .map(|value| value.max(0.0))
            .collect()
    }
}

fn time_range(metric: &Metric) -> f64 {
    metric.rows()[0].iter().sum::<f64>().recip()
}
