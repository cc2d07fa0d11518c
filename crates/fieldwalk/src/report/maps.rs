//! A run's maps: the data, the posterior's mean and sd, the residuals, and any local covariance.

use fieldwalk_data::NamedColumns;
use fieldwalk_models::{Checks, FamilySpec, Geometry, PredictionRequest, Predictor, Quantity};
use fieldwalk_report::checks::profile;
use fieldwalk_report::map::{Colouring, MapExtent, Ramp, Surface};
use fieldwalk_report::{Figure, Page};

use super::labels::Labels;
use super::pixels::{has_layers, located};
use super::steps::{Step, steps_of};
use crate::dataset::{Dataset, PresenceTerms, left_out, span};
use crate::messages::Result;
use crate::run::Fitted;
use crate::task::Task;

/// The posterior draws to krige from, and the pixels that can be afforded in one map and in all.
const KRIGED: (Option<usize>, usize, usize) = (Some(12), 16_000, 48_000);
/// The same where each draw has one field, and so more are needed.
const SAMPLED: (Option<usize>, usize, usize) = (Some(60), 10_000, 30_000);
/// The same for a lattice, whose stored moments are only looked up.
const LOOKED_UP: (Option<usize>, usize, usize) = (None, 160_000, 300_000);
/// The pixels of all steps' data.
const DATA_PIXELS: usize = 400_000;
const CURVE_POINTS: usize = 400;
pub(super) const RESIDUAL: &str = "leave-one-out error / its sd";

pub struct Atlas<'a> {
    fitted: &'a Fitted<'a>,
    labels: &'a Labels<'a>,
    /// The name of what the steps are of.
    stepped: Option<&'a String>,
    steps: Vec<Step>,
    /// The response, for one trial and a unit of exposure.
    response: Vec<f64>,
    /// Whether all the covariates can be looked up at each pixel.
    has_layers: bool,
}

/// The layers at one step: the mean, the sd, then any local figures. Each has a value for every
/// place.
type Layers = Vec<Vec<f64>>;

fn per_unit(data: &Dataset, family: FamilySpec) -> Vec<f64> {
    let rows = (0..data.len()).map(|row| data.amount_and_exposure(family, row));
    rows.map(|(amount, exposure)| amount / exposure).collect()
}

/// Whether a local figure gets a map.
fn is_mapped(name: &str) -> bool {
    !matches!(name, "likeliest" | "local_variance") && !name.contains("]_q")
}

/// The title and the colours of a varying coefficient's figure, if that is what this is.
fn of_coefficient(name: &str, values: impl Iterator<Item = f64>) -> Option<(String, Colouring)> {
    let (coefficient, figure) = name.rsplit_once("]_")?;
    let coefficient = format!("{coefficient}]");
    Some(match figure {
        "mean" => (
            format!("Local {coefficient}"),
            Colouring::new(Ramp::Signed, &coefficient, values),
        ),
        "sd" => (
            format!("Standard deviation of {coefficient}"),
            Colouring::new(Ramp::Spread, &format!("sd of {coefficient}"), values),
        ),
        _ => (
            format!("Where {coefficient} differs from zero"),
            Colouring::new(Ramp::Value, "probability that it is positive", [0.0, 1.0]),
        ),
    })
}

/// So many rows of the columns' means.
fn at_means(design: &NamedColumns, count: usize) -> NamedColumns {
    let mean = |column: &Vec<f64>| vec![column.iter().sum::<f64>() / column.len() as f64; count];
    NamedColumns {
        names: design.names.clone(),
        columns: design.columns.iter().map(mean).collect(),
    }
}

impl<'a> Atlas<'a> {
    pub fn new(
        fitted: &'a Fitted<'a>,
        labels: &'a Labels<'a>,
        times: &[String],
        task: &Task,
    ) -> Result<Self> {
        let settings = labels.reader.settings;
        let steps = steps_of(fitted.dataset, labels.reader, times)?;
        Ok(Self {
            fitted,
            labels,
            stepped: settings.time.as_ref().or(settings.coords.get(2)),
            steps,
            has_layers: has_layers(labels.reader, task),
            response: per_unit(fitted.dataset, labels.reader.family()),
        })
    }

    /// Whether the formula needs more than a place and a time that is a number, and cannot look it up.
    fn has_covariates(&self) -> bool {
        let reader = self.labels.reader;
        let has_dated_terms = reader.encoding.dates
            && reader
                .settings
                .time
                .iter()
                .any(|time| reader.formula.covariate_columns().contains(time));
        let has_groups = !reader.formula.grouping_columns().is_empty();
        let has_columns = reader.input_columns().len() > reader.place_columns().len();
        !self.has_layers && (has_columns || has_dated_terms || has_groups)
    }

    /// Points at one step. With both a time and a third coordinate, that is at its median.
    fn points(&self, places: &[[f64; 2]], step: &Step) -> Result<Dataset> {
        let data = self.fitted.dataset;
        let reader = self.labels.reader;
        let count = places.len();
        let third = |values: &Vec<f64>| {
            if data.times.is_some() {
                fieldwalk_report::quantiles(values.iter().copied(), [0.5])[0]
            } else {
                step.value
            }
        };
        let flat = (0..data.coordinates.len().min(2))
            .map(|axis| places.iter().map(|place| place[axis]).collect());
        let coordinates = Vec::from_iter(
            flat.chain(
                data.coordinates
                    .get(2)
                    .map(|values| vec![third(values); count]),
            ),
        );
        let times = data.times.as_ref().map(|_| vec![step.value; count]);
        let rows = Vec::from_iter(0..count);
        let (table, complete) = located(reader, &coordinates, step.value, self.has_layers)?;
        if self.has_layers {
            return reader.inputs(&table, complete);
        }
        let design = reader
            .design(&table, &rows)
            .ok()
            .filter(|_| !self.has_covariates())
            .unwrap_or_else(|| at_means(&data.design, count));
        let terms = reader
            .terms(&table, &rows)
            .ok()
            .filter(|_| !self.has_covariates());
        Ok(Dataset {
            coordinates,
            times,
            design,
            terms: terms.unwrap_or_else(|| left_out(&data.terms, count)),
            presence: data.presence.as_ref().map(|own| PresenceTerms {
                design: at_means(&own.design, count),
                offsets: None,
                terms: left_out(&own.terms, count),
            }),
            rows,
            ..Dataset::default()
        })
    }

    /// NaN where there is no place.
    fn layers(
        &self,
        predictor: &dyn Predictor,
        places: &[Option<[f64; 2]>],
        step: &Step,
    ) -> Result<Layers> {
        let mut layers = vec![vec![f64::NAN; places.len()]; 2 + predictor.local_names().len()];
        let present = Vec::from_iter(
            places
                .iter()
                .enumerate()
                .filter_map(|(pixel, place)| Some((pixel, (*place)?))),
        );
        for batch in present.chunks(predictor.batch_size()) {
            let points = self.points(&Vec::from_iter(batch.iter().map(|own| own.1)), step)?;
            if points.len() == 0 {
                continue;
            }
            let inputs = points.to_inputs(self.labels.reader.settings);
            for (((pixel, _), one), local) in (points.rows.iter().map(|row| &batch[*row]))
                .zip(predictor.predict_quantity(&inputs, Quantity::Mean)?)
                .zip(predictor.local(&inputs))
            {
                let figures = <[f64; 2]>::from(one.moments()).into_iter().chain(local);
                layers
                    .iter_mut()
                    .zip(figures)
                    .for_each(|(layer, figure)| layer[*pixel] = figure);
            }
        }
        Ok(layers)
    }

    /// A figure's title and name at one step.
    fn titled(&self, [title, name]: [&str; 2], step: &Step) -> [String; 2] {
        let when = step.label.split(',').next().unwrap_or_default();
        let name = format!("map-{name}");
        self.stepped
            .map_or([title.to_owned(), name.clone()], |axis| {
                [format!("{title}, {axis} {when}"), format!("{name}-{when}")]
            })
    }

    /// The step's observations, each with its one or two coordinates and its value.
    fn marks(&self, step: &Step, values: &[f64]) -> Vec<[f64; 3]> {
        let axes = &self.fitted.dataset.coordinates;
        step.members
            .iter()
            .map(|&row| {
                [
                    axes[0][row],
                    axes.get(1).map_or(values[row], |axis| axis[row]),
                    values[row],
                ]
            })
            .collect()
    }

    fn profiles(
        &self,
        predictor: &dyn Predictor,
        residuals: Option<&[f64]>,
    ) -> Result<Vec<Vec<Figure>>> {
        let data = self.fitted.dataset;
        let x_label = self.labels.coordinate(0);
        let (low, high) = span(&data.coordinates[0]);
        let places = Vec::from_iter((0..CURVE_POINTS).map(|at| {
            Some([
                low + (high - low) * at as f64 / (CURVE_POINTS - 1) as f64,
                0.0,
            ])
        }));
        let figures = |step: &Step| {
            let layers = self.layers(predictor, &places, step)?;
            let draw = |names: [&str; 2],
                        y_label: &str,
                        values: Option<&[f64]>,
                        curve: Option<(&[f64], &[f64])>| {
                let points = Vec::from_iter(
                    values
                        .into_iter()
                        .flat_map(|values| self.marks(step, values))
                        .map(|[x, y, _]| [x, y]),
                );
                let entries = curve
                    .into_iter()
                    .flat_map(|(means, sds)| places.iter().flatten().zip(means.iter().zip(sds)));
                let [title, name] = self.titled(names, step);
                profile(
                    &title,
                    &name,
                    [&x_label, y_label],
                    &points,
                    &Vec::from_iter(entries.map(|(place, (mean, sd))| [place[0], *mean, *sd])),
                )
            };
            let response = self.labels.response();
            let none = vec![0.0; places.len()];
            let mut figures = vec![
                draw(
                    ["Data, posterior mean and 95% band", "mean"],
                    &response,
                    Some(&self.response),
                    Some((&layers[0], &layers[1])),
                ),
                draw(
                    ["Posterior standard deviation", "sd"],
                    &response,
                    None,
                    Some((&layers[1], &none)),
                ),
            ];
            figures.extend(
                residuals
                    .map(|values| draw(["Residuals", "residuals"], RESIDUAL, Some(values), None)),
            );
            for (name, layer) in predictor
                .local_names()
                .iter()
                .zip(&layers[2..])
                .filter(|(name, _)| is_mapped(name))
            {
                figures.push(draw(
                    [name, name],
                    &self.labels.parameter(name),
                    None,
                    Some((layer, &none)),
                ));
            }
            Ok(figures)
        };
        self.steps.iter().map(figures).collect()
    }

    fn maps(
        &self,
        extent: &MapExtent,
        predictor: &dyn Predictor,
        pixels: usize,
        residuals: Option<&[f64]>,
    ) -> Result<Vec<Vec<Figure>>> {
        let grid = extent.grid(pixels);
        let response = &self.response;
        let label = self.labels.response();
        let places = extent.centres(grid);
        let all = self
            .steps
            .iter()
            .map(|step| self.layers(predictor, &places, step))
            .collect::<Result<Vec<_>>>()?;
        let layer = |at: usize| {
            all.iter()
                .flat_map(move |layers| layers[at].iter().copied())
        };
        let mean_title = if self.has_covariates() {
            "Posterior mean at average covariates"
        } else {
            "Posterior mean"
        };
        let of_sd = Colouring::new(Ramp::Spread, &format!("sd of {label}"), layer(1));
        let mut surfaces = vec![(
            1,
            ["Posterior standard deviation".into(), "sd".into()],
            of_sd,
        )];
        for (name, at) in predictor
            .local_names()
            .into_iter()
            .zip(2..)
            .filter(|(name, _)| is_mapped(name))
        {
            if let Some((title, colouring)) = of_coefficient(&name, layer(at)) {
                surfaces.push((at, [title, name], colouring));
                continue;
            }
            let known = || layer(at).filter(|value| value.is_finite());
            if known().all(|value| known().next() == Some(value)) {
                continue;
            }
            let (title, colouring) = match name.strip_prefix("weight_") {
                Some(number) => (
                    format!("Weight of component {number}"),
                    Colouring::new(Ramp::Value, "posterior mean weight", [0.0, 1.0]),
                ),
                None => (
                    name.replace("local_", "Local "),
                    Colouring::by_ratios(Ramp::Value, &self.labels.parameter(&name), layer(at)),
                ),
            };
            surfaces.push((at, [title, name], colouring));
        }
        let figures = |(step, layers): (&Step, &Layers)| {
            let points = |names: [&str; 2], colouring: &Colouring, values: &[f64]| {
                let [title, name] = self.titled(names, step);
                extent.points(
                    [&title, &name],
                    colouring,
                    &self.marks(step, values),
                    DATA_PIXELS / self.steps.len().max(2),
                )
            };
            // The data and the mean share a scale where they are of the same thing.
            let data = step.members.iter().map(|&row| response[row]);
            let means = layers[0].iter().copied();
            let [of_data, of_mean] = match self.has_covariates() {
                true => [
                    Colouring::new(Ramp::Value, &label, data),
                    Colouring::new(Ramp::Value, &label, means),
                ],
                false => [(); 2].map(|()| {
                    Colouring::new(Ramp::Value, &label, data.clone().chain(means.clone()))
                }),
            };
            let [title, name] = self.titled([mean_title, "mean"], step);
            let mut figures = vec![
                points(["Data", "data"], &of_data, response),
                extent.surface([&title, &name], &of_mean, grid[0], &layers[0]),
            ];
            for (at, [title, name], colouring) in &surfaces {
                let [title, name] = self.titled([title, name], step);
                figures.push(extent.surface([&title, &name], colouring, grid[0], &layers[*at]));
            }
            if let Some(values) = residuals {
                figures.insert(
                    3,
                    points(
                        ["Residuals", "residuals"],
                        &Colouring::new(Ramp::Signed, RESIDUAL, values.iter().copied()),
                        values,
                    ),
                );
            }
            figures
        };
        Ok(self.steps.iter().zip(&all).map(figures).collect())
    }

    pub fn show(&self, page: &mut Page, checks: Option<&Checks>, task: &Task) -> Result<()> {
        let data = self.fitted.dataset;
        let settings = self.labels.reader.settings;
        let (draws, each, total) = if self.fitted.builder.character().samples_lattice {
            LOOKED_UP
        } else if !self.fitted.builder.character().is_gaussian {
            SAMPLED
        } else {
            KRIGED
        };
        let predictor = self
            .fitted
            .predictor(PredictionRequest::new(draws, 0), &task.quiet())?;
        let residuals = checks
            .map(|checks| Vec::from_iter(checks.left_out.iter().map(|one| one.error / one.sd)));
        let mut caption = vec![if self.labels.reader.family().is_additive() {
            "The mean and standard deviation are of the trend and the field, without noise, on \
             the modelled scale."
        } else {
            "The mean and standard deviation are of the expected response. Like the data, they \
             are for one trial or one unit of exposure. The residuals are quantile residuals."
        }];
        caption.extend(self.has_covariates().then_some(
            "Covariates are held at their averages, so the mean shows what they leave unexplained.",
        ));
        caption.extend(self.has_layers.then_some(
            "Covariates are looked up at each pixel, which is blank where it lacks one.",
        ));
        caption.push(
            "A pattern in the residuals, or in their size, is something that the model misses.",
        );
        let figures = if let [xs, ys, ..] = &data.coordinates[..] {
            let flat = if self.labels.has_degrees {
                Surface::Degrees
            } else {
                Surface::Plane
            };
            let surface = if settings.parsed_geometry() == Geometry::Sphere {
                Surface::Sphere
            } else {
                flat
            };
            let extent = MapExtent::new(
                surface,
                [xs, ys],
                [&self.labels.coordinate(0), &self.labels.coordinate(1)],
            );
            caption.extend(
                (self.steps.len() > 1)
                    .then_some("The data and the mean have a scale of their own at each step."),
            );
            caption.push(extent.caption());
            caption.extend(
                (data.times.is_some() && data.coordinates.len() > 2)
                    .then_some("The posterior is at the third coordinate's median."),
            );
            self.maps(
                &extent,
                &*predictor,
                each.min(total / self.steps.len()).max(2000),
                residuals.as_deref(),
            )?
        } else {
            self.profiles(&*predictor, residuals.as_deref())?
        };
        page.section("Maps");
        page.paragraph(&caption.join(" "));
        page.steps(
            self.stepped.map_or("", String::as_str),
            self.steps
                .iter()
                .map(|step| step.label.clone())
                .zip(figures)
                .collect(),
        );
        Ok(())
    }
}
