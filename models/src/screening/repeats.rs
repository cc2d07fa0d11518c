//! Rows that are identical.
//!
//! Only noise can make two readings at one site differ. If no two do, beyond what the covariates
//! explain, the likelihood grows without bound as the nugget goes to zero.

use fieldwalk_numerics::dense::{add_scaled, dot};
use fieldwalk_spatial::Groups;

use super::listed;
use crate::core::caution::Caution;
use crate::core::observations::Observations;
use crate::core::prior::Prior;
use crate::core::{Character, FieldSpec};

/// What is left of a column after others are taken out is rounding, below this share of its length.
const ROUNDING: f64 = 1e-10;

/// An observation that is identical to an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repeat {
    /// Its index.
    pub copy: usize,
    /// That of the first like it.
    pub original: usize,
}

impl Repeat {
    /// The indices below `count` that are no copies among `repeats`.
    pub fn others(repeats: &[Self], count: usize) -> Vec<usize> {
        let mut is_copy = vec![false; count];
        repeats
            .iter()
            .for_each(|repeat| is_copy[repeat.copy] = true);
        (0..count).filter(|&at| !is_copy[at]).collect()
    }

    /// The warning that these `repeats` were left out.
    pub fn caution(repeats: &[Self], row_number: &dyn Fn(usize) -> usize) -> Caution {
        Caution::mild(format!(
            "{}. With no replicates that differ, identical rows would put the nugget at zero, so \
             each is counted once. If they are separate readings that rounding made equal, give \
             their error with --error-sd",
            describe(repeats, row_number)
        ))
    }
}

fn describe(repeats: &[Repeat], row_number: &dyn Fn(usize) -> usize) -> String {
    let numbers = |of: fn(&Repeat) -> usize| {
        listed(repeats.iter().map(|one| row_number(of(one)).to_string()))
    };
    let copies = numbers(|one| one.copy);
    let originals = numbers(|one| one.original);
    match repeats {
        [_] => format!("row {copies} repeats row {originals} exactly"),
        _ => format!("rows {copies} repeat rows {originals} exactly"),
    }
}

/// The readings that share a site and have no known error.
struct Replicates {
    repeats: Vec<Repeat>,
    /// Each of the other later readings, with its site's first.
    differing: Vec<(usize, usize)>,
    /// The pairs of readings that share a site.
    pairs: f64,
}

impl Replicates {
    fn of(observations: &Observations) -> Option<Self> {
        let Observations {
            inputs, response, ..
        } = observations;
        let sites =
            Groups::of_repeated_among(inputs.sites.points(), |row| inputs.noise(row).known == 0.0)?;
        let footprint = |row: usize| inputs.footprints.iter().flat_map(move |all| all[row]);
        let key = |row: usize| {
            let covariates = inputs.covariates.iter().map(move |column| column[row]);
            footprint(row)
                .chain([response[row]])
                .chain(covariates)
                .map(|x| (x + 0.0).to_bits())
        };
        let mut repeats = Vec::new();
        let mut differing = Vec::new();
        let mut pairs = 0.0;
        for members in sites.iter().filter(|members| members.len() > 1) {
            let mut rows = Vec::from_iter(members.iter().map(|&row| row as usize));
            pairs += (rows.len() * (rows.len() - 1) / 2) as f64;
            rows.sort_by(|&a, &b| key(a).cmp(key(b)));
            for support in rows.chunk_by(|&a, &b| footprint(a).eq(footprint(b))) {
                let first = support.iter().copied().min().unwrap_or_default();
                for alike in support.chunk_by(|&a, &b| key(a).eq(key(b))) {
                    repeats.extend(alike[1..].iter().map(|&copy| Repeat {
                        copy,
                        original: alike[0],
                    }));
                    differing.extend((alike[0] != first).then_some((alike[0], first)));
                }
            }
        }
        repeats.sort_by_key(|repeat| repeat.copy);
        Some(Self {
            repeats,
            differing,
            pairs,
        })
    }

    /// The degrees of freedom within sites, if the covariates explain every difference there.
    fn noiseless_freedom(&self, observations: &Observations) -> Option<usize> {
        let mut basis: Vec<Vec<f64>> = Vec::new();
        let mut adds_to_basis = |column: &Vec<f64>| {
            let mut lags = Vec::from_iter(
                self.differing
                    .iter()
                    .map(|&(row, first)| column[row] - column[first]),
            );
            let before = dot(&lags, &lags).sqrt();
            for direction in basis.iter().chain(&basis) {
                let along = dot(&lags, direction);
                add_scaled(&mut lags, -along, direction);
            }
            let left = dot(&lags, &lags).sqrt();
            let is_new = left > ROUNDING * before;
            basis.extend(is_new.then(|| lags.iter().map(|lag| lag / left).collect()));
            is_new
        };
        let rank = observations
            .inputs
            .covariates
            .iter()
            .filter(|column| adds_to_basis(column))
            .count();
        (!adds_to_basis(&observations.response))
            .then(|| self.repeats.len() + self.differing.len() - rank)
    }

    /// A generous count of the ties that the response's rounding would give by chance.
    fn chance_ties(&self, response: &[f64]) -> f64 {
        let mut values = response.to_vec();
        values.sort_unstable_by(f64::total_cmp);
        let runs = || values.chunk_by(|a, b| a == b);
        // Where most values are unique, only the narrowest gaps between them show the rounding.
        let is_sparse = 2 * runs().filter(|equal| equal.len() == 1).count() > values.len();
        let levels = Vec::from_iter(
            runs()
                .filter(|equal| is_sparse || equal.len() > 1)
                .map(|equal| equal[0]),
        );
        let mut steps = Vec::from_iter(levels.windows(2).map(|pair| pair[1] - pair[0]));
        if steps.is_empty() || self.differing.is_empty() {
            return 0.0;
        }
        let at = steps.len() / if is_sparse { 10 } else { 2 };
        let step = *steps.select_nth_unstable_by(at, f64::total_cmp).1;
        let mut lags = Vec::from_iter(
            self.differing
                .iter()
                .map(|&(row, first)| (response[row] - response[first]).abs()),
        );
        let lag = *lags
            .select_nth_unstable_by(self.differing.len() / 2, f64::total_cmp)
            .1;
        self.pairs * (step / lag).min(1.0)
    }
}

/// The observations that repeat earlier ones, if they would make the posterior improper.
pub(crate) fn improper_repeats(
    character: Character,
    field: &FieldSpec,
    observations: &Observations,
) -> Vec<Repeat> {
    let is_at_risk = lets_nugget_vanish(character, field) && observations.check().is_ok();
    let replicates = is_at_risk.then(|| Replicates::of(observations)).flatten();
    let improper = replicates
        .filter(|all| !all.repeats.is_empty() && all.noiseless_freedom(observations).is_some());
    improper.map_or_else(Vec::new, |all| all.repeats)
}

pub(super) fn has_free_nugget(character: Character, field: &FieldSpec) -> bool {
    character.is_gaussian && field.fixed.iter().all(|(name, _)| name != "nugget")
}

fn lets_nugget_vanish(character: Character, field: &FieldSpec) -> bool {
    let is_kept_off_zero = match field.priors.iter().rfind(|(name, _)| name == "nugget") {
        Some((_, Prior::InverseGamma(..) | Prior::LogNormal(..))) => true,
        Some((_, Prior::Uniform(low, _))) => *low > 0.0,
        _ => false,
    };
    has_free_nugget(character, field) && !is_kept_off_zero && !character.is_low_rank
}

/// Of ties that remain in the data, under a free nugget.
pub(super) fn doubt_ties(
    character: Character,
    field: &FieldSpec,
    observations: &Observations,
    row_number: &dyn Fn(usize) -> usize,
) -> Option<Caution> {
    let replicates = Replicates::of(observations)?;
    if lets_nugget_vanish(character, field)
        && replicates
            .noiseless_freedom(observations)
            .is_some_and(|freedom| freedom > 0)
    {
        let (row, first) = replicates
            .repeats
            .first()
            .map_or_else(|| replicates.differing[0], |one| (one.copy, one.original));
        return Some(Caution::grave(format!(
            "readings at one site, such as rows {} and {}, never differ by more than the terms \
             explain, so the posterior is improper, with the nugget at zero. Keep one row for \
             each site, or give --error-sd",
            row_number(first),
            row_number(row)
        )));
    }
    // The nugget falls by the share of ties, and its relative error is sqrt(2 / freedom).
    let ties = replicates.repeats.len() as f64;
    let freedom = (replicates.repeats.len() + replicates.differing.len()) as f64;
    (ties > 0.7 * freedom.sqrt()).then_some(())?;
    let chance = replicates.chance_ties(&observations.response);
    (ties > chance + 3.0 * chance.sqrt() + 1.0).then(|| {
        Caution::mild(format!(
            "{}, which is more often than rounding explains. They are kept, and make the nugget \
             too small; remove them if they were pasted twice",
            describe(&replicates.repeats, row_number)
        ))
    })
}

#[cfg(test)]
mod tests {
    use fieldwalk_samplers::normals;

    use super::*;
    use crate::testing::*;
    use crate::{Geometry, Inputs, ModelSpec, Sites};

    /// Rows of a site, a covariate and a response, after twenty that are all different.
    fn with(more: &[[f64; 3]]) -> Observations {
        let mut rows = Vec::from_iter((0..20).map(f64::from).map(|at| [at, at.cos(), at.sin()]));
        rows.extend(more);
        let column = |at: usize| Vec::from_iter(rows.iter().map(|row| row[at]));
        let inputs = Inputs::new(Sites::new(Geometry::Plane, &[column(0)])).with_intercept();
        Observations::new(inputs.with_covariate("depth", column(1)), column(2))
    }

    const COPY_OF_FIRST: [f64; 3] = [0.0, 1.0, 0.0];

    #[test]
    fn copies_go_only_where_no_replicate_shows_noise() {
        let copies = |more: &[[f64; 3]]| ModelSpec::default().improper_repeats(&with(more));
        assert_eq!(
            copies(&[COPY_OF_FIRST]),
            [Repeat {
                copy: 20,
                original: 0
            }]
        );
        assert_eq!(copies(&[COPY_OF_FIRST, [0.0, 1.0, 0.4]]), []);
        // The covariate can explain one difference, but not two.
        assert_eq!(copies(&[COPY_OF_FIRST, [0.0, 2.0, 0.4]]).len(), 1);
        assert_eq!(
            copies(&[COPY_OF_FIRST, [0.0, 2.0, 0.4], [0.0, 3.0, 0.5]]),
            []
        );
    }

    #[test]
    fn copies_stay_where_the_noise_cannot_vanish() {
        let observations = with(&[COPY_OF_FIRST]);
        let fixed = ModelSpec {
            fixed: vec![("nugget".into(), vec![0.1])],
            ..ModelSpec::default()
        };
        let firm = ModelSpec {
            priors: vec![("nugget".into(), Prior::InverseGamma(2.0, 0.1))],
            ..ModelSpec::default()
        };
        assert!(
            [fixed, firm]
                .iter()
                .all(|spec| spec.improper_repeats(&observations).is_empty())
        );
        let known = Observations::new(
            observations.inputs.with_error_sd(vec![0.1; 21]),
            observations.response,
        );
        assert_eq!(ModelSpec::default().improper_repeats(&known), []);
    }

    #[test]
    fn equal_readings_with_other_covariates_are_a_grave_doubt() {
        let observations = with(&[[0.0, 2.0, 0.0], [0.0, 3.0, 0.0]]);
        assert!(
            doubt_ties(
                Character::default(),
                &FieldSpec::default(),
                &observations,
                &|row| row
            )
            .unwrap()
            .grave
        );
    }

    #[test]
    fn ties_are_doubted_only_beyond_chance() {
        let doubt = |visits: usize, step: f64, pasted: usize| {
            let noise = normals(600, &mut rng(2));
            let reading = |at: usize| {
                [
                    30.0 + (at / visits) as f64,
                    0.0,
                    (noise[at] / step).round() * step,
                ]
            };
            doubt_ties(
                Character::default(),
                &FieldSpec::default(),
                &with(&Vec::from_iter((0..600).chain(0..pasted).map(reading))),
                &|row| row,
            )
        };
        for (visits, step) in [
            (2, 1.0),
            (2, 0.1),
            (5, 0.1),
            (100, 0.1),
            (100, 0.01),
            (300, 0.001),
        ] {
            assert_eq!(
                doubt(visits, step, 0),
                None,
                "{visits} visits, rounded to {step}"
            );
        }
        assert!(doubt(2, 0.001, 100).unwrap().text.contains("pasted"));
    }
}
