//! The chains. A sweep is, for each part, one trajectory of its whitened coordinates and a few
//! proposals of its parameters.

use fieldwalk_chains::{Dimension, Variable};
use fieldwalk_samplers::{Metropolis, Model, Repeated, Slice, Stream, Sweep, Tape, normals};
use fieldwalk_spatial::{KdTree, Metric, SearchSpace, max_min_ranks};

use super::field::Plan;
use super::findings::{Findings, Product, Tuning};
use super::forecast::{pace, proposals};
use super::left_out::pointwise;
use super::model::LatentModel;
use super::moves::{Effects, Hyperparameters, State, Whitened};
use super::outliers::Outliers;
use super::part::Part;
use super::replicates::{Replicator, replicates};
use super::whitening::Problem;
use crate::core::error::{Result, failure, refuse};
use crate::core::{SamplerKind, SamplerOptions};
use crate::engines::pointwise::{density_variables, report_densities};
use crate::engines::sampling::{DRAWS, field_interval, singular, start_from, start_reaches};
use crate::engines::subsample::some_places;

/// The rows at which the stopping rule watches the field, and those that they are picked from.
const WATCHED: usize = 4;
const CANDIDATES: usize = 2000;
/// Coefficients start this many times wider than their posterior.
const DISPERSION: f64 = 2.5;

struct Chained<'a> {
    whitened: Whitened<'a>,
    plan: Plan,
    tuning: Box<Tuning>,
    /// Among the part's rows.
    watched: Vec<usize>,
}

pub(super) struct Posterior<'a> {
    model: &'a LatentModel,
    parts: Vec<Chained<'a>>,
    options: SamplerOptions,
}

/// A few of a part's rows, far apart in space and time.
fn spread_rows(model: &LatentModel, part: &Part) -> Vec<usize> {
    let sites = &model.observations.inputs.sites;
    let candidates = some_places(part.rows.len(), CANDIDATES);
    let points = Vec::from_iter(candidates.iter().map(|&at| sites.points()[part.rows[at]]));
    let extents = sites.extents();
    let axes =
        (0..extents.len()).map(|axis| Metric::row(axis, extents[axis].max(f64::MIN_POSITIVE)));
    let space = SearchSpace::new(&points, Metric::new(axes.collect()));
    let ranks = max_min_ranks(&KdTree::new(points.iter().map(|point| space.place(point))));
    let ranked = candidates.into_iter().zip(ranks);
    ranked
        .filter(|(_, rank)| (*rank as usize) < WATCHED)
        .map(|(row, _)| row)
        .collect()
}

impl<'a> Posterior<'a> {
    pub(super) fn new(
        model: &'a LatentModel,
        findings: Vec<Findings>,
        options: SamplerOptions,
    ) -> Result<Self> {
        let chained = |((part, kept), findings): ((&'a Part, _), Findings)| {
            let Product::Chains(tuning) = findings.product else {
                refuse!("a point estimate has no chains; fit the model");
            };
            Ok(Chained {
                whitened: part.whitened(&findings.plan, &tuning.frame, kept)?,
                plan: findings.plan,
                tuning,
                watched: spread_rows(model, part),
            })
        };
        let parts = model
            .parts
            .iter()
            .zip(&model.anchors)
            .zip(findings)
            .map(chained);
        Ok(Self {
            model,
            parts: parts.collect::<Result<_>>()?,
            options,
        })
    }

    #[cfg(test)]
    pub(super) fn whitened(&self, part: usize) -> &Whitened<'a> {
        &self.parts[part].whitened
    }
}

impl Chained<'_> {
    fn start(&self, rng: &mut Stream) -> Option<State> {
        let problem = &self.whitened.problem;
        start_reaches().find_map(|reach| {
            let position = start_from(&self.tuning.pilot, reach, rng);
            let mut whitened = normals(problem.size(), rng);
            whitened[problem.field.size()..][..problem.part.trend.size()]
                .iter_mut()
                .for_each(|u| *u *= DISPERSION);
            whitened.iter_mut().for_each(|z| *z *= reach);
            let state = self.whitened.state(&position, whitened)?;
            if problem.part.has_precisions {
                return Outliers(&self.whitened, 0).redrawn(&state, rng);
            }
            Some(state)
        })
    }

    fn watched_variable(&self) -> Variable {
        let part = self.whitened.problem.part;
        let labels = self.watched.iter().map(|&row| part.rows[row].to_string());
        let variable = Variable::new("field_at").over(Dimension::named("watched", labels));
        part.own(
            variable
                .described("the field at a few observations, counted from 0, that lie far apart"),
        )
    }
}

impl Model for Posterior<'_> {
    type State = Vec<State>;

    fn variables(&self) -> Vec<Variable> {
        const MEANINGS: [&str; 2] = [
            "log likelihood plus the log prior densities of the parameters and the latent effects",
            "log p(y_i | parameters, the latent effects that are not its alone)",
        ];
        let mut variables = Vec::new();
        for chained in &self.parts {
            variables.extend(chained.whitened.problem.part.variables());
            variables.push(chained.watched_variable());
        }
        variables.extend(density_variables(MEANINGS, self.model.len(), self.options));
        if let every @ 1.. = field_interval(self.options, self.model.len()) {
            for Chained { whitened, .. } in &self.parts {
                let Problem { part, field, .. } = &whitened.problem;
                let effects = Dimension::indexed("effect", field.size() - part.terms.sparse.size());
                let field = Variable::new("field")
                    .over(effects)
                    .in_group(DRAWS)
                    .every(every);
                let all = [field].into_iter().chain(part.terms.variables(every));
                variables.extend(all.map(|variable| part.own(variable)));
            }
        }
        variables
    }

    fn initial_state(&self, rng: &mut Stream) -> fieldwalk_samplers::Result<Vec<State>> {
        self.parts
            .iter()
            .map(|part| part.start(rng).ok_or_else(singular))
            .collect()
    }

    fn sweep(&self) -> Sweep<'_, Vec<State>> {
        let mut sweep = Sweep::default();
        for (
            place,
            Chained {
                whitened, tuning, ..
            },
        ) in self.parts.iter().enumerate()
        {
            let part = whitened.problem.part;
            if part.has_precisions {
                sweep = sweep.then("outliers", Outliers(whitened, place));
            }
            let trajectory = Effects(whitened, place).trajectories(tuning.step);
            sweep = sweep.then(&format!("{}effects", part.prefix), trajectory);
            let name = &format!("{}parameters", part.prefix);
            let block = Hyperparameters(whitened, place);
            let times = proposals(part.parameters.size());
            sweep = match self.options.kind {
                _ if times == 0 => sweep,
                SamplerKind::Slice => {
                    sweep.then(name, Slice::principal_axes(block).shaped_by(&tuning.pilot))
                }
                SamplerKind::Metropolis => sweep.then(
                    name,
                    Repeated(Metropolis::fitted(block).shaped_by(&tuning.pilot), times),
                ),
                _ => sweep.then(
                    name,
                    Repeated(Metropolis::guided(block, &tuning.pilot), times),
                ),
            };
        }
        sweep
    }

    fn warmup(&self) -> usize {
        pace(self.options.kind).warmup
    }

    fn report(&self, states: &Vec<State>, row: &mut Vec<f64>) -> fieldwalk_samplers::Result<()> {
        let mut log_density = 0.0;
        let mut densities = vec![0.0; usize::from(self.options.log_likelihood) * self.model.len()];
        let mut replicators = Vec::new();
        for (chained, state) in self.parts.iter().zip(states) {
            let problem = &chained.whitened.problem;
            let part = problem.part;
            let whitening = &state.place.whitening;
            let setting = problem.without_precisions(&whitening.setting);
            let values = &setting.values;
            let point = problem.point(whitening, &state.whitened);
            row.extend(part.numbers(&point.coefficients, values, &chained.plan));
            let field = problem.field.at_rows(&point.effects);
            row.extend(chained.watched.iter().map(|&at| field[at]));
            log_density += problem.log_joint(&setting, &point) + part.parameters.log_prior(values);
            if self.options.log_likelihood {
                let own = pointwise(problem, &setting, &point.effects, &point.coefficients);
                part.rows
                    .iter()
                    .zip(&own)
                    .for_each(|(&at, own)| densities[at] += own.log_density);
                replicators.push(Replicator {
                    problem,
                    values: values.clone(),
                    point,
                    unseen: own,
                });
            }
        }
        row.push(log_density);
        if let Some(rng) = &mut report_densities(densities.into_iter(), self.options, row) {
            let inputs = &self.model.observations.inputs;
            row.extend(replicates(&replicators, inputs, rng).map_err(failure)?);
        }
        Ok(())
    }

    fn report_thinned(
        &self,
        states: &Vec<State>,
        row: &mut Vec<f64>,
    ) -> fieldwalk_samplers::Result<()> {
        for (Chained { whitened, .. }, state) in self.parts.iter().zip(states) {
            let point = whitened
                .problem
                .point(&state.place.whitening, &state.whitened);
            row.extend(whitened.problem.stored(&point));
        }
        Ok(())
    }

    fn save(&self, states: &Vec<State>, values: &mut Vec<f64>) {
        for state in states {
            values.extend(state.place.position.iter().chain(&state.whitened));
            values.extend(&state.place.row_coordinates);
        }
    }

    fn restore(&self, tape: &mut Tape<'_>) -> fieldwalk_samplers::Result<Vec<State>> {
        let restore = |Chained { whitened, .. }: &Chained<'_>| {
            let part = whitened.problem.part;
            let position = tape.take(part.parameters.size())?;
            let coordinates = tape.take(whitened.problem.size())?.to_vec();
            let of_rows = tape.take(usize::from(part.has_precisions) * part.responses.len())?;
            let place = whitened.place(position, of_rows).map_err(|_| singular())?;
            whitened.state_at(place, coordinates).ok_or_else(singular)
        };
        self.parts.iter().map(restore).collect()
    }
}
