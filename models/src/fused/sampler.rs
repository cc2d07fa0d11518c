//! The sweep: each group of parameters with all fields integrated out, and then the rest by
//! composition.

use fieldwalk_chains::{Dimension, Variable};
use fieldwalk_samplers::{
    Block, Error, Metropolis, Model, Pilot, Rejection, Repeated, Result, Slice, Step, Stream,
    Sweep, Tape, Update,
};

use super::Fused;
use super::conditional::Fields;
use super::search::{Point, Space};
use super::weights::{draw_inverse_wishart, structured};
use crate::core::PilotRecord;
use crate::core::{SamplerKind, SamplerOptions};
use crate::engines::pointwise::{MARGINAL, density_variables, report_normal};
use crate::engines::sampling::{DRAWS, keyed, new_key, singular, start_from, start_reaches};

const FIELD_THIN: usize = 50;
/// Up to this many observations a posterior may have long arms, and slice steps along them are
/// cheap.
const SMALL: usize = 2000;
/// Beside a lattice with more cells than this, further moves of K cost little.
const LARGE_LATTICE: usize = 20_000;
/// With a table, the moves of K are most of a sweep's work. So they are this many of the
/// surrogate's, and no slice steps, if it expects at least this share to be accepted.
pub(super) const GUIDED_MOVES: usize = 2;
pub(super) const TRUSTED_ACCEPTANCE: f64 = 0.6;

/// How often a sweep repeats its moves of K.
pub(super) fn basis_rounds(cells: usize) -> usize {
    if cells > LARGE_LATTICE { 3 } else { 1 }
}

pub(super) struct State {
    pub(super) point: Point,
    /// The coefficients, as g of `regression.rs`.
    pub(super) rotated_beta: Vec<f64>,
    /// From which the fields are drawn, if this draw stores them.
    pub(super) key: u64,
}

pub(super) struct Posterior<'a> {
    pub(super) space: Space<'a>,
    pilots: Vec<(usize, Pilot)>,
    options: SamplerOptions,
}

impl<'a> Posterior<'a> {
    pub(super) fn new(
        model: &'a Fused,
        pilot: &PilotRecord,
        options: SamplerOptions,
    ) -> crate::core::error::Result<Self> {
        let mut space = Space::new(model);
        Ok(Self {
            pilots: space.restore(pilot)?,
            space,
            options,
        })
    }

    /// One that can report, but not sample.
    #[cfg(test)]
    pub(super) fn unguided(model: &'a Fused, options: SamplerOptions) -> Self {
        Self {
            space: Space::new(model),
            pilots: Vec::new(),
            options,
        }
    }

    fn model(&self) -> &'a Fused {
        self.space.system.model
    }

    fn fields(&self, state: &State) -> Result<Fields<'_>> {
        Fields::new(
            &self.space.system,
            &state.point.at.values,
            &state.point.at.prior,
        )
        .ok_or_else(singular)
    }

    fn trusts(&self, pilot: &Pilot) -> bool {
        self.space.is_tabulated && pilot.acceptance() >= TRUSTED_ACCEPTANCE
    }

    fn update<'s>(
        &'s self,
        steps: Sweep<'s, State>,
        (group, pilot): &'s (usize, Pilot),
    ) -> Sweep<'s, State> {
        let block = || Group(&self.space, *group);
        let guided = || Metropolis::guided(block(), pilot);
        let slice = || Slice::principal_axes(block()).shaped_by(pilot);
        let is_awkward = self.model().regression.count <= SMALL || pilot.acceptance() < 0.4;
        let is_basis = group + 1 == self.space.groups.len();
        match self.options.kind {
            SamplerKind::Metropolis => steps.then("", Metropolis::fitted(block()).shaped_by(pilot)),
            SamplerKind::Slice => steps.then("", slice()),
            _ if is_basis && self.trusts(pilot) => steps.then("", Repeated(guided(), GUIDED_MOVES)),
            // K's moves are cheap, and its posterior is seldom near normal.
            _ if is_basis => {
                let rounds = match self.space.is_tabulated {
                    true => 1,
                    false => basis_rounds(self.model().layout.cell_count()),
                };
                (0..rounds).fold(steps.then("", guided()), |steps, _| {
                    steps.then("", slice().one_at_a_time()).then("", guided())
                })
            }
            _ if is_awkward => steps.then("", guided()).then("", slice().one_at_a_time()),
            _ => steps.then("", guided()),
        }
    }

    fn leave_one_out(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        let fields = self.fields(state)?;
        let precision = fields.precision(&state.rotated_beta, state.point.at.values[0]);
        report_normal(&precision, &self.model().regression, self.options, row);
        Ok(())
    }
}

struct Group<'s, 'a>(&'s Space<'a>, usize);

impl Block for Group<'_, '_> {
    type State = State;
    type Candidate = Point;

    fn size(&self) -> usize {
        self.0.groups[self.1].len()
    }

    fn position(&self, state: &State) -> Vec<f64> {
        state.point.position[self.0.groups[self.1].clone()].to_vec()
    }

    fn log_density(&self, state: &State) -> f64 {
        state.point.log_posterior()
    }

    fn evaluate(&self, state: &State, own: &[f64]) -> std::result::Result<(f64, Point), Rejection> {
        self.0
            .moved(&state.point, self.1, own)
            .map(|point| (point.log_posterior(), point))
    }

    fn commit(&self, state: &mut State, point: Point) {
        state.point = point;
    }
}

/// Redraws what the other updates integrated out.
struct Composition<'a>(&'a Fused);

impl Update<State> for Composition<'_> {
    fn step(&self, state: &mut State, rng: &mut Stream) -> Result<Step> {
        state.rotated_beta = self
            .0
            .regression
            .conditional(&state.point.at.collapsed, 0.0)
            .ok_or_else(singular)?
            .draw(rng);
        state.key = new_key(rng);
        Ok(Step::new(1.0, 0))
    }
}

impl Model for Posterior<'_> {
    type State = State;

    fn variables(&self) -> Vec<Variable> {
        let Fused {
            regression,
            parameters,
            layout,
            design,
            ..
        } = self.model();
        let mut variables = Vec::from_iter(
            regression
                .variable()
                .into_iter()
                .chain(parameters.variables(0..parameters.table.list.len())),
        );
        variables.extend(density_variables(
            MARGINAL,
            design.noise.len(),
            self.options,
        ));
        let thin = self.options.field_thin.unwrap_or(FIELD_THIN);
        let size = layout.basis.len();
        let fields = [
            Variable::new("basis_weight").over(Dimension::indexed("basis", size)),
            Variable::new("lattice_effect").over(Dimension::indexed("cell", layout.cell_count())),
            Variable::new("basis_covariance")
                .over(Dimension::indexed("basis", size))
                .over(Dimension::indexed(
                    "other_basis",
                    if self.model().is_wishart { size } else { 0 },
                )),
        ];
        variables.extend(
            fields
                .into_iter()
                .filter(|one| thin > 0 && one.size() > 0)
                .map(|one| one.in_group(DRAWS).every(thin)),
        );
        variables
    }

    fn initial_state(&self, rng: &mut Stream) -> Result<State> {
        for reach in start_reaches() {
            let own = |(_, pilot): &(usize, Pilot)| start_from(pilot, reach, rng);
            if let Ok(point) = self
                .space
                .point(self.pilots.iter().flat_map(own).collect(), None)
            {
                return Ok(State {
                    rotated_beta: point.at.collapsed.estimate.clone(),
                    point,
                    key: 0,
                });
            }
        }
        Err(singular())
    }

    fn sweep(&self) -> Sweep<'_, State> {
        let name = |(group, _): &(usize, Pilot)| match *group {
            0 if self.model().layout.blocks().len() != 1 => "nugget",
            group if group + 1 == self.space.groups.len() => "basis",
            _ => "lattice",
        };
        let named = self.pilots.chunk_by(|a, b| name(a) == name(b)).fold(
            Sweep::default(),
            |sweep, pilots| {
                sweep.then(
                    name(&pilots[0]),
                    pilots
                        .iter()
                        .fold(Sweep::default(), |steps, pilot| self.update(steps, pilot)),
                )
            },
        );
        named.then("beta", Composition(self.model()))
    }

    fn warmup(&self) -> usize {
        match self.options.kind {
            SamplerKind::Metropolis => 500,
            SamplerKind::Slice => 100,
            // Such moves forget the start within a few sweeps, and have little to tune.
            _ if self.space.is_tabulated && self.pilots.iter().all(|own| self.trusts(&own.1)) => 30,
            _ => 60,
        }
    }

    fn report(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        let Fused {
            regression,
            parameters,
            ..
        } = self.model();
        let at = &state.point.at;
        let coefficients = regression.coefficients(&state.rotated_beta);
        let log_prior =
            regression.log_prior(&coefficients) + parameters.table.log_prior(&at.values);
        row.extend(
            coefficients.into_iter().chain(
                parameters
                    .reported(0..at.values.len())
                    .map(|place| at.values[place]),
            ),
        );
        row.push(at.collapsed.log_likelihood(&state.rotated_beta, 0.0) + log_prior);
        if self.options.log_likelihood {
            self.leave_one_out(state, row)
        } else {
            Ok(())
        }
    }

    fn report_thinned(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        let Fused {
            layout, parameters, ..
        } = self.model();
        let rng = &mut keyed(state.key);
        let effects = match &self.model().share {
            Some(share) => share
                .effects(
                    &self.space.system,
                    &state.point.at,
                    &state.rotated_beta,
                    (state.key, rng),
                )
                .ok_or_else(singular)?,
            None => self.fields(state)?.effects(&state.rotated_beta, Some(rng)),
        };
        let weights = &effects.border[..layout.basis.len()];
        row.extend(weights.iter().chain(&effects.lattice));
        if self.model().is_wishart {
            let own = &state.point.at.values[parameters.of_basis()];
            let matrix = draw_inverse_wishart(
                &structured(&layout.basis, &own[..own.len() - 1]),
                weights,
                rng,
            )
            .ok_or_else(singular)?;
            (0..weights.len()).for_each(|column| row.extend(matrix.col_as_slice(column)));
        }
        Ok(())
    }

    fn save(&self, state: &State, values: &mut Vec<f64>) {
        values.extend(
            state
                .point
                .position
                .iter()
                .chain(&state.rotated_beta)
                .chain([&(state.key as f64)]),
        );
    }

    fn restore(&self, tape: &mut Tape<'_>) -> Result<State> {
        let position = tape
            .take(self.model().parameters.table.free_count())?
            .to_vec();
        let point = self
            .space
            .point(position, None)
            .map_err(|_| Error::BadCheckpoint)?;
        Ok(State {
            point,
            rotated_beta: tape.take(self.model().regression.size())?.to_vec(),
            key: tape.number()? as u64,
        })
    }
}
