//! A small design and proper priors for each model.

use fieldwalk_chains::ChainKey;
use fieldwalk_models::Prior::{self, InverseGamma, LogNormal, Normal, Uniform};
use fieldwalk_models::SamplerKind::{self, Auto, Gibbs, Hmc, Metropolis, Slice};
use fieldwalk_models::{
    Arrangement, BasisSize, BlockOrder, Blocks, CarSettings, FusedSettings, Geometry, Inputs,
    Knots, LocalSettings, Method, Mixing, MixtureSettings, ModelSpec, SfsaSettings, Sites,
    SpectralSettings,
};
use fieldwalk_samplers::{Purpose, Stream, normals, stream};
use rand::RngExt;
use rand_distr::Gamma;

pub struct Case {
    pub name: &'static str,
    /// Its priors name single numbers, as the draws do.
    pub spec: ModelSpec,
    pub inputs: Inputs,
    /// Each with the sweeps between the draws that are ranked, which must be nearly independent.
    pub samplers: Vec<(SamplerKind, usize)>,
    /// A prior that the sampler is given in place of the true one.
    pub planted: Option<(&'static str, Prior)>,
}

/// By the textbook recipes, which share no code with the models' densities.
pub fn draw(prior: Prior, rng: &mut Stream) -> f64 {
    match prior {
        Normal(mean, sd) => mean + sd * normals(1, rng)[0],
        LogNormal(mu, sigma) => (mu + sigma * normals(1, rng)[0]).exp(),
        InverseGamma(shape, scale) => {
            scale / rng.sample(Gamma::new(shape, 1.0).expect("the shape is positive"))
        }
        Uniform(low, high) => rng.random_range(low..high),
        _ => unreachable!("no case has another prior"),
    }
}

fn design(columns: &[Vec<f64>]) -> Inputs {
    let rng = &mut stream(ChainKey { seed: 0, id: 1 }, 0, Purpose::Simulation);
    Inputs::new(Sites::new(Geometry::Plane, columns))
        .with_intercept()
        .with_covariate("z", normals(columns[0].len(), rng))
}

fn scattered(count: usize) -> Inputs {
    let rng = &mut stream(ChainKey { seed: 0, id: 0 }, 0, Purpose::Simulation);
    design(&[(); 2].map(|()| (0..count).map(|_| rng.random()).collect()))
}

/// Six by five cells in the unit square, with five missing.
fn lattice() -> Inputs {
    let cells = || (0..30).filter(|cell| ![8, 9, 14, 15, 27].contains(cell));
    design(&[
        cells().map(|cell| f64::from(cell % 6) / 5.0).collect(),
        cells().map(|cell| f64::from(cell / 6) / 5.0).collect(),
    ])
}

fn case(
    name: &'static str,
    method: Method,
    inputs: Inputs,
    priors: &[(&str, Prior)],
    samplers: &[(SamplerKind, usize)],
) -> Case {
    let common = [
        ("beta[(Intercept)]", Normal(1.0, 2.0)),
        ("beta[z]", Normal(-1.0, 0.3)),
        ("nugget", InverseGamma(3.0, 0.5)),
    ];
    let mut spec = ModelSpec::default();
    spec.method = method;
    spec.priors = common
        .iter()
        .chain(priors)
        .map(|&(name, prior)| (name.to_owned(), prior))
        .collect();
    Case {
        name,
        spec,
        inputs,
        samplers: samplers.to_vec(),
        planted: None,
    }
}

fn fused(has_lattice: bool) -> Method {
    let mut settings = FusedSettings::default();
    let mut car = CarSettings::default();
    car.lattice = Some(vec![5, 5]);
    settings.basis = BasisSize::Counts(vec![9]);
    settings.car = has_lattice.then_some(car);
    Method::Fused(settings)
}

/// By default the torus follows the range, and the data would come from another than the one that
/// is fitted.
fn padded() -> SpectralSettings {
    let mut settings = SpectralSettings::default();
    settings.padding = Some(0.5);
    settings
}

fn mixture(mixing: Mixing) -> Method {
    let mut settings = MixtureSettings::default();
    settings.spectral = padded();
    settings.components = 2;
    settings.mixing = mixing;
    Method::Mixture(settings)
}

fn ladder(mixing: Mixing) -> Method {
    let mut settings = MixtureSettings::default();
    settings.spectral = padded();
    settings.mixing = mixing;
    settings.arrangement = Arrangement::Ladder;
    Method::Mixture(settings)
}

fn local(components: usize, has_scale: bool) -> Method {
    let mut settings = LocalSettings::default();
    settings.neighbors = 4;
    settings.components = components;
    settings.has_scale = has_scale;
    Method::Local(settings)
}

pub fn all() -> Vec<Case> {
    let plain = [
        ("variance", InverseGamma(3.0, 2.0)),
        ("range", LogNormal(-1.5, 0.5)),
    ];
    let basis = [
        ("variance", InverseGamma(3.0, 2.0)),
        ("range", LogNormal(-1.0, 0.5)),
    ];
    let cells = [
        ("lattice_variance", InverseGamma(3.0, 1.0)),
        ("lattice_dependence", Uniform(0.0, 1.0)),
    ];
    // Different priors keep the components from being sorted.
    let parts = [
        ("variance[1]", InverseGamma(3.0, 2.0)),
        ("range[1]", LogNormal(-2.0, 0.4)),
        ("variance[2]", InverseGamma(3.0, 2.0)),
        ("range[2]", LogNormal(-1.2, 0.4)),
        ("weight_variance[1]", LogNormal(0.0, 0.5)),
        ("weight_range[1]", LogNormal(-1.5, 0.4)),
    ];
    let rungs = [
        ("range_span", LogNormal(0.0, 0.3)),
        ("weight_variance", LogNormal(0.5, 0.5)),
        ("weight_range", LogNormal(-1.5, 0.4)),
    ];
    let scale = [
        ("scale_variance", LogNormal(-1.5, 0.5)),
        ("scale_range", LogNormal(-1.5, 0.4)),
    ];
    let nuggets = [
        ("nugget[1]", InverseGamma(3.0, 0.5)),
        ("nugget[2]", InverseGamma(3.0, 0.2)),
    ];
    let mut components = case(
        "local components",
        local(2, false),
        scattered(30),
        &[&parts[..4], &nuggets, &rungs[1..]].concat(),
        &[(Auto, 5)],
    );
    components.spec.priors.retain(|(name, _)| name != "nugget");
    let usual = [(Auto, 4), (Metropolis, 10), (Slice, 3)];
    let on_lattice = [
        (Auto, 5),
        (Hmc, 5),
        (Metropolis, 30),
        (Slice, 10),
        (Gibbs, 50),
    ];
    let sfsa = SfsaSettings {
        knots: Knots::Grid(4),
        blocks: Blocks::Clustered(6),
        order: BlockOrder::Sorted,
        neighbors: 1,
    };
    let nngp = || Method::Nngp { neighbors: 4 };
    vec![
        case("exact", Method::Exact, scattered(30), &plain, &usual),
        case("nngp", nngp(), scattered(30), &plain, &usual),
        case(
            "nngp, interpolated",
            nngp(),
            scattered(1000),
            &plain,
            &usual[..1],
        ),
        case(
            "local scale",
            local(1, true),
            scattered(30),
            &[plain, scale].concat(),
            &[(Auto, 5)],
        ),
        components,
        case("sfsa", Method::Sfsa(sfsa), scattered(30), &plain, &usual),
        case(
            "spectral",
            Method::Spectral(padded()),
            lattice(),
            &plain,
            &on_lattice,
        ),
        // The mixture's hmc is its auto.
        case(
            "mixture, ladder, blend",
            ladder(Mixing::Blend),
            lattice(),
            &[&plain[..], &rungs].concat(),
            &[(Auto, 4)],
        ),
        case(
            "mixture, ladder, labels",
            ladder(Mixing::Labels),
            lattice(),
            &[&plain[..], &rungs].concat(),
            &[(Auto, 10), (Gibbs, 300)],
        ),
        case(
            "mixture, free, blend",
            mixture(Mixing::Blend),
            lattice(),
            &parts,
            &[(Auto, 5)],
        ),
        case(
            "mixture, free, labels",
            mixture(Mixing::Labels),
            lattice(),
            &parts,
            &[(Auto, 10), (Gibbs, 300)],
        ),
        case(
            "fused",
            fused(true),
            scattered(30),
            &[basis, cells].concat(),
            &usual,
        ),
        case("frk", fused(false), scattered(30), &basis, &usual),
        // Leaving out the Jacobian of a log divides the density by the value, which adds one to
        // this shape.
        Case {
            planted: Some(("nugget", InverseGamma(4.0, 0.5))),
            ..case(
                "planted error",
                Method::Exact,
                scattered(30),
                &plain,
                &usual[..1],
            )
        },
    ]
}
