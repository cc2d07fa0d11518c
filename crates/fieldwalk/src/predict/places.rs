//! The points of `--at` or of a grid, located in the run, a batch at a time.

use std::sync::OnceLock;

use fieldwalk_data::{Crs, Table};

use super::located::{Located, Tallies};
use super::memory::Need;
use super::request::Request;
use super::source::Source;
use super::table::Layout;
use super::times::Times;
use crate::dataset::Tally;
use crate::messages::{Result, Topic};

/// The rows that are located at once, whatever the batch that a model takes.
pub(super) const LOCATED_ROWS: usize = 1 << 16;

/// The same for scattered points with covariates, since each batch of those reads a whole raster.
/// Up to so many points are also kept once they are located.
const SCATTERED_ROWS: usize = 1 << 19;

/// Whether any run looks a covariate up.
fn has_layers(request: &Request<'_>) -> bool {
    let mut members = request.members.iter();
    members.any(|own| !own.reader.looked_up_columns().is_empty())
}

/// They come at each of any times in turn.
pub(super) struct Places<'a> {
    request: &'a Request<'a>,
    pub source: Source,
    /// What messages call it.
    pub name: String,
    /// The system that they come in, and that the output has.
    pub own: Option<Crs>,
    /// What the output calls their coordinates and their time.
    pub headings: Vec<String>,
    /// Whether their classes are those of a map, and not of rows that someone has typed.
    is_map: bool,
    /// The rows to locate at once.
    together: usize,
    /// From the first time that they were gone through, if they are few and have covariates.
    located: OnceLock<Vec<Located>>,
}

impl<'a> Places<'a> {
    pub fn of(request: &'a Request<'a>) -> Result<Self> {
        let Request { reader, task, .. } = *request;
        let source = Source::of(request)?;
        let (name, own, is_raster) = source.with_sample(|table| {
            if let Some(Times { column, .. }) = &request.times
                && table.has_heading(column)
            {
                task.warn(
                    Topic::Prediction,
                    format_args!(
                        "the column `{column}` of --at is ignored, and every row is predicted at each \
                         --at-time; check that no place is listed once for each of its own times"
                    ),
                );
            }
            let mut tally = Tally::default();
            let own = match source {
                Source::Grid(_) => reader.run_system(),
                _ => reader.system_of(table, &mut tally)?,
            };
            tally.tell(table.source(), task)?;
            Ok((table.source().to_owned(), own, table.raster().is_some()))
        })?;
        let has_layers = has_layers(request);
        let is_scattered = !is_raster && !matches!(source, Source::Grid(_));
        Ok(Self {
            together: if has_layers && is_scattered {
                SCATTERED_ROWS
            } else {
                LOCATED_ROWS
            },
            located: OnceLock::new(),
            headings: reader.headings(own.as_ref())?,
            is_map: is_raster || has_layers,
            request,
            source,
            name,
            own,
        })
    }

    /// All but which of them have rows.
    pub fn layout(&self) -> Layout {
        let reader = self.request.reader;
        let encoding = &reader.encoding;
        let axes = match &self.source {
            Source::Grid(grid) => grid.axes(),
            _ => None,
        };
        Layout {
            points: Vec::new(),
            coordinates: reader.settings.coords.len(),
            has_time: reader.settings.time.is_some(),
            crs: self.own.clone(),
            grid: axes.map(|axes| axes.into_iter().map(|(_, values)| values).collect()),
            calendar: (encoding.dates).then(|| encoding.calendar.unwrap_or_default()),
        }
    }

    pub fn is_held(&self) -> bool {
        matches!(self.source, Source::Held(_))
    }

    /// Unless they must be read to be counted.
    pub fn count(&self) -> Option<usize> {
        Some(self.source.count()? * self.request.time_count())
    }

    fn locate(&self, table: Table, tally: &mut Tallies) -> Result<Located> {
        self.request
            .locate(table, self.own.as_ref(), self.is_map, tally)
    }

    /// Visits tables of at most `batch` rows, and says what became of them all, if it had to locate
    /// them.
    pub fn for_each(
        &self,
        batch: usize,
        mut visit: impl FnMut(&Located) -> Result<()>,
    ) -> Result<Tallies> {
        let mut tally = Tallies::new(self.request.members);
        let mut visit_parts = |located: &Located| {
            let rows = located.table().rows();
            if rows <= batch {
                return visit(located);
            }
            let mut starts = (0..rows).step_by(batch);
            starts.try_for_each(|first| visit(&located.slice(first..rows.min(first + batch))))
        };
        if let Some(tables) = self.located.get() {
            return tables.iter().try_for_each(visit_parts).map(|()| tally);
        }
        let mut kept = has_layers(self.request).then(Vec::new);
        let mut rows = 0;
        let mut take = |table: Table| {
            let located = self.locate(table, &mut tally)?;
            visit_parts(&located)?;
            rows += located.table().rows();
            kept.take_if(|_| rows > SCATTERED_ROWS);
            kept.iter_mut().for_each(|own| own.push(located.clone()));
            Ok(())
        };
        // A whole number of batches, so that each has the rows that it would have alone.
        let together = self.together.next_multiple_of(batch);
        match &self.request.times {
            None => self.source.for_each(together, take)?,
            Some(Times { column, cells, .. }) => {
                for (place, cell) in cells.chunks(1).enumerate() {
                    self.source.for_each(together, |table| {
                        let timed = table.repeated_with(column, cell);
                        take(if place == 0 {
                            timed
                        } else {
                            timed.without_remarks()
                        })
                    })?;
                }
            }
        }
        if let Some(tables) = kept {
            self.located.get_or_init(|| tables);
        }
        Ok(tally)
    }

    /// All of them in one table, unless that many would not fit in memory.
    pub fn whole(&self, need: &Need<'_>) -> Result<(Located, Tallies)> {
        self.count().map_or(Ok(()), |count| need.require(count))?;
        let table = self.source.whole()?;
        need.require(table.rows() * self.request.time_count())?;
        let table = (self.request.times.iter()).fold(table, |table, times| times.spread(&table));
        let mut tally = Tallies::new(self.request.members);
        Ok((self.locate(table, &mut tally)?, tally))
    }
}
