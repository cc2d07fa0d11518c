//! `cv`, and least squares beside the scores. `tests/interop` compares `compare` with ArviZ and
//! loo.

use std::time::Duration;

use crate::support::*;

fn listing(scratch: &Scratch, folder: &str) -> Vec<std::path::PathBuf> {
    let mut names = Vec::from_iter(
        std::fs::read_dir(scratch.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().path()),
    );
    names.sort();
    names
}

#[test]
fn a_fold_is_a_fit_to_the_other_rows_and_nothing_of_its_own_reaches_it() {
    let scratch = Scratch::new();
    let model = "--formula log(zinc)~poly(dist,2) --coords x,y --draws 30";
    let scores = scratch.json(&format!(
        "cv meuse.csv {model} --folds 3 --split blocks -o kept"
    ));
    let predictions = scratch.read("kept/predictions.csv");
    let folds = column(&predictions, "fold");
    let means = column(&predictions, "mean");
    let squares = column(&predictions, "observed")
        .iter()
        .zip(&means)
        .map(|(y, mean)| (y - mean).powi(2))
        .sum::<f64>();
    assert!(
        (scores["rmse"].as_f64().unwrap() - (squares / 155.0).sqrt()).abs() < 1e-12
            && scores["n"] == 155
    );

    scratch.write("all.csv", scratch.read("meuse.csv"));
    scratch.hold_out(|row| folds[row] == 1.0);
    scratch.ok(&format!("fit train.csv {model} -o train.nc"));
    assert_eq!(
        scratch.json("score train.nc --on test.csv"),
        scores["folds"][0]
    );
    let first = listing(&scratch, "kept/folds")[0]
        .to_string_lossy()
        .into_owned();
    assert_eq!(scratch.bits(&first), scratch.bits("train.nc"));

    let maes = Vec::from_iter((0..3).map(|fold| scores["folds"][fold]["mae"].as_f64().unwrap()));
    let spread = maes
        .iter()
        .map(|mae| (mae - maes.iter().sum::<f64>() / 3.0).powi(2))
        .sum::<f64>();
    assert!(
        (scores["standard_errors"]["mae"].as_f64().unwrap() - (spread / 6.0).sqrt()).abs() < 1e-12
    );
}

#[test]
fn a_killed_cross_validation_carries_on_to_the_same_scores_and_leaves_nothing() {
    let scratch = Scratch::new();
    let line = format!("cv {MEUSE} --draws 150 --checkpoint-every 0.01 --json");
    let before = scratch.listing();
    let whole = scratch.ok(&line).out;
    assert_eq!(scratch.listing(), before);
    let mut child = scratch
        .command(&format!("{line} --threads 1"))
        .spawn()
        .unwrap();
    let finished = || {
        let folder = scratch
            .listing()
            .into_iter()
            .find(|path| !before.contains(path))?
            .join("folds");
        std::fs::read_dir(folder)
            .ok()?
            .flatten()
            .map(|entry| entry.path())
            .find(|path| path.extension().is_some_and(|ending| ending == "nc"))
    };
    while finished().is_none() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(finished().is_some());
    assert_eq!((scratch.ok(&line).out, scratch.listing()), (whole, before));
}

#[test]
fn rare_levels_are_left_unscored_and_bad_splits_are_refused() {
    let scratch = Scratch::new();
    let ran = scratch.ok("cv meuse.csv --formula log(zinc)~landuse --coords x,y --draws 10");
    assert!(
        ran.err.contains("only their own fold has") && ran.out.contains("least squares"),
        "{}",
        ran.err
    );
    scratch.refuses(&format!("cv {MEUSE} --folds 200"), &["--folds"]);
    scratch.refuses(&format!("cv {MEUSE} --split-blocks 3"), &["--split-blocks"]);
    let rows = (0..40).map(|at| format!("{at},{},{}\n", u8::from(at < 3), at * at % 7));
    scratch.write(
        "local.csv",
        format!("x,road,v\n{}", String::from_iter(rows)),
    );
    scratch.refuses(
        "cv local.csv --formula v~road --coords x --split-blocks 5",
        &["without the rows of fold", "road"],
    );
}

/// The response follows a smooth covariate, and not that covariate's fine noise.
#[test]
fn an_absorbed_covariate_and_a_loss_to_least_squares_are_warned_of() {
    let scratch = Scratch::new();
    let row = |at: usize| {
        let x = at as f64;
        let wiggle = |rate: f64| ((at * at) as f64 * rate).sin();
        format!(
            "{x},{},{}\n",
            (x / 9.0).sin() + 0.3 * wiggle(0.7),
            5.0 * (x / 9.0).sin() + 0.05 * wiggle(1.3)
        )
    };
    scratch.write(
        "all.csv",
        format!("x,cover,height\n{}", String::from_iter((0..400).map(row))),
    );
    scratch.hold_out(|row| row >= 250);
    scratch.ok("fit train.csv --formula height~cover --coords x --draws 50 -o run.nc");
    assert!(
        scratch
            .ok("score run.nc --on test.csv")
            .err
            .contains("loses to plain least squares")
    );
    assert!(
        !scratch
            .ok("score run.nc --on train.csv")
            .err
            .contains("loses")
    );
    assert!(
        scratch
            .ok(
                "cv all.csv --formula height~cover --coords x --draws 20 --folds 2 --split-blocks 2"
            )
            .err
            .contains("loses to plain")
    );
    scratch.ok("report run.nc -o run.html");
    assert!(
        scratch
            .read("run.html")
            .contains("absorbed the effect of cover")
    );
}
