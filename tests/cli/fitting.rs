//! Fitting, predicting, scoring and simulating as users do.

use crate::support::*;

#[test]
fn the_default_run_converges_by_itself_and_speaks_plainly() {
    let scratch = Scratch::new();
    for (data, model) in [
        (MEUSE.to_owned(), "exact"),
        (format!("{RAINFALL} --coords lon,lat"), "nngp"),
    ] {
        let ran = scratch.ok(&format!("fit {data} -o {model}.nc"));
        assert!(
            ran.out.contains("Converged") && ran.err.contains(model) && !ran.err.contains('\u{1b}'),
            "{}",
            ran.err
        );
        assert_eq!(ran.err.contains("--geometry sphere"), model == "nngp");
        assert_eq!(
            scratch.json(&format!("summary {model}.nc"))["converged"],
            true
        );
        assert!(!scratch.path(&format!("{model}.nc.journal")).exists());
    }
}

#[test]
fn threads_and_extra_outputs_change_no_draw() {
    let scratch = Scratch::new();
    let fit = format!("fit {RAINFALL} --coords xs,ys --cov matern --draws 30");
    scratch.ok(&format!("{fit} --threads 1 -o a.nc"));
    scratch.ok(&format!("{fit} --threads 3 -o b.nc"));
    scratch.ok(&format!("{fit} --log-likelihood --save-warmup -o c.nc"));
    scratch.ok(&format!("{fit} --seed 2 -o d.nc"));
    assert_eq!(scratch.bits("a.nc"), scratch.bits("b.nc"));
    assert_eq!(scratch.ok("export a.nc").out, scratch.ok("export c.nc").out);
    assert_ne!(scratch.bits("a.nc"), scratch.bits("d.nc"));
}

#[test]
fn other_units_change_only_the_units_of_the_answer() {
    let scratch = Scratch::new();
    let grid = scratch
        .ok("simulate --grid 20x15 --fix variance=1 --fix range=0.3 --fix nugget=0.1")
        .out;
    let [x, y, value] = ["x", "y", "value"].map(|name| column(&grid, name));
    let rescaled = (0..x.len()).map(|i| {
        format!(
            "{},{},{}\n",
            4e5 + 3048.0 * x[i],
            5e6 + 3048.0 * y[i],
            7.0 + 1e-3 * value[i]
        )
    });
    scratch.write("a.csv", &grid);
    scratch.write(
        "b.csv",
        format!("x,y,value\n{}", rescaled.collect::<String>()),
    );
    let [a, b] = ["a", "b"].map(|name| {
        scratch.ok(&format!(
            "fit {name}.csv --formula value~1 --coords x,y --model nngp --draws 50 -o {name}.nc"
        ));
        scratch.json(&format!("summary {name}.nc"))
    });
    for (name, unit) in [
        ("range", 3048.0),
        ("variance", 1e-6),
        ("nugget", 1e-6),
        ("beta[(Intercept)]", 1e-3),
    ] {
        assert!(
            (figure(&b, name, "sd") / figure(&a, name, "sd") / unit - 1.0).abs() < 1e-3,
            "{name}"
        );
    }
}

#[test]
fn a_fit_recovers_simulated_parameters_and_scores_as_calibrated() {
    let scratch = Scratch::new();
    let truth = "--cov matern --fix variance=2 --fix range=0.05 --fix smoothness=1.2 --fix \
         nugget=0.1 --fix beta=3,-2";
    let data = scratch
        .ok(&format!("simulate --random 3000 --formula ~x {truth}"))
        .out;
    let lines: Vec<&str> = data.lines().collect();
    scratch.write("train.csv", lines[..2001].join("\n"));
    scratch.write(
        "test.csv",
        [&lines[..1], &lines[2001..]].concat().join("\n"),
    );
    scratch.ok(
        "fit train.csv --formula value~x --coords x,y --cov matern --until-converged -o run.nc",
    );
    let summary = scratch.json("summary run.nc");
    for (name, truth) in [
        ("variance", 2.0),
        ("range", 0.05),
        ("smoothness", 1.2),
        ("nugget", 0.1),
        ("beta[x]", -2.0),
    ] {
        assert!(
            (figure(&summary, name, "mean") - truth).abs() < 3.5 * figure(&summary, name, "sd"),
            "{name}: {summary}"
        );
    }
    let scores = scratch.json("score run.nc --on test.csv");
    let predicted = scratch.ok("predict run.nc --at test.csv").out;
    let errors = column(&predicted, "mean")
        .into_iter()
        .zip(column(&scratch.read("test.csv"), "value"))
        .map(|(a, b)| (a - b).abs());
    assert!((errors.sum::<f64>() / 1000.0 - scores["mae"].as_f64().unwrap()).abs() < 1e-12);
    assert!(
        (scores["coverage"].as_f64().unwrap() - 0.95).abs() < 0.025 && scores["n"] == 1000,
        "{scores}"
    );
    assert_eq!(
        column(&scratch.ok("predict run.nc --grid 7x5").out, "sd").len(),
        35
    );
}

#[test]
fn prediction_keeps_rows_and_offers_other_targets_and_scales() {
    let scratch = Scratch::new();
    let ran = scratch.ok(
        "fit meuse.csv --formula log(zinc)~om+factor(ffreq) --coords x,y \
         --weights ffreq --draws 50 -o run.nc",
    );
    assert!(ran.err.contains("dropped 2 of 155 rows"), "{}", ran.err);
    scratch.write(
        "new.csv",
        "om,ffreq,y,x\n5,1,331,179.5\nNA,2,331,179.5\n5,2,331.0,179.50\n",
    );
    let predict = |flags: &str| {
        scratch
            .ok(&format!("predict run.nc --at new.csv {flags}"))
            .out
    };
    let plain = predict("");
    let field = predict("--target field");
    let back = predict("--back-transform --exceed 0,300");
    assert!(
        plain.starts_with("x,y,mean,sd,q2.5,q97.5\n")
            && plain.contains("\n179.5,331,NA,NA,NA,NA\n179.50,331.0,"),
        "{plain}"
    );
    let noise = |row: usize| column(&plain, "sd")[row].powi(2) - column(&field, "sd")[row].powi(2);
    assert!(
        (noise(0) / noise(2) - 2.0).abs() < 1e-9,
        "twice the weight is half the noise"
    );
    assert!((column(&back, "q97.5")[0].ln() - column(&plain, "q97.5")[0]).abs() < 1e-12);
    assert!(
        column(&back, "mean")[0] > column(&plain, "mean")[0].exp()
            && column(&back, "p_exceed_0")[0] == 1.0
    );
    assert_eq!(
        column(&back, "p_exceed_300")[0],
        column(
            &predict(&format!("--exceed {}", 300f64.ln())),
            &format!("p_exceed_{}", 300f64.ln())
        )[0]
    );
}

#[test]
fn a_config_file_equals_its_flags_and_flags_win() {
    let scratch = Scratch::new();
    let config = "data = '../meuse.csv'\nformula = 'log(zinc) ~ sqrt(dist)'\ncoords = ['x', \
         'y']\ndraws = 20\nseed = 9\nerror_sd = 0.1\nsave-warmup = true\nprior = \
         ['range=gamma(2,4)']\n[fix]\nnugget = 0\n'beta[sqrt(dist)]' = -2.5\n";
    std::fs::create_dir(scratch.path("deep")).unwrap();
    scratch.write("deep/model.toml", config);
    scratch.ok("fit --config deep/model.toml --seed 3 -o a.nc");
    let flags = "--error-sd 0.1 --save-warmup --prior range=gamma(2,4) --fix nugget=0 --fix \
         beta[sqrt(dist)]=-2.5";
    scratch.ok(&format!("fit {MEUSE} --draws 20 --seed 3 {flags} -o b.nc"));
    assert_eq!(scratch.bits("a.nc"), scratch.bits("b.nc"));
    assert_eq!(
        scratch.json("summary a.nc")["variables"]
            .as_array()
            .unwrap()
            .len(),
        3
    );
    assert!(
        scratch.json("loglik --config deep/model.toml --fix range=0.3 --fix variance=0.2")["loglik"].is_f64()
    );
    assert!(
        scratch
            .ok("fit --config deep/model.toml --dry-run")
            .out
            .contains("memory")
    );
}

#[test]
fn an_unconverged_run_says_so_and_exits_as_asked() {
    let scratch = Scratch::new();
    let short = scratch.ok(&format!("fit {MEUSE} --draws 30 -o a.nc"));
    assert!(
        short.out.contains("Not converged") && short.err.contains("fieldwalk resume a.nc --draws"),
        "{}",
        short.err
    );
    for (name, limit) in [
        ("b", "--draws 60"),
        ("c", "--max-time 0.3"),
        ("d", "--max-time 0"),
    ] {
        assert_eq!(
            scratch
                .run(&format!(
                    "fit {MEUSE} --until-converged --ess 1e6 {limit} -o {name}.nc"
                ))
                .status,
            Some(3)
        );
        assert_eq!(
            scratch.json(&format!("summary {name}.nc"))["converged"],
            false
        );
    }
    scratch.ok(&format!(
        "fit {MEUSE} --chains 32 --superchain-size 8 --draws 5 -o e.nc"
    ));
    assert!(figure(&scratch.json("summary e.nc"), "range", "rhat_nested") < 1.1);
}

#[test]
fn repeated_sites_and_few_points_fit() {
    let scratch = Scratch::new();
    let meuse = scratch.read("meuse.csv");
    let again = meuse.lines().skip(1).take(60).map(|line| {
        line.replacen(',', ";", 2)
            .replacen(',', "1,", 1)
            .replace(';', ",")
            + "\n"
    });
    scratch.write("twice.csv", meuse.clone() + &again.collect::<String>());
    scratch.write(
        "ten.csv",
        meuse.lines().take(11).collect::<Vec<_>>().join("\n"),
    );
    for (data, model) in [("twice", "exact"), ("twice", "nngp"), ("ten", "nngp")] {
        scratch.ok(&format!(
            "fit {data}.csv --formula log(zinc)~1 --coords x,y --model {model} \
             --until-converged -o run.nc --force"
        ));
    }
    scratch.refuses(
        "fit twice.csv --formula log(zinc)~1 --coords x,y --fix nugget=0 -o bad.nc",
        &["rows 1 and 156", "same site"],
    );
}
