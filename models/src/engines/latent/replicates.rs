//! A new observation in each row's place, from the distribution that its pointwise density is of.

use fieldwalk_numerics::dense::dot;
use fieldwalk_samplers::{Stream, normals};

use super::left_out::Unseen;
use super::model::part_inputs;
use super::parameters::Values;
use super::responses::Exposure;
use super::whitening::{Point, Problem};
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;

/// A part under one draw.
pub(super) struct Replicator<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) values: Values,
    pub(super) point: Point,
    /// Of each of the part's rows.
    pub(super) unseen: Vec<Unseen>,
}

impl Replicator<'_> {
    /// The mean and sd of eta in every row. A hurdle's amount has no row at a zero, and is kriged
    /// there.
    fn etas(&self, inputs: &Inputs) -> Result<Vec<(f64, f64)>> {
        let Problem { part, field, .. } = self.problem;
        let mut etas = vec![None; inputs.len()];
        for (&row, own) in part.rows.iter().zip(&self.unseen) {
            etas[row] = Some((own.mean, own.sd));
        }
        let zeros = Vec::from_iter((0..inputs.len()).filter(|&row| etas[row].is_none()));
        if !zeros.is_empty() {
            let at_zeros = part_inputs(part.prefix, &inputs.subset(&zeros));
            let regression = &part.trend.regression;
            let trends = regression.project_with(&at_zeros, &part.terms.dense)?;
            let kriged = field
                .new_points(&at_zeros, &self.values.field)?
                .given(&self.values.field, &field.stored(&self.point.effects))
                .ok_or(Error::Singular)?;
            for (at, (row, (basis, base))) in zeros.into_iter().zip(trends).enumerate() {
                let mean = base + dot(&basis, &self.point.coefficients) + kriged.predictions[at];
                let variance = kriged.variances[at].max(0.0) + self.values.effect_variance;
                etas[row] = Some((mean, variance.sqrt()));
            }
        }
        Ok(etas.into_iter().flatten().collect())
    }
}

/// Under a hurdle, each is the product of its `parts`' draws.
pub(super) fn replicates(
    parts: &[Replicator<'_>],
    inputs: &Inputs,
    rng: &mut Stream,
) -> Result<Vec<f64>> {
    let mut products = vec![1.0; inputs.len()];
    for replicator in parts {
        let part = replicator.problem.part;
        let own_inputs = part_inputs(part.prefix, inputs);
        let deviates = normals(inputs.len(), rng);
        for (row, (mean, sd)) in replicator.etas(inputs)?.into_iter().enumerate() {
            let eta = mean + sd * deviates[row];
            let condition =
                Exposure::of(&own_inputs, row).condition(eta, &replicator.values.family);
            products[row] *= part.responses.family.draw(condition, rng);
        }
    }
    Ok(products)
}
