//! Regions made of polygons with holes. Edges are straight in the coordinates, also if those are degrees.

use crate::geometry::Geometry;

/// A polygon's outline, and then its holes.
pub type Rings = Vec<Vec<[f64; 2]>>;

/// A union of polygons that do not overlap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Region {
    /// Its parts.
    pub polygons: Vec<Rings>,
}

/// The stretches of the line at the height `y` that lie inside a polygon.
fn stretches(rings: &Rings, y: f64) -> Vec<[f64; 2]> {
    let edges = rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
    let crossing = edges.filter(|(a, b)| (a[1] > y) != (b[1] > y));
    let mut ends = Vec::from_iter(crossing.map(|(a, b)| a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])));
    ends.sort_by(f64::total_cmp);
    ends.as_chunks().0.to_vec()
}

fn span(rings: &Rings, axis: usize) -> [f64; 2] {
    let values = rings.iter().flatten().map(|vertex| vertex[axis]);
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| [low.min(x), high.max(x)])
}

/// By the shoelace formula, in the coordinates' own units.
fn flat_area(rings: &Rings) -> f64 {
    let area = |ring: &Vec<[f64; 2]>| {
        let terms = ring
            .iter()
            .zip(ring.iter().cycle().skip(1))
            .map(|(a, b)| (b[0] - a[0]) * (a[1] + b[1] - 2.0 * ring[0][1]));
        0.5 * terms.sum::<f64>().abs()
    };
    rings
        .iter()
        .enumerate()
        .map(|(at, ring)| if at == 0 { area(ring) } else { -area(ring) })
        .sum::<f64>()
        .max(0.0)
}

impl Region {
    /// The lowest and highest corner of the box around it.
    pub fn corners(&self) -> [[f64; 2]; 2] {
        let widen = |[low, high]: [[f64; 2]; 2], rings: &Rings| {
            let [x, y] = [0, 1].map(|axis| span(rings, axis));
            [[low[0].min(x[0]), low[1].min(y[0])], [high[0].max(x[1]), high[1].max(y[1])]]
        };
        self.polygons.iter().fold([[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]], widen)
    }

    /// A test of whether points lie in it. On the sphere, longitudes count modulo 360.
    pub fn membership(&self, geometry: Geometry) -> impl Fn([f64; 2]) -> bool + Sync {
        let boxes = Vec::from_iter(self.polygons.iter().map(|rings| [0, 1].map(|axis| span(rings, axis))));
        move |[x, y]| {
            self.polygons.iter().zip(&boxes).any(|(rings, [xs, ys])| {
                let x = if geometry == Geometry::Sphere { xs[0] + (x - xs[0]).rem_euclid(360.0) } else { x };
                let within = |[low, high]: &[f64; 2], value: f64| (*low..*high).contains(&value);
                within(xs, x) && within(ys, y) && stretches(rings, y).iter().any(|stretch| within(stretch, x))
            })
        }
    }

    /// About `count` evenly spread points, each with the share of the area that it stands for. No polygon is too small
    /// or too thin to get any. There are none if the region has no area.
    pub fn cover(&self, geometry: Geometry, count: usize) -> Vec<([f64; 2], f64)> {
        let step = (self.polygons.iter().map(flat_area).sum::<f64>() / count as f64).sqrt();
        let pieces = |[low, high]: [f64; 2]| {
            let pieces = ((high - low) / step).round().clamp(1.0, count as f64);
            (0..pieces as usize)
                .map(move |at| (low + (high - low) * (at as f64 + 0.5) / pieces, (high - low) / pieces))
        };
        let mut points = Vec::new();
        for rings in self.polygons.iter().filter(|rings| flat_area(rings) > 0.0) {
            let mut own = Vec::new();
            for (y, height) in pieces(span(rings, 1)) {
                own.extend(
                    stretches(rings, y)
                        .into_iter()
                        .flat_map(pieces)
                        .map(|(x, width)| ([x, y], width * height)),
                );
            }
            let scale = flat_area(rings) / own.iter().map(|(_, area)| area).sum::<f64>();
            let narrowing = |y: f64| if geometry == Geometry::Sphere { y.to_radians().cos() } else { 1.0 };
            points.extend(own.into_iter().map(|(point, area)| (point, area * scale * narrowing(point[1]))));
        }
        points.retain(|(_, area)| *area > 0.0);
        let total: f64 = points.iter().map(|(_, area)| area).sum();
        points.into_iter().map(|(point, area)| (point, area / total)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rectangle([x0, x1, y0, y1]: [f64; 4]) -> Vec<[f64; 2]> {
        vec![[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]]
    }

    #[test]
    fn holes_and_islands_count_by_their_areas() {
        let mainland = vec![rectangle([0.0, 10.0, 0.0, 10.0]), rectangle([1.0, 5.0, 2.0, 7.0])];
        let region = Region { polygons: vec![mainland, vec![rectangle([1000.0, 1000.1, 0.0, 0.1])]] };
        let (points, contains) = (region.cover(Geometry::Plane, 400), region.membership(Geometry::Plane));
        let centre: f64 = points.iter().map(|(point, share)| point[0] * share).sum();
        assert!((centre - (500.0 - 60.0 + 10.0005) / 80.01).abs() < 0.03, "{centre}");
        assert!(
            points.iter().all(|(point, _)| contains(*point))
                && !contains([3.0, 3.0])
                && !contains([11.0, 3.0])
        );
    }

    #[test]
    fn on_the_sphere_areas_shrink_towards_the_pole_and_longitudes_wrap() {
        let region = Region { polygons: vec![vec![rectangle([170.0, 190.0, 0.0, 90.0])]] };
        let height: f64 = region
            .cover(Geometry::Sphere, 400)
            .iter()
            .map(|(at, share)| at[1].to_radians().sin() * share)
            .sum();
        assert!((height - 0.5).abs() < 1e-3 && region.membership(Geometry::Sphere)([-175.0, 10.0]));
    }
}
