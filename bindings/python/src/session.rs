//! How every call into the library is made.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use fieldwalk::{Error, ErrorKind, Result};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;

use crate::listener::Listener;
use crate::spelling::AsArguments;

pyo3::create_exception!(
    _native,
    Failure,
    PyException,
    "The library's error, as its kind and its message."
);

fn failure(error: Error) -> PyErr {
    let kind = format!("{:?}", error.kind());
    Failure::new_err((kind, error.message().spelt(&AsArguments)))
}

/// Does `work` without the GIL. A panic becomes an ordinary exception.
pub fn guarded<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    let result = outcome.unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied());
        let cause = text.unwrap_or("no message");
        let message = format!("fieldwalk has a fault of its own ({cause}); please report it");
        Err(Error::new(ErrorKind::Failed, message))
    });
    result.map_err(failure)
}

/// What a call runs with.
#[pyclass(frozen, module = "fieldwalk._native")]
pub struct Session {
    listener: Arc<Listener>,
    own: fieldwalk::Session,
}

impl Session {
    /// [`guarded`], with the listener told of all that happens.
    pub fn perform<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&fieldwalk::Session) -> Result<T> + Send,
    ) -> PyResult<T> {
        let result = guarded(py, || work(&self.own));
        self.listener.finish(py)?;
        result
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(listener: Py<PyAny>, threads: usize, memory: Option<f64>) -> Self {
        let listener = Arc::new(Listener::new(listener));
        let own = fieldwalk::Session::new()
            .with_observer(listener.clone())
            .with_threads(threads);
        Self {
            listener,
            own: memory
                .into_iter()
                .fold(own, fieldwalk::Session::with_memory),
        }
    }

    /// Lets a test see what becomes of a panic, since no input is known to cause one.
    fn panic(&self, py: Python<'_>) -> PyResult<()> {
        self.perform(py, |_| panic!("on purpose"))
    }
}
