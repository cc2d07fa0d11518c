//! The engine's sweep, its starts, and what a draw reports.

use fieldwalk_chains::{Dimension, Variable};
use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_samplers::{
    Block, Error, Metropolis, Model, Repeated, Result, Slice, Step, Stream, Sweep, Tape, Update,
    normals,
};

use super::draws::{Character, LEVELS};
use super::expansion::Expansion;
use super::findings::Findings;
use super::layout::Layout;
use super::model::Local;
use super::slices::Components;
use super::stand_in::StandIn;
use super::state::{Point, State};
use super::surface_move::{Carrying, SurfaceMove};
use super::trajectory::Trajectory;
use crate::core::SamplerOptions;
use crate::engines::pointwise::{density_variables, report_densities};
use crate::engines::sampling::{DRAWS, field_interval, keyed, singular, start_reaches};
use crate::engines::thinning::evenly_spaced;
use crate::parameters::{Kind, Parameter};

/// The sites at which convergence is judged.
const SITES: usize = 8;
/// Of a start, in posterior standard deviations: for the parameters, and for the heights.
const DISPERSION: (f64, f64) = (3.0, 1.5);
const SURFACE_STEPS: usize = 3;
/// A trajectory's time for one component and for several, whose posterior has long curved ridges.
const TIMES: (f64, f64) = (1.8, 3.5);
const MOST_LEAPFROG_STEPS: usize = 64;
/// Up to this many sites, the components take some slice steps too.
const FEW_SITES: usize = 500;
const SLICE_STEPS: usize = 3;
/// For many sites, and for few, whose slices have directions to learn.
pub(super) const WARMUP: (usize, usize) = (60, 150);

pub(super) struct Posterior<'a> {
    pub(super) layout: Layout<'a>,
    pub(super) findings: Findings,
    expansions: Vec<Option<Expansion>>,
    no_data: StandIn,
    /// Each component's values at the centre, near which angles are reported.
    references: Vec<Vec<f64>>,
    options: SamplerOptions,
}

impl Local {
    /// Whether a kind of parameter can differ between the components.
    fn varies(&self, kind: Kind) -> bool {
        let list = |at: usize| &self.components.each[at].parameters.table.list;
        let differs = |(own, first): (&Parameter, &Parameter)| {
            own.kind == kind && (own.is_free() || own.assumption != first.assumption)
        };
        let count = self.settings.components;
        count > 1 && (0..count).any(|at| list(at).iter().zip(list(0)).any(differs))
    }

    /// Which of a place's [`Character`] are worth judging.
    fn judged(&self) -> [bool; 3] {
        let has_scale = self.settings.has_scale;
        [
            self.varies(Kind::RANGE),
            self.varies(Kind::VARIANCE) || has_scale,
            self.varies(Kind::NUGGET),
        ]
    }

    /// The names of the stored surfaces, with their meanings.
    fn surface_names(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let of_weights = ("weight_surface", "g, which the sticks' levels are added to");
        let of_scale = ("scale_surface", "the log of the local scale");
        let weights = (self.settings.components > 1).then_some(of_weights);
        (weights.into_iter()).chain(self.settings.has_scale.then_some(of_scale))
    }
}

impl<'a> Posterior<'a> {
    pub(super) fn new(layout: Layout<'a>, findings: Findings, options: SamplerOptions) -> Self {
        let components = &layout.model.components;
        let centres =
            (0..components.each.len()).map(|at| components.at(at, &findings.centre.position));
        let mut references = Vec::new();
        let mut expansions = Vec::new();
        for (coordinates, centre) in centres {
            let mut values = coordinates.decode(centre).map(|(values, _)| values);
            (values.iter_mut()).for_each(|own| coordinates.parameters.standardise(own, None));
            references.push(values.unwrap_or_default());
            expansions.push(Expansion::new(&layout, coordinates, centre));
        }
        Self {
            no_data: StandIn::none(&layout.knots),
            layout,
            findings,
            expansions,
            references,
            options,
        }
    }

    pub(super) fn trajectory(&self) -> Trajectory<'_> {
        Trajectory {
            layout: &self.layout,
            findings: &self.findings,
            expansions: &self.expansions,
        }
    }

    fn judged_sites(&self) -> impl Iterator<Item = usize> {
        let count = SITES.min(self.layout.sites());
        (0..count).map(move |at| evenly_spaced(at, count, self.layout.sites()))
    }

    /// Far from the centre in every direction, unless `reach` is below one.
    fn dispersed(&self, reach: f64, rng: &mut Stream) -> Option<State> {
        let model = self.layout.model;
        let centre = &self.findings.centre;
        let trajectory = self.trajectory();
        let roots = trajectory.roots(&self.layout.state(centre.clone(), None).ok()?.priors)?;
        let mut offsets = normals(trajectory.size(), rng);
        for (at, offset) in offsets.iter_mut().enumerate() {
            let is_parameter = at < self.findings.curvature.size();
            *offset *= reach
                * if is_parameter {
                    DISPERSION.0
                } else {
                    DISPERSION.1
                };
        }
        let mut point = trajectory.offset(centre, &roots, &offsets);
        for (surface, parts) in model.surfaces.iter().enumerate() {
            if let Some(shape) = self.findings.shape(model, surface) {
                let mut lags = shape.dispersed_start(rng);
                add_scaled(&mut lags, -1.0, shape.mode());
                add_scaled(&mut point.position[parts.spans[0].clone()], reach, &lags);
            }
        }
        self.layout.state(point, None).ok()
    }
}

/// See [`Layout::redraw_trend`].
struct Trend<'a>(&'a Layout<'a>);

impl Update<State> for Trend<'_> {
    fn step(&self, state: &mut State, rng: &mut Stream) -> Result<Step> {
        *state = self.0.redraw_trend(state, rng).ok_or_else(singular)?;
        Ok(Step::new(1.0, 0))
    }
}

impl Model for Posterior<'_> {
    type State = State;

    fn variables(&self) -> Vec<Variable> {
        let model = self.layout.model;
        let mut variables = Vec::from_iter(model.stationary.regression.variable());
        let mut own = Vec::from_iter(model.parts().flat_map(|parts| parts.variables()));
        if model.settings.components > 1 {
            let sticks = (1..model.settings.components).map(|number| number.to_string());
            own.extend([
                Variable::new(LEVELS)
                    .over(Dimension::named("stick", sticks))
                    .described("what each stick adds to the weights' surface"),
                Variable::new("share")
                    .over(model.components.dimension())
                    .described("mean chance of its label over the sites"),
            ]);
            own = own.into_iter().map(Variable::labelled).collect();
        }
        variables.extend(own);
        variables.push(Variable::new("log_density").described("of the data, given the draw"));
        let row = |site: usize| (self.layout.members(site)[0] + 1).to_string();
        let rows = Vec::from_iter(self.judged_sites().map(row));
        let numbers = (1..=rows.len()).map(|number| number.to_string());
        let sites = Dimension::named("site", numbers);
        for (name, _) in Character::NAMES
            .iter()
            .zip(model.judged())
            .filter(|own| own.1)
        {
            let meaning = format!("at the observations {}", rows.join(", "));
            variables.push(Variable::new(name).over(sites.clone()).described(&meaning));
        }
        let pointwise = match model.settings.components {
            1 => "log p(y_i | the other y, parameters, surface)",
            _ => "log p(y_i | the other y, parameters, surfaces, the other sites' labels)",
        };
        let meanings = [
            "log posterior density of the sampler's coordinates and the surfaces, up to a constant",
            pointwise,
        ];
        variables.extend(density_variables(
            meanings,
            self.layout.rows().len(),
            self.options,
        ));
        let knots = self.layout.knots.len();
        if let every @ 1.. = field_interval(self.options, knots) {
            variables.extend(model.surface_names().map(|(name, meaning)| {
                Variable::new(name)
                    .over(Dimension::indexed("knot", knots))
                    .in_group(DRAWS)
                    .described(meaning)
                    .every(every)
            }));
        }
        variables
    }

    fn initial_state(&self, rng: &mut Stream) -> Result<State> {
        let start = start_reaches().find_map(|reach| self.dispersed(reach, rng));
        start.ok_or_else(singular)
    }

    fn sweep(&self) -> Sweep<'_, State> {
        let model = self.layout.model;
        let time = if model.settings.components > 1 {
            TIMES.1
        } else {
            TIMES.0
        };
        let trajectories = self.trajectory().lasting(time, MOST_LEAPFROG_STEPS);
        let mut sweep = Sweep::default().then("covariance", trajectories);
        if self.layout.sites() <= FEW_SITES && model.components.end() > 0 {
            let slices = Slice::principal_axes(Components(&self.layout)).one_at_a_time();
            sweep = sweep.then("tails", Repeated(slices, SLICE_STEPS));
        }
        for (surface, (name, _)) in model.surface_names().enumerate() {
            let Some(shape) = self.findings.shape(model, surface) else {
                continue;
            };
            let block = |stand_in| SurfaceMove {
                layout: &self.layout,
                surface,
                stand_in,
            };
            let walk = |block| {
                let steps = Metropolis::random_walk(block).shaped_by(&shape);
                Carrying(block, Repeated(steps, SURFACE_STEPS))
            };
            let carried = block(Some(&self.findings.stand_ins[surface]));
            let jumps = Metropolis::fitted(carried).shaped_by(&shape);
            sweep = sweep
                .then(name, Carrying(carried, Repeated(jumps, SURFACE_STEPS)))
                .then(&format!("{name}_held"), walk(block(None)));
            // Whenever the components are alike, the data says nothing of their weights.
            if surface == 0 && model.settings.components > 1 {
                sweep = sweep.then(&format!("{name}_free"), walk(block(Some(&self.no_data))));
            }
        }
        sweep.then("beta", Trend(&self.layout))
    }

    fn warmup(&self) -> usize {
        if self.layout.sites() <= FEW_SITES {
            WARMUP.1
        } else {
            WARMUP.0
        }
    }

    fn report(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        let model = self.layout.model;
        let State { values, scene, .. } = state;
        let regression = &model.stationary.regression;
        let coefficients = regression.coefficients(&state.point.rotated_beta);
        row.extend(&coefficients);
        let mut components = values.components.clone();
        for ((own, part), reference) in components
            .iter_mut()
            .zip(&model.components.each)
            .zip(&self.references)
        {
            part.parameters.standardise(own, Some(reference));
        }
        model.components.report(&components, row);
        for (parts, own) in model.surfaces.iter().zip(&values.surfaces) {
            parts.report(std::slice::from_ref(own), row);
        }
        if model.settings.components > 1 {
            let (_, slopes) = scene.likelihood(&self.layout).with_slopes();
            let total = |at: usize| slopes.column(slopes.slots.chance(at)).iter().sum::<f64>();
            row.extend(&values.levels);
            row.extend((0..components.len()).map(|at| total(at) / self.layout.sites() as f64));
        }
        row.push(state.log_likelihood);
        let at_site = |site| Character::at(model, &values.components, &scene.terrain, site);
        let characters = Vec::from_iter(self.judged_sites().map(at_site));
        for (figure, _) in model.judged().iter().enumerate().filter(|own| *own.1) {
            row.extend(characters.iter().map(|own| own.0[figure]));
        }
        row.push(state.log_density + regression.log_prior(&coefficients));
        if self.options.log_likelihood {
            // The labels are no part of the state, whose own bits are as good a key as any.
            let rng = &mut keyed(state.log_density.to_bits());
            let left_out = self.layout.leave_out(scene, &state.point.rotated_beta, rng);
            let left_out = left_out.ok_or_else(singular)?;
            let densities = left_out.iter().map(|own| own.log_density);
            if let Some(rng) = &mut report_densities(densities, self.options, row) {
                let rows = regression.response.iter().zip(&left_out);
                row.extend(rows.map(|(value, own)| value + own.draw_change(rng)));
            }
        }
        Ok(())
    }

    fn report_thinned(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        row.extend(
            self.layout
                .centred(&state.values, &state.point.heights)
                .concat(),
        );
        Ok(())
    }

    fn save(&self, state: &State, values: &mut Vec<f64>) {
        state.point.save(values);
    }

    fn restore(&self, tape: &mut Tape<'_>) -> Result<State> {
        let point = Point::restore(&self.layout, tape)?;
        (self.layout.state(point, None)).map_err(|_| Error::BadCheckpoint)
    }
}
