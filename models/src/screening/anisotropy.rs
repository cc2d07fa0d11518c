//! Whether the residuals vary much faster in one direction than in another.
//!
//! An isotropic fit to such data passes its checks, and predicts little better than least squares.
//! So a small sample of the residuals is fitted both ways.

use fieldwalk_spatial::{Geometry, Point};

use crate::core::FieldSpec;
use crate::core::caution::Caution;
use crate::core::covariance_spec::{Anisotropy, CovarianceSpec};
use crate::core::observations::Observations;
use crate::core::prior::Prior;
use crate::engines::marginal::rough_maximum;
use crate::engines::regression::Regression;
use crate::parameters::Assumption;

const FEWEST_ROWS: usize = 60;
/// Runs of nearby rows show the short lags, and single rows between them the long ones.
const RUNS: usize = 6;
const RUN_LENGTH: usize = 40;
const SINGLES: usize = 240;
/// In log likelihood, for two more parameters. Chance gives this once in 20,000 times.
const LEAST_GAIN: f64 = 10.0;
const LEAST_RATIO: f64 = 3.0;

pub(super) fn doubt_isotropy(spec: &FieldSpec, observations: &Observations) -> Option<Caution> {
    let sites = &observations.inputs.sites;
    let has_isotropic_covariance = spec
        .covariance
        .terms
        .iter()
        .all(|term| term.anisotropy == Anisotropy::None);
    let has_directions = sites.geometry() == Geometry::Plane && sites.space_axes() > 1;
    (has_isotropic_covariance && has_directions && sites.len() >= FEWEST_ROWS).then_some(())?;

    let option = if sites.space_axes() == 2 {
        "rotated"
    } else {
        "axes"
    };
    let sample = sample_of_residuals(observations)?;
    let fit = |covariance: CovarianceSpec| {
        rough_maximum(
            &FieldSpec {
                covariance,
                space_time: spec.space_time,
                ..FieldSpec::default()
            },
            &sample,
        )
    };
    let directed = format!("exponential({option})").parse().ok()?;
    let (plain, directed) = rayon::join(|| fit(CovarianceSpec::default()), || fit(directed));
    let (plain, _) = plain?;
    let (directed, ranges) = directed?;
    let ratio = ranges.iter().copied().fold(0.0, f64::max)
        / ranges.iter().copied().fold(f64::INFINITY, f64::min);
    (directed - plain > LEAST_GAIN && ratio >= LEAST_RATIO).then(|| {
        let times = if ratio > 100.0 {
            "over 100".to_owned()
        } else {
            format!("about {ratio:.0}")
        };
        Caution::mild(format!(
            "the residuals show strong anisotropy: they stay alike {times} times as far in one \
             direction as in another, but the covariance is isotropic. Try --cov \
             \"exponential({option})\""
        ))
    })
}

fn sample_of_residuals(observations: &Observations) -> Option<Observations> {
    let rows = sample(observations.inputs.sites.points());
    let sample = observations.subset(&rows);
    let flat = vec![Assumption::Prior(Prior::Flat); observations.inputs.covariates.len()];
    // The sample may lack a factor's level, and then only the whole can give the trend.
    let residuals = match Regression::new(&sample, flat.clone()) {
        Ok((_, mut columns)) if 10 * flat.len() <= rows.len() => columns.pop()?,
        _ => {
            let all = Regression::new(observations, flat).ok()?.1.pop()?;
            rows.iter().map(|&row| all[row]).collect()
        }
    };
    Some(Observations::new(
        sample.inputs.without_covariates().with_intercept(),
        residuals,
    ))
}

fn sample(points: &[Point]) -> Vec<usize> {
    if points.len() <= RUNS * RUN_LENGTH + SINGLES {
        return (0..points.len()).collect();
    }
    // Multiples of the golden ratio fall evenly, and in step with no grid's rows.
    let single =
        |at: usize| ((at as f64 * 0.618_033_988_749_895).fract() * points.len() as f64) as usize;
    let mut rows = Vec::from_iter((0..SINGLES).map(single));
    for centre in (0..RUNS).map(single) {
        let distance =
            |row: &usize| fieldwalk_spatial::squared_distance(&points[*row], &points[centre]);
        let mut nearest = Vec::from_iter(0..points.len());
        nearest.select_nth_unstable_by(RUN_LENGTH, |a, b| {
            distance(a).total_cmp(&distance(b)).then(a.cmp(b))
        });
        rows.extend(&nearest[..RUN_LENGTH]);
    }
    rows.sort_unstable();
    rows.dedup();
    rows
}
