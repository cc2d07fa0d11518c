//! Errors and warnings are typed, and name settings that a caller can spell.

use std::collections::BTreeSet;
use std::path::Path;

use fieldwalk::{
    AsFlags, Error, ErrorKind, Event, PredictSettings, RunSpec, Session, Spelling, Stage, Topic,
};

use crate::support::*;

struct Python;

impl Spelling for Python {
    fn setting(&self, name: &str, value: Option<&str>) -> String {
        format!(
            "{}={}",
            name.replace('-', "_"),
            value.map_or(String::new(), |value| format!("'{value}'"))
        )
    }

    fn operation(&self, name: &str, _: &str) -> String {
        format!("run.{name}()")
    }
}

#[test]
fn an_error_has_a_kind_and_each_callers_spelling() {
    let large = RunSpec::new(surface(60), "z ~ 1", &["x", "y"])
        .with("model", "exact")
        .unwrap();
    let error = Session::new().with_memory(5e7).fit(&large).unwrap_err();
    assert_eq!(
        (error.kind(), error.message().settings()),
        (ErrorKind::Memory, vec!["model", "memory"])
    );
    assert!(error.to_string().contains("use `model = nngp`"), "{error}");
    assert!(error.message().spelt(&Python).contains("use model='nngp'"));
    assert!(error.message().spelt(&AsFlags).contains("use --model nngp"));
}

#[test]
fn fields_are_checked_as_flags_are() {
    let refusal = |change: fn(&mut RunSpec)| {
        let mut spec = meuse();
        change(&mut spec);
        let error = Session::new().fit(&spec).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        error.to_string()
    };
    assert!(refusal(|spec| spec.chains.thin = Some(0)).contains("`thin`: 0 is not in 1.."));
    assert!(
        refusal(|spec| spec.length.checkpoint_every = Some(f64::NAN))
            .contains("`checkpoint_every`")
    );
    assert!(refusal(|spec| spec.chains.seed = Some(u64::MAX)).contains("too large"));
    assert!(refusal(|spec| spec.model.name = Some("krig".into())).contains("exact, nngp"));
    assert!(
        refusal(|spec| spec.model.own.set("neighbros", 5)).contains("did you mean `neighbors`")
    );
    assert!(
        refusal(|spec| spec.model.own.set("cells", "cells.csv"))
            .contains("`cells` needs `adjacency`")
    );
    let run = Session::new()
        .fit(&short(RunSpec::new(surface(5), "z ~ 1", &["x", "y"])))
        .unwrap();
    let mut settings = PredictSettings::grid(&[0, 3]);
    assert_eq!(
        run.predict(&settings).unwrap_err().message().settings(),
        ["grid"]
    );
    settings.draws = Some(0);
    assert_eq!(
        run.predict(&settings).unwrap_err().message().settings(),
        ["draws"]
    );
}

#[test]
fn an_observer_hears_the_stages_and_the_warnings() {
    let (session, listener) = Listener::session(|_| false);
    session.fit(&short(meuse())).unwrap();
    let began = |event| {
        if let Event::Began(stage) = event {
            Some(stage)
        } else {
            None
        }
    };
    assert_eq!(
        Vec::from_iter(listener.events().into_iter().filter_map(began)),
        [Stage::Searching, Stage::Sampling]
    );
    let last = listener.warnings().pop().unwrap();
    assert_eq!(last.topic, Topic::Convergence);
    assert_eq!(
        last.message.spelt(&Python),
        "the run has not converged; extend it with run.resume()"
    );
}

fn sources(folder: &Path, found: &mut Vec<String>) {
    for path in std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        // Slurm's scripts have options of their own, and tests make some up.
        let is_other = ["slurm.rs", "message.rs"]
            .iter()
            .any(|name| path.ends_with(name));
        if path.is_dir() {
            sources(&path, found);
        } else if !is_other && path.extension().is_some_and(|ending| ending == "rs") {
            let text = std::fs::read_to_string(path).unwrap();
            found.push(
                text.split("#[cfg(test)]\nmod tests {")
                    .next()
                    .unwrap()
                    .to_owned(),
            );
        }
    }
}

/// A message could otherwise name a setting that no caller has.
#[test]
fn every_setting_in_a_message_is_a_flag() {
    let manual = std::process::Command::new(env!("CARGO_BIN_EXE_fieldwalk"))
        .args(["completions", "fish"])
        .output();
    let manual = String::from_utf8(manual.unwrap().stdout).unwrap();
    let flags = BTreeSet::from_iter(
        manual
            .split(" -l ")
            .skip(1)
            .filter_map(|rest| rest.split_whitespace().next()),
    );
    let mut texts = Vec::new();
    for folder in [
        "chains/src",
        "models/src",
        "crates/data/src",
        "crates/fieldwalk/src",
    ] {
        sources(Path::new(folder), &mut texts);
    }
    let mut named = BTreeSet::new();
    for line in texts.iter().flat_map(|text| text.lines()) {
        let error = Error::input(line.replace(['"', '`'], " "));
        named.extend(error.message().settings().into_iter().map(str::to_owned));
    }
    // Those of cargo, in the advice to build with MPI.
    named.retain(|name| !["locked", "features"].contains(&name.as_str()));
    assert!(named.len() > 50, "{named:?}");
    assert_eq!(
        Vec::from_iter(named.iter().filter(|name| !flags.contains(name.as_str()))),
        [""; 0]
    );
}

#[test]
fn a_total_tells_of_its_points_and_then_of_its_joint_draws() {
    let (session, listener) = Listener::session(|_| false);
    let run = session.fit(&short(meuse())).unwrap();
    let mut settings = PredictSettings::default();
    settings.at = meuse().data;
    settings.total = true;
    settings.region_draws = Some(5);
    let earlier = listener.events().len();
    run.predict(&settings).unwrap();
    let mut stages = Vec::new();
    let mut last = None;
    for event in listener.events().into_iter().skip(earlier) {
        match event {
            Event::Began(stage) => stages.push(stage),
            Event::Progress(progress) => last = Some((progress.done, progress.total)),
            _ => {}
        }
    }
    assert_eq!(
        stages,
        [Stage::Preparing, Stage::Predicting, Stage::Averaging]
    );
    assert_eq!(last, Some((5, 5)));
}
