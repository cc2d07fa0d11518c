//! The cells of a NetCDF file that a request is about, with their coordinates and their system.

use fieldwalk_geo::Crs;
use netcdf_reader::NcDimension;

use super::file::File;
use super::variable::Variable;
use crate::error::{Result, refuse};
use crate::names::{is_latitude, is_longitude, stand_in};
use crate::raster::{Coordinate, Raster, Role};
use crate::table::{Cells, Column, Declared, Missing};

/// The cells that a request is about.
pub(super) struct CellGrid<'a> {
    file: &'a File<'a>,
    /// The variable that gives them, if any is named.
    pub(super) main: Option<&'a Variable>,
    pub(super) dimensions: Vec<NcDimension>,
}

impl<'a> CellGrid<'a> {
    /// Those of the response, or else of the widest column, or else of the file's widest variable.
    pub(super) fn new(file: &'a File<'a>) -> Result<Self> {
        let named = |names: &[String]| -> Result<Vec<&Variable>> {
            Ok(names
                .iter()
                .map(|name| file.named(name))
                .collect::<Result<Vec<_>>>()?
                .into_iter()
                .flatten()
                .collect())
        };
        let widest = |among: &[&'a Variable]| {
            among
                .iter()
                .rev()
                .filter(|one| !one.is_axis())
                .max_by_key(|one| one.stored.dimensions.len())
                .copied()
        };
        let columns = named(&file.request.columns)?;
        let all = Vec::from_iter(&file.variables);
        let is_on_their_grid = |one: &Variable| {
            let theirs = || columns.iter().flat_map(|column| &column.stored.dimensions);
            let clashes = |own: &NcDimension| {
                theirs().any(|other| other.name == own.name && other.size != own.size)
            };
            !one.stored.dimensions.iter().any(clashes) && file.foreign_axis(one).is_none()
        };
        let largest = || {
            all.iter()
                .rev()
                .filter(|one| !one.is_axis() && is_on_their_grid(one))
                .max_by_key(|one| one.stored.num_elements().ok())
                .copied()
        };
        let main = widest(&named(&file.request.response)?)
            .or(widest(&columns))
            .or_else(largest);
        let mut dimensions = Vec::new();
        for dimension in main
            .into_iter()
            .chain(columns)
            .flat_map(|one| &one.stored.dimensions)
        {
            match dimensions
                .iter()
                .find(|known: &&NcDimension| known.name == dimension.name)
            {
                Some(known) if known.size != dimension.size => {
                    refuse!(
                        "{} has two dimensions `{}` of different sizes; use variables on one grid",
                        file.input.name,
                        known.name
                    )
                }
                Some(_) => {}
                None => dimensions.push(dimension.clone()),
            }
        }
        Ok(Self {
            file,
            main,
            dimensions,
        })
    }

    /// Its dimensions' places, if they are all the grid's.
    fn places(&self, variable: &Variable) -> Option<Vec<usize>> {
        let place = |own: &NcDimension| {
            self.dimensions
                .iter()
                .position(|known| (&known.name, known.size) == (&own.name, own.size))
        };
        variable.stored.dimensions.iter().map(place).collect()
    }

    /// The dimensions' own variables first, then those that the main one names, then any other
    /// longitude or latitude.
    fn coordinates(&self) -> Vec<&'a Variable> {
        let mut found = Vec::from_iter(
            self.dimensions
                .iter()
                .filter_map(|dimension| self.file.axis_of(dimension)),
        );
        let fits = |one: &&Variable| {
            one.is_numeric() && self.places(one).is_some() && self.file.foreign_axis(one).is_none()
        };
        let fitting = || self.file.variables.iter().filter(fits);
        let named = fitting().filter(|one| self.main.is_some_and(|main| main.is_placed_by(one)));
        for one in named.chain(
            fitting().filter(|one| one.degrees().is_some() && !one.stored.dimensions.is_empty()),
        ) {
            let is_second = one.degrees().is_some()
                && found.iter().any(|known| known.degrees() == one.degrees());
            if !is_second && found.iter().all(|known| known.name() != one.name()) {
                found.push(one);
            }
        }
        found
    }

    /// An axis with no units may only count cells, so longitudes and latitudes come before it.
    pub(super) fn coordinate(&self, role: Role, prefers_degrees: bool) -> Option<&'a Variable> {
        let rank = |one: &&Variable| {
            (
                prefers_degrees && one.degrees().is_none(),
                one.degrees().is_none() && one.text("units").is_none(),
            )
        };
        self.coordinates()
            .into_iter()
            .filter(|one| one.role() == role && !one.stored.dimensions.is_empty())
            .min_by_key(rank)
    }

    /// The variable of this name, or the coordinate that stands in for it.
    fn variable(&self, name: &str) -> Result<Option<&'a Variable>> {
        let request = self.file.request;
        let wants_degrees = is_longitude(name) || is_latitude(name);
        let role = match stand_in(name, request, true, true) {
            _ if request.time.as_deref() == Some(name) => Some(Role::Time),
            axis => axis.and_then(|axis| [Role::East, Role::North].get(axis).copied()),
        };
        let is_dimension = self
            .dimensions
            .iter()
            .any(|dimension| dimension.name == name);
        let scalar_time = || {
            self.coordinates()
                .into_iter()
                .find(|one| role == Some(Role::Time) && one.role() == Role::Time)
        };
        let other = role
            .and_then(|role| self.coordinate(role, wants_degrees))
            .or_else(scalar_time);
        let is_transformed = |one: &Variable| {
            request.takes_any_system
                && request.coordinates.iter().any(|own| own == name)
                && self.mapping_of(Some(one)).is_some()
        };
        let suits =
            |one: &&Variable| !wants_degrees || one.degrees().is_some() || is_transformed(one);
        Ok((self.file.named(name)?).or(other.filter(|one| !is_dimension && suits(one))))
    }

    pub(super) fn raster(&self) -> Result<Raster> {
        let coordinate = |one: &Variable| {
            Ok(Coordinate {
                name: one.name().to_owned(),
                role: one.role(),
                dimensions: self.places(one).unwrap_or_default(),
                values: self.file.coordinate_values(one)?,
                is_single_precision: one.is_single_precision(),
                attributes: one.attributes(),
            })
        };
        Ok(Raster {
            dimensions: self
                .dimensions
                .iter()
                .map(|dimension| (dimension.name.clone(), self.file.size(dimension)))
                .collect(),
            coordinates: self
                .coordinates()
                .into_iter()
                .map(coordinate)
                .collect::<Result<_>>()?,
            transform: None,
            crs: (self.coordinates().into_iter())
                .find(|one| one.is_axis() && one.role() == Role::East)
                .and_then(|axis| self.crs_of(Some(axis))),
        })
    }

    /// That of the coordinate which the model has as its first.
    pub(super) fn crs(&self) -> Result<Option<Crs>> {
        let asked = self
            .file
            .request
            .coordinates
            .first()
            .map(|name| self.variable(name))
            .transpose()?
            .flatten();
        Ok(self.crs_of(asked.or(self.coordinate(Role::East, false))))
    }

    /// The grid mapping of a `coordinate`. The attribute names one, or lists several, each with a
    /// colon and then its coordinates.
    fn mapping_of(&self, coordinate: Option<&Variable>) -> Option<&'a Variable> {
        let main = self.main?;
        let text = main.text("grid_mapping")?;
        let mut name = None;
        for word in text.replace(':', ": ").split_whitespace() {
            match word.strip_suffix(':') {
                Some(mapping) => name = Some(mapping.to_owned()),
                None if name.is_none()
                    || coordinate.is_none_or(|own| main.refers_to(word, own)) =>
                {
                    let name = name.as_deref().unwrap_or(word);
                    return self
                        .file
                        .variables
                        .iter()
                        .find(|one| main.refers_to(name, one));
                }
                None => {}
            }
        }
        None
    }

    /// The system of a `coordinate`. A mapping of longitudes is not that of projected axes, nor the
    /// other way round.
    pub(super) fn crs_of(&self, coordinate: Option<&Variable>) -> Option<Crs> {
        let units = coordinate.and_then(|own| own.text("units"));
        let is_angle = units
            .as_ref()
            .is_none_or(|own| own.to_lowercase().starts_with("deg"));
        let has_longitudes = self.coordinates().iter().any(|own| own.degrees().is_some());
        let crs = (self.mapping_of(coordinate)).map(|own| Crs::of_mapping(own.attributes(), units));
        match coordinate.and_then(Variable::degrees) {
            Some(_) => crs.filter(Crs::is_geographic).or(Some(Crs::degrees())),
            None => crs.filter(|own| is_angle && !has_longitudes || !own.is_geographic()),
        }
    }

    pub(super) fn column(&self, name: &str, raster: &Raster) -> Result<Option<Column>> {
        let Some(variable) = self.variable(name)? else {
            let index = |place: usize| {
                raster.spread(
                    self.file
                        .window(&self.dimensions[place])
                        .map(|index| index as f64)
                        .collect(),
                    &[place],
                )
            };
            return Ok(self
                .dimensions
                .iter()
                .position(|own| own.name == name)
                .map(|place| Column::new(name, Cells::Numbers(index(place)))));
        };
        let places = self.places(variable).unwrap_or_default();
        if variable.is_text() {
            let strings = self.file.strings(variable)?;
            let picks = raster.spread((0..strings.len()).map(|at| at as f64).collect(), &places);
            let cells = Cells::Text(picks.iter().map(|at| &strings[*at as usize]).collect());
            return Ok(Some(Column::new(name, cells).declared(Declared::Strings)));
        }
        let mut values = match variable.is_axis() {
            true => self.file.coordinate_values(variable)?,
            false => self
                .file
                .values(variable, &Missing::new(self.file.request))?,
        };
        let time_units = self.file.time_units(variable);
        if let Some(units) = variable
            .text("units")
            .filter(|units| time_units.is_none() && units.contains(" since "))
            && !["month", "year"]
                .iter()
                .any(|unit| units.to_lowercase().starts_with(unit))
        {
            refuse!(
                "{}: `{name}` is in \"{units}\" or a calendar that is not CF's; write its units \
                 as in \"days since 2024-01-31\"",
                self.file.input.name
            );
        }
        time_units.iter().for_each(|units| {
            values
                .iter_mut()
                .for_each(|value| *value = units.days(*value))
        });
        let declared = if variable.holds_codes() {
            Declared::Codes
        } else {
            Declared::Nothing
        };
        let mut column =
            Column::new(name, Cells::Numbers(raster.spread(values, &places))).declared(declared);
        column.units = if time_units.is_some() {
            Some("days".to_owned())
        } else {
            variable.text("units")
        };
        column.calendar = time_units.map(|units| units.calendar);
        Ok(Some(column))
    }

    /// Groups may have dimensions of one name and size that lie in different places.
    pub(super) fn check_one_place(&self) -> Result<()> {
        for name in self.file.request.distinct_columns() {
            if let Some([own, used]) = self
                .file
                .named(name)?
                .and_then(|one| self.file.foreign_axis(one))
            {
                refuse!(
                    "{}: `{name}` lies along `{}`, and the cells along `{}`, which has other \
                     values; use variables on one grid",
                    self.file.input.name,
                    own.path,
                    used.path
                );
            }
        }
        Ok(())
    }

    /// Every row would otherwise be repeated along the stranger's dimensions.
    pub(super) fn check_one_grid(&self) -> Result<()> {
        let Some(main) = self.main else { return Ok(()) };
        match self
            .dimensions
            .iter()
            .skip(main.stored.dimensions.len())
            .find(|dimension| self.file.size(dimension) > 1)
        {
            Some(extra)
                if self
                    .file
                    .request
                    .response
                    .iter()
                    .any(|name| name.eq_ignore_ascii_case(main.name())) =>
            {
                refuse!(
                    "{}: a column varies along `{}`, which `{}` does not have; pick one value \
                     with --select, or use variables on one grid",
                    self.file.input.name,
                    extra.name,
                    main.name()
                )
            }
            _ => Ok(()),
        }
    }

    /// The dimensions of several steps that none of these columns varies along.
    pub(super) fn unplaced(&self, names: &[String]) -> Result<Vec<&NcDimension>> {
        let mut placed = Vec::from_iter(names.iter().map(String::as_str));
        for name in names {
            placed.extend(
                self.variable(name)?
                    .into_iter()
                    .flat_map(|one| &one.stored.dimensions)
                    .map(|own| own.name.as_str()),
            );
        }
        Ok(self
            .dimensions
            .iter()
            .filter(|own| self.file.size(own) > 1 && !placed.contains(&own.name.as_str()))
            .collect())
    }
}
