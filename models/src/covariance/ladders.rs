//! The ways to lengthen and shorten a covariance's ranges, and how far the data can tell them
//! apart.

use fieldwalk_spatial::{Metric, Point};

use super::parameters::{CovarianceParameters, TermLayout};
use crate::parameters::Kind;

/// The sites whose nearest neighbours are looked for.
const PROBES: usize = 48;
/// No range is tried below this share of the extent.
const FINEST: f64 = 1e-5;

/// Ranges that change together.
pub(crate) struct Ladder {
    places: Vec<usize>,
    /// Distance in units of these ranges, along their axes only.
    metric: Metric,
}

impl Ladder {
    pub(crate) fn scaled(&self, values: &[f64], factor: f64) -> Vec<f64> {
        let mut values = values.to_vec();
        self.places
            .iter()
            .for_each(|&place| values[place] *= factor);
        values
    }

    /// The factors that make the ranges as short as the closer sites' spacing, and as long as their
    /// extent.
    pub(crate) fn limits(&self, points: &[Point]) -> (f64, f64) {
        let placed = Vec::from_iter(points.iter().map(|point| self.metric.apply(point)));
        let (low, high) = fieldwalk_spatial::bounds(placed.iter().copied());
        let extent = fieldwalk_spatial::squared_distance(&low, &high).sqrt();
        let nearest = |probe: &Point| {
            let squares = placed
                .iter()
                .map(|point| fieldwalk_spatial::squared_distance(probe, point));
            squares
                .filter(|square| *square > 0.0)
                .fold(extent * extent, f64::min)
                .sqrt()
        };
        let mut spacings = Vec::from_iter(
            placed
                .iter()
                .step_by(placed.len().div_ceil(PROBES))
                .map(nearest),
        );
        spacings.sort_by(f64::total_cmp);
        (spacings[spacings.len() / 10].max(FINEST * extent), extent)
    }
}

impl CovarianceParameters {
    /// For each term, at these `values`: its free ranges in space, in time, and in both.
    pub(crate) fn ladders(&self, values: &[f64]) -> Vec<Ladder> {
        self.terms
            .iter()
            .flat_map(|term| self.ladders_of(term, values))
            .collect()
    }

    /// At most.
    pub(crate) fn ladder_count(&self) -> usize {
        self.terms.len() * if self.space_time.is_some() { 3 } else { 1 }
    }

    fn ladders_of(&self, term: &TermLayout, values: &[f64]) -> Vec<Ladder> {
        let free = |kind| {
            Vec::from_iter(
                self.places(term, kind)
                    .filter(|&place| self.table.list[place].is_free()),
            )
        };
        let in_space = free(Kind::RANGE);
        let in_time = free(Kind::TIME_RANGE);
        let rows = self.metric_rows(term, values);
        let (space_rows, time_rows) = rows.split_at(self.scales.space_axes);
        let has_both = !in_space.is_empty() && !in_time.is_empty();
        let both = if has_both {
            [&in_space[..], &in_time].concat()
        } else {
            Vec::new()
        };
        let ladders = [
            (in_space, space_rows),
            (in_time, time_rows),
            (both, &rows[..]),
        ]
        .into_iter();
        ladders
            .filter(|(places, _)| !places.is_empty())
            .map(|(places, rows)| Ladder {
                places,
                metric: Metric::new(rows.to_vec()),
            })
            .collect()
    }
}
