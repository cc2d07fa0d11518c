//! Prediction: each stored field is kriged to the new points, which gives a normal eta for each
//! draw.

use std::sync::Arc;

use fieldwalk_numerics::dense::dot;
use fieldwalk_samplers::{Stream, normals};
use rayon::prelude::*;

use super::draws::{Draw, Drawn};
use super::field::NewPoints;
use super::forecast::PREDICTED_TOGETHER;
use super::model::part_inputs;
use super::outcome::{Linear, Outcome, Trial, expected};
use super::parameters::Values;
use super::responses::Exposure;
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;
use crate::core::predictive::Predictive;
use crate::core::{FamilySpec, Predictor, Quantity, Target, streams};
use crate::engines::thinning::evenly_spaced;
use crate::structures::Kriged;

const COEFFICIENT_FIGURES: [&str; 5] = ["mean", "sd", "q2.5", "q97.5", "p_positive"];

pub(super) struct LatentPredictor<'a> {
    pub(super) family: FamilySpec,
    pub(super) parts: Vec<Drawn<'a>>,
}

/// A part at some new points.
struct Projected<'a> {
    drawn: &'a Drawn<'a>,
    inputs: &'a Inputs,
    /// Each point's row of the trend's basis, and its trend at g = 0.
    rows: Vec<(Vec<f64>, f64)>,
    field: Box<dyn NewPoints + 'a>,
}

impl<'a> Projected<'a> {
    fn new(drawn: &'a Drawn<'a>, inputs: &'a Inputs) -> Result<Self> {
        let part = drawn.problem.part;
        Ok(Self {
            rows: part
                .trend
                .regression
                .project_with(inputs, &part.terms.dense)?,
            field: drawn.problem.field.new_points(inputs, &drawn.typical())?,
            drawn,
            inputs,
        })
    }

    fn trend(&self, point: usize, draw: &Draw) -> f64 {
        let (row, base) = &self.rows[point];
        base + dot(row, &draw.coefficients)
    }

    /// At each point.
    fn linear_predictors(&self) -> Result<Vec<Linear>> {
        let Drawn { problem, draws } = self.drawn;
        let krige = |draw: &Draw| self.field.given(&draw.values.field, &draw.stored());
        let kriged: Vec<_> = draws
            .par_iter()
            .map(krige)
            .collect::<Option<_>>()
            .ok_or(Error::Singular)?;
        let values: Arc<[Values]> = draws.iter().map(|draw| draw.values.clone()).collect();
        let at = |point: usize| {
            let etas = draws.iter().zip(&kriged).map(|(draw, kriged)| {
                (
                    self.trend(point, draw) + kriged.predictions[point],
                    kriged.variances[point].max(0.0).sqrt(),
                )
            });
            Linear {
                family: problem.part.responses.family.clone(),
                values: values.clone(),
                exposure: Exposure::of(self.inputs, point),
                etas: etas.collect(),
            }
        };
        Ok((0..self.inputs.len()).into_par_iter().map(at).collect())
    }

    /// At each point, the figures of [`COEFFICIENT_FIGURES`] for each varying coefficient.
    fn coefficients(&self) -> Option<Vec<Vec<f64>>> {
        let Drawn { problem, draws } = self.drawn;
        let part = problem.part;
        let under = |draw: &Draw| {
            let means = part.trend.regression.all_coefficients(&draw.coefficients);
            Some((
                means,
                self.field
                    .coefficients(&draw.values.field, &draw.stored())?,
            ))
        };
        let all: Vec<_> = draws.par_iter().map(under).collect::<Option<_>>()?;
        let figures = |point: usize, field: usize| {
            let component = |(means, kriged): &(Vec<f64>, Vec<Kriged>)| {
                let mean = part.varying[field].1.map_or(0.0, |place| means[place]);
                let own = &kriged[field];
                (
                    mean + own.predictions[point],
                    own.variances[point].max(0.0).sqrt(),
                )
            };
            let own = Predictive::normal_mixture(all.iter().map(component).collect());
            let (mean, sd) = own.moments();
            [
                mean,
                sd,
                own.quantile(0.025),
                own.quantile(0.975),
                own.probability_above(0.0),
            ]
        };
        let at = |point: usize| {
            (0..part.varying.len())
                .flat_map(|field| figures(point, field))
                .collect()
        };
        Some((0..self.inputs.len()).into_par_iter().map(at).collect())
    }

    fn simulate(&self, draw: &Draw, quantity: Quantity, rng: &mut Stream) -> Result<Vec<f64>> {
        let family = &*self.drawn.problem.part.responses.family;
        let values = &draw.values;
        let field = self
            .field
            .draw(&values.field, &draw.stored(), rng)
            .ok_or(Error::Singular)?;
        let own_effects = normals(field.len(), rng);
        let at = |point: usize| {
            let eta = self.trend(point, draw) + field[point];
            let exposure = Exposure::of(self.inputs, point);
            let whole = eta + values.effect_variance.sqrt() * own_effects[point];
            match quantity {
                Quantity::Field => eta,
                Quantity::Mean => expected(family, values, exposure, eta),
                Quantity::Observation => {
                    family.draw(exposure.condition(whole, &values.family), rng)
                }
            }
        };
        Ok((0..field.len()).map(at).collect())
    }
}

impl LatentPredictor<'_> {
    /// Those of the parts that a quantity depends on. The field is the amount's.
    fn inputs_of(&self, inputs: &Inputs, quantity: Quantity) -> Vec<Inputs> {
        let used = if quantity == Quantity::Field {
            1
        } else {
            self.parts.len()
        };
        self.parts[..used]
            .iter()
            .map(|drawn| part_inputs(drawn.problem.part.prefix, inputs))
            .collect()
    }

    fn distribution(&self, mut parts: Vec<Linear>, quantity: Quantity) -> Predictive {
        let first = &mut parts[0];
        match quantity {
            Quantity::Observation if self.family == FamilySpec::Gaussian => {
                let with_noise = |(&(mean, sd), values): (&(f64, f64), &Values)| {
                    let noise = first
                        .family
                        .moments(first.exposure.condition(mean, &values.family))
                        .1;
                    (mean, (sd * sd + noise).sqrt())
                };
                Predictive::normal_mixture(
                    first
                        .etas
                        .iter()
                        .zip(&*first.values)
                        .map(with_noise)
                        .collect(),
                )
            }
            Quantity::Observation if self.family.is_binomial() && first.exposure.weight == 1.0 => {
                Predictive::of(Trial::new(first))
            }
            Quantity::Observation => Predictive::of(Outcome::new(parts, false)),
            Quantity::Mean if !self.family.is_additive() => {
                Predictive::of(Outcome::new(parts, true))
            }
            Quantity::Mean | Quantity::Field => {
                Predictive::normal_mixture(std::mem::take(&mut first.etas))
            }
        }
    }
}

impl Predictor for LatentPredictor<'_> {
    fn batch_size(&self) -> usize {
        PREDICTED_TOGETHER
    }

    fn count_unsupported(&self, inputs: &Inputs) -> usize {
        self.parts[0].problem.field.count_unsupported(inputs)
    }

    fn local_names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for part in self.parts.iter().map(|drawn| drawn.problem.part) {
            for (name, _) in &part.varying {
                let prefix = part.prefix;
                names.extend(
                    COEFFICIENT_FIGURES.map(|figure| format!("{prefix}beta[{name}]_{figure}")),
                );
            }
        }
        names
    }

    fn local(&self, inputs: &Inputs) -> Vec<Vec<f64>> {
        let mut by_point = vec![Vec::new(); inputs.len()];
        for drawn in &self.parts {
            let part = drawn.problem.part;
            let inputs = part_inputs(part.prefix, inputs);
            let own = Projected::new(drawn, &inputs)
                .ok()
                .and_then(|own| own.coefficients());
            let unknown = vec![f64::NAN; part.varying.len() * COEFFICIENT_FIGURES.len()];
            for (point, figures) in by_point.iter_mut().enumerate() {
                figures.extend(own.as_ref().map_or(&unknown, |own| &own[point]));
            }
        }
        by_point
    }

    fn predict(&self, inputs: &Inputs, target: Target) -> Result<Vec<Predictive>> {
        self.predict_quantity(inputs, target.into())
    }

    fn simulate(
        &self,
        inputs: &Inputs,
        target: Target,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        self.simulate_quantity(inputs, target.into(), count, seed, take)
    }

    fn predict_quantity(&self, inputs: &Inputs, quantity: Quantity) -> Result<Vec<Predictive>> {
        let mut by_point = Vec::from_iter((0..inputs.len()).map(|_| Vec::new()));
        for (drawn, inputs) in self.parts.iter().zip(&self.inputs_of(inputs, quantity)) {
            let own = Projected::new(drawn, inputs)?.linear_predictors()?;
            by_point
                .iter_mut()
                .zip(own)
                .for_each(|(parts, own)| parts.push(own));
        }
        Ok(by_point
            .into_par_iter()
            .map(|parts| self.distribution(parts, quantity))
            .collect())
    }

    fn simulate_quantity(
        &self,
        inputs: &Inputs,
        quantity: Quantity,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        let own_inputs = self.inputs_of(inputs, quantity);
        let parts = self
            .parts
            .iter()
            .zip(&own_inputs)
            .map(|(drawn, inputs)| Projected::new(drawn, inputs));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        for simulation in 0..count {
            let rng = &mut streams::joint_draw(seed, simulation);
            let mut product = vec![1.0; inputs.len()];
            for part in &parts {
                let draws = &part.drawn.draws;
                let own = part.simulate(
                    &draws[evenly_spaced(simulation, count, draws.len())],
                    quantity,
                    rng,
                )?;
                product
                    .iter_mut()
                    .zip(own)
                    .for_each(|(value, factor)| *value *= factor);
            }
            if !take(&product) {
                return Err(Error::Cancelled);
            }
        }
        Ok(())
    }
}
