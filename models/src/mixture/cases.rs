//! Small mixtures, and their fields by plain sums, for tests.

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::fft::{Shape, cells_of};
use fieldwalk_samplers::{Stream, normals};

use super::stage::{Component, Scene, Stage};
use super::{Mixing, Mixture, MixtureSettings};
use crate::core::observations::Observations;
use crate::spectral::cases::Case;
use crate::spectral::padding;
use crate::spectral::vecchia::Neighborhoods;
use crate::testing::{draw_values, rng};

#[derive(Clone)]
pub(super) struct Trial {
    pub(super) case: Case,
    pub(super) settings: MixtureSettings,
}

impl Trial {
    pub(super) fn new(mut case: Case, components: usize, mixing: Mixing) -> Self {
        if components > 1 {
            case.spec
                .priors
                .push(("weight_range".into(), "lognormal(0,0.5)".parse().unwrap()));
        }
        Self {
            settings: MixtureSettings {
                spectral: case.settings.clone(),
                components,
                mixing,
            },
            case,
        }
    }

    pub(super) fn model_of(&self, response: Vec<f64>) -> Mixture {
        Mixture::new(
            &self.case.spec,
            &self.settings,
            &Observations::new(self.case.inputs.clone(), response),
        )
        .unwrap()
    }

    /// With noise for a response.
    pub(super) fn model(&self) -> Mixture {
        self.model_of(normals(self.case.inputs.len(), &mut rng(4)))
    }
}

impl Mixture {
    pub(super) fn plain_stage(&self) -> Stage<'_> {
        let torus =
            padding::by_share(&self.base.lattice, self.settings.spectral.padding.unwrap()).unwrap();
        Stage::new(self, self.base.lattice, torus)
    }
}

impl Stage<'_> {
    pub(super) fn plain_neighborhoods(&self) -> Neighborhoods {
        Neighborhoods::new(
            &self.embedding,
            &fieldwalk_spatial::Metric::isotropic(3, 1.0),
        )
    }

    pub(super) fn prior_scene(&self, rng: &mut Stream) -> Scene {
        let mut position = Vec::new();
        let mut standard = Vec::new();
        for part in &self.model.components.each {
            position.extend(part.encode(&draw_values(&part.parameters, rng)));
        }
        for part in &self.model.sticks.each {
            let values = draw_values(&part.parameters, rng);
            position.extend(part.encode(&values));
            let spreads = self
                .band
                .variances(&values)
                .into_iter()
                .map(|variance| variance.sqrt() / self.band.scale(variance));
            standard.extend(
                spreads
                    .zip(normals(self.band.len(), rng))
                    .map(|(spread, normal)| spread * normal),
            );
        }
        self.scene(&[position, standard].concat(), &[]).unwrap()
    }

    /// What turns white noise on the torus into a component's field in `window`.
    pub(super) fn dense_root(&self, component: &Component, window: Shape) -> Mat<f64> {
        let table = self
            .embedding
            .frequencies
            .covariances(&component.amplitudes);
        let torus = self.embedding.fft().shape();
        let rows = Vec::from_iter(cells_of(window));
        let columns = Vec::from_iter(cells_of(torus));
        Mat::from_fn(rows.len(), columns.len(), |i, j| {
            let lag = |axis: usize| (rows[i][axis] + torus[axis] - columns[j][axis]) % torus[axis];
            table[lag(0) + torus[0] * (lag(1) + torus[1] * lag(2))]
        })
    }

    /// B, and the observations' covariance matrix.
    pub(super) fn dense(&self, scene: &Scene, weights: &[Vec<f64>]) -> (Mat<f64>, Mat<f64>) {
        let roots = Vec::from_iter(
            scene
                .components
                .iter()
                .map(|one| self.dense_root(one, self.embedding.lattice.shape())),
        );
        let entry = |i: usize, j: usize| {
            roots
                .iter()
                .zip(weights)
                .map(|(root, weights)| weights[i] * root[(i, j)])
                .sum()
        };
        let root = Mat::from_fn(roots[0].nrows(), roots[0].ncols(), entry);
        let cells = Vec::from_iter(self.embedding.cells());
        let shared = |i: usize, j: usize| {
            (0..root.ncols())
                .map(|at| root[(cells[i], at)] * root[(cells[j], at)])
                .sum::<f64>()
        };
        let observed = Mat::from_fn(cells.len(), cells.len(), |i, j| {
            shared(i, j) + f64::from(i == j) * scene.noise().at(i)
        });
        (root, observed)
    }
}
