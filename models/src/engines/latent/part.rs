//! One response with its own trend, field and parameters. A hurdle has two parts, and any other
//! model one.

use std::sync::{Arc, Mutex, PoisonError};

use fieldwalk_chains::Variable;

use super::field::{Field, Plan, Scheme};
use super::parameters::{Parameters, Values};
use super::responses::Responses;
use super::trend::Trend;
use super::with_terms::TermScheme;
use crate::core::error::{Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::core::{FamilySpec, FieldSpec};
use crate::covariance::Scales;
use crate::terms::Terms;

/// What the names of a hurdle's presence start with.
pub(super) const PRESENCE: &str = "presence_";

/// Terms are dense, and so whitened exactly, up to so many effects, or up to where the rows times
/// their square is the second, if they are fewer than the rows.
const MOST_DENSE: usize = 32;
const DENSE_WORK: usize = 4_000_000;

/// Makes a field for some rows, with default priors on these scales.
pub(super) type SchemeMaker<'a> =
    &'a dyn Fn(&FieldSpec, &Inputs, Scales) -> Result<Arc<dyn Scheme>>;

/// The last thing that was made, with what it was made from.
pub(super) struct Kept<Key, T: ?Sized>(Mutex<Option<(Key, Arc<T>)>>);

impl<Key: PartialEq + Clone, T: ?Sized> Kept<Key, T> {
    pub(super) fn empty() -> Self {
        Self(Mutex::new(None))
    }

    /// No lock is held while it is made, since that may use the thread pool.
    pub(super) fn get(&self, key: &Key, make: impl FnOnce() -> Result<Arc<T>>) -> Result<Arc<T>> {
        let slot = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = slot().take().filter(|(known, _)| known == key);
        let made = kept.map_or_else(make, |(_, kept)| Ok(kept))?;
        *slot() = Some((key.clone(), made.clone()));
        Ok(made)
    }
}

pub(super) struct Part {
    pub(super) prefix: &'static str,
    /// Its rows' places among all the observations.
    pub(super) rows: Vec<usize>,
    pub(super) responses: Responses,
    pub(super) trend: Trend,
    pub(super) terms: Arc<Terms>,
    /// Each varying coefficient's name, with the place of its mean among the coefficients.
    pub(super) varying: Vec<(String, Option<usize>)>,
    pub(super) parameters: Parameters,
    /// A moderate variance of eta.
    pub(super) scale: f64,
    /// Whether its chains carry a precision for each row.
    pub(super) has_precisions: bool,
    field: Kept<Plan, dyn Field>,
}

impl Part {
    pub(super) fn new(
        prefix: &'static str,
        spec: &FieldSpec,
        observations: &Observations,
        rows: Vec<usize>,
        scheme: SchemeMaker<'_>,
    ) -> Result<Self> {
        let inputs = &observations.inputs;
        let family = spec.family.likelihood();
        let responses = Responses::new(family.clone(), observations);
        let link_variance = family.link_variance();
        let mut trend = Trend::new(
            spec,
            inputs,
            responses.rough_etas(),
            link_variance.is_some(),
        )?;
        let scales = link_variance
            .into_iter()
            .fold(Scales::new(inputs, &trend.residuals), Scales::on_link);
        let scale = scales.variance();
        let most_dense = (DENSE_WORK / inputs.len())
            .isqrt()
            .min(inputs.len())
            .max(MOST_DENSE);
        let terms = Arc::new(Terms::new(inputs, scale, most_dense)?);
        trend.basis.extend(terms.dense.columns(inputs)?);
        let varying = inputs
            .terms
            .iter()
            .filter(|term| term.is_varying())
            .map(|term| {
                let place = inputs
                    .covariate_names
                    .iter()
                    .position(|name| *name == term.name);
                (term.name.clone(), place)
            });
        // Only these families have no spread of their own to fit.
        let has_effect = spec.family == FamilySpec::Poisson
            || inputs.trials.iter().flatten().any(|trials| *trials > 1.0);
        let declared = family.parameters(&observations.response);
        let parameters = Parameters::new(spec, declared, has_effect, |spec| {
            TermScheme::around(&terms, spec, inputs, |spec, inputs| {
                scheme(spec, inputs, scales)
            })
        })?;
        let lacks_noise = parameters.is_nugget_noise()
            && parameters.nugget().assumption.fixed() == Some(0.0)
            && (0..inputs.len()).any(|row| inputs.noise(row).known == 0.0);
        if lacks_noise {
            refuse!(
                "here the nugget is the noise, which every observation needs; free it, or fix it \
                 above 0"
            );
        }
        Ok(Self {
            prefix,
            rows,
            has_precisions: spec.family == FamilySpec::Student,
            responses,
            trend,
            terms,
            varying: varying.collect(),
            parameters,
            scale,
            field: Kept::empty(),
        })
    }

    pub(super) fn scheme(&self) -> &dyn Scheme {
        &*self.parameters.scheme
    }

    pub(super) fn field(&self, plan: &Plan) -> Result<Arc<dyn Field>> {
        let mut key = plan.clone();
        if !self.scheme().follows_guide() {
            key.guide.clear();
        }
        self.field
            .get(&key, || self.parameters.scheme.clone().lay_out(plan))
    }

    /// The terms' parameters among the field's `values`, where they come last.
    pub(super) fn of_terms<'a>(&self, values: &'a Values) -> &'a [f64] {
        &values.field[values.field.len() - self.terms.parameters().len()..]
    }

    /// The coefficients that are not the dense terms' effects.
    pub(super) fn fixed_size(&self) -> usize {
        self.trend.regression.size()
    }

    /// A variable and its dimensions, named for this part.
    pub(super) fn own(&self, mut variable: Variable) -> Variable {
        variable.name.insert_str(0, self.prefix);
        for dimension in &mut variable.dimensions {
            dimension.name.insert_str(0, self.prefix);
        }
        variable
    }

    /// The free coefficients and parameters.
    pub(super) fn variables(&self) -> Vec<Variable> {
        let all = self
            .trend
            .regression
            .variable()
            .into_iter()
            .chain(self.parameters.variables());
        all.map(|variable| self.own(variable)).collect()
    }

    /// The numbers of [`Self::variables`], spelt like the values of a plan's guide.
    pub(super) fn numbers(&self, coefficients: &[f64], values: &Values, plan: &Plan) -> Vec<f64> {
        let mut row = self.trend.regression.coefficients(coefficients);
        self.parameters.report(values, &plan.guide, &mut row);
        row
    }

    pub(super) fn assumptions(&self) -> Vec<String> {
        let mut lines = self.trend.regression.describe();
        lines.extend(
            self.parameters
                .tables()
                .iter()
                .flat_map(|table| table.assumptions()),
        );
        lines.retain(|line| line != "nugget = 0");
        lines
            .iter()
            .map(|line| format!("{}{line}", self.prefix))
            .collect()
    }

    pub(super) fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        let name = name.strip_prefix(self.prefix)?;
        let tables = self.parameters.tables();
        let of_parameter = || {
            tables
                .iter()
                .find_map(|table| table.log_prior_of(name, value))
        };
        self.trend
            .regression
            .log_prior_of(name, value)
            .or_else(of_parameter)
    }
}
