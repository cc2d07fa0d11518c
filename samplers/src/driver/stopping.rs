//! The rule that ends a run.

use fieldwalk_chains::diagnostics::{Concern, Verdict};
use fieldwalk_chains::{Draws, POSTERIOR, Schema};

use super::settings::{Ending, Length, Settings};

/// The first draw count at which a run may give up, and the caps that it must be sure to need.
const FIRST_LOOK: usize = 50;
const HOPELESS: f64 = 2.0;

pub(super) struct StoppingRule {
    length: Length,
    gives_up: bool,
    /// The fewest draws with which it may finish.
    fewest: usize,
    names: Vec<String>,
    labelled: Vec<String>,
    places: Vec<usize>,
    width: usize,
    /// Each chain's posterior rows, if the rule needs them.
    rows: Vec<Vec<f64>>,
    /// The draw count at which to decide next.
    pub(super) next_check: usize,
    pub(super) verdict: Option<Verdict>,
}

impl StoppingRule {
    pub(super) fn new(settings: &Settings, schema: &Schema, rows: Vec<Vec<f64>>) -> Self {
        let length = settings.length;
        let gives_up = settings.gives_up && rows.len() > 1 && !matches!(length, Length::Draws(_));
        let fewest = match length {
            Length::Draws(draws) => draws,
            // Checking sooner would mostly pass runs whose ESS was overestimated by chance.
            Length::UntilConverged { criteria, cap } => {
                round_up((2.0 * criteria.ess / rows.len() as f64).max(100.0)).min(cap)
            }
        };
        let names = schema.names_of(POSTERIOR);
        let places = schema.places_of(POSTERIOR);
        Self {
            length,
            gives_up,
            fewest,
            names,
            labelled: schema.labelled_names(),
            places,
            width: schema.width(),
            rows,
            next_check: if gives_up {
                fewest.min(FIRST_LOOK)
            } else {
                fewest
            },
            verdict: None,
        }
    }

    pub(super) fn observe(&mut self, chain: usize, rows: &[f64]) {
        if let Length::UntilConverged { .. } = self.length {
            self.rows[chain].extend(
                rows.chunks(self.width)
                    .flat_map(|row| self.places.iter().map(|&at| row[at])),
            );
        }
    }

    /// Makes every check that is due once all chains have `draws`. Resuming repeats them, with the
    /// same results.
    pub(super) fn decide(&mut self, draws: usize) -> Option<Ending> {
        while draws >= self.next_check {
            let Length::UntilConverged { criteria, cap } = self.length else {
                return Some(Ending::Finished);
            };
            let mut sofar = Draws::new((0..self.rows.len() as u64).collect(), self.next_check)
                .with_labelled(self.labelled.clone());
            sofar.add_rows(self.names.clone(), &self.rows);
            let verdict = self.verdict.insert(Verdict::new(&sofar, criteria));
            // More draws cannot mend having one chain. A run can be past a check only if its
            // criteria changed.
            let latest = draws == self.next_check || self.next_check >= cap;
            if latest
                && self.next_check >= self.fewest
                && verdict
                    .concerns
                    .iter()
                    .all(|concern| *concern == Concern::OneChain)
            {
                return Some(Ending::Finished);
            }
            let sizes = verdict.judged().filter_map(|(_, one)| one.ess_bulk);
            let needed =
                self.next_check as f64 * criteria.ess / sizes.fold(f64::INFINITY, f64::min);
            let is_hopeless = self.gives_up && latest && needed > HOPELESS * cap as f64;
            if self.next_check >= cap || is_hopeless {
                return Some(Ending::Capped);
            }
            self.next_check = round_up(1.2 * self.next_check as f64).min(cap);
        }
        None
    }

    /// The draws that the run will take if the effective sample size grows as it has.
    pub(super) fn expected_draws(&self) -> usize {
        match (
            self.length,
            self.verdict.as_ref().and_then(Verdict::smallest_ess),
        ) {
            (Length::UntilConverged { criteria, cap }, Some((_, ess))) => {
                ((self.next_check as f64 / 1.2 * criteria.ess / ess) as usize)
                    .clamp(self.next_check, cap)
            }
            _ => self.next_check,
        }
    }
}

fn round_up(draws: f64) -> usize {
    (10.0 * (draws / 10.0 - 1e-9).ceil()) as usize
}
