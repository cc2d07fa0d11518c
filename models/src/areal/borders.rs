//! Which polygons touch.
//!
//! Two regions are neighbours if their outlines come within a tolerance anywhere, at a corner too.
//! Edges are compared, not vertices, so a T-junction or a border that was simplified differently on
//! its two sides still counts. Both regions and edges are paired by halving boxes, in close to
//! linear time.

use fieldwalk_spatial::Region;
use rayon::prelude::*;

/// The default tolerance, as a share of the square root of the smaller region's area.
const RELATIVE_SNAP: f64 = 2e-3;
/// So many pairs of boxes are compared one by one.
const FEW_PAIRS: usize = 64;

type Vertex = [f64; 2];

/// What some regions' outlines show.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Borders {
    /// Of the regions that touch, counted from zero, in rising order.
    pub pairs: Vec<[usize; 2]>,
    /// How many of those do so only within the tolerance.
    pub near_misses: usize,
}

/// A box, with what it is around.
#[derive(Clone, Copy)]
struct Boxed<T> {
    low: Vertex,
    high: Vertex,
    item: T,
}

impl<T> Boxed<T> {
    fn around(vertices: impl IntoIterator<Item = Vertex>, margin: f64, item: T) -> Self {
        let mut low = [f64::INFINITY; 2];
        let mut high = [f64::NEG_INFINITY; 2];
        for vertex in vertices {
            low = [0, 1].map(|axis| low[axis].min(vertex[axis] - margin));
            high = [0, 1].map(|axis| high[axis].max(vertex[axis] + margin));
        }
        Self { low, high, item }
    }

    fn meets<U>(&self, other: &Boxed<U>) -> bool {
        (0..2).all(|axis| self.low[axis] <= other.high[axis] && other.low[axis] <= self.high[axis])
    }
}

fn hull<T>(boxes: &[Boxed<T>]) -> Boxed<()> {
    Boxed::around(boxes.iter().flat_map(|one| [one.low, one.high]), 0.0, ())
}

fn meeting<T: Copy>(boxes: &[Boxed<T>], others: &[Boxed<T>]) -> Vec<Boxed<T>> {
    let hull = hull(others);
    Vec::from_iter(boxes.iter().filter(|one| one.meets(&hull)).copied())
}

/// Splits two or more boxes across their hull's longer side.
fn halves<T>(boxes: &mut [Boxed<T>]) -> [&mut [Boxed<T>]; 2] {
    let Boxed { low, high, .. } = hull(boxes);
    let axis = usize::from(high[1] - low[1] > high[0] - low[0]);
    let centre = |one: &Boxed<T>| one.low[axis] + one.high[axis];
    let middle = boxes.len() / 2;
    boxes.select_nth_unstable_by(middle, |a, b| centre(a).total_cmp(&centre(b)));
    boxes.split_at_mut(middle).into()
}

/// Passes each pair of meeting boxes from the two lists to `is_last`, until it says so.
fn across<T: Copy>(
    first: &[Boxed<T>],
    second: &[Boxed<T>],
    is_last: &mut impl FnMut(T, T) -> bool,
) -> bool {
    let mut longer = meeting(first, second);
    let mut shorter = meeting(second, &longer);
    if longer.len() < shorter.len() {
        std::mem::swap(&mut longer, &mut shorter);
    }
    if longer.len() * shorter.len() <= FEW_PAIRS {
        return longer.iter().any(|one| {
            let mut met = shorter.iter().filter(|other| one.meets(other));
            met.any(|other| is_last(one.item, other.item))
        });
    }
    halves(&mut longer)
        .iter()
        .any(|half| across(half, &shorter, is_last))
}

/// Adds each pair of meeting boxes within one list.
fn within(boxes: &mut [Boxed<usize>], pairs: &mut Vec<[usize; 2]>) {
    if boxes.len() > 1 {
        let [first, second] = halves(boxes);
        across(first, second, &mut |a, b| {
            pairs.push([a.min(b), a.max(b)]);
            false
        });
        within(first, pairs);
        within(second, pairs);
    }
}

fn rings(region: &Region) -> impl Iterator<Item = &Vec<Vertex>> {
    region.polygons.iter().flatten()
}

fn edges_of(ring: &[Vertex]) -> impl Iterator<Item = [Vertex; 2]> {
    let ends = ring.iter().zip(ring.iter().cycle().skip(1));
    ends.map(|(from, to)| [*from, *to])
}

/// Twice the signed area of a triangle.
fn turn([from, to]: [Vertex; 2], point: Vertex) -> f64 {
    (to[0] - from[0]) * (point[1] - from[1]) - (to[1] - from[1]) * (point[0] - from[0])
}

fn distance_to_edge(point: Vertex, [from, to]: [Vertex; 2]) -> f64 {
    let along = [to[0] - from[0], to[1] - from[1]];
    let offset = [point[0] - from[0], point[1] - from[1]];
    let square = along[0] * along[0] + along[1] * along[1];
    let reach = offset[0] * along[0] + offset[1] * along[1];
    let share = (reach / square.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    (offset[0] - share * along[0]).hypot(offset[1] - share * along[1])
}

fn gap(first: [Vertex; 2], second: [Vertex; 2]) -> f64 {
    let straddles = |edge: [Vertex; 2], [a, b]: [Vertex; 2]| turn(edge, a) * turn(edge, b) < 0.0;
    if straddles(first, second) && straddles(second, first) {
        return 0.0;
    }
    let ends = [(first, second), (second, first)]
        .into_iter()
        .flat_map(|(own, other)| own.map(|end| distance_to_edge(end, other)));
    ends.fold(f64::INFINITY, f64::min)
}

/// A region's area, and its centre of mass. One with no area has its first vertex.
fn mass(region: &Region) -> Option<(f64, Vertex)> {
    let origin = *rings(region).flatten().next()?;
    let mut total = 0.0;
    let mut moments = [0.0; 2];
    for (place, ring) in region
        .polygons
        .iter()
        .flat_map(|own| own.iter().enumerate())
    {
        let signed: f64 = edges_of(ring).map(|edge| turn(edge, origin)).sum();
        // Rings may run either way, and all but a polygon's first are holes.
        let sign = if place == 0 { 0.5 } else { -0.5 } * signed.signum();
        for edge @ [from, to] in edges_of(ring) {
            let area = sign * turn(edge, origin);
            total += area;
            for axis in 0..2 {
                moments[axis] += area * (from[axis] + to[axis] - 2.0 * origin[axis]) / 3.0;
            }
        }
    }
    let centre = [0, 1].map(|axis| origin[axis] + moments[axis] / total);
    let is_sound = total > 0.0 && centre.iter().all(|x| x.abs() < 1e100);
    Some(if is_sound {
        (total, centre)
    } else {
        (0.0, origin)
    })
}

impl Borders {
    /// Outlines within `snap` of each other touch. By default that is 1/500 of the width of
    /// a square with the smaller region's area.
    pub fn find(regions: &[Region], snap: Option<f64>) -> Self {
        let reach_of = |region: &Region| {
            let relative = || RELATIVE_SNAP * mass(region).map_or(0.0, |(area, _)| area.sqrt());
            snap.unwrap_or_else(relative)
        };
        let reaches = Vec::from_iter(regions.iter().map(reach_of));
        let boxed = |(place, region): (usize, &Region)| {
            Boxed::around(rings(region).flatten().copied(), reaches[place], place)
        };
        let boxes = Vec::from_iter(regions.iter().enumerate().map(boxed));
        let mut present = boxes.clone();
        present.retain(|one| one.meets(one));
        let mut candidates = Vec::new();
        within(&mut present, &mut candidates);
        candidates.sort_unstable();

        let touching = |&[first, second]: &[usize; 2]| {
            let tolerance = reaches[first].min(reaches[second]);
            let near = |own: usize, other: usize| {
                let edges = rings(&regions[own]).flat_map(|ring| edges_of(ring));
                let boxed = edges.map(|edge| Boxed::around(edge, tolerance, edge));
                Vec::from_iter(boxed.filter(|edge| edge.meets(&boxes[other])))
            };
            let mut least = f64::INFINITY;
            across(&near(first, second), &near(second, first), &mut |a, b| {
                least = least.min(gap(a, b));
                least == 0.0
            });
            (least <= tolerance).then_some(([first, second], least))
        };
        let found: Vec<_> = candidates.par_iter().filter_map(touching).collect();
        Self {
            near_misses: found.iter().filter(|(_, gap)| *gap > 0.0).count(),
            pairs: found.into_iter().map(|(pair, _)| pair).collect(),
        }
    }

    /// A region's centre of mass, unless it has no outline.
    pub fn centroid(region: &Region) -> Option<[f64; 2]> {
        mass(region).map(|(_, centre)| centre)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{rng, uniforms};

    fn rectangle([west, south]: Vertex, [east, north]: Vertex) -> Region {
        let ring = vec![[west, south], [east, south], [east, north], [west, north]];
        Region {
            polygons: vec![vec![ring]],
        }
    }

    #[test]
    fn junctions_corners_overlaps_holes_and_rounding_errors_touch_and_channels_do_not() {
        let mut with_hole = rectangle([10.0, 0.0], [13.0, 3.0]);
        let hole = rectangle([11.0, 1.0], [12.0, 2.0]);
        with_hole.polygons[0].push(hole.polygons[0][0].clone());
        let regions = [
            rectangle([0.0, 0.0], [3.0, 1.0]),
            rectangle([1.0, 1.0], [2.0, 2.0]),
            rectangle([2.0, 2.0], [3.0, 3.0]),
            rectangle([3.000_01, 0.2], [4.0, 0.8]),
            rectangle([1.2, -1.0], [1.8, 0.1]),
            rectangle([-1.0, 0.0], [-0.05, 1.0]),
            with_hole,
            hole,
            Region::default(),
        ];
        let borders = Borders::find(&regions, None);
        assert_eq!(borders.pairs, [[0, 1], [0, 3], [0, 4], [1, 2], [6, 7]]);
        assert_eq!(borders.near_misses, 1);
        assert!(!Borders::find(&regions, Some(0.0)).pairs.contains(&[0, 3]));
        assert!(Borders::find(&regions, Some(0.06)).pairs.contains(&[0, 5]));
        assert_eq!(Borders::centroid(&regions[6]), Some([11.5, 1.5]));
    }

    #[test]
    fn halving_finds_what_comparing_all_edges_does() {
        let rng = &mut rng(3);
        let star = |_| {
            let [x, y, size] = uniforms(3, rng)[..] else {
                unreachable!()
            };
            let vertex = |(at, length): (usize, f64)| {
                let (sine, cosine) = (0.2 * at as f64).sin_cos();
                let radius = (0.01 + 0.15 * size.powi(3)) * (0.5 + length);
                [x + radius * cosine, y + radius * sine]
            };
            let ring = uniforms(31, rng).into_iter().enumerate().map(vertex);
            Region {
                polygons: vec![vec![ring.collect()]],
            }
        };
        let regions = Vec::from_iter((0..70).map(star));
        let edges = |region: usize| edges_of(&regions[region].polygons[0][0]);
        let pairs = (0..70).flat_map(|a| (a + 1..70).map(move |b| [a, b]));
        let plainly = Vec::from_iter(
            pairs.filter(|&[a, b]| edges(a).any(|own| edges(b).any(|one| gap(own, one) <= 0.01))),
        );
        assert!(plainly.len() > 50);
        assert_eq!(Borders::find(&regions, Some(0.01)).pairs, plainly);
    }
}
