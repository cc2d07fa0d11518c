//! Summarising any file of draws, ours or not.

use std::path::Path;

use fieldwalk_chains::{Draws, POSTERIOR, RunFile, read_draws};

use super::point_estimate::PointEstimate;
use super::store::Store;
use super::stored::Run;
use super::summary::{Summary, divides};
use crate::messages::{Result, refuse};
use crate::spec::{LengthSettings, RunSpec, check_count};
use crate::task::{Session, Task};

/// How to judge a file. Whatever is missing is as it was fitted.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SummarySettings {
    /// The smallest effective sample size that counts as converged.
    pub ess: Option<f64>,
    /// The largest R-hat that does.
    pub rhat: Option<f64>,
    /// For nested R-hat: the consecutive chains that shared a start.
    pub superchain_size: Option<usize>,
}

/// What a file holds.
#[derive(Clone, Debug)]
pub enum Summarised {
    /// Chains.
    Posterior(Summary),
    /// A point estimate.
    Estimate(PointEstimate),
}

fn summarise(path: &Path, asked: &SummarySettings, task: &Task) -> Result<Summarised> {
    check_count("superchain-size", asked.superchain_size, 1..=1 << 20)?;
    let length = LengthSettings {
        ess: asked.ess,
        rhat: asked.rhat,
        ..LengthSettings::default()
    };
    RunSpec {
        length,
        ..RunSpec::default()
    }
    .checked(task.catalogue())?;
    let store =
        Store::open_journal(path, task)?.or_else(|| RunFile::open(path).ok().map(Store::File));
    let run = store.map(|store| Run::new(store, Some(path), task));
    let draws = match &run {
        Some(run) if run.is_estimate() => {
            let estimate = PointEstimate::of(run)?;
            task.warn_of_all(estimate.warnings());
            return Ok(Summarised::Estimate(estimate));
        }
        Some(run) if matches!(run.store(), Store::Journal(_)) => {
            Draws::of(run.source(), POSTERIOR)?
        }
        // As any program's file is read, in case another has added to it.
        _ => {
            let labelled = run
                .as_ref()
                .map(|run| run.source().schema().labelled_names());
            read_draws(path, POSTERIOR)?.with_labelled(labelled.unwrap_or_default())
        }
    };
    let cautions = run
        .as_ref()
        .map(|run| run.cautions(&draws))
        .transpose()?
        .unwrap_or_default();
    if let Some(size) = asked.superchain_size.filter(|size| !divides(*size, &draws)) {
        let chains = draws.chain_labels().len();
        refuse!(
            "--superchain-size {size} must divide the file's {chains} chains into two groups or \
             more"
        );
    }
    let mut spec = run
        .and_then(|run| run.spec().ok().cloned())
        .unwrap_or_default();
    spec.length.ess = asked.ess.or(spec.length.ess);
    spec.length.rhat = asked.rhat.or(spec.length.rhat);
    let size = asked.superchain_size.or(spec.chains.superchain_size);
    let summary = Summary::new(draws, cautions, spec.length.criteria(), size);
    task.warn_of_all(summary.warnings());
    Ok(Summarised::Posterior(summary))
}

impl Session {
    /// Summarises a run, finished or live, or any InferenceData file, and warns of all that is
    /// wrong with it.
    pub fn summarise(
        &self,
        path: impl AsRef<Path>,
        settings: &SummarySettings,
    ) -> Result<Summarised> {
        let path = path.as_ref().to_owned();
        let settings = settings.clone();
        self.perform(move |task| summarise(&path, &settings, task))
    }
}
