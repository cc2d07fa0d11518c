//! The spectral model, from the command line.

use crate::support::*;

const TRUTH: &str = "--fix variance=1 --fix range=2 --fix nugget=0.1 --fix beta=3";
const FIT: &str = "fit train.csv --formula value~1 --coords x,y";

/// An image in `all.csv`, with a hole and scattered cells moved from `train.csv` to `test.csv`.
fn image(scratch: &Scratch, model: &str, side: usize) {
    scratch.ok(&format!(
        "simulate {model} {TRUTH} --grid {side}x{side} --bounds 1,{side},1,{side} -o all.csv"
    ));
    let hole = side / 4..side / 2;
    scratch.hold_out(|cell| {
        cell % 7 == 3 || hole.contains(&(cell % side)) && hole.contains(&(cell / side))
    });
}

#[track_caller]
fn assert_same_posterior(scratch: &Scratch, runs: [&str; 2]) {
    let [ours, theirs] = runs.map(|run| scratch.json(&format!("summary {run}")));
    for name in ["beta[(Intercept)]", "variance", "range", "nugget"] {
        let error = figure(&ours, name, "mcse_mean").hypot(figure(&theirs, name, "mcse_mean"));
        let gap = figure(&ours, name, "mean") - figure(&theirs, name, "mean");
        assert!(
            gap.abs() < 4.0 * error,
            "{name} differs by {gap}, with a standard error of {error}"
        );
    }
}

#[test]
fn with_ample_padding_both_samplers_agree_with_the_exact_model() {
    let scratch = Scratch::new();
    image(&scratch, "--model exact", 12);
    let fit = format!("{FIT} --prior range=uniform(0.5,3) --prior nugget=inv_gamma(3,0.4)");
    scratch.ok(&format!("{fit} --model exact --draws 2000 -o exact.nc"));
    scratch.ok(&format!("{fit} --padding 2 --draws 2000 -o joint.nc"));
    scratch.ok(&format!(
        "{fit} --padding 1.3 --sampler gibbs --draws 4000 --thin 10 -o gibbs.nc"
    ));
    assert_same_posterior(&scratch, ["joint.nc", "exact.nc"]);
    assert_same_posterior(&scratch, ["gibbs.nc", "exact.nc"]);

    // In the gaps, between the nodes, and beyond the lattice.
    scratch.write(
        "at.csv",
        scratch.read("test.csv") + "8.5,2.3,0\n4.5,5.5,0\n14,6,0\n",
    );
    let [ours, theirs] =
        ["joint", "exact"].map(|run| scratch.ok(&format!("predict {run}.nc --at at.csv")).out);
    let spreads = column(&theirs, "sd");
    for name in ["mean", "sd"] {
        for ((ours, theirs), sd) in column(&ours, name)
            .iter()
            .zip(column(&theirs, name))
            .zip(&spreads)
        {
            assert!(
                (ours - theirs).abs() < 0.1 * sd,
                "{name}: {ours} for {theirs}"
            );
        }
    }
    let loglik = |model| {
        let line = format!("loglik train.csv --formula value~1 --coords x,y {TRUTH} {model}");
        scratch.json(&line)["loglik"].as_f64().unwrap()
    };
    assert!((loglik("--padding 3") - loglik("--model exact")).abs() < 1e-5);
}

#[test]
fn a_default_run_recovers_the_truth_and_fills_the_gaps() {
    let scratch = Scratch::new();
    image(&scratch, "--model spectral", 100);
    let ran = scratch.ok(&format!(
        "{FIT} --model spectral --until-converged -o run.nc"
    ));
    assert!(
        ran.err.contains("the lattice is 100 x 100") && !ran.err.contains("warning"),
        "{}",
        ran.err
    );
    let summary = scratch.json("summary run.nc");
    for (name, truth) in [
        ("beta[(Intercept)]", 3.0),
        ("variance", 1.0),
        ("range", 2.0),
        ("nugget", 0.1),
    ] {
        assert!(
            (figure(&summary, name, "mean") - truth).abs() < 4.0 * figure(&summary, name, "sd"),
            "{name}"
        );
    }
    // From the stored moments, and from fresh draws.
    let [stored, fresh] = ["", "--posterior-draws 50"]
        .map(|flag| scratch.json(&format!("score run.nc --on test.csv {flag}")));
    assert!(
        (0.93..0.97).contains(&stored["coverage"].as_f64().unwrap()),
        "{stored}"
    );
    assert!(
        (stored["crps"].as_f64().unwrap() / fresh["crps"].as_f64().unwrap() - 1.0).abs() < 0.01
    );

    let table = scratch.ok("predict run.nc --at test.csv --draws 2").out;
    let means = column(&table, "mean");
    let spreads = column(&table, "sd");
    let squares = column(&table, "draw_2")
        .into_iter()
        .enumerate()
        .map(|(at, x)| ((x - means[at]) / spreads[at]).powi(2));
    assert!((squares.sum::<f64>() / means.len() as f64 - 1.0).abs() < 0.2);
}

#[test]
fn runs_are_the_same_however_they_are_killed_split_or_threaded() {
    for flags in [
        "--log-likelihood",
        "--sampler gibbs --warmup 50",
        "--lattice 70x70 --warmup 5",
    ] {
        let scratch = Scratch::new();
        image(&scratch, "--model spectral", 80);
        scratch.assert_runs_repeat(&format!("{FIT} --model spectral --field-thin 4 {flags}"), 2);
    }
}

#[test]
fn lines_volumes_and_times_are_detected_from_rounded_coordinates() {
    for (grid, flags, note) in [
        ("300", "--coords x --cov matern", "lattice is 300,"),
        (
            "7x6x5",
            "--coords x,y,z --cov gaussian(axes) --truncate 0.01",
            "lattice is 7 x 6 x 5,",
        ),
        (
            "7x6x5",
            "--coords x,y --time z --space-time separable",
            "lattice is 7 x 6 x 5,",
        ),
        (
            "7x6x5",
            "--coords x,y --time z --space-time gneiting --error-sd 0.1",
            "lattice is 7 x 6 x 5,",
        ),
    ] {
        let scratch = Scratch::new();
        let axes = &["x", "y", "z"][..grid.split('x').count()];
        let truth = TRUTH.replace("range=2", "range=0.1");
        let table = scratch
            .ok(&format!(
                "simulate {truth} --grid {grid} --coords {}",
                axes.join(",")
            ))
            .out;
        let round = |cell: &str| {
            cell.parse()
                .map_or(cell.to_owned(), |value: f64| format!("{value:.4}"))
        };
        let rows = table
            .lines()
            .map(|line| Vec::from_iter(line.split(',').map(round)).join(",") + "\n");
        scratch.write("all.csv", rows.collect::<String>());
        scratch.hold_out(|cell| cell % 11 == 3);
        let ran = scratch.ok(&format!(
            "fit train.csv --formula value~1 {flags} --padding 0.5 --draws 60 -o run.nc"
        ));
        assert!(
            ran.err.contains(note) && !ran.err.contains("off their nodes"),
            "{}",
            ran.err
        );
        assert!(
            scratch.json("score run.nc --on test.csv")["coverage"]
                .as_f64()
                .unwrap()
                > 0.75,
            "{flags}"
        );
    }
}

#[test]
fn what_has_no_lattice_or_no_spectrum_is_refused() {
    let scratch = Scratch::new();
    image(&scratch, "--model exact", 8);
    let fit = format!("{FIT} -o run.nc");
    scratch.refuses(
        &format!("{fit} --model spectral --geometry sphere"),
        &["nngp"],
    );
    scratch.refuses(&format!("{fit} --lattice 8"), &["each of the 2 axes"]);
    scratch.refuses(&format!("{fit} --lattice 30000x30000"), &["limit"]);
    scratch.refuses(&format!("{fit} --padding 1e9"), &["--padding"]);
    scratch.refuses(&format!("{fit} --truncate=-1"), &["truncat"]);
    scratch.refuses(
        &format!("{fit} --model nngp --sampler gibbs"),
        &["lattice models"],
    );
    scratch.refuses(
        &format!("{fit} --model spectral --sampler gibbs --fix nugget=0"),
        &["nugget"],
    );
    let clusters = (0..200).map(|at| {
        format!(
            "{},{},{at}\n",
            at % 2 * 1000 + at * at % 97,
            (at * at * at % 89) as f64 / 7.0 + (at % 2 * 90000) as f64
        )
    });
    scratch.write(
        "train.csv",
        "x,y,value\n".to_owned() + &clusters.collect::<String>(),
    );
    scratch.refuses(
        &format!("{fit} --model spectral"),
        &["not on a lattice", "nngp"],
    );
}

#[test]
fn a_range_that_outgrows_the_padding_is_reported() {
    let scratch = Scratch::new();
    image(&scratch, "--model exact", 12);
    let ran = scratch.ok(&format!(
        "{FIT} --padding 0.05 --fix range=4 --draws 20 -o run.nc"
    ));
    assert!(
        ran.err.contains("outgrown the padding") && ran.err.contains("fit again with --padding"),
        "{}",
        ran.err
    );
}
