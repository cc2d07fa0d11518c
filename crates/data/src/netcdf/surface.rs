//! One variable over two axes of a map and any of time, to be read a window at a time.

use std::ops::Range;

use fieldwalk_geo::Crs;
use netcdf_reader::NcDimension;

use super::file::File;
use super::grid::CellGrid;
use super::variable::Variable;
use crate::calendar::Calendar;
use crate::data_file::DataFile;
use crate::error::{Result, refuse};
use crate::names::listed;
use crate::raster::{Role, unwrapped};
use crate::request::Request;
use crate::table::Missing;

/// A time axis of several steps.
pub(crate) struct TimeAxis {
    pub(crate) values: Vec<f64>,
    pub(crate) bounds: Option<Vec<[f64; 2]>>,
    /// If those are days since 1970-01-01.
    pub(crate) calendar: Option<Calendar>,
}

pub(crate) struct Surface {
    /// For the variable alone.
    request: Request,
    /// Those that run east, north, and through any times.
    dimensions: Vec<NcDimension>,
    /// The cells' centres, east and north.
    pub(crate) axes: [Vec<f64>; 2],
    pub(crate) times: Option<TimeAxis>,
    pub(crate) crs: Option<Crs>,
    pub(crate) units: Option<String>,
    pub(crate) has_classes: bool,
}

fn role_of(file: &File<'_>, dimension: &NcDimension) -> Role {
    let is_models = file.request.time.as_ref() == Some(&dimension.name);
    match file.axis_of(dimension) {
        Some(_) if is_models => Role::Time,
        axis => axis.map_or(Role::Other, Variable::role),
    }
}

fn is_map(file: &File<'_>, variable: &Variable) -> bool {
    let has = |role| (variable.stored.dimensions.iter()).any(|own| role_of(file, own) == role);
    variable.is_numeric() && variable.degrees().is_none() && has(Role::East) && has(Role::North)
}

/// The path of the variable that is meant.
fn choose(input: &DataFile, name: &str, band: Option<&str>, request: &Request) -> Result<String> {
    let file = File::open(input, request)?;
    let maps = Vec::from_iter(file.variables.iter().filter(|own| is_map(&file, own)));
    let only = (maps.len() == 1 && band.is_none()).then(|| maps[0]);
    let source = &input.name;
    match file.named(band.unwrap_or(name))?.or(only) {
        Some(variable) if is_map(&file, variable) => Ok(variable.path.clone()),
        None if !maps.is_empty() => refuse!(
            "{source} has no variable `{}`; name one, as in --covariate {name}={source}:{}, from: {}",
            band.unwrap_or(name),
            maps[0].path,
            listed(maps.iter().map(|own| &own.path))
        ),
        _ => refuse!(
            "{source}: a covariate needs numbers along an axis that runs east and one that runs \
             north, which a swath or a list of stations lacks; put it on a grid first"
        ),
    }
}

fn time_axis(file: &File<'_>, axis: &Variable) -> Result<TimeAxis> {
    let units = file.time_units(axis);
    let days = |values: Vec<f64>| {
        Vec::from_iter(
            values
                .into_iter()
                .map(|own| units.as_ref().map_or(own, |units| units.days(own))),
        )
    };
    let values = days(file.coordinate_values(axis)?);
    let name = axis.text("bounds").unwrap_or_default();
    let bounds = file.variables.iter().find(|own| axis.refers_to(&name, own));
    let bounds = bounds
        .map(|own| file.coordinate_values(own))
        .transpose()?
        .map(days);
    let is_sound =
        |own: &Vec<f64>| own.len() == 2 * values.len() && own.iter().all(|end| end.is_finite());
    let ordered = |&[a, b]: &[f64; 2]| [a.min(b), a.max(b)];
    Ok(TimeAxis {
        bounds: (bounds.filter(is_sound))
            .map(|own| own.as_chunks().0.iter().map(ordered).collect()),
        calendar: units.as_ref().map(|own| own.calendar),
        values,
    })
}

fn centres(file: &File<'_>, axis: &Variable) -> Result<Vec<f64>> {
    let mut values = file.coordinate_values(axis)?;
    if axis.degrees() == Some(0) {
        values = unwrapped(&values);
    }
    if values.len() < 2 || !(values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b))
    {
        refuse!(
            "{}: `{}` needs two or more values that rise or fall steadily; sort the file along it",
            file.input.name,
            axis.path
        );
    }
    Ok(values)
}

impl Surface {
    /// The variable that is the `band`, or else has a covariate's `name`, or else is the only map.
    pub(crate) fn find(
        input: &DataFile,
        name: &str,
        band: Option<&str>,
        request: &Request,
    ) -> Result<Self> {
        let path = choose(input, name, band, request)?;
        let request = Request {
            columns: vec![path.clone()],
            response: vec![path.clone()],
            ..request.clone()
        };
        let file = File::open(input, &request)?;
        let grid = CellGrid::new(&file)?;
        let Some(variable) = grid.main else {
            return Err(input.damaged("its variable cannot be found again"));
        };
        let along = |role| {
            let mut all = variable
                .stored
                .dimensions
                .iter()
                .filter(|own| role_of(&file, own) == role);
            let dimension = all.find(|own| role != Role::Time || file.size(own) > 1)?;
            Some((dimension.clone(), file.axis_of(dimension)?))
        };
        let (dimensions, axes): (Vec<_>, Vec<_>) = [Role::East, Role::North, Role::Time]
            .into_iter()
            .map_while(along)
            .unzip();
        let is_spare = |own: &&NcDimension| file.size(own) != 1 && !dimensions.contains(own);
        if let Some(spare) = variable.stored.dimensions.iter().find(is_spare) {
            refuse!(
                "{}: `{path}` also varies along `{}`; pick one value of that with --select",
                input.name,
                spare.name
            );
        }
        let [east, north, ..] = axes[..] else {
            return Err(input.damaged("its axes cannot be found again"));
        };
        Ok(Self {
            axes: [centres(&file, east)?, centres(&file, north)?],
            times: axes.get(2).map(|axis| time_axis(&file, axis)).transpose()?,
            crs: grid.crs_of(Some(east)),
            units: variable.text("units"),
            has_classes: variable.holds_codes(),
            dimensions,
            request: request.clone(),
        })
    }

    /// Windows of columns, rows and one step, each with its columns running fastest.
    pub(crate) fn read(
        &self,
        input: &DataFile,
        windows: impl Iterator<Item = [Range<usize>; 3]>,
    ) -> Result<Vec<Vec<f64>>> {
        let mut file = File::open(input, &self.request)?;
        let Some(variable) = file.named(&self.request.columns[0])?.cloned() else {
            return Err(input.damaged("it has changed since it was opened"));
        };
        let place = |axis: usize| {
            variable
                .stored
                .dimensions
                .iter()
                .position(|own| *own == self.dimensions[axis])
        };
        let missing = Missing::new(&self.request);
        let read = |window: [Range<usize>; 3]| {
            let [width, height] = [window[0].len(), window[1].len()];
            let parts = Vec::from_iter(self.dimensions.iter().cloned().zip(window));
            let values = file.within(parts, |file| file.values(&variable, &missing))?;
            if place(0) > place(1) {
                return Ok(values);
            }
            Ok((0..values.len())
                .map(|cell| values[cell % width * height + cell / width])
                .collect())
        };
        windows.map(read).collect()
    }
}
