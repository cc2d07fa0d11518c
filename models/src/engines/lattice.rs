//! What all models on a lattice have in common: its settings, and the advice when it is too large.

use crate::core::{NumberRule, Setting, SettingKind};

pub(crate) fn lattice_setting() -> Setting {
    Setting::new(
        "lattice",
        "AxB[xC]",
        SettingKind::Sizes,
        "the nodes along each coordinate, then time; on the sphere only their product counts \
         [default: detected from the data]",
    )
}

pub(crate) fn padding_setting(help: &str) -> Setting {
    Setting::new(
        "padding",
        "F",
        SettingKind::Number(NumberRule::FromZero),
        help,
    )
}

/// If there is only a `share` of the memory that sampling needs.
pub(crate) fn memory_advice(share: f64) -> String {
    format!(
        "about {:.0}% of the observations and cells would fit; try a coarser --lattice, fewer \
         --threads or --chains, or --model nngp",
        100.0 * share
    )
}
