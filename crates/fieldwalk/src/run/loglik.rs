//! The likelihood at fixed parameters.

use fieldwalk_models::{Catalogue, Method, SettingValues};

use crate::dataset::{Dataset, Training, read_data};
use crate::messages::{Error, Result, Stage, Topic};
use crate::spec::{ModelSettings, RunSpec, Size};
use crate::task::{Session, Task};

/// Where an approximation suits the data, its log likelihood is seldom further than this from the
/// exact one.
const TOLERATED_ERROR: f64 = 5.0;

fn evaluate(settings: &ModelSettings, dataset: &Dataset, task: &Task) -> Result<f64> {
    let model = dataset.build(settings, task.catalogue())?;
    let bytes = model.forecast().map_or(0, |forecast| forecast.memory(0));
    task.require_memory(bytes as f64, |share| {
        format!("try --model nngp, or {:.0}% of the data", 100.0 * share)
    })?;
    let value = model.likelihood()?.log_likelihood();
    value.map_err(|error| Error::from(error).about("--fix"))
}

fn log_likelihood(spec: &RunSpec, task: &Task) -> Result<f64> {
    let purpose = spec.fitting();
    let RunSpec {
        data,
        model: mut settings,
        ..
    } = spec.checked(task.catalogue())?;
    let (table, rows) = read_data(&mut settings, data.as_ref(), task)?;
    let Training {
        dataset,
        observations,
        ..
    } = Training::new(&settings, &table, rows, task)?;
    drop(table);
    let count_sites = || observations.inputs().sites().count_places();
    settings.resolve(
        purpose,
        Size {
            rows: dataset.len(),
            count_sites: &count_sites,
            is_censored: observations.is_censored(),
            terms: &dataset.all_terms(),
        },
        task,
    )?;
    let can_be_exact =
        settings.own.is_on("refine") && count_sites() <= Method::LARGEST_REFINED_EXACT;
    drop(observations);
    let _meter = task.meter(Stage::Evaluating);
    let mut value = evaluate(&settings, &dataset, task)?;
    let name = Some(Catalogue::EXACT.to_owned());
    let exact = ModelSettings {
        name,
        own: SettingValues::default(),
        ..settings.clone()
    };
    if can_be_exact
        && let Ok(better) = evaluate(&exact, &dataset, task)
        && let error = (better - value).abs()
        && error > TOLERATED_ERROR
    {
        let rough = settings.name.unwrap_or_default();
        task.note(
            Topic::Model,
            format_args!("{rough} would be off by {error:.1}, so this is the exact model's value"),
        );
        value = better;
        settings = exact;
    }
    let headline = settings.headline(task.catalogue())?;
    task.say(
        Topic::Model,
        format_args!("Model: {headline}; {} observations", dataset.len()),
    );
    Ok(value)
}

impl Session {
    /// The full log density, with every covariance parameter fixed. Coefficients that are not take
    /// their generalised least-squares values.
    pub fn log_likelihood(&self, spec: &RunSpec) -> Result<f64> {
        let spec = spec.clone();
        self.perform(move |task| log_likelihood(&spec, task))
    }
}
