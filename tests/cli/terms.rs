//! Groups, smooths and varying coefficients, from a table to effects and predictions.

use std::fmt::Write;

use crate::support::{MEUSE, Scratch, column, figure};

/// 40 stations, each visited 6 times, with a covariate that varies between visits.
fn stations() -> Scratch {
    let scratch = Scratch::new();
    let mut table = "x,y,station,visit,depth,a\n".to_owned();
    for row in 0..240 {
        let station = f64::from(row / 6);
        let [x, y] = [0.754_877, 0.569_840].map(|stride| (stride * station).fract());
        let depth = 50.0 + 200.0 * (0.618_034 * f64::from(row)).fract();
        let a = (1.3 * f64::from(row)).sin();
        writeln!(table, "{x},{y},s{station},{},{depth},{a}", row % 6).unwrap();
    }
    scratch.write("places.csv", table);
    scratch
}

const FIELD: &str = "--coords x,y --fix variance=0.2 --fix range=0.3";

#[track_caller]
fn assert_covers(summary: &serde_json::Value, name: &str, truth: f64) {
    let [mean, sd] = ["mean", "sd"].map(|key| figure(summary, name, key));
    assert!(
        (mean - truth).abs() < 3.5 * sd,
        "{name}: {mean} ({sd}) for {truth}"
    );
}

#[test]
fn a_simulated_station_effect_is_found_and_a_new_station_gets_a_fresh_one() {
    for (family, noise) in [
        ("gaussian", "--fix nugget=0.05"),
        ("poisson", "--fix nugget=0"),
    ] {
        let scratch = stations();
        let model = format!("{FIELD} --family {family}");
        scratch.ok(&format!(
            "simulate --at places.csv --formula '~ a + (1 | station)' {model} {noise} --fix \
             beta=2,0.5 --fix group_variance=0.6 -o data.csv"
        ));
        scratch.ok(&format!(
            "fit data.csv --formula 'value ~ a + (1 | station)' {model} {noise} --ess 200 -o run.nc"
        ));
        let summary = scratch.json("summary run.nc");
        assert_eq!(summary["converged"], true);
        assert!(summary["variables"].as_array().unwrap().len() < 10);
        assert_covers(&summary, "group_variance[station]", 0.6);
        assert_covers(&summary, "beta[a]", 0.5);

        scratch.write(
            "new.csv",
            "x,y,a,station\n0,0,0,s0\n0,0,0,elsewhere\n0,0,0,elsewhere\n0,0,0,\n",
        );
        let ran = scratch.ok("predict run.nc --at new.csv --target field --draws 3");
        assert!(ran.err.contains("fresh effect"), "{}", ran.err);
        let sds = column(&ran.out, "sd");
        let variance = figure(&summary, "group_variance[station]", "mean");
        assert!(
            sds[0] < 0.2 && sds[1] == sds[3] && sds[1].powi(2) > variance,
            "{sds:?}"
        );
        assert!(sds[1].powi(2) < variance + 0.25, "{sds:?}");
        let draws = column(&ran.out, "draw_2");
        assert!(
            (draws[1] - draws[2]).abs() < 0.01 && (draws[1] - draws[3]).abs() > 0.01,
            "{draws:?}"
        );

        let effects = scratch.ok("effects run.nc --term station").out;
        assert_eq!(column(&effects, "mean").len(), 40);
        scratch.ok("report run.nc -o report.html");
    }
}

#[test]
fn a_smooth_follows_its_curve_and_goes_on_straight() {
    let scratch = stations();
    let model = format!("{FIELD} --fix nugget=0.02");
    scratch.ok(&format!("simulate --at places.csv --formula '~ 0 + sin(depth / 40) + a' {model} --fix beta=1,0 -o data.csv"));
    scratch.ok(&format!(
        "fit data.csv --formula 'value ~ s(depth) + s(a)' {model} -o run.nc"
    ));
    let effects = scratch.json("effects run.nc --level 0.999");
    let [curve, flat] = [0, 1].map(|at| &effects["terms"][at]);
    assert_eq!(
        (&curve["term"], &flat["term"]),
        (&"s(depth)".into(), &"s(a)".into())
    );
    assert!(
        curve["test"]["p"].as_f64().unwrap() < 1e-10 && flat["test"]["p"].as_f64().unwrap() > 0.001
    );

    let depths = column(&scratch.read("data.csv"), "depth");
    let centre = depths.iter().map(|depth| (depth / 40.0).sin()).sum::<f64>() / 240.0;
    for point in curve["points"].as_array().unwrap() {
        let [x, lower, upper] = ["x", "q0.05", "q99.95"].map(|key| point[key].as_f64().unwrap());
        assert!(
            (lower..upper).contains(&((x / 40.0).sin() - centre)) && upper - lower < 0.6,
            "{point}"
        );
    }

    scratch.write("far.csv", "x,y,a,depth\n0,0,0,300\n0,0,0,400\n0,0,0,500\n");
    let means = column(&scratch.ok("predict run.nc --at far.csv").out, "mean");
    assert!(
        (means[0] - 2.0 * means[1] + means[2]).abs() < 1e-6,
        "{means:?}"
    );
}

#[test]
fn a_varying_coefficient_is_mapped() {
    let scratch = Scratch::new();
    let mut table = "x,y,a,v\n".to_owned();
    for row in (0..200).map(f64::from) {
        let [x, y] = [0.754_877, 0.569_840].map(|stride| (stride * row).fract());
        let a = (2.4 * row).sin();
        let value = y + a * 2.0 * (3.0 * x).cos() + 0.2 * (row * row).sin();
        writeln!(table, "{x},{y},{a},{value}").unwrap();
    }
    scratch.write("data.csv", table);
    scratch.ok(
        "fit data.csv --formula 'v ~ field(a)' --coords x,y --neighbors 10 --draws 100 -o run.nc",
    );
    assert!(figure(&scratch.json("summary run.nc"), "variance[2]", "q50") > 0.5);
    scratch.write("new.csv", "x,y,a\n0.1,0.5,0\n0.9,0.5,0\n");
    let out = scratch.ok("predict run.nc --at new.csv --local").out;
    let [means, sds, chances] =
        ["mean", "sd", "p_positive"].map(|name| column(&out, &format!("beta[a]_{name}")));
    for (at, x) in [0.1f64, 0.9].into_iter().enumerate() {
        assert!(
            (means[at] - 2.0 * (3.0 * x).cos()).abs() < 3.0 * sds[at] && sds[at] < 0.4,
            "{out}"
        );
    }
    assert!(chances[0] > 0.99 && chances[1] < 0.01, "{out}");
    scratch.ok("report run.nc -o report.html");
    assert!(scratch.read("report.html").contains("differs from zero"));
}

#[test]
fn runs_with_terms_resume_and_merge_exactly() {
    let scratch = stations();
    scratch.ok(&format!(
        "simulate --at places.csv --formula '~ depth + a + (1 | station) + (1 | visit)' {FIELD} --fix \
         group_variance=0.3 --family poisson -o data.csv"
    ));
    let fit = |terms: &str, flags: &str| {
        format!("fit data.csv --formula 'value ~ {terms}' {FIELD} {flags}")
    };
    for model in [
        fit("s(depth) + (a || station)", "--log-likelihood"),
        fit("field(a) + (1 | visit)", "--family poisson --fix nugget=0"),
    ] {
        scratch.assert_runs_repeat(&model, 0);
        let [whole, resumed] =
            ["whole", "run"].map(|name| scratch.ok(&format!("effects {name}.nc")).out);
        assert_eq!(whole, resumed);
        for name in ["whole", "run", "merged", "0", "1"] {
            std::fs::remove_file(scratch.path(&format!("{name}.nc"))).unwrap();
        }
    }
}

#[test]
fn terms_compose_with_hurdles_other_models_and_cross_validation() {
    let scratch = stations();
    scratch.ok(&format!(
        "simulate --at places.csv --formula '~ depth + a + (1 | visit)' {FIELD} --fix \
         group_variance=0.3 --family tweedie --fix dispersion=2 --fix power=1.5 -o data.csv"
    ));
    let data = "data.csv --formula 'value ~ s(depth, k = 5) + (1 | visit)' --coords x,y --draws 8 --chains 1";
    for (name, flags) in [
        (
            "hurdle",
            "--family 'hurdle(gamma)' --presence-formula '~ s(a, k = 4)'",
        ),
        ("sfsa", "--model sfsa"),
        ("frk", "--model frk --resolutions 1"),
    ] {
        scratch.ok(&format!("fit {data} {flags} -o {name}.nc"));
        let scores = scratch.json(&format!("score {name}.nc --on data.csv"));
        assert!(scores["log_score"].as_f64().unwrap().is_finite());
    }
    let table = scratch.ok("effects hurdle.nc -o effects.csv").out;
    assert!(
        table.contains("presence_s(a)") && table.contains("(1 | visit)"),
        "{table}"
    );
    // Every held-out row is at a new level, and is still scored.
    assert_eq!(
        scratch.json(&format!("cv {data} --split group:visit --folds 3"))["n"],
        240
    );
}

#[test]
fn effects_show_fixed_terms_as_curves_and_levels() {
    let scratch = Scratch::new();
    let formula = "log(zinc) ~ dist + I(dist^2) + factor(ffreq) + dist:om";
    scratch.ok(&format!(
        "fit meuse.csv --formula '{formula}' --coords x,y -o run.nc"
    ));
    let summary = scratch.json("summary run.nc");
    let beta = |name: &str| figure(&summary, &format!("beta[{name}]"), "mean");
    let effects = scratch.json("effects run.nc");
    let terms = effects["terms"].as_array().unwrap();
    let names = Vec::from_iter(terms.iter().map(|term| term["term"].as_str().unwrap()));
    assert_eq!(names, ["dist + I(dist^2)", "factor(ffreq)", "dist:om"]);
    let at =
        |term: usize, point: usize, key: &str| terms[term]["points"][point][key].as_f64().unwrap();
    let far = at(0, 100, "x");
    let rise = beta("dist") * far + beta("I(dist^2)") * far * far;
    assert!((at(0, 100, "mean") - at(0, 0, "mean") - rise).abs() < 0.05);
    assert_eq!((at(1, 0, "mean"), at(1, 0, "sd")), (0.0, 0.0));
    assert!((at(1, 2, "mean") - beta("factor(ffreq)3")).abs() < 0.02);
    assert_eq!(
        (&terms[0]["test"]["df"], &terms[1]["test"]["df"]),
        (&2.into(), &2.into())
    );
    scratch.refuses("effects run.nc --term elev", &["elev", "factor(ffreq)"]);
    scratch.refuses("effects run.nc --level 95", &["--level", "0.9"]);
}

#[test]
fn nearby_is_the_weighted_mean_over_all_rows_and_the_whole_new_file() {
    let scratch = Scratch::new();
    let rows = |name: &str| {
        let [x, y, dist] = ["x", "y", "dist"].map(|own| column(&scratch.read(name), own));
        Vec::from_iter((0..x.len()).map(|row| [x[row], y[row], dist[row]]))
    };
    let mean = |pool: &[[f64; 3]], [x, y, _]: [f64; 3]| {
        let weight = |own: &[f64; 3]| (-0.5 * ((own[0] - x).hypot(own[1] - y) / 0.2).powi(2)).exp();
        pool.iter().map(|own| weight(own) * own[2]).sum::<f64>()
            / pool.iter().map(weight).sum::<f64>()
    };
    // With no field to speak of, a prediction is the column itself. Rows that lack om count too.
    scratch.ok(
        "estimate meuse.csv --formula 'om ~ 0 + nearby(dist, 0.2)' --coords x,y --fix beta=1 --fix \
         variance=1e-12 --fix range=0.1 -o fit.nc",
    );
    let [data, grid] = ["meuse.csv", "meuse_grid.csv"].map(rows);
    for (name, new, pool) in [
        ("meuse.csv", &data, data.clone()),
        ("meuse_grid.csv", &grid, [&data[..], &grid].concat()),
    ] {
        let means = column(
            &scratch.ok(&format!("predict fit.nc --at {name}")).out,
            "mean",
        );
        for (got, point) in means.iter().zip(new).step_by(7) {
            assert!((got - mean(&pool, *point)).abs() < 1e-5, "{name}: {got}");
        }
    }
    scratch.refuses(
        "estimate meuse.csv --formula 'om ~ nearby(dist)' --coords x,y",
        &["nearby(cover, 500)"],
    );
}

#[test]
fn terms_that_cannot_be_identified_say_why() {
    let scratch = Scratch::new();
    let fit = |terms: &str| {
        format!("fit meuse.csv --formula 'log(zinc) ~ {terms}' --coords x,y --draws 4 -o run.nc")
    };
    for (terms, words) in [
        ("(1 | x:y)", &["one row", "nugget"][..]),
        ("(1 | I(0 * dist))", &["only one level"]),
        ("s(ffreq)", &["only 3 distinct values", "factor(ffreq)"]),
        ("s(om, k = 150)", &["lower k"]),
        ("s(dist, om)", &["one column"]),
        ("s(dist, bs = 3)", &["period = NUMBER"]),
        ("s(landuse)", &["landuse", "not a finite number"]),
        ("s(dist):om", &["by = f"]),
        ("field(I(0 * dist + 1))", &["same in every row"]),
        ("field(landuse)", &["one column of numbers"]),
        ("dist | ffreq", &["parentheses"]),
        ("(1 | ffreq + landuse)", &["(1 | a) + (1 | b)"]),
        (
            "(1 | ffreq) + (dist | ffreq)",
            &["group_variance[ffreq]", "once"],
        ),
        ("(landuse | ffreq)", &["(1 | ffreq:f)"]),
    ] {
        scratch.refuses(&fit(terms), words);
    }
    scratch.refuses(
        &format!("{} --model spectral", fit("field(dist)")),
        &["field(dist)", "nngp"],
    );
    scratch.refuses(
        &format!("{} --model mixture", fit("s(dist)")),
        &["s(dist)", "nngp"],
    );
    scratch.refuses(
        &format!("fit {MEUSE} --cov 'exponential(static) + exponential' -o run.nc"),
        &["--time"],
    );
    scratch.refuses(
        &format!("fit {MEUSE} --cov 'exponential(vertical)' -o run.nc"),
        &["three"],
    );

    for (terms, words) in [
        (
            "factor(ffreq) + (1 | ffreq)",
            "already give each level of ffreq",
        ),
        ("(1 | ffreq) + (1 | I(2 * ffreq))", "group the rows alike"),
    ] {
        let ran = scratch.ok(&format!("{} --force", fit(terms)));
        assert!(ran.err.contains(words), "{}", ran.err);
    }
}

#[test]
fn groups_and_smooths_go_with_an_areal_model() {
    let scratch = Scratch::new();
    let table = scratch.read("scotland.csv");
    let with_board = |(at, line): (usize, &str)| match at {
        0 => format!("{line},board\n"),
        _ => format!("{line},b{}\n", at / 10),
    };
    scratch.write(
        "boards.csv",
        String::from_iter(table.lines().enumerate().map(with_board)),
    );
    let fit = |terms: &str| {
        format!(
            "fit boards.csv --adjacency scotland_edges.csv --family poisson --draws 50 --formula \
             'observed ~ {terms} + offset(log(expected))' -o run.nc"
        )
    };
    scratch.refuses(&fit("field(aff)"), &["field(aff)"]);
    scratch.refuses(&fit("nearby(aff, 2)"), &["coordinates"]);
    scratch.ok(&fit("s(aff, k = 4) + (1 | board)"));
    // Each region keeps its own board, and the counts are sorted by rate.
    let ran = scratch.ok("predict run.nc");
    assert!(!ran.err.contains("fresh"), "{}", ran.err);
    let rates = column(&ran.out, "mean");
    assert!(
        rates[..9].iter().all(|rate| *rate > 2.0) && rates[50..].iter().all(|rate| *rate < 0.7),
        "{rates:?}"
    );
    let boards = scratch.ok("effects run.nc --term board").out;
    assert_eq!(column(&boards, "mean").len(), 6);
    scratch.ok("report run.nc -o report.html");
}

#[test]
fn a_sampled_field_with_terms_has_the_likelihood_of_the_integrated_one() {
    let scratch = Scratch::new();
    // A coefficient that hardly varies changes the engine, and nothing else.
    let loglik = |terms: &str, values: &str| {
        let found = scratch.json(&format!(
            "loglik meuse.csv --formula 'log(zinc) ~ {terms} + s(dist) + (1 | ffreq)' --coords x,y \
             --model exact {values} --fix range=0.3 --fix nugget=0.05 --fix group_variance=0.1 \
             --fix smooth_variance=0.2"
        ));
        found["loglik"].as_f64().unwrap()
    };
    let integrated = loglik("x", "--fix variance=0.2");
    let sampled = loglik("field(x)", "--fix variance=0.2,1e-16");
    assert!(
        (integrated - sampled).abs() < 1e-3,
        "{integrated} {sampled}"
    );
}
