//! A map's pixels as points of the run, with the covariates that it can look up.

use fieldwalk_data::Table;

use crate::dataset::{Locating, Reader, Tally};
use crate::messages::{AsFlags, Result, Topic};
use crate::task::Task;

/// Whether the model has covariates, and all of them are in files that open.
pub(super) fn has_layers(reader: &Reader<'_>, task: &Task) -> bool {
    let mut needed = reader
        .input_columns()
        .split_off(reader.place_columns().len());
    let count = needed.len();
    needed.retain(|name| reader.looked_up_columns().contains(name));
    if count == 0 || needed.len() < count {
        return false;
    }
    let opened = reader.have_times(&needed);
    if let Err(error) = &opened {
        task.warn(
            Topic::Reading,
            format_args!(
                "the maps hold covariates at their averages, because {}",
                error.message().spelt(&AsFlags)
            ),
        );
    }
    opened.is_ok()
}

/// A table of points with the field's `coordinates`, at a `time` if the model has one, and its rows
/// that lack nothing if it `has_layers`.
pub(super) fn located(
    reader: &Reader<'_>,
    coordinates: &[Vec<f64>],
    time: f64,
    has_layers: bool,
) -> Result<(Table, Vec<usize>)> {
    let mut table = Table::from_numbers("the map", &reader.made_columns(), coordinates);
    if let Some(name) = &reader.settings.time {
        let calendar = reader.encoding.calendar.unwrap_or_default();
        match reader.encoding.dates {
            true => table = table.with_constant(name, &calendar.spell(time)),
            false => table.set_numbers(name, vec![time; table.rows()]),
        }
    }
    let own = reader.run_system();
    let columns = if has_layers {
        reader.new_point_columns()
    } else {
        Vec::new()
    };
    let how = Locating {
        own: own.as_ref(),
        columns: &columns,
        mask: None,
    };
    let tally = &mut Tally::default();
    let mut table = reader.locate(table, how, tally)?;
    if !has_layers {
        return Ok((table, Vec::new()));
    }
    reader.drop_unseen_classes(&mut table, tally)?;
    let rows = table.complete_rows(&reader.input_columns())?;
    Ok((table, rows))
}
