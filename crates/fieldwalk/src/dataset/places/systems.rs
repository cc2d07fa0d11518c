//! Which system each set of coordinates is in, and the transforms between them.

use std::sync::Arc;

use fieldwalk_data::{Crs, Remark, Shape, Table, Transform, is_latitude, is_longitude, map_axis};
use fieldwalk_models::Geometry;

use super::tally::Tally;
use crate::dataset::reader::Reader;
use crate::messages::{Error, Result};
use crate::spec::named_system;
use crate::task::locked;

/// The columns that a projected run's points get, beside their coordinates in the data's system.
pub(super) const SITES: [&str; 2] = ["(east)", "(north)"];

/// The points that have both coordinates.
pub(super) fn present([xs, ys]: &[Vec<f64>; 2]) -> impl Iterator<Item = [f64; 2]> {
    let points = xs.iter().zip(ys).map(|(x, y)| [*x, *y]);
    points.filter(|[x, y]| !x.is_nan() && !y.is_nan())
}

/// Whether a box comes within its own size of another.
fn is_near(own: [f64; 4], other: [f64; 4]) -> bool {
    let margin = (own[1] - own[0]).max(own[3] - own[2]);
    [0, 2]
        .iter()
        .all(|&low| other[low] <= own[low + 1] + margin && own[low] - margin <= other[low + 1])
}

impl Reader<'_> {
    /// The places among `--coords` of the easting and the northing.
    pub fn map_order(&self) -> [usize; 2] {
        let axes = Vec::from_iter(
            self.settings
                .coords
                .iter()
                .take(2)
                .map(|name| map_axis(name)),
        );
        let is_fixed =
            self.settings.parsed_geometry() == Geometry::Sphere && self.settings.project.is_none();
        if axes == [Some(1), Some(0)] && !is_fixed {
            [1, 0]
        } else {
            [0, 1]
        }
    }

    /// The same among the field's coordinates.
    pub fn site_order(&self) -> [usize; 2] {
        if self.is_projected() {
            [0, 1]
        } else {
            self.map_order()
        }
    }

    /// The names of those two columns, if there are two.
    pub fn map_columns(&self) -> Option<[&str; 2]> {
        let coords = &self.settings.coords;
        (coords.len() >= 2).then(|| self.map_order().map(|place| coords[place].as_str()))
    }

    pub fn is_projected(&self) -> bool {
        self.encoding.frame.projected_from.is_some()
    }

    fn with_first_two(&self, names: Option<[&str; 2]>) -> Vec<String> {
        let mut columns = self.settings.coords.clone();
        for (column, name) in columns.iter_mut().zip(names.into_iter().flatten()) {
            *column = name.to_owned();
        }
        columns
    }

    /// Those of a located table that hold the field's coordinates.
    pub fn site_columns(&self) -> Vec<String> {
        self.with_first_two(self.is_projected().then_some(SITES))
    }

    /// Those to give points that are made in the field's coordinates, before they are located.
    pub fn made_columns(&self) -> Vec<String> {
        self.with_first_two(self.map_columns().filter(|_| self.is_projected()))
    }

    /// The field's. The sphere takes degrees even where the data names no system.
    pub fn run_system(&self) -> Option<Crs> {
        let is_sphere = self.settings.parsed_geometry() == Geometry::Sphere;
        self.encoding.crs.clone().or(is_sphere.then(Crs::degrees))
    }

    pub fn data_system(&self) -> Option<Crs> {
        self.encoding
            .frame
            .projected_from
            .clone()
            .or_else(|| self.run_system())
    }

    /// That of `--data-crs`.
    pub fn stated_system(&self) -> Result<Option<Crs>> {
        (self
            .reading
            .data_crs
            .as_ref()
            .map(|text| named_system("data-crs", text)))
        .transpose()
    }

    /// Whether coordinates in a system are degrees. With none, they are like the data's.
    pub(super) fn has_degrees(&self, system: Option<&Crs>) -> bool {
        system.map_or(self.encoding.frame.meridian.is_some(), Crs::has_degrees)
    }

    /// `None` where either system is unknown. Longitudes and latitudes with no system are taken for
    /// WGS 84 only to meet a projection.
    pub(super) fn transform(
        &self,
        from: Option<&Crs>,
        to: Option<&Crs>,
    ) -> Result<Option<([Crs; 2], Arc<Transform>)>> {
        let may_guess = |known: &Crs| {
            self.encoding.crs.is_none() && self.has_degrees(None) && !known.is_geographic()
        };
        let pair = match (from, to) {
            (Some(from), Some(to)) if from != to => [from.clone(), to.clone()],
            (Some(from), None) if may_guess(from) => [from.clone(), Crs::degrees()],
            (None, Some(to)) if may_guess(to) => [Crs::degrees(), to.clone()],
            _ => return Ok(None),
        };
        let mut known = locked(&self.layers.transforms);
        if let Some(found) = known.iter().find(|own| own.0 == pair) {
            return Ok(Some(found.clone()));
        }
        let transform = Transform::new(&pair[0], &pair[1]).map_err(|fault| {
            Error::input(format!(
                "{fault}; save the files in one system first, as with ogr2ogr or gdalwarp"
            ))
        })?;
        known.push((pair, Arc::new(transform)));
        Ok(known.last().cloned())
    }

    /// Whether coordinates change on their way from one system to another.
    pub fn moves(&self, from: Option<&Crs>, to: Option<&Crs>) -> Result<bool> {
        Ok(self
            .transform(from, to)?
            .is_some_and(|(_, own)| !own.is_identity()))
    }

    /// Whether a box lies by the run's data, if it is taken to be in a `system`.
    fn lies_by_data(&self, bounds: [f64; 4], system: Option<&Crs>) -> Result<bool> {
        let transform = self.transform(self.run_system().as_ref(), system)?;
        let Some([west, east, south, north]) = self.layers.bounds else {
            return Ok(false);
        };
        let corners = [[west, south], [west, north], [east, south], [east, north]].into_iter();
        let moved = |point| (transform.as_ref()).map_or(Some(point), |(_, own)| own.apply(point));
        let data = Shape::bounds(corners.filter_map(moved));
        let turns: &[f64] = if self.has_degrees(system) {
            &[0.0, 360.0, -360.0]
        } else {
            &[0.0]
        };
        let turned = |turn: &f64| [bounds[0] + turn, bounds[1] + turn, bounds[2], bounds[3]];
        Ok(turns.iter().any(|turn| is_near(data, turned(turn))))
    }

    /// The system of a file, which `named` one or only has its format's. Where it has none, that is
    /// the `stated` one, or else the data's.
    pub(super) fn system_within(
        &self,
        source: &str,
        (named, is_assumed): (Option<&Crs>, bool),
        stated: Option<Crs>,
        bounds: impl FnOnce() -> Result<[f64; 4]>,
        tally: &mut Tally,
    ) -> Result<Option<Crs>> {
        let data = self.data_system();
        if !is_assumed && named.is_some() {
            return Ok(named.cloned());
        }
        if named.is_none() || stated.is_some() || data.is_none() {
            return Ok(stated.or(data));
        }
        if !self.moves(named, data.as_ref())? {
            return Ok(named.cloned());
        }
        // Kilometres, or a rotated pole's degrees, could pass for longitudes and latitudes.
        let bounds = bounds()?;
        if self.lies_by_data(bounds, named)? || !self.lies_by_data(bounds, data.as_ref())? {
            return Ok(named.cloned());
        }
        tally.remark(Remark::Note(format!(
            "{source} names no system, and is taken to be in the data's, since as WGS 84 it lies far \
             from the data"
        )));
        Ok(data)
    }

    /// That of a new table's coordinates.
    pub fn system_of(&self, table: &Table, tally: &mut Tally) -> Result<Option<Crs>> {
        let bounds = || Ok(Shape::bounds(present(&self.map_points(table)?)));
        let named = (table.crs(), table.is_crs_assumed());
        self.system_within(table.source(), named, self.stated_system()?, bounds, tally)
    }

    /// A table's eastings and northings.
    pub(super) fn map_points(&self, table: &Table) -> Result<[Vec<f64>; 2]> {
        Ok(match self.map_columns() {
            Some([east, north]) => [table.all_numbers(east)?, table.all_numbers(north)?],
            None => Default::default(),
        })
    }

    /// What an output calls [`Self::place_columns`], for points in their `own` system. Metres are
    /// never called a longitude.
    pub fn headings(&self, own: Option<&Crs>) -> Result<Vec<String>> {
        let mut headings = self.place_columns();
        if let Some([east, north]) = self.map_columns()
            && self.moves(own, self.data_system().as_ref())?
        {
            let is_geographic = own.is_none_or(Crs::is_geographic);
            let names = if is_geographic {
                ["lon", "lat"]
            } else {
                ["x", "y"]
            };
            if is_geographic != (is_longitude(east) && is_latitude(north)) {
                for (place, name) in self.map_order().into_iter().zip(names) {
                    headings[place] = name.to_owned();
                }
            }
        }
        Ok(headings)
    }
}
