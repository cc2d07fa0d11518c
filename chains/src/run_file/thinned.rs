//! Writing thinned draws: single precision, and one chunk for each draw of each variable.

use rust_hdf5::H5Dataset;

use super::datasets::Writer;
use super::{Hdf5, shape, slab};
use crate::error::Result;
use crate::run::{Chain, Phase, Source};
use crate::schema::Dimension;

/// The thinned draws that every chain has, among the draws that every chain has.
pub(super) fn common_count(run: &dyn Source) -> usize {
    let due = run.schema().thinned_due(run.common_count(Phase::Sampling));
    run.chains()
        .iter()
        .map(Chain::thinned_count)
        .fold(due, usize::min)
}

/// An empty dataset for each thinned variable. While there are no thinned draws, their groups are
/// left out.
pub(super) fn lay_out(
    writer: &mut Writer,
    run: &dyn Source,
    chains: &[i64],
) -> Hdf5<Vec<H5Dataset>> {
    let schema = run.schema();
    let count = common_count(run);
    let draws: Vec<i64> = (0..count)
        .map(|place| schema.draw_of_thinned(place) as i64)
        .collect();
    let leading = [
        Dimension::indexed("chain", chains.len()),
        Dimension::indexed("draw", count),
    ];
    let mut datasets = Vec::new();
    for (variable, _) in schema.thinned_columns().filter(|_| count > 0) {
        writer.numbered(&variable.group, "chain", chains)?;
        writer.numbered(&variable.group, "draw", &draws)?;
        let chunk = shape(&[1, 1], variable);
        datasets.push(writer.dataset_of::<f32>(
            &variable.group,
            &leading,
            variable,
            Some(&chunk),
        )?);
    }
    Ok(datasets)
}

/// Passes on each common thinned draw, with its chain and its place there.
pub(super) fn for_each(
    run: &dyn Source,
    mut visit: impl FnMut(usize, usize, &[f32]) -> Result<()>,
) -> Result<()> {
    let wanted = common_count(run);
    for chain in (0..run.chains().len()).filter(|_| wanted > 0) {
        let mut places = 0..wanted;
        run.read_thinned(chain, &mut |_, values| {
            run.schema().check_thinned_draw(values)?;
            places
                .next()
                .map_or(Ok(()), |place| visit(chain, place, values))
        })?;
    }
    Ok(())
}

pub(super) fn write(
    run: &dyn Source,
    datasets: &[H5Dataset],
    chain: usize,
    place: usize,
    values: &[f32],
) -> Hdf5<()> {
    for ((variable, columns), dataset) in run.schema().thinned_columns().zip(datasets) {
        let (start, extent) = slab(variable, chain, place, 1);
        dataset.write_slice(&start, &extent, &values[columns])?;
    }
    Ok(())
}
