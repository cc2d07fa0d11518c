//! The small files beside the data that a model's settings name, such as knots or a mask. A run
//! keeps their numbers.

use fieldwalk_data::NamedColumns;
use fieldwalk_models::{Attachment, Attachments, Catalogue, FileKind, Region, SettingKind, Sites};

use crate::spec::ModelSettings;

pub fn sites(
    settings: &ModelSettings,
    coordinates: &[Vec<f64>],
    times: Option<&Vec<f64>>,
) -> Sites {
    times.into_iter().fold(
        Sites::new(settings.parsed_geometry(), coordinates),
        |sites, times| sites.at_times(times),
    )
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Content {
    Points,
    /// A row for each vertex: its polygon, its ring, and its coordinates.
    Outline,
    /// Of the rows of another setting's file.
    Pairs(&'static str),
}

/// One file's numbers.
#[derive(Clone, Debug)]
pub(super) struct Companion {
    pub(super) setting: &'static str,
    pub(super) content: Content,
    /// Its name in a run file, and what it calls a row.
    pub(super) variable: String,
    pub(super) row: &'static str,
    pub(super) frame: NamedColumns,
}

#[derive(Clone, Debug, Default)]
pub struct Companions(pub(super) Vec<Companion>);

/// All that the models of a catalogue may have, with no numbers yet.
pub(super) fn possible(catalogue: &Catalogue) -> Vec<Companion> {
    let mut companions = Vec::new();
    for setting in catalogue.settings() {
        let SettingKind::File(kind) = setting.kind else {
            continue;
        };
        let mut add = |content, variable: &str, row| {
            let variable = variable.to_owned();
            companions.push(Companion {
                setting: setting.name,
                content,
                variable,
                row,
                frame: NamedColumns::default(),
            });
        };
        match kind {
            FileKind::Points { variable, row } => add(Content::Points, variable, row),
            FileKind::PointsOrPolygons { variable, row } => {
                add(Content::Points, variable, row);
                add(Content::Outline, &format!("{variable}_outline"), "vertex");
            }
            FileKind::Pairs { variable, row, of } => add(Content::Pairs(of), variable, row),
            _ => {}
        }
    }
    companions
}

fn region(columns: &[Vec<f64>]) -> Region {
    let rows = Vec::from_iter(
        (0..columns[0].len()).map(|row| [0, 1, 2, 3].map(|column| columns[column][row])),
    );
    let ring = |rows: &[[f64; 4]]| rows.iter().map(|row| [row[2], row[3]]).collect();
    Region {
        polygons: rows
            .chunk_by(|a, b| a[0] == b[0])
            .map(|rows| rows.chunk_by(|a, b| a[1] == b[1]).map(ring).collect())
            .collect(),
    }
}

impl Companions {
    /// Those for which a run has a `frame`.
    pub(super) fn stored(
        catalogue: &Catalogue,
        frame: impl Fn(&str) -> Option<NamedColumns>,
    ) -> Self {
        let filled = |empty: Companion| {
            Some(Companion {
                frame: frame(&empty.variable)?,
                ..empty
            })
        };
        Self(possible(catalogue).into_iter().filter_map(filled).collect())
    }

    /// As a model takes them.
    pub(super) fn attachments(&self, settings: &ModelSettings) -> Attachments {
        let attachment = |companion: &Companion| {
            let columns = &companion.frame.columns;
            let axes = settings.coords.len();
            let pair = |(from, to): (&f64, &f64)| [from, to].map(|number| (number - 1.0) as usize);
            match companion.content {
                Content::Points => {
                    Attachment::Points(sites(settings, &columns[..axes], columns.get(axes)))
                }
                Content::Outline => Attachment::Region(region(columns)),
                Content::Pairs(_) => {
                    Attachment::Pairs(columns[0].iter().zip(&columns[1]).map(pair).collect())
                }
            }
        };
        self.0
            .iter()
            .map(|companion| (companion.setting, attachment(companion)))
            .collect()
    }
}
