//! Small local models, and their densities by dense algebra, for tests.

use fieldwalk_numerics::dense::{Cholesky, Mat, dot, product};
use fieldwalk_samplers::{Stream, normals};
use fieldwalk_spatial::{Geometry, Sites};
use rand::RngExt;

use super::layout::Layout;
use super::model::{Local, LocalSettings, SPREAD};
use super::state::{Point, State};
use crate::core::FieldSpec;
use crate::core::observations::{Inputs, Observations};
use crate::core::predictive::normal_below;
use crate::core::prior::Prior::{self, InverseGamma, LogNormal, Normal};
use crate::testing::{draw, draw_values, inverse, plain_covariance, rng, select, uniforms};

pub(super) const BETA: [Prior; 2] = [Normal(1.0, 2.0), Normal(-1.0, 0.3)];

#[derive(Clone)]
pub(super) struct Trial {
    pub(super) settings: LocalSettings,
    pub(super) spec: FieldSpec,
    pub(super) inputs: Inputs,
}

impl Trial {
    fn at(sites: Sites, components: usize, has_scale: bool) -> Self {
        let mut priors = vec![
            ("beta[(Intercept)]", BETA[0]),
            ("beta[z]", BETA[1]),
            ("variance", InverseGamma(3.0, 2.0)),
            ("range", LogNormal(-1.2, 0.5)),
            ("nugget", InverseGamma(3.0, 0.4)),
        ];
        let mut add = |is_there: bool, own| priors.extend(is_there.then_some(own));
        add(sites.has_time(), ("time_range", LogNormal(0.5, 0.5)));
        add(components > 1, ("weight_variance", LogNormal(1.0, 0.7)));
        add(has_scale, ("scale_variance", LogNormal(-1.2, 0.7)));
        let covariate = normals(sites.len(), &mut rng(2));
        Self {
            settings: LocalSettings {
                neighbors: 4,
                components,
                has_scale,
            },
            spec: FieldSpec {
                priors: priors
                    .into_iter()
                    .map(|(name, own)| (name.into(), own))
                    .collect(),
                ..FieldSpec::default()
            },
            inputs: Inputs::new(sites)
                .with_intercept()
                .with_covariate("z", covariate),
        }
    }

    /// A track and a cluster, with weights. Some sites have two rows, and some three.
    pub(super) fn untidy(components: usize, has_scale: bool) -> Self {
        let rng = &mut rng(1);
        let track = (0..12).map(|at| [f64::from(at) / 12.0, 0.1 * f64::from(at).sin()]);
        let cluster = (0..7).map(|_| [0.5, 0.6].map(|x| x + 0.1 * rng.random::<f64>()));
        let mut places = Vec::from_iter(track.chain(cluster));
        places.extend([3, 3, 8, 14, 17, 17].map(|at| places[at]));
        let columns = [0, 1].map(|axis| places.iter().map(|own| own[axis]).collect());
        let mut trial = Self::at(Sites::new(Geometry::Plane, &columns), components, has_scale);
        let weights = uniforms(places.len(), rng)
            .iter()
            .map(|u| 0.5 + u)
            .collect();
        trial.inputs = trial.inputs.with_weights(weights);
        if !has_scale {
            let errors = uniforms(places.len(), rng)
                .iter()
                .map(|u| 0.5 * u)
                .collect();
            trial.inputs = trial.inputs.with_error_sd(errors);
        }
        trial
    }

    /// Six stations with four readings each.
    pub(super) fn stations(components: usize, has_scale: bool) -> Self {
        let rng = &mut rng(3);
        let columns = [(); 2].map(|()| uniforms(6, rng).repeat(4));
        let times = Vec::from_iter((0..24).map(|row| f64::from(row / 6)));
        let sites = Sites::new(Geometry::Plane, &columns).at_times(&times);
        Self::at(sites, components, has_scale)
    }

    pub(super) fn model_of(&self, response: Vec<f64>) -> Local {
        let observations = Observations::new(self.inputs.clone(), response);
        Local::new(self.settings, &self.spec, &observations).unwrap()
    }

    /// With noise for a response.
    pub(super) fn model(&self) -> Local {
        self.model_of(normals(self.inputs.len(), &mut rng(4)))
    }
}

impl Local {
    /// The same whatever the response, with fewer knots than sites.
    pub(super) fn plain_layout(&self) -> Layout<'_> {
        let values = self.stationary.parameters().table.list.iter().map(|_| 0.5);
        Layout::new(self, self.stationary.plan_at(&Vec::from_iter(values)), 14)
    }

    /// Each component's coordinates, by the recipe that the prior describes.
    fn draw_components(&self, rng: &mut Stream) -> Vec<Vec<f64>> {
        let parts = &self.components.each;
        let own =
            |at: usize, rng: &mut _| parts[at].encode(&draw_values(&parts[at].parameters, rng));
        if !self.is_tied {
            return (0..parts.len()).map(|at| own(at, rng)).collect();
        }
        loop {
            let mut all = vec![own(0, rng); parts.len()];
            for axis in 0..all[0].len() {
                let mut walk = vec![0.0];
                for step in normals(parts.len() - 1, rng) {
                    walk.push(
                        walk[walk.len() - 1] + step * SPREAD / ((parts.len() - 1) as f64).sqrt(),
                    );
                }
                let mean = walk.iter().sum::<f64>() / walk.len() as f64;
                (all.iter_mut().zip(walk)).for_each(|(own, lag)| own[axis] += lag - mean);
            }
            let values = Vec::from_iter(all.iter().map(|own| parts[0].decode(own).unwrap().0));
            if rng.random::<f64>().ln() < self.log_order_prior(&values) {
                return all;
            }
        }
    }
}

impl Layout<'_> {
    pub(super) fn prior_state(&self, rng: &mut Stream) -> State {
        let model = self.model;
        let mut position = model.draw_components(rng).concat();
        position.resize(model.levels.end, 0.0);
        let mut heights = Vec::new();
        for (surface, parts) in model.surfaces.iter().enumerate() {
            let values = draw_values(&parts.each[0].parameters, rng);
            position.extend(parts.each[0].encode(&values));
            heights.push(self.draw_heights(surface, &values, rng).unwrap());
        }
        let centred = self.centred(&model.decode(&position).unwrap(), &heights);
        let terrain = self.terrain(&position[model.levels.clone()], &centred);
        position[model.levels.clone()].copy_from_slice(&self.level_prior(&terrain).draw(rng));
        let beta = BETA.map(|prior| draw(prior, false, rng));
        let point = Point {
            position,
            heights,
            rotated_beta: model.stationary.regression.rotated_beta(&beta),
        };
        self.state(point, None).unwrap()
    }

    /// For each site and component: the weight, times the density of the site's `residuals` given all
    /// those at its neighbours.
    pub(super) fn plain_terms(&self, state: &State, residuals: &[f64]) -> Vec<Vec<f64>> {
        let covariance =
            |own: &super::component::Component| plain_covariance(&own.process, self.rows());
        let covariances = Vec::from_iter(state.scene.components.iter().map(covariance));
        let terrain = &state.scene.terrain;
        let rows = |site: usize| self.members(site).iter().map(|&row| row as usize);
        let of_site = |site: usize| {
            let own = Vec::from_iter(rows(site));
            let given = Vec::from_iter(
                self.parents()
                    .of(site)
                    .iter()
                    .flat_map(|&at| rows(at as usize)),
            );
            let known = Vec::from_iter(given.iter().map(|&row| residuals[row]));
            let mut left = 1.0;
            let of_component = |(at, covariance): (usize, &Mat<f64>)| {
                let taken = |level: &f64| normal_below(level + terrain.surfaces[0][site]);
                let weight = left * terrain.levels.get(at).map_or(1.0, taken);
                left -= weight;
                let shared = select(covariance, &given, &own);
                let weights = product(
                    inverse(&select(covariance, &given, &given)).as_ref(),
                    shared.as_ref(),
                );
                let rest =
                    select(covariance, &own, &own) - product(shared.transpose(), weights.as_ref());
                let miss = |(at, row): (usize, &usize)| {
                    residuals[*row] - dot(weights.col_as_slice(at), &known)
                };
                let misses = Vec::from_iter(own.iter().enumerate().map(miss));
                weight * plain_density(rest * terrain.scale(site).powi(2), &misses)
            };
            covariances.iter().enumerate().map(of_component).collect()
        };
        (0..self.sites()).map(of_site).collect()
    }
}

fn plain_density(covariance: Mat<f64>, values: &[f64]) -> f64 {
    let cholesky = Cholesky::new(covariance).unwrap();
    let whitened = cholesky.whiten(values);
    let constant = values.len() as f64 * std::f64::consts::TAU.ln();
    (-0.5 * (constant + cholesky.log_determinant() + dot(&whitened, &whitened))).exp()
}
