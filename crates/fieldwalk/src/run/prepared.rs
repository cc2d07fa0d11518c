//! A run that is ready to start: its data read and checked, its defaults resolved, its model built.

use std::borrow::Borrow;
use std::sync::Arc;
use std::time::Instant;

use fieldwalk_chains::{ChainKey, Header};
use fieldwalk_data::Table;
use fieldwalk_models::{
    Caution, Censoring, FieldModel, ModelBuilder, ModelUse, Observations, Outline, Pace,
    Specification,
};
use fieldwalk_samplers::Settings;

use super::cautions::{Cautions, Origin};
use super::store::{CONFIG, PRIORS};
use crate::dataset::{Training, read_data};
use crate::messages::{Error, Result, Topic};
use crate::spec::{Data, RunSpec, Size};
use crate::task::Task;

/// A whole model, or only its outline.
pub trait Buildable: Outline {
    fn build(
        specification: &Specification,
        observations: &Observations,
    ) -> fieldwalk_models::Result<Box<Self>>;
}

impl Buildable for dyn FieldModel {
    fn build(
        specification: &Specification,
        observations: &Observations,
    ) -> fieldwalk_models::Result<Box<Self>> {
        specification.build(observations)
    }
}

impl Buildable for dyn Outline {
    fn build(
        specification: &Specification,
        observations: &Observations,
    ) -> fieldwalk_models::Result<Box<Self>> {
        specification.outline(observations)
    }
}

pub struct Prepared<M: ?Sized = dyn FieldModel> {
    pub spec: RunSpec,
    pub builder: Arc<dyn ModelBuilder>,
    pub model: Box<M>,
    pub header: Header,
    /// The chains that the run already has, if it has begun.
    pub chains: Vec<ChainKey>,
    pub began: Instant,
}

impl RunSpec {
    pub(crate) fn fitting(&self) -> ModelUse {
        ModelUse::Fit(self.chains.sampler_options().kind)
    }
}

/// A `spec` that has passed its checks, with its table and the complete rows of that.
pub(super) fn read_checked(spec: &RunSpec, task: &Task) -> Result<(RunSpec, Table, Vec<usize>)> {
    let mut spec = spec.checked(task.catalogue())?;
    spec.resolve_chains()?;
    let (table, rows) = read_data(&mut spec.model, spec.data.as_ref(), task)?;
    Ok((spec, table, rows))
}

impl<M: Buildable + ?Sized> Prepared<M> {
    /// For planning a new fit.
    pub fn planned(spec: &RunSpec, task: &Task) -> Result<Self> {
        if spec.model.chooses_covariance() {
            let note = "the figures are for the default covariance; --cov auto adds its search, \
                 and may choose a slower one";
            task.note(Topic::Model, note);
        }
        let purpose = spec.fitting();
        let (spec, table, rows) = read_checked(spec, task)?;
        Self::of_rows(spec, purpose, table, rows, task)
    }

    /// For some rows of a table that has been read for this `spec`. An owned table is freed early.
    /// The default covariance stands in for one that is yet to be chosen.
    pub fn of_rows(
        mut spec: RunSpec,
        purpose: ModelUse,
        table: impl Borrow<Table>,
        rows: Vec<usize>,
        task: &Task,
    ) -> Result<Self> {
        let began = Instant::now();
        if spec.model.chooses_covariance() {
            spec.model.cov = None;
            spec.model.predict_at = None;
        }
        let Training {
            reader,
            dataset,
            observations,
            doubts,
            repeats,
        } = Training::of_fit(&spec.model, table.borrow(), rows, task)?;
        drop(table);
        task.check_cancelled()?;
        if let limits @ 1.. = dataset
            .censoring
            .iter()
            .filter(|one| **one != Censoring::None)
            .count()
        {
            task.note(
                Topic::Data,
                format_args!(
                    "{limits} of {} responses are limits, and count as censored",
                    dataset.len()
                ),
            );
        }
        let mut header = Header::default();
        dataset.store(&reader, &mut header);
        let response = reader.formula.response_name().unwrap_or_default();
        let count_sites = || observations.inputs().sites().count_places();
        spec.model.resolve(
            purpose,
            Size {
                rows: dataset.len(),
                count_sites: &count_sites,
                is_censored: observations.is_censored(),
                terms: &dataset.all_terms(),
            },
            task,
        )?;
        let specification = dataset.specification(&spec.model, task.catalogue())?;
        let model =
            M::build(&specification, &observations).map_err(|error| dataset.explain(error))?;
        let source = spec.data.as_ref().map(Data::name).unwrap_or_default();
        model.check_informative().map_err(|error| {
            Error::from(error).about(format_args!("{source} (response {response})"))
        })?;
        model.check_sampler(spec.chains.sampler_options())?;
        task.check_cancelled()?;

        let mut unheard = Vec::from_iter(repeats);
        unheard.extend(specification.screen(&observations, &|at| dataset.rows[at] + 1));
        unheard.extend(model.warnings().into_iter().map(Caution::mild));
        unheard
            .iter()
            .for_each(|doubt| task.warn(Topic::Data, &doubt.text));
        let mut cautions = Cautions::default();
        cautions.add(Origin::Data, doubts.into_iter().chain(unheard));
        header.attributes.extend(cautions.attributes());
        header.attributes.insert(CONFIG.into(), spec.to_toml()?);
        header
            .attributes
            .insert(PRIORS.into(), model.assumptions().join("\n"));
        Ok(Self {
            spec,
            builder: specification.builder,
            model,
            header,
            chains: Vec::new(),
            began,
        })
    }

    pub fn observations(&self) -> usize {
        self.header
            .constant("y")
            .map_or(0, |response| response.values.len())
    }

    pub fn pace(&self) -> Pace {
        self.builder
            .demands()
            .pace(self.spec.chains.sampler_options().kind, self.observations())
    }

    pub fn driver_settings(&self) -> Settings {
        let mut settings = self.spec.driver_settings(self.pace());
        if !self.chains.is_empty() {
            settings.chains.clone_from(&self.chains);
        }
        settings
    }

    pub fn chain_count(&self) -> usize {
        self.driver_settings().chains.len()
    }

    /// The model and its priors.
    pub fn introduction(&self, task: &Task) -> Result<String> {
        Ok(format!(
            "Model:  {}; {} observations; {} kernels\nPriors: {}",
            self.spec.model.headline(task.catalogue())?,
            self.observations(),
            fieldwalk_models::instruction_set(),
            self.model.assumptions().join("\n        ")
        ))
    }
}
