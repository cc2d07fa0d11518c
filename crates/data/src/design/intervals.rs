//! R's `cut`: a number as the interval that holds it.

use serde::{Deserialize, Serialize};

use super::quantile::quantiles;
use crate::error::{Error, Result, refuse};
use crate::formula::arithmetic::{constant, constants};
use crate::formula::{Expression, match_arguments};

const MOST_INTERVALS: usize = 1000;
const MOST_DIGITS: usize = 17;

/// Frozen breaks, and those of their intervals that are levels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Intervals {
    /// Rising. JSON has no infinity, so the largest finite number stands for it.
    breaks: Vec<f64>,
    is_closed_right: bool,
    /// Whether the outer interval that would be open is closed.
    includes_end: bool,
    /// The place and the label of each interval that held a training row.
    levels: Vec<(usize, String)>,
}

/// As C's `%g` writes it.
fn significant(value: f64, digits: usize) -> String {
    let scientific = format!("{:.*e}", digits - 1, value + 0.0);
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return if value < 0.0 { "-Inf" } else { "Inf" }.to_owned();
    };
    let exponent: i32 = exponent.parse().unwrap_or_default();
    let shortest = |text: &str| text.parse::<f64>().unwrap_or_default().to_string();
    if (-4..digits as i32).contains(&exponent) {
        shortest(&scientific)
    } else {
        format!("{}e{exponent:+03}", shortest(mantissa))
    }
}

/// With the fewest digits, from `fewest`, that tell them apart.
fn spelt_breaks(breaks: &[f64], fewest: usize) -> Vec<String> {
    let spell = |digits| Vec::from_iter(breaks.iter().map(|value| significant(*value, digits)));
    let mut spelt = (fewest..MOST_DIGITS)
        .map(spell)
        .find(|spelt| spelt.windows(2).all(|pair| pair[0] != pair[1]))
        .unwrap_or_else(|| spell(MOST_DIGITS));
    // R pads the one infinity to the width of the other.
    if let [first, .., last] = &mut spelt[..]
        && first == "-Inf"
        && last == "Inf"
    {
        last.insert(0, ' ');
    }
    spelt
}

/// The breaks that `given` asks for: a list, a number of equal intervals, or `quantile(subject)`.
fn breaks_of(given: &Expression, subject: &Expression, x: &[f64]) -> Option<Vec<f64>> {
    if let Some(("quantile", [first, rest @ ..])) = given.call() {
        let [shares] = match_arguments(rest, ["probs"])?;
        let shares = shares.map_or(Some(vec![0.0, 0.25, 0.5, 0.75, 1.0]), constants)?;
        let are_shares = shares.iter().all(|share| (0.0..=1.0).contains(share));
        return (first == subject && are_shares).then(|| quantiles(x.to_vec(), &shares));
    }
    let breaks = constants(given)?;
    let [count] = breaks[..] else {
        return Some(breaks);
    };
    let count = Some(count as usize).filter(|count| (2..=MOST_INTERVALS).contains(count))?;
    let [low, high] = quantiles(x.to_vec(), &[0.0, 1.0]).try_into().ok()?;
    let step = (high - low) / count as f64;
    let mut breaks = Vec::from_iter((0..=count).map(|k| low + k as f64 * step));
    breaks[0] = low - (high - low) / 1000.0;
    breaks[count] = high + (high - low) / 1000.0;
    Some(breaks)
}

fn given_labels(given: &Expression) -> Option<Vec<String>> {
    let Some(("c", labels)) = given.call() else {
        return None;
    };
    let label = |label: &Expression| match label {
        Expression::Text(text) => Some(text.clone()),
        _ => constant(label).map(|number| number.to_string()),
    };
    labels.iter().map(label).collect()
}

impl Intervals {
    /// For the call `variable` on a `subject`, with further `arguments`. The first `fitted` of its
    /// values `x` are those of the training rows.
    pub(super) fn learn(
        variable: &Expression,
        subject: &Expression,
        arguments: &[Expression],
        x: &[f64],
        fitted: usize,
    ) -> Result<Self> {
        let misuse = || {
            Error(format!(
                "cannot use {variable}; write cut(x, 4), cut(x, c(0, 10, Inf)) or cut(x, \
                 quantile(x)), with any of labels, include.lowest, right and dig.lab"
            ))
        };
        let keys = ["breaks", "labels", "include.lowest", "right", "dig.lab"];
        let [breaks, labels, includes_end, right, digits] =
            match_arguments(arguments, keys).ok_or_else(misuse)?;
        let switch = |given: Option<&Expression>, default: bool| {
            (given.map_or(Some(default), Expression::as_switch)).ok_or_else(misuse)
        };
        let mut breaks = breaks
            .filter(|_| !x.is_empty())
            .and_then(|given| breaks_of(given, subject, x))
            .filter(|breaks| (2..=MOST_INTERVALS + 1).contains(&breaks.len()))
            .ok_or_else(misuse)?;
        breaks.sort_by(f64::total_cmp);
        if let Some(pair) = breaks.windows(2).find(|pair| pair[0] == pair[1]) {
            refuse!(
                "{variable} has the break {} twice; give fewer, or different ones",
                pair[0]
            );
        }
        let finite = |value: &f64| value.clamp(f64::MIN, f64::MAX);
        let mut intervals = Self {
            breaks: breaks.iter().map(finite).collect(),
            is_closed_right: switch(right, true)?,
            includes_end: switch(includes_end, false)?,
            levels: Vec::new(),
        };
        let digits = digits.map_or(Some(3.0), constant).ok_or_else(misuse)?;
        let spelt = spelt_breaks(&breaks, (digits as usize).max(1));
        let labels = match labels {
            Some(given) => given_labels(given).ok_or_else(misuse)?,
            None => (0..breaks.len() - 1)
                .map(|place| intervals.label(place, &spelt))
                .collect(),
        };
        if labels.len() + 1 != breaks.len() {
            refuse!(
                "{variable} has {} intervals and {} labels; give one label for each",
                breaks.len() - 1,
                labels.len()
            );
        }
        let mut is_used = vec![false; labels.len()];
        for place in x[..fitted].iter().filter_map(|x| intervals.place(*x)) {
            is_used[place] = true;
        }
        let labelled = labels.into_iter().enumerate();
        intervals.levels = labelled.filter(|(place, _)| is_used[*place]).collect();
        if intervals.levels.len() < 2 {
            refuse!("{variable} has values in fewer than two intervals; give other breaks");
        }
        Ok(intervals)
    }

    /// Whether an interval holds its lower end, and whether its upper.
    fn closed_ends(&self, place: usize) -> (bool, bool) {
        if self.is_closed_right {
            (self.includes_end && place == 0, true)
        } else {
            (true, self.includes_end && place + 2 == self.breaks.len())
        }
    }

    fn label(&self, place: usize, spelt: &[String]) -> String {
        let (has_lower, has_upper) = self.closed_ends(place);
        let opening = if has_lower { '[' } else { '(' };
        let closing = if has_upper { ']' } else { ')' };
        format!("{opening}{},{}{closing}", spelt[place], spelt[place + 1])
    }

    fn place(&self, x: f64) -> Option<usize> {
        let is_passed = |own: &f64| *own < x || *own == x && !self.is_closed_right;
        let last = self.breaks.len() - 1;
        let place = self.breaks.partition_point(is_passed).clamp(1, last) - 1;
        let (has_lower, has_upper) = self.closed_ends(place);
        let lower = self.breaks[place];
        let upper = self.breaks[place + 1];
        let is_inside =
            (x > lower || has_lower && x == lower) && (x < upper || has_upper && x == upper);
        is_inside.then_some(place)
    }

    /// The place among [`Self::labels`] of the interval that holds `x`.
    pub(super) fn level(&self, x: f64) -> Option<usize> {
        let place = self.place(x)?;
        self.levels.binary_search_by_key(&place, |own| own.0).ok()
    }

    pub(super) fn labels(&self) -> Vec<String> {
        self.levels.iter().map(|(_, label)| label.clone()).collect()
    }
}
