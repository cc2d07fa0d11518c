//! NetCDF 3 and 4 as a table with a row for each cell. Any variable over the cells' dimensions is a
//! column.

mod file;
mod groups;
mod packing;
mod time;
mod variable;
mod write;

use std::sync::Arc;

use file::{File, REMEDY};
use netcdf_reader::NcDimension;
pub(super) use time::TimeUnits;
use variable::Variable;

use crate::data_file::DataFile;
use crate::error::{Result, refuse};
use crate::implied_axes::ImpliedAxes;
use crate::limits::check_size;
use crate::names::{is_latitude, is_longitude, listed, stand_in};
use crate::raster::{Coordinate, Crs, Raster, Role};
use crate::request::Request;
use crate::table::{Cells, Column, Declared, Missing, Remark, Table};

/// The cells that a request is about.
struct CellGrid<'a> {
    file: &'a File<'a>,
    /// The variable that gives them, if any is named.
    main: Option<&'a Variable>,
    dimensions: Vec<NcDimension>,
}

impl<'a> CellGrid<'a> {
    /// Those of the response, or else of the widest column, or else of the file's widest variable.
    fn new(file: &'a File<'a>) -> Result<Self> {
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
    fn coordinate(&self, role: Role, prefers_degrees: bool) -> Option<&'a Variable> {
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
        let role = match stand_in(name, request, true) {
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
        Ok(self
            .file
            .named(name)?
            .or(other.filter(|one| !is_dimension && (!wants_degrees || one.degrees().is_some()))))
    }

    fn raster(&self) -> Result<Raster> {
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
        })
    }

    /// That of the coordinate which the model has as its first.
    fn crs(&self) -> Result<Option<Crs>> {
        let asked = self
            .file
            .request
            .coordinates
            .first()
            .map(|name| self.variable(name))
            .transpose()?
            .flatten();
        let first = asked.or(self.coordinate(Role::East, false));
        // The attribute may go on to list each mapping's coordinates, after a colon.
        let name = self
            .main
            .and_then(|main| main.text("grid_mapping"))
            .unwrap_or_default();
        let is_mapping = |one: &&Variable| {
            self.main
                .zip(name.split(':').next())
                .is_some_and(|(main, name)| main.refers_to(name, one))
        };
        let mapping = self.file.variables.iter().find(is_mapping);
        let crs = mapping.map(|mapping| {
            Crs::of_mapping(
                mapping.attributes(),
                first.and_then(|first| first.text("units")),
            )
        });
        Ok(match first.and_then(Variable::degrees) {
            Some(_) => crs.filter(Crs::is_geographic).or(Some(Crs::degrees())),
            None => crs,
        })
    }

    fn column(&self, name: &str, raster: &Raster) -> Result<Option<Column>> {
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
    fn check_one_place(&self) -> Result<()> {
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
    fn check_one_grid(&self) -> Result<()> {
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
    fn unplaced(&self, names: &[String]) -> Result<Vec<&NcDimension>> {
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

pub(crate) fn implied_axes(
    input: &DataFile,
    request: &Request,
    prefers_degrees: bool,
) -> Result<ImpliedAxes> {
    let file = File::open(input, request)?;
    let grid = CellGrid::new(&file)?;
    let name = |role| {
        grid.coordinate(role, prefers_degrees)
            .map(|one| one.path.clone())
    };
    let varies = |one: &&Variable| {
        one.stored
            .dimensions
            .iter()
            .any(|dimension| file.size(dimension) > 1)
    };
    let bare_time = || {
        grid.dimensions
            .iter()
            .find(|own| own.name.eq_ignore_ascii_case("time") && file.size(own) > 1)
            .map(|own| own.name.clone())
    };
    let time = request
        .time
        .clone()
        .or(grid
            .coordinate(Role::Time, false)
            .filter(varies)
            .map(|one| one.path.clone()))
        .or_else(bare_time);
    let mut axes = ImpliedAxes {
        coordinates: [Role::East, Role::North]
            .into_iter()
            .filter_map(name)
            .collect(),
        time,
        remarks: Vec::new(),
    };
    let rest = grid.unplaced(&Vec::from_iter(
        axes.coordinates.iter().chain(&axes.time).cloned(),
    ))?;
    let names = listed(rest.iter().map(|dimension| &dimension.name));
    if axes.coordinates.is_empty() && rest.is_empty() {
        refuse!(
            "{} has no axes of space for the response, as in a ragged series; name its --coords, \
             or save it as a table",
            input.name
        );
    }
    if axes.coordinates.len() + rest.len() > if prefers_degrees { 2 } else { 3 } {
        refuse!(
            "{} has too many dimensions for coordinates ({names}); pick one value of each with \
             --select NAME=VALUE",
            input.name
        );
    }
    if axes.coordinates.len() + rest.len() == 3 {
        axes.remarks.push(Remark::Warning(format!(
            "{}: `{}` is taken for a third coordinate, in the units of the other two; pick one \
             value with --select, or give each axis a range with --cov \"exponential(axes)\"",
            input.name, rest[0].name
        )));
    }
    axes.coordinates
        .extend(rest.iter().rev().map(|dimension| dimension.name.clone()));
    Ok(axes)
}

pub(crate) fn read(input: &DataFile, request: &Request) -> Result<Table> {
    let file = File::open(input, request)?;
    let grid = CellGrid::new(&file)?;
    grid.check_one_grid()?;
    grid.check_one_place()?;
    let cells: f64 = grid
        .dimensions
        .iter()
        .map(|dimension| file.size(dimension) as f64)
        .product();
    check_size(
        &input.name,
        cells,
        8.0 * cells * request.distinct_columns().count() as f64,
        request,
        REMEDY,
    )?;
    let mut table = Table::empty(
        &input.name,
        file.variables.iter().map(|one| one.path.clone()).collect(),
        cells as usize,
        request,
    );
    if table.rows == 0 {
        return Ok(table);
    }
    let raster = grid.raster()?;
    let mut texts = Vec::new();
    for name in request.distinct_columns() {
        match grid.column(name, &raster)? {
            Some(column) if column.declared == Declared::Strings => texts.push(column),
            column => table.columns.extend(column),
        }
    }
    table.remarks = file.remarks.take();
    let unplaced = grid.unplaced(&Vec::from_iter(
        request.coordinates.iter().chain(&request.time).cloned(),
    ))?;
    if let Some(dimension) = unplaced.first().filter(|_| request.is_training) {
        table.remarks.push(Remark::Warning(format!(
            "{}: no coordinate follows `{}`, so its steps count as repeats at one place; name it \
             in --time or --coords, or pick one with --select",
            input.name, dimension.name
        )));
    }
    Table {
        crs: grid.crs()?,
        raster: Some(Arc::new(raster)),
        ..table
    }
    .with_typed(texts, request)
}
