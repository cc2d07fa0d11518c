//! The sticks' part in the Gibbs sweep.
//!
//! Each stick's L is its height plus white noise, on the whole torus. So it estimates each of the
//! field's coefficients c apart, with a known error. A ladder's sticks all estimate one field.

use fieldwalk_samplers::{Stream, normals};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::StandardNormal;

use super::stage::{Scene, Stage};
use super::truncated::normal_above;
use crate::spectral::white::draw_each;

/// The label of a cell whose L is free.
const UNSEEN: u8 = u8::MAX;

/// What the L say of one field's coefficients.
pub(super) type Estimates = Vec<f64>;

/// The coefficients' distribution at a position, given their own estimates.
struct Shrunk {
    log_prior: f64,
    /// m, of the field itself.
    variances: Vec<f64>,
    /// c / z.
    scales: Vec<f64>,
    /// Of each estimate.
    error: f64,
}

impl Shrunk {
    fn shares(&self) -> impl Iterator<Item = f64> {
        (self.variances.iter()).map(|variance| variance / (variance + self.error))
    }
}

impl Stage<'_> {
    fn sticks_per_field(&self) -> usize {
        self.model.sticks.each.len() / self.model.field_count()
    }

    fn shrunk(&self, field: usize, position: &[f64]) -> Option<Shrunk> {
        let (values, log_prior) = self.decode_field(field, position)?;
        let unit = self.unit(position)?;
        let variances = self.band.variances(&values);
        Some(Shrunk {
            log_prior,
            scales: variances
                .iter()
                .map(|own| self.band.scale(*own) / unit)
                .collect(),
            variances: variances.iter().map(|own| own / (unit * unit)).collect(),
            error: ((self.embedding.fft().cells() * self.sticks_per_field()) as f64).recip(),
        })
    }

    /// Draws each L, which is positive at the stick's own label and negative at later ones. `places`
    /// are the observations' cells of the torus.
    pub(super) fn complete_sticks(
        &self,
        scene: &Scene,
        (labels, places): (&[u8], &[u32]),
        rng: &mut Stream,
    ) -> Vec<Estimates> {
        let torus = self.embedding.fft();
        let mut seen = vec![(UNSEEN, 0u32); torus.cells()];
        for (place, cell) in places.iter().zip(self.embedding.cells()) {
            seen[*place as usize] = (labels[cell], cell as u32);
        }
        let truth = |field: usize| {
            let scales = self.shrunk(field, &scene.position).map(|own| own.scales);
            let pairs = scales
                .into_iter()
                .flatten()
                .zip(&scene.position[self.standard_span(field)]);
            Vec::from_iter(pairs.map(|(scale, z)| z * scale))
        };
        let mut estimates = Vec::from_iter((0..scene.fields.len()).map(truth));
        let mut errors = vec![0.0; torus.cells()];
        for (index, stick) in scene.sticks.iter().enumerate() {
            let draw = |place: usize, error: &mut f64, rng: &mut Xoshiro256PlusPlus| {
                *error = match seen[place] {
                    (label, _) if label == UNSEEN || usize::from(label) < index => {
                        rng.sample(StandardNormal)
                    }
                    (label, cell) if usize::from(label) == index => {
                        normal_above(-stick.heights[cell as usize], rng)
                    }
                    (_, cell) => -normal_above(stick.heights[cell as usize], rng),
                }
            };
            draw_each(&mut errors, draw, rng);
            let count = (torus.cells() * self.sticks_per_field()) as f64;
            let own = &mut estimates[index / self.sticks_per_field()];
            let sums = self.band.analyse(&self.embedding, &errors, torus.shape());
            (own.iter_mut().zip(sums)).for_each(|(c, sum)| *c += sum / count);
        }
        estimates
    }

    /// Of a field's parameters, with its coefficients integrated out.
    pub(super) fn field_density(
        &self,
        field: usize,
        position: &[f64],
        estimates: &Estimates,
    ) -> Option<f64> {
        let shrunk = self.shrunk(field, position)?;
        let term = |(variance, estimate): (&f64, &f64)| {
            (variance + shrunk.error).ln() + estimate * estimate / (variance + shrunk.error)
        };
        let deviance: f64 = shrunk.variances.iter().zip(estimates).map(term).sum();
        Some(shrunk.log_prior - 0.5 * deviance)
    }

    /// Redraws each field's c, in the position.
    pub(super) fn draw_fields(
        &self,
        position: &mut [f64],
        estimates: &[Estimates],
        rng: &mut Stream,
    ) -> Option<()> {
        for (field, estimates) in estimates.iter().enumerate() {
            let shrunk = self.shrunk(field, position)?;
            let each = (shrunk.shares().zip(estimates)).zip(normals(self.band.len(), rng));
            let drawn = each.map(|((share, estimate), normal)| {
                share * estimate + (share * shrunk.error).sqrt() * normal
            });
            let standard = position[self.standard_span(field)].iter_mut();
            (standard.zip(drawn).zip(&shrunk.scales)).for_each(|((z, c), scale)| *z = c / scale);
        }
        Some(())
    }
}
