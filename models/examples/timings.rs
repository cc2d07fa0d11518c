//! The time that each kernel takes for one item, on one thread. Prints a Markdown table.
//!
//! `kernels` sets the models' inner loops against the CPU's limits instead.

use std::hint::black_box;
use std::time::Instant;

use fieldwalk_chains::ChainKey;
use fieldwalk_models::{
    Estimator, Geometry, Inputs, Method, ModelSpec, Observations, Result, Sites,
};
use fieldwalk_numerics::dense::Cholesky;
use fieldwalk_numerics::fft::RealFft;
use fieldwalk_numerics::simd::LANES;
use fieldwalk_numerics::sparse::{Elimination, Entries};
use fieldwalk_samplers::{Purpose, stream};
use fieldwalk_spatial::{
    Correlation, Covariance, KdTree, Metric, Point, Scratch, Term, max_min_ranks, pack_points,
};
use rand::RngExt;

const POINTS: usize = 20_000;
/// So few that their values stay in the cache.
const COLUMN: usize = 512;
const RANGE: f64 = 0.05;
const REPEATS: usize = 7;

/// The best of several, since other work can only add to it.
fn seconds<T>(repeats: usize, mut work: impl FnMut() -> T) -> f64 {
    let once = |_| {
        let began = Instant::now();
        black_box(work());
        began.elapsed().as_secs_f64()
    };
    (0..repeats).map(once).fold(f64::INFINITY, f64::min)
}

/// Prints the row of a kernel that took so many `seconds` for `count` items.
fn report(kernel: &str, item: &str, count: usize, seconds: f64) {
    let each = seconds / count as f64;
    let (value, unit) = match each {
        ..1e-6 => (1e9 * each, "ns"),
        ..1e-3 => (1e6 * each, "µs"),
        _ => (1e3 * each, "ms"),
    };
    let places = usize::from(value < 100.0) + usize::from(value < 10.0);
    println!("| {kernel} | {item} | {value:.places$} {unit} |");
}

fn covariance(correlation: Correlation) -> Covariance {
    Covariance::new(vec![Term {
        variance: 1.0,
        correlation,
        metric: Metric::isotropic(2, RANGE),
        time: None,
    }])
}

fn covariances(points: &[Point]) {
    let packed = pack_points(&points[..COLUMN]);
    let mut values = vec![Default::default(); COLUMN / LANES];
    let mut scratch = Scratch::default();
    for (name, correlation) in [
        ("exponential", Correlation::Exponential),
        ("matern(1.5)", Correlation::matern(1.5)),
        ("matern(2.5)", Correlation::matern(2.5)),
        ("matern(0.8)", Correlation::matern(0.8)),
        ("gaussian", Correlation::Gaussian),
        ("cauchy", Correlation::Cauchy),
        ("spherical", Correlation::Spherical),
    ] {
        let covariance = covariance(correlation);
        let spent = seconds(REPEATS, || {
            for other in &points[..COLUMN] {
                covariance.fill_column(&packed, other, &mut scratch, black_box(&mut values));
            }
        });
        report(
            &format!("Covariance, `{name}`"),
            "pair",
            COLUMN * COLUMN,
            spent,
        );
    }
}

fn searches(points: &[Point]) {
    let build = || KdTree::new(points.iter().copied());
    report(
        "Building the k-d tree",
        "point",
        POINTS,
        seconds(REPEATS, build),
    );
    let mut tree = build();
    let ordering = seconds(REPEATS, || max_min_ranks(&tree));
    report("Max-min ordering", "point", POINTS, ordering);
    let ranks = max_min_ranks(&tree);
    tree.set_ranks(&ranks);
    let mut found = Vec::new();
    for count in [15, 30] {
        let spent = seconds(REPEATS, || {
            for at in tree.spatial_order().map(|at| at as usize) {
                tree.nearest(&points[at], count, ranks[at], black_box(&mut found));
            }
        });
        report(
            &format!("Search for {count} earlier neighbours"),
            "point",
            POINTS,
            spent,
        );
    }
}

/// The gradient pass is private, so it is timed as part of a search that it drives. Only a covariance
/// with three or more parameters to climb is searched that way, hence the range for each axis.
fn nearest_neighbours(sites: Sites) -> Result<()> {
    let inputs = Inputs::new(sites).with_intercept();
    let mut truth = ModelSpec::default();
    truth.method = Method::Nngp { neighbors: 30 };
    for (name, value) in [("variance", 1.0), ("range", RANGE), ("nugget", 0.1)] {
        truth.fixed.push((name.to_owned(), vec![value]));
    }
    let values = truth.simulate(&inputs, 1)?;
    let observations = Observations::new(inputs, values);
    for neighbors in [15, 30] {
        let mut spec = ModelSpec::default();
        spec.method = Method::Nngp { neighbors };
        let model = spec.build(&observations)?;
        let mut evaluation = f64::INFINITY;
        for _ in 0..REPEATS {
            evaluation = evaluation.min(model.cost()?.evaluation_seconds);
        }
        let kernel = format!("Factorization with {neighbors} neighbours");
        report(&kernel, "row", POINTS, evaluation);
        spec.covariance = "exponential(axes)".parse()?;
        let model = spec.build(&observations)?;
        let estimate = || model.estimate(Estimator::MaximumLikelihood);
        estimate()?;
        let kernel = format!("Maximum likelihood by gradient passes, {neighbors} neighbours");
        report(&kernel, "row", POINTS, seconds(1, estimate));
    }
    Ok(())
}

/// The precision of a square lattice with this side, whose cells each have up to four neighbours.
struct Square(usize);

impl Entries for Square {
    fn row(&self, node: usize, mut add: impl FnMut(usize, f64)) {
        let side = self.0;
        add(node, 4.1);
        for (place, step) in [(node % side, 1), (node / side, side)] {
            if place > 0 {
                add(node - step, -1.0);
            }
            if place + 1 < side {
                add(node + step, -1.0);
            }
        }
    }
}

fn factorizations(points: &[Point]) {
    for size in [100, 1000] {
        let matrix = covariance(Correlation::Exponential).lower(&points[..size]);
        let factor = || Cholesky::new(matrix.clone()).expect("a covariance is positive definite");
        report(
            &format!("Dense Cholesky of order {size}"),
            "matrix",
            1,
            seconds(REPEATS, factor),
        );
    }
    let side = 300;
    let square = Square(side);
    let place = |node: usize| [(node % side) as f32, (node / side) as f32, 0.0];
    let positions = Vec::from_iter((0..side * side).map(place));
    let order = || Elimination::new(&positions, 0, &square);
    let kernel = format!("Nested dissection of a {side} x {side} lattice");
    report(&kernel, "cell", side * side, seconds(REPEATS, order));
    let elimination = order();
    let factor = || elimination.factor(&square).expect("its diagonal dominates");
    report(
        "Its sparse Cholesky",
        "cell",
        side * side,
        seconds(REPEATS, factor),
    );
}

fn transforms() {
    for side in [256, 1024] {
        let fft = RealFft::new([side, side, 1]);
        let mut field = vec![1.0; fft.cells()];
        let gains = vec![1.0; fft.frequencies()];
        let mut work = Vec::new();
        let pair = || fft.filter(black_box(&mut field), fft.shape(), &gains, &mut work);
        let kernel = format!("FFT and its inverse, {side} x {side}");
        report(&kernel, "cell", fft.cells(), seconds(REPEATS, pair));
    }
}

fn main() -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build_global()
        .expect("no pool exists yet");
    let rng = &mut stream(ChainKey { seed: 1, id: 0 }, 0, Purpose::Simulation);
    let axes = [(); 2].map(|()| Vec::from_iter((0..POINTS).map(|_| rng.random::<f64>())));
    let sites = Sites::new(Geometry::Plane, &axes);
    println!("| Kernel | Item | Time for each |\n|---|---|---|");
    covariances(sites.points());
    searches(sites.points());
    nearest_neighbours(sites.clone())?;
    factorizations(sites.points());
    transforms();
    Ok(())
}
