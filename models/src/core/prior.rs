//! Prior distributions, and their notation.

use std::f64::consts::{LN_2, TAU};
use std::fmt;
use std::str::FromStr;

use statrs::function::gamma::ln_gamma;

use crate::core::error::{Error, Result, refuse};

/// A prior. On a parameter with narrower support it is truncated.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Prior {
    /// Constant, and so improper.
    Flat,
    /// Mean and standard deviation.
    Normal(f64, f64),
    /// Mean and standard deviation of the logarithm.
    LogNormal(f64, f64),
    /// The standard deviation before folding.
    HalfNormal(f64),
    /// Shape and rate.
    Gamma(f64, f64),
    /// Shape and scale.
    InverseGamma(f64, f64),
    /// Lower and upper end.
    Uniform(f64, f64),
    /// A value, and the probability of being more complex than it: of a larger variance, nugget or
    /// decay, or of a shorter range (Simpson and others 2017; Fuglstad and others 2019).
    PenalisedComplexity(f64, f64),
    /// The two shapes, on the numbers from 0 to 1.
    Beta(f64, f64),
    /// Degrees of freedom, centre and scale.
    StudentT(f64, f64, f64),
    /// The rate.
    Exponential(f64),
}

const FORMS: &str = "flat, normal(mean,sd), lognormal(mu,sigma), half_normal(sd), \
     gamma(shape,rate), inv_gamma(shape,scale), uniform(a,b), pc(value,probability), beta(a,b), \
     student_t(df,mean,sd) or exponential(rate)";

/// Splits `name(a, b)` or `name` into the name and the arguments.
pub(crate) fn split_call(text: &str) -> Option<(&str, Vec<&str>)> {
    let Some((name, rest)) = text.trim().split_once('(') else {
        return Some((text.trim(), Vec::new()));
    };
    let inside = rest.strip_suffix(')')?.trim();
    Some((
        name.trim(),
        inside
            .split(',')
            .map(str::trim)
            .filter(|_| !inside.is_empty())
            .collect(),
    ))
}

impl FromStr for Prior {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let call = split_call(text).and_then(|(name, arguments)| {
            Some((
                name,
                arguments
                    .iter()
                    .map(|argument| argument.parse().ok())
                    .collect::<Option<Vec<f64>>>()?,
            ))
        });
        let prior = match call
            .as_ref()
            .map(|(name, arguments)| (*name, &arguments[..]))
        {
            Some(("flat", [])) => Self::Flat,
            Some(("normal", &[a, b])) => Self::Normal(a, b),
            Some(("lognormal", &[a, b])) => Self::LogNormal(a, b),
            Some(("half_normal", &[a])) => Self::HalfNormal(a),
            Some(("gamma", &[a, b])) => Self::Gamma(a, b),
            Some(("inv_gamma", &[a, b])) => Self::InverseGamma(a, b),
            Some(("uniform", &[a, b])) => Self::Uniform(a, b),
            Some(("pc", &[a, b])) => Self::PenalisedComplexity(a, b),
            Some(("beta", &[a, b])) => Self::Beta(a, b),
            Some(("student_t", &[a, b, c])) => Self::StudentT(a, b, c),
            Some(("exponential", &[a])) => Self::Exponential(a),
            _ => refuse!("\"{text}\" is not a prior; write {FORMS}"),
        };
        prior.check().map(|()| prior)
    }
}

/// A precision, as in `{:.4}`, counts significant digits.
impl fmt::Display for Prior {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, arguments) = self.parts();
        let show = |value: &f64| match out.precision() {
            Some(digits) => format!("{value:.*e}", digits.max(1) - 1)
                .parse()
                .unwrap_or(*value)
                .to_string(),
            None => value.to_string(),
        };
        let arguments: Vec<String> = arguments.iter().map(show).collect();
        if arguments.is_empty() {
            write!(out, "{name}")
        } else {
            write!(out, "{name}({})", arguments.join(","))
        }
    }
}

impl Prior {
    fn parts(self) -> (&'static str, Vec<f64>) {
        match self {
            Self::Flat => ("flat", vec![]),
            Self::Normal(a, b) => ("normal", vec![a, b]),
            Self::LogNormal(a, b) => ("lognormal", vec![a, b]),
            Self::HalfNormal(a) => ("half_normal", vec![a]),
            Self::Gamma(a, b) => ("gamma", vec![a, b]),
            Self::InverseGamma(a, b) => ("inv_gamma", vec![a, b]),
            Self::Uniform(a, b) => ("uniform", vec![a, b]),
            Self::PenalisedComplexity(a, b) => ("pc", vec![a, b]),
            Self::Beta(a, b) => ("beta", vec![a, b]),
            Self::StudentT(a, b, c) => ("student_t", vec![a, b, c]),
            Self::Exponential(a) => ("exponential", vec![a]),
        }
    }

    pub(crate) fn check(self) -> Result<()> {
        let (valid, rule) = match self {
            _ if !self.parts().1.iter().all(|value| value.is_finite()) => (false, "finite numbers"),
            Self::Flat => (true, ""),
            Self::Normal(_, sd) | Self::LogNormal(_, sd) | Self::HalfNormal(sd) => {
                (sd > 0.0, "a positive spread")
            }
            Self::Exponential(rate) => (rate > 0.0, "a positive rate"),
            Self::StudentT(freedom, _, scale) => (
                freedom > 0.0 && scale > 0.0,
                "positive degrees of freedom and a positive spread",
            ),
            Self::Gamma(a, b) | Self::InverseGamma(a, b) | Self::Beta(a, b) => {
                (a > 0.0 && b > 0.0, "two positive numbers")
            }
            Self::Uniform(a, b) => (a < b, "its lower end first, and below the upper"),
            Self::PenalisedComplexity(value, p) => (
                value > 0.0 && p > 0.0 && p < 1.0,
                "a positive value and a probability between 0 and 1",
            ),
        };
        if valid {
            Ok(())
        } else {
            refuse!("the prior {self} needs {rule}")
        }
    }

    /// The log density at x, which must be positive unless the prior is flat, normal or t. Under a
    /// penalised-complexity prior, x^`complexity_power` is exponential.
    pub(crate) fn log_density(self, x: f64, complexity_power: f64) -> f64 {
        let normal = |x: f64, sd: f64| -0.5 * (TAU.ln() + (x / sd).powi(2)) - sd.ln();
        match self {
            Self::Flat => 0.0,
            Self::Normal(mean, sd) => normal(x - mean, sd),
            Self::LogNormal(mu, sigma) => normal(x.ln() - mu, sigma) - x.ln(),
            Self::HalfNormal(sd) => normal(x, sd) + LN_2,
            Self::Gamma(shape, rate) => {
                shape * (rate * x).ln() - rate * x - x.ln() - ln_gamma(shape)
            }
            Self::InverseGamma(shape, scale) => {
                shape * (scale / x).ln() - scale / x - x.ln() - ln_gamma(shape)
            }
            Self::Beta(a, b) if x < 1.0 => {
                (a - 1.0) * x.ln() + (b - 1.0) * (-x).ln_1p() + ln_gamma(a + b)
                    - ln_gamma(a)
                    - ln_gamma(b)
            }
            Self::StudentT(freedom, mean, scale) => {
                let half = 0.5 * (freedom + 1.0);
                ln_gamma(half)
                    - ln_gamma(0.5 * freedom)
                    - 0.5 * (0.5 * TAU * freedom).ln()
                    - scale.ln()
                    - half * (((x - mean) / scale).powi(2) / freedom).ln_1p()
            }
            Self::Exponential(rate) => rate.ln() - rate * x,
            // The slack forgives rounding in coordinates that were built to stay inside.
            Self::Uniform(a, b) if x >= a - 1e-12 * a.abs() && x <= b + 1e-12 * b.abs() => {
                -(b - a).ln()
            }
            Self::Uniform(..) | Self::Beta(..) => f64::NEG_INFINITY,
            Self::PenalisedComplexity(value, probability) => {
                let scaled = -probability.ln() * (x / value).powf(complexity_power);
                (scaled * complexity_power.abs() / x).ln() - scaled
            }
        }
    }

    /// A positive value that the prior favours, if it favours any.
    pub(crate) fn typical(self) -> Option<f64> {
        match self {
            Self::Flat => None,
            Self::Beta(a, b) => Some(a / (a + b)),
            Self::Exponential(rate) => Some(rate.recip()),
            Self::Normal(mean, sd) | Self::StudentT(_, mean, sd) => {
                Some(mean.max(sd * sd / (sd + mean.abs())))
            }
            Self::LogNormal(mu, _) => Some(mu.exp()),
            Self::HalfNormal(value) | Self::PenalisedComplexity(value, _) => Some(value),
            Self::Gamma(shape, rate) => Some(shape / rate),
            Self::InverseGamma(shape, scale) => Some(scale / shape),
            Self::Uniform(a, b) => Some(0.5 * (a.max(0.0) + b)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The integral of x^moment over (0, end), by the midpoint rule in log x.
    fn integral(text: &str, power: f64, moment: f64, end: f64) -> f64 {
        let prior: Prior = text.parse().unwrap();
        let step: f64 = 2e-4;
        assert_eq!(prior.to_string(), text);
        let places = (0..400_000).map(|k| end * (-(f64::from(k) + 0.5) * step).exp());
        places
            .map(|x| prior.log_density(x, power).exp() * x.powf(moment + 1.0) * step)
            .sum()
    }

    #[test]
    fn densities_have_unit_mass_and_their_known_means() {
        let half_normal_mean = 2.0 * (2.0 / std::f64::consts::PI).sqrt();
        for (text, mean) in [
            ("normal(9,1)", 9.0),
            ("lognormal(0.3,0.8)", 0.62f64.exp()),
            ("half_normal(2)", half_normal_mean),
            ("gamma(3,2)", 1.5),
            ("inv_gamma(3,5)", 2.5),
            ("uniform(1,4)", 2.5),
            ("beta(2,3)", 0.4),
            ("student_t(9,20,1)", 20.0),
            ("exponential(4)", 0.25),
        ] {
            assert!((integral(text, 0.5, 0.0, 1e9) - 1.0).abs() < 1e-3, "{text}");
            assert!(
                (integral(text, 0.5, 1.0, 1e9) - mean).abs() < 1e-3,
                "{text}"
            );
        }
    }

    #[test]
    fn penalised_complexity_puts_its_probability_beyond_its_value() {
        assert!((integral("pc(3,0.1)", 0.5, 0.0, 3.0) - 0.9).abs() < 1e-6);
        assert!((integral("pc(3,0.1)", -1.0, 0.0, 3.0) - 0.1).abs() < 1e-6);
    }

    #[test]
    fn malformed_priors_are_refused() {
        for text in [
            "",
            "cauchy(0,1)",
            "normal(1)",
            "normal(0,-1)",
            "uniform(2,1)",
            "pc(1,1)",
            "gamma(1,nan)",
            "flat(",
            "beta(0,1)",
            "student_t(0,0,1)",
            "exponential(-1)",
        ] {
            assert!(text.parse::<Prior>().is_err(), "{text}");
        }
    }
}
