//! Each model's inner loop on one thread, as a share of what this CPU can do. Prints JSON.
//!
//! Operations are counted from the algorithm, with a multiply-add as two.

use std::hint::black_box;
use std::time::Instant;

use fieldwalk_chains::ChainKey;
use fieldwalk_models::{
    BasisSize, BlockOrder, Blocks, CarSettings, FusedSettings, Geometry, Inputs, Knots, Method,
    ModelSpec, Observations, Result, SfsaSettings, Sites,
};
use fieldwalk_numerics::dense::{Cholesky, Mat, add_scaled};
use fieldwalk_numerics::fft::RealFft;
use fieldwalk_numerics::simd::{InstructionSet, LANES, Lanes, Pack, Simd, Task};
use fieldwalk_samplers::{Purpose, normals, stream};

/// A distance, its root and an exponential.
const COVARIANCE: f64 = 34.0;
const CHAINS: usize = 6;
const STEPS: usize = 5_000_000;

/// Independent chains of multiply-adds, in registers.
struct Peak;

impl Task for Peak {
    type Output = Pack;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Pack {
        let factor = Lanes::splat(simd, black_box(0.5));
        let mut sums = [factor; CHAINS];
        for sum in &mut sums {
            *sum = Lanes::splat(simd, black_box(1.0));
        }
        for _ in 0..STEPS {
            for sum in &mut sums {
                *sum = factor.mul_add(factor, *sum);
            }
        }
        let mut total = factor;
        for sum in sums {
            total = total + sum;
        }
        total.pack()
    }
}

/// The best of several.
fn seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    let once = |_| {
        let began = Instant::now();
        black_box(work());
        began.elapsed().as_secs_f64()
    };
    (0..7).map(once).fold(f64::INFINITY, f64::min)
}

/// Of one likelihood, on a square of `side`² points that are moved off their nodes by `jitter`.
fn evaluation(method: Method, side: usize, jitter: f64) -> Result<f64> {
    let count = side * side;
    let rng = &mut stream(ChainKey { seed: 1, id: 0 }, 0, Purpose::Simulation);
    let axis = |step: usize| {
        Vec::from_iter(
            normals(count, rng)
                .iter()
                .enumerate()
                .map(|(at, shift)| (at / step % side) as f64 + jitter * shift),
        )
    };
    let inputs = Inputs::new(Sites::new(Geometry::Plane, &[1, side].map(axis))).with_intercept();
    let mut spec = ModelSpec::default();
    spec.method = method;
    let model = spec.build(&Observations::new(inputs, normals(count, rng)))?;
    (0..5).try_fold(f64::INFINITY, |best, _| {
        Ok(model.cost()?.evaluation_seconds.min(best))
    })
}

/// Filling and factoring a covariance matrix of this size, with so many more rows.
fn block(size: f64, more: f64) -> f64 {
    size.powi(3) / 3.0 + (more + 0.5 * COVARIANCE) * size * size
}

fn main() -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build_global()
        .expect("no pool exists yet");
    let peak = (2 * LANES * CHAINS * STEPS) as f64 / seconds(|| InstructionSet::best().run(Peak));
    let mut target = vec![1.0; 1 << 24];
    let source = vec![1.0; 1 << 24];
    let bandwidth =
        24.0 * source.len() as f64 / seconds(|| add_scaled(black_box(&mut target), 0.5, &source));
    let share =
        |operations: f64, seconds: f64| format!("{:.0}%", 100.0 * operations / seconds / peak);

    let blocks = Blocks::Clustered(90_000 / 12);
    let order = BlockOrder::Sorted;
    let sfsa = Method::Sfsa(SfsaSettings {
        knots: Knots::KMeans(8),
        blocks,
        order,
        neighbors: 5,
    });
    let mut lattice = FusedSettings::default();
    lattice.basis = BasisSize::Resolutions(0);
    lattice.car = Some(CarSettings::default());
    let basis = Mat::from_fn(336, 336, |i, j| (-(i.abs_diff(j) as f64) / 50.0).exp());
    let fft = RealFft::new([1024, 1024, 1]);
    let mut field = vec![1.0; fft.cells()];
    let gains = vec![1.0; fft.frequencies()];
    let mut work = Vec::new();
    let pair = seconds(|| fft.filter(black_box(&mut field), fft.shape(), &gains, &mut work));
    // A real transform takes 2.5 n log2 n. A pair reads and writes the field three times, and reads
    // the gains.
    let cells = fft.cells() as f64;
    let memory = 100.0 * 52.0 * fft.cells() as f64 / pair / bandwidth;
    let transforms = format!(
        "{}, or {memory:.0}% of memory's",
        share(5.0 * cells * cells.log2(), pair)
    );
    let figures = [
        (
            "limits",
            format!("{:.0} GFLOP/s, {:.0} GB/s", 1e-9 * peak, 1e-9 * bandwidth),
        ),
        (
            "exact",
            share(block(1600.0, 2.0), evaluation(Method::Exact, 40, 0.3)?),
        ),
        (
            "nngp",
            share(
                9e4 * block(16.0, 2.0),
                evaluation(Method::Nngp { neighbors: 15 }, 300, 0.3)?,
            ),
        ),
        (
            "sfsa",
            share(7500.0 * block(72.0, 18.0), evaluation(sfsa, 300, 0.3)?),
        ),
        ("spectral", transforms.clone()),
        ("mixture", transforms),
        // Nested dissection of a square with the side k takes about 20 k^3.
        (
            "fused",
            share(
                20.0 * 500f64.powi(3),
                evaluation(Method::Fused(lattice), 500, 0.0)?,
            ),
        ),
        (
            "frk",
            share(
                336f64.powi(3) / 3.0,
                seconds(|| Cholesky::new(basis.clone())),
            ),
        ),
    ];
    println!(
        "{{{}}}",
        figures
            .map(|(name, figure)| format!("{name:?}: {figure:?}"))
            .join(", ")
    );
    Ok(())
}
