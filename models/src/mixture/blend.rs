//! The blend's sampler: Hamiltonian moves of all parameters and weights together, with the field
//! integrated out.
//!
//! Given its weights the field is normal, so it can be. A probe p with the precision S stands in
//! for the determinant, as in the spectral model, which leaves exp(-(y'S^-1 y + p'S p) / 2).

use std::f64::consts::TAU;

use fieldwalk_numerics::dense::{add_scaled, dot, moved};
use fieldwalk_samplers::{
    Block, Differentiable, Hmc, Rejection, Step, Stream, Sweep, Tape, Update, WarmupStage, normals,
};

use super::mixed::Mixed;
use super::posterior::{Drawn, Engine, Point, State};
use super::stage::{Scene, Stage};
use crate::core::error::{Error, Result};
use crate::engines::sampling::{keyed, new_key};
use crate::spectral::solver::{Solution, Solver};
use crate::spectral::vecchia::Neighborhoods;

/// Warm-up starts as if there were this many observations, and has them all after this share of it.
const FIRST_OBSERVATIONS: f64 = 100.0;
const ANNEALING: f64 = 0.33;

pub(super) struct Blend<'a> {
    pub(super) stage: Stage<'a>,
    pub(super) neighborhoods: Neighborhoods,
}

/// A position's density and gradient, given a probe.
pub(super) struct Assessed {
    solved: Solution,
    log_density: f64,
    gradient: Option<Vec<f64>>,
}

/// How the density is altered early in warm-up.
struct Tempering {
    /// The likelihood is raised to this.
    power: f64,
    /// A spring pulls the components' coordinates to here, with the curvature that the likelihood
    /// has lost.
    anchor: Vec<f64>,
    stiffness: f64,
}

impl Tempering {
    const NONE: Self = Self {
        power: 1.0,
        anchor: Vec::new(),
        stiffness: 0.0,
    };
}

pub(super) struct Latent<'a> {
    /// Of the last joint draw, from which a checkpoint repeats it.
    key: u64,
    /// Preconditioned for where that draw was made.
    pub(super) solver: Solver<'a>,
    probe: Vec<f64>,
    tempering: Tempering,
    at: Assessed,
}

impl<'a> Blend<'a> {
    fn mixed<'s>(&'s self, scene: &'s Scene) -> Mixed<'s> {
        Mixed {
            embedding: &self.stage.embedding,
            components: &scene.components,
            weights: scene.gains(),
        }
    }

    fn assess(
        &self,
        scene: &Scene,
        solved: Solution,
        probe: &[f64],
        tempering: &Tempering,
    ) -> Assessed {
        let mixed = self.mixed(scene);
        let mut slopes = self.stage.no_slopes();
        let Tempering {
            power,
            anchor,
            stiffness,
        } = tempering;
        mixed.add_slopes(&solved.weights, 0.5 * power, &mut slopes);
        let square = solved.square + mixed.add_slopes(probe, -0.5 * power, &mut slopes);
        let mut gradient = self.stage.gradient(scene, slopes);
        let slack = moved(anchor, -1.0, &scene.position);
        gradient
            .iter_mut()
            .for_each(|gradient| add_scaled(gradient, *stiffness, &slack));
        Assessed {
            log_density: scene.log_prior()
                - 0.5 * (power * square + stiffness * dot(&slack, &slack)),
            solved,
            gradient,
        }
    }

    /// The field, the coefficients and the probe. They depend on the scene and the key alone.
    fn draw_by_key(&self, scene: Scene, key: u64) -> Result<Point<Latent<'a>>> {
        let mixed = self.mixed(&scene);
        let count = self.stage.embedding.len() as f64;
        let solver = mixed.solver(&self.stage.model.base, &self.neighborhoods)?;
        let solved = solver.krige_data(mixed.system(&solver), None)?;
        let draw = mixed.draw(&solver, Some(&solved), &mut keyed(key))?;
        let log_determinant = solver
            .preconditioner
            .log_determinant()
            .ok_or(Error::Singular)?;
        let drawn = Drawn {
            field: mixed.field(&draw.transform),
            rotated_beta: draw.rotated_beta,
            labels: Vec::new(),
            log_density: -0.5 * (solved.square + log_determinant + count * TAU.ln()),
            iterations: draw.solution.iterations,
        };
        let probe = draw.solution.weights;
        Ok(Point {
            latent: Latent {
                key,
                at: self.assess(&scene, solved, &probe, &Tempering::NONE),
                solver,
                probe,
                tempering: Tempering::NONE,
            },
            scene,
            drawn,
        })
    }
}

impl<'a> Engine for Blend<'a> {
    type Latent = Latent<'a>;

    fn stage(&self) -> &Stage<'_> {
        &self.stage
    }

    fn start(&self, scene: Scene, rng: &mut Stream) -> Result<Point<Latent<'a>>> {
        self.draw_by_key(scene, new_key(rng))
    }

    fn moves(&self) -> Sweep<'_, State<Latent<'a>>> {
        if self.stage.size() == 0 {
            return Sweep::default();
        }
        let first_power = (FIRST_OBSERVATIONS / self.stage.embedding.len() as f64).min(1.0);
        // A ladder's ranges trade against its field's level, which is the first z. So that joins the
        // dense mass, and trajectories are long enough to follow what is left of the ridge.
        let (dense, time) = match self.stage.model.ladder {
            Some(_) => (self.stage.head() + 1, 4.0),
            None => (self.stage.head(), 2.5),
        };
        let hmc = Hmc::new(Shape(self)).with_curvatures(&self.stage.curvatures(first_power), dense);
        Sweep::default().then(
            "covariance",
            Annealed {
                blend: self,
                hmc: hmc.lasting(time, 60),
                first_power,
            },
        )
    }

    fn redraw(&self, point: &mut Point<Latent<'a>>, rng: &mut Stream) -> Result<()> {
        *point = self.start(point.scene.clone(), rng)?;
        Ok(())
    }

    fn warmup(&self) -> usize {
        150
    }

    fn save(&self, point: &Point<Latent<'a>>, values: &mut Vec<f64>) {
        values.push(point.latent.key as f64);
    }

    fn restore(&self, scene: Scene, tape: &mut Tape<'_>) -> Result<Point<Latent<'a>>> {
        self.draw_by_key(scene, tape.number()? as u64)
    }
}

/// Hamiltonian moves whose warm-up lets the data in by degrees. All at once, it would drive a
/// start's weights to 0 and 1 in the wrong places, where they have no gradient to bring them back.
/// Free components are held back meanwhile, or one would wander off under its prior before it had
/// found its places. A ladder is not, since its weights would set hard to make up for that.
struct Annealed<'s, 'a> {
    blend: &'s Blend<'a>,
    hmc: Hmc<Shape<'s, 'a>>,
    first_power: f64,
}

impl<'a> Update<State<Latent<'a>>> for Annealed<'_, 'a> {
    fn step(
        &self,
        state: &mut State<Latent<'a>>,
        rng: &mut Stream,
    ) -> fieldwalk_samplers::Result<Step> {
        self.hmc.step(state, rng)
    }

    /// The draw that follows it ends the tempering.
    fn warm_up(
        &mut self,
        state: &mut State<Latent<'a>>,
        rng: &mut Stream,
        stage: WarmupStage,
    ) -> fieldwalk_samplers::Result<Step> {
        let left = 1.0 - stage.done as f64 / (ANNEALING * stage.total as f64);
        let Point { scene, latent, .. } = &mut state.point;
        if left > 0.0 {
            let power = self.first_power.powf(left);
            let count = self.blend.stage.component_size();
            let held = f64::from(self.blend.stage.model.ladder.is_none());
            let stiffness =
                held * (1.0 - power) * self.blend.stage.component_curvature() + f64::EPSILON;
            let anchor = moved(
                &scene.position[..count],
                stiffness.sqrt().recip(),
                &normals(count, rng),
            );
            latent.tempering = Tempering {
                power,
                anchor,
                stiffness,
            };
            latent.at = self.blend.assess(
                scene,
                latent.at.solved.clone(),
                &latent.probe,
                &latent.tempering,
            );
        }
        self.hmc.warm_up(state, rng, stage)
    }

    fn can_diverge(&self) -> bool {
        true
    }

    fn save(&self, values: &mut Vec<f64>) {
        self.hmc.save(values);
    }

    fn restore(&mut self, tape: &mut Tape<'_>) -> fieldwalk_samplers::Result<()> {
        self.hmc.restore(tape)
    }
}

/// The whole position.
pub(super) struct Shape<'s, 'a>(pub(super) &'s Blend<'a>);

/// A point of a trajectory, with the kriging weights of the point before it.
pub(super) struct Candidate(Scene, Assessed, Vec<f64>);

impl<'a> Block for Shape<'_, 'a> {
    type State = State<Latent<'a>>;
    type Candidate = Candidate;

    fn size(&self) -> usize {
        self.0.stage.size()
    }

    fn position(&self, state: &Self::State) -> Vec<f64> {
        state.point.scene.position.clone()
    }

    fn log_density(&self, state: &Self::State) -> f64 {
        state.point.latent.at.log_density
    }

    fn evaluate(
        &self,
        state: &Self::State,
        position: &[f64],
    ) -> std::result::Result<(f64, Candidate), Rejection> {
        self.evaluate_next(state, position, None)
    }

    fn commit(&self, state: &mut Self::State, Candidate(scene, at, _): Candidate) {
        state.point.scene = scene;
        state.point.latent.at = at;
    }
}

impl Differentiable for Shape<'_, '_> {
    fn gradient(
        &self,
        state: &Self::State,
        at: Option<&Candidate>,
    ) -> std::result::Result<Vec<f64>, Rejection> {
        at.map_or(&state.point.latent.at, |candidate| &candidate.1)
            .gradient
            .clone()
            .ok_or(Rejection::Failed)
    }

    /// The solve starts from where the last two are heading.
    fn evaluate_next(
        &self,
        state: &Self::State,
        position: &[f64],
        last: Option<Candidate>,
    ) -> std::result::Result<(f64, Candidate), Rejection> {
        let Latent {
            solver,
            probe,
            at,
            tempering,
            ..
        } = &state.point.latent;
        let scene = self
            .0
            .stage
            .scene(position, &state.point.scene.components)?;
        let (before, start) = match last {
            Some(Candidate(
                _,
                Assessed {
                    solved: Solution { weights, .. },
                    ..
                },
                earlier,
            )) => (
                weights.clone(),
                moved(&earlier, 2.0, &moved(&weights, -1.0, &earlier)),
            ),
            None => (at.solved.weights.clone(), at.solved.weights.clone()),
        };
        let solved = solver
            .krige_data(self.0.mixed(&scene).system(solver), Some(&start))
            .map_err(|_| Rejection::Failed)?;
        let assessed = self.0.assess(&scene, solved, probe, tempering);
        Ok((assessed.log_density, Candidate(scene, assessed, before)))
    }
}
