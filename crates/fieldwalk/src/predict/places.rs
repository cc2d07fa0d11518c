//! New points, from a file or on a grid, a batch at a time.

use fieldwalk_data::{Input, Request, Table};

use crate::dataset::{Opened, Reader};
use crate::messages::{Result, refuse};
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
    /// A column with one value, and that value.
    pub constant: Option<(String, String)>,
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
            constant: None,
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
        let table = Table::from_numbers(
            "the grid",
            &self.names,
            &Vec::from_iter((0..self.names.len()).map(column)),
        );
        self.constant
            .iter()
            .fold(table, |table, (name, cell)| table.with_constant(name, cell))
    }
}

/// Points that can be gone through more than once, in bounded memory where possible.
pub enum Places {
    Text(Input, Box<Request>),
    Held(Table),
    Grid(Grid),
}

impl Places {
    /// The rows that are looked at for the order of day and month.
    const DATED_ROWS: usize = 1 << 18;

    pub fn of(data: &Data, reader: &Reader<'_>) -> Result<Self> {
        let opened = reader.open(data)?;
        let mut request = reader.request(reader.new_point_columns());
        let input = match opened {
            Opened::File(input) if input.is_text() => input,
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

    /// Unless they must be read to be counted.
    pub fn count(&self) -> Option<usize> {
        match self {
            Self::Held(table) => Some(table.rows()),
            Self::Grid(grid) => Some(grid.cells()),
            Self::Text(..) => None,
        }
    }

    /// Visits tables of at most `batch` rows.
    pub fn for_each(
        &self,
        batch: usize,
        mut visit: impl FnMut(&Table) -> Result<()>,
    ) -> Result<()> {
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
