//! A few sites far from all the others, as a missing coordinate that was written as zero gives.

use std::ops::Range;

use fieldwalk_spatial::{Point, Sites};

use super::listed;
use crate::caution::Caution;

/// Strays lie this many times farther from the middle than any other site,
const GAP: f64 = 4.0;
/// and hold at most one row in so many.
const ONE_IN: usize = 12;
/// Among fewer different places, such a gap is ordinary.
const FEWEST_PLACES: usize = 8;

pub(super) fn doubt_strays(sites: &Sites, row_number: &dyn Fn(usize) -> usize) -> Vec<Caution> {
    let (space, time) = (0..sites.space_axes(), sites.space_axes()..sites.space_axes() + 1);
    let kinds = [(space, "sites", "coordinates"), (time, "times", "time")];
    let doubt = |(axes, others, what): (Range<usize>, &str, &str)| {
        let (rows, ratio) = strays(sites.points(), axes)?;
        let (subject, verb) = if rows.len() == 1 { ("row", "lies") } else { ("rows", "lie") };
        let rows = listed(rows.iter().map(|&row| row_number(row).to_string()));
        Some(Caution::mild(format!(
            "{subject} {rows} {verb} far from all other {others}, {ratio:.0} times as far from their middle as any, \
             which also stretches the default priors. Check the {what}, or leave the {subject} out"
        )))
    };
    kinds.into_iter().take(1 + usize::from(sites.has_time())).filter_map(doubt).collect()
}

/// The stray rows along some axes, and how many times farther out they are than the rest.
fn strays(points: &[Point], axes: Range<usize>) -> Option<(Vec<usize>, f64)> {
    let median = |axis: usize| {
        let mut values = Vec::from_iter(points.iter().map(|point| point[axis]));
        *values.select_nth_unstable_by(points.len() / 2, f64::total_cmp).1
    };
    let middle = Vec::from_iter(axes.clone().map(median));
    let radius = |point: &Point| {
        point[axes.clone()].iter().zip(&middle).map(|(x, m)| (x - m).powi(2)).sum::<f64>().sqrt()
    };
    let mut radii = Vec::from_iter(points.iter().map(radius));
    let (inner, _, outer) =
        radii.select_nth_unstable_by(points.len() - 1 - points.len() / ONE_IN, f64::total_cmp);
    let mut different = Vec::new();
    for radius in inner.iter() {
        if different.len() < FEWEST_PLACES && !different.contains(radius) {
            different.push(*radius);
        }
    }
    (different.len() == FEWEST_PLACES).then_some(())?;
    outer.sort_unstable_by(f64::total_cmp);
    let gap =
        radii[points.len() - 1 - points.len() / ONE_IN..].windows(2).find(|pair| pair[1] >= GAP * pair[0])?;
    Some(((0..points.len()).filter(|&row| radius(&points[row]) >= gap[1]).collect(), gap[1] / gap[0]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn a_few_far_sites_are_strays_and_a_second_cluster_is_not() {
        let mut points = rows(200, 2, false).points.clone();
        assert!(strays(&points, 0..2).is_none());
        (points[7][0], points[90][1]) = (-40.0, 900.0);
        assert_eq!(strays(&points, 0..2).unwrap().0, [7, 90]);
        points[100..140].iter_mut().for_each(|point| point[0] += 500.0);
        assert!(strays(&points, 0..2).is_none());
    }
}
