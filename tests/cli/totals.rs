//! Totals and means by group, `--at-time`, and the choice of a prediction's columns.

use crate::support::*;

const FIXED: &str = "--fix variance=0.3 --fix range=3 --fix time_range=2 --fix nugget=0.1";
const CELLS: &str = "x,y,zone,area,id\n1,1,west,2,007\n2,5,west,3,=1+1\n8,2,10,1,\"a,b\"\n\
                     7,7,9,4,d\n9,9,10,5,\n";
const AREAS: [f64; 5] = [2.0, 3.0, 1.0, 4.0, 5.0];

/// With `run.nc`, of log amounts in the years 2001 to 2003, and `cells.csv`.
fn surveyed() -> Scratch {
    let scratch = Scratch::new();
    let row = |at: usize| {
        let [x, y] = [0.618, 0.414].map(|stride| 10.0 * (stride * at as f64).fract());
        let amount = ((x / 3.0).sin() + 0.3 * (7.0 * at as f64).cos()).exp();
        let year = 2001 + at % 3;
        format!("{x},{y},{year},{year}-01-01,s{},{amount}\n", at % 7)
    };
    let rows = String::from_iter((0..60).map(row));
    scratch.write("data.csv", format!("x,y,year,day,boat,amount\n{rows}"));
    scratch.write("cells.csv", CELLS);
    scratch.ok(&format!(
        "fit data.csv --formula log(amount)~factor(year) --coords x,y --time year {FIXED} --draws \
         5 -o run.nc"
    ));
    scratch
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    let error = (found - expected).abs();
    assert!(error < 1e-10 * expected.abs(), "{found} {expected}");
}

fn first_cells(csv: &str, count: usize) -> Vec<String> {
    let start = |line: &str| Vec::from_iter(line.split(',').take(count)).join(",");
    csv.lines().map(start).collect()
}

#[test]
fn a_groups_figures_are_those_of_its_points_joint_draws() {
    let scratch = surveyed();
    let predict = |flags: &str| {
        let points = "--at cells.csv --at-time 2003 --at-time 2001 --back-transform --draws 401";
        scratch.ok(&format!("predict run.nc {points} {flags}")).out
    };
    let points = predict("--target mean");
    let groups = "--cell-area area --by year,zone --level 0.9 --exceed 9";
    let totals = predict(&format!("--total {groups}"));
    let means = predict(groups);
    assert_eq!(
        first_cells(&totals, 2).join(" "),
        "year,zone 2001,9 2001,10 2001,west 2003,9 2003,10 2003,west"
    );
    let members: [&[usize]; 6] = [&[8], &[7, 9], &[5, 6], &[3], &[2, 4], &[0, 1]];
    for (group, rows) in members.into_iter().enumerate() {
        let total = |name: &str| {
            let values = column(&points, name);
            rows.iter().map(|&row| AREAS[row % 5] * values[row]).sum()
        };
        let found = |name: &str| column(&totals, name)[group];
        let mean: f64 = total("mean");
        let mut draws = Vec::from_iter((1..=401).map(|draw| total(&format!("draw_{draw}"))));
        assert_close(found("mean"), mean);
        assert_close(found("draw_7"), draws[6]);
        draws.sort_by(f64::total_cmp);
        assert_close(found("q5"), draws[20]);
        assert_close(found("q95"), draws[380]);
        let squares: f64 = draws.iter().map(|draw| (draw - mean).powi(2)).sum();
        assert_close(found("sd"), (squares / 401.0).sqrt());
        let above = draws.iter().filter(|draw| **draw > 9.0).count();
        assert_eq!(found("p_exceed_9"), above as f64 / 401.0);
        let area: f64 = rows.iter().map(|row| AREAS[row % 5]).sum();
        assert_close(column(&means, "mean")[group], mean / area);
    }
    let whole = predict("--total --cell-area 4");
    let sum: f64 = column(&points, "mean").iter().sum();
    assert_close(column(&whole, "mean")[0], 4.0 * sum);
}

#[test]
fn a_regions_total_is_its_mean_times_its_area() {
    let scratch = surveyed();
    let rings = "[[0,0],[6,0],[6,6],[0,6],[0,0]], [[3,3],[4,3],[4,5],[3,5],[3,3]]";
    let polygon = format!(r#"{{"type": "Polygon", "coordinates": [{rings}]}}"#);
    scratch.write("west.geojson", polygon);
    let predict = |flags: &str| {
        let over = "--over west.geojson --back-transform --region-draws 2";
        scratch.ok(&format!("predict run.nc {over} {flags}"))
    };
    let mean = |flags: &str| column(&predict(flags).out, "mean");
    let even = "--region-points 30";
    let totals = mean(&format!("{even} --total --by year --at-time 2001..2002"));
    let one_year = mean(&format!("{even} --target mean --at-time 2002"));
    assert_close(totals[1], 34.0 * one_year[0]);
    let by_cells = mean("--at cells.csv --at-time 2002 --total --cell-area area");
    let by_zone = "--at cells.csv --at-time 2002 --total --cell-area area --by zone";
    let by_zone = scratch.ok(&format!("predict run.nc --back-transform {by_zone}"));
    assert_close(by_cells[0], column(&by_zone.out, "mean")[2]);
    assert!(!by_zone.err.contains("--target mean"), "{}", by_zone.err);
    let of_field = predict(&format!("{even} --at-time 2002"));
    assert!(of_field.err.contains("--target mean"), "{}", of_field.err);

    // An eighth of the globe.
    scratch.ok(
        "fit data.csv --formula amount~1 --coords x,y --geometry sphere --fix variance=1 --fix \
         range=100 --fix nugget=1 --draws 2 -o globe.nc",
    );
    let octant = r#"{"type": "Polygon", "coordinates": [[[0,0],[90,0],[90,90],[0,90],[0,0]]]}"#;
    scratch.write("octant.geojson", octant);
    let [total, mean] = ["--total", ""].map(|flag| {
        let line = format!("predict globe.nc --over octant.geojson {even} {flag}");
        column(&scratch.ok(&line).out, "mean")[0]
    });
    assert_close(total / mean, std::f64::consts::FRAC_PI_2 * 6371.0 * 6371.0);
}

#[test]
fn times_are_those_of_a_table_that_repeats_its_rows() {
    let scratch = surveyed();
    let rows = ["2001", "2003"].map(|year| format!("1,1,{year}\n8,2,{year}\n"));
    scratch.write("long.csv", format!("x,y,year\n{}", rows.concat()));
    scratch.write("short.csv", "x,y\n1,1\n8,2\n");
    let predict = |flags: &str| scratch.ok(&format!("predict run.nc --draws 2 {flags}"));
    let long = predict("--at long.csv").out;
    assert_eq!(predict("--at short.csv --at-time 2001..2004:2").out, long);
    let replaced = predict("--at long.csv --at-time 2003");
    assert_eq!(column(&replaced.out, "year"), [2003.0; 4]);
    assert!(replaced.err.contains("ignored"), "{}", replaced.err);

    predict("--grid 3x2 --at-time 2001 --at-time 2003 -o both.nc");
    let on_grid = predict("--grid 3x2 --at-time 2001 --at-time 2003").out;
    let read_back = predict("--at both.nc").out;
    assert_eq!(column(&read_back, "year"), column(&on_grid, "year"));
    assert_eq!(column(&read_back, "mean"), column(&on_grid, "mean"));

    scratch.ok(&format!(
        "fit data.csv --formula amount~I(day) --coords x,y --time day {FIXED} --draws 2 -o day.nc"
    ));
    let dated =
        scratch.ok("predict day.nc --at short.csv --by day --at-time 2002-02-22..2002-03-08:7");
    let days = ["day", "2002-02-22", "2002-03-01", "2002-03-08"];
    assert_eq!(first_cells(&dated.out, 1), days);
}

#[test]
fn the_output_has_the_quantiles_and_columns_that_are_asked_for() {
    let scratch = surveyed();
    let flags = "--level 0.9 --quantiles 0.5,0.975,0.05 --keep-columns id,x,zone";
    let line = format!("predict run.nc --at cells.csv --at-time 2002 {flags}");
    let out = scratch.ok(&line).out;
    assert!(out.starts_with("x,y,year,id,zone,mean,sd,q5,q50,q95,q97.5\n"));
    for start in [
        "1,1,2002,007,west,",
        "'=1+1,west,",
        "\"a,b\",10,",
        "2002,NA,10,",
    ] {
        assert!(out.contains(start), "{out}");
    }
    // With the covariance fixed, the prediction is one normal distribution.
    let figure = |name: &str| column(&out, name)[0];
    for (name, z) in [
        ("q5", -1.644_853_627),
        ("q50", 0.0),
        ("q97.5", 1.959_963_985),
    ] {
        assert!((figure(name) - figure("mean") - z * figure("sd")).abs() < 1e-6);
    }
}

#[test]
fn bad_requests_are_refused() {
    let scratch = surveyed();
    scratch.write("odd.csv", "x,y,area,mean\n1,1,2,0\n2,2,-3,0\n");
    for (flags, words) in [
        ("--level 90", &["--level 90", "0.9"][..]),
        ("--quantiles 0.5,1", &["--quantiles 1"]),
        ("--cell-area 4", &["--total"]),
        ("--total --cell-area 0", &["--cell-area 0"]),
        ("--total --cell-area area", &["row 2", "negative"]),
        ("--by aera", &["did you mean `area`"]),
        ("--by mean", &["own column `mean`"]),
        ("--keep-columns zone", &["no column `zone`"]),
        (
            "--keep-columns area --total",
            &["--keep-columns", "--total"],
        ),
        ("--keep-columns area -o map.nc", &[".csv"]),
        ("--total -o map.nc", &["map.nc"]),
        ("--at-time 2001.0", &["twice"]),
        ("--at-time 2003..2002", &["--at-time \"2003..2002\""]),
        ("--at-time soon", &["--at-time \"soon\""]),
        ("--at-time 0..1:1e-9", &["longer steps"]),
        ("--at-time 2009 --total", &["row 1 ", "never saw"]),
    ] {
        let line = format!("predict run.nc --at odd.csv --at-time 2001 {flags}");
        scratch.refuses(&line, words);
    }
}

#[test]
fn times_and_groups_are_held_out_whole() {
    let scratch = surveyed();
    let model = format!("data.csv --coords x,y --time year {FIXED} --draws 4 --chains 1");
    let folds = |split: &str, folder: &str| {
        let line = format!("cv {model} --formula amount~1 --split {split} -o {folder}");
        let scores = scratch.json(&line);
        assert_eq!(scores["split"], split.split(' ').next().unwrap());
        column(&scratch.read(&format!("{folder}/predictions.csv")), "fold")
    };
    assert_eq!(folds("time", "years"), [1.0, 2.0, 3.0].repeat(20));
    assert_eq!(folds("time --folds 2", "runs"), [1.0, 1.0, 2.0].repeat(20));
    let by_boat = folds("group:boat", "boats");
    assert!((7..60).all(|row| by_boat[row] == by_boat[row - 7]));
    assert!((1..=5).all(|fold| by_boat.contains(&f64::from(fold))));

    for (flags, word) in [
        ("amount~factor(year) --split time", "drop that factor"),
        ("amount~1 --split time --folds 4", "3 different values"),
        ("amount~1 --split group:bost", "did you mean `boat`"),
        ("amount~1 --split group:", "group:COLUMN"),
        ("amount~1 --split time --split-blocks 9", "--split blocks"),
    ] {
        scratch.refuses(&format!("cv {model} --formula {flags}"), &[word]);
    }
    scratch.refuses(&format!("cv {MEUSE} --split time"), &["--time"]);
    let line = format!("cv {MEUSE} --split group:landuse");
    scratch.refuses(&line, &["row 20", "missing"]);
}

#[test]
fn a_total_that_a_few_draws_make_is_doubted() {
    let scratch = Scratch::new();
    scratch.ok(
        "fit meuse.csv --formula log(zinc)~dist --coords x,y --fix variance=0.2 --fix range=0.3 \
         --fix nugget=0.05 -o run.nc",
    );
    for (dist, is_doubted) in [(0.5, false), (-15.0, true)] {
        scratch.write(
            "cells.csv",
            format!("x,y,dist\n180,331,0.1\n180,332,{dist}\n"),
        );
        let ran = scratch.ok("predict run.nc --at cells.csv --total --back-transform");
        assert_eq!(
            ran.err.contains("a few huge draws"),
            is_doubted,
            "{}",
            ran.err
        );
    }
}
