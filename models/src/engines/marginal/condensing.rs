//! Choosing a few weighted draws that predict as all of them do.
//!
//! Every draw predicts at some probes, which the data alone fix: at sites, beside them, in gaps and
//! far outside. A [`Quadrature`] is fitted to two thirds of the probes, and checked on the rest.

use fieldwalk_numerics::dense::{Cholesky, Mat};
use fieldwalk_spatial::{MOST_AXES, Point};
use rayon::prelude::*;

use super::predict::{Draw, MarginalPredictor};
use crate::core::predictive::normal_below;
use crate::engines::quadrature::{Deviations, Quadrature};
use crate::engines::thinning::evenly_spaced;

/// In a probe's mean, standard deviation and quantiles, as a share of its standard deviation.
const TOLERANCE: f64 = 0.005;
/// Where a probe's distribution function is compared, in standard deviations from its mean, with
/// the normal density there, which turns an error in a quantile into one in probability. The
/// outermost are allowed three times the error.
const THRESHOLDS: [(f64, f64); 7] = [
    (-3.0, 3.0 * 0.00443),
    (-2.0, 0.054),
    (-1.0, 0.242),
    (0.0, 0.399),
    (1.0, 0.242),
    (2.0, 0.054),
    (3.0, 3.0 * 0.00443),
];
/// In the means and covariances of the whitened parameters, which joint draws must keep too.
const TOLERANCE_OF_PARAMETERS: f64 = 0.05;
const PLACES: usize = 96;
/// The first so many are at sites, and the last so many beyond the reach of any range.
const AT_SITES: usize = 6;
const FAR_AWAY: usize = 3;
const MOST_COEFFICIENTS: usize = 24;
/// One probe in so many is left out of the fit.
const CHECKED_EVERY: usize = 3;
/// Below this share of the field's variance, as at a noiseless site, a probe's is rounding.
const LEAST_VARIANCE: f64 = 1e-10;

/// One number's mean and standard deviation under each draw.
type Probe = Vec<(f64, f64)>;

/// The rules that stand for all the draws, where there are any.
#[derive(Default)]
pub(super) struct Condensed {
    pub(super) of_points: Option<Quadrature>,
    /// A total averages away most of its points' variance, but none of the parameters', so this one
    /// also keeps their spread.
    pub(super) of_joint_draws: Option<Quadrature>,
}

/// Numbers in [0, 1) that fill it evenly, in a sequence of their own for each `dimension`.
fn evenly(index: usize, dimension: usize) -> f64 {
    const PRIMES: [f64; MOST_AXES + 1] = [2.0, 3.0, 5.0, 7.0, 11.0];
    ((index + 1) as f64 * PRIMES[dimension].sqrt()).fract()
}

fn deviations(probe: &Probe) -> Deviations {
    let count = probe.len() as f64;
    let centre = probe.iter().map(|(mean, _)| mean).sum::<f64>() / count;
    let square = |(mean, sd): &(f64, f64)| sd * sd + (mean - centre).powi(2);
    let variance = probe.iter().map(square).sum::<f64>() / count;
    let spread = variance.sqrt();
    let mut figures = Deviations::default();
    figures.push(probe.iter().map(|(mean, _)| *mean), TOLERANCE * spread);
    figures.push(probe.iter().map(square), 2.0 * TOLERANCE * variance);
    for (distance, density) in THRESHOLDS {
        let threshold = centre + distance * spread;
        let below = |(mean, sd): &(f64, f64)| normal_below((threshold - mean) / sd);
        figures.push(probe.iter().map(below), TOLERANCE * density);
    }
    figures
}

impl MarginalPredictor<'_> {
    pub(super) fn condense(&self, has_joint_draws: bool) -> Option<Condensed> {
        let mut fitted = Deviations::default();
        let mut checked = Deviations::default();
        let at_places = self.probes_at_places()?;
        let at_places: Vec<Vec<_>> = (at_places.par_iter())
            .map(|probes| probes.iter().map(deviations).collect())
            .collect();
        for (place, figures) in at_places.into_iter().enumerate() {
            let set = match place % CHECKED_EVERY {
                1 => &mut checked,
                _ => &mut fitted,
            };
            figures.into_iter().for_each(|own| set.append(own));
        }
        for probe in self.probes_of_trend() {
            fitted.append(deviations(&probe));
        }
        let count = self.draws.len();
        let of_points = Quadrature::find(count, &fitted, &checked);
        let of_joint_draws = || {
            fitted.append(self.moments_of_parameters()?);
            Quadrature::find(count, &fitted, &checked)
        };
        Some(Condensed {
            of_points,
            of_joint_draws: has_joint_draws.then(of_joint_draws).flatten(),
        })
    }

    /// Each with the row that it starts from, whose covariates and noise it has. Their distances
    /// from those rows rise evenly in the logarithm, from well within the sites' spacing to twice
    /// their extent.
    fn places(&self) -> (Vec<usize>, Vec<Point>) {
        let points = &self.model.rows().points;
        let space = &self.model.scheme.space;
        let extents: Point = std::array::from_fn(|axis| {
            let along = || points.iter().map(|point| point[axis]);
            along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min)
        });
        let nearest = 0.1 / (self.model.site_count() as f64).sqrt();
        let place = |index: usize| {
            let row = (evenly(index, MOST_AXES) * points.len() as f64) as usize;
            let rung = (index as f64 - AT_SITES as f64) / (PLACES - AT_SITES - FAR_AWAY) as f64;
            let distance = match rung {
                ..0.0 => 0.0,
                1.0.. => 1000.0,
                _ => nearest * (2.0 / nearest).powf(rung),
            };
            // Forecasts at a station, and maps at a time that was observed, are common.
            let moves = |axis: usize| match index % 4 {
                0 if space.has_time() => axis == space.space_axes(),
                1 => axis < space.space_axes(),
                _ => true,
            };
            let along = |axis: usize| {
                let direction = f64::from(moves(axis)) * (2.0 * evenly(index, axis) - 1.0);
                points[row][axis] + distance * direction * extents[axis]
            };
            (row, std::array::from_fn(along))
        };
        (0..PLACES).map(place).unzip()
    }

    /// At each place, the field and a new observation.
    fn probes_at_places(&self) -> Option<Vec<Vec<Probe>>> {
        let rows = self.model.rows();
        let size = rows.width - 1;
        let (origins, points) = self.places();
        let kriging = self.kriging(&points).ok()?;
        let under = |draw: &Draw| {
            let kriged = kriging(&draw.process, &self.columns)?;
            let mut novel = vec![0.0; size];
            let at = |(place, &row): (usize, &usize)| {
                draw.universal(
                    (&rows.row(row)[..size], 0.0),
                    &kriged.predictions[place * rows.width..][..rows.width],
                    kriged.variances[place],
                    &mut novel,
                )
            };
            Some(Vec::from_iter(origins.iter().enumerate().map(at)))
        };
        let by_draw: Vec<_> = self.draws.par_iter().map(under).collect::<Option<_>>()?;
        let least = LEAST_VARIANCE * self.typical.covariance.variance();
        let probes = |(place, &row): (usize, &usize)| {
            let with_noise = |share: f64| {
                let component = |(draw, moments): (&Draw, &Vec<(f64, f64)>)| {
                    let (mean, variance) = moments[place];
                    let noise = share * rows.noise[row].variance(draw.process.nugget);
                    (mean, (variance + noise).max(least).sqrt())
                };
                Vec::from_iter(self.draws.iter().zip(&by_draw).map(component))
            };
            let is_uncertain = |probe: &Probe| probe.iter().any(|(_, sd)| *sd > least.sqrt());
            let both = [0.0, 1.0].map(with_noise);
            both.into_iter().filter(is_uncertain).collect()
        };
        Some(origins.iter().enumerate().map(probes).collect())
    }

    /// What points with covariates far from the data's, or with new levels of a group, depend on.
    fn probes_of_trend(&self) -> Vec<Probe> {
        let size = self.model.rows().width - 1;
        let count = size.min(MOST_COEFFICIENTS);
        let of_coefficient = |index: usize| {
            let place = evenly_spaced(index, count, size);
            let row = Vec::from_iter((0..size).map(|other| f64::from(other == place)));
            let component = |Draw { coefficients, .. }: &Draw| {
                let variance = coefficients.variance_along(&row);
                (coefficients.mean[place], variance.sqrt())
            };
            self.draws.iter().map(component).collect()
        };
        let parameters = self.model.parameters();
        let of_levels = |place: usize| {
            let values = || self.draws.iter().map(move |draw| draw.values[place]);
            // A level's variance never stands alone, so its smallest values do not matter.
            let mean = values().sum::<f64>() / self.draws.len() as f64;
            let component = |value: f64| {
                if parameters.table.list[place].kind.is_amplitude() {
                    (0.0, (value + 0.25 * mean).sqrt())
                } else {
                    (value, 1.0)
                }
            };
            values().map(component).collect()
        };
        let of_levels = parameters.of_levels.clone().map(of_levels);
        (0..count).map(of_coefficient).chain(of_levels).collect()
    }

    /// The whitened parameters and their products.
    fn moments_of_parameters(&self) -> Option<Deviations> {
        let table = &self.model.parameters().table;
        let positions = Vec::from_iter(self.draws.iter().map(|draw| table.encode(&draw.values)));
        let size = table.free_count();
        let count = positions.len() as f64;
        let mean = |of: &dyn Fn(&Vec<f64>) -> f64| positions.iter().map(of).sum::<f64>() / count;
        let centre = Vec::from_iter((0..size).map(|i| mean(&|own| own[i])));
        let covariance = |i, j| mean(&|own| (own[i] - centre[i]) * (own[j] - centre[j]));
        let root = Cholesky::new(Mat::from_fn(size, size, covariance))?;
        let mut whitened = Mat::from_fn(size, positions.len(), |i, draw| {
            positions[draw][i] - centre[i]
        });
        root.whiten_columns(whitened.as_mut());
        let draws = || (0..positions.len()).map(|draw| whitened.col_as_slice(draw));
        let mut moments = Deviations::default();
        for i in 0..size {
            moments.push(draws().map(|own| own[i]), TOLERANCE_OF_PARAMETERS);
            for j in 0..=i {
                moments.push(draws().map(|own| own[i] * own[j]), TOLERANCE_OF_PARAMETERS);
            }
        }
        Some(moments)
    }
}
