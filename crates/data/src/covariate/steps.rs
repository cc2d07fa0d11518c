//! Matching times to the steps of a raster's time axis.

use std::collections::HashMap;

use crate::calendar::Calendar;
use crate::error::{Result, refuse};

/// A time for each place.
#[derive(Clone, Copy)]
pub struct Times<'a> {
    /// With NaN where they are missing.
    pub values: &'a [f64],
    /// If they are days since 1970-01-01.
    pub calendar: Option<Calendar>,
}

pub(super) struct Steps {
    /// Each step's start and end, and its place along the axis, by their starts.
    periods: Vec<([f64; 2], u32)>,
    calendar: Option<Calendar>,
    is_yearly: bool,
}

/// The day, month or year of a `time`, by how many `parts` of its date are kept.
fn period_of(calendar: Calendar, time: f64, parts: usize) -> Option<[f64; 2]> {
    let spelt = calendar.spell(time);
    let date = Vec::from_iter(spelt.split(['-', ' ']).take(parts)).join("-");
    calendar.period(&date).map(Into::into)
}

impl Steps {
    /// From two or more `times`, and the file's own `bounds` of each if it has them. Without those,
    /// daily, monthly and yearly steps cover their day, month or year, and others reach halfway to
    /// their neighbours.
    pub(super) fn new(
        times: &[f64],
        bounds: Option<Vec<[f64; 2]>>,
        calendar: Option<Calendar>,
    ) -> Self {
        let mut sorted = times.to_vec();
        sorted.sort_by(f64::total_cmp);
        let gaps = sorted.windows(2).map(|pair| pair[1] - pair[0]);
        let gap = gaps.fold(f64::MAX, f64::min);
        let lengths = [360.0..=366.0, 28.0..=31.0, 0.999..=1.001];
        let parts = lengths
            .iter()
            .position(|own| own.contains(&gap))
            .map(|at| at + 1);
        let named = |time: &f64| period_of(calendar?, *time, parts?);
        let named = times.iter().map(named).collect::<Option<Vec<_>>>();
        let is_distinct = |all: &Vec<[f64; 2]>| all.windows(2).all(|pair| pair[0] != pair[1]);
        let halfway = |time: &f64| {
            let at = sorted.partition_point(|own| own < time);
            let before = at.checked_sub(1).map(|own| time - sorted[own]);
            let after = sorted.get(at + 1).map(|own| own - time);
            let [before, after] =
                [before.or(after), after.or(before)].map(|own| own.unwrap_or(0.0));
            [time - 0.5 * before, time + 0.5 * after]
        };
        let periods = bounds.or(named.filter(is_distinct));
        let periods = periods.unwrap_or_else(|| times.iter().map(halfway).collect());
        let mut periods = Vec::from_iter(periods.into_iter().zip(0..));
        periods.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        Self {
            periods,
            calendar,
            is_yearly: parts == Some(1),
        }
    }

    fn holding(&self, time: f64) -> Option<u32> {
        let after = self
            .periods
            .partition_point(|(own, _)| own[0] <= time + 1e-9);
        let ([start, end], step) = self.periods[after.checked_sub(1)?];
        (time < end - 1e-9 || start == end && time <= end + 1e-9).then_some(step)
    }

    /// The step of each time, in a raster that messages call `source`.
    pub(super) fn of(&self, times: Times<'_>, source: &str) -> Result<Vec<Option<u32>>> {
        let converted: &dyn Fn(f64) -> Option<f64> = match (times.calendar, self.calendar) {
            (theirs, own) if theirs == own => &Some,
            // A date that the raster's calendar lacks takes the last one before it.
            (Some(theirs), Some(own)) => &move |time: f64| {
                let date = |back: u8| own.period(&theirs.spell(time - f64::from(back)));
                (0..3).find_map(date).map(|(start, _)| start)
            },
            (None, Some(own)) if self.is_yearly => &move |year: f64| {
                let (start, end) = own.period(&format!("{:04}", year.floor()))?;
                Some(start.midpoint(end))
            },
            (None, _) => refuse!(
                "{source} has dates, and the column of --time has numbers; write that as dates, or \
                 pick one step with --select"
            ),
            _ => refuse!(
                "the column of --time has dates, and the steps of {source} are plain numbers; give \
                 them units such as \"days since 2024-01-31\", or pick one with --select"
            ),
        };
        let mut known = HashMap::new();
        let step = |time: &f64| {
            let find = || self.holding(converted(Some(*time).filter(|own| own.is_finite())?)?);
            *known.entry(time.to_bits()).or_insert_with(find)
        };
        Ok(times.values.iter().map(step).collect())
    }
}
