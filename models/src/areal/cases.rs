//! A small graph with all that is awkward, and its covariances by dense algebra.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Mat, symmetric_eigen};
use fieldwalk_spatial::{Geometry, Sites};

use super::kind::Areal;
use crate::core::ArealCovariance;
use crate::core::RegionGraph;
use crate::core::observations::Inputs;
use crate::testing::inverse;

/// Regions and the rows in them.
#[derive(Clone)]
pub(crate) struct Map {
    pub(crate) graph: Arc<RegionGraph>,
    pub(crate) region_of_row: Vec<usize>,
}

impl Map {
    /// A triangulated grid, a path of three, a pair with no rows, and two islands of which one has
    /// a row. The parts' regions are numbered among each other's. The grid's first region has no
    /// row, and its second has three.
    pub(crate) fn awkward(across: usize, down: usize) -> Self {
        let count = across * down + 7;
        let of_grid = |cell: usize| if cell < 2 { 2 * cell } else { cell + 7 };
        let mut pairs = vec![[1, 5], [5, 3], [6, 4]];
        for cell in 0..across * down {
            let has_right = cell % across + 1 < across;
            let has_below = cell / across + 1 < down;
            let steps = [
                (1, has_right),
                (across, has_below),
                (across + 1, has_right && has_below && cell % 3 == 0),
            ];
            let others = steps.into_iter().filter(|(_, exists)| *exists);
            pairs.extend(others.map(|(step, _)| [of_grid(cell), of_grid(cell + step)]));
        }
        Self {
            graph: Arc::new(RegionGraph::new(count, &pairs, None).unwrap()),
            region_of_row: [2, 1, 2, 3, 7, 2].into_iter().chain(9..count).collect(),
        }
    }

    pub(crate) fn source(&self) -> Arc<Areal> {
        Arc::new(Areal {
            graph: Some(self.graph.clone()),
        })
    }

    pub(crate) fn inputs(&self) -> Inputs {
        let sites = self.graph.sites();
        let column = |axis: usize| {
            self.region_of_row
                .iter()
                .map(|&at| sites[at][axis])
                .collect()
        };
        Inputs::new(Sites::new(Geometry::Plane, &[column(0), column(1)]))
    }

    /// Of all the regions' effects, as the papers define it. The `strength` is the share or the
    /// dependence.
    pub(crate) fn covariance(
        &self,
        form: ArealCovariance,
        variance: f64,
        strength: f64,
    ) -> Mat<f64> {
        let count = self.graph.len();
        let matrix = |entry: &dyn Fn(usize, usize) -> f64| Mat::from_fn(count, count, entry);
        let link =
            |i: usize, j: usize| f64::from(self.graph.neighbours.get(i).contains(&(j as u32)));
        let degree = |i: usize| self.graph.degree(i);
        let laplacian = matrix(&|i, j| f64::from(i == j) * degree(i) - link(i, j));
        // The pseudo-inverse is the covariance under a sum of zero in each part.
        let (values, vectors) = symmetric_eigen(&laplacian).unwrap();
        let intrinsic = matrix(&|i, j| {
            let kept = (0..count).filter(|&k| values[k] > 1e-9);
            let terms = kept.map(|k| vectors[(i, k)] * vectors[(j, k)] / values[k]);
            terms.sum::<f64>() + f64::from(i == j && degree(i) == 0.0)
        });
        let scaling = |i: usize| {
            let part = self.graph.part_with(i);
            let logs = part
                .iter()
                .map(|&k| intrinsic[(k as usize, k as usize)].ln());
            (logs.sum::<f64>() / part.len() as f64).exp()
        };
        let own = |i: usize, j: usize| f64::from(i == j) * (1.0 - strength);
        let unit = match form {
            ArealCovariance::Bym2 => {
                matrix(&|i, j| strength * intrinsic[(i, j)] / scaling(i) + own(i, j))
            }
            ArealCovariance::Icar => intrinsic.clone(),
            ArealCovariance::Leroux => {
                inverse(&matrix(&|i, j| strength * laplacian[(i, j)] + own(i, j)))
            }
            ArealCovariance::Car => inverse(&matrix(&|i, j| {
                f64::from(i == j) * degree(i).max(1.0) - strength * link(i, j)
            })),
        };
        matrix(&|i, j| variance * unit[(i, j)])
    }
}
