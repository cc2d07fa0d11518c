//! The posterior's expected curvature, averaged over some states.
//!
//! Each site's Fisher information is the mean square of its slopes, over the values that its
//! conditional distribution could have given. Gauss's quadrature finds that with the likelihood's
//! own pass. With the priors it makes [[A, C'], [C, Q + B'W B]], over the moving coordinates and
//! then the heights.

use fieldwalk_numerics::dense::{Cholesky, Mat, add_scaled, dot, product, symmetric_eigen};
use fieldwalk_numerics::iterative::{LinearSystem, conjugate_gradients};
use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_numerics::simd::LANES;

use super::component::{Figures, LOG_NOISE, LOG_VARIANCE, MISS, SCATTER};
use super::layout::Layout;
use super::likelihood::Likelihood;
use super::stand_in::StandIn;
use super::state::State;
use crate::engines::latent::Root;

/// Hermite's three nodes, each with its weight.
const NORMAL_NODES: [(f64, f64); 3] = [
    (-1.732_050_807_568_877_2, 1.0 / 6.0),
    (0.0, 2.0 / 3.0),
    (1.732_050_807_568_877_2, 1.0 / 6.0),
];
/// No direction counts as flatter than this.
const LEAST_CURVATURE: f64 = 0.2;
const PRIOR_STEP: f64 = 0.02;
/// Of a solve's squared error, as a share of its squared solution.
const TOLERANCE: f64 = 1e-8;
const MOST_ITERATIONS: usize = 200;

/// Sums over the states.
pub(super) struct Information {
    count: f64,
    /// The lower triangles of A's parts.
    of_data: Mat<f64>,
    of_priors: Mat<f64>,
    /// C: for each moving coordinate, all surfaces' heights one after another.
    couplings: Vec<Vec<f64>>,
    /// W at each site, for each pair of surfaces.
    of_sites: Vec<Vec<Vec<f64>>>,
    stand_ins: Vec<StandIn>,
}

/// Laguerre's two nodes for a chi-squared variable, each with its weight.
fn chi_squared_node(freedom: f64, side: f64) -> (f64, f64) {
    let root = (0.5 * freedom + 1.0).sqrt();
    (2.0 * root * (root + side), 0.5 * (1.0 - side / root))
}

/// Each component's figures, had the data been at a node of the `source` component's distribution.
/// Also each site's weight.
fn at_node(
    layout: &Layout<'_>,
    state: &State,
    (source, weights): (usize, &[f64]),
    (normal, side): ((f64, f64), f64),
) -> (Vec<Figures>, Vec<f64>) {
    let components = &state.scene.components;
    let mut all = Vec::from_iter(components.iter().map(|one| one.figures.to_vec()));
    let mut weights = Vec::from_iter(weights.iter().map(|weight| weight * normal.1));
    for (site, weight) in weights.iter_mut().enumerate().take(layout.sites()) {
        let (first, lane) = (site / LANES * layout.figure_count(), site % LANES);
        let own = |figure: usize| components[source].figures[first + figure].0[lane];
        let scale = state.scene.terrain.scale(site);
        let shift = normal.0 * scale * (0.5 * own(LOG_VARIANCE)).exp() - own(MISS);
        (all.iter_mut()).for_each(|figures| figures[first + MISS].0[lane] += shift);
        if layout.has_repeats() {
            let (square, share) = chi_squared_node(layout.counts[site] - 1.0, side);
            let scatter = square * scale * scale * own(LOG_NOISE).exp();
            (all.iter_mut()).for_each(|figures| figures[first + SCATTER].0[lane] = scatter);
            *weight *= share;
        }
    }
    (all, weights)
}

fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

impl Information {
    pub(super) fn new(layout: &Layout<'_>) -> Self {
        let size = layout.model.moving().len();
        let surfaces = layout.model.surfaces.len();
        let knots = layout.knots.len();
        Self {
            count: 0.0,
            of_data: Mat::zeros(size, size),
            of_priors: Mat::zeros(size, size),
            couplings: vec![vec![0.0; surfaces * knots]; size],
            of_sites: vec![vec![vec![0.0; layout.stride()]; surfaces]; surfaces],
            stand_ins: vec![StandIn::none(&layout.knots); surfaces],
        }
    }

    /// `None`, and nothing added, if the state is next to a singular one.
    pub(super) fn add(&mut self, layout: &Layout<'_>, state: &State) -> Option<()> {
        let scene = &state.scene;
        let rates = (scene.components.iter().enumerate())
            .map(|(at, one)| layout.rates(&state.point, at, &one.figures));
        let rates: Vec<_> = rates.collect::<Option<_>>()?;
        let log_sd_rates = self.add_priors(layout, state)?;
        let surfaces = scene.terrain.surfaces.len();
        let sds = Vec::from_iter(state.values.surfaces.iter().map(|own| own[0].sqrt()));
        let empty = vec![vec![0.0; layout.stride()]; surfaces];
        let mut couplings = vec![empty.clone(); self.couplings.len()];
        let mut of_sites = vec![empty; surfaces];
        let mut weights = vec![vec![0.0; layout.stride()]; scene.components.len()];
        for site in 0..layout.sites() {
            let own = weights.iter_mut().zip(scene.terrain.weights(site));
            own.for_each(|(weights, weight)| weights[site] = weight);
        }
        let sides = &[-1.0, 1.0][..1 + usize::from(layout.has_repeats())];
        let nodes = (sides.iter()).flat_map(|side| NORMAL_NODES.map(|normal| (normal, *side)));
        for (source, weights) in weights.iter().enumerate() {
            for node in nodes.clone() {
                let (figures, weights) = at_node(layout, state, (source, weights), node);
                let likelihood = Likelihood {
                    figures: figures.iter().map(|own| &own[..]).collect(),
                    ..scene.likelihood(layout)
                };
                let (_, slopes) = likelihood.with_slopes();
                let slots = slopes.slots;
                let of_surfaces = (0..surfaces).map(|at| slopes.column(slots.surface(at)));
                let of_surfaces = Vec::from_iter(of_surfaces);
                let mut scores = Vec::new();
                for (component, rates) in rates.iter().enumerate() {
                    scores.extend(rates.iter().map(|own| slopes.along(component, own)));
                }
                scores.extend(
                    (0..scene.terrain.levels.len()).map(|at| slopes.column(slots.level(at))),
                );
                for &(surface, rate) in &log_sd_rates {
                    let score = times(&of_surfaces[surface], &scene.terrain.surfaces[surface]);
                    scores.push(score.iter().map(|own| rate * own).collect());
                }
                for (i, score) in scores.iter().enumerate() {
                    let weighted = times(score, &weights);
                    (0..=i).for_each(|j| self.of_data[(i, j)] += long_dot(&weighted, &scores[j]));
                    for (sums, slopes) in couplings[i].iter_mut().zip(&of_surfaces) {
                        add_scaled(sums, 1.0, &times(&weighted, slopes));
                    }
                }
                for (sums, own) in of_sites.iter_mut().zip(&of_surfaces) {
                    let weighted = times(own, &weights);
                    for (sums, other) in sums.iter_mut().zip(&of_surfaces) {
                        add_scaled(sums, 1.0, &times(&weighted, other));
                    }
                }
            }
        }
        for (sums, own) in self.couplings.iter_mut().zip(couplings) {
            let by_surface = sums.chunks_mut(layout.knots.len()).zip(own).zip(&sds);
            by_surface.for_each(|((sums, own), sd)| {
                add_scaled(sums, *sd, &layout.loadings.pull_back(&own));
            });
        }
        let (_, slopes) = scene.likelihood(layout).with_slopes();
        let centred = layout.centred(&state.values, &state.point.heights);
        for (at, stand_in) in self.stand_ins.iter_mut().enumerate() {
            for (other, sums) in self.of_sites[at].iter_mut().enumerate() {
                add_scaled(sums, sds[at] * sds[other], &of_sites[at][other]);
            }
            let slopes = slopes.column(slopes.slots.surface(at));
            let surface = (&centred[at][..], sds[at] * sds[at]);
            stand_in.add(
                1.0,
                &StandIn::new(layout, surface, &of_sites[at][at], &slopes),
            );
        }
        self.count += 1.0;
        Some(())
    }

    /// Also returns each surface whose variance is free, with the rate of its log sd.
    fn add_priors(&mut self, layout: &Layout<'_>, state: &State) -> Option<Vec<(usize, f64)>> {
        let model = layout.model;
        let moving = model.moving();
        let stepped = |steps: &[(usize, f64)]| {
            let mut position = state.point.position.clone();
            (steps.iter()).for_each(|(at, sign)| position[*at] += sign * PRIOR_STEP);
            model.decode(&position)
        };
        let mut curvature = Mat::<f64>::zeros(moving.len(), moving.len());
        for (i, j) in (0..moving.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            for [a, b] in [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]] {
                let density = stepped(&[(moving[i], a), (moving[j], b)])?.log_prior;
                curvature[(i, j)] -= a * b * density / (2.0 * PRIOR_STEP).powi(2);
            }
        }
        let level_sd = layout.level_prior(&state.scene.terrain).sd();
        (model.levels.clone()).for_each(|at| curvature[(at, at)] += level_sd.powi(-2));
        let rate = |(surface, at): (usize, usize)| {
            let moved = stepped(&[(at, 1.0)])?.surfaces[surface][0];
            let rise = (moved / state.values.surfaces[surface][0]).ln();
            Some((surface, 0.5 * rise / PRIOR_STEP))
        };
        let free = (0..model.surfaces.len()).filter_map(|at| Some((at, model.of_variance(at)?)));
        let rates = free.map(rate).collect::<Option<_>>()?;
        self.of_priors += curvature;
        Some(rates)
    }

    pub(super) fn stand_ins(&self) -> Vec<StandIn> {
        let own = |sums: &StandIn| {
            let mut mean = sums.clone();
            mean.add(self.count.recip() - 1.0, sums);
            mean
        };
        self.stand_ins.iter().map(own).collect()
    }

    /// Q + B'W B, with the priors of a `state`.
    pub(super) fn of_heights<'a>(
        &'a self,
        layout: &'a Layout<'a>,
        state: &'a State,
    ) -> Option<HeightCurvature<'a>> {
        let stand_ins = self.stand_ins();
        let root = |(prior, own): (&std::sync::Arc<_>, &StandIn)| own.root(prior, own.variance);
        let roots = state.priors.iter().zip(&stand_ins).map(root);
        Some(HeightCurvature {
            information: self,
            layout,
            state,
            roots: roots.collect::<Option<_>>()?,
        })
    }

    /// For the first so many moving coordinates: (Q + B'W B)⁻¹ C, by which the heights' conditional
    /// mode moves against them, and their curvature when the heights follow.
    pub(super) fn eliminate(
        &self,
        heights: &mut HeightCurvature<'_>,
        size: usize,
    ) -> Option<(Vec<Vec<f64>>, Cholesky)> {
        let mean = |sums: &Vec<f64>| Vec::from_iter(sums.iter().map(|sum| sum / self.count));
        let couplings = Vec::from_iter(self.couplings[..size].iter().map(mean));
        let responses = Vec::from_iter(couplings.iter().map(|own| heights.solve(own)));
        let of_data = Mat::from_fn(size, size, |i, j| {
            self.of_data[(i, j)] / self.count - dot(&couplings[i], &responses[j])
        });
        let of_priors = Mat::from_fn(size, size, |i, j| self.of_priors[(i, j)] / self.count);
        let whole = at_least(&of_data, 0.0)? + at_least(&of_priors, 0.0)?;
        Some((
            responses,
            Cholesky::new(at_least(&whole, LEAST_CURVATURE)?)?,
        ))
    }
}

/// A symmetric matrix, from its lower triangle, with its eigenvalues raised to a `floor`.
fn at_least(matrix: &Mat<f64>, floor: f64) -> Option<Mat<f64>> {
    let (values, axes) = symmetric_eigen(matrix)?;
    let size = values.len();
    let root = Mat::from_fn(size, size, |i, j| {
        axes[(i, j)] * values[j].max(floor).sqrt()
    });
    Some(product(root.as_ref(), root.transpose()))
}

pub(super) struct HeightCurvature<'a> {
    information: &'a Information,
    layout: &'a Layout<'a>,
    state: &'a State,
    /// Of each surface's own part, roughly.
    roots: Vec<Box<dyn Root>>,
}

impl HeightCurvature<'_> {
    /// As nearly as a bounded effort gets, which is all that a mass or a step needs.
    pub(super) fn solve(&mut self, right: &[f64]) -> Vec<f64> {
        let mut residual = right.to_vec();
        let mut rough = vec![0.0; right.len()];
        self.precondition(&mut residual, &mut rough);
        let tolerance = TOLERANCE * dot(&rough, right);
        let mut solution = vec![0.0; right.len()];
        let _ = conjugate_gradients(
            self,
            (&mut solution, &mut residual),
            tolerance,
            MOST_ITERATIONS,
        );
        solution
    }
}

impl LinearSystem for HeightCurvature<'_> {
    fn multiply(&mut self, x: &[f64], result: &mut [f64]) {
        let Layout { loadings, .. } = self.layout;
        let knots = self.layout.knots.len();
        let stride = self.layout.stride();
        let at_sites = |own: &[f64]| loadings.at_sites(&loadings.centred(own, 1.0), stride);
        let values = Vec::from_iter(x.chunks(knots).map(at_sites));
        for (at, (result, own)) in result.chunks_mut(knots).zip(x.chunks(knots)).enumerate() {
            let mut slopes = vec![0.0; stride];
            for (weights, values) in self.information.of_sites[at].iter().zip(&values) {
                let per_state = self.information.count.recip();
                add_scaled(&mut slopes, per_state, &times(weights, values));
            }
            result.copy_from_slice(&self.state.priors[at].times(own));
            add_scaled(result, 1.0, &loadings.pull_back(&slopes));
        }
    }

    fn precondition(&mut self, residual: &mut [f64], result: &mut [f64]) {
        let knots = self.layout.knots.len();
        let parts = result.chunks_mut(knots).zip(residual.chunks(knots));
        for ((result, own), root) in parts.zip(&self.roots) {
            result.copy_from_slice(&root.colour(&root.whiten(own.to_vec())));
        }
    }
}
