//! Named variables with named dimensions, and their places in a flat row of numbers.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The group of the variables that are summarised and judged for convergence.
pub const POSTERIOR: &str = "posterior";
/// The group of the sampler's own statistics.
pub const SAMPLE_STATS: &str = "sample_stats";
/// The group of pointwise log densities.
pub const LOG_LIKELIHOOD: &str = "log_likelihood";
/// The group of replicated observations.
pub const POSTERIOR_PREDICTIVE: &str = "posterior_predictive";

/// What the places along a dimension are called.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Labels {
    /// 0, 1, ... up to this count.
    Indices(usize),
    /// A name each.
    Names(Vec<String>),
}

/// The coordinates of evenly spaced places.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Spacing {
    origin: f64,
    step: f64,
}

impl Spacing {
    fn at(self, place: usize) -> f64 {
        self.origin + place as f64 * self.step
    }
}

/// A named axis. Within a group, one name means one dimension.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dimension {
    /// Its name.
    pub name: String,
    /// Its places.
    pub labels: Labels,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    spacing: Option<Spacing>,
}

impl Dimension {
    /// A dimension with numbered places.
    pub fn indexed(name: &str, count: usize) -> Self {
        Self {
            name: name.to_owned(),
            labels: Labels::Indices(count),
            spacing: None,
        }
    }

    /// A dimension with named places.
    pub fn named(name: &str, labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let labels = Labels::Names(labels.into_iter().map(Into::into).collect());
        Self {
            name: name.to_owned(),
            labels,
            spacing: None,
        }
    }

    /// A dimension whose places have the coordinates `origin`, `origin + step`, and so on.
    ///
    /// # Panics
    ///
    /// If `origin` or `step` is not finite, since JSON could not hold it.
    pub fn regular(name: &str, count: usize, origin: f64, step: f64) -> Self {
        assert!(
            origin.is_finite() && step.is_finite(),
            "the origin and step of `{name}` must be finite"
        );
        Self {
            spacing: Some(Spacing { origin, step }),
            ..Self::indexed(name, count)
        }
    }

    /// The coordinate of each place, if the dimension is [regular](Self::regular).
    pub fn coordinates(&self) -> Option<Vec<f64>> {
        self.spacing
            .map(|spacing| (0..self.size()).map(|place| spacing.at(place)).collect())
    }

    /// The number of places.
    pub fn size(&self) -> usize {
        match &self.labels {
            Labels::Indices(count) => *count,
            Labels::Names(names) => names.len(),
        }
    }

    fn label(&self, place: usize) -> String {
        match (&self.labels, self.spacing) {
            (_, Some(spacing)) => spacing.at(place).to_string(),
            (Labels::Indices(_), None) => place.to_string(),
            (Labels::Names(names), None) => names[place].clone(),
        }
    }
}

/// A named array of numbers, with its last dimension running fastest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Variable {
    /// Its InferenceData group.
    pub group: String,
    /// Its name.
    pub name: String,
    /// Its dimensions, apart from chain and draw.
    pub dimensions: Vec<Dimension>,
    /// What it is, for readers of the file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    every: Option<usize>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    labelled: bool,
}

impl Variable {
    /// One number in the [`POSTERIOR`] group.
    pub fn new(name: &str) -> Self {
        Self {
            group: POSTERIOR.to_owned(),
            name: name.to_owned(),
            dimensions: Vec::new(),
            description: None,
            every: None,
            labelled: false,
        }
    }

    /// Adds a dimension.
    pub fn over(mut self, dimension: Dimension) -> Self {
        self.dimensions.push(dimension);
        self
    }

    /// Moves it to another group.
    pub fn in_group(self, group: &str) -> Self {
        Self {
            group: group.to_owned(),
            ..self
        }
    }

    /// Says what it is.
    pub fn described(self, description: &str) -> Self {
        Self {
            description: Some(description.to_owned()),
            ..self
        }
    }

    /// Thins it: it leaves the row, and is stored in single precision for draws `k` - 1, 2`k` - 1,
    /// and so on after warm-up. Thinned variables share one `k`, and share no group with the
    /// others.
    pub fn every(self, k: usize) -> Self {
        Self {
            every: Some(k),
            ..self
        }
    }

    /// Marks it as depending on how a mixture's components are labelled. It is summarised, but
    /// convergence is not judged on it, since chains that agree on everything observable may differ
    /// there.
    pub fn labelled(self) -> Self {
        Self {
            labelled: true,
            ..self
        }
    }

    /// The `k` of [`Self::every`], if it is thinned.
    pub fn thinned_every(&self) -> Option<usize> {
        self.every
    }

    /// How many numbers it holds.
    pub fn size(&self) -> usize {
        self.dimensions.iter().map(Dimension::size).product()
    }

    /// The place along each dimension of the number at `element`.
    pub fn places(&self, mut element: usize) -> Vec<usize> {
        let mut places = vec![0; self.dimensions.len()];
        for (place, dimension) in places.iter_mut().zip(&self.dimensions).rev() {
            *place = element % dimension.size();
            element /= dimension.size();
        }
        places
    }

    /// A name for each number, as ArviZ writes them: `range`, `beta[dist]`, `field[3, 4]`.
    pub fn element_names(&self) -> impl Iterator<Item = String> + '_ {
        (0..self.size()).map(|element| {
            let labels: Vec<String> = self
                .dimensions
                .iter()
                .zip(self.places(element))
                .map(|(axis, at)| axis.label(at))
                .collect();
            if labels.is_empty() {
                self.name.clone()
            } else {
                format!("{}[{}]", self.name, labels.join(", "))
            }
        })
    }
}

/// A variable that does not change from draw to draw, such as the data.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    /// Its name, group and dimensions.
    pub variable: Variable,
    /// Its numbers.
    pub values: Vec<f64>,
}

/// The variables of a draw. A draw is one row: all their numbers, in order. Thinned variables are
/// left out of it, and make up a thinned draw in the same way.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Schema(pub Vec<Variable>);

impl Schema {
    /// The numbers in a row.
    pub fn width(&self) -> usize {
        self.columns().map(|(_, range)| range.len()).sum()
    }

    /// Each variable with its part of a row.
    pub fn columns(&self) -> impl Iterator<Item = (&Variable, Range<usize>)> {
        side_by_side(self.0.iter().filter(|variable| variable.every.is_none()))
    }

    /// The places in a row of one group's numbers.
    pub fn places_of(&self, group: &str) -> Vec<usize> {
        self.columns()
            .filter(|(variable, _)| variable.group == group)
            .flat_map(|(_, range)| range)
            .collect()
    }

    /// The names of the numbers that are [labelled](Variable::labelled).
    pub fn labelled_names(&self) -> Vec<String> {
        self.0
            .iter()
            .filter(|variable| variable.labelled)
            .flat_map(Variable::element_names)
            .collect()
    }

    /// The names of one group's numbers.
    pub fn names_of(&self, group: &str) -> Vec<String> {
        let variables = self.columns().map(|(variable, _)| variable);
        variables
            .filter(|variable| variable.group == group)
            .flat_map(Variable::element_names)
            .collect()
    }
}

/// Each variable with its part of a row that holds just these.
pub(crate) fn side_by_side<'a>(
    variables: impl Iterator<Item = &'a Variable>,
) -> impl Iterator<Item = (&'a Variable, Range<usize>)> {
    variables.scan(0, |start, variable| {
        let range = *start..*start + variable.size();
        *start = range.end;
        Some((variable, range))
    })
}

/// The name of a dimension of `variable` that means something else in another variable of its
/// group.
pub(crate) fn clash<'a>(variable: &'a Variable, others: &[&Variable]) -> Option<&'a str> {
    let theirs = || {
        others
            .iter()
            .filter(|other| other.group == variable.group)
            .flat_map(|other| &other.dimensions)
    };
    let clashes = |ours: &&Dimension| {
        ["chain", "draw"].contains(&ours.name.as_str())
            || theirs().any(|theirs| theirs.name == ours.name && theirs != *ours)
    };
    variable
        .dimensions
        .iter()
        .find(clashes)
        .map(|dimension| dimension.name.as_str())
}
