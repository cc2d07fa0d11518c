//! The data of a fit: its rows without improper repeats, and the doubts that they raise.

use fieldwalk_data::Table;
use fieldwalk_models::{Caution, Repeat};

use crate::console::Console;
use crate::coordinates;
use crate::dataset::Dataset;
use crate::failure::Result;
use crate::flags::ModelFlags;
use crate::reader::Reader;

/// Reads some rows for a fit. If identical ones would make the posterior improper, it reads them again without the
/// copies, so that scalings too are those of the clean file.
pub fn read_once_each<'a>(
    flags: &'a ModelFlags,
    table: &Table,
    rows: Vec<usize>,
    console: Console,
) -> Result<(Reader<'a>, Dataset, Option<Caution>)> {
    let mut reader = Reader::new(flags)?;
    let dataset = reader.training(table, rows, console)?;
    let repeats = flags.spec()?.improper_repeats(&dataset.to_observations(flags));
    if repeats.is_empty() {
        return Ok((reader, dataset, None));
    }
    let caution = Repeat::caution(&repeats, &|at| dataset.rows[at] + 1);
    let kept = Repeat::others(&repeats, dataset.len()).into_iter().map(|at| dataset.rows[at]).collect();
    let mut reader = Reader::new(flags)?;
    let dataset = reader.training(table, kept, Console::QUIET)?;
    Ok((reader, dataset, Some(caution)))
}

/// Doubts that the model of these resolved `flags` suits the data.
pub fn screen(flags: &ModelFlags, dataset: &Dataset) -> Result<Vec<Caution>> {
    Ok(dataset.spec(flags)?.screen(&dataset.to_observations(flags), &|at| dataset.rows[at] + 1))
}

/// Those that reading the data has already warned of.
pub fn doubts_of_coordinates(flags: &ModelFlags, dataset: &Dataset) -> Vec<Caution> {
    coordinates::doubts(flags, dataset).into_iter().map(Caution::mild).collect()
}
