//! Conditional simulation, by Matheron's rule: draw the field afresh at old and new sites together,
//! then add the kriged difference between the real observations and that field's own.

use fieldwalk_numerics::dense::{Mat, add_scaled, dot};
use fieldwalk_samplers::normals;

use super::effects::Drawn;
use super::fresh::FreshField;
use super::predict::{Draw, MarginalPredictor};
use crate::core::Target;
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;
use crate::core::streams;
use crate::engines::thinning::evenly_spaced;

impl MarginalPredictor<'_> {
    pub(super) fn simulate_jointly(
        &self,
        inputs: &Inputs,
        target: Target,
        (count, seed): (usize, u64),
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        let projected = self.project(inputs)?;
        let fresh = FreshField::new(self.model, &self.plan, &self.typical, inputs.sites.points());
        let structure = self.structure()?;
        let kriging = structure.kriging(inputs.sites.points(), &self.typical);

        // Draws that share their parameters share their factorizations.
        let rule = (self.condensed.of_joint_draws.as_ref())
            .filter(|rule| count.min(self.afforded) > 2 * rule.nodes.len());
        let source = |simulation: usize| match rule {
            Some(rule) => rule.pick(simulation, count),
            None => {
                let afforded = evenly_spaced(simulation, count, self.afforded);
                evenly_spaced(afforded, self.afforded, self.draws.len())
            }
        };
        let mut first = 0;
        while first < count {
            let together = (first..count)
                .take(fresh.most_together())
                .take_while(|&other| source(other) == source(first))
                .count();
            let Draw {
                values,
                process,
                coefficients,
                ..
            } = &self.draws[source(first)];
            let rng = &mut streams::joint_draw(seed, first);
            let fields = fresh.draw(process, together, rng).ok_or(Error::Singular)?;
            // Only sparse terms need the factorization again.
            let given = self
                .model
                .sparse
                .as_ref()
                .map(|_| self.model.given(structure, values));
            let given = given
                .map(|given| given.ok_or(Error::Singular))
                .transpose()?;
            let draw = |_| match &given {
                Some(given) => given.draw(rng),
                None => Drawn {
                    coefficients: coefficients.draw(rng),
                    sparse: Vec::new(),
                },
            };
            let drawn = Vec::from_iter(fields.iter().map(draw));
            let residuals = Vec::from_iter(drawn.iter().map(|one| self.model.residuals(one)));
            let simulated = fresh.observe(&fields, process.nugget, rng);
            let differences = Mat::from_fn(simulated.nrows(), together, |row, draw| {
                residuals[draw][row] - simulated[(row, draw)]
            });
            let kriged = kriging(process, &differences).ok_or(Error::Singular)?;
            let of_levels = &values[self.model.parameters().of_levels.clone()];
            for (draw, (field, drawn)) in fields.iter().zip(&drawn).enumerate() {
                let value = |(site, ((row, trend), noise)): (usize, (&(Vec<f64>, f64), f64))| {
                    let spread = target.noise(inputs, site, process.nugget).sqrt();
                    trend
                        + dot(row, &drawn.coefficients)
                        + fresh.at_targets(field)[site]
                        + kriged.predictions[site * together + draw]
                        + spread * noise
                };
                let points = projected.rows.iter().zip(normals(inputs.len(), rng));
                let mut simulated = Vec::from_iter(points.enumerate().map(value));
                add_scaled(&mut simulated, 1.0, &projected.sparse.times(&drawn.sparse));
                self.model
                    .terms
                    .add_fresh(inputs, of_levels, false, &mut simulated, rng)?;
                if !take(&simulated) {
                    return Err(Error::Cancelled);
                }
            }
            first += together;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use fieldwalk_chains::Draws;
    use fieldwalk_numerics::dense::product;
    use fieldwalk_spatial::Correlation;

    use super::*;
    use crate::testing::*;
    use crate::{
        BlockOrder, Blocks, Geometry, Knots, Method, ModelSpec, Observations, SfsaSettings, Sites,
    };

    /// Against the exact conditional, with an N(0, 4) intercept folded into the covariance.
    #[test]
    fn simulations_have_the_dense_conditional_mean_and_covariance() {
        const SITES: usize = 40;
        let settings = SfsaSettings {
            knots: Knots::Grid(9),
            blocks: Blocks::Clustered(4),
            order: BlockOrder::Sorted,
            neighbors: 2,
        };
        // Many new points take the fresh field past the exact size.
        for (method, new) in [
            (Method::Exact, 12),
            (Method::Nngp { neighbors: 10 }, 1000),
            (Method::Sfsa(settings), 12),
        ] {
            let rng = &mut rng(1);
            let process = process(Correlation::Exponential, 2);
            let inputs = |count, width: f64, rng: &mut _| {
                let columns =
                    [(); 2].map(|()| uniforms(count, rng).iter().map(|u| width * u).collect());
                Inputs::new(Sites::new(Geometry::Plane, &columns))
                    .with_covariate("one", vec![1.0; count])
            };
            let old = inputs(SITES, 1.0, rng);
            let new = inputs(new, 0.4, rng);
            let response = normals(SITES, rng);
            let fixed = [("variance", 1.3), ("range", 0.25), ("nugget", 0.07)]
                .map(|(name, value)| (name.into(), vec![value]))
                .to_vec();
            let spec = ModelSpec {
                method,
                fixed,
                priors: vec![("beta".into(), crate::core::prior::Prior::Normal(0.0, 2.0))],
                ..ModelSpec::default()
            };
            let model = spec
                .build(&Observations::new(old.clone(), response.clone()))
                .unwrap();
            let predictor = model
                .predictor(
                    &model.pilot(1, &|| false).unwrap(),
                    &Draws::new(vec![0], 1),
                    None,
                )
                .unwrap();

            let observed = old.sites.points();
            let watched = &new.sites.points()[..12];
            let covariance = |a: &[_], b: &[_], noise: f64| {
                plain_cross(&process, a, b)
                    + Mat::from_fn(a.len(), b.len(), |i, j| 4.0 + noise * f64::from(i == j))
            };
            let cross = covariance(observed, watched, 0.0);
            let weights = product(
                inverse(&covariance(observed, observed, 0.07)).as_ref(),
                cross.as_ref(),
            );
            let expected =
                covariance(watched, watched, 0.07) - product(weights.transpose(), cross.as_ref());
            assert_draws_have_covariance(&expected, |count, _| {
                let mut errors = Vec::new();
                let mut keep = |values: &[f64]| {
                    errors.push(
                        (0..12)
                            .map(|at| values[at] - dot(weights.col_as_slice(at), &response))
                            .collect(),
                    );
                    true
                };
                predictor
                    .simulate(&new, Target::Observation, count, 1, &mut keep)
                    .unwrap();
                errors
            });
        }
    }
}
