//! Each operation, on data and runs in memory.

use fieldwalk::{
    Columns, CvSettings, ErrorKind, Estimator, ExportFormat, LengthSettings, PredictSettings,
    ReportSettings, Run, RunSpec, ScoreSettings, Session, SimulateSettings,
};

use crate::support::*;

#[test]
fn a_run_in_memory_extends_and_merges_to_the_draws_of_an_unbroken_one() {
    let folder = tempfile::tempdir().unwrap();
    let session = Session::new();
    let whole = session.fit(&short(meuse())).unwrap();
    let begun = session
        .fit(&short(meuse()).with("draws", 12).unwrap())
        .unwrap();
    assert_eq!(
        bits(&begun.resume(&LengthSettings::of_draws(30)).unwrap()),
        bits(&whole)
    );
    assert_eq!(begun.summary().unwrap().draws().per_chain(), 12);

    let chain = |id: u64| session.fit(&meuse().with("draws", 30)?.with("chain_id", id)?);
    let merged = session
        .merge(
            &[chain(0).unwrap(), chain(1).unwrap()],
            folder.path().join("merged.nc"),
        )
        .unwrap();
    assert_eq!(bits(&merged), bits(&whole));
    merged.save(folder.path().join("copy.nc")).unwrap();
    assert_eq!(
        bits(&session.open(folder.path().join("copy.nc")).unwrap()),
        bits(&whole)
    );
    assert_eq!(
        merged
            .save(folder.path().join("copy.nc"))
            .unwrap_err()
            .kind(),
        ErrorKind::Exists
    );
    merged
        .export(ExportFormat::Csv, folder.path().join("draws.csv"))
        .unwrap();
    assert_eq!(
        std::fs::read_to_string(folder.path().join("draws.csv"))
            .unwrap()
            .lines()
            .count(),
        61
    );
}

#[test]
fn factors_dates_and_gaps_in_memory_are_read_as_a_files_are() {
    let folder = tempfile::tempdir().unwrap();
    let mut csv = "x,day,soil,z\n".to_owned();
    let xs = Vec::from_iter((0..40).map(|row| f64::from(row * 7 % 13)));
    let days = Vec::from_iter((0..40).map(|row| f64::from(row % 9)));
    let soils =
        Vec::from_iter((0..40).map(|row| (row != 5).then_some(["sand", "clay", "peat"][row % 3])));
    let zs = Vec::from_iter((0..40).map(|row| {
        if row == 9 {
            f64::NAN
        } else {
            f64::from(row * row % 17) / 4.0
        }
    }));
    for row in 0..40 {
        csv += &format!(
            "{},1970-01-0{},{},{}\n",
            xs[row],
            days[row] + 1.0,
            soils[row].unwrap_or("NA"),
            zs[row]
        );
    }
    std::fs::write(folder.path().join("data.csv"), csv).unwrap();
    let columns = Columns::new()
        .with_numbers("x", xs)
        .with_dates("day", days.clone())
        .with_texts("soil", soils)
        .with_numbers("z", zs);
    let fit = |data: fieldwalk::Data| {
        Session::new().fit(&short(RunSpec::new(data, "z ~ soil", &["x"])).with("time", "day")?)
    };
    let of_memory = fit(columns.clone().into()).unwrap();
    let of_file = fit(folder.path().join("data.csv").into()).unwrap();
    assert_eq!(bits(&of_memory), bits(&of_file));

    let at_memory = of_file
        .predict(&PredictSettings::at(columns.clone()))
        .unwrap();
    let at_file = of_memory
        .predict(&PredictSettings::at(folder.path().join("data.csv")))
        .unwrap();
    assert_eq!(format!("{at_memory:?}"), format!("{at_file:?}"));
    assert_eq!(at_file.column("day").unwrap(), days);
    let lacking =
        Vec::from_iter((0..40).filter(|&row| at_file.column("mean").unwrap()[row].is_nan()));
    assert_eq!(lacking, [5]);
    let uneven = fit(columns.with_numbers("z", [1.0]).into())
        .unwrap_err()
        .to_string();
    assert!(uneven.contains("40 values of `x` and 1 of `z`"), "{uneven}");
}

#[test]
fn scores_comparisons_and_reports_favour_the_field() {
    let folder = tempfile::tempdir().unwrap();
    let session = Session::new();
    let spec = short(RunSpec::new(surface(10), "z ~ 1", &["x", "y"]))
        .with("log_likelihood", true)
        .unwrap();
    let smooth = session.fit(&spec).unwrap();
    let white = session
        .fit(&spec.clone().with("fix", "range=0.01").unwrap())
        .unwrap();
    let comparison = session.compare(&[white, smooth.clone()]).unwrap();
    assert_eq!(comparison.runs()[0].place, 1);
    assert!(comparison.runs()[1].loo.behind > 20.0, "{comparison}");

    let scored = smooth
        .score(surface(11), &ScoreSettings::default())
        .unwrap();
    assert!(
        scored.model.count() == 121
            && scored.model.means()[1] < 0.5 * scored.least_squares.means()[1]
    );
    let mut settings = CvSettings::default();
    settings.folds = Some(2);
    settings.keep = Some(folder.path().join("cv"));
    let validated = session.cross_validate(&spec, &settings).unwrap();
    assert_eq!(
        validated
            .folds
            .iter()
            .map(|fold| fold.predictions.len())
            .sum::<usize>(),
        100
    );
    assert!(
        validated.pooled.model.means()[1] < 0.7 * validated.pooled.least_squares.means()[1],
        "{validated}"
    );

    let report = smooth.report(&ReportSettings::default()).unwrap();
    assert!(
        report.html().contains("fieldwalk fit DATA")
            && report.figures().any(|(name, _)| name == "map-mean")
    );
}

#[test]
fn an_estimate_of_simulated_data_has_the_likelihood_that_it_says() {
    let session = Session::new();
    let fixed = |spec: RunSpec, values: &[(&str, f64)]| {
        values.iter().fold(spec, |spec, (name, value)| {
            spec.with("fix", format!("{name}={value}")).unwrap()
        })
    };
    let mut settings = SimulateSettings::default();
    settings.random = Some(200);
    let truth = fixed(
        RunSpec::default(),
        &[("variance", 1.0), ("range", 0.2), ("nugget", 0.2)],
    );
    let simulated = session.simulate(&truth, &settings).unwrap();
    let reseeded = session
        .simulate(&truth.clone().with("seed", 2).unwrap(), &settings)
        .unwrap();
    assert_ne!(reseeded.values(), simulated.values());
    let data = ["x", "y"].iter().fold(Columns::new(), |data, name| {
        data.with_numbers(name, simulated.column(name).unwrap())
    });
    let spec = RunSpec::new(
        data.with_numbers("z", simulated.values()),
        "z ~ 1",
        &["x", "y"],
    );
    let run = session
        .estimate(&spec, Estimator::MaximumLikelihood)
        .unwrap();
    let estimate = run.point_estimate().unwrap();
    let values = Vec::from_iter(
        estimate
            .parameters
            .iter()
            .map(|one| (one.name.as_str(), one.value)),
    );
    assert!(
        (session.log_likelihood(&fixed(spec, &values)).unwrap() - estimate.log_likelihood).abs()
            < 1e-6
    );
    assert_eq!(
        run.predict(&PredictSettings::grid(&[2, 3])).unwrap().rows(),
        6
    );
    assert!(
        run.summary()
            .unwrap_err()
            .to_string()
            .contains("point estimate")
    );
}

#[test]
fn a_run_serves_several_threads_at_once() {
    let run: Run = Session::new().fit(&short(meuse())).unwrap();
    let predict = || {
        run.predict(&PredictSettings::at("examples/meuse.csv"))
            .unwrap()
    };
    std::thread::scope(|scope| {
        let others = [scope.spawn(predict), scope.spawn(predict)];
        let own = predict();
        assert!(others.into_iter().all(|other| other.join().unwrap() == own));
    });
}

#[test]
fn groups_and_kept_columns_come_as_labels() {
    let run = Session::new().fit(&short(meuse())).unwrap();
    let cells = Columns::new()
        .with_numbers("x", [179.5, 180.0, 180.5])
        .with_numbers("y", [331.0; 3])
        .with_numbers("dist", [0.1, 0.2, 0.3])
        .with_texts("bank", [Some("west"), None, Some("east")]);
    let mut settings = PredictSettings::at(cells);
    settings.keep_columns = vec!["bank".into()];
    let points = run.predict(&settings).unwrap();
    let label = |text: &str| Some(text.to_owned());
    let banks = [label("west"), None, label("east")];
    assert_eq!(points.labels("bank").unwrap(), banks);

    settings.by = std::mem::take(&mut settings.keep_columns);
    settings.total = true;
    settings.cell_area = Some("2".into());
    let totals = run.predict(&settings).unwrap();
    assert_eq!(
        totals.labels("bank").unwrap(),
        [label("east"), label("west")]
    );
    let means = points.column("mean").unwrap();
    for (total, point) in totals.column("mean").unwrap().iter().zip([2, 0]) {
        assert!((total - 2.0 * means[point]).abs() < 1e-12);
    }
}
