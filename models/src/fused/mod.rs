//! The fused Gaussian process of Ma and Kang: y = X beta + S weights + A lattice + noise.
//!
//! S holds bisquare functions at several resolutions, whose weights have the covariance K. A picks
//! each observation's cells of a lattice with a conditional autoregressive prior. Without the
//! lattice it is fixed rank kriging, whose fine-scale variation is a lattice with no links.

mod basis;
mod capabilities;
mod car;
#[cfg(test)]
mod cases;
mod cells;
mod conditional;
mod domain;
mod estimate;
#[cfg(test)]
mod estimate_tests;
mod footprint;
#[cfg(test)]
mod invariance;
mod joint;
mod kind;
mod latent;
mod layout;
mod miniature;
mod moments;
mod parameters;
mod predict;
mod sampler;
mod search;
mod settings;
mod shape;
mod shared;
mod simulation;
mod size;
mod system;
mod table;
#[cfg(test)]
mod table_tests;
#[cfg(test)]
mod tests;
mod tiling;
mod weights;

use std::sync::{Arc, Mutex};

use fieldwalk_chains::Array;
use fieldwalk_spatial::Sites;
pub(crate) use kind::FusedKind;
use layout::{Design, Layout};
use parameters::Parameters;
pub use settings::{BasisCovariance, BasisSize, CarSettings, CellChoice, FusedSettings};

use crate::core::FieldSpec;
use crate::core::error::{Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::covariance::Scales;
use crate::engines::regression::Regression;
use crate::engines::sampling::SUMMARIES;
use crate::parameters::coefficient_assumptions;

pub(crate) struct Fused {
    sites: Sites,
    axis_names: Vec<String>,
    regression: Regression,
    layout: Layout,
    design: Design,
    parameters: Parameters,
    is_wishart: bool,
    always_factor: bool,
    cuts_nugget: bool,
    /// The last one that was fitted.
    schur_table: Mutex<Option<Arc<table::SchurTable>>>,
    /// If it is one of several processes, in which case `design` has only the rows in its own
    /// blocks.
    share: Option<shared::Share>,
}

/// Which rows the design has.
enum Rows<'a> {
    All,
    /// Those of a miniature, with made-up columns.
    Only(&'a Inputs),
}

impl Fused {
    pub(crate) fn new(
        spec: &FieldSpec,
        settings: &FusedSettings,
        observations: &Observations,
    ) -> Result<Self> {
        Self::on(
            Layout::new(settings, &observations.inputs)?,
            (spec, settings),
            observations,
            Rows::All,
        )
    }

    fn on(
        layout: Layout,
        (spec, settings): (&FieldSpec, &FusedSettings),
        observations: &Observations,
        rows: Rows<'_>,
    ) -> Result<Self> {
        let inputs = &observations.inputs;
        let (regression, columns) = Regression::new(
            observations,
            coefficient_assumptions(spec, &inputs.covariate_names)?,
        )?;
        let is_wishart =
            settings.basis_covariance == BasisCovariance::InverseWishart && layout.basis.len() > 0;
        let parameters = Parameters::new(
            spec,
            &layout,
            &Scales::new(inputs, &columns[regression.size()]),
            is_wishart,
        )?;
        let (design, sites) = match rows {
            Rows::All => (
                layout.design(inputs, columns.len(), |row, column| columns[column][row])?,
                &inputs.sites,
            ),
            Rows::Only(some) => (layout.synthetic_design(some, columns.len())?, &some.sites),
        };
        if parameters.table.list[0].assumption.fixed() == Some(0.0)
            && (0..inputs.len()).any(|row| inputs.noise(row).known == 0.0)
        {
            refuse!(
                "fused and frk need noise in every observation; free the nugget, or give an \
                 --error-sd above 0"
            );
        }
        Ok(Self {
            sites: sites.clone(),
            axis_names: inputs.axis_names.clone(),
            regression,
            layout,
            design,
            parameters,
            is_wishart,
            always_factor: settings.always_factor,
            cuts_nugget: settings.cuts_nugget,
            schur_table: Mutex::default(),
            share: None,
        })
    }

    /// The columns of [S X y].
    fn border(&self) -> usize {
        self.layout.basis.len() + self.regression.size() + 1
    }

    fn arrays(&self) -> Vec<Array> {
        self.layout.arrays(SUMMARIES, &self.axis_names)
    }
}

fn refuse_wishart(is_wishart: bool) -> Result<()> {
    if is_wishart {
        refuse!(
            "the inverse-Wishart is a prior, which only `fit` uses; leave --basis-covariance out"
        );
    }
    Ok(())
}
