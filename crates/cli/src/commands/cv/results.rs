//! The folds' scores, pooled.

use std::io::Write;

use fieldwalk_data::TableWriter;
use fieldwalk_models::{Scores, Split};
use serde_json::json;

use crate::console::{Console, aligned};
use crate::failure::{Result, refuse};
use crate::output::{print, print_json};
use crate::posterior_table::rounded;
use crate::scoring::{Scored, named};

/// Its place among [`Scores::NAMES`].
const RMSE: usize = 1;

pub struct Fold {
    pub scored: Scored,
    pub converged: bool,
    /// Its grave cautions.
    pub doubts: Vec<String>,
    /// By `--max-time`.
    pub is_cut_short: bool,
    /// Held-out rows with a factor's level that the other folds lack.
    pub unseen: usize,
    /// Each scored row, with its observation, mean, sd and interval.
    pub predictions: Vec<(usize, Vec<f64>)>,
}

pub fn write_predictions(out: &mut dyn Write, folds: &[Fold]) -> Result<()> {
    let numbered = folds
        .iter()
        .zip(1..)
        .flat_map(|(fold, number)| fold.predictions.iter().map(move |(row, figures)| (row, number, figures)));
    let mut rows = Vec::from_iter(numbered);
    rows.sort_by_key(|row| row.0);
    let mut out = TableWriter::new(out, ["row", "fold", "observed", "mean", "sd", "q2.5", "q97.5"])?;
    for (row, fold, figures) in rows {
        [*row as f64 + 1.0, f64::from(fold)]
            .iter()
            .chain(figures)
            .try_for_each(|value| out.number(*value))?;
        out.end_row()?;
    }
    Ok(out.finish()?)
}

/// The model's scores, those of least squares, and their difference.
fn columns(scored: &Scored, of: impl Fn(&Scores, usize) -> [f64; 5]) -> [[f64; 5]; 3] {
    let (own, plain) = (of(&scored.model, 0), of(&scored.least_squares, 1));
    [own, plain, std::array::from_fn(|score| own[score] - plain[score])]
}

/// From the spread between folds, since errors at nearby points are not independent.
fn standard_errors(folds: &[Fold], pooled: &[[f64; 5]; 3]) -> [[f64; 5]; 3] {
    // The pooled RMSE is the root of a mean, and moves by half of that mean's relative change.
    let linearised = |scores: &Scores, column: usize| {
        let mut means = scores.means();
        means[RMSE] *= 0.5 * means[RMSE] / pooled[column][RMSE];
        means
    };
    let all = Vec::from_iter(
        folds
            .iter()
            .filter(|fold| fold.scored.model.count() > 0)
            .map(|fold| columns(&fold.scored, linearised)),
    );
    let count = all.len() as f64;
    let error = |column: usize, score: usize| {
        let mean = all.iter().map(|own| own[column][score]).sum::<f64>() / count;
        (all.iter().map(|own| (own[column][score] - mean).powi(2)).sum::<f64>() / (count * (count - 1.0)))
            .sqrt()
    };
    std::array::from_fn(|column| std::array::from_fn(|score| error(column, score)))
}

pub fn report(folds: &[Fold], split: Split, as_json: bool) -> Result<()> {
    let (console, mut pooled) = (Console::LOUD, Scored::default());
    for Scored { model, least_squares } in folds.iter().map(|fold| &fold.scored) {
        pooled.model.include(model);
        pooled.least_squares.include(least_squares);
    }
    if pooled.model.count() == 0 {
        refuse!(
            "every held-out row has a factor's level that the other folds lack; drop that factor, or use --split random"
        );
    }
    let means = columns(&pooled, |scores, _| scores.means());
    let errors = standard_errors(folds, &means);
    let (unseen, short) = (
        folds.iter().map(|fold| fold.unseen).sum::<usize>(),
        folds.iter().filter(|fold| !fold.converged).count(),
    );
    if as_json {
        let mut keys = pooled.to_json();
        keys["standard_errors"] = named(errors[0]).into();
        if keys["least_squares"].is_object() {
            keys["least_squares"]["standard_errors"] = named(errors[1]).into();
        }
        keys["split"] = json!(if split == Split::Random { "random" } else { "blocks" });
        keys["converged"] = json!(short == 0);
        keys["cautions"] = folds.iter().flat_map(|fold| fold.doubts.clone()).collect();
        keys["folds"] = folds.iter().map(|fold| fold.scored.to_json()).collect();
        print_json(&keys)?;
    } else {
        let mut rows =
            vec![Vec::from(["", "model", "se", "least squares", "se", "difference", "se"].map(String::from))];
        for (score, name) in Scores::NAMES.into_iter().enumerate() {
            let figures = means.iter().zip(&errors).flat_map(|(means, errors)| [means[score], errors[score]]);
            let spread = Some(0.1 * pooled.model.means()[score]);
            rows.push(
                [name.to_owned()]
                    .into_iter()
                    .chain(figures.map(|value| rounded(Some(value), spread)))
                    .collect(),
            );
        }
        let how = if let Split::Blocks(count) = split {
            format!("in {count} blocks")
        } else {
            "at random".to_owned()
        };
        print(format_args!(
            "{}\n{} observations, held out {how} over {} folds.\n",
            aligned(&rows, 1),
            pooled.model.count(),
            folds.len()
        ))?;
    }
    if unseen > 0 {
        console.note(format_args!(
            "{unseen} rows have a factor's level that only their own fold has, and are not scored"
        ));
    }
    if short > 0 {
        console.warn(format_args!(
            "{short} of {} folds have not converged, so the scores are provisional",
            folds.len()
        ));
    }
    folds.iter().flat_map(|fold| &fold.doubts).for_each(|doubt| console.warn(doubt));
    pooled.warn_if_beaten(console);
    Ok(())
}
