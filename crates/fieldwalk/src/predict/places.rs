//! New points, from a file or on a grid, a batch at a time.

use fieldwalk_data::{Input, Table};

use super::memory::Need;
use super::request::Request;
use super::times::Times;
use crate::dataset::{Opened, span};
use crate::messages::{Result, Topic, refuse};
use crate::spec::Data;

const MOST_CELLS: usize = 1 << 31;

/// The `bounds` that were given, in pairs, or else a `default`.
pub fn bounds_or(bounds: &[f64], default: Vec<(f64, f64)>) -> Result<Vec<(f64, f64)>> {
    if bounds.is_empty() {
        return Ok(default);
    }
    let pairs: Vec<(f64, f64)> = bounds
        .as_chunks()
        .0
        .iter()
        .map(|&[low, high]| (low, high))
        .collect();
    if bounds.len() != 2 * default.len()
        || !pairs
            .iter()
            .all(|(low, high)| low <= high && (high - low).is_finite())
    {
        refuse!(
            "--bounds needs {} numbers: the lowest and then the highest value of each coordinate",
            2 * default.len()
        );
    }
    Ok(pairs)
}

pub struct Grid {
    names: Vec<String>,
    sizes: Vec<usize>,
    bounds: Vec<(f64, f64)>,
}

impl Grid {
    pub fn new(sizes: &[usize], names: Vec<String>, bounds: Vec<(f64, f64)>) -> Result<Self> {
        if sizes.len() != names.len() {
            refuse!(
                "--grid needs a size for each of {}, as in {}",
                names.join(", "),
                vec!["50"; names.len()].join("x")
            );
        }
        if !matches!(
            sizes
                .iter()
                .try_fold(1usize, |cells, size| cells.checked_mul(*size)),
            Some(1..=MOST_CELLS)
        ) {
            refuse!("--grid takes from 1 to {MOST_CELLS} points in all");
        }
        Ok(Self {
            names,
            sizes: sizes.to_vec(),
            bounds,
        })
    }

    pub fn cells(&self) -> usize {
        self.sizes.iter().product()
    }

    pub fn table(&self, cells: std::ops::Range<usize>) -> Table {
        let column = |axis: usize| {
            let stride = self.sizes[..axis].iter().product::<usize>();
            let size = self.sizes[axis];
            let (low, high) = self.bounds[axis];
            // Dividing last keeps whole steps whole.
            let offset = move |cell: usize| match size {
                1 => 0.5 * (high - low),
                _ => (high - low) * (cell / stride % size) as f64 / (size - 1) as f64,
            };
            cells
                .clone()
                .map(|cell| (low + offset(cell)).min(high))
                .collect()
        };
        Table::from_numbers(
            "the grid",
            &self.names,
            &Vec::from_iter((0..self.names.len()).map(column)),
        )
    }
}

/// Points that can be gone through more than once, in bounded memory where possible.
enum Source {
    Text(Input, Box<fieldwalk_data::Request>),
    Held(Table),
    Grid(Grid),
}

impl Source {
    /// The rows that are looked at for the order of day and month.
    const DATED_ROWS: usize = 1 << 18;

    fn of_grid(sizes: &[usize], request: &Request<'_>) -> Result<Self> {
        request.check_made_points("a --grid")?;
        let coordinates = &request.fitted.dataset.coordinates;
        let spans = coordinates.iter().map(|values| span(values)).collect();
        let bounds = bounds_or(&request.settings.bounds, spans)?;
        Grid::new(sizes, request.reader.settings.coords.clone(), bounds).map(Self::Grid)
    }

    fn of_data(data: &Data, asked: &Request<'_>) -> Result<Self> {
        let reader = asked.reader;
        let opened = reader.open(data)?;
        reader.pool_with(&opened)?;
        let columns = [reader.new_point_columns(), asked.settings.further_columns()];
        let mut request = reader.request(columns.concat());
        if let Some(Times { column, .. }) = &asked.times {
            request.time = None;
            request.columns.retain(|name| name != column);
            request.covariates.retain(|name| name != column);
        }
        let input = match opened {
            Opened::File(input) if input.is_text() && reader.settings.regions.is_none() => input,
            opened => {
                let mut table = reader.table_of(&opened, &request)?;
                request.time.and_then(|name| table.settle_date_order(&name));
                return Ok(Self::Held(table));
            }
        };
        if let Some(name) = &request.time {
            request.date_order = input
                .batches(&request)?
                .rows(Self::DATED_ROWS)?
                .settle_date_order(name);
        }
        Ok(Self::Text(input, Box::new(request)))
    }

    fn has_heading(&self, name: &str) -> Result<bool> {
        Ok(match self {
            Self::Text(input, request) => input.batches(request)?.rows(1)?.has_heading(name),
            Self::Held(table) => table.has_heading(name),
            Self::Grid(_) => false,
        })
    }

    /// Unless they must be read to be counted.
    fn count(&self) -> Option<usize> {
        match self {
            Self::Held(table) => Some(table.rows()),
            Self::Grid(grid) => Some(grid.cells()),
            Self::Text(..) => None,
        }
    }

    /// Visits tables of at most `batch` rows.
    fn for_each(&self, batch: usize, mut visit: impl FnMut(&Table) -> Result<()>) -> Result<()> {
        match self {
            Self::Held(table) => (0..table.rows())
                .step_by(batch)
                .try_for_each(|first| visit(&table.slice(first..table.rows().min(first + batch)))),
            Self::Grid(grid) => (0..grid.cells())
                .step_by(batch)
                .try_for_each(|first| visit(&grid.table(first..grid.cells().min(first + batch)))),
            Self::Text(input, request) => {
                let mut reader = input.batches(request)?;
                loop {
                    match reader.rows(batch)? {
                        table if table.rows() == 0 => return Ok(()),
                        table => visit(&table)?,
                    }
                }
            }
        }
    }
}

/// The points of `--at` or `--grid`, at each of any times in turn.
pub(super) struct Places<'a> {
    source: Source,
    times: Option<&'a Times>,
}

impl<'a> Places<'a> {
    pub fn of(request: &'a Request<'_>) -> Result<Self> {
        let source = match (&request.settings.grid, &request.settings.at) {
            (Some(sizes), _) => Source::of_grid(sizes, request)?,
            (_, Some(data)) => Source::of_data(data, request)?,
            _ => refuse!(
                "say where to predict: --at FILE, --grid 500x300, or --over regions.geojson"
            ),
        };
        let times = request.times.as_ref();
        if let Some(Times { column, .. }) = times
            && source.has_heading(column)?
        {
            request.task.warn(
                Topic::Prediction,
                format_args!(
                    "the column `{column}` of --at is ignored, and every row is predicted at each \
                     --at-time; check that no place is listed once for each of its own times"
                ),
            );
        }
        Ok(Self { source, times })
    }

    pub fn is_held(&self) -> bool {
        matches!(self.source, Source::Held(_))
    }

    fn time_count(&self) -> usize {
        self.times.map_or(1, |times| times.cells.len())
    }

    /// Unless they must be read to be counted.
    pub fn count(&self) -> Option<usize> {
        Some(self.source.count()? * self.time_count())
    }

    /// Visits tables of at most `batch` rows.
    pub fn for_each(
        &self,
        batch: usize,
        mut visit: impl FnMut(&Table) -> Result<()>,
    ) -> Result<()> {
        let Some(Times { column, cells }) = self.times else {
            return self.source.for_each(batch, visit);
        };
        cells.chunks(1).enumerate().try_for_each(|(place, cell)| {
            self.source.for_each(batch, |table| {
                let timed = table.repeated_with(column, cell);
                visit(&if place == 0 {
                    timed
                } else {
                    timed.without_remarks()
                })
            })
        })
    }

    /// All of them in one table, unless that many would not fit in memory.
    pub fn whole(&self, need: &Need<'_>) -> Result<Table> {
        self.count().map_or(Ok(()), |count| need.require(count))?;
        let table = match &self.source {
            Source::Held(table) => table.clone(),
            Source::Grid(grid) => grid.table(0..grid.cells()),
            Source::Text(input, request) => input.table(request)?,
        };
        need.require(table.rows() * self.time_count())?;
        Ok(self
            .times
            .iter()
            .fold(table, |table, times| times.spread(&table)))
    }
}
