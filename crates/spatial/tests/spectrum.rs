//! The covariance that a spectrum implies, against the periodic sum taken image by image.

use fieldwalk_numerics::fft::{Shape, cells_of};
use fieldwalk_spatial::{Correlation, Covariance, Frequencies, Metric, Point, Term, Time};

const STEPS: [f64; 3] = [0.5, 0.8, 2.0];

fn implied(term: &Term, torus: Shape, oblique: usize, time: Option<usize>) -> Vec<f64> {
    let frequencies = Frequencies::new(torus, STEPS, oblique, time);
    frequencies.covariances(&frequencies.eigenvalues(term).unwrap())
}

/// Over `images` on either side along each axis, around the nearest one.
fn summed(term: &Term, torus: Shape, images: [usize; 3]) -> Vec<f64> {
    let covariance = Covariance::new(vec![term.clone()]);
    let images: Shape = std::array::from_fn(|axis| if torus[axis] > 1 { images[axis] } else { 0 });
    let at = |lag: Shape, image: Shape| {
        let mut point: Point = [0.0; 4];
        for axis in 0..3 {
            let turns =
                image[axis] as f64 - images[axis] as f64 - f64::from(2 * lag[axis] > torus[axis]);
            point[axis] = STEPS[axis] * (lag[axis] as f64 + turns * torus[axis] as f64);
        }
        covariance.between(&point, &[0.0; 4])
    };
    cells_of(torus)
        .map(|lag| {
            cells_of(images.map(|count| 2 * count + 1))
                .map(|image| at(lag, image))
                .sum()
        })
        .collect()
}

#[track_caller]
fn assert_agree(implied: &[f64], summed: &[f64], tolerance: f64, what: impl std::fmt::Debug) {
    for (lag, (implied, summed)) in implied.iter().zip(summed).enumerate() {
        assert!(
            (implied - summed).abs() < tolerance,
            "{what:?} at lag {lag}: {implied} for {summed}"
        );
    }
}

fn families() -> Vec<Correlation> {
    let mut families = [0.2, 0.5, 1.3, 2.5].map(Correlation::matern).to_vec();
    families.extend([Correlation::Gaussian, Correlation::Spherical]);
    families
}

fn term(correlation: &Correlation, rows: &[Point], time: Option<Time>) -> Term {
    let stretch = if matches!(correlation, Correlation::Spherical) {
        0.2
    } else {
        1.0
    };
    let metric = Metric::new(rows.iter().map(|row| row.map(|x| x * stretch)).collect());
    Term {
        variance: 1.0,
        correlation: correlation.clone(),
        metric,
        time,
    }
}

const ALIGNED: [Point; 3] = [
    [1.4, 0.0, 0.0, 0.0],
    [0.0, 1.1, 0.0, 0.0],
    [0.0, 0.0, 0.9, 0.0],
];
const ROTATED: [Point; 3] = [
    [1.3, 0.9, 0.2, 0.0],
    [-0.7, 1.1, 0.0, 0.0],
    [0.1, -0.3, 0.9, 0.0],
];

#[test]
fn every_family_equals_its_periodic_sum_on_odd_and_even_sizes() {
    let tori = [
        [8, 1, 1],
        [9, 1, 1],
        [8, 6, 1],
        [7, 5, 1],
        [8, 5, 1],
        [1, 6, 1],
        [7, 1, 4],
        [7, 4, 3],
        [6, 5, 4],
    ];
    for (correlation, torus) in families()
        .iter()
        .flat_map(|family| tori.map(|torus| (family, torus)))
    {
        for (rows, oblique) in [(ALIGNED, 0), (ALIGNED, 3), (ROTATED, 3)] {
            let term = term(correlation, &rows, None);
            let what = (correlation.smoothness(), torus, oblique);
            assert_agree(
                &implied(&term, torus, oblique, None),
                &summed(&term, torus, [7, 7, 5]),
                1e-8,
                what,
            );
        }
    }
}

#[test]
fn ranges_far_below_a_cell_and_beyond_the_torus_equal_their_sums() {
    for (scale, images) in [(30.0, 1), (0.15, 60)] {
        for (rows, oblique) in [(ALIGNED, 0), (ROTATED, 2)] {
            let rows = rows.map(|row| row.map(|x| x * scale));
            let term = term(&Correlation::MaternThreeHalves, &rows[..2], None);
            let torus = [6, 5, 1];
            let summed = summed(&term, torus, [images; 3]);
            assert_agree(
                &implied(&term, torus, oblique, None),
                &summed,
                1e-8 * summed[0],
                scale,
            );
        }
    }
}

#[test]
fn a_long_line_equals_its_sum() {
    let term = term(&Correlation::Exponential, &[[0.02, 0.0, 0.0, 0.0]], None);
    assert_agree(
        &implied(&term, [9001, 1, 1], 0, None),
        &summed(&term, [9001, 1, 1], [1; 3]),
        1e-8,
        "line",
    );
}

#[test]
fn the_cauchy_sum_converges_to_its_spectrum() {
    // On a plane, the images beyond m add a constant / m, which two sums extrapolate away.
    let term = term(&Correlation::Cauchy, &ROTATED[..2], None);
    let torus = [6, 5, 1];
    let [near, far] = [100, 301].map(|images| summed(&term, torus, [images; 3]));
    let limit = Vec::from_iter(
        near.iter()
            .zip(&far)
            .map(|(near, far)| 1.5 * far - 0.5 * near),
    );
    assert_agree(&implied(&term, torus, 2, None), &limit, 1e-5, "plane");
    assert_agree(
        &implied(&term, [7, 1, 1], 0, None),
        &summed(&term, [7, 1, 1], [9000; 3]),
        1e-8,
        "line",
    );
}

#[test]
fn space_time_forms_equal_their_sums() {
    let rows = [[1.3, 0.9, 0.0, 0.0], ROTATED[1]];
    for torus in [[6, 5, 7], [5, 4, 8]] {
        let metric = Metric::new(vec![Metric::row(2, 1.5)]);
        for correlation in &families() {
            let term = term(correlation, &rows, Some(Time::Separable(metric.clone())));
            assert_agree(
                &implied(&term, torus, 2, Some(2)),
                &summed(&term, torus, [9, 9, 3]),
                1e-8,
                torus,
            );
        }
        let time = Time::Gneiting {
            metric,
            power: 0.4,
            interaction: 0.6,
            exponent: 1.0,
        };
        let term = term(&Correlation::Exponential, &rows, Some(time));
        assert_agree(
            &implied(&term, torus, 2, Some(2)),
            &summed(&term, torus, [14, 14, 0]),
            1e-8,
            torus,
        );
    }
}
