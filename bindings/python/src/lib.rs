//! `fieldwalk._native`: the library, for the Python package around it.
//!
//! Only plain values cross. Settings and small results are JSON, and columns are the bytes of
//! 64-bit floats, so nothing here depends on a version of NumPy or pandas.

mod arguments;
mod data;
mod groups;
mod listener;
mod operations;
mod predict;
mod run;
mod session;
mod spelling;
mod stack;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

/// The command, which takes over the process's signals and streams.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>, program: PathBuf) -> u8 {
    py.detach(|| fieldwalk::command::main(arguments, Some(&program)))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("Failure", module.py().get_type::<session::Failure>())?;
    module.add_class::<data::Columns>()?;
    module.add_class::<run::Run>()?;
    module.add_class::<session::Session>()?;
    module.add_class::<stack::Stack>()?;
    module.add_function(wrap_pyfunction!(arguments::settings, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    operations::add_to(module)
}
