//! Ordinary slips in the data, and the cautions that they raise.

use crate::support::*;

fn cautions(scratch: &Scratch, run: &str) -> Vec<String> {
    serde_json::from_value(scratch.json(&format!("summary {run}"))["cautions"].clone()).unwrap()
}

/// Checks that a fit warns with these `words`, and that its file and report keep the warning.
#[track_caller]
fn assert_cautions(scratch: &Scratch, data: &str, words: &str) {
    let ran = scratch.ok(&format!("fit {data} --draws 30 -o run.nc --force"));
    assert!(ran.err.contains(words), "{}", ran.err);
    assert!(
        cautions(scratch, "run.nc")
            .iter()
            .any(|caution| caution.contains(words))
    );
    assert!(
        scratch
            .ok("report run.nc -o run.html --force")
            .err
            .contains(words)
    );
}

#[test]
fn clean_data_raises_none() {
    let scratch = Scratch::new();
    scratch.ok(&format!("fit {MEUSE} -o run.nc"));
    assert_eq!(cautions(&scratch, "run.nc"), [""; 0]);
}

#[test]
fn identical_rows_count_once_and_give_the_clean_files_draws() {
    let scratch = Scratch::with("tests/cases");
    let clean = scratch.read("clean.csv");
    scratch.write(
        "many.csv",
        String::from_iter(
            clean
                .lines()
                .chain(clean.lines().skip(1).take(30))
                .map(|line| format!("{line}\n")),
        ),
    );
    let cases = [
        (
            "pasted",
            "z ~ scale(depth) + sub",
            "81, 82 and 83 repeat rows 1, 2 and 3",
        ),
        ("ties", "z ~ 1", "repeat rows 4, 10 and 21"),
        ("many", "z ~ log(depth)", "and 24 more"),
    ];
    for (name, formula, words) in cases {
        let flags = format!("--formula '{formula}' --coords x,y");
        assert_cautions(&scratch, &format!("{name}.csv {flags}"), words);
        scratch.ok(&format!(
            "fit clean.csv {flags} --draws 30 -o clean.nc --force"
        ));
        assert_eq!(scratch.bits("run.nc"), scratch.bits("clean.nc"), "{name}");
        let [own, clean] =
            [name, "clean"].map(|name| scratch.json(&format!("cv {name}.csv {flags} --draws 30")));
        assert_eq!(
            own["rmse"].as_f64().unwrap(),
            clean["rmse"].as_f64().unwrap()
        );
    }
}

#[test]
fn a_tie_among_replicates_that_differ_stays() {
    let scratch = Scratch::with("tests/cases");
    let visits = scratch.read("visits.csv");
    scratch.write(
        "tied.csv",
        format!("{visits}{}\n", visits.lines().nth(1).unwrap()),
    );
    let ran = scratch.ok("fit tied.csv --formula 'z ~ 1' --coords x,y -o run.nc");
    assert!(
        ran.err.contains("6001 observations") && !ran.err.contains("warning"),
        "{}",
        ran.err
    );
}

#[test]
fn a_posterior_that_is_cut_off_has_no_clean_verdict() {
    let scratch = Scratch::new();
    let row = |at: i32| format!("{at},{}\n", (f64::from(at) / 15.0).sin());
    scratch.write(
        "smooth.csv",
        format!("x,z\n{}", String::from_iter((0..60).map(row))),
    );
    let ran = scratch
        .ok("fit smooth.csv --formula 'z ~ 1' --coords x --cov gaussian --draws 3000 -o run.nc");
    for out in [ran.out, scratch.ok("summary run.nc").out] {
        assert!(
            !out.contains("Converged") && out.contains("Caution:") && out.contains("singular"),
            "{out}"
        );
    }
    scratch.ok("report run.nc -o run.html");
    assert!(scratch.read("run.html").contains("The answer is in doubt"));
}

#[test]
fn slips_in_the_data_are_named() {
    let scratch = Scratch::with("tests/cases");
    assert_cautions(
        &scratch,
        "stray_site.csv --formula 'z ~ 1' --coords x,y --neighbors 10",
        "4 lies far from all other",
    );
    assert_cautions(
        &scratch,
        "boreholes_train.csv --formula 'logK ~ 1' --coords x,y,z --neighbors 10",
        "exponential(axes)",
    );
    scratch.ok(
        "simulate --random 500 --cov 'exponential(rotated)' --fix variance=1 --fix \
         range=0.4,0.04 --fix angle=30 --fix nugget=0.1 -o banded.csv",
    );
    assert_cautions(
        &scratch,
        "banded.csv --formula 'value ~ 1' --coords x,y --neighbors 10",
        "exponential(rotated)",
    );
    for (levels, words) in [(2, "0 or 1"), (7, "looks like counts")] {
        let row = |at: i32| format!("{at},{}\n", at * at / 3 % levels);
        scratch.write(
            "counts.csv",
            format!("x,z\n{}", String::from_iter((0..50).map(row))),
        );
        assert_cautions(&scratch, "counts.csv --formula 'z ~ 1' --coords x", words);
    }
}

#[test]
fn slips_in_new_points_are_named() {
    let scratch = Scratch::with("tests/cases");
    scratch.ok("fit clean.csv --formula 'z ~ depth' --coords x,y --draws 30 -o run.nc");
    let warnings = |table: &str| scratch.ok(&format!("predict run.nc --at {table}")).err;
    assert!(warnings("depth_in_cm.csv").contains("`depth` is far outside"));
    scratch.write(
        "km.csv",
        "x,y,depth\n0.01,0.02,100\n0.09,0.03,100\n0.05,0.08,100\n",
    );
    assert!(warnings("km.csv").contains("of the data's extent"));
    assert!(
        !warnings("clean.csv").contains("far outside") && !warnings("clean.csv").contains("extent")
    );
}
