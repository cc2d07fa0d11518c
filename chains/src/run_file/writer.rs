//! Writing a run file.
//!
//! ArviZ, xarray, ncdump and R all see named dimensions given: the HDF5 1.8 format, tracked creation
//! order, and in each group one coordinate dataset per dimension, attached as a scale to every axis.

use std::collections::HashMap;
use std::path::Path;

use rust_hdf5::{H5Dataset, H5File, H5Group, LibverBound, VarLenUnicode};

use super::{
    FORMAT_ATTRIBUTE, INDEX_ATTRIBUTE, Index, IndexedChain, RESUME, RunFile, SECONDS_ATTRIBUTE, group_name,
    shape, slab,
};
use crate::FORMAT;
use crate::error::{Error, Result};
use crate::replace::replace_file;
use crate::run::{Phase, Source};
use crate::schema::{Dimension, Labels, Variable};

type Hdf5<T> = rust_hdf5::Result<T>;

/// Writes the draws that all of a run's chains have, in bounded memory. The file is read back and compared
/// before it takes the place of whatever is at `path`.
pub fn write_run_file(path: &Path, run: &dyn Source) -> Result<()> {
    replace_file(path, |partial| {
        let failed = |cause: rust_hdf5::Hdf5Error| Error::write(path, cause);
        let options = H5File::options().libver(LibverBound::V18).track_order(true).no_locking();
        let mut writer = Writer {
            file: options.create(partial).map_err(failed)?,
            groups: HashMap::new(),
            scales: HashMap::new(),
        };
        let datasets = writer.lay_out(run).map_err(failed)?;
        let mut checksum = crc32fast::Hasher::new();
        for_each_piece(run, &mut |chain, phase, first, rows| {
            add_to(&mut checksum, rows);
            write_rows(run, &datasets[phase as usize], chain, first, rows).map_err(failed)
        })?;
        drop((datasets, writer.scales, writer.groups));
        writer.file.close().map_err(failed)?;

        let written = RunFile::open(partial).map_err(|cause| Error::write(path, cause))?;
        let mut found = crc32fast::Hasher::new();
        for_each_piece(&written, &mut |_, _, _, rows| {
            add_to(&mut found, rows);
            Ok(())
        })?;
        for (checksum, header) in [(&mut checksum, run.header()), (&mut found, written.header())] {
            header.constants.iter().for_each(|array| add_to(checksum, &array.values));
            header.pilot.iter().for_each(|pilot| add_to(checksum, pilot));
        }
        if checksum.finalize() != found.finalize() || written.header().attributes != run.header().attributes {
            return Err(Error::write(path, "what was read back differs from what was written"));
        }
        Ok(())
    })
}

fn add_to(checksum: &mut crc32fast::Hasher, values: &[f64]) {
    for block in values.chunks(4096) {
        checksum.update(&block.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>());
    }
}

/// Takes a chain, a phase, the number of the first draw, and rows.
type PieceVisitor<'a> = dyn FnMut(usize, Phase, usize, &[f64]) -> Result<()> + 'a;

fn for_each_piece(run: &dyn Source, visit: &mut PieceVisitor<'_>) -> Result<()> {
    let width = run.schema().width();
    for (chain, phase) in (0..run.chains().len()).flat_map(|chain| Phase::ALL.map(|phase| (chain, phase))) {
        let (wanted, mut first) = (run.common_count(phase), 0);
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
    for ((variable, columns), dataset) in
        run.schema().columns().zip(datasets).filter(|((_, at), _)| !at.is_empty())
    {
        let values: Vec<f64> = rows.chunks(width).flat_map(|row| &row[columns.clone()]).copied().collect();
        let (start, extent) = slab(variable, chain, first, rows.len() / width);
        dataset.write_slice(&start, &extent, &values)?;
    }
    Ok(())
}

struct Writer {
    file: H5File,
    groups: HashMap<String, H5Group>,
    /// By group and dimension.
    scales: HashMap<(String, String), H5Dataset>,
}

impl Writer {
    /// Writes everything but the draws, and returns each phase's empty datasets for them.
    fn lay_out(&mut self, run: &dyn Source) -> Hdf5<[Vec<H5Dataset>; 2]> {
        let header = run.header();
        self.file.set_attr_string("inference_library", "fieldwalk")?;
        self.file.set_attr_string("inference_library_version", env!("CARGO_PKG_VERSION"))?;
        self.file.set_attr_numeric(FORMAT_ATTRIBUTE, &(FORMAT as i32))?;
        if let Some(first) = run.chains().first() {
            self.file.set_attr_numeric("seed", &first.key.seed.cast_signed())?;
        }
        self.file.set_attr_numeric(SECONDS_ATTRIBUTE, &run.seconds())?;
        header.attributes.iter().try_for_each(|(name, text)| self.file.set_attr_string(name, text))?;

        let mut datasets = [Vec::new(), Vec::new()];
        let chains: Vec<i64> = run.chain_labels().into_iter().map(u64::cast_signed).collect();
        for phase in [Phase::Sampling, Phase::Warmup] {
            let count = run.common_count(phase);
            for variable in run.schema().0.iter().filter(|_| phase == Phase::Sampling || count > 0) {
                let group = group_name(variable, phase);
                self.scale(&group, "chain", |group| whole_numbers(group, "chain", &chains))?;
                let leading = [Dimension::indexed("chain", chains.len()), Dimension::indexed("draw", count)];
                datasets[phase as usize].push(self.dataset(&group, &leading, variable)?);
            }
        }
        for array in &header.constants {
            self.constant(&array.variable, &array.values)?;
        }
        self.resume_group(run)?;
        Ok(datasets)
    }

    fn resume_group(&mut self, run: &dyn Source) -> Hdf5<()> {
        let header = run.header();
        let counts = Phase::ALL.map(|phase| run.common_count(phase));
        let mut state = header.pilot.clone().unwrap_or_default();
        let mut chains = Vec::new();
        for chain in run.chains() {
            // A chain that is ahead of the others loses its checkpoint here, and is replayed on resuming.
            let checkpoint = chain.checkpoint.as_ref().filter(|_| chain.counts == counts);
            state.extend(checkpoint.iter().flat_map(|checkpoint| &checkpoint.values));
            let checkpoint = checkpoint.map(|checkpoint| (checkpoint.iteration, checkpoint.values.len()));
            chains.push(IndexedChain { key: chain.key, checkpoint });
        }
        let index = Index {
            attributes: header.attributes.keys().cloned().collect(),
            constants: header.constants.iter().map(|array| array.variable.clone()).collect(),
            variables: run.schema().clone(),
            counts,
            pilot_length: header.pilot.as_ref().map(Vec::len),
            chains,
        };
        self.constant(&super::reader::state_variable(state.len()), &state)?;
        let index = serde_json::to_string(&index).expect("names and whole numbers are valid JSON");
        self.group(RESUME)?.set_attr_string(INDEX_ATTRIBUTE, &index)
    }

    fn constant(&mut self, variable: &Variable, values: &[f64]) -> Hdf5<()> {
        let dataset = self.dataset(&variable.group, &[], variable)?;
        if values.is_empty() { Ok(()) } else { dataset.write_raw(values) }
    }

    fn group(&mut self, name: &str) -> Hdf5<&H5Group> {
        if !self.groups.contains_key(name) {
            let group = self.file.create_group(name)?;
            group.set_attr_string("inference_library", "fieldwalk")?;
            group.set_attr_string("inference_library_version", env!("CARGO_PKG_VERSION"))?;
            self.groups.insert(name.to_owned(), group);
        }
        Ok(&self.groups[name])
    }

    fn scale(&mut self, group: &str, name: &str, make: impl FnOnce(&H5Group) -> Hdf5<H5Dataset>) -> Hdf5<()> {
        let key = (group.to_owned(), name.to_owned());
        if !self.scales.contains_key(&key) {
            let scale = make(self.group(group)?)?;
            scale.set_scale(Some(name))?;
            self.scales.insert(key, scale);
        }
        Ok(())
    }

    fn dataset(&mut self, group: &str, leading: &[Dimension], variable: &Variable) -> Hdf5<H5Dataset> {
        let axes = || leading.iter().chain(&variable.dimensions);
        for axis in axes() {
            self.scale(group, &axis.name, |group| match &axis.labels {
                Labels::Indices(count) => whole_numbers(group, &axis.name, &Vec::from_iter(0..*count as i64)),
                Labels::Names(names) => {
                    group.write_vlen_strings(&axis.name, &Vec::from_iter(names.iter().map(String::as_str)))
                }
            })?;
        }
        let shape = shape(&Vec::from_iter(leading.iter().map(Dimension::size)), variable);
        let builder = self.group(group)?.new_dataset::<f64>();
        let dataset =
            if shape.is_empty() { builder.scalar() } else { builder.shape(shape) }.create(&variable.name)?;
        for (place, axis) in axes().enumerate() {
            dataset.attach_scale(place, &self.scales[&(group.to_owned(), axis.name.clone())])?;
        }
        if let Some(description) = &variable.description {
            dataset.new_attr::<VarLenUnicode>().shape(()).create("long_name")?.write_string(description)?;
        }
        Ok(dataset)
    }
}

fn whole_numbers(group: &H5Group, name: &str, values: &[i64]) -> Hdf5<H5Dataset> {
    let dataset = group.new_dataset::<i64>().shape([values.len() as u64]).create(name)?;
    if !values.is_empty() {
        dataset.write_raw(values)?;
    }
    Ok(dataset)
}
