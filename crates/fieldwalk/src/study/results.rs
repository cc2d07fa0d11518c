//! A study's results, as a tidy CSV and as a ranked table.

use std::fmt::{self, Display, Formatter};
use std::io::Write;

use fieldwalk_data::TableWriter;
use fieldwalk_models::Scores;

use super::plan::Plan;
use crate::messages::text::{aligned, fixed, rounded};
use crate::messages::{Message, Result};

/// One cell's run. R-hat and the effective sizes are those of its worst variable.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CellFigures {
    /// From the study's folder.
    pub file: String,
    /// By its own criteria.
    pub converged: bool,
    /// Its grave cautions.
    pub doubts: Vec<Message>,
    /// In each chain.
    pub draws: usize,
    /// The largest.
    pub rhat: Option<f64>,
    /// The smallest.
    pub ess_bulk: Option<f64>,
    /// Likewise.
    pub ess_tail: Option<f64>,
    /// On one thread.
    pub seconds: f64,
    /// On the study's test table, in the order of [`Scores::NAMES`].
    pub scores: Option<[f64; 5]>,
    /// Likewise.
    pub log_score: Option<f64>,
}

impl CellFigures {
    fn ess(&self) -> Option<f64> {
        Some(self.ess_bulk?.min(self.ess_tail?))
    }

    fn ess_per_second(&self) -> Option<f64> {
        Some(self.ess()? / self.seconds)
    }
}

/// `None` for a cell that was not finished.
type CellResult = Option<Result<CellFigures>>;

/// What [`crate::Session::study`] found. It displays as a ranked table.
#[derive(Clone, Debug)]
pub struct StudyResults {
    pub(super) plan: Plan,
    pub(super) cells: Vec<CellResult>,
}

impl StudyResults {
    /// The keys that differ between cells.
    pub fn varied(&self) -> &[String] {
        &self.plan.varied
    }

    /// A cell's values of those.
    pub fn settings(&self, cell: usize) -> Vec<String> {
        self.plan.settings(cell)
    }

    /// Each one's figures or its failure, or `None` if the study was cancelled before it finished.
    pub fn cells(&self) -> &[Option<Result<CellFigures>>] {
        &self.cells
    }

    /// Whether every cell has ended.
    pub fn is_complete(&self) -> bool {
        self.cells.iter().all(Option::is_some)
    }

    /// Whether every cell has failed.
    pub fn has_failed(&self) -> bool {
        self.cells.iter().all(|cell| matches!(cell, Some(Err(_))))
    }
}

impl Display for StudyResults {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(&ranked_table(&self.plan, &self.cells))
    }
}

fn status(result: &CellResult) -> &'static str {
    match result {
        Some(Ok(figures)) if figures.converged => "converged",
        Some(Ok(_)) => "not converged",
        Some(Err(_)) => "failed",
        None => "unfinished",
    }
}

fn figures(result: &CellResult) -> Option<&CellFigures> {
    result.as_ref()?.as_ref().ok()
}

pub(super) fn write_csv(out: &mut dyn Write, plan: &Plan, results: &[CellResult]) -> Result<()> {
    // Prefixed where a setting has the name of a figure, as `draws` and `rhat` do.
    let own = [
        "status",
        "draws",
        "rhat",
        "ess_bulk",
        "ess_tail",
        "seconds",
        "ess_per_second",
    ];
    let setting = |key: &String| {
        if own.contains(&key.as_str()) {
            format!("set_{key}")
        } else {
            key.replace('-', "_")
        }
    };
    let rest = own
        .into_iter()
        .chain(Scores::NAMES)
        .chain(["file", "error", "cautions", "log_score"])
        .map(String::from);
    let mut out = TableWriter::new(
        out,
        ["cell".to_owned()]
            .into_iter()
            .chain(plan.varied.iter().map(setting))
            .chain(rest),
    )?;
    for (cell, result) in results.iter().enumerate() {
        out.number(cell as f64 + 1.0)?;
        plan.settings(cell)
            .iter()
            .map(String::as_str)
            .chain([status(result)])
            .try_for_each(|text| out.text(text))?;
        let figures = figures(result);
        let sampling = figures.map(|it| {
            [
                Some(it.draws as f64),
                it.rhat,
                it.ess_bulk,
                it.ess_tail,
                Some(it.seconds),
                it.ess_per_second(),
            ]
        });
        let scores = figures
            .and_then(|figures| figures.scores)
            .unwrap_or([f64::NAN; 5]);
        sampling
            .unwrap_or_default()
            .map(|value| value.unwrap_or(f64::NAN))
            .into_iter()
            .chain(scores)
            .try_for_each(|value| out.number(value))?;
        out.text(figures.map_or("", |figures| &figures.file))?;
        out.text(if let Some(Err(error)) = result {
            error.text()
        } else {
            ""
        })?;
        out.text(
            &figures
                .map(|figures| {
                    Vec::from_iter(figures.doubts.iter().map(Message::as_written)).join(". ")
                })
                .unwrap_or_default(),
        )?;
        out.number(
            figures
                .and_then(|figures| figures.log_score)
                .unwrap_or(f64::NAN),
        )?;
        out.end_row()?;
    }
    Ok(out.finish()?)
}

/// Converged cells first, and the most effective draws per second first among those.
fn ranked_table(plan: &Plan, results: &[CellResult]) -> String {
    let merit = |cell: usize| figures(&results[cell]).map(|it| (it.converged, it.ess_per_second()));
    let mut order: Vec<usize> = (0..results.len()).collect();
    order.sort_by(|&a, &b| {
        merit(b)
            .partial_cmp(&merit(a))
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    let scored = results
        .iter()
        .filter_map(figures)
        .any(|figures| figures.scores.is_some());
    let mut header = vec!["rank".to_owned()];
    header.extend(
        plan.varied
            .iter()
            .cloned()
            .chain(["status", "rhat", "ess", "seconds", "ess/s"].map(String::from)),
    );
    header.extend(
        ["rmse", "crps", "coverage"]
            .into_iter()
            .filter(|_| scored)
            .map(String::from),
    );
    let mut rows = vec![header];
    for (rank, &cell) in order.iter().enumerate() {
        let of = |figure: fn(&CellFigures) -> Option<f64>| figures(&results[cell]).and_then(figure);
        let mut row = vec![(rank + 1).to_string()];
        let is_in_doubt =
            figures(&results[cell]).is_some_and(|it| it.converged && !it.doubts.is_empty());
        let status = if is_in_doubt {
            "in doubt"
        } else {
            status(&results[cell])
        };
        row.extend(plan.settings(cell).into_iter().chain([status.to_owned()]));
        row.extend([
            fixed(of(|it| it.rhat), 3),
            fixed(of(CellFigures::ess), 0),
            fixed(of(|it| Some(it.seconds)), 2),
        ]);
        row.push(rounded(
            of(CellFigures::ess_per_second),
            of(CellFigures::ess_per_second),
        ));
        let score =
            |at: usize| figures(&results[cell]).and_then(|figures| Some(figures.scores?[at]));
        row.extend(
            [1, 2, 4]
                .into_iter()
                .filter(|_| scored)
                .map(|at| rounded(score(at), score(at).map(|value| 0.1 * value))),
        );
        rows.push(row);
    }
    aligned(&rows, plan.varied.len() + 2)
}
