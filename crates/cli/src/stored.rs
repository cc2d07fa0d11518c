//! Opening a run, whether it is finished, interrupted or live.

use std::path::Path;

use fieldwalk_chains::diagnostics::Verdict;
use fieldwalk_chains::{
    Draws, Header, Journal, JournalReader, POSTERIOR, RunFile, Source, write_run_file_with,
};
use fieldwalk_models::{Caution, Predictor, SpatialModel};

use crate::cautions::{Cautions, Origin, lacks_cautions};
use crate::console::Console;
use crate::dataset::Dataset;
use crate::description::Description;
use crate::failure::{Failure, Result, refuse};
use crate::output::resume_command;
use crate::point_estimate::is_estimate;

/// Root attributes.
pub const CONFIG: &str = "config";
pub const PRIORS: &str = "priors";
pub const STATUS: &str = "status";
/// The status of a run that needs no resuming.
pub const FINISHED: &str = "finished";

/// The run's journal, if it has one. It is newer than any run file beside it.
pub fn open_journal(path: &Path, console: Console) -> Result<Option<JournalReader>> {
    let (live, opened) = (Journal::is_live(path), JournalReader::open(path));
    // A run that ended meanwhile has left its file in the journal's place.
    if !Journal::exists(path) {
        return Ok(None);
    }
    let journal = opened?;
    if live {
        console.note(format_args!("{} is still running; these are its draws so far", path.display()));
    } else {
        note_torn_tails(&journal, console);
        console.note(format_args!(
            "{} is unfinished; carry on with `{}`",
            path.display(),
            resume_command(path)
        ));
    }
    Ok(Some(journal))
}

pub fn note_torn_tails(journal: &JournalReader, console: Console) {
    for (file, bytes) in journal.torn_tails() {
        console.note(format_args!(
            "dropped a torn tail of {bytes} bytes from {}; what it held is sampled again",
            file.display()
        ));
    }
}

pub fn open(path: &Path, console: Console) -> Result<Box<dyn Source>> {
    Ok(match open_journal(path, console)? {
        Some(journal) => Box::new(journal),
        None => Box::new(RunFile::open(path)?),
    })
}

pub fn description(path: &Path, header: &Header) -> Result<Description> {
    let Some(config) = header.attributes.get(CONFIG) else {
        refuse!("{} holds no spatial model; give the file that `fieldwalk fit -o` wrote", path.display());
    };
    let checked = Description::from_toml(config)
        .and_then(|mut description| description.model.check().map(|()| description));
    checked.map_err(|failure| failure.about(format_args!("the config in {}", path.display())))
}

pub fn is_finished(header: &Header) -> bool {
    header.attributes.get(STATUS).is_some_and(|status| status == FINISHED)
}

/// Writes the run file, with the model's summaries of its field.
pub fn write(path: &Path, run: &dyn Source, model: &dyn SpatialModel) -> Result<()> {
    let summaries = run.header().pilot.as_ref().map(|pilot| model.summaries(pilot, run)).transpose()?;
    Ok(write_run_file_with(path, run, &summaries.unwrap_or_default())?)
}

/// Of `total` new points, `count` lie where the model lacks part of its field.
pub fn warn_of_unsupported(count: usize, total: usize, console: Console) {
    if count > 0 {
        console.warn(format_args!(
            "{count} of {total} points lie beyond the basis or the lattice, so their intervals are too narrow; \
             to reach that far from the data, use --model nngp"
        ));
    }
}

pub fn dataset(path: &Path, header: &Header, description: &Description) -> Result<Dataset> {
    Dataset::from_header(header, &description.model).map_err(|failure| failure.about(path.display()))
}

/// The doubts about a run's `draws`, or about an estimate. A file that holds none has its model rebuilt to find them.
pub fn cautions(path: &Path, run: &dyn Source, draws: Option<&Draws>) -> Result<Cautions> {
    let rebuilt = || {
        let description = description(path, run.header())?;
        dataset(path, run.header(), &description)?.build(&description.model)
    };
    match lacks_cautions(run.header()).then(rebuilt) {
        Some(Ok(model)) => Cautions::reviewed(run, &*model, draws),
        _ => Cautions::of(run),
    }
}

/// A run with its model rebuilt, ready to predict.
pub struct Fitted {
    pub source: Box<dyn Source>,
    pub description: Description,
    pub dataset: Dataset,
    pub model: Box<dyn SpatialModel>,
}

impl Fitted {
    pub fn open(path: &Path, console: Console) -> Result<Self> {
        let source = open(path, console)?;
        let description = description(path, source.header())?;
        let dataset = dataset(path, source.header(), &description)?;
        Ok(Self { model: dataset.build(&description.model)?, source, description, dataset })
    }

    pub fn cautions(&self, draws: &Draws) -> Result<Cautions> {
        let (run, header) = (&*self.source, self.source.header());
        if lacks_cautions(header) || !is_finished(header) {
            let mut cautions =
                Cautions::reviewed(run, &*self.model, Some(draws).filter(|_| !is_estimate(header)))?;
            let of_priors = self.model.warnings().into_iter().filter(|_| lacks_cautions(header));
            cautions.add(Origin::Data, of_priors.map(Caution::mild));
            return Ok(cautions);
        }
        Cautions::of(run)
    }

    pub fn predictor(
        &self,
        draws_used: Option<usize>,
        simulations: usize,
        console: Console,
    ) -> Result<Box<dyn Predictor + '_>> {
        let draws = Draws::of(&*self.source, POSTERIOR)?;
        let Some(pilot) = &self.source.header().pilot else {
            return Err(Failure::input("there are no draws to predict from; let the run go on first"));
        };
        let predictor = self.model.predictor_of_run(pilot, &*self.source, &draws, draws_used, simulations)?;
        if !is_estimate(self.source.header())
            && !Verdict::new(&draws, self.description.criteria()).converged()
        {
            console.warn(
                "the run has not converged, so its predictions are provisional; see `fieldwalk summary`",
            );
        }
        for doubt in self.cautions(&draws)?.grave() {
            console.warn(format_args!("the run's answer is in doubt, and so are its predictions: {doubt}"));
        }
        Ok(predictor)
    }
}
