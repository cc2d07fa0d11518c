//! The draws to predict from: those whose fields a run stored, or an estimate's normal
//! approximation.

use fieldwalk_chains::Draws;
use fieldwalk_samplers::normals;

use super::findings::{Findings, Product};
use super::parameters::Values;
use super::part::Part;
use super::stand_ins::Mode;
use super::whitening::{Point, Problem};
use crate::core::error::{Error, Result, refuse};
use crate::core::{EffectDraws, Sampled, streams};
use crate::engines::thinning::{medians, stored_fields};

/// One draw of a part.
pub(super) struct Draw {
    pub(super) values: Values,
    /// With the dense terms' effects.
    pub(super) coefficients: Vec<f64>,
    /// The field's effects, and the sparse terms'.
    stored: Vec<f32>,
}

impl Draw {
    pub(super) fn stored(&self) -> Vec<f64> {
        self.stored.iter().copied().map(f64::from).collect()
    }
}

/// A part, with some of its draws.
pub(super) struct Drawn<'a> {
    pub(super) problem: Problem<'a>,
    pub(super) draws: Vec<Draw>,
}

impl<'a> Drawn<'a> {
    /// From the normal approximation at a mode, in opposite pairs.
    pub(super) fn about(problem: Problem<'a>, mode: &Mode, count: usize) -> Self {
        let draw = |index: usize| {
            let mut whitened = normals(
                problem.size(),
                &mut streams::latent_search(2000 + index / 2),
            );
            whitened
                .iter_mut()
                .for_each(|z| *z *= [1.0, -1.0][index % 2]);
            let point = problem.point(&mode.whitening, &whitened);
            Draw {
                values: mode.whitening.setting.values.clone(),
                coefficients: point.coefficients,
                stored: problem
                    .field
                    .stored(&point.effects)
                    .iter()
                    .map(|&x| x as f32)
                    .collect(),
            }
        };
        let draws = (0..count).map(draw).collect();
        Self { problem, draws }
    }

    fn of_estimate(
        mut problem: Problem<'a>,
        tilt: &[f64],
        draws: &Draws,
        count: usize,
    ) -> Result<Self> {
        problem.coefficient_prior = problem.coefficient_prior.faded();
        problem.coefficient_prior.tilt = tilt.to_vec();
        let values = problem
            .part
            .parameters
            .read(draws, 0, problem.part.prefix)?;
        let mode = problem
            .setting(values)
            .and_then(|setting| problem.mode(&setting, None, 1e-8));
        Ok(Self::about(problem, &mode.ok_or(Error::Singular)?, count))
    }

    pub(super) fn effects(&self) -> EffectDraws {
        let part = self.problem.part;
        let mut all = EffectDraws {
            is_of_presence: !part.prefix.is_empty(),
            ..EffectDraws::default()
        };
        for draw in &self.draws {
            let sparse = &draw.stored[draw.stored.len() - part.terms.sparse.size()..];
            let mut effects = Vec::from_iter(sparse.iter().copied().map(f64::from));
            effects.extend(&draw.coefficients[part.fixed_size()..]);
            let coefficients = part.trend.regression.all_coefficients(&draw.coefficients);
            part.terms.record(coefficients, &effects, &mut all);
        }
        all
    }

    /// Each of the field's values at its median.
    pub(super) fn typical(&self) -> Vec<f64> {
        medians(&Vec::from_iter(
            self.draws.iter().map(|draw| draw.values.field.clone()),
        ))
    }
}

impl Problem<'_> {
    /// As a run file holds it: the field, and then the terms' effects.
    pub(super) fn stored(&self, point: &Point) -> Vec<f64> {
        let dense = &point.coefficients[self.part.fixed_size()..];
        [&self.field.stored(&point.effects), dense].concat()
    }

    fn stored_size(&self) -> usize {
        self.field.size() + self.part.terms.dense.size()
    }
}

impl Part {
    fn read(&self, draws: &Draws, draw: usize, stored: &[f32]) -> Result<Draw> {
        let regression = &self.trend.regression;
        let name = |term: &String| format!("{}beta[{term}]", self.prefix);
        let beta = regression
            .free(&regression.names)
            .map(|term| Some(draws.named(&name(term))?[draw]));
        let Some(beta) = beta.collect::<Option<Vec<f64>>>() else {
            refuse!("the run has no draws of beta; use the file that the fit wrote")
        };
        let (stored, dense) = stored.split_at(stored.len() - self.terms.dense.size());
        let mut coefficients = regression.rotated_beta(&beta);
        coefficients.extend(dense.iter().copied().map(f64::from));
        Ok(Draw {
            values: self.parameters.read(draws, draw, self.prefix)?,
            coefficients,
            stored: stored.to_vec(),
        })
    }
}

/// Up to `count` evenly thinned draws of each part.
pub(super) fn drawn<'a>(
    parts: &'a [Part],
    sampled: Sampled<'_>,
    count: usize,
) -> Result<Vec<Drawn<'a>>> {
    let mut all = Vec::new();
    for (part, findings) in parts.iter().zip(Findings::of_record(parts, sampled.pilot)?) {
        let problem = part.problem(&findings.plan)?;
        all.push(match &findings.product {
            Product::Estimate(tilt) => Drawn::of_estimate(problem, tilt, sampled.draws, count)?,
            Product::Chains(_) => Drawn {
                problem,
                draws: Vec::new(),
            },
        });
    }
    if all[0].draws.is_empty() {
        read_stored(&mut all, sampled, count)?;
    }
    Ok(all)
}

fn read_stored(all: &mut [Drawn<'_>], sampled: Sampled<'_>, count: usize) -> Result<()> {
    let width = all.iter().map(|part| part.problem.stored_size()).sum();
    for (draw, numbers) in stored_fields(sampled, width, count)? {
        let mut rest = &numbers[..];
        for Drawn { problem, draws } in all.iter_mut() {
            let (own, later) = rest.split_at(problem.stored_size());
            draws.push(problem.part.read(sampled.draws, draw, own)?);
            rest = later;
        }
    }
    Ok(())
}
