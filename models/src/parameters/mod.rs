//! The covariance parameters: their names, their priors or fixed values, and the process that values give.
//!
//! A *value vector* has one number for each parameter, fixed ones too: term by term, then the nugget.

mod assign;
mod coordinates;
mod ladders;
mod link;
mod report;
mod rotation;
mod scales;

use std::ops::Range;

pub(crate) use assign::{Assumption, coefficient_assumptions, split_name, spread};
pub(crate) use coordinates::Coordinates;
use fieldwalk_spatial::{Correlation, Covariance, Metric, Point, Term, Time};
pub(crate) use ladders::Ladder;
pub(crate) use link::{Link, softplus};
pub(crate) use scales::Scales;

use crate::covariance_spec::{Anisotropy, Family, SpaceTime, TermSpec};
use crate::error::{Result, refuse};
use crate::observations::Inputs;
use crate::prior::Prior;
use crate::spec::ModelSpec;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Variance,
    Range,
    Angle,
    Smoothness,
    TimeRange,
    TimePower,
    Interaction,
    Nugget,
}

impl Kind {
    const ALL: [Self; 8] = [
        Self::Variance,
        Self::Range,
        Self::Angle,
        Self::Smoothness,
        Self::TimeRange,
        Self::TimePower,
        Self::Interaction,
        Self::Nugget,
    ];

    pub(crate) fn name(self) -> &'static str {
        ["variance", "range", "angle", "smoothness", "time_range", "time_power", "interaction", "nugget"]
            [self as usize]
    }

    /// Whether it multiplies part of the covariance matrix.
    pub(crate) fn is_amplitude(self) -> bool {
        matches!(self, Self::Variance | Self::Nugget)
    }

    pub(crate) fn largest(self) -> f64 {
        match self {
            Self::Smoothness => fieldwalk_spatial::LARGEST_SMOOTHNESS,
            Self::TimePower | Self::Interaction => 1.0,
            _ => f64::INFINITY,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub(crate) kind: Kind,
    /// Its term, in a sum, and its axis, under anisotropy.
    labels: Vec<String>,
    pub(crate) assumption: Assumption,
    /// A value of the right order of magnitude, in the data's units.
    unit: f64,
}

impl Parameter {
    pub(crate) fn name(&self) -> String {
        element_name(self.kind.name(), &self.labels)
    }

    pub(crate) fn is_free(&self) -> bool {
        self.assumption.fixed().is_none()
    }
}

fn element_name(name: &str, labels: &[String]) -> String {
    if labels.is_empty() { name.to_owned() } else { format!("{name}[{}]", labels.join(", ")) }
}

/// A term of the covariance, with its parameters' places in a value vector. Its variance comes first.
#[derive(Clone, Debug)]
struct TermLayout {
    spec: TermSpec,
    places: Range<usize>,
    /// Built once if the shape is fixed, since a Matérn needs a table.
    correlation: Option<Correlation>,
}

/// The field's covariance and the nugget: all that the observations' covariance matrix needs.
#[derive(Clone, Debug)]
pub(crate) struct Process {
    pub(crate) covariance: Covariance,
    pub(crate) nugget: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Parameters {
    pub(crate) list: Vec<Parameter>,
    terms: Vec<TermLayout>,
    space_time: Option<SpaceTime>,
    scales: Scales,
}

impl Parameters {
    pub(crate) fn new(spec: &ModelSpec, inputs: &Inputs, scales: Scales) -> Result<Self> {
        spec.covariance.check(&inputs.sites, spec.space_time)?;
        let space_time = inputs.sites.has_time().then_some(spec.space_time);
        let mut parameters = Self { list: Vec::new(), terms: Vec::new(), space_time, scales };
        for (index, term) in spec.covariance.terms.iter().enumerate() {
            let label = (spec.covariance.terms.len() > 1).then(|| (index + 1).to_string());
            parameters.add_term(*term, label, &inputs.axis_names);
        }
        parameters.add(Kind::Nugget, Vec::new(), None);
        parameters.assign(spec)?;
        for index in 0..parameters.terms.len() {
            let term = &parameters.terms[index];
            parameters.terms[index].correlation = match term.spec.family {
                Family::Exponential => Some(Correlation::Exponential),
                Family::Gaussian => Some(Correlation::Gaussian),
                Family::Cauchy => Some(Correlation::Cauchy),
                Family::Spherical => Some(Correlation::Spherical),
                Family::Matern(smoothness) => {
                    let fixed = || {
                        parameters.list[parameters.places(term, Kind::Smoothness).start].assumption.fixed()
                    };
                    smoothness.or_else(fixed).map(Correlation::matern)
                }
            };
        }
        Ok(parameters)
    }

    fn add_term(&mut self, spec: TermSpec, label: Option<String>, axis_names: &[String]) {
        let (start, axes) = (self.list.len(), self.scales.space_axes);
        let labels = |own: Option<&str>| label.clone().into_iter().chain(own.map(str::to_owned)).collect();
        self.add(Kind::Variance, labels(None), None);
        match spec.anisotropy {
            Anisotropy::None => self.add(Kind::Range, labels(None), None),
            Anisotropy::Axes => {
                for (axis, name) in axis_names.iter().enumerate().take(axes) {
                    self.add(Kind::Range, labels(Some(name)), Some(axis));
                }
            }
            Anisotropy::Rotated => {
                let (ranges, angles): (&[_], &[_]) = match axes {
                    2 => (&["major", "minor"], &[None]),
                    _ => (&["major", "middle", "minor"], &[Some("yaw"), Some("pitch"), Some("roll")]),
                };
                ranges.iter().for_each(|name| self.add(Kind::Range, labels(Some(name)), None));
                angles.iter().for_each(|name| self.add(Kind::Angle, labels(*name), None));
            }
        }
        let gneiting = self.space_time == Some(SpaceTime::Gneiting);
        for (kind, present) in [
            (Kind::Smoothness, spec.family == Family::Matern(None)),
            (Kind::TimeRange, self.space_time.is_some()),
            (Kind::TimePower, gneiting),
            (Kind::Interaction, gneiting),
        ] {
            if present {
                self.add(kind, labels(None), None);
            }
        }
        self.terms.push(TermLayout { spec, places: start..self.list.len(), correlation: None });
    }

    fn add(&mut self, kind: Kind, labels: Vec<String>, axis: Option<usize>) {
        let (unit, prior) = self.scales.unit_and_prior(kind, axis);
        self.list.push(Parameter { kind, labels, assumption: Assumption::Prior(prior), unit });
    }

    /// The places of a term's parameters of one kind; empty if it has none.
    fn places(&self, term: &TermLayout, kind: Kind) -> Range<usize> {
        let mut places = term.places.clone().filter(|&place| self.list[place].kind == kind);
        places.next().map_or(0..0, |first| first..first + 1 + places.count())
    }

    fn nugget_place(&self) -> usize {
        self.list.len() - 1
    }

    pub(crate) fn nugget(&self) -> &Parameter {
        &self.list[self.nugget_place()]
    }

    pub(crate) fn fixed_values(&self) -> Result<Vec<f64>> {
        let free: Vec<String> = self.list.iter().filter(|one| one.is_free()).map(Parameter::name).collect();
        if !free.is_empty() {
            refuse!("every covariance parameter needs a value here; fix {} too", free.join(", "));
        }
        Ok(self.list.iter().filter_map(|one| one.assumption.fixed()).collect())
    }

    /// The log prior density of the free parameter at `place`.
    pub(crate) fn log_prior(&self, place: usize, value: f64) -> f64 {
        let Parameter { kind, assumption, .. } = &self.list[place];
        let half_dimensions = if *kind == Kind::Range { 0.5 * self.scales.dimensions as f64 } else { 0.5 };
        match *assumption {
            Assumption::Fixed(_) => 0.0,
            Assumption::Prior(_) if *kind == Kind::Angle => 0.0,
            Assumption::Prior(prior) if kind.is_amplitude() => prior.log_density(value, 0.5),
            Assumption::Prior(prior) => prior.log_density(value, -half_dimensions),
            Assumption::DecayPrior(prior) => {
                prior.log_density(value.recip(), half_dimensions) - 2.0 * value.ln()
            }
        }
    }

    /// The same for the parameter that is wanted, at any value.
    pub(crate) fn log_prior_of(&self, is_wanted: impl Fn(&Parameter) -> bool, value: f64) -> Option<f64> {
        let place = self.list.iter().position(|one| one.is_free() && is_wanted(one))?;
        let kind = self.list[place].kind;
        let is_possible = kind == Kind::Angle || value > 0.0 && value <= kind.largest();
        Some(if is_possible { self.log_prior(place, value) } else { f64::NEG_INFINITY })
    }

    /// Whether any free range has the improper flat prior.
    pub(crate) fn has_flat_range(&self) -> bool {
        let flat = |one: &Parameter| {
            matches!(one.assumption, Assumption::Prior(Prior::Flat) | Assumption::DecayPrior(Prior::Flat))
        };
        self.list.iter().any(|one| matches!(one.kind, Kind::Range | Kind::TimeRange) && flat(one))
    }

    pub(crate) fn process(&self, values: &[f64]) -> Process {
        let terms = self.terms.iter().map(|term| self.term(term, values)).collect();
        Process { covariance: Covariance::new(terms), nugget: values[values.len() - 1] }
    }

    fn term(&self, term: &TermLayout, values: &[f64]) -> Term {
        let value = |kind| values[self.places(term, kind).start];
        let (axes, mut rows) = (self.scales.space_axes, self.metric_rows(term, values));
        let time = match self.space_time {
            None | Some(SpaceTime::Metric) => None,
            Some(SpaceTime::Separable) => Some(Time::Separable(Metric::new(rows.split_off(axes)))),
            Some(SpaceTime::Gneiting) => Some(Time::Gneiting {
                metric: Metric::new(rows.split_off(axes)),
                power: value(Kind::TimePower),
                interaction: value(Kind::Interaction),
                exponent: (0.5 * axes as f64).max(1.0),
            }),
        };
        let correlation =
            term.correlation.clone().unwrap_or_else(|| Correlation::matern(value(Kind::Smoothness)));
        Term { variance: value(Kind::Variance), correlation, metric: Metric::new(rows), time }
    }

    /// A row for each axis of space, then one for time.
    fn metric_rows(&self, term: &TermLayout, values: &[f64]) -> Vec<Point> {
        let (axes, ranges) = (self.scales.space_axes, &values[self.places(term, Kind::Range)]);
        let frame = rotation::frame(&values[self.places(term, Kind::Angle)]);
        let space = (0..axes).map(|axis| frame[axis].map(|x| x / ranges[axis.min(ranges.len() - 1)]));
        space
            .chain(values[self.places(term, Kind::TimeRange)].iter().map(|range| Metric::row(axes, *range)))
            .collect()
    }

    /// The geometric mean of a term's ranges.
    fn mean_range(&self, term: &TermLayout, values: &[f64]) -> f64 {
        let ranges = &values[self.places(term, Kind::Range)];
        (ranges.iter().map(|range| range.ln()).sum::<f64>() / ranges.len() as f64).exp()
    }

    /// The geometric mean of all ranges in space, with each term weighted by its variance.
    pub(crate) fn typical_range(&self, values: &[f64]) -> f64 {
        let variance = |term: &TermLayout| values[term.places.start];
        let sum: f64 =
            self.terms.iter().map(|term| variance(term) * self.mean_range(term, values).ln()).sum();
        (sum / self.total_variance(values)).exp()
    }

    /// The values with each free one of a kind multiplied by `factor`.
    pub(crate) fn scaled(&self, values: &[f64], kind: Kind, factor: f64) -> Vec<f64> {
        let scale = |(one, value): (&Parameter, &f64)| {
            if one.kind == kind && one.is_free() { factor * value } else { *value }
        };
        self.list.iter().zip(values).map(scale).collect()
    }

    pub(crate) fn total_variance(&self, values: &[f64]) -> f64 {
        self.terms.iter().map(|term| values[term.places.start]).sum()
    }

    pub(crate) fn is_sum(&self) -> bool {
        self.terms.len() > 1
    }

    /// Whether nearness is the same at all parameter values.
    pub(crate) fn is_isotropic(&self) -> bool {
        self.space_time.is_none() && self.terms.iter().all(|term| term.spec.anisotropy == Anisotropy::None)
    }

    /// The metric to choose neighbours in: that of the term that varies most between close sites.
    pub(crate) fn search_metric(&self, values: &[f64]) -> Metric {
        let variation = |term: &&TermLayout| {
            let plain = self.term(term, values);
            plain.variance
                * (1.0 - plain.correlation.at(2.0 * self.scales.spacing / self.mean_range(term, values)))
        };
        match self.terms.iter().max_by(|a, b| variation(a).total_cmp(&variation(b))) {
            Some(term) if !self.is_isotropic() => Metric::new(self.metric_rows(term, values)),
            _ => Metric::isotropic(self.scales.space_axes, 1.0),
        }
    }
}
