//! Reading back a run file that fieldwalk wrote.

use std::path::{Path, PathBuf};

use rust_hdf5::{H5Dataset, H5File};

use super::{INDEX_ATTRIBUTE, Index, PIECE, RESUME, SECONDS_ATTRIBUTE, group_name, open, shape, slab};
use crate::error::{Error, Result};
use crate::run::{Chain, Checkpoint, Header, Phase, Source};
use crate::schema::{Array, Dimension, Schema, Variable};

/// The pilot's numbers, then each checkpoint's.
pub(super) fn state_variable(length: usize) -> Variable {
    Variable::new("state").over(Dimension::indexed("state_value", length)).in_group(RESUME)
}

/// An open run file.
pub struct RunFile {
    path: PathBuf,
    file: H5File,
    header: Header,
    schema: Schema,
    chains: Vec<Chain>,
}

impl RunFile {
    /// Opens the file and reads all but its draws.
    pub fn open(path: &Path) -> Result<Self> {
        let (file, ours) = open(path)?;
        if !ours {
            return Err(Error::read(path, "fieldwalk did not write it; give the file that `fit -o` wrote"));
        }
        let mut run = Self {
            path: path.to_owned(),
            file,
            header: Header::default(),
            schema: Schema::default(),
            chains: vec![],
        };
        let index = run.file.root_group().group(RESUME).and_then(|group| group.attr_string(INDEX_ATTRIBUTE));
        let index: Index = serde_json::from_str(&index.map_err(|cause| run.altered(cause))?)
            .map_err(|cause| run.altered(cause))?;
        for name in index.attributes {
            let text = run.file.attr_string(&name).map_err(|cause| run.altered(cause))?;
            run.header.attributes.insert(name, text);
        }
        for variable in index.constants {
            run.header.constants.push(Array { values: run.constant(&variable)?, variable });
        }
        let checkpoint_lengths =
            index.chains.iter().flat_map(|chain| chain.checkpoint).map(|(_, length)| length);
        let length = checkpoint_lengths.chain(index.pilot_length).fold(0, usize::saturating_add);
        let mut state = run.constant(&state_variable(length))?.into_iter();
        let mut take = |length| state.by_ref().take(length).collect();
        run.header.pilot = index.pilot_length.map(&mut take);
        let seconds = run.file.attr(SECONDS_ATTRIBUTE).and_then(|seconds| seconds.read_numeric_as::<f64>());
        let seconds = seconds.map_err(|cause| run.altered(cause))?.into_iter().sum();
        for chain in index.chains {
            let checkpoint = chain.checkpoint.map(|(iteration, length)| Checkpoint {
                iteration,
                seconds,
                values: take(length),
            });
            run.chains.push(Chain { key: chain.key, checkpoint, counts: index.counts });
        }
        run.schema = index.variables;
        Ok(run)
    }

    fn altered(&self, cause: impl std::fmt::Display) -> Error {
        Error::read(
            &self.path,
            format!("it is damaged, or another program changed it ({cause}); use the original"),
        )
    }

    fn dataset(&self, group: &str, leading: &[usize], variable: &Variable) -> Result<H5Dataset> {
        let name = format!("{group}/{}", variable.name);
        let dataset = self.file.dataset(&name).map_err(|cause| self.altered(cause))?;
        if dataset.shape().ok() != Some(shape(leading, variable)) {
            return Err(self.altered(format!("{name} has another shape")));
        }
        Ok(dataset)
    }

    fn constant(&self, variable: &Variable) -> Result<Vec<f64>> {
        let dataset = self.dataset(&variable.group, &[], variable)?;
        if variable.size() == 0 {
            Ok(Vec::new())
        } else {
            dataset.read_raw().map_err(|cause| self.altered(cause))
        }
    }
}

impl Source for RunFile {
    fn header(&self) -> &Header {
        &self.header
    }

    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn chains(&self) -> &[Chain] {
        &self.chains
    }

    fn read(&self, chain: usize, phase: Phase, visit: &mut dyn FnMut(&[f64]) -> Result<()>) -> Result<()> {
        let (total, width) = (self.chains[chain].count(phase), self.schema.width());
        if total == 0 || width == 0 {
            return Ok(());
        }
        let open =
            |variable| self.dataset(&group_name(variable, phase), &[self.chains.len(), total], variable);
        let datasets = self.schema.0.iter().map(open).collect::<Result<Vec<_>>>()?;
        let step = (PIECE / width).max(1);
        for first in (0..total).step_by(step) {
            let count = step.min(total - first);
            let mut rows = vec![0.0; count * width];
            for ((variable, columns), dataset) in self.schema.columns().zip(&datasets) {
                if !columns.is_empty() {
                    let (start, extent) = slab(variable, chain, first, count);
                    let values =
                        dataset.read_slice::<f64>(&start, &extent).map_err(|cause| self.altered(cause))?;
                    for (row, values) in rows.chunks_mut(width).zip(values.chunks(columns.len())) {
                        row[columns.clone()].copy_from_slice(values);
                    }
                }
            }
            visit(&rows)?;
        }
        Ok(())
    }
}
