//! Agreement with posteriors computed by quadrature over dense algebra, stable to eight digits.

use crate::support::*;

const MEUSE_PRIORS: &str = "--prior variance=inv_gamma(2,0.2) --prior nugget=inv_gamma(2,0.05) \
     --prior decay=uniform(1,30)";

/// Means within 4 MCSE. A standard deviation's own error is wider under these skewed posteriors.
fn assert_posterior(summary: &serde_json::Value, expected: [(&str, f64, f64); 5], context: &str) {
    for (name, mean, sd) in expected {
        let [got_mean, got_sd, mcse, ess] =
            ["mean", "sd", "mcse_mean", "ess_tail"].map(|key| figure(summary, name, key));
        assert!(
            (got_mean - mean).abs() < 4.0 * mcse,
            "{context} {name}: mean {got_mean} for {mean}"
        );
        assert!(
            (got_sd / sd - 1.0).abs() < 6.0 / ess.sqrt(),
            "{context} {name}: sd {got_sd} for {sd}"
        );
    }
}

#[test]
fn meuse_posterior_and_predictions_under_each_sampler() {
    let scratch = Scratch::new();
    let grid = scratch.read("meuse_grid.csv");
    scratch.write(
        "five.csv",
        [0, 1, 501, 1001, 2001, 3001]
            .map(|row| grid.lines().nth(row).unwrap())
            .join("\n"),
    );
    for sampler in ["auto", "mh", "slice"] {
        scratch.ok(&format!(
            "fit {MEUSE} {MEUSE_PRIORS} --sampler {sampler} --ess 3000 -o {sampler}.nc"
        ));
        let expected = [
            ("variance", 0.160396, 0.038825),
            ("nugget", 0.039318, 0.021333),
            ("range", 0.180793, 0.074940),
            ("beta[(Intercept)]", 6.982074, 0.124290),
            ("beta[sqrt(dist)]", -2.561747, 0.231038),
        ];
        assert_posterior(
            &scratch.json(&format!("summary {sampler}.nc")),
            expected,
            sampler,
        );
        let predicted = scratch
            .ok(&format!("predict {sampler}.nc --at five.csv"))
            .out;
        for (name, expected) in [
            ("mean", [7.016907, 6.254893, 5.456621, 6.674615, 5.945030]),
            ("sd", [0.426556, 0.341691, 0.375466, 0.342497, 0.363465]),
        ] {
            for (got, expected) in column(&predicted, name).into_iter().zip(expected) {
                assert!(
                    (got - expected).abs() < 0.005,
                    "{sampler} {name}: {got} for {expected}"
                );
            }
        }
    }
}

/// `benches/reference.py` runs the other samplers, which take minutes here.
#[test]
fn rainfall_posterior() {
    let scratch = Scratch::new();
    let priors = "--prior variance=inv_gamma(2,0.5) --prior nugget=inv_gamma(2,0.02) --prior \
         decay=uniform(0.5,30)";
    scratch.ok(&format!(
        "fit {RAINFALL} --coords xs,ys --model exact {priors} --chains 2 --draws 200 -o run.nc"
    ));
    let expected = [
        ("variance", 1.736877, 0.642228),
        ("nugget", 0.00832972, 0.00094268),
        ("range", 1.025367, 0.378497),
        ("beta[(Intercept)]", 7.047564, 0.996690),
        ("beta[elevation]", 0.414193, 0.023924),
    ];
    assert_posterior(&scratch.json("summary run.nc"), expected, "rainfall");
}

#[test]
fn log_likelihoods() {
    let scratch = Scratch::new();
    let assert = |line: String, expected: f64| {
        let got = scratch.json(&format!("loglik {line}"))["loglik"]
            .as_f64()
            .unwrap();
        assert!((got - expected).abs() < 1e-6, "{line}: {got}");
    };
    for (covariance, expected) in [
        ("exponential", -76.76702765),
        ("matern(1.5)", -101.72413298),
        ("matern(0.8)", -83.23766754),
        ("matern --fix smoothness=0.8", -83.23766754),
        ("gaussian", -100.01031332),
        ("cauchy", -77.17595615),
        ("spherical", -75.93031240),
    ] {
        for model in ["exact", "nngp --neighbors 154"] {
            assert(
                format!(
                    "{MEUSE} --model {model} --cov {covariance} --fix variance=0.15 --fix \
                     range=0.3 --fix nugget=0.05"
                ),
                expected,
            );
        }
    }
    for noise in [
        "--fix nugget=0 --error-sd 0.22360679775",
        "--fix nugget=0.01 --error-sd 0.2",
    ] {
        assert(
            format!("{MEUSE} --fix variance=0.15 --fix decay=3.33333333333 {noise}"),
            -76.76702765,
        );
    }
    let fixed = "--fix variance=0.5 --fix range=1500 --fix nugget=0.01";
    assert(
        format!("{RAINFALL} --coords lon,lat --geometry sphere --model exact {fixed}"),
        347.81552167,
    );
}
