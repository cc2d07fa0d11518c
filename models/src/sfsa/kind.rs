//! The model as users name and set it.

use std::sync::Arc;

use super::design::{BlockOrder, Blocks, Knots};
use super::settings::SfsaSettings;
use crate::core::error::Result;
use crate::core::{
    Attachment, Attachments, Choice, FileKind, ModelBuilder, ModelKind, ModelUse, Occasion,
    Setting, SettingKind, SettingValues,
};
use crate::engines::marginal::Marginal;

pub(crate) struct SfsaKind;

impl ModelKind for SfsaKind {
    fn name(&self) -> &'static str {
        "sfsa"
    }

    fn settings(&self) -> Vec<Setting> {
        let count = |least: u64| SettingKind::Count(least, u32::MAX.into());
        let orders = [
            ("sorted", &[][..]),
            ("random", &[]),
            ("maxmin", &["max-min"]),
            ("center-out", &["centre-out"]),
        ];
        let orders = SettingKind::Choice(
            orders
                .map(|(name, aliases)| Choice { name, aliases })
                .to_vec(),
        );
        let knots_file = SettingKind::File(FileKind::Points {
            variable: "knots",
            row: "knot",
        });
        vec![
            Setting::new("neighbors", "M", count(0), "earlier blocks [default: 5]")
                .also_spelt(&["neighbours"]),
            Marginal::always_factor_setting(),
            Marginal::refine_setting(),
            Setting::new(
                "knots",
                "M",
                count(0),
                "the number of knots, 0 for none [default: 8]",
            ),
            Setting::new(
                "knot-design",
                "DESIGN",
                SettingKind::one_of(&["grid", "kmeans", "random"]),
                "where the knots go [default: kmeans]",
            ),
            Setting::new(
                "knots-file",
                "FILE",
                knots_file,
                "a table of knots, with the data's coordinate and time columns",
            )
            .conflicting_with(&["knots", "knot-design"]),
            Setting::new(
                "blocks",
                "K",
                count(1),
                "the number of blocks [default: one for 12 points]",
            ),
            Setting::new(
                "block-design",
                "DESIGN",
                SettingKind::one_of(&["grid", "clustered"]),
                "equal cells, or compact clusters with equally many points [default: clustered]",
            ),
            Setting::new(
                "order",
                "ORDER",
                orders,
                "the order of the blocks [default: sorted, or maxmin for one-point blocks]",
            ),
        ]
    }

    fn resolve(&self, values: &mut SettingValues, occasion: &Occasion<'_>) {
        // Blocks hold sites, however many rows each of those has.
        let count = if occasion.purpose == ModelUse::Simulation {
            occasion.rows
        } else {
            (occasion.count_sites)()
        };
        if !values.has_any(&["knots-file"]) {
            values.set_default("knots", SfsaSettings::KNOTS.min(count / 4));
            values.set_default("knot-design", "kmeans");
        }
        values.set_default("blocks", count.div_ceil(SfsaSettings::BLOCK_SIZE));
        values.set_default("block-design", "clustered");
        let is_pointwise = values.count("blocks") == Some(count);
        values.set_default("order", if is_pointwise { "maxmin" } else { "sorted" });
        values.set_default("neighbors", SfsaSettings::NEIGHBORS);
    }

    fn headline(&self, values: &SettingValues) -> String {
        let mut words = self.name().to_owned();
        words.extend(
            values
                .count("neighbors")
                .map(|count| format!(" with {count} neighbours")),
        );
        words.extend(
            values
                .count("blocks")
                .map(|count| format!(", {count} blocks")),
        );
        words.extend(
            values
                .count("knots")
                .map(|count| format!(", {count} knots")),
        );
        words
    }

    fn builder(
        &self,
        values: &SettingValues,
        attachments: &Attachments,
    ) -> Result<Arc<dyn ModelBuilder>> {
        let knots = values.count("knots").unwrap_or(0);
        let blocks = values.count("blocks").unwrap_or(1);
        let settings = SfsaSettings {
            knots: match (attachments.get("knots-file"), values.text("knot-design")) {
                (Some(Attachment::Points(given)), _) => Knots::Given(given.clone()),
                (_, Some("grid")) => Knots::Grid(knots),
                (_, Some("random")) => Knots::Random(knots),
                _ => Knots::KMeans(knots),
            },
            blocks: match values.text("block-design") {
                Some("grid") => Blocks::Grid(blocks),
                _ => Blocks::Clustered(blocks),
            },
            order: match values.text("order") {
                Some("random") => BlockOrder::Random,
                Some("maxmin") => BlockOrder::MaxMin,
                Some("center-out") => BlockOrder::CenterOut,
                _ => BlockOrder::Sorted,
            },
            neighbors: values.count("neighbors").unwrap_or(SfsaSettings::NEIGHBORS),
        };
        Ok(Marginal::with_settings(settings, values))
    }
}
