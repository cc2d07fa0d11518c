//! The one file that names every model.

use std::sync::Arc;

use crate::areal::ArealKind;
use crate::core::{Estimator, FieldSpec, ModelKind, ModelUse, Occasion, Setting, SettingValues};
use crate::engines::marginal::LARGEST_DEFAULT_EXACT;
use crate::exact::ExactKind;
use crate::fused::FusedKind;
use crate::mixture::MixtureKind;
use crate::nngp::NngpKind;
use crate::sfsa::SfsaKind;
use crate::spectral::SpectralKind;

/// A simulation needs only one factorization, so it can afford more than a fit does.
const LARGEST_SIMULATED_EXACT: usize = 4000;

/// A sampled field needs three dense factorizations for each proposal, and more proposals.
const LARGEST_LATENT_EXACT: usize = 100;

/// The models that can be named. The default has ours.
#[derive(Clone)]
pub struct Catalogue {
    kinds: Vec<Arc<dyn ModelKind>>,
}

impl Default for Catalogue {
    fn default() -> Self {
        Self { kinds: Vec::new() }
            .with(ExactKind)
            .with(NngpKind)
            .with(SfsaKind)
            .with(SpectralKind)
            .with(MixtureKind)
            .with(FusedKind { has_lattice: true })
            .with(FusedKind { has_lattice: false })
            .with(ArealKind)
    }
}

impl Catalogue {
    /// The name of the model that approximates nothing.
    pub const EXACT: &str = "exact";

    /// With one more model, in place of any of the same name.
    pub fn with(mut self, kind: impl ModelKind + 'static) -> Self {
        self.kinds.retain(|known| known.name() != kind.name());
        self.kinds.push(Arc::new(kind));
        self
    }

    /// In the order in which they were added.
    pub fn names(&self) -> Vec<&'static str> {
        self.kinds.iter().map(|kind| kind.name()).collect()
    }

    /// The model with a name.
    pub fn find(&self, name: &str) -> Option<&dyn ModelKind> {
        self.kinds
            .iter()
            .find(|kind| kind.name() == name)
            .map(|kind| &**kind)
    }

    /// The model that settings ask for so plainly that it decides how the data is read.
    pub fn implied_before_data(values: &SettingValues, field: &FieldSpec) -> Option<&'static str> {
        let has_graph = values.has_any(&["regions", "region", "snap"])
            || values.has_any(&["adjacency"]) && !values.has_any(&["cells"]);
        (has_graph || field.areal_covariance.is_some()).then_some("areal")
    }

    /// The model for a user who named none: the one that their settings hint at, or else the one
    /// that suits the size.
    pub fn implied(values: &SettingValues, occasion: &Occasion<'_>) -> &'static str {
        let of_basis = ["resolutions", "basis", "basis-covariance"];
        let of_cells = ["mask", "cells", "neighbor-order", "neighbor-weights"];
        let of_blocks = [
            "knots",
            "knots-file",
            "knot-design",
            "blocks",
            "block-design",
            "order",
        ];
        match occasion.purpose {
            ModelUse::Estimate(Estimator::Moments { .. }) => "frk",
            _ if values.has_any(&of_basis)
                || values.has_any(&of_cells)
                || occasion.has_footprints =>
            {
                "fused"
            }
            _ if values.has_any(&of_blocks) => "sfsa",
            _ if values.has_any(&["neighbors", "local-components"]) => "nngp",
            _ if values.is_on("local-scale") => "nngp",
            _ if values.has_any(&["components", "mixing"]) => "mixture",
            _ if values.has_any(&["lattice", "padding", "truncate"]) => "spectral",
            ModelUse::Simulation if occasion.rows <= LARGEST_SIMULATED_EXACT => Self::EXACT,
            ModelUse::Simulation => "nngp",
            _ if occasion.is_latent && (occasion.count_sites)() <= LARGEST_LATENT_EXACT => {
                Self::EXACT
            }
            _ if occasion.is_latent => "nngp",
            _ if occasion.rows <= LARGEST_DEFAULT_EXACT => Self::EXACT,
            _ => "nngp",
        }
    }

    /// Every model's settings, once each and in each model's own order. Their help says which
    /// models they are for.
    pub fn settings(&self) -> Vec<Setting> {
        let declared = Vec::from_iter(self.kinds.iter().map(|kind| (kind.name(), kind.settings())));
        let mut merged: Vec<Setting> = Vec::new();
        for (_, own) in &declared {
            let mut next = merged.len();
            for setting in own.iter().rev() {
                match merged.iter().position(|known| known.name == setting.name) {
                    Some(place) => next = next.min(place),
                    None => merged.insert(next, setting.clone()),
                }
            }
        }
        merged
            .iter_mut()
            .for_each(|setting| setting.help = joint_help(setting.name, &declared));
        merged
    }
}

/// As in "nngp: this. sfsa, fused: that".
fn joint_help(name: &str, declared: &[(&str, Vec<Setting>)]) -> String {
    let mut meanings: Vec<(Vec<&str>, &str)> = Vec::new();
    for (model, settings) in declared {
        let Some(setting) = settings.iter().find(|setting| setting.name == name) else {
            continue;
        };
        match meanings.iter_mut().find(|(_, help)| *help == setting.help) {
            Some((models, _)) => models.push(model),
            None => meanings.push((vec![model], &setting.help)),
        }
    }
    Vec::from_iter(
        meanings
            .iter()
            .map(|(models, help)| format!("{}: {help}", models.join(", "))),
    )
    .join(". ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn models_that_share_a_setting_read_it_alike() {
        let catalogue = Catalogue::default();
        let merged = catalogue.settings();
        for own in catalogue.kinds.iter().flat_map(|kind| kind.settings()) {
            let shared = merged
                .iter()
                .find(|setting| setting.name == own.name)
                .unwrap();
            assert_eq!(
                (&shared.kind, shared.aliases),
                (&own.kind, own.aliases),
                "{}",
                own.name
            );
        }
        let blocks = merged
            .iter()
            .find(|setting| setting.name == "blocks")
            .unwrap();
        assert!(
            blocks.help.starts_with("sfsa: the number")
                && blocks.help.contains(". fused: independent")
        );
    }
}
