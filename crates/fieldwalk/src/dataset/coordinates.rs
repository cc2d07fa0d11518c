//! Warnings about coordinates that are probably not what the user meant.

use fieldwalk_data::{is_latitude, is_longitude};
use fieldwalk_models::Geometry;

use super::numbers::Dataset;
use crate::spec::ModelSettings;

pub fn span(values: &[f64]) -> (f64, f64) {
    values
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(*value), high.max(*value))
        })
}

fn is_within(values: &[f64], limit: f64) -> bool {
    values.iter().all(|degrees| degrees.abs() <= limit)
}

/// The places of the longitude and the latitude, going by names and sizes.
pub fn degree_axes(names: &[String], coordinates: &[Vec<f64>]) -> Option<(usize, usize)> {
    let named = |is: fn(&str) -> bool| names.iter().position(|name| is(name));
    named(is_longitude)
        .zip(named(is_latitude))
        .filter(|&(lon, lat)| {
            lon != lat && is_within(&coordinates[lon], 720.0) && is_within(&coordinates[lat], 90.0)
        })
}

/// Whether the longitudes nearly meet round the back, and leave a far wider gap between their two
/// parts.
fn straddles_the_seam(longitudes: &[f64]) -> bool {
    let (low, high) = span(longitudes);
    let mut is_used = [false; 361];
    let behind = 360.0 - (high - low);
    if !(0.0..90.0).contains(&behind) {
        return false;
    }
    longitudes
        .iter()
        .for_each(|degrees| is_used[(degrees - low) as usize] = true);
    let gaps = is_used[..=(high - low) as usize].split(|is_used| *is_used);
    gaps.map(<[bool]>::len)
        .max()
        .is_some_and(|widest| widest as f64 > 60.0 + 2.0 * behind)
}

pub fn doubts(settings: &ModelSettings, dataset: &Dataset) -> Vec<String> {
    let mut doubts = Vec::new();
    let names = &settings.axis_names();
    let coordinates = &dataset.coordinates;
    let is_sphere = settings.parsed_geometry() == Geometry::Sphere;
    let degrees = degree_axes(names, coordinates);
    if let ([first, second, ..], [xs, ys, ..]) = (&names[..], &coordinates[..]) {
        let is_mislabelled = |(lon, lat): (&String, &String), (east, north): (&[f64], &[f64])| {
            is_longitude(lon)
                && is_latitude(lat)
                && is_within(east, 90.0)
                && !is_within(north, 90.0)
                && is_within(north, 360.0)
        };
        if is_mislabelled((first, second), (xs, ys)) || is_mislabelled((second, first), (ys, xs)) {
            doubts.push(format!(
                "`{first}` and `{second}` look swapped, since the latitude goes \
                 beyond 90 degrees; check the columns' names"
            ));
        } else if degrees == Some((1, 0)) {
            let harm = if is_sphere {
                "every distance is wrong"
            } else {
                "maps come out transposed"
            };
            doubts.push(format!(
                "--coords {first},{second} look swapped, so that {harm}; give the longitude first"
            ));
        }
        let is_global = |(low, high): (f64, f64)| {
            (-180.0..-150.0).contains(&low)
                && (150.0..=180.0).contains(&high)
                && is_within(ys, 90.0)
        };
        let longitude = degrees
            .map(|(lon, _)| lon)
            .or(is_global(span(xs)).then_some(0));
        if let Some(axis) =
            longitude.filter(|&axis| !is_sphere && straddles_the_seam(&coordinates[axis]))
        {
            let seam = if span(&coordinates[axis]).0 < 0.0 {
                "the date line"
            } else {
                "the meridian where 360 meets 0, its date line"
            };
            doubts.push(format!(
                "`{}` straddles {seam}, and on a plane the two sides are 360 degrees apart; use \
                 --geometry sphere, or add 360 to the low longitudes",
                names[axis]
            ));
        }
    }
    if settings.geometry.is_none() && names.len() == 2 && degrees.is_some() {
        doubts.push(format!(
            "{} look like longitude and latitude, but are treated as a plane; choose with \
             --geometry sphere or --geometry plane",
            names.join(" and ")
        ));
    }
    // A year and a month, with any day after them.
    let is_packed_date = |time: &f64| {
        let is_month = |month: f64| {
            (180_001.0..220_000.0).contains(&month) && (1.0..13.0).contains(&(month % 100.0))
        };
        time.fract() == 0.0 && [1.0, 1e2].iter().any(|rest| is_month(time / rest))
    };
    if let Some((name, _)) = settings
        .time
        .as_ref()
        .zip(dataset.times.as_ref())
        .filter(|(_, times)| times.iter().all(is_packed_date))
    {
        doubts.push(format!(
            "`{name}` looks like dates such as 20240131, but is read as numbers; write them as \
             2024-01-31"
        ));
    }
    doubts
}
