//! `fieldwalk simulate`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk_chains::ChainKey;
use fieldwalk_data::{Table, TableWriter};
use fieldwalk_models::Geometry;
use fieldwalk_samplers::{Purpose, stream};
use rand::RngExt;

use crate::companions::Companions;
use crate::console::Console;
use crate::description::DEFAULT_SEED;
use crate::failure::{Result, Status, refuse};
use crate::flags::{ModelFlags, ModelName, count, identifier};
use crate::memory::Simulation;
use crate::output::OutputFlags;
use crate::places::{Grid, PlaceFlags};
use crate::reader::{Reader, complete_rows};

/// A simulation needs only one factorization, so it can afford more than a fit does.
const LARGEST_EXACT: usize = 4000;
const NEIGHBORS: usize = 30;
const MOST_POINTS: usize = 100_000_000;

#[derive(Args)]
#[command(about = "Draw data from a model with fixed parameters")]
#[command(
    after_help = "Grids and random points fill the unit square, or the globe, unless --bounds is given. A --time is one \
    more axis of theirs.\nWithout --formula the mean is --fix beta=VALUE, or zero.\n\nExample:\n  \
    fieldwalk simulate --random 2000 --fix variance=1 --fix range=0.2 --fix nugget=0.05 -o data.csv"
)]
pub struct Arguments {
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// [default: 1]
    #[arg(long, value_parser = identifier())]
    seed: Option<u64>,
    #[command(flatten)]
    places: PlaceFlags,
    /// This many points, uniformly at random
    #[arg(long, value_name = "N", conflicts_with_all = ["at", "grid"], value_parser = count(1, MOST_POINTS as u64))]
    random: Option<usize>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    pub output: OutputFlags,
}

/// The flags with their defaults for so many points.
fn resolved(given: &ModelFlags, points: usize, console: Console) -> Result<ModelFlags> {
    let mut flags = given.clone();
    flags.resolve(points, LARGEST_EXACT, console)?;
    if flags.model == Some(ModelName::Nngp) {
        flags.neighbors = given.neighbors.or(Some(NEIGHBORS));
    }
    Ok(flags)
}

fn points(arguments: &Arguments, reader: &Reader<'_>, seed: u64) -> Result<Table> {
    if let Some(path) = &arguments.places.at {
        return reader.read(path, reader.new_point_columns(), Console::LOUD);
    }
    let (names, sphere) = (reader.place_columns(), arguments.model.parsed_geometry() == Geometry::Sphere);
    let mut bounds = vec![(0.0, 1.0); names.len()];
    if sphere {
        // A grid stays half a cell clear of the seam and the poles, where its points would coincide.
        let margin = |axis: usize| {
            arguments
                .places
                .grid
                .as_ref()
                .and_then(|size| size.0.get(axis))
                .map_or(0.0, |&size| 1.0 / size as f64)
        };
        for (axis, limit) in [180.0, 90.0].into_iter().enumerate() {
            bounds[axis] = (limit * (margin(axis) - 1.0), limit * (1.0 - margin(axis)));
        }
    }
    let bounds = arguments.places.bounds_or(bounds)?;
    let require_memory = |points: usize| {
        let flags = &resolved(&arguments.model, points, Console::QUIET)?;
        Simulation { flags, columns: bounds.len() + 1, cells: 0 }.require(points)
    };
    match (&arguments.places.grid, arguments.random) {
        (Some(size), _) => match Grid::new(size, names, bounds.clone())? {
            grid if grid.cells() > MOST_POINTS => {
                refuse!("--grid has more than {MOST_POINTS} points; make it coarser")
            }
            grid => require_memory(grid.cells()).map(|()| grid.table(0..grid.cells())),
        },
        (_, Some(count)) => {
            require_memory(count)?;
            let rng = &mut stream(ChainKey { seed, id: 1 }, 0, Purpose::Simulation);
            let column = |(axis, &(low, high)): (usize, &(f64, f64))| {
                let between = |low: f64, high: f64, share: f64| low + (high - low) * share;
                let by_area = |share| {
                    between(low.to_radians().sin(), high.to_radians().sin(), share).asin().to_degrees()
                };
                (0..count)
                    .map(|_| {
                        if sphere && axis == 1 {
                            by_area(rng.random())
                        } else {
                            between(low, high, rng.random())
                        }
                    })
                    .collect()
            };
            Ok(Table::from_numbers(
                "the random points",
                &names,
                &Vec::from_iter(bounds.iter().enumerate().map(column)),
            ))
        }
        _ => refuse!("say where to simulate: --at FILE, --grid 500x300 or --random N"),
    }
}

pub fn run(mut arguments: Arguments) -> Result<Status> {
    let (console, seed) = (Console::LOUD, arguments.seed.unwrap_or(DEFAULT_SEED));
    let flags = &mut arguments.model;
    if flags.coords.is_empty() {
        let axes =
            arguments.places.grid.as_ref().map_or(2, |size| size.0.len() - usize::from(flags.time.is_some()));
        flags.coords = ["x", "y", "z"].into_iter().take(axes.max(1)).map(String::from).collect();
    }
    flags.formula.get_or_insert_with(|| "~ 1".into());
    if !flags.fix.iter().any(|fix| fix.trim_start().starts_with("nugget")) {
        console.note("the nugget is not fixed, so it is 0");
        flags.fix.push("nugget=0".into());
    }
    flags.check()?;
    let output = arguments.output.table(&Vec::from_iter(arguments.places.at.as_deref()))?;
    let mut reader = Reader::new(&arguments.model)?;
    let table = reader.first_table(console, |reader| points(&arguments, reader, seed))?;
    let mut columns = reader.input_columns();
    columns
        .extend(reader.optional_columns().into_iter().filter(|name| !reader.input_columns().contains(name)));
    let rows = complete_rows(&table, &columns, console)?;
    reader.learn(&table, &rows)?;
    let flags = resolved(&arguments.model, rows.len(), console)?;
    let mut points = reader.inputs(&table, rows)?;
    points.companions = Companions::read(&reader)?;
    let (spec, inputs) = (points.spec(&flags)?, points.to_inputs(&flags));
    let cells = spec.simulated_cells(&inputs).map_err(|error| points.explain(error))?;
    Simulation { flags: &flags, columns: columns.len() + points.design.names.len(), cells }
        .require(points.len())?;
    let values = spec.simulate(&inputs, seed).map_err(|error| points.explain(error))?;
    console.say(format_args!("Model: {}; {} points", flags.headline(), points.len()));
    output.write(|out| {
        let mut out = TableWriter::new(out, columns.iter().map(String::as_str).chain(["value"]))?;
        let columns = columns.iter().map(|name| Ok(table.column(name)?)).collect::<Result<Vec<_>>>()?;
        for (&row, value) in points.rows.iter().zip(values) {
            columns
                .iter()
                .try_for_each(|column| out.text(column.plain_cell(row).as_deref().unwrap_or("NA")))?;
            out.number(value)?;
            out.end_row()?;
        }
        Ok(out.finish()?)
    })?;
    Ok(Status::Done)
}
