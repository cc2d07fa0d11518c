//! Even grids of points.

use std::ops::Range;

use fieldwalk_data::Table;

use crate::messages::{Result, refuse};

const MOST_CELLS: usize = 1 << 31;

/// The `bounds` that were given, in pairs, or else a `default`. Along any axis of `longitudes`, an
/// end that is below the start lies across the seam.
pub fn bounds_or(
    bounds: &[f64],
    default: Vec<(f64, f64)>,
    longitudes: Option<usize>,
) -> Result<Vec<(f64, f64)>> {
    if bounds.is_empty() {
        return Ok(default);
    }
    let mut pairs = Vec::from_iter(bounds.as_chunks().0.iter().map(|&[low, high]| (low, high)));
    if let Some((west, east)) = longitudes.and_then(|axis| pairs.get_mut(axis))
        && east < west
    {
        *east += 360.0;
    }
    let is_sound = |(low, high): &(f64, f64)| low <= high && (high - low).is_finite();
    if bounds.len() != 2 * default.len() || !pairs.iter().all(is_sound) {
        refuse!(
            "--bounds needs {} numbers: the lowest and then the highest value of each coordinate",
            2 * default.len()
        );
    }
    Ok(pairs)
}

pub struct Grid {
    names: Vec<String>,
    sizes: Vec<usize>,
    bounds: Vec<(f64, f64)>,
}

impl Grid {
    pub fn new(sizes: &[usize], names: Vec<String>, bounds: Vec<(f64, f64)>) -> Result<Self> {
        if sizes.len() != names.len() {
            refuse!(
                "--grid needs a size for each of {}, as in {}",
                names.join(", "),
                vec!["50"; names.len()].join("x")
            );
        }
        let cells = sizes
            .iter()
            .try_fold(1usize, |cells, size| cells.checked_mul(*size));
        if !matches!(cells, Some(1..=MOST_CELLS)) {
            refuse!("--grid takes from 1 to {MOST_CELLS} points in all");
        }
        Ok(Self {
            names,
            sizes: sizes.to_vec(),
            bounds,
        })
    }

    /// The centres of square cells that cover some `edges`. They start at the low ones, or if they
    /// are to be `aligned`, at multiples of their `side`.
    pub fn of_squares(
        side: f64,
        names: Vec<String>,
        edges: &[(f64, f64)],
        aligned: bool,
    ) -> Result<Self> {
        if names.len() != 2 {
            refuse!("--cell-size needs a model with two --coords; use --grid");
        }
        let along = |&(low, high): &(f64, f64)| {
            let start = if aligned {
                (low / side).floor() * side
            } else {
                low
            };
            let count = ((high - start) / side - 1e-9).ceil().max(1.0);
            (
                count as usize,
                (start + 0.5 * side, start + (count - 0.5) * side),
            )
        };
        let (sizes, bounds): (Vec<_>, Vec<_>) = edges.iter().map(along).unzip();
        if sizes[0].saturating_mul(sizes[1]) > MOST_CELLS {
            refuse!(
                "--cell-size {side} makes {} by {} cells, which is more than {MOST_CELLS}; it is in \
                 the units of the run's coordinates, so give a larger one",
                sizes[0],
                sizes[1]
            );
        }
        Self::new(&sizes, names, bounds)
    }

    pub fn cells(&self) -> usize {
        self.sizes.iter().product()
    }

    fn node(&self, axis: usize, index: usize) -> f64 {
        let (low, high) = self.bounds[axis];
        // Dividing last keeps whole steps whole.
        let offset = match self.sizes[axis] {
            1 => 0.5 * (high - low),
            size => (high - low) * index as f64 / (size - 1) as f64,
        };
        (low + offset).min(high)
    }

    /// Each axis's column and its values, unless some of those coincide.
    pub fn axes(&self) -> Option<Vec<(&str, Vec<f64>)>> {
        let axis = |axis: usize| {
            let nodes = Vec::from_iter((0..self.sizes[axis]).map(|index| self.node(axis, index)));
            nodes
                .is_sorted_by(|a, b| a < b)
                .then_some((self.names[axis].as_str(), nodes))
        };
        (0..self.names.len()).map(axis).collect()
    }

    pub fn table(&self, cells: Range<usize>) -> Table {
        let column = |axis: usize| {
            let stride = self.sizes[..axis].iter().product::<usize>();
            (cells
                .clone()
                .map(|cell| self.node(axis, cell / stride % self.sizes[axis])))
            .collect()
        };
        Table::from_numbers(
            "the grid",
            &self.names,
            &Vec::from_iter((0..self.names.len()).map(column)),
        )
    }
}
