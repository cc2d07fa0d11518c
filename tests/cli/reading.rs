//! What a formula's names and a table's cells mean, in every command, and in runs that were stored
//! under other rules.

use fieldwalk_chains::{RunFile, Source};

use crate::support::*;

const FIXED: &str = "--coords e,n --fix variance=1 --fix range=3 --fix nugget=0.1";

/// Thirty rows with the coordinates, a response `v`, a covariate `a`, and one more column.
fn table(name: &str, cell: impl Fn(usize) -> String) -> String {
    let row = |at: usize| {
        format!(
            "{},{},{},{},{}\n",
            at % 6,
            at / 6,
            (at * at % 17) as f64 / 4.0,
            at % 7,
            cell(at)
        )
    };
    format!("e,n,v,a,{name}\n{}", String::from_iter((0..30).map(row)))
}

fn measured(at: usize) -> String {
    (1 + at * 5 % 11).to_string()
}

fn design(scratch: &Scratch, path: &str) -> Vec<f64> {
    RunFile::open(&scratch.path(path))
        .unwrap()
        .header()
        .constant("design")
        .unwrap()
        .values
        .clone()
}

#[test]
fn a_column_called_pi_wins_over_the_constant_in_every_command() {
    let scratch = Scratch::new();
    for (formula, is_simulated) in [
        ("@ ~ a", false),
        ("I(v*@) ~ a", false),
        ("v ~ I(a*@)", true),
        ("v ~ @", true),
    ] {
        let [own, plain] = ["pi", "q"].map(|name| {
            scratch.write("t.csv", table(name, measured));
            let model = format!("--formula '{}' {FIXED}", formula.replace('@', name));
            scratch.ok(&format!("fit t.csv {model} --draws 5 --force -o run.nc"));
            let mut lines = vec![
                format!("loglik t.csv {model}"),
                format!("cv t.csv {model} --folds 2 --draws 5 --json"),
                "predict run.nc --at t.csv".to_owned(),
                "score run.nc --on t.csv --json".to_owned(),
            ];
            lines.extend(
                is_simulated.then(|| format!("simulate --at t.csv {model} --fix beta=1,2")),
            );
            Vec::from_iter(
                lines
                    .iter()
                    .map(|line| scratch.ok(line).out.replace(",q,", ",pi,")),
            )
        });
        assert_eq!(own, plain, "{formula}");
    }
}

#[test]
fn pi_stays_the_constant_if_the_training_data_has_no_such_column() {
    let scratch = Scratch::new();
    scratch.write("upper.csv", table("PI", measured));
    scratch.write("lower.csv", table("pi", measured));
    let said = scratch
        .ok(&format!(
            "fit upper.csv --formula 'v ~ I(a*pi)' {FIXED} --draws 5 -o run.nc"
        ))
        .err;
    assert!(said.contains("write `PI`"), "{said}");
    assert_eq!(
        design(&scratch, "run.nc")[..4],
        [1.0, 0.0, 1.0, std::f64::consts::PI]
    );
    let [upper, lower] =
        ["upper", "lower"].map(|name| scratch.ok(&format!("predict run.nc --at {name}.csv")).out);
    assert_eq!(upper, lower);
    scratch.refuses(
        &format!(
            "loglik meuse.csv --formula 'pi ~ 1' {}",
            FIXED.replace("e,n", "x,y")
        ),
        &["no column `pi`"],
    );
}

#[test]
fn the_response_is_dropped_from_the_right_side() {
    let scratch = Scratch::new();
    scratch.write("t.csv", table("b", measured));
    scratch.write("new.csv", "e,n,a\n1.5,2.5,3\n");
    let fit = |formula: &str| {
        let said = scratch
            .ok(&format!(
                "fit t.csv --formula '{formula}' {FIXED} --draws 5 --force -o run.nc"
            ))
            .err;
        (said, scratch.run("predict run.nc --at new.csv").out)
    };
    for (repeated, plain) in [
        ("v ~ a + v", "v ~ a"),
        ("log(v + 1) ~ log(v+1) + a", "log(v + 1) ~ a"),
    ] {
        let (warned, own) = fit(repeated);
        let (said, expected) = fit(plain);
        assert!(
            warned.contains("is dropped from there") && !said.contains("the response"),
            "{warned}"
        );
        assert!(own == expected && own.lines().count() == 2, "{own}");
    }
    assert!(fit("v ~ a:v").0.contains("computed from the response v"));
}

#[test]
fn runs_of_format_1_keep_their_own_reading() {
    let scratch = Scratch::with("tests/fixtures/format-1-reading");
    for (name, new) in [
        ("pi", "new.csv"),
        ("response", "new.csv"),
        ("strings", "new.geojson"),
        ("origin", "julian_days.nc"),
    ] {
        let found = scratch.ok(&format!("predict {name}.nc --at {new}")).out;
        let expected = scratch.read(&format!("{name}-predicted.csv"));
        let found = column(&found, "mean");
        let expected = column(&expected, "mean");
        let is_same = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-9 || a.is_nan() && b.is_nan();
        assert!(
            found.len() == 3 && found.iter().zip(&expected).all(is_same),
            "{found:?} {expected:?}"
        );
    }
}

#[test]
fn scalings_count_incomplete_rows_but_never_held_out_ones() {
    let scratch = Scratch::new();
    scratch.write("t.csv", table("b", measured) + "9,9,NA,100,1\n8,8,1,NA,1\n");
    let model = format!("t.csv --formula 'v ~ 0 + scale(a)' {FIXED} --draws 5");
    scratch.ok(&format!("fit {model} -o run.nc"));
    scratch.ok(&format!("cv {model} --folds 3 -o kept"));
    let folds = std::fs::read_dir(scratch.path("kept/folds"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let runs =
        Vec::from_iter(folds.filter(|path| path.extension().is_some_and(|ending| ending == "nc")));
    assert_eq!(runs.len(), 3);
    for path in runs.into_iter().chain([scratch.path("run.nc")]) {
        let rows = RunFile::open(&path)
            .unwrap()
            .header()
            .constant("row")
            .unwrap()
            .values
            .clone();
        let seen = Vec::from_iter(rows.iter().map(|row| (row - 1.0) % 7.0).chain([100.0]));
        let mean = seen.iter().sum::<f64>() / seen.len() as f64;
        let sd = (seen.iter().map(|a| (a - mean).powi(2)).sum::<f64>() / rows.len() as f64).sqrt();
        for (found, a) in design(&scratch, path.to_str().unwrap()).iter().zip(&seen) {
            assert!(
                (found - (a - mean) / sd).abs() < 1e-12,
                "{}",
                path.display()
            );
        }
    }
}

#[test]
fn truth_values_are_two_levels_however_they_are_spelt() {
    let scratch = Scratch::new();
    let write = |words: &[&str]| {
        scratch.write("t.csv", table("g", |at| words[at % words.len()].to_owned()))
    };
    let spellings = [
        &["False", "True"][..],
        &["FALSE", "TRUE"],
        &["F", "T"],
        &["false", "TRUE", "False", "true", "FALSE", "True"],
    ];
    let mut predictions = Vec::new();
    for fitted in spellings {
        write(fitted);
        scratch.ok(&format!(
            "fit t.csv --formula 'v ~ g' {FIXED} --draws 5 --force -o run.nc"
        ));
        for new in spellings.into_iter().chain([&["0", "1"][..]]) {
            write(new);
            predictions.push(scratch.ok("predict run.nc --at t.csv").out);
        }
    }
    assert!(predictions.iter().all(|one| *one == predictions[0]));
}

#[test]
fn a_censored_value_is_not_to_be_dropped() {
    let scratch = Scratch::new();
    let write = |cell: &str| {
        scratch.write(
            "t.csv",
            table("c", |at| if at == 3 { cell.into() } else { measured(at) }),
        )
    };
    for (cell, is_limit) in [
        ("<0.5", true),
        ("≤ 2", true),
        ("<LOD", false),
        ("n.d.", false),
        (">100", true),
    ] {
        write(cell);
        if is_limit {
            let ran = scratch.ok(&format!("estimate t.csv --formula 'c ~ a' {FIXED}"));
            assert!(ran.err.contains("count as censored"), "{}", ran.err);
        }
        for formula in &["log(c) ~ a", "v ~ c"][usize::from(is_limit)..] {
            let ran = scratch.run(&format!("loglik t.csv --formula '{formula}' {FIXED}"));
            let words = [
                "row 4",
                "`c`",
                "censored",
                "a detection limit",
                "biases the fit",
            ];
            assert!(
                ran.status == Some(2) && words.iter().all(|word| ran.err.contains(word)),
                "{}",
                ran.err
            );
            assert!(!ran.err.contains("--na"), "{}", ran.err);
        }
    }
    assert!(
        scratch
            .ok(&format!("loglik t.csv --formula 'c ~ a' {FIXED} --na >100"))
            .err
            .contains("biases the fit")
    );
}
