//! The covariates of `--covariate`: finding their files, and looking them up at points or over
//! regions.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use fieldwalk_data::{Column, Covariate, Crs, Lookup, NamedColumns, Remark, Request, Table, Times};
use fieldwalk_models::Geometry;

use super::tally::{Lookups, Tally};
use crate::dataset::reader::Reader;
use crate::messages::{Result, refuse};
use crate::spec::{CovariateFile, CovariateSetting, Regions};
use crate::task::locked;

/// The points that stand for a region of an areal model.
const REGION_POINTS: usize = 400;

/// A covariate that is to be looked up.
pub(in crate::dataset) struct Sought {
    pub(super) name: String,
    /// What messages call its file.
    source: String,
    pub(in crate::dataset) covariate: Arc<Covariate>,
}

/// The weighted mean of some cells, or else the place of one with the value that weighs most.
fn typical(column: &Column, is_class: bool, members: &[(usize, f64)]) -> (f64, Option<usize>) {
    if let Some(values) = column.amounts().filter(|_| !is_class) {
        let known = || members.iter().filter(|own| !values[own.0].is_nan());
        let sum: f64 = known().map(|&(point, share)| share * values[point]).sum();
        return (sum / known().map(|own| own.1).sum::<f64>(), None);
    }
    let mut classes = BTreeMap::new();
    for &(point, share) in members {
        if let Some(cell) = column.plain_cell(point) {
            classes.entry(cell).or_insert((point, 0.0)).1 += share;
        }
    }
    let heaviest = classes.into_values().max_by(|a, b| a.1.total_cmp(&b.1));
    (f64::NAN, heaviest.map(|own| own.0))
}

impl Reader<'_> {
    /// Those of this command's own `--covariate`.
    pub(super) fn stated_covariates(&self) -> Result<Vec<CovariateSetting<'_>>> {
        let mut stated: Vec<CovariateSetting<'_>> = Vec::new();
        for text in &self.reading.covariate {
            let own = CovariateSetting::parse(text)?;
            if stated.iter().any(|other| other.name == own.name) {
                refuse!(
                    "--covariate gives `{}` twice; give each name one file",
                    own.name
                );
            }
            if self.place_columns().iter().any(|name| name == own.name) {
                refuse!(
                    "--covariate cannot give `{}`, which says where or when a point is; use another name",
                    own.name
                );
            }
            stated.push(own);
        }
        Ok(stated)
    }

    /// Where it was at the fit, or as it was typed then, or beside the run.
    fn stored_path(&self, stored: &CovariateFile) -> Result<PathBuf> {
        let typed = self
            .settings
            .reading
            .covariate
            .iter()
            .flat_map(|own| CovariateSetting::parse(own));
        let typed = typed
            .filter(|own| own.name == stored.name)
            .map(|own| own.path.to_owned());
        let mut relative = Vec::from_iter(typed);
        relative.extend(stored.path.file_name().map(PathBuf::from));
        let folders = self.layers.folder.iter().cloned().chain([PathBuf::new()]);
        let moved = folders.flat_map(|folder| relative.iter().map(move |own| folder.join(own)));
        match [stored.path.clone()]
            .into_iter()
            .chain(moved)
            .find(|path| path.is_file())
        {
            Some(path) => Ok(path),
            None => refuse!(
                "the run looks `{0}` up in {1}, which is not there; say where it is with --covariate \
                 {0}=FILE",
                stored.name,
                stored.path.display()
            ),
        }
    }

    /// One that this command states, or else the run.
    pub(in crate::dataset) fn open_covariate(&self, name: &str) -> Result<Option<Sought>> {
        let stated = self
            .stated_covariates()?
            .into_iter()
            .find(|own| own.name == name);
        let stored = self
            .encoding
            .frame
            .covariates
            .iter()
            .find(|own| own.name == name);
        let (path, band) = match (stated, stored) {
            (Some(own), _) => (own.path.to_owned(), own.band),
            (_, Some(own)) => (self.stored_path(own)?, own.band.as_deref()),
            _ => return Ok(None),
        };
        let known = locked(&self.layers.covariates).get(name).cloned();
        let covariate = match known {
            Some(covariate) => covariate,
            None => {
                let request = Request {
                    missing: self.reading.na.clone(),
                    selections: self.reading.select.clone(),
                    time: self.settings.time.clone(),
                    memory: Some(self.memory),
                    ..Request::default()
                };
                Arc::new(Covariate::open(name, &path, band, &request)?)
            }
        };
        locked(&self.layers.covariates).insert(name.to_owned(), covariate.clone());
        Ok(Some(Sought {
            name: name.to_owned(),
            source: path.display().to_string(),
            covariate,
        }))
    }

    /// Those among some `columns` that a table is to get. Its own column stands, unless this command
    /// names a file, or the fit passed over such a column too.
    pub(super) fn sought(
        &self,
        table: &Table,
        columns: &[String],
        tally: &mut Tally,
    ) -> Result<Vec<Sought>> {
        let stated = self.stated_covariates()?;
        let mut sought = Vec::new();
        for name in self
            .looked_up_columns()
            .iter()
            .filter(|name| columns.contains(name))
        {
            let mut stored = self.encoding.frame.covariates.iter();
            let is_overruled = stated.iter().any(|own| own.name == name)
                || stored.any(|own| own.name == *name && own.replaces_column);
            let has_own = table.column(name).is_ok();
            if has_own && self.settings.regions.is_none() {
                let source = table.source();
                tally.remark(Remark::Note(match is_overruled {
                    true => {
                        format!("`{name}` is looked up, and the column of {source} is passed over")
                    }
                    false => format!("`{name}` is that of {source}, and is not looked up"),
                }));
            }
            if is_overruled || !has_own {
                sought.extend(self.open_covariate(name)?);
            }
        }
        Ok(sought)
    }

    /// Those of a located table's covariates that are numbers, in some `rows`.
    pub(in crate::dataset) fn looked_up_values(
        &self,
        table: &Table,
        rows: &[usize],
    ) -> NamedColumns {
        let values = |name: String| Some((table.numbers(&name, rows).ok()?, name));
        let (columns, names) = self
            .looked_up_columns()
            .into_iter()
            .filter_map(values)
            .unzip();
        NamedColumns { names, columns }
    }

    /// With none of its own, it is in the data's.
    pub(in crate::dataset) fn system_of_covariate(
        &self,
        sought: &Sought,
        tally: &mut Tally,
    ) -> Result<Option<Crs>> {
        let bounds = || Ok(sought.covariate.bounds());
        self.system_within(&sought.source, sought.covariate.crs(), None, bounds, tally)
    }

    fn is_class(&self, sought: &Sought) -> bool {
        let mut classes = self.formulas().flat_map(|own| own.class_columns());
        sought.covariate.has_classes() || classes.any(|name| name == sought.name)
    }

    /// Each row's time, and its calendar if they are dates.
    fn times_of(
        &self,
        table: &Table,
    ) -> Result<Option<(Vec<f64>, Option<fieldwalk_data::Calendar>)>> {
        let Some(name) = &self.settings.time else {
            return Ok(None);
        };
        let rows = table.complete_rows(std::slice::from_ref(name))?;
        let own = self
            .encoding
            .calendar
            .map_or_else(|| table.calendar(name), Ok)?;
        let calendar = table.holds_dates(name, &rows)?.then_some(own);
        let known = calendar.map_or_else(
            || table.numbers(name, &rows),
            |own| table.dates_in(own, name, &rows),
        )?;
        let mut values = vec![f64::NAN; table.rows()];
        rows.into_iter()
            .zip(known)
            .for_each(|(row, time)| values[row] = time);
        Ok(Some((values, calendar)))
    }

    /// A covariate at those `points` that are `wanted`.
    fn column_at(
        &self,
        sought: &Sought,
        (points, own): (&[Vec<f64>; 2], Option<&Crs>),
        wanted: &dyn Fn(usize) -> bool,
        times: Option<Times<'_>>,
        tally: &mut Tally,
    ) -> Result<(Column, Lookups)> {
        let system = self.system_of_covariate(sought, tally)?;
        let source = sought.source.clone();
        let mut remedy = "check that it covers the points, at their times".to_owned();
        if let (None, Some(system)) = (own, &system)
            && self.transform(None, Some(system))?.is_none()
        {
            remedy = format!(
                "they are taken to be in its system, {system}, so give theirs with --data-crs"
            );
            tally.remark(Remark::Note(format!(
                "the points name no coordinate system, and are taken to be in that of {source}; if they \
                 are not, give --data-crs"
            )));
        }
        if let (None, Some(system)) = (sought.covariate.crs().0, &system) {
            tally.remark(Remark::Note(format!(
                "{source} names no coordinate system, and is taken to be in {system}"
            )));
        }
        let [xs, ys] = self.moved(points, [own, system.as_ref()], wanted, tally)?;
        let (column, mut misses) = sought.covariate.look_up(&Lookup {
            xs: &xs,
            ys: &ys,
            have_degrees: self.has_degrees(system.as_ref()),
            times,
            is_class: self.is_class(sought),
        })?;
        let tried = (0..xs.len()).filter(|&row| wanted(row));
        misses.outside += tried.clone().filter(|&row| xs[row].is_nan()).count();
        let lookups = Lookups {
            source,
            tried: tried.count(),
            misses,
            remedy,
        };
        Ok((column, lookups))
    }

    /// Adds each covariate at a table's `points`, which are in their `own` system.
    pub(super) fn look_up(
        &self,
        table: &mut Table,
        points: &[Vec<f64>; 2],
        own: Option<&Crs>,
        wanted: &dyn Fn(usize) -> bool,
        sought: &[Sought],
        tally: &mut Tally,
    ) -> Result<()> {
        let has_times = sought.iter().any(|own| own.covariate.has_times());
        let times = if has_times {
            self.times_of(table)?
        } else {
            None
        };
        let times = times.as_ref().map(|(values, calendar)| Times {
            values,
            calendar: *calendar,
        });
        let mut all = Tally::default();
        for one in sought {
            let (column, lookups) = self.column_at(one, (points, own), wanted, times, &mut all)?;
            table.set_column(column);
            all.lookups.insert(one.name.clone(), lookups);
        }
        tally.add(all);
        Ok(())
    }

    /// Adds each covariate's mean over every row's region, or the class that covers most of it.
    pub(super) fn look_up_in_regions(
        &self,
        table: &mut Table,
        regions: &Regions,
        sought: &[Sought],
        tally: &mut Tally,
    ) -> Result<()> {
        if sought.is_empty() {
            return Ok(());
        }
        if regions.outlines.is_empty() {
            refuse!(
                "--covariate needs the regions' outlines; give polygons as the data, or in --regions"
            );
        }
        let own = self.encoding.crs.as_ref();
        let geometry = if self.has_degrees(own) {
            Geometry::Sphere
        } else {
            Geometry::Plane
        };
        let mut points = [Vec::new(), Vec::new()];
        let mut members = vec![Vec::new(); regions.outlines.len()];
        for (outline, members) in regions.outlines.iter().zip(&mut members) {
            for ([x, y], share) in outline.cover(geometry, REGION_POINTS) {
                members.push((points[0].len(), share));
                points[0].push(x);
                points[1].push(y);
            }
        }
        let rows = table.complete_rows(std::slice::from_ref(&regions.column))?;
        let places = regions.of_rows(table, &rows)?;
        for one in sought {
            let (column, mut lookups) =
                self.column_at(one, (&points, own), &|_| true, None, tally)?;
            let is_class = self.is_class(one);
            let of_regions =
                Vec::from_iter(members.iter().map(|own| typical(&column, is_class, own)));
            let mut of_rows = vec![(f64::NAN, None); table.rows()];
            rows.iter()
                .zip(&places)
                .for_each(|(row, region)| of_rows[*row] = of_regions[*region]);
            lookups.tried = rows.len();
            lookups.misses = Default::default();
            lookups.misses.outside = rows
                .iter()
                .filter(|row| of_rows[**row].0.is_nan() && of_rows[**row].1.is_none())
                .count();
            let (means, commonest): (Vec<_>, Vec<_>) = of_rows.into_iter().unzip();
            match column.amounts().is_some() && !is_class {
                true => table.set_numbers(&one.name, means),
                false => table.set_column(column.picked_as(&one.name, &commonest)),
            }
            tally.lookups.insert(one.name.clone(), lookups);
        }
        Ok(())
    }
}
