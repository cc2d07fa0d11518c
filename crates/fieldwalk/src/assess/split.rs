//! The settings of a cross-validation, and dealing the rows into its folds.

use std::collections::HashMap;
use std::path::PathBuf;

use fieldwalk_data::Table;
use fieldwalk_models::Split;

use crate::dataset::{Dataset, sites};
use crate::messages::{Result, refuse};
use crate::spec::{RunSpec, check_count};

const FOLDS: usize = 5;
const BLOCKS_A_FOLD: usize = 5;

/// What is dealt into folds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SplitName {
    /// Single observations: how well it interpolates between near neighbours.
    Random,
    /// Compact blocks of space: how well it predicts across gaps.
    Blocks,
    /// Runs of consecutive times: how well it predicts a period with no data.
    Time,
    /// The groups of [`CvSettings::split_group`]: how well it predicts a new station or survey.
    Group,
}

/// How to cross-validate.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CvSettings {
    /// Each is held out in turn. By default 5, or as many as there are times or groups.
    pub folds: Option<usize>,
    /// By default at random, unless there are `split_blocks` or a `split_group`. The run's seed
    /// deals them.
    pub split: Option<SplitName>,
    /// The blocks in all; fewer make wider gaps. By default 5 for each fold.
    pub split_blocks: Option<usize>,
    /// The column whose groups are held out whole.
    pub split_group: Option<String>,
    /// A folder in which to keep each fold's run, and `predictions.csv`.
    pub keep: Option<PathBuf>,
    /// Whether to fit the folds again, even if they are finished.
    pub force: bool,
}

/// The rows' folds.
pub(super) struct Dealt {
    pub folds: Vec<usize>,
    pub count: usize,
    /// Times and groups count as blocks.
    pub split: Split,
    pub name: SplitName,
    /// The column whose values are held out whole.
    pub column: Option<String>,
}

/// Each row's rank among the different `times`.
fn time_ranks(times: &[f64]) -> Vec<usize> {
    let mut distinct = times.to_vec();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    let rank = |time: &f64| distinct.partition_point(|other| other < time);
    times.iter().map(rank).collect()
}

/// Each row's group, numbered in the order of first appearance.
fn group_numbers(name: &str, table: &Table, rows: &[usize]) -> Result<Vec<usize>> {
    let column = table.column(name)?;
    let mut numbers = HashMap::new();
    let number = |&row: &usize| {
        let Some(cell) = column.cell(row) else {
            refuse!(
                "{}: `{name}` is missing, and --split needs every row's group; fill it in, or \
                 remove the row",
                table.locate(row)
            );
        };
        let next = numbers.len();
        Ok(*numbers.entry(cell).or_insert(next))
    };
    rows.iter().map(number).collect()
}

impl CvSettings {
    fn name(&self) -> SplitName {
        match (self.split, &self.split_group, self.split_blocks) {
            (Some(name), ..) => name,
            (None, Some(_), _) => SplitName::Group,
            (None, None, Some(_)) => SplitName::Blocks,
            (None, None, None) => SplitName::Random,
        }
    }

    /// Refuses what is wrong whatever the data.
    pub(super) fn check(&self) -> Result<()> {
        check_count("folds", self.folds, 2..=10_000)?;
        let count = self.folds.unwrap_or(FOLDS);
        if (self.name() == SplitName::Group) != self.split_group.is_some() {
            refuse!(
                "a split by group needs its column, and no other does; write --split group:COLUMN"
            );
        }
        match self.split_blocks {
            Some(_) if self.name() != SplitName::Blocks => {
                refuse!("--split-blocks needs --split blocks")
            }
            Some(blocks) if blocks < count => refuse!(
                "--split-blocks {blocks} is fewer than the {count} --folds; give at least that many"
            ),
            _ => Ok(()),
        }
    }

    /// For the `data` of a `spec`, which came from a `table`.
    pub(super) fn deal(&self, spec: &RunSpec, table: &Table, data: &Dataset) -> Result<Dealt> {
        let name = self.name();
        let (column, units) = match (name, &self.split_group, &data.times) {
            (SplitName::Group, Some(column), _) => (
                Some(column.clone()),
                group_numbers(column, table, &data.rows)?,
            ),
            (SplitName::Time, _, Some(times)) => (spec.model.time.clone(), time_ranks(times)),
            (SplitName::Time, ..) => refuse!(
                "--split time needs a model with --time; to hold out the values of any column, \
                 give --split group:COLUMN"
            ),
            _ => return self.deal_places(spec, table, data),
        };
        let different = units.iter().max().map_or(0, |last| last + 1);
        let count = self.folds.unwrap_or(different.clamp(2, FOLDS));
        if different < count {
            refuse!(
                "{}: `{}` has {different} different values, which is too few for {count} folds; \
                 lower --folds, or give another --split",
                table.source(),
                column.unwrap_or_default()
            );
        }
        let of_units = if name == SplitName::Time {
            (0..different)
                .map(|rank| rank * count / different)
                .collect()
        } else {
            let stand_ins = vec![vec![0.0; different]; data.coordinates.len()];
            let stand_ins = sites(&spec.model, &stand_ins, None);
            Split::Random.folds(&stand_ins, count, spec.chains.seed())
        };
        Ok(Dealt {
            folds: units.iter().map(|&unit| of_units[unit]).collect(),
            count,
            split: Split::Blocks(different),
            name,
            column,
        })
    }

    fn deal_places(&self, spec: &RunSpec, table: &Table, data: &Dataset) -> Result<Dealt> {
        let name = self.name();
        let count = self.folds.unwrap_or(FOLDS);
        let blocks = self.split_blocks.unwrap_or(BLOCKS_A_FOLD * count);
        let split = match name {
            SplitName::Blocks => Split::Blocks(blocks.min(data.len())),
            _ => Split::Random,
        };
        let sites = sites(&spec.model, &data.coordinates, data.times.as_ref());
        let folds = split.folds(&sites, count, spec.chains.seed());
        if (0..count).any(|fold| !folds.contains(&fold)) {
            refuse!(
                "{} has too few observations or places for {count} folds; lower --folds",
                table.source()
            );
        }
        Ok(Dealt {
            folds,
            count,
            split,
            name,
            column: None,
        })
    }
}
