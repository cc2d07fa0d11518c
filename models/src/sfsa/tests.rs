//! The approximation and its special cases against dense algebra.

use fieldwalk_spatial::{Correlation, Geometry};

use super::*;
use crate::structures::neighbors::{Choice, Nngp};
use crate::testing::*;

const COUNT: usize = 70;

fn layout(
    rows: &Arc<Rows>,
    knots: Knots,
    blocks: Blocks,
    order: BlockOrder,
    neighbors: usize,
) -> Layout {
    let sites = Sites::new(
        Geometry::Plane,
        &[0, 1].map(|axis| rows.points.iter().map(|point| point[axis]).collect()),
    );
    Sfsa {
        settings: SfsaSettings {
            knots,
            blocks,
            order,
            neighbors,
        },
        space: sites,
    }
    .layout(rows.clone(), &Metric::isotropic(2, 1.0))
}

/// The joint covariance of the rows and then the targets, by Theorems 1 and 2.
fn implied(model: &Layout, process: &Process, targets: &[Point]) -> Mat<f64> {
    let points = [&model.rows.points[..], targets].concat();
    let cross = plain_cross(process, &model.knots, &points);
    let inner = plain_cross(process, &model.knots, &model.knots);
    let smooth = product(
        cross.transpose(),
        product(inverse(&inner).as_ref(), cross.as_ref()).as_ref(),
    );
    let mut residual = plain_cross(process, &points, &points) - &smooth;
    (0..COUNT)
        .for_each(|row| residual[(row, row)] += model.rows.noise[row].variance(process.nugget));
    let rows = |blocks: &[usize]| {
        Vec::from_iter(model.rows_of(blocks).into_iter().map(|row| row as usize))
    };
    let mut groups: Vec<_> = model
        .blocks
        .iter()
        .enumerate()
        .map(|(at, block)| (rows(&[at]), rows(&block.parents)))
        .collect();
    for (target, block) in model.blocks_of(targets).into_iter().enumerate() {
        let Block {
            parents, followers, ..
        } = &model.blocks[block];
        groups.push((
            vec![COUNT + target],
            rows(&[parents, &[block][..], followers].concat()),
        ));
    }
    conditioned_covariance(&residual, &groups) + smooth
}

fn assert_matches_theory(model: &Layout, process: &Process) {
    let targets = &rows(21, 2, false).points[..20];
    let joint = implied(model, process, targets);
    let own = Vec::from_iter(0..COUNT);
    let new = Vec::from_iter(COUNT..COUNT + 20);
    let observed = select(&joint, &own, &own);
    let variances = Vec::from_iter(new.iter().map(|&at| joint[(at, at)]));
    assert_has_covariance(model, process, &model.rows, &observed);
    assert_krigs(
        model,
        process,
        (&model.rows, targets),
        (&observed, &select(&joint, &own, &new)),
        &variances,
    );
}

#[test]
fn every_design_matches_the_theorems() {
    let rows = rows(COUNT, 2, true);
    let process = process(Correlation::matern(1.5), 2);
    for (knots, blocks, order, neighbors) in [
        (Knots::Grid(9), Blocks::Grid(9), BlockOrder::Sorted, 2),
        (
            Knots::KMeans(5),
            Blocks::Clustered(7),
            BlockOrder::CenterOut,
            1,
        ),
        (Knots::Random(11), Blocks::Grid(60), BlockOrder::Random, 3),
        // FSA-Block, the block-conditional likelihood, and independent blocks.
        (Knots::Grid(6), Blocks::Clustered(5), BlockOrder::MaxMin, 0),
        (Knots::Grid(0), Blocks::Grid(6), BlockOrder::MaxMin, 2),
        (Knots::Grid(0), Blocks::Grid(4), BlockOrder::Sorted, 0),
    ] {
        let model = layout(&rows, knots, blocks, order, neighbors);
        for (index, block) in model.blocks.iter().enumerate() {
            assert!(
                block.parents.len() == neighbors.min(index)
                    && block.parents.iter().all(|&parent| parent < index)
            );
        }
        assert_matches_theory(&model, &process);
    }
}

#[test]
fn one_block_or_all_earlier_blocks_is_exact_even_with_redundant_knots() {
    let observed = rows(COUNT, 2, true);
    for (correlation, knots, blocks, neighbors) in [
        (Correlation::Exponential, 9, 1, 0),
        (Correlation::Cauchy, 4, 6, 5),
        (Correlation::Gaussian, 400, 3, 2),
    ] {
        let model = layout(
            &observed,
            Knots::Grid(knots),
            Blocks::Clustered(blocks),
            BlockOrder::Sorted,
            neighbors,
        );
        let process = process(correlation, 2);
        assert_has_covariance(
            &model,
            &process,
            &observed,
            &plain_covariance(&process, &observed),
        );
        assert_krigs_exactly(&model, &process, &observed, &rows(300, 2, false).points);
    }
}

#[test]
fn one_point_blocks_without_knots_are_nngp_on_the_nearest_points() {
    let rows = Arc::new(rows(COUNT, 2, false).subset(&Vec::from_iter(0..69)));
    let process = process(Correlation::Exponential, 2);
    let ours = layout(
        &rows,
        Knots::Grid(0),
        Blocks::Clustered(69),
        BlockOrder::MaxMin,
        5,
    )
    .factor(&process)
    .unwrap();
    let theirs = Nngp {
        neighbors: 5,
        choice: Choice::Geometric(1),
    }
    .lay_out(rows, &Metric::isotropic(2, 1.0))
    .factor(&process)
    .unwrap();
    assert_close(
        ours.log_determinant,
        theirs.log_determinant,
        "log determinant",
    );
    assert_close(ours.gram[(2, 1)], theirs.gram[(2, 1)], "Gram matrix");
}

#[test]
fn simulation_has_the_implied_covariance() {
    let rows = rows(COUNT, 2, false);
    let process = process(Correlation::Exponential, 2);
    let model = layout(
        &rows,
        Knots::Grid(4),
        Blocks::Clustered(8),
        BlockOrder::Sorted,
        1,
    );
    assert_draws_have_covariance(&implied(&model, &process, &[]), |count, rng| {
        model.simulate(&process, count, rng).unwrap()
    });
}
