//! Small fused models, and their covariances by dense algebra, for tests.

use fieldwalk_numerics::dense::{Mat, product, symmetric_eigen};
use fieldwalk_samplers::normals;
use fieldwalk_spatial::{Geometry, Sites, squared_distance};

use super::layout::Design;
use super::{BasisSize, CarSettings, CellChoice, Fused, FusedSettings};
use crate::core::FieldSpec;
use crate::core::observations::{Inputs, Observations};
use crate::testing::{inverse, rng, uniforms};

#[derive(Clone)]
pub(super) struct Case {
    pub(super) spec: FieldSpec,
    pub(super) settings: FusedSettings,
    pub(super) inputs: Inputs,
}

/// Random sites in the unit interval, in the unit square, or with three `axes` on the globe. Boxes
/// are up to `width` of it.
pub(super) fn scatter(axes: usize, count: usize, width: f64, seed: u64) -> Inputs {
    let rng = &mut rng(seed);
    let (geometry, scales) = if axes == 3 {
        (Geometry::Sphere, [360.0, 60.0])
    } else {
        (Geometry::Plane, [1.0; 2])
    };
    let columns = Vec::from_iter(
        scales
            .iter()
            .take(axes)
            .map(|scale| Vec::from_iter(uniforms(count, rng).iter().map(|u| u * scale))),
    );
    let inputs = Inputs::new(Sites::new(geometry, &columns))
        .with_covariate("(Intercept)", vec![1.0; count])
        .with_covariate("u", normals(count, rng));
    let side = |row: usize, side: usize, size: f64| {
        columns.get(side / 2).map_or(0.0, |column| {
            column[row] + scales[side / 2] * width * size * ((side % 2) as f64 - 0.5)
        })
    };
    let boxes = uniforms(count, rng)
        .into_iter()
        .enumerate()
        .map(|(row, size)| std::array::from_fn(|at| side(row, at, size)));
    if width > 0.0 {
        inputs.with_footprints(boxes.collect())
    } else {
        inputs
    }
}

impl Case {
    /// An empty `lattice` is none.
    pub(super) fn new(inputs: Inputs, basis: &[usize], lattice: &[usize], blocks: usize) -> Self {
        let car = (!lattice.is_empty()).then(|| CarSettings {
            lattice: Some(lattice.to_vec()),
            blocks,
            ..CarSettings::default()
        });
        let priors = [
            ("beta[(Intercept)]", "normal(1,2)"),
            ("beta[u]", "normal(-1,0.3)"),
            ("nugget", "inv_gamma(3,0.6)"),
            (
                if lattice.is_empty() {
                    "nugget"
                } else {
                    "lattice_variance"
                },
                "gamma(3,4)",
            ),
            (
                if basis.is_empty() {
                    "nugget"
                } else {
                    "variance"
                },
                "pc(4,0.1)",
            ),
        ];
        let spec = FieldSpec {
            priors: priors
                .map(|(name, prior)| (name.to_owned(), prior.parse().unwrap()))
                .to_vec(),
            ..FieldSpec::default()
        };
        Self {
            spec,
            settings: FusedSettings {
                basis: BasisSize::Counts(basis.to_vec()),
                car,
                ..FusedSettings::default()
            },
            inputs,
        }
    }

    pub(super) fn with_car(mut self, change: impl FnOnce(&mut CarSettings)) -> Self {
        change(self.settings.car.as_mut().unwrap());
        self
    }

    pub(super) fn with_fine_scale(self, sites: usize) -> Self {
        self.with_car(|car| *car = CarSettings::independent(sites))
    }

    pub(super) fn with_uneven_noise(self) -> Self {
        let count = self.inputs.len();
        let rng = &mut rng(3);
        let weights = uniforms(count, rng).iter().map(|u| 0.5 + u).collect();
        Self {
            inputs: self
                .inputs
                .with_weights(weights)
                .with_error_sd(uniforms(count, rng)),
            ..self
        }
    }

    /// Cells about random points, which are neighbours if they are near.
    pub(super) fn with_own_cells(self) -> Self {
        let centres = scatter(2, 60, 0.0, 9).sites;
        let is_near = |&[a, b]: &[usize; 2]| {
            squared_distance(&centres.points()[a], &centres.points()[b]) < 0.03
        };
        let pairs = (0..60)
            .flat_map(|a| (0..a).map(move |b| [a, b]))
            .filter(is_near)
            .collect();
        self.with_car(|car| car.cells = CellChoice::Given(centres.clone(), pairs))
    }

    pub(super) fn model_of(&self, response: Vec<f64>) -> Fused {
        Fused::new(
            &self.spec,
            &self.settings,
            &Observations::new(self.inputs.clone(), response),
        )
        .unwrap()
    }

    /// With noise for a response.
    pub(super) fn model(&self) -> Fused {
        self.model_of(normals(self.inputs.len(), &mut rng(4)))
    }
}

impl Fused {
    /// The covariance of the weights and the cells, from Ma and Kang's formulas.
    pub(super) fn dense_prior(&self, values: &[f64]) -> Mat<f64> {
        let functions = &self.layout.basis.functions;
        let own = &values[self.parameters.of_basis()];
        let size = functions.len() + self.layout.cell_count();
        let mut prior = Mat::from_fn(size, size, |i, j| {
            match functions.get(i).zip(functions.get(j)) {
                Some((a, b)) if a.resolution == b.resolution => {
                    let scale = if self.is_wishart {
                        own[own.len() - 1]
                    } else {
                        1.0
                    };
                    scale
                        * own[2 * a.resolution]
                        * (-squared_distance(&a.centre, &b.centre).sqrt()
                            / own[2 * a.resolution + 1])
                            .exp()
                }
                _ => 0.0,
            }
        });
        for (block, own) in self.layout.blocks().iter().zip(values[1..].chunks(2)) {
            let count = block.cells.len();
            let start = functions.len() + block.cells.start;
            let links = Mat::from_fn(count, count, |i, j| {
                f64::from(block.links.get(i).contains(&(j as u32)))
            });
            let top = if block.averages {
                1.0
            } else {
                symmetric_eigen(&links).unwrap().0[count - 1].max(1.0)
            };
            let own_part = |i: usize| {
                if block.averages {
                    links.col_as_slice(i).iter().sum::<f64>().max(1.0)
                } else {
                    1.0
                }
            };
            let precision = Mat::from_fn(count, count, |i, j| {
                (f64::from(i == j) * own_part(i) - own[1] / top * links[(i, j)]) / own[0]
            });
            prior
                .submatrix_mut(start, start, count, count)
                .copy_from(inverse(&precision));
        }
        prior
    }

    /// [S A].
    pub(super) fn dense_rows(&self, design: &Design) -> Mat<f64> {
        let size = self.layout.basis.len();
        Mat::from_fn(
            design.noise.len(),
            size + self.layout.cell_count(),
            |row, column| {
                let (terms, column) = if column < size {
                    (design.border.get(row), column)
                } else {
                    (design.cells.get(row), column - size)
                };
                terms
                    .iter()
                    .find(|term| term.0 as usize == column)
                    .map_or(0.0, |term| term.1)
            },
        )
    }

    /// The observations' covariance matrix.
    pub(super) fn dense_covariance(&self, prior: &Mat<f64>, nugget: f64) -> Mat<f64> {
        let rows = self.dense_rows(&self.design);
        let mut matrix = product(
            product(rows.as_ref(), prior.as_ref()).as_ref(),
            rows.transpose(),
        );
        self.design
            .noise
            .iter()
            .enumerate()
            .for_each(|(row, noise)| matrix[(row, row)] += noise.variance(nugget));
        matrix
    }
}
