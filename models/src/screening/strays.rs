//! A few sites far from all the others, as a missing coordinate that was written as zero gives.

use std::ops::Range;

use fieldwalk_spatial::{EARTH_RADIUS_KM, Geometry, Groups, Point, Sites, squared_distance};

use super::listed;
use crate::core::caution::Caution;

/// Strays lie this many times farther from the middle than any other place: among few places, and
/// among `MANY_PLACES`.
const GAPS: [f64; 2] = [4.0, 2.5];
const MANY_PLACES: usize = 30;
/// They are one place, or at most one in so many.
const ONE_IN: usize = 12;
/// Among fewer, such a gap is ordinary.
const FEWEST_PLACES: usize = 8;

pub(super) fn doubt_strays(sites: &Sites, row_number: &dyn Fn(usize) -> usize) -> Vec<Caution> {
    let space = 0..sites.space_axes();
    let time = sites.space_axes()..sites.space_axes() + 1;
    let kinds = [(space, "sites", "coordinates"), (time, "times", "time")];
    let doubt = |(axes, others, what): (Range<usize>, &str, &str)| {
        let is_sphere = sites.geometry() == Geometry::Sphere && axes.start == 0;
        let (rows, ratio) = strays(sites.points(), axes, is_sphere)?;
        let (subject, verb) = if rows.len() == 1 {
            ("row", "lies")
        } else {
            ("rows", "lie")
        };
        let rows = listed(rows.iter().map(|&row| row_number(row).to_string()));
        Some(Caution::mild(format!(
            "{subject} {rows} {verb} far from all other {others}, {ratio:.1} times as far from \
             their middle as any, which also stretches the default priors. Check the {what}, or \
             leave the {subject} out"
        )))
    };
    kinds
        .into_iter()
        .take(1 + usize::from(sites.has_time()))
        .filter_map(doubt)
        .collect()
}

/// The stray rows along some axes, and how many times farther out they are than the rest.
fn strays(points: &[Point], axes: Range<usize>, is_sphere: bool) -> Option<(Vec<usize>, f64)> {
    let along = |point: &Point| {
        std::array::from_fn(|axis| {
            if axes.contains(&axis) {
                point[axis]
            } else {
                0.0
            }
        })
    };
    let mut places: Vec<Point> = points.iter().map(along).collect();
    if let Some(groups) = Groups::of_repeated(&places) {
        places = groups.iter().map(|rows| places[rows[0] as usize]).collect();
    }
    (places.len() >= FEWEST_PLACES).then_some(())?;
    let middle: Point = std::array::from_fn(|axis| {
        let mut values = Vec::from_iter(places.iter().map(|place| place[axis]));
        *values
            .select_nth_unstable_by(places.len() / 2, f64::total_cmp)
            .1
    });
    // Chords through the globe would hide a gap, since none is longer than its diameter.
    let radius = |place: &Point| match squared_distance(place, &middle).sqrt() {
        chord if is_sphere => (0.5 * chord / EARTH_RADIUS_KM).min(1.0).asin(),
        distance => distance,
    };
    let mut radii = Vec::from_iter(places.iter().map(radius));
    let last_inner = places.len() - 1 - (places.len() / ONE_IN).max(1);
    radii
        .select_nth_unstable_by(last_inner, f64::total_cmp)
        .2
        .sort_unstable_by(f64::total_cmp);
    let least = GAPS[usize::from(places.len() >= MANY_PLACES)];
    let gap = radii[last_inner..]
        .windows(2)
        .find(|pair| pair[1] >= least * pair[0])?;
    let rows = (0..points.len()).filter(|&row| radius(&along(&points[row])) >= gap[1]);
    Some((rows.collect(), gap[1] / gap[0]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn a_few_far_sites_are_strays_and_a_second_cluster_is_not() {
        let mut points = rows(200, 2, false).points.clone();
        assert!(strays(&points, 0..2, false).is_none());
        points[7][0] = -40.0;
        points[90][1] = 900.0;
        assert_eq!(strays(&points, 0..2, false).unwrap().0, [7, 90]);
        points[100..140]
            .iter_mut()
            .for_each(|point| point[0] += 500.0);
        assert!(strays(&points, 0..2, false).is_none());
    }

    #[test]
    fn one_of_ten_stations_is_a_stray_however_many_rows_it_has() {
        let mut stations = rows(11, 2, false).points[..10].to_vec();
        stations[3][0] = 500.0;
        assert_eq!(
            strays(&stations.repeat(3), 0..2, false).unwrap().0,
            [3, 13, 23]
        );
    }

    #[test]
    fn a_site_at_zero_degrees_strays_from_a_continent() {
        let rng = &mut rng(1);
        let mut degrees = [(-130.0, 70.0), (25.0, 30.0)]
            .map(|(low, width)| Vec::from_iter(uniforms(200, rng).iter().map(|u| low + width * u)));
        assert!(doubt_strays(&Sites::new(Geometry::Sphere, &degrees), &|row| row).is_empty());
        degrees[0][9] = 0.0;
        degrees[1][9] = 0.0;
        assert!(
            doubt_strays(&Sites::new(Geometry::Sphere, &degrees), &|row| row)[0]
                .text
                .starts_with("row 9 lies")
        );
    }
}
