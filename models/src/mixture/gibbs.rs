//! The sweep of Duan, Wang and Szczesniak (section 3.3), corrected.
//!
//! | Its steps | Here |
//! |---|---|
//! | 3, 10 | `completion`: each stick's L and each component's Z, on the whole torus |
//! | 4 | `weights`: each stick's parameters given its L |
//! | 7 | `covariance`: each component's parameters given all the Z |
//! | 5, 6, 8, 9, 1 | `field`: the sticks, Y, the labels, and then the coefficients |
//!
//! Step 7 cannot take one component's Z alone, since all share Y. With Y integrated out they are
//! jointly normal at each frequency, with the covariance a a' + noise I. A finite mixture has no
//! need of step 2's slice variable.

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::fft::Complex;
use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_samplers::{Block, Metropolis, Rejection, Stream, Sweep, Tape};

use super::exchange::exchange_last_two;
use super::labels::{self, Evidence};
use super::mixed::add_amplified;
use super::posterior::{Drawn, Engine, Point, State};
use super::stage::{Component, Scene, Stage};
use super::stick_draws::Estimates;
use crate::core::error::{Error, Result};
use crate::core::factor::Factor;
use crate::engines::sampling::{keyed, new_key};
use crate::spectral::gibbs::{Split, complete};
use crate::spectral::vecchia::Neighborhoods;
use crate::spectral::white::add_field;

pub(super) struct GibbsSweep<'a> {
    stage: Stage<'a>,
    /// The observations' cells of the torus.
    places: Vec<u32>,
    /// The stationary model's metric, for the one solve that starts a chain.
    metric: fieldwalk_spatial::Metric,
}

#[derive(Default)]
pub(super) struct Latent {
    /// The transform of Y.
    white: Vec<Complex>,
    estimates: Vec<Estimates>,
    /// The transform of each Z, the sum of all their squares, and what they leave of each
    /// observation.
    completed: Vec<Vec<Complex>>,
    square: f64,
    residuals: Vec<f64>,
    /// Of the components' parameters given those.
    log_density: f64,
}

#[cfg(test)]
impl Latent {
    pub(super) fn of(completed: Vec<Vec<Complex>>, square: f64) -> Self {
        Self {
            completed,
            square,
            ..Self::default()
        }
    }
}

impl<'a> GibbsSweep<'a> {
    pub(super) fn new(stage: Stage<'a>, metric: fieldwalk_spatial::Metric) -> Self {
        Self {
            places: stage.embedding.torus_cells(),
            stage,
            metric,
        }
    }

    pub(super) fn point(scene: Scene, (white, drawn): (Vec<Complex>, Drawn)) -> Point<Latent> {
        Point {
            scene,
            drawn,
            latent: Latent {
                white,
                ..Latent::default()
            },
        }
    }

    /// Z is its component's field plus white noise, which the data pins down where that component
    /// has the label.
    fn complete_components(
        &self,
        scene: &Scene,
        drawn: &Drawn,
        latent: &mut Latent,
        rng: &mut Stream,
    ) {
        let embedding = &self.stage.embedding;
        let spectrum = &scene.components[0].spectrum;
        let mut residuals = self.stage.model.base.detrended(&drawn.rotated_beta);
        let fft = embedding.fft();
        residuals
            .iter_mut()
            .zip(embedding.cells())
            .for_each(|(residual, cell)| *residual -= drawn.field[cell]);
        let mut noise = vec![0.0; fft.cells()];
        for (index, component) in scene.components.iter().enumerate() {
            noise.fill(0.0);
            let sees = |cell: usize| usize::from(drawn.labels[cell]) == index;
            complete(
                embedding,
                spectrum,
                &mut residuals,
                (&mut noise, &self.places),
                sees,
                rng,
            );
            let mut transform = fft.forward(&noise, fft.shape());
            add_amplified(
                embedding,
                &mut transform,
                &latent.white,
                &component.amplitudes,
            );
            latent.square += embedding.frequencies.power(&transform).iter().sum::<f64>();
            latent.completed.push(transform);
        }
        latent.residuals = residuals;
        latent.log_density = self.log_density(&scene.components, latent);
    }

    /// The white noise's variance v, the transform of the sum of a_k Z_k, and 1 / (v + a'a).
    fn pool(&self, components: &[Component], latent: &Latent) -> (f64, Vec<Complex>, Vec<f64>) {
        let embedding = &self.stage.embedding;
        let spectrum = &components[0].spectrum;
        let noise = if embedding.noises.is_plain() {
            spectrum.noise.at(0)
        } else {
            Split::new(embedding, spectrum).shared
        };
        let mut sum = vec![Complex::ZERO; embedding.fft().frequencies()];
        let mut totals = vec![noise; embedding.frequencies.count()];
        for (component, completed) in components.iter().zip(&latent.completed) {
            add_amplified(embedding, &mut sum, completed, &component.amplitudes);
            totals
                .iter_mut()
                .zip(&component.spectrum.eigenvalues)
                .for_each(|(total, value)| *total += value);
        }
        (noise, sum, totals.into_iter().map(f64::recip).collect())
    }

    pub(super) fn log_density(&self, components: &[Component], latent: &Latent) -> f64 {
        let embedding = &self.stage.embedding;
        let (noise, sum, precisions) = self.pool(components, latent);
        let square =
            (latent.square - long_dot(&embedding.frequencies.power(&sum), &precisions)) / noise;
        let log_determinant = ((components.len() - 1) * embedding.fft().cells()) as f64
            * noise.ln()
            - long_dot(
                &embedding.multiplicities,
                &Vec::from_iter(precisions.into_iter().map(f64::ln)),
            );
        let rest = match embedding.noises.is_plain() {
            true => 0.0,
            false => Split::new(embedding, &components[0].spectrum).log_density(&latent.residuals),
        };
        components.iter().map(|one| one.log_prior).sum::<f64>() + rest
            - 0.5 * (log_determinant + square)
    }

    /// The coefficients given the field.
    fn draw_offsets(&self, scene: &Scene, field: &[f64], rng: &mut Stream) -> Option<Vec<f64>> {
        let base = &self.stage.model.base;
        let embedding = &self.stage.embedding;
        let left = Vec::from_iter(
            base.residuals()
                .iter()
                .zip(embedding.cells())
                .map(|(y, cell)| y - field[cell]),
        );
        let size = base.basis().len();
        let mut gram = Mat::zeros(base.basis().len() + 1, base.basis().len() + 1);
        for (j, column) in base.basis().iter().enumerate() {
            let divided = Vec::from_iter(
                column
                    .iter()
                    .enumerate()
                    .map(|(row, x)| x / scene.noise().at(row)),
            );
            (j..=size).for_each(|i| {
                gram[(i, j)] = long_dot(&divided, base.basis().get(i).unwrap_or(&left))
            });
        }
        let collapsed = base.regression.collapse(Factor {
            log_determinant: 0.0,
            gram,
        })?;
        Some(base.regression.conditional(&collapsed, 0.0)?.draw(rng))
    }
}

impl Engine for GibbsSweep<'_> {
    type Latent = Latent;

    fn stage(&self) -> &Stage<'_> {
        &self.stage
    }

    fn start(&self, scene: Scene, rng: &mut Stream) -> Result<Point<Latent>> {
        let neighborhoods = Neighborhoods::new(&self.stage.embedding, &self.metric);
        let drawn = labels::redraw_field(
            &self.stage,
            (&scene, &labels::heaviest(&scene.weights)),
            &neighborhoods,
            rng,
        )?;
        Ok(Self::point(scene, drawn))
    }

    fn moves(&self) -> Sweep<'_, State<Latent>> {
        let completion = |state: &mut State<Latent>, rng: &mut Stream| {
            let Point {
                scene,
                drawn,
                latent,
            } = &mut state.point;
            let other = &mut keyed(new_key(rng));
            latent.estimates = rayon::join(
                || self.complete_components(scene, drawn, latent, rng),
                || {
                    self.stage
                        .complete_sticks(scene, (&drawn.labels, &self.places), other)
                },
            )
            .1;
        };
        let mut sweep = Sweep::default().then("completion", fieldwalk_samplers::Gibbs(completion));
        let model = self.stage.model;
        let (of_fields, of_components) = match &model.ladder {
            Some(ladder) => {
                let of_rungs = ladder.of_rungs();
                let of_field = of_rungs.end..ladder.of_field().end;
                (vec![of_field], vec![of_rungs])
            }
            None => (model.sticks.spans.clone(), model.components.spans.clone()),
        };
        for (name, spans, moves_components) in [
            ("weights", of_fields, false),
            ("covariance", of_components, true),
        ] {
            let free = spans
                .iter()
                .enumerate()
                .filter(|(_, span)| !span.is_empty());
            let walks = free.map(|(index, span)| {
                Metropolis::random_walk(Part {
                    paper: self,
                    // A ladder's span is among both kinds of coordinate.
                    field: (!moves_components || model.ladder.is_some()).then_some(index),
                    moves_components,
                    span: span.clone(),
                })
            });
            if spans.iter().any(|span| !span.is_empty()) {
                sweep = sweep.then(
                    name,
                    walks.fold(Sweep::default(), |steps, walk| steps.then("", walk)),
                );
            }
        }
        sweep
    }

    fn redraw(&self, point: &mut Point<Latent>, rng: &mut Stream) -> Result<()> {
        let stage = &self.stage;
        let latent = std::mem::take(&mut point.latent);
        let mut position = point.scene.position.clone();
        stage
            .draw_fields(&mut position, &latent.estimates, rng)
            .ok_or(Error::Singular)?;
        exchange_last_two(stage, &point.scene.components, &mut position, rng);
        point.scene.sticks = Vec::new();
        point.scene.weights = Vec::new();
        let draw_white = || {
            let (noise, mut white, mut precisions) = self.pool(&point.scene.components, &latent);
            drop(latent);
            stage.embedding.amplify(&mut white, &precisions);
            precisions
                .iter_mut()
                .for_each(|precision| *precision *= noise);
            add_field(&mut white, &stage.embedding.frequencies, &precisions, rng);
            white
        };
        let (white, scene) = rayon::join(draw_white, || {
            stage.scene(&position, &point.scene.components)
        });
        point.scene = scene.map_err(|_| Error::Singular)?;
        point.drawn = labels::relabel(
            stage,
            &point.scene,
            (&white, std::mem::take(&mut point.drawn.rotated_beta)),
            rng,
        );
        point.drawn.rotated_beta = self
            .draw_offsets(&point.scene, &point.drawn.field, rng)
            .ok_or(Error::Singular)?;
        point.latent.white = white;
        Ok(())
    }

    fn warmup(&self) -> usize {
        1000
    }

    fn save(&self, point: &Point<Latent>, values: &mut Vec<f64>) {
        labels::save(point, &point.latent.white, values);
        values.extend(point.drawn.labels.iter().map(|label| f64::from(*label)));
    }

    fn restore(&self, scene: Scene, tape: &mut Tape<'_>) -> Result<Point<Latent>> {
        let (white, mut drawn) = labels::restore(&self.stage, tape)?;
        let last = scene.components.len() as u8 - 1;
        drawn.labels = tape
            .take(self.stage.embedding.lattice.cells())?
            .iter()
            .map(|label| (*label as u8).min(last))
            .collect();
        drawn.field = Evidence::new(
            &self.stage,
            &scene,
            &white,
            self.stage.model.base.residuals(),
        )
        .field(&drawn.labels);
        Ok(Self::point(scene, (white, drawn)))
    }
}

/// The parameters of one stick or one component.
struct Part<'s, 'a> {
    paper: &'s GibbsSweep<'a>,
    /// The field whose density it changes.
    field: Option<usize>,
    moves_components: bool,
    span: std::ops::Range<usize>,
}

impl Part<'_, '_> {
    fn field_density(&self, position: &[f64], latent: &Latent) -> Option<f64> {
        let stage = &self.paper.stage;
        (self.field).map_or(Some(0.0), |at| {
            stage.field_density(at, position, &latent.estimates[at])
        })
    }
}

impl Block for Part<'_, '_> {
    type State = State<Latent>;
    /// The whole position and, if a component moved, all components with their density.
    type Candidate = (Vec<f64>, Option<(Vec<Component>, f64)>);

    fn size(&self) -> usize {
        self.span.len()
    }

    fn position(&self, state: &Self::State) -> Vec<f64> {
        state.point.scene.position[self.span.clone()].to_vec()
    }

    fn log_density(&self, state: &Self::State) -> f64 {
        let Point { scene, latent, .. } = &state.point;
        let of_field = self.field_density(&scene.position, latent);
        of_field.unwrap_or(f64::NAN) + f64::from(self.moves_components) * latent.log_density
    }

    fn evaluate(
        &self,
        State { point, .. }: &Self::State,
        own: &[f64],
    ) -> std::result::Result<(f64, Self::Candidate), Rejection> {
        let mut position = point.scene.position.clone();
        position[self.span.clone()].copy_from_slice(own);
        let of_field = self.field_density(&position, &point.latent);
        let of_field = of_field.ok_or(Rejection::OutsideSupport)?;
        if !self.moves_components {
            return Ok((of_field, (position, None)));
        }
        let components = self
            .paper
            .stage
            .components(&position, &point.scene.components)?;
        let density = self.paper.log_density(&components, &point.latent);
        Ok((of_field + density, (position, Some((components, density)))))
    }

    fn commit(
        &self,
        State { point, .. }: &mut Self::State,
        (position, components): Self::Candidate,
    ) {
        point.scene.position = position;
        if let Some(moved) = components {
            (point.scene.components, point.latent.log_density) = moved;
        }
    }
}
