//! The fused model, fixed rank kriging and regions' averages, from the command line.

use crate::support::*;

const TRUTH: &str = "--fix variance=1 --fix range=0.3 --fix lattice_variance=0.3 --fix \
     lattice_dependence=0.9 --fix nugget=0.1";
const MODEL: &str = "train.csv --formula value~1 --coords x,y";

/// A mainland with a lake and an island, a region with a spreadsheet's formula for a name, and one
/// with no geometry.
const REGIONS: &str = r#"{"type": "FeatureCollection", "features": [
    {"type": "Feature", "properties": {"NAME": "west", "code": 7}, "geometry": {"type": "MultiPolygon", "coordinates": [
        [[[0, 0], [0.5, 0], [0.5, 0.5], [0, 0.5], [0, 0]], [[0.1, 0.1], [0.4, 0.1], [0.4, 0.3], [0.1, 0.3], [0.1, 0.1]]],
        [[[0.8, 0.8], [1, 0.8], [1, 1], [0.8, 1], [0.8, 0.8]]]]}},
    {"type": "Feature", "properties": {"name": "=1+1", "code": 8}, "geometry": {"type": "Polygon", "coordinates":
        [[[0.5, 0], [1, 0], [1, 0.5], [0.5, 0]]]}},
    {"type": "Feature", "properties": {"code": 9}, "geometry": null}]}"#;

fn simulate(scratch: &Scratch, flags: &str) {
    scratch.ok(&format!("simulate {flags} -o all.csv"));
    scratch.hold_out(|row| row * row % 23 < 3);
}

fn image(scratch: &Scratch, side: usize) {
    simulate(scratch, &format!("--basis 16 {TRUTH} --grid {side}x{side}"));
}

fn score(scratch: &Scratch, run: &str, key: &str) -> f64 {
    scratch.json(&format!("score {run} --on test.csv"))[key]
        .as_f64()
        .unwrap()
}

#[test]
fn chains_recover_the_truth_and_every_estimate_predicts() {
    let scratch = Scratch::new();
    image(&scratch, 36);
    scratch.ok(&format!(
        "fit {MODEL} --basis 16 --until-converged -o run.nc"
    ));
    let summary = scratch.json("summary run.nc");
    for (name, truth) in [
        ("lattice_variance", 0.3),
        ("lattice_dependence", 0.9),
        ("nugget", 0.1),
        ("variance", 1.0),
    ] {
        assert!(
            (figure(&summary, name, "mean") - truth).abs() < 3.0 * figure(&summary, name, "sd"),
            "{name}: {summary}"
        );
    }
    let best = score(&scratch, "run.nc", "rmse");
    assert!((0.91..0.99).contains(&score(&scratch, "run.nc", "coverage")));
    for (flags, excess) in [
        ("--basis 16", 1.02),
        ("--basis 16 --method em", 1.05),
        ("--basis 16 --method em --blocks 4", 1.1),
        ("--resolutions 0", 1.05),
        ("--model frk --basis 16 --method em", 1.4),
        ("--model frk --basis 16 --method moments", 1.4),
        (
            "--model frk --basis 16 --method moments --bins 49 --unweighted",
            1.4,
        ),
    ] {
        let found = scratch.json(&format!("estimate {MODEL} {flags} -o fit.nc --force"));
        assert_eq!(found, scratch.json("summary fit.nc"));
        assert!(score(&scratch, "fit.nc", "rmse") < excess * best, "{flags}");
        assert!(
            column(
                &scratch.ok("predict fit.nc --grid 3x3 --draws 2").out,
                "draw_2"
            )
            .iter()
            .all(|x| x.is_finite())
        );
    }
}

#[test]
fn the_estimate_has_the_likelihood_that_it_claims_and_no_neighbour_has_more() {
    let scratch = Scratch::new();
    image(&scratch, 20);
    let model = format!("{MODEL} --basis 16 --blocks 2 --neighbor-order 2");
    let found = scratch.json(&format!("estimate {model}"));
    let free = || {
        found["parameters"]
            .as_object()
            .unwrap()
            .iter()
            .filter(|(name, _)| !name.starts_with("beta"))
    };
    let at = |changed: &str, factor: f64| {
        let fix = |(name, value): (&String, &serde_json::Value)| {
            format!(
                " --fix {name}={}",
                value.as_f64().unwrap() * if name == changed { factor } else { 1.0 }
            )
        };
        scratch.json(&format!(
            "loglik {model}{}",
            String::from_iter(free().map(fix))
        ))["loglik"]
            .as_f64()
            .unwrap()
    };
    assert!((at("", 1.0) - found["loglik"].as_f64().unwrap()).abs() < 1e-6);
    assert!(free().all(|(name, _)| at(name, 0.9) < at("", 1.0) + 0.02));
}

#[test]
fn runs_are_the_same_however_they_are_killed_split_or_threaded() {
    let scratch = Scratch::new();
    image(&scratch, 56);
    scratch.assert_runs_repeat(
        &format!("fit {MODEL} --basis 9 --warmup 5 --field-thin 4 --log-likelihood"),
        4,
    );

    let scratch = Scratch::new();
    image(&scratch, 12);
    scratch.write("mask.geojson", REGIONS);
    let flags = "--basis 4,9 --blocks 3 --mask mask.geojson --basis-covariance inverse-wishart \
         --field-thin 3";
    scratch.assert_runs_repeat(&format!("fit {MODEL} {flags}"), 4);
}

/// Much of the field is finer than the basis.
fn rough_field(scratch: &Scratch) {
    simulate(
        scratch,
        "--random 3000 --fix variance=1 --fix range=0.05 --fix nugget=0.1",
    );
}

#[test]
fn frk_on_many_sites_has_fine_scale_variation_and_every_estimates_intervals_cover() {
    let scratch = Scratch::new();
    rough_field(&scratch);
    let model = format!("{MODEL} --model frk --basis 16,36");
    let rmse = |flags: &str| {
        scratch.ok(&format!("estimate {model} {flags} -o fit.nc --force"));
        assert!(
            (0.92..0.98).contains(&score(&scratch, "fit.nc", "coverage")),
            "{flags}"
        );
        score(&scratch, "fit.nc", "rmse")
    };
    let plain = rmse("--fine-scale 0");
    assert!(rmse("") < 0.85 * plain && rmse("--method em") < 0.85 * plain);
    assert!(rmse("--method moments") < 1.05 * plain);

    // A likelihood has it only if its variance is given.
    let loglik = |flags: &str| {
        let fixed = "--fix variance=1 --fix range=0.3 --fix nugget=0.4";
        let found = scratch.json(&format!("loglik {model} {fixed} {flags}"));
        found["loglik"].as_f64().unwrap()
    };
    let without = loglik("--fine-scale 0");
    assert_eq!(loglik(""), without);
    assert!((loglik("--fix lattice_variance=1e-12") - without).abs() < 1e-6);
    assert!(loglik("--fix lattice_variance=0.4") > without + 100.0);
}

#[test]
fn runs_with_a_table_say_so_and_are_the_same_however_they_are_killed_split_or_threaded() {
    let scratch = Scratch::new();
    rough_field(&scratch);
    for model in ["--model fused --lattice 24x24", "--model frk"] {
        let line = format!("fit {MODEL} {model} --basis 9 --warmup 5 --field-thin 4");
        for (flag, has_table) in [("", true), ("--always-factor", false)] {
            let brief = "--chains 1 --draws 2 -o brief.nc --force";
            let said = scratch.ok(&format!("{line} {flag} {brief}")).err;
            assert_eq!(said.contains("is interpolated"), has_table, "{said}");
        }
    }
    scratch.assert_runs_repeat(
        &format!("fit {MODEL} --lattice 24x24 --basis 9 --warmup 5 --field-thin 4"),
        4,
    );
}

#[test]
fn footprints_on_the_globe_have_no_seam_and_predict_points() {
    let scratch = Scratch::new();
    let footprint = |at: usize| {
        let lon = (at * 137 % 360) as f64 - 180.0;
        let lat = (at * 61 % 160) as f64 - 80.0;
        format!(
            "{lon},{lat},{},{},{},{}\n",
            (lon + 530.0) % 360.0 - 180.0,
            (lon + 550.0) % 360.0 - 180.0,
            lat - 8.0,
            lat + 8.0
        )
    };
    scratch.write(
        "boxes.csv",
        "lon,lat,w,e,s,n\n".to_owned() + &String::from_iter((0..500).map(footprint)),
    );
    let model = "--coords lon,lat --geometry sphere --area w,e,s,n --basis 12 --lattice 400";
    simulate(&scratch, &format!("{model} {TRUTH} --at boxes.csv"));
    scratch.ok(&format!(
        "estimate train.csv --formula value~1 {model} -o fit.nc"
    ));
    assert!((0.88..1.0).contains(&score(&scratch, "fit.nc", "coverage")));

    scratch.write(
        "at.csv",
        "lon,lat,w,e,s,n\n180,5,170,190,-5,15\n180,5,170,-170,-5,15\n181,5,,,,\n-179,5,,,,\n",
    );
    let ran = scratch.ok("predict fit.nc --at at.csv --target field");
    let means = column(&ran.out, "mean");
    let spreads = column(&ran.out, "sd");
    assert!(
        (means[0] - means[1]).abs() < 1e-9
            && (means[2] - means[3]).abs() < 1e-9
            && spreads[0] < spreads[2],
        "{}",
        ran.out
    );
    assert!(ran.err.contains("are points"), "{}", ran.err);
    scratch.write("at.csv", "lon,lat,w,e,s,n\n0,0,0,1,0,1\n0,0,0,1,5,-5\n");
    scratch.refuses("predict fit.nc --at at.csv", &["row 2", "`s` is 5"]);
}

#[test]
fn given_cells_and_a_mask_of_points_equal_the_lattice_that_they_spell_out() {
    let scratch = Scratch::new();
    image(&scratch, 8);
    let pair = |cell: usize| {
        [(cell % 8 < 7, 1), (cell < 56, 8)].map(|(has, step)| {
            if has {
                format!("{},{}\n", cell + 1, cell + 1 + step)
            } else {
                String::new()
            }
        })
    };
    scratch.write(
        "pairs.csv",
        "from,to\n".to_owned() + &String::from_iter((0..64).flat_map(pair)),
    );
    let loglik = |flags: &str| {
        scratch.json(&format!("loglik {MODEL} --basis 4 {TRUTH} {flags}"))["loglik"]
            .as_f64()
            .unwrap()
    };
    for flags in ["--cells all.csv --adjacency pairs.csv", "--mask all.csv"] {
        assert!(
            (loglik(flags) - loglik("")).abs() < 1e-7
                && (loglik("--mask train.csv") - loglik("")).abs() > 1e-3,
            "{flags}"
        );
    }
    scratch.ok(&format!(
        "estimate {MODEL} --basis 4 --cells all.csv --adjacency pairs.csv -o fit.nc"
    ));
    let before = scratch.ok("predict fit.nc --at test.csv").out;
    scratch.write("pairs.csv", "from,to\n1,2\n3,65\n");
    assert_eq!(scratch.ok("predict fit.nc --at test.csv").out, before);
    scratch.refuses(
        &format!("loglik {MODEL} --cells all.csv --adjacency pairs.csv"),
        &["pairs.csv", "row 2", "1 to 64"],
    );
}

#[test]
fn a_regions_average_is_that_of_joint_draws_at_its_points() {
    let scratch = Scratch::new();
    image(&scratch, 14);
    scratch.write("regions.geojson", REGIONS);
    let within = |[x, y]: [f64; 2], [x0, x1, y0, y1]: [f64; 4]| {
        (x0..x1).contains(&x) && (y0..y1).contains(&y)
    };
    let points =
        (0..1600).map(|at| [at % 40, at / 40].map(|place| (f64::from(place) + 0.5) / 40.0));
    let west = points.filter(|&at| {
        within(at, [0.0, 0.5, 0.0, 0.5]) && !within(at, [0.1, 0.4, 0.1, 0.3])
            || within(at, [0.8, 1.0, 0.8, 1.0])
    });
    scratch.write(
        "west.csv",
        "x,y\n".to_owned() + &String::from_iter(west.map(|[x, y]| format!("{x},{y}\n"))),
    );
    for command in [
        "estimate --basis 16",
        "estimate --model exact",
        "fit --model spectral --draws 50",
    ] {
        scratch.ok(&format!("{command} {MODEL} -o run.nc --force"));
        let table = scratch
            .ok("predict run.nc --at west.csv --target field --draws 300")
            .out;
        let average = |name: &str| {
            column(&table, name).iter().sum::<f64>() / column(&table, name).len() as f64
        };
        let squares =
            (1..=300).map(|draw| (average(&format!("draw_{draw}")) - average("mean")).powi(2));
        let sd = (squares.sum::<f64>() / 300.0).sqrt();
        for (flags, slack) in [("", 0.3), ("--at west.csv", 1e-9)] {
            let table = scratch
                .ok(&format!(
                    "predict run.nc --over regions.geojson {flags} --exceed 99 --draws 2"
                ))
                .out;
            let first = |name: &str| column(&table, name)[0];
            assert!(
                (first("mean") - average("mean")).abs() < slack * sd
                    && (first("sd") / sd - 1.0).abs() < 0.2,
                "{command}: {table}"
            );
            assert!(
                ((first("q97.5") - first("q2.5")) / sd - 3.92).abs() < 0.9
                    && first("p_exceed_99") == 0.0,
                "{command}: {table}"
            );
            assert!(
                table.contains("\nwest,")
                    && table.contains("\n'=1+1,")
                    && table.ends_with("3,NA,NA,NA,NA,NA,NA,NA\n"),
                "{table}"
            );
        }
    }
    assert!(
        scratch
            .ok("predict run.nc --over regions.geojson --region-name code --region-draws 2")
            .out
            .contains("\n8,")
    );
    scratch.refuses(
        "predict run.nc --over regions.geojson --region-name id",
        &["no property `id`", "NAME, code"],
    );
    scratch.refuses(
        "predict run.nc --over west.csv",
        &["west.csv has no polygons"],
    );
    scratch.write(
        "point.geojson",
        r#"{"type": "Point", "coordinates": [0, 0]}"#,
    );
    scratch.refuses(
        "predict run.nc --over point.geojson",
        &["feature 1 is a Point"],
    );
}

#[test]
fn doubtful_estimates_and_far_points_are_warned_of() {
    let scratch = Scratch::new();
    for flags in ["--coords xs,ys", "--coords lon,lat --geometry sphere"] {
        let line = format!("estimate {RAINFALL} {flags} --method moments");
        for (rule, is_narrow) in [("--cut-nugget", true), ("", false)] {
            let said = scratch.ok(&format!("{line} {rule}")).err;
            assert_eq!(
                said.contains("intervals will be too narrow"),
                is_narrow,
                "{said}"
            );
        }
    }
    scratch.ok(&format!("estimate {MEUSE} --model fused -o fit.nc"));
    scratch.write("at.csv", "x,y,dist\n180,331,0.1\n177,331,0.1\n");
    assert!(
        scratch
            .ok("predict fit.nc --at at.csv")
            .err
            .contains("1 of 2 points lie beyond")
    );
    scratch.refuses(
        &format!(
            "loglik {MEUSE} --model fused {}",
            TRUTH.replace("nugget=0.1", "nugget=1e-14")
        ),
        &["larger nugget"],
    );
}

#[test]
fn what_they_cannot_do_is_refused() {
    let scratch = Scratch::new();
    image(&scratch, 8);
    scratch.write("far.csv", "x,y\n50,50\n");
    for (flags, remedy) in [
        ("--model frk --resolutions 0", "--model fused"),
        ("--model fused --fix nugget=0", "--error-sd"),
        (
            "--model fused --fix lattice_dependence=1",
            "between -1 and 1",
        ),
        (
            "--model frk --fix lattice_variance=1",
            "it has beta, nugget, variance, range",
        ),
        ("--model fused --blocks 60", "--blocks"),
        ("--model fused --lattice 9", "each of the 2"),
        ("--model fused --lattice 9000x9000", "coarser"),
        ("--model fused --time value", "without time"),
        ("--resolutions 6", "5000"),
        ("--area x,y", "two columns for each"),
        ("--model nngp --area x,x,y,y", "only fused and frk"),
        ("--model fused --method moments", "--model frk"),
        ("--model frk --method moments --basis 16 --bins 4", "--bins"),
        ("--model frk --method em --fix range=1", "--method ml"),
        ("--mask far.csv", "data's coordinates"),
        ("--model frk --fine-scale 1", "--fine-scale 2"),
        (
            "--model frk --fine-scale 4 --resolutions 0",
            "--model fused",
        ),
        ("--model frk --fine-scale 4 --method moments", "--method em"),
        (
            "--model frk --fine-scale 4 --fix lattice_dependence=0.5",
            "it has beta, nugget, lattice_variance, variance",
        ),
        ("--model frk --cut-nugget", "--method moments"),
        ("--model frk --bins 40", "--method moments"),
        ("--model exact --method em", "--method ml"),
        ("--basis-covariance inverse-wishart", "only `fit`"),
    ] {
        scratch.refuses(&format!("estimate {MODEL} {flags} -o run.nc"), &[remedy]);
    }
}
