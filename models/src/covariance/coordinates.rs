//! Unconstrained coordinates for the free parameters, with the Jacobians that keep their priors
//! exact.
//!
//! Dense data pins down variance / range^(2 smoothness) far better than either, so a variance's
//! coordinate is the log of that. If the whole covariance matrix can be rescaled, the first such
//! coordinate is held at zero: the values then have an arbitrary overall scale, which is sampled
//! apart and needs no factorization.

use super::parameters::{CovarianceParameters, TermLayout};
use super::rotation;
use crate::parameters::{Assumption, Kind, Link, Nature, Parameter, softplus};

pub(crate) struct Coordinates {
    pub(crate) parameters: CovarianceParameters,
    /// Whether the overall scale is left out.
    pub(crate) scale_free: bool,
    follows_ridge: bool,
}

impl Coordinates {
    /// With `keeps_scale` the overall scale stays a coordinate, as it must beside known measurement
    /// errors.
    pub(crate) fn new(parameters: CovarianceParameters, keeps_scale: bool) -> Self {
        let scales = |one: &Parameter| {
            !one.kind.is_amplitude() || one.assumption.fixed().is_none_or(|value| value == 0.0)
        };
        Self {
            scale_free: !keeps_scale && parameters.table.list.iter().all(scales),
            parameters,
            follows_ridge: true,
        }
    }

    /// For a field that is seen only dimly, so that its variance and range have no ridge.
    pub(crate) fn without_ridge(parameters: CovarianceParameters) -> Self {
        Self {
            parameters,
            scale_free: false,
            follows_ridge: false,
        }
    }

    /// The places of the parameters that have a coordinate. A rotation shares those of its ranges
    /// and angles.
    fn places(&self) -> impl Iterator<Item = usize> + '_ {
        let list = &self.parameters.table.list;
        (usize::from(self.scale_free)..list.len()).filter(|&place| list[place].is_free())
    }

    pub(crate) fn size(&self) -> usize {
        self.places().count()
    }

    /// The nugget's coordinate, unless it is fixed.
    pub(crate) fn of_nugget(&self) -> Option<usize> {
        self.places()
            .position(|place| place == self.parameters.nugget_place())
    }

    /// The position that the priors favour.
    pub(crate) fn favoured(&self) -> Vec<f64> {
        self.starts(false).swap_remove(0).pop().unwrap_or_default()
    }

    /// The coordinates of the nugget and the variances.
    pub(crate) fn of_amplitudes(&self) -> Vec<usize> {
        self.of_places(|place| self.parameters.table.list[place].kind.is_amplitude())
    }

    /// The coordinates of the parameters whose places pass.
    pub(crate) fn of_places(&self, passes: impl Fn(usize) -> bool) -> Vec<usize> {
        let placed = self.places().enumerate();
        placed
            .filter(|&(_, place)| passes(place))
            .map(|(at, _)| at)
            .collect()
    }

    /// The places of a term's ranges and then its angles, with the number of ranges, if its
    /// rotation is sampled.
    fn rotation(&self, term: &TermLayout) -> Option<(std::ops::Range<usize>, usize)> {
        let ranges = self.parameters.places(term, Kind::RANGE);
        let angles = self.parameters.places(term, Kind::ANGLE);
        (!angles.is_empty() && self.parameters.table.list[angles.start].is_free())
            .then(|| (ranges.start..angles.end, ranges.len()))
    }

    /// `values` need only hold the shapes, not the amplitudes.
    fn link(&self, place: usize, values: &[f64]) -> Link {
        let parameters = &self.parameters;
        let parameter = &self.parameters.table.list[place];
        let (low, high) = if self.scale_free && parameter.kind.is_amplitude() {
            (0.0, f64::INFINITY)
        } else {
            parameter.support()
        };
        let mut unit = parameter.unit;
        if let Some(term) = parameters
            .terms
            .iter()
            .find(|term| self.follows_ridge && term.places.start == place)
        {
            unit *= parameters.calmness(term, values);
        }
        Link {
            low,
            high,
            unit: if unit.is_normal() {
                unit
            } else {
                parameter.unit
            },
        }
    }

    /// The nugget's coordinate is measured from this, so that one term fading away moves no
    /// coordinate but its own.
    fn log_field_total(&self, raw: &[f64]) -> f64 {
        let terms = self.parameters.terms.iter().filter(|_| self.scale_free);
        terms
            .map(|term| raw[term.places.start] - raw[0])
            .reduce(|total, next| total + softplus(next - total))
            .unwrap_or(0.0)
    }

    /// The values at a position, with the log prior density of the position. If the scale is left
    /// out, so are the amplitudes' priors: see [`Self::log_scale_prior`]. `None` outside the
    /// support.
    pub(crate) fn decode(&self, position: &[f64]) -> Option<(Vec<f64>, f64)> {
        let parameters = &self.parameters;
        let list = &self.parameters.table.list;
        let mut raw = vec![0.0; list.len()];
        self.places()
            .zip(position)
            .for_each(|(place, x)| raw[place] = *x);
        raw[self.parameters.nugget_place()] += self.log_field_total(&raw);
        let mut values: Vec<f64> = list
            .iter()
            .map(|one| one.assumption.fixed().unwrap_or(f64::NAN))
            .collect();
        let mut log_density = 0.0;
        for (places, size) in parameters
            .terms
            .iter()
            .filter_map(|term| self.rotation(term))
        {
            // A density on the matrix S: rotations are uniform, and the ranges' own priors gain the
            // factor
            // |log(range_i / range_j)| for each pair.
            let (log_ranges, angles) = rotation::from_matrix(&raw[places.clone()], size)?;
            for (place, log_range) in places.clone().zip(log_ranges) {
                values[place] = list[place].unit * log_range.exp();
                log_density +=
                    parameters.table.log_prior_at(place, values[place]) + values[place].ln();
            }
            values[places.start + size..places.end].copy_from_slice(&angles);
        }
        for amplitudes in [false, true] {
            for place in
                (0..list.len()).filter(|&place| list[place].kind.is_amplitude() == amplitudes)
            {
                if values[place].is_nan() && list[place].kind.is_signed() {
                    let (value, log_slope) = list[place].value_at(raw[place]);
                    values[place] = value;
                    log_density += parameters.table.log_prior_at(place, value) + log_slope;
                } else if values[place].is_nan() {
                    let (value, log_slope) = self.link(place, &values).value(raw[place]);
                    value.is_normal().then_some(())?;
                    values[place] = value;
                    if !(amplitudes && self.scale_free) {
                        log_density += parameters.table.log_prior_at(place, value) + log_slope;
                    }
                }
            }
        }
        log_density.is_finite().then_some((values, log_density))
    }

    /// The position that has these values, up to the overall scale if that is left out.
    pub(crate) fn encode(&self, values: &[f64]) -> Vec<f64> {
        let list = &self.parameters.table.list;
        let mut raw: Vec<f64> = (0..list.len())
            .map(|place| match list[place].kind.nature() {
                Nature::Correlation => list[place].coordinate_of(values[place]),
                _ => self.link(place, values).coordinate(values[place]),
            })
            .collect();
        for (places, size) in self
            .parameters
            .terms
            .iter()
            .filter_map(|term| self.rotation(term))
        {
            let (ranges, angles) = values[places.clone()].split_at(size);
            let log_ranges: Vec<f64> = ranges
                .iter()
                .map(|range| (range / list[places.start].unit).ln())
                .collect();
            raw[places].copy_from_slice(&rotation::to_matrix(&log_ranges, angles));
        }
        raw[self.parameters.nugget_place()] -= self.log_field_total(&raw);
        let shift = |place: usize| {
            if self.scale_free && list[place].kind.is_amplitude() {
                raw[0]
            } else {
                0.0
            }
        };
        self.places()
            .map(|place| raw[place] - shift(place))
            .collect()
    }

    fn free_amplitudes(&self) -> impl Iterator<Item = (usize, &Parameter)> {
        self.parameters
            .table
            .list
            .iter()
            .enumerate()
            .filter(|(_, one)| one.kind.is_amplitude() && one.is_free())
    }

    /// The rest of the log prior density, when the amplitudes are multiplied by e^`log_scale`.
    pub(crate) fn log_scale_prior(&self, values: &[f64], log_scale: f64) -> f64 {
        let scale = log_scale.exp();
        let density = |(place, _)| {
            self.parameters
                .table
                .log_prior_at(place, scale * values[place])
                + values[place].ln()
                + log_scale
        };
        self.free_amplitudes().map(density).sum()
    }

    /// The interval of log scales that the amplitudes' priors allow.
    pub(crate) fn log_scale_support(&self, values: &[f64]) -> (f64, f64) {
        self.free_amplitudes().fold(
            (f64::NEG_INFINITY, f64::INFINITY),
            |(low, high), (place, one)| {
                let support = one.support();
                (
                    low.max((support.0 / values[place]).ln()),
                    high.min((support.1 / values[place]).ln()),
                )
            },
        )
    }

    /// The values with their amplitudes multiplied by e^`log_scale`.
    pub(crate) fn rescaled(&self, values: &[f64], log_scale: f64) -> Vec<f64> {
        let mut values = values.to_vec();
        self.free_amplitudes()
            .for_each(|(place, _)| values[place] *= log_scale.exp());
        values
    }

    /// Positions to search from: what the priors favour, and short and long ranges with little and
    /// much noise. In a sum, each way of dealing short and long ranges to the terms is a group of
    /// its own. So, if `thorough`, is each of four directions of strong anisotropy, since sparse
    /// data has modes along chance alignments.
    pub(crate) fn starts(&self, thorough: bool) -> Vec<Vec<Vec<f64>>> {
        let parameters = &self.parameters;
        let terms = self.parameters.summed;
        let favoured = |one: &Parameter| match one.assumption {
            Assumption::Fixed(value) => Some(value),
            Assumption::Prior(_) if one.kind == Kind::ANGLE => Some(0.0),
            Assumption::Prior(prior) => prior.typical(),
            Assumption::DecayPrior(prior) => prior.typical().map(f64::recip),
        };
        let favoured: Vec<f64> = parameters
            .table
            .list
            .iter()
            .map(|one| favoured(one).unwrap_or(one.unit))
            .collect();
        // Ranges run from twice the spacing (length 0) to a third of the extent (length 1).
        let shortest = (20.0
            / (parameters.scales.count as f64).powf((parameters.scales.dimensions as f64).recip()))
        .min(0.5);
        let start = |lengths: &[f64], noise: f64, direction: Option<f64>| {
            let value = |(place, one): (usize, &Parameter)| {
                let term = parameters
                    .terms
                    .iter()
                    .position(|term| term.places.contains(&place));
                match (one.kind, term) {
                    _ if !one.is_free() => favoured[place],
                    (Kind::RANGE | Kind::TIME_RANGE, Some(term)) => {
                        // A coefficient is seen only through noise, so its ranges start long.
                        let length = lengths.get(term).copied().unwrap_or(0.7);
                        one.unit * shortest * (3.0 / shortest).powf(length)
                    }
                    (Kind::VARIANCE, Some(term)) if term >= terms => 0.3 * one.unit,
                    _ if parameters.of_levels.contains(&place) => one.unit,
                    (Kind::VARIANCE, _) => one.unit * (1.0 - noise) / terms as f64,
                    (Kind::NUGGET, _) => one.unit * noise,
                    _ => favoured[place],
                }
            };
            let mut values = Vec::from_iter(parameters.table.list.iter().enumerate().map(value));
            for ((places, size), angle) in parameters
                .terms
                .iter()
                .filter_map(|term| self.rotation(term).zip(direction))
            {
                values[places.start] *= 2.5;
                values[places.start + size - 1] /= 2.5;
                values[places.start + size] = angle;
            }
            self.encode(&values)
        };
        let group = |order: &Vec<usize>, direction: Option<f64>| {
            let ladder = |offset: f64| {
                Vec::from_iter(
                    order
                        .iter()
                        .map(|&rank| (rank as f64 + offset) / terms as f64),
                )
            };
            let grid = [0.0, 0.5, 1.0].into_iter().flat_map(|offset| {
                [0.02, 0.4].map(|noise| start(&ladder(offset), noise, direction))
            });
            let mut starts: Vec<Vec<f64>> = grid.collect();
            starts
                .extend((order.is_sorted() && direction.is_none()).then(|| self.encode(&favoured)));
            starts
        };
        let turns = thorough
            && parameters
                .terms
                .iter()
                .any(|term| self.rotation(term).is_some());
        let directions = [None, Some(-67.5), Some(-22.5), Some(22.5), Some(67.5)]
            .into_iter()
            .take(if turns { 5 } else { 1 });
        let orders = parameters.distinct_orders();
        directions
            .flat_map(|direction| orders.iter().map(move |order| group(order, direction)))
            .collect()
    }
}
