//! Regions' names and edge lists that are odd, doubtful or wrong.

use serde_json::{Value, json};

use crate::areal::{LIP, SHORT, edited, squares};
use crate::support::*;

#[test]
fn an_edge_list_that_may_be_misread_is_doubted() {
    let scratch = Scratch::new();
    scratch.write("data.csv", "id,v\n4,0.3\n1,1.2\n2,0.1\n3,2.5\n");
    scratch.write("numbers.csv", "from,to\n1,2\n2,3\n");
    scratch.write("more.csv", "from,to\n1,2\n2,3\n3,4\n4,9\n");
    for (flags, words) in [
        ("numbers.csv", ["read as rows", "1 island (3)"]),
        ("numbers.csv --region id", ["read as names", "1 island (4)"]),
        (
            "more.csv --region id",
            ["that data.csv lacks (9)", "5 regions, 4 edges"],
        ),
    ] {
        let ran = scratch.ok(&format!(
            "fit data.csv --formula v~1 --adjacency {flags} --dry-run"
        ));
        assert!(words.iter().all(|own| ran.err.contains(own)), "{}", ran.err);
    }
}

#[test]
fn names_stay_text_and_levels_stay_levels() {
    let scratch = Scratch::new();
    let labels = ["=1+1", "<b>\"x\"</b>", "NA", "007", "é, f", "g", "h"];
    let cell = |(at, name): (usize, &&str)| {
        let count = (at < 6).then_some(3 * at % 7);
        let kind = ["01", "02", "03"][if at < 6 { at % 2 } else { 2 }];
        // Each border misses by a rounding error.
        (
            json!({"NAME": name, "n": count, "kind": kind}),
            [1.000_01 * at as f64, 0.0],
        )
    };
    let cells = Vec::from_iter(labels.iter().enumerate().map(cell));
    scratch.write("odd.geojson", squares(&cells));
    let fit = scratch.ok(&format!(
        "fit odd.geojson --model areal --formula 'n ~ factor(kind)' --family poisson {SHORT} \
         -o run.nc"
    ));
    assert!(
        fit.err
            .contains("6 of the 6 pairs of neighbours only nearly touch"),
        "{}",
        fit.err
    );
    let table = scratch.ok("predict run.nc").out;
    assert!(table.contains("\n'=1+1,") && table.contains("\n007,") && table.contains("\nh,NA,"));
    assert!(
        column(&table, "mean")[..6].iter().all(|mean| *mean > 0.0),
        "{table}"
    );
    scratch.ok("predict run.nc -o map.geojson");
    let map: Value = serde_json::from_str(&scratch.read("map.geojson")).unwrap();
    for (at, label) in labels.iter().enumerate() {
        assert_eq!(map["features"][at]["properties"]["name"], *label);
    }
    scratch.ok("report run.nc -o run.html");
    assert!(!scratch.read("run.html").contains("<b>\"x"));
}

#[test]
fn bad_input_is_refused() {
    let scratch = Scratch::new();
    let at = |x: f64| (json!({"observed": 1, "expected": 1, "aff": x}), [x, 0.0]);
    scratch.write("apart.geojson", squares(&[at(0.0), at(2.0)]));
    scratch.write("twice.geojson", squares(&[at(0.0), at(1.0), at(0.0)]));
    scratch.write("beyond.csv", "from,to\n1,2\n3,57\n");
    scratch.write("loop.csv", "from,to\n1,2\n3,3\n");
    scratch.write("slip.csv", "from,to\nmoray,nairn\nmoray,narn\n");
    edited(&scratch, "typo.csv", |_, line| {
        line.replace("moray", "murray")
    });
    for (flags, words) in [
        ("scotland.geojson", &["MultiPolygon", "--model areal"][..]),
        (
            "scotland.csv --model areal",
            &["no polygons", "--adjacency"],
        ),
        (
            "apart.geojson --model areal",
            &["no two regions touch", "--snap"],
        ),
        (
            "twice.geojson --model areal",
            &["\"1\" and \"3\"", "--region"],
        ),
        (
            "scotland.csv --adjacency beyond.csv",
            &["beyond.csv, row 2", "1 to 56"],
        ),
        (
            "scotland.csv --adjacency loop.csv",
            &["loop.csv, row 2", "same region"],
        ),
        (
            "scotland.csv --adjacency slip.csv",
            &["slip.csv, row 2", "did you mean \"nairn\""],
        ),
        (
            "scotland.csv --regions scotland.geojson",
            &["--regions needs --region"],
        ),
        (
            "scotland.csv --regions scotland.geojson --region zone",
            &["no column `zone`"],
        ),
        (
            "typo.csv --regions scotland.geojson --region name",
            &["typo.csv, row 7", "\"moray\""],
        ),
        (
            "scotland.geojson --model areal --cov matern",
            &["--cov", "bym2, icar"],
        ),
        (
            "scotland.geojson --model areal --time aff",
            &["--time", "formula"],
        ),
        (
            "scotland.geojson --cov car --fix dependence=1",
            &["improper", "icar"],
        ),
        (
            "scotland.geojson --cov icar --fix range=1",
            &["no parameter `range`"],
        ),
        (
            "scotland.csv --coords x,y --model nngp --cov icar",
            &["--model areal"],
        ),
        (
            "scotland.csv --coords x,y --model fused --adjacency loop.csv",
            &["needs --cells"],
        ),
    ] {
        scratch.refuses(&format!("fit {flags} {LIP} -o run.nc"), words);
    }
    scratch.refuses(
        "simulate --model areal --grid 5x5 --fix variance=1",
        &["--at"],
    );
    scratch.ok(&format!(
        "fit scotland.csv --adjacency scotland_edges.csv {LIP} {SHORT} -o run.nc"
    ));
    for (flags, words) in [
        ("--grid 5x5", &["--grid", "every region"][..]),
        ("--over scotland.geojson", &["--over"]),
        ("--at typo.csv", &["typo.csv, row 7", "murray"]),
        ("--at meuse.csv", &["no column `name`"]),
        ("--total", &["--at"]),
        ("-o map.tif", &[".geojson"]),
        ("-o map.geojson", &["no outlines"]),
    ] {
        scratch.refuses(&format!("predict run.nc {flags}"), words);
    }
}
