//! The data, as models take it.

use std::borrow::Cow;

use fieldwalk_spatial::{Geometry, Sites};

use crate::core::error::{Result, refuse};
use crate::core::{Censoring, TermColumns};

/// All that is known at some sites apart from the response.
#[derive(Clone, Debug)]
pub struct Inputs {
    pub(crate) sites: Sites,
    pub(crate) axis_names: Vec<String>,
    pub(crate) covariate_names: Vec<String>,
    pub(crate) covariates: Vec<Vec<f64>>,
    pub(crate) weights: Option<Vec<f64>>,
    pub(crate) error_sd: Option<Vec<f64>>,
    pub(crate) footprints: Option<Vec<[f64; 4]>>,
    pub(crate) offsets: Option<Vec<f64>>,
    pub(crate) trials: Option<Vec<f64>>,
    pub(crate) terms: Vec<TermColumns>,
    /// Only its covariates, terms and offsets count.
    pub(crate) presence: Option<Box<Inputs>>,
}

impl Inputs {
    /// Sites with no covariates, not even an intercept, and equal noise.
    pub fn new(sites: Sites) -> Self {
        let axis_names = ["x", "y", "z"].map(String::from).to_vec();
        Self {
            sites,
            axis_names,
            covariate_names: vec![],
            covariates: vec![],
            weights: None,
            error_sd: None,
            footprints: None,
            offsets: None,
            trials: None,
            terms: Vec::new(),
            presence: None,
        }
    }

    /// Names the coordinates, for labelling a range along each.
    pub fn with_axis_names(self, axis_names: Vec<String>) -> Self {
        Self { axis_names, ..self }
    }

    /// Adds a column of the design matrix.
    pub fn with_covariate(mut self, name: &str, values: Vec<f64>) -> Self {
        self.covariate_names.push(name.to_owned());
        self.covariates.push(values);
        self
    }

    /// Adds a column of ones, named `(Intercept)`.
    pub fn with_intercept(self) -> Self {
        let ones = vec![1.0; self.len()];
        self.with_covariate("(Intercept)", ones)
    }

    /// Sets relative precisions: the noise variance is nugget / weight + error^2.
    pub fn with_weights(self, weights: Vec<f64>) -> Self {
        Self {
            weights: Some(weights),
            ..self
        }
    }

    /// Sets the standard deviations of known measurement errors.
    pub fn with_error_sd(self, error_sd: Vec<f64>) -> Self {
        Self {
            error_sd: Some(error_sd),
            ..self
        }
    }

    /// Makes each value the field's mean over a box, given as its lowest and highest first
    /// coordinate, and then second (zeros on a line). On the sphere a box runs east from its first
    /// longitude, over any date line.
    pub fn with_footprints(self, footprints: Vec<[f64; 4]>) -> Self {
        Self {
            footprints: Some(footprints),
            ..self
        }
    }

    /// Sets a known part of each linear predictor, such as the logarithm of an exposure.
    pub fn with_offsets(self, offsets: Vec<f64>) -> Self {
        Self {
            offsets: Some(offsets),
            ..self
        }
    }

    /// Sets a binomial's trials, which are otherwise one.
    pub fn with_trials(self, trials: Vec<f64>) -> Self {
        Self {
            trials: Some(trials),
            ..self
        }
    }

    /// Adds a group, a smooth or a varying coefficient.
    pub fn with_term(mut self, term: TermColumns) -> Self {
        self.terms.push(term);
        self
    }

    /// Those of [`Self::with_term`].
    pub fn terms(&self) -> &[TermColumns] {
        &self.terms
    }

    /// The same with no groups and no smooths.
    pub(crate) fn without_levels(&self) -> Self {
        let mut plain = self.clone();
        plain.terms.retain(TermColumns::is_varying);
        plain
    }

    /// Its own terms, and any that a hurdle's presence has apart from those.
    pub(crate) fn all_terms(&self) -> impl Iterator<Item = &TermColumns> {
        let of_presence = self.presence.iter().flat_map(|own| &own.terms);
        self.terms.iter().chain(of_presence)
    }

    /// Gives a hurdle's presence the covariates and offsets of other inputs at the same sites.
    /// Otherwise it has the amount's covariates, and no offsets.
    pub fn with_presence_terms(self, presence: Inputs) -> Self {
        Self {
            presence: Some(Box::new(presence)),
            ..self
        }
    }

    /// Those of [`Self::with_offsets`].
    pub fn offsets(&self) -> Option<&[f64]> {
        self.offsets.as_deref()
    }

    /// What a hurdle's presence depends on.
    pub(crate) fn of_presence(&self) -> Self {
        let terms = self.presence.as_deref().unwrap_or(self);
        Self {
            covariate_names: terms.covariate_names.clone(),
            covariates: terms.covariates.clone(),
            terms: terms.terms.clone(),
            offsets: self.presence.as_ref().and_then(|own| own.offsets.clone()),
            axis_names: self.axis_names.clone(),
            footprints: self.footprints.clone(),
            ..Self::new(self.sites.clone())
        }
    }

    /// The number of sites.
    pub fn len(&self) -> usize {
        self.sites.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.sites.is_empty()
    }

    /// Their places and times.
    pub fn sites(&self) -> &Sites {
        &self.sites
    }

    /// The names of the design matrix's columns.
    pub fn covariate_names(&self) -> &[String] {
        &self.covariate_names
    }

    /// Those columns.
    pub fn covariates(&self) -> &[Vec<f64>] {
        &self.covariates
    }

    /// The variance of a site's noise under a `nugget`, with its weight and known error.
    pub fn noise_variance(&self, site: usize, nugget: f64) -> f64 {
        self.noise(site).variance(nugget)
    }

    /// These rows, in this order.
    pub fn subset(&self, rows: &[usize]) -> Self {
        let pick = |values: &Vec<f64>| Vec::from_iter(rows.iter().map(|&row| values[row]));
        Self {
            sites: self.sites.subset(rows),
            axis_names: self.axis_names.clone(),
            covariate_names: self.covariate_names.clone(),
            covariates: self.covariates.iter().map(pick).collect(),
            weights: self.weights.as_ref().map(pick),
            error_sd: self.error_sd.as_ref().map(pick),
            footprints: self
                .footprints
                .as_ref()
                .map(|all| rows.iter().map(|&row| all[row]).collect()),
            offsets: self.offsets.as_ref().map(pick),
            trials: self.trials.as_ref().map(pick),
            terms: self.terms.iter().map(|term| term.subset(rows)).collect(),
            presence: self.presence.as_ref().map(|own| Box::new(own.subset(rows))),
        }
    }

    pub(crate) fn without_covariates(self) -> Self {
        Self {
            covariate_names: Vec::new(),
            covariates: Vec::new(),
            terms: Vec::new(),
            offsets: None,
            presence: None,
            ..self
        }
    }

    pub(crate) fn noise(&self, site: usize) -> Noise {
        Noise {
            per_nugget: self
                .weights
                .as_ref()
                .map_or(1.0, |weights| weights[site].recip()),
            known: self
                .error_sd
                .as_ref()
                .map_or(0.0, |error_sd| error_sd[site].powi(2)),
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.sites.is_empty() || self.len() >= u32::MAX as usize {
            refuse!("there must be between 1 and {} sites", u32::MAX - 1);
        }
        if !self
            .sites
            .points()
            .as_flattened()
            .iter()
            .all(|x| x.abs() < 1e100)
        {
            refuse!("a coordinate is not finite, or is beyond 1e100; rescale it");
        }
        for (name, values) in self.covariate_names.iter().zip(&self.covariates) {
            self.check_column(name, values, |x| x.abs() < 1e100, "below 1e100 in size")?;
        }
        for term in &self.terms {
            term.check(self.len())?;
        }
        if let Some(offsets) = &self.offsets {
            self.check_column(
                "the offsets",
                offsets,
                |x| x.abs() < 1e100,
                "below 1e100 in size",
            )?;
        }
        if let Some(trials) = &self.trials {
            self.check_column("the trials", trials, |x| x.abs() < 1e15, "below 1e15")?;
        }
        if let Some(presence) = &self.presence {
            if presence.len() != self.len() {
                refuse!("the presence terms must be at the same sites as the others");
            }
            presence.check()?;
        }
        if let Some(weights) = &self.weights {
            self.check_column(
                "the weights",
                weights,
                |x| (1e-100..1e100).contains(&x),
                "between 1e-100 and 1e100",
            )?;
        }
        let is_box = |sides @ &[west, east, south, north]: &[f64; 4]| {
            sides.iter().all(|x| x.abs() < 1e100)
                && south <= north
                && match self.sites.geometry() {
                    Geometry::Sphere => south >= -90.0 && north <= 90.0 && east - west <= 360.0,
                    _ => {
                        west <= east
                            && (self.sites.space_axes() > 1 || south == 0.0 && north == 0.0)
                    }
                }
        };
        if self
            .footprints
            .as_ref()
            .is_some_and(|all| all.len() != self.len() || !all.iter().all(is_box))
        {
            refuse!(
                "each site needs one footprint, with each coordinate's lowest value before its \
                 highest"
            );
        }
        if let Some(error_sd) = &self.error_sd {
            self.check_column(
                "the errors",
                error_sd,
                |x| (0.0..1e100).contains(&x),
                "between 0 and 1e100",
            )?;
        }
        Ok(())
    }

    fn check_column(
        &self,
        name: &str,
        values: &[f64],
        valid: fn(f64) -> bool,
        rule: &str,
    ) -> Result<()> {
        if values.len() != self.len() {
            refuse!(
                "there are {} values of {name} for {} sites",
                values.len(),
                self.len()
            );
        }
        match values.iter().find(|value| !valid(**value)) {
            Some(value) => {
                refuse!(
                    "{value:e} occurs in {name}, and values must be {rule}; correct or rescale them"
                )
            }
            None => Ok(()),
        }
    }
}

/// One observation's noise variance, as a function of the nugget.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Noise {
    pub(crate) per_nugget: f64,
    pub(crate) known: f64,
}

impl Noise {
    #[inline(always)]
    pub(crate) fn variance(self, nugget: f64) -> f64 {
        nugget * self.per_nugget + self.known
    }
}

/// Inputs with their responses.
#[derive(Clone, Debug)]
pub struct Observations {
    pub(crate) inputs: Inputs,
    pub(crate) response: Vec<f64>,
    /// Empty if none is censored.
    pub(crate) censoring: Vec<Censoring>,
}

impl Observations {
    /// One response for each site.
    pub fn new(inputs: Inputs, response: Vec<f64>) -> Self {
        Self {
            inputs,
            response,
            censoring: Vec::new(),
        }
    }

    /// Says for each response whether it is only a limit.
    pub fn with_censoring(self, mut censoring: Vec<Censoring>) -> Self {
        if censoring.iter().all(|one| *one == Censoring::None) {
            censoring.clear();
        }
        Self { censoring, ..self }
    }

    /// With any offsets taken from the response, as under the identity link.
    pub(crate) fn less_offsets(&self) -> Cow<'_, Self> {
        let mut plain = Cow::Borrowed(self);
        if let Some(offsets) = &self.inputs.offsets {
            let own = plain.to_mut();
            own.inputs.offsets = None;
            own.response
                .iter_mut()
                .zip(offsets)
                .for_each(|(value, offset)| *value -= offset);
        }
        plain
    }

    /// Whether any response is only a limit.
    pub fn is_censored(&self) -> bool {
        !self.censoring.is_empty()
    }

    /// That of one response.
    pub fn censoring(&self, row: usize) -> Censoring {
        self.censoring.get(row).copied().unwrap_or_default()
    }

    /// All but the response.
    pub fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    /// At each site.
    pub fn response(&self) -> &[f64] {
        &self.response
    }

    /// The rows with these indices, in this order.
    pub(crate) fn subset(&self, rows: &[usize]) -> Self {
        Self::new(
            self.inputs.subset(rows),
            rows.iter().map(|&row| self.response[row]).collect(),
        )
        .with_censoring(rows.iter().map(|&row| self.censoring(row)).collect())
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.inputs.check()?;
        if self.is_censored() && self.censoring.len() != self.inputs.len() {
            refuse!("the censoring must be given for every site, or for none");
        }
        self.inputs.check_column(
            "the response",
            &self.response,
            |x| x.abs() < 1e100,
            "below 1e100 in size",
        )
    }
}
