//! The coefficients, in the well-conditioned basis g of `regression.rs`, with their priors.

use fieldwalk_numerics::dense::{Cholesky, Mat, add_scaled, dot, moved};
use fieldwalk_numerics::reduce::long_dot;

use crate::core::FieldSpec;
use crate::core::error::{Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::core::prior::Prior;
use crate::engines::regression::{Regression, fixed_trend};
use crate::parameters::{Assumption, assume_coefficients};

/// A default prior's standard deviation, as an effect on a link's scale: of one standard deviation
/// of a covariate, and of the step between a factor's levels.
const SLOPE_SPREAD: f64 = 2.5;
const STEP_SPREAD: f64 = 5.0;
/// Where eta has the response's units, the spreads count in twice its standard deviation.
const RESPONSE_UNITS: f64 = 2.0;

pub(super) struct Trend {
    pub(super) regression: Regression,
    /// Orthonormal columns, and then those of any dense terms. Their effects follow g.
    pub(super) basis: Vec<Vec<f64>>,
    /// Each row's eta at g = 0, which is a least-squares fit, with its offset.
    pub(super) base: Vec<f64>,
    /// What that fit leaves of the rough etas.
    pub(super) residuals: Vec<f64>,
}

fn admit(name: &str, prior: Prior) -> Result<()> {
    match prior {
        Prior::Flat | Prior::Normal(..) | Prior::StudentT(..) => Ok(()),
        _ => refuse!(
            "the prior of {name} must be normal(mean,sd), student_t(df,mean,sd) or flat, not \
             {prior}"
        ),
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn standard_deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    mean(&Vec::from_iter(
        values.iter().map(|value| (value - centre).powi(2)),
    ))
    .sqrt()
}

/// To two figures, so that it prints as it is.
fn rounded(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}

/// Independent normal priors, about the coefficients that give a level eta.
///
/// Each is as wide as the part of its column that the others do not explain needs. So uncentred or
/// correlated covariates, whose coefficients must be large to cancel, are not shrunk.
fn default_priors(
    spec: &FieldSpec,
    inputs: &Inputs,
    etas: &[f64],
    unit: f64,
) -> Result<Vec<Prior>> {
    let names = &inputs.covariate_names;
    let flat = assume_coefficients(spec, names, vec![Prior::Flat; names.len()], admit)?;
    let known = fixed_trend(&flat, inputs);
    let level = mean(&moved(etas, -1.0, &known));
    let levels = known.iter().map(|known| known + level).collect();
    let (regression, _) = Regression::new(&Observations::new(inputs.clone(), levels), flat)?;
    let centres = regression.coefficients(&vec![0.0; regression.size()]);
    let mut priors = vec![Prior::Flat; names.len()];
    for (at, place) in regression.free(0..names.len()).enumerate() {
        let column = &inputs.covariates[place];
        let row = regression.coefficient_row(at);
        let per_unexplained = (dot(&row, &row) * inputs.len() as f64).sqrt();
        let spread = match standard_deviation(column) {
            _ if column.iter().all(|value| *value == column[0]) => STEP_SPREAD,
            sd if column.iter().all(|value| [0.0, 1.0].contains(value)) => STEP_SPREAD * sd,
            _ => SLOPE_SPREAD,
        };
        let sd = rounded(spread * unit * per_unexplained);
        let grain = 10f64.powf(sd.log10().floor() - 1.0);
        priors[place] = Prior::Normal((centres[at] / grain).round() * grain + 0.0, sd);
    }
    Ok(priors)
}

impl Trend {
    /// `is_on_link` says that eta is free of the response's units.
    pub(super) fn new(
        spec: &FieldSpec,
        inputs: &Inputs,
        rough_etas: Vec<f64>,
        is_on_link: bool,
    ) -> Result<Self> {
        let unit = match standard_deviation(&rough_etas) {
            sd if !is_on_link && sd > 0.0 => RESPONSE_UNITS * sd,
            _ => 1.0,
        };
        let defaults = default_priors(spec, inputs, &rough_etas, unit)?;
        let assumptions = assume_coefficients(spec, &inputs.covariate_names, defaults, admit)?;
        let rough = Observations::new(inputs.clone(), rough_etas);
        let (regression, mut basis) = Regression::new(&rough, assumptions)?;
        let residuals = basis.pop().unwrap_or_default();
        Ok(Self {
            regression,
            basis,
            base: moved(&rough.response, -1.0, &residuals),
            residuals,
        })
    }

    pub(super) fn size(&self) -> usize {
        self.basis.len()
    }

    /// Adds the offsets and the trend to `etas`.
    pub(super) fn add_to(&self, etas: &mut [f64], coefficients: &[f64]) {
        add_scaled(etas, 1.0, &self.base);
        for (column, coefficient) in self.basis.iter().zip(coefficients) {
            add_scaled(etas, *coefficient, column);
        }
    }

    /// The gradient along g, from that along each row's eta.
    pub(super) fn gathered(&self, slopes: &[f64]) -> Vec<f64> {
        self.basis
            .iter()
            .map(|column| long_dot(column, slopes))
            .collect()
    }

    /// Each free coefficient's, where g has this `information`.
    pub(super) fn variances(&self, information: &Cholesky) -> Vec<f64> {
        let variance = |at: usize| {
            let mut row = self.regression.coefficient_row(at);
            row.resize(self.size(), 0.0);
            let whitened = information.whiten(&row);
            dot(&whitened, &whitened)
        };
        (0..self.regression.size()).map(variance).collect()
    }

    /// The same under their priors, where those are normal.
    pub(super) fn prior_variances(&self) -> Vec<f64> {
        let variance = |assumption: &Assumption| match assumption {
            Assumption::Prior(Prior::Normal(_, sd)) => sd * sd,
            _ => f64::INFINITY,
        };
        self.regression
            .free(&self.regression.assumptions)
            .map(variance)
            .collect()
    }

    pub(super) fn prior(&self) -> CoefficientPrior {
        let regression = &self.regression;
        let origins = regression.coefficients(&vec![0.0; self.size()]);
        let term = |(at, assumption): (usize, &Assumption)| {
            let (freedom, mean, scale) = match *assumption {
                Assumption::Prior(Prior::Normal(mean, sd)) => (f64::INFINITY, mean, sd),
                Assumption::Prior(Prior::StudentT(freedom, mean, scale)) => (freedom, mean, scale),
                _ => return None,
            };
            Some(Standardised {
                freedom,
                origin: (origins[at] - mean) / scale,
                row: regression
                    .coefficient_row(at)
                    .iter()
                    .map(|x| x / scale)
                    .collect(),
            })
        };
        CoefficientPrior {
            terms: regression
                .free(&regression.assumptions)
                .enumerate()
                .filter_map(term)
                .collect(),
            tilt: vec![0.0; self.size()],
        }
    }
}

/// `origin` + `row`'g has a standard t distribution.
#[derive(Clone)]
struct Standardised {
    freedom: f64,
    origin: f64,
    row: Vec<f64>,
}

/// The prior of g, up to a constant.
#[derive(Clone)]
pub(super) struct CoefficientPrior {
    terms: Vec<Standardised>,
    /// The slope of a further linear part.
    pub(super) tilt: Vec<f64>,
}

impl CoefficientPrior {
    /// So wide that it only keeps a maximum finite.
    pub(super) fn faded(mut self) -> Self {
        const SHRINKING: f64 = 1e-3;
        for term in &mut self.terms {
            term.origin *= SHRINKING;
            term.row.iter_mut().for_each(|x| *x *= SHRINKING);
        }
        self
    }

    pub(super) fn log_density(&self, coefficients: &[f64]) -> f64 {
        let of_term = |term: &Standardised| {
            let square = (term.origin + dot(&term.row, coefficients)).powi(2);
            match term.freedom {
                f64::INFINITY => -0.5 * square,
                freedom => -0.5 * (freedom + 1.0) * (square / freedom).ln_1p(),
            }
        };
        dot(&self.tilt, coefficients) + self.terms.iter().map(of_term).sum::<f64>()
    }

    /// Each term with its value, and the precision of the normal that has its slope there.
    fn weighted<'a>(
        &'a self,
        coefficients: &'a [f64],
    ) -> impl Iterator<Item = (&'a [f64], f64, f64)> {
        self.terms.iter().map(|term| {
            let value = term.origin + dot(&term.row, coefficients);
            let weight = (1.0 + term.freedom.recip()) / (1.0 + value * value / term.freedom);
            (&term.row[..], value, weight)
        })
    }

    pub(super) fn gradient(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut gradient = self.tilt.clone();
        for (row, value, weight) in self.weighted(coefficients) {
            add_scaled(&mut gradient, -weight * value, row);
        }
        gradient
    }

    /// Adds the precision of a normal stand-in near some `coefficients`.
    pub(super) fn add_precision(&self, coefficients: &[f64], precision: &mut Mat<f64>) {
        for (row, _, weight) in self.weighted(coefficients) {
            for (column, entry) in row.iter().enumerate() {
                add_scaled(precision.col_as_slice_mut(column), weight * entry, row);
            }
        }
    }
}
