//! One Hamiltonian move of the components, the levels and the surfaces together.
//!
//! It is made on the posterior that the expansions give, and then kept or not by how the true one
//! differs from that (Christen and Fox 2005). Its coordinates are offsets (a, z) from where it
//! starts, in which the posterior is roughly standard normal: the moving coordinates shift by
//! d = L'⁻¹ a, and the heights by V⁻¹ z less their responses to d.

use std::sync::Arc;

use fieldwalk_numerics::dense::{add_scaled, dot};
use fieldwalk_samplers::{
    Block, Differentiable, Hmc, Rejection, Step, Stream, Tape, Update, WarmupStage,
};
use rand::RngExt;

use super::expansion::{Expansion, Table};
use super::findings::Findings;
use super::layout::Layout;
use super::state::{Point, State};
use crate::engines::latent::{Root, Triangle};

/// The share of trajectories that do without the expansions, and so can leave a place where those
/// are wrong. In warm-up, so does any that follows this many refusals.
const FACTORED_SHARE: f64 = 0.01;
const PATIENCE: f64 = 3.0;
/// Warm-up narrows the expansions' use until the true density keeps this share of their moves.
const KEPT_SHARE: f64 = 0.8;
const NARROWING: f64 = 0.3;

#[derive(Clone, Copy)]
pub(super) struct Trajectory<'a> {
    pub(super) layout: &'a Layout<'a>,
    pub(super) findings: &'a Findings,
    /// For each component.
    pub(super) expansions: &'a [Option<Expansion>],
}

/// What stays as it is along a trajectory.
struct Course<'a> {
    origin: Point,
    priors: Vec<Arc<Triangle>>,
    roots: Vec<Box<dyn Root>>,
    tables: Vec<Option<Table<'a>>>,
}

pub(super) struct Waypoint {
    offsets: Vec<f64>,
    point: Point,
    log_density: f64,
    gradient: Vec<f64>,
}

pub(super) struct Voyage<'a> {
    course: Course<'a>,
    first_density: f64,
    at: Waypoint,
}

impl<'a> Trajectory<'a> {
    /// V of each surface.
    pub(super) fn roots(&self, priors: &[Arc<Triangle>]) -> Option<Vec<Box<dyn Root>>> {
        let pairs = priors.iter().zip(&self.findings.stand_ins);
        pairs
            .map(|(prior, own)| own.root(prior, own.variance))
            .collect()
    }

    /// The point at some `offsets` from an `origin`.
    pub(super) fn offset(&self, origin: &Point, roots: &[Box<dyn Root>], offsets: &[f64]) -> Point {
        let Findings {
            curvature,
            responses,
            ..
        } = self.findings;
        let knots = self.layout.knots.len();
        let (of_moving, of_heights) = offsets.split_at(curvature.size());
        let shifts = curvature.solve_upper(of_moving);
        let mut point = origin.clone();
        for ((heights, root), own) in point
            .heights
            .iter_mut()
            .zip(roots)
            .zip(of_heights.chunks(knots))
        {
            add_scaled(heights, 1.0, &root.colour(own));
        }
        let moving = self.layout.model.moving();
        for ((at, shift), response) in moving.into_iter().zip(shifts).zip(responses) {
            point.position[at] += shift;
            let pairs = point.heights.iter_mut().zip(response.chunks(knots));
            pairs.for_each(|(heights, own)| add_scaled(heights, -shift, own));
        }
        point
    }

    fn waypoint(&self, course: &Course<'_>, offsets: &[f64]) -> Result<Waypoint, Rejection> {
        let point = self.offset(&course.origin, &course.roots, offsets);
        let mut found = (self.layout).gradient(&point, &course.priors, &course.tables)?;
        let all = found.of_heights.concat();
        let pairs = found.of_moving.iter_mut().zip(&self.findings.responses);
        pairs.for_each(|(slope, response)| *slope -= dot(response, &all));
        let mut gradient = self.findings.curvature.whiten(&found.of_moving);
        for (root, own) in course.roots.iter().zip(found.of_heights) {
            gradient.extend(root.whiten(own));
        }
        Ok(Waypoint {
            offsets: offsets.to_vec(),
            point,
            log_density: found.log_density,
            gradient,
        })
    }

    /// With the expansions used within a share of their `trust`, or not at all.
    fn embark(&self, state: &State, trust: Option<f64>) -> Option<Voyage<'a>> {
        let rotated_beta = &state.point.rotated_beta;
        let table = |own: &'a Option<Expansion>| {
            Some(own.as_ref()?.table(self.layout, rotated_beta, trust?))
        };
        let course = Course {
            origin: state.point.clone(),
            priors: state.priors.clone(),
            roots: self.roots(&state.priors)?,
            tables: self.expansions.iter().map(table).collect(),
        };
        let at = self.waypoint(&course, &vec![0.0; self.size()]).ok()?;
        Some(Voyage {
            course,
            first_density: at.log_density,
            at,
        })
    }

    /// Keeps where a voyage ended, or not, by the true density. Returns the chance of that.
    fn land(
        &self,
        voyage: Voyage<'a>,
        state: &mut State,
        step: &mut Step,
        rng: &mut Stream,
    ) -> Option<f64> {
        let Voyage {
            course,
            first_density,
            at,
        } = voyage;
        drop(course);
        if at.offsets.iter().all(|offset| *offset == 0.0) {
            return None;
        }
        let moved = self.layout.state(at.point, Some(state));
        step.failures += u32::from(moved.as_ref().err() == Some(&Rejection::Failed));
        let chance = moved.as_ref().map_or(0.0, |moved| {
            let expected = at.log_density - first_density;
            (moved.log_density - state.log_density - expected).exp()
        });
        step.acceptance *= chance.min(1.0);
        if let (true, Ok(moved)) = (rng.random::<f64>() < chance, moved) {
            *state = moved;
        }
        Some(chance.min(1.0))
    }

    fn travel(
        &self,
        (state, trust): (&mut State, Option<f64>),
        rng: &mut Stream,
        work: impl FnOnce(&mut Voyage<'a>, &mut Stream) -> fieldwalk_samplers::Result<Step>,
    ) -> fieldwalk_samplers::Result<(Step, Option<f64>)> {
        let trust = trust.filter(|_| rng.random::<f64>() >= FACTORED_SHARE);
        let Some(mut voyage) = self.embark(state, trust) else {
            let mut step = Step::new(0.0, 1);
            step.failures = 1;
            return Ok((step, None));
        };
        let mut step = work(&mut voyage, rng)?;
        let chance = self.land(voyage, state, &mut step, rng);
        Ok((step, chance))
    }

    /// The update, with trajectories of this mean `time` and up to so many steps.
    pub(super) fn lasting(self, time: f64, most_leapfrog_steps: usize) -> Trajectories<'a> {
        let hmc = Hmc::new(self).with_curvatures(&[], 0).keeping_its_mass();
        Trajectories {
            trajectory: self,
            hmc: hmc.lasting(time, most_leapfrog_steps),
            log_trust: 0.0,
            refusals: 0.0,
        }
    }
}

pub(super) struct Trajectories<'a> {
    trajectory: Trajectory<'a>,
    hmc: Hmc<Trajectory<'a>>,
    log_trust: f64,
    /// In a row, in warm-up.
    refusals: f64,
}

impl Update<State> for Trajectories<'_> {
    fn step(&self, state: &mut State, rng: &mut Stream) -> fieldwalk_samplers::Result<Step> {
        let trust = Some(self.log_trust.exp());
        let work = |voyage: &mut _, rng: &mut _| self.hmc.step(voyage, rng);
        Ok(self.trajectory.travel((state, trust), rng, work)?.0)
    }

    fn warm_up(
        &mut self,
        state: &mut State,
        rng: &mut Stream,
        stage: WarmupStage,
    ) -> fieldwalk_samplers::Result<Step> {
        let before = state.log_density;
        let trust = (self.refusals < PATIENCE).then(|| self.log_trust.exp());
        let work = |voyage: &mut _, rng: &mut _| self.hmc.warm_up(voyage, rng, stage);
        let (step, chance) = self.trajectory.travel((state, trust), rng, work)?;
        let surplus = chance.map_or(0.0, |chance| chance - KEPT_SHARE);
        self.log_trust = (self.log_trust + NARROWING * surplus).min(0.0);
        self.refusals = (self.refusals + 1.0) * f64::from(state.log_density == before);
        Ok(step)
    }

    fn can_diverge(&self) -> bool {
        true
    }

    fn save(&self, values: &mut Vec<f64>) {
        values.extend([self.log_trust, self.refusals]);
        self.hmc.save(values);
    }

    fn restore(&mut self, tape: &mut Tape<'_>) -> fieldwalk_samplers::Result<()> {
        self.log_trust = tape.number()?;
        self.refusals = tape.number()?;
        self.hmc.restore(tape)
    }
}

impl<'a> Block for Trajectory<'a> {
    type State = Voyage<'a>;
    type Candidate = Waypoint;

    fn size(&self) -> usize {
        self.findings.curvature.size() + self.findings.stand_ins.len() * self.layout.knots.len()
    }

    fn position(&self, voyage: &Voyage<'a>) -> Vec<f64> {
        voyage.at.offsets.clone()
    }

    fn log_density(&self, voyage: &Voyage<'a>) -> f64 {
        voyage.at.log_density
    }

    fn evaluate(&self, voyage: &Voyage<'a>, offsets: &[f64]) -> Result<(f64, Waypoint), Rejection> {
        let at = self.waypoint(&voyage.course, offsets)?;
        Ok((at.log_density, at))
    }

    fn commit(&self, voyage: &mut Voyage<'a>, at: Waypoint) {
        voyage.at = at;
    }
}

impl<'a> Differentiable for Trajectory<'a> {
    fn gradient(&self, voyage: &Voyage<'a>, at: Option<&Waypoint>) -> Result<Vec<f64>, Rejection> {
        Ok(at.unwrap_or(&voyage.at).gradient.clone())
    }
}
