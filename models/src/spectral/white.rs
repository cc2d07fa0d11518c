//! White noise by the million, on all threads and the same at any number of them.

use fieldwalk_numerics::fft::Complex;
use fieldwalk_samplers::Stream;
use fieldwalk_spatial::Frequencies;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;

/// Numbers that share a generator.
const CHUNK: usize = 1 << 14;

fn generators(count: usize, rng: &mut Stream) -> Vec<Xoshiro256PlusPlus> {
    (0..count)
        .map(|_| Xoshiro256PlusPlus::from_seed(rng.random()))
        .collect()
}

/// Passes each value to `draw`, with its place and a generator.
pub(crate) fn draw_each<T: Send>(
    values: &mut [T],
    draw: impl Fn(usize, &mut T, &mut Xoshiro256PlusPlus) + Sync,
    rng: &mut Stream,
) {
    let generators = generators(values.len().div_ceil(CHUNK), rng);
    values
        .par_chunks_mut(CHUNK)
        .zip(generators)
        .enumerate()
        .for_each(|(chunk, (values, mut rng))| {
            values
                .iter_mut()
                .enumerate()
                .for_each(|(at, value)| draw(chunk * CHUNK + at, value, &mut rng));
        });
}

/// Adds normal noise to each value, with the standard deviation `spread(place)`.
pub(crate) fn add_noise(
    values: &mut [f64],
    spread: impl Fn(usize) -> f64 + Sync,
    rng: &mut Stream,
) {
    let add = |place: usize, value: &mut f64, rng: &mut Xoshiro256PlusPlus| {
        let spread = spread(place);
        if spread > 0.0 {
            *value += spread * rng.sample::<f64, _>(StandardNormal);
        }
    };
    draw_each(values, add, rng);
}

/// Adds the transform of a stationary field with these eigenvalues, without making the field.
pub(crate) fn add_field(
    transform: &mut [Complex],
    frequencies: &Frequencies,
    eigenvalues: &[f64],
    rng: &mut Stream,
) {
    let fft = frequencies.fft();
    let rows = Vec::from_iter(frequencies.rows());
    let width = fft.width();
    let torus = fft.shape();
    let half = 0.5 * fft.cells() as f64;
    let together = CHUNK.div_ceil(width);
    // In these columns a frequency's conjugate is stored too.
    let own = Vec::from_iter(
        [0].into_iter()
            .chain(torus[0].is_multiple_of(2).then_some(torus[0] / 2)),
    );
    let free = 1..torus[0].div_ceil(2);
    let generators = generators(rows.len().div_ceil(together), rng);
    let chunks = transform
        .par_chunks_mut(together * width)
        .zip(rows.par_chunks(together));
    chunks
        .zip(generators)
        .for_each(|((chunk, starts), mut rng)| {
            for (row, start) in chunk.chunks_mut(width).zip(starts) {
                for (value, eigenvalue) in
                    row[free.clone()].iter_mut().zip(&eigenvalues[start + 1..])
                {
                    *value += Complex::new(rng.sample(StandardNormal), rng.sample(StandardNormal))
                        * (half * eigenvalue).sqrt();
                }
            }
        });
    let rng = &mut Xoshiro256PlusPlus::from_seed(rng.random());
    for (row, start) in rows.iter().enumerate() {
        let mirror = (torus[1] - row % torus[1]) % torus[1]
            + torus[1] * ((torus[2] - row / torus[1]) % torus[2]);
        for column in &own {
            // Each of a pair adds half the variance to both. A frequency that is its own mirror
            // ends up real.
            let part = Complex::new(rng.sample(StandardNormal), rng.sample(StandardNormal))
                * (0.5 * half * eigenvalues[start + column]).sqrt();
            transform[row * width + column] += part;
            transform[mirror * width + column] += part.conj();
        }
    }
}
