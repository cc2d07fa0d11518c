//! One parameter.

use super::assumption::{Assumption, element_name};
use super::kind::{Kind, Nature};
use super::link::{Link, softplus};
use crate::core::error::{Result, refuse};
use crate::core::prior::Prior;

/// One number of a model, with what is assumed of it.
#[derive(Clone, Debug)]
pub struct Parameter {
    pub(crate) kind: Kind,
    /// What tells it from others of its kind: its term in a sum, its axis, its block.
    pub(crate) labels: Vec<String>,
    pub(crate) assumption: Assumption,
    /// A value of the right order of magnitude, in the data's units.
    pub(crate) unit: f64,
    /// Whether users may change its assumption.
    pub(super) is_settable: bool,
}

impl Parameter {
    /// With its default `prior`, and a `typical` value of the right order of magnitude.
    pub fn new(kind: Kind, prior: Prior, typical: f64) -> Self {
        Self {
            kind,
            labels: Vec::new(),
            assumption: Assumption::Prior(prior),
            unit: typical,
            is_settable: true,
        }
    }

    /// With what goes in brackets after its name.
    pub fn labelled(self, labels: Vec<String>) -> Self {
        Self { labels, ..self }
    }

    /// With a prior that is part of the model.
    pub(crate) fn unsettable(self) -> Self {
        Self {
            is_settable: false,
            ..self
        }
    }

    /// As in `range[2, x]`.
    pub fn name(&self) -> String {
        element_name(self.kind.name(), &self.labels)
    }

    /// Its prior or its fixed value.
    pub fn assumption(&self) -> Assumption {
        self.assumption
    }

    /// Whether it is not fixed.
    pub fn is_free(&self) -> bool {
        self.assumption.fixed().is_none()
    }

    /// The open interval on which its prior is positive.
    pub(crate) fn support(&self) -> (f64, f64) {
        let smallest = self.kind.smallest();
        let (low, high) = match self.assumption {
            Assumption::Prior(Prior::Uniform(a, b)) => (a.max(smallest), b),
            Assumption::Prior(Prior::Flat | Prior::Normal(..) | Prior::StudentT(..)) => {
                (smallest, f64::INFINITY)
            }
            Assumption::Prior(Prior::Beta(..)) => (smallest.max(0.0), 1.0),
            Assumption::DecayPrior(Prior::Beta(..)) => (1.0, f64::INFINITY),
            Assumption::DecayPrior(Prior::Uniform(_, b)) if b <= 0.0 => (0.0, 0.0),
            Assumption::DecayPrior(Prior::Uniform(a, b)) => {
                (b.recip(), if a > 0.0 { a.recip() } else { f64::INFINITY })
            }
            _ => (smallest.max(0.0), f64::INFINITY),
        };
        (low, high.min(self.kind.largest()))
    }

    /// The value at a coordinate, and log(d value / d coordinate). The logit stretches a
    /// correlation's crowded ends.
    pub(crate) fn value_at(&self, x: f64) -> (f64, f64) {
        let (low, high) = self.support();
        if self.kind.is_signed() {
            let value = high - (high - low) * (-softplus(x)).exp();
            return (value, (high - low).ln() - softplus(x) - softplus(-x));
        }
        Link {
            low,
            high,
            unit: self.unit,
        }
        .value(x)
    }

    /// The inverse. A value outside the support is moved well inside.
    pub(crate) fn coordinate_of(&self, value: f64) -> f64 {
        let (low, high) = self.support();
        if self.kind.is_signed() {
            return Some(((value - low) / (high - value)).ln())
                .filter(|x| x.is_finite())
                .unwrap_or(0.0);
        }
        Link {
            low,
            high,
            unit: self.unit,
        }
        .coordinate(value)
    }

    pub(super) fn check(&self) -> Result<()> {
        let name = self.name();
        let rule = self.kind.rule();
        match self.assumption {
            _ if self.kind.nature() == Nature::Angle => Ok(()),
            Assumption::Fixed(value) if self.kind.allows(value) => Ok(()),
            Assumption::Fixed(value) => refuse!("{name} is fixed at {value}, but must be {rule}"),
            _ if self.support().0 >= self.support().1 => refuse!(
                "the prior {} excludes every start, since the parameter must be {rule}; widen the \
                 prior",
                self.assumption.describe(&name)
            ),
            _ => Ok(()),
        }
    }
}
