//! Reading draws from any InferenceData file, by its dimension scales alone.

use std::path::Path;

use rust_hdf5::{H5Dataset, H5File};

use super::open;
use crate::draws::Draws;
use crate::error::{Error, Result};
use crate::schema::{Dimension, Variable};

/// Reads the numeric variables of one group that have `chain` and `draw` dimensions.
pub fn read_draws(path: &Path, group: &str) -> Result<Draws> {
    let (file, _) = open(path)?;
    let failed = |cause: rust_hdf5::Hdf5Error| Error::read(path, format!("{cause}; the file may be damaged"));
    let missing =
        || Error::read(path, format!("it has no draws in a `{group}` group; give an InferenceData file"));
    let names = file.root_group().group(group).and_then(|group| group.link_names()).map_err(|_| missing())?;
    let mut draws = None;
    for name in names {
        let Ok(dataset) = file.dataset(&format!("{group}/{name}")) else { continue };
        let dimensions = dimensions(&file, &dataset).map_err(failed)?;
        let place = |name: &str| dimensions.iter().position(|dimension| dimension.name == name);
        let (Some(chain_axis), Some(draw_axis)) = (place("chain"), place("draw")) else { continue };
        let sizes: Vec<usize> = dimensions.iter().map(Dimension::size).collect();
        if dataset.total_elements().ok() != Some(sizes.iter().product::<usize>() as u64) {
            return Err(Error::read(path, format!("{name} does not fit its dimensions")));
        }
        let values = match dataset.read_numeric_as::<f64>() {
            Ok(values) => values,
            Err(_) if sizes.contains(&0) => Vec::new(),
            // The library converts only where no digit can be lost.
            Err(cause) => match dataset.read_numeric_as::<i64>() {
                Ok(values) => values.into_iter().map(|value| value as f64).collect(),
                Err(_) if let Ok(values) = dataset.read_numeric_as::<u64>() => {
                    values.into_iter().map(|value| value as f64).collect()
                }
                Err(_) if dataset.read_strings().is_ok() => continue,
                Err(_) => return Err(failed(cause)),
            },
        };
        let draws = draws.get_or_insert_with(|| {
            let labels =
                file.dataset(&format!("{group}/chain")).and_then(|chain| chain.read_numeric_as::<u64>());
            let labels = labels
                .ok()
                .filter(|labels| labels.len() == sizes[chain_axis] && labels.is_sorted_by(|a, b| a < b));
            Draws::new(labels.unwrap_or_else(|| (0..sizes[chain_axis] as u64).collect()), sizes[draw_axis])
        });
        if (draws.chain_labels().len(), draws.per_chain()) != (sizes[chain_axis], sizes[draw_axis]) {
            return Err(Error::read(path, format!("{name} has another number of draws than the rest")));
        }
        let stride = |axis: usize| sizes[axis + 1..].iter().product::<usize>();
        let own_axes: Vec<usize> =
            (0..sizes.len()).filter(|axis| ![chain_axis, draw_axis].contains(axis)).collect();
        let variable =
            own_axes.iter().fold(Variable::new(&name), |sofar, &axis| sofar.over(dimensions[axis].clone()));
        let offset = |element| {
            variable.places(element).iter().zip(&own_axes).map(|(at, &axis)| at * stride(axis)).sum()
        };
        let offsets: Vec<usize> = (0..variable.size()).map(offset).collect();
        let (chain_stride, draw_stride) = (stride(chain_axis), stride(draw_axis));
        draws.add(variable.element_names().collect(), |element, chain, draw| {
            values[offsets[element] + chain * chain_stride + draw * draw_stride]
        });
    }
    draws.ok_or_else(missing)
}

/// A dataset's dimensions, or none if it has no scale on some axis.
fn dimensions(file: &H5File, dataset: &H5Dataset) -> rust_hdf5::Result<Vec<Dimension>> {
    let Ok(list) = dataset.attr("DIMENSION_LIST") else { return Ok(Vec::new()) };
    let (references, shape) = (list.read_references()?, dataset.shape()?);
    let paths: Vec<&str> = references.iter().filter_map(|reference| reference.path()).collect();
    if paths.len() != shape.len() {
        return Ok(Vec::new());
    }
    let dimension = |(path, size): (&str, u64)| {
        let name = path.rsplit('/').next().unwrap_or(path);
        match labels(&file.dataset(path)?).filter(|labels| labels.len() as u64 == size) {
            Some(labels) => Ok(Dimension::named(name, labels)),
            None => Ok(Dimension::indexed(name, size as usize)),
        }
    };
    paths.into_iter().zip(shape).map(dimension).collect()
}

fn labels(scale: &H5Dataset) -> Option<Vec<String>> {
    fn text<T: ToString>(values: Vec<T>) -> Vec<String> {
        values.iter().map(T::to_string).collect()
    }
    // NetCDF marks a dimension without coordinates by a sentence in place of its name.
    let name = scale.attr("NAME").and_then(|name| name.read_string()).unwrap_or_default();
    if name.contains("but not a netCDF variable") {
        return None;
    }
    let whole = || scale.read_numeric_as::<i64>().map(text);
    let real = || scale.read_numeric_as::<f64>().map(text);
    scale.read_strings().or_else(|_| whole()).or_else(|_| real()).ok()
}
