//! Small lattices of each kind, and their dense matrices, for tests.

use fieldwalk_numerics::dense::{Cholesky, Mat};
use fieldwalk_numerics::fft::{Shape, cells_of};
use fieldwalk_samplers::normals;
use fieldwalk_spatial::{Geometry, Sites};

use super::embedding::{Embedding, Spectrum};
use super::{Spectral, SpectralSettings, padding};
use crate::core::FieldSpec;
use crate::core::observations::{Inputs, Observations};
use crate::testing::{rng, select, uniforms};

#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) spec: FieldSpec,
    pub(crate) settings: SpectralSettings,
    pub(crate) inputs: Inputs,
}

/// Unit steps, without the cells whose numbers are in `gaps`.
pub(crate) fn nodes(shape: &[usize], gaps: &[usize]) -> Vec<Vec<f64>> {
    let whole: Shape = std::array::from_fn(|axis| shape.get(axis).copied().unwrap_or(1));
    let kept = || {
        cells_of(whole)
            .enumerate()
            .filter(|(cell, _)| !gaps.contains(cell))
    };
    (0..shape.len())
        .map(|axis| kept().map(|(_, place)| place[axis] as f64).collect())
        .collect()
}

impl Case {
    pub(crate) fn new(sites: Sites, covariance: &str, padding: f64) -> Self {
        let count = sites.len();
        let inputs = Inputs::new(sites)
            .with_covariate("one", vec![1.0; count])
            .with_covariate("z", normals(count, &mut rng(3)));
        let priors = [
            ("beta", "normal(1,2)"),
            ("beta[z]", "normal(-1,0.3)"),
            ("variance", "inv_gamma(3,2)"),
            ("nugget", "inv_gamma(3,0.5)"),
            ("range", "lognormal(0.2,0.5)"),
        ];
        let settings = SpectralSettings {
            padding: Some(padding),
            ..SpectralSettings::default()
        };
        let spec = FieldSpec {
            covariance: covariance.parse().unwrap(),
            priors: priors
                .map(|(name, prior)| (name.to_owned(), prior.parse().unwrap()))
                .to_vec(),
            ..FieldSpec::default()
        };
        Self {
            spec,
            settings,
            inputs,
        }
    }

    pub(crate) fn on(shape: &[usize], gaps: &[usize], covariance: &str, padding: f64) -> Self {
        Self::new(
            Sites::new(Geometry::Plane, &nodes(shape, gaps)),
            covariance,
            padding,
        )
    }

    /// Gaps, repeats, points off their nodes, weights and known errors.
    pub(crate) fn untidy(covariance: &str) -> Self {
        let mut columns = nodes(&[4, 3], &[5, 6]);
        columns[0].extend([0.0, 0.0, 2.3, 2.8]);
        columns[1].extend([1.0, 1.0, 0.2, 1.6]);
        let mut case = Self::new(Sites::new(Geometry::Plane, &columns), covariance, 0.5);
        let spread = |offset: f64| {
            uniforms(14, &mut rng(8))
                .iter()
                .map(|u| offset + 0.4 * u)
                .collect()
        };
        case.inputs = case
            .inputs
            .with_error_sd(spread(0.0))
            .with_weights(spread(0.8));
        case.settings.lattice = Some(vec![4, 3]);
        case
    }

    pub(crate) fn in_time(covariance: &str) -> Self {
        let mut columns = nodes(&[3, 2, 3], &[4, 7, 10]);
        let times = columns.pop().unwrap();
        let mut case = Self::new(
            Sites::new(Geometry::Plane, &columns).at_times(&times),
            covariance,
            0.3,
        );
        case.spec
            .priors
            .push(("time_range".into(), "lognormal(0,0.5)".parse().unwrap()));
        case
    }

    pub(crate) fn model_of(&self, response: Vec<f64>) -> Spectral {
        Spectral::new(
            &self.spec,
            &self.settings,
            &Observations::new(self.inputs.clone(), response),
        )
        .unwrap()
    }

    /// With noise for a response.
    pub(crate) fn model(&self) -> Spectral {
        self.model_of(normals(self.inputs.len(), &mut rng(4)))
    }
}

impl Spectral {
    pub(crate) fn plain_embedding(&self) -> Embedding {
        self.embed(
            self.lattice,
            padding::by_share(&self.lattice, self.settings.padding.unwrap()).unwrap(),
        )
    }
}

/// The field's covariance matrix on the lattice, and the observations'.
pub(crate) fn dense(embedding: &Embedding, spectrum: &Spectrum) -> (Mat<f64>, Mat<f64>) {
    let table = embedding.frequencies.covariances(&spectrum.eigenvalues);
    let torus = embedding.fft().shape();
    let between = |a: usize, b: usize| {
        let a = embedding.lattice.place(a);
        let b = embedding.lattice.place(b);
        let lag = |axis: usize| (a[axis] + torus[axis] - b[axis]) % torus[axis];
        table[lag(0) + torus[0] * (lag(1) + torus[1] * lag(2))]
    };
    let field = Mat::from_fn(
        embedding.lattice.cells(),
        embedding.lattice.cells(),
        between,
    );
    let cells = Vec::from_iter(embedding.cells());
    let mut observed = select(&field, &cells, &cells);
    (0..cells.len()).for_each(|row| observed[(row, row)] += spectrum.noise.at(row));
    (field, observed)
}

/// Without its constant.
pub(crate) fn log_normal(covariance: &Mat<f64>, values: &[f64]) -> f64 {
    let factor = Cholesky::new(covariance.clone()).unwrap();
    -0.5 * (factor.log_determinant()
        + factor
            .whiten(values)
            .iter()
            .map(|value| value * value)
            .sum::<f64>())
}
