//! The places alone of a table of new points.

use fieldwalk_models::Sites;

use super::companions::sites;
use super::places::Tally;
use super::reader::{Reader, complete_rows};
use crate::messages::{Result, refuse};
use crate::spec::Data;
use crate::task::Task;

impl Reader<'_> {
    /// With times only if the model and the table both have them.
    pub fn read_sites(&self, data: &Data, task: &Task) -> Result<Sites> {
        let columns = self.place_columns();
        let mut request = self.request(columns.clone());
        request.covariates.clear();
        let mut table = self.table_of(&self.open(data)?, &request)?;
        let time = self.settings.time.as_ref();
        let time = time.filter(|name| table.column(name).is_ok());
        time.and_then(|name| table.settle_date_order(name));
        let mut tally = Tally::default();
        let table = self.locate_file(table, &columns, &mut tally)?;
        tally.tell(table.source(), task)?;
        let needed = Vec::from_iter(self.settings.coords.iter().chain(time).cloned());
        let rows = complete_rows(&table, &needed, task)?;
        if rows.is_empty() {
            refuse!("{} has no rows; give some places", table.source());
        }
        let times = time
            .map(|name| self.times(&table, name, &rows))
            .transpose()?;
        let coordinates = self.coordinates(&table, &rows)?;
        Ok(sites(self.settings, &coordinates, times.as_ref()))
    }
}
