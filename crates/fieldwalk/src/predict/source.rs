//! New points as their file or their grid has them, in bounded memory where possible.

use fieldwalk_data::{Input, Shape, Table, longitude};

use super::grid::{Grid, bounds_or};
use super::members::Member;
use super::request::Request;
use super::times::Times;
use crate::dataset::{Opened, every_region, span};
use crate::messages::{Result, refuse};
use crate::spec::Data;

/// The rows that are looked at for the order of day and month.
const DATED_ROWS: usize = 1 << 18;
/// About the cells of a raster that are read at once.
const SLAB_CELLS: usize = 1 << 21;
/// Slabs end where tiles usually do.
const TILE_ROWS: usize = 256;

pub(super) enum Source {
    Text(Input, Box<fieldwalk_data::Request>),
    /// A large raster, with its first slab.
    Slabs(Input, Box<fieldwalk_data::Request>, Box<Table>),
    Held(Box<Table>),
    Grid(Grid),
}

fn slab(
    input: &Input,
    request: &fieldwalk_data::Request,
    steps: std::ops::Range<usize>,
) -> Result<Table> {
    let request = fieldwalk_data::Request {
        slab: Some(steps),
        ..request.clone()
    };
    Ok(input.table(&request)?)
}

/// What a `member` asks of the table. With `--at-time`, that has no time.
fn table_request(asked: &Request<'_>, member: &Member<'_>) -> fieldwalk_data::Request {
    let mut request = member.reader.request(asked.columns(member));
    if let Some(Times { column, .. }) = &asked.times {
        request.time = None;
        request.columns.retain(|name| name != column);
        request.covariates.retain(|name| name != column);
    }
    request
}

/// What all the members ask of it.
fn joint_request(asked: &Request<'_>) -> fieldwalk_data::Request {
    let add = |all: &mut Vec<String>, more: Vec<String>| {
        for name in more {
            if !all.contains(&name) {
                all.push(name);
            }
        }
    };
    let mut request = table_request(asked, &asked.members[0]);
    for member in &asked.members[1..] {
        let more = table_request(asked, member);
        add(&mut request.columns, more.columns);
        add(&mut request.covariates, more.covariates);
        add(&mut request.missing, more.missing);
    }
    request
}

/// Takes the columns that the leading run has no use for as another run reads them. Only that one
/// knows whether "NA" is a level there, or has its regions' stored covariates.
fn add_others_columns(table: &mut Table, opened: &Opened, asked: &Request<'_>) -> Result<()> {
    let mut known = asked.reader.new_point_columns();
    for member in &asked.members[1..] {
        let reader = &member.reader;
        let regions = (reader.settings.regions.as_ref()).filter(|_| asked.is_of_every_region);
        let has_text = |name: &String| table.column(name).is_ok_and(|own| own.amounts().is_none());
        let mut names = reader.new_point_columns();
        names.retain(|name| !known.contains(name) && (regions.is_some() || has_text(name)));
        if names.is_empty() {
            continue;
        }
        let stored = regions.map(|own| Opened::new(&every_region(own, reader, asked.task)?.into()));
        let stored = stored.transpose()?;
        let own = reader.table_of(
            stored.as_ref().unwrap_or(opened),
            &table_request(asked, member),
        )?;
        for column in names.iter().flat_map(|name| own.column(name)) {
            table.set_column(column.clone());
        }
        known.extend(names);
    }
    Ok(())
}

impl Source {
    pub fn of(request: &Request<'_>) -> Result<Self> {
        let settings = request.settings;
        match &settings.at {
            _ if settings.has_grid() => Self::of_grid(request),
            Some(data) => Self::of_data(data, request),
            None => refuse!(
                "say where to predict: --at FILE, --grid 500x300, --cell-size 100, or --over \
                 regions.geojson"
            ),
        }
    }

    /// By default it covers the mask, or else the data.
    fn of_grid(request: &Request<'_>) -> Result<Self> {
        let Request {
            settings, reader, ..
        } = *request;
        request.check_made_points("a --grid")?;
        let coordinates = &request.fitted.dataset.coordinates;
        let mut spans = Vec::from_iter(coordinates.iter().map(|values| span(values)));
        let longitudes = reader
            .encoding
            .frame
            .meridian
            .map(|_| reader.site_order()[0]);
        if let Some(axis) = longitudes {
            spans[axis] = longitude::span(&coordinates[axis]).map_or(spans[axis], Into::into);
        }
        if let Some(mask) = request.mask.as_ref().filter(|_| settings.bounds.is_empty()) {
            let regions = reader.regions_of(&mask.outlines, &request.task.quiet())?;
            let rings = regions.iter().flat_map(|own| own.polygons.iter().flatten());
            let [west, east, south, north] = Shape::bounds(rings.flatten().copied());
            spans[..2].copy_from_slice(&[(west, east), (south, north)]);
        }
        let bounds = bounds_or(&settings.bounds, spans, longitudes)?;
        let names = reader.made_columns();
        Ok(Self::Grid(match settings.cell_size {
            Some(side) => Grid::of_squares(side, names, &bounds, settings.bounds.is_empty())?,
            None => Grid::new(settings.grid.as_deref().unwrap_or_default(), names, bounds)?,
        }))
    }

    fn of_data(data: &Data, asked: &Request<'_>) -> Result<Self> {
        let reader = asked.reader;
        let opened = reader.open(data)?;
        for member in asked.members {
            member.reader.pool_with(&opened)?;
        }
        let mut request = joint_request(asked);
        let has_points = reader.settings.regions.is_none();
        let opened = match opened {
            Opened::File(input) if has_points && input.is_plain_text(&request) => {
                if let Some(name) = &request.time {
                    let mut start = input.batches(&request)?.rows(DATED_ROWS)?;
                    request.date_order = start.settle_date_order(name);
                }
                return Ok(Self::Text(input, Box::new(request)));
            }
            Opened::File(input) if has_points && input.is_raster() => {
                let first = slab(&input, &request, 0..1)?;
                // Coordinates for every cell would be read again with each slab.
                if first
                    .raster()
                    .is_some_and(|own| own.cells() > SLAB_CELLS && !own.is_curvilinear())
                {
                    return Ok(Self::Slabs(input, Box::new(request), Box::new(first)));
                }
                Opened::File(input)
            }
            opened => opened,
        };
        let mut table = reader.table_of(&opened, &request)?;
        add_others_columns(&mut table, &opened, asked)?;
        request.time.and_then(|name| table.settle_date_order(&name));
        Ok(Self::Held(Box::new(table)))
    }

    /// Some of its rows, or all, with what it says of itself.
    pub fn with_sample<T>(&self, look: impl FnOnce(&Table) -> Result<T>) -> Result<T> {
        match self {
            Self::Text(input, request) => look(&input.batches(request)?.rows(1)?),
            Self::Held(table) | Self::Slabs(_, _, table) => look(table),
            Self::Grid(grid) => look(&grid.table(0..1)),
        }
    }

    /// Unless they must be read to be counted.
    pub fn count(&self) -> Option<usize> {
        match self {
            Self::Held(table) => Some(table.rows()),
            Self::Slabs(_, _, first) => first.raster().map(|own| own.cells()),
            Self::Grid(grid) => Some(grid.cells()),
            Self::Text(..) => None,
        }
    }

    /// Visits tables of at most `batch` rows.
    pub fn for_each(&self, batch: usize, mut visit: impl FnMut(Table) -> Result<()>) -> Result<()> {
        let parts = |count: usize| {
            (0..count)
                .step_by(batch)
                .map(move |first| first..count.min(first + batch))
        };
        match self {
            Self::Held(table) => parts(table.rows()).try_for_each(|rows| visit(table.slice(rows))),
            Self::Grid(grid) => parts(grid.cells()).try_for_each(|cells| visit(grid.table(cells))),
            Self::Slabs(input, request, first) => {
                let steps = (SLAB_CELLS / first.rows()).max(1);
                let steps = if steps > TILE_ROWS {
                    steps - steps % TILE_ROWS
                } else {
                    steps
                };
                for start in (0..first.raster().map_or(0, |own| own.slabs())).step_by(steps) {
                    let table = slab(input, request, start..start + steps)?;
                    let table = if start == 0 {
                        table
                    } else {
                        table.without_remarks()
                    };
                    parts(table.rows()).try_for_each(|rows| visit(table.slice(rows)))?;
                }
                Ok(())
            }
            Self::Text(input, request) => {
                let mut reader = input.batches(request)?;
                loop {
                    match reader.rows(batch)? {
                        table if table.rows() == 0 => return Ok(()),
                        table => visit(table)?,
                    }
                }
            }
        }
    }

    pub fn whole(&self) -> Result<Table> {
        Ok(match self {
            Self::Held(table) => Table::clone(table),
            Self::Grid(grid) => grid.table(0..grid.cells()),
            Self::Text(input, request) | Self::Slabs(input, request, _) => input.table(request)?,
        })
    }
}
