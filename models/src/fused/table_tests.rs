//! The table of the Schur complement, and the search for its box, against factoring every time.

use fieldwalk_chains::{Draws, POSTERIOR, SAMPLE_STATS, Trace};
use fieldwalk_numerics::dense::moved;
use fieldwalk_samplers::{Length, Sample, Settings, normals};

use super::Fused;
use super::cases::{Case, scatter};
use super::sampler::Posterior;
use super::search::{Point, STRUCTURED, Space, read_head};
use super::simulation::draw_from_prior;
use super::system::System;
use crate::core::{FieldModel, PilotRecord, SamplerOptions};
use crate::testing::rng;

const COUNT: usize = 2400;

fn plain() -> Case {
    Case::new(scatter(2, COUNT, 0.0, 1), &[4, 9], &[16, 16], 1)
}

/// With data from its own prior.
fn model(case: &Case) -> Fused {
    let truth = case.model();
    let values = truth.parameters.guess(0.3, 0.3);
    let no_trend = vec![0.0; case.inputs.len()];
    let rows = (&truth.design, &no_trend[..]);
    let response = draw_from_prior(&truth.layout, &truth.parameters, rows, &values, &mut rng(5));
    case.model_of(response.unwrap())
}

/// Each with the axes of its table.
fn cases() -> Vec<(usize, Case)> {
    let mut fixed = plain();
    fixed.spec.priors.retain(|(name, _)| name != "nugget");
    fixed.spec.fixed.push(("nugget".into(), vec![0.3]));
    // Three axes fit the budget only where much data narrows the box.
    let large = Case::new(scatter(2, 16_000, 0.0, 1), &[4, 9], &[56, 56], 1);
    vec![
        (2, plain()),
        (2, fixed),
        (2, Case::new(scatter(3, COUNT, 0.0, 1), &[12], &[400], 1)),
        (2, Case::new(scatter(2, COUNT, 0.0, 1), &[], &[16, 16], 1)),
        (3, large.with_uneven_noise()),
        (1, plain().with_fine_scale(4)),
    ]
}

fn run(posterior: &Posterior<'_>) -> Vec<f64> {
    let mut settings = Settings::new(5, 2);
    let mut trace = Trace::default();
    settings.length = Length::Draws(40);
    settings.warmup = Some(20);
    posterior.sample(&settings, &mut trace).unwrap();
    let [draws, statistics] =
        [POSTERIOR, SAMPLE_STATS].map(|group| Draws::of(&trace, group).unwrap());
    (0..draws.names().len())
        .flat_map(|at| draws.series(at))
        .chain(statistics.named("lp").unwrap())
        .copied()
        .collect()
}

fn posterior<'a>(model: &'a Fused, pilot: &PilotRecord) -> Posterior<'a> {
    Posterior::new(model, pilot, SamplerOptions::default()).unwrap()
}

#[test]
fn the_table_holds_the_posterior_and_gives_its_likelihood_to_the_tolerance() {
    for (axes, case) in cases() {
        let model = model(&case);
        let pilot = model.search(1, &|| false).unwrap();
        let mut space = Space::new(&model);
        let pilots = space.restore(&pilot).unwrap();
        let table = space.system.table.clone().unwrap();
        assert_eq!(table.extent.ends.len(), axes);

        let rng = &mut rng(7);
        let leader = &pilots[0].1;
        let others = Vec::from_iter(pilots[1..].iter().flat_map(|own| own.1.mode().to_vec()));
        let plain = System::new(&model, None);
        let mut inside = 0;
        for leading in leader.outline(rng).iter().step_by(40).take(100) {
            let position = [
                leading.clone(),
                moved(&others, 1.5, &normals(others.len(), rng)),
            ];
            let quick = space.point(position.concat(), None).unwrap().at;
            let slow = plain.evaluate(quick.values.clone(), None, None).unwrap();
            let error = quick.collapsed.log_marginal(0.0) - slow.collapsed.log_marginal(0.0);
            assert!(error.abs() < 1e-6, "{axes}: {error}");
            inside += usize::from(table.at(&quick.values).is_some());
        }
        assert!(inside >= 95, "{axes}: {inside}");
    }
}

/// The chains make the same moves with and without the table, so they can have no other posterior.
#[test]
fn chains_are_those_that_factor_every_time_and_a_resumed_run_fits_the_same_table() {
    let [searched, resumed] = [(); 2].map(|()| model(&plain()));
    let pilot = searched.search(1, &|| false).unwrap();
    let quick = run(&posterior(&searched, &pilot));
    assert_eq!(run(&posterior(&resumed, &pilot)), quick);

    let mut without = posterior(&searched, &pilot);
    assert!(without.space.system.table.take().is_some());
    let slow = run(&without);
    assert_ne!(quick, slow);
    assert!(quick.iter().zip(&slow).all(|(a, b)| (a - b).abs() < 1e-5));
}

#[test]
fn the_joint_search_ends_where_the_groups_in_turn_do() {
    for (_, case) in cases() {
        let model = model(&case);
        let goal = |point: &Point| point.log_posterior();
        let shapes = model.tabulated_shapes().unwrap();
        let mut space = Space::new(&model);
        let (mode, _) = space.climb_jointly(&shapes, (&goal, &|| false)).unwrap();
        let sheared = space.point(mode.position.clone(), None).unwrap();
        let peak = Space::new(&model).climb(&goal, 0.01).unwrap();
        assert!((goal(&sheared) - goal(&mode)).abs() < 1e-6);
        assert!((goal(&mode) - goal(&peak.point)).abs() < 0.2);
    }
}

#[test]
fn a_box_that_is_too_wide_or_damaged_gets_no_table() {
    let model = model(&plain());
    let pilot = model.search(1, &|| false).unwrap();
    let (_, sound) = read_head(&model, &mut pilot.tape()).unwrap().unwrap();
    for end in [f64::NAN, -60.0] {
        let mut extent = sound.clone();
        let mut system = System::new(&model, None);
        extent.ends[0][0] = end;
        system.tabulate(extent, &|| false);
        assert!(system.table.is_none(), "{end}");
    }
}

#[test]
fn always_factoring_and_blocks_do_without_a_table() {
    let mut always = plain();
    always.settings.always_factor = true;
    for case in [always, plain().with_car(|car| car.blocks = 2)] {
        let pilot = model(&case).search(1, &|| false).unwrap();
        assert_eq!(pilot.tape().number().unwrap(), STRUCTURED);
    }
}
