//! Whether ranks are uniform.

use statrs::distribution::{ChiSquared, ContinuousCDF};

/// A wrong centre, spread and skew each show in one polynomial.
const DEGREES: usize = 3;

/// The p-value of Neyman's smooth test, for ranks that should be uniform below `values`.
pub fn uniformity(ranks: &[usize], values: usize) -> f64 {
    let mean_product =
        |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / values as f64;
    // Orthonormal under the uniform distribution, by Gram-Schmidt.
    let mut polynomials = vec![vec![1.0; values]];
    for degree in 1..=DEGREES as i32 {
        let mut next =
            Vec::from_iter((0..values).map(|rank| (rank as f64 / values as f64).powi(degree)));
        for earlier in &polynomials {
            let share = mean_product(&next, earlier);
            next.iter_mut()
                .zip(earlier)
                .for_each(|(own, other)| *own -= share * other);
        }
        let norm = mean_product(&next, &next).sqrt();
        polynomials.push(next.iter().map(|value| value / norm).collect());
    }
    let square = |polynomial: &Vec<f64>| {
        ranks
            .iter()
            .map(|&rank| polynomial[rank])
            .sum::<f64>()
            .powi(2)
    };
    let statistic = polynomials[1..].iter().map(square).sum::<f64>() / ranks.len() as f64;
    ChiSquared::new(DEGREES as f64).map_or(f64::NAN, |null| null.sf(statistic))
}

/// The ranks' histogram, in ten characters.
pub fn sparkline(ranks: &[usize], values: usize) -> String {
    let bar = |bin: usize| {
        let count = ranks
            .iter()
            .filter(|&&rank| 10 * rank / values == bin)
            .count();
        // A uniform bar is half high.
        ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][(35 * count / ranks.len()).min(7)]
    };
    (0..10).map(bar).collect()
}
