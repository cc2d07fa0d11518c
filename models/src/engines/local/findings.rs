//! What the search leaves for the chains. Only the plan and the number of knots decide the
//! posterior; the rest is a change of variables.

use fieldwalk_numerics::dense::{Cholesky, Mat};
use fieldwalk_samplers::{Error, Pilot, Tape};

use super::layout::Layout;
use super::model::Local;
use super::stand_in::StandIn;
use super::state::Point;
use crate::core::PilotRecord;
use crate::core::error::Result;

/// The rules by which knots are placed and loaded, and levels and order get their priors.
pub(super) const RULES: f64 = 1.0;

pub(super) struct Findings {
    /// The posterior's mean, roughly.
    pub(super) centre: Point,
    /// Of the moving coordinates, when the heights follow them.
    pub(super) curvature: Cholesky,
    /// For each moving coordinate: how far all surfaces' heights move against it.
    pub(super) responses: Vec<Vec<f64>>,
    pub(super) stand_ins: Vec<StandIn>,
    /// Of each surface's coordinates.
    pub(super) covariances: Vec<Mat<f64>>,
}

impl Findings {
    pub(super) fn record(&self, layout: &Layout<'_>) -> PilotRecord {
        let mut numbers = vec![RULES, layout.knots.len() as f64];
        numbers.extend(layout.plan.to_numbers());
        self.centre.save(&mut numbers);
        for row in 0..self.curvature.size() {
            numbers.extend((0..=row).map(|column| self.curvature.entry(row, column)));
        }
        numbers.extend(self.responses.iter().flatten());
        for (stand_in, covariance) in self.stand_ins.iter().zip(&self.covariances) {
            stand_in.save(&mut numbers);
            (0..covariance.ncols()).for_each(|at| numbers.extend(covariance.col_as_slice(at)));
        }
        PilotRecord::new(numbers)
    }

    /// From what [`Local::read_layout`] left of a record.
    pub(super) fn read(layout: &Layout<'_>, mut tape: Tape<'_>) -> Result<Self> {
        let model = layout.model;
        let knots = layout.knots.len();
        let size = model.moving().len();
        let centre = Point::restore(layout, &mut tape)?;
        let lower = tape.take(size * (size + 1) / 2)?;
        let width = model.surfaces.len() * knots;
        let mut findings = Self {
            centre,
            curvature: Cholesky::from_lower(size, |i, j| lower[i * (i + 1) / 2 + j]),
            responses: (tape.take(size * width)?.chunks(width))
                .map(<[f64]>::to_vec)
                .collect(),
            stand_ins: Vec::new(),
            covariances: Vec::new(),
        };
        for parts in &model.surfaces {
            findings
                .stand_ins
                .push(StandIn::restore(&layout.knots, &mut tape)?);
            let size = parts.spans[0].len();
            let entries = tape.take(size * size)?;
            let covariance = Mat::from_fn(size, size, |i, j| entries[i + j * size]);
            findings.covariances.push(covariance);
        }
        tape.finish()?;
        Ok(findings)
    }

    /// The normal distribution that a surface's coordinates roughly have, if it has any.
    pub(super) fn shape(&self, model: &Local, surface: usize) -> Option<Pilot> {
        let centre = model.surfaces[surface].at(0, &self.centre.position).1;
        let covariance = self.covariances[surface].clone();
        Pilot::normal(
            Some(centre.to_vec()).filter(|own| !own.is_empty())?,
            covariance,
        )
    }
}

impl Local {
    /// The number of knots that a record starts with, and the rest of it.
    pub(super) fn read_knots<'a>(&self, record: &'a PilotRecord) -> Result<(usize, Tape<'a>)> {
        let mut tape = record.tape();
        let is_known = tape.number()? == RULES;
        let knots = tape.count()?;
        if !is_known || !(2..=self.stationary.site_count()).contains(&knots) {
            return Err(Error::BadCheckpoint.into());
        }
        Ok((knots, tape))
    }

    pub(super) fn read_layout<'a>(
        &self,
        record: &'a PilotRecord,
    ) -> Result<(Layout<'_>, Tape<'a>)> {
        let (knots, mut tape) = self.read_knots(record)?;
        let plan = self.stationary.read_plan(&mut tape)?;
        Ok((Layout::new(self, plan, knots), tape))
    }
}
