//! Writing a run file.

use std::path::Path;

use rust_hdf5::H5Dataset;

use super::datasets::Writer;
use super::{
    FORMAT_ATTRIBUTE, Hdf5, RunFile, SECONDS_ATTRIBUTE, extras, group_name, resume, slab, thinned,
};
use crate::FORMAT;
use crate::error::{Error, Result};
use crate::fingerprint::{add_singles_to, add_to};
use crate::replace::replace_file;
use crate::run::{Phase, Source};
use crate::schema::{Array, Dimension};

/// Writes the draws that all of a run's chains have, in bounded memory. The file is read back and
/// compared before it takes the place of whatever is at `path`.
pub fn write_run_file(path: &Path, run: &dyn Source) -> Result<()> {
    write_run_file_with(path, run, &[])
}

/// [`write_run_file`], with arrays that vary by neither chain nor draw, such as a posterior mean.
/// They are no part of the run: resuming or merging does not carry them on, and only
/// [`RunFile::read_extra`] loads them.
pub fn write_run_file_with(path: &Path, run: &dyn Source, extras: &[Array]) -> Result<()> {
    extras::check(run, extras)?;
    replace_file(path, |partial| {
        let failed = |cause: rust_hdf5::Hdf5Error| Error::write(path, cause);
        let mut writer = Writer::create(partial).map_err(failed)?;
        let (datasets, thinned_datasets) = lay_out(&mut writer, run, extras).map_err(failed)?;
        resume::write(&mut writer, path, run, extras)?;
        let mut checksum = crc32fast::Hasher::new();
        for_each_piece(run, &mut |chain, phase, first, rows| {
            add_to(&mut checksum, rows);
            write_rows(run, &datasets[phase as usize], chain, first, rows).map_err(failed)
        })?;
        thinned::for_each(run, |chain, place, values| {
            add_singles_to(&mut checksum, values);
            thinned::write(run, &thinned_datasets, chain, place, values).map_err(failed)
        })?;
        drop((datasets, thinned_datasets));
        writer.close().map_err(failed)?;

        let written = RunFile::open(partial).map_err(|cause| Error::write(path, cause))?;
        let mut found = crc32fast::Hasher::new();
        for_each_piece(&written, &mut |_, _, _, rows| {
            add_to(&mut found, rows);
            Ok(())
        })?;
        thinned::for_each(&written, |_, _, values| {
            add_singles_to(&mut found, values);
            Ok(())
        })?;
        // Reading a large checkpoint verifies its checksum.
        for chain in 0..written.chains().len() {
            written
                .last_checkpoint(chain)
                .map_err(|cause| Error::write(path, cause))?;
        }
        for (checksum, header) in [
            (&mut checksum, run.header()),
            (&mut found, written.header()),
        ] {
            header
                .constants
                .iter()
                .for_each(|array| add_to(checksum, &array.values));
            header
                .pilot
                .iter()
                .for_each(|pilot| add_to(checksum, pilot));
        }
        if checksum.finalize() != found.finalize()
            || written.header().attributes != run.header().attributes
            || !extras::are_in(&written, extras)?
        {
            return Err(Error::write(
                path,
                "what was read back differs from what was written",
            ));
        }
        Ok(())
    })
}

/// Takes a chain, a phase, the number of the first draw, and rows.
type PieceVisitor<'a> = dyn FnMut(usize, Phase, usize, &[f64]) -> Result<()> + 'a;

fn for_each_piece(run: &dyn Source, visit: &mut PieceVisitor<'_>) -> Result<()> {
    let width = run.schema().width();
    for (chain, phase) in
        (0..run.chains().len()).flat_map(|chain| Phase::ALL.map(|phase| (chain, phase)))
    {
        let wanted = run.common_count(phase);
        let mut first = 0;
        run.read(chain, phase, &mut |rows| {
            let count = (rows.len() / width).min(wanted - first);
            if count > 0 {
                visit(chain, phase, first, &rows[..count * width])?;
            }
            first += count;
            Ok(())
        })?;
    }
    Ok(())
}

fn write_rows(
    run: &dyn Source,
    datasets: &[H5Dataset],
    chain: usize,
    first: usize,
    rows: &[f64],
) -> Hdf5<()> {
    let width = run.schema().width();
    for ((variable, columns), dataset) in run
        .schema()
        .columns()
        .zip(datasets)
        .filter(|((_, at), _)| !at.is_empty())
    {
        let values: Vec<f64> = rows
            .chunks(width)
            .flat_map(|row| &row[columns.clone()])
            .copied()
            .collect();
        let (start, extent) = slab(variable, chain, first, rows.len() / width);
        dataset.write_slice(&start, &extent, &values)?;
    }
    Ok(())
}

/// Writes the attributes and arrays, and returns empty datasets for each phase's draws and for
/// thinned draws.
fn lay_out(
    writer: &mut Writer,
    run: &dyn Source,
    extras: &[Array],
) -> Hdf5<([Vec<H5Dataset>; 2], Vec<H5Dataset>)> {
    let header = run.header();
    writer
        .file
        .set_attr_string("inference_library", "fieldwalk")?;
    writer
        .file
        .set_attr_string("inference_library_version", env!("CARGO_PKG_VERSION"))?;
    writer
        .file
        .set_attr_numeric(FORMAT_ATTRIBUTE, &(FORMAT as i32))?;
    if let Some(first) = run.chains().first() {
        writer
            .file
            .set_attr_numeric("seed", &first.key.seed.cast_signed())?;
    }
    writer
        .file
        .set_attr_numeric(SECONDS_ATTRIBUTE, &run.seconds())?;
    header
        .attributes
        .iter()
        .try_for_each(|(name, text)| writer.file.set_attr_string(name, text))?;

    let mut datasets = [Vec::new(), Vec::new()];
    let chains: Vec<i64> = run
        .chain_labels()
        .into_iter()
        .map(u64::cast_signed)
        .collect();
    for phase in [Phase::Sampling, Phase::Warmup] {
        let count = run.common_count(phase);
        for (variable, _) in run
            .schema()
            .columns()
            .filter(|_| phase == Phase::Sampling || count > 0)
        {
            let group = group_name(variable, phase);
            writer.numbered(&group, "chain", &chains)?;
            let leading = [
                Dimension::indexed("chain", chains.len()),
                Dimension::indexed("draw", count),
            ];
            datasets[phase as usize].push(writer.dataset(&group, &leading, variable)?);
        }
    }
    let thinned_datasets = thinned::lay_out(writer, run, &chains)?;
    for array in header.constants.iter().chain(extras) {
        writer.constant(&array.variable, &array.values)?;
    }
    Ok((datasets, thinned_datasets))
}
