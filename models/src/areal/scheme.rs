//! An areal model's parameters and rows, before its field is laid out.

use std::sync::Arc;

use super::field::ArealField;
use super::structure::Structure;
use crate::core::RegionGraph;
use crate::core::error::{Error, Result, refuse};
use crate::core::observations::Inputs;
use crate::core::prior::Prior;
use crate::core::{ArealCovariance, FieldSpec};
use crate::covariance::Scales;
use crate::engines::latent::{Demand, Field, FieldParameters, Plan, Scheme};
use crate::parameters::{Assumption, Kind, Nature, Parameter, ParameterTable};

const SPATIAL_SHARE: Kind = Kind::new("spatial_share", Nature::Share);
const DEPENDENCE: Kind = Kind::new("dependence", Nature::Share);

/// A value vector, which has the variance, any share or dependence, and the nugget.
#[derive(Clone, Copy)]
pub(super) struct Values {
    pub(super) variance: f64,
    /// The spatial share or the dependence, or one if the form has neither.
    pub(super) strength: f64,
    pub(super) nugget: f64,
}

impl Values {
    pub(super) fn of(values: &[f64]) -> Self {
        Self {
            variance: values[0],
            strength: if values.len() > 2 { values[1] } else { 1.0 },
            nugget: values[values.len() - 1],
        }
    }
}

pub(super) struct ArealScheme {
    pub(super) structure: Arc<Structure>,
    pub(super) table: ParameterTable,
    pub(super) region_of_row: Vec<u32>,
    /// Whether each region has a structured effect, and an independent one. BYM2 has both, unless
    /// its share is fixed at one end.
    pub(super) has_structured: bool,
    pub(super) has_own: bool,
    /// Whether the nugget is a noise of one size in every row, which is to be estimated.
    has_plain_noise: bool,
}

fn is_nugget_noise(spec: &FieldSpec) -> bool {
    let declared = spec.family.likelihood().parameters(&[1.0]);
    declared.iter().any(|one| one.kind == Kind::NUGGET)
}

impl ArealScheme {
    pub(super) fn new(
        graph: Arc<RegionGraph>,
        spec: &FieldSpec,
        inputs: &Inputs,
        scales: &Scales,
    ) -> Result<Self> {
        let form = spec.areal_covariance.unwrap_or_default();
        let region_of_row = graph.regions_of(&inputs.sites)?;
        let scaled = |kind: Kind| {
            let (unit, prior) = scales.unit_and_prior(kind, None);
            Parameter::new(kind, prior, unit)
        };
        let strength = match form {
            ArealCovariance::Bym2 => Some(SPATIAL_SHARE),
            ArealCovariance::Icar => None,
            ArealCovariance::Leroux | ArealCovariance::Car => Some(DEPENDENCE),
        };
        let is_noise = is_nugget_noise(spec);
        let noises = || (0..inputs.len()).map(|row| inputs.noise(row));
        let mut nugget = scaled(Kind::NUGGET);
        // BYM2's independent effects take its place, wherever the rows can do without it.
        if form == ArealCovariance::Bym2 && (!is_noise || noises().all(|own| own.known > 0.0)) {
            nugget.assumption = Assumption::Fixed(0.0);
        }
        let mut table = ParameterTable::new(2);
        table.push(scaled(Kind::VARIANCE));
        if let Some(kind) = strength {
            table.push(Parameter::new(kind, Prior::Uniform(0.0, 1.0), 0.5));
        }
        table.push(nugget);
        table.assign(spec)?;

        let fixed_strength = strength.and_then(|_| table.list[1].assumption.fixed());
        if strength == Some(DEPENDENCE) && fixed_strength == Some(1.0) {
            refuse!("{form} is improper at a dependence of 1; fix it lower, or use --cov icar");
        }
        let is_bym2 = form == ArealCovariance::Bym2;
        Ok(Self {
            has_structured: !is_bym2 || fixed_strength != Some(0.0),
            has_own: is_bym2 && fixed_strength != Some(1.0),
            has_plain_noise: is_noise
                && table.list.last().is_some_and(Parameter::is_free)
                && noises().all(|own| own.per_nugget == inputs.noise(0).per_nugget),
            structure: Arc::new(Structure::new(graph, form)),
            table,
            region_of_row,
        })
    }

    pub(super) fn regions(&self) -> usize {
        self.structure.graph.len()
    }

    pub(super) fn effects(&self) -> usize {
        self.regions() * (usize::from(self.has_structured) + usize::from(self.has_own))
    }

    /// The sum of some values over each region's rows.
    pub(super) fn by_region(&self, rows: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.regions()];
        for (&region, value) in self.region_of_row.iter().zip(rows) {
            sums[region as usize] += value;
        }
        sums
    }

    pub(super) fn row_counts(&self) -> Vec<f64> {
        self.by_region(&vec![1.0; self.region_of_row.len()])
    }

    /// Whether the data shows only the sum of the noise's variance and the independent effects'.
    pub(super) fn confounds_noise(&self) -> bool {
        self.has_own && self.has_plain_noise && self.row_counts().iter().all(|count| *count <= 1.0)
    }
}

impl FieldParameters for ArealScheme {
    fn table(&self) -> &ParameterTable {
        &self.table
    }

    fn starts(&self) -> Vec<Vec<Vec<f64>>> {
        let start = |(variance, strength, nugget): (f64, f64, f64)| {
            let value = |one: &Parameter| match one.kind {
                Kind::VARIANCE => variance * one.unit,
                Kind::NUGGET => nugget * one.unit,
                _ => strength,
            };
            let values = Vec::from_iter(self.table.list.iter().map(value));
            self.table.encode(&values)
        };
        vec![Vec::from(
            [(0.05, 0.5, 0.5), (0.3, 0.7, 0.1), (1.0, 0.9, 0.1)].map(start),
        )]
    }
}

impl Scheme for ArealScheme {
    fn parameters(&self) -> &dyn FieldParameters {
        self
    }

    fn lay_out(self: Arc<Self>, _: &Plan) -> Result<Arc<dyn Field>> {
        Ok(Arc::new(ArealField::new(self).ok_or(Error::Singular)?))
    }

    fn describe(&self, _: usize) -> String {
        self.structure.form.to_string()
    }

    fn demand(&self) -> Demand {
        let (factor, front) = self.structure.elimination.sizes();
        Demand {
            effects: self.effects(),
            layout_bytes: 300 * self.regions() + 16 * front,
            root_bytes: 8 * factor + 60 * self.regions(),
            work: None,
        }
    }
}
