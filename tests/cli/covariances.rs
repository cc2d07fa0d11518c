//! Anisotropy, sums, time, sfsa, point estimates and joint draws, from the command line.

use crate::support::*;

const FIXED: &str = "--fix variance=0.15 --fix range=0.3 --fix nugget=0.05";

fn loglik(scratch: &Scratch, line: &str) -> f64 {
    scratch.json(&format!("loglik {line}"))["loglik"]
        .as_f64()
        .unwrap()
}

/// Two points have a likelihood that can be written down, given their covariance.
#[test]
fn each_form_gives_its_formula() {
    let scratch = Scratch::new();
    scratch.write(
        "two.csv",
        "x,y,t,day,v\n0,0,1,2024-02-28,1\n3,4,3,2024-03-01T00:00Z,-1\n",
    );
    let along = 1.5 * 3f64.sqrt() + 2.0;
    let across = -1.5 + 2.0 * 3f64.sqrt();
    let psi = 1.0 + 0.5f64.powf(1.2);
    for (flags, correlation) in [
        (
            "--cov exponential(axes) --fix range=3,2",
            (-5f64.sqrt()).exp(),
        ),
        (
            "--cov exponential(rotated) --fix range=9,2 --fix angle=30",
            (-(along / 9.0).hypot(across / 2.0)).exp(),
        ),
        (
            "--cov gaussian+cauchy --fix range=5,10 --fix variance=0.25,0.75",
            0.25 * (-0.5f64).exp() + 0.75 / 1.5f64.powi(3),
        ),
        (
            "--time t --fix range=5 --fix time_range=4",
            (-1.25f64.sqrt()).exp(),
        ),
        (
            "--time day --space-time separable --fix range=5 --fix time_range=4",
            (-1.5f64).exp(),
        ),
        (
            "--time t --space-time gneiting --fix range=5 --fix time_range=4 --fix time_power=0.6 \
             --fix interaction=0.8",
            (-psi.powf(-0.4)).exp() / psi,
        ),
    ] {
        let got = loglik(
            &scratch,
            &format!("two.csv --formula v~0 --coords x,y --fix variance=1 --fix nugget=0 {flags}"),
        );
        let expected = -std::f64::consts::TAU.ln()
            - 0.5 * (1.0 - correlation * correlation).ln()
            - 1.0 / (1.0 - correlation);
        assert!(
            (got - expected).abs() < 1e-12,
            "{flags}: {got} for {expected}"
        );
    }
}

#[test]
fn an_angle_at_the_seam_and_twin_terms_still_converge() {
    let scratch = Scratch::new();
    scratch.ok(
        "simulate --random 600 --cov exponential(rotated) --fix variance=1 --fix \
         range=0.5,0.1 --fix angle=90 --fix nugget=0.02 -o a.csv",
    );
    scratch.ok(
        "fit a.csv --formula value~1 --coords x,y --model nngp --cov exponential(rotated) \
         --until-converged -o a.nc",
    );
    let summary = scratch.json("summary a.nc");
    let angle = figure(&summary, "angle", "mean").abs();
    let sd = figure(&summary, "angle", "sd");
    assert!(sd < 10.0 && (angle - 90.0).abs() < 4.0 * sd, "{summary}");

    scratch.ok(&format!(
        "fit {MEUSE} --cov exponential+exponential --until-converged -o b.nc"
    ));
    let draws = scratch.ok("export b.nc").out;
    assert!(
        column(&draws, "range[1]")
            .iter()
            .zip(column(&draws, "range[2]"))
            .all(|(short, long)| *short <= long)
    );
}

#[test]
fn sfsa_has_its_special_cases_and_keeps_its_knots() {
    let scratch = Scratch::new();
    let of = |flags: &str| loglik(&scratch, &format!("{MEUSE} {FIXED} {flags}"));
    for flags in ["--blocks 1", "--blocks 9 --neighbors 8 --knots 12"] {
        assert!((of(flags) + 76.76702765).abs() < 1e-6);
    }
    assert_eq!(
        of("--model sfsa --blocks 155 --knots 0 --neighbors 7"),
        of("--model nngp --neighbors 7")
    );
    // With a knot at every site the residual is noise alone, so even independent blocks are exact.
    assert!((of("--knots-file meuse.csv --blocks 10 --neighbors 0") + 76.76702765).abs() < 1e-6);

    scratch.write("knots.csv", "x,y\n179,330.5\n180,331.5\n181,333\n");
    scratch.ok(&format!(
        "fit {MEUSE} --knots-file knots.csv --blocks 6 --neighbors 1 --draws 20 -o whole.nc"
    ));
    scratch.ok(&format!(
        "fit {MEUSE} --knots-file knots.csv --blocks 6 --neighbors 1 --draws 10 --threads 1 -o \
         run.nc"
    ));
    std::fs::remove_file(scratch.path("knots.csv")).unwrap();
    scratch.ok("resume run.nc --draws 20");
    assert_eq!(scratch.bits("run.nc"), scratch.bits("whole.nc"));
}

#[test]
fn impossible_forms_and_sizes_are_refused() {
    let scratch = Scratch::new();
    let sphere = format!("fit {RAINFALL} --coords lon,lat --geometry sphere -o a.nc");
    scratch.refuses(&format!("{sphere} --cov exponential(rotated)"), &["sphere"]);
    scratch.refuses(
        &format!("{sphere} --cov spherical --time elevation"),
        &["three dimensions"],
    );
    scratch.refuses(
        &format!("fit {MEUSE} --knots 200 -o a.nc"),
        &["200 knots", "0 to 155"],
    );
    scratch.refuses(
        &format!("fit {MEUSE} --blocks 200 -o a.nc"),
        &["200 blocks", "1 to 155"],
    );
    scratch.refuses(
        &format!("simulate --random 50000 --blocks 2 {FIXED}"),
        &["at least", "clustered blocks"],
    );
}

#[test]
fn the_estimate_is_the_maximum_and_predicts() {
    let scratch = Scratch::new();
    for model in ["exact", "nngp", "sfsa"] {
        let found = scratch.json(&format!("estimate {MEUSE} --model {model} -o {model}.nc"));
        let best = found["loglik"].as_f64().unwrap();
        let value = |name: &str| found["parameters"][name].as_f64().unwrap();
        let at = |factors: [f64; 3]| {
            let fix = ["variance", "range", "nugget"]
                .iter()
                .zip(factors)
                .map(|(name, by)| format!(" --fix {name}={}", by * value(name)));
            loglik(
                &scratch,
                &format!("{MEUSE} --model {model}{}", fix.collect::<String>()),
            )
        };
        assert!((at([1.0; 3]) - best).abs() < 1e-8);
        for nudge in [0.98, 1.02] {
            assert!(
                [[nudge, 1.0, 1.0], [1.0, nudge, 1.0], [1.0, 1.0, nudge]]
                    .into_iter()
                    .all(|factors| at(factors) < best)
            );
        }
        // A little to the side, the profile likelihood has fallen by half the squared distance in
        // standard errors.
        for name in ["variance", "range", "nugget", "beta[sqrt(dist)]"] {
            let fall = |side: f64| {
                let fixed =
                    value(name) + side * 0.2 * found["standard_errors"][name].as_f64().unwrap();
                best - scratch.json(&format!(
                    "estimate {MEUSE} --model {model} --fix {name}={fixed}"
                ))["loglik"]
                    .as_f64()
                    .unwrap()
            };
            assert!(
                ((fall(1.0) + fall(-1.0)) / 0.04 - 1.0).abs() < 0.1,
                "{model} {name}"
            );
        }
        assert_eq!(scratch.json(&format!("summary {model}.nc")), found);
        assert_eq!(
            scratch.json(&format!("score {model}.nc --on meuse.csv"))["n"],
            155
        );
    }
    scratch.refuses("resume exact.nc", &["point estimate"]);
}

#[test]
fn the_search_finds_a_mode_along_a_chance_alignment() {
    let scratch = Scratch::new();
    let best = |flags: &str| {
        scratch.json(&format!(
            "estimate {MEUSE} --cov gaussian(rotated) --fix nugget=0.012 {flags}"
        ))["loglik"]
            .as_f64()
    };
    assert!(best("").unwrap() > best("--fix angle=64.25").unwrap() - 1e-3);
}

#[test]
fn joint_draws_agree_with_the_marginals_and_with_each_other() {
    let scratch = Scratch::new();
    scratch.ok(&format!("fit {MEUSE} --draws 50 -o run.nc"));
    scratch.write(
        "new.csv",
        "x,y,dist\n179.5,331,0.2\n,331,0.2\n179.501,331,0.2\n",
    );
    let out = scratch
        .ok("predict run.nc --at new.csv --draws 2000 --target field")
        .out;
    let draws = |row: usize| {
        Vec::from_iter(
            out.lines()
                .nth(row)
                .unwrap()
                .split(',')
                .skip(6)
                .map(|cell| cell.parse().unwrap_or(f64::NAN)),
        )
    };
    let first = draws(1);
    let close = draws(3);
    let mean = column(&out, "mean")[0];
    let sd = column(&out, "sd")[0];
    assert!(first.len() == 2000 && draws(2).iter().all(|value| value.is_nan()));
    let spread = |lags: &mut dyn Iterator<Item = f64>| {
        (lags.map(|lag| lag * lag).sum::<f64>() / 2000.0).sqrt()
    };
    assert!((spread(&mut first.iter().map(|value| value - mean)) / sd - 1.0).abs() < 0.07);
    assert!(spread(&mut first.iter().zip(close).map(|(a, b)| a - b)) < 0.25 * sd);
    let back = scratch
        .ok("predict run.nc --at new.csv --draws 2000 --target field --back-transform")
        .out;
    assert_eq!(column(&back, "draw_7")[0], first[6].exp());
}
