//! Reading the files that a model's settings name.

use std::path::Path;

use fieldwalk_data::{Formula, Input, NamedColumns, Request, Table};

use super::companions::{Companion, Companions, Content, possible};
use super::layers::Layers;
use super::places::Tally;
use super::reader::Reader;
use crate::messages::{Result, refuse};
use crate::spec::ModelSettings;
use crate::task::Task;

fn has_polygons(path: &str) -> Result<bool> {
    let is_geojson = [".geojson", ".json"]
        .iter()
        .any(|ending| path.to_lowercase().ends_with(ending));
    Ok(is_geojson
        || Input::open(Path::new(path))?
            .outlined(&Request::default())?
            .is_some())
}

fn complete(table: Table, names: &[String]) -> Result<(Table, Vec<usize>)> {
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
fn points(reader: &Reader<'_>, path: &str, task: &Task) -> Result<NamedColumns> {
    let names = reader.place_columns();
    let settings = &ModelSettings {
        area: Vec::new(),
        ..reader.settings.clone()
    };
    let reader = Reader {
        presence_formula: None,
        formula: Formula::parse("~ 0")?,
        settings,
        encoding: reader.encoding.clone(),
        reading: Default::default(),
        memory: reader.memory,
        pools: Vec::new(),
        layers: Layers::default(),
    };
    let table = Input::open(Path::new(path))?.table(&reader.request(names.clone()))?;
    let mut tally = Tally::default();
    let table = reader.locate_file(table, &[], &mut tally)?;
    tally.tell(path, task)?;
    let (table, rows) = complete(table, &names)?;
    let points = reader.inputs(&table, rows)?;
    let names = settings
        .axis_names()
        .into_iter()
        .chain(settings.time.clone())
        .collect();
    Ok(NamedColumns {
        names,
        columns: points.coordinates.into_iter().chain(points.times).collect(),
    })
}

/// A row for each vertex.
fn outline(reader: &Reader<'_>, path: &str, setting: &str, task: &Task) -> Result<NamedColumns> {
    let features = reader.regions_of(
        &reader.read_outlines(Path::new(path), None, false, task)?,
        task,
    )?;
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
    let (table, rows) = complete(Table::read(Path::new(path), &names)?, &names)?;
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
    pub fn read(reader: &Reader<'_>, task: &Task) -> Result<Self> {
        if reader.settings.regions.is_some() {
            return Ok(Self::default());
        }
        let possible = possible(task.catalogue());
        let mut read: Vec<Companion> = Vec::new();
        for empty in &possible {
            let Some(path) = reader.settings.own.text(empty.setting) else {
                continue;
            };
            let is_outline = |other: &Companion| {
                other.setting == empty.setting && other.content == Content::Outline
            };
            let has_polygons = possible.iter().any(is_outline) && has_polygons(path)?;
            let frame = match empty.content {
                Content::Points if !has_polygons => points(reader, path, task)?,
                Content::Outline if has_polygons => outline(reader, path, empty.setting, task)?,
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
