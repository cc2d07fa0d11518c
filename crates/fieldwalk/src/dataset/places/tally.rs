//! What became of some points on their way into a run's coordinates.

use std::collections::BTreeMap;

use fieldwalk_data::{Accuracy, Crs, Misses, Remark, Transform};

use crate::messages::{Result, Topic, refuse};
use crate::task::Task;

/// The points of a batch at which a datum shift is judged.
const JUDGED: usize = 16;

/// Those of one covariate.
#[derive(Clone, Default)]
pub(super) struct Lookups {
    pub(super) source: String,
    pub(super) tried: usize,
    pub(super) misses: Misses,
    /// What to check if no point has a value.
    pub(super) remedy: String,
}

#[derive(Default)]
pub struct Tally {
    pub(super) remarks: Vec<Remark>,
    pub(super) points: usize,
    /// Those that the run's system does not reach.
    pub(super) unreached: usize,
    pub masked: usize,
    /// Those in a class that the fit did not see.
    pub(super) unseen: usize,
    pub(super) lookups: BTreeMap<String, Lookups>,
}

impl Tally {
    pub(super) fn remark(&mut self, remark: Remark) {
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }

    /// Says how good a transform's datum shift is at some `points`, if it is not to within a metre.
    pub(super) fn judge(&mut self, transform: &Transform, systems: [&Crs; 2], points: &[[f64; 2]]) {
        let sample = points.iter().step_by(points.len().div_ceil(JUDGED).max(1));
        let badness = |accuracy: &Accuracy| match accuracy {
            Accuracy::Metres(metres) => *metres,
            Accuracy::Unstated => 1e9,
            Accuracy::Unknown => 1e10,
        };
        let worst = (sample.map(|point| transform.accuracy(*point)))
            .max_by(|a, b| badness(a).total_cmp(&badness(b)));
        let [from, to] = systems;
        self.remark(match worst {
            Some(Accuracy::Metres(metres)) if metres >= 1.0 => Remark::Note(format!(
                "the datum shift from {from} to {to} is good only to about {} m",
                metres.ceil()
            )),
            Some(Accuracy::Unstated) => Remark::Note(format!(
                "the datum shift from {from} to {to} has no stated accuracy, and may be good only to \
                 metres"
            )),
            Some(Accuracy::Unknown) => Remark::Warning(format!(
                "no datum shift from {from} to {to} is known for some of these places, so they may be \
                 hundreds of metres out; if that matters, reproject them in a GIS first"
            )),
            _ => return,
        });
    }

    pub fn add(&mut self, other: Self) {
        other.remarks.into_iter().for_each(|own| self.remark(own));
        self.points += other.points;
        self.unreached += other.unreached;
        self.masked += other.masked;
        self.unseen += other.unseen;
        for (name, more) in other.lookups {
            let own = self.lookups.entry(name).or_default();
            own.source = more.source;
            own.remedy = more.remedy;
            own.tried += more.tried;
            own.misses.outside += more.misses.outside;
            own.misses.no_data += more.misses.no_data;
            own.misses.untimely += more.misses.untimely;
        }
    }

    /// Tells the observer, or refuses if no point of the `source` is left.
    pub fn tell(&self, source: &str, task: &Task) -> Result<()> {
        task.relay(&self.remarks);
        let points = self.points;
        let warn = |text: String| task.warn(Topic::Reading, text);
        match self.masked {
            0 => {}
            all if all == points => refuse!(
                "no point of {source} lies inside --mask; check that the two cover one area, and \
                 give --data-crs for a file that names no system"
            ),
            masked => task.note(
                Topic::Reading,
                format_args!("{masked} of {points} points lie outside --mask"),
            ),
        }
        match self.unreached {
            0 => {}
            all if all + self.masked == points => refuse!(
                "no point of {source} has a place in the run's coordinate system; check that its own \
                 is the right one, and that the easting or the longitude comes first"
            ),
            some => warn(format!(
                "{some} of {points} points of {source} have no place in the run's coordinate system, \
                 and count as missing"
            )),
        }
        for (name, lookups) in &self.lookups {
            let Lookups {
                source,
                tried,
                misses,
                remedy,
            } = lookups;
            let counts = [
                (misses.outside, format!("lie outside {source}")),
                (misses.no_data, format!("are on no data in {source}")),
                (misses.untimely, format!("are at times that {source} lacks")),
            ];
            let counts = Vec::from_iter(counts.iter().filter(|(count, _)| *count > 0));
            let spelt = Vec::from_iter(counts.iter().map(|(count, why)| format!("{count} {why}")));
            let spelt = spelt.join(", and ");
            match counts.iter().map(|(count, _)| count).sum::<usize>() {
                0 => {}
                all if all == *tried => refuse!("no point has `{name}`, since {spelt}; {remedy}"),
                some => task.note(
                    Topic::Reading,
                    format_args!("{some} of {tried} points lack `{name}`: {spelt}"),
                ),
            }
        }
        if self.unseen > 0 {
            warn(format!(
                "{} of {points} points are in a class that the data did not have, and get no \
                 prediction; to map them, merge that class with one that it has",
                self.unseen
            ));
        }
        Ok(())
    }
}
