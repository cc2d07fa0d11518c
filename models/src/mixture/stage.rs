//! The mixture on its torus: what a position means there, and gradients along it.
//!
//! A position holds each component's coordinates, each stick's, and then each stick's z. A ladder
//! has its own coordinates, and one z.

use std::ops::Range;
use std::sync::Arc;

use fieldwalk_numerics::dense::{add_scaled, dot};
use fieldwalk_numerics::fft::Shape;
use fieldwalk_samplers::Rejection::{self, Failed, OutsideSupport};
use fieldwalk_samplers::{Stream, normals};
use fieldwalk_spatial::Lattice;
use rand::seq::SliceRandom;

use super::normalised::Normaliser;
use super::sticks::{self, Band, Field, Stick};
use super::{Mixing, Mixture};
use crate::covariance::{Coordinates, Process};
use crate::parameters::Kind;
use crate::spectral::embedding::{Embedding, Spectrum};
use crate::spectral::gradient::{Chart, pull_back};
use crate::spectral::noise::PerObservation;

/// Chains start with ranges spread over this factor either side of the stationary model's.
const SPREAD: f64 = 1.8;

#[derive(Clone, Debug)]
pub(super) struct Component {
    pub(super) values: Vec<f64>,
    pub(super) log_prior: f64,
    pub(super) spectrum: Spectrum,
    /// a: the square roots of the eigenvalues.
    pub(super) amplitudes: Vec<f64>,
}

/// An evaluated position.
#[derive(Clone, Debug)]
pub(super) struct Scene {
    pub(super) position: Vec<f64>,
    pub(super) components: Vec<Component>,
    pub(super) fields: Vec<Field>,
    pub(super) sticks: Vec<Stick>,
    /// Each component's, over the lattice.
    pub(super) weights: Vec<Vec<f64>>,
    /// The same in a normalised blend, or none.
    normalised: Vec<Vec<f64>>,
}

impl Scene {
    /// What each component is multiplied by in a blend.
    pub(super) fn gains(&self) -> &[Vec<f64>] {
        match self.normalised.is_empty() {
            true => &self.weights,
            false => &self.normalised,
        }
    }

    pub(super) fn log_prior(&self) -> f64 {
        let components = self.components.iter().map(|one| one.log_prior);
        components
            .chain(self.fields.iter().map(|one| one.log_prior))
            .sum()
    }

    pub(super) fn noise(&self) -> &PerObservation {
        &self.components[0].spectrum.noise
    }
}

/// Of a log likelihood.
pub(super) struct Slopes {
    pub(super) amplitudes: Vec<Vec<f64>>,
    pub(super) weights: Vec<Vec<f64>>,
    pub(super) noise: Vec<f64>,
}

pub(super) struct Stage<'a> {
    pub(super) model: &'a Mixture,
    pub(super) embedding: Arc<Embedding>,
    pub(super) band: Band,
    /// In a normalised blend, what turns eigenvalues into a variance.
    fold: Option<Vec<f64>>,
}

impl<'a> Stage<'a> {
    pub(super) fn new(model: &'a Mixture, lattice: Lattice, torus: Shape) -> Self {
        let mut embedding = model.base.embed(lattice, torus);
        // How far the field varies within a cell is itself local, so points are simply moved to
        // their nodes.
        embedding.noises.rotated_beta.clear();
        let band = Band::new(&embedding, model.base.inputs().sites.space_axes());
        let is_normalised = model.ladder.is_some() && model.settings.mixing == Mixing::Blend;
        let share = (embedding.fft().cells() as f64).recip();
        Self {
            model,
            fold: is_normalised.then(|| embedding.frequencies.fold(|_| share)),
            embedding: Arc::new(embedding),
            band,
        }
    }

    /// The number of coordinates that the components depend on, which come first.
    pub(super) fn component_size(&self) -> usize {
        let ladder = self.model.ladder.as_ref();
        ladder.map_or(self.model.components.end(), |ladder| ladder.of_rungs().end)
    }

    /// The number of coordinates before the first z.
    pub(super) fn head(&self) -> usize {
        match &self.model.ladder {
            Some(ladder) => ladder.of_field().end,
            None => self.model.components.end().max(self.model.sticks.end()),
        }
    }

    pub(super) fn standard_span(&self, field: usize) -> Range<usize> {
        let start = self.head() + field * self.band.len();
        start..start + self.band.len()
    }

    pub(super) fn size(&self) -> usize {
        self.standard_span(self.model.field_count()).start
    }

    /// Passes `work` a component's chart, with the coordinates that it takes.
    fn with_component<T>(
        &self,
        index: usize,
        work: impl FnOnce(&dyn Chart, Range<usize>) -> T,
    ) -> T {
        let parts = &self.model.components;
        match &self.model.ladder {
            Some(ladder) => work(&ladder.rung(index), ladder.of_rungs()),
            None => work(&parts.each[index], parts.spans[index].clone()),
        }
    }

    /// The same for one of the sticks' fields.
    fn with_field<T>(&self, index: usize, work: impl FnOnce(&dyn Chart, Range<usize>) -> T) -> T {
        let parts = &self.model.sticks;
        match &self.model.ladder {
            Some(ladder) => work(&ladder.field(), ladder.of_field()),
            None => work(&parts.each[index], parts.spans[index].clone()),
        }
    }

    /// The values that the band takes, with their log prior.
    pub(super) fn decode_field(&self, index: usize, position: &[f64]) -> Option<(Vec<f64>, f64)> {
        self.with_field(index, |chart, span| chart.decode(&position[span]))
    }

    /// The band's heights over the sticks'.
    pub(super) fn unit(&self, position: &[f64]) -> Option<f64> {
        match &self.model.ladder {
            Some(ladder) => Some(ladder.unit(ladder.span_of(position)?)),
            None => Some(1.0),
        }
    }

    /// Each stick's parameters, as users know them.
    pub(super) fn stick_values(&self, position: &[f64]) -> Option<Vec<Vec<f64>>> {
        let own = |index: usize| match &self.model.ladder {
            Some(ladder) => Some(ladder.decode_field(&position[ladder.of_field()])?.1),
            None => Some(self.decode_field(index, position)?.0),
        };
        (0..self.model.sticks.each.len()).map(own).collect()
    }

    fn sticks(&self, position: &[f64]) -> Option<(Vec<Field>, Vec<Stick>)> {
        let field = |index: usize| {
            let standard = &position[self.standard_span(index)];
            (self.band).field(
                &self.embedding,
                self.decode_field(index, position)?,
                standard,
            )
        };
        let fields = (0..self.model.field_count()).map(field);
        let (fields, mut heights): (Vec<_>, Vec<_>) = fields.collect::<Option<_>>()?;
        if let Some(ladder) = &self.model.ladder {
            let shared = heights.pop()?;
            let unit = self.unit(position)?;
            let raised = |level: f64| shared.iter().map(|own| level + own / unit).collect();
            heights.extend(ladder.levels().map(raised));
        }
        Some((fields, heights.into_iter().map(Stick::new).collect()))
    }

    /// From each one's values and log prior. Shapes that are as in `earlier` are not computed
    /// again.
    pub(super) fn components_of(
        &self,
        decoded: Vec<(Vec<f64>, f64)>,
        earlier: &[Component],
    ) -> Option<Vec<Component>> {
        let nugget = *decoded[0].0.last()?;
        let component = |(index, own): (usize, (Vec<f64>, f64))| {
            let process = Process {
                nugget,
                ..self.model.components.each[index].parameters.process(&own.0)
            };
            let spectrum = self
                .embedding
                .spectrum(process, earlier.get(index).map(|one| &one.spectrum))?;
            let amplitudes = spectrum
                .eigenvalues
                .iter()
                .map(|value| value.sqrt())
                .collect();
            Some(Component {
                values: own.0,
                log_prior: own.1,
                spectrum,
                amplitudes,
            })
        };
        decoded.into_iter().enumerate().map(component).collect()
    }

    pub(super) fn components(
        &self,
        position: &[f64],
        earlier: &[Component],
    ) -> Result<Vec<Component>, Rejection> {
        let decode = |chart: &dyn Chart, span: Range<usize>| chart.decode(&position[span]);
        let decoded = (0..self.model.settings.components).map(|at| self.with_component(at, decode));
        self.components_of(
            decoded.collect::<Option<_>>().ok_or(OutsideSupport)?,
            earlier,
        )
        .ok_or(Failed)
    }

    pub(super) fn scene(
        &self,
        position: &[f64],
        earlier: &[Component],
    ) -> Result<Scene, Rejection> {
        let components = self.components(position, earlier)?;
        let (fields, sticks) = self.sticks(position).ok_or(OutsideSupport)?;
        let weights = sticks::weights(&sticks, self.embedding.lattice.cells());
        let normalised = self.normalised(&components, &weights);
        Ok(Scene {
            position: position.to_vec(),
            components,
            fields,
            sticks,
            weights,
            normalised: normalised.unwrap_or_default(),
        })
    }

    /// What the components are multiplied by, if that is not simply their `weights`.
    pub(super) fn normalised(
        &self,
        components: &[Component],
        weights: &[Vec<f64>],
    ) -> Option<Vec<Vec<f64>>> {
        Some(Normaliser::new(self.fold.as_ref()?, components).gains(weights))
    }

    pub(super) fn no_slopes(&self) -> Slopes {
        let embedding = &self.embedding;
        let count = self.model.settings.components;
        Slopes {
            amplitudes: vec![vec![0.0; embedding.frequencies.count()]; count],
            weights: vec![vec![0.0; embedding.lattice.cells()]; count],
            noise: vec![0.0; embedding.len()],
        }
    }

    /// Of the log prior plus the log likelihood that has these slopes.
    pub(super) fn gradient(&self, scene: &Scene, mut slopes: Slopes) -> Option<Vec<f64>> {
        if let Some(fold) = &self.fold {
            Normaliser::new(fold, &scene.components).pull_back(&scene.weights, &mut slopes);
        }
        let position = &scene.position;
        let mut gradient = vec![0.0; position.len()];
        let of_noise = PerObservation::Each(slopes.noise);
        for (index, (one, mut slopes)) in scene.components.iter().zip(slopes.amplitudes).enumerate()
        {
            // Below this, an eigenvalue's differences are rounding error.
            let least = 1e-6
                * one
                    .amplitudes
                    .iter()
                    .fold(0.0, |most: f64, value| most.max(*value));
            for (slope, amplitude) in slopes.iter_mut().zip(&one.amplitudes) {
                *slope = if *amplitude > least {
                    0.5 * *slope / amplitude
                } else {
                    0.0
                };
            }
            let of_noise = (index == 0).then_some(&of_noise);
            self.with_component(index, |chart, span| {
                let at = (chart, &position[span.clone()]);
                let own = pull_back(&self.embedding, at, &one.spectrum, slopes, of_noise)?;
                add_scaled(&mut gradient[span], 1.0, &own);
                Some(())
            })?;
        }
        let of_heights = sticks::slopes_of_heights(&scene.sticks, &scene.weights, slopes.weights);
        let of_fields = self.slopes_of_fields(scene, of_heights, &mut gradient)?;
        for (index, (field, slopes)) in scene.fields.iter().zip(of_fields).enumerate() {
            let standard = self.standard_span(index);
            self.with_field(index, |chart, span| {
                let at = (
                    field,
                    (chart, &position[span.clone()]),
                    &position[standard.clone()],
                );
                let [own, of_standard] = self.band.pull_back(&self.embedding, at, &slopes)?;
                add_scaled(&mut gradient[span], 1.0, &own);
                gradient[standard].copy_from_slice(&of_standard);
                Some(())
            })?;
        }
        Some(gradient)
    }

    /// Along the band's heights, from the slopes along the sticks'. A ladder's span gets its share.
    fn slopes_of_fields(
        &self,
        scene: &Scene,
        mut of_heights: Vec<Vec<f64>>,
        gradient: &mut [f64],
    ) -> Option<Vec<Vec<f64>>> {
        const NUDGE: f64 = 1e-6;
        let Some(ladder) = &self.model.ladder else {
            return Some(of_heights);
        };
        let mut slopes = of_heights.pop()?;
        (of_heights.iter()).for_each(|own| add_scaled(&mut slopes, 1.0, own));
        let total: f64 = slopes.iter().sum();
        let of_log_unit = ladder.levels().next()? * total - dot(&slopes, &scene.sticks[0].heights);
        let unit = self.unit(&scene.position)?;
        for at in ladder.of_field().start..ladder.of_rungs().end {
            let mut nudged = scene.position[..self.head()].to_vec();
            nudged[at] += NUDGE;
            gradient[at] += of_log_unit * (self.unit(&nudged)? / unit).ln() / NUDGE;
        }
        slopes.iter_mut().for_each(|slope| *slope /= unit);
        Some(vec![slopes])
    }

    /// A guess at the posterior's curvature along a component's coordinates.
    pub(super) fn component_curvature(&self) -> f64 {
        1.0 + self.embedding.len() as f64 / self.model.settings.components as f64
    }

    /// The same along each coordinate, were the weights' likelihood raised to this power.
    pub(super) fn curvatures(&self, power: f64) -> Vec<f64> {
        // A spring makes up for what free components lose.
        let share = self.model.ladder.as_ref().map_or(1.0, |_| power);
        let mut curvatures =
            vec![(share * self.component_curvature()).max(1.0); self.component_size()];
        curvatures.resize(self.head(), 50.0);
        let favoured = self.favoured_fields(vec![0.0; self.component_size()]);
        for index in 0..self.model.field_count() {
            let values = favoured
                .as_ref()
                .and_then(|head| self.decode_field(index, head));
            let own = values.map(|(values, _)| self.band.curvatures(&values, power));
            curvatures.extend(own.unwrap_or_else(|| vec![1.0; self.band.len()]));
        }
        curvatures
    }

    /// The head of a position, with the sticks as their priors favour after these `components`.
    fn favoured_fields(&self, mut components: Vec<f64>) -> Option<Vec<f64>> {
        let Some(ladder) = &self.model.ladder else {
            components.extend(
                self.model
                    .sticks
                    .each
                    .iter()
                    .flat_map(|part| part.favoured()),
            );
            return Some(components);
        };
        let (span, field) = ladder.favoured()?;
        components.truncate(ladder.middle.size());
        components.extend(ladder.encode_field(span, &field));
        Some(components)
    }

    /// Ranges about those of the stationary model's `values`, dealt at random if they are free, and
    /// weights from their prior.
    pub(super) fn dispersed_start(&self, values: &[f64], rng: &mut Stream) -> Option<Vec<f64>> {
        let components = &self.model.components;
        let count = components.each.len();
        let mut rungs =
            Vec::from_iter((0..count).map(|rung| (2 * rung + 1) as f64 / count as f64 - 1.0));
        rungs.shuffle(rng);
        let start = |(part, rung): (&Coordinates, f64)| {
            part.encode(
                &part
                    .parameters
                    .scaled(values, Kind::RANGE, SPREAD.powf(1.5 * rung)),
            )
        };
        let of_components = match &self.model.ladder {
            Some(ladder) => start((&ladder.middle, rungs[0])),
            None => components.each.iter().zip(rungs).flat_map(start).collect(),
        };
        let mut position = self.favoured_fields(of_components)?;
        let jitters = normals(position.len(), rng);
        add_scaled(&mut position, 0.25, &jitters);
        for index in 0..self.model.field_count() {
            let (values, _) = self.decode_field(index, &position)?;
            position.extend(self.band.draw(&values, rng));
        }
        Some(position)
    }
}
