//! The model's field for the latent engine.
//!
//! Its effects are the torus's cells. Their prior is exact, by FFT.

use std::sync::{Arc, OnceLock};

use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_numerics::fft::{Shape, cells_of};
use fieldwalk_samplers::Stream;
use fieldwalk_spatial::{Frequencies, Lattice, Point};

use super::conditioning::TorusConditioning;
use super::embedding::frequencies_for;
use super::padding;
use super::settings::SpectralSettings;
use crate::core::FieldSpec;
use crate::core::covariance_spec::CovarianceSpec;
use crate::core::error::{Result, refuse};
use crate::core::observations::Inputs;
use crate::covariance::{Coordinates, CovarianceParameters, Scales};
use crate::engines::latent::{
    Accuracy, Demand, Field, FieldParameters, FieldPrior, LatentSource, NewPoints, OwnPart,
    Placement, Plan, Root, Scheme, SiteKriging, Triangle, with_jitter,
};
use crate::structures::Kriged;

impl LatentSource for SpectralSettings {
    fn scheme(&self, spec: &FieldSpec, inputs: &Inputs, scales: Scales) -> Result<Arc<dyn Scheme>> {
        if self.truncate > 0.0 {
            refuse!("--truncate needs a Gaussian response with no censoring; leave it out");
        }
        Ok(Arc::new(TorusScheme {
            coordinates: Arc::new(Coordinates::new(
                CovarianceParameters::new(spec, inputs, scales)?,
                true,
            )),
            lattice: self.lattice_for(spec, &inputs.sites)?,
            padding: self.padding,
            spec: spec.clone(),
            inputs: Inputs::new(inputs.sites.clone()),
        }))
    }
}

struct TorusScheme {
    coordinates: Arc<Coordinates>,
    lattice: Lattice,
    padding: Option<f64>,
    spec: FieldSpec,
    inputs: Inputs,
}

fn place_in(torus: Shape, [i, j, k]: Shape) -> usize {
    i + torus[0] * (j + torus[1] * k)
}

impl TorusScheme {
    /// Of the stand-in for the prior. All but the roughest fields need more.
    fn neighbors(&self) -> usize {
        let is_rough =
            self.spec.covariance == CovarianceSpec::default() && self.lattice.shape()[2] == 1;
        if is_rough { 10 } else { 20 }
    }
}

impl Scheme for TorusScheme {
    fn parameters(&self) -> &dyn FieldParameters {
        &*self.coordinates
    }

    fn lay_out(self: Arc<Self>, plan: &Plan) -> Result<Arc<dyn Field>> {
        let Self {
            lattice, inputs, ..
        } = &*self;
        let covariance = self.coordinates.parameters.process(&plan.guide).covariance;
        let torus = padding::choose(
            lattice,
            self.padding,
            &covariance,
            inputs,
            padding::FOR_SAMPLED_FIELD,
        )?;
        let cell = |point: &Point| place_in(torus, lattice.place(lattice.nearest(point).0)) as u32;
        let metric = self.coordinates.parameters.search_metric(&plan.guide);
        let conditioning = TorusConditioning::new(lattice, torus, metric, self.neighbors());
        Ok(Arc::new(Torus {
            frequencies: frequencies_for(&self.spec, inputs, lattice, torus),
            placement: Placement::new(
                conditioning.order().to_vec(),
                inputs.sites.points().iter().map(cell),
            ),
            conditioning,
            guide: plan.guide.clone(),
            kriging: OnceLock::new(),
            scheme: self,
        }))
    }

    fn follows_guide(&self) -> bool {
        self.padding.is_none() || !self.coordinates.parameters.is_isotropic()
    }

    fn describe(&self, _: usize) -> String {
        "spectral".into()
    }

    fn demand(&self) -> Demand {
        let torus = padding::by_share(&self.lattice, self.padding.unwrap_or(0.25));
        let cells = torus.map_or(0, |torus| torus.iter().product());
        Demand {
            effects: cells,
            layout_bytes: cells * (100 + 3 * self.neighbors().pow(2)),
            root_bytes: cells * (40 + 16 * self.neighbors()),
            work: None,
        }
    }
}

struct Torus {
    scheme: Arc<TorusScheme>,
    frequencies: Frequencies,
    conditioning: TorusConditioning,
    placement: Placement,
    guide: Vec<f64>,
    /// From the lattice's nodes.
    kriging: OnceLock<SiteKriging>,
}

impl Torus {
    fn shape(&self) -> Shape {
        self.frequencies.fft().shape()
    }

    /// Something with a value for each cell, times a circulant matrix with these `gains`.
    fn filtered(&self, effects: &[f64], gains: &[f64]) -> Vec<f64> {
        let mut cells = self.placement.by_site(effects);
        self.frequencies
            .fft()
            .filter(&mut cells, self.shape(), gains, &mut Vec::new());
        self.placement.by_effect(&cells)
    }
}

impl Field for Torus {
    fn size(&self) -> usize {
        self.frequencies.fft().cells()
    }

    fn accuracy(&self) -> Accuracy {
        Accuracy::Close
    }

    fn at_rows(&self, effects: &[f64]) -> Vec<f64> {
        self.placement.at_rows(effects)
    }

    fn gathered(&self, rows: &[f64]) -> Vec<f64> {
        self.placement.gathered(rows)
    }

    fn prior(self: Arc<Self>, values: &[f64]) -> Option<Arc<dyn FieldPrior>> {
        let process = with_jitter(&self.scheme.coordinates.parameters, values);
        let mut eigenvalues = vec![process.nugget; self.frequencies.count()];
        for term in process.covariance.terms() {
            add_scaled(
                &mut eigenvalues,
                term.variance,
                &self.frequencies.eigenvalues(term)?,
            );
        }
        let counts = self.frequencies.fold(|_| 1.0);
        let sum = |of: fn(f64) -> f64| {
            counts
                .iter()
                .zip(&eigenvalues)
                .map(|(count, own)| count * of(*own))
                .sum::<f64>()
        };
        let log_determinant = -sum(f64::ln);
        log_determinant.is_finite().then_some(())?;
        Some(Arc::new(TorusPrior {
            precisions: self
                .frequencies
                .unfold(&eigenvalues)
                .iter()
                .map(|own| own.recip())
                .collect(),
            diagonal: sum(f64::recip) / self.size() as f64,
            stand_in: self
                .conditioning
                .precision_root(&self.frequencies.covariances(&eigenvalues))?,
            log_determinant,
            torus: self,
        }))
    }

    fn stored(&self, effects: &[f64]) -> Vec<f64> {
        self.placement.by_site(effects)
    }

    fn restored(&self, stored: &[f64]) -> Vec<f64> {
        self.placement.by_effect(stored)
    }

    fn new_points<'a>(
        &'a self,
        inputs: &'a Inputs,
        typical: &[f64],
    ) -> Result<Box<dyn NewPoints + 'a>> {
        let TorusScheme {
            lattice,
            coordinates,
            ..
        } = &*self.scheme;
        let points = inputs.sites.points();
        let cell = |point: &Point| {
            let (cell, lag) = lattice.nearest(point);
            let is_on_node = (0..3).all(|axis| lag[axis].abs() <= 0.01 * lattice.axes[axis].step);
            is_on_node.then(|| place_in(self.shape(), lattice.place(cell)))
        };
        let cells = Vec::from_iter(points.iter().map(cell));
        let others = Vec::from_iter(
            points
                .iter()
                .zip(&cells)
                .filter(|(_, cell)| cell.is_none())
                .map(|(point, _)| *point),
        );
        let from_nodes = || {
            let node = |place: Shape| {
                std::array::from_fn(|axis| {
                    lattice
                        .axes
                        .get(axis)
                        .map_or(0.0, |own| own.origin + own.step * place[axis] as f64)
                })
            };
            let nodes = inputs
                .sites
                .with_points(cells_of(lattice.shape()).map(node).collect());
            SiteKriging::new(coordinates.clone(), nodes, &self.guide, Some(0))
        };
        let kriged =
            (!others.is_empty()).then(|| self.kriging.get_or_init(from_nodes).to(others, typical));
        Ok(Box::new(Targets {
            torus: self,
            cells,
            kriged: kriged.map(|kriged| Box::new(kriged) as _),
        }))
    }

    fn notes(&self) -> Vec<String> {
        let TorusScheme {
            lattice, inputs, ..
        } = &*self.scheme;
        let axes = inputs.sites.space_axes() + usize::from(inputs.sites.has_time());
        let sizes =
            |shape: Shape| Vec::from_iter(shape[..axes].iter().map(usize::to_string)).join(" x ");
        let mut note = format!(
            "the lattice is {}, padded to {}",
            sizes(lattice.shape()),
            sizes(self.shape())
        );
        if let moved @ 1.. = inputs
            .sites
            .points()
            .iter()
            .filter(|point| lattice.nearest(point).1 != [0.0; 4])
            .count()
        {
            note += &format!("; {moved} observations lie off their nodes, and are moved to them");
        }
        vec![note]
    }

    fn hindsight(&self, typical: &[f64]) -> Option<String> {
        let TorusScheme {
            lattice,
            inputs,
            coordinates,
            ..
        } = &*self.scheme;
        padding::review(
            lattice,
            self.shape(),
            &coordinates.parameters.process(typical).covariance,
            inputs,
        )
    }
}

struct TorusPrior {
    torus: Arc<Torus>,
    /// Q's eigenvalues on a half spectrum, and the entry on its diagonal.
    precisions: Vec<f64>,
    diagonal: f64,
    log_determinant: f64,
    stand_in: Triangle,
}

impl FieldPrior for TorusPrior {
    fn log_determinant(&self) -> f64 {
        self.log_determinant
    }

    fn times(&self, effects: &[f64]) -> Vec<f64> {
        self.torus.filtered(effects, &self.precisions)
    }

    fn root(&self, curvatures: &[f64]) -> Option<Box<dyn Root>> {
        self.stand_in.root(self.torus.gathered(curvatures))
    }

    fn own_parts(&self, effects: &[f64]) -> Vec<OwnPart> {
        self.torus
            .placement
            .own_parts(&vec![self.diagonal; effects.len()], &self.times(effects))
    }
}

/// Points on the lattice's nodes are looked up, and the others kriged from those.
struct Targets<'a> {
    torus: &'a Torus,
    cells: Vec<Option<usize>>,
    kriged: Option<Box<dyn NewPoints + 'a>>,
}

impl Targets<'_> {
    fn nodes(&self, stored: &[f64]) -> Vec<f64> {
        cells_of(self.torus.scheme.lattice.shape())
            .map(|place| stored[place_in(self.torus.shape(), place)])
            .collect()
    }

    fn merged(&self, of_cell: impl Fn(usize) -> f64, others: Vec<f64>) -> Option<Vec<f64>> {
        let mut others = others.into_iter();
        self.cells
            .iter()
            .map(|cell| cell.map(&of_cell).or_else(|| others.next()))
            .collect()
    }
}

impl NewPoints for Targets<'_> {
    fn given(&self, values: &[f64], stored: &[f64]) -> Option<Kriged> {
        let others = self
            .kriged
            .iter()
            .map(|kriged| kriged.given(values, &self.nodes(stored)));
        let others: Kriged = others.collect::<Option<_>>()?;
        Some(Kriged {
            predictions: self.merged(|cell| stored[cell], others.predictions)?,
            variances: self.merged(|_| 0.0, others.variances)?,
        })
    }

    fn draw(&self, values: &[f64], stored: &[f64], rng: &mut Stream) -> Option<Vec<f64>> {
        let others = match &self.kriged {
            Some(kriged) => kriged.draw(values, &self.nodes(stored), rng)?,
            None => Vec::new(),
        };
        self.merged(|cell| stored[cell], others)
    }
}
