//! A file or some columns in memory, from which tables can be read more than once.

use std::sync::Arc;

use fieldwalk_data::{Columns, Input, Outlined, Request, Table};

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

    /// The same where it may be polygons. Any other table has no outlines.
    pub(super) fn outlined(&self, request: &Request) -> Result<Outlined> {
        if let Self::File(input) = self
            && let Some(outlined) = input.outlined(request)?
        {
            return Ok(outlined);
        }
        Ok(Outlined {
            table: self.table(request)?,
            outlines: Vec::new(),
        })
    }
}
