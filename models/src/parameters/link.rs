//! Maps between a positive parameter and an unconstrained coordinate.

/// log(1 + e^x).
pub(crate) fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// A map from the real line onto an interval of positive numbers.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub(crate) low: f64,
    pub(crate) high: f64,
    /// The image of zero, if the interval is unbounded.
    pub(crate) unit: f64,
}

impl Link {
    /// The value, and log(d value / dx).
    pub(crate) fn value(self, x: f64) -> (f64, f64) {
        let (log_value, log_slope) = match (self.low > 0.0, self.high.is_finite()) {
            (false, false) => (self.unit.ln() + x, 0.0),
            (false, true) => (self.high.ln() - softplus(-x), -softplus(x)),
            (true, false) => (self.low.ln() + softplus(x), -softplus(-x)),
            (true, true) => {
                let width = (self.high / self.low).ln();
                (
                    self.low.ln() + width * (-softplus(-x)).exp(),
                    width.ln() - softplus(x) - softplus(-x),
                )
            }
        };
        (log_value.exp(), log_value + log_slope)
    }

    /// The inverse. A value outside the interval is moved well inside.
    pub(crate) fn coordinate(self, value: f64) -> f64 {
        let logit = |share: f64| match share {
            ..=0.0 => -2.0,
            1.0.. => 2.0,
            _ => (share / (1.0 - share)).ln(),
        };
        match (self.low > 0.0, self.high.is_finite()) {
            (false, false) => (value / self.unit).ln(),
            (false, true) => logit(value / self.high),
            (true, false) => -logit(self.low / value),
            (true, true) => logit((value / self.low).ln() / (self.high / self.low).ln()),
        }
    }
}
