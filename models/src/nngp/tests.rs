//! The SIMD kernel against dense algebra on the same neighbourhoods.

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::simd::InstructionSet;
use fieldwalk_spatial::Correlation;

use super::*;
use crate::testing::*;

fn lay_out(rows: &Arc<Rows>, axes: usize, neighbors: usize) -> Neighbourhoods {
    Nngp::new(neighbors).unwrap().neighbourhoods(rows.clone(), &Metric::isotropic(axes, 1.0))
}

/// The dense covariance matrix that the neighbourhoods imply.
fn implied(model: &Neighbourhoods, process: &Process) -> Mat<f64> {
    let mut groups = vec![(model.head_rows.iter().map(|&row| row as usize).collect(), Vec::new())];
    for chunk in Neighbourhoods::conditionals(&model.chunks, process).unwrap() {
        for hood in 0..chunk.len() {
            let (own, parents) =
                (chunk.own_row(hood), Vec::from_iter(chunk.neighbours(hood).map(|(row, _)| row)));
            assert!(parents.iter().all(|&parent| model.ranks[parent] < model.ranks[own]));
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
        let (rows, process) = (rows(count, axes, index % 2 == 1), process(correlation, axes));
        let model = lay_out(&rows, axes, neighbors);
        let expected = implied(&model, &process);
        for set in InstructionSet::available() {
            let process =
                Process { covariance: process.covariance.clone().with_instructions(set), ..process };
            assert_has_covariance(&model, &process, &rows, &expected);
        }
    }
}

#[test]
fn more_neighbours_come_closer_to_the_exact_model() {
    let (rows, process) = (rows(300, 2, false), process(Correlation::Exponential, 2));
    // The excess log determinant is twice the Kullback-Leibler divergence.
    let exact = Dense(rows.clone()).factor(&process).unwrap().log_determinant;
    let excess =
        [3, 15, 60, 298].map(|m| lay_out(&rows, 2, m).factor(&process).unwrap().log_determinant - exact);
    assert!(excess.is_sorted_by(|a, b| a > b) && excess[1] < 0.5 && excess[3].abs() < 1e-6, "{excess:?}");
}

#[test]
fn simulation_has_the_implied_covariance() {
    let (rows, process) = (rows(25, 2, true), process(Correlation::Exponential, 2));
    let model = lay_out(&rows, 2, 2);
    assert_draws_have_covariance(&implied(&model, &process), |count, rng| {
        model.simulate(&process, count, rng).unwrap()
    });
}

#[test]
fn kriging_is_exact_when_every_row_is_a_neighbour_and_close_otherwise() {
    let (process, targets) = (process(Correlation::matern(1.5), 2), rows(270, 2, false).points.clone());
    let few = rows(40, 2, true);
    assert_krigs_exactly(&lay_out(&few, 2, 5), &process, &few, &[&targets[..], &few.points].concat());

    let many = rows(900, 2, false);
    let variances = |model: &dyn Structure| {
        model.kriging(&targets, &process)(&process, &many.columns()).unwrap().variances
    };
    for (near, exact) in variances(&lay_out(&many, 2, 15)).into_iter().zip(variances(&Dense(many.clone()))) {
        assert!(near >= exact - 1e-12 && near < exact + 0.02 * process.nugget, "{near} for {exact}");
    }
}

#[test]
fn a_singular_neighbourhood_fails_rather_than_being_jittered() {
    let (rows, process) = (rows(50, 2, false), process(Correlation::Exponential, 2));
    assert!(lay_out(&rows, 2, 5).factor(&Process { nugget: 0.0, ..process }).is_none());
}
