//! The raster that some points are the cells of.

use fieldwalk_data::{Axis, Crs, Raster, Table, longitude};

use super::places::Places;
use super::request::Request;
use super::source::Source;
use crate::dataset::given_column;
use crate::messages::Result;

/// Which cell each point is.
pub(super) enum Order {
    /// They come a plane of cells at a time, and these are the planes' places.
    InTurn(Vec<usize>),
    /// By their rows.
    Listed(Vec<Option<usize>>),
}

/// What is known of the points, or is learnt while they are first read.
pub(super) struct Extent {
    /// If they came as a raster or a grid.
    known: Option<(Raster, Vec<usize>)>,
    /// Otherwise, each coordinate of them all.
    axes: Vec<Axis>,
    columns: Vec<String>,
}

/// The rising values of some `times`, and the place among those of each as it was given.
fn ranked(times: &[f64]) -> (Vec<f64>, Vec<usize>) {
    let mut sorted = times.to_vec();
    sorted.sort_by(f64::total_cmp);
    let ranks = times
        .iter()
        .map(|time| sorted.partition_point(|own| own < time))
        .collect();
    (sorted, ranks)
}

impl Extent {
    pub fn new(request: &Request<'_>, places: &Places<'_>) -> Result<Self> {
        let reader = request.reader;
        let count = reader.settings.coords.len();
        let axis = |(place, name): (usize, &String)| Axis {
            direction: (place < count.min(2)).then(|| reader.map_order()[place]),
            calendar: (place == count && reader.encoding.dates)
                .then(|| reader.encoding.calendar.unwrap_or_default()),
            name: name.clone(),
            values: Vec::new(),
        };
        let mut extent = Self {
            known: None,
            axes: places.headings.iter().enumerate().map(axis).collect(),
            columns: reader.place_columns(),
        };
        let (times, ranks) = ranked(request.times.as_ref().map_or(&[0.0], |own| &own.values));
        let with_values = |place: usize, values: Vec<f64>| Axis {
            values,
            ..extent.axes[place].clone()
        };
        let time_axis = request.times.as_ref().map(|_| with_values(count, times));
        let raster = match &places.source {
            Source::Grid(grid) => grid.axes().map(|axes| {
                let place = |name: &str| extent.columns.iter().position(|own| own == name);
                let axes = axes
                    .into_iter()
                    .filter_map(|(name, nodes)| Some(with_values(place(name)?, nodes)));
                Raster::of_nodes(&Vec::from_iter(axes.chain(time_axis)), places.own.as_ref())
            }),
            source => {
                let own = source.with_sample(|table| Ok(table.raster().cloned()))?;
                // Several times of a raster in the run's own system have their axes sorted.
                let keeps_axes = matches!(source, Source::Slabs(..))
                    || reader.moves(places.own.as_ref(), reader.run_system().as_ref())?;
                match time_axis.filter(|_| ranks.len() > 1) {
                    Some(axis) => own
                        .filter(|_| keeps_axes)
                        .and_then(|own| own.repeated_along(&axis)),
                    None => own,
                }
            }
        };
        extent.known = raster.map(|raster| (raster, ranks));
        Ok(extent)
    }

    /// Whether it grows with the points.
    pub fn is_held(&self) -> bool {
        self.known.is_none()
    }

    pub fn add(&mut self, table: &Table) -> Result<()> {
        if self.known.is_some() {
            return Ok(());
        }
        for (axis, column) in self.axes.iter_mut().zip(&self.columns) {
            let name = given_column(table, column);
            let rows = table.complete_rows(std::slice::from_ref(&name))?;
            let first = axis.values.len();
            let values = axis.calendar.map_or_else(
                || table.numbers(&name, &rows),
                |calendar| table.dates_in(calendar, &name, &rows),
            )?;
            axis.values.resize(first + table.rows(), f64::NAN);
            rows.iter()
                .zip(values)
                .for_each(|(row, value)| axis.values[first + row] = value);
        }
        Ok(())
    }

    /// The raster, in a system that `has_degrees` or not. If there is none, the error lists the
    /// points.
    pub fn into_raster(
        mut self,
        crs: Option<&Crs>,
        has_degrees: bool,
    ) -> std::result::Result<(Raster, Order), Box<Raster>> {
        if let Some((raster, ranks)) = self.known {
            return Ok((raster, Order::InTurn(ranks)));
        }
        let listed = Raster::of_points(&self.axes, crs);
        for axis in self
            .axes
            .iter_mut()
            .filter(|own| has_degrees && own.direction == Some(0))
        {
            if let Some([west, east]) = longitude::span(&axis.values) {
                let middle = west.midpoint(east);
                axis.values
                    .iter_mut()
                    .for_each(|own| *own = longitude::near(*own, middle));
            }
        }
        let found = Raster::under(&self.axes, crs).ok_or(Box::new(listed));
        found.map(|(raster, cells)| (raster, Order::Listed(cells)))
    }
}
