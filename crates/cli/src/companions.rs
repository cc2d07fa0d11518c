//! The small files beside the data: knots, a mask, and cells with their neighbours. A run keeps their numbers.

use std::path::Path;

use fieldwalk_data::{Formula, Frame, Table, read_features};
use fieldwalk_models::{CellChoice, Knots, Method, ModelSpec, Region};

use crate::dataset::sites;
use crate::failure::{Result, refuse};
use crate::flags::ModelFlags;
use crate::reader::Reader;

/// Each one's name in a run file, and what it calls a row.
pub const KINDS: [(&str, &str); 5] = [
    ("knots", "knot"),
    ("mask", "mask_point"),
    ("mask_outline", "vertex"),
    ("cells", "given_cell"),
    ("adjacency", "pair"),
];

/// In the order of [`KINDS`].
#[derive(Clone, Debug, Default)]
pub struct Companions(pub [Option<Frame>; 5]);

fn is_geojson(path: &&String) -> bool {
    [".geojson", ".json"].iter().any(|ending| path.to_lowercase().ends_with(ending))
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
fn points(reader: &Reader<'_>, path: &str) -> Result<Frame> {
    let (names, flags) = (reader.place_columns(), &ModelFlags { area: Vec::new(), ..reader.flags.clone() });
    let (table, rows) = complete(path, &names)?;
    let points = Reader {
        formula: Formula::parse("~ 0")?,
        flags,
        encoding: reader.encoding.clone(),
        table: Default::default(),
    }
    .inputs(&table, rows)?;
    Ok(Frame { names, columns: points.coordinates.into_iter().chain(points.times).collect() })
}

/// A row for each vertex.
fn outline(path: &str) -> Result<Frame> {
    let (features, mut columns) = (read_features(Path::new(path), None)?, vec![Vec::new(); 4]);
    for (polygon, rings) in features.iter().flat_map(|feature| &feature.polygons).enumerate() {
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
        refuse!("{path} has no polygons; give --mask the area that the lattice is to cover");
    }
    Ok(Frame { names: ["polygon", "ring", "x", "y"].map(String::from).to_vec(), columns })
}

fn region(columns: &[Vec<f64>]) -> Region {
    let rows =
        Vec::from_iter((0..columns[0].len()).map(|row| [0, 1, 2, 3].map(|column| columns[column][row])));
    let ring = |rows: &[[f64; 4]]| rows.iter().map(|row| [row[2], row[3]]).collect();
    Region {
        polygons: rows
            .chunk_by(|a, b| a[0] == b[0])
            .map(|rows| rows.chunk_by(|a, b| a[1] == b[1]).map(ring).collect())
            .collect(),
    }
}

fn pairs(path: &str, cells: usize) -> Result<Frame> {
    let names = ["from", "to"].map(String::from).to_vec();
    let (table, rows) = complete(path, &names)?;
    let columns = vec![table.numbers("from", &rows)?, table.numbers("to", &rows)?];
    let is_cell = |number: f64| number.fract() == 0.0 && (1.0..=cells as f64).contains(&number);
    if let Some(row) =
        columns[0].iter().zip(&columns[1]).position(|(a, b)| a == b || !is_cell(*a) || !is_cell(*b))
    {
        refuse!(
            "{}: `from` and `to` must be two different rows of --cells, from 1 to {cells}; correct the row",
            table.locate(row)
        );
    }
    Ok(Frame { names, columns })
}

impl Companions {
    pub fn read(reader: &Reader<'_>) -> Result<Self> {
        let (flags, mask) = (reader.flags, reader.flags.mask.as_ref());
        let located = |path: Option<&String>| path.map(|path| points(reader, path)).transpose();
        let cells = located(flags.cells.as_ref())?;
        let adjacency = flags
            .adjacency
            .as_ref()
            .zip(cells.as_ref())
            .map(|(path, cells)| pairs(path, cells.columns[0].len()));
        Ok(Self([
            located(flags.knots_file.as_ref())?,
            located(mask.filter(|path| !is_geojson(path)))?,
            mask.filter(is_geojson).map(|path| outline(path)).transpose()?,
            cells,
            adjacency.transpose()?,
        ]))
    }

    /// Writes them into a model that has a use for them.
    pub fn apply(&self, flags: &ModelFlags, spec: &mut ModelSpec) {
        let [knots, mask, outline, cells, adjacency] =
            self.0.each_ref().map(|frame| frame.as_ref().map(|frame| &frame.columns));
        let located = |columns: &Vec<Vec<f64>>| {
            sites(flags, &columns[..flags.coords.len()], columns.get(flags.coords.len()))
        };
        match (&mut spec.method, knots) {
            (Method::Sfsa(settings), Some(knots)) => settings.knots = Knots::Given(located(knots)),
            (Method::Fused(settings), _) => {
                let given = cells.zip(adjacency).map(|(cells, pairs)| {
                    let pair = |(a, b): (&f64, &f64)| [a, b].map(|number| (number - 1.0) as usize);
                    CellChoice::Given(located(cells), pairs[0].iter().zip(&pairs[1]).map(pair).collect())
                });
                let masked = mask
                    .map(located)
                    .map(CellChoice::Holding)
                    .or(outline.map(|columns| CellChoice::Within(region(columns))));
                if let Some((car, choice)) = settings.car.as_mut().zip(given.or(masked)) {
                    car.cells = choice;
                }
            }
            _ => {}
        }
    }
}
