//! Whether leave-one-out errors are much larger in some places than in others.

use fieldwalk_spatial::{Point, Sites, balanced_clusters};

/// The places are compact groups of at least so many observations, and from 4 to 64 of them.
const FEWEST_IN_PLACE: usize = 60;
const PLACES: (usize, usize) = (4, 64);
/// By chance alone, the log ratio is about this over the root of a place's observations: the log of
/// a median absolute error has a standard deviation of 1.17 over that, and a normal's outer quarters
/// lie 2.54 apart.
const CHANCE: f64 = 3.0;
/// Errors are not independent, so chance is allowed so many times that.
const MARGIN: f64 = 1.5;
/// A smaller ratio, beyond chance, is not worth a slower model.
const LARGE: f64 = 1.6;

/// How the standardised errors' size differs from place to place. A place's size is a median, so
/// outliers do not count.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Unevenness {
    /// That in the worst quarter of the places, over that in the best.
    pub ratio: f64,
    /// Whether that is well beyond chance, and enough to matter.
    pub is_large: bool,
}

impl Unevenness {
    /// Of standardised `errors` at some `sites`, whatever their times. `None` if they are too few to
    /// tell.
    pub fn of(errors: &[f64], sites: &Sites) -> Option<Self> {
        let count = (errors.len() / FEWEST_IN_PLACE).min(PLACES.1);
        (count >= PLACES.0).then_some(())?;
        let axes = sites.space_axes();
        let place =
            |point: &Point| std::array::from_fn(|axis| f64::from(axis < axes) * point[axis]);
        let places = Vec::from_iter(sites.points().iter().map(place));
        let log_size = |members: &Vec<u32>| {
            let mut sizes = Vec::from_iter(members.iter().map(|&row| errors[row as usize].abs()));
            sizes
                .select_nth_unstable_by(members.len() / 2, f64::total_cmp)
                .1
                .ln()
        };
        let mut sizes = Vec::from_iter(balanced_clusters(&places, count).iter().map(log_size));
        sizes.sort_by(f64::total_cmp);
        let quarter = sizes.len() / 4;
        let mean = |sizes: &[f64]| sizes.iter().sum::<f64>() / quarter as f64;
        let log_ratio = mean(&sizes[sizes.len() - quarter..]) - mean(&sizes[..quarter]);
        let chance = CHANCE * (count as f64 / errors.len() as f64).sqrt();
        log_ratio.is_finite().then(|| Self {
            ratio: log_ratio.exp(),
            is_large: log_ratio > LARGE.ln().hypot(MARGIN * chance),
        })
    }
}

#[cfg(test)]
mod tests {
    use fieldwalk_samplers::normals;
    use fieldwalk_spatial::Geometry;

    use super::*;
    use crate::testing::{rng, uniforms};

    #[test]
    fn a_wild_region_is_large_and_chance_and_outliers_are_not() {
        for (seed, count) in (0..60).zip([300, 1000, 6000].into_iter().cycle()) {
            let rng = &mut rng(seed);
            let columns = [(); 2].map(|()| uniforms(count, rng));
            let sites = Sites::new(Geometry::Plane, &columns);
            let mut errors = normals(count, rng);
            errors.iter_mut().step_by(40).for_each(|own| *own *= 100.0);
            assert!(!Unevenness::of(&errors, &sites).unwrap().is_large, "{seed}");
            let eastern = errors
                .iter_mut()
                .zip(&columns[0])
                .filter(|(_, x)| **x > 0.5);
            eastern.for_each(|(own, _)| *own *= 4.0);
            assert!(Unevenness::of(&errors, &sites).unwrap().is_large, "{seed}");
        }
    }
}
