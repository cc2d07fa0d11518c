//! New counts, and the log of their mean, from the stored effects.

use fieldwalk::chains::{ChainKey, Draws};
use fieldwalk::models::{
    Condition, Error, FamilyMixture, Inputs, LatentDraw, PredictionRequest, Predictive, Predictor,
    Result, Sampled, Target,
};
use fieldwalk::samplers::{self, Purpose, stream};

use crate::parts::{TransectModel, design};
use crate::sampler::FIELD;

const DRAWS: usize = 200;

pub struct TransectPredictor<'a> {
    model: &'a TransectModel,
    /// Of evenly thinned draws.
    effects: Vec<Vec<f64>>,
}

impl<'a> TransectPredictor<'a> {
    pub fn new(
        model: &'a TransectModel,
        sampled: Sampled<'_>,
        request: PredictionRequest,
    ) -> Result<Self> {
        let field = Draws::of(sampled.required_run()?, FIELD).map_err(samplers::Error::from)?;
        let count = request
            .posterior_draws
            .unwrap_or(DRAWS.max(request.simulations))
            .min(field.total());
        if count == 0 {
            return Err(Error::Input(
                "there are no draws to predict from; let the run go on first".into(),
            ));
        }
        let effects_of = |draw: usize| {
            let at_knots = (0..field.names().len()).map(|knot| field.series(knot)[draw]);
            at_knots
                .chain((0..model.coefficients.len()).map(|place| sampled.draws.series(place)[draw]))
                .collect()
        };
        Ok(Self {
            model,
            effects: (0..count)
                .map(|at| effects_of(at * field.total() / count))
                .collect(),
        })
    }

    /// For each draw, eta at each site.
    fn etas(&self, inputs: &Inputs) -> Result<Vec<Vec<f64>>> {
        let design = design(&self.model.term, inputs)?;
        Ok(self
            .effects
            .iter()
            .map(|effects| design.times(effects))
            .collect())
    }
}

impl Predictor for TransectPredictor<'_> {
    fn batch_size(&self) -> usize {
        1000
    }

    fn predict(&self, inputs: &Inputs, target: Target) -> Result<Vec<Predictive>> {
        let etas = self.etas(inputs)?;
        let at_site = |site: usize| {
            let own = etas.iter().map(|of_draw| of_draw[site]);
            if target == Target::Field {
                return Predictive::normal_mixture(own.map(|eta| (eta, 0.0)).collect());
            }
            let draws = own.map(|mean| LatentDraw {
                mean,
                sd: 0.0,
                parameters: Vec::new(),
            });
            Predictive::of(FamilyMixture::new(
                self.model.family.clone(),
                draws.collect(),
                1.0,
            ))
        };
        Ok((0..inputs.len()).map(at_site).collect())
    }

    fn simulate(
        &self,
        inputs: &Inputs,
        target: Target,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        let etas = self.etas(inputs)?;
        let rng = &mut stream(ChainKey { seed, id: 0 }, 0, Purpose::Simulation);
        for index in 0..count {
            let mut values = etas[index * etas.len() / count].clone();
            if target == Target::Observation {
                values.iter_mut().for_each(|value| {
                    *value = self.model.family.draw(Condition::new(*value, &[]), rng)
                });
            }
            if !take(&values) {
                break;
            }
        }
        Ok(())
    }
}
