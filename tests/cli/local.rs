//! `--local-scale` and `--local-components`, from the command line.

use crate::mixtures::{FIT, score, two_faced};
use crate::support::*;

const PLAIN: &str = "fit train.csv --formula value~1 --coords x,y";
const TRUTH: &str = "--fix variance=1 --fix range=0.1 --fix nugget=0.05";
const UNEVEN: &str = "much larger in some places";

fn simulate_and_split(scratch: &Scratch, flags: &str) {
    scratch.write("all.csv", scratch.ok(&format!("simulate {flags}")).out);
    scratch.hold_out(|row| row % 6 == 0);
}

#[test]
fn one_component_with_no_scale_is_nngp() {
    let scratch = Scratch::new();
    simulate_and_split(&scratch, &format!("--random 200 {TRUTH}"));
    let [plain, local] = ["", "--local-components 1"].map(|flags| {
        scratch.ok(&format!(
            "{PLAIN} --model nngp {flags} --draws 20 -o run.nc --force"
        ));
        scratch.ok("export run.nc").out
    });
    assert_eq!(plain, local);
}

#[test]
fn on_stationary_data_both_forms_give_the_stationary_answer() {
    let scratch = Scratch::new();
    simulate_and_split(&scratch, &format!("--random 1200 {TRUTH}"));
    scratch.ok(&format!("{PLAIN} --model nngp -o plain.nc"));
    assert!(
        !scratch
            .ok("report plain.nc -o plain.html")
            .err
            .contains(UNEVEN)
    );
    let plain = scratch.json("summary plain.nc");
    for (flags, range) in [
        ("--local-scale", "range"),
        ("--local-components 2", "local_range[1]"),
    ] {
        scratch.ok(&format!(
            "{PLAIN} {flags} --chains 2 --draws 150 -o run.nc --force"
        ));
        let local = scratch.json("summary run.nc");
        for (ours, theirs) in [("beta[(Intercept)]", "beta[(Intercept)]"), (range, "range")] {
            let gap = figure(&local, ours, "q50") - figure(&plain, theirs, "q50");
            assert!(
                gap.abs() < figure(&plain, theirs, "sd"),
                "{flags}: {ours} differs by {gap}"
            );
        }
        let ratio = score(&scratch, "run.nc", "crps") / score(&scratch, "plain.nc", "crps");
        assert!((ratio - 1.0).abs() < 0.02, "{flags}: {ratio}");
    }
}

#[test]
fn components_converge_find_the_rough_side_and_predict_better() {
    let scratch = Scratch::new();
    two_faced(&scratch, 40);
    scratch.ok(&format!("{FIT} --model nngp -o plain.nc"));
    let doubts = scratch.ok("report plain.nc -o plain.html").err;
    assert!(
        doubts.contains(UNEVEN) && doubts.contains("--local-components"),
        "{doubts}"
    );
    scratch.ok(&format!("{FIT} --local-components 2 -o run.nc"));
    assert_eq!(scratch.json("summary run.nc")["converged"], true);
    assert!(score(&scratch, "run.nc", "crps") < 0.9 * score(&scratch, "plain.nc", "crps"));
    assert!((0.9..0.99).contains(&score(&scratch, "run.nc", "coverage")));
    assert!(!scratch.ok("report run.nc -o run.html").err.contains(UNEVEN));

    scratch.write("at.csv", "x,y\n10,20\n31,20\n");
    let table = scratch.ok("predict run.nc --at at.csv --local").out;
    let ranges = column(&table, "local_range");
    assert!(
        (0.8..1.25).contains(&ranges[0]) && (2.4..3.7).contains(&ranges[1]),
        "{table}"
    );
    assert_eq!(column(&table, "likeliest"), [1.0, 2.0]);
    assert!(
        column(&table, "weight_1")[0] > 0.9 && column(&table, "local_sd")[1] > 0.5,
        "{table}"
    );
}

/// The east varies four times as much as the west, and each has a hole.
#[test]
fn a_scale_is_calibrated_on_both_sides_and_in_their_gaps() {
    let scratch = Scratch::new();
    let truth = "--fix variance=1 --fix range=0.02 --fix nugget=0.02";
    let table = scratch.ok(&format!("simulate --grid 60x60 {truth}")).out;
    let [x, y, values] = ["x", "y", "value"].map(|name| column(&table, name));
    let scale = |row: usize| if x[row] > 0.5 { 4.0 } else { 1.0 };
    let line = |row: usize| format!("{},{},{}\n", x[row], y[row], scale(row) * values[row]);
    scratch.write(
        "all.csv",
        "x,y,value\n".to_owned() + &String::from_iter((0..3600).map(line)),
    );
    let is_in_hole = |row: usize| ((x[row] - 0.5).abs() - 0.27).hypot(y[row] - 0.5) < 0.12;
    let is_held = |row: usize| is_in_hole(row) || row.is_multiple_of(7);
    scratch.hold_out(is_held);
    scratch.ok(&format!(
        "{PLAIN} --local-scale --log-likelihood --chains 2 --draws 60 -o run.nc"
    ));

    let table = scratch
        .ok("predict run.nc --at test.csv --draws 2 --local")
        .out;
    let [means, sds, draws, local] =
        ["mean", "sd", "draw_2", "local_sd"].map(|name| column(&table, name));
    let held = Vec::from_iter((0..3600).filter(|&row| is_held(row)));
    for (side, is_gap) in [(1.0, false), (1.0, true), (4.0, false), (4.0, true)] {
        let is_member = |at: &usize| scale(held[*at]) == side && is_in_hole(held[*at]) == is_gap;
        let members = Vec::from_iter((0..held.len()).filter(is_member));
        let mean = |of: &dyn Fn(usize) -> f64| {
            members.iter().map(|&at| of(at)).sum::<f64>() / members.len() as f64
        };
        let ratios = [
            mean(&|at| ((side * values[held[at]] - means[at]) / sds[at]).powi(2)).sqrt(),
            mean(&|at| ((draws[at] - means[at]) / sds[at]).powi(2)).sqrt(),
            mean(&|at| local[at] / side),
        ];
        assert!(
            ratios.iter().all(|own| (0.7..1.4).contains(own)),
            "{side} {is_gap}: {ratios:?}"
        );
    }
    scratch.ok(&format!(
        "{PLAIN} --model nngp --log-likelihood --chains 2 --draws 60 -o plain.nc"
    ));
    let ranking = scratch.ok("compare plain.nc run.nc").out;
    assert!(
        ranking.find("run.nc") < ranking.find("plain.nc"),
        "{ranking}"
    );
}

#[test]
fn runs_are_the_same_however_they_are_killed_split_or_threaded() {
    let scratch = Scratch::new();
    two_faced(&scratch, 16);
    let flags = "--local-components 2 --local-scale --warmup 12 --log-likelihood";
    scratch.assert_runs_repeat(&format!("{FIT} {flags}"), 0);
}

#[test]
fn lines_spheres_times_and_covariates_are_simulated_fitted_and_scored() {
    let scale = "--local-scale --fix scale_variance=0.3";
    let parts = "--local-components 2 --fix variance=4,1 --fix weight_variance=4";
    for (space, truth, model) in [
        (
            "--coords x",
            format!("{scale} --fix variance=1 --fix range=0.05 --fix scale_range=0.1"),
            "--local-scale",
        ),
        (
            "--coords x,y --geometry sphere",
            format!("{parts} --fix range=900,3000 --fix weight_range=3000"),
            "--local-components 2 --error-sd 0.1",
        ),
        (
            "--coords x,y,t",
            format!("{scale} --fix variance=1 --fix range=0.3 --fix scale_range=0.3"),
            "--local-scale",
        ),
    ] {
        let scratch = Scratch::new();
        simulate_and_split(
            &scratch,
            &format!("--random 700 {space} {truth} --fix nugget=0.05"),
        );
        let space = space.replace(",t", " --time t");
        let fit = format!(
            "train.csv --formula value~x {space} {model} --chains 2 --warmup 30 --draws 30"
        );
        scratch.ok(&format!("fit {fit} -o run.nc"));
        assert!(score(&scratch, "run.nc", "coverage") > 0.85, "{space}");
        if space == "--coords x" {
            scratch.ok(&format!("cv {fit} --folds 2"));
            scratch.ok(&format!("fit {fit} --dry-run"));
        }
    }
}

#[test]
fn what_the_local_forms_cannot_do_is_refused() {
    let scratch = Scratch::new();
    two_faced(&scratch, 8);
    let fit = format!("{PLAIN} --local-scale -o run.nc");
    for (flags, words) in [
        ("--error-sd 0.1", &["--error-sd", "--local-components"][..]),
        ("--local-components 9", &["--local-components", "8"]),
        ("--family student", &["--local-scale", "Gaussian"]),
        ("--sampler slice", &["auto"]),
        ("--refine", &["--neighbors"]),
        ("--fix scale_nugget=1", &["scale_variance"]),
        ("--fix weight_range=1", &["no parameter"]),
        ("--local-components 2 --fix range[3]=1", &["from 1 to 2"]),
    ] {
        scratch.refuses(&format!("{fit} {flags}"), words);
    }
    scratch.refuses(&fit.replace("~1", "~s(x,k=4)"), &["--local-scale", "s(x"]);
    scratch.refuses(&fit.replacen("fit", "estimate", 1), &["no point estimate"]);
    scratch.refuses(
        &format!("simulate --random 9 --local-scale {TRUTH}"),
        &["scale_range"],
    );
}

#[test]
fn equal_values_are_refused_in_a_patch_and_doubted_at_repeated_sites() {
    let scratch = Scratch::new();
    let table = scratch.ok(&format!("simulate --random 150 {TRUTH}")).out;
    let [x, y, values] = ["x", "y", "value"].map(|name| column(&table, name));
    let write = |rows: &dyn Fn(usize) -> Vec<f64>| {
        let lines = (0..150).flat_map(|at| rows(at).into_iter().map(move |value| (at, value)));
        let lines = lines.map(|(at, value)| format!("{},{},{value}\n", x[at], y[at]));
        scratch.write(
            "train.csv",
            "x,y,value\n".to_owned() + &String::from_iter(lines),
        );
    };
    let fit = format!("{PLAIN} --chains 2 --warmup 40 --draws 20 -o run.nc");
    write(&|at| vec![f64::from(x[at] > 0.4) * values[at].exp()]);
    for flags in ["--local-scale", "--local-components 2"] {
        scratch.refuses(
            &format!("{fit} {flags}"),
            &["is 0 throughout", "--error-sd"],
        );
    }
    let mended = scratch.ok(&format!(
        "{fit} --local-components 2 --error-sd 0.05 --field-thin 0"
    ));
    assert!(!mended.out.contains("hundredfold"), "{}", mended.out);
    scratch.ok("report run.nc -o run.html");

    let differs = |at: usize| f64::from(x[at] > 0.5) * (at as f64).sin();
    write(&|at| {
        vec![
            values[at],
            values[at] + differs(at),
            values[at] - differs(at),
        ]
    });
    let collapsed = scratch.ok(&format!("{fit} --local-components 2 --force"));
    assert!(collapsed.out.contains("hundredfold"), "{}", collapsed.out);
}
