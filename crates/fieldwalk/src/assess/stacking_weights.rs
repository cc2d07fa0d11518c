//! The weights under which a mixture of runs best predicts each observation from the others (Yao,
//! Vehtari, Simpson and Gelman 2018).
//!
//! They maximise the mean over observations of ln Σ w_k p_k, which is concave. At the maximum every
//! run in use has the slope 1, and no other has more.

/// The search ends when the slopes are this close, which bounds the mean log density that is lost.
const SLOPE_GAP: f64 = 1e-10;
const MOST_EXCHANGES: usize = 5_000;
const MOST_NEWTON_STEPS: usize = 60;

/// Each run's densities, as shares of the observation's largest. One that no run explains says
/// nothing of the weights, and is left out.
fn relative_densities(logs: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut densities = vec![Vec::new(); logs.len()];
    for row in 0..logs.first().map_or(0, Vec::len) {
        let largest = (logs.iter().map(|run| run[row])).fold(f64::NEG_INFINITY, f64::max);
        for (own, run) in (densities.iter_mut().zip(logs)).filter(|_| largest.is_finite()) {
            // A NaN counts as no density.
            own.push((run[row] - largest).exp().max(0.0));
        }
    }
    densities
}

/// The weight, up to `most`, that is best moved along a `change` of the `mixed` densities.
fn best_step(mixed: &[f64], change: &[f64], most: f64) -> f64 {
    let derivatives = |step: f64| {
        let ratios = mixed.iter().zip(change);
        let ratios = ratios.map(|(mixed, change)| change / (mixed + step * change).max(0.0));
        ratios.fold((0.0, 0.0), |sums, own| (sums.0 + own, sums.1 + own * own))
    };
    if derivatives(most).0 >= 0.0 {
        return most;
    }
    let mut low = 0.0;
    let mut high = most;
    let mut step = 0.0;
    // Newton's method, falling back on bisection when it leaves the bracket.
    for _ in 0..MOST_NEWTON_STEPS {
        let (slope, curvature) = derivatives(step);
        if slope.abs() < 0.1 * SLOPE_GAP * mixed.len() as f64 {
            break;
        }
        *if slope > 0.0 { &mut low } else { &mut high } = step;
        step += slope / curvature;
        if !(low < step && step < high) {
            step = low.midpoint(high);
        }
    }
    step
}

/// From each run's leave-one-out log densities. Weight passes from the run with the least slope to
/// that with the most (Böhning 1986), so one that adds nothing gets exactly zero.
pub(super) fn stacking_weights(logs: &[Vec<f64>]) -> Vec<f64> {
    let densities = relative_densities(logs);
    let count = densities.first().map_or(0, Vec::len);
    let mut weights = vec![1.0 / logs.len() as f64; logs.len()];
    for _ in 0..MOST_EXCHANGES {
        let mix = |row: usize| {
            (weights.iter().zip(&densities))
                .map(|(w, p)| w * p[row])
                .sum()
        };
        let mixed: Vec<f64> = (0..count).map(mix).collect();
        let slope = |run: &Vec<f64>| {
            let ratios = run.iter().zip(&mixed).map(|(own, mixed)| own / mixed);
            ratios.sum::<f64>() / count.max(1) as f64
        };
        let slopes = Vec::from_iter(densities.iter().map(slope));
        let by_slope = |a: &usize, b: &usize| slopes[*a].total_cmp(&slopes[*b]);
        let in_use = (0..logs.len()).filter(|&run| weights[run] > 0.0);
        let pair = in_use
            .min_by(by_slope)
            .zip((0..logs.len()).max_by(by_slope));
        let Some((from, to)) = pair.filter(|&(from, to)| slopes[to] - slopes[from] > SLOPE_GAP)
        else {
            break;
        };
        let change =
            Vec::from_iter((0..count).map(|row| densities[to][row] - densities[from][row]));
        let step = best_step(&mixed, &change, weights[from]);
        weights[from] -= step;
        weights[to] += step;
    }
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The log densities of some skewed values under normals with these means and sds.
    fn logs(models: &[(f64, f64)]) -> Vec<Vec<f64>> {
        let value = |k: i32| (1.7 * f64::from(k)).sin() + (0.9 * f64::from(k)).cos().powi(8) * 3.0;
        let of_model = |&(mean, sd): &(f64, f64)| {
            let log = |k| -0.5 * ((value(k) - mean) / sd).powi(2) - sd.ln();
            (0..60).map(log).collect()
        };
        models.iter().map(of_model).collect()
    }

    fn score(logs: &[Vec<f64>], weights: &[f64]) -> f64 {
        let mixed = |row: usize| {
            logs.iter()
                .zip(weights)
                .map(move |(run, w)| w * run[row].exp())
        };
        (0..60).map(|row| mixed(row).sum::<f64>().ln()).sum()
    }

    #[test]
    fn no_point_of_a_fine_grid_scores_better() {
        let grid = (0..=100).flat_map(|a| (0..=100 - a).map(move |b| [a, b, 100 - a - b]));
        let grid = Vec::from_iter(grid.map(|own| own.map(|share| f64::from(share) / 100.0)));
        for models in [
            [(-0.5, 0.5), (0.8, 0.6), (2.8, 0.7)],
            [(0.0, 0.8), (9.0, 0.1), (2.5, 1.0)],
            [(0.0, 0.8), (0.2, 0.8), (2.5, 1.0)],
        ] {
            let logs = logs(&models);
            let weights = stacking_weights(&logs);
            let scored = grid.iter().map(|own| (score(&logs, own), own));
            let (best, at) = scored.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
            assert!(score(&logs, &weights) >= best - 1e-9);
            assert!((weights.iter().sum::<f64>() - 1.0).abs() < 1e-12);
            for (weight, near) in weights.iter().zip(at) {
                assert!((weight - near).abs() < 0.03, "{weights:?} for {at:?}");
            }
        }
    }

    #[test]
    fn a_useless_run_gets_nothing_and_twins_share() {
        assert_eq!(
            stacking_weights(&logs(&[(9.0, 0.1), (0.8, 1.3)])),
            [0.0, 1.0]
        );
        assert_eq!(stacking_weights(&logs(&[(0.8, 1.3); 2])), [0.5, 0.5]);
        assert_eq!(stacking_weights(&logs(&[(0.8, 1.3)])), [1.0]);
    }

    #[test]
    fn densities_that_underflow_or_are_missing_do_no_harm() {
        let never = f64::NEG_INFINITY;
        let logs = [
            vec![-2000.0, -2000.0, -2000.0, f64::NAN, never],
            vec![-4000.0, never, -4000.0, -5.0, never],
        ];
        assert!((stacking_weights(&logs)[0] - 0.75).abs() < 1e-9);
    }
}
