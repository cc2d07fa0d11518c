//! A caller who cancels is answered, and loses nothing. `benches/cancelling.py` times the answer.

use fieldwalk::{ErrorKind, Event, LengthSettings, RunSpec, Session, Stage};

use crate::support::*;

#[test]
fn a_fit_that_is_cancelled_at_any_stage_resumes_to_the_same_draws() {
    let spec = short(meuse())
        .with("draws", 1_000_000)
        .unwrap()
        .with("always_factor", true)
        .unwrap();
    let stages: [fn(&Event) -> bool; 2] = [
        |event| matches!(event, Event::Began(Stage::Searching)),
        |event| matches!(event, Event::Progress(progress) if progress.detail.contains("draws")),
    ];
    for stage in stages {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.nc");
        let error = Listener::session(stage).0.fit_to(&spec, &path).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Cancelled);
        // Work that was left behind may have gone on to a later checkpoint.
        let draws = 2 * error.draws_kept().unwrap() + 500;
        let resumed = Session::new()
            .resume(&path, &LengthSettings::of_draws(draws))
            .unwrap();
        assert_eq!(
            bits(&resumed),
            bits(
                &Session::new()
                    .fit(&spec.clone().with("draws", draws).unwrap())
                    .unwrap()
            )
        );
    }
}

#[test]
fn cancelled_work_in_memory_or_on_a_table_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (session, _) = Listener::session(|event| matches!(event, Event::Progress(_)));
    let endless = session.fit(
        &meuse()
            .with("thin", 1000)
            .unwrap()
            .with("draws", 100_000)
            .unwrap(),
    );
    assert_eq!(
        endless
            .map(drop)
            .map_err(|error| (error.kind(), error.draws_kept())),
        Err((ErrorKind::Cancelled, None))
    );

    let path = folder.path().join("run.nc");
    Session::new()
        .fit_to(
            &short(RunSpec::new(surface(6), "z ~ 1", &["x", "y"])),
            &path,
        )
        .unwrap();
    let (session, _) = Listener::session(|event| matches!(event, Event::Progress(_)));
    let map = folder.path().join("map.csv");
    let run = session.open(&path).unwrap();
    let error = run.predict_to(&fieldwalk::PredictSettings::grid(&[1000, 1000]), &map);
    assert_eq!(error.unwrap_err().kind(), ErrorKind::Cancelled);
    assert!(!map.exists());
    let small = fieldwalk::PredictSettings::grid(&[2, 2]);
    assert_eq!(
        run.predict(&small).unwrap_err().kind(),
        ErrorKind::Cancelled
    );
    run.in_session(&Session::new())
        .predict_to(&small, &map)
        .unwrap();
}
