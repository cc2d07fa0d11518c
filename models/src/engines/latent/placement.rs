//! Effects that are the field's values at sites or cells, with each row at one of those.

use super::field::OwnPart;
use crate::structures::neighbors::inverse_order;

pub(crate) struct Placement {
    /// The site of each effect, and the effect of each site.
    order: Vec<u32>,
    places: Vec<u32>,
    effect_of_row: Vec<u32>,
}

fn picked(values: &[f64], places: &[u32]) -> Vec<f64> {
    places.iter().map(|&place| values[place as usize]).collect()
}

impl Placement {
    pub(crate) fn new(order: Vec<u32>, site_of_row: impl Iterator<Item = u32>) -> Self {
        let places = inverse_order(&order);
        Self {
            effect_of_row: site_of_row.map(|site| places[site as usize]).collect(),
            order,
            places,
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.order.len()
    }

    pub(crate) fn at_rows(&self, effects: &[f64]) -> Vec<f64> {
        picked(effects, &self.effect_of_row)
    }

    pub(crate) fn gathered(&self, rows: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.size()];
        self.effect_of_row
            .iter()
            .zip(rows)
            .for_each(|(&effect, value)| sums[effect as usize] += value);
        sums
    }

    pub(crate) fn by_site(&self, effects: &[f64]) -> Vec<f64> {
        picked(effects, &self.places)
    }

    pub(crate) fn by_effect(&self, sites: &[f64]) -> Vec<f64> {
        picked(sites, &self.order)
    }

    /// From the diagonal of Q, and Q w.
    pub(crate) fn own_parts(&self, diagonal: &[f64], pulls: &[f64]) -> Vec<OwnPart> {
        let rows_at = self.gathered(&vec![1.0; self.effect_of_row.len()]);
        let of_row = |&effect: &u32| match effect as usize {
            effect if rows_at[effect] == 1.0 => OwnPart::of_effect(diagonal[effect], pulls[effect]),
            _ => OwnPart::default(),
        };
        self.effect_of_row.iter().map(of_row).collect()
    }
}
