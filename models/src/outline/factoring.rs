//! The miniatures of exact, nngp and sfsa, whose work goes by the distinct sites.

use fieldwalk_spatial::{Groups, RegularGrid, Sites};

use super::{Outline, noise_columns, some_places};
use crate::error::Result;
use crate::model::{Cost, SpatialModel};
use crate::observations::Observations;
use crate::parameters::split_name;
use crate::sfsa::{Blocks, Knots, SfsaSettings};
use crate::spec::{Method, ModelSpec};

/// A covariance, in the floating-point operations that a factorization gets through meanwhile.
const ENTRY: f64 = 100.0;
/// The most work in an evaluation of a miniature, unless its fewest sites take more: about a tenth of a second.
pub(super) const MOST_WORK: f64 = 3e9;
const MOST_SITES: usize = 50_000;
const MOST_COVARIATES: usize = 32;
/// The most rows of a miniature's block with its neighbours and the knots.
const LARGEST_BLOCK: f64 = 700.0;
/// Neighbourhoods are factored several at a time, so fewer than this would be timed with idle lanes.
const FEWEST_NEIGHBOURHOODS: usize = 8;
/// Threads share an evaluation in parts of about this many sites.
const SITES_IN_PART: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Dense,
    Neighbors(usize),
    Blocks { size: usize, neighbors: usize, knots: usize },
}

/// All that the work of an evaluation depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Size {
    pub(super) form: Form,
    pub(super) sites: usize,
    pub(super) covariates: usize,
}

/// The block whose size is typical of the work, which goes with the cube and so follows the fullest cells of a grid.
fn block_size(blocks: Blocks, sites: &Sites) -> usize {
    match blocks {
        Blocks::Clustered(count) => sites.len().div_ceil(count),
        Blocks::Grid(count) => {
            let groups = RegularGrid::new(sites, count).groups(sites.points());
            let cubes: f64 = groups.iter().map(|group| (group.len() as f64).powi(3)).sum();
            (cubes / sites.len() as f64).sqrt().round() as usize
        }
    }
}

impl Size {
    pub(super) fn new(method: &Method, sites: &Sites, covariates: usize) -> Self {
        let form = match method {
            Method::Nngp { neighbors } => Form::Neighbors(*neighbors),
            Method::Sfsa(settings) if settings.is_nngp(sites) => Form::Neighbors(settings.neighbors),
            Method::Sfsa(SfsaSettings { knots, blocks, neighbors, .. }) => {
                Form::Blocks { size: block_size(*blocks, sites), neighbors: *neighbors, knots: knots.count() }
            }
            _ => Form::Dense,
        };
        let is_exact = match form {
            Form::Dense => true,
            Form::Neighbors(neighbors) => neighbors >= sites.len() - 1,
            Form::Blocks { size, neighbors, .. } => neighbors >= sites.len().div_ceil(size) - 1,
        };
        Self { form: if is_exact { Form::Dense } else { form }, sites: sites.len(), covariates }
    }

    /// In floating-point operations.
    pub(super) fn work(self) -> f64 {
        let (sites, width) = (self.sites as f64, self.covariates as f64 + 1.0);
        let dense = |rows: f64| rows * rows * (rows / 3.0 + ENTRY + width);
        let factoring = match self.form {
            Form::Dense => dense(sites),
            Form::Neighbors(count) => (sites - count as f64) * dense(count as f64 + 1.0),
            Form::Blocks { size, neighbors, knots } => {
                let (blocks, knots) = (self.sites.div_ceil(size), knots as f64);
                let block = |parents: usize| {
                    let rows = (size * (parents + 1)) as f64;
                    dense(rows) + knots * (rows * (2.0 * (rows + ENTRY) + knots) + size as f64 * knots)
                };
                let first: f64 = (0..neighbors).map(block).sum();
                first + (blocks - neighbors) as f64 * block(neighbors) + 3.0 * dense(knots)
            }
        };
        factoring + sites * width * width
    }

    /// The same form where that is affordable, since speed varies with the size of the matrices.
    pub(super) fn shrunk(self) -> Self {
        let form = match self.form {
            Form::Blocks { size, neighbors, knots } => {
                let share = (LARGEST_BLOCK / (size * (neighbors + 1) + knots) as f64).min(1.0);
                let [rows, knots] =
                    [size * (neighbors + 1), knots].map(|count| (share * count as f64) as usize);
                let size = (rows / (neighbors + 1)).max(1);
                Form::Blocks { size, neighbors: neighbors.min(rows / size), knots }
            }
            form => form,
        };
        let fewest = match form {
            Form::Dense => 0,
            Form::Neighbors(count) => count + 1 + FEWEST_NEIGHBOURHOODS,
            Form::Blocks { size, neighbors, knots } => (size * (neighbors + 2)).max(knots),
        };
        let (fewest, covariates) = (fewest.min(self.sites), self.covariates.min(MOST_COVARIATES));
        let mut small = Self { form, sites: self.sites.min(MOST_SITES), covariates };
        while small.sites > fewest && small.work() > MOST_WORK {
            small.sites = (small.sites * 9 / 10).max(fewest);
        }
        small
    }

    fn method(self, original: &Method) -> Method {
        match (self.form, original) {
            (Form::Neighbors(neighbors), _) => Method::Nngp { neighbors },
            (Form::Blocks { size, neighbors, knots }, Method::Sfsa(settings)) => Method::Sfsa(SfsaSettings {
                knots: Knots::Random(knots.min(self.sites)),
                blocks: Blocks::Clustered(self.sites.div_ceil(size)),
                order: settings.order,
                neighbors,
            }),
            _ => Method::Exact,
        }
    }

    /// How many threads the chains' evaluations keep busy.
    fn busy_threads(self) -> usize {
        let parts = if self.form == Form::Dense { 1 } else { self.sites / SITES_IN_PART };
        rayon::current_num_threads().min(parts.max(Cost::CHAINS))
    }
}

/// One row at each site.
pub(super) fn distinct_rows(sites: &Sites) -> Vec<usize> {
    match Groups::of_repeated(sites.points()) {
        Some(groups) => groups.iter().map(|rows| rows[0] as usize).collect(),
        None => (0..sites.len()).collect(),
    }
}

pub(super) struct Miniature {
    whole: Box<dyn SpatialModel>,
    size: Size,
    spec: ModelSpec,
    observations: Observations,
}

impl Miniature {
    pub(super) fn new(spec: &ModelSpec, observations: &Observations) -> Result<Self> {
        let (whole, inputs) = (spec.build(observations)?, &observations.inputs);
        let rows = distinct_rows(&inputs.sites);
        let is_exact = Method::pools_to_exact(inputs.len(), rows.len());
        let method = if is_exact { Method::Exact } else { spec.method.doubled(0, rows.len()) };
        let size = Size::new(&method, &inputs.sites.subset(&rows), inputs.covariates.len());
        let small = size.shrunk();
        let rows = Vec::from_iter(some_places(rows.len(), small.sites).into_iter().map(|at| rows[at]));
        let mut columns = noise_columns(1 + small.covariates.min(rows.len() / 2), rows.len());
        let (response, mut inputs) = (columns.remove(0), inputs.subset(&rows).without_covariates());
        for (place, column) in columns.into_iter().enumerate() {
            inputs = inputs.with_covariate(&place.to_string(), column);
        }
        let mut spec = ModelSpec { method: small.method(&spec.method), ..spec.clone() };
        spec.priors.retain(|(name, _)| split_name(name).0 != "beta");
        spec.fixed.retain(|(name, _)| split_name(name).0 != "beta");
        Ok(Self { whole, size, spec, observations: Observations::new(inputs, response) })
    }
}

impl Outline for Miniature {
    fn described(&self) -> &dyn SpatialModel {
        &*self.whole
    }

    fn memory(&self, chains: usize) -> usize {
        self.whole.memory(chains)
    }

    fn cost(&self) -> Result<Cost> {
        // One thread holds one matrix, and a miniature has too few parts to keep many busy.
        let time = || self.spec.build(&self.observations)?.cost();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        let small = pool.map_or_else(|_| time(), |pool| pool.install(time))?;
        let scale = self.size.work() / self.size.shrunk().work() / self.size.busy_threads() as f64;
        Ok(Cost {
            setup_seconds: scale * small.setup_seconds,
            evaluation_seconds: scale * small.evaluation_seconds,
            ..self.whole.untimed_cost().unwrap_or(small)
        })
    }
}
