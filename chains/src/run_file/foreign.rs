//! Reading draws from any InferenceData file, by its named dimensions alone.
//!
//! This goes through a NetCDF reader, because the HDF5 library can attach dimension scales but not
//! look them up.

use std::path::Path;

use netcdf_reader::{NcDimension, NcFile, NcMetadataMode, NcOpenOptions};

use crate::draws::Draws;
use crate::error::{Error, Result};
use crate::schema::{Dimension, Variable};

/// Reads the numeric variables of one group that have `chain` and `draw` dimensions.
pub fn read_draws(path: &Path, group: &str) -> Result<Draws> {
    // The NetCDF reader can panic on a damaged file.
    std::panic::catch_unwind(|| read_unguarded(path, group)).unwrap_or_else(|_| {
        Err(Error::read(
            path,
            "it is malformed; the file may be damaged",
        ))
    })
}

fn read_unguarded(path: &Path, group: &str) -> Result<Draws> {
    super::open(path)?;
    let failed = |cause: netcdf_reader::Error| {
        Error::read(path, format!("{cause}; the file may be damaged"))
    };
    let missing = || {
        Error::read(
            path,
            format!("it has no draws in a `{group}` group; give an InferenceData file"),
        )
    };
    // Other groups may hold things that NetCDF has no model for.
    let options = NcOpenOptions {
        metadata_mode: NcMetadataMode::Lossy,
        ..NcOpenOptions::default()
    };
    let file = NcFile::open_with_options(path, options).map_err(failed)?;
    let mut draws = None;
    for stored in &file.group(group).map_err(|_| missing())?.variables {
        let name = format!("{group}/{}", stored.name());
        let axes = stored.dimensions();
        let place = |name: &str| axes.iter().position(|axis| axis.name == name);
        let (Some(chain_axis), Some(draw_axis)) = (place("chain"), place("draw")) else {
            continue;
        };
        let sizes: Vec<usize> = axes.iter().map(|axis| axis.size as usize).collect();
        let values = match numbers(&file, &name) {
            Ok(values) => values,
            Err(_) if sizes.contains(&0) => Vec::new(),
            Err(_) if file.read_variable_as_strings(&name).is_ok() => continue,
            Err(cause) => return Err(failed(cause)),
        };
        let draws = draws.get_or_insert_with(|| {
            let labels = labels(&file, group, &axes[chain_axis])
                .and_then(|labels| labels.iter().map(|id| id.parse().ok()).collect());
            Draws::new(
                labels.unwrap_or_else(|| (0..sizes[chain_axis] as u64).collect()),
                sizes[draw_axis],
            )
        });
        let expected = (draws.chain_labels().len(), draws.per_chain(), values.len());
        if expected != (sizes[chain_axis], sizes[draw_axis], sizes.iter().product()) {
            return Err(Error::read(
                path,
                format!("{name} does not fit its dimensions; the file may be damaged"),
            ));
        }
        let stride = |axis: usize| sizes[axis + 1..].iter().product::<usize>();
        let own_axes: Vec<usize> = (0..sizes.len())
            .filter(|axis| ![chain_axis, draw_axis].contains(axis))
            .collect();
        let dimension = |&axis: &usize| match labels(&file, group, &axes[axis]) {
            Some(labels) => Dimension::named(&axes[axis].name, labels),
            None => Dimension::indexed(&axes[axis].name, sizes[axis]),
        };
        let variable = own_axes
            .iter()
            .map(dimension)
            .fold(Variable::new(stored.name()), Variable::over);
        let offset = |element| {
            variable
                .places(element)
                .iter()
                .zip(&own_axes)
                .map(|(at, &axis)| at * stride(axis))
                .sum()
        };
        let offsets: Vec<usize> = (0..variable.size()).map(offset).collect();
        let chain_stride = stride(chain_axis);
        let draw_stride = stride(draw_axis);
        draws.add(
            variable.element_names().collect(),
            |element, chain, draw| {
                values[offsets[element] + chain * chain_stride + draw * draw_stride]
            },
        );
    }
    draws.ok_or_else(missing)
}

fn numbers(file: &NcFile, name: &str) -> netcdf_reader::Result<Vec<f64>> {
    Ok(file.read_variable_as_f64(name)?.into_raw_vec_and_offset().0)
}

/// A dimension's coordinates as text, if it has any.
fn labels(file: &NcFile, group: &str, axis: &NcDimension) -> Option<Vec<String>> {
    let name = format!("{group}/{}", axis.name);
    let as_text = |values: Vec<f64>| values.iter().map(f64::to_string).collect();
    let labels: Vec<String> = file
        .read_variable_as_strings(&name)
        .or_else(|_| numbers(file, &name).map(as_text))
        .ok()?;
    (labels.len() as u64 == axis.size).then_some(labels)
}
