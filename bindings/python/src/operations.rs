//! The commands that start from data or from files, and not from one run.

use std::path::PathBuf;

use fieldwalk::models::Catalogue;
use fieldwalk::{
    CvSettings, Data, Error, Estimator, HeldOut, JobKind, Result, SimulateSettings, SlurmSettings,
    SplitName, Summarised, SummarySettings,
};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use serde_json::json;

use crate::arguments::Arguments;
use crate::data::{Source, to_buffer};
use crate::run::{ReportFiles, Run, described};
use crate::session::{Session, guarded};
use crate::spelling::AsArguments;

const JOBS: [(&str, JobKind); 2] = [("array", JobKind::Array), ("mpi", JobKind::Mpi)];
const SPLITS: [(&str, SplitName); 4] = [
    ("random", SplitName::Random),
    ("blocks", SplitName::Blocks),
    ("time", SplitName::Time),
    ("group:COLUMN", SplitName::Group),
];
const MOMENTS: Estimator = Estimator::Moments {
    bins: None,
    weighted: true,
};
const ESTIMATORS: [(&str, Estimator); 4] = [
    ("ml", Estimator::MaximumLikelihood),
    ("reml", Estimator::Restricted),
    ("em", Estimator::Em),
    ("moments", MOMENTS),
];

fn perform<T: Send>(
    session: &Bound<'_, Session>,
    arguments: &str,
    work: impl FnOnce(&fieldwalk::Session, Arguments) -> Result<T> + Send,
) -> PyResult<T> {
    let py = session.py();
    (session.get()).perform(py, |own| work(own, Arguments::parse(arguments)?))
}

/// The same with some `data`.
fn perform_on<T: Send>(
    session: &Bound<'_, Session>,
    data: Option<Source<'_>>,
    arguments: &str,
    work: impl FnOnce(&fieldwalk::Session, Option<Data>, Arguments) -> Result<T> + Send,
) -> PyResult<T> {
    let data = data.map(Data::from);
    perform(session, arguments, |own, given| work(own, data, given))
}

fn take_slurm(given: &mut Arguments) -> Result<Option<SlurmSettings>> {
    let Some(kind) = given.take_choice("slurm", &JOBS)? else {
        return Ok(None);
    };
    let mut settings = SlurmSettings::new(kind, given.take("program")?);
    settings.tasks = given.take("tasks")?;
    settings.threads = given.take("threads")?;
    Ok(Some(settings))
}

/// Its keys as JSON, with its paths made relative to the working folder.
#[pyfunction]
fn read_config(py: Python<'_>, path: PathBuf) -> PyResult<String> {
    guarded(py, || {
        Ok(json!(fieldwalk::config::read(&path, &Catalogue::default())?).to_string())
    })
}

#[pyfunction]
fn open(session: &Bound<'_, Session>, path: PathBuf) -> PyResult<Run> {
    perform(session, "{}", |own, _| own.open(path).map(Run::new))
}

#[pyfunction]
fn fit(session: &Bound<'_, Session>, data: Option<Source<'_>>, arguments: &str) -> PyResult<Run> {
    perform_on(session, data, arguments, |own, data, mut given| {
        let output = given.take_required_output()?;
        own.fit_to(&given.into_spec(data)?, output).map(Run::new)
    })
}

#[pyfunction]
fn forecast(
    session: &Bound<'_, Session>,
    data: Option<Source<'_>>,
    arguments: &str,
) -> PyResult<String> {
    perform_on(session, data, arguments, |own, data, given| {
        let forecast = own.forecast(&given.into_spec(data)?)?;
        let keys = json!({
            "settings": forecast.spec,
            "draws": forecast.draws,
            "seconds": forecast.seconds,
            "memory_bytes": forecast.memory_bytes,
            "disk_bytes": forecast.disk_bytes,
            "text": forecast.to_string(),
        });
        Ok(keys.to_string())
    })
}

#[pyfunction]
fn write_fit_scripts(
    session: &Bound<'_, Session>,
    data: Option<Source<'_>>,
    arguments: &str,
) -> PyResult<Option<String>> {
    perform_on(session, data, arguments, |own, data, mut given| {
        let output = given.take_required_output()?;
        let own = (own.clone()).with_ranks_per_chain(given.take("ranks_per_chain")?);
        let slurm = take_slurm(&mut given)?;
        let spec = given.into_spec(data)?;
        let write = |slurm| own.write_fit_scripts(&spec, &slurm, output);
        slurm.map(write).transpose()
    })
}

#[pyfunction]
fn resume(session: &Bound<'_, Session>, path: PathBuf, arguments: &str) -> PyResult<Run> {
    perform(session, arguments, |own, given| {
        let length = given.into_spec(None)?.length;
        own.resume(path, &length).map(Run::new)
    })
}

#[pyfunction]
fn estimate(
    session: &Bound<'_, Session>,
    data: Option<Source<'_>>,
    arguments: &str,
) -> PyResult<Run> {
    perform_on(session, data, arguments, |own, data, mut given| {
        let output = given.take_required_output()?;
        let bins: Option<usize> = given.take("bins")?;
        let weighted = !given.take::<bool>("unweighted")?;
        let estimator = match given.take_choice("method", &ESTIMATORS)? {
            Some(Estimator::Moments { .. }) => Estimator::Moments { bins, weighted },
            _ if bins.is_some() || !weighted => {
                let message = "--bins and --unweighted need --method moments";
                return Err(Error::input(message));
            }
            other => other.unwrap_or(Estimator::MaximumLikelihood),
        };
        let spec = given.into_spec(data)?;
        own.estimate_to(&spec, estimator, output).map(Run::new)
    })
}

#[pyfunction]
fn loglik(
    session: &Bound<'_, Session>,
    data: Option<Source<'_>>,
    arguments: &str,
) -> PyResult<f64> {
    perform_on(session, data, arguments, |own, data, given| {
        own.log_likelihood(&given.into_spec(data)?)
    })
}

/// The scores, and for each held-out row its fold, row, value, mean, sd and interval.
#[pyfunction]
fn cv<'py>(
    session: &Bound<'py, Session>,
    data: Option<Source<'_>>,
    arguments: &str,
) -> PyResult<(String, Bound<'py, PyByteArray>)> {
    let results = perform_on(session, data, arguments, |own, data, mut given| {
        let mut settings = CvSettings::default();
        settings.folds = given.take("folds")?;
        settings.split = given.take_choice("split", &SPLITS)?;
        settings.split_group = given.take("split_group")?;
        settings.split_blocks = given.take("split_blocks")?;
        settings.keep = given.take("keep")?;
        settings.force = given.take("force")?;
        own.cross_validate(&given.into_spec(data)?, &settings)
    })?;
    let keys = results.to_json();
    let mut numbers = Vec::new();
    for (place, fold) in results.folds.iter().enumerate() {
        numbers.extend(fold.predictions.iter().flat_map(|own: &HeldOut| {
            let (low, high) = own.interval;
            let fold = (place + 1) as f64;
            [
                fold,
                own.row as f64,
                own.observed,
                own.mean,
                own.sd,
                low,
                high,
            ]
        }));
    }
    Ok((keys.to_string(), to_buffer(session.py(), &numbers)?))
}

/// The rows of `at` that got a value. Then the columns of points that were made, and `value`.
type Simulated<'py> = (Vec<usize>, Vec<(String, Bound<'py, PyByteArray>)>);

#[pyfunction]
fn simulate<'py>(
    session: &Bound<'py, Session>,
    at: Option<Source<'_>>,
    arguments: &str,
) -> PyResult<Simulated<'py>> {
    let (rows, columns) = perform_on(session, at, arguments, |own, at, mut given| {
        let output = given.take_output()?;
        let output = output.map(|own| own.sparing(at.as_ref().and_then(Data::path)));
        let mut settings = SimulateSettings::default();
        settings.at = at;
        settings.grid = given.take("grid")?;
        settings.random = given.take("random")?;
        settings.bounds = given.take("bounds")?;
        settings.seed = given.take("seed")?;
        let simulated = own.simulate(&given.into_spec(None)?, &settings)?;
        (output.into_iter()).try_for_each(|output| simulated.write_csv(output))?;
        let made = simulated.names().iter().filter(|_| settings.at.is_none());
        let column = |name: &String| Ok((name.clone(), simulated.column(name)?));
        let mut columns = made.map(column).collect::<Result<Vec<_>>>()?;
        columns.push(("value".to_owned(), simulated.values().to_vec()));
        let rows = settings.at.map(|_| simulated.rows().to_vec());
        Ok((rows.unwrap_or_default(), columns))
    })?;
    let column = |(name, values): (String, Vec<f64>)| Ok((name, to_buffer(session.py(), &values)?));
    Ok((
        rows,
        columns.into_iter().map(column).collect::<PyResult<_>>()?,
    ))
}

#[pyfunction]
fn summarise(session: &Bound<'_, Session>, path: PathBuf, arguments: &str) -> PyResult<String> {
    perform(session, arguments, |own, mut given| {
        let mut settings = SummarySettings::default();
        settings.superchain_size = given.take("superchain_size")?;
        let length = given.into_spec(None)?.length;
        settings.ess = length.ess;
        settings.rhat = length.rhat;
        Ok(match own.summarise(path, &settings)? {
            Summarised::Posterior(own) => {
                described(own.to_json(), own.to_text(&AsArguments), own.warnings())
            }
            Summarised::Estimate(own) => {
                described(own.to_json(), own.to_text(&AsArguments), own.warnings())
            }
        })
    })
}

fn unwrapped(runs: &[Bound<'_, Run>]) -> Vec<fieldwalk::Run> {
    runs.iter().map(|run| run.get().0.clone()).collect()
}

#[pyfunction]
fn compare(
    session: &Bound<'_, Session>,
    runs: Vec<Bound<'_, Run>>,
    arguments: &str,
) -> PyResult<String> {
    let runs = unwrapped(&runs);
    perform(session, arguments, |own, mut given| {
        let comparison = own.compare(&runs)?;
        if let Some(output) = given.take_output()? {
            comparison.write_csv(output.sparing(runs.iter().filter_map(|run| run.path())))?;
        }
        let mut keys = comparison.to_json();
        keys["places"] = comparison.runs().iter().map(|run| run.place).collect();
        Ok(keys.to_string())
    })
}

#[pyfunction]
fn merge(
    session: &Bound<'_, Session>,
    runs: Vec<Bound<'_, Run>>,
    arguments: &str,
) -> PyResult<Run> {
    let runs = unwrapped(&runs);
    perform(session, arguments, |own, mut given| {
        own.merge(&runs, given.take_required_output()?)
            .map(Run::new)
    })
}

/// Gives what to do next, if it only wrote scripts.
#[pyfunction]
fn study(session: &Bound<'_, Session>, file: PathBuf, arguments: &str) -> PyResult<Option<String>> {
    perform(session, arguments, |own, mut given| {
        let folder = given.take_required_output()?;
        match (take_slurm(&mut given)?, given.take("cell")?) {
            (Some(_), Some(_)) => Err(Error::input("--cell cannot be used with --slurm")),
            (Some(slurm), None) => own.write_study_scripts(file, &slurm, folder).map(Some),
            (None, Some(cell)) => own.study_cell(file, folder, cell).map(|_| None),
            (None, None) => own.study(file, folder).map(|_| None),
        }
    })
}

#[pyfunction]
fn report_study(
    session: &Bound<'_, Session>,
    folder: PathBuf,
    arguments: &str,
) -> PyResult<String> {
    perform(session, arguments, |own, mut given| {
        ReportFiles::take(&mut given)?.write(&own.report_study(folder)?, None)
    })
}

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let functions = [
        wrap_pyfunction!(compare, module),
        wrap_pyfunction!(cv, module),
        wrap_pyfunction!(estimate, module),
        wrap_pyfunction!(fit, module),
        wrap_pyfunction!(forecast, module),
        wrap_pyfunction!(loglik, module),
        wrap_pyfunction!(merge, module),
        wrap_pyfunction!(open, module),
        wrap_pyfunction!(read_config, module),
        wrap_pyfunction!(report_study, module),
        wrap_pyfunction!(resume, module),
        wrap_pyfunction!(simulate, module),
        wrap_pyfunction!(study, module),
        wrap_pyfunction!(summarise, module),
        wrap_pyfunction!(write_fit_scripts, module),
    ];
    (functions.into_iter()).try_for_each(|function| module.add_function(function?))
}
