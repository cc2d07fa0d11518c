//! Names with their units. Where a file gave none, a unit is named after its column.

use fieldwalk_data::Crs;
use fieldwalk_models::Geometry;

use crate::dataset::{Dataset, Reader, degree_axes};

pub struct Labels<'a> {
    pub reader: &'a Reader<'a>,
    pub has_degrees: bool,
}

fn with(name: &str, units: Option<impl std::fmt::Display>) -> String {
    units.map_or(name.to_owned(), |units| format!("{name} ({units})"))
}

impl<'a> Labels<'a> {
    pub fn new(reader: &'a Reader<'a>, dataset: &Dataset) -> Self {
        let is_geographic = reader.encoding.crs.as_ref().is_some_and(Crs::is_geographic);
        Self {
            reader,
            has_degrees: is_geographic
                || degree_axes(&reader.settings.axis_names(), &dataset.coordinates) == Some((0, 1)),
        }
    }

    fn response_name(&self) -> String {
        self.reader.formula.response_name().unwrap_or_default()
    }

    /// On the modelled scale.
    pub fn response(&self) -> String {
        with(&self.response_name(), self.reader.response_units(false))
    }

    /// Those of eta.
    fn response_units(&self) -> String {
        if !self.reader.family().is_additive() {
            return "link".to_owned();
        }
        self.reader
            .response_units(false)
            .cloned()
            .unwrap_or(self.response_name())
    }

    fn coordinate_units(&self, axis: usize) -> Option<String> {
        let encoding = &self.reader.encoding;
        let name = self.reader.settings.coords.get(axis)?;
        let of_the_map = if self.has_degrees {
            Some("degrees")
        } else {
            encoding.crs.as_ref().and_then(Crs::units)
        };
        of_the_map
            .filter(|_| axis < 2)
            .map(String::from)
            .or(encoding.units.get(name).cloned())
    }

    pub fn coordinate(&self, axis: usize) -> String {
        with(
            &self.reader.settings.axis_names()[axis],
            self.coordinate_units(axis),
        )
    }

    pub fn distance(&self, name: &str) -> String {
        let units = if self.reader.settings.parsed_geometry() == Geometry::Sphere {
            Some("km".into())
        } else {
            self.coordinate_units(0)
        };
        with(
            name,
            units.or(Some(format!(
                "units of {}",
                self.reader.settings.coords.join(", ")
            ))),
        )
    }

    pub fn variance(&self, name: &str) -> String {
        let units = self.response_units();
        with(
            name,
            Some(if units.contains([' ', '/', '*', '-']) {
                format!("({units})²")
            } else {
                format!("{units}²")
            }),
        )
    }

    pub fn parameter(&self, name: &str) -> String {
        let time = || {
            let column = self.reader.settings.time.as_ref()?;
            let known = if self.reader.encoding.dates {
                Some("days".into())
            } else {
                self.reader.encoding.units.get(column).cloned()
            };
            known.or(Some(format!("units of {column}")))
        };
        match name
            .trim_start_matches("presence_")
            .split('[')
            .next()
            .unwrap_or_default()
        {
            "beta" if name.ends_with("beta[(Intercept)]") => {
                with(name, Some(self.response_units()))
            }
            "beta" => with(name, Some(format!("{} per unit", self.response_units()))),
            "angle" => with(name, Some("degrees")),
            "weight_variance" | "scale_variance" => name.to_owned(),
            "local_sd" => with(name, Some(self.response_units())),
            kind if kind.ends_with("time_range") => with(name, time()),
            kind if kind.ends_with("range") => self.distance(name),
            kind if kind.ends_with("variance") || kind.ends_with("nugget") => self.variance(name),
            _ => name.to_owned(),
        }
    }
}
