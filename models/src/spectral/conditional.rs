//! The covariance parameters' density given a latent state, chosen so that no determinant is
//! needed.

use std::f64::consts::LN_2;

use fieldwalk_numerics::dense::moved;
use fieldwalk_numerics::optimise::{Maximum, maximise};
use fieldwalk_numerics::reduce::{long_dot, tree_sum};
use fieldwalk_numerics::simd::{InstructionSet, LANES, Lanes, Pack, Simd, Task};
use fieldwalk_samplers::Rejection::{self, Failed, OutsideSupport};

use super::embedding::{Embedding, Spectrum};
use super::gibbs::Split;
use super::gradient::pull_back;
use super::noise::PerObservation;
use super::solver::{Solution, Solver};

const FREQUENCIES_TOGETHER: usize = 1 << 15;

/// What the parameters are conditioned on. Each `power` is a periodogram.
#[derive(Clone, Debug)]
pub(super) enum Given {
    /// Field plus noise on the whole torus, whose density is Whittle's. The noise must be plain.
    Completed { power: Vec<f64> },
    /// The same with only the part of the noise that all cells share, and what it leaves of each
    /// observation.
    Split {
        power: Vec<f64>,
        residuals: Vec<f64>,
    },
    /// A vector p with the precision S, whose own normalising constant cancels the data's (Ellam et
    /// al. 2017). That leaves exp(-(y'S^-1 y + p'S p) / 2), at one solve for each value, however
    /// few cells have data.
    Probe { power: Vec<f64>, probe: Vec<f64> },
}

/// The parameters at one position.
#[derive(Clone, Debug)]
pub(super) struct Evaluated {
    pub(super) position: Vec<f64>,
    pub(super) values: Vec<f64>,
    log_prior: f64,
    pub(super) spectrum: Spectrum,
    /// The kriged data, where a probe is used.
    pub(super) solved: Option<Solution>,
}

/// Evaluates positions.
pub(super) struct Conditional<'a> {
    pub(super) solver: Solver<'a>,
    /// Where a probe is used: the data's weights at the pilot's centre, from which each solve
    /// starts.
    pub(super) reference: Option<Vec<f64>>,
}

impl<'a> Conditional<'a> {
    /// Past this share of missing cells, a probe's dearer sweeps give more effective draws than
    /// completing the torus.
    const SPARSE: f64 = 0.82;

    pub(super) fn needs_probe(embedding: &Embedding) -> bool {
        !embedding.noises.is_plain() || embedding.missing_share() > Self::SPARSE
    }

    pub(super) fn new(
        solver: Solver<'a>,
        centre: &[f64],
        with_probe: bool,
    ) -> crate::core::error::Result<Self> {
        let mut conditional = Self {
            solver,
            reference: None,
        };
        if with_probe {
            let at = conditional
                .evaluate(centre, None)
                .map_err(|_| crate::core::error::Error::Singular)?;
            conditional.reference =
                Some(conditional.solver.solve_data(&at.spectrum, None)?.weights);
        }
        Ok(conditional)
    }

    /// The share of the conditional's information that the latent state gives, and the data does
    /// not. It is the autocorrelation that exact draws of the two in turn would have.
    pub(super) fn missing_information(&self) -> f64 {
        if self.reference.is_some() {
            0.5
        } else {
            self.solver.embedding.missing_share()
        }
    }

    pub(super) fn evaluate(
        &self,
        position: &[f64],
        earlier: Option<&Evaluated>,
    ) -> Result<Evaluated, Rejection> {
        let Solver {
            model, embedding, ..
        } = &self.solver;
        let (values, log_prior) = model.coordinates.decode(position).ok_or(OutsideSupport)?;
        let process = model.parameters().process(&values);
        let spectrum = embedding
            .spectrum(process, earlier.map(|at| &at.spectrum))
            .ok_or(Failed)?;
        let solve = |start: &Vec<f64>| {
            self.solver
                .solve_data(&spectrum, Some(start))
                .map_err(|_| Failed)
        };
        let solved = self.reference.as_ref().map(solve).transpose()?;
        Ok(Evaluated {
            position: position.to_vec(),
            values,
            log_prior,
            spectrum,
            solved,
        })
    }

    /// Of the data and the latent state, up to a constant.
    pub(super) fn log_likelihood(&self, at: &Evaluated, given: &Given) -> f64 {
        let embedding = &self.solver.embedding;
        let spectrum = &at.spectrum;
        match given {
            Given::Completed { power } => whittle(
                embedding,
                &spectrum.eigenvalues,
                spectrum.noise.at(0),
                power,
            ),
            Given::Split { power, residuals } => {
                let split = Split::new(embedding, spectrum);
                whittle(embedding, &spectrum.eigenvalues, split.shared, power)
                    + split.log_density(residuals)
            }
            Given::Probe { power, probe } => {
                let noise: f64 = (0..embedding.len())
                    .map(|row| spectrum.noise.at(row) * probe[row] * probe[row])
                    .sum();
                let data = at.solved.as_ref().map_or(f64::NAN, |solved| solved.square);
                -0.5 * (data + long_dot(&spectrum.eigenvalues, power) + noise)
            }
        }
    }

    pub(super) fn log_density(&self, at: &Evaluated, given: &Given) -> f64 {
        at.log_prior + self.log_likelihood(at, given)
    }

    /// A step of stochastic EM: the peak given the latent state, and where to go next. That is past
    /// the peak, for the information that the latent state holds back.
    pub(super) fn climb(
        &self,
        at: &Evaluated,
        given: &Given,
        cancelled: &(dyn Fn() -> bool + Sync),
    ) -> (Maximum, Vec<f64>) {
        let density = |position: &[f64]| {
            let found = (!cancelled())
                .then(|| self.evaluate(position, Some(at)).ok())
                .flatten();
            found
                .map(|at| self.log_density(&at, given))
                .filter(|value| value.is_finite())
                .unwrap_or(f64::NEG_INFINITY)
        };
        let peak = maximise(&density, &at.position, 0.05);
        let stretch = (1.0 - self.missing_information()).recip().min(1.8);
        let longer = moved(
            &at.position,
            stretch,
            &moved(&peak.position, -1.0, &at.position),
        );
        let next = if density(&longer) > self.log_density(at, given) {
            longer
        } else {
            peak.position.clone()
        };
        (peak, next)
    }

    /// The log likelihood's slopes along each eigenvalue and each noise variance.
    fn slopes(&self, at: &Evaluated, given: &Given) -> Option<(Vec<f64>, PerObservation)> {
        let embedding = &self.solver.embedding;
        let spectrum = &at.spectrum;
        match given {
            Given::Completed { power } => {
                let noise = spectrum.noise.at(0);
                let counts = &embedding.multiplicities;
                let slope = |((value, power), count): ((&f64, &f64), &f64)| {
                    let precision = (value + noise).recip();
                    0.5 * precision * (power * precision - count)
                };
                let slopes = Vec::from_iter(
                    spectrum
                        .eigenvalues
                        .iter()
                        .zip(power)
                        .zip(counts)
                        .map(slope),
                );
                let total = slopes.iter().sum::<f64>() / embedding.len() as f64;
                Some((slopes, PerObservation::Equal(total)))
            }
            Given::Probe { power, probe } => {
                let weights = &at.solved.as_ref()?.weights;
                let half = |data: f64, probe: f64| 0.5 * (data - probe);
                let own = embedding.frequencies.power(&embedding.transform(weights));
                let of_noise = weights
                    .iter()
                    .zip(probe)
                    .map(|(weight, probe)| half(weight * weight, probe * probe));
                let of_field = own.iter().zip(power).map(|(own, power)| half(*own, *power));
                Some((of_field.collect(), PerObservation::Each(of_noise.collect())))
            }
            Given::Split { .. } => None,
        }
    }

    pub(super) fn gradient(&self, at: &Evaluated, given: &Given) -> Option<Vec<f64>> {
        let Solver {
            model, embedding, ..
        } = &self.solver;
        let (of_field, of_noise) = self.slopes(at, given)?;
        pull_back(
            embedding,
            (&model.coordinates, &at.position),
            &at.spectrum,
            of_field,
            Some(&of_noise),
        )
    }
}

/// -(1/2) sum of (multiplicity log v + power / v), with v = eigenvalue + `noise`.
pub(super) fn whittle(
    embedding: &Embedding,
    eigenvalues: &[f64],
    noise: f64,
    power: &[f64],
) -> f64 {
    let chunk = |index: usize| {
        let span =
            index * FREQUENCIES_TOGETHER..eigenvalues.len().min((index + 1) * FREQUENCIES_TOGETHER);
        let arrays =
            [eigenvalues, power, &embedding.multiplicities].map(|array| &array[span.clone()]);
        Some(InstructionSet::best().run(Whittle { arrays, noise }))
    };
    -0.5 * tree_sum(
        0..eigenvalues.len().div_ceil(FREQUENCIES_TOGETHER),
        &chunk,
        &|a, b| a + b,
    )
    .unwrap_or(f64::NAN)
}

struct Whittle<'a> {
    arrays: [&'a [f64]; 3],
    noise: f64,
}

impl Task for Whittle<'_> {
    type Output = f64;
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let [values, powers, counts] = self.arrays.map(<[f64]>::as_chunks::<LANES>);
        let noise = Lanes::splat(simd, self.noise);
        let mut logs = Lanes::splat(simd, 0.0);
        let mut ratios = logs;
        let mut least = Lanes::splat(simd, 1.0);
        for ((value, power), count) in values.0.iter().zip(powers.0).zip(counts.0) {
            let variance = Lanes::new(simd, Pack(*value)) + noise;
            logs = variance
                .log2()
                .mul_add(Lanes::new(simd, Pack(*count)), logs);
            ratios = ratios + Lanes::new(simd, Pack(*power)) / variance;
            least = least.min(variance);
        }
        // The fast logarithm takes only normal numbers.
        if least.pack().0.iter().any(|variance| !variance.is_normal()) {
            return f64::NAN;
        }
        let rest = (0..values.1.len()).map(|at| {
            counts.1[at] * (values.1[at] + self.noise).ln()
                + powers.1[at] / (values.1[at] + self.noise)
        });
        LN_2 * logs.pack().0.iter().sum::<f64>()
            + ratios.pack().0.iter().sum::<f64>()
            + rest.sum::<f64>()
    }
}
