//! The nearest-neighbour Gaussian process: the marginal engine on `structures/neighbors`, or the
//! local engine where its covariance varies from place to place.

use std::sync::Arc;

use crate::core::covariance_spec::CovarianceSpec;
use crate::core::error::{Result, refuse};
use crate::core::{
    Attachments, ModelBuilder, ModelKind, ModelUse, Occasion, Setting, SettingKind, SettingValues,
};
use crate::engines::local::LocalSettings;
use crate::engines::marginal::{Marginal, NeighborForm};

/// A simulation needs only one factorization, so it can afford more than a fit does.
const SIMULATION_NEIGHBORS: usize = 30;

/// Up to so many, a sampled field can afford to be nearly exact.
const FEW_SITES: usize = 1000;

pub(crate) struct NngpKind;

impl ModelKind for NngpKind {
    fn name(&self) -> &'static str {
        "nngp"
    }

    fn settings(&self) -> Vec<Setting> {
        let help = "earlier points that each point conditions on [default: 15, or 30 for a sum; \
             with --family or censoring 20 and 30, or above 1,000 sites 10 and 20]";
        let neighbors = Setting::new(
            "neighbors",
            "M",
            SettingKind::Count(0, u32::MAX.into()),
            help,
        );
        vec![
            neighbors.also_spelt(&["neighbours"]),
            Marginal::always_factor_setting(),
            Marginal::refine_setting(),
            Setting::new(
                "local-components",
                "K",
                SettingKind::Count(1, LocalSettings::MOST_COMPONENTS as u64),
                "mix K covariances, with weights that vary smoothly from place to place, for a \
                 field that is rough here and smooth there; 3 is a good start [default: 1]",
            ),
            Setting::switch(
                "local-scale",
                "let the standard deviation vary smoothly from place to place",
            ),
        ]
    }

    fn resolve(&self, values: &mut SettingValues, occasion: &Occasion<'_>) {
        if occasion.purpose == ModelUse::Simulation {
            return values.set_default("neighbors", SIMULATION_NEIGHBORS);
        }
        if !occasion.is_named && !values.has_any(&["neighbors"]) && local(values).is_none() {
            values.set("refine", true);
        }
        let usual = occasion.covariance.default_neighbors();
        let neighbors = match occasion.is_latent {
            false => usual,
            // A field without noise screens its far sites better, and large data needs the speed.
            true if (occasion.count_sites)() > FEW_SITES => 2 * usual / 3,
            true => usual.max(20),
        };
        values.set_default("neighbors", neighbors);
    }

    fn headline(&self, values: &SettingValues) -> String {
        let plain = format!("nngp with {} neighbours", neighbors(values));
        plain + &local(values).map(|own| own.headline()).unwrap_or_default()
    }

    fn builder(&self, values: &SettingValues, _: &Attachments) -> Result<Arc<dyn ModelBuilder>> {
        match local(values) {
            None => Ok(Marginal::with_settings(
                NeighborForm(neighbors(values)),
                values,
            )),
            Some(local) if values.is_on("refine") => refuse!(
                "{} does not check its approximation; leave --refine out, and compare a fit with \
                 more --neighbors",
                local.flag()
            ),
            Some(local) => Ok(Arc::new(local)),
        }
    }
}

/// `None` if the covariance is the same everywhere.
fn local(values: &SettingValues) -> Option<LocalSettings> {
    let settings = LocalSettings {
        neighbors: neighbors(values),
        components: values.count("local-components").unwrap_or(1),
        has_scale: values.is_on("local-scale"),
    };
    (!settings.is_stationary()).then_some(settings)
}

fn neighbors(values: &SettingValues) -> usize {
    values
        .count("neighbors")
        .unwrap_or(CovarianceSpec::default().default_neighbors())
}
