//! `fieldwalk merge`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk_chains::diagnostics::Verdict;
use fieldwalk_chains::{Draws, Journal, Merged, POSTERIOR, Source};
use fieldwalk_models::SpatialModel;
use toml::Table;

use crate::cautions::{self, Cautions};
use crate::config::typed;
use crate::console::Console;
use crate::dataset::Dataset;
use crate::description::Description;
use crate::failure::{Result, Status, refuse};
use crate::flags::LengthFlags;
use crate::output::{OutputFlags, print, resume_command};
use crate::point_estimate::require_chains;
use crate::posterior_table::table;
use crate::stored::{self, CONFIG};

#[derive(Args)]
#[command(about = "Join chains that ran as separate jobs into one run")]
#[command(after_help = "Example:\n  fieldwalk fit --config model.toml --chain-id 0 --draws 500 -o a.nc\n  \
    fieldwalk fit --config model.toml --chain-id 1 --draws 500 -o b.nc\n  fieldwalk merge a.nc b.nc -o run.nc")]
pub struct Arguments {
    /// Finished runs of one model on the same data
    #[arg(required = true)]
    runs: Vec<PathBuf>,
    #[command(flatten)]
    pub output: OutputFlags,
}

/// The keys on which runs must agree, in a spelling that can be compared.
fn essentials(description: &Description) -> Result<Table> {
    let mut essential = Description { data: None, length: LengthFlags::default(), ..description.clone() };
    (essential.chains.chains, essential.chains.chain_id, essential.chains.seed) = (None, None, None);
    // The formula and the other files show in the data, which is compared whole. Only the order within one parameter matters.
    let (mut spec, model) = (description.model.spec()?, &mut essential.model);
    let parameter = |name: &str| name.split('[').next().unwrap_or_default().replace("decay", "range");
    spec.priors.sort_by_key(|(name, _)| parameter(name));
    spec.fixed.sort_by_key(|(name, _)| parameter(name));
    (model.formula, model.knots_file, model.mask, model.cells, model.adjacency) = Default::default();
    // What refining chose is compared in the pilots.
    (model.table, model.refine) = Default::default();
    model.prior = spec.priors.iter().map(|(name, prior)| format!("{name}={prior}")).collect();
    model.fix = spec.fixed.iter().map(|(name, values)| format!("{name}={values:?}")).collect();
    Ok(Table::try_from(essential).unwrap_or_default())
}

/// The same flags give another approximation in a file of another format.
fn require_one_likelihood(runs: &[(String, Box<dyn Source>)], model: &dyn SpatialModel) -> Result<()> {
    let rules = |run: &dyn Source| run.header().pilot.as_ref().map(|pilot| model.rules(pilot)).transpose();
    let first = rules(&*runs[0].1)?.unwrap_or_default();
    for (name, run) in runs {
        let other = rules(&**run)?.unwrap_or_default();
        if let Some(((rule, ours), (_, theirs))) =
            first.iter().zip(&other).find(|(ours, theirs)| ours != theirs)
        {
            refuse!(
                "{} and {name} sample different approximations ({rule}: {ours} in one, {theirs} in the other); \
                 fit both with this version and the same flags",
                runs[0].0
            );
        }
    }
    Ok(())
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let (path, journal) =
        arguments.output.claim_run(&Vec::from_iter(arguments.runs.iter().map(PathBuf::as_path)))?;
    let (mut runs, mut descriptions) = (Vec::new(), Vec::new());
    for path in &arguments.runs {
        let run = stored::open(path, Console::QUIET)?;
        require_chains(path, run.header())?;
        if Journal::exists(path) || !stored::is_finished(run.header()) {
            refuse!(
                "{} is unfinished; wait for it, or carry on with `{}`",
                path.display(),
                resume_command(path)
            );
        }
        descriptions.push(stored::description(path, run.header())?);
        runs.push((path.display().to_string(), run));
    }
    let first = essentials(&descriptions[0])?;
    for ((name, _), description) in runs.iter().zip(&descriptions) {
        let other = essentials(description)?;
        if let Some(key) = first.keys().chain(other.keys()).find(|key| first.get(*key) != other.get(*key)) {
            let [ours, theirs] =
                [&first, &other].map(|table| table.get(key).map_or("the default".into(), typed));
            refuse!(
                "{} and {name} are different models or samplers: --{key} is {ours} in one and {theirs} in the other",
                runs[0].0
            );
        }
    }
    let mut merged = Merged::new(&Vec::from_iter(runs.iter().map(|(name, run)| (name.as_str(), &**run))))?;
    let (draws, mut description) =
        (Draws::of(&merged, POSTERIOR)?, stored::description(path, merged.header())?);
    (description.chains.chains, description.chains.chain_id) = (Some(merged.chains().len()), None);
    (description.length.draws, description.length.until_converged) = (Some(draws.per_chain()), false);
    merged.set_attribute(CONFIG, description.to_toml());
    let dataset = Dataset::from_header(merged.header(), &description.model)?;
    let model = dataset.build(&description.model)?;
    require_one_likelihood(&runs, &*model)?;
    let cautions = Cautions::reviewed(&merged, &*model, Some(&draws))?;
    let rules = merged.header().pilot.as_ref().map(|pilot| cautions::rules(&*model, pilot)).transpose()?;
    cautions.attributes().into_iter().chain(rules).for_each(|(name, text)| merged.set_attribute(&name, text));
    stored::write(path, &merged, &*model)?;
    journal.clear()?;
    let verdict = Verdict::new(&draws, description.criteria());
    print(table(&verdict, &draws, None, &cautions))?;
    cautions.warn(Console::LOUD, true, |_| true);
    verdict.concerns.iter().for_each(|concern| Console::LOUD.warn(concern));
    Ok(Status::Done)
}
