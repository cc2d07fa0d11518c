//! Reading back a run file that fieldwalk wrote.

use std::path::{Path, PathBuf};

use rust_hdf5::{H5Dataset, H5File};

use super::resume::state_variable;
use super::{
    INDEX_ATTRIBUTE, Index, PIECE, RESUME, SECONDS_ATTRIBUTE, group_name, open, shape, slab,
};
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::run::{Chain, Checkpoint, Header, Phase, Source, ThinnedVisitor};
use crate::schema::{Array, Schema, Variable};

/// An open run file.
pub struct RunFile {
    path: PathBuf,
    file: H5File,
    header: Header,
    schema: Schema,
    chains: Vec<Chain>,
    extras: Vec<Variable>,
    state: Variable,
    /// Where each chain's checkpoint starts in the state.
    starts: Vec<usize>,
}

impl RunFile {
    /// Opens the file and reads all but its draws, large checkpoints and extra arrays.
    pub fn open(path: &Path) -> Result<Self> {
        let (file, ours) = open(path)?;
        if !ours {
            return Err(Error::read(
                path,
                "fieldwalk did not write it; give the file that `fit -o` wrote",
            ));
        }
        let index = file
            .root_group()
            .group(RESUME)
            .and_then(|group| group.attr_string(INDEX_ATTRIBUTE));
        let index: Index = serde_json::from_str(&index.map_err(|cause| altered(path, cause))?)
            .map_err(|cause| altered(path, cause))?;
        let mut run = Self {
            path: path.to_owned(),
            file,
            header: Header::default(),
            state: state_variable(&index),
            schema: index.variables,
            chains: vec![],
            extras: index.extras,
            starts: vec![],
        };
        for name in index.attributes {
            let text = run
                .file
                .attr_string(&name)
                .map_err(|cause| run.altered(cause))?;
            run.header.attributes.insert(name, text);
        }
        for variable in index.constants {
            run.header.constants.push(Array {
                values: run.constant(&variable)?,
                variable,
            });
        }
        let state = run.dataset(RESUME, &[], &run.state)?;
        run.header.pilot = index
            .pilot_length
            .map(|length| run.part(&state, 0, length))
            .transpose()?;
        let seconds = run
            .file
            .attr(SECONDS_ATTRIBUTE)
            .and_then(|seconds| seconds.read_numeric_as::<f64>());
        let seconds = seconds
            .map_err(|cause| run.altered(cause))?
            .into_iter()
            .sum();
        let counts = index.counts;
        let thinned = index.thinned_count.unwrap_or(0);
        let mut start = index.pilot_length.unwrap_or(0);
        for indexed in index.chains {
            let mut chain = Chain {
                counts,
                thinned,
                ..Chain::empty(indexed.key)
            };
            run.starts.push(start);
            if let Some((iteration, length)) = indexed.checkpoint {
                chain.on_disk = indexed
                    .checksum
                    .map(|checksum| Fingerprint { length, checksum });
                let values = if chain.on_disk.is_some() {
                    Vec::new()
                } else {
                    run.part(&state, start, length)?
                };
                chain.checkpoint = Some(Checkpoint {
                    iteration,
                    seconds,
                    values,
                });
                start = start.saturating_add(length);
            }
            run.chains.push(chain);
        }
        Ok(run)
    }

    /// The arrays that [`crate::write_run_file_with`] added.
    pub fn extras(&self) -> &[Variable] {
        &self.extras
    }

    /// Reads one of the [`Self::extras`], if the file has it.
    pub fn read_extra(&self, group: &str, name: &str) -> Result<Option<Array>> {
        let variable = self
            .extras
            .iter()
            .find(|variable| variable.group == group && variable.name == name);
        variable
            .map(|variable| {
                Ok(Array {
                    variable: variable.clone(),
                    values: self.constant(variable)?,
                })
            })
            .transpose()
    }

    fn altered(&self, cause: impl std::fmt::Display) -> Error {
        altered(&self.path, cause)
    }

    fn part(&self, state: &H5Dataset, start: usize, length: usize) -> Result<Vec<f64>> {
        if length == 0 {
            return Ok(Vec::new());
        }
        state
            .read_slice(&[start as u64], &[length as u64])
            .map_err(|cause| self.altered(cause))
    }

    fn dataset(&self, group: &str, leading: &[usize], variable: &Variable) -> Result<H5Dataset> {
        let name = format!("{group}/{}", variable.name);
        let dataset = self
            .file
            .dataset(&name)
            .map_err(|cause| self.altered(cause))?;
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

fn altered(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::read(
        path,
        format!("it is damaged, or another program changed it ({cause}); use the original"),
    )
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

    fn read(
        &self,
        chain: usize,
        phase: Phase,
        visit: &mut dyn FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let total = self.chains[chain].count(phase);
        let width = self.schema.width();
        if total == 0 || width == 0 {
            return Ok(());
        }
        let open = |(variable, _)| {
            self.dataset(
                &group_name(variable, phase),
                &[self.chains.len(), total],
                variable,
            )
        };
        let datasets = self
            .schema
            .columns()
            .map(open)
            .collect::<Result<Vec<_>>>()?;
        let step = (PIECE / width).max(1);
        for first in (0..total).step_by(step) {
            let count = step.min(total - first);
            let mut rows = vec![0.0; count * width];
            for ((variable, columns), dataset) in self.schema.columns().zip(&datasets) {
                if !columns.is_empty() {
                    let (start, extent) = slab(variable, chain, first, count);
                    let values = dataset
                        .read_slice::<f64>(&start, &extent)
                        .map_err(|cause| self.altered(cause))?;
                    for (row, values) in rows.chunks_mut(width).zip(values.chunks(columns.len())) {
                        row[columns.clone()].copy_from_slice(values);
                    }
                }
            }
            visit(&rows)?;
        }
        Ok(())
    }

    fn read_thinned(&self, chain: usize, visit: &mut ThinnedVisitor<'_>) -> Result<()> {
        let total = self.chains[chain].thinned;
        if total == 0 {
            return Ok(());
        }
        let open = |(variable, _): (&Variable, _)| {
            self.dataset(&variable.group, &[self.chains.len(), total], variable)
        };
        let datasets = self
            .schema
            .thinned_columns()
            .map(open)
            .collect::<Result<Vec<_>>>()?;
        let mut values = vec![0.0; self.schema.thinned_width()];
        for place in 0..total {
            for ((variable, columns), dataset) in self.schema.thinned_columns().zip(&datasets) {
                let (start, extent) = slab(variable, chain, place, 1);
                let read = dataset.read_slice_into::<f32>(&mut values[columns], &start, &extent);
                read.map_err(|cause| self.altered(cause))?;
            }
            visit(self.schema.draw_of_thinned(place), &values)?;
        }
        Ok(())
    }

    fn last_checkpoint(&self, chain: usize) -> Result<Option<Checkpoint>> {
        let Chain {
            key,
            checkpoint,
            on_disk,
            ..
        } = &self.chains[chain];
        let (Some(checkpoint), Some(expected)) = (checkpoint, *on_disk) else {
            return Ok(checkpoint.clone());
        };
        let values = self.part(
            &self.dataset(RESUME, &[], &self.state)?,
            self.starts[chain],
            expected.length,
        )?;
        if Fingerprint::of(&values) != expected {
            return Err(self.altered(format!(
                "the checkpoint of chain {} fails its checksum",
                key.id
            )));
        }
        Ok(Some(Checkpoint {
            values,
            ..*checkpoint
        }))
    }
}
