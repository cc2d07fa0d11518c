//! `--levels`.

use crate::support::*;

const XY: &str = "--coords x,y --fix variance=0.15 --fix range=0.3 --fix nugget=0.05";

fn coefficients(scratch: &Scratch, flags: &str) -> Vec<(String, f64)> {
    let keys = scratch.json(&format!("estimate meuse.csv {XY} {flags}"));
    let parameters = keys["parameters"].as_object().unwrap().iter();
    let betas = parameters.filter(|(name, _)| name.starts_with("beta"));
    Vec::from_iter(betas.map(|(name, value)| (name.clone(), value.as_f64().unwrap())))
}

#[test]
fn the_first_level_that_occurs_is_the_baseline() {
    let scratch = Scratch::new();
    let relevelled = coefficients(
        &scratch,
        "--formula 'log(zinc) ~ relevel(factor(ffreq), 3)'",
    );
    for levels in ["ffreq=9,3,2,1", r#"ffreq=["3.0", "2", "a,b", "1"]"#] {
        let flags = format!("--formula 'log(zinc) ~ ffreq' --levels '{levels}'");
        let ordered = coefficients(&scratch, &flags);
        let names = Vec::from_iter(ordered.iter().map(|own| own.0.as_str()));
        assert_eq!(names, ["beta[(Intercept)]", "beta[ffreq2]", "beta[ffreq1]"]);
        for (own, other) in ordered.iter().zip([0, 2, 1]) {
            assert!((own.1 - relevelled[other].1).abs() < 1e-9);
        }
    }
}

#[test]
fn a_run_keeps_its_levels_for_new_points() {
    let scratch = Scratch::new();
    let predicted = |name: &str, flags: &str| {
        scratch.ok(&format!("estimate meuse.csv {XY} {flags} -o {name}"));
        scratch.json(&format!("score {name} --on meuse.csv"))["crps"].as_f64()
    };
    let ordered = predicted("a.nc", "--formula 'log(zinc) ~ ffreq' --levels ffreq=2,3,1");
    let sorted = predicted("b.nc", "--formula 'log(zinc) ~ factor(ffreq)'");
    assert!((ordered.unwrap() - sorted.unwrap()).abs() < 1e-9);
}

#[test]
fn slips_are_refused() {
    let scratch = Scratch::new();
    for (levels, words) in [
        (
            "ffreq=1,2",
            ["row 133", "\"3\", which --levels does not list"],
        ),
        ("freq=1,2,3", ["no column `freq`", "did you mean `ffreq`"]),
        (
            "ffreq",
            ["--levels \"ffreq\"", "needs a column and its levels"],
        ),
    ] {
        let line = format!("estimate meuse.csv {XY} --formula 'zinc ~ ffreq' --levels {levels}");
        scratch.refuses(&line, &words);
    }
}
