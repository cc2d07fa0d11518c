//! A table in memory, as a caller hands it over.

use fieldwalk_geo::Crs;

use crate::calendar::Calendar;
use crate::error::{Result, refuse};
use crate::request::Request;
use crate::table::{Cells, Column, Declared, Table};

#[derive(Clone, Debug, PartialEq)]
enum Values {
    Numbers(Vec<f64>),
    Days(Vec<f64>),
    Texts(Vec<Option<String>>),
}

impl Values {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(values) | Self::Days(values) => values.len(),
            Self::Texts(texts) => texts.len(),
        }
    }

    fn to_column(&self, name: &str) -> Column {
        match self {
            Self::Numbers(values) => Column::new(name, Cells::Numbers(values.clone())),
            Self::Days(days) => {
                let mut column = Column::new(name, Cells::Numbers(days.clone()));
                column.calendar = Some(Calendar::default());
                column
            }
            Self::Texts(texts) => {
                let cells = texts.iter().map(|text| text.as_deref().unwrap_or_default());
                Column::new(name, Cells::Text(cells.collect())).declared(Declared::Strings)
            }
        }
    }
}

/// Named columns of one length. They are read as a file with typed columns is.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Columns {
    columns: Vec<(String, Values)>,
    crs: Option<Crs>,
}

impl Columns {
    /// What messages call them.
    pub const NAME: &str = "the data";

    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// In place of any column of the same name.
    fn with(mut self, name: &str, values: Values) -> Self {
        self.columns.retain(|(own, _)| own != name);
        self.columns.push((name.to_owned(), values));
        self
    }

    /// Adds numbers, with NaN where they are missing.
    pub fn with_numbers(self, name: &str, values: impl Into<Vec<f64>>) -> Self {
        self.with(name, Values::Numbers(values.into()))
    }

    /// Adds dates, as days since 1970-01-01, with NaN where they are missing.
    pub fn with_dates(self, name: &str, days: impl Into<Vec<f64>>) -> Self {
        self.with(name, Values::Days(days.into()))
    }

    /// Adds text, which a formula takes for a factor, with `None` where it is missing.
    pub fn with_texts<S: Into<String>>(
        self,
        name: &str,
        texts: impl IntoIterator<Item = Option<S>>,
    ) -> Self {
        self.with(
            name,
            Values::Texts(texts.into_iter().map(|text| text.map(Into::into)).collect()),
        )
    }

    /// Says what system the coordinates are in.
    pub fn with_crs(self, crs: Crs) -> Self {
        Self {
            crs: Some(crs),
            ..self
        }
    }

    /// Those that a `request` names.
    pub fn table(&self, request: &Request) -> Result<Table> {
        let Some((first, values)) = self.columns.first().filter(|(_, values)| values.len() > 0)
        else {
            refuse!("{} has no rows; add some", Self::NAME);
        };
        let rows = values.len();
        if let Some((name, other)) = self.columns.iter().find(|(_, other)| other.len() != rows) {
            refuse!(
                "{} has {rows} values of `{first}` and {} of `{name}`; give every column one for \
                 each row",
                Self::NAME,
                other.len()
            );
        }
        let wanted = self
            .columns
            .iter()
            .filter(|(name, _)| request.columns.contains(name));
        let columns = wanted
            .map(|(name, values)| values.to_column(name))
            .collect();
        let header = self.columns.iter().map(|(name, _)| name.clone()).collect();
        Table {
            crs: self.crs.clone(),
            ..Table::empty(Self::NAME, header, rows, request)
        }
        .with_typed(columns, request)
    }
}
