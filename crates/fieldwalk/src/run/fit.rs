//! A new fit.

use super::choosing::prepare;
use super::sampling::Sampling;
use super::store::MemoryRun;
use super::stored::Run;
use crate::messages::text::bytes;
use crate::messages::{Result, Topic};
use crate::spec::RunSpec;
use crate::task::{Output, Session, Task};

/// The storage of pointwise densities is announced above this many bytes.
const NOTABLE_BYTES: f64 = 1e6;

fn introduce(spec: &RunSpec, task: &Task) -> Result<Sampling> {
    let sampling = Sampling::spread(prepare(spec, spec.fitting(), task)?, task)?;
    task.say(Topic::Model, sampling.prepared().introduction(task)?);
    Ok(sampling)
}

impl Session {
    /// Samples a posterior in memory, by default until the chains converge. [`Run::summary`] says
    /// whether they did.
    ///
    /// Nothing is kept if it is cancelled or killed. For a long run, use [`Self::fit_to`].
    pub fn fit(&self, spec: &RunSpec) -> Result<Run> {
        let spec = spec.clone();
        self.perform(move |task| {
            let sampling = introduce(&spec, task)?;
            let run = MemoryRun::new(sampling.prepared().header.clone());
            sampling.in_memory(run, task)
        })
    }

    /// The same into a run file, by way of a journal beside it. However it ends, [`Self::resume`]
    /// can carry on.
    pub fn fit_to(&self, spec: &RunSpec, output: impl Into<Output>) -> Result<Run> {
        let output = output.into().sparing(spec.inputs());
        let spec = spec.clone();
        self.perform(move |task| {
            let (path, journal) = output.claim_run(task)?;
            let sampling = introduce(&spec, task)?;
            let prepared = sampling.prepared();
            if let Some(name) = spec.chains.pointwise_setting()
                && prepared.pointwise_bytes() > NOTABLE_BYTES
            {
                let note = format!(
                    "--{name} takes {} of disk for {} draws a chain, and twice that while \
                     the file is written",
                    bytes(prepared.pointwise_bytes()),
                    prepared.likely_draws()
                );
                task.note(Topic::Storage, note);
            }
            sampling.start(path, &journal, task)?.of_file(path, task)
        })
    }
}
