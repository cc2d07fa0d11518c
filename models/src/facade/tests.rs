use fieldwalk_spatial::{Geometry, Sites};

use crate::testing::{rng, uniforms};
use crate::{CarSettings, FusedSettings, Inputs, Method, ModelSpec, Observations};

fn scattered(count: usize) -> Observations {
    let rng = &mut rng(1);
    let sites = Sites::new(
        Geometry::Plane,
        &[uniforms(count, rng), uniforms(count, rng)],
    );
    // One row alone has this covariate, so a miniature that took the real columns would be
    // singular.
    let rare = (0..count).map(|row| f64::from(row == 0)).collect();
    Observations::new(
        Inputs::new(sites)
            .with_intercept()
            .with_covariate("rare", rare),
        uniforms(count, rng),
    )
}

fn fused(side: usize) -> Method {
    let car = CarSettings {
        lattice: Some(vec![side; 2]),
        order: 2,
        ..CarSettings::default()
    };
    Method::Fused(FusedSettings {
        car: Some(car),
        ..FusedSettings::default()
    })
}

#[test]
fn an_outline_has_the_models_priors_and_memory_and_cannot_be_fitted() {
    let observations = scattered(60_000);
    for method in [Method::Nngp { neighbors: 3 }, fused(300)] {
        let fixed = vec![("beta[(Intercept)]".to_owned(), vec![0.5])];
        let spec = ModelSpec {
            method,
            fixed,
            ..ModelSpec::default()
        };
        let outline = spec.outline(&observations).unwrap();
        let model = spec.build(&observations).unwrap();
        assert_eq!(outline.assumptions(), model.assumptions());
        assert!((outline.memory(4) as f64 / model.memory(4) as f64 - 1.0).abs() < 0.01);
        let cost = outline.cost().unwrap();
        assert!(cost.evaluation_seconds.is_normal() && cost.bytes == outline.memory(4));
        assert!(
            outline
                .pilot(1, &|| false)
                .unwrap_err()
                .to_string()
                .contains("ModelSpec::build")
        );
    }
}
