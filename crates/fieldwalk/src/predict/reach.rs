//! Warnings about new points that the fitted data can say little about.

use fieldwalk_models::Geometry;

use super::members::Member;
use crate::dataset::{Dataset, span};
use crate::messages::Topic;
use crate::messages::text::rounded;
use crate::spec::ModelSettings;
use crate::task::Task;

const EMPTY: (f64, f64) = (f64::MAX, f64::MIN);

fn widen(bounds: &mut [(f64, f64)], position: [f64; 3]) {
    bounds
        .iter_mut()
        .zip(position)
        .for_each(|(bounds, x)| *bounds = (bounds.0.min(x), bounds.1.max(x)));
}

fn diagonal(bounds: &[(f64, f64)]) -> f64 {
    bounds
        .iter()
        .map(|(low, high)| (high - low).powi(2))
        .sum::<f64>()
        .sqrt()
}

/// A column of the design, and the new values that lie further outside its fitted span than that is
/// wide.
struct Covariate {
    name: String,
    fitted: (f64, f64),
    far: usize,
    farthest: f64,
}

impl Covariate {
    fn beyond(&self, value: f64) -> f64 {
        (self.fitted.0 - value).max(value - self.fitted.1)
    }

    fn add(&mut self, values: &[f64]) {
        for &value in values {
            if self.beyond(value) > self.fitted.1 - self.fitted.0 {
                self.far += 1;
                self.farthest = if self.beyond(value) > self.beyond(self.farthest) {
                    value
                } else {
                    self.farthest
                };
            }
        }
    }
}

/// Counts the new points that are further from the data's bounding box than the box is wide, and
/// the like.
struct Reach {
    is_sphere: bool,
    bounds: Vec<(f64, f64)>,
    new_bounds: Vec<(f64, f64)>,
    covariates: Vec<Covariate>,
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
    /// New points whose extent is so many times smaller than the data's may be in km where that is
    /// in metres.
    const SPECK: f64 = 300.0;

    fn new(settings: &ModelSettings, data: &Dataset) -> Self {
        let is_sphere = settings.parsed_geometry() == Geometry::Sphere;
        let time_bounds = data.times.as_deref().map(span);
        let bounds = vec![EMPTY; if is_sphere { 3 } else { settings.coords.len() }];
        let covariate = |(name, column): (&String, &Vec<f64>)| {
            let fitted = span(column);
            Covariate {
                name: name.clone(),
                fitted,
                far: 0,
                farthest: fitted.0,
            }
        };
        let mut reach = Self {
            is_sphere,
            new_bounds: bounds.clone(),
            bounds,
            time_bounds,
            covariates: data
                .design
                .names
                .iter()
                .zip(&data.design.columns)
                .map(covariate)
                .collect(),
            total: 0,
            far: 0,
            far_in_time: 0,
            example: None,
        };
        for row in 0..data.len() {
            let position = reach.position(|axis| data.coordinates[axis][row]);
            widen(&mut reach.bounds, position);
        }
        reach
    }

    fn position(&self, coordinate: impl Fn(usize) -> f64) -> [f64; 3] {
        if !self.is_sphere {
            return std::array::from_fn(|axis| {
                if axis < self.bounds.len() {
                    coordinate(axis)
                } else {
                    0.0
                }
            });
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
        outside.sum::<f64>().sqrt() > diagonal(&self.bounds)
    }

    fn add(&mut self, points: &Dataset) {
        self.total += points.len();
        self.covariates
            .iter_mut()
            .zip(&points.design.columns)
            .for_each(|(covariate, values)| covariate.add(values));
        for row in 0..points.len() {
            let position = self.position(|axis| points.coordinates[axis][row]);
            widen(&mut self.new_bounds, position);
            if self.is_far(|axis| points.coordinates[axis][row]) {
                self.far += 1;
                self.example.get_or_insert_with(|| {
                    points.coordinates.iter().map(|axis| axis[row]).collect()
                });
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
            () if [1e3, 1e-3]
                .iter()
                .any(|scale| !self.is_far(|axis| scale * point[axis])) =>
            {
                "their units look 1,000 times off, as metres and km are"
            }
            () if turned(360.0) || turned(-360.0) => "their longitudes look 360 degrees off",
            () => "check that they have the data's units and coordinate system",
        }
    }

    fn warn(&self, task: &Task) {
        if let Some(point) = &self.example {
            task.warn(Topic::Prediction, format_args!(
                "{} of {} points lie far outside the data, as at ({}), and get little more than \
                 the trend; {}",
                self.far,
                self.total,
                Vec::from_iter(point.iter().map(f64::to_string)).join(", "),
                self.likely_cause(point)
            ));
        }
        let own = diagonal(&self.new_bounds);
        let data = diagonal(&self.bounds);
        if self.far == 0 && self.total > 2 && own > 0.0 && Self::SPECK * own < data {
            task.warn(Topic::Prediction, format_args!(
                "the new points fill only 1/{:.0} of the data's extent, so their predictions will \
                 be nearly alike; check that their coordinates have the data's units, and not km \
                 for metres",
                data / own
            ));
        }
        // An interaction or a polynomial has several columns that are far together.
        let far = self.covariates.iter().filter(|covariate| covariate.far > 0);
        for Covariate {
            name,
            fitted: (low, high),
            far,
            farthest,
        } in far.take(3)
        {
            let [low, high, farthest] =
                [low, high, farthest].map(|x| rounded(Some(*x), Some(high - low)));
            task.warn(
                Topic::Prediction,
                format_args!(
                    "`{name}` is far outside what was fitted at {far} of {} points: it reaches \
                 {farthest}, and the data's runs from {low} to {high}. The trend is extended that \
                 far; check its units",
                    self.total
                ),
            );
        }
        if self.far_in_time > 0 {
            task.warn(
                Topic::Prediction,
                format_args!(
                    "{} of {} points lie far outside the data's times; check their units and \
                     origin",
                    self.far_in_time, self.total
                ),
            );
        }
    }
}

/// The same under each member.
pub struct Reaches(Vec<Reach>);

impl Reaches {
    pub fn new(members: &[Member<'_>]) -> Self {
        let reach = |own: &Member<'_>| Reach::new(own.reader.settings, own.fitted.dataset);
        Self(members.iter().map(reach).collect())
    }

    /// Some `points`, as each member has them.
    pub fn add(&mut self, points: &[Dataset]) {
        (self.0.iter_mut().zip(points)).for_each(|(reach, own)| reach.add(own));
    }

    pub fn warn(&self, task: &Task) {
        self.0.iter().for_each(|reach| reach.warn(task));
    }
}
