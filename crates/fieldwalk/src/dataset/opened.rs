//! A file or some columns in memory, from which tables can be read more than once.

use std::sync::Arc;

use fieldwalk_data::{Columns, ImpliedAxes, Input, Outlined, Request, Table};

use crate::messages::Result;
use crate::spec::Data;

/// Data that is ready to be read.
pub enum Opened {
    File(Input),
    Memory(Arc<Columns>),
}

impl Opened {
    pub fn new(data: &Data) -> Result<Self> {
        Ok(match data {
            Data::File(path) => Self::File(Input::open(path)?),
            Data::Memory(columns) => Self::Memory(columns.clone()),
        })
    }

    pub(super) fn table(&self, request: &Request) -> Result<Table> {
        Ok(match self {
            Self::File(input) => input.table(request)?,
            Self::Memory(columns) => columns.table(request)?,
        })
    }

    /// See [`Input::implied_axes`].
    pub(super) fn implied_axes(
        &self,
        request: &Request,
        prefers_degrees: bool,
    ) -> Result<Option<ImpliedAxes>> {
        Ok(match self {
            Self::File(input) => input.implied_axes(request, prefers_degrees)?,
            Self::Memory(columns) => columns.implied_axes(request)?,
        })
    }

    /// A table where it may be polygons. Any other table has no outlines.
    pub(super) fn outlined(&self, request: &Request) -> Result<Outlined> {
        let outlined = match self {
            Self::File(input) => input.outlined(request)?,
            Self::Memory(columns) => columns.outlined(request)?,
        };
        if let Some(outlined) = outlined {
            return Ok(outlined);
        }
        Ok(Outlined {
            table: self.table(request)?,
            outlines: Vec::new(),
        })
    }
}
