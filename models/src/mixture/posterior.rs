//! What the mixture's samplers share: their state, their starts, and what a draw reports.

use fieldwalk_chains::{Dimension, Variable};
use fieldwalk_samplers::{Error, Model, Result, Step, Stream, Sweep, Tape, Update, WarmupStage};

use super::labels::indicators;
use super::local::{Gauge, Local};
use super::maps::Tally;
use super::stage::{Scene, Stage};
use super::{IN_USE, LAST_SHARE, Mixing};
use crate::core::SamplerOptions;
use crate::core::error::failure;
use crate::engines::pointwise::{GIVEN_FIELD, density_variables, report_normal};
use crate::engines::sampling::{DRAWS, singular};
use crate::spectral::embedding::Embedding;
use crate::spectral::moments::{self, over_lattice};

/// The places at which convergence is judged.
const SITES: usize = 8;

/// What is drawn given a scene.
#[derive(Clone, Debug, Default)]
pub(super) struct Drawn {
    /// On the lattice.
    pub(super) field: Vec<f64>,
    /// The coefficients, as g of `regression.rs`.
    pub(super) rotated_beta: Vec<f64>,
    /// Empty in a blend.
    pub(super) labels: Vec<u8>,
    /// Of the data, by a measure that does not depend on how the components are labelled.
    pub(super) log_density: f64,
    /// Of the solve that it took.
    pub(super) iterations: usize,
}

pub(super) struct Point<L> {
    pub(super) scene: Scene,
    pub(super) drawn: Drawn,
    pub(super) latent: L,
}

pub(super) struct State<L> {
    pub(super) point: Point<L>,
    tally: Tally,
}

/// One sampler. Its sweep is its `moves`, and then `redraw`.
pub(super) trait Engine: Sync {
    /// What it keeps beside the scene and the draw.
    type Latent: Send;

    fn stage(&self) -> &Stage<'_>;
    fn start(
        &self,
        scene: Scene,
        rng: &mut Stream,
    ) -> crate::core::error::Result<Point<Self::Latent>>;
    fn moves(&self) -> Sweep<'_, State<Self::Latent>>;
    fn redraw(
        &self,
        point: &mut Point<Self::Latent>,
        rng: &mut Stream,
    ) -> crate::core::error::Result<()>;
    fn warmup(&self) -> usize;
    /// Pushes what the next sweep needs beside the position.
    fn save(&self, point: &Point<Self::Latent>, values: &mut Vec<f64>);
    fn restore(
        &self,
        scene: Scene,
        tape: &mut Tape<'_>,
    ) -> crate::core::error::Result<Point<Self::Latent>>;
}

pub(super) struct Posterior<E> {
    pub(super) engine: E,
    /// The stationary model's values, about which chains start and near which angles are reported.
    centre: Vec<f64>,
    gauge: Gauge,
    sites: Vec<usize>,
    options: SamplerOptions,
}

/// The cells with data that lie nearest to the first points of an evenly spread sequence
/// (Roberts's).
fn spread_sites(embedding: &Embedding) -> Vec<usize> {
    let lattice = &embedding.lattice;
    let shape = embedding.lattice.shape();
    let nearest = |number: usize| {
        let target = [0.754_877_666, 0.569_840_291, 0.414_213_562]
            .map(|step| (0.5 + step * number as f64).fract());
        let distance = |cell: &usize| {
            let place = lattice.place(*cell);
            let along =
                |axis: usize| (place[axis] as f64 + 0.5) / shape[axis] as f64 - target[axis];
            (0..3)
                .map(|axis| along(axis).powi(2))
                .sum::<f64>()
                .to_bits()
        };
        embedding.cells().min_by_key(distance)
    };
    (0..SITES).filter_map(nearest).collect()
}

impl<E: Engine> Posterior<E> {
    pub(super) fn new(engine: E, mut centre: Vec<f64>, options: SamplerOptions) -> Self {
        let stage = engine.stage();
        stage.model.base.parameters().standardise(&mut centre, None);
        Self {
            gauge: Gauge::new(stage),
            sites: spread_sites(&stage.embedding),
            engine,
            centre,
            options,
        }
    }

    pub(super) fn state_at(&self, point: Point<E::Latent>) -> State<E::Latent> {
        let stage = self.engine.stage();
        State {
            point,
            tally: Tally::new(stage.model, &stage.embedding.lattice),
        }
    }

    /// The local covariance, and the order in which the components are reported.
    fn survey<'s>(&self, scene: &'s Scene) -> (Local<'s>, Vec<usize>) {
        let stage = self.engine.stage();
        let local = self.gauge.of(stage, scene);
        let order = if stage.model.components.are_alike() {
            local.by_range()
        } else {
            (0..scene.weights.len()).collect()
        };
        (local, order)
    }

    fn is_mixed(&self) -> bool {
        self.engine.stage().model.settings.components > 1
    }

    /// Those that depend on how the components are labelled.
    fn labelled_variables(&self) -> Vec<Variable> {
        let model = self.engine.stage().model;
        let mut variables = [model.components.variables(), model.sticks.variables()].concat();
        if !self.is_mixed() {
            return variables;
        }
        variables.extend([
            Variable::new("share")
                .over(model.components.dimension())
                .described("mean weight over the observations"),
            Variable::new("in_use")
                .described(&format!("components with a share of {IN_USE} or more")),
            Variable::new(LAST_SHARE)
                .described("the share that the sticks leave to the last component"),
        ]);
        if let Some(ladder) = &model.ladder {
            variables.extend(ladder.span.variables());
        }
        variables.into_iter().map(Variable::labelled).collect()
    }

    fn site_variable(&self, name: &str, meaning: &str) -> Variable {
        let stage = self.engine.stage();
        let sites = &self.engine.stage().model.base.inputs().sites;
        let lattice = &stage.embedding.lattice;
        let axes = sites.space_axes() + usize::from(sites.has_time());
        let node = |cell: &usize| {
            let places = lattice.axes.iter().zip(lattice.place(*cell)).take(axes);
            let coordinates =
                places.map(|(axis, place)| (axis.origin + axis.step * place as f64).to_string());
            format!("({})", Vec::from_iter(coordinates).join(", "))
        };
        let nodes = Vec::from_iter(self.sites.iter().map(node)).join(", ");
        let dimension = Dimension::named(
            "site",
            (1..=self.sites.len()).map(|number| number.to_string()),
        );
        Variable::new(name)
            .over(dimension)
            .described(&format!("{meaning} at {nodes}"))
    }
}

/// Redraws all that is latent. Its evaluations are the solver's iterations.
struct Field<'a, E>(&'a Posterior<E>);

impl<E: Engine> Field<'_, E> {
    fn draw(&self, point: &mut Point<E::Latent>, rng: &mut Stream) -> Result<Step> {
        self.0.engine.redraw(point, rng).map_err(failure)?;
        Ok(Step::new(1.0, point.drawn.iterations as u32))
    }
}

impl<E: Engine> Update<State<E::Latent>> for Field<'_, E> {
    fn step(
        &self,
        State { point, tally }: &mut State<E::Latent>,
        rng: &mut Stream,
    ) -> Result<Step> {
        let step = self.draw(point, rng)?;
        let (local, order) = self.0.survey(&point.scene);
        tally
            .moments
            .add(&point.drawn.field, &point.drawn.rotated_beta);
        tally.add(
            order.iter().map(|&index| &point.scene.weights[index]),
            &local,
        );
        Ok(step)
    }

    fn warm_up(
        &mut self,
        state: &mut State<E::Latent>,
        rng: &mut Stream,
        _: WarmupStage,
    ) -> Result<Step> {
        self.draw(&mut state.point, rng)
    }
}

impl<E: Engine> Model for Posterior<E> {
    type State = State<E::Latent>;

    fn variables(&self) -> Vec<Variable> {
        let Stage {
            model, embedding, ..
        } = self.engine.stage();
        let mut variables = model.base.formulation().variables();
        variables.retain(|variable| matches!(&*variable.name, "beta" | "nugget"));
        variables.extend(self.labelled_variables());
        if self.is_mixed() {
            variables.push(
                Variable::new("log_density").described(match model.settings.mixing {
                    Mixing::Blend => {
                        "of the data given the parameters and weights, with a nearest-neighbour \
                     determinant"
                    }
                    Mixing::Labels => "of the data given the components' fields and weights",
                }),
            );
            variables.push(self.site_variable("local_range", "the range"));
            variables.push(self.site_variable("local_field", "the field, without trend or noise,"));
        }
        let lp = "log prior of the parameters plus log_density, up to a constant";
        variables.extend(density_variables(
            [lp, GIVEN_FIELD],
            embedding.len(),
            self.options,
        ));
        if let Some(thin) = moments::field_thin(&embedding.lattice, self.options) {
            let stored = |name: &str, meaning: &str| {
                over_lattice(name, &embedding.lattice, model.base.inputs())
                    .in_group(DRAWS)
                    .described(meaning)
                    .every(thin)
            };
            let meaning = match model.ladder {
                Some(_) => "each component's weight, or under labels 0 or 1",
                None => "what each component is multiplied by: its weight, or under labels 0 or 1",
            };
            let mut weights = stored("weight", meaning);
            weights.dimensions.insert(0, model.components.dimension());
            variables.extend([
                stored("field", "the field, without trend or noise"),
                weights,
            ]);
        }
        variables
    }

    fn initial_state(&self, rng: &mut Stream) -> Result<Self::State> {
        let stage = self.engine.stage();
        let mut error = crate::core::error::Error::Singular;
        for _ in 0..10 {
            let scene = stage
                .dispersed_start(&self.centre, rng)
                .and_then(|start| stage.scene(&start, &[]).ok());
            match scene.map(|scene| self.engine.start(scene, rng)) {
                Some(Ok(point)) if point.drawn.log_density.is_finite() => {
                    return Ok(self.state_at(point));
                }
                Some(Err(unsolved)) => error = unsolved,
                _ => {}
            }
        }
        Err(failure(error))
    }

    fn sweep(&self) -> Sweep<'_, Self::State> {
        self.engine.moves().then("field", Field(self))
    }

    fn warmup(&self) -> usize {
        self.engine.warmup()
    }

    fn report(&self, state: &Self::State, row: &mut Vec<f64>) -> Result<()> {
        let Stage {
            model, embedding, ..
        } = self.engine.stage();
        let Point { scene, drawn, .. } = &state.point;
        let coefficients = model.base.regression.coefficients(&drawn.rotated_beta);
        let (local, order) = self.survey(scene);
        row.extend(&coefficients);
        row.extend(
            model
                .base
                .parameters()
                .nugget()
                .is_free()
                .then_some(scene.components[0].spectrum.process.nugget),
        );
        let standardised = |&index: &usize| {
            let mut values = scene.components[index].values.clone();
            model.components.each[index]
                .parameters
                .standardise(&mut values, Some(&self.centre));
            values
        };
        model
            .components
            .report(&Vec::from_iter(order.iter().map(standardised)), row);
        let stage = self.engine.stage();
        let sticks = stage.stick_values(&scene.position).ok_or_else(singular)?;
        model.sticks.report(&sticks, row);
        let span =
            (model.ladder.as_ref()).and_then(|own| Some((own, own.span_of(&scene.position)?)));
        if self.is_mixed() {
            let share = |weights: &Vec<f64>| {
                embedding.cells().map(|cell| weights[cell]).sum::<f64>() / embedding.len() as f64
            };
            let shares = Vec::from_iter(scene.weights.iter().map(share));
            row.extend(order.iter().map(|&index| shares[index]));
            let in_use = shares.iter().filter(|share| **share >= IN_USE).count();
            row.extend([in_use as f64, shares[shares.len() - 1]]);
            span.iter()
                .for_each(|(ladder, span)| ladder.span.report(&[*span], row));
            row.push(drawn.log_density);
            row.extend(self.sites.iter().map(|&cell| local.at(cell).0.exp()));
            row.extend(self.sites.iter().map(|&cell| drawn.field[cell]));
        }
        let log_prior = match span {
            Some((ladder, _)) => ladder.log_prior(&scene.position).ok_or_else(singular)?,
            None => {
                let components = scene.components.iter().map(|one| &one.values);
                model.components.log_prior(components) + model.sticks.log_prior(sticks.iter())
            }
        };
        row.push(log_prior + model.base.regression.log_prior(&coefficients) + drawn.log_density);
        if self.options.log_likelihood {
            let residuals = model.base.detrended(&drawn.rotated_beta);
            let precision =
                embedding.precision_given_field(&residuals, &drawn.field, scene.noise());
            report_normal(&precision, &model.base.regression, self.options, row);
        }
        Ok(())
    }

    fn report_thinned(&self, state: &Self::State, row: &mut Vec<f64>) -> Result<()> {
        let Point { scene, drawn, .. } = &state.point;
        let labelled =
            (!drawn.labels.is_empty()).then(|| indicators(&drawn.labels, scene.weights.len()));
        row.extend(&drawn.field);
        self.survey(scene)
            .1
            .into_iter()
            .for_each(|index| row.extend(&labelled.as_ref().unwrap_or(&scene.weights)[index]));
        Ok(())
    }

    fn save(&self, State { point, tally }: &Self::State, values: &mut Vec<f64>) {
        tally.save(values);
        values.extend(&point.scene.position);
        self.engine.save(point, values);
    }

    fn restore(&self, tape: &mut Tape<'_>) -> Result<Self::State> {
        let stage = self.engine.stage();
        let mut tally = Tally::new(stage.model, &stage.embedding.lattice);
        tally.add_saved(tape)?;
        let scene = stage
            .scene(tape.take(stage.size())?, &[])
            .map_err(|_| Error::BadCheckpoint)?;
        Ok(State {
            point: self.engine.restore(scene, tape).map_err(failure)?,
            tally,
        })
    }
}
