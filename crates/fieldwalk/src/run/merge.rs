//! Joining chains that ran as separate jobs.

use fieldwalk_chains::{Draws, Journal, Merged, POSTERIOR, RunFile, Source, write_run_file_with};
use fieldwalk_models::{Catalogue, FieldModel, PilotRecord, SettingKind};
use toml::Table;

use super::cautions::{Cautions, rules, rules_attribute};
use super::store::{CONFIG, Store, field_maps, stored_spec};
use super::stored::Run;
use super::summary::Summary;
use crate::dataset::Dataset;
use crate::messages::text::resume_command;
use crate::messages::{Result, Stage, refuse};
use crate::spec::config::typed;
use crate::spec::{LengthSettings, ReadingSettings, RunSpec};
use crate::task::{Output, Session, Task};

/// The keys on which runs must agree, in a spelling that can be compared.
fn essentials(spec: &RunSpec, catalogue: &Catalogue) -> Result<Table> {
    let mut essential = RunSpec {
        data: None,
        length: LengthSettings::default(),
        ..spec.clone()
    };
    essential.chains.chains = None;
    essential.chains.chain_id = None;
    essential.chains.seed = None;
    let model = &mut essential.model;
    // The formula and the other files show in the data, which is compared whole.
    model.formula = None;
    model.reading = ReadingSettings::default();
    for setting in catalogue
        .settings()
        .iter()
        .filter(|setting| matches!(setting.kind, SettingKind::File(_)))
    {
        model.own.remove(setting.name);
    }
    // What refining chose is compared in the pilots.
    model.own.remove("refine");
    // Only the order within one parameter matters.
    let mut field = spec.model.field()?;
    let parameter = |name: &str| {
        name.split('[')
            .next()
            .unwrap_or_default()
            .replace("decay", "range")
    };
    field.priors.sort_by_key(|(name, _)| parameter(name));
    field.fixed.sort_by_key(|(name, _)| parameter(name));
    model.prior = field
        .priors
        .iter()
        .map(|(name, prior)| format!("{name}={prior}"))
        .collect();
    model.fix = field
        .fixed
        .iter()
        .map(|(name, values)| format!("{name}={values:?}"))
        .collect();
    essential.to_keys()
}

fn require_one_model(runs: &[Run], catalogue: &Catalogue) -> Result<()> {
    let first = essentials(runs[0].spec()?, catalogue)?;
    for run in runs {
        let other = essentials(run.spec()?, catalogue)?;
        if let Some(key) = first
            .keys()
            .chain(other.keys())
            .find(|key| first.get(*key) != other.get(*key))
        {
            let [ours, theirs] =
                [&first, &other].map(|table| table.get(key).map_or("the default".into(), typed));
            refuse!(
                "{} and {} are different models or samplers: --{key} is {ours} in one and \
                 {theirs} in the other",
                runs[0].name(),
                run.name()
            );
        }
    }
    Ok(())
}

/// The same settings give another approximation in a file of another format.
fn require_one_likelihood(runs: &[Run], model: &dyn FieldModel) -> Result<()> {
    let rules_of = |run: &Run| {
        PilotRecord::of_run(run.source()).map_or(Ok(Vec::new()), |pilot| rules(model, &pilot))
    };
    let first = rules_of(&runs[0])?;
    for run in runs {
        let other = rules_of(run)?;
        if let Some(((rule, ours), (_, theirs))) = first
            .iter()
            .zip(&other)
            .find(|(ours, theirs)| ours != theirs)
        {
            refuse!(
                "{} and {} sample different approximations ({rule}: {ours} in one, {theirs} in \
                 the other); fit both with this version and the same settings",
                runs[0].name(),
                run.name()
            );
        }
    }
    Ok(())
}

fn merge(runs: &[Run], output: &Output, task: &Task) -> Result<Run> {
    let catalogue = task.catalogue();
    let (path, journal) = output.claim_run(task)?;
    if runs.is_empty() {
        refuse!("there are no runs to merge; give at least one");
    }
    for run in runs {
        run.require_chains()?;
        if run.path().is_some_and(Journal::exists) || !run.is_finished() {
            refuse!(
                "{} is unfinished; wait for it, or carry on with `{}`",
                run.name(),
                resume_command(run.path())
            );
        }
        run.spec()?;
    }
    require_one_model(runs, catalogue)?;
    let names = Vec::from_iter(runs.iter().map(Run::name));
    let named = Vec::from_iter(
        names
            .iter()
            .zip(runs)
            .map(|(name, run)| (name.as_str(), run.source())),
    );
    let mut merged = Merged::new(&named)?;
    let draws = Draws::of(&merged, POSTERIOR)?;
    let mut spec = stored_spec(&path.display().to_string(), merged.header(), catalogue)?;
    spec.chains.chains = Some(merged.chains().len());
    spec.chains.chain_id = None;
    spec.length.fix_draws(draws.per_chain());
    merged.set_attribute(CONFIG, spec.to_toml()?);
    let model = Dataset::from_header(merged.header(), &spec.model, catalogue)?
        .build(&spec.model, catalogue)?;
    require_one_likelihood(runs, &*model)?;
    let cautions = Cautions::reviewed(&merged, &*model, Some(&draws))?;
    let rules = PilotRecord::of_run(&merged)
        .map(|pilot| rules_attribute(&*model, &pilot))
        .transpose()?;
    cautions
        .attributes()
        .into_iter()
        .chain(rules)
        .for_each(|(name, text)| merged.set_attribute(&name, text));
    let maps = field_maps(&merged, &*model)?;
    task.check_cancelled()?;
    write_run_file_with(path, &merged, &maps)?;
    journal.clear()?;
    let summary = Summary::new(
        draws,
        cautions,
        spec.length.criteria(),
        spec.chains.superchain_size,
    );
    task.warn_of_all(summary.warnings());
    Ok(Run::with_summary(
        Store::File(RunFile::open(path)?),
        Some(path),
        None,
        Some(summary),
        task,
    ))
}

impl Session {
    /// Joins finished runs of one model on the same data into one file.
    pub fn merge(&self, runs: &[Run], output: impl Into<Output>) -> Result<Run> {
        let output = output.into().sparing(runs.iter().filter_map(Run::path));
        let runs = runs.to_vec();
        self.perform(move |task| {
            let _meter = task.meter(Stage::Merging);
            merge(&runs, &output, task)
        })
    }
}
