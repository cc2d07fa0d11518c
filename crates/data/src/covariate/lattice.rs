//! Where a raster's cells lie. A position counts columns and rows, and is whole at a cell's centre.

use fieldwalk_geo::{Shape, longitude};

use crate::raster::GeoTransform;

/// A position this near a whole number is one, so that a raster's own cells get their own values.
const SNAP: f64 = 1e-6;

pub(super) enum Placement {
    Affine(GeoTransform),
    /// The centres along each, of which there are two or more, rising or falling.
    Axes([Vec<f64>; 2]),
}

pub(super) struct Lattice {
    /// Columns and rows.
    pub(super) size: [usize; 2],
    placement: Placement,
    bounds: [f64; 4],
    /// Whether it would go right round the globe, if its coordinates are degrees.
    is_global: bool,
}

/// The four cells round a place, with bilinear weights.
#[derive(Clone, Copy)]
pub(super) struct Stencil {
    pub(super) columns: [u32; 2],
    pub(super) rows: [u32; 2],
    /// How far it is from the first column to the second, and from the first row.
    pub(super) shares: [f64; 2],
}

/// Linear between the `centres`, and beyond their ends.
fn position_along(centres: &[f64], value: f64) -> f64 {
    let is_rising = centres[0] < centres[1];
    let after = centres.partition_point(|own| (*own <= value) == is_rising);
    let before = after.clamp(1, centres.len() - 1) - 1;
    before as f64 + (value - centres[before]) / (centres[before + 1] - centres[before])
}

fn value_along(centres: &[f64], position: f64) -> f64 {
    let before = (position as usize).min(centres.len() - 2);
    centres[before] + (position - before as f64) * (centres[before + 1] - centres[before])
}

impl Placement {
    fn place(&self, position: [f64; 2]) -> [f64; 2] {
        match self {
            Self::Axes(axes) => [0, 1].map(|axis| value_along(&axes[axis], position[axis])),
            Self::Affine(GeoTransform { x, y }) => [x, y].map(|own| {
                own.origin
                    + own.per_column * (position[0] + 0.5)
                    + own.per_row * (position[1] + 0.5)
            }),
        }
    }

    fn position(&self, place: [f64; 2]) -> [f64; 2] {
        match self {
            Self::Axes(axes) => [0, 1].map(|axis| position_along(&axes[axis], place[axis])),
            Self::Affine(GeoTransform { x, y }) => {
                let [east, north] = [place[0] - x.origin, place[1] - y.origin];
                let area = x.per_column * y.per_row - x.per_row * y.per_column;
                [
                    (east * y.per_row - north * x.per_row) / area - 0.5,
                    (north * x.per_column - east * y.per_column) / area - 0.5,
                ]
            }
        }
    }
}

impl Lattice {
    pub(super) fn new(size: [usize; 2], placement: Placement) -> Self {
        let [right, bottom] = size.map(|count| count as f64 - 0.5);
        let corners = [[-0.5, -0.5], [right, -0.5], [-0.5, bottom], [right, bottom]];
        let bounds = Shape::bounds(corners.map(|corner| placement.place(corner)));
        Self {
            is_global: ((bounds[1] - bounds[0]) / 360.0 - 1.0).abs() * (size[0] as f64) < 0.01,
            size,
            placement,
            bounds,
        }
    }

    pub(super) fn bounds(&self) -> [f64; 4] {
        self.bounds
    }

    fn position(&self, [x, y]: [f64; 2], has_degrees: bool) -> [f64; 2] {
        let middle = self.bounds[0].midpoint(self.bounds[1]);
        let x = if has_degrees {
            longitude::near(x, middle)
        } else {
            x
        };
        let snapped = |own: f64| {
            if (own - own.round()).abs() < SNAP {
                own.round()
            } else {
                own
            }
        };
        self.placement.position([x, y]).map(snapped)
    }

    /// `None` beyond the raster's edge. Within the outer half of a cell at the edge, its value
    /// holds. A class has only the cell that it is in.
    pub(super) fn stencil(
        &self,
        place: [f64; 2],
        has_degrees: bool,
        is_class: bool,
    ) -> Option<Stencil> {
        let position = self.position(place, has_degrees);
        let along = |axis: usize| {
            let count = self.size[axis] as f64;
            let wraps = axis == 0 && has_degrees && self.is_global;
            let own = position[axis];
            let slack = if wraps { 0.02 } else { SNAP };
            if !(-0.5 - slack..=count - 0.5 + slack).contains(&own) {
                return None;
            }
            let own = if is_class { (own + 0.5).floor() } else { own };
            let own = if wraps {
                own
            } else {
                own.clamp(0.0, count - 1.0)
            };
            let turned = |cell: f64| if wraps { cell.rem_euclid(count) } else { cell };
            Some((
                [own.floor(), own.ceil()].map(|cell| turned(cell) as u32),
                own - own.floor(),
            ))
        };
        let (columns, across) = along(0)?;
        let (rows, down) = along(1)?;
        Some(Stencil {
            columns,
            rows,
            shares: [across, down],
        })
    }

    /// Those of the cells in the box round some `points`, thinned to about the `most`.
    pub(super) fn centres_around(
        &self,
        points: &[[f64; 2]],
        has_degrees: bool,
        most: usize,
    ) -> [Vec<f64>; 2] {
        let wraps = has_degrees && self.is_global;
        let [width, height] = self.size.map(|count| count as f64);
        let mut positions =
            Vec::from_iter(points.iter().map(|own| self.position(*own, has_degrees)));
        if let Some(&[first, _]) = positions.first().filter(|_| wraps) {
            for [column, _] in &mut positions {
                *column -= width * ((*column - first) / width).round();
            }
        }
        let [left, right, top, bottom] = Shape::bounds(positions);
        let [left, right] = match wraps {
            true => [left, right.min(left + width - 1.0)],
            false => [left.max(0.0), right.min(width - 1.0)],
        };
        let columns = left.ceil() as i64..=right.floor() as i64;
        let rows = top.max(0.0).ceil() as i64..=bottom.min(height - 1.0).floor() as i64;
        let count = columns.size_hint().0.saturating_mul(rows.size_hint().0);
        let step = ((count as f64 / most as f64).sqrt().ceil() as usize).max(1);
        let mut centres = [Vec::new(), Vec::new()];
        for row in rows.step_by(step).filter(|_| count > 0) {
            for column in columns.clone().step_by(step) {
                let [x, y] = self
                    .placement
                    .place([(column as f64).rem_euclid(width), row as f64]);
                centres[0].push(x);
                centres[1].push(y);
            }
        }
        centres
    }
}
