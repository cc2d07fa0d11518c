//! The candidates so far, and the one that leads.

use std::collections::BTreeMap;

use fieldwalk_models::{BlockShape, Unevenness};

use super::candidate::Candidate;
use super::trial::{Tested, Trials};
use crate::messages::text::{aligned, rounded};
use crate::messages::{Error, ErrorKind, Result, refuse};
use crate::task::Meter;

/// A gain counts if it is so many standard errors, and this share of the leader's score.
const CLEAR: (f64, f64) = (2.0, 0.005);
/// For the progress bar.
const USUAL_CANDIDATES: usize = 9;

/// By how much a candidate's CRPS is below another's, as a share of that.
#[derive(Clone, Copy, Debug)]
struct Gain {
    share: f64,
    standard_error: f64,
}

fn mean_crps(tested: &[Tested]) -> f64 {
    let total: f64 = tested.iter().map(|one| one.test.weight).sum();
    let weighted = tested.iter().map(|one| one.test.weight * one.crps);
    weighted.sum::<f64>() / total
}

impl Gain {
    /// From each site's block, weight and fall in CRPS. Sites in one block err together, so the
    /// error is that of a ratio of the blocks' sums.
    fn new(falls: impl Iterator<Item = (usize, f64, f64)>, crps: f64) -> Self {
        let mut blocks = BTreeMap::<usize, (f64, f64)>::new();
        for (block, weight, fall) in falls {
            let sums = blocks.entry(block).or_default();
            sums.0 += weight;
            sums.1 += weight * fall;
        }
        let count = blocks.len() as f64;
        let total: f64 = blocks.values().map(|sums| sums.0).sum();
        let mean = blocks.values().map(|sums| sums.1).sum::<f64>() / total;
        let square = |(weight, fall): &(f64, f64)| (fall - weight * mean).powi(2);
        let squares: f64 = blocks.values().map(square).sum();
        Self {
            share: mean / crps,
            standard_error: (squares * count / (count - 1.0)).sqrt() / total / crps,
        }
    }

    fn between(leader: &[Tested], rival: &[Tested]) -> Self {
        let fall = |(a, b): (&Tested, &Tested)| (a.test.block, a.test.weight, a.crps - b.crps);
        Self::new(leader.iter().zip(rival).map(fall), mean_crps(leader))
    }

    fn is_clear(self) -> bool {
        self.share > CLEAR.0 * self.standard_error && self.share > CLEAR.1
    }
}

struct Entry {
    candidate: Candidate,
    tested: Vec<Tested>,
    /// Over the leader of its time.
    gain: Option<Gain>,
    has_led: bool,
}

pub(super) struct Contest<'a> {
    trials: &'a Trials<'a>,
    meter: &'a Meter<'a>,
    entries: Vec<Entry>,
    leader: usize,
    /// The entries before this one have been judged.
    judged: usize,
    /// What was not tried, and why.
    remarks: Vec<String>,
}

impl<'a> Contest<'a> {
    /// Scores the simplest candidate.
    pub fn new(trials: &'a Trials<'a>, meter: &'a Meter<'a>) -> Result<Self> {
        let mut contest = Self {
            trials,
            meter,
            entries: Vec::new(),
            leader: 0,
            judged: 1,
            remarks: Vec::new(),
        };
        let explain = |error: Error| match error.kind() {
            ErrorKind::Cancelled => error,
            _ => (error.about("--cov auto, with a fifth of the rows held out"))
                .then("Or name a covariance"),
        };
        let tested = contest.run(&Candidate::SIMPLEST).map_err(explain)?;
        if !mean_crps(&tested).is_finite() {
            refuse!(
                "--cov auto can score none of the rows that it holds out, since each is a limit or \
                 has a level that the others lack; name a covariance"
            );
        }
        contest.entries.push(Entry {
            candidate: Candidate::SIMPLEST,
            tested,
            gain: None,
            has_led: true,
        });
        Ok(contest)
    }

    fn run(&self, candidate: &Candidate) -> Result<Vec<Tested>> {
        let folds = self.folds();
        let done = self.entries.len();
        let total = folds * USUAL_CANDIDATES.max(done + 1);
        self.trials.run(candidate, |fold| {
            let detail = format!("{candidate}, fold {} of {folds}", fold + 1);
            self.meter.update(done * folds + fold, total, detail);
        })
    }

    pub fn folds(&self) -> usize {
        self.trials.gaps.folds.len()
    }

    pub fn leader(&self) -> &Candidate {
        &self.entries[self.leader].candidate
    }

    pub fn leading_crps(&self) -> f64 {
        mean_crps(&self.entries[self.leader].tested)
    }

    /// All that have been scored, with their CRPS.
    pub fn scored(&self) -> impl Iterator<Item = (&Candidate, f64)> {
        (self.entries.iter()).map(|entry| (&entry.candidate, mean_crps(&entry.tested)))
    }

    /// Whether the leader's errors are much larger in some places than in others.
    pub fn is_uneven(&self) -> bool {
        let tested = &self.entries[self.leader].tested;
        let errors = Vec::from_iter(tested.iter().map(|one| one.error));
        let sites = Vec::from_iter(tested.iter().map(|one| one.test.site));
        Unevenness::of(&errors, &self.trials.sites.subset(&sites)).is_some_and(|own| own.is_large)
    }

    pub fn remark(&mut self, text: String) {
        self.remarks.push(text);
    }

    /// Scores a candidate, unless that has been done. One that cannot be fitted has an infinite
    /// CRPS.
    pub fn enter(&mut self, candidate: Candidate) -> Result<f64> {
        if let Some((_, crps)) = self.scored().find(|(known, _)| **known == candidate) {
            return Ok(crps);
        }
        let tested = match self.run(&candidate) {
            Ok(tested) => tested,
            Err(error) => {
                self.trials.task.check_cancelled()?;
                let text = error.text();
                let cause = text.split("; ").next().unwrap_or_default();
                self.remark(format!("Not possible: {candidate}, since {cause}."));
                return Ok(f64::INFINITY);
            }
        };
        let crps = mean_crps(&tested);
        self.entries.push(Entry {
            candidate,
            gain: Some(Gain::between(&self.entries[self.leader].tested, &tested)),
            tested,
            has_led: false,
        });
        Ok(crps)
    }

    /// Of those entered since the last time, the best whose gain is clear takes the lead. Returns
    /// whether one did.
    pub fn judge(&mut self) -> bool {
        let new = std::mem::replace(&mut self.judged, self.entries.len())..self.entries.len();
        let gains = new.filter_map(|at| Some((at, self.entries[at].gain?)));
        let clear = gains.filter(|(_, gain)| gain.is_clear());
        let Some((best, _)) = clear.max_by(|a, b| a.1.share.total_cmp(&b.1.share)) else {
            return false;
        };
        self.leader = best;
        self.entries[best].has_led = true;
        true
    }

    fn heading(&self) -> String {
        let gaps = self.trials.gaps;
        let blocks = match gaps.shape {
            BlockShape::SpaceAndTime => "blocks of space and time",
            BlockShape::Time => "periods",
            _ => "blocks of space",
        };
        let shown = |gap: f64| rounded(Some(gap), Some(gap));
        let wanted = match &self.trials.spec.model.predict_at {
            Some(_) => "where predictions are wanted",
            None => "within the data's outline",
        };
        format!(
            "Cross-validation: {} rows scored, in {} of 5 folds of {} {blocks}.\n\
             The nearest data is {} away on average, and {} {wanted}.",
            self.entries[0].tested.len(),
            gaps.folds.len(),
            gaps.blocks,
            shown(gaps.held_gap),
            shown(gaps.wanted_gap)
        )
    }

    /// The table, with a line break at its end.
    pub fn to_text(&self) -> String {
        let spread = Some(0.1 * self.leading_crps());
        let row = |entry: &Entry| {
            let percent = |of: fn(Gain) -> f64| {
                let shown = |gain| format!("{:.1}%", 100.0 * of(gain));
                entry.gain.map(shown).unwrap_or_default()
            };
            vec![
                format!(
                    "{} {}",
                    if entry.has_led { '*' } else { ' ' },
                    entry.candidate
                ),
                rounded(Some(mean_crps(&entry.tested)), spread),
                percent(|gain| gain.share),
                percent(|gain| gain.standard_error),
            ]
        };
        let header = Vec::from(["", "CRPS", "gain", "se"].map(String::from));
        let rows = Vec::from_iter([header].into_iter().chain(self.entries.iter().map(row)));
        let remarks = String::from_iter(self.remarks.iter().map(|own| format!("{own}\n")));
        format!(
            "{}\n{}A star marks each that took the lead. A gain is over the leader at the time.\n\
             {remarks}",
            self.heading(),
            aligned(&rows, 1)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sites_of_one_block_count_as_one_piece_of_evidence() {
        let falls = [0.5, -0.3, 0.4, -0.2];
        let of_site = |at: usize| falls[at % 4];
        let apart = Gain::new((0..400).map(|at| (at, 1.0, of_site(at))), 2.0);
        let together = Gain::new((0..400).map(|at| (at % 4, 1.0, of_site(at))), 2.0);
        // The four falls have the mean 0.1 and the variance 1 / 6.
        assert!((together.share - 0.05).abs() < 1e-12);
        assert!((together.standard_error - (1.0f64 / 24.0).sqrt() / 2.0).abs() < 1e-12);
        assert!(apart.is_clear() && !together.is_clear());
        let slight = Gain::new((0..400).map(|at| (at, 1.0, 0.004)), 2.0);
        assert!(!slight.is_clear());
    }
}
