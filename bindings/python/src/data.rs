//! Tables on their way in, and numbers on their way out.

use std::path::PathBuf;
use std::sync::Arc;

use fieldwalk::{Crs, Data, Error, Result};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;

use crate::session::guarded;

fn floats(bytes: &[u8]) -> impl Iterator<Item = f64> {
    let (numbers, _) = bytes.as_chunks();
    numbers.iter().copied().map(f64::from_ne_bytes)
}

/// In a buffer that NumPy can take over and write to.
pub fn to_buffer<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, 8 * values.len(), |bytes| {
        let (numbers, _) = bytes.as_chunks_mut();
        for (number, value) in numbers.iter_mut().zip(values) {
            *number = value.to_ne_bytes();
        }
        Ok(())
    })
}

pub fn parse_crs(text: &str) -> Result<Crs> {
    Crs::parse(text).ok_or_else(|| {
        Error::input(format!(
            "\"{text}\" is not a coordinate system; give an EPSG code, as in EPSG:28992, \
             well-known text or a PROJ string"
        ))
    })
}

/// A table that is being put together.
#[pyclass(module = "fieldwalk._native")]
#[derive(Default)]
pub struct Columns(Arc<fieldwalk::Columns>);

impl Columns {
    fn change(
        &mut self,
        py: Python<'_>,
        change: impl FnOnce(fieldwalk::Columns) -> Result<fieldwalk::Columns> + Send,
    ) -> PyResult<()> {
        let columns = Arc::unwrap_or_clone(std::mem::take(&mut self.0));
        self.0 = Arc::new(guarded(py, || change(columns))?);
        Ok(())
    }
}

#[pymethods]
impl Columns {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add_numbers(&mut self, py: Python<'_>, name: &str, values: &[u8]) -> PyResult<()> {
        self.change(py, |own| {
            Ok(own.with_numbers(name, Vec::from_iter(floats(values))))
        })
    }

    fn add_dates(&mut self, py: Python<'_>, name: &str, days: &[u8]) -> PyResult<()> {
        self.change(py, |own| {
            Ok(own.with_dates(name, Vec::from_iter(floats(days))))
        })
    }

    /// Each row has its label's place, which is negative if it has none.
    fn add_texts(
        &mut self,
        py: Python<'_>,
        name: &str,
        places: &[u8],
        labels: Vec<String>,
    ) -> PyResult<()> {
        let label = |place: f64| labels.get(place as usize).filter(|_| place >= 0.0);
        self.change(
            py,
            |own| Ok(own.with_texts(name, floats(places).map(label))),
        )
    }

    fn add_heading(&mut self, py: Python<'_>, name: &str) -> PyResult<()> {
        self.change(py, |own| Ok(own.with_heading(name)))
    }

    /// Three numbers a point.
    fn set_points(&mut self, py: Python<'_>, positions: &[u8]) -> PyResult<()> {
        self.change(py, |own| {
            let numbers = Vec::from_iter(floats(positions));
            Ok(own.with_points(numbers.as_chunks().0.iter().copied())?)
        })
    }

    fn set_geometries(&mut self, py: Python<'_>, all: Vec<Option<PyBackedBytes>>) -> PyResult<()> {
        self.change(py, |own| Ok(own.with_geometries(all)?))
    }

    fn set_crs(&mut self, py: Python<'_>, text: &str) -> PyResult<()> {
        self.change(py, |own| Ok(own.with_crs(parse_crs(text)?)))
    }
}

/// A table, or the path of one.
#[derive(FromPyObject)]
pub enum Source<'py> {
    Memory(PyRef<'py, Columns>),
    File(PathBuf),
}

impl From<Source<'_>> for Data {
    fn from(source: Source<'_>) -> Self {
        match source {
            Source::Memory(columns) => Self::Memory(columns.0.clone()),
            Source::File(path) => Self::File(path),
        }
    }
}
