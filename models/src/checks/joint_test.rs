//! Whether several quantities are all zero, by Wald's statistic of their posterior.

use fieldwalk_numerics::dense::{Mat, add_inner_products, dot, symmetric_eigen};
use statrs::function::beta::beta_reg;

/// A direction with less than this share of the variance is rounding error.
const NEGLIGIBLE: f64 = 1e-11;
/// A smooth is tested along the directions that hold this share of its variance. The penalty has
/// shrunk the rest to nearly nothing, and they would only dilute the test (Wood 2013).
const LEADING: f64 = 0.98;
/// More quantities than this are thinned. They are points of curves, with far fewer directions.
const MOST_QUANTITIES: usize = 1200;

/// With m and S the posterior's mean and covariance, m'S⁻¹m.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointTest {
    /// That number.
    pub statistic: f64,
    /// The directions in which the quantities vary.
    pub freedom: usize,
    /// The posterior probability beyond the contour through zero, were the posterior normal.
    pub probability: f64,
}

impl JointTest {
    /// From each quantity's draws. `None` if they do not vary, or are too few for their number.
    pub fn of(quantities: &[Vec<f64>]) -> Option<Self> {
        Self::along(quantities, true)
    }

    /// The same for the points of a penalised curve.
    pub fn of_penalised(quantities: &[Vec<f64>]) -> Option<Self> {
        Self::along(quantities, false)
    }

    fn along(quantities: &[Vec<f64>], is_whole: bool) -> Option<Self> {
        let count = quantities.first()?.len();
        let stride = if is_whole {
            1
        } else {
            quantities.len().div_ceil(MOST_QUANTITIES)
        };
        let mut means = Vec::new();
        let mut lags = Vec::new();
        for draws in quantities.iter().step_by(stride) {
            let mean = draws.iter().sum::<f64>() / count as f64;
            let own = Vec::from_iter(draws.iter().map(|value| value - mean));
            let length = dot(&own, &own).sqrt();
            // Coefficients have units of their own, and a curve's points share theirs.
            let unit = if is_whole { length } else { 1.0 };
            if length > NEGLIGIBLE * mean.abs() {
                means.push(mean / unit);
                lags.push(Vec::from_iter(own.iter().map(|lag| lag / unit)));
            }
        }
        let mut covariance = Mat::zeros(means.len(), means.len());
        let lags = Mat::from_fn(count, means.len(), |draw, at| lags[at][draw]);
        add_inner_products(&mut covariance, (count as f64 - 1.0).recip(), lags.as_ref());
        let (variances, axes) = symmetric_eigen(&covariance)?;

        let total: f64 = variances.iter().sum();
        let mut statistic = 0.0;
        let mut freedom = 0;
        let mut held = 0.0;
        for (axis, variance) in variances.iter().enumerate().rev() {
            if *variance <= NEGLIGIBLE * total || !is_whole && held >= LEADING * total {
                break;
            }
            statistic += dot(axes.col_as_slice(axis), &means).powi(2) / variance;
            held += variance;
            freedom += 1;
        }
        (freedom > 0 && 2 * freedom < count && statistic.is_finite()).then_some(())?;
        // S is itself estimated, so this is Hotelling's distribution and not chi-squared.
        let spare = 0.5 * (count - freedom) as f64;
        let share = (1.0 + statistic / (count as f64 - 1.0)).recip();
        Some(Self {
            statistic,
            freedom,
            probability: beta_reg(spare, 0.5 * freedom as f64, share),
        })
    }
}

#[cfg(test)]
mod tests {
    use fieldwalk_numerics::dense::moved;
    use fieldwalk_samplers::normals;

    use super::*;
    use crate::testing::rng;

    #[test]
    fn it_is_chi_squared_in_the_directions_that_vary() {
        let rng = &mut rng(1);
        let count = 200_000;
        let [first, second] =
            [1.0, 2.0].map(|mean| moved(&vec![mean; count], 1.0, &normals(count, rng)));
        let mixed = moved(&first, 1e6, &second);
        let test = JointTest::of(&[vec![0.0; count], first, mixed, second]).unwrap();
        assert_eq!(test.freedom, 2);
        assert!((test.statistic - 5.0).abs() < 0.06, "{test:?}");
        assert!((test.probability - (-0.5 * test.statistic).exp()).abs() < 1e-4);
        assert_eq!(JointTest::of(&[vec![3.0; 10]]), None);
    }
}
