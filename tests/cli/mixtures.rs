//! The mixture, from the command line.

use crate::support::*;

pub const FIT: &str = "fit train.csv --formula value~1 --coords x,y --cov gaussian";

fn grid(side: usize) -> String {
    format!("--grid {side}x{side} --bounds 1,{side},1,{side}")
}

fn stationary(scratch: &Scratch, side: usize, range: f64) -> String {
    let truth = format!("--cov gaussian --fix variance=1 --fix range={range} --fix nugget=0.01");
    scratch
        .ok(&format!("simulate --model spectral {truth} {}", grid(side)))
        .out
}

fn write_and_split(scratch: &Scratch, table: &str) {
    scratch.write("all.csv", table);
    scratch.hold_out(|cell| cell * cell % 23 < 3);
}

/// A range of 1 in the west, and of 3 in the east.
pub fn two_faced(scratch: &Scratch, side: usize) {
    let [rough, smooth] = [1.0, 3.0].map(|range| stationary(scratch, side, range));
    let pick = |(at, (west, east))| {
        if (at + side - 1) % side < side / 2 {
            west
        } else {
            east
        }
    };
    let rows = rough.lines().zip(smooth.lines()).enumerate().map(pick);
    write_and_split(scratch, &(Vec::from_iter(rows).join("\n") + "\n"));
}

pub fn score(scratch: &Scratch, run: &str, key: &str) -> f64 {
    scratch.json(&format!("score {run} --on test.csv"))[key]
        .as_f64()
        .unwrap()
}

#[test]
fn one_component_is_the_spectral_model_under_every_sampler() {
    let scratch = Scratch::new();
    write_and_split(&scratch, &stationary(&scratch, 14, 1.2));
    let fit = format!("{FIT} --padding 0.5 --prior nugget=inv_gamma(5,0.3)");
    scratch.ok(&format!(
        "{fit} --model spectral --draws 1500 -o spectral.nc"
    ));
    let theirs = scratch.json("summary spectral.nc");
    for flags in [
        "--draws 600",
        "--mixing labels --draws 600",
        "--sampler gibbs --draws 1500 --thin 30",
    ] {
        scratch.ok(&format!("{fit} --components 1 {flags} -o run.nc --force"));
        let ours = scratch.json("summary run.nc");
        for name in ["beta[(Intercept)]", "variance[1]", "range[1]", "nugget"] {
            let plain = name.trim_end_matches("[1]");
            let error = figure(&ours, name, "mcse_mean").hypot(figure(&theirs, plain, "mcse_mean"));
            let gap = figure(&ours, name, "mean") - figure(&theirs, plain, "mean");
            assert!(
                gap.abs() < 4.0 * error,
                "{flags}: {name} differs by {gap}, against {error}"
            );
        }
    }
}

#[test]
fn on_stationary_data_it_predicts_as_well_as_the_spectral_model() {
    let scratch = Scratch::new();
    write_and_split(&scratch, &stationary(&scratch, 36, 1.5));
    scratch.ok(&format!("{FIT} --model spectral -o spectral.nc"));
    scratch.ok(&format!(
        "{FIT} --model mixture --chains 2 --draws 100 -o run.nc"
    ));
    let ratio = score(&scratch, "run.nc", "crps") / score(&scratch, "spectral.nc", "crps");
    assert!((ratio - 1.0).abs() < 0.03, "{ratio}");
}

#[test]
fn the_maps_find_the_rough_side_and_predictions_gain() {
    let scratch = Scratch::new();
    two_faced(&scratch, 40);
    scratch.ok(&format!("{FIT} --model spectral -o spectral.nc"));
    scratch.ok(&format!(
        "{FIT} --components 2 --chains 2 --draws 100 -o run.nc"
    ));
    assert!(score(&scratch, "run.nc", "crps") < 0.9 * score(&scratch, "spectral.nc", "crps"));
    assert!((0.9..0.99).contains(&score(&scratch, "run.nc", "coverage")));
    assert!((figure(&scratch.json("summary run.nc"), "in_use", "q50") - 2.0).abs() < 1e-9);

    scratch.write("at.csv", "x,y\n10,20\n31,20\n90,20\n");
    let table = scratch.ok("predict run.nc --at at.csv --local").out;
    let ranges = column(&table, "local_range");
    let weights = column(&table, "weight_1");
    assert!(
        (0.8..1.25).contains(&ranges[0]) && (2.4..3.7).contains(&ranges[1]),
        "{table}"
    );
    assert!(
        weights[0] > 0.5 && weights[1] < 0.1 && column(&table, "likeliest")[..2] == [1.0, 2.0],
        "{table}"
    );
    assert!(
        ranges[2].is_nan() && column(&table, "sd")[2] > 0.5,
        "{table}"
    );

    let table = scratch.ok("predict run.nc --at all.csv --draws 2").out;
    let means = column(&table, "mean");
    let spreads = column(&table, "sd");
    let draws = column(&table, "draw_2");
    let squares = draws
        .iter()
        .enumerate()
        .map(|(at, x)| ((x - means[at]) / spreads[at]).powi(2));
    assert!((squares.sum::<f64>() / means.len() as f64 - 1.0).abs() < 0.2);
    scratch.refuses("predict spectral.nc --at at.csv --local", &["--local"]);
}

#[test]
fn runs_are_the_same_however_they_are_killed_split_or_threaded() {
    for flags in [
        "--warmup 12 --log-likelihood",
        "--mixing labels --warmup 12",
        "--sampler gibbs --warmup 50",
    ] {
        let scratch = Scratch::new();
        two_faced(&scratch, 24);
        scratch.assert_runs_repeat(&format!("{FIT} --model mixture --field-thin 4 {flags}"), 6);
    }
}

#[test]
fn volumes_and_times_are_simulated_fitted_and_scored() {
    let truth = "--components 2 --fix variance=1 --fix range=0.1,0.3 --fix nugget=0.1 --fix \
         weight_variance=2 --fix weight_range=0.3";
    for flags in [
        "--coords x,y,z --truncate 0.01",
        "--coords x,y --time z --mixing labels",
    ] {
        let scratch = Scratch::new();
        write_and_split(
            &scratch,
            &scratch
                .ok(&format!("simulate {truth} --grid 9x8x7 --coords x,y,z"))
                .out,
        );
        let brief = "--components 2 --chains 2 --warmup 40 --draws 40 --padding 0.3";
        scratch.ok(&format!(
            "fit train.csv --formula value~x {flags} {brief} -o run.nc"
        ));
        assert!(score(&scratch, "run.nc", "coverage") > 0.85, "{flags}");
    }
}

#[test]
fn chains_that_will_not_agree_stop_early_and_name_the_other_form() {
    let scratch = Scratch::new();
    two_faced(&scratch, 24);
    let ran = scratch.ok(&format!(
        "{FIT} --model mixture --sampler gibbs --warmup 50 -o run.nc"
    ));
    let words = ["stopped early", "--local-components"];
    assert!(
        words.iter().all(|word| ran.err.contains(word)),
        "{}",
        ran.err
    );
    assert!(scratch.json("summary run.nc")["draws"].as_u64().unwrap() < 2000);
}

#[test]
fn priors_for_single_components_make_them_free() {
    let scratch = Scratch::new();
    two_faced(&scratch, 12);
    let fit = format!("{FIT} --components 2 --chains 2 --warmup 10 --draws 10 --force -o run.nc");
    for (flags, is_free) in [
        ("", false),
        ("--prior range=lognormal(0,1)", false),
        ("--fix variance[2]=3", true),
    ] {
        let ran = scratch.ok(&format!("{fit} {flags}"));
        let table = scratch.ok("export run.nc").out;
        assert_eq!(ran.err.contains("not on a ladder"), is_free, "{}", ran.err);
        assert_eq!(
            column(&table, "variance[1]") != column(&table, "variance[2]"),
            is_free
        );
    }
}

#[test]
fn what_a_mixture_cannot_do_is_refused() {
    let scratch = Scratch::new();
    two_faced(&scratch, 8);
    let fit = format!("{FIT} --model mixture -o run.nc");
    scratch.refuses(&format!("{fit} --components 33"), &["--components", "32"]);
    scratch.refuses(
        &format!("{fit} --sampler gibbs --mixing blend"),
        &["--mixing labels"],
    );
    scratch.refuses(&format!("{fit} --sampler slice"), &["auto"]);
    scratch.refuses(&format!("{fit} --fix nugget=0"), &["nugget"]);
    scratch.refuses(&format!("{fit} --fix range[4]=1"), &["from 1 to 3"]);
    scratch.refuses(&fit.replacen("fit", "estimate", 1), &["no point estimate"]);
    scratch.refuses(
        "simulate --model mixture --grid 9x9 --fix variance=1 --fix range=1",
        &["weight_range"],
    );
}
