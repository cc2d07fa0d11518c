//! Finding a point estimate.

use std::time::Instant;

use fieldwalk_chains::{RunFile, write_run_file_with};
use fieldwalk_models::{Caution, Estimator, ModelUse, PilotRecord};

use super::cautions::{Cautions, Origin, note_choices, rules_attribute};
use super::choosing::prepare;
use super::point_estimate::{LAPLACE, MOMENTS, PointEstimate, as_run};
use super::prepared::Prepared;
use super::store::{FINISHED, METHOD, MemoryRun, PRIORS, STATUS, Store};
use super::stored::Run;
use crate::messages::{Result, Stage, Topic};
use crate::spec::{RunSpec, check_count};
use crate::task::{Output, Session, Task};

const STOPPED_SHORT: &str = "the search stopped short of a maximum; try a simpler covariance, or \
     `fit`, whose priors steady it";

fn find(asked: &RunSpec, estimator: Estimator, task: &Task) -> Result<MemoryRun> {
    let began = Instant::now();
    let method = match estimator {
        Estimator::Moments { bins, .. } => {
            check_count("bins", bins, 2..=1_000_000).map(|()| MOMENTS)?
        }
        Estimator::Em => "em",
        Estimator::Restricted => "reml",
        _ => "ml",
    };
    let mut spec = RunSpec {
        data: asked.data.clone(),
        model: asked.model.clone(),
        ..RunSpec::default()
    };
    if !std::mem::take(&mut spec.model.prior).is_empty() {
        task.note(
            Topic::Model,
            "a point estimate has no use for priors, and leaves them out",
        );
    }
    let prepared = prepare(&spec, ModelUse::Estimate(estimator), task)?;
    prepared.require_memory(0, 0.0, task)?;
    let Prepared {
        spec,
        model,
        mut header,
        ..
    } = prepared;
    task.say(
        Topic::Model,
        format_args!("Model: {}", spec.model.headline(task.catalogue())?),
    );
    let meter = task.meter(Stage::Estimating);
    let estimate = model.estimable()?.estimate(estimator)?;
    drop(meter);
    task.check_cancelled()?;

    let pilot = PilotRecord::new(estimate.pilot.clone());
    note_choices(&*model, &pilot, task)?;
    let mut cautions = Cautions::stored(&header.attributes);
    cautions.review(&*model, &pilot, None)?;
    let stopped_short = (!estimate.converged).then(|| STOPPED_SHORT.to_owned());
    cautions.add(
        Origin::Model,
        estimate
            .warnings
            .iter()
            .cloned()
            .chain(stopped_short)
            .map(Caution::mild),
    );
    header.attributes.extend(
        cautions
            .attributes()
            .into_iter()
            .chain([rules_attribute(&*model, &pilot)?]),
    );
    header.attributes.remove(PRIORS);
    header.attributes.extend([
        (
            METHOD.into(),
            if estimate.is_laplace { LAPLACE } else { method }.into(),
        ),
        (STATUS.into(), FINISHED.into()),
    ]);
    header.pilot = Some(pilot.numbers().to_vec());
    as_run(
        header,
        estimate,
        spec.chains.seed(),
        began.elapsed().as_secs_f64(),
    )
}

fn conclude(run: Run, task: &Task) -> Result<Run> {
    let estimate = PointEstimate::of(&run)?;
    task.warn_of_all(
        estimate
            .missing_errors()
            .chain(estimate.cautions.later_warnings()),
    );
    Ok(run)
}

impl Session {
    /// Finds a point estimate, which predicts and scores as a fit does. Priors and the chains'
    /// settings play no part.
    pub fn estimate(&self, spec: &RunSpec, estimator: Estimator) -> Result<Run> {
        let spec = spec.clone();
        self.perform(move |task| {
            conclude(
                Run::new(Store::Memory(find(&spec, estimator, task)?), None, task),
                task,
            )
        })
    }

    /// The same into a file, which is checked before any work.
    pub fn estimate_to(
        &self,
        spec: &RunSpec,
        estimator: Estimator,
        output: impl Into<Output>,
    ) -> Result<Run> {
        let output = output.into().sparing(spec.inputs());
        let spec = spec.clone();
        self.perform(move |task| {
            let (path, journal) = output.claim_run(task)?;
            let found = find(&spec, estimator, task)?;
            write_run_file_with(path, &found, &found.maps)?;
            journal.clear()?;
            drop(found);
            conclude(
                Run::new(Store::File(RunFile::open(path)?), Some(path), task),
                task,
            )
        })
    }
}
