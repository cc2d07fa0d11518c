use super::*;
use crate::core::{Amount, Censoring, FamilySpec};
use crate::testing::rng;

/// Each family, with a weight and parameters.
fn cases() -> impl Iterator<Item = (FamilySpec, f64, &'static [f64])> {
    let case = |family: FamilySpec| match family {
        FamilySpec::Binomial(_) => (family, 12.0, &[][..]),
        FamilySpec::Poisson => (family, 1.0, &[][..]),
        FamilySpec::NegativeBinomial | FamilySpec::Hurdle(Amount::NegativeBinomial) => {
            (family, 1.0, &[0.7][..])
        }
        FamilySpec::Tweedie => (family, 2.0, &[3.0, 1.4][..]),
        FamilySpec::Student => (family, 2.0, &[0.6, 7.0][..]),
        FamilySpec::Gaussian | FamilySpec::Hurdle(Amount::LogNormal) => (family, 2.0, &[0.6][..]),
        _ => (family, 2.0, &[4.0][..]),
    };
    FamilySpec::all().map(case)
}

/// `benches/family_values.py` made the table.
#[test]
fn densities_and_derivatives_match_the_reference_far_into_the_tails() {
    let mut unseen =
        Vec::from_iter(FamilySpec::all().map(|family| format!("{:?}", family.likelihood())));
    for line in include_str!("reference.csv").lines().skip(1) {
        let cells = Vec::from_iter(line.split(','));
        let numbers = Vec::from_iter(cells[2..].iter().map(|cell| cell.parse::<f64>().unwrap()));
        let [
            log_density,
            first,
            second,
            eta,
            value,
            weight,
            ref parameters @ ..,
        ] = numbers[..]
        else {
            panic!("{line}")
        };
        let family = cells[0].parse::<FamilySpec>().unwrap().likelihood();
        unseen.retain(|name| *name != format!("{family:?}"));
        let observed = Observed {
            family: &*family,
            value,
            censoring: match cells[1] {
                "left" => Censoring::Left,
                "right" => Censoring::Right,
                _ => Censoring::None,
            },
            condition: Condition {
                weight,
                ..Condition::new(f64::NAN, parameters)
            },
        };
        let derivatives = observed.derivatives(eta);
        for (got, expected, tolerance) in [
            (
                observed.log_kernel(eta) + observed.log_constant(),
                log_density,
                1e-10,
            ),
            (derivatives.first, first, 1e-9),
            (derivatives.second, second, 1e-7),
        ] {
            assert!(
                (got - expected).abs() < tolerance * (1e-5 + expected.abs()),
                "{got} for {expected} in {line}"
            );
        }
    }
    assert_eq!(unseen, [""; 0]);
}

fn log_density(family: FamilySpec, value: f64, parameters: &[f64]) -> f64 {
    let condition = Condition::new(0.5, parameters);
    let family = family.likelihood();
    family.log_kernel(value, condition) + family.log_constant(value, condition)
}

#[test]
fn a_huge_shape_gives_the_limiting_density_or_none() {
    for huge in [1e11, 1e14, 1e17, 1e40] {
        let counts = log_density(FamilySpec::NegativeBinomial, 7.0, &[huge]);
        assert!((counts - log_density(FamilySpec::Poisson, 7.0, &[])).abs() < 1e-8);
        let heavy = log_density(FamilySpec::Student, 2.0, &[0.6, huge]);
        assert!((heavy - log_density(FamilySpec::Gaussian, 2.0, &[0.6])).abs() < 1e-8);
        for (family, parameters) in [
            (FamilySpec::Gamma, &[huge][..]),
            (FamilySpec::Beta, &[huge]),
            (FamilySpec::Tweedie, &[huge.recip(), 1.5]),
        ] {
            assert_eq!(log_density(family, 0.6, parameters), f64::NEG_INFINITY);
        }
    }
    let [below, above] = [1e4 - 1e-9, 1e4].map(|x| special::ln_rising(x, 30.0));
    assert!((below - above).abs() < 1e-9);
}

#[test]
fn draws_moments_densities_and_probabilities_describe_one_distribution() {
    const DRAWS: usize = 40_000;
    for ((spec, weight, parameters), eta) in cases().flat_map(|case| [(case, -1.0), (case, 1.3)]) {
        let family = spec.likelihood();
        let condition = Condition {
            weight,
            ..Condition::new(eta, parameters)
        };
        let rng = &mut rng(1);
        let mut draws = Vec::from_iter((0..DRAWS).map(|_| family.draw(condition, rng)));
        draws.sort_by(f64::total_cmp);
        assert!(
            draws
                .iter()
                .all(|value| family.objection(*value, weight).is_none()),
            "{spec}"
        );
        let assert_mean = |of: &dyn Fn(f64) -> f64, expected: f64| {
            let errors = || draws.iter().map(|value| of(*value) - expected);
            let z = errors().sum::<f64>()
                / errors()
                    .map(|error| error * error + 1e-4)
                    .sum::<f64>()
                    .sqrt();
            assert!(
                z.abs() < 4.5,
                "{spec} at {eta}: {z} standard errors from {expected}"
            );
        };
        let (mean, variance) = family.moments(condition);
        assert_mean(&|value| value, mean);
        assert_mean(&|value| (value - mean).powi(2), variance);
        let below = |value: f64| family.probability_at_most(value, condition);
        for value in [1, 5, 9].map(|tenths| draws[tenths * DRAWS / 10]) {
            assert_mean(&|other| f64::from(other <= value), below(value));
            let density = match value {
                _ if family.is_discrete() || value == 0.0 => below(value) - below(value - 1.0),
                _ => (below(value + 1e-5) - below(value - 1e-5)) / 2e-5,
            };
            let own = family.log_density(value, condition).exp();
            assert!(
                (own - density).abs() < 1e-5 * (1.0 + density),
                "{spec} at {value}: {own} for {density}"
            );
        }
    }
}

#[test]
fn averages_over_eta_match_a_fine_grid() {
    let check = |observed: Observed<'_>, mean: f64, sd: f64| {
        let step = 2e-4;
        let term = |node: i32| {
            let z = step * f64::from(node);
            (observed.log_kernel(mean + sd * z) + observed.log_constant() - 0.5 * z * z).exp()
        };
        let plain =
            ((-50_000..50_000).map(term).sum::<f64>() * step / std::f64::consts::TAU.sqrt()).ln();
        let fast = observed.log_average(mean, sd);
        let Observed {
            family,
            value,
            censoring,
            ..
        } = observed;
        assert!(
            (fast - plain).abs() < 2e-3,
            "{family:?} {value} {censoring:?}, {mean} ± {sd}: {fast} for {plain}"
        );
    };
    for (spec, weight, parameters) in cases() {
        let family = &*spec.likelihood();
        let condition = Condition {
            weight,
            ..Condition::new(0.0, parameters)
        };
        let rng = &mut rng(2);
        let sides = [Censoring::None, Censoring::Left, Censoring::Right];
        for (mean, sd) in [(0.3, 0.02), (-2.0, 1.0), (1.0, 3.0), (7.0, 4.0)] {
            for z in [-2.5, 0.0, 1.0] {
                let value = family.draw(condition.at(mean + sd * z), rng);
                for &censoring in &sides[..if spec.is_additive() { 3 } else { 1 }] {
                    check(
                        Observed {
                            family,
                            value,
                            censoring,
                            condition,
                        },
                        mean,
                        sd,
                    );
                }
            }
            let step = 1e-3;
            let term =
                |z: f64| family.moments(condition.at(mean + sd * z)).0 * (-0.5 * z * z).exp();
            let sum: f64 = (-12_000..12_000)
                .map(|node| term(step * f64::from(node)))
                .sum();
            let ratio = family.averaged_mean(condition.at(mean), sd) * std::f64::consts::TAU.sqrt()
                / (sum * step);
            assert!((ratio - 1.0).abs() < 1e-3, "{spec}, {mean} ± {sd}: {ratio}");
        }
    }
}

#[test]
fn names_come_back() {
    for family in FamilySpec::all() {
        assert_eq!(family.to_string().parse::<FamilySpec>().unwrap(), family);
    }
    assert_eq!(
        "Binomial( logit )".parse::<FamilySpec>().unwrap(),
        presence()
    );
    assert!(
        "hurdle"
            .parse::<FamilySpec>()
            .unwrap_err()
            .to_string()
            .contains("hurdle(gamma)")
    );
}
