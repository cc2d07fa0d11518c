//! Undoing the outer monotone steps of a response, to get from the modelled scale to the data's.

use std::f64::consts::{FRAC_PI_2, LN_2, LN_10};

use super::arithmetic::{base_of, constant, logistic, logit};
use super::{Expression, Formula};

/// The back-transforms whose moments have a closed form.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Inverse {
    /// The response is a plain column.
    Identity,
    /// y = exp(rate z) - shift.
    Exponential {
        /// The natural log of the logarithm's base.
        rate: f64,
        /// What was added before taking the logarithm.
        shift: f64,
    },
    /// y = max(z, 0)^2 - shift.
    Square {
        /// What was added before taking the root.
        shift: f64,
    },
}

/// What undoes one step, as a function of z. Beyond the values that the step can take, it stays at
/// its limit, and so is monotone everywhere.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    /// slope z + shift.
    Linear {
        slope: f64,
        shift: f64,
    },
    /// exp(rate z).
    Exponential {
        rate: f64,
    },
    Logarithm,
    /// max(z, 0)^exponent.
    Power {
        exponent: f64,
    },
    /// The same with the sign of z, which undoes an odd power.
    SignedPower {
        exponent: f64,
    },
    Logistic,
    Logit,
    Sine,
}

impl Step {
    fn linear(slope: f64, shift: f64) -> Self {
        Self::Linear { slope, shift }
    }

    fn value(self, z: f64) -> f64 {
        match self {
            Self::Linear { slope, shift } => slope * z + shift,
            Self::Exponential { rate } => (rate * z).exp(),
            Self::Logarithm => z.max(0.0).ln(),
            Self::Power { exponent } => z.max(0.0).abs().powf(exponent),
            Self::SignedPower { exponent } => z.abs().powf(exponent).copysign(z),
            Self::Logistic => logistic(z),
            Self::Logit => logit(z.clamp(0.0, 1.0)),
            Self::Sine => z.clamp(-FRAC_PI_2, FRAC_PI_2).sin(),
        }
    }

    fn is_rising(self) -> bool {
        match self {
            Self::Linear { slope: sign, .. }
            | Self::Exponential { rate: sign }
            | Self::Power { exponent: sign } => sign > 0.0,
            _ => true,
        }
    }

    /// The z at which it crosses `value`, which is infinite if it never does.
    fn crossing(self, value: f64) -> f64 {
        let lowest_end = if self.is_rising() {
            f64::NEG_INFINITY
        } else {
            f64::INFINITY
        };
        match self {
            Self::Linear { slope, shift } => (value - shift) / slope,
            Self::Exponential { .. } | Self::Power { .. } if value < 0.0 => lowest_end,
            Self::Exponential { rate } => value.ln() / rate,
            Self::Logarithm => value.exp(),
            Self::Power { exponent } => value.abs().powf(exponent.recip()),
            Self::SignedPower { exponent } => value.abs().powf(exponent.recip()).copysign(value),
            Self::Logistic => logit(value.clamp(0.0, 1.0)),
            Self::Logit => logistic(value),
            Self::Sine if (-1.0..1.0).contains(&value) => value.asin(),
            Self::Sine => f64::INFINITY.copysign(value),
        }
    }
}

/// The p of `p / (1 - p)`.
fn probability_in_odds(odds: &Expression) -> Option<&Expression> {
    let Expression::Binary('/', above, below) = odds.unwrapped() else {
        return None;
    };
    let Expression::Binary('-', one, less) = below.unwrapped() else {
        return None;
    };
    (constant(one) == Some(1.0) && less.unwrapped() == above.unwrapped()).then_some(above)
}

/// What undoes the outermost step of a function's call, and what that leaves.
fn undo_call<'a>(name: &str, arguments: &'a [Expression]) -> Option<(Vec<Step>, &'a Expression)> {
    let exponential = |rate| Step::Exponential { rate };
    if let ("log", [odds]) = (name, arguments)
        && let Some(probability) = probability_in_odds(odds)
    {
        return Some((vec![Step::Logistic], probability));
    }
    let steps = match (name, arguments) {
        ("log", [_]) => vec![exponential(1.0)],
        ("log", [_, base]) => vec![exponential(constant(base_of(base))?.ln())],
        ("log2", [_]) => vec![exponential(LN_2)],
        ("log10", [_]) => vec![exponential(LN_10)],
        ("log1p", [_]) => vec![exponential(1.0), Step::linear(1.0, -1.0)],
        ("sqrt", [_]) => vec![Step::Power { exponent: 2.0 }],
        ("exp", [_]) => vec![Step::Logarithm],
        ("qlogis", [_]) => vec![Step::Logistic],
        ("plogis", [_]) => vec![Step::Logit],
        ("asin", [_]) => vec![Step::Sine],
        _ => return None,
    };
    Some((steps, &arguments[0]))
}

/// The same for any expression. Arithmetic is undone if one side is a constant.
fn undo(expression: &Expression) -> Option<(Vec<Step>, &Expression)> {
    let (operator, left, right) = match expression {
        Expression::Negative(inner) => return Some((vec![Step::linear(-1.0, 0.0)], inner)),
        Expression::Binary(operator, left, right) => (operator, &**left, &**right),
        _ => return expression.call().and_then(|call| undo_call(call.0, call.1)),
    };
    let times = |slope| Step::linear(slope, 0.0);
    let left_value = constant(left);
    let steps = match (operator, left_value, constant(right)) {
        ('+', Some(c), None) | ('+', None, Some(c)) => vec![Step::linear(1.0, -c)],
        ('-', None, Some(c)) => vec![Step::linear(1.0, c)],
        ('-', Some(c), None) => vec![Step::linear(-1.0, c)],
        ('*' | '/' | '^', Some(0.0), _) | ('*' | '/' | '^', _, Some(0.0)) => return None,
        ('*', Some(c), None) | ('*', None, Some(c)) => vec![times(c.recip())],
        ('/', None, Some(c)) => vec![times(c)],
        ('/', Some(c), None) => vec![times(c.recip()), Step::Power { exponent: -1.0 }],
        ('^', None, Some(c)) => {
            let exponent = c.recip();
            if c % 2.0 == 1.0 {
                vec![Step::SignedPower { exponent }]
            } else {
                vec![Step::Power { exponent }]
            }
        }
        ('^', Some(c), None) if c > 0.0 && c != 1.0 => vec![Step::Logarithm, times(c.ln().recip())],
        _ => return None,
    };
    Some((steps, if left_value.is_some() { right } else { left }))
}

/// A monotone function from the modelled scale to the data's. The default changes nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BackTransform {
    /// In the order in which they are applied.
    steps: Vec<Step>,
    /// What they give, unless it is a plain column.
    quantity: Option<String>,
}

impl BackTransform {
    fn push(&mut self, step: Step) {
        match (self.steps.last_mut(), step) {
            (
                Some(Step::Linear { slope, shift }),
                Step::Linear {
                    slope: next_slope,
                    shift: next_shift,
                },
            ) => {
                *slope *= next_slope;
                *shift = next_slope * *shift + next_shift;
            }
            _ => self.steps.push(step),
        }
    }

    /// The expression that it gives, such as `count/seconds`, unless that is a plain column.
    pub fn quantity(&self) -> Option<&str> {
        self.quantity.as_deref()
    }

    /// The value on the data's scale.
    pub fn value(&self, modelled: f64) -> f64 {
        self.steps.iter().fold(modelled, |z, step| step.value(z))
    }

    /// The modelled value at which it crosses `value`, which is infinite if it never does.
    pub fn crossing(&self, value: f64) -> f64 {
        let steps = self.steps.iter().rev();
        steps.fold(value, |value, step| step.crossing(value))
    }

    /// Whether larger modelled values give larger ones.
    pub fn is_rising(&self) -> bool {
        self.steps.iter().filter(|step| !step.is_rising()).count() % 2 == 0
    }

    /// Its slope and intercept, if it is a straight line.
    pub fn as_line(&self) -> Option<(f64, f64)> {
        match self.steps[..] {
            [] => Some((1.0, 0.0)),
            [Step::Linear { slope, shift }] => Some((slope, shift)),
            _ => None,
        }
    }

    /// The same in closed form, if it has one.
    pub fn as_inverse(&self) -> Option<Inverse> {
        let (first, shift) = match self.steps[..] {
            [] => return Some(Inverse::Identity),
            [first] => (first, 0.0),
            [first, Step::Linear { slope: 1.0, shift }] => (first, -shift),
            _ => return None,
        };
        match first {
            Step::Exponential { rate } if rate > 0.0 => Some(Inverse::Exponential { rate, shift }),
            Step::Power { exponent: 2.0 } => Some(Inverse::Square { shift }),
            _ => None,
        }
    }
}

impl Formula {
    /// What undoes the response's outer monotone steps. `None` if it has none, and is no plain
    /// column.
    pub fn back_transform(&self) -> Option<BackTransform> {
        let mut transform = BackTransform::default();
        if let Some(scaling) = self.response_scaling {
            transform.push(Step::linear(scaling.sd, scaling.mean));
        }
        let mut rest = self.left().ok()?.unwrapped();
        while let Some((steps, inner)) = undo(rest) {
            steps.into_iter().for_each(|step| transform.push(step));
            rest = inner.unwrapped();
        }
        if matches!(rest, Expression::Name(_)) {
            return Some(transform);
        }
        transform.quantity = Some(rest.to_string());
        (!transform.steps.is_empty()).then_some(transform)
    }

    /// [`Self::back_transform`] in closed form, if it has one.
    pub fn inverse(&self) -> Option<Inverse> {
        self.back_transform()?.as_inverse()
    }
}
