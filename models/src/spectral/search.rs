//! The pilot search: a rough mode from nngp on part of the data, the padding that it asks for, and
//! then the mode and curvature of the parameters given a latent state. None of it depends on the
//! seed.

use fieldwalk_chains::ChainKey;
use fieldwalk_numerics::dense::{Cholesky, dot, moved};
use fieldwalk_numerics::fft::Shape;
use fieldwalk_samplers::{Pilot, Purpose, Stream, stream};
use fieldwalk_spatial::{Axis, Lattice};
use rand::RngExt;

use super::conditional::Conditional;
use super::preconditioner::Approach;
use super::settings::MOST_CELLS;
use super::solver::Solver;
use super::state::redraw;
use super::{Spectral, padding};
use crate::core::PilotRecord;
use crate::core::error::{Error, Result};
use crate::core::observations::Observations;
use crate::engines::marginal::rough_mode;

/// The observations that the rough mode rests on.
const SUBSET: usize = 16_000;
/// With no more iterations than this, the circulant preconditioner is not worth beating.
const FEW_ITERATIONS: usize = 10;
const MOST_ROUNDS: usize = 15;

pub(crate) struct Findings {
    pub(crate) lattice: Lattice,
    pub(crate) torus: Shape,
    pub(crate) approach: Approach,
    /// Its centre is near the posterior's. Its shape is that of the conditional.
    pub(crate) pilot: Pilot,
}

impl Findings {
    pub(crate) fn to_numbers(&self) -> Vec<f64> {
        let mut numbers = vec![f64::from(self.approach == Approach::Neighbors)];
        for (axis, size) in self.lattice.axes.iter().zip(self.torus) {
            numbers.extend([
                axis.origin,
                axis.step,
                axis.count as f64,
                axis.tolerance,
                size as f64,
            ]);
        }
        self.pilot.save(&mut numbers);
        numbers
    }
}

fn fixed_stream(purpose: u64) -> Stream {
    stream(ChainKey { seed: 0, id: 0 }, purpose, Purpose::Pilot)
}

impl Spectral {
    pub(crate) fn read_findings(&self, record: &PilotRecord) -> Result<Findings> {
        let mut tape = record.tape();
        let approach = if tape.number()? == 1.0 {
            Approach::Neighbors
        } else {
            Approach::Circulant
        };
        let rows: &[[f64; 5]] = tape.take(15)?.as_chunks().0;
        let is_sound = |&[origin, step, count, _, size]: &[f64; 5]| {
            origin.is_finite() && step > 0.0 && (1.0..=size).contains(&count)
        };
        if !rows.iter().all(is_sound)
            || rows.iter().map(|row| row[4]).product::<f64>() > 2.0 * MOST_CELLS
        {
            return Err(fieldwalk_samplers::Error::BadCheckpoint.into());
        }
        let axis = |[origin, step, count, tolerance, _]: [f64; 5]| Axis {
            origin,
            step,
            count: count as usize,
            tolerance,
        };
        let pilot = Pilot::restore(self.coordinates.size(), &mut tape)?;
        tape.finish()?;
        Ok(Findings {
            lattice: Lattice {
                axes: std::array::from_fn(|at| axis(rows[at])),
            },
            torus: std::array::from_fn(|at| rows[at][4] as usize),
            approach,
            pilot,
        })
    }

    pub(crate) fn values_at(&self, position: &[f64]) -> Result<Vec<f64>> {
        Ok(self
            .coordinates
            .decode(position)
            .ok_or(fieldwalk_samplers::Error::BadCheckpoint)?
            .0)
    }

    pub(crate) fn solver(&self, findings: &Findings) -> Result<Solver<'_>> {
        let embedding = self.embed(findings.lattice, findings.torus);
        Solver::new(
            self,
            embedding,
            &self.values_at(findings.pilot.mode())?,
            findings.approach,
        )
    }

    /// Residuals in small patches, which show the nugget and the smoothness, and at random, which
    /// show the range.
    fn subset(&self) -> Observations {
        const PATCH: usize = 6;
        let inputs = self.inputs();
        let rng = &mut fixed_stream(0);
        let share = if inputs.len() > SUBSET {
            0.5 * SUBSET as f64 / inputs.len() as f64
        } else {
            1.0
        };
        let patches = Lattice {
            axes: self.lattice.axes.map(|axis| Axis {
                count: axis.count.div_ceil(PATCH),
                ..axis
            }),
        };
        let taken = Vec::from_iter((0..patches.cells()).map(|_| rng.random_bool(share)));
        let is_kept = |row: &usize| {
            let place = self
                .lattice
                .place(self.lattice.nearest(&inputs.sites.points()[*row]).0);
            rng.random_bool(share) || taken[patches.cell(place.map(|at| at / PATCH))]
        };
        let rows = Vec::from_iter((0..inputs.len()).filter(is_kept));
        let inputs = inputs
            .subset(&rows)
            .without_covariates()
            .with_covariate("level", vec![1.0; rows.len()]);
        Observations::new(
            inputs,
            rows.iter().map(|&row| self.residuals()[row]).collect(),
        )
    }

    pub(crate) fn rough_mode(&self, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Vec<f64>> {
        rough_mode(&self.spec, &self.subset(), self.parameters(), cancelled)
    }

    /// The solver whose preconditioner needs fewer iterations. The two cost about the same for
    /// each.
    pub(crate) fn best_solver(
        &self,
        torus: Shape,
        values: &[f64],
    ) -> Result<(Solver<'_>, Approach)> {
        let trial = |approach: Approach,
                     most: Option<usize>|
         -> Result<(Solver<'_>, Approach, usize)> {
            let mut solver = Solver::new(self, self.embed(self.lattice, torus), values, approach)?;
            let spectrum = solver
                .embedding
                .spectrum(self.parameters().process(values), None)
                .ok_or(Error::Singular)?;
            let usual = solver.most_iterations;
            solver.most_iterations = most.unwrap_or(usual);
            let iterations = solver
                .draw(&spectrum, None, &mut fixed_stream(1))?
                .solution
                .iterations;
            solver.most_iterations = usual;
            Ok((solver, approach, iterations))
        };
        let found = trial(Approach::Circulant, Some(FEW_ITERATIONS)).or_else(|_| {
            match trial(Approach::Neighbors, None) {
                Ok(sparse) if sparse.2 <= FEW_ITERATIONS => Ok(sparse),
                Ok(sparse) => trial(Approach::Circulant, Some(sparse.2)).or(Ok(sparse)),
                Err(_) => trial(Approach::Circulant, None),
            }
        });
        found.map(|(solver, approach, _)| (solver, approach))
    }

    pub(crate) fn find_pilot(&self, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Findings> {
        let mut centre = self.rough_mode(cancelled)?;
        let values = self.values_at(&centre)?;
        let covariance = self.parameters().process(&values).covariance;
        let torus = padding::choose(
            &self.lattice,
            self.settings.padding,
            &covariance,
            self.inputs(),
            padding::FOR_ESTIMATED_RANGE,
        )?;
        let (solver, approach) = self.best_solver(torus, &values)?;
        let with_probe = Conditional::needs_probe(&solver.embedding);
        let conditional = Conditional::new(solver, &centre, with_probe)?;

        let missing = conditional.missing_information();
        let size = centre.len() as f64;
        let places = conditional.solver.embedding.torus_cells();
        let mut round = 0;
        loop {
            round += 1;
            let at = conditional
                .evaluate(&centre, None)
                .map_err(|_| Error::Singular)?;
            let given = redraw(
                &conditional,
                &at,
                &places,
                &mut fixed_stream(1 + round as u64),
            )?
            .given;
            let (peak, next) = conditional.climb(&at, &given, cancelled);
            if cancelled() {
                return Err(Error::Cancelled);
            }
            let step = moved(&peak.position, -1.0, &centre);
            let shape = Cholesky::new(peak.covariance.clone());
            let standard = shape.ok_or(Error::Singular)?.whiten(&step);
            if dot(&standard, &standard) < 2.0 * missing * size + 1.0 || round == MOST_ROUNDS {
                let pilot = Pilot::normal(centre, peak.covariance).ok_or(Error::Singular)?;
                return Ok(Findings {
                    lattice: self.lattice,
                    torus,
                    approach,
                    pilot,
                });
            }
            centre = next;
        }
    }
}
