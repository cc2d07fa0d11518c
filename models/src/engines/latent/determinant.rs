//! What log |V'V| lacks of log |Q + Z'D Z|, by stochastic Lanczos quadrature (Ubaru and others
//! 2017). The chains need none of this; Laplace's approximation does.

use fieldwalk_numerics::dense::{Mat, add_scaled, symmetric_eigen};
use fieldwalk_numerics::reduce::long_dot;
use rand::RngExt;
use rayon::prelude::*;

use super::field::Accuracy;
use super::whitening::{Curvature, Problem, Whitening};
use crate::core::streams;

/// Of Lanczos's method. The matrix is close to the identity, so few are needed.
const STEPS: usize = 5;

/// x' log(M) x / x'x.
fn log_form(multiply: impl Fn(&[f64]) -> Vec<f64>, probe: Vec<f64>) -> Option<f64> {
    let mut diagonal = Vec::new();
    let mut beside = Vec::new();
    let mut earlier = vec![0.0; probe.len()];
    let mut next = probe;
    for step in 0..STEPS {
        let length = long_dot(&next, &next).sqrt();
        if length < 1e-10 {
            break;
        }
        let current = Vec::from_iter(next.iter().map(|x| x / length));
        next = multiply(&current);
        diagonal.push(long_dot(&next, &current));
        beside.push(length);
        add_scaled(&mut next, -diagonal[step], &current);
        add_scaled(&mut next, -length, &earlier);
        earlier = current;
    }
    let entry = |i: usize, j: usize| match i.abs_diff(j) {
        0 => diagonal[i],
        1 => beside[i.max(j)],
        _ => 0.0,
    };
    let (values, vectors) = symmetric_eigen(&Mat::from_fn(diagonal.len(), diagonal.len(), entry))?;
    let terms = values
        .iter()
        .enumerate()
        .map(|(at, value)| vectors[(0, at)].powi(2) * value.ln());
    Some(terms.sum::<f64>()).filter(|sum| sum.is_finite())
}

impl Problem<'_> {
    /// From so many `probes`. They are the same every time, so it is smooth in the parameters.
    pub(super) fn missing_log_determinant(
        &self,
        whitening: &Whitening,
        probes: usize,
    ) -> Option<f64> {
        if probes == 0 || self.field.accuracy() == Accuracy::Exact {
            return Some(0.0);
        }
        let root = &*whitening.root;
        let curvature = Curvature {
            field: &*self.field,
            prior: &*whitening.setting.prior,
            root,
            curvatures: &whitening.curvatures,
        };
        let size = self.field.size();
        let of_probe = |index: usize| {
            let rng = &mut streams::latent_search(1000 + index);
            let signs = (0..size).map(|_| if rng.random() { 1.0 } else { -1.0 });
            log_form(
                |x| root.whiten(curvature.times(&root.colour(x))),
                signs.collect(),
            )
        };
        let forms: Vec<f64> = (0..probes)
            .into_par_iter()
            .map(of_probe)
            .collect::<Option<_>>()?;
        Some(size as f64 * forms.iter().sum::<f64>() / probes as f64)
    }
}
