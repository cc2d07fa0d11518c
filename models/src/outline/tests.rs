use fieldwalk_spatial::{Geometry, Sites};

use super::factoring::{Form, MOST_WORK, Size, distinct_rows};
use crate::testing::{rng, uniforms};
use crate::{CarSettings, FusedSettings, Inputs, Method, ModelSpec, Observations};

fn scattered(count: usize) -> Observations {
    let rng = &mut rng(1);
    let sites = Sites::new(Geometry::Plane, &[uniforms(count, rng), uniforms(count, rng)]);
    // One row alone has this covariate, so a miniature that took the real columns would be singular.
    let rare = (0..count).map(|row| f64::from(row == 0)).collect();
    Observations::new(Inputs::new(sites).with_intercept().with_covariate("rare", rare), uniforms(count, rng))
}

fn fused(side: usize) -> Method {
    let car = CarSettings { lattice: Some(vec![side; 2]), order: 2, ..CarSettings::default() };
    Method::Fused(FusedSettings { car: Some(car), ..FusedSettings::default() })
}

#[test]
fn a_miniature_is_small_whatever_the_model() {
    let blocks = |size, neighbors, knots| Form::Blocks { size, neighbors, knots };
    for (form, sites) in [
        (Form::Dense, 20_000),
        (Form::Neighbors(1), 100_000_000),
        (Form::Neighbors(15), 100_000_000),
        (Form::Neighbors(1000), 100_000_000),
        (blocks(12, 5, 8), 100_000_000),
        (blocks(12_000, 0, 5000), 1_000_000),
        (blocks(1, 5999, 0), 1_000_000),
        (blocks(1, 0, 5000), 5000),
        (blocks(1000, 5, 1), 1_000_000),
    ] {
        let small = Size { form, sites, covariates: 2000 }.shrunk();
        assert!(small.work() > 0.0 && small.work() < 20.0 * MOST_WORK, "{small:?}");
        assert!(small.sites <= 50_000 && small.covariates <= 32, "{small:?}");
    }
    let little = Size { form: blocks(12, 5, 8), sites: 500, covariates: 2 };
    assert_eq!(little.shrunk(), little);
}

#[test]
fn work_goes_by_the_distinct_sites() {
    let places = Vec::from_iter((0..900).map(|row| f64::from(row % 30)));
    let stations = Sites::new(Geometry::Plane, &[places]);
    let rows = distinct_rows(&stations);
    assert_eq!(Vec::from_iter(rows.iter().map(|row| row % 30)), Vec::from_iter(0..30));
    let size = Size::new(&Method::Nngp { neighbors: 40 }, &stations.subset(&rows), 1);
    assert_eq!(size, Size { form: Form::Dense, sites: 30, covariates: 1 });
    let days = Vec::from_iter((0..900).map(|row| f64::from(row / 300)));
    assert_eq!(distinct_rows(&stations.at_times(&days)).len(), 90);
}

#[test]
fn an_outline_has_the_models_priors_and_memory_and_cannot_be_fitted() {
    let observations = scattered(60_000);
    for method in [Method::Nngp { neighbors: 3 }, fused(300)] {
        let fixed = vec![("beta[(Intercept)]".to_owned(), vec![0.5])];
        let spec = ModelSpec { method, fixed, ..ModelSpec::default() };
        let (outline, model) = (spec.outline(&observations).unwrap(), spec.build(&observations).unwrap());
        assert_eq!(outline.assumptions(), model.assumptions());
        assert!((outline.memory(4) as f64 / model.memory(4) as f64 - 1.0).abs() < 0.01);
        let cost = outline.cost().unwrap();
        assert!(cost.evaluation_seconds.is_normal() && cost.bytes == outline.memory(4));
        assert!(model.untimed_cost().is_none_or(|own| own.pilot_evaluations == cost.pilot_evaluations));
        assert!(outline.pilot(1, &|| false).unwrap_err().to_string().contains("ModelSpec::build"));
    }
}
