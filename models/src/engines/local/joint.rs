//! Joint draws, each of whose points has the distribution that it has alone.
//!
//! Every component gives a conditional simulation by Matheron's rule, all from the same white noise,
//! with its errors multiplied by the local scale. A point takes one of them by its weights. The
//! labels come from the errors of a further simulation, so they are independent beside data, and
//! hold together across a gap.

use fieldwalk_numerics::dense::{Mat, dot};
use fieldwalk_samplers::{Stream, normals};

use super::predict::LocalPredictor;
use super::sticks::label_at;
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;
use crate::core::predictive::normal_below;
use crate::core::{Target, streams};
use crate::covariance::Process;
use crate::engines::marginal::FreshField;
use crate::engines::thinning::evenly_spaced;
use crate::structures::Kriging;

/// What kriging misses of fresh fields, at each new point: draw by draw, and then their variances.
fn errors(
    fresh: &FreshField,
    (kriging, process): (&Kriging<'_>, &Process),
    count: usize,
    rng: &mut Stream,
) -> Option<(Vec<Vec<f64>>, Vec<f64>)> {
    let fields = fresh.draw(process, count, rng)?;
    let kriged = kriging(process, &fresh.observe(&fields, process.nugget, rng))?;
    let of_draw = |(draw, field): (usize, &Vec<f64>)| {
        let predictions = kriged.predictions[draw..].iter().step_by(count);
        let pairs = fresh.at_targets(field).iter().zip(predictions);
        pairs.map(|(own, prediction)| own - prediction).collect()
    };
    let errors = fields.iter().enumerate().map(of_draw).collect();
    Some((errors, kriged.variances))
}

impl LocalPredictor<'_> {
    pub(super) fn simulate_jointly(
        &self,
        inputs: &Inputs,
        target: Target,
        (count, seed): (usize, u64),
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        let stationary = &self.model.stationary;
        let rows = stationary.rows();
        let projected = stationary.regression.project(inputs)?;
        let points = inputs.sites.points();
        let middle = self.typical.len() / 2;
        let fresh = FreshField::new(stationary, &self.plan, &self.typical[middle], points);
        let loadings = self.loadings(points);
        let krigings = self.krigings(points);
        let source = |simulation: usize| evenly_spaced(simulation, count, self.draws.len());
        let mut first = 0;
        while first < count {
            let others = (first..count).take(fresh.most_together());
            let together = others
                .take_while(|&other| source(other) == source(first))
                .count();
            let draw = &self.draws[source(first)];
            let terrain = draw.terrain(&loadings);
            let rng = &mut streams::joint_draw(seed, first);
            let mut labels = vec![vec![0; points.len()]; together];
            if krigings.len() > 1 {
                let of_middle = (&krigings[middle], &draw.processes[middle]);
                let (errors, variances) =
                    errors(&fresh, of_middle, together, rng).ok_or(Error::Singular)?;
                for (labels, errors) in labels.iter_mut().zip(errors) {
                    for (point, label) in labels.iter_mut().enumerate() {
                        let sd = variances[point].max(f64::MIN_POSITIVE).sqrt();
                        *label = label_at(terrain.weights(point), normal_below(errors[point] / sd));
                    }
                }
            }
            let coefficients = Vec::from_iter((0..together).map(|_| draw.coefficients.draw(rng)));
            let residuals = Mat::from_fn(rows.len(), together, |row, at| {
                rows.residual(row, &coefficients[at])
            });
            // Noise for now, and then the draws.
            let mut values = Vec::from_iter((0..together).map(|_| normals(points.len(), rng)));
            for (component, own) in krigings.iter().zip(&draw.processes).enumerate() {
                let (kriging, process) = own;
                let both = errors(&fresh, own, together, &mut rng.clone());
                let both = both.zip(kriging(process, &residuals));
                let ((errors, _), kriged) = both.ok_or(Error::Singular)?;
                for (at, values) in values.iter_mut().enumerate() {
                    for point in (0..points.len()).filter(|&point| labels[at][point] == component) {
                        let (row, trend) = &projected[point];
                        let noise = target.noise(inputs, point, process.nugget).sqrt();
                        let error = errors[at][point] + noise * values[point];
                        values[point] = trend
                            + dot(row, &coefficients[at])
                            + kriged.predictions[point * together + at]
                            + terrain.scale(point) * error;
                    }
                }
            }
            if !values.iter().all(|values| take(values)) {
                return Err(Error::Cancelled);
            }
            first += together;
        }
        Ok(())
    }
}
