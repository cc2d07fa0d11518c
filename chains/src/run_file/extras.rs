//! Arrays that are worked out from a run and written with it, but are no part of it.

use super::{RESUME, RunFile};
use crate::error::{Error, Result};
use crate::run::Source;
use crate::schema::{Array, Variable, clash};

/// Refuses arrays that would be misread, or make the file unreadable.
pub(super) fn check(run: &dyn Source, extras: &[Array]) -> Result<()> {
    let arrays = run
        .header()
        .constants
        .iter()
        .chain(extras)
        .map(|array| &array.variable);
    let all: Vec<&Variable> = run.schema().0.iter().chain(arrays).collect();
    for Array { variable, values } in extras {
        let Variable { group, name, .. } = variable;
        let why = if values.len() != variable.size() {
            format!(
                "has {} numbers, and its dimensions make {}",
                values.len(),
                variable.size()
            )
        } else if variable.thinned_every().is_some() {
            "has no draws, and cannot be thinned".to_owned()
        } else if group == RESUME || group.starts_with("warmup_") {
            format!("cannot be in the group `{group}`")
        } else if all
            .iter()
            .filter(|other| other.group == *group && other.name == *name)
            .count()
            > 1
        {
            "has the name of another variable in its group".to_owned()
        } else if let Some(dimension) = clash(variable, &all) {
            format!("has a dimension `{dimension}` that means something else in its group")
        } else {
            continue;
        };
        return Err(Error::Mismatch(format!("the array `{name}` {why}")));
    }
    Ok(())
}

/// Whether the file holds these arrays, bit for bit.
pub(super) fn are_in(file: &RunFile, extras: &[Array]) -> Result<bool> {
    for Array { variable, values } in extras {
        let found = file.read_extra(&variable.group, &variable.name)?;
        let same = |found: Array| {
            found
                .values
                .iter()
                .map(|x| x.to_bits())
                .eq(values.iter().map(|x| x.to_bits()))
        };
        if !found.is_some_and(same) {
            return Ok(false);
        }
    }
    Ok(true)
}
