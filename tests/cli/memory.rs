//! Work that would outgrow memory is refused, and a dry run answers for work of any size.

use crate::support::Scratch;

const FIELD: &str = "--fix variance=1 --fix range=0.1 --fix nugget=0.1";
const DATA: &str = "data.csv --formula value~1 --coords x,y";
const SQUARE: &str = r#"{"type": "Feature", "properties": {},
    "geometry": {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}}"#;

/// With `data.csv` at these places.
fn simulated(places: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!("simulate {places} {FIELD} -o data.csv"));
    scratch
}

fn fit(scratch: &Scratch, model: &str) {
    scratch.ok(&format!(
        "fit {DATA} --model {model} --chains 1 --warmup 5 --draws 5 -o run.nc --force"
    ));
}

/// The N of "about N of the ... points would fit".
fn points_that_fit(error: &str) -> usize {
    error
        .split("; about ")
        .nth(1)
        .and_then(|rest| rest.split(' ').next()?.parse().ok())
        .expect(error)
}

#[test]
fn joint_draws_that_cannot_fit_are_refused_under_every_model() {
    let scratch = simulated("--grid 8x8");
    scratch.write("square.geojson", SQUARE);
    for (model, side) in [
        ("exact", 3000),
        ("nngp", 3000),
        ("nngp --local-components 2 --field-thin 1", 3000),
        ("sfsa", 3000),
        ("fused", 3000),
        ("frk", 3000),
        ("spectral", 5000),
        ("mixture --field-thin 1", 5000),
    ] {
        fit(&scratch, model);
        let line = format!("predict run.nc --grid {side}x{side} --draws 2 --memory 4G -o map.csv");
        scratch.refuses(
            &line,
            &[
                "4.0 GB may be used",
                "points would fit",
                "--grid",
                "--draws",
                "--memory",
            ],
        );
        let line = "predict run.nc --over square.geojson --region-points 1000000 --memory 200M -o \
             means.csv";
        scratch.refuses(line, &["200 MB may be used", "--region-points"]);
        scratch.ok("predict run.nc --grid 5x5 --draws 2 --memory 200M --threads 2");
    }
}

#[test]
fn the_points_that_are_said_to_fit_do() {
    let scratch = simulated("--grid 8x8");
    fit(&scratch, "exact");
    let predict = |points: usize| {
        format!("predict run.nc --grid {points}x1 --draws 1 --memory 20M --threads 1")
    };
    let most = points_that_fit(&scratch.run(&predict(100_000)).err);
    assert_eq!(scratch.ok(&predict(most)).out.lines().count(), most + 1);
    scratch.refuses(&predict(most * 6 / 5), &["points would fit"]);
}

#[test]
fn what_is_held_whole_is_refused_and_what_streams_is_not() {
    let scratch = simulated("--grid 8x8");
    fit(&scratch, "spectral");
    scratch.ok("predict run.nc --grid 400x400 --memory 45M --threads 1 -o map.tif");
    scratch.ok(&format!(
        "simulate --model spectral --grid 400x400 {FIELD} -o points.csv"
    ));
    let predict = "predict run.nc --at points.csv --memory 45M --threads 1";
    scratch.refuses(
        &format!("{predict} -o map.nc"),
        &["of the 160000 points", "write CSV"],
    );
    scratch.refuses(
        &format!("{predict} --draws 1 -o map.csv"),
        &["of the 160000 points", "--draws"],
    );
    scratch.ok(&format!("{predict} -o map.csv"));
}

#[test]
fn a_batch_of_too_many_posterior_draws_is_refused() {
    let scratch = simulated("--grid 8x8");
    scratch.ok(&format!("fit {DATA} --draws 250 -o run.nc"));
    scratch.ok(&format!(
        "simulate --model spectral --grid 50x50 {FIELD} -o points.csv"
    ));
    for line in [
        "predict run.nc --at points.csv --memory 40M",
        "score run.nc --on points.csv --memory 40M",
    ] {
        scratch.refuses(line, &["of the 2500 points", "lower --posterior-draws"]);
        scratch.ok(&format!("{line} --posterior-draws 10"));
    }
}

#[test]
fn a_run_too_large_to_predict_from_is_refused() {
    let scratch = simulated("--random 600");
    scratch.ok(&format!("fit {DATA} {FIELD} --draws 5 -o run.nc"));
    for line in ["predict run.nc --grid 2x2", "score run.nc --on data.csv"] {
        scratch.refuses(
            &format!("{line} --memory 20M"),
            &["the run's model alone", "--threads"],
        );
    }
}

#[test]
fn simulations_that_cannot_fit_are_refused() {
    let scratch = Scratch::new();
    let weights = "--fix weight_range=0.2 --fix weight_variance=1";
    for (flags, remedy) in [
        ("--model exact --random 20000", "--model nngp"),
        ("--random 100000000", "--random"),
        ("--neighbors 1000 --random 1000000", "--random"),
        ("--model sfsa --random 100000000", "--random"),
        ("--model frk --random 10000000", "--random"),
        ("--model spectral --grid 10000x10000", "--grid"),
        ("--model spectral --grid 10x10 --padding 1000", "--padding"),
        (
            &format!("--model mixture --random 100 --lattice 5000x5000 {weights}"),
            "--lattice",
        ),
        (
            "--model fused --random 100 --lattice 5000x5000",
            "--lattice",
        ),
    ] {
        let line = format!("simulate {flags} {FIELD} --memory 2G -o data.csv");
        scratch.refuses(&line, &["2.0 GB may be used", "would fit", remedy]);
    }
}

#[test]
fn a_dry_run_answers_for_models_at_their_limits() {
    let scratch = simulated("--random 20000 --neighbors 3");
    scratch.write("square.geojson", SQUARE);
    for flags in [
        "--model exact",
        "--neighbors 1000",
        "--model sfsa --blocks 20 --knots 5000",
        "--model sfsa --blocks 400 --block-design grid --neighbors 50",
        "--model spectral --lattice 12000x12000",
        "--model mixture --lattice 12000x12000",
        "--model fused --lattice 5000x5000 --neighbor-order 8",
        "--model fused --lattice 5000x5000 --mask square.geojson --blocks 4",
        "--model fused --lattice 5000x5000 --geometry sphere",
        "--model frk --basis 1000,4000",
    ] {
        let planned = scratch.ok(&format!("fit {DATA} {flags} --memory 50M --dry-run"));
        let time = planned
            .out
            .lines()
            .find_map(|line| line.strip_prefix("  time    "))
            .expect(flags);
        assert!(
            time.split(' ')
                .next()
                .unwrap()
                .parse::<f64>()
                .unwrap()
                .is_normal(),
            "{flags}: {time}"
        );
        assert!(
            planned.err.contains("would fit"),
            "{flags}: {}",
            planned.err
        );
    }
}
