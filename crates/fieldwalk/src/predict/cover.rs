//! The sets of weighted points that are added up: regions, groups, or all the points.

use std::cmp::Ordering;
use std::collections::HashMap;

use fieldwalk_data::Table;
use fieldwalk_models::Geometry;

use super::located::Located;
use super::members::{Member, some_common_rows};
use super::memory::Need;
use super::places::Places;
use super::request::Request;
use crate::dataset::{Outlines, complete_rows};
use crate::messages::{Result, Topic, refuse};

pub(super) const EARTH_RADIUS_KM: f64 = 6371.0;

/// One row of the output.
#[derive(Clone, Default)]
pub(super) struct PointSet {
    /// Its place among the features of `--over`.
    pub region: Option<usize>,
    /// Its cell in each column of `--by`.
    pub group: Vec<Option<String>>,
    /// Places among [`Cover::rows`], with their areas or weights.
    pub members: Vec<(usize, f64)>,
}

impl PointSet {
    /// NaN if it is empty.
    pub fn sum(&self, values: &[f64]) -> f64 {
        let terms = (self.members.iter()).map(|&(point, weight)| weight * values[point]);
        terms.reduce(|a, b| a + b).unwrap_or(f64::NAN)
    }

    /// Makes its sum a mean.
    pub fn normalise(&mut self) {
        let total: f64 = self.members.iter().map(|member| member.1).sum();
        if (total - 1.0).abs() > 1e-12 {
            self.members.iter_mut().for_each(|own| own.1 /= total);
        }
    }
}

/// Some points, and the sets that they make up.
pub(super) struct Cover {
    pub located: Located,
    /// Those that lack nothing.
    pub rows: Vec<usize>,
    pub sets: Vec<PointSet>,
    /// Those of `--over`.
    pub outlines: Option<Outlines>,
}

/// Each row's area, from `--cell-area` or `--cell-size`.
fn areas(request: &Request<'_>, table: &Table, rows: &[usize]) -> Result<Vec<f64>> {
    let settings = request.settings;
    let Some(name) = settings.area_column() else {
        let Some(side) = settings.cell_size.filter(|_| settings.cell_area.is_none()) else {
            return Ok(vec![settings.fixed_area().unwrap_or(1.0); rows.len()]);
        };
        if request.reader.settings.parsed_geometry() != Geometry::Sphere {
            return Ok(vec![side * side; rows.len()]);
        }
        let of_zone = |latitude: f64| {
            let [south, north] =
                [-0.5, 0.5].map(|share| (latitude + share * side).to_radians().sin());
            EARTH_RADIUS_KM.powi(2) * side.to_radians() * (north - south)
        };
        let latitudes = table.numbers(&request.reader.site_columns()[1], rows)?;
        return Ok(latitudes.into_iter().map(of_zone).collect());
    };
    let areas = table.numbers(name, rows)?;
    match areas.iter().position(|area| *area < 0.0) {
        Some(at) => refuse!(
            "{}: `{name}` is {}, but --cell-area cannot be negative; correct or remove the row",
            table.locate(rows[at]),
            areas[at]
        ),
        None => Ok(areas),
    }
}

/// Numbers by value, and then text by code point.
fn label_order(a: &str, b: &str) -> Ordering {
    let number = |label: &str| label.parse().ok().filter(|value: &f64| value.is_finite());
    let [x, y] = [a, b].map(|label| number(label).unwrap_or(f64::INFINITY));
    x.total_cmp(&y).then(a.cmp(b))
}

impl Cover {
    /// All the points of `--at` or `--grid` as one set.
    pub fn of_points(request: &Request<'_>, need: &Need<'_>) -> Result<Self> {
        let Request {
            settings,
            members,
            task,
            ..
        } = *request;
        let places = Places::of(request)?;
        let (located, tally) = places.whole(need)?;
        let table = located.table();
        located.review(members, task);
        tally.tell(&places.name, task)?;
        // Those outside a mask have been counted, and are not missing.
        let counting = if tally.masked() > 0 {
            &task.quiet()
        } else {
            task
        };
        let further = settings.further_columns();
        let of_member = |(table, own): (&Table, &Member<'_>)| {
            // Only the leading run's table gives the groups and the areas.
            let further = further.iter().filter(|_| std::ptr::eq(own, &members[0]));
            let needed = own
                .reader
                .input_columns()
                .into_iter()
                .chain(further.cloned());
            complete_rows(table, &Vec::from_iter(needed), counting)
        };
        let rows = some_common_rows(located.0.iter().zip(members).map(of_member), &places.name)?;
        let lacking = table.rows() - rows.len() - tally.masked();
        if settings.total && lacking > 0 {
            task.warn(
                Topic::Prediction,
                format_args!(
                    "the totals leave out the {lacking} rows with missing values; fill those in if they \
                     belong"
                ),
            );
        }
        let all = PointSet {
            members: (0..).zip(areas(request, table, &rows)?).collect(),
            ..PointSet::default()
        };
        Ok(Self {
            located,
            rows,
            sets: vec![all],
            outlines: None,
        })
    }

    /// Splits each set by the cells in some `columns`, in their sorted order.
    pub fn group_by(&mut self, columns: &[String]) -> Result<()> {
        if columns.is_empty() {
            return Ok(());
        }
        let columns = (columns
            .iter()
            .map(|name| Ok(self.located.table().column(name)?)))
        .collect::<Result<Vec<_>>>()?;
        let split = |set: PointSet| {
            if set.members.is_empty() {
                let group = vec![None; columns.len()];
                return vec![PointSet { group, ..set }];
            }
            let mut groups: HashMap<Vec<_>, Vec<_>> = HashMap::new();
            for &(point, weight) in &set.members {
                let row = self.rows[point];
                let cells = columns
                    .iter()
                    .map(|own| own.plain_cell(row).unwrap_or_default());
                groups
                    .entry(cells.collect())
                    .or_default()
                    .push((point, weight));
            }
            let mut groups = Vec::from_iter(groups);
            groups.sort_by(|(a, _), (b, _)| {
                let orders = a.iter().zip(b).map(|(a, b)| label_order(a, b));
                orders.fold(Ordering::Equal, Ordering::then)
            });
            let parts = groups.into_iter().map(|(cells, members)| PointSet {
                region: set.region,
                group: cells.iter().map(|cell| Some(cell.to_string())).collect(),
                members,
            });
            parts.collect()
        };
        self.sets = std::mem::take(&mut self.sets)
            .into_iter()
            .flat_map(split)
            .collect();
        Ok(())
    }
}
