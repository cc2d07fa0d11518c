//! `--back-transform` of any monotone response.

use crate::support::*;

const FIGURES: [&str; 5] = ["mean", "sd", "q2.5", "q97.5", "p_exceed_400"];

/// Fits a `response` with its covariance fixed, so that a prediction is one normal distribution.
fn fitted(response: &str, variance: f64) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("new.csv", "x,y\n179.5,331\n180.6,332.2\n");
    scratch.ok(&format!(
        "fit meuse.csv --formula '{response} ~ 1' --coords x,y --fix variance={variance} --fix \
         range=0.5 --fix nugget={} --draws 2 -o run.nc",
        variance / 4.0
    ));
    scratch
}

fn predict(scratch: &Scratch, flags: &str) -> Ran {
    scratch.ok(&format!("predict run.nc --at new.csv {flags}"))
}

#[test]
fn one_model_written_in_other_ways_gives_the_same_answers() {
    let plain = fitted("log(zinc)", 0.5);
    let logs = Vec::from_iter(
        column(&plain.read("meuse.csv"), "zinc")
            .iter()
            .map(|y| y.ln()),
    );
    let mean = logs.iter().sum::<f64>() / 155.0;
    let variance = logs.iter().map(|z| (z - mean).powi(2)).sum::<f64>() / 154.0;
    for (response, squared_slope) in [
        ("-log(zinc)", 1.0),
        ("log(1 / zinc, 2)", 2f64.ln().powi(-2)),
        ("scale(log(zinc))", variance.recip()),
        ("log((zinc / 100)^3)", 9.0),
    ] {
        let other = fitted(response, 0.5 * squared_slope);
        for target in ["observation", "field", "mean"] {
            let flags = format!("--back-transform --exceed 400 --target {target}");
            let [expected, found] = [&plain, &other].map(|run| predict(run, &flags).out);
            for name in FIGURES {
                for (a, b) in column(&expected, name).iter().zip(column(&found, name)) {
                    assert!(
                        (b / a - 1.0).abs() < 1e-4,
                        "{response} {target} {name}: {a} {b}"
                    );
                }
            }
        }
    }
}

#[test]
fn moments_are_those_of_a_plain_integral() {
    let logistic: fn(f64) -> f64 = |z| 1.0 / (1.0 + (-z).exp());
    for (response, variance, undo) in [
        ("qlogis(zinc / (zinc + 500))", 4.0, logistic),
        ("log(zinc / x)", 0.5, f64::exp),
        ("zinc^0.25", 0.4, |z| z.powi(4)),
        ("1e5 / zinc", 200.0, |z| 1e5 / z),
    ] {
        let scratch = fitted(response, variance);
        let modelled = predict(&scratch, "").out;
        let back = predict(&scratch, "--back-transform").out;
        let [centre, spread] = ["mean", "sd"].map(|name| column(&modelled, name)[0]);
        let integral = |power: i32| {
            let nodes = (-7000..=7000).map(|node| f64::from(node) / 1000.0);
            let terms = nodes.map(|z| undo(centre + spread * z).powi(power) * (-0.5 * z * z).exp());
            terms.sum::<f64>() / 1000.0 / std::f64::consts::TAU.sqrt()
        };
        let sd = (integral(2) - integral(1).powi(2)).sqrt();
        assert!(
            (column(&back, "mean")[0] / integral(1) - 1.0).abs() < 1e-6,
            "{response}"
        );
        assert!(
            (column(&back, "sd")[0] / sd - 1.0).abs() < 1e-6,
            "{response}"
        );
    }
}

#[test]
fn a_pole_has_no_mean_and_what_is_not_monotone_is_refused() {
    let near_zero = fitted("1 / zinc", 1e-5);
    let ran = predict(&near_zero, "--back-transform --quantiles 0.5");
    assert!(column(&ran.out, "mean")[0].is_nan() && ran.err.contains("pole"));
    let centre = column(&predict(&near_zero, "").out, "mean")[0];
    assert!((column(&ran.out, "q50")[0] * centre - 1.0).abs() < 1e-6);
    for (response, word) in [
        ("sin(zinc)", "monotone"),
        ("1 / (zinc - 400.5)", "positive"),
    ] {
        let line = "predict run.nc --at new.csv --back-transform";
        fitted(response, 1.0).refuses(line, &[word]);
    }
}
