//! Numbers that are probably not what they seem.

use super::Table;

/// Runs of nines, the ends of integer types, and the huge fill values of floats.
fn is_customary(value: f64) -> bool {
    let digits = (value.abs() as f32).to_string().replace('.', "");
    let is_nines = digits.bytes().all(|digit| digit == b'9') && (value <= -9.0 || value >= 99.0);
    let is_round = value <= -1e6 && digits.trim_end_matches('0') == "1";
    is_nines
        || is_round
        || [
            -999.25,
            -8888.0,
            -7777.0,
            -32768.0,
            -32767.0,
            32767.0,
            65535.0,
            -2_147_483_648.0,
        ]
        .contains(&value)
        || value.abs() >= 9.9e19
}

impl Table {
    /// A warning for each of these columns whose extreme is a customary code for missing, far from
    /// the other values.
    pub fn likely_sentinels(&self, names: &[String]) -> Vec<String> {
        let mut warnings = Vec::new();
        for column in self
            .columns
            .iter()
            .filter(|column| names.contains(&column.name))
        {
            let values = || {
                (0..self.rows)
                    .filter_map(|row| column.number(row))
                    .filter(|value| value.is_finite())
            };
            let span = |without: f64| {
                let others = values().filter(|value| *value != without);
                others.fold((f64::MAX, f64::MIN), |(low, high), value| {
                    (low.min(value), high.max(value))
                })
            };
            let (least, most) = span(f64::NAN);
            for code in [least, most]
                .into_iter()
                .filter(|code| least < most && is_customary(*code))
            {
                let (low, high) = span(code);
                let is_apart = code - high > high - low
                    || low - code > 0.5 * (high - low)
                    || code < 0.0 && low >= 0.0;
                if is_apart && low.abs().max(high.abs()) < 1e19
                    || code.abs() > 1e6 * (high - low) && low < high
                {
                    let shown = if code.abs() < 1e19 {
                        code.to_string()
                    } else {
                        format!("{code:e}")
                    };
                    warnings.push(format!(
                        "{}: `{}` is {shown} in {} of {} rows, far from its other values; if that \
                         means missing, give --na {shown}",
                        self.source,
                        column.name,
                        values().filter(|value| *value == code).count(),
                        self.rows
                    ));
                }
            }
        }
        warnings
    }
}
