//! Prediction from the field's posterior moments, and joint draws given stored weights.
//!
//! Between nodes and beyond the lattice, the stationary model that the search found stands in for
//! the mixture.

use fieldwalk_chains::{Draws, Source};
use fieldwalk_samplers::Stream;
use fieldwalk_spatial::{Lattice, Metric};

use super::Mixture;
use super::maps::{Maps, Tally};
use super::mixed::Mixed;
use super::stage::{Component, Stage};
use crate::core::error::{Error, Result, refuse};
use crate::core::observations::Inputs;
use crate::core::predictive::Predictive;
use crate::core::{Inspection, Inspector};
use crate::core::{Predictor, Target};
use crate::engines::thinning::evenly_spaced;
use crate::spectral::predict::{Realisation, SpectralPredictor};
use crate::spectral::search::Findings;
use crate::spectral::vecchia::Neighborhoods;

/// The most stored weights that are held for joint draws.
const MOST_WEIGHTS: usize = 1 << 26;

/// One stored draw: each component's values, and their weights one after another.
struct Stored {
    /// Counted over all chains.
    draw: usize,
    values: Vec<Vec<f64>>,
    weights: Vec<f32>,
}

impl Stored {
    fn unpacked(&self, stage: &Stage<'_>) -> Result<(Vec<Component>, Vec<Vec<f64>>)> {
        let decoded = self
            .values
            .iter()
            .map(|values| (values.clone(), 0.0))
            .collect();
        let widened = |weights: &[f32]| weights.iter().map(|weight| f64::from(*weight)).collect();
        let cells = stage.embedding.lattice.cells();
        let weights = Vec::from_iter(self.weights.chunks(cells).map(widened));
        let components = stage.components_of(decoded, &[]).ok_or(Error::Singular)?;
        let gains = stage.normalised(&components, &weights).unwrap_or(weights);
        Ok((components, gains))
    }
}

/// Checks under the stored draws, whose weights the replicates keep.
pub(super) fn inspector<'a>(
    model: &'a Mixture,
    findings: Findings,
    run: (&dyn Source, &Draws),
    count: usize,
) -> Result<Inspector<'a>> {
    let base = &model.base;
    let stored = stored_draws(model, &findings.lattice, run, count)?;
    let rotated_beta = base
        .regression
        .read_rotated_beta(run.1, stored.iter().map(|one| one.draw))?;
    let stage = Stage::new(model, findings.lattice, findings.torus);
    let neighborhoods = Neighborhoods::new(
        &stage.embedding,
        &base
            .parameters()
            .search_metric(&base.values_at(findings.pilot.mode())?),
    );
    Ok(Box::new(move |index, replicates, rng| {
        let index = index % stored.len();
        let embedding = &stage.embedding;
        let (components, weights) = stored[index].unpacked(&stage)?;
        let mixed = Mixed {
            embedding,
            components: &components,
            weights: &weights,
        };
        Ok(Inspection {
            probabilities: None,
            precision: mixed
                .preconditioner(&neighborhoods)
                .precision(embedding, &base.detrended(&rotated_beta[index]))
                .ok_or(Error::Singular)?,
            replicates: (0..replicates)
                .map(|_| mixed.draw_from_prior(rng).1)
                .collect(),
        })
    }))
}

pub(super) struct MixturePredictor<'a> {
    stage: Stage<'a>,
    stationary: SpectralPredictor<'a>,
    metric: Metric,
    maps: Maps,
    stored: Vec<Stored>,
}

/// Up to `wanted` evenly spread draws of those whose weights were stored.
fn stored_draws(
    model: &Mixture,
    lattice: &Lattice,
    (run, draws): (&dyn Source, &Draws),
    wanted: usize,
) -> Result<Vec<Stored>> {
    let each = run
        .schema()
        .thinned_every()
        .map_or(0, |every| draws.per_chain() / every);
    let total = each * run.chains().len();
    let count = wanted
        .min(total)
        .min((MOST_WEIGHTS / (lattice.cells() * model.settings.components)).max(1));
    if wanted > 0 && count == 0 {
        refuse!(
            "joint draws and checks need the stored weights, and the run has none; draw more, or \
             fit with a smaller --field-thin above 0"
        );
    }
    let mut found = Vec::new();
    for chain in (0..run.chains().len()).filter(|_| count > 0) {
        let mut places = chain * each..(chain + 1) * each;
        let mut keep = |draw: usize, values: &[f32]| {
            if places
                .next()
                .is_some_and(|place| place == evenly_spaced(found.len(), count, total))
            {
                found.push((
                    chain * draws.per_chain() + draw,
                    values[lattice.cells()..].to_vec(),
                ));
            }
            Ok(())
        };
        run.read_thinned(chain, &mut keep)
            .map_err(fieldwalk_samplers::Error::from)?;
    }
    found
        .into_iter()
        .map(|(draw, weights)| {
            Ok(Stored {
                draw,
                values: model.components.read(draws, draw)?,
                weights,
            })
        })
        .collect()
}

impl<'a> MixturePredictor<'a> {
    pub(super) fn new(
        model: &'a Mixture,
        findings: Findings,
        run: (&dyn Source, &Draws),
        simulations: usize,
    ) -> Result<Self> {
        let lattice = findings.lattice;
        let parameters = model.base.parameters();
        let Some((moments, maps)) = Tally::of_run(model, &lattice, run.0)?.finish() else {
            refuse!("there are no draws to predict from; let the run go on first");
        };
        let mut values = model.base.values_at(findings.pilot.mode())?;
        if let (Some(nuggets), Some(nugget)) = (run.1.named("nugget"), values.last_mut()) {
            *nugget = nuggets.iter().sum::<f64>() / nuggets.len() as f64;
        }
        let mut centre = Draws::new(vec![0], 1);
        centre.add_rows(
            parameters.table.list.iter().map(|one| one.name()).collect(),
            &[&values],
        );
        Ok(Self {
            stage: Stage::new(model, lattice, findings.torus),
            stationary: SpectralPredictor::new(&model.base, findings, &centre, None, None)?
                .with_moments(moments),
            metric: parameters.search_metric(&values),
            maps,
            stored: stored_draws(model, &lattice, run, simulations)?,
        })
    }
}

impl Predictor for MixturePredictor<'_> {
    fn batch_size(&self) -> usize {
        self.stationary.batch_size()
    }

    fn predict(&self, inputs: &Inputs, target: Target) -> Result<Vec<Predictive>> {
        self.stationary.predict(inputs, target)
    }

    fn local_names(&self) -> Vec<String> {
        let weights = (1..=self.maps.weights.len()).map(|number| format!("weight_{number}"));
        ["local_range", "local_variance", "likeliest"]
            .map(String::from)
            .into_iter()
            .chain(weights)
            .chain(["local_sd".to_owned()])
            .collect()
    }

    /// Of the nearest node.
    fn local(&self, inputs: &Inputs) -> Vec<Vec<f64>> {
        let lattice = &self.stage.embedding.lattice;
        let Maps {
            ranges,
            variances,
            heaviest,
            weights,
        } = &self.maps;
        let figures = |point| {
            let cell = lattice.nearest(point).0;
            let is_inside = lattice.covers(point);
            [ranges, variances, heaviest]
                .into_iter()
                .chain(weights)
                .map(|map| map[cell])
                .chain([variances[cell].sqrt()])
                .map(|figure| if is_inside { figure } else { f64::NAN })
                .collect()
        };
        inputs.sites.points().iter().map(figures).collect()
    }

    fn simulate(
        &self,
        inputs: &Inputs,
        target: Target,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        if self.stored.is_empty() {
            refuse!("this predictor was made for no joint draws; ask for them when making it");
        }
        let Stage {
            model, embedding, ..
        } = &self.stage;
        let neighborhoods = Neighborhoods::new(&self.stage.embedding, &self.metric);
        let realise = |index: usize, rng: &mut Stream| {
            let (components, weights) =
                self.stored[index % self.stored.len()].unpacked(&self.stage)?;
            let mixed = Mixed {
                embedding,
                components: &components,
                weights: &weights,
            };
            let draw = mixed.draw(&mixed.solver(&model.base, &neighborhoods)?, None, rng)?;
            Ok(Realisation {
                field: mixed.field(&draw.transform),
                rotated_beta: draw.rotated_beta,
                nugget: components[0].spectrum.process.nugget,
            })
        };
        self.stationary
            .simulate_from(realise, (inputs, target), (count, seed), take)
    }
}
