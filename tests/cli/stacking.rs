//! A stack's predictions, against those of its runs combined by hand.

use serde_json::Value;

use crate::support::*;

const BRIEF: &str = "--coords x,y --chains 2 --warmup 20 --draws 20";
const PAIR: &str = "a.nc b.nc --stack-weights 3,7";
const WEIGHTS: [f64; 2] = [0.3, 0.7];

/// Every `step`th row of a table, as `new.csv`.
fn pick_rows(scratch: &Scratch, name: &str, step: usize) {
    let table = scratch.read(name);
    let rows = Vec::from_iter(table.lines().step_by(step));
    scratch.write("new.csv", rows.join("\n") + "\n");
}

/// Two runs on the zinc, with different covariates and models.
fn zinc() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "fit meuse.csv --formula 'log(zinc) ~ sqrt(dist)' {BRIEF} --log-likelihood -o a.nc"
    ));
    scratch.ok(&format!(
        "fit meuse.csv --formula 'log(zinc) ~ factor(ffreq)' --cov matern(1.5) --neighbors 10 \
         {BRIEF} --log-likelihood -o b.nc"
    ));
    pick_rows(&scratch, "meuse_grid.csv", 400);
    scratch
}

fn predicted(scratch: &Scratch, flags: &str) -> [String; 3] {
    [PAIR, "a.nc", "b.nc"].map(|runs| scratch.ok(&format!("predict {runs} {flags}")).out)
}

#[track_caller]
fn assert_close(got: f64, expected: f64) {
    assert!(
        (got - expected).abs() <= 1e-5 * expected.abs().max(0.1),
        "{got} for {expected}"
    );
}

fn mixed(values: [f64; 2]) -> f64 {
    WEIGHTS[0] * values[0] + WEIGHTS[1] * values[1]
}

/// Checks the mean, the sd and the chance of exceeding a `value`. The first row's upper quantile must
/// be where the runs' own chances mix to 0.025, or jump across that.
#[track_caller]
fn assert_mixes(scratch: &Scratch, flags: &str, value: f64) -> String {
    let [both, a, b] = predicted(scratch, &format!("{flags} --exceed {value}"));
    let chance = format!("p_exceed_{value}");
    assert!(both.lines().count() > 1 && both.lines().count() == a.lines().count());
    for row in 0..both.lines().count() - 1 {
        let own = |name: &str| [&a, &b].map(|table| column(table, name)[row]);
        let mean = mixed(own("mean"));
        let spreads = [0, 1].map(|run| own("sd")[run].powi(2) + (own("mean")[run] - mean).powi(2));
        assert_close(column(&both, "mean")[row], mean);
        assert_close(column(&both, "sd")[row], mixed(spreads).sqrt());
        assert_close(column(&both, &chance)[row], mixed(own(&chance)));
    }
    let upper = column(&both, "q97.5")[0];
    let [below, above] = [-1e-5, 1e-5].map(|share| upper + share * upper.abs().max(0.1));
    let tails = ["a.nc", "b.nc"].map(|run| {
        let line = format!("predict {run} {flags} --exceed={below},{above}");
        scratch.ok(&line).out
    });
    let tail = |at: f64| mixed([0, 1].map(|run| column(&tails[run], &format!("p_exceed_{at}"))[0]));
    assert!(tail(below) > 0.025 && tail(above) <= 0.025, "{flags}");
    both
}

#[test]
fn a_stack_mixes_its_runs_on_every_scale() {
    let scratch = zinc();
    assert_mixes(&scratch, "--at new.csv", 6.0);
    assert_mixes(&scratch, "--at new.csv --target field", 6.0);
    assert_mixes(&scratch, "--at new.csv --back-transform", 400.0);
    assert_mixes(
        &scratch,
        "--at new.csv --back-transform --target mean",
        400.0,
    );

    let flags = "--at new.csv --draws 2 --seed 5 --keep-columns ffreq";
    let alone = scratch.ok(&format!("predict b.nc {flags}")).out;
    for runs in ["a.nc b.nc --stack-weights 0,1", "b.nc --stack-weights 2"] {
        assert_eq!(scratch.ok(&format!("predict {runs} {flags}")).out, alone);
    }

    scratch.write(
        "gaps.csv",
        "x,y,dist,ffreq\n180,331,0.1,1\n180,331,NA,1\n180,331,0.1,NA\n",
    );
    let ran = scratch.ok(&format!("predict {PAIR} --at gaps.csv"));
    let is_missing = Vec::from_iter(column(&ran.out, "mean").iter().map(|own| own.is_nan()));
    assert_eq!(is_missing, [false, true, true]);
    assert!(ran.err.contains("2 of 3 rows lack") && ran.err.contains("b.nc: the run has not"));
    let total = scratch
        .ok(&format!("predict {PAIR} --at gaps.csv --total"))
        .out;
    assert_close(column(&total, "mean")[0], column(&ran.out, "mean")[0]);
}

#[test]
fn a_stack_has_the_weights_of_compare_and_scores_as_the_mixture() {
    let scratch = zinc();
    let compared = scratch.json("compare b.nc a.nc");
    let weight = |name: &str| {
        let mut runs = compared["runs"].as_array().unwrap().iter();
        runs.find(|run| run["file"] == name).unwrap()["stacking_weight"].clone()
    };
    let weights = ["b.nc", "a.nc"].map(weight);
    assert!(weights.iter().all(|own| own.as_f64().unwrap() > 0.01));
    pick_rows(&scratch, "meuse.csv", 100);
    let scored = scratch.json("score b.nc a.nc --on new.csv");
    assert_eq!(scored["stack_weights"], Value::from(weights.to_vec()));
    let ran = scratch.ok("predict b.nc a.nc --at new.csv");
    let printed = format!("{:.3}", weights[0].as_f64().unwrap());
    assert!(ran.err.contains(&format!("{printed} for b.nc")));
    assert!(scratch.ok("compare a.nc b.nc").out.contains(&printed));
    let given = format!(
        "predict b.nc a.nc --stack-weights {},{}",
        weights[0], weights[1]
    );
    assert_eq!(scratch.ok(&format!("{given} --at new.csv")).out, ran.out);

    scratch.write("new.csv", "x,y,dist,ffreq,zinc\n180,331,0.1,1,500\n");
    let [both, a, b] =
        [PAIR, "a.nc", "b.nc"].map(|runs| scratch.json(&format!("score {runs} --on new.csv")));
    let density = |scores: &Value| (-scores["log_score"].as_f64().unwrap()).exp();
    assert_close(density(&both), mixed([&a, &b].map(density)));
    assert_eq!(both["least_squares"], b["least_squares"]);
    assert!(a.get("stack_weights").is_none());
    // The CRPS by the midpoint rule, with a panel's edge at the observation.
    let nodes = Vec::from_iter((-500..500).map(|k| 500f64.ln() + 0.008 * (f64::from(k) + 0.5)));
    let listed = Vec::from_iter(nodes.iter().map(f64::to_string)).join(",");
    let [_, a, b] = predicted(&scratch, &format!("--at new.csv --exceed {listed}"));
    let error = |x: &f64| {
        let above = mixed([&a, &b].map(|table| column(table, &format!("p_exceed_{x}"))[0]));
        0.008 * (above - f64::from(*x < 500f64.ln())).powi(2)
    };
    let crps: f64 = nodes.iter().map(error).sum();
    assert!((both["crps"].as_f64().unwrap() - crps).abs() < 2e-5);
}

/// Two estimates whose predictions lie 1,000 apart, so that a draw shows which it came from.
fn far_apart() -> Scratch {
    let scratch = Scratch::new();
    for (name, level) in [("a", 0.0), ("b", 1000.0)] {
        let row = |k: i32| format!("{},{},{}\n", k % 5, k / 5, level + f64::from(k).sin());
        scratch.write(
            "train.csv",
            format!("x,y,z\n{}", String::from_iter((0..25).map(row))),
        );
        scratch.ok(&format!(
            "estimate train.csv --formula z~1 --coords x,y --fix range=2 --fix nugget=0.1 -o {name}.nc"
        ));
    }
    scratch
}

#[test]
fn a_stack_deals_whole_draws_among_its_runs() {
    let scratch = far_apart();
    let table = scratch
        .ok(&format!("predict {PAIR} --grid 3x2 --draws 20"))
        .out;
    let is_second = |draw: usize| {
        let values = column(&table, &format!("draw_{draw}"));
        assert!(
            values
                .iter()
                .all(|own| *own != 0.0 && (own - values[0]).abs() < 50.0)
        );
        values[0] > 500.0
    };
    let sources = Vec::from_iter((1..=20).map(is_second));
    assert_eq!(sources.iter().filter(|own| **own).count(), 14);
    assert!(!sources.is_sorted());

    let ring = "[[0,0],[2,0],[2,2],[0,2],[0,0]]";
    scratch.write(
        "square.geojson",
        format!(r#"{{"type":"Polygon","coordinates":[{ring}]}}"#),
    );
    for (flags, size) in [
        ("--grid 3x2 --total", 6.0),
        ("--over square.geojson --region-points 9", 1.0),
    ] {
        let [both, a, b] = predicted(&scratch, &format!("{flags} --exceed 500"));
        let means = [&a, &b].map(|table| column(table, "mean")[0]);
        assert_close(column(&both, "mean")[0], mixed(means));
        assert_close(column(&both, "p_exceed_500")[0], 0.7);
        assert!((column(&both, "sd")[0] / (1000.0 * size * 0.21f64.sqrt()) - 1.0).abs() < 0.01);
    }

    scratch.ok(&format!("predict {PAIR} --grid 3x2 --draws 2 -o map.nc"));
    scratch.ok(&format!("predict {PAIR} --grid 3x2 -o map.tif"));
    let bytes = std::fs::read(scratch.path("map.nc")).unwrap();
    let history = "predict a.nc b.nc --stack-weights=0.3,0.7 --grid=3x2";
    assert!(String::from_utf8_lossy(&bytes).contains(history));
}

#[test]
fn a_stack_mixes_other_families() {
    let scratch = Scratch::new();
    pick_rows(&scratch, "moose.csv", 40);
    let estimate = |formula: &str, family: &str, name: &str| {
        scratch.ok(&format!(
            "estimate moose.csv --formula '{formula}' --coords x,y --family {family} --fix \
             range=20000 --fix variance=1 --force -o {name}"
        ))
    };
    estimate("count ~ elev", "poisson", "a.nc");
    estimate("count ~ strat", "negbin", "b.nc");
    assert_mixes(&scratch, "--at new.csv", 0.5);
    let counts = assert_mixes(&scratch, "--at new.csv --target observation", 1.0);
    assert!(
        column(&counts, "q97.5")
            .iter()
            .all(|own| own.fract() == 0.0)
    );

    estimate("presence ~ elev", "binomial", "a.nc");
    estimate("presence ~ strat", "binomial(probit)", "b.nc");
    let [_, a, b] = predicted(&scratch, "--at new.csv --target observation");
    let happened = column(&scratch.read("new.csv"), "presence");
    let square =
        |row: usize| (mixed([&a, &b].map(|own| column(own, "mean")[row])) - happened[row]).powi(2);
    let brier = (0..happened.len()).map(square).sum::<f64>() / happened.len() as f64;
    let scores = scratch.json(&format!("score {PAIR} --on new.csv"));
    assert_close(scores["brier"].as_f64().unwrap(), brier);
    assert_close(scores["crps"].as_f64().unwrap(), brier);
    scratch.refuses(
        &format!("predict {PAIR} --at new.csv --target field"),
        &["different scales", "--target mean"],
    );
    estimate("presence ~ strat", "gaussian", "b.nc");
    scratch.refuses(&format!("score {PAIR} --on new.csv"), &["no log score"]);
}

#[test]
fn a_stack_gives_each_run_its_own_places_times_and_covariates() {
    let scratch = Scratch::new();
    let row = |k: i32| {
        let [lon, lat] = [k % 6, k / 6].map(|step| 10.0 + 0.1 * f64::from(step));
        format!("{lon},{lat},{},{}\n", k % 4, f64::from(k).sin() + 3.0 * lon)
    };
    scratch.write(
        "train.csv",
        format!("lon,lat,t,z\n{}", String::from_iter((0..36).map(row))),
    );
    let model = "train.csv --coords lon,lat --data-crs EPSG:4326 --fix nugget=0.1";
    scratch.ok(&format!(
        "estimate {model} --formula z~1 --project auto -o a.nc"
    ));
    scratch.ok("predict a.nc --grid 9x9 -o layer.tif");
    scratch.ok(&format!(
        "estimate {model} --formula z~w --covariate w=layer.tif:1 --geometry sphere --time t -o b.nc"
    ));
    scratch.write("new.csv", "lon,lat,t\n10.15,10.25,1\n10.42,10.05,2\n");
    assert_mixes(&scratch, "--at new.csv", 30.0);
    scratch.write("places.csv", "lon,lat\n10.15,10.25\n");
    let [timed, listed] = ["places.csv --at-time 1", "new.csv"]
        .map(|at| scratch.ok(&format!("predict {PAIR} --at {at}")).out);
    assert_eq!(column(&timed, "mean")[0], column(&listed, "mean")[0]);

    let regions = "scotland.csv --adjacency scotland_edges.csv --family poisson --force";
    for (terms, name) in [("", "a.nc"), ("aff +", "b.nc")] {
        scratch.ok(&format!(
            "fit {regions} --formula 'observed ~ {terms} offset(log(expected))' --chains 1 \
             --warmup 10 --draws 10 -o {name}"
        ));
    }
    assert_mixes(&scratch, "", 1.0);
}

#[test]
fn a_stack_refuses_what_has_no_meaning() {
    let scratch = far_apart();
    scratch.ok("estimate train.csv --formula log(z)~1 --coords x,y -o log.nc");
    scratch.ok("estimate train.csv --formula z~1 --coords y,x -o turned.nc");
    for (runs, words) in [
        (
            "a.nc b.nc",
            &["a.nc", "--log-likelihood", "--stack-weights"][..],
        ),
        ("a.nc b.nc --stack-weights 1", &["one number for each run"]),
        ("a.nc b.nc --stack-weights -1,2", &["not negative"]),
        ("a.nc b.nc --stack-weights 0,0", &["not all 0"]),
        ("a.nc b.nc --stack-weights nan,1", &["finite"]),
        (
            "a.nc log.nc --stack-weights 1,1",
            &["log.nc", "one response"],
        ),
        (
            "a.nc turned.nc --stack-weights 1,1",
            &["turned.nc", "--coords"],
        ),
    ] {
        scratch.refuses(&format!("predict {runs} --grid 2x2 -o out.csv"), words);
        scratch.refuses(&format!("score {runs} --on train.csv"), words);
    }
    scratch.refuses(&format!("predict {PAIR} --grid 2x2 --local"), &["one run"]);
    scratch.refuses(
        &format!("predict {PAIR} --grid 2x2 --force -o b.nc"),
        &["b.nc"],
    );
}
