//! Settling a run's coordinate system and its covariates' files, from its data.

use fieldwalk_data::{Crs, Shape, Table, is_latitude, is_longitude, longitude};
use fieldwalk_models::Geometry;

use super::locate::Locating;
use super::systems::present;
use super::tally::Tally;
use crate::dataset::reader::Reader;
use crate::messages::{Error, Result, Topic, refuse};
use crate::spec::{CovariateFile, ModelSettings, named_system};
use crate::task::Task;

/// Beyond so many degrees from its centre, an equal-area map bends shapes by a twentieth.
const FLAT_REACH: f64 = 25.0;
/// And beyond this, by half.
const MOST_REACH: f64 = 75.0;

fn could_be_degrees(points: &[Vec<f64>; 2]) -> bool {
    present(points).all(|[x, y]| x.abs() <= 720.0 && y.abs() <= 90.0 + 1e-6)
}

/// The middle of some longitudes' shortest arc.
pub(super) fn meridian_of(longitudes: &[f64]) -> Option<f64> {
    longitude::span(longitudes).map(|[west, east]| west.midpoint(east))
}

impl ModelSettings {
    /// The sphere takes degrees, so data that is known to be on a map is projected to those.
    pub(in crate::dataset) fn project_for_sphere(&mut self, table: &Table) -> Result<()> {
        let stated = self
            .reading
            .data_crs
            .as_ref()
            .map(|text| named_system("data-crs", text));
        let own = table.crs().cloned().or(stated.transpose()?);
        if self.parsed_geometry() == Geometry::Sphere && own.is_some_and(|own| !own.has_degrees()) {
            self.project.get_or_insert("EPSG:4326".to_owned());
        }
        Ok(())
    }
}

impl Reader<'_> {
    fn is_named_as_degrees(&self) -> bool {
        (self.map_columns()).is_some_and(|[east, north]| is_longitude(east) && is_latitude(north))
    }

    /// The system that the data names, or else that of `--data-crs`.
    fn training_system(&self, table: &Table, task: &Task) -> Result<Option<Crs>> {
        let named = table.crs().filter(|_| !table.is_crs_assumed());
        let stated = self.stated_system()?;
        if let Some((named, stated)) = named.zip(stated.as_ref()).filter(|(a, b)| !a.is_same(b)) {
            let source = table.source();
            task.warn(Topic::Reading, format_args!(
                "{source} says that it is in {named}, so --data-crs {stated} is not used; if the file is \
                 wrong, correct it"
            ));
        }
        Ok(named.cloned().or(stated).or(table.crs().cloned()))
    }

    /// That of `--project`, for `points` in their `own`.
    fn projection(
        &self,
        text: &str,
        own: &Crs,
        points: &[Vec<f64>; 2],
        task: &Task,
    ) -> Result<Crs> {
        let is_sphere = self.settings.parsed_geometry() == Geometry::Sphere;
        let named = (!text.eq_ignore_ascii_case("auto")).then(|| named_system("project", text));
        let named = named.transpose()?;
        if is_sphere && !named.as_ref().is_some_and(Crs::has_degrees) {
            refuse!(
                "--project makes a flat map, and --geometry sphere takes degrees; leave one out"
            );
        }
        if let Some(named) = named {
            return Ok(named);
        }
        let local = own.local(&Vec::from_iter(present(points)));
        let (local, reach) = local
            .map_err(|fault| Error::input(format!("--project auto: {fault}; check --data-crs")))?;
        let advice = format!(
            "the data reaches {reach:.0} degrees from its centre, so any flat map bends its distances"
        );
        if reach > MOST_REACH {
            refuse!("{advice}; use --geometry sphere in place of --project auto");
        } else if reach > FLAT_REACH {
            task.warn(
                Topic::Data,
                format_args!("{advice}; --geometry sphere does not"),
            );
        }
        Ok(local)
    }

    /// Settles the run's system and its longitudes, and returns the data's system.
    fn settle_system(&mut self, table: &Table, task: &Task) -> Result<Option<Crs>> {
        let settings = self.settings;
        let source = table.source();
        let mut own = self.training_system(table, task)?;
        self.encoding.crs = own.clone();
        let is_sphere = settings.parsed_geometry() == Geometry::Sphere;
        let may_have_degrees = own
            .as_ref()
            .map_or(is_sphere || self.is_named_as_degrees(), Crs::has_degrees);
        if !may_have_degrees && settings.project.is_none() && self.reading.covariate.is_empty() {
            return Ok(own);
        }
        let points = self.map_points(table)?;
        let has_degrees = may_have_degrees && could_be_degrees(&points);
        if let Some(stated) = own
            .as_ref()
            .filter(|_| may_have_degrees && !has_degrees && table.crs().is_none())
        {
            refuse!(
                "{source}: its coordinates cannot be longitudes and latitudes, which --data-crs {stated} \
                 says they are; give its own system, with the longitude first in --coords"
            );
        }
        let meridian = meridian_of(&points[0]).filter(|_| has_degrees);
        self.encoding.frame.meridian = meridian;
        let mut sites = points;
        if let Some(text) = &settings.project {
            if own.is_none() && has_degrees {
                task.note(
                    Topic::Reading,
                    format_args!("{source} names no system, and its degrees are taken for WGS 84"),
                );
                own = Some(Crs::degrees());
            }
            let Some(data) = &own else {
                refuse!(
                    "--project needs to know what system {source} is in, and it names none; give --data-crs too"
                );
            };
            let run = self.projection(text, data, &sites, task)?;
            task.say(Topic::Data, format_args!("System: {run}, from {data}"));
            sites = self.moved(
                &sites,
                [Some(data), Some(&run)],
                |_| true,
                &mut Tally::default(),
            )?;
            let frame = &mut self.encoding.frame;
            frame.projected_from = own.clone();
            frame.data_meridian = meridian;
            frame.meridian = meridian_of(&sites[0]).filter(|_| run.has_degrees());
            self.encoding.crs = Some(run);
        }
        let bounds = Shape::bounds(present(&sites));
        if let Some([west, east]) =
            longitude::span(&sites[0]).filter(|_| self.encoding.frame.meridian.is_some())
            && [west, east] != bounds[..2]
        {
            task.note(Topic::Reading, format_args!(
                "the data crosses the date line or the seam of its longitudes, which are counted from \
                 {west:.1} to {east:.1}"
            ));
        }
        self.layers.bounds = Some(bounds);
        Ok(own.or(self.run_system()))
    }

    fn settle_covariates(
        &self,
        table: &Table,
        columns: &[String],
        task: &Task,
    ) -> Result<Vec<CovariateFile>> {
        let mut files = Vec::new();
        for own in self.stated_covariates()? {
            let name = own.name;
            if !columns.iter().any(|column| column == name) {
                task.warn(
                    Topic::Reading,
                    format_args!(
                        "the model has no use for --covariate {name}; add `{name}` to --formula"
                    ),
                );
            }
            let sought = self.open_covariate(name)?;
            files.push(CovariateFile {
                name: name.to_owned(),
                path: std::path::absolute(own.path)?
                    .to_string_lossy()
                    .as_ref()
                    .into(),
                band: own.band.map(String::from),
                is_raster: sought.is_some_and(|own| own.covariate.is_raster()),
                replaces_column: table.has_heading(name) || table.column(name).is_ok(),
            });
        }
        Ok(files)
    }

    /// Learns the run's system from the training `table`, and locates that, for some `columns`.
    pub fn settle(&mut self, table: Table, columns: &[String], task: &Task) -> Result<Table> {
        let needs_map = self.settings.project.is_some() || !self.reading.covariate.is_empty();
        let own = match (&self.settings.regions, self.map_columns()) {
            (Some(regions), _) => {
                self.encoding.crs = regions.crs.clone();
                None
            }
            (_, Some(_)) => self.settle_system(&table, task)?,
            _ if needs_map => refuse!("--project and --covariate need two --coords, or three"),
            _ => None,
        };
        self.encoding.frame.has_geometry = table.has_geometry() && self.encoding.crs.is_some();
        self.encoding.frame.covariates = self.settle_covariates(&table, columns, task)?;
        let how = Locating {
            own: own.as_ref(),
            columns,
            mask: None,
        };
        let mut tally = Tally::default();
        let table = self.locate(table, how, &mut tally)?;
        tally.tell(table.source(), task)?;
        Ok(table)
    }

    /// Notes where a located table lies, if a file with no system may have to be placed by that.
    pub(in crate::dataset) fn learn_bounds(&mut self, table: &Table) -> Result<()> {
        if self.encoding.crs.is_some() && self.map_columns().is_some() {
            let [east, north] = self
                .site_order()
                .map(|axis| table.all_numbers(&self.site_columns()[axis]));
            self.layers.bounds = Some(Shape::bounds(present(&[east?, north?])));
        }
        Ok(())
    }

    /// Takes what new points need from a run's `coordinates`, which are a row for each observation.
    /// An older run did not record its longitudes' turn.
    pub(in crate::dataset) fn recall_places(&mut self, coordinates: &[f64]) {
        let axes = self.settings.coords.len();
        if axes < 2 {
            return;
        }
        let sites = self
            .site_order()
            .map(|axis| Vec::from_iter(coordinates.iter().skip(axis).step_by(axes).copied()));
        let bounds = Shape::bounds(present(&sites));
        self.layers.bounds = Some(bounds);
        let has_degrees = self
            .run_system()
            .map_or(self.is_named_as_degrees(), |own| own.has_degrees());
        if has_degrees && could_be_degrees(&sites) {
            (self.encoding.frame.meridian).get_or_insert(bounds[0].midpoint(bounds[1]));
        }
    }
}
