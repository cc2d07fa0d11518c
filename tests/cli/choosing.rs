//! `--cov auto` on data whose covariance is known, and `--trend`.

use fieldwalk::Session;

use crate::support::*;

const MODEL: &str = "--formula value~1 --coords x,y --chains 1 --draws 4 --warmup 4";

/// The flags that a fit says it chose, and all that it said.
fn choose(scratch: &Scratch, more: &str) -> (String, String) {
    let said = scratch
        .ok(&format!("fit {more} --cov auto -o auto.nc --force"))
        .err;
    let line = said.lines().find_map(|line| line.strip_prefix("Chosen: "));
    (line.expect(&said).replace('"', "'"), said)
}

/// The number before some `words`.
fn number_before(text: &str, words: &str) -> f64 {
    let before = text.split(words).next().unwrap();
    before.split_whitespace().last().unwrap().parse().unwrap()
}

fn rewrite(scratch: &Scratch, header: &str, row: impl Fn(f64, f64, f64) -> String) {
    let table = scratch.read("field.csv");
    let [x, y, value] = ["x", "y", "value"].map(|name| column(&table, name));
    let rows = (0..x.len()).map(|at| row(x[at], y[at], value[at]) + "\n");
    scratch.write(
        "field.csv",
        format!("{header}\n{}", String::from_iter(rows)),
    );
}

#[test]
fn the_default_is_kept_where_it_is_true() {
    let scratch = Scratch::new();
    let mut kept = 0;
    for seed in 1..=4 {
        scratch.ok(&format!(
            "simulate --random 200 --fix variance=1 --fix range=0.2 --fix nugget=0.1 --seed {seed} \
             -o field.csv --force"
        ));
        let (flags, said) = choose(&scratch, &format!("field.csv {MODEL}"));
        for tried in ["matern(1)", "rotated", " + exponential", "least-squares"] {
            assert!(said.contains(tried), "{said}");
        }
        kept += usize::from(flags == "--cov 'exponential'");
    }
    // Each of some seven rivals wins by chance about once in forty times.
    assert!(kept >= 3, "{kept}");
}

#[test]
fn a_smooth_stretched_field_is_found_and_the_run_repeats_without_the_search() {
    let scratch = Scratch::new();
    scratch.ok(
        "simulate --random 280 --cov matern(2.5,rotated) --fix variance=1 --fix range=0.25,0.04 \
         --fix angle=30 --fix nugget=0.005 -o field.csv",
    );
    let (flags, said) = choose(&scratch, &format!("field.csv {MODEL}"));
    let is_smooth = !flags.contains("'exponential") && !flags.contains("0.25");
    assert!(is_smooth && flags.contains("rotated"), "{said}");
    scratch.ok(&format!("fit field.csv {MODEL} {flags} -o named.nc"));
    assert_eq!(scratch.bits("auto.nc"), scratch.bits("named.nc"));

    let [auto, named] =
        ["auto.nc", "named.nc"].map(|name| Session::new().open(scratch.path(name)).unwrap());
    assert_eq!(auto.spec().unwrap(), named.spec().unwrap());
    let recorded = &auto.source().header().attributes["covariance_choice"];
    assert!(recorded.contains("CRPS") && said.contains(recorded));
    let (_, again) = choose(&scratch, &format!("field.csv {MODEL} --threads 1"));
    assert!(again.contains(recorded), "{again}");
}

#[test]
fn a_field_that_is_wild_in_one_half_gets_a_local_form() {
    let scratch = Scratch::new();
    scratch.ok(
        "simulate --random 400 --fix variance=1 --fix range=0.1 --fix nugget=0.05 -o field.csv",
    );
    rewrite(&scratch, "x,y,value", |x, y, value| {
        format!("{x},{y},{}", value * (1.5 * (8.0 * x - 4.0).tanh()).exp())
    });
    let (flags, said) = choose(&scratch, &format!("field.csv {MODEL}"));
    assert!(flags.contains("--local-"), "{said}");
    let estimate = "estimate field.csv --formula value~1 --coords x,y --cov auto";
    let said = scratch.ok(estimate).err;
    assert!(
        said.contains("Chosen: ") && !said.contains("local"),
        "{said}"
    );
}

#[test]
fn a_covariate_that_acts_only_at_large_scales_gets_the_trend_of_least_squares_for_wide_gaps() {
    let scratch = Scratch::new();
    // Along a track, the covariate is the true cause plus fine noise, which shrinks the joint slope.
    let row = |at: i32| {
        let x = f64::from(at);
        let cause = 2.0 * (0.4 * x).sin();
        let cover = cause + 0.8 * (x * x).sin();
        format!("{x},{cover},{}\n", cause + 0.1 * (1.7 * x * x).cos())
    };
    let rows = String::from_iter((0..280).map(row));
    scratch.write("field.csv", format!("x,cover,value\n{rows}"));
    let model = MODEL.replace("~1", "~cover").replace("x,y", "x");
    scratch.write("far.csv", "x,cover\n1e6,0\n1e6,2\n");
    scratch.write("wanted.csv", "x\n-4\n285\n");
    let (flags, far) = choose(
        &scratch,
        &format!("field.csv {model} --predict-at wanted.csv"),
    );
    assert!(flags.contains("--trend least-squares"), "{far}");
    let (flags, near) = choose(&scratch, &format!("field.csv {model}"));
    assert!(!flags.contains("--trend"), "{near}");
    let [wide, narrow] = [&far, &near].map(|said| number_before(said, "blocks of space"));
    assert!(4.0 * wide < narrow, "{far}{near}");

    scratch.ok(&format!(
        "fit field.csv {model} --trend least-squares -o held.nc"
    ));
    let means = column(&scratch.ok("predict held.nc --at far.csv").out, "mean");
    let table = scratch.read("field.csv");
    let [cover, value] = ["cover", "value"].map(|name| column(&table, name));
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let covariance = |a: &[f64], b: &[f64]| {
        mean(&Vec::from_iter(a.iter().zip(b).map(|(a, b)| a * b))) - mean(a) * mean(b)
    };
    let slope = covariance(&cover, &value) / covariance(&cover, &cover);
    let intercept = mean(&value) - slope * mean(&cover);
    assert!((means[0] - intercept).abs() < 1e-6, "{means:?}");
    assert!((means[1] - means[0] - 2.0 * slope).abs() < 1e-6);
}

#[test]
fn it_serves_counts_time_and_each_fold_of_a_cross_validation() {
    let scratch = Scratch::new();
    scratch.ok(
        "simulate --random 60 --family poisson --fix variance=1 --fix range=0.2 --fix beta=2 -o \
         counts.csv",
    );
    let (_, said) = choose(&scratch, &format!("counts.csv {MODEL} --family poisson"));
    assert!(
        said.contains("rotated") && !said.contains("trend"),
        "{said}"
    );

    scratch.ok(
        "simulate --random 120 --fix variance=1 --fix range=0.2 --fix nugget=0.05 -o field.csv",
    );
    let scores = scratch.json(&format!("cv field.csv {MODEL} --cov auto --folds 2"));
    assert!(scores["rmse"].as_f64() < scores["least_squares"]["rmse"].as_f64());

    rewrite(&scratch, "x,day,value", |x, y, value| {
        format!("{x},2024-01-{:02},{value}", (1.0 + 20.0 * y).round())
    });
    let in_time = format!("field.csv {} --time day", MODEL.replace("x,y", "x"));
    for wanted in ["x\n0.5\n", "day,x\n2024-01-23,0.5\n"] {
        scratch.write("wanted.csv", wanted);
        let (_, said) = choose(&scratch, &format!("{in_time} --predict-at wanted.csv"));
        assert!(
            said.contains("separable") && said.contains("static"),
            "{said}"
        );
        let gap = number_before(&said, "where predictions");
        assert_eq!(gap > 0.09, wanted.contains("day"), "{said}");
    }
}

#[test]
fn what_it_cannot_do_is_refused_before_any_search() {
    let scratch = Scratch::new();
    scratch.write(
        "few.csv",
        "x,y,value\n0,0,1\n1,0,2\n0,1,4\n0,0,3\n1,0,7\n0,1,5\n1,1,9\n1,1,6\n",
    );
    scratch.write("other.csv", "east,north\n1,2\n");
    let fit = format!("fit {MEUSE} -o run.nc");
    let auto = format!("{fit} --cov auto");
    let cases: [(String, &[&str]); 9] = [
        (format!("{fit} --predict-at other.csv"), &["--cov auto"]),
        (format!("{auto} --predict-at none.csv"), &["none.csv"]),
        (
            format!("{auto} --predict-at other.csv"),
            &["--predict-at", "other.csv", "`x`"],
        ),
        (format!("{auto} --model frk"), &["not for --model frk"]),
        (format!("loglik {MEUSE} --cov auto"), &["name a covariance"]),
        (
            "simulate --random 9 --cov auto --fix variance=1 --fix range=1".into(),
            &["name a covariance"],
        ),
        (
            format!("fit few.csv {MODEL} --cov auto -o run.nc"),
            &["too few places"],
        ),
        (
            format!("{fit} --trend least-squares --prior beta=normal(0,9)"),
            &["--trend", "--prior"],
        ),
        (
            format!("{fit} --trend least-squares --family gamma"),
            &["--trend", "Gaussian"],
        ),
    ];
    for (line, words) in cases {
        scratch.refuses(&line, words);
    }
    let planned = scratch.ok(&format!("fit {MEUSE} --cov auto --dry-run"));
    assert!(planned.err.contains("adds its search") && !planned.err.contains("Chosen"));
}
