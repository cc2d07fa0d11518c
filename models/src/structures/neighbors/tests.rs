//! The SIMD kernel against dense algebra on the same neighbourhoods.

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::simd::InstructionSet;
use fieldwalk_spatial::{Correlation, Sites};

use super::*;
use crate::testing::*;

fn lay_out(rows: &Arc<Rows>, axes: usize, neighbors: usize) -> Neighbourhoods {
    Nngp::new(neighbors).neighbourhoods(rows.clone(), &Metric::isotropic(axes, 1.0))
}

/// The dense covariance matrix that the neighbourhoods imply.
fn implied(model: &Neighbourhoods, process: &Process) -> Mat<f64> {
    let mut groups = vec![(
        model.head_rows.iter().map(|&row| row as usize).collect(),
        Vec::new(),
    )];
    for chunk in Neighbourhoods::conditionals(&model.chunks, process).unwrap() {
        for hood in 0..chunk.len() {
            let own = chunk.own_row(hood);
            let parents = Vec::from_iter(chunk.neighbours(hood).map(|(row, _)| row));
            assert!(
                parents
                    .iter()
                    .all(|&parent| model.search.ranks[parent] < model.search.ranks[own])
            );
            groups.push((vec![own], parents));
        }
    }
    conditioned_covariance(&plain_covariance(process, &model.rows), &groups)
}

#[test]
fn every_instruction_set_matches_dense_algebra() {
    use Correlation::{Cauchy, Exponential, Gaussian, Spherical};
    let cases = [
        (301, 2, 15, Exponential),
        (40, 1, 1, Correlation::matern(1.5)),
        (41, 3, 2, Correlation::matern(2.5)),
        (62, 2, 3, Correlation::matern(0.8)),
        (63, 3, 8, Gaussian),
        (64, 1, 5, Cauchy),
        (30, 2, 28, Spherical),
    ];
    for (index, (count, axes, neighbors, correlation)) in cases.into_iter().enumerate() {
        let rows = rows(count, axes, index % 2 == 1);
        let process = process(correlation, axes);
        let model = lay_out(&rows, axes, neighbors);
        let expected = implied(&model, &process);
        for set in InstructionSet::available() {
            let process = Process {
                covariance: process.covariance.clone().with_instructions(set),
                ..process
            };
            assert_has_covariance(&model, &process, &rows, &expected);
        }
    }
}

#[test]
fn more_neighbours_come_closer_to_the_exact_model() {
    let rows = rows(300, 2, false);
    let process = process(Correlation::Exponential, 2);
    // The excess log determinant is twice the Kullback-Leibler divergence.
    let exact = Dense(rows.clone())
        .factor(&process)
        .unwrap()
        .log_determinant;
    let excess = [3, 15, 60, 298].map(|m| {
        lay_out(&rows, 2, m)
            .factor(&process)
            .unwrap()
            .log_determinant
            - exact
    });
    assert!(
        excess.is_sorted_by(|a, b| a > b) && excess[1] < 0.5 && excess[3].abs() < 1e-6,
        "{excess:?}"
    );
}

#[test]
fn simulation_has_the_implied_covariance() {
    let rows = rows(25, 2, true);
    let process = process(Correlation::Exponential, 2);
    let model = lay_out(&rows, 2, 2);
    assert_draws_have_covariance(&implied(&model, &process), |count, rng| {
        model.simulate(&process, count, rng).unwrap()
    });
}

#[test]
fn kriging_is_exact_when_every_row_is_a_neighbour_and_close_otherwise() {
    let process = process(Correlation::matern(1.5), 2);
    let targets = rows(270, 2, false).points.clone();
    let few = rows(40, 2, true);
    assert_krigs_exactly(
        &lay_out(&few, 2, 5),
        &process,
        &few,
        &[&targets[..], &few.points].concat(),
    );

    let many = rows(900, 2, false);
    let variances = |model: &dyn Structure| {
        model.kriging(&targets, &process)(&process, &many.columns())
            .unwrap()
            .variances
    };
    for (near, exact) in variances(&lay_out(&many, 2, 15))
        .into_iter()
        .zip(variances(&Dense(many.clone())))
    {
        assert!(
            near >= exact - 1e-12 && near < exact + 0.02 * process.nugget,
            "{near} for {exact}"
        );
    }
}

#[test]
fn a_singular_neighbourhood_fails_rather_than_being_jittered() {
    let rows = rows(50, 2, false);
    let process = process(Correlation::Exponential, 2);
    assert!(
        lay_out(&rows, 2, 5)
            .factor(&Process {
                nugget: 0.0,
                ..process
            })
            .is_none()
    );
}

/// Stations in the unit square, each read on most of some days.
fn stations(count: usize, days: usize) -> (Arc<Rows>, Sites) {
    let places = rows(count + 1, 2, false);
    let rng = &mut rng(3);
    let kept = Vec::from_iter(
        (0..count * days)
            .zip(uniforms(count * days, rng))
            .filter(|kept| kept.1 < 0.9),
    );
    let column = |axis: usize| {
        kept.iter()
            .map(|(at, _)| places.points[at % count][axis])
            .collect()
    };
    let sites = Sites::new(crate::Geometry::Plane, &[column(0), column(1)]).at_times(
        &Vec::from_iter(kept.iter().map(|(at, _)| (at / count) as f64)),
    );
    let columns = [vec![1.0; kept.len()], normals(kept.len(), rng)];
    (
        Arc::new(Rows::new(&crate::Inputs::new(sites.clone()), &columns)),
        sites,
    )
}

/// A separable process, and its metric.
fn separable(range: f64, time_range: f64) -> (Process, Metric) {
    use fieldwalk_spatial::{Covariance, Term, Time};
    let space = Metric::isotropic(2, range);
    let time = Metric::new(vec![Metric::row(2, time_range)]);
    let both = Metric::new([space.rows(), time.rows()].concat());
    let time = Some(Time::Separable(time));
    let term = Term {
        variance: 1.0,
        correlation: Correlation::Exponential,
        metric: space,
        time,
    };
    (
        Process {
            covariance: Covariance::new(vec![term]),
            nugget: 0.1,
        },
        both,
    )
}

#[test]
fn guided_neighbours_match_dense_algebra() {
    let (rows, sites) = stations(9, 12);
    let (process, metric) = separable(0.5, 3.0);
    let model = Nngp {
        neighbors: 7,
        choice: Choice::under(Some(process.clone()), &sites),
    }
    .neighbourhoods(rows.clone(), &metric);
    assert_has_covariance(&model, &process, &rows, &implied(&model, &process));
}

/// Whether a reading's nearest are its own day's or its own station's.
#[test]
fn a_guide_lowers_the_divergence_at_stations() {
    let (rows, sites) = stations(25, 40);
    // With a long memory, the best 15 of all earlier rows still leave two thirds of it.
    for (range, time_range, share) in [(2.0, 2.0, 0.5), (0.5, 100.0, 0.9)] {
        let (process, metric) = separable(range, time_range);
        let exact = Dense(rows.clone())
            .factor(&process)
            .unwrap()
            .log_determinant;
        let excess = |guide: Option<Process>| {
            let model = Nngp {
                neighbors: 15,
                choice: Choice::under(guide, &sites),
            }
            .neighbourhoods(rows.clone(), &metric);
            model.factor(&process).unwrap().log_determinant - exact
        };
        let guided = excess(Some(process.clone()));
        let plain = excess(None);
        assert!(guided < share * plain, "{guided} against {plain}");
    }
}

#[test]
fn factors_that_keep_no_layout_are_the_layouts() {
    let rows = rows(700, 2, true);
    let process = process(Correlation::Exponential, 2);
    let cases = [Case {
        process: process.clone(),
        rows: None,
    }];
    let streamed = Nngp::new(9)
        .factor_each(rows.clone(), &Metric::isotropic(2, 1.0), &cases)
        .unwrap();
    assert!(
        streamed[0]
            .entries()
            .eq(lay_out(&rows, 2, 9).factor(&process).unwrap().entries())
    );
}

/// Readings in tight clusters say far less about the mean than their nearest neighbours suggest.
#[test]
fn a_spread_choice_sees_beyond_a_cluster() {
    let mut clustered = Rows::clone(&rows(600, 2, false));
    let scattered = clustered.points.clone();
    for (row, point) in clustered.points.iter_mut().enumerate() {
        *point = std::array::from_fn(|axis| scattered[row % 10][axis] + 0.02 * point[axis]);
    }
    let rows = Arc::new(clustered);
    let process = process(Correlation::Exponential, 2);
    let information = |structure: &dyn Structure| structure.factor(&process).unwrap().gram[(0, 0)];
    let [nearest, spread] = [Choice::Geometric(1), Choice::Spread].map(|choice| {
        Nngp {
            neighbors: 30,
            choice,
        }
        .neighbourhoods(rows.clone(), &Metric::isotropic(2, 1.0))
    });
    let error =
        |model: &Neighbourhoods| (information(model) - information(&Dense(rows.clone()))).abs();
    assert!(
        error(&spread) < error(&nearest),
        "{} against {}",
        error(&spread),
        error(&nearest)
    );
    assert_has_covariance(&spread, &process, &rows, &implied(&spread, &process));
}
