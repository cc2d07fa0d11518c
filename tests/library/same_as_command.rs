//! The same description gives the same results from Rust as from the command.

use std::path::Path;
use std::process::Command;

use fieldwalk::{Columns, PredictSettings, RunSpec, Session};

use crate::support::*;

fn command(folder: &Path, line: &str) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fieldwalk"));
    let output = command
        .args(line.split(' '))
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

fn columns(csv: &str) -> Vec<Vec<f64>> {
    let rows = Vec::from_iter(
        csv.lines()
            .skip(1)
            .map(|line| Vec::from_iter(line.split(','))),
    );
    (0..rows[0].len())
        .map(|at| rows.iter().map(|row| row[at].parse().unwrap()).collect())
        .collect()
}

/// The command reads a file and writes a journal. The library has the columns, and the run, in
/// memory.
#[test]
fn every_model_gives_the_same_draws_and_predictions() {
    let folder = tempfile::tempdir().unwrap();
    let fixed = "--fix variance=1 --fix range=0.3 --fix nugget=0.1";
    for (grid, settings) in [
        ("35x30", ""),
        ("10x9", ""),
        (
            "10x9",
            "neighbors=8 cov=matern(1.5) prior=range=uniform(0.1,2)",
        ),
        ("10x9", "model=sfsa knots=4 sampler=slice seed=7"),
        ("10x9", "model=spectral"),
        ("10x9", "components=2 sampler=gibbs warmup=10"),
        ("10x9", "model=fused resolutions=1"),
        ("10x9", "model=frk basis=9,16 log-likelihood=true"),
    ] {
        let csv = command(folder.path(), &format!("simulate --grid {grid} {fixed}"));
        std::fs::write(folder.path().join("data.csv"), &csv).unwrap();
        let named = ["x", "y", "value"].into_iter().zip(columns(&csv));
        let data = named.fold(Columns::new(), |data, (name, values)| {
            data.with_numbers(name, values)
        });
        let mut spec = short(RunSpec::new(data, "value ~ x", &["x", "y"]));
        let mut line =
            "fit data.csv --formula value~x --coords x,y --draws 30 --chains 2 -o run.nc --force"
                .to_owned();
        for (name, value) in settings
            .split(' ')
            .filter_map(|setting| setting.split_once('='))
        {
            spec = spec.with(name, value).unwrap();
            line += &format!(" --{name}={value}").replace("=true", "");
        }
        command(folder.path(), &line);
        let session = Session::new().with_threads(1);
        let ours = session.fit(&spec).unwrap();
        let theirs = session.open(folder.path().join("run.nc")).unwrap();
        assert_eq!(bits(&ours), bits(&theirs), "{settings}");
        assert_eq!(
            ours.spec().unwrap().model.own,
            theirs.spec().unwrap().model.own
        );

        let predicted = ours
            .predict(&PredictSettings::grid(&[3, 2]))
            .unwrap()
            .into_columns();
        assert_eq!(
            predicted,
            columns(&command(folder.path(), "predict run.nc --grid 3x2")),
            "{settings}"
        );
        let saved = folder.path().join("saved.nc");
        ours.save(fieldwalk::Output::from(saved).with_force(true))
            .unwrap();
        assert_eq!(
            predicted,
            columns(&command(folder.path(), "predict saved.nc --grid 3x2")),
            "{settings}"
        );
        for name in ["run", "saved"] {
            command(folder.path(), &format!("resume {name}.nc --draws 35"));
        }
        assert_eq!(
            command(folder.path(), "export saved.nc"),
            command(folder.path(), "export run.nc"),
            "{settings}"
        );
    }
}

#[test]
fn a_config_file_means_the_same_to_both() {
    let session = Session::new();
    let config = std::path::absolute("examples/meuse.toml").unwrap();
    let forecast = session
        .forecast(&RunSpec::read(&config, session.catalogue()).unwrap())
        .unwrap();
    let printed = command(
        Path::new("."),
        &format!("fit --dry-run --config={}", config.display()),
    );
    assert!(
        printed.contains(&forecast.spec.to_toml().unwrap()),
        "{printed}"
    );
}
