//! The points that stand for the regions of `--over`.

use std::path::Path;

use fieldwalk_data::Table;
use fieldwalk_models::{Geometry, Region};
use rayon::prelude::*;

use super::cover::{Cover, EARTH_RADIUS_KM, PointSet};
use super::located::Tallies;
use super::memory::Need;
use super::request::Request;
use crate::dataset::Outlines;
use crate::messages::{Result, Topic, refuse};

const POINTS: usize = 400;
/// The most points in all regions, which one joint draw must hold.
const MOST_POINTS: usize = 20_000_000;

fn read_regions(request: &Request<'_>, path: &Path) -> Result<(Outlines, Vec<Region>)> {
    let settings = request.reader.settings;
    if let axes @ (1 | 3) = settings.coords.len() {
        refuse!(
            "--over needs a model with two --coords, and this one has {axes}; use --at with --draws"
        );
    }
    let Request { reader, task, .. } = *request;
    let property = request.settings.region_name.as_deref();
    let outlines = reader.read_outlines(path, property, request.settings.at.is_none(), task)?;
    let regions = reader.regions_of(&outlines, task)?;
    let goes_round = |region: &Region| {
        let mut edges = region
            .polygons
            .iter()
            .flatten()
            .flat_map(|ring| ring.windows(2));
        edges.any(|edge| (180.001..359.999).contains(&(edge[1][0] - edge[0][0]).abs()))
    };
    if let Some(at) = regions
        .iter()
        .position(goes_round)
        .filter(|_| settings.parsed_geometry() == Geometry::Sphere)
    {
        request.task.warn(
            Topic::Prediction,
            format_args!(
                "region {} has an edge of over 180 degrees, which is taken the long way round; to \
                 cross the date line, split it there, or write longitudes above 180",
                outlines.names[at]
            ),
        );
    }
    Ok((outlines, regions))
}

/// In the coordinates' units squared, or on the sphere in km².
fn area(region: &Region, geometry: Geometry) -> f64 {
    // The area under an edge that is straight in the coordinates, down to the height `base`.
    let under = |from: &[f64; 2], to: &[f64; 2], base: f64| {
        let width = to[0] - from[0];
        let middle = from[1].midpoint(to[1]);
        if geometry != Geometry::Sphere {
            return width * (middle - base);
        }
        let half = (to[1] - middle).to_radians();
        let sinc = if half == 0.0 { 1.0 } else { half.sin() / half };
        let height = middle.to_radians().sin() * sinc - base.to_radians().sin();
        EARTH_RADIUS_KM.powi(2) * width.to_radians() * height
    };
    let signed = |(place, ring): (usize, &Vec<[f64; 2]>)| {
        let edges = ring.iter().zip(ring.iter().cycle().skip(1));
        let enclosed: f64 = edges.map(|(from, to)| under(from, to, ring[0][1])).sum();
        let is_hole = place > 0;
        enclosed.copysign(if is_hole { -1.0 } else { 1.0 })
    };
    let rings = (region.polygons.iter()).flat_map(|rings| rings.iter().enumerate());
    rings.map(signed).sum()
}

/// The rows of `--at` that lie in each region.
fn cover_by_table(request: &Request<'_>, regions: &[Region], need: &Need<'_>) -> Result<Cover> {
    let settings = request.reader.settings;
    let cover = Cover::of_points(request, need)?;
    let Cover { rows, sets, .. } = &cover;
    let table = cover.located.table();
    let columns = request.reader.site_columns();
    let xs = table.numbers(&columns[0], rows)?;
    let ys = table.numbers(&columns[1], rows)?;
    let inside = |region: &Region| {
        let contains = region.membership(settings.parsed_geometry());
        let all = sets.iter().flat_map(|set| &set.members).copied();
        PointSet {
            members: Vec::from_iter(all.filter(|&(point, _)| contains([xs[point], ys[point]]))),
            ..PointSet::default()
        }
    };
    Ok(Cover {
        sets: regions.par_iter().map(inside).collect(),
        ..cover
    })
}

/// Even points in each region of the file at a `path`, at each time.
fn cover_evenly(
    request: &Request<'_>,
    regions: &[Region],
    path: &Path,
    need: &Need<'_>,
) -> Result<Cover> {
    request.check_made_points("--over")?;
    let reader = request.reader;
    let geometry = reader.settings.parsed_geometry();
    let each = request.settings.region_points.unwrap_or(POINTS);
    let times = request.time_count();
    if each * times * regions.len() > MOST_POINTS {
        refuse!(
            "{} regions of {} points are more than {MOST_POINTS}; lower --region-points",
            regions.len(),
            each * times
        );
    }
    need.require(each * times * regions.len())?;
    let covers = Vec::from_iter(regions.iter().map(|region| region.cover(geometry, each)));
    let columns =
        [0, 1].map(|axis| Vec::from_iter(covers.iter().flatten().map(|(point, _)| point[axis])));
    let table = Table::from_numbers(
        &format!("the points that cover {}", path.display()),
        &reader.made_columns(),
        &columns,
    );
    let at_one_time = table.rows();
    let table = (request.times.iter()).fold(table, |table, times| times.spread(&table));
    let mut tally = Tallies::new(request.members);
    let located = request.locate(table, reader.run_system().as_ref(), true, &mut tally)?;
    let table = located.table();
    tally.tell(table.source(), request.task)?;
    let rows = located.complete_rows(request.members)?;
    if rows.len() + tally.masked() < table.rows() {
        let warning =
            "parts of the regions lack a covariate, and their means and totals leave those out";
        request.task.warn(Topic::Prediction, warning);
    }
    let mut points = 0..;
    let mut sets = Vec::new();
    for (region, cover) in regions.iter().zip(&covers) {
        let whole = if request.settings.total {
            area(region, geometry)
        } else {
            1.0
        };
        let mut set = PointSet::default();
        for ((_, share), point) in cover.iter().zip(&mut points) {
            let places =
                (0..times).flat_map(|time| rows.binary_search(&(point + time * at_one_time)));
            set.members
                .extend(places.map(|place| (place, whole * share)));
        }
        sets.push(set);
    }
    Ok(Cover {
        located,
        rows,
        sets,
        outlines: None,
    })
}

/// A set for each region of the file at a `path`.
pub(super) fn cover(request: &Request<'_>, path: &Path, need: &mut Need<'_>) -> Result<Cover> {
    let (outlines, regions) = read_regions(request, path)?;
    need.has_regions = true;
    need.groups = regions.len();
    let mut cover = if request.settings.has_whole_regions() {
        cover_evenly(request, &regions, path, need)?
    } else {
        cover_by_table(request, &regions, need)?
    };
    match cover
        .sets
        .iter()
        .filter(|set| set.members.is_empty())
        .count()
    {
        0 => {}
        empty if empty == regions.len() => {
            refuse!(
                "{}: no region has any area or points; check that it covers the points, and its coordinate system",
                path.display()
            )
        }
        empty => {
            let note = format!(
                "{empty} of {} regions have no area or no points, and get NA",
                regions.len()
            );
            request.task.note(Topic::Prediction, note);
        }
    }
    for (place, set) in cover.sets.iter_mut().enumerate() {
        set.region = Some(place);
    }
    cover.outlines = Some(outlines);
    Ok(cover)
}
