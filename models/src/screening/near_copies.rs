//! Rows that are nearly identical, as two exports of one table with different rounding give.
//!
//! The posterior is then proper, but these few pairs alone decide the nugget, and put it near zero.

use fieldwalk_spatial::{Groups, Point, Sites};

use super::listed;
use crate::core::caution::Caution;
use crate::core::observations::Observations;

/// Sites are as good as one within this share of the mean spacing.
const CLOSE: f64 = 1e-3;
/// Their readings are as good as equal within this share of the usual difference between
/// neighbours.
const ALIKE: f64 = 0.03;

pub(super) fn doubt_near_copies(
    observations: &Observations,
    row_number: &dyn Fn(usize) -> usize,
) -> Option<Caution> {
    let Observations {
        inputs, response, ..
    } = observations;
    let lag = |&(row, first): &(usize, usize)| (response[row] - response[first]).abs();
    let pairs = pairs_within(&inputs.sites, CLOSE)?;
    // Most data with replicates ends here.
    let (low, high) = response
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), y| {
            (low.min(*y), high.max(*y))
        });
    pairs
        .iter()
        .all(|pair| lag(pair) <= ALIKE * (high - low))
        .then_some(())?;
    let mut usual = Vec::from_iter(pairs_within(&inputs.sites, 2.0)?.iter().map(lag));
    let at = 3 * usual.len() / 4;
    let limit = ALIKE * *usual.select_nth_unstable_by(at, f64::total_cmp).1;
    let is_copy =
        |pair: &(usize, usize)| lag(pair) <= limit && inputs.noise(pair.0).known.sqrt() <= limit;
    pairs.iter().all(is_copy).then(|| {
        let numbers = |of: fn(&(usize, usize)) -> usize| {
            listed(pairs.iter().map(|pair| row_number(of(pair)).to_string()))
        };
        let (rows, verb) = if pairs.len() == 1 {
            ("row", "repeats")
        } else {
            ("rows", "repeat")
        };
        Caution::mild(format!(
            "{rows} {} nearly {verb} {rows} {}, and no readings so close together differ, which \
             puts the nugget near zero. If they are copies with other rounding, remove them",
            numbers(|pair| pair.0),
            numbers(|pair| pair.1)
        ))
    })
}

/// Each later row with the first in its cell, of a grid whose cells are this `share` of the mean
/// spacing. Times must be equal.
fn pairs_within(sites: &Sites, share: f64) -> Option<Vec<(usize, usize)>> {
    let axes = sites.space_axes();
    let extents = sites.extents();
    let origin = sites.points()[0];
    let along = (sites.len() as f64).powf(1.0 / axes.min(2) as f64);
    let cell = |point: &Point| {
        std::array::from_fn(|axis| match share * extents[axis] / along {
            width if axis < axes && width > 0.0 => ((point[axis] - origin[axis]) / width).round(),
            _ => point[axis],
        })
    };
    let groups = Groups::of_repeated(&Vec::from_iter(sites.points().iter().map(cell)))?;
    let later = groups.iter().flat_map(|rows| {
        rows[1..]
            .iter()
            .map(|&row| (row as usize, rows[0] as usize))
    });
    let mut pairs = Vec::from_iter(later);
    pairs.sort_unstable();
    Some(pairs)
}

#[cfg(test)]
mod tests {
    use fieldwalk_samplers::normals;

    use super::*;
    use crate::testing::*;
    use crate::{Geometry, Inputs};

    #[test]
    fn copies_with_other_rounding_are_doubted_and_replicates_are_not() {
        let doubt = |moved: f64, changed: f64, error: f64| {
            let rng = &mut rng(1);
            let mut x = uniforms(150, rng);
            let mut y = uniforms(150, rng);
            let mut z = normals(150, rng);
            for (column, change) in [(&mut x, moved), (&mut y, 0.0), (&mut z, changed)] {
                column.extend_from_within(..5);
                column[150..].iter_mut().for_each(|value| *value += change);
            }
            let inputs =
                Inputs::new(Sites::new(Geometry::Plane, &[x, y])).with_error_sd(vec![error; 155]);
            doubt_near_copies(&Observations::new(inputs, z), &|row| row + 1)
                .map(|caution| caution.text)
        };
        assert!(
            doubt(1e-7, 0.0, 0.0)
                .unwrap()
                .starts_with("rows 151, 152, 153, 154 and 155 nearly repeat rows 1, 2")
        );
        assert!(doubt(0.0, 0.004, 0.0).is_some() && doubt(0.0, 0.0, 0.001).is_some());
        assert_eq!(
            [
                doubt(0.0, 0.3, 0.0),
                doubt(0.0, 0.0, 0.3),
                doubt(0.02, 0.0, 0.0)
            ],
            [None, None, None]
        );
    }
}
