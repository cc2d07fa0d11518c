//! The model's layout of the parameter table.
//!
//! A value vector has the nugget, each block's variance and dependence, each resolution's variance
//! and range, and under the inverse-Wishart prior the scale that it amounts to.

use std::ops::Range;

use fieldwalk_chains::{Dimension, Draws, Variable};

use super::layout::Layout;
use crate::core::FieldSpec;
use crate::core::error::Result;
use crate::core::prior::Prior;
use crate::covariance::Scales;
use crate::parameters::{Assumption, Kind, Nature, Parameter, ParameterTable};

/// With K ~ IW(r + 3, 2 K0) integrated out, the weights are N(0, scale K0), and the scale has this
/// prior.
pub(super) const WISHART_SCALE: Prior = Prior::InverseGamma(2.0, 1.0);

const BASIS_SCALE: Kind = Kind::new("basis_scale", Nature::Positive);
const LATTICE_VARIANCE: Kind = Kind::new("lattice_variance", Nature::Variance);
pub(super) const DEPENDENCE: Kind = Kind::new("lattice_dependence", Nature::Correlation);

/// In the order in which they are reported.
const REPORTED: [Kind; 6] = [
    Kind::VARIANCE,
    Kind::RANGE,
    BASIS_SCALE,
    LATTICE_VARIANCE,
    DEPENDENCE,
    Kind::NUGGET,
];

pub(super) struct Parameters {
    pub(super) table: ParameterTable,
    blocks: usize,
    has_fine_scale: bool,
}

/// A block's or a resolution's number, from 1, if there are several.
fn numbered(index: usize, count: usize) -> Vec<String> {
    Vec::from_iter((count > 1).then(|| (index + 1).to_string()))
}

impl Parameters {
    pub(super) fn new(
        spec: &FieldSpec,
        layout: &Layout,
        scales: &Scales,
        has_scale: bool,
    ) -> Result<Self> {
        let blocks = layout.blocks().len();
        let spacings = &layout.basis.spacings;
        let (variance, variance_prior) = scales.unit_and_prior(Kind::VARIANCE, None);
        let (nugget, nugget_prior) = scales.unit_and_prior(Kind::NUGGET, None);
        let mut table = ParameterTable::new(layout.dimensions);
        table.push(Parameter::new(Kind::NUGGET, nugget_prior, nugget));
        for block in 0..blocks {
            let labels = numbered(block, blocks);
            table.push(
                Parameter::new(LATTICE_VARIANCE, variance_prior, variance).labelled(labels.clone()),
            );
            let mut dependence = Parameter::new(DEPENDENCE, Prior::Uniform(0.0, 1.0), 1.0);
            if layout.has_fine_scale() {
                dependence = dependence.unsettable();
                dependence.assumption = Assumption::Fixed(0.0);
            }
            table.push(dependence.labelled(labels));
        }
        for (level, &spacing) in spacings.iter().enumerate() {
            let labels = numbered(level, spacings.len());
            table.push(
                Parameter::new(Kind::VARIANCE, variance_prior, variance).labelled(labels.clone()),
            );
            table.push(
                Parameter::new(Kind::RANGE, Prior::LogNormal(spacing.ln(), 1.0), spacing)
                    .labelled(labels),
            );
        }
        if has_scale && !spacings.is_empty() {
            table.push(Parameter::new(BASIS_SCALE, WISHART_SCALE, 1.0).unsettable());
        }
        table.assign(spec)?;
        Ok(Self {
            table,
            blocks,
            has_fine_scale: layout.has_fine_scale(),
        })
    }

    /// The places of some blocks' values.
    pub(super) fn of_blocks(blocks: Range<usize>) -> Range<usize> {
        1 + 2 * blocks.start..1 + 2 * blocks.end
    }

    /// The places of the values that make K.
    pub(super) fn of_basis(&self) -> Range<usize> {
        1 + 2 * self.blocks..self.table.list.len()
    }

    /// The coordinates of the values at some places.
    pub(super) fn coordinates_of(&self, places: Range<usize>) -> Range<usize> {
        let before = |end: usize| {
            self.table.list[..end]
                .iter()
                .filter(|one| one.is_free())
                .count()
        };
        before(places.start)..before(places.end)
    }

    /// Values to search from, with these shares of the data's variance in the noise and in a cell
    /// given its neighbours.
    pub(super) fn guess(&self, noise: f64, roughness: f64) -> Vec<f64> {
        let share = |kind| match kind {
            Kind::NUGGET => noise,
            LATTICE_VARIANCE => roughness,
            DEPENDENCE => 0.95,
            Kind::VARIANCE => 0.15,
            _ => 1.0,
        };
        self.table
            .list
            .iter()
            .map(|one| one.assumption.fixed().unwrap_or(one.unit * share(one.kind)))
            .collect()
    }

    pub(super) fn assumptions(&self) -> Vec<String> {
        let lines = |kind: Kind| {
            let all = Vec::from_iter(self.table.list.iter().filter(|one| one.kind == kind));
            match all.iter().all(|one| one.assumption == all[0].assumption) {
                true => Vec::from_iter(all.first().map(|one| one.assumption.describe(kind.name()))),
                false => all
                    .iter()
                    .map(|one| one.assumption.describe(&one.name()))
                    .collect(),
            }
        };
        let is_shown = |kind: &Kind| *kind != DEPENDENCE || !self.has_fine_scale;
        REPORTED
            .into_iter()
            .filter(is_shown)
            .flat_map(lines)
            .collect()
    }

    /// The free ones among `places`, in the order in which they are reported.
    pub(super) fn reported(&self, places: Range<usize>) -> impl Iterator<Item = usize> {
        let of_kind = move |kind| {
            places.clone().filter(move |&place| {
                self.table.list[place].kind == kind && self.table.list[place].is_free()
            })
        };
        REPORTED.into_iter().flat_map(of_kind)
    }

    pub(super) fn variables(&self, places: Range<usize>) -> Vec<Variable> {
        let reported = Vec::from_iter(self.reported(places).map(|place| &self.table.list[place]));
        let variable = |some: &[&Parameter]| {
            let kind = some[0].kind;
            let variable = Variable::new(some[0].kind.name());
            let dimension = match kind {
                _ if some[0].labels.is_empty() => return variable,
                _ if some.len()
                    < self
                        .table
                        .list
                        .iter()
                        .filter(|one| one.kind == kind)
                        .count() =>
                {
                    format!("{}_element", kind.name())
                }
                Kind::VARIANCE | Kind::RANGE => "resolution".to_owned(),
                _ => "block".to_owned(),
            };
            variable.over(Dimension::named(
                &dimension,
                some.iter().flat_map(|one| &one.labels),
            ))
        };
        reported
            .chunk_by(|a, b| a.kind == b.kind)
            .map(variable)
            .collect()
    }

    /// The values of one stored draw, counted over all chains. Those from `end` on are not read.
    pub(super) fn read(&self, draws: &Draws, draw: usize, end: usize) -> Result<Vec<f64>> {
        let mut values = self.guess(0.0, 0.0);
        for place in self.reported(0..end) {
            let one = &self.table.list[place];
            values[place] = one.read(draws, draw, &one.name())?;
        }
        Ok(values)
    }
}
