//! The folds' scores, pooled.

use std::fmt::{self, Display, Formatter};
use std::io::Write;

use fieldwalk_data::TableWriter;
use fieldwalk_models::Split;
use serde_json::{Value, json};

use super::score::{Scored, named};
use super::split::{Dealt, SplitName};
use crate::messages::text::{aligned, rounded};
use crate::messages::{Message, Result, Topic, refuse};
use crate::task::Task;

/// Its place among the scores.
const RMSE: usize = 1;

/// One observation, predicted from the other folds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct HeldOut {
    /// In the data, counted from zero.
    pub row: usize,
    /// On the modelled scale.
    pub observed: f64,
    /// Of the prediction.
    pub mean: f64,
    /// Likewise.
    pub sd: f64,
    /// Its central 95% interval.
    pub interval: (f64, f64),
}

/// One fold's results.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fold {
    /// Of its rows.
    pub scored: Scored,
    /// Whether the fit to the other rows did.
    pub converged: bool,
    /// That fit's grave cautions.
    pub doubts: Vec<Message>,
    /// Whether the time limit ended that fit.
    pub is_cut_short: bool,
    /// The rows with a factor's level that the other folds lack, which are not scored.
    pub unseen: usize,
    /// The rest.
    pub predictions: Vec<HeldOut>,
}

/// What [`crate::Session::cross_validate`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CrossValidation {
    /// Over all folds.
    pub pooled: Scored,
    /// In order.
    pub folds: Vec<Fold>,
    /// How rows were dealt into them. Times and groups count as blocks.
    pub split: Split,
    /// What was dealt.
    pub split_name: SplitName,
    /// The column whose times or groups were held out whole.
    pub split_column: Option<String>,
}

pub(super) fn write_predictions(out: &mut dyn Write, folds: &[Fold]) -> Result<()> {
    let numbered = folds
        .iter()
        .zip(1..)
        .flat_map(|(fold, number)| fold.predictions.iter().map(move |one| (one, number)));
    let mut rows = Vec::from_iter(numbered);
    rows.sort_by_key(|(one, _)| one.row);
    let mut out = TableWriter::new(
        out,
        ["row", "fold", "observed", "mean", "sd", "q2.5", "q97.5"],
    )?;
    for (
        &HeldOut {
            row,
            observed,
            mean,
            sd,
            interval,
        },
        fold,
    ) in rows
    {
        let figures = [
            row as f64 + 1.0,
            f64::from(fold),
            observed,
            mean,
            sd,
            interval.0,
            interval.1,
        ];
        figures
            .into_iter()
            .try_for_each(|value| out.number(value))?;
        out.end_row()?;
    }
    Ok(out.finish()?)
}

/// The model's scores, those of least squares, and their difference.
type Columns = [Vec<f64>; 3];

fn columns(scored: &Scored, adjust: impl Fn(&mut [f64], usize)) -> Columns {
    let [mut own, mut plain] = scored
        .figures()
        .map(|figures| Vec::from_iter(figures.iter().map(|figure| figure.1)));
    adjust(&mut own, 0);
    adjust(&mut plain, 1);
    let differences = own
        .iter()
        .zip(&plain)
        .map(|(own, plain)| own - plain)
        .collect();
    [own, plain, differences]
}

/// From the spread between folds, since errors at nearby points are not independent.
fn standard_errors(folds: &[Fold], pooled: &Columns) -> Columns {
    // The pooled RMSE is the root of a mean, and moves by half of that mean's relative change.
    let linearise =
        |means: &mut [f64], column: usize| means[RMSE] *= 0.5 * means[RMSE] / pooled[column][RMSE];
    let all = Vec::from_iter(folds.iter().map(|fold| columns(&fold.scored, linearise)));
    let error = |column: usize, score: usize| {
        let each = all.iter().filter_map(|own| own[column].get(score));
        let values = Vec::from_iter(each.filter(|value| !value.is_nan()));
        let count = values.len() as f64;
        let mean = values.iter().copied().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (*value - mean).powi(2)).sum();
        if count < 2.0 {
            f64::NAN
        } else {
            (squares / (count * (count - 1.0))).sqrt()
        }
    };
    std::array::from_fn(|column| {
        (0..pooled[0].len())
            .map(|score| error(column, score))
            .collect()
    })
}

impl CrossValidation {
    /// Pools the folds, and warns of whatever makes their scores doubtful.
    pub(super) fn new(folds: Vec<Fold>, dealt: Dealt, task: &Task) -> Result<Self> {
        let mut pooled = Scored::default();
        folds.iter().for_each(|fold| pooled.include(&fold.scored));
        if pooled.count() == 0 {
            refuse!(
                "every held-out row has a factor's level that the other folds lack; drop that \
                 factor, or use --split random"
            );
        }
        if let unseen @ 1.. = folds.iter().map(|fold| fold.unseen).sum::<usize>() {
            let note = format!(
                "{unseen} rows have a factor's level that only their own fold has, and are not \
                 scored"
            );
            task.note(Topic::Scores, note);
        }
        if let short @ 1.. = folds.iter().filter(|fold| !fold.converged).count() {
            let warning = format!(
                "{short} of {} folds have not converged, so the scores are provisional",
                folds.len()
            );
            task.warn(Topic::Convergence, warning);
        }
        folds
            .iter()
            .flat_map(|fold| &fold.doubts)
            .for_each(|doubt| task.warn(Topic::Scores, doubt.as_written()));
        pooled.warn_if_beaten(task);
        Ok(Self {
            pooled,
            folds,
            split: dealt.split,
            split_name: dealt.name,
            split_column: dealt.column,
        })
    }

    /// Whether every fold's fit did.
    pub fn converged(&self) -> bool {
        self.folds.iter().all(|fold| fold.converged)
    }

    fn means(&self) -> Columns {
        columns(&self.pooled, |_, _| ())
    }

    fn names(&self) -> Vec<&'static str> {
        self.pooled.figures()[0]
            .iter()
            .map(|figure| figure.0)
            .collect()
    }

    /// Those of the model's pooled scores, in the order of [`fieldwalk_models::Scores::NAMES`].
    pub fn standard_errors(&self) -> [f64; 5] {
        let [errors, ..] = standard_errors(&self.folds, &self.means());
        std::array::from_fn(|score| errors[score])
    }

    /// What `cv --json` prints.
    pub fn to_json(&self) -> Value {
        let [of_model, of_least_squares, _] = standard_errors(&self.folds, &self.means());
        let mut keys = self.pooled.to_json();
        keys["standard_errors"] = named(self.names().into_iter().zip(of_model)).into();
        if keys["least_squares"].is_object() {
            keys["least_squares"]["standard_errors"] =
                named(self.names().into_iter().zip(of_least_squares)).into();
        }
        keys["split"] = json!(match self.split_name {
            SplitName::Random => "random".to_owned(),
            SplitName::Blocks => "blocks".to_owned(),
            SplitName::Time => "time".to_owned(),
            SplitName::Group =>
                format!("group:{}", self.split_column.as_deref().unwrap_or_default()),
        });
        keys["converged"] = json!(self.converged());
        keys["cautions"] = self
            .folds
            .iter()
            .flat_map(|fold| &fold.doubts)
            .map(Message::as_written)
            .collect();
        keys["folds"] = self
            .folds
            .iter()
            .map(|fold| fold.scored.to_json())
            .collect();
        keys
    }
}

impl Display for CrossValidation {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Self {
            pooled,
            folds,
            split,
            split_column,
            ..
        } = self;
        let means = self.means();
        let errors = standard_errors(folds, &means);
        let mut rows = vec![Vec::from(
            [
                "",
                "model",
                "se",
                pooled.baseline_name(),
                "se",
                "difference",
                "se",
            ]
            .map(String::from),
        )];
        for (score, name) in self.names().into_iter().enumerate() {
            let figures = means
                .iter()
                .zip(&errors)
                .flat_map(|(means, errors)| [means[score], errors[score]]);
            let spread = Some(0.1 * means[0][score]);
            rows.push(
                [name.to_owned()]
                    .into_iter()
                    .chain(figures.map(|value| rounded(Some(value), spread)))
                    .collect(),
            );
        }
        let how = match (split, split_column) {
            (Split::Blocks(count), Some(column)) => format!("by the {count} values of {column}"),
            (Split::Blocks(count), None) => format!("in {count} blocks"),
            _ => "at random".to_owned(),
        };
        let count = pooled.count();
        writeln!(
            out,
            "{}\n{count} observations, held out {how} over {} folds.",
            aligned(&rows, 1),
            folds.len()
        )
    }
}
