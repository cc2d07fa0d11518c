//! The cells of a covariate's raster about a place, as points of the run.

use fieldwalk_data::Table;

use super::locate::Locating;
use super::systems::present;
use super::tally::Tally;
use crate::dataset::reader::Reader;
use crate::messages::Result;

/// The points along each side of a box by which it is found in another system.
const PROBES: u8 = 9;

impl Reader<'_> {
    /// Whether the fit took all of some `columns` from rasters.
    pub(in crate::dataset) fn are_rasters(&self, columns: &[String]) -> bool {
        let stored = &self.encoding.frame.covariates;
        let is_raster = |name: &String| stored.iter().any(|own| own.is_raster && own.name == *name);
        self.settings.coords.len() >= 2 && columns.iter().all(is_raster)
    }

    /// Whether any of those has steps in time.
    pub fn have_times(&self, columns: &[String]) -> Result<bool> {
        columns.iter().try_fold(false, |any, name| {
            Ok(any
                || self
                    .open_covariate(name)?
                    .is_some_and(|own| own.covariate.has_times()))
        })
    }

    /// A located table of the first raster's cells that cover a box in the run's system, thinned to
    /// about the `most`, with all the `columns` at any `time`.
    pub(in crate::dataset) fn cells_within(
        &self,
        [west, east, south, north]: [f64; 4],
        columns: &[String],
        time: Option<&str>,
        most: usize,
    ) -> Result<Table> {
        let (Some(sought), Some(names)) = (self.open_covariate(&columns[0])?, self.map_columns())
        else {
            return Ok(Table::default());
        };
        let tally = &mut Tally::default();
        let own = self.system_of_covariate(&sought, tally)?;
        let share = |step: u8| f64::from(step) / f64::from(PROBES - 1);
        let steps = || 0..PROBES * PROBES;
        let probes = [
            steps()
                .map(|step| west + (east - west) * share(step % PROBES))
                .collect(),
            steps()
                .map(|step| south + (north - south) * share(step / PROBES))
                .collect(),
        ];
        let probes = self.moved(
            &probes,
            [self.run_system().as_ref(), own.as_ref()],
            |_| true,
            tally,
        )?;
        let probes = Vec::from_iter(present(&probes));
        let centres = sought
            .covariate
            .cells_around(&probes, self.has_degrees(own.as_ref()), most);
        let mut table = Table::from_numbers("the raster", &names.map(String::from), &centres);
        if let Some((name, cell)) = self.settings.time.as_ref().zip(time) {
            table = table.with_constant(name, cell);
        }
        let how = Locating {
            own: own.as_ref(),
            columns,
            mask: None,
        };
        self.locate(table, how, tally)
    }
}
