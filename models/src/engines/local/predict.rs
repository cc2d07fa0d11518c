//! Prediction: a new point is one more site at the end of the order, with neighbours on all its
//! sides. Under each posterior draw it is a mixture of the components' universal krigings.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Mat, dot};
use fieldwalk_numerics::lists::Lists;
use fieldwalk_spatial::{KdTree, Point};
use rayon::prelude::*;

use super::draws::{Character, Stored};
use super::knots::{Knots, Loading, mean_by};
use super::layout::Layout;
use super::model::Local;
use super::state::Terrain;
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;
use crate::core::predictive::Predictive;
use crate::core::{Predictor, Sampled, Target, streams};
use crate::covariance::Process;
use crate::engines::marginal::Plan;
use crate::engines::regression::Conditional;
use crate::engines::thinning::{medians, suited_draws};
use crate::structures::{Kriging, Structure};

/// Components held at once, over all sites of a batch.
const BATCH_COMPONENTS: usize = 1 << 21;
/// A surface is uncertain however many rows there are, and each draw krigs every component.
pub(super) const DRAWS: (usize, usize) = (24, 200);
/// A component with less weight at a point is left out there.
const NEGLIGIBLE: f64 = 1e-9;

pub(super) struct Draw {
    pub(super) stored: Stored,
    pub(super) processes: Vec<Process>,
    /// Given labels that were drawn under it.
    pub(super) coefficients: Conditional,
}

pub(super) struct LocalPredictor<'a> {
    pub(super) model: &'a Local,
    pub(super) plan: Plan,
    knots: Knots,
    /// The observed sites, in the knots' space.
    sites: KdTree,
    structure: Arc<dyn Structure>,
    columns: Mat<f64>,
    /// Each component at its medians.
    pub(super) typical: Vec<Process>,
    pub(super) draws: Vec<Draw>,
}

impl Draw {
    pub(super) fn terrain(&self, loadings: &Lists<Loading>) -> Terrain {
        let at_points = |heights: &Vec<f64>| {
            Vec::from_iter((0..loadings.count()).map(|at| mean_by(loadings.get(at), heights)))
        };
        Terrain {
            levels: self.stored.levels.clone(),
            surfaces: self.stored.surfaces.iter().map(at_points).collect(),
        }
    }
}

impl<'a> LocalPredictor<'a> {
    pub(super) fn new(
        layout: Layout<'a>,
        sampled: Sampled<'_>,
        count: Option<usize>,
    ) -> Result<Self> {
        let suited = suited_draws(layout.rows().len(), 1).clamp(DRAWS.0, DRAWS.1);
        let stored = layout.stored(sampled, count.unwrap_or(suited))?;
        Self::of_stored(layout, stored)
    }

    pub(super) fn of_stored(layout: Layout<'a>, stored: Vec<Stored>) -> Result<Self> {
        let stationary = &layout.model.stationary;
        let typical = |at: usize| {
            let values = Vec::from_iter(stored.iter().map(|own| own.components[at].clone()));
            stationary.parameters().process(&medians(&values))
        };
        let typical = (0..layout.model.settings.components).map(typical).collect();
        let prepare = |(index, stored): (usize, Stored)| {
            let scene = layout.scene(&stored)?;
            let labels = layout.draw_labels(&scene, &mut streams::labels(index));
            let coefficients = layout.coefficients_given(&scene, &labels);
            Ok(Draw {
                stored,
                processes: scene
                    .components
                    .into_iter()
                    .map(|own| own.process)
                    .collect(),
                coefficients: coefficients.ok_or(Error::Singular)?,
            })
        };
        let draws = stored.into_par_iter().enumerate().map(prepare);
        let draws = draws.collect::<Result<_>>()?;
        let model = layout.model;
        let (plan, knots) = layout.into_plan_and_knots();
        let points = stationary.readings.sites().points.iter();
        Ok(Self {
            model,
            sites: KdTree::new(points.map(|point| knots.place(point))),
            structure: stationary.structure(&plan)?,
            columns: stationary.rows().columns(),
            plan,
            knots,
            typical,
            draws,
        })
    }

    /// In a gap, a point sees the surfaces' means over its width.
    pub(super) fn loadings(&self, points: &[Point]) -> Lists<Loading> {
        Lists::build(points.len(), |at, loadings| {
            let placed = self.knots.place(&points[at]);
            let mut nearest = Vec::with_capacity(2);
            self.sites.nearest(&placed, 1, u32::MAX, &mut nearest);
            let distance = nearest
                .first()
                .map_or(0.0, |own| own.squared_distance.sqrt());
            self.knots.load(&placed, distance, loadings);
        })
    }

    /// Of each component, from the neighbours that tell it most.
    pub(super) fn krigings<'s>(&'s self, points: &'s [Point]) -> Vec<Kriging<'s>> {
        let own = |typical| self.structure.kriging(points, typical);
        self.typical.iter().map(own).collect()
    }
}

impl Predictor for LocalPredictor<'_> {
    fn batch_size(&self) -> usize {
        (BATCH_COMPONENTS / (self.draws.len() * self.typical.len())).clamp(256, 65_536)
    }

    fn predict(&self, inputs: &Inputs, target: Target) -> Result<Vec<Predictive>> {
        let projected = self.model.stationary.regression.project(inputs)?;
        let points = inputs.sites.points();
        let loadings = self.loadings(points);
        let krigings = self.krigings(points);
        let count = krigings.len();
        let size = self.columns.ncols() - 1;
        // Point by point, each component's weight, mean and standard deviation.
        let under = |draw: &Draw| {
            let terrain = draw.terrain(&loadings);
            let krige = |(kriging, process): (&Kriging<'_>, _)| kriging(process, &self.columns);
            let kriged = krigings.iter().zip(&draw.processes).map(krige);
            let kriged: Vec<_> = kriged.collect::<Option<_>>()?;
            // The part of the point's covariates that its neighbours' do not account for.
            let mut novel = vec![0.0; size];
            let mut components = Vec::with_capacity(points.len() * count);
            for (point, (row, trend)) in projected.iter().enumerate() {
                let each = kriged
                    .iter()
                    .zip(&draw.processes)
                    .zip(terrain.weights(point));
                for ((kriged, process), weight) in each {
                    let predictions = &kriged.predictions[point * (size + 1)..];
                    (0..size).for_each(|column| novel[column] = row[column] - predictions[column]);
                    let own = kriged.variances[point].max(0.0)
                        + target.noise(inputs, point, process.nugget);
                    let variance = own * terrain.scale(point).powi(2)
                        + draw.coefficients.variance_along(&novel);
                    let mean = trend + predictions[size] + dot(&novel, &draw.coefficients.mean);
                    components.push((weight, (mean, variance.sqrt())));
                }
            }
            Some(components)
        };
        let by_draw = self.draws.par_iter().map(under).collect::<Option<Vec<_>>>();
        let by_draw = by_draw.ok_or(Error::Singular)?;
        let mixture = |point: usize| {
            let all = by_draw
                .iter()
                .flat_map(|own| &own[point * count..][..count]);
            let (weights, components): (Vec<_>, Vec<_>) = all
                .filter(|(weight, _)| *weight > NEGLIGIBLE)
                .copied()
                .unzip();
            Predictive::weighted_normal_mixture(components, &weights)
        };
        Ok((0..points.len()).into_par_iter().map(mixture).collect())
    }

    fn local_names(&self) -> Vec<String> {
        let mut names = Character::NAMES.map(String::from).to_vec();
        if let count @ 2.. = self.typical.len() {
            names.push("likeliest".to_owned());
            names.extend((1..=count).map(|number| format!("weight_{number}")));
        }
        names
    }

    /// Posterior means, but for the range, whose mean is geometric.
    fn local(&self, inputs: &Inputs) -> Vec<Vec<f64>> {
        let loadings = self.loadings(inputs.sites.points());
        let terrains = self.draws.par_iter().map(|draw| draw.terrain(&loadings));
        let terrains: Vec<Terrain> = terrains.collect();
        let share = (self.draws.len() as f64).recip();
        let at = |point: usize| {
            let mut figures = vec![0.0; Character::NAMES.len()];
            let mut weights = vec![0.0; self.typical.len()];
            for (draw, terrain) in self.draws.iter().zip(&terrains) {
                let mut own = Character::at(self.model, &draw.stored.components, terrain, point).0;
                own[0] = own[0].ln();
                (figures.iter_mut().zip(own)).for_each(|(sum, own)| *sum += share * own);
                let pairs = weights.iter_mut().zip(terrain.weights(point));
                pairs.for_each(|(sum, own)| *sum += share * own);
            }
            figures[0] = figures[0].exp();
            if weights.len() > 1 {
                let likeliest =
                    (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b]));
                figures.extend(likeliest.map(|at| (at + 1) as f64));
                figures.extend(weights);
            }
            figures
        };
        (0..inputs.len()).into_par_iter().map(at).collect()
    }

    fn simulate(
        &self,
        inputs: &Inputs,
        target: Target,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        self.simulate_jointly(inputs, target, (count, seed), take)
    }
}
