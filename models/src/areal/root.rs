//! The exact root of the effects' precision, given a curvature d in each region.
//!
//! Independent effects are eliminated first, which leaves the structured ones the curvature
//! d / (1 + d variance). With that on its diagonal, their precision is H = L L', and x = L'⁻¹ z.
//!
//! A part's sum is a'x = q'z |L⁻¹a|, where a marks its regions and q is the unit vector along L⁻¹a.
//! So taking q's component from z makes the sum exactly zero (Rue and Held 2005, section 2.3.3).
//! That component then gives the part's tied effect. Parts share no region, so one solve finds all
//! their q.

use std::sync::Arc;

use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_numerics::sparse::KeptFactor;

use super::structure::{Loaded, Precision, Structure, add_over, sum_over};
use crate::engines::latent::Root;

/// A part's data is negligible if its curvature is below this share of the prior's. H would then be
/// singular along the part's level, so it keeps the prior's tie in place of the constraint.
const NEGLIGIBLE: f64 = 1e-9;

/// A region's independent effect is `sd` z - `share` (its structured effect).
#[derive(Clone, Copy)]
struct OwnMap {
    share: f64,
    sd: f64,
}

struct StructuredRoot {
    structure: Arc<Structure>,
    factor: KeptFactor,
    /// Each constrained part's q, in the order of elimination, and zero for the others.
    normals: Vec<f64>,
    /// Of each part's tied effect, unless H has the tie.
    tied_sds: Vec<Option<f64>>,
    log_determinant: f64,
}

/// Its coordinates are those of the structured effects, and then those of the independent ones.
pub(super) struct ArealRoot {
    structured: Option<StructuredRoot>,
    own_maps: Vec<OwnMap>,
}

impl StructuredRoot {
    fn new(precision: &Precision, mut loads: Vec<f64>) -> Option<Self> {
        let structure = precision.structure.clone();
        let mut tied_sds = vec![None; precision.factors.len()];
        let mut marks = vec![0.0; loads.len()];
        for (part, regions) in structure.constrained_parts() {
            let tie = precision.factors[part];
            if sum_over(regions, &loads) > NEGLIGIBLE * tie {
                tied_sds[part] = Some(tie.sqrt().recip());
                add_over(regions, &mut marks, 1.0);
            } else {
                loads[regions[0] as usize] += tie;
            }
        }
        let loads = &loads;
        let (reduced, factor) =
            (structure.elimination).kept_factor(&Loaded { precision, loads })?;
        let mut root = Self {
            normals: match tied_sds.iter().any(Option::is_some) {
                true => factor.whiten(&marks),
                false => marks,
            },
            log_determinant: reduced.log_determinant,
            structure,
            factor,
            tied_sds,
        };
        let squares = root.components(&root.normals);
        for (part, ranks) in &root.structure.stretches {
            let length = squares[*part].sqrt().max(f64::MIN_POSITIVE);
            (root.normals[ranks.clone()].iter_mut()).for_each(|entry| *entry /= length);
        }
        // Along q, the map makes a sum of n sd where L alone would make one of |L⁻¹a|.
        let corrections = root
            .constrained()
            .map(|(part, regions, sd)| squares[part].ln() - 2.0 * (regions.len() as f64 * sd).ln());
        root.log_determinant += corrections.sum::<f64>();
        Some(root)
    }

    /// The parts with a constraint here, each with its regions and its tied effect's sd.
    fn constrained(&self) -> impl Iterator<Item = (usize, &[u32], f64)> {
        let parts = self.structure.constrained_parts();
        parts.filter_map(|(part, regions)| Some((part, regions, self.tied_sds[part]?)))
    }

    /// q'z for each part.
    fn components(&self, whitened: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.tied_sds.len()];
        for (part, ranks) in &self.structure.stretches {
            sums[*part] += long_dot(&self.normals[ranks.clone()], &whitened[ranks.clone()]);
        }
        sums
    }

    /// Takes so much of each part's q away.
    fn remove(&self, whitened: &mut [f64], components: &[f64]) {
        for (part, ranks) in &self.structure.stretches {
            let normal = &self.normals[ranks.clone()];
            add_scaled(&mut whitened[ranks.clone()], -components[*part], normal);
        }
    }
}

impl ArealRoot {
    /// The effects may have a `structured` precision, and an independent variance.
    pub(super) fn new(
        structured: Option<&Precision>,
        own_variance: Option<f64>,
        mut curvatures: Vec<f64>,
    ) -> Option<Self> {
        let mut own_maps = Vec::new();
        if let Some(variance) = own_variance {
            for curvature in &mut curvatures {
                let kept = (1.0 + *curvature * variance).recip();
                *curvature *= kept;
                own_maps.push(OwnMap {
                    share: *curvature * variance,
                    sd: (variance * kept).sqrt(),
                });
            }
        }
        let structured = match structured {
            Some(precision) => Some(StructuredRoot::new(precision, curvatures)?),
            None => None,
        };
        Some(Self {
            structured,
            own_maps,
        })
    }
}

impl Root for ArealRoot {
    fn log_determinant(&self) -> f64 {
        let log_sds: f64 = self.own_maps.iter().map(|map| map.sd.ln()).sum();
        (self.structured.as_ref()).map_or(0.0, |root| root.log_determinant) - 2.0 * log_sds
    }

    fn colour(&self, whitened: &[f64]) -> Vec<f64> {
        let (of_structured, of_own) = whitened.split_at(whitened.len() - self.own_maps.len());
        let mut own = Vec::from_iter(self.own_maps.iter().zip(of_own).map(|(map, z)| map.sd * z));
        let Some(root) = &self.structured else {
            return own;
        };
        let components = root.components(of_structured);
        let mut projected = of_structured.to_vec();
        root.remove(&mut projected, &components);
        let mut effects = root.factor.draw_quickly(projected);
        for ((own, map), structured) in own.iter_mut().zip(&self.own_maps).zip(&effects) {
            *own -= map.share * structured;
        }
        for (part, regions, sd) in root.constrained() {
            let shift = sd * components[part] - effects[regions[0] as usize];
            add_over(regions, &mut effects, shift);
        }
        effects.extend(own);
        effects
    }

    fn whiten(&self, mut gradient: Vec<f64>) -> Vec<f64> {
        let of_own = gradient.split_off(gradient.len() - self.own_maps.len());
        if let Some(root) = &self.structured {
            let mut of_ties = vec![0.0; root.tied_sds.len()];
            for (part, regions, sd) in root.constrained() {
                let total = sum_over(regions, &gradient);
                gradient[regions[0] as usize] -= total;
                of_ties[part] = sd * total;
            }
            for ((slope, map), own) in gradient.iter_mut().zip(&self.own_maps).zip(&of_own) {
                *slope -= map.share * own;
            }
            gradient = root.factor.whiten(&gradient);
            let components = root.components(&gradient).into_iter().zip(of_ties);
            let surplus = Vec::from_iter(components.map(|(own, of_tie)| own - of_tie));
            root.remove(&mut gradient, &surplus);
        }
        gradient.extend(
            self.own_maps
                .iter()
                .zip(of_own)
                .map(|(map, own)| map.sd * own),
        );
        gradient
    }
}
