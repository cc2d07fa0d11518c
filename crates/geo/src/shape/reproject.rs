//! Polygons in another system, where their straight edges become curves.

use super::{Polygon, Shape};
use crate::{Transform, longitude};

/// The share of a polygon's size by which a piece of an edge may miss its curve.
const TOLERANCE: f64 = 1e-5;
/// An edge has at most two to this power of pieces.
const MOST_HALVINGS: u32 = 10;

/// A vertex before and after.
#[derive(Clone, Copy)]
struct Vertex {
    source: [f64; 2],
    target: [f64; 2],
}

impl Transform {
    /// With its longitude, if it has one, in the turn of the vertex `before` it.
    fn vertex(&self, source: [f64; 2], before: Option<Vertex>) -> Option<Vertex> {
        let mut target = self.apply(source)?;
        if let Some(before) = before.filter(|_| self.makes_angles()) {
            target[0] = longitude::near(target[0], before.target[0]);
        }
        Some(Vertex { source, target })
    }

    /// Adds what follows `from` along an edge, and returns its end.
    fn follow(
        &self,
        from: Vertex,
        to: [f64; 2],
        tolerance: f64,
        halvings: u32,
        ring: &mut Vec<[f64; 2]>,
    ) -> Option<Vertex> {
        let halfway = |a: [f64; 2], b: [f64; 2]| [0, 1].map(|axis| a[axis].midpoint(b[axis]));
        let middle = self.vertex(halfway(from.source, to), Some(from))?;
        let end = self.vertex(to, Some(middle))?;
        let [x, y] = halfway(from.target, end.target);
        let miss = (x - middle.target[0]).hypot(y - middle.target[1]);
        if miss <= tolerance || halvings == MOST_HALVINGS {
            ring.push(end.target);
            return Some(end);
        }
        let middle = self.follow(from, middle.source, tolerance, halvings + 1, ring)?;
        self.follow(middle, to, tolerance, halvings + 1, ring)
    }

    fn ring(
        &self,
        source: &[[f64; 2]],
        start: Option<Vertex>,
        tolerance: f64,
    ) -> Option<Vec<[f64; 2]>> {
        let first = self.vertex(*source.first()?, start)?;
        let closing = source.first().filter(|_| source.first() != source.last());
        let mut ring = vec![first.target];
        let mut last = first;
        for to in source[1..].iter().chain(closing) {
            last = self.follow(last, *to, tolerance, 0, &mut ring)?;
        }
        // A ring round a pole comes back a turn later, and is closed along the pole.
        if self.makes_angles() && (last.target[0] - first.target[0]).abs() > 180.0 {
            let pole = 90f64.copysign(ring.iter().map(|vertex| vertex[1]).sum());
            ring.extend([
                [last.target[0], pole],
                [first.target[0], pole],
                first.target,
            ]);
        }
        Some(ring)
    }

    /// With vertices added where its edges bend. `None` if either system does not reach all of it.
    pub fn polygon(&self, rings: &Polygon) -> Option<Polygon> {
        if self.is_identity() {
            return Some(rings.clone());
        }
        let outline = rings.first()?;
        let start = self.vertex(*outline.first()?, None)?;
        let corners = outline
            .iter()
            .filter_map(|own| self.vertex(*own, Some(start)));
        let [west, east, south, north] = Shape::bounds(corners.map(|own| own.target));
        let tolerance = TOLERANCE * (east - west).hypot(north - south);
        (rings
            .iter()
            .map(|ring| self.ring(ring, Some(start), tolerance)))
        .collect()
    }
}
