//! NetCDF 3 and 4 as a table with a row for each cell. Any variable over the cells' dimensions is a
//! column.

mod file;
mod grid;
mod groups;
mod packing;
mod surface;
mod time;
mod variable;
mod write;

use std::sync::Arc;

use file::{File, REMEDY};
use grid::CellGrid;
pub(crate) use surface::Surface;
pub(super) use time::TimeUnits;
use variable::Variable;

use crate::data_file::DataFile;
use crate::error::{Result, refuse};
use crate::implied_axes::ImpliedAxes;
use crate::limits::check_size;
use crate::names::listed;
use crate::raster::Role;
use crate::request::Request;
use crate::table::{Declared, Remark, Table};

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
    let mut file = File::open(input, request)?;
    let grid = CellGrid::new(&file)?;
    let Some((first, slab)) = grid.dimensions.first().cloned().zip(request.slab.clone()) else {
        return read_cells(&file);
    };
    let whole = grid.raster()?;
    let rows_before = slab.start * whole.stride(0);
    Ok(Table {
        raster: Some(Arc::new(whole)),
        rows_before,
        ..file.within(vec![(first, slab)], read_cells)?
    })
}

fn read_cells(file: &File<'_>) -> Result<Table> {
    let File { input, request, .. } = *file;
    let grid = CellGrid::new(file)?;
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
