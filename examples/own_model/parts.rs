//! The model with its data: a family, a term, a table of parameters and a trend.

use std::sync::Arc;

use fieldwalk::models::parameters::{Assumption, ParameterTable, coefficient_assumptions};
use fieldwalk::models::{
    Error, Family, FieldSpec, Inputs, Observations, Prior, Result, SparseRows, Term,
};

use crate::line_term::LineTerm;
use crate::poisson::Poisson;

/// Its *effects* are the field at the knots, and then beta.
pub struct TransectModel {
    pub family: Arc<dyn Family>,
    pub term: LineTerm,
    pub table: ParameterTable,
    pub coefficients: Vec<String>,
    /// Of each coefficient: flat, or normal.
    pub priors: Vec<Prior>,
    /// eta, as a function of the effects.
    pub design: SparseRows,
    pub counts: Vec<f64>,
}

impl TransectModel {
    pub fn new(segments: usize, field: &FieldSpec, observations: &Observations) -> Result<Self> {
        let inputs = observations.inputs();
        if inputs.sites().space_axes() != 1 || inputs.sites().has_time() {
            return Err(Error::Input(
                "a transect is a line; give one column in --coords, and no --time".into(),
            ));
        }
        if let Some(objection) = observations
            .response()
            .iter()
            .find_map(|count| Poisson.objection(*count, 1.0))
        {
            return Err(Error::Input(objection));
        }
        let term = LineTerm::new(inputs, segments);
        let mut table = ParameterTable::new(1);
        term.parameters()
            .into_iter()
            .for_each(|parameter| table.push(parameter));
        table.assign(field)?;
        let prior = |assumption| match assumption {
            Assumption::Prior(prior) => Ok(prior),
            _ => Err(Error::Input(
                "this model cannot fix beta; give it a narrow --prior".into(),
            )),
        };
        let priors = coefficient_assumptions(field, inputs.covariate_names())?
            .into_iter()
            .map(prior);
        Ok(Self {
            family: Arc::new(Poisson),
            table,
            coefficients: inputs.covariate_names().to_vec(),
            priors: priors.collect::<Result<_>>()?,
            design: design(&term, inputs)?,
            term,
            counts: observations.response().to_vec(),
        })
    }
}

/// [Z X].
pub fn design(term: &LineTerm, inputs: &Inputs) -> Result<SparseRows> {
    let row = |(site, loadings): (usize, &[(usize, f64)])| {
        let covariates = (term.size()..).zip(inputs.covariates().iter().map(|column| column[site]));
        Vec::from_iter(loadings.iter().copied().chain(covariates))
    };
    Ok(term.loadings(inputs)?.rows().enumerate().map(row).collect())
}
