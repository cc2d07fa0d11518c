//! The columns of `nearby(x, sd)`.
//!
//! A mean is over every row of the training table that has x and a place, fitted or not. At new
//! points it is over the whole new file too. Where x comes from a raster, it is over that instead.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::OnceLock;

use fieldwalk_chains::{Array, Dimension, Header, Variable};
use fieldwalk_data::{Nearby, Table};
use rayon::prelude::*;

use super::local_means::Branch;
use super::opened::Opened;
use super::places::Tally;
use super::pool::{Pool, Trees};
use super::reader::Reader;
use crate::messages::{Result, refuse};

fn stored_name(place: usize) -> String {
    format!("nearby{}", place + 1)
}

fn tree_of<'a>(rows: impl Iterator<Item = &'a [f64; 4]>) -> Branch {
    Branch::new(&mut Vec::from_iter(
        rows.map(|&[x, y, z, value]| ([x, y, z], value)),
    ))
}

impl Reader<'_> {
    fn nearby_calls(&self) -> Result<Vec<Nearby>> {
        let mut calls: Vec<Nearby> = Vec::new();
        for formula in self.formulas() {
            let mut own = formula.nearby()?;
            own.retain(|call| calls.iter().all(|known| known.name != call.name));
            calls.extend(own);
        }
        Ok(calls)
    }

    fn needed_for(&self, call: &Nearby) -> Vec<String> {
        [self.settings.coords.clone(), call.columns()].concat()
    }

    fn scaled_places(&self, call: &Nearby, table: &Table, rows: &[usize]) -> Result<Vec<[f64; 3]>> {
        let columns = self
            .site_columns()
            .into_iter()
            .map(|name| table.numbers(&name, rows));
        Ok(self.in_sds(call, &columns.collect::<fieldwalk_data::Result<Vec<_>>>()?))
    }

    fn pooled_rows(&self, call: &Nearby, table: &Table) -> Result<Vec<[f64; 4]>> {
        let rows = table.complete_rows(&self.needed_for(call))?;
        let places = self.scaled_places(call, table, &rows)?.into_iter();
        let values = call.values(table, &rows)?;
        Ok(places
            .zip(values)
            .map(|([x, y, z], value)| [x, y, z, value])
            .collect())
    }

    pub(super) fn learn_pools(&mut self, table: &Table) -> Result<()> {
        let pool = |call: Nearby| {
            if self.settings.regions.is_some() {
                refuse!(
                    "{} needs coordinates, which an areal model does not have; add that mean to the table as a column",
                    call.name
                );
            }
            Ok(Pool {
                known: self.pooled_rows(&call, table)?,
                tree: OnceLock::new(),
                tiles: self.are_rasters(&call.columns()).then(Trees::default),
                call,
            })
        };
        self.pools = self
            .nearby_calls()?
            .into_iter()
            .map(pool)
            .collect::<Result<_>>()?;
        Ok(())
    }

    pub(super) fn store_pools(&self, header: &mut Header) {
        for (place, Pool { call, known, .. }) in self.pools.iter().enumerate() {
            let name = stored_name(place);
            let variable = Variable::new(&name)
                .over(Dimension::indexed(&format!("{name}_row"), known.len()))
                .over(Dimension::named("nearby_part", ["x", "y", "z", "value"]))
                .described(&format!(
                    "what {} averages, at places in its own units",
                    call.name
                ));
            header.constants.push(Array {
                variable: variable.in_group("constant_data"),
                values: known.as_flattened().to_vec(),
            });
        }
    }

    pub(super) fn with_stored_pools(mut self, header: &Header) -> Result<Self> {
        for (place, call) in self.nearby_calls()?.into_iter().enumerate() {
            let Some(array) = header.constant(&stored_name(place)) else {
                refuse!(
                    "the run lacks the data of {}; give the file that `fit -o` wrote",
                    call.name
                );
            };
            self.pools.push(Pool {
                known: array.values.as_chunks().0.to_vec(),
                tree: OnceLock::new(),
                tiles: self.are_rasters(&call.columns()).then(Trees::default),
                call,
            });
        }
        Ok(self)
    }

    /// Lets the rows of some new data count, unless they are the training table's own.
    pub fn pool_with(&self, data: &Opened) -> Result<()> {
        for Pool {
            call, known, tree, ..
        } in self.pools.iter().filter(|own| own.tiles.is_none())
        {
            let mut request = self.request(self.needed_for(call));
            request.time = None;
            request
                .covariates
                .retain(|name| call.columns().contains(name));
            let seen =
                HashSet::<[u64; 4]>::from_iter(known.iter().map(|row| row.map(f64::to_bits)));
            let table = self.table_of(data, &request)?;
            let table = self.locate_file(table, &call.columns(), &mut Tally::default())?;
            let mut new = self.pooled_rows(call, &table)?;
            new.retain(|row| !seen.contains(&row.map(f64::to_bits)));
            tree.get_or_init(|| tree_of(known.iter().chain(&new)));
        }
        Ok(())
    }

    /// The table, with a column for each call in these `rows`.
    pub(super) fn with_nearby<'t>(
        &self,
        table: &'t Table,
        rows: &[usize],
    ) -> Result<Cow<'t, Table>> {
        let mut table = Cow::Borrowed(table);
        for Pool {
            call,
            known,
            tree,
            tiles,
        } in &self.pools
        {
            let complete = table.complete_rows(&self.needed_for(call))?;
            let is_complete = |row: &usize| complete.binary_search(row).is_ok();
            let rows = Vec::from_iter(rows.iter().copied().filter(is_complete));
            let means = match tiles {
                Some(trees) => self.means_over_raster(call, trees, &table, &rows)?,
                None => {
                    let tree = tree.get_or_init(|| tree_of(known.iter()));
                    let places = self.scaled_places(call, &table, &rows)?.into_par_iter();
                    places.map(|place| tree.mean_around(place)).collect()
                }
            };
            table = Cow::Owned(table.with_numbers(&call.name, &rows, &means));
        }
        Ok(table)
    }
}
