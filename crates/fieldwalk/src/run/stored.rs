//! A run, whether it is finished, interrupted or live.

use std::fmt::{self, Debug, Formatter};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use fieldwalk_chains::{Array, Draws, POSTERIOR, Source, write_run_file_with};
use fieldwalk_models::{
    Catalogue, Caution, FieldModel, ModelBuilder, PilotRecord, PredictionRequest, Predictor,
    Sampled,
};
use fieldwalk_samplers::Ending;

use super::cautions::{Cautions, Origin, lacks_cautions};
use super::store::{Store, field_maps, is_estimate, is_finished, stored_spec};
use super::summary::Summary;
use crate::dataset::{Dataset, Reader};
use crate::messages::{Error, Result, Topic, refuse};
use crate::spec::{ReadingSettings, RunSpec};
use crate::task::{Output, Session, Task};

/// A fit or a point estimate, in memory or on disk. Clones are cheap, and share it.
#[derive(Clone)]
pub struct Run {
    session: Session,
    stored: Arc<Stored>,
}

struct Stored {
    catalogue: Catalogue,
    store: Store,
    path: Option<PathBuf>,
    ending: Option<Ending>,
    /// A run of a model that is not spatial has none, and can still be summarised and exported.
    spec: Result<RunSpec>,
    dataset: OnceLock<Result<Dataset>>,
    model: OnceLock<Result<Box<dyn FieldModel>>>,
    summary: OnceLock<Result<Summary>>,
}

fn name_of(path: Option<&Path>) -> String {
    path.map_or("the run".to_owned(), |path| path.display().to_string())
}

impl Debug for Run {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.debug_struct("Run")
            .field("path", &self.stored.path)
            .field("spec", &self.stored.spec)
            .finish_non_exhaustive()
    }
}

impl Session {
    /// Opens a run file, or its journal if the run is unfinished or still going.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Run> {
        let path = path.as_ref().to_owned();
        self.perform(move |task| Run::open(&path, task))
    }
}

impl Run {
    pub(super) fn new(store: Store, path: Option<&Path>, task: &Task) -> Self {
        Self::with_summary(store, path, None, None, task)
    }

    /// One whose draws have just been judged.
    pub(super) fn with_summary(
        store: Store,
        path: Option<&Path>,
        ending: Option<Ending>,
        summary: Option<Summary>,
        task: &Task,
    ) -> Self {
        let stored = Stored {
            catalogue: task.catalogue().clone(),
            spec: stored_spec(&name_of(path), store.source().header(), task.catalogue()),
            store,
            path: path.map(Path::to_owned),
            ending,
            dataset: OnceLock::new(),
            model: OnceLock::new(),
            summary: summary.map_or_else(OnceLock::new, |summary| Ok(summary).into()),
        };
        Self {
            session: task.session().clone(),
            stored: Arc::new(stored),
        }
    }

    /// With the `model` that made it, which then need not be built again.
    pub(super) fn with_model(self, model: Box<dyn FieldModel>) -> Self {
        self.stored.model.get_or_init(|| Ok(model));
        self
    }

    pub(crate) fn open(path: &Path, task: &Task) -> Result<Self> {
        Ok(Self::new(Store::open(path, task)?, Some(path), task))
    }

    /// The same run with another session's observer, threads and memory, as after its own observer
    /// has cancelled.
    pub fn in_session(&self, session: &Session) -> Self {
        Self {
            session: session.clone(),
            ..self.clone()
        }
    }

    pub(crate) fn session(&self) -> &Session {
        &self.session
    }

    /// Does an operation on it, in its session.
    pub(crate) fn perform<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self, &Task) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let run = self.clone();
        self.session.perform(move |task| work(&run, task))
    }

    /// Its file, unless it is in memory.
    pub fn path(&self) -> Option<&Path> {
        self.stored.path.as_deref()
    }

    /// What messages call it.
    pub(crate) fn name(&self) -> String {
        name_of(self.path())
    }

    /// What was fitted, with every default written in.
    pub fn spec(&self) -> Result<&RunSpec> {
        self.stored.spec.as_ref().map_err(Error::clone)
    }

    /// All that its chains stored.
    pub fn source(&self) -> &dyn Source {
        self.stored.store.source()
    }

    pub(super) fn store(&self) -> &Store {
        &self.stored.store
    }

    /// Whether it needs no resuming.
    pub fn is_finished(&self) -> bool {
        is_finished(self.source().header())
    }

    /// Whether it is a point estimate, and so has one draw.
    pub fn is_estimate(&self) -> bool {
        is_estimate(self.source().header())
    }

    /// Why its chains stopped, if the operation that gave it sampled any.
    pub fn ending(&self) -> Option<Ending> {
        self.stored.ending
    }

    pub(crate) fn require_chains(&self) -> Result<()> {
        if self.is_estimate() {
            refuse!(
                "{} holds a point estimate, not chains; run `fieldwalk fit` for those",
                self.name()
            );
        }
        Ok(())
    }

    pub(crate) fn dataset(&self) -> Result<&Dataset> {
        let read = || {
            Dataset::from_header(
                self.source().header(),
                &self.spec()?.model,
                &self.stored.catalogue,
            )
            .map_err(|error| error.about(self.name()))
        };
        self.stored
            .dataset
            .get_or_init(read)
            .as_ref()
            .map_err(Error::clone)
    }

    pub(crate) fn builder(&self) -> Result<Arc<dyn ModelBuilder>> {
        Ok(self
            .dataset()?
            .specification(&self.spec()?.model, &self.stored.catalogue)?
            .builder)
    }

    fn model(&self) -> Result<&dyn FieldModel> {
        let build = || {
            self.dataset()?
                .build(&self.spec()?.model, &self.stored.catalogue)
        };
        self.stored
            .model
            .get_or_init(build)
            .as_deref()
            .map_err(Error::clone)
    }

    pub(crate) fn fitted(&self) -> Result<Fitted<'_>> {
        Ok(Fitted {
            run: self,
            source: self.source(),
            spec: self.spec()?,
            dataset: self.dataset()?,
            model: self.model()?,
            builder: self.builder()?,
        })
    }

    /// The doubts about its `draws`. Those that it has not stored, because it is old or unfinished,
    /// are worked out.
    pub(super) fn cautions(&self, draws: &Draws) -> Result<Cautions> {
        let source = self.source();
        let is_old = lacks_cautions(source.header());
        let is_reviewed = !is_old && !matches!(self.stored.store, Store::Journal(_));
        let Some(Ok(model)) = (!is_reviewed).then(|| self.model()) else {
            return Cautions::of(source);
        };
        let mut cautions =
            Cautions::reviewed(source, model, Some(draws).filter(|_| !self.is_estimate()))?;
        if is_old {
            cautions.add(
                Origin::Data,
                model.warnings().into_iter().map(Caution::mild),
            );
        }
        Ok(cautions)
    }

    pub(crate) fn summarised(&self) -> Result<&Summary> {
        let summarise = || {
            let draws = Draws::of(self.source(), POSTERIOR)?;
            let cautions = self.cautions(&draws)?;
            let spec = self.spec().cloned().unwrap_or_default();
            Ok(Summary::new(
                draws,
                cautions,
                spec.length.criteria(),
                spec.chains.superchain_size,
            ))
        };
        self.stored
            .summary
            .get_or_init(summarise)
            .as_ref()
            .map_err(Error::clone)
    }

    /// Its draws, their figures, and the verdict by its own criteria.
    pub fn summary(&self) -> Result<Summary> {
        self.require_chains()?;
        match self.stored.summary.get() {
            Some(known) => known.clone(),
            None => self.perform(|run, _| run.summarised().cloned()),
        }
    }

    /// The maps of its field, such as the posterior mean, if its model stores any.
    pub fn field_maps(&self) -> Result<Vec<Array>> {
        self.perform(|run, _| run.maps())
    }

    fn maps(&self) -> Result<Vec<Array>> {
        match &self.stored.store {
            Store::Memory(run) => Ok(run.maps.clone()),
            Store::Journal(journal) => field_maps(journal, self.model()?),
            Store::File(file) => {
                let arrays = file
                    .extras()
                    .iter()
                    .map(|extra| file.read_extra(&extra.group, &extra.name));
                arrays
                    .filter_map(|array| array.map_err(Error::from).transpose())
                    .collect()
            }
        }
    }

    /// Writes it as a run file, which the command, ArviZ and R open.
    pub fn save(&self, output: impl Into<Output>) -> Result<()> {
        let output = output.into().sparing(self.path());
        self.perform(move |run, task| {
            let output = output.sparing(run.spec().ok().and_then(RunSpec::data_path));
            let (path, journal) = output.claim_run(task)?;
            let maps = run.maps()?;
            task.check_cancelled()?;
            write_run_file_with(path, run.source(), &maps)?;
            Ok(journal.clear()?)
        })
    }
}

/// A run with its model rebuilt, ready to predict.
pub(crate) struct Fitted<'a> {
    pub run: &'a Run,
    pub source: &'a dyn Source,
    pub spec: &'a RunSpec,
    pub dataset: &'a Dataset,
    pub model: &'a dyn FieldModel,
    pub builder: Arc<dyn ModelBuilder>,
}

impl<'a> Fitted<'a> {
    /// For new data, which may be written in another way than the fit's.
    pub fn reader(&self, reading: &ReadingSettings, task: &Task) -> Result<Reader<'a>> {
        let mut reader = Reader::of_run(&self.spec.model, self.source.header(), reading, task)?;
        reader.layers.folder = self.run.path().and_then(Path::parent).map(Path::to_owned);
        Ok(reader)
    }

    pub fn predictor(
        &self,
        request: PredictionRequest,
        task: &Task,
    ) -> Result<Box<dyn Predictor + 'a>> {
        let summary = self.run.summarised()?;
        let Some(pilot) = &PilotRecord::of_run(self.source) else {
            refuse!("there are no draws to predict from; let the run go on first");
        };
        let sampled = Sampled {
            pilot,
            draws: summary.draws(),
            run: Some(self.source),
        };
        let predictor = self.model.predictor(sampled, request.with_shortcuts())?;
        if !self.run.is_estimate() && !summary.converged() {
            let warning = "the run has not converged, so its predictions are provisional; see \
                 `fieldwalk summary`";
            task.warn(Topic::Prediction, warning);
        }
        for doubt in summary.cautions.grave() {
            let warning =
                format_args!("the run's answer is in doubt, and so are its predictions: {doubt}");
            task.warn(Topic::Prediction, warning);
        }
        Ok(predictor)
    }
}
