//! Locating a table's points: from their own system to the run's, through any mask, and onto the
//! covariates' layers.

use fieldwalk_data::{Crs, Remark, Table, longitude, transform_all};

use super::outlines::Mask;
use super::systems::{SITES, present};
use super::tally::Tally;
use crate::dataset::reader::Reader;
use crate::messages::{Result, refuse};
use crate::spec::Data;
use crate::task::Task;

/// The column that is 1 outside a mask.
const MASKED: &str = "(masked)";

#[derive(Clone, Copy)]
pub struct Locating<'a> {
    /// The system that the table's coordinates are in.
    pub own: Option<&'a Crs>,
    /// The columns that are wanted, among which covariates are looked up.
    pub columns: &'a [String],
    pub mask: Option<&'a Mask>,
}

fn kept_name(name: &str) -> String {
    format!("(given) {name}")
}

/// The column of a located table that has a coordinate as it was given.
pub fn given_column(table: &Table, name: &str) -> String {
    Some(kept_name(name))
        .filter(|kept| table.column(kept).is_ok())
        .unwrap_or(name.to_owned())
}

/// For a located table, whether each row lies outside the mask.
pub fn is_masked(table: &Table) -> impl Fn(usize) -> bool {
    let flags = table.column(MASKED).ok().and_then(|own| own.amounts());
    move |row| flags.is_some_and(|own| own[row] == 1.0)
}

/// Replaces a coordinate, and keeps it as it was given.
fn replace(table: &mut Table, name: &str, values: Vec<f64>) -> Result<()> {
    if table.column(&kept_name(name)).is_err() {
        table.copy_column(name, &kept_name(name))?;
    }
    table.set_numbers(name, values);
    Ok(())
}

/// A number that is no longitude stays, to be refused as it was written.
fn turn(longitudes: &mut [f64], meridian: Option<f64>) {
    for (value, meridian) in longitudes.iter_mut().zip(meridian.into_iter().cycle()) {
        if value.abs() <= 720.0 {
            *value = longitude::near(*value, meridian);
        }
    }
}

fn differs(a: &[f64], b: &[f64]) -> bool {
    a.iter()
        .zip(b)
        .any(|(a, b)| a != b && !(a.is_nan() && b.is_nan()))
}

impl Reader<'_> {
    /// Some `points` in another system, with NaN for those that are not `wanted`.
    pub(super) fn moved(
        &self,
        points: &[Vec<f64>; 2],
        [from, to]: [Option<&Crs>; 2],
        wanted: impl Fn(usize) -> bool,
        tally: &mut Tally,
    ) -> Result<[Vec<f64>; 2]> {
        let mut moved = points.clone();
        if let Some((systems, transform)) = self.transform(from, to)? {
            transform_all(&transform, &mut moved);
            let rows = (0..moved[0].len()).step_by(moved[0].len() / 1024 + 1);
            let judged = rows.filter(|&row| wanted(row) && !moved[0][row].is_nan());
            let judged = Vec::from_iter(judged.map(|row| [points[0][row], points[1][row]]));
            tally.judge(&transform, systems.each_ref(), &judged);
        }
        for row in (0..moved[0].len()).filter(|&row| !wanted(row)) {
            moved[0][row] = f64::NAN;
        }
        Ok(moved)
    }

    /// Moves footprints by the turns that their centres' longitudes have made.
    fn turn_footprints(&self, table: &mut Table, given: &[f64], turned: &[f64]) -> Result<()> {
        for name in self
            .settings
            .area
            .iter()
            .skip(2 * self.map_order()[0])
            .take(2)
        {
            if table.column(name).is_ok() {
                let sides = table
                    .all_numbers(name)?
                    .into_iter()
                    .zip(given.iter().zip(turned));
                let sides = sides.map(|(side, (given, turned))| {
                    side + 360.0 * ((turned - given) / 360.0).round()
                });
                table.set_numbers(name, sides.collect());
            }
        }
        Ok(())
    }

    /// Gives a table the run's coordinates and its covariates. A point that is masked, or that the
    /// run's system does not reach, then lacks a coordinate.
    pub fn locate(&self, mut table: Table, how: Locating<'_>, tally: &mut Tally) -> Result<Table> {
        let frame = &self.encoding.frame;
        let run = self.run_system();
        let sought = self.sought(&table, how.columns, tally)?;
        tally.points += table.rows();
        if let Some(regions) = &self.settings.regions {
            self.look_up_in_regions(&mut table, regions, &sought, tally)?;
            return Ok(table);
        }
        let Some(names) = self.map_columns() else {
            return Ok(table);
        };
        let is_transformed = self.transform(how.own, run.as_ref())?.is_some();
        let is_idle = frame.meridian.is_none() && !self.is_projected() && how.mask.is_none();
        if is_idle && !is_transformed && sought.is_empty() {
            return Ok(table.with_crs(self.encoding.crs.clone()));
        }
        let given = self.map_points(&table)?;
        let masked = how
            .mask
            .map(|mask| self.outside(mask, &given, how.own, tally))
            .transpose()?;
        let is_inside = |row: usize| masked.as_ref().is_none_or(|own| !own[row]);
        let mut sites = self.moved(&given, [how.own, run.as_ref()], is_inside, tally)?;
        turn(&mut sites[0], frame.meridian);
        let masked_count = masked.iter().flatten().filter(|own| **own).count();
        let is_given = |row: &usize| !given[0][*row].is_nan() && !given[1][*row].is_nan();
        let tried = (0..table.rows())
            .filter(is_given)
            .filter(|row| is_inside(*row))
            .count();
        tally.masked += masked_count;
        tally.unreached += tried - present(&sites).count();
        let is_placed = |row: usize| !sites[0][row].is_nan() && !sites[1][row].is_nan();
        self.look_up(&mut table, &given, how.own, &is_placed, &sought, tally)?;

        let is_moved = self.moves(how.own, run.as_ref())?;
        if let Some(([from, to], _)) = self.transform(how.own, run.as_ref())?.filter(|_| is_moved) {
            if self
                .settings
                .area
                .iter()
                .any(|name| table.column(name).is_ok())
            {
                refuse!(
                    "{}: the footprints of --area are boxes in {from}, and would not be in {to}; give \
                     them in that system",
                    table.source()
                );
            }
            if frame.projected_from.as_ref() != how.own {
                let source = table.source();
                tally.remark(Remark::Note(format!(
                    "{source} is transformed from {from} to {to}"
                )));
            }
        }
        let mut coordinates = sites;
        if let Some(data) = &frame.projected_from {
            // Unless the formula has them, they only say whether a point has a place.
            let is_used = names
                .iter()
                .any(|name| self.formula_columns().iter().any(|own| own == name));
            let to = if is_used { Some(data) } else { how.own };
            let is_placed = |row: usize| !coordinates[0][row].is_nan();
            let mut own = self.moved(&given, [how.own, to], is_placed, tally)?;
            turn(&mut own[0], frame.data_meridian.filter(|_| is_used));
            for (name, values) in SITES
                .into_iter()
                .zip(std::mem::replace(&mut coordinates, own))
            {
                table.set_numbers(name, values);
            }
        }
        if !self.is_projected() && differs(&coordinates[0], &given[0]) {
            self.turn_footprints(&mut table, &given[0], &coordinates[0])?;
        }
        for ((name, values), given) in names.into_iter().zip(coordinates).zip(&given) {
            if differs(&values, given) {
                replace(&mut table, name, values)?;
            }
        }
        if let Some(masked) = masked {
            table.set_numbers(MASKED, masked.into_iter().map(f64::from).collect());
        }
        Ok(table.with_crs(self.encoding.crs.clone()))
    }

    /// A whole table from a file, located.
    pub fn locate_file(
        &self,
        table: Table,
        columns: &[String],
        tally: &mut Tally,
    ) -> Result<Table> {
        let own = self.system_of(&table, tally)?;
        let how = Locating {
            own: own.as_ref(),
            columns,
            mask: None,
        };
        self.locate(table, how, tally)
    }

    /// Reads and locates a whole table of new data.
    pub fn read(&self, data: &Data, columns: Vec<String>, task: &Task) -> Result<Table> {
        let opened = self.open(data)?;
        let table = self.table_of(&opened, &self.request(columns.clone()))?;
        let mut tally = Tally::default();
        let table = self.locate_file(table, &columns, &mut tally)?;
        self.pool_with(&opened)?;
        self.review(&table, task);
        tally.tell(table.source(), task)?;
        Ok(table)
    }

    /// Takes a coordinate from the points of a located table whose class the fit did not see, so
    /// that one such cell does not cost the whole map.
    pub fn drop_unseen_classes(&self, table: &mut Table, tally: &mut Tally) -> Result<()> {
        let Some(name) = self.settings.coords.first().filter(|_| self.has_factors()) else {
            return Ok(());
        };
        let complete = table.complete_rows(&self.input_columns())?;
        let known = self.rows_with_known_levels(table, &complete)?;
        if known.len() < complete.len() {
            tally.unseen += complete.len() - known.len();
            let mut values = table.all_numbers(name)?;
            for row in complete
                .into_iter()
                .filter(|row| known.binary_search(row).is_err())
            {
                values[row] = f64::NAN;
            }
            replace(table, name, values)?;
        }
        Ok(())
    }
}
