//! Pipes, missing-value codes, doubtful coordinates and limits. `tests/interop` has the binary
//! formats.

use std::process::Stdio;

use crate::support::*;

const FIXED: &str = "--fix variance=0.15 --fix range=0.3 --fix nugget=0.05";

/// The meuse samples, with `row` making each line from x, y, zinc and dist.
fn rewrite(scratch: &Scratch, name: &str, header: &str, row: impl Fn(usize, [f64; 4]) -> String) {
    let text = scratch.read("meuse.csv");
    let numbers =
        |line: &str| std::array::from_fn(|at| line.split(',').nth(at).unwrap().parse().unwrap());
    let lines = text
        .lines()
        .skip(1)
        .enumerate()
        .map(|(at, line)| row(at, numbers(line)) + "\n");
    scratch.write(name, format!("{header}\n{}", String::from_iter(lines)));
}

#[test]
fn standard_input_serves_fit_and_predict() {
    let scratch = Scratch::new();
    let piped = |line: &str| {
        let input = std::fs::File::open(scratch.path("meuse.csv")).unwrap();
        Ran::from(
            scratch
                .command(line)
                .stdin(Stdio::from(input))
                .output()
                .unwrap(),
        )
        .out
    };
    let fit = format!("fit {MEUSE} --draws 20");
    assert_eq!(
        piped(&(fit.replace("meuse.csv", "-") + " -o piped.nc")),
        scratch.ok(&format!("{fit} -o run.nc")).out
    );
    assert_eq!(
        piped("predict piped.nc --at -"),
        scratch.ok("predict run.nc --at meuse.csv").out
    );
}

#[test]
fn codes_for_missing_are_noticed_and_carry_over_to_new_data() {
    let scratch = Scratch::new();
    for (name, code) in [("coded.csv", "-9999.0"), ("clean.csv", "")] {
        rewrite(
            &scratch,
            name,
            "x,y,zinc,dist,soil",
            |at, [x, y, zinc, dist]| {
                format!(
                    "{x},{y},{zinc},{},{}",
                    if at % 9 == 0 {
                        code.into()
                    } else {
                        dist.to_string()
                    },
                    ["clay", "sand", "Clay"][at % 3]
                )
            },
        );
    }
    let model = "--formula log(zinc)~dist+soil --coords x,y --draws 10";
    let warned = scratch
        .ok(&format!("fit coded.csv {model} -o warned.nc"))
        .err;
    assert!(
        warned.contains("in 18 of 155 rows")
            && warned.contains("--na -9999")
            && warned.contains("\"Clay\" and \"clay\""),
        "{warned}"
    );
    assert!(
        !scratch
            .ok(&format!("fit clean.csv {model} -o clean.nc"))
            .err
            .contains("--na")
    );
    scratch.ok(&format!("fit coded.csv {model} --na -9999 -o coded.nc"));
    assert_eq!(
        scratch.ok("predict coded.nc --at coded.csv").out,
        scratch.ok("predict clean.nc --at clean.csv").out
    );
}

#[test]
fn doubtful_coordinates_are_warned_of() {
    let scratch = Scratch::new();
    let warnings = |header: &str, flags: &str, place: fn(f64, f64) -> (f64, f64)| {
        rewrite(&scratch, "t.csv", header, |_, [x, y, zinc, _]| {
            format!(
                "{},{},{zinc}",
                place(x - 180.0, y - 331.0).0,
                place(x - 180.0, y - 331.0).1
            )
        });
        scratch
            .ok(&format!("loglik t.csv --formula log(v)~1 {flags} {FIXED}"))
            .err
    };
    assert!(
        warnings("lon,lat,v", "--coords lat,lon --geometry sphere", |x, y| (
            x,
            y + 50.0
        ))
        .contains("swapped")
    );
    assert!(
        warnings("lon,lat,v", "--coords lon,lat", |x, y| (
            y + 40.0,
            x - 100.0
        ))
        .contains("swapped")
    );
    let across = |x: f64, y: f64| (x - 180f64.copysign(x), y);
    assert!(
        warnings("lon,lat,v", "--coords lon,lat --geometry plane", across).contains("date line")
    );
    assert!(
        !warnings("lon,lat,v", "--coords lon,lat --geometry sphere", across).contains("warning")
    );

    scratch.ok(&format!("estimate {MEUSE} -o fit.nc"));
    rewrite(
        &scratch,
        "metres.csv",
        "x,y,zinc,dist",
        |_, [x, y, zinc, dist]| format!("{},{},{zinc},{dist}", 1e3 * x, 1e3 * y),
    );
    for command in ["predict fit.nc --at", "score fit.nc --on"] {
        let said = scratch.ok(&format!("{command} metres.csv")).err;
        assert!(
            said.contains("155 of 155 points lie far outside") && said.contains("1,000 times"),
            "{said}"
        );
    }
    assert_eq!(scratch.ok("predict fit.nc --at meuse_grid.csv").err, "");
}

/// Whole metres and seconds are exact at any offset, so that only the arithmetic could lose digits.
#[test]
fn offsets_and_scales_lose_no_accuracy() {
    let scratch = Scratch::new();
    for (name, offset, scale) in [("near.csv", 0.0, 1.0), ("far.csv", 1.0, 1e-12)] {
        rewrite(
            &scratch,
            name,
            "x,y,t,zinc,dist,year",
            |at, [x, y, zinc, dist]| {
                let [x, y] = [x - 180.0, y - 331.0].map(|km| (1e3 * km).round() + 9e6 * offset);
                let time = (at * 37 % 100) as f64 + 1.7e9 * offset;
                format!(
                    "{x},{y},{time},{zinc},{},{}",
                    dist * scale,
                    (at % 7) as f64 + 1e6 * offset
                )
            },
        );
    }
    let timed =
        "--time t --fix time_range=50 --fix variance=0.15 --fix range=300 --fix nugget=0.05";
    for model in [
        format!("exact {timed}"),
        format!("nngp {timed}"),
        format!("sfsa {timed}"),
        "spectral --lattice 12x12 --padding 1 --fix variance=0.15 --fix range=300 --fix nugget=0.05"
            .to_owned(),
    ] {
        let [near, far] = ["near", "far"].map(|name| {
            let line =
                format!("loglik {name}.csv --formula log(zinc)~dist+year+x --coords x,y --model \
                     {model}");
            scratch.json(&line)["loglik"].as_f64().unwrap()
        });
        assert!((near - far).abs() < 1e-6, "{model}: {near} and {far}");
    }
}

#[test]
fn work_that_cannot_fit_in_memory_is_refused_at_once() {
    let scratch = Scratch::new();
    let fit = format!("fit {RAINFALL} --coords xs,ys --model exact --memory 20M");
    scratch.refuses(
        &format!("{fit} -o run.nc"),
        &[
            "20 MB may be used",
            "observations would fit",
            "nngp",
            "--memory",
        ],
    );
    let planned = scratch.ok(&format!("{fit} --dry-run"));
    assert!(
        planned.out.contains("memory") && planned.err.contains("would fit"),
        "{}",
        planned.err
    );
}
