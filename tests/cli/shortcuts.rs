//! The default prediction, from a few weighted draws and shared neighbours, against the plain one
//! that `--posterior-draws` asks for.

use crate::support::*;

/// As `docs/predicting.md` states it, in predictive standard deviations.
const STATED_ERROR: f64 = 0.02;
const FIGURES: [&str; 4] = ["mean", "sd", "q2.5", "q97.5"];

/// The site of each row.
type Layout = fn(usize) -> [f64; 2];

/// Numbers in [0, 1) that fill it evenly.
fn evenly(at: usize, prime: f64) -> f64 {
    (prime.sqrt() * (at + 1) as f64).fract()
}

fn scattered(at: usize) -> [f64; 2] {
    [evenly(at, 2.0), evenly(at, 3.0)]
}

/// Five lines, with wide gaps between them.
fn tracks(at: usize) -> [f64; 2] {
    let along = evenly(at, 2.0);
    [
        along,
        0.2 * (at % 5) as f64 + 0.005 * along * (at % 3) as f64,
    ]
}

/// Twelve tight clusters, and one site in twenty on its own.
fn clusters(at: usize) -> [f64; 2] {
    let centre = scattered(if at.is_multiple_of(20) { at } else { at % 12 });
    [
        centre[0] + 0.04 * evenly(at, 5.0),
        centre[1] + 0.04 * evenly(at, 7.0),
    ]
}

/// Forty sites, each visited again and again.
fn stations(at: usize) -> [f64; 2] {
    scattered(at % 40)
}

/// With `data.csv`, of a field with this `truth`, and `new.csv`. That has some of the data's rows,
/// and points within and around them, with wider covariates, later times and new groups.
fn surveyed(count: usize, site: Layout, truth: &str) -> Scratch {
    let row = |[x, y]: [f64; 2], at: usize, reach: usize| {
        let z = reach as f64 * (evenly(at, 11.0) - 0.5);
        let error = 0.1 + 0.3 * evenly(at, 13.0);
        let time = at / 40 % (5 * reach);
        format!("{x},{y},{z},{error},{time},g{}", at % (7 * reach))
    };
    let scratch = Scratch::new();
    let header = "x,y,z,error,t,group";
    let old = Vec::from_iter((0..count).map(|at| row(site(at), at, 1)));
    scratch.write("sites.csv", format!("{header}\n{}\n", old.join("\n")));
    let simulated = scratch.ok(&format!("simulate --at sites.csv --coords x,y {truth}"));
    let values = column(&simulated.out, "value");
    let line = |(row, value)| format!("{row},{value}\n");
    let lines = String::from_iter(old.iter().zip(values).map(line));
    scratch.write("data.csv", format!("{header},value\n{lines}"));
    let around = |at: usize| [17.0, 19.0].map(|prime| 1.6 * evenly(at, prime) - 0.3);
    let new = (0..600).map(|at| row(around(at), at, 2));
    let new = Vec::from_iter(old.iter().take(20).cloned().chain(new));
    scratch.write("new.csv", format!("{header}\n{}\n", new.join("\n")));
    scratch
}

/// In one figure at each point, as a share of the `reference`'s standard deviation.
fn errors(got: &str, reference: &str, figure: &str) -> Vec<f64> {
    let pairs = column(got, figure)
        .into_iter()
        .zip(column(reference, figure));
    let scaled = |((got, expected), sd): ((f64, f64), f64)| (got - expected).abs() / sd;
    let errors = Vec::from_iter(pairs.zip(column(reference, "sd")).map(scaled));
    assert!(!errors.is_empty() && errors.iter().all(|error| error.is_finite()));
    errors
}

fn largest(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors.into_iter().fold(0.0, f64::max)
}

const TRUTH: &str = "--fix variance=1 --fix range=0.3 --fix nugget=0.1";

/// Returns the fit's notes.
#[track_caller]
fn assert_stands_for_all_draws(scratch: &Scratch, model: &str, draws: usize) -> String {
    let fit = scratch.ok(&format!(
        "fit data.csv --coords x,y {model} --chains 2 --draws {} -o run.nc",
        draws / 2
    ));
    for target in ["observation", "field"] {
        let predict = format!("predict run.nc --at new.csv --target {target}");
        let few = scratch.ok(&predict).out;
        let all = scratch
            .ok(&format!("{predict} --posterior-draws {draws}"))
            .out;
        let error = largest(FIGURES.iter().flat_map(|name| errors(&few, &all, name)));
        // With no error at all, there was no shortcut to test.
        assert!(error > 1e-8 && error < STATED_ERROR, "{target}: {error}");
    }
    fit.err
}

#[test]
fn a_few_draws_stand_for_the_long_tails_of_small_data() {
    let scratch = surveyed(25, scattered, TRUTH);
    assert_stands_for_all_draws(&scratch, "--formula value~z", 800);
}

#[test]
fn a_few_draws_stand_for_a_sum_on_tracks() {
    let scratch = surveyed(100, tracks, TRUTH);
    let model = "--formula value~1 --cov matern(1.5)+exponential";
    assert_stands_for_all_draws(&scratch, model, 600);
}

#[test]
fn a_few_draws_stand_for_repeated_sites_with_known_errors() {
    let scratch = surveyed(160, stations, TRUTH);
    assert_stands_for_all_draws(&scratch, "--formula value~z --error-sd error", 600);
}

#[test]
fn a_few_draws_stand_for_groups_and_smooths_in_clusters() {
    let scratch = surveyed(100, clusters, TRUTH);
    assert_stands_for_all_draws(&scratch, "--formula value~s(z)+(1|group)", 600);
}

#[test]
fn a_few_draws_stand_for_stations_through_time() {
    let truth = format!("{TRUTH} --time t --fix time_range=3");
    let scratch = surveyed(120, stations, &truth);
    let model = "--formula value~1 --time t --model nngp --neighbors 10";
    assert_stands_for_all_draws(&scratch, model, 400);
}

/// The prior on a coefficient does not scale with the covariance, as the table's entries do.
#[test]
fn coefficients_from_the_interpolated_likelihood_are_those_from_factoring() {
    let scratch = surveyed(520, scattered, TRUTH);
    let model = "--formula value~z --model exact --fix range=0.3 --prior beta[z]=normal(1,0.05)";
    let notes = assert_stands_for_all_draws(&scratch, model, 120);
    assert!(notes.contains("is interpolated"), "{notes}");
}

#[test]
fn shared_neighbours_are_as_close_to_the_exact_model_as_a_points_own() {
    let sum = "--cov matern(1.5)+exponential --fix variance=1 --fix range[1]=0.2 \
               --fix range[2]=0.02 --fix nugget=0.05";
    let compact = "--cov spherical --fix variance=1 --fix range=0.03 --fix nugget=0.05";
    let stretched = "--cov exponential(axes) --fix variance=1 --fix range[x]=0.5 \
                     --fix range[y]=0.05 --fix nugget=0.05";
    let revisited = |at: usize| clusters(at % 400);
    let cases: [(Layout, &str); 5] = [
        (tracks, TRUTH),
        (revisited, TRUTH),
        (clusters, sum),
        (clusters, compact),
        (scattered, stretched),
    ];
    for (site, truth) in cases {
        let scratch = surveyed(700, site, truth);
        let [exact, shared, own] = [("exact", ""), ("nngp", ""), ("nngp", "--posterior-draws 1")]
            .map(|(model, flags)| {
                // The likelihood's own approximation would move the coefficients.
                scratch.ok(&format!(
                    "fit data.csv --formula value~1 --coords x,y --model {model} {truth} \
                 --prior beta=normal(0,1e-6) --chains 1 --draws 100 -o run.nc --force"
                ));
                scratch
                    .ok(&format!("predict run.nc --at new.csv {flags}"))
                    .out
            });
        assert_ne!(shared, own);
        for figure in ["mean", "sd"] {
            let [shared, own] = [&shared, &own].map(|got| errors(got, &exact, figure));
            let typical = |errors: &[f64]| {
                (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt()
            };
            let place = format!("{truth}: {figure}");
            let pair = [typical(&shared), typical(&own)];
            assert!(pair[0] < 1.25 * pair[1] + 0.002, "{place}: {pair:?}");
            let pair = [largest(shared), largest(own)];
            assert!(pair[0] < 1.5 * pair[1] + STATED_ERROR, "{place}: {pair:?}");
        }
    }
}

#[test]
fn a_prediction_depends_on_neither_the_other_points_nor_the_threads() {
    let scratch = surveyed(600, tracks, TRUTH);
    scratch.ok("fit data.csv --formula value~z --coords x,y --model nngp --draws 30 -o run.nc");
    let predict = |flags: &str| scratch.ok(&format!("predict run.nc {flags}")).out;
    let every_seventh = |table: &str| Vec::from_iter(table.lines().step_by(7)).join("\n");
    scratch.write("some.csv", every_seventh(&scratch.read("new.csv")));
    let all = predict("--at new.csv --threads 1");
    assert_eq!(all, predict("--at new.csv --threads 3"));
    assert_eq!(every_seventh(&all), predict("--at some.csv").trim_end());
    let with_draws = predict("--at new.csv --draws 2");
    assert_eq!(column(&all, "sd"), column(&with_draws, "sd"));
}

#[test]
fn totals_keep_their_spread_when_joint_draws_share_their_parameters() {
    let scratch = surveyed(40, scattered, TRUTH);
    scratch.ok("fit data.csv --formula value~1 --coords x,y -o run.nc");
    let total = "predict run.nc --grid 5x5 --bounds 0,1.3,0,1.3 --total --region-draws 40000";
    let few = scratch.ok(total).out;
    let all = scratch.ok(&format!("{total} --posterior-draws 800")).out;
    // A difference in a tail's quantile has a Monte Carlo error of 0.025, and one in sd of 0.007.
    for (figure, bound) in FIGURES.into_iter().zip([STATED_ERROR, 0.03, 0.1, 0.1]) {
        let error = largest(errors(&few, &all, figure));
        assert!(error > 0.0 && error < bound, "{figure}: {error}");
    }
}
