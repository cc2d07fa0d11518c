//! The posterior density at one position.

use super::MarginalModel;
use super::scale::ScaleGrid;
use super::table::FactorTable;
use crate::engines::regression::Collapsed;
use crate::structures::Factoring;
use fieldwalk_samplers::Rejection::{self, Failed, OutsideSupport};

/// The posterior at one position, as a function of the overall scale.
#[derive(Clone, Debug)]
pub(super) struct Evaluated {
    pub(super) position: Vec<f64>,
    /// At log scale zero.
    pub(super) values: Vec<f64>,
    log_prior: f64,
    pub(super) collapsed: Collapsed,
    /// `None` if the scale is among the coordinates.
    grid: Option<ScaleGrid>,
}

impl MarginalModel {
    pub(super) fn evaluate(
        &self,
        structure: &dyn Factoring,
        position: &[f64],
    ) -> std::result::Result<Evaluated, Rejection> {
        self.evaluate_with(structure, None, position)
    }

    /// The same, from the table where there is one.
    pub(super) fn evaluate_with(
        &self,
        structure: &dyn Factoring,
        table: Option<&FactorTable>,
        position: &[f64],
    ) -> std::result::Result<Evaluated, Rejection> {
        let (values, log_prior) = self.coordinates.decode(position).ok_or(OutsideSupport)?;
        let support = self.coordinates.log_scale_support(&values);
        if self.coordinates.scale_free && support.0 >= support.1 {
            return Err(OutsideSupport);
        }
        let factor = table
            .and_then(|table| table.at(position))
            .or_else(|| structure.factor_at(self.parameters(), &values));
        let collapsed = factor
            .and_then(|factor| self.collapse_factor(factor, &values))
            .ok_or(Failed)?;
        let mut at = Evaluated {
            position: position.to_vec(),
            values,
            log_prior,
            collapsed,
            grid: None,
        };
        if self.coordinates.scale_free {
            let grid = ScaleGrid::new(
                |log_scale| self.log_posterior(&at, log_scale),
                support,
                at.collapsed.likely_log_scale(),
            );
            at.grid = Some(grid.ok_or(Failed)?);
        }
        Ok(at)
    }

    /// The density of the position and the log scale, with the coefficients integrated out.
    fn log_posterior(&self, at: &Evaluated, log_scale: f64) -> f64 {
        let rest = if self.coordinates.scale_free {
            self.coordinates.log_scale_prior(&at.values, log_scale)
        } else {
            0.0
        };
        at.log_prior + rest + at.collapsed.log_marginal(log_scale)
    }

    /// The log scale at a quantile, and the log density of the position and that quantile.
    pub(super) fn at_quantile(&self, at: &Evaluated, quantile: f64) -> (f64, f64) {
        let (log_scale, log_proposal) = at
            .grid
            .as_ref()
            .map_or((0.0, 0.0), |grid| grid.quantile(quantile));
        (log_scale, self.log_posterior(at, log_scale) - log_proposal)
    }

    /// The density of the position alone, by quadrature over the scale. Only proposals rest on it.
    pub(super) fn log_integral(&self, at: &Evaluated) -> f64 {
        at.grid
            .as_ref()
            .map_or_else(|| self.log_posterior(at, 0.0), |grid| grid.log_integral)
    }
}
