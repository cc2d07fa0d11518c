//! Effective sample size, by Geyer's initial monotone sequence over several chains.

use realfft::RealFftPlanner;

use super::series::Series;
use super::{is_constant, mean_and_variance};

/// Chains that mix end their sum within a few lags, where dot products beat an FFT.
const DIRECT_LAGS: usize = 128;

/// The autocovariance, averaged over chains.
struct Autocovariance {
    centred: Vec<f64>,
    length: usize,
    all_lags: Option<Vec<f64>>,
}

impl Autocovariance {
    fn at(&mut self, lag: usize) -> f64 {
        let centred = &self.centred;
        let length = self.length;
        let sum = if lag < DIRECT_LAGS {
            centred
                .chunks(length)
                .map(|chain| dot(chain, &chain[lag..]))
                .sum()
        } else {
            self.all_lags
                .get_or_insert_with(|| lagged_sums(centred, length))[lag]
        };
        sum / centred.len() as f64
    }
}

/// Over the length of `b`, with several running sums so that it vectorises.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_blocks, a_rest) = a[..b.len()].as_chunks::<8>();
    let (b_blocks, b_rest) = b.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

fn lagged_sums(centred: &[f64], length: usize) -> Vec<f64> {
    let size = (2 * length).next_power_of_two();
    let mut planner = RealFftPlanner::<f64>::new();
    let forward = planner.plan_fft_forward(size);
    let inverse = planner.plan_fft_inverse(size);
    let mut padded = forward.make_input_vec();
    let mut spectrum = forward.make_output_vec();
    let mut power = forward.make_output_vec();
    for chain in centred.chunks(length) {
        padded.fill(0.0);
        padded[..length].copy_from_slice(chain);
        forward
            .process(&mut padded, &mut spectrum)
            .expect("the plan made these buffers");
        for (power, value) in power.iter_mut().zip(&spectrum) {
            power.re += value.norm_sqr() / size as f64;
        }
    }
    inverse
        .process(&mut power, &mut padded)
        .expect("the power spectrum is real");
    padded
}

/// For two or more chains of at least two draws.
pub(super) fn effective_sample_size(series: Series<'_>) -> f64 {
    let length = series.per_chain;
    let total = series.values.len() as f64;
    if is_constant(series.values) {
        return total;
    }
    let means: Vec<f64> = series
        .chains()
        .map(|chain| chain.iter().sum::<f64>() / length as f64)
        .collect();
    let mut centred = series.values.to_vec();
    for (chain, mean) in centred.chunks_mut(length).zip(&means) {
        chain.iter_mut().for_each(|value| *value -= mean);
    }
    let mut autocovariance = Autocovariance {
        centred,
        length,
        all_lags: None,
    };
    let biased = autocovariance.at(0);
    let within = biased * length as f64 / (length as f64 - 1.0);
    let pooled = biased + mean_and_variance(&means).1;
    let mut correlation = |lag| 1.0 - (within - autocovariance.at(lag)) / pooled;

    // Add pairs of correlations while they stay positive, and never let a pair exceed the one
    // before.
    let mut even = 1.0;
    let mut odd = correlation(1);
    let mut sum = 0.0;
    let mut ceiling = f64::INFINITY;
    let mut lag = 2;
    while lag + 2 < length && even + odd > 0.0 {
        ceiling = ceiling.min(even + odd);
        sum += ceiling;
        even = correlation(lag);
        odd = correlation(lag + 1);
        lag += 2;
    }
    // The last even term steadies the estimate for antithetic chains.
    let last = if even > 0.0 || even + odd >= 0.0 {
        even
    } else {
        0.0
    };
    total / (2.0 * sum + last - 1.0).max(total.log10().recip())
}
