//! Several runs that predict as one. A single run predicts and scores as a stack of one.

use fieldwalk::{Result, ScoreSettings};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arguments::Arguments;
use crate::data::Source;
use crate::predict;
use crate::run::Run;
use crate::session::Session;

#[pyclass(frozen, module = "fieldwalk._native")]
pub struct Stack(fieldwalk::Stack);

impl Stack {
    fn perform<T: Send>(
        &self,
        session: &Bound<'_, Session>,
        work: impl FnOnce(fieldwalk::Stack) -> Result<T> + Send,
    ) -> PyResult<T> {
        let py = session.py();
        (session.get()).perform(py, |own| work(self.0.in_session(own)))
    }
}

#[pymethods]
impl Stack {
    #[new]
    fn new(
        session: &Bound<'_, Session>,
        runs: Vec<Bound<'_, Run>>,
        arguments: &str,
    ) -> PyResult<Self> {
        let runs = Vec::from_iter(runs.iter().map(|run| run.get().0.clone()));
        session.get().perform(session.py(), |own| {
            let weights: Option<Vec<f64>> = Arguments::parse(arguments)?.take("stack_weights")?;
            let stack = own.stack(&runs, weights.as_deref())?;
            // It keeps nothing of the call that made it.
            Ok(Self(stack.in_session(&fieldwalk::Session::new())))
        })
    }

    #[getter]
    fn weights(&self) -> Vec<f64> {
        self.0.weights()
    }

    /// `None` if the arguments name a file to write.
    fn predict<'py>(
        &self,
        session: &Bound<'py, Session>,
        at: Option<Source<'_>>,
        arguments: &str,
    ) -> PyResult<Option<Bound<'py, PyDict>>> {
        let at = at.map(Into::into);
        let predictions = self.perform(session, |stack| {
            let mut given = Arguments::parse(arguments)?;
            let output = given.take_output()?;
            let settings = predict::settings(at, given)?;
            match output {
                Some(output) => stack.predict_to(&settings, output).map(|()| None),
                None => stack.predict(&settings).map(Some),
            }
        })?;
        let to_dict = |own| predict::to_dict(session.py(), own);
        predictions.map(to_dict).transpose()
    }

    fn score(
        &self,
        session: &Bound<'_, Session>,
        on: Source<'_>,
        arguments: &str,
    ) -> PyResult<String> {
        let on = fieldwalk::Data::from(on);
        self.perform(session, |stack| {
            let mut given = Arguments::parse(arguments)?;
            let mut settings = ScoreSettings::default();
            settings.posterior_draws = given.take("posterior_draws")?;
            settings.reading = given.into_spec(None)?.model.reading;
            Ok(stack.score(on, &settings)?.to_json().to_string())
        })
    }
}
