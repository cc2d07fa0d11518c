//! Finding the regions and their graph, in the data and in the files that the settings name.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use fieldwalk_data::{Outlined, Table};
use fieldwalk_models::{Borders, Region, RegionGraph};

use super::adjacency::{Ends, read_pairs};
use crate::dataset::opened::Opened;
use crate::messages::{Result, Topic, refuse};
use crate::spec::{ModelSettings, ReadingSettings, RegionNames, Regions, named_system};
use crate::task::Task;

/// Without a column of the user's choice, the first of these that tells all rows apart names them.
const USUAL_NAMES: [&str; 3] = ["name", "region", "id"];

/// The regions that one file lists.
struct Listing {
    table: Table,
    /// The column that names them, unless they have only their rows' numbers.
    column: Option<String>,
    names: RegionNames,
    region_of_row: Vec<Option<usize>>,
    /// One for each region, or none at all.
    outlines: Vec<Region>,
}

fn tells_rows_apart(table: &Table, name: &str) -> bool {
    let mut seen = HashSet::new();
    table.column(name).is_ok_and(|column| {
        (0..table.rows()).all(|row| column.cell(row).is_some_and(|cell| seen.insert(cell)))
    })
}

impl Listing {
    fn new(Outlined { table, outlines }: Outlined, chosen: Option<&str>) -> Result<Self> {
        let usual = || (USUAL_NAMES.into_iter()).find(|name| tells_rows_apart(&table, name));
        let column = chosen.or_else(usual);
        let cells = column.map(|name| table.column(name)).transpose()?;
        let mut names = RegionNames::default();
        let region = |row: usize| match cells {
            Some(cells) => Some(names.add(cells.cell(row)?)),
            None => Some(names.add(&(row + 1).to_string())),
        };
        let region_of_row = Vec::from_iter((0..table.rows()).map(region));
        if names.all().is_empty() {
            refuse!(
                "{}: no row names a region in `{}`; give --region another column",
                table.source(),
                column.unwrap_or_default()
            );
        }
        let mut joined = vec![Region::default(); names.all().len().min(outlines.len())];
        for (row, polygons) in outlines.into_iter().enumerate() {
            let Some(region) = region_of_row[row] else {
                refuse!(
                    "{}: the polygon has no `{}`; name it, or remove it",
                    table.locate(row),
                    column.unwrap_or_default()
                );
            };
            // Features with one name may be a region's pieces, or the whole of it again.
            let known = &mut joined[region].polygons;
            let earlier = known.len();
            for polygon in polygons {
                if !known[..earlier].contains(&polygon) {
                    known.push(polygon);
                }
            }
        }
        Ok(Self {
            column: column.map(String::from),
            table,
            names,
            region_of_row,
            outlines: joined,
        })
    }

    /// Each region's centroid, if all have one.
    fn centroids(&self) -> Option<Vec<[f64; 2]>> {
        let centroids = self.outlines.iter().map(Borders::centroid);
        centroids
            .collect::<Option<Vec<_>>>()
            .filter(|all| !all.is_empty())
    }

    fn touching_pairs(&self, snap: Option<f64>, task: &Task) -> Result<Vec<[usize; 2]>> {
        let source = self.table.source();
        let names = self.names.all();
        if self.outlines.is_empty() {
            refuse!(
                "{source} has no polygons, so nothing says which regions are neighbours; give \
                 --adjacency FILE, or polygons with --regions FILE --region COLUMN"
            );
        }
        let mut first_at = HashMap::new();
        for (region, outline) in self.outlines.iter().enumerate() {
            let Some(centroid) = Borders::centroid(outline) else {
                refuse!(
                    "{source}: the region \"{}\" has no outline; give it one, remove it, or list \
                     the neighbours with --adjacency",
                    names[region]
                );
            };
            let first = *first_at.entry(centroid.map(f64::to_bits)).or_insert(region);
            if first != region && self.outlines[first] == *outline {
                refuse!(
                    "{source}: \"{}\" and \"{}\" have the same outline; if they are rows of one \
                     region, give --region the property that names it",
                    names[first],
                    names[region]
                );
            }
        }
        let borders = Borders::find(&self.outlines, snap);
        if borders.near_misses > 0 {
            let note = format!(
                "{} of the {} pairs of neighbours only nearly touch; --snap sets how near",
                borders.near_misses,
                borders.pairs.len()
            );
            task.note(Topic::Data, note);
        }
        Ok(borders.pairs)
    }
}

/// From the `data`, unless the settings name a file of regions.
pub(crate) fn find_regions(
    settings: &ModelSettings,
    data: &Opened,
    task: &Task,
) -> Result<Regions> {
    let read_data = |columns| data.outlined(&settings.reading.request(columns, task.memory()));
    let chosen = settings.own.text("region").map(str::trim);
    let regions_file = settings.own.text("regions");
    let usual = || USUAL_NAMES.map(String::from).to_vec();
    let mut listing = match (regions_file, chosen) {
        (Some(path), Some(name)) => {
            let columns = [vec![name.to_owned()], usual()].concat();
            let request = ReadingSettings::default().request(columns, task.memory());
            let file = Opened::new(&path.into())?.outlined(&request)?;
            let own = file.table.column(name).is_ok().then_some(name);
            let listing = Listing::new(file, own)?;
            if own.is_none() {
                let by =
                    (listing.column.as_ref()).map_or("number".into(), |own| format!("`{own}`"));
                let note = format!("{path} has no `{name}`, so its regions go by their {by}");
                task.note(Topic::Reading, note);
            }
            listing
        }
        (Some(_), None) => {
            refuse!("--regions needs --region too: the data's column that names each row's region")
        }
        (None, Some(name)) => Listing::new(read_data(vec![name.to_owned()])?, chosen)?,
        (None, None) => Listing::new(read_data(usual())?, None)?,
    };
    let pairs = match settings.own.text("adjacency") {
        Some(path) => {
            let ends = Ends {
                names: &mut listing.names,
                source: listing.table.source(),
                region_of_row: &listing.region_of_row,
                are_names_chosen: chosen.is_some(),
                is_open: chosen.is_some() && regions_file.is_none() && listing.outlines.is_empty(),
            };
            read_pairs(path, ends, task)?
        }
        None => listing.touching_pairs(settings.own.number("snap"), task)?,
    };
    if pairs.is_empty() {
        refuse!(
            "{}: no two regions touch, so there is nothing to tie their effects; give a wider \
             --snap, or list the neighbours with --adjacency",
            listing.table.source()
        );
    }
    let graph = RegionGraph::new(listing.names.all().len(), &pairs, listing.centroids())?;
    let column = chosen.map(String::from).or(listing.column);
    let mut unused = "region".to_owned();
    while (listing.table.header().iter()).any(|own| own.trim().eq_ignore_ascii_case(&unused)) {
        unused += "_number";
    }
    let stated = settings
        .reading
        .data_crs
        .as_ref()
        .map(|text| named_system("data-crs", text));
    let named = listing
        .table
        .crs()
        .filter(|_| !listing.table.is_crs_assumed());
    let crs = (named.cloned().or(stated.transpose()?)).or(listing.table.crs().cloned());
    Ok(Regions {
        is_by_row: column.is_none(),
        column: column.unwrap_or(unused),
        names: listing.names,
        graph: Arc::new(graph),
        crs,
        outlines: listing.outlines.into(),
        covariates: Vec::new(),
    })
}
