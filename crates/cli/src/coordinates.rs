//! Warnings about coordinates that are probably not what the user meant.

use fieldwalk_data::{is_latitude, is_longitude};
use fieldwalk_models::Geometry;

use crate::console::Console;
use crate::dataset::Dataset;
use crate::flags::ModelFlags;

pub fn span(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(*value), high.max(*value)))
}

fn is_within(values: &[f64], limit: f64) -> bool {
    values.iter().all(|degrees| degrees.abs() <= limit)
}

/// The places of the longitude and the latitude, going by names and sizes.
pub fn degree_axes(names: &[String], coordinates: &[Vec<f64>]) -> Option<(usize, usize)> {
    let named = |is: fn(&str) -> bool| names.iter().position(|name| is(name));
    named(is_longitude).zip(named(is_latitude)).filter(|&(lon, lat)| {
        lon != lat && is_within(&coordinates[lon], 720.0) && is_within(&coordinates[lat], 90.0)
    })
}

/// Whether the longitudes nearly meet round the back, and leave a far wider gap between their two parts.
fn straddles_the_seam(longitudes: &[f64]) -> bool {
    let ((low, high), mut is_used) = (span(longitudes), [false; 361]);
    let behind = 360.0 - (high - low);
    if !(0.0..90.0).contains(&behind) {
        return false;
    }
    longitudes.iter().for_each(|degrees| is_used[(degrees - low) as usize] = true);
    let gaps = is_used[..=(high - low) as usize].split(|is_used| *is_used);
    gaps.map(<[bool]>::len).max().is_some_and(|widest| widest as f64 > 60.0 + 2.0 * behind)
}

pub fn review(flags: &ModelFlags, dataset: &Dataset, console: Console) {
    let (names, coordinates, is_sphere) =
        (&flags.coords, &dataset.coordinates, flags.parsed_geometry() == Geometry::Sphere);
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
            console.warn(format_args!("`{first}` and `{second}` look swapped, since the latitude goes beyond 90 degrees; check the columns' names"));
        } else if degrees == Some((1, 0)) {
            let harm = if is_sphere { "every distance is wrong" } else { "maps come out transposed" };
            console.warn(format_args!(
                "--coords {first},{second} look swapped, so that {harm}; give the longitude first"
            ));
        }
        let is_global = |(low, high): (f64, f64)| {
            (-180.0..-150.0).contains(&low) && (150.0..=180.0).contains(&high) && is_within(ys, 90.0)
        };
        let longitude = degrees.map(|(lon, _)| lon).or(is_global(span(xs)).then_some(0));
        if let Some(axis) = longitude.filter(|&axis| !is_sphere && straddles_the_seam(&coordinates[axis])) {
            let seam = if span(&coordinates[axis]).0 < 0.0 {
                "the date line"
            } else {
                "the meridian where 360 meets 0, its date line"
            };
            console.warn(format_args!(
                "`{}` straddles {seam}, and on a plane the two sides are 360 degrees apart; use --geometry sphere, or add 360 to \
                 the low longitudes",
                names[axis]
            ));
        }
    }
    if flags.geometry.is_none() && names.len() == 2 && degrees.is_some() {
        console.warn(format_args!(
            "{} look like longitude and latitude, but are treated as a plane; choose with --geometry sphere or --geometry plane",
            names.join(" and ")
        ));
    }
    // A year and a month, with any day after them.
    let is_packed_date = |time: &f64| {
        let is_month =
            |month: f64| (180_001.0..220_000.0).contains(&month) && (1.0..13.0).contains(&(month % 100.0));
        time.fract() == 0.0 && [1.0, 1e2].iter().any(|rest| is_month(time / rest))
    };
    if let Some((name, _)) =
        flags.time.as_ref().zip(dataset.times.as_ref()).filter(|(_, times)| times.iter().all(is_packed_date))
    {
        console.warn(format_args!(
            "`{name}` looks like dates such as 20240131, but is read as numbers; write them as 2024-01-31"
        ));
    }
}

/// Counts the new points that are further from the data's bounding box than the box is wide.
pub struct Reach {
    is_sphere: bool,
    bounds: Vec<(f64, f64)>,
    time_bounds: Option<(f64, f64)>,
    total: usize,
    far: usize,
    far_in_time: usize,
    /// The first far point.
    example: Option<Vec<f64>>,
}

impl Reach {
    /// Times further than this many spans of the data's are far. Forecasts may well go beyond one.
    const TIME_SPANS: f64 = 5.0;

    pub fn new(flags: &ModelFlags, data: &Dataset) -> Self {
        let (is_sphere, time_bounds) =
            (flags.parsed_geometry() == Geometry::Sphere, data.times.as_deref().map(span));
        let bounds = vec![(f64::MAX, f64::MIN); if is_sphere { 3 } else { flags.coords.len() }];
        let mut reach =
            Self { is_sphere, bounds, time_bounds, total: 0, far: 0, far_in_time: 0, example: None };
        for row in 0..data.len() {
            let position = reach.position(|axis| data.coordinates[axis][row]);
            reach
                .bounds
                .iter_mut()
                .zip(position)
                .for_each(|(bounds, x)| *bounds = (bounds.0.min(x), bounds.1.max(x)));
        }
        reach
    }

    fn position(&self, coordinate: impl Fn(usize) -> f64) -> [f64; 3] {
        if !self.is_sphere {
            return std::array::from_fn(|axis| if axis < self.bounds.len() { coordinate(axis) } else { 0.0 });
        }
        let [lon, lat] = [0, 1].map(|axis| coordinate(axis).to_radians());
        [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()]
    }

    fn is_far(&self, coordinate: impl Fn(usize) -> f64) -> bool {
        let outside = self
            .bounds
            .iter()
            .zip(self.position(coordinate))
            .map(|((low, high), x)| (low - x).max(x - high).max(0.0).powi(2));
        outside.sum::<f64>() > self.bounds.iter().map(|(low, high)| (high - low).powi(2)).sum()
    }

    pub fn add(&mut self, points: &Dataset) {
        self.total += points.len();
        for row in 0..points.len() {
            if self.is_far(|axis| points.coordinates[axis][row]) {
                self.far += 1;
                self.example.get_or_insert_with(|| points.coordinates.iter().map(|axis| axis[row]).collect());
            }
        }
        if let Some(((low, high), times)) = self.time_bounds.zip(points.times.as_ref()) {
            self.far_in_time += times
                .iter()
                .filter(|time| (low - *time).max(*time - high) > Self::TIME_SPANS * (high - low))
                .count();
        }
    }

    /// The change that would bring a far point in.
    fn likely_cause(&self, point: &[f64]) -> &'static str {
        let turned = |by: f64| !self.is_far(|axis| point[axis] + if axis == 0 { by } else { 0.0 });
        match () {
            () if point.len() == 2 && !self.is_far(|axis| point[1 - axis]) => {
                "they would fit with their coordinates swapped"
            }
            () if [1e3, 1e-3].iter().any(|scale| !self.is_far(|axis| scale * point[axis])) => {
                "their units look 1,000 times off, as metres and km are"
            }
            () if turned(360.0) || turned(-360.0) => "their longitudes look 360 degrees off",
            () => "check that they have the data's units and coordinate system",
        }
    }

    pub fn warn(&self, console: Console) {
        if let Some(point) = &self.example {
            console.warn(format_args!(
                "{} of {} points lie far outside the data, as at ({}), and get little more than the trend; {}",
                self.far,
                self.total,
                Vec::from_iter(point.iter().map(f64::to_string)).join(", "),
                self.likely_cause(point)
            ));
        }
        if self.far_in_time > 0 {
            console.warn(format_args!(
                "{} of {} points lie far outside the data's times; check their units and origin",
                self.far_in_time, self.total
            ));
        }
    }
}
