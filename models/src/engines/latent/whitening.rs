//! The change of variables at one value of the parameters, and the true density under it.
//!
//! Row i's likelihood has the stand-in exp(-d_i (eta_i - r_i)² / 2), with a curvature d and a
//! working response r. From whitened coordinates z = (z_w, u, z_e):
//!
//! - the coefficients are g = centre + L'⁻¹ u;
//! - the effects are w = m - G (g - reference) + V⁻¹ z_w, where m and G are the field's smooths of
//!   r and of the trend's columns;
//! - each row's own effect is its stand-in's conditional mean, plus z_e standard deviations.
//!
//! This is linear and triangular, so its Jacobian is exact however rough the smooths are. They
//! only have to be a fixed function of the parameters.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Cholesky, Mat, add_scaled, moved};
use fieldwalk_numerics::iterative::{LinearSystem, conjugate_gradients};
use fieldwalk_numerics::reduce::long_dot;

use super::field::{Accuracy, Field, FieldPrior, Root};
use super::parameters::Values;
use super::part::Part;
use super::trend::CoefficientPrior;
use crate::terms::PrecisionRoot;

/// A part with its field laid out.
#[derive(Clone)]
pub(super) struct Problem<'a> {
    pub(super) part: &'a Part,
    pub(super) field: Arc<dyn Field>,
    pub(super) coefficient_prior: CoefficientPrior,
}

/// The parameters' values, with all that depends on them alone.
#[derive(Clone)]
pub(super) struct Setting {
    pub(super) values: Values,
    pub(super) prior: Arc<dyn FieldPrior>,
    /// That of the dense terms' effects.
    penalty: Arc<PrecisionRoot>,
    /// The likelihood's constant, and those of the effects' priors without their powers of 2 pi.
    log_constant: f64,
}

/// All that is unknown beside the parameters.
#[derive(Clone, Debug)]
pub(super) struct Point {
    pub(super) effects: Vec<f64>,
    pub(super) coefficients: Vec<f64>,
    /// Each row's independent effect, or none.
    pub(super) nuggets: Vec<f64>,
    /// The linear predictors that these give.
    pub(super) etas: Vec<f64>,
}

/// What a whitening is made from.
#[derive(Clone)]
pub(super) struct Guess {
    /// Each row's stand-in, as a likely eta with the log curvature and the slope there. Both of
    /// those are over the row's sharpness.
    pub(super) etas: Vec<f64>,
    pub(super) log_curvatures: Vec<f64>,
    pub(super) slopes: Vec<f64>,
    pub(super) reference: Vec<f64>,
    /// Where the solver starts: G's columns, then m.
    pub(super) smooths: Vec<Vec<f64>>,
}

/// The conjugate-gradient steps for m, for the first column of G, which is usually the intercept's,
/// and for the others.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub(super) mean: usize,
    pub(super) first: usize,
    pub(super) others: usize,
}

/// A row's own effect is `share` (r - the rest of eta) + `sd` z.
#[derive(Clone, Copy)]
struct RowMap {
    share: f64,
    working_response: f64,
    sd: f64,
}

pub(super) struct Whitening {
    pub(super) setting: Setting,
    pub(super) root: Box<dyn Root>,
    pub(super) smooths: Vec<Vec<f64>>,
    reference: Vec<f64>,
    centre: Vec<f64>,
    /// L.
    pub(super) information: Cholesky,
    row_maps: Vec<RowMap>,
    /// With the rows' own effects integrated out.
    pub(super) curvatures: Vec<f64>,
    /// Without L's part.
    pub(super) log_jacobian: f64,
}

impl Guess {
    pub(super) fn working_response(&self, row: usize) -> f64 {
        self.etas[row] + self.slopes[row] / self.log_curvatures[row].exp()
    }
}

impl Effort {
    /// For a proposal, whose guess is good already.
    pub(super) fn light(accuracy: Accuracy) -> Self {
        let [mean, first, others] = match accuracy {
            Accuracy::Exact => [1, 1, 1],
            Accuracy::Close => [1, 1, 0],
        };
        Self {
            mean,
            first,
            others,
        }
    }

    /// For one round of a search.
    pub(super) fn thorough(accuracy: Accuracy) -> Self {
        let [mean, first, others] = match accuracy {
            Accuracy::Exact => [1, 1, 1],
            Accuracy::Close => [4, 2, 1],
        };
        Self {
            mean,
            first,
            others,
        }
    }
}

pub(super) fn products(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// Q + Z'D Z, with V to precondition it.
pub(super) struct Curvature<'a> {
    pub(super) field: &'a dyn Field,
    pub(super) prior: &'a dyn FieldPrior,
    pub(super) root: &'a dyn Root,
    pub(super) curvatures: &'a [f64],
}

impl Curvature<'_> {
    pub(super) fn times(&self, effects: &[f64]) -> Vec<f64> {
        let mut product = self.prior.times(effects);
        let pulls = products(self.curvatures, &self.field.at_rows(effects));
        add_scaled(&mut product, 1.0, &self.field.gathered(&pulls));
        product
    }

    /// Moves a `smooth` towards (Q + Z'D Z)⁻¹ Z'D `column`.
    fn improve(&mut self, smooth: &mut [f64], column: &[f64], steps: usize) {
        if let Some(most) = steps.checked_sub(1) {
            let left = moved(column, -1.0, &self.field.at_rows(smooth));
            let mut residual = self.field.gathered(&products(self.curvatures, &left));
            add_scaled(&mut residual, -1.0, &self.prior.times(smooth));
            // Whatever it has reached will do.
            let _ = conjugate_gradients(self, (smooth, &mut residual), 0.0, most);
        }
    }
}

impl LinearSystem for Curvature<'_> {
    fn multiply(&mut self, x: &[f64], product: &mut [f64]) {
        product.copy_from_slice(&self.times(x));
    }

    fn precondition(&mut self, residual: &mut [f64], result: &mut [f64]) {
        result.copy_from_slice(&self.root.colour(&self.root.whiten(residual.to_vec())));
    }
}

impl<'a> Problem<'a> {
    pub(super) fn new(part: &'a Part, field: Arc<dyn Field>) -> Self {
        Self {
            part,
            field,
            coefficient_prior: part.trend.prior(),
        }
    }

    /// The whitened coordinates.
    pub(super) fn size(&self) -> usize {
        let own = usize::from(self.part.parameters.has_effect()) * self.part.responses.len();
        self.field.size() + self.part.trend.size() + own
    }

    /// The numbers that a density's time follows.
    pub(super) fn breadth(&self) -> usize {
        self.size().max(self.part.responses.len())
    }

    pub(super) fn setting(&self, values: Values) -> Option<Setting> {
        let prior = self.field.clone().prior(&values.field)?;
        let penalty = self
            .part
            .terms
            .dense
            .precision(self.part.of_terms(&values))?;
        Some(self.setting_with(values, prior, Arc::new(penalty)))
    }

    fn setting_with(
        &self,
        values: Values,
        prior: Arc<dyn FieldPrior>,
        penalty: Arc<PrecisionRoot>,
    ) -> Setting {
        let responses = &self.part.responses;
        let mut log_constant = 0.5 * prior.log_determinant() + responses.log_constant(&values);
        if self.part.parameters.has_effect() {
            log_constant -= 0.5 * responses.len() as f64 * values.effect_variance.ln();
        }
        Setting {
            values,
            prior,
            penalty,
            log_constant,
        }
    }

    /// The same with any precisions integrated out.
    pub(super) fn without_precisions(&self, setting: &Setting) -> Setting {
        let mut plain = setting.clone();
        if plain.values.precisions.is_empty() {
            return plain;
        }
        plain.values.precisions.clear();
        self.setting_with(plain.values, plain.prior, plain.penalty)
    }

    pub(super) fn whitening(
        &self,
        setting: Setting,
        guess: Guess,
        effort: Effort,
    ) -> Option<Whitening> {
        let Part {
            responses, trend, ..
        } = self.part;
        let Guess {
            etas: mut working_responses,
            log_curvatures: mut curvatures,
            slopes,
            reference,
            mut smooths,
        } = guess;
        for (row, (curvature, slope)) in curvatures.iter_mut().zip(slopes).enumerate() {
            let relative = curvature.exp();
            working_responses[row] += slope / relative;
            *curvature = relative * responses.observed(row, &setting.values).sharpness();
        }
        let mut row_maps = Vec::new();
        if self.part.parameters.has_effect() {
            let variance = setting.values.effect_variance;
            for (curvature, &working_response) in curvatures.iter_mut().zip(&working_responses) {
                let kept = (1.0 + *curvature * variance).recip();
                *curvature *= kept;
                row_maps.push(RowMap {
                    share: *curvature * variance,
                    working_response,
                    sd: (variance * kept).sqrt(),
                });
            }
        }
        let root = setting.prior.root(&curvatures)?;

        let mut at_reference = vec![0.0; responses.len()];
        trend.add_to(&mut at_reference, &reference);
        let unexplained = moved(&working_responses, -1.0, &at_reference);
        let mut system = Curvature {
            field: &*self.field,
            prior: &*setting.prior,
            root: &*root,
            curvatures: &curvatures,
        };
        let size = trend.size();
        let mut gram = Mat::zeros(size + 1, size + 1);
        let mut remainders = Vec::new();
        for (at, column) in trend.basis.iter().chain([&unexplained]).enumerate() {
            let steps = match at {
                _ if at == size => effort.mean,
                0 => effort.first,
                _ => effort.others,
            };
            system.improve(&mut smooths[at], column, steps);
            remainders.push(moved(column, -1.0, &self.field.at_rows(&smooths[at])));
            let weighted = products(&curvatures, &remainders[at]);
            for other in 0..size.min(at + 1) {
                gram[(at, other)] = long_dot(&weighted, &remainders[other]);
            }
        }
        gram += setting.prior.products(&smooths);
        let mut information = gram.submatrix(0, 0, size, size).to_owned();
        self.coefficient_prior
            .add_precision(&reference, &mut information);
        setting
            .penalty
            .add_to(&mut information, self.part.fixed_size());
        let information = Cholesky::new(information)?;
        let mut slope = self.prior_gradient(&setting, &reference);
        (0..size).for_each(|at| slope[at] += gram[(size, at)]);
        let log_sds: f64 = row_maps.iter().map(|map| map.sd.ln()).sum();
        Some(Whitening {
            centre: moved(&reference, 1.0, &information.solve(&slope)),
            log_jacobian: log_sds - 0.5 * root.log_determinant(),
            setting,
            root,
            smooths,
            reference,
            information,
            row_maps,
            curvatures,
        })
    }

    pub(super) fn point(&self, whitening: &Whitening, whitened: &[f64]) -> Point {
        let (of_effects, rest) = whitened.split_at(self.field.size());
        let (of_coefficients, of_rows) = rest.split_at(self.part.trend.size());
        let coefficients = moved(
            &whitening.centre,
            1.0,
            &whitening.information.solve_upper(of_coefficients),
        );
        let mut effects = whitening.root.colour(of_effects);
        let weights = moved(&whitening.reference, -1.0, &coefficients);
        for (smooth, weight) in whitening
            .smooths
            .iter()
            .zip(weights.into_iter().chain([1.0]))
        {
            add_scaled(&mut effects, weight, smooth);
        }
        let mut etas = self.field.at_rows(&effects);
        self.part.trend.add_to(&mut etas, &coefficients);
        let own = |((map, z), eta): ((&RowMap, &f64), &f64)| {
            map.share * (map.working_response - eta) + map.sd * z
        };
        let nuggets = Vec::from_iter(whitening.row_maps.iter().zip(of_rows).zip(&etas).map(own));
        add_scaled(&mut etas, 1.0, &nuggets);
        Point {
            effects,
            coefficients,
            nuggets,
            etas,
        }
    }

    /// The inverse of [`Self::point`].
    pub(super) fn whitened(&self, whitening: &Whitening, point: &Point) -> Vec<f64> {
        let mut effects = point.effects.clone();
        let weights = moved(&whitening.reference, -1.0, &point.coefficients);
        let weights = weights.into_iter().chain([1.0]);
        for (smooth, weight) in whitening.smooths.iter().zip(weights) {
            add_scaled(&mut effects, -weight, smooth);
        }
        let system = Curvature {
            field: &*self.field,
            prior: &*whitening.setting.prior,
            root: &*whitening.root,
            curvatures: &whitening.curvatures,
        };
        let mut whitened = (whitening.root).times(&effects, &|effects| system.times(effects));
        let shifts = moved(&point.coefficients, -1.0, &whitening.centre);
        whitened.extend((0..shifts.len()).map(|column| {
            let term = |row: usize| whitening.information.entry(row, column) * shifts[row];
            (column..shifts.len()).map(term).sum::<f64>()
        }));
        let rows = whitening.row_maps.iter().zip(&point.nuggets);
        whitened.extend(rows.zip(&point.etas).map(|((map, nugget), eta)| {
            (nugget - map.share * (map.working_response - (eta - nugget))) / map.sd
        }));
        whitened
    }

    /// The approximate posterior's mean.
    pub(super) fn centre(&self, whitening: &Whitening) -> Point {
        self.point(whitening, &vec![0.0; self.size()])
    }

    /// The true log density of the data and a point, given the parameters.
    pub(super) fn log_joint(&self, setting: &Setting, point: &Point) -> f64 {
        let values = &setting.values;
        let mut square = setting.prior.square(&point.effects);
        if self.part.parameters.has_effect() {
            square += long_dot(&point.nuggets, &point.nuggets) / values.effect_variance;
        }
        setting.log_constant + self.part.responses.log_kernel(&point.etas, values) - 0.5 * square
            + self.log_prior(setting, &point.coefficients)
    }

    /// Of the coefficients and the dense terms' effects.
    pub(super) fn log_prior(&self, setting: &Setting, coefficients: &[f64]) -> f64 {
        let effects = &coefficients[self.part.fixed_size()..];
        self.coefficient_prior.log_density(coefficients) + setting.penalty.log_density(effects)
    }

    fn prior_gradient(&self, setting: &Setting, coefficients: &[f64]) -> Vec<f64> {
        let first = self.part.fixed_size();
        let mut gradient = self.coefficient_prior.gradient(coefficients);
        setting
            .penalty
            .add_gradient(&coefficients[first..], &mut gradient[first..]);
        gradient
    }

    /// That of the data and the `whitened` coordinates.
    pub(super) fn log_density(&self, whitening: &Whitening, whitened: &[f64]) -> f64 {
        self.log_joint(&whitening.setting, &self.point(whitening, whitened))
            + whitening.log_jacobian
            - 0.5 * whitening.information.log_determinant()
    }

    /// Its gradient, by the chain rule from the rows back.
    pub(super) fn gradient(&self, whitening: &Whitening, whitened: &[f64]) -> Vec<f64> {
        let Setting { values, prior, .. } = &whitening.setting;
        let point = self.point(whitening, whitened);
        let mut slopes = self.part.responses.slopes(&point.etas, values);
        let mut of_rows = Vec::with_capacity(point.nuggets.len());
        for ((slope, map), nugget) in slopes
            .iter_mut()
            .zip(&whitening.row_maps)
            .zip(&point.nuggets)
        {
            let own = *slope - nugget / values.effect_variance;
            of_rows.push(own * map.sd);
            *slope -= map.share * own;
        }
        let mut of_effects = self.field.gathered(&slopes);
        add_scaled(&mut of_effects, -1.0, &prior.times(&point.effects));
        let mut of_coefficients = self.prior_gradient(&whitening.setting, &point.coefficients);
        add_scaled(
            &mut of_coefficients,
            1.0,
            &self.part.trend.gathered(&slopes),
        );
        for (slope, smooth) in of_coefficients.iter_mut().zip(&whitening.smooths) {
            *slope -= long_dot(smooth, &of_effects);
        }
        let mut gradient = whitening.root.whiten(of_effects);
        gradient.extend(whitening.information.whiten(&of_coefficients));
        gradient.extend(of_rows);
        gradient
    }
}
