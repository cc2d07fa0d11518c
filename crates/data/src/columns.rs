//! A table in memory, as a caller hands it over.

use fieldwalk_geo::{Crs, Shape, wkb};

use crate::calendar::Calendar;
use crate::error::{Result, refuse};
use crate::implied_axes::ImpliedAxes;
use crate::request::Request;
use crate::table::{Cells, Column, Declared, Table};
use crate::vector::{Features, Outlined, faulty};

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
    /// Of columns that the caller has, and has left out.
    unread: Vec<String>,
    shapes: Option<Vec<Shape>>,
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

    /// Adds only a column's name, for messages to list.
    pub fn with_heading(mut self, name: &str) -> Self {
        self.unread.push(name.to_owned());
        self
    }

    /// Gives each row a point, as a vector file does: east, north, and a height or NaN. A row has
    /// none where all are NaN.
    pub fn with_points(self, points: impl IntoIterator<Item = [f64; 3]>) -> Result<Self> {
        self.with_shapes(points.into_iter().map(Shape::point))
    }

    /// Gives each row a point or polygons, in well-known binary, or `None`.
    pub fn with_geometries<B: AsRef<[u8]>>(
        self,
        geometries: impl IntoIterator<Item = Option<B>>,
    ) -> Result<Self> {
        let read = |bytes: B| wkb::read(bytes.as_ref()).map(|(shape, _)| shape);
        let shapes = geometries.into_iter();
        self.with_shapes(shapes.map(|bytes| bytes.map_or(Ok(Shape::Empty), read)))
    }

    fn with_shapes(
        self,
        shapes: impl Iterator<Item = std::result::Result<Shape, String>>,
    ) -> Result<Self> {
        let checked = shapes
            .enumerate()
            .map(|(row, shape)| shape.map_err(|fault| faulty(Self::NAME, row, &fault)));
        Ok(Self {
            shapes: Some(checked.collect::<Result<_>>()?),
            ..self
        })
    }

    fn rows(&self) -> Result<usize> {
        let of_columns = self.columns.iter().map(|(name, own)| (&**name, own.len()));
        let mut lengths = of_columns.chain(self.shapes.iter().map(|own| ("geometry", own.len())));
        let Some((first, rows @ 1..)) = lengths.next() else {
            refuse!("{} has no rows; add some", Self::NAME);
        };
        if let Some((name, other)) = lengths.find(|(_, other)| *other != rows) {
            refuse!(
                "{} has {rows} values of `{first}` and {other} of `{name}`; give every column one \
                 for each row",
                Self::NAME
            );
        }
        Ok(rows)
    }

    fn attributes(&self, request: &Request) -> Result<Table> {
        let wanted = self
            .columns
            .iter()
            .filter(|(name, _)| request.columns.contains(name));
        let columns = wanted
            .map(|(name, values)| values.to_column(name))
            .collect();
        let names = self.columns.iter().map(|(name, _)| name);
        let header = names.chain(&self.unread).cloned().collect();
        Table {
            crs: self.crs.clone(),
            ..Table::empty(Self::NAME, header, self.rows()?, request)
        }
        .with_typed(columns, request)
    }

    fn features(&self, request: &Request) -> Result<Option<Features>> {
        let Some(shapes) = &self.shapes else {
            return Ok(None);
        };
        let table = self.attributes(request)?;
        Ok(Some(Features::new(table, shapes.clone(), self.crs.clone())))
    }

    /// Those that a `request` names. Any points stand in for coordinates that they lack.
    pub fn table(&self, request: &Request) -> Result<Table> {
        match self.features(request)? {
            Some(features) => features.into_points(request),
            None => self.attributes(request),
        }
    }

    /// The same with their outlines, if they have polygons.
    pub fn outlined(&self, request: &Request) -> Result<Option<Outlined>> {
        let features = self.features(request)?.filter(Features::has_polygons);
        features.map(Features::into_outlined).transpose()
    }

    /// What the coordinates of any points are called.
    pub fn implied_axes(&self, request: &Request) -> Result<Option<ImpliedAxes>> {
        let axes = |features: Features| ImpliedAxes {
            coordinates: features.point_names(request).map(String::from).to_vec(),
            ..ImpliedAxes::default()
        };
        Ok(self.features(request)?.map(axes))
    }
}
