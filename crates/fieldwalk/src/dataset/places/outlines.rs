//! Polygons from a file, as regions in the run's coordinates or as a mask.

use std::path::Path;

use fieldwalk_data::{Crs, Input, Named, Polygon, PolygonIndex, Remark, Request, Shape, longitude};
use fieldwalk_models::Region;
use rayon::prelude::*;

use super::tally::Tally;
use crate::dataset::reader::Reader;
use crate::messages::{Result, refuse};
use crate::task::Task;

/// A file's features, in its own system.
pub struct Outlines {
    source: String,
    pub names: Vec<String>,
    pub polygons: Vec<Vec<Polygon>>,
    pub crs: Option<Crs>,
    /// Whether the file gave that, so that the easting is first whatever the data's order.
    has_system: bool,
}

/// Points are taken to its system to be tested, since its edges are straight only there.
pub struct Mask {
    pub outlines: Outlines,
    index: PolygonIndex,
}

impl Mask {
    pub fn new(outlines: Outlines) -> Result<Self> {
        if outlines.polygons.iter().all(Vec::is_empty) {
            refuse!(
                "{} has no polygons; give --mask the area to keep",
                outlines.source
            );
        }
        Ok(Self {
            index: PolygonIndex::new(outlines.polygons.iter().map(Vec::as_slice)),
            outlines,
        })
    }
}

impl Reader<'_> {
    /// Features are named by a `property`. `--layer` and `--data-crs` are about this file if it
    /// `is_only_input`; otherwise the second holds only if the file has no system at all.
    pub fn read_outlines(
        &self,
        path: &Path,
        property: Option<&str>,
        is_only_input: bool,
        task: &Task,
    ) -> Result<Outlines> {
        let request = Request {
            layer: self.reading.layer.clone().filter(|_| is_only_input),
            memory: Some(self.memory),
            ..Request::default()
        };
        let Named { names, outlined } = Input::open(path)?.regions(property, &request)?;
        let table = &outlined.table;
        let vertices = outlined.outlines.iter().flatten().flatten().flatten();
        let bounds = || Ok(Shape::bounds(vertices.copied()));
        let named = (table.crs(), table.is_crs_assumed());
        let stated = self
            .stated_system()?
            .filter(|_| is_only_input || table.crs().is_none());
        let mut tally = Tally::default();
        let crs = self.system_within(table.source(), named, stated, bounds, &mut tally)?;
        task.relay(table.remarks());
        task.relay(&tally.remarks);
        Ok(Outlines {
            source: table.source().to_owned(),
            has_system: crs.is_some() && crs.as_ref() == table.crs() && self.encoding.crs.is_some(),
            names,
            polygons: outlined.outlines,
            crs,
        })
    }

    /// In the field's coordinates.
    pub fn regions_of(&self, outlines: &Outlines, task: &Task) -> Result<Vec<Region>> {
        let transform = self.transform(outlines.crs.as_ref(), self.run_system().as_ref())?;
        let source = &outlines.source;
        let mut tally = Tally::default();
        if let Some(([from, to], transform)) = &transform {
            let corners = outlines.polygons.iter().flatten().map(|rings| rings[0][0]);
            tally.judge(transform, [from, to], &Vec::from_iter(corners));
            if !transform.is_identity() {
                tally.remark(Remark::Note(format!(
                    "{source} is transformed from {from} to {to}"
                )));
            }
        }
        task.relay(&tally.remarks);
        let is_swapped = self.site_order() == [1, 0] && outlines.has_system;
        let east = if is_swapped { 0 } else { self.site_order()[0] };
        let moved = |rings: &Polygon, name: &String| {
            let mut rings = match &transform {
                None => rings.clone(),
                Some(([from, to], transform)) => match transform.polygon(rings) {
                    Some(rings) => rings,
                    None => refuse!(
                        "{source}: part of region {name} cannot be taken from {from} to {to}; clip it \
                         to the area of the data"
                    ),
                },
            };
            if let Some(meridian) = self.encoding.frame.meridian {
                let edges = Shape::bounds(rings[0].iter().copied());
                let middle = edges[2 * east].midpoint(edges[2 * east + 1]);
                let turns = ((longitude::near(middle, meridian) - middle) / 360.0).round();
                rings
                    .iter_mut()
                    .flatten()
                    .for_each(|vertex| vertex[east] += 360.0 * turns);
            }
            if is_swapped {
                rings
                    .iter_mut()
                    .flatten()
                    .for_each(|vertex| vertex.reverse());
            }
            Ok(rings)
        };
        let region = |(own, name): (&Vec<Polygon>, &String)| {
            let polygons = own
                .iter()
                .map(|rings| moved(rings, name))
                .collect::<Result<_>>()?;
            Ok(Region { polygons })
        };
        outlines
            .polygons
            .iter()
            .zip(&outlines.names)
            .map(region)
            .collect()
    }

    /// Whether each of some `points`, in their `own` system, lies outside a mask.
    pub(super) fn outside(
        &self,
        mask: &Mask,
        points: &[Vec<f64>; 2],
        own: Option<&Crs>,
        tally: &mut Tally,
    ) -> Result<Vec<bool>> {
        let system = mask.outlines.crs.as_ref();
        let [xs, ys] = self.moved(points, [own, system], |_| true, tally)?;
        let have_degrees = self.has_degrees(system);
        let is_outside =
            |(x, y): (&f64, &f64)| mask.index.first_at([*x, *y], have_degrees).is_none();
        Ok(xs.par_iter().zip(&ys).map(is_outside).collect())
    }
}
