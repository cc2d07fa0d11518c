//! `nearby(x, sd)` over x's raster. The run's map is cut into tiles, and the points in each are
//! served by one tree of the cells that can reach them.

use std::collections::BTreeMap;
use std::sync::Arc;

use fieldwalk_data::{Nearby, Table};
use fieldwalk_models::Geometry;
use rayon::prelude::*;

use super::companions::sites;
use super::local_means::Branch;
use super::pool::{Tile, Trees};
use super::reader::Reader;
use crate::messages::Result;
use crate::task::locked;

/// A tile's side, and the margin beyond which a cell weighs under four millionths, in sds.
const SIDE: f64 = 8.0;
const MARGIN: f64 = 5.0;
/// The most cells in one tree, and in all those that are kept.
const MOST_CELLS: usize = 1 << 20;
const KEPT_CELLS: usize = 1 << 22;
const KM_PER_DEGREE: f64 = 111.195;

impl Reader<'_> {
    /// The first two of the field's coordinates, in some `rows`.
    fn flat_sites(&self, table: &Table, rows: &[usize]) -> Result<Vec<Vec<f64>>> {
        let columns = self.site_columns().into_iter().take(2);
        columns
            .map(|name| Ok(table.numbers(&name, rows)?))
            .collect()
    }

    /// Those, in the standard deviations of a `call`.
    pub(super) fn in_sds(&self, call: &Nearby, columns: &[Vec<f64>]) -> Vec<[f64; 3]> {
        let scaled = |&[x, y, z, _]: &[f64; 4]| [x, y, z].map(|along| along / call.sd);
        sites(self.settings, columns, None)
            .points()
            .iter()
            .map(scaled)
            .collect()
    }

    /// The standard deviation in the units of the coordinates.
    fn spread(&self, call: &Nearby) -> f64 {
        let is_sphere = self.settings.parsed_geometry() == Geometry::Sphere;
        call.sd / if is_sphere { KM_PER_DEGREE } else { 1.0 }
    }

    fn tree_of_tile(&self, call: &Nearby, trees: &Trees, tile: &Tile) -> Result<Arc<Branch>> {
        if let Some(known) = locked(&trees.0).0.get(tile) {
            return Ok(known.clone());
        }
        let spread = self.spread(call);
        let [x, y] = self
            .site_order()
            .map(|axis| (tile.0[axis] as f64 + 0.5) * SIDE * spread);
        let reach = (0.5 * SIDE + MARGIN) * spread;
        let mut edges = [x - reach, x + reach, y - reach, y + reach];
        if self.settings.parsed_geometry() == Geometry::Sphere {
            let wide = (reach / (y.abs() + reach).min(90.0).to_radians().cos()).min(180.0);
            edges = [x - wide, x + wide, edges[2].max(-90.0), edges[3].min(90.0)];
        }
        let columns = call.columns();
        let cells = self.cells_within(edges, &columns, tile.1.as_deref(), MOST_CELLS)?;
        let rows = cells.complete_rows(&[&self.site_columns()[..2], &columns].concat())?;
        let places = self.in_sds(call, &self.flat_sites(&cells, &rows)?);
        let tree = Branch::new(&mut Vec::from_iter(
            places.into_iter().zip(call.values(&cells, &rows)?),
        ));
        let (known, count) = &mut *locked(&trees.0);
        *count += rows.len() + 1;
        if *count > KEPT_CELLS {
            known.clear();
            *count = rows.len();
        }
        Ok(known.entry(tile.clone()).or_insert(Arc::new(tree)).clone())
    }

    /// The mean about each of some `rows`, which have x and a place.
    pub(super) fn means_over_raster(
        &self,
        call: &Nearby,
        trees: &Trees,
        table: &Table,
        rows: &[usize],
    ) -> Result<Vec<f64>> {
        let columns = self.flat_sites(table, rows)?;
        let places = self.in_sds(call, &columns);
        let time = match &self.settings.time {
            Some(name) if self.have_times(&call.columns())? => Some(table.column(name)?),
            _ => None,
        };
        let side = SIDE * self.spread(call);
        let mut tiles: BTreeMap<Tile, Vec<usize>> = BTreeMap::new();
        for (at, &row) in rows.iter().enumerate() {
            let square = [0, 1].map(|axis| (columns[axis][at] / side).floor() as i64);
            let time = time.and_then(|own| own.plain_cell(row)).map(String::from);
            tiles.entry((square, time)).or_default().push(at);
        }
        // Where the cells are so large that no centre is in reach, x itself is the mean.
        let mut means = call.values(table, rows)?;
        for (tile, members) in &tiles {
            let tree = self.tree_of_tile(call, trees, tile)?;
            let found: Vec<f64> = members
                .par_iter()
                .map(|at| tree.mean_around(places[*at]))
                .collect();
            for (at, mean) in members
                .iter()
                .zip(found)
                .filter(|(_, mean)| mean.is_finite())
            {
                means[*at] = mean;
            }
        }
        Ok(means)
    }
}
