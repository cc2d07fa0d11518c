//! Finding the polygons that hold a point, in a time that hardly grows with their number or size.

use std::ops::RangeInclusive;

use super::{Polygon, Shape};

/// The mean number of bins that one item may be listed in.
const MOST_COPIES: usize = 8;

/// Equal steps along one axis.
#[derive(Clone, Copy)]
struct Bins {
    low: f64,
    per_unit: f64,
    count: usize,
}

impl Bins {
    fn new(low: f64, high: f64, count: usize) -> Self {
        Self {
            low,
            per_unit: count as f64 / (high - low),
            count,
        }
    }

    fn of(self, value: f64) -> usize {
        (((value - self.low) * self.per_unit) as usize).min(self.count - 1)
    }

    fn between(self, a: f64, b: f64) -> RangeInclusive<usize> {
        self.of(a.min(b))..=self.of(a.max(b))
    }
}

/// The largest of `most`, its half, and so on, at which so many `items` have few enough `copies`.
fn affordable(most: usize, items: usize, copies: impl Fn(usize) -> usize) -> usize {
    let mut counts = std::iter::successors(Some(most), |count| Some(count / 2));
    let found = counts.find(|count| *count <= 1 || copies(*count) <= MOST_COPIES * items);
    found.unwrap_or(1).max(1)
}

/// One polygon's edges, sorted into bands from south to north.
struct Banded {
    feature: usize,
    bounds: [f64; 4],
    bins: Bins,
    bands: Vec<Vec<[[f64; 2]; 2]>>,
}

impl Banded {
    fn new(feature: usize, rings: &Polygon) -> Self {
        let edges = || {
            let all = rings
                .iter()
                .flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
            all.filter(|(a, b)| a[1] != b[1])
        };
        let bounds = Shape::bounds(rings.iter().flatten().copied());
        let bins = |count| Bins::new(bounds[2], bounds[3], count);
        let copies = |count| {
            let spans = edges().map(|(a, b)| bins(count).between(a[1], b[1]));
            spans.map(|span| span.end() - span.start() + 1).sum()
        };
        let count = edges().count();
        let bins = bins(affordable(count / 4, count, copies));
        let mut bands = vec![Vec::new(); bins.count];
        for (a, b) in edges() {
            bins.between(a[1], b[1])
                .for_each(|band| bands[band].push([*a, *b]));
        }
        Self {
            feature,
            bounds,
            bins,
            bands,
        }
    }

    /// By the edges that a line to the west crosses. A shared border belongs to one side only.
    fn holds(&self, [x, y]: [f64; 2]) -> bool {
        let [west, east, south, north] = self.bounds;
        let crosses = |[a, b]: &&[[f64; 2]; 2]| {
            (a[1] > y) != (b[1] > y) && a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1]) <= x
        };
        (west..=east).contains(&x)
            && (south..=north).contains(&y)
            && self.bands[self.bins.of(y)].iter().filter(crosses).count() % 2 == 1
    }
}

/// Features' polygons, under a grid that lists those which reach each of its cells.
pub struct PolygonIndex {
    polygons: Vec<Banded>,
    bounds: [f64; 4],
    axes: [Bins; 2],
    cells: Vec<Vec<usize>>,
}

impl PolygonIndex {
    /// From each feature's polygons.
    pub fn new<'a>(features: impl IntoIterator<Item = &'a [Polygon]>) -> Self {
        let polygons =
            Vec::from_iter(features.into_iter().enumerate().flat_map(|(feature, own)| {
                own.iter().map(move |rings| Banded::new(feature, rings))
            }));
        let corners = |own: &Banded| [0, 1].map(|side| [own.bounds[side], own.bounds[2 + side]]);
        let bounds = Shape::bounds(polygons.iter().flat_map(corners));
        let axes = |side| [0, 2].map(|at| Bins::new(bounds[at], bounds[at + 1], side));
        let spans = |[across, up]: [Bins; 2], own: &Banded| {
            let [west, east, south, north] = own.bounds;
            [across.between(west, east), up.between(south, north)]
        };
        let copies = |side| {
            let widths = |own| spans(axes(side), own).map(|span| span.end() - span.start() + 1);
            polygons
                .iter()
                .map(|own| widths(own).iter().product::<usize>())
                .sum()
        };
        let side = affordable(polygons.len().isqrt(), polygons.len(), copies);
        let axes = axes(side);
        let mut cells = vec![Vec::new(); side * side];
        for (place, polygon) in polygons.iter().enumerate() {
            let [columns, rows] = spans(axes, polygon);
            for row in rows {
                (columns.clone()).for_each(|column| cells[row * side + column].push(place));
            }
        }
        Self {
            polygons,
            bounds,
            axes,
            cells,
        }
    }

    /// The west, east, south and north edges of them all.
    pub fn bounds(&self) -> [f64; 4] {
        self.bounds
    }

    /// The features that hold a point, in order.
    pub fn all_at(&self, point: [f64; 2]) -> impl Iterator<Item = usize> + use<'_> {
        let [across, up] = self.axes;
        let listed = &self.cells[up.of(point[1]) * across.count + across.of(point[0])];
        let polygons = listed.iter().map(|place| &self.polygons[*place]);
        polygons
            .filter(move |own| own.holds(point))
            .map(|own| own.feature)
    }

    /// The first of those. If the polygons `have_degrees`, their longitudes may be in any turn.
    pub fn first_at(&self, [x, y]: [f64; 2], have_degrees: bool) -> Option<usize> {
        let turns: &[f64] = if have_degrees {
            &[0.0, 360.0, -360.0]
        } else {
            &[0.0]
        };
        (turns.iter()).find_map(|turn| self.all_at([x + turn, y]).next())
    }
}
