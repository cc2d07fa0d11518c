//! Drawing data from a model with fixed parameters.

use std::sync::Arc;

use fieldwalk_chains::ChainKey;
use fieldwalk_data::{Table, TableWriter};
use fieldwalk_models::{Attachments, FamilySpec, Geometry, ModelUse, Specification};
use fieldwalk_samplers::{Purpose, stream};
use rand::RngExt;

use super::grid::{Grid, bounds_or};
use crate::dataset::{
    Companions, Opened, Reader, complete_rows, given_column, read_regions, with_levels,
};
use crate::messages::{Result, Stage, Topic, refuse};
use crate::spec::{Data, ModelSettings, RunSpec, Size, check_count};
use crate::task::memory::{PROGRAM_BYTES, most_that_fit};
use crate::task::{Output, Session, Task};

const MOST_POINTS: usize = 100_000_000;

/// Where to draw. Set one of `at`, `grid` and `random`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SimulateSettings {
    /// A table with the coordinates and covariates of each point.
    pub at: Option<Data>,
    /// An even grid with this many points along each axis.
    pub grid: Option<Vec<usize>>,
    /// This many points, uniformly at random.
    pub random: Option<usize>,
    /// The lowest and highest value of each axis. By default the unit square, or the globe.
    pub bounds: Vec<f64>,
    /// By default that of the spec's chains.
    pub seed: Option<u64>,
}

/// Data that was drawn. Clones are cheap.
#[derive(Clone)]
pub struct Simulated {
    session: Session,
    drawn: Arc<Drawn>,
}

struct Drawn {
    table: Table,
    /// Those of its columns that the model used, and its complete rows.
    columns: Vec<String>,
    rows: Vec<usize>,
    values: Vec<f64>,
}

impl Simulated {
    /// The response at each point.
    pub fn values(&self) -> &[f64] {
        &self.drawn.values
    }

    /// Each point's row in its table, from 0. Rows that lack something have no point.
    pub fn rows(&self) -> &[usize] {
        &self.drawn.rows
    }

    /// The columns that the model used.
    pub fn names(&self) -> &[String] {
        &self.drawn.columns
    }

    /// A coordinate, or another column of numbers that the model used, at each point.
    pub fn column(&self, name: &str) -> Result<Vec<f64>> {
        let Drawn { table, rows, .. } = &*self.drawn;
        Ok(table.numbers(&given_column(table, name), rows)?)
    }

    /// Writes those columns and `value`.
    pub fn write_csv(&self, output: impl Into<Output>) -> Result<()> {
        let output = output.into();
        output.check_for_csv()?;
        let drawn = self.drawn.clone();
        self.session
            .perform(move |task| output.write_text(task, |out| drawn.write(out)))
    }
}

impl Drawn {
    fn write(&self, out: &mut dyn std::io::Write) -> Result<()> {
        let mut out = TableWriter::new(
            out,
            self.columns.iter().map(String::as_str).chain(["value"]),
        )?;
        let columns = self
            .columns
            .iter()
            .map(|name| Ok(self.table.column(&given_column(&self.table, name))?))
            .collect::<Result<Vec<_>>>()?;
        for (&row, &value) in self.rows.iter().zip(&self.values) {
            columns.iter().try_for_each(|column| {
                out.text(column.plain_cell(row).as_deref().unwrap_or("NA"))
            })?;
            out.number(value)?;
            out.end_row()?;
        }
        Ok(out.finish()?)
    }
}

/// All that the memory of a simulation depends on.
struct Load {
    points: usize,
    /// Of the points' table and their design matrix.
    columns: usize,
    /// Of the model's lattice with its padding, or zero until the points are there to say.
    cells: usize,
}

impl Load {
    /// `benches/memory.py` sets these estimates against measured peaks.
    fn require(&self, specification: &Specification, task: &Task) -> Result<()> {
        let Self {
            points,
            columns,
            cells,
        } = *self;
        let simulator = specification.builder.simulator()?;
        let of_points = |count: usize| {
            PROGRAM_BYTES
                + count as f64 * (40.0 + 24.0 * columns as f64)
                + simulator.point_bytes(count)
        };
        let of_lattice = simulator.cell_bytes(cells);
        task.require_memory(of_points(points) + of_lattice, |_| {
            if of_lattice > of_points(points) {
                let share = (task.memory() - of_points(points)).max(0.0) / of_lattice;
                return format!(
                    "about {:.0}% of the lattice's {cells} cells would fit; use a coarser \
                     --lattice or --grid, or less --padding",
                    100.0 * share
                );
            }
            let bytes = |fewer: usize| of_points(fewer) + of_lattice * fewer as f64 / points as f64;
            let most = most_that_fit(points, task.memory(), bytes);
            format!(
                "about {most} of the {points} points would fit; {}",
                simulator.memory_remedy()
            )
        })
    }
}

/// The model with its defaults for so many points.
fn resolved(given: &ModelSettings, points: usize, task: &Task) -> Result<ModelSettings> {
    let mut model = given.clone();
    model.resolve(
        ModelUse::Simulation,
        Size {
            rows: points,
            count_sites: &|| points,
            is_censored: false,
            terms: &[],
        },
        task,
    )?;
    Ok(model)
}

fn default_bounds(settings: &SimulateSettings, axes: usize, geometry: Geometry) -> Vec<(f64, f64)> {
    let mut bounds = vec![(0.0, 1.0); axes];
    if geometry == Geometry::Sphere {
        for (axis, limit) in [180.0, 90.0].into_iter().enumerate() {
            // A grid stays half a cell clear of the seam and the poles, where its points would
            // coincide.
            let size = settings.grid.as_ref().and_then(|sizes| sizes.get(axis));
            let margin = size.map_or(0.0, |&size| 1.0 / size as f64);
            bounds[axis] = (limit * (margin - 1.0), limit * (1.0 - margin));
        }
    }
    bounds
}

fn random_columns(
    bounds: &[(f64, f64)],
    count: usize,
    geometry: Geometry,
    seed: u64,
) -> Vec<Vec<f64>> {
    let rng = &mut stream(ChainKey { seed, id: 1 }, 0, Purpose::Simulation);
    let between = |low: f64, high: f64, share: f64| low + (high - low) * share;
    let column = |(axis, &(low, high)): (usize, &(f64, f64))| {
        let is_latitude = geometry == Geometry::Sphere && axis == 1;
        let by_area = |share| {
            between(low.to_radians().sin(), high.to_radians().sin(), share)
                .asin()
                .to_degrees()
        };
        let place = |share| {
            if is_latitude {
                by_area(share)
            } else {
                between(low, high, share)
            }
        };
        (0..count).map(|_| place(rng.random())).collect()
    };
    bounds.iter().enumerate().map(column).collect()
}

fn points(
    settings: &SimulateSettings,
    reader: &Reader<'_>,
    seed: u64,
    task: &Task,
) -> Result<Table> {
    let names = reader.place_columns();
    let geometry = reader.settings.parsed_geometry();
    let bounds = bounds_or(
        &settings.bounds,
        default_bounds(settings, names.len(), geometry),
        (geometry == Geometry::Sphere).then_some(0),
    )?;
    let require_memory = |points: usize| {
        let model = resolved(reader.settings, points, &task.quiet())?;
        let specification = model.specification(task.catalogue(), &Attachments::new(), false)?;
        Load {
            points,
            columns: bounds.len() + 1,
            cells: 0,
        }
        .require(&specification, task)
    };
    match (&settings.at, &settings.grid, settings.random) {
        (Some(data), None, None) if settings.bounds.is_empty() => reader.table_of(
            &reader.open(data)?,
            &reader.request(reader.new_point_columns()),
        ),
        (None, Some(sizes), None) => {
            let grid = Grid::new(sizes, names, bounds.clone())?;
            if grid.cells() > MOST_POINTS {
                refuse!("--grid has more than {MOST_POINTS} points; make it coarser");
            }
            require_memory(grid.cells())?;
            Ok(grid.table(0..grid.cells()))
        }
        (None, None, Some(count)) => {
            require_memory(count)?;
            Ok(Table::from_numbers(
                "the random points",
                &names,
                &random_columns(&bounds, count, geometry, seed),
            ))
        }
        _ => refuse!("say where to simulate: --at FILE, --grid 500x300 or --random N"),
    }
}

/// The model with what a simulation may leave out.
fn completed(
    mut model: ModelSettings,
    settings: &SimulateSettings,
    task: &Task,
) -> Result<ModelSettings> {
    if model.settle_areal(task)? {
        let (Some(data), None, None) = (&settings.at, &settings.grid, settings.random) else {
            refuse!(
                "an areal model is drawn in regions; give them, or rows in them, with --at FILE"
            );
        };
        read_regions(&mut model, &Opened::new(data)?, task)?;
    } else if model.coords.is_empty() {
        let times = usize::from(model.time.is_some());
        let axes = settings
            .grid
            .as_ref()
            .map_or(2, |sizes| sizes.len().saturating_sub(times));
        model.coords = ["x", "y", "z"]
            .into_iter()
            .take(axes.max(1))
            .map(String::from)
            .collect();
    }
    model.formula.get_or_insert_with(|| "~ 1".into());
    let family = model.parsed_family()?;
    let is_gaussian = model
        .specification(task.catalogue(), &Attachments::new(), false)?
        .builder
        .character()
        .is_gaussian;
    let is_fixed = model
        .fix
        .iter()
        .any(|fix| fix.trim_start().starts_with("nugget"));
    let has_nugget = is_gaussian || matches!(family, FamilySpec::Gaussian | FamilySpec::Poisson);
    if has_nugget && !is_fixed {
        task.note(Topic::Model, "the nugget is not fixed, so it is 0");
        model.fix.push("nugget=0".into());
    }
    model.check()?;
    Ok(model)
}

fn simulate(spec: &RunSpec, settings: &SimulateSettings, task: &Task) -> Result<Drawn> {
    check_count("random", settings.random, 1..=MOST_POINTS)?;
    let seed = settings.seed.unwrap_or(spec.chains.seed());
    let given = completed(spec.checked(task.catalogue())?.model, settings, task)?;
    let mut reader = Reader::new(&given, task)?;
    let table = reader.first_table(task, |reader| points(settings, reader, seed, task))?;
    let table = reader.settle(table, &reader.new_point_columns(), task)?;
    let table = with_levels(table, &given)?;
    if settings.at.is_some() {
        reader.review(&table, task);
    }
    let mut columns = reader.input_columns();
    columns.extend(
        reader
            .optional_columns()
            .into_iter()
            .filter(|name| !reader.input_columns().contains(name)),
    );
    let rows = complete_rows(&table, &columns, task)?;
    reader.learn(&table, &rows)?;
    let model = resolved(&given, rows.len(), task)?;
    let mut points = reader.inputs(&table, rows)?;
    points.companions = Companions::read(&reader, task)?;
    let specification = points.specification(&model, task.catalogue())?;
    let inputs = points.to_inputs(&model);
    let cells = specification
        .simulated_cells(&inputs)
        .map_err(|error| points.explain(error))?;
    Load {
        points: points.len(),
        columns: columns.len() + points.design.names.len(),
        cells,
    }
    .require(&specification, task)?;
    let _meter = task.meter(Stage::Simulating);
    let values = specification
        .simulate(&inputs, seed)
        .map_err(|error| points.explain(error))?;
    task.say(
        Topic::Model,
        format_args!(
            "Model: {}; {} points",
            model.headline(task.catalogue())?,
            points.len()
        ),
    );
    Ok(Drawn {
        table,
        columns,
        rows: points.rows,
        values,
    })
}

impl Session {
    /// Draws data from the model of a `spec`, whose covariance parameters must be fixed. It needs
    /// no data, formula or coordinates. Without a formula, the mean is the fixed `beta`, or zero.
    pub fn simulate(&self, spec: &RunSpec, settings: &SimulateSettings) -> Result<Simulated> {
        let spec = spec.clone();
        let settings = settings.clone();
        let drawn = self.perform(move |task| simulate(&spec, &settings, task))?;
        Ok(Simulated {
            session: self.clone(),
            drawn: Arc::new(drawn),
        })
    }
}
