//! A model's cost in seconds whatever its size: a miniature is timed, and scaled by the work, which
//! goes by the distinct sites.

use std::sync::Arc;

use fieldwalk_spatial::{Groups, Sites};

use super::MarginalModel;
use super::form::{DenseForm, Form, Workload, pools_to_exact};
use crate::core::error::Result;
use crate::core::observations::Observations;
use crate::core::{Cost, FieldSpec, Forecast, Outline, SamplerOptions};
use crate::engines::subsample::{noise_columns, some_places};
use crate::parameters::Kind;

/// A covariance, in the floating-point operations that a factorization gets through meanwhile.
const ENTRY: f64 = 100.0;
/// The most work in an evaluation of a miniature, unless its fewest sites take more: about a tenth
/// of a second.
pub(super) const MOST_WORK: f64 = 3e9;
const MOST_SITES: usize = 50_000;
const MOST_COVARIATES: usize = 32;
/// Sparse terms take about as long as so many covariates.
const LIKE_SPARSE: usize = 32;
/// The most rows of a miniature's block with its neighbours and the knots.
const LARGEST_BLOCK: f64 = 700.0;
/// Neighbourhoods are factored several at a time, so fewer than this would be timed with idle
/// lanes.
const FEWEST_NEIGHBOURHOODS: usize = 8;
/// Threads share an evaluation in parts of about this many sites.
const SITES_IN_PART: usize = 256;

/// All that the work of an evaluation depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Size {
    pub(super) workload: Workload,
    pub(super) sites: usize,
    pub(super) covariates: usize,
}

impl Size {
    pub(super) fn new(workload: Workload, sites: &Sites, covariates: usize) -> Self {
        let is_exact = match workload {
            Workload::Dense => true,
            Workload::Neighbors(neighbors) => neighbors >= sites.len() - 1,
            Workload::Blocks {
                size, neighbors, ..
            } => neighbors >= sites.len().div_ceil(size) - 1,
        };
        Self {
            workload: if is_exact { Workload::Dense } else { workload },
            sites: sites.len(),
            covariates,
        }
    }

    /// In floating-point operations.
    pub(super) fn work(self) -> f64 {
        let sites = self.sites as f64;
        let width = self.covariates as f64 + 1.0;
        let dense = |rows: f64| rows * rows * (rows / 3.0 + ENTRY + width);
        let factoring = match self.workload {
            Workload::Dense => dense(sites),
            Workload::Neighbors(count) => (sites - count as f64) * dense(count as f64 + 1.0),
            Workload::Blocks {
                size,
                neighbors,
                knots,
            } => {
                let blocks = self.sites.div_ceil(size);
                let knots = knots as f64;
                let block = |parents: usize| {
                    let rows = (size * (parents + 1)) as f64;
                    dense(rows)
                        + knots * (rows * (2.0 * (rows + ENTRY) + knots) + size as f64 * knots)
                };
                let first: f64 = (0..neighbors).map(block).sum();
                first + (blocks - neighbors) as f64 * block(neighbors) + 3.0 * dense(knots)
            }
        };
        factoring + sites * width * width
    }

    /// The same matrices where that is affordable, since speed varies with the size of the
    /// matrices.
    pub(super) fn shrunk(self) -> Self {
        let workload = match self.workload {
            Workload::Blocks {
                size,
                neighbors,
                knots,
            } => {
                let share = (LARGEST_BLOCK / (size * (neighbors + 1) + knots) as f64).min(1.0);
                let [rows, knots] =
                    [size * (neighbors + 1), knots].map(|count| (share * count as f64) as usize);
                let size = (rows / (neighbors + 1)).max(1);
                Workload::Blocks {
                    size,
                    neighbors: neighbors.min(rows / size),
                    knots,
                }
            }
            workload => workload,
        };
        let fewest = match workload {
            Workload::Dense => 0,
            Workload::Neighbors(count) => count + 1 + FEWEST_NEIGHBOURHOODS,
            Workload::Blocks {
                size,
                neighbors,
                knots,
            } => (size * (neighbors + 2)).max(knots),
        };
        let fewest = fewest.min(self.sites);
        let covariates = self.covariates.min(MOST_COVARIATES);
        let mut small = Self {
            workload,
            sites: self.sites.min(MOST_SITES),
            covariates,
        };
        while small.sites > fewest && small.work() > MOST_WORK {
            small.sites = (small.sites * 9 / 10).max(fewest);
        }
        small
    }

    /// How many threads the chains' evaluations keep busy.
    fn busy_threads(self) -> usize {
        let parts = if self.workload == Workload::Dense {
            1
        } else {
            self.sites / SITES_IN_PART
        };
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
    whole: MarginalModel,
    size: Size,
    form: Arc<dyn Form>,
    field: FieldSpec,
    observations: Observations,
}

impl Miniature {
    pub(super) fn new(
        whole: MarginalModel,
        field: &FieldSpec,
        observations: &Observations,
    ) -> Self {
        let inputs = &observations.inputs;
        let asked = whole.scheme.asked.clone();
        let rows = distinct_rows(&inputs.sites);
        let is_exact = pools_to_exact(inputs.len(), rows.len());
        let form = if is_exact {
            Arc::new(DenseForm)
        } else {
            asked.doubled(0, rows.len())
        };
        let sites = inputs.sites.subset(&rows);
        let size = Size::new(
            form.workload(&sites),
            &sites,
            whole.width() - 1 + whole.sparse.as_ref().map_or(0, |_| LIKE_SPARSE),
        );
        let small = size.shrunk();
        let rows = Vec::from_iter(
            some_places(rows.len(), small.sites)
                .into_iter()
                .map(|at| rows[at]),
        );
        let mut columns = noise_columns(1 + small.covariates.min(rows.len() / 2), rows.len());
        let response = columns.remove(0);
        let mut inputs = inputs.subset(&rows).without_covariates();
        for (place, column) in columns.into_iter().enumerate() {
            inputs = inputs.with_covariate(&place.to_string(), column);
        }
        Self {
            whole,
            size,
            form: asked.miniature(small.workload, small.sites),
            field: field
                .without_trend()
                .retaining(|name| !Kind::is_of_term(name)),
            observations: Observations::new(inputs, response),
        }
    }
}

impl Outline for Miniature {
    fn assumptions(&self) -> Vec<String> {
        self.whole.assumptions()
    }

    fn warnings(&self) -> Vec<String> {
        self.whole.warnings()
    }

    fn check_informative(&self) -> Result<()> {
        self.whole.check_informative()
    }

    fn forecast(&self) -> Option<&dyn Forecast> {
        Some(self)
    }
}

impl Forecast for Miniature {
    fn memory(&self, chains: usize) -> usize {
        self.whole.memory(chains)
    }

    fn field_bytes(&self, options: SamplerOptions) -> f64 {
        self.whole.field_bytes(options)
    }

    fn cost(&self) -> Result<Cost> {
        // One thread holds one matrix, and a miniature has too few parts to keep many busy.
        let time =
            || MarginalModel::new(&self.field, self.form.clone(), &self.observations)?.cost();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        let small = pool.map_or_else(|_| time(), |pool| pool.install(time))?;
        let scale = self.size.work() / self.size.shrunk().work() / self.size.busy_threads() as f64;
        Ok(Cost {
            setup_seconds: scale * small.setup_seconds,
            evaluation_seconds: scale * small.evaluation_seconds,
            ..self.whole.untimed_cost()
        })
    }
}

#[cfg(test)]
mod tests {
    use fieldwalk_spatial::Geometry;

    use super::*;

    #[test]
    fn a_miniature_is_small_whatever_the_model() {
        let blocks = |size, neighbors, knots| Workload::Blocks {
            size,
            neighbors,
            knots,
        };
        for (workload, sites) in [
            (Workload::Dense, 20_000),
            (Workload::Neighbors(1), 100_000_000),
            (Workload::Neighbors(15), 100_000_000),
            (Workload::Neighbors(1000), 100_000_000),
            (blocks(12, 5, 8), 100_000_000),
            (blocks(12_000, 0, 5000), 1_000_000),
            (blocks(1, 5999, 0), 1_000_000),
            (blocks(1, 0, 5000), 5000),
            (blocks(1000, 5, 1), 1_000_000),
        ] {
            let small = Size {
                workload,
                sites,
                covariates: 2000,
            }
            .shrunk();
            assert!(
                small.work() > 0.0 && small.work() < 20.0 * MOST_WORK,
                "{small:?}"
            );
            assert!(small.sites <= 50_000 && small.covariates <= 32, "{small:?}");
        }
        let little = Size {
            workload: blocks(12, 5, 8),
            sites: 500,
            covariates: 2,
        };
        assert_eq!(little.shrunk(), little);
    }

    #[test]
    fn work_goes_by_the_distinct_sites() {
        let places = Vec::from_iter((0..900).map(|row| f64::from(row % 30)));
        let stations = Sites::new(Geometry::Plane, &[places]);
        let rows = distinct_rows(&stations);
        assert_eq!(
            Vec::from_iter(rows.iter().map(|row| row % 30)),
            Vec::from_iter(0..30)
        );
        let size = Size::new(Workload::Neighbors(40), &stations.subset(&rows), 1);
        assert_eq!(
            size,
            Size {
                workload: Workload::Dense,
                sites: 30,
                covariates: 1
            }
        );
        let days = Vec::from_iter((0..900).map(|row| f64::from(row / 300)));
        assert_eq!(distinct_rows(&stations.at_times(&days)).len(), 90);
    }
}
