//! What every vector format is read into, and its uses as points and as regions.

use fieldwalk_geo::{Crs, Polygon, Shape};

use crate::data_file::DataFile;
use crate::error::{Error, Result, refuse};
use crate::names::{folded, listed, stand_in, unused_point_names};
use crate::request::Request;
use crate::table::{Cells, Column, Table};

/// A file of polygons.
#[derive(Clone, Debug)]
pub struct Outlined {
    /// A row for each feature, with its attributes and the polygons' coordinate system.
    pub table: Table,
    /// Each feature's polygons. There are none if its geometry is null.
    pub outlines: Vec<Vec<Polygon>>,
}

/// The same, with what each feature is called.
#[derive(Clone, Debug)]
pub struct Named {
    /// By an attribute, an id, or a number from 1.
    pub names: Vec<String>,
    /// The features.
    pub outlined: Outlined,
}

impl Named {
    /// Those that may name a feature, in turn.
    pub(crate) fn columns(property: Option<&str>) -> Vec<&str> {
        property.map_or(vec!["name", "Name", "NAME"], |own| vec![own])
    }
}

pub(crate) struct Features {
    /// The attributes that were asked for, and the shapes' system.
    pub(crate) table: Table,
    pub(crate) shapes: Vec<Shape>,
    /// Whether its points are called `lon` and `lat`.
    pub(super) has_degrees: bool,
    /// In a format that keeps them apart from the attributes.
    pub(super) ids: Option<Vec<Option<String>>>,
}

/// A `fault` in the feature at a place, counted from 0.
pub(crate) fn faulty(source: &str, place: usize, fault: &str) -> Error {
    Error(format!(
        "{source}: feature {} {fault}; repair it, or export the layer again",
        place + 1
    ))
}

/// The layer that is named, or else the only one, or else the only one that `suits`.
pub(super) fn choose_layer(
    input: &DataFile,
    request: &Request,
    layers: &[String],
    suits: impl Fn(usize) -> bool,
) -> Result<usize> {
    let name = &input.name;
    let wanted = input.layer.as_ref().or(request.layer.as_ref());
    let suitable = || Vec::from_iter((0..layers.len()).filter(|place| suits(*place)));
    let found = match wanted {
        Some(wanted) => (layers.iter().position(|own| own == wanted))
            .or_else(|| layers.iter().position(|own| folded(own) == folded(wanted))),
        None if layers.len() == 1 => Some(0),
        None => Some(suitable())
            .filter(|all| all.len() == 1)
            .map(|all| all[0]),
    };
    match (found, wanted) {
        (Some(place), _) => Ok(place),
        _ if layers.is_empty() => refuse!("{name} has no layer of features; give a file with one"),
        (_, Some(wanted)) => {
            refuse!(
                "{name} has no layer `{wanted}`; its layers are: {}",
                listed(layers)
            )
        }
        _ => refuse!(
            "{name} has several layers; name one, as in {name}:{}, from: {}",
            layers[0],
            listed(layers)
        ),
    }
}

impl Features {
    pub(crate) fn new(table: Table, shapes: Vec<Shape>, crs: Option<Crs>) -> Self {
        Self {
            has_degrees: crs.as_ref().is_some_and(Crs::is_geographic),
            table: Table { crs, ..table },
            shapes,
            ids: None,
        }
    }

    fn bounds(&self) -> [f64; 4] {
        Shape::bounds(self.shapes.iter().flat_map(Shape::vertices))
    }

    /// What the coordinates of its points are called.
    pub(crate) fn point_names(&self, request: &Request) -> [&'static str; 2] {
        unused_point_names(&self.table.header, request, self.has_degrees)
    }

    /// Attributes that stand for coordinates may be left from another system than the shapes'.
    fn lies_under(&self, column: &Column) -> bool {
        let [west, east, south, north] = self.bounds();
        let margin = 0.05 * (east - west).max(north - south);
        let numbers = || (0..self.shapes.len()).filter_map(|row| column.number(row));
        let is_within = |low: f64, high: f64| {
            numbers().all(|own| own.is_nan() || (low - margin..=high + margin).contains(&own))
        };
        is_within(west, east) || is_within(south, north)
    }

    fn axis(&self, name: &str, axis: usize) -> Result<Column> {
        let along = |(place, shape): (usize, &Shape)| match shape {
            Shape::Point(position) => Ok(position[axis]),
            Shape::Empty => Ok(f64::NAN),
            _ => refuse!(
                "{}: feature {} is a {}; data must be points, so export their centroids, or use \
                 --model areal for polygons",
                self.table.source,
                place + 1,
                shape.kind()
            ),
        };
        let values = self.shapes.iter().enumerate().map(along);
        Ok(Column::new(
            name,
            Cells::Numbers(values.collect::<Result<_>>()?),
        ))
    }

    /// A row for each feature, with its point's coordinates.
    pub(crate) fn into_points(mut self, request: &Request) -> Result<Table> {
        let crs = self.table.crs.clone();
        let has_points = self.shapes.iter().any(|own| matches!(own, Shape::Point(_)));
        let is_small = self.bounds().iter().all(|edge| edge.abs() <= 360.0);
        let may_be_degrees = self.has_degrees || crs.is_none() && is_small;
        let mut is_placed_by_shapes = true;
        for name in request.distinct_columns() {
            let axis = stand_in(name, request, may_be_degrees, crs.is_some());
            let is_coordinate = request.coordinates.iter().take(2).any(|own| own == name);
            let is_overruled =
                request.prefers_geometry && is_coordinate && has_points && crs.is_some();
            match (self.table.column(name), axis) {
                (Ok(column), _) if !is_overruled || axis.is_none() => {
                    is_placed_by_shapes &= !is_coordinate || self.lies_under(column);
                }
                (_, Some(axis)) => self.table.set_column(self.axis(name, axis)?),
                _ => {}
            }
        }
        let names = self.point_names(request).map(String::from);
        self.table.header.extend(names);
        self.table.has_geometry = is_placed_by_shapes && has_points;
        self.table.crs = crs.filter(|_| is_placed_by_shapes);
        Ok(self.table)
    }

    pub(crate) fn has_polygons(&self) -> bool {
        (self.shapes.iter()).any(|own| matches!(own, Shape::Polygons(_)))
    }

    pub(crate) fn into_outlined(self) -> Result<Outlined> {
        let source = &self.table.source;
        let polygons = |(place, shape): (usize, Shape)| match shape {
            Shape::Polygons(polygons) => Ok(polygons),
            Shape::Empty => Ok(Vec::new()),
            _ => refuse!(
                "{source}: feature {} is a {}, which has no area; give each a Polygon or a \
                 MultiPolygon",
                place + 1,
                shape.kind()
            ),
        };
        let outlines = self.shapes.into_iter().enumerate().map(polygons);
        Ok(Outlined {
            outlines: outlines.collect::<Result<_>>()?,
            table: self.table,
        })
    }

    /// By a `property`, or else by `name`, their ids or their numbers.
    pub(crate) fn into_named(self, property: Option<&str>) -> Result<Named> {
        let table = &self.table;
        if table.rows == 0 {
            refuse!(
                "{} has no features; give one or more polygons",
                table.source
            );
        }
        if let Some(wanted) = property.filter(|wanted| table.column(wanted).is_err()) {
            refuse!(
                "{} has no property `{wanted}`; name one of: {}",
                table.source,
                listed(&table.header)
            );
        }
        let cell = |name: &str, row| Some(table.column(name).ok()?.cell(row)?.to_owned());
        let name = |row: usize| {
            let id = || (self.ids.as_ref()).map_or_else(|| cell("id", row), |ids| ids[row].clone());
            (Named::columns(property)
                .iter()
                .find_map(|own| cell(own, row))
                .or_else(id))
            .unwrap_or((row + 1).to_string())
        };
        Ok(Named {
            names: (0..table.rows).map(name).collect(),
            outlined: self.into_outlined()?,
        })
    }
}
