//! Small mixtures, and their fields by plain sums, for tests.

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::fft::{Shape, cells_of};
use fieldwalk_samplers::{Stream, normals};

use super::stage::{Component, Scene, Stage};
use super::{Arrangement, Mixing, Mixture, MixtureSettings};
use crate::core::observations::Observations;
use crate::core::prior::Prior;
use crate::spectral::cases::Case;
use crate::spectral::padding;
use crate::spectral::vecchia::Neighborhoods;
use crate::testing::{draw, draw_values, rng};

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
                arrangement: Arrangement::Free,
            },
            case,
        }
    }

    pub(super) fn on_ladder(mut self) -> Self {
        self.settings.arrangement = Arrangement::Ladder;
        let priors = [
            ("weight_variance", "lognormal(0.5,0.7)"),
            ("range_span", "lognormal(0,0.4)"),
        ];
        let priors = priors.map(|(name, prior)| (name.into(), prior.parse().unwrap()));
        self.case.spec.priors.extend(priors);
        self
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
        let model = self.model;
        let mut position = Vec::new();
        let mut standard = Vec::new();
        let mut draw_standard = |values: &[f64], rng: &mut Stream| {
            let variances = self.band.variances(values).into_iter();
            let spreads = variances.map(|variance| variance.sqrt() / self.band.scale(variance));
            let pairs = spreads.zip(normals(self.band.len(), rng));
            standard.extend(pairs.map(|(spread, normal)| spread * normal));
        };
        if let Some(ladder) = &model.ladder {
            position.extend(
                ladder
                    .middle
                    .encode(&draw_values(&ladder.middle.parameters, rng)),
            );
            let span = draw(Prior::LogNormal(0.0, 0.4), false, rng);
            let mut values = draw_values(&model.sticks.each[0].parameters, rng);
            position.extend(ladder.encode_field(span, &values));
            values[0] *= ladder.unit(span).powi(2);
            draw_standard(&values, rng);
        } else {
            for part in &model.components.each {
                position.extend(part.encode(&draw_values(&part.parameters, rng)));
            }
            for part in &model.sticks.each {
                let values = draw_values(&part.parameters, rng);
                position.extend(part.encode(&values));
                draw_standard(&values, rng);
            }
        }
        self.scene(&[position, standard].concat(), &[]).unwrap()
    }

    /// The same `scene` of another stage, whose coordinates' units follow other data.
    pub(super) fn adopt(&self, other: &Stage<'_>, scene: &Scene) -> Scene {
        let mut position = match self.model.ladder.as_ref().zip(other.model.ladder.as_ref()) {
            Some((own, other)) => {
                let middle = &scene.position[..own.middle.size()];
                own.middle.encode(&other.middle.decode(middle).unwrap().0)
            }
            None => {
                let pairs = self.model.components.each.iter().zip(&scene.components);
                pairs
                    .flat_map(|(part, own)| part.encode(&own.values))
                    .collect()
            }
        };
        position.extend(&scene.position[position.len()..]);
        self.scene(&position, &[]).unwrap()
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
