//! An axis: its span, its ticks and their labels.

#[derive(Clone, Debug)]
pub(crate) struct Scale {
    pub(crate) label: String,
    pub(crate) low: f64,
    pub(crate) high: f64,
    is_log: bool,
}

/// The nearest order statistics of the finite values; NaN if there are none.
pub fn quantiles<const N: usize>(
    values: impl IntoIterator<Item = f64>,
    shares: [f64; N],
) -> [f64; N] {
    let mut values = Vec::from_iter(values.into_iter().filter(|value| value.is_finite()));
    let Some(last) = values.len().checked_sub(1) else {
        return [f64::NAN; N];
    };
    shares.map(|share| {
        *values
            .select_nth_unstable_by((share * last as f64).round() as usize, f64::total_cmp)
            .1
    })
}

/// A multiple of `step`, with the digits that it needs.
fn tick_label(value: f64, step: f64, largest: f64) -> String {
    let decimals = -(step.log10() + 1e-9).floor();
    let power = largest.log10().floor();
    let text = match () {
        () if value == 0.0 => "0".to_owned(),
        () if power < -4.0 || power >= 6.0 && power + decimals <= 2.0 => {
            format!("{value:.*e}", (power + decimals).clamp(0.0, 15.0) as usize)
        }
        () => format!("{value:.*}", decimals.clamp(0.0, 15.0) as usize),
    };
    text.replace('-', "\u{2212}")
}

impl Scale {
    /// Exactly from `low` to `high`, unless nothing lies between.
    pub(crate) fn new(label: &str, low: f64, high: f64) -> Self {
        let (low, high) = match () {
            () if !(high - low).is_finite() => (0.0, 1.0),
            () if high - low > 1e-13 * low.abs() => (low, high),
            () if low == 0.0 => (-1.0, 1.0),
            () => (low - 0.01 * low.abs(), low + 0.01 * low.abs()),
        };
        Self {
            label: label.to_owned(),
            low,
            high,
            is_log: false,
        }
    }

    /// Round `values`, with a margin.
    pub(crate) fn around(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let [low, high] = quantiles(values, [0.0, 1.0]);
        Self::new(label, low - 0.04 * (high - low), high + 0.04 * (high - low))
    }

    pub(crate) fn from_zero(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self::new(
            label,
            0.0,
            1.06 * values
                .into_iter()
                .filter(|value| value.is_finite())
                .fold(f64::MIN_POSITIVE, f64::max),
        )
    }

    /// The same as [`Self::around`], but logarithmic if the values are positive and span more than
    /// `ratio`.
    pub(crate) fn log_if_wide(
        label: &str,
        values: impl IntoIterator<Item = f64>,
        ratio: f64,
    ) -> Self {
        match quantiles(values, [0.0, 1.0]) {
            [low, high] if low > 0.0 && high > ratio * low => {
                let margin = (high / low).powf(0.04);
                Self {
                    label: label.to_owned(),
                    low: low / margin,
                    high: high * margin,
                    is_log: true,
                }
            }
            ends => Self::around(label, ends),
        }
    }

    pub(crate) fn is_log(&self) -> bool {
        self.is_log
    }

    /// From 0 at `low` to 1 at `high`.
    pub(crate) fn share(&self, value: f64) -> f64 {
        if self.is_log {
            (value / self.low).ln() / (self.high / self.low).ln()
        } else {
            (value - self.low) / (self.high - self.low)
        }
    }

    /// The inverse.
    pub(crate) fn value(&self, share: f64) -> f64 {
        if self.is_log {
            self.low * (self.high / self.low).powf(share)
        } else {
            self.low + share * (self.high - self.low)
        }
    }

    /// Round values, at most about `count`.
    pub(crate) fn ticks(&self, count: usize) -> Vec<(f64, String)> {
        if self.is_log {
            let first = self.low.log10().floor() as i32;
            let last = self.high.log10().ceil() as i32;
            let within = |digits: &[f64], stride: usize| {
                let values = (first..=last)
                    .step_by(stride)
                    .flat_map(|power| digits.iter().map(move |digit| digit * 10f64.powi(power)));
                Vec::from_iter(
                    values
                        .filter(|value| (self.low..=self.high).contains(value))
                        .map(|value| (value, tick_label(value, value, value))),
                )
            };
            let mut choices = [within(&[1.0, 2.0, 5.0], 1), within(&[1.0, 3.0], 1)]
                .into_iter()
                .chain((1..).map(|stride| within(&[1.0], stride)));
            return choices
                .find(|ticks| ticks.len() <= count.max(2))
                .unwrap_or_default();
        }
        let least = (self.high - self.low) / count.max(2) as f64;
        let power = 10f64.powf(least.log10().floor());
        let step = power
            * [1.0, 2.0, 5.0]
                .into_iter()
                .find(|digit| digit * power >= least * 0.999)
                .unwrap_or(10.0);
        let first = (self.low / step - 1e-9).ceil();
        let largest = self.low.abs().max(self.high.abs());
        let values = (0..=count + 2).map(|at| (first + at as f64) * step + 0.0);
        values
            .filter(|value| *value <= self.high + 1e-9 * step)
            .map(|value| (value, tick_label(value, step, largest)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_distinct_and_within_the_span_at_any_size() {
        let labels =
            |scale: Scale| Vec::from_iter(scale.ticks(5).into_iter().map(|tick| tick.1)).join(" ");
        assert_eq!(
            labels(Scale::new("", -0.25, 0.61)),
            "\u{2212}0.2 0 0.2 0.4 0.6"
        );
        assert_eq!(
            labels(Scale::new("", 9_120_100.0, 9_121_900.0)),
            "9120500 9121000 9121500"
        );
        assert_eq!(
            labels(Scale::new("", 1e-7, 2.1e-7)),
            "1.0e\u{2212}7 1.5e\u{2212}7 2.0e\u{2212}7"
        );
        assert_eq!(
            labels(Scale::log_if_wide("", [0.02, 700.0], 30.0)),
            "0.1 1 10 100 1000"
        );
        assert_eq!(
            labels(Scale::around("", [f64::NAN])),
            "0 0.2 0.4 0.6 0.8 1.0"
        );
    }
}
