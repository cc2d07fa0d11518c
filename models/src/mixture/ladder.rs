//! Components that differ only in their ranges, which rise by equal ratios, with one field for all
//! the sticks.
//!
//! They share their variance, so none can trade it against its weight, and they cannot change
//! places. The sticks' heights are evenly spaced levels plus one field g, which moves a place up or
//! down the ladder. g has a level of its own: without one, the middle rung would have to be the
//! typical range, and the ends could not reach the extremes.
//!
//! A position holds the middle's coordinates, the span's, and g's. The data sees g times the span,
//! so that product is what a position holds of g.

use std::ops::Range;

use crate::core::FieldSpec;
use crate::core::error::Result;
use crate::core::observations::Inputs;
use crate::core::prior::Prior;
use crate::covariance::{Coordinates, CovarianceParameters, Parts, Scales};
use crate::parameters::{Kind, Nature, Parameter, ParameterTable, split_name};
use crate::spectral::gradient::Chart;

/// The logarithm of the longest range over the shortest.
pub(super) const SPAN: &str = "range_span";

/// Between the sticks' levels. A middle rung then has 70% of the weight at its own place.
const SPACING: f64 = 2.0;
/// A position holds g times this and the log ratio of neighbouring ranges. A cell then has about the
/// information on it that the band expects.
const UNIT: f64 = 2.0;
/// The data fixes g's variance over its range to about this power.
const RIDGE: f64 = 3.0;

pub(super) struct Ladder {
    pub(super) middle: Coordinates,
    pub(super) span: ParameterTable,
    field: Coordinates,
    rungs: usize,
}

fn is_range(name: &str) -> bool {
    name.ends_with("range") || name.ends_with("decay")
}

impl Ladder {
    /// Whether `spec` says nothing of single components or sticks. A fixed range is each
    /// component's, unless a span is given too.
    pub(super) fn suits(spec: &FieldSpec) -> bool {
        let is_indexed = |name: &str| {
            let (whole, inside) = split_name(name);
            inside.is_some() && whole != "beta"
        };
        let has_span = spec.names().any(|name| name.trim() == SPAN);
        let is_each = |(name, values): &(String, Vec<f64>)| {
            let whole = split_name(name).0;
            whole != "beta" && values.len() > 1 || matches!(whole, "range" | "decay") && !has_span
        };
        !spec.names().any(is_indexed) && !spec.fixed.iter().any(is_each)
    }

    /// That of the rungs as they are reported, each with its own ranges.
    pub(super) fn spec_of_rungs(spec: &FieldSpec) -> FieldSpec {
        let mut own = spec.retaining(|name| name != SPAN);
        own.fixed.retain(|(name, _)| !is_range(name.trim()));
        own
    }

    /// The default prior of g's variance. It allows any share of places at each end, and shrinks
    /// towards a stationary field.
    pub(super) fn variance_prior(rungs: usize) -> Prior {
        Prior::PenalisedComplexity((2.5 * (rungs - 1) as f64).powi(2), 0.05)
    }

    /// The `middle` has the stationary model's parameters.
    pub(super) fn new(
        spec: &FieldSpec,
        middle: &FieldSpec,
        sticks: &Parts,
        (inputs, scales): (&Inputs, &Scales),
    ) -> Result<Self> {
        let mut span = ParameterTable::new(1);
        let kind = Kind::new(SPAN, Nature::Positive);
        span.push(Parameter::new(kind, Prior::LogNormal(0.4, 0.4), 1.5));
        span.assign(&spec.retaining(|name| name == SPAN))?;
        let middle = CovarianceParameters::new(middle, inputs, scales.clone())?;
        Ok(Self {
            middle: Coordinates::new(middle, true),
            span,
            field: Coordinates::without_ridge(sticks.each[0].parameters.clone()),
            rungs: sticks.each.len() + 1,
        })
    }

    fn span_places(&self) -> Range<usize> {
        self.middle.size()..self.middle.size() + self.span.free_count()
    }

    /// The coordinates that the components depend on.
    pub(super) fn of_rungs(&self) -> Range<usize> {
        0..self.span_places().end
    }

    /// Those that g depends on, beside its z.
    pub(super) fn of_field(&self) -> Range<usize> {
        let span = self.span_places();
        span.start..span.end + self.field.size()
    }

    /// From its own coordinate, if it has one.
    fn span_at(&self, own: &[f64]) -> Option<(f64, f64)> {
        let (values, log_prior) = self.span.decode(own)?;
        Some((values[0], log_prior))
    }

    pub(super) fn span_of(&self, position: &[f64]) -> Option<f64> {
        Some(self.span_at(&position[self.span_places()])?.0)
    }

    /// What a position holds of g, over g.
    pub(super) fn unit(&self, span: f64) -> f64 {
        UNIT * span / (self.rungs - 1) as f64
    }

    /// Of each stick. The first takes the highest places, for the shortest range.
    pub(super) fn levels(&self) -> impl Iterator<Item = f64> {
        let middle = 0.5 * (self.rungs - 2) as f64;
        (0..self.rungs - 1).map(move |stick| SPACING * (stick as f64 - middle))
    }

    pub(super) fn rung(&self, index: usize) -> Rung<'_> {
        Rung(self, index)
    }

    pub(super) fn field(&self) -> Field<'_> {
        Field(self)
    }

    /// How far the first of g's coordinates lies above that of its variance alone. The data fixes
    /// how much g times the span changes between near places, far better than its variance or range.
    fn shear(&self, span: f64, own: &[f64]) -> f64 {
        let is_free = |place: usize| self.field.parameters.table.list[place].is_free();
        match (is_free(0), is_free(1)) {
            (true, true) => 2.0 * span.ln() - RIDGE * own[1],
            (true, false) => 2.0 * span.ln(),
            (false, _) => 0.0,
        }
    }

    /// [`Self::of_field`], for a span and g's values.
    pub(super) fn encode_field(&self, span: f64, field: &[f64]) -> Vec<f64> {
        let mut own = self.field.encode(field);
        let shear = self.shear(span, &own);
        own.iter_mut().take(1).for_each(|first| *first += shear);
        [self.span.encode(&[span]), own].concat()
    }

    /// The span and g's values, with their log prior density, from [`Self::of_field`].
    pub(super) fn decode_field(&self, own: &[f64]) -> Option<(f64, Vec<f64>, f64)> {
        let (of_span, own) = own.split_at(self.span.free_count());
        let (span, log_prior) = self.span_at(of_span)?;
        let mut own = own.to_vec();
        let shear = self.shear(span, &own);
        own.iter_mut().take(1).for_each(|first| *first -= shear);
        let (values, own_prior) = self.field.decode(&own)?;
        Some((span, values, log_prior + own_prior))
    }

    /// The span and g's values that the priors favour.
    pub(super) fn favoured(&self) -> Option<(f64, Vec<f64>)> {
        let span = self.span_at(&vec![0.0; self.span.free_count()])?.0;
        Some((span, self.field.decode(&self.field.favoured())?.0))
    }

    /// Of the values at a position.
    pub(super) fn log_prior(&self, position: &[f64]) -> Option<f64> {
        let (middle, _) = self.middle.decode(&position[..self.middle.size()])?;
        let (span, field, _) = self.decode_field(&position[self.of_field()])?;
        let of_middle = self.middle.parameters.table.log_prior(&middle);
        Some(
            of_middle
                + self.span.log_prior(&[span])
                + self.field.parameters.table.log_prior(&field),
        )
    }

    /// Those of the parameters that are not fixed, but for g's and the nugget.
    pub(super) fn free_names(&self) -> Vec<String> {
        let all = self
            .middle
            .parameters
            .table
            .list
            .iter()
            .chain(&self.span.list);
        let free = all.filter(|one| one.is_free() && one.kind != Kind::NUGGET);
        free.map(Parameter::name).collect()
    }

    pub(super) fn assumptions(&self) -> Vec<String> {
        let mut lines = self.middle.parameters.table.assumptions();
        lines.retain(|line| !line.starts_with("nugget"));
        lines.extend(self.span.assumptions());
        lines
    }
}

/// One component's values, from [`Ladder::of_rungs`]. The first has the middle's prior and nugget.
pub(super) struct Rung<'a>(&'a Ladder, usize);

impl Chart for Rung<'_> {
    fn parameters(&self) -> &CovarianceParameters {
        &self.0.middle.parameters
    }

    fn decode(&self, position: &[f64]) -> Option<(Vec<f64>, f64)> {
        let Self(ladder, index) = *self;
        let (mut values, log_prior) = ladder.middle.decode(&position[..ladder.middle.size()])?;
        let share = index as f64 / (ladder.rungs - 1) as f64 - 0.5;
        let factor = (share * ladder.span_of(position)?).exp();
        for (value, one) in values.iter_mut().zip(&self.parameters().table.list) {
            match one.kind {
                kind if kind.is_range() => *value *= factor,
                Kind::NUGGET if index > 0 => *value = 0.0,
                _ => {}
            }
        }
        let log_prior = if index == 0 { log_prior } else { 0.0 };
        factor.is_normal().then_some((values, log_prior))
    }
}

/// The values of g times its unit, from [`Ladder::of_field`]. It has the span's prior too.
pub(super) struct Field<'a>(&'a Ladder);

impl Chart for Field<'_> {
    fn parameters(&self) -> &CovarianceParameters {
        &self.0.field.parameters
    }

    fn decode(&self, position: &[f64]) -> Option<(Vec<f64>, f64)> {
        let (span, mut values, log_prior) = self.0.decode_field(position)?;
        values[0] *= self.0.unit(span).powi(2);
        Some((values, log_prior))
    }
}
