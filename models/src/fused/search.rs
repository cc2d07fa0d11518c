//! Groups of coordinates, and the search for their mode.
//!
//! The first group leads: it has the nugget, and the lattice's parameters if there is one block.
//! Each further block is a group, and K's parameters are the last, whose moves need no sparse
//! factorization. A position is sheared: when the leader moves, the others follow their conditional
//! modes. So groups that are updated in turn are nearly independent.

use std::ops::Range;

use fieldwalk_chains::ChainKey;
use fieldwalk_numerics::dense::{Mat, add_scaled, dot, moved};
use fieldwalk_numerics::optimise::maximise;
use fieldwalk_samplers::Rejection::{self, Failed, OutsideSupport};
use fieldwalk_samplers::{Pilot, Purpose, Tape, stream};
use rayon::prelude::*;

use super::Fused;
use super::parameters::Parameters;
use super::shape::Shapes;
use super::system::{Evaluated, System};
use super::table::Extent;
use crate::core::PilotRecord;
use crate::core::error::{Error, Result, refuse};

const MOST_ROUNDS: usize = 25;
/// A steeper slope is an accident of a flat conditional.
pub(super) const STEEPEST: f64 = 3.0;
/// How a stored pilot starts, unless it holds an estimate of K.
pub(super) const STRUCTURED: f64 = 0.0;
/// How it starts if a table's terms are counted next, and then its extent follows.
pub(super) const TABULATED: f64 = 2.0;

/// Reads a pilot's start, and returns any table's count of terms and its extent.
pub(super) fn read_head(model: &Fused, tape: &mut Tape<'_>) -> Result<Option<(f64, Extent)>> {
    if tape.number()? != TABULATED {
        return Ok(None);
    }
    Ok(Some((tape.number()?, Extent::restore(model, tape)?)))
}

#[derive(Clone)]
pub(super) struct Point {
    pub(super) position: Vec<f64>,
    log_prior: f64,
    pub(super) at: Evaluated,
}

impl Point {
    /// With the coefficients integrated out.
    pub(super) fn log_posterior(&self) -> f64 {
        self.log_prior + self.at.collapsed.log_marginal(0.0)
    }
}

pub(super) struct Space<'a> {
    pub(super) system: System<'a>,
    /// Any may be empty.
    pub(super) groups: Vec<Range<usize>>,
    /// How far each coordinate follows each of the leader's.
    pub(super) slopes: Vec<Vec<f64>>,
    /// Whether its pilot had a table. That decides the sweep, even if the table is not found again.
    pub(super) is_tabulated: bool,
}

/// What is climbed, until it returns minus infinity.
pub(super) type Goal<'g> = &'g (dyn Fn(&Point) -> f64 + Sync);

pub(super) struct Peak {
    pub(super) point: Point,
    /// Of each group, given the others.
    pub(super) covariances: Vec<Mat<f64>>,
    pub(super) converged: bool,
}

impl<'a> Space<'a> {
    pub(super) fn new(model: &'a Fused) -> Self {
        let parameters = &model.parameters;
        let blocks = model.layout.blocks().len();
        let leader = 0..if blocks == 1 {
            parameters.of_basis().start
        } else {
            1
        };
        let others = (0..blocks)
            .filter(|_| blocks > 1)
            .map(|block| Parameters::of_blocks(block..block + 1));
        let groups = [leader]
            .into_iter()
            .chain(others)
            .chain([parameters.of_basis()]);
        let groups = Vec::from_iter(groups.map(|places| parameters.coordinates_of(places)));
        Self {
            system: System::new(model, None),
            slopes: vec![vec![0.0; parameters.table.free_count()]; groups[0].len()],
            groups,
            is_tabulated: false,
        }
    }

    /// The parameters' own coordinates at a position, or with the `sign` -1 the reverse.
    pub(super) fn unsheared(&self, position: &[f64], sign: f64) -> Vec<f64> {
        let mut own = position.to_vec();
        self.slopes
            .iter()
            .zip(position)
            .for_each(|(slopes, lead)| add_scaled(&mut own, sign * lead, slopes));
        own
    }

    pub(super) fn point(
        &self,
        position: Vec<f64>,
        earlier: Option<&Point>,
    ) -> std::result::Result<Point, Rejection> {
        let (values, log_prior) = self
            .system
            .model
            .parameters
            .table
            .decode(&self.unsheared(&position, 1.0))
            .ok_or(OutsideSupport)?;
        let at = self
            .system
            .evaluate(values, None, earlier.map(|earlier| &earlier.at))
            .ok_or(Failed)?;
        Ok(Point {
            position,
            log_prior,
            at,
        })
    }

    /// `from`, with one group's coordinates replaced.
    pub(super) fn moved(
        &self,
        from: &Point,
        group: usize,
        own: &[f64],
    ) -> std::result::Result<Point, Rejection> {
        let mut position = from.position.clone();
        position[self.groups[group].clone()].copy_from_slice(own);
        self.point(position, Some(from))
    }

    fn conditional<'s>(
        &'s self,
        goal: Goal<'s>,
        from: &'s Point,
        group: usize,
    ) -> impl Fn(&[f64]) -> f64 + Sync {
        move |own| {
            let height = goal(from)
                .is_finite()
                .then(|| self.moved(from, group, own).ok())
                .flatten()
                .map(|point| goal(&point));
            height
                .filter(|height| height.is_finite())
                .unwrap_or(f64::NEG_INFINITY)
        }
    }

    /// Climbs along one group.
    pub(super) fn ascend(
        &self,
        goal: Goal<'_>,
        peak: &mut Peak,
        group: usize,
        tolerance: f64,
    ) -> Result<()> {
        let found = maximise(
            &self.conditional(goal, &peak.point, group),
            &peak.point.position[self.groups[group].clone()],
            tolerance,
        );
        peak.point = self
            .moved(&peak.point, group, &found.position)
            .map_err(|_| Error::Singular)?;
        peak.covariances[group] = found.covariance;
        Ok(())
    }

    /// Corrects the slopes by how far a step of the leader moves each other group's Newton step.
    fn shear(&mut self, goal: Goal<'_>, peak: &mut Peak) -> Result<()> {
        let Peak {
            point, covariances, ..
        } = &*peak;
        let nudged = |from: &Point, group: usize, axis: usize, share: f64| {
            let mut own = from.position[self.groups[group].clone()].to_vec();
            let step = share * covariances[group][(axis, axis)].sqrt().min(0.5);
            own[axis] += step;
            Some((self.moved(from, group, &own).ok()?, step))
        };
        let newton_steps = |from: &Point| {
            let own = |group: usize| {
                let slope = |axis: usize| {
                    let (up, step) = nudged(from, group, axis, 0.1)?;
                    let (down, _) = nudged(from, group, axis, -0.1)?;
                    Some((goal(&up) - goal(&down)) / (2.0 * step)).filter(|slope| slope.is_finite())
                };
                let gradient: Vec<f64> = (0..self.groups[group].len())
                    .into_par_iter()
                    .map(slope)
                    .collect::<Option<_>>()?;
                Some(Vec::from_iter((0..gradient.len()).map(|axis| {
                    dot(covariances[group].col_as_slice(axis), &gradient)
                })))
            };
            Some(
                (1..self.groups.len())
                    .map(own)
                    .collect::<Option<Vec<_>>>()?
                    .concat(),
            )
        };
        let leading = self.groups[0].len();
        let here = newton_steps(point);
        let change = |axis: usize| {
            let (there, step) = nudged(point, 0, axis, 0.3)?;
            Some(Vec::from_iter(
                moved(&newton_steps(&there)?, -1.0, here.as_ref()?)
                    .iter()
                    .map(|shift| shift / step),
            ))
        };
        let changes = Vec::from_iter((0..leading).map(change));
        let own = self.unsheared(&point.position, 1.0);
        for (slopes, change) in self.slopes.iter_mut().zip(changes) {
            let pairs = slopes[leading..]
                .iter_mut()
                .zip(change.into_iter().flatten());
            pairs.for_each(|(slope, change)| *slope = (*slope + change).clamp(-STEEPEST, STEEPEST));
        }
        peak.point = self
            .point(self.unsheared(&own, -1.0), Some(point))
            .map_err(|_| Error::Singular)?;
        Ok(())
    }

    /// The highest of a few guesses.
    pub(super) fn best_start(&self, goal: Goal<'_>) -> Result<Point> {
        let parameters = &self.system.model.parameters;
        let start = |(noise, roughness)| {
            self.point(
                parameters.table.encode(&parameters.guess(noise, roughness)),
                None,
            )
            .ok()
        };
        let starts: Vec<Point> = [(0.02, 0.02), (0.02, 0.2), (0.3, 0.02), (0.7, 0.1)]
            .into_par_iter()
            .filter_map(start)
            .collect();
        let Some(point) = starts
            .into_iter()
            .max_by(|a, b| goal(a).total_cmp(&goal(b)))
        else {
            refuse!(
                "the priors and fixed values exclude every start, or make the model singular at \
                 each; widen the priors"
            );
        };
        Ok(point)
    }

    /// Takes each group in turn, until a round gains less than `tolerance`.
    pub(super) fn climb(&mut self, goal: Goal<'_>, tolerance: f64) -> Result<Peak> {
        let mut peak = Peak {
            point: self.best_start(goal)?,
            covariances: vec![Mat::new(); self.groups.len()],
            converged: false,
        };
        for round in 0..MOST_ROUNDS {
            let before = goal(&peak.point);
            let each = if round == 0 { 1.0 } else { 0.1 * tolerance };
            (1..self.groups.len())
                .rev()
                .try_for_each(|group| self.ascend(goal, &mut peak, group, each))?;
            if round > 0 {
                self.shear(goal, &mut peak)?;
            }
            self.ascend(goal, &mut peak, 0, each)?;
            let gain = goal(&peak.point) - before;
            peak.converged = round > 0 && gain < tolerance;
            if peak.converged || gain.is_nan() {
                break;
            }
        }
        Ok(peak)
    }

    /// Forgets the shear, and returns the same point without it.
    pub(super) fn straighten(&mut self, point: &mut Point) {
        point.position = self.unsheared(&point.position, 1.0);
        self.slopes.iter_mut().for_each(|slopes| slopes.fill(0.0));
    }

    /// The slopes, and each group's surrogate given the others at the mode, as numbers to store.
    /// With `shapes` it tries for a table.
    pub(super) fn search(
        mut self,
        shapes: Option<Shapes>,
        seed: u64,
        cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Vec<f64>> {
        let goal = |point: &Point| {
            if cancelled() {
                f64::NEG_INFINITY
            } else {
                point.log_posterior()
            }
        };
        let point = match shapes.and_then(|shapes| self.climb_jointly(&shapes, (&goal, cancelled)))
        {
            Some((point, extent)) => {
                self.system.tabulate(extent, cancelled);
                point
            }
            None => self.climb(&goal, 0.3)?.point,
        };
        let rng = &mut stream(ChainKey { seed, id: 0 }, 0, Purpose::Pilot);
        let mut numbers = vec![STRUCTURED];
        if let Some(table) = &self.system.table {
            numbers = vec![TABULATED, table.terms() as f64];
            table.extent.save(&mut numbers);
        }
        numbers.extend(self.slopes.concat());
        for (group, span) in self
            .groups
            .iter()
            .enumerate()
            .filter(|(_, span)| !span.is_empty())
        {
            let density = self.conditional(&goal, &point, group);
            let found = Pilot::search(&density, &[point.position[span.clone()].to_vec()]);
            let mut pilot = found.ok_or(if cancelled() {
                Error::Cancelled
            } else {
                Error::Singular
            })?;
            pilot.refine(&density, rng);
            pilot.save(&mut numbers);
        }
        if cancelled() {
            Err(Error::Cancelled)
        } else {
            Ok(numbers)
        }
    }

    /// Takes back the slopes and any table, and returns each group that has coordinates with its surrogate.
    pub(super) fn restore(&mut self, record: &PilotRecord) -> Result<Vec<(usize, Pilot)>> {
        let mut tape = record.tape();
        let head = read_head(self.system.model, &mut tape)?;
        for slopes in &mut self.slopes {
            *slopes = tape.take(slopes.len())?.to_vec();
        }
        let free = self
            .groups
            .iter()
            .enumerate()
            .filter(|(_, span)| !span.is_empty());
        let pilots = free
            .map(|(group, span)| Ok((group, Pilot::restore(span.len(), &mut tape)?)))
            .collect::<Result<_>>()?;
        tape.finish()?;
        self.is_tabulated = head.is_some();
        if let Some((_, extent)) = head {
            self.system.tabulate(extent, &|| false);
        }
        Ok(pilots)
    }
}
