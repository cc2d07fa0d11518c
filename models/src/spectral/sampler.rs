//! The sweep: the covariance parameters given a latent state, then the field, the coefficients and
//! that state.

use fieldwalk_chains::Variable;
use fieldwalk_numerics::dense::dot;
use fieldwalk_samplers::{
    Block, Differentiable, Error, Hmc, Metropolis, Model, Pilot, Rejection, Result, Slice, Step,
    Stream, Sweep, Tape, Update, WarmupStage,
};

use super::Spectral;
use super::conditional::{Conditional, Evaluated};
use super::embedding::save_transform;
use super::gibbs::{Completed, Extension};
use super::moments::{self, Moments, over_lattice};
use super::search::Findings;
use super::state::{Latent, State, crop, redraw};
use crate::core::error::failure;
use crate::core::factor::Precision;
use crate::core::{SamplerKind, SamplerOptions};
use crate::engines::pointwise::{GIVEN_FIELD, density_variables, report_normal};
use crate::engines::sampling::{DRAWS, keyed, new_key, singular, start_from, start_reaches};

/// Up to this many observations, the posterior may be far from normal.
const SMALL: usize = 2000;
/// A slope of ten standard deviations for each coordinate, which no start has if the posterior is
/// near normal.
const STEEP: f64 = 100.0;
const MOST_CLIMBS: usize = 60;

pub(super) struct Posterior<'a> {
    model: &'a Spectral,
    pub(super) conditional: Conditional<'a>,
    /// Only the Gibbs sweep has one.
    extension: Option<Extension>,
    /// The observations' cells of the torus; empty if Z is never needed.
    pub(super) places: Vec<u32>,
    pilot: Pilot,
    /// The values at the centre, near which angles are reported.
    reference: Vec<f64>,
    options: SamplerOptions,
}

impl<'a> Posterior<'a> {
    pub(super) fn new(
        model: &'a Spectral,
        findings: Findings,
        options: SamplerOptions,
    ) -> crate::core::error::Result<Self> {
        let solver = model.solver(&findings)?;
        let centre = findings.pilot.mode();
        let embedding = &solver.embedding;
        let is_plain = solver.embedding.noises.is_plain();
        // With no cell missing, the Gibbs sweep has nothing to be slow about, and it needs no
        // solve.
        let is_gibbs = options.kind == SamplerKind::Gibbs || embedding.is_complete();
        let with_probe = !is_gibbs && Conditional::needs_probe(embedding);
        let places = if !with_probe || is_plain && options.log_likelihood {
            embedding.torus_cells()
        } else {
            Vec::new()
        };
        let conditional = Conditional::new(solver, centre, with_probe)?;
        let at = conditional
            .evaluate(centre, None)
            .map_err(|_| crate::core::error::Error::Singular)?;
        let extension = is_gibbs
            .then(|| Extension::new(&conditional.solver, &at.spectrum, &places))
            .transpose()?;
        let mut reference = at.values;
        model.parameters().standardise(&mut reference, None);
        Ok(Self {
            model,
            conditional,
            extension,
            places,
            pilot: findings.pilot,
            reference,
            options,
        })
    }

    fn joint_draw(&self, at: &Evaluated, key: u64) -> Result<Latent> {
        let mut latent =
            redraw(&self.conditional, at, &self.places, &mut keyed(key)).map_err(failure)?;
        if self.extension.is_none() && !self.options.log_likelihood {
            latent.completed = Completed::default();
        }
        Ok(latent)
    }

    pub(super) fn state_at(&self, at: Evaluated, rng: &mut Stream) -> Result<State> {
        let key = new_key(rng);
        Ok(State {
            latent: self.joint_draw(&at, key)?,
            at,
            key,
            moments: self.no_moments(),
        })
    }

    fn no_moments(&self) -> Moments {
        Moments::new(
            self.conditional.solver.embedding.lattice.cells(),
            self.model.regression.size(),
        )
    }

    fn gibbs_draw(
        &self,
        extension: &Extension,
        state: &mut State,
        rng: &mut Stream,
    ) -> crate::core::error::Result<()> {
        let solver = &self.conditional.solver;
        let spectrum = &state.at.spectrum;
        let Latent {
            field,
            rotated_beta,
            given,
            completed,
            ..
        } = &mut state.latent;
        let embedding = &solver.embedding;
        let transform = extension.draw_field(solver, spectrum, (completed, rotated_beta), rng)?;
        let values = embedding.fft().inverse(transform, embedding.fft().shape());
        if embedding.is_complete() {
            *field = values;
        } else {
            *field = crop(&self.conditional, &values);
            *completed = Completed::draw(
                solver,
                (spectrum, rotated_beta),
                (values, &self.places),
                rng,
            );
        }
        *given = completed.given(embedding);
        Ok(())
    }

    /// Of each observation given the rest of the torus, or else given the field.
    fn precision(&self, State { at, latent, .. }: &State) -> Precision {
        let solver = &self.conditional.solver;
        let spectrum = &at.spectrum;
        let embedding = &solver.embedding;
        let fft = solver.embedding.fft();
        if !embedding.noises.is_plain() {
            let residuals = solver.model.detrended(&latent.rotated_beta);
            return embedding.precision_given_field(&residuals, &latent.field, &spectrum.noise);
        }
        let gains = Vec::from_iter(
            spectrum
                .eigenvalues
                .iter()
                .map(|value| (value + spectrum.noise.at(0)).recip()),
        );
        let precision = dot(&gains, &embedding.multiplicities) / fft.cells() as f64;
        let mut pulls = latent.completed.transform.clone();
        embedding.amplify(&mut pulls, &gains);
        let pulls = fft.inverse(pulls, embedding.lattice.shape());
        let times_residuals = Vec::from_iter(embedding.cells().map(|cell| pulls[cell]));
        Precision {
            diagonal: vec![precision; times_residuals.len()],
            times_residuals,
        }
    }
}

/// The covariance parameters.
struct Shape<'a>(&'a Conditional<'a>);

impl Block for Shape<'_> {
    type State = State;
    type Candidate = Evaluated;

    fn size(&self) -> usize {
        self.0.solver.model.coordinates.size()
    }

    fn position(&self, state: &State) -> Vec<f64> {
        state.at.position.clone()
    }

    fn log_density(&self, state: &State) -> f64 {
        self.0.log_density(&state.at, &state.latent.given)
    }

    fn evaluate(
        &self,
        state: &State,
        position: &[f64],
    ) -> std::result::Result<(f64, Evaluated), Rejection> {
        let at = self.0.evaluate(position, Some(&state.at))?;
        Ok((self.0.log_density(&at, &state.latent.given), at))
    }

    fn commit(&self, state: &mut State, at: Evaluated) {
        state.at = at;
    }
}

impl Differentiable for Shape<'_> {
    fn gradient(
        &self,
        state: &State,
        at: Option<&Evaluated>,
    ) -> std::result::Result<Vec<f64>, Rejection> {
        self.0
            .gradient(at.unwrap_or(&state.at), &state.latent.given)
            .ok_or(Rejection::Failed)
    }
}

/// Redraws all that is latent. Its evaluations are the solver's iterations.
struct Field<'a>(&'a Posterior<'a>);

impl Field<'_> {
    fn draw(&self, state: &mut State, rng: &mut Stream) -> Result<Step> {
        if let Some(extension) = &self.0.extension {
            return self
                .0
                .gibbs_draw(extension, state, rng)
                .map(|()| Step::new(1.0, 0))
                .map_err(failure);
        }
        state.key = new_key(rng);
        state.latent = self.0.joint_draw(&state.at, state.key)?;
        Ok(Step::new(1.0, state.latent.iterations as u32))
    }
}

impl Update<State> for Field<'_> {
    fn step(&self, state: &mut State, rng: &mut Stream) -> Result<Step> {
        let step = self.draw(state, rng)?;
        state
            .moments
            .add(&state.latent.field, &state.latent.rotated_beta);
        Ok(step)
    }

    fn warm_up(&mut self, state: &mut State, rng: &mut Stream, stage: WarmupStage) -> Result<Step> {
        let mut step = self.draw(state, rng)?;
        // A start may lie far up the wall where a nugget or a term stops being negligible. No step
        // size suits both that and the posterior, so it climbs down first.
        let conditional = &self.0.conditional;
        for _ in 0..if stage.done == 0 && self.0.options.kind != SamplerKind::Gibbs {
            MOST_CLIMBS
        } else {
            0
        } {
            let gradient = conditional.gradient(&state.at, &state.latent.given);
            if gradient
                .is_none_or(|slopes| self.0.pilot.steepness(&slopes) <= STEEP * slopes.len() as f64)
            {
                break;
            }
            let next = conditional
                .climb(&state.at, &state.latent.given, &|| false)
                .1;
            let Ok(at) = conditional.evaluate(&next, Some(&state.at)) else {
                break;
            };
            state.at = at;
            step = self.draw(state, rng)?;
        }
        Ok(step)
    }
}

impl Model for Posterior<'_> {
    type State = State;

    fn variables(&self) -> Vec<Variable> {
        let embedding = &self.conditional.solver.embedding;
        let mut variables = self.model.formulation().variables();
        let lp = "log prior plus log density of the data and the sampler's latent state, up to a \
             constant";
        let pointwise = match embedding.noises.is_plain() {
            true => "log p(y_i | the other y, the draw's values in missing cells, parameters)",
            false => GIVEN_FIELD,
        };
        variables.extend(density_variables(
            [lp, pointwise],
            embedding.len(),
            self.options,
        ));
        variables.extend(
            moments::field_thin(&embedding.lattice, self.options).map(|thin| {
                let field = over_lattice("field", &embedding.lattice, self.model.inputs());
                field
                    .in_group(DRAWS)
                    .described("the field, without trend or noise")
                    .every(thin)
            }),
        );
        variables
    }

    fn initial_state(&self, rng: &mut Stream) -> Result<State> {
        // The pilot's shape is the conditional's, which is narrower than the posterior by this
        // factor.
        let missing = if Conditional::needs_probe(&self.conditional.solver.embedding) {
            0.5
        } else {
            self.conditional.missing_information()
        };
        let widening = (1.0 - missing).sqrt().recip();
        let mut error = singular();
        for reach in start_reaches() {
            let position = start_from(&self.pilot, widening * reach, rng);
            match self
                .conditional
                .evaluate(&position, None)
                .map(|at| self.state_at(at, rng))
            {
                Ok(Ok(state))
                    if self
                        .conditional
                        .log_density(&state.at, &state.latent.given)
                        .is_finite() =>
                {
                    return Ok(state);
                }
                Ok(Err(unsolved)) => error = unsolved,
                _ => {}
            }
        }
        Err(error)
    }

    fn sweep(&self) -> Sweep<'_, State> {
        let sweep = Sweep::default();
        let block = || Shape(&self.conditional);
        let pilot = &self.pilot;
        let walk = || Metropolis::random_walk(block()).shaped_by(pilot);
        let slice = || Slice::principal_axes(block()).shaped_by(pilot);
        let leap = || {
            Hmc::new(block())
                .shaped_by(pilot)
                .overrelaxed(self.conditional.missing_information())
        };
        match self.options.kind {
            _ if block().size() == 0 => sweep,
            SamplerKind::Gibbs => sweep.then("covariance", walk()),
            // Steps are cheap beside the draw that follows them.
            SamplerKind::Metropolis => sweep.then(
                "covariance",
                (0..10).fold(Sweep::default(), |steps, _| steps.then("", walk())),
            ),
            SamplerKind::Slice => sweep.then("covariance", slice()),
            SamplerKind::Auto if self.model.inputs().len() <= SMALL => {
                // A nugget near zero has a long tail, which the principal axes run across.
                let tails = slice()
                    .one_at_a_time()
                    .also_along(self.model.coordinates.of_nugget());
                sweep.then("covariance", leap()).then("tails", tails)
            }
            SamplerKind::Auto | SamplerKind::Hmc => sweep.then("covariance", leap()),
        }
        .then("field", Field(self))
    }

    fn warmup(&self) -> usize {
        let memory = (1.0 - self.conditional.missing_information())
            .recip()
            .min(6.0);
        match self.options.kind {
            SamplerKind::Gibbs => 1000,
            _ if self.model.coordinates.size() == 0 => 0,
            SamplerKind::Auto | SamplerKind::Hmc if self.model.inputs().len() > SMALL => {
                20 + (10.0 * memory) as usize
            }
            _ => 150,
        }
    }

    fn report(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        let mut values = state.at.values.clone();
        self.model
            .parameters()
            .standardise(&mut values, Some(&self.reference));
        let log_prior = self
            .model
            .formulation()
            .report(&state.latent.rotated_beta, &values, row);
        row.push(
            log_prior
                + self
                    .conditional
                    .log_likelihood(&state.at, &state.latent.given),
        );
        if self.options.log_likelihood {
            let precision = self.precision(state);
            report_normal(&precision, &self.model.regression, self.options, row);
        }
        Ok(())
    }

    fn report_thinned(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        row.extend(&state.latent.field);
        Ok(())
    }

    fn save(
        &self,
        State {
            at,
            latent,
            key,
            moments,
        }: &State,
        values: &mut Vec<f64>,
    ) {
        values.extend(&moments.sums);
        values.extend(at.position.iter().chain([&(*key as f64)]));
        if self.extension.is_some() {
            values.extend(
                latent
                    .rotated_beta
                    .iter()
                    .chain(&latent.completed.residuals),
            );
            save_transform(&latent.completed.transform, values);
        }
    }

    fn restore(&self, tape: &mut Tape<'_>) -> Result<State> {
        let embedding = &self.conditional.solver.embedding;
        let mut moments = self.no_moments();
        moments.add_saved(tape)?;
        let at = self
            .conditional
            .evaluate(tape.take(self.model.coordinates.size())?, None);
        let at = at.map_err(|_| Error::BadCheckpoint)?;
        let key = tape.number()? as u64;
        if self.extension.is_none() {
            return Ok(State {
                latent: self.joint_draw(&at, key)?,
                at,
                key,
                moments,
            });
        }
        let rotated_beta = tape.take(self.model.regression.size())?.to_vec();
        let residuals = tape
            .take(if embedding.noises.is_plain() {
                0
            } else {
                embedding.len()
            })?
            .to_vec();
        let completed = Completed {
            transform: embedding.read_transform(tape)?,
            residuals,
        };
        // The next sweep draws the field before anything reads it.
        let latent = Latent {
            field: Vec::new(),
            rotated_beta,
            given: completed.given(embedding),
            completed,
            iterations: 0,
        };
        Ok(State {
            at,
            latent,
            key,
            moments,
        })
    }
}
