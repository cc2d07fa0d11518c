//! Kriging many new points, with one set of neighbours for all those in a small cell.
//!
//! Choosing and factoring a point's neighbours is nearly all the work, and close points choose
//! nearly the same. So both are done for the centre of the point's cell, which is small beside its
//! distance from the data. The point still gets its own weights. Its cell depends on the point and
//! the data alone, and never on the other points.

use std::cmp::Reverse;
use std::sync::Arc;

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::simd::{LANES, Pack};
use fieldwalk_spatial::{MOST_AXES, Metric, Point};
use rayon::prelude::*;

use super::cell_batch::{CellBatch, Workspace};
use super::kriging::{around, krige};
use super::search::{Choice, Search};
use crate::covariance::Process;
use crate::structures::{Kriged, Kriging, Mapping, Rows};

/// A cell's corners are within `REACH` times a point's distance from its `NEAREST`-th nearest row.
/// The centre's neighbours include its own `NEAREST`, and so every row within half that distance
/// of the point.
const NEAREST: usize = 4;
const REACH: f64 = 0.25;
/// A cell with more points is factored again for the rest.
const MOST_IN_LANE: usize = 64;
/// Sizes and borders are set off by an irrational number, so that a grid's points never lie on a
/// border, where rounding would pick their cell.
const OFFSET: f64 = std::f64::consts::FRAC_1_PI;

/// Cubes with sides in powers of two.
struct Cells {
    metric: Metric,
    origin: Point,
    unit: f64,
    /// The squared length of a unit step along each axis, under the metric.
    stretches: Point,
}

impl Cells {
    fn new(points: &[Point], metric: &Metric) -> Self {
        let along = |axis: usize| points.iter().map(move |point| point[axis]);
        let origin: Point = std::array::from_fn(|axis| along(axis).fold(f64::MAX, f64::min));
        let width = |axis: usize| along(axis).fold(f64::MIN, f64::max) - origin[axis];
        let stretch = |axis: usize| {
            let step = std::array::from_fn(|other| f64::from(other == axis));
            metric.squared_distance(&step, &[0.0; MOST_AXES])
        };
        Self {
            metric: metric.clone(),
            origin,
            unit: OFFSET * (0..MOST_AXES).map(width).fold(0.0, f64::max),
            stretches: std::array::from_fn(stretch),
        }
    }

    /// That of the largest cell around `target` which is small beside its distance from a `site`.
    fn centre(&self, target: &Point, site: &Point) -> Point {
        let distance = self.metric.squared_distance(target, site).sqrt();
        let half_diagonal = 0.5 * self.stretches.iter().sum::<f64>().sqrt();
        let largest = REACH * distance / half_diagonal;
        let side = self.unit * (largest / self.unit).log2().floor().exp2();
        std::array::from_fn(|axis| {
            if !side.is_normal() || self.stretches[axis] == 0.0 {
                return target[axis];
            }
            let steps = ((target[axis] - self.origin[axis]) / side + OFFSET).round();
            self.origin[axis] + side * (steps - OFFSET)
        })
    }
}

pub(super) struct CellKriging {
    rows: Arc<Rows>,
    search: Search,
    /// `None` with time, where the readings at a point's own time and place matter most.
    cells: Option<Cells>,
    count: usize,
}

impl CellKriging {
    /// From `count` neighbours.
    pub(super) fn new(
        rows: Arc<Rows>,
        (metric, choice): (&Metric, &Choice),
        count: usize,
        has_time: bool,
    ) -> Self {
        Self {
            search: Search::new(&rows, metric, choice).0,
            cells: (!has_time).then(|| Cells::new(&rows.points, metric)),
            count: count.min(rows.len()),
            rows,
        }
    }

    fn neighbours(&self, centre: &Point, typical: &Process) -> Vec<u32> {
        let nearest = self.search.nearest_to(centre, NEAREST);
        let chosen = (self.search).for_new_point(&self.rows, typical, centre, self.count);
        // The last to be chosen tell least, so they make room.
        let others = chosen.iter().filter(|row| !nearest.contains(row));
        let members = nearest.iter().chain(others);
        members.take(self.count).copied().collect()
    }

    fn deal(&self, cells: &Cells, targets: &[Point], typical: &Process) -> Vec<Dealt> {
        let locate = |(place, target): (usize, &Point)| {
            let nearest = self.search.nearest_to(target, NEAREST);
            let farthest = nearest.last().map(|&row| &self.rows.points[row as usize]);
            let centre = cells.centre(target, farthest.unwrap_or(target));
            (centre.map(f64::to_bits), place)
        };
        let mut located: Vec<Located> = targets.par_iter().enumerate().map(locate).collect();
        located.sort_unstable();
        let by_cell = Vec::from_iter(located.chunk_by(|a, b| a.0 == b.0));
        let choose = |cell: &&[Located]| self.neighbours(&cell[0].0.map(f64::from_bits), typical);
        let chosen: Vec<_> = by_cell.par_iter().map(choose).collect();
        let mut lanes = Vec::new();
        for (cell, members) in by_cell.iter().zip(&chosen) {
            lanes.extend(cell.chunks(MOST_IN_LANE).map(|own| (own, &members[..])));
        }
        // A batch takes as long as its fullest lane.
        lanes.sort_by_key(|(own, _)| Reverse(own.len()));
        let batches = lanes.par_chunks(LANES);
        batches.map(|lanes| Dealt::new(lanes, targets)).collect()
    }

    fn krige(&self, dealt: &[Dealt], process: &Process, columns: &Mat<f64>) -> Option<Kriged> {
        let of_batch = |work: &mut Workspace, dealt: &Dealt| {
            dealt.batch.krige((&self.rows, columns), process, work)
        };
        let results = dealt.par_iter().map_init(Workspace::default, of_batch);
        let results: Vec<_> = results.collect::<Option<_>>()?;
        let width = columns.ncols();
        let count: usize = dealt.iter().flat_map(|own| &own.places).map(Vec::len).sum();
        let mut predictions = vec![0.0; count * width];
        let mut variances = vec![0.0; count];
        for (dealt, results) in dealt.iter().zip(results) {
            for (lane, places) in dealt.places.iter().enumerate() {
                for (&place, round) in places.iter().zip(results.chunks_exact(width + 1)) {
                    let own = &mut predictions[place * width..][..width];
                    for (prediction, pack) in own.iter_mut().zip(round) {
                        *prediction = pack.0[lane];
                    }
                    variances[place] = round[width].0[lane];
                }
            }
        }
        Some(Kriged {
            predictions,
            variances,
        })
    }
}

/// The bits of a cell's centre, and the place of one of its points among the targets.
type Located = ([u64; MOST_AXES], usize);

/// A batch, with the places of each lane's points among the targets.
struct Dealt {
    batch: CellBatch,
    places: Vec<Vec<usize>>,
}

impl Dealt {
    /// From each lane's points and neighbours, the fullest first. Spare lanes and rounds repeat the
    /// last.
    fn new(lanes: &[(&[Located], &[u32])], targets: &[Point]) -> Self {
        let lanes_of = |lane: usize| lanes[lane.min(lanes.len() - 1)];
        let member = |member: usize| std::array::from_fn(|lane| lanes_of(lane).1[member]);
        let round = |round: usize| {
            let points: [Point; LANES] = std::array::from_fn(|lane| {
                let (own, _) = lanes_of(lane);
                targets[own[round.min(own.len() - 1)].1]
            });
            std::array::from_fn(|axis| Pack(points.map(|point| point[axis])))
        };
        let places = |(own, _): &(&[Located], _)| own.iter().map(|(_, place)| *place).collect();
        Self {
            batch: CellBatch {
                members: (0..lanes[0].1.len()).map(member).collect(),
                rounds: (0..lanes[0].0.len()).map(round).collect(),
            },
            places: lanes.iter().map(places).collect(),
        }
    }
}

impl Mapping for CellKriging {
    fn kriging(&self, targets: &[Point], typical: &Process) -> Kriging<'_> {
        let Some(cells) = &self.cells else {
            let chunks = around(&self.rows, &self.search, targets, typical, self.count);
            return Box::new(move |process, columns| krige(&chunks, process, columns));
        };
        let dealt = self.deal(cells, targets, typical);
        Box::new(move |process, columns| self.krige(&dealt, process, columns))
    }
}

#[cfg(test)]
mod tests {
    use fieldwalk_numerics::simd::InstructionSet;
    use fieldwalk_spatial::Correlation;

    use super::*;
    use crate::structures::Structure;
    use crate::structures::dense::Dense;
    use crate::testing::{assert_close, process, rows};

    fn from_all(rows: &Arc<Rows>) -> CellKriging {
        let nearness = (&Metric::isotropic(2, 1.0), &Choice::Spread);
        CellKriging::new(rows.clone(), nearness, rows.len(), false)
    }

    #[test]
    fn kriging_is_exact_when_every_row_is_a_neighbour_on_every_instruction_set() {
        for size in [3, 40, 47] {
            let observed = rows(size, 2, true);
            // Points that crowd one cell, points alone in theirs, and the sites themselves.
            let far = |point: &Point| [2.0 + 0.01 * point[0], 0.01 * point[1], 0.0, 0.0];
            let mut targets = Vec::from_iter(rows(150, 2, false).points.iter().map(far));
            targets.extend(rows(101, 2, false).points.iter().chain(&observed.points));
            let columns = observed.columns();
            for set in InstructionSet::available() {
                let mut process = process(Correlation::matern(1.5), 2);
                process.covariance = process.covariance.with_instructions(set);
                let [cells, dense] = [
                    from_all(&observed).kriging(&targets, &process)(&process, &columns),
                    Dense(observed.clone()).kriging(&targets, &process)(&process, &columns),
                ]
                .map(|kriged| kriged.map(|own| [own.predictions, own.variances].concat()))
                .map(Option::unwrap);
                assert_eq!(cells.len(), dense.len());
                for (got, expected) in cells.into_iter().zip(dense) {
                    assert_close(got, expected, set.name());
                }
            }
        }
    }

    #[test]
    fn singular_neighbours_fail_rather_than_being_jittered() {
        let observed = rows(20, 2, false);
        let process = Process {
            nugget: 0.0,
            ..process(Correlation::Exponential, 2)
        };
        let mapping = from_all(&observed);
        let kriging = mapping.kriging(&observed.points, &process);
        assert!(kriging(&process, &observed.columns()).is_none());
    }
}
