//! The default sampler for labels: Hamiltonian moves of the parameters, the weights and Y with the
//! labels summed out, then the labels, and then Y and the coefficients together by a solve.
//!
//! The moves see W, where Y = s W frequency by frequency, and s^-2 = 1 + observed share * mean
//! eigenvalue / noise is roughly Y's posterior precision.

use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_numerics::fft::Complex;
use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_samplers::{Block, Differentiable, Hmc, Rejection, Stream, Sweep, Tape};

use super::labels::{self, Evidence};
use super::mixed::{add_amplified, add_cross_power};
use super::posterior::{Engine, Point, State};
use super::stage::{Scene, Slopes, Stage};
use crate::core::error::Result;
use crate::spectral::vecchia::Neighborhoods;

pub(super) struct Summed<'a> {
    pub(super) stage: Stage<'a>,
    pub(super) neighborhoods: Neighborhoods,
}

/// Y, with the density and gradient there.
pub(super) struct Latent {
    white: Vec<Complex>,
    log_density: f64,
    gradient: Option<Vec<f64>>,
}

/// s, and what it is made of.
struct Scaling {
    scales: Vec<f64>,
    /// The mean noise variance, and what each eigenvalue is multiplied by.
    noise: f64,
    rate: f64,
}

impl Summed<'_> {
    fn scaling(&self, scene: &Scene) -> Scaling {
        let embedding = &self.stage.embedding;
        let noise = (0..embedding.len())
            .map(|row| scene.noise().at(row))
            .sum::<f64>()
            / embedding.len() as f64;
        let rate = embedding.len() as f64
            / (noise * (embedding.fft().cells() * scene.components.len()) as f64);
        let mut scales = vec![1.0; embedding.frequencies.count()];
        scene
            .components
            .iter()
            .for_each(|one| add_scaled(&mut scales, rate, &one.spectrum.eigenvalues));
        scales
            .iter_mut()
            .for_each(|scale| *scale = scale.sqrt().recip());
        Scaling {
            scales,
            noise,
            rate,
        }
    }

    /// The log likelihood, with its slopes at fixed Y, and the transform of its gradient along Y.
    fn likelihood(
        &self,
        scene: &Scene,
        white: &[Complex],
        rotated_beta: &[f64],
    ) -> (f64, Slopes, Vec<Complex>) {
        let embedding = &self.stage.embedding;
        let residuals = self.stage.model.base.detrended(rotated_beta);
        let evidence = Evidence::new(&self.stage, scene, white, &residuals);
        let mut slopes = self.stage.no_slopes();
        let mut total = evidence.peak;
        let mut ratios = Default::default();
        for cell in (0..embedding.lattice.cells()).filter(|&cell| evidence.precisions[cell] > 0.0) {
            total += evidence.ratios(cell, &mut ratios);
            slopes
                .weights
                .iter_mut()
                .zip(ratios.iter())
                .for_each(|(slopes, ratio)| slopes[cell] = *ratio);
        }
        let mut of_white = vec![Complex::ZERO; white.len()];
        for (index, (component, field)) in scene.components.iter().zip(&evidence.fields).enumerate()
        {
            let mut of_field = vec![0.0; field.len()];
            for (row, cell) in embedding.cells().enumerate() {
                let chance = slopes.weights[index][cell] * scene.weights[index][cell];
                let precision = scene.noise().at(row).recip();
                let pull = precision * (residuals[row] - field[cell]);
                of_field[cell] += chance * pull;
                slopes.noise[row] += 0.5 * chance * (pull * pull - precision);
            }
            let transform = embedding
                .fft()
                .forward(&of_field, embedding.lattice.shape());
            add_amplified(embedding, &mut of_white, &transform, &component.amplitudes);
            add_cross_power(
                embedding,
                &mut slopes.amplitudes[index],
                1.0,
                [&transform, white],
            );
        }
        (total, slopes, of_white)
    }

    fn assess(
        &self,
        scene: &Scene,
        white: Vec<Complex>,
        rotated_beta: &[f64],
        scaling: &Scaling,
    ) -> Latent {
        let embedding = &self.stage.embedding;
        let Scaling {
            scales,
            noise,
            rate,
        } = scaling;
        let (log_likelihood, mut slopes, mut of_white) =
            self.likelihood(scene, &white, rotated_beta);
        of_white
            .iter_mut()
            .zip(&white)
            .for_each(|(slope, value)| *slope -= value);
        let mut of_log_scales = embedding.multiplicities.clone();
        add_cross_power(embedding, &mut of_log_scales, 1.0, [&of_white, &white]);
        for (component, slopes) in scene.components.iter().zip(&mut slopes.amplitudes) {
            for (at, slope) in slopes.iter_mut().enumerate() {
                *slope -=
                    of_log_scales[at] * scales[at] * scales[at] * rate * component.amplitudes[at];
            }
        }
        let of_noise: f64 = of_log_scales
            .iter()
            .zip(scales)
            .map(|(slope, scale)| slope * (1.0 - scale * scale))
            .sum();
        slopes
            .noise
            .iter_mut()
            .for_each(|slope| *slope += 0.5 * of_noise / (noise * embedding.len() as f64));
        embedding.amplify(&mut of_white, scales);
        let gradient = self.stage.gradient(scene, slopes).map(|mut gradient| {
            gradient.extend(embedding.fft().inverse(of_white, embedding.fft().shape()));
            gradient
        });
        let log_jacobian = long_dot(
            &embedding.multiplicities,
            &Vec::from_iter(scales.iter().map(|scale| scale.ln())),
        );
        let square: f64 = embedding.frequencies.power(&white).iter().sum();
        Latent {
            log_density: scene.log_prior() + log_likelihood + log_jacobian - 0.5 * square,
            white,
            gradient,
        }
    }

    pub(super) fn point(
        &self,
        scene: Scene,
        (white, drawn): (Vec<Complex>, super::posterior::Drawn),
    ) -> Point<Latent> {
        Point {
            latent: self.assess(&scene, white, &drawn.rotated_beta, &self.scaling(&scene)),
            scene,
            drawn,
        }
    }
}

impl Engine for Summed<'_> {
    type Latent = Latent;

    fn stage(&self) -> &Stage<'_> {
        &self.stage
    }

    fn start(&self, scene: Scene, rng: &mut Stream) -> Result<Point<Latent>> {
        let drawn = labels::redraw_field(
            &self.stage,
            (&scene, &labels::heaviest(&scene.weights)),
            &self.neighborhoods,
            rng,
        )?;
        Ok(self.point(scene, drawn))
    }

    fn moves(&self) -> Sweep<'_, State<Latent>> {
        Sweep::default().then(
            "covariance",
            Hmc::new(Joint(self))
                .with_curvatures(&self.stage.curvatures(1.0), self.stage.head())
                .lasting(6.0, 200),
        )
    }

    fn redraw(&self, point: &mut Point<Latent>, rng: &mut Stream) -> Result<()> {
        let stage = &self.stage;
        let scene = point.scene.clone();
        let labels = labels::relabel(
            stage,
            &scene,
            (&point.latent.white, point.drawn.rotated_beta.clone()),
            rng,
        )
        .labels;
        let drawn = labels::redraw_field(stage, (&scene, &labels), &self.neighborhoods, rng)?;
        *point = self.point(scene, drawn);
        Ok(())
    }

    fn warmup(&self) -> usize {
        300
    }

    fn save(&self, point: &Point<Latent>, values: &mut Vec<f64>) {
        labels::save(point, &point.latent.white, values);
    }

    fn restore(&self, scene: Scene, tape: &mut Tape<'_>) -> Result<Point<Latent>> {
        Ok(self.point(scene, labels::restore(&self.stage, tape)?))
    }
}

/// The whole position, and then W.
pub(super) struct Joint<'s, 'a>(pub(super) &'s Summed<'a>);

impl Block for Joint<'_, '_> {
    type State = State<Latent>;
    type Candidate = (Scene, Latent);

    fn size(&self) -> usize {
        self.0.stage.size() + self.0.stage.embedding.fft().cells()
    }

    fn position(&self, State { point, .. }: &Self::State) -> Vec<f64> {
        let embedding = &self.0.stage.embedding;
        let mut transform = point.latent.white.clone();
        embedding.amplify(
            &mut transform,
            &Vec::from_iter(
                self.0
                    .scaling(&point.scene)
                    .scales
                    .into_iter()
                    .map(f64::recip),
            ),
        );
        [
            &point.scene.position[..],
            &embedding.fft().inverse(transform, embedding.fft().shape()),
        ]
        .concat()
    }

    fn log_density(&self, state: &Self::State) -> f64 {
        state.point.latent.log_density
    }

    fn evaluate(
        &self,
        State { point, .. }: &Self::State,
        position: &[f64],
    ) -> std::result::Result<(f64, Self::Candidate), Rejection> {
        let stage = &self.0.stage;
        let (position, scaled) = position.split_at(self.0.stage.size());
        let scene = stage.scene(position, &point.scene.components)?;
        let scaling = self.0.scaling(&scene);
        let mut white = stage
            .embedding
            .fft()
            .forward(scaled, stage.embedding.fft().shape());
        stage.embedding.amplify(&mut white, &scaling.scales);
        let latent = self
            .0
            .assess(&scene, white, &point.drawn.rotated_beta, &scaling);
        Ok((latent.log_density, (scene, latent)))
    }

    fn commit(&self, state: &mut Self::State, candidate: Self::Candidate) {
        (state.point.scene, state.point.latent) = candidate;
    }
}

impl Differentiable for Joint<'_, '_> {
    fn gradient(
        &self,
        state: &Self::State,
        at: Option<&Self::Candidate>,
    ) -> std::result::Result<Vec<f64>, Rejection> {
        at.map_or(&state.point.latent, |candidate| &candidate.1)
            .gradient
            .clone()
            .ok_or(Rejection::Failed)
    }
}
