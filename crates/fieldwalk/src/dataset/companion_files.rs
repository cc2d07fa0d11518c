//! Reading the files that a model's settings name.

use std::path::Path;

use fieldwalk_data::{Formula, NamedColumns, Table, read_features};
use fieldwalk_models::Catalogue;

use super::companions::{Companion, Companions, Content, possible};
use super::reader::Reader;
use crate::messages::{Result, refuse};
use crate::spec::ModelSettings;

fn is_geojson(path: &str) -> bool {
    [".geojson", ".json"]
        .iter()
        .any(|ending| path.to_lowercase().ends_with(ending))
}

fn complete(path: &str, names: &[String]) -> Result<(Table, Vec<usize>)> {
    let table = Table::read(Path::new(path), names)?;
    let rows = table.complete_rows(names)?;
    if let Some(row) = (0..table.rows()).find(|row| rows.get(*row) != Some(row)) {
        refuse!(
            "{}: it has missing values in {}; complete or remove the row",
            table.locate(row),
            names.join(" or ")
        );
    }
    Ok((table, rows))
}

/// Points, read as the data's are.
fn points(reader: &Reader<'_>, path: &str) -> Result<NamedColumns> {
    let names = reader.place_columns();
    let settings = &ModelSettings {
        area: Vec::new(),
        ..reader.settings.clone()
    };
    let (table, rows) = complete(path, &names)?;
    let points = Reader {
        presence_formula: None,
        formula: Formula::parse("~ 0")?,
        settings,
        encoding: reader.encoding.clone(),
        reading: Default::default(),
        memory: reader.memory,
        pools: Vec::new(),
    }
    .inputs(&table, rows)?;
    Ok(NamedColumns {
        names,
        columns: points.coordinates.into_iter().chain(points.times).collect(),
    })
}

/// A row for each vertex.
fn outline(path: &str, setting: &str) -> Result<NamedColumns> {
    let features = read_features(Path::new(path), None)?;
    let mut columns = vec![Vec::new(); 4];
    for (polygon, rings) in features
        .iter()
        .flat_map(|feature| &feature.polygons)
        .enumerate()
    {
        for (ring, [x, y]) in rings
            .iter()
            .enumerate()
            .flat_map(|(ring, vertices)| vertices.iter().map(move |vertex| (ring, *vertex)))
        {
            columns
                .iter_mut()
                .zip([polygon as f64, ring as f64, x, y])
                .for_each(|(column, value)| column.push(value));
        }
    }
    if columns[0].is_empty() {
        refuse!("{path} has no polygons; give --{setting} the area that the lattice is to cover");
    }
    Ok(NamedColumns {
        names: ["polygon", "ring", "x", "y"].map(String::from).to_vec(),
        columns,
    })
}

fn pairs(path: &str, of: &str, cells: usize) -> Result<NamedColumns> {
    let names = ["from", "to"].map(String::from).to_vec();
    let (table, rows) = complete(path, &names)?;
    let columns = vec![table.numbers("from", &rows)?, table.numbers("to", &rows)?];
    let is_cell = |number: f64| number.fract() == 0.0 && (1.0..=cells as f64).contains(&number);
    if let Some(row) = columns[0]
        .iter()
        .zip(&columns[1])
        .position(|(a, b)| a == b || !is_cell(*a) || !is_cell(*b))
    {
        refuse!(
            "{}: `from` and `to` must be two different rows of --{of}, from 1 to {cells}; correct \
             the row",
            table.locate(row)
        );
    }
    Ok(NamedColumns { names, columns })
}

impl Companions {
    pub fn read(reader: &Reader<'_>, catalogue: &Catalogue) -> Result<Self> {
        if reader.settings.regions.is_some() {
            return Ok(Self::default());
        }
        let possible = possible(catalogue);
        let mut read: Vec<Companion> = Vec::new();
        for empty in &possible {
            let Some(path) = reader.settings.own.text(empty.setting) else {
                continue;
            };
            let is_outline = |other: &Companion| {
                other.setting == empty.setting && other.content == Content::Outline
            };
            let has_polygons = is_geojson(path) && possible.iter().any(is_outline);
            let frame = match empty.content {
                Content::Points if !has_polygons => points(reader, path)?,
                Content::Outline if has_polygons => outline(path, empty.setting)?,
                Content::Pairs(of) => {
                    let Some(paired) = read.iter().find(|other| other.setting == of) else {
                        refuse!("--{} needs --{of} too, or --model areal", empty.setting);
                    };
                    pairs(path, of, paired.frame.columns[0].len())?
                }
                _ => continue,
            };
            read.push(Companion {
                frame,
                ..empty.clone()
            });
        }
        Ok(Self(read))
    }
}
