//! The file of `estimate`: a run of one draw, with standard errors beside it.

use std::path::Path;

use fieldwalk_chains::{Draws, Header, POSTERIOR, SAMPLE_STATS, Source};
use serde_json::{Value, json};

use crate::cautions::Cautions;
use crate::console::{Console, aligned};
use crate::failure::{Result, refuse};
use crate::output::{print, print_json};
use crate::posterior_table::rounded;

/// The root attribute that marks such a file.
pub const METHOD: &str = "method";
pub const STANDARD_ERROR: &str = "standard_error";
pub const LOGLIK: &str = "loglik";

pub fn is_estimate(header: &Header) -> bool {
    header.attributes.contains_key(METHOD)
}

pub fn require_chains(path: &Path, header: &Header) -> Result<()> {
    if is_estimate(header) {
        refuse!("{} holds a point estimate, not chains; run `fieldwalk fit` for those", path.display());
    }
    Ok(())
}

pub struct PointEstimate {
    log_likelihood: f64,
    /// Whether its method gives standard errors beyond those of beta.
    has_errors: bool,
    /// Name, value and standard error, which is NaN where it has no meaning.
    parameters: Vec<(String, f64, f64)>,
}

impl PointEstimate {
    pub fn of(run: &dyn Source) -> Result<Self> {
        let [values, errors, statistics] =
            [POSTERIOR, STANDARD_ERROR, SAMPLE_STATS].map(|group| Draws::of(run, group));
        let only = |draws: &Draws, name: &str| {
            draws.named(name).and_then(<[f64]>::first).copied().unwrap_or(f64::NAN)
        };
        let (values, errors) = (values?, errors?);
        let parameters = values
            .names()
            .iter()
            .map(|name| (name.clone(), only(&values, name), only(&errors, name)))
            .collect();
        let has_errors = run.header().attributes.get(METHOD).is_none_or(|method| method != "moments");
        Ok(Self { has_errors, log_likelihood: only(&statistics?, LOGLIK), parameters })
    }

    pub fn print(&self, as_json: bool, cautions: &Cautions) -> Result<()> {
        for (name, ..) in self.parameters.iter().filter(|parameter| self.has_errors && parameter.2.is_nan()) {
            Console::LOUD.warn(format_args!(
                "{name} is at the edge of its range, or not determined, so it has no standard error"
            ));
        }
        if as_json {
            let map = |of: fn(&(String, f64, f64)) -> f64| {
                Value::from_iter(self.parameters.iter().map(|one| (one.0.clone(), of(one))))
            };
            let mut keys = json!({LOGLIK: self.log_likelihood, "parameters": map(|one| one.1), "standard_errors": map(|one| one.2)});
            cautions.add_keys(&mut keys);
            return print_json(&keys);
        }
        let mut rows = vec![Vec::from(["", "estimate", "std. error"].map(String::from))];
        for (name, value, error) in &self.parameters {
            rows.push(vec![
                name.clone(),
                rounded(Some(*value), Some(*error)),
                rounded(Some(*error), Some(*error)),
            ]);
        }
        print(format_args!(
            "{}\nLog-likelihood: {:.4}\n{}",
            aligned(&rows, 1),
            self.log_likelihood,
            cautions.lines()
        ))
    }
}
