//! The observations' places in a torus, and their covariance matrix S = A K A' + D there.
//!
//! K is the field's circulant covariance, A picks each observation's cell, and D is the noise.

use std::sync::Arc;

use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_numerics::fft::{Complex, RealFft, Shape, cells_of};
use fieldwalk_samplers::{Stream, Tape};
use fieldwalk_spatial::{Frequencies, Lattice, Term};

use super::noise::{Noises, PerObservation};
use super::white::{add_field, add_noise};
use crate::core::FieldSpec;
use crate::core::covariance_spec::Anisotropy;
use crate::core::factor::Precision;
use crate::core::observations::Inputs;
use crate::covariance::Process;

pub(crate) struct Embedding {
    pub(crate) lattice: Lattice,
    pub(crate) frequencies: Frequencies,
    /// How many of the torus's frequencies each distinct one stands for.
    pub(crate) multiplicities: Vec<f64>,
    pub(crate) noises: Noises,
    pub(crate) truncate: f64,
    axes: usize,
}

/// A process, as the torus sees it.
#[derive(Clone, Debug)]
pub(crate) struct Spectrum {
    pub(crate) process: Process,
    /// Each term's eigenvalues at unit variance.
    pub(crate) terms: Vec<Arc<Vec<f64>>>,
    /// Of K, at the distinct frequencies.
    pub(crate) eigenvalues: Vec<f64>,
    /// The diagonal of D.
    pub(crate) noise: PerObservation,
}

impl Spectrum {
    /// The place of a term that differs from this one at most in its variance.
    pub(crate) fn place_of(&self, term: &Term) -> Option<usize> {
        self.process
            .covariance
            .terms()
            .iter()
            .position(|own| own.has_shape_of(term))
    }
}

pub(super) fn frequencies_for(
    spec: &FieldSpec,
    inputs: &Inputs,
    lattice: &Lattice,
    torus: Shape,
) -> Frequencies {
    let space = inputs.sites.space_axes();
    let is_rotated = spec
        .covariance
        .terms
        .iter()
        .any(|term| term.anisotropy == Anisotropy::Rotated);
    let steps = lattice.axes.map(|axis| axis.step);
    Frequencies::new(
        torus,
        steps,
        if is_rotated { space } else { 0 },
        inputs.sites.has_time().then_some(space),
    )
}

impl Embedding {
    pub(crate) fn new(
        spec: &FieldSpec,
        inputs: &Inputs,
        (lattice, torus): (Lattice, Shape),
        truncate: f64,
    ) -> Self {
        let space = inputs.sites.space_axes();
        let has_time = inputs.sites.has_time();
        let frequencies = frequencies_for(spec, inputs, &lattice, torus);
        Self {
            multiplicities: frequencies.fold(|_| 1.0),
            noises: Noises::new(inputs, &lattice),
            axes: space + usize::from(has_time),
            lattice,
            frequencies,
            truncate,
        }
    }

    pub(crate) fn fft(&self) -> &RealFft {
        self.frequencies.fft()
    }

    /// The number of observations.
    pub(crate) fn len(&self) -> usize {
        self.noises.cells.len()
    }

    /// Each observation's cell of the lattice.
    pub(crate) fn cells(&self) -> impl Iterator<Item = usize> + '_ {
        self.noises.cells.iter().map(|&cell| cell as usize)
    }

    /// Of each of the trend's `residuals`, given the `field` on the lattice.
    pub(crate) fn precision_given_field(
        &self,
        residuals: &[f64],
        field: &[f64],
        noise: &PerObservation,
    ) -> Precision {
        let cells = self.cells().enumerate();
        Precision::independent(cells.map(|(at, cell)| (residuals[at] - field[cell], noise.at(at))))
    }

    /// Whether each cell of the torus has one observation, and all have the same noise.
    pub(crate) fn is_complete(&self) -> bool {
        self.noises.is_plain() && self.missing_share() == 0.0
    }

    /// Takes back a transform that [`save_transform`] pushed.
    pub(crate) fn read_transform(
        &self,
        tape: &mut Tape<'_>,
    ) -> fieldwalk_samplers::Result<Vec<Complex>> {
        Ok(tape
            .take(2 * self.fft().frequencies())?
            .chunks(2)
            .map(|pair| Complex::new(pair[0], pair[1]))
            .collect())
    }

    /// The share of the torus that has no data.
    pub(crate) fn missing_share(&self) -> f64 {
        1.0 - self.noises.occupied as f64 / self.fft().cells() as f64
    }

    pub(crate) fn describe(&self) -> String {
        let sizes = |shape: Shape| {
            Vec::from_iter(shape[..self.axes].iter().map(usize::to_string)).join(" x ")
        };
        let Noises {
            occupied,
            misaligned,
            ..
        } = self.noises;
        let mut text = format!(
            "the lattice is {}, padded to {}; {:.0}% of its cells have data",
            sizes(self.lattice.shape()),
            sizes(self.fft().shape()),
            100.0 * occupied as f64 / self.lattice.cells() as f64
        );
        if occupied < self.len() {
            text += &format!(
                "; {} observations share a cell with an earlier one",
                self.len() - occupied
            );
        }
        if misaligned > 0 {
            let treatment = if self.noises.rotated_beta.is_empty() {
                "moved to them"
            } else {
                "given more noise for it"
            };
            text += &format!("; {misaligned} lie off their nodes, and are {treatment}");
        }
        text
    }

    /// Terms whose shapes are as in `earlier` are not computed again.
    pub(crate) fn spectrum(
        &self,
        process: Process,
        earlier: Option<&Spectrum>,
    ) -> Option<Spectrum> {
        let mut terms = Vec::new();
        let mut eigenvalues = vec![0.0; self.frequencies.count()];
        for term in process.covariance.terms() {
            let known =
                earlier.and_then(|earlier| Some(earlier.terms[earlier.place_of(term)?].clone()));
            let own = known.or_else(|| self.frequencies.eigenvalues(term).map(Arc::new))?;
            add_scaled(&mut eigenvalues, term.variance, &own);
            terms.push(own);
        }
        if self.truncate > 0.0 {
            eigenvalues
                .iter_mut()
                .filter(|value| **value < self.truncate * process.nugget)
                .for_each(|value| *value = 0.0);
        }
        Some(Spectrum {
            noise: self.noises.variances(&process),
            process,
            terms,
            eigenvalues,
        })
    }

    /// Writes A'x.
    pub(crate) fn scatter(&self, values: &[f64], grid: &mut Vec<f64>) {
        grid.clear();
        grid.resize(self.lattice.cells(), 0.0);
        self.cells()
            .zip(values)
            .for_each(|(cell, value)| grid[cell] += value);
    }

    /// The transform of A'x.
    pub(crate) fn transform(&self, values: &[f64]) -> Vec<Complex> {
        let mut grid = Vec::new();
        self.scatter(values, &mut grid);
        self.fft().forward(&grid, self.lattice.shape())
    }

    /// Multiplies each frequency by the gain of its distinct one.
    pub(crate) fn amplify(&self, transform: &mut [Complex], gains: &[f64]) {
        for (row, start) in transform
            .chunks_mut(self.fft().width())
            .zip(self.frequencies.rows())
        {
            row.iter_mut()
                .zip(&gains[start..])
                .for_each(|(value, gain)| *value *= gain);
        }
    }

    /// Where each row of the lattice starts in the torus.
    pub(crate) fn row_starts(&self) -> impl Iterator<Item = usize> {
        let [_, second, third] = self.lattice.shape();
        let torus = self.fft().shape();
        cells_of([1, second, third]).map(move |[_, j, k]| torus[0] * (j + torus[1] * k))
    }

    /// Each observation's cell of the torus.
    pub(crate) fn torus_cells(&self) -> Vec<u32> {
        let starts = Vec::from_iter(self.row_starts());
        let width = self.lattice.shape()[0] as u32;
        self.noises
            .cells
            .iter()
            .map(|cell| starts[(cell / width) as usize] as u32 + cell % width)
            .collect()
    }

    /// A draw from the prior: the field's transform, and the observations.
    pub(crate) fn draw_from_prior(
        &self,
        spectrum: &Spectrum,
        rng: &mut Stream,
    ) -> (Vec<Complex>, Vec<f64>) {
        let mut transform = vec![Complex::ZERO; self.fft().frequencies()];
        add_field(
            &mut transform,
            &self.frequencies,
            &spectrum.eigenvalues,
            rng,
        );
        let field = self.fft().inverse(transform.clone(), self.lattice.shape());
        let mut observed = Vec::from_iter(self.cells().map(|cell| field[cell]));
        add_noise(&mut observed, |row| spectrum.noise.at(row).sqrt(), rng);
        (transform, observed)
    }

    /// The transform of K A'x.
    pub(crate) fn krige(&self, spectrum: &Spectrum, weights: &[f64]) -> Vec<Complex> {
        let mut transform = self.transform(weights);
        self.amplify(&mut transform, &spectrum.eigenvalues);
        transform
    }
}

pub(crate) fn save_transform(transform: &[Complex], values: &mut Vec<f64>) {
    values.extend(transform.iter().flat_map(|value| [value.re, value.im]));
}
