//! Rasters: cells along named dimensions, with the coordinates that place them.

mod content;
mod transform;

pub use content::{Layer, MapContent};
use fieldwalk_geo::{Attributes, Crs, longitude, texts};
pub(crate) use transform::{Affine, GeoTransform};

use crate::calendar::Calendar;

/// A share of a step by which points may miss the nodes of a regular axis.
const UNEVEN: f64 = 0.02;
/// A lattice that points leave emptier than this is an accident of rounding.
const MOST_CELLS_PER_POINT: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    East,
    North,
    Time,
    Other,
}

/// A variable that places cells, as its file stores it.
#[derive(Clone, Debug)]
pub(crate) struct Coordinate {
    pub(crate) name: String,
    pub(crate) role: Role,
    /// Places in [`Raster::dimensions`]. A swath's longitudes have two.
    pub(crate) dimensions: Vec<usize>,
    pub(crate) values: Vec<f64>,
    pub(crate) is_single_precision: bool,
    pub(crate) attributes: Attributes,
}

/// Where some cells lie. They are numbered with the last dimension running fastest.
#[derive(Clone, Debug, Default)]
pub struct Raster {
    pub(crate) dimensions: Vec<(String, usize)>,
    pub(crate) coordinates: Vec<Coordinate>,
    /// That of the image which it came from.
    pub(crate) transform: Option<GeoTransform>,
    /// That of its own axes, where a file also has longitudes and latitudes for every cell.
    pub(crate) crs: Option<Crs>,
}

/// One coordinate of some points.
#[derive(Clone, Debug)]
pub struct Axis {
    /// The column's name.
    pub name: String,
    /// A value for each point, or NaN.
    pub values: Vec<f64>,
    /// 0 if it runs east, and 1 if north.
    pub direction: Option<usize>,
    /// If the values are days since 1970-01-01.
    pub calendar: Option<Calendar>,
}

impl Axis {
    fn coordinate(&self, dimension: usize, values: Vec<f64>, crs: Option<&Crs>) -> Coordinate {
        let (role, mut attributes) = match (self.direction, self.calendar) {
            (Some(axis), _) => (
                [Role::East, Role::North][axis],
                Crs::axis_attributes(crs, axis),
            ),
            (_, Some(calendar)) => (
                Role::Time,
                texts([
                    ("standard_name", "time"),
                    ("axis", "T"),
                    ("units", "days since 1970-01-01"),
                    ("calendar", calendar.name()),
                ]),
            ),
            _ => (Role::Other, Attributes::new()),
        };
        attributes.extend(texts([("long_name", &self.name)]));
        let name = self.name.replace(['/', '\0'], "_");
        Coordinate {
            name,
            role,
            dimensions: vec![dimension],
            values,
            is_single_precision: false,
            attributes,
        }
    }

    /// Its distinct values, ascending. A map's axis also gets the nodes that no point is on, if it
    /// is regular.
    fn nodes(&self) -> Option<Vec<f64>> {
        let mut values =
            Vec::from_iter(self.values.iter().copied().filter(|value| !value.is_nan()));
        values.sort_by(f64::total_cmp);
        let span = values.last()? - values[0];
        values.dedup_by(|later, earlier| *later - *earlier <= 1e-9 * span);
        if self.direction.is_none() || values.len() <= 2 || step(&values).is_some() {
            return Some(values);
        }
        let smallest = values
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .fold(f64::INFINITY, f64::min);
        let steps: f64 = values
            .windows(2)
            .map(|pair| ((pair[1] - pair[0]) / smallest).round())
            .sum();
        let is_on_node =
            |value: &f64| ((value - values[0]) / span * steps + UNEVEN).fract() <= 2.0 * UNEVEN;
        let nodes = (0..=steps as usize).map(|node| values[0] + span * node as f64 / steps);
        (steps <= 10.0 * values.len() as f64 && values.iter().all(is_on_node))
            .then(|| nodes.collect())
    }
}

/// Longitudes that go on rising or falling where they cross their seam.
pub(crate) fn unwrapped(longitudes: &[f64]) -> Vec<f64> {
    let mut values = longitudes.to_vec();
    for at in 1..values.len() {
        values[at] = longitude::near(values[at], values[at - 1]);
    }
    values
}

/// The step between values that are evenly spaced.
pub(crate) fn step(values: &[f64]) -> Option<f64> {
    let step = (values.last()? - values[0]) / (values.len() - 1) as f64;
    let is_on_node = |(node, value): (usize, &f64)| {
        (value - values[0] - step * node as f64).abs() <= UNEVEN * step.abs()
    };
    (step != 0.0 && values.iter().enumerate().all(is_on_node)).then_some(step)
}

impl Raster {
    /// The lattice that points lie on, with their last axis slowest, and the cell of each that has
    /// all its coordinates. `None` if they lie on none, or if two share a cell.
    pub fn under(axes: &[Axis], crs: Option<&Crs>) -> Option<(Self, Vec<Option<usize>>)> {
        let mut raster = Self::default();
        let count = axes.first()?.values.len();
        let mut cells = vec![Some(0); count];
        let mut total = 1usize;
        for axis in axes.iter().rev() {
            let nodes = axis.nodes()?;
            total = total
                .checked_mul(nodes.len())
                .filter(|total| *total <= MOST_CELLS_PER_POINT * count)?;
            for (cell, value) in cells.iter_mut().zip(&axis.values) {
                let above = nodes
                    .partition_point(|node| node < value)
                    .min(nodes.len() - 1);
                let node = above
                    - usize::from(above > 0 && value - nodes[above - 1] < nodes[above] - value);
                *cell = cell
                    .filter(|_| !value.is_nan())
                    .map(|cell| cell * nodes.len() + node);
            }
            raster.push(axis.coordinate(raster.dimensions.len(), nodes, crs));
        }
        let mut is_taken = vec![false; total];
        cells
            .iter()
            .flatten()
            .all(|&cell| !std::mem::replace(&mut is_taken[cell], true))
            .then_some((raster, cells))
    }

    /// From the nodes along each axis, of which the last is the slowest.
    pub fn of_nodes(axes: &[Axis], crs: Option<&Crs>) -> Self {
        let mut raster = Self::default();
        for axis in axes.iter().rev() {
            raster.push(axis.coordinate(raster.dimensions.len(), axis.values.clone(), crs));
        }
        raster
    }

    fn push(&mut self, axis: Coordinate) {
        self.dimensions.push((axis.name.clone(), axis.values.len()));
        self.coordinates.push(axis);
    }

    /// All its cells at each node of a further axis, which is the slowest. `None` if it has one of
    /// that name or kind.
    pub fn repeated_along(&self, axis: &Axis) -> Option<Self> {
        let mut raster = self.clone();
        raster
            .coordinates
            .retain(|own| own.role != Role::Time || !own.dimensions.is_empty());
        let own = axis.coordinate(0, axis.values.clone(), None);
        if raster
            .coordinates
            .iter()
            .any(|other| other.name == own.name || other.role == Role::Time)
        {
            return None;
        }
        for other in &mut raster.coordinates {
            other.dimensions.iter_mut().for_each(|place| *place += 1);
        }
        raster
            .dimensions
            .insert(0, (own.name.clone(), own.values.len()));
        raster.coordinates.push(own);
        Some(raster)
    }

    /// The system of its own axes, which need not be that of its table's coordinates.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }

    /// Whether every cell has coordinates of its own, beside or in place of axes.
    pub fn is_curvilinear(&self) -> bool {
        self.coordinates.iter().any(|own| own.dimensions.len() > 1)
    }

    /// Whether it came from a GeoTIFF.
    pub fn is_image(&self) -> bool {
        self.transform.is_some()
    }

    /// The steps of its first dimension.
    pub fn slabs(&self) -> usize {
        self.dimensions.first().map_or(1, |own| own.1)
    }

    /// Points in their own order, along one dimension.
    pub fn of_points(axes: &[Axis], crs: Option<&Crs>) -> Self {
        Self {
            dimensions: vec![(
                "point".to_owned(),
                axes.first().map_or(0, |axis| axis.values.len()),
            )],
            coordinates: axes
                .iter()
                .map(|axis| axis.coordinate(0, axis.values.clone(), crs))
                .collect(),
            ..Self::default()
        }
    }

    /// How many there are.
    pub fn cells(&self) -> usize {
        self.dimensions
            .iter()
            .map(|dimension| dimension.1)
            .product()
    }

    pub(crate) fn stride(&self, dimension: usize) -> usize {
        self.dimensions[dimension + 1..]
            .iter()
            .map(|dimension| dimension.1)
            .product()
    }

    pub(crate) fn index(&self, cell: usize, dimension: usize) -> usize {
        cell / self.stride(dimension) % self.dimensions[dimension].1
    }

    /// A cell's indices, for messages.
    pub(crate) fn locate(&self, cell: usize) -> String {
        let index = |(dimension, (name, _)): (usize, &(String, usize))| {
            format!("{name} {}", self.index(cell, dimension))
        };
        format!(
            "[{}]",
            Vec::from_iter(self.dimensions.iter().enumerate().map(index)).join(", ")
        )
    }

    /// A value for every cell, from an array over some of the dimensions in any order.
    pub(crate) fn spread(&self, values: Vec<f64>, dimensions: &[usize]) -> Vec<f64> {
        if dimensions.iter().copied().eq(0..self.dimensions.len()) {
            return values;
        }
        let axes = Vec::from_iter(
            dimensions
                .iter()
                .map(|&own| (self.stride(own), self.dimensions[own].1)),
        );
        let place = |cell: usize| {
            axes.iter().fold(0, |place, (stride, size)| {
                place * size + cell / stride % size
            })
        };
        (0..self.cells()).map(|cell| values[place(cell)]).collect()
    }

    /// The coordinate that a dimension is named after.
    pub(crate) fn axis_of(&self, dimension: usize) -> Option<&Coordinate> {
        self.coordinates
            .iter()
            .find(|one| one.dimensions == [dimension] && one.name == self.dimensions[dimension].0)
    }
}
