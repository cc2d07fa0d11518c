//! The regions as a run file holds them. Regions, rings and cells are counted from 1 there.

use std::sync::Arc;

use fieldwalk_chains::{Array, Dimension, Header, Labels, Variable};
use fieldwalk_models::{Region, RegionGraph};

use crate::messages::{Error, Result};
use crate::spec::{RegionNames, Regions};

const SITES: &str = "region_site";
const EDGES: &str = "region_edges";
const COLUMN: &str = "region_is_row";
const RINGS: &str = "region_rings";
const VERTICES: &str = "region_vertices";
const COVARIATES: &str = "region_covariates";
const CELLS: &str = "region_cells";

fn array(name: &str, meaning: &str, dimensions: Vec<Dimension>, values: Vec<f64>) -> Array {
    let variable = Variable::new(name).in_group("constant_data");
    Array {
        variable: (dimensions.into_iter()).fold(variable.described(meaning), Variable::over),
        values,
    }
}

/// One with a row for each `thing`, and named columns.
fn matrix(name: &str, meaning: &str, thing: &str, columns: &[&str], values: Vec<f64>) -> Array {
    let dimensions = vec![
        Dimension::indexed(thing, values.len() / columns.len()),
        Dimension::named(&format!("{thing}_axis"), columns.iter().copied()),
    ];
    array(name, meaning, dimensions, values)
}

fn outline_arrays(outlines: &[Region]) -> [Array; 2] {
    let mut rings = Vec::new();
    let mut vertices = Vec::new();
    for (region, outline) in outlines.iter().enumerate() {
        for (place, ring) in outline
            .polygons
            .iter()
            .flat_map(|own| own.iter().enumerate())
        {
            rings.extend([region + 1, usize::from(place > 0), ring.len()].map(|own| own as f64));
            vertices.extend(ring.as_flattened());
        }
    }
    let of_rings =
        "each ring's region, whether it is a hole in the polygon before it, and its length";
    let of_vertices = "the rings' vertices, one ring after another";
    [
        matrix(
            RINGS,
            of_rings,
            "ring",
            &["region", "is_hole", "vertices"],
            rings,
        ),
        matrix(VERTICES, of_vertices, "ring_vertex", &["x", "y"], vertices),
    ]
}

fn covariate_arrays(regions: &Regions, by_region: Dimension) -> [Array; 2] {
    let mut cells = RegionNames::default();
    let mut codes = Vec::new();
    for region in 0..regions.graph.len() {
        for (_, column) in &regions.covariates {
            let code = (column[region].as_ref()).map_or(0, |cell| cells.add(cell) + 1);
            codes.push(code as f64);
        }
    }
    let names = regions.covariates.iter().map(|(name, _)| name);
    let of_codes = "each region's typical covariates, as numbers of region_cells, or 0 for none";
    let numbers = (1..=cells.all().len())
        .map(|number| number as f64)
        .collect();
    let by_both = vec![by_region, Dimension::named("region_covariate", names)];
    let by_cell = vec![Dimension::named("region_cell", cells.all())];
    [
        array(COVARIATES, of_codes, by_both, codes),
        array(CELLS, "the number of each value", by_cell, numbers),
    ]
}

pub(crate) fn store_regions(regions: &Regions, header: &mut Header) {
    let by_region = Dimension::named("region", regions.names.all());
    let ends = regions.graph.pairs().flatten().map(|end| end as f64 + 1.0);
    header.constants.extend([
        array(
            SITES,
            "each region's centroid, or a made-up place; its observations have these coordinates",
            vec![by_region.clone(), Dimension::named("axis", ["x", "y"])],
            regions.graph.sites().as_flattened().to_vec(),
        ),
        matrix(
            EDGES,
            "the neighbours",
            "edge",
            &["from", "to"],
            ends.collect(),
        ),
        array(
            COLUMN,
            "1 if the column that names regions is only the data's row number",
            vec![Dimension::named("region_column", [&regions.column])],
            vec![f64::from(regions.is_by_row)],
        ),
    ]);
    if !regions.outlines.is_empty() {
        header.constants.extend(outline_arrays(&regions.outlines));
    }
    if !regions.covariates.is_empty() {
        header
            .constants
            .extend(covariate_arrays(regions, by_region));
    }
}

fn labels(array: &Array, axis: usize) -> Option<&[String]> {
    match &array.variable.dimensions.get(axis)?.labels {
        Labels::Names(names) => Some(names),
        Labels::Indices(_) => None,
    }
}

fn place(number: f64) -> Option<usize> {
    (number as usize).checked_sub(1)
}

fn stored_outlines(header: &Header, count: usize) -> Option<Vec<Region>> {
    let Some(rings) = header.constant(RINGS) else {
        return Some(Vec::new());
    };
    let mut vertices: &[[f64; 2]] = header.constant(VERTICES)?.values.as_chunks().0;
    let mut outlines = vec![Region::default(); count];
    for &[region, is_hole, length] in rings.values.as_chunks().0 {
        let polygons = &mut outlines.get_mut(place(region)?)?.polygons;
        if is_hole == 0.0 {
            polygons.push(Vec::new());
        }
        let ring = vertices.split_off(..length as usize)?;
        polygons.last_mut()?.push(ring.to_vec());
    }
    Some(outlines)
}

fn stored_covariates(header: &Header, count: usize) -> Option<Vec<(String, Vec<Option<String>>)>> {
    let Some(codes) = header.constant(COVARIATES) else {
        return Some(Vec::new());
    };
    let cells = labels(header.constant(CELLS)?, 0)?;
    let names = labels(codes, 1).filter(|names| codes.values.len() == count * names.len())?;
    let column = |(at, name): (usize, &String)| {
        let own = codes.values.iter().skip(at).step_by(names.len());
        let cell = |code: &f64| cells.get(place(*code)?).cloned();
        (name.clone(), own.map(cell).collect())
    };
    Some(names.iter().enumerate().map(column).collect())
}

fn stored(header: &Header, sites: &Array) -> Option<Regions> {
    let mut names = RegionNames::default();
    for name in labels(sites, 0)? {
        names.add(name);
    }
    let count = names.all().len();
    let edges = header.constant(EDGES)?.values.as_chunks().0.iter();
    let pairs = edges.map(|&[from, to]| Some([place(from)?, place(to)?]));
    let pairs = pairs.collect::<Option<Vec<_>>>()?;
    let graph = RegionGraph::new(count, &pairs, Some(sites.values.as_chunks().0.to_vec()));
    let column = header.constant(COLUMN)?;
    Some(Regions {
        column: labels(column, 0)?.first()?.clone(),
        is_by_row: column.values == [1.0],
        names,
        graph: Arc::new(graph.ok()?),
        outlines: stored_outlines(header, count)?.into(),
        crs: None,
        covariates: stored_covariates(header, count)?,
    })
}

/// Those of a run, if it has any.
pub(crate) fn restore_regions(header: &Header) -> Result<Option<Arc<Regions>>> {
    let damaged = || Error::input("its regions are damaged; use the file that the fit wrote");
    let read = |sites| stored(header, sites).map(Arc::new).ok_or_else(damaged);
    header.constant(SITES).map(read).transpose()
}
