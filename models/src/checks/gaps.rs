//! Folds whose held-out blocks are as wide as the gaps that are to be filled.
//!
//! A place's *gap* is its distance to the nearest site. Blocks of many sizes are tried, and those
//! win whose held-out sites have gaps most like the targets'. Weights make up some of the
//! difference that is left. Only the places and the seed decide.

use std::collections::HashMap;

use fieldwalk_samplers::Stream;
use fieldwalk_spatial::{KdTree, Point, Sites, balanced_clusters, squared_distance};
use rand::seq::{IndexedRandom, SliceRandom};

use super::outline::places_within;
use crate::core::streams;

const FOLDS: usize = 5;
const FEWEST_BLOCKS: usize = 20;
/// Each size of block that is tried has this many times the sites of the last.
const GROWTH: f64 = 2.0;
/// The targets, and the held-out sites of a fold, whose gaps are measured.
const MEASURED: (usize, usize) = (2000, 400);
/// No more folds are used once they hold so many blocks and sites.
const ENOUGH: (usize, usize) = (400, 5000);
const MOST_TESTED: usize = 12_000;
/// Of larger data, so many patches are used, with about so many sites in all.
const PATCHES: (usize, usize) = (4, 200_000);
/// Sites are weighted by the fifth of the targets' gaps that theirs is in.
const CLASSES: usize = 5;
const HEAVIEST: f64 = 3.0;

/// What is held out together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlockShape {
    /// Nearby places, at all their times.
    Space,
    /// Nearby places at nearby times.
    SpaceAndTime,
    /// All places, for a period.
    Time,
}

/// A held-out site that is scored.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TestSite {
    /// Its place among the sites.
    pub site: usize,
    /// The number of its block.
    pub block: usize,
    /// About one; more if gaps like its own are commoner among the targets.
    pub weight: f64,
}

/// One fit, and where it is scored.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GapFold {
    /// The sites to fit to, in order.
    pub training: Vec<usize>,
    /// The others, or on large data a sample of them, in order.
    pub tests: Vec<TestSite>,
}

/// As many of five folds as the data needs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GapFolds {
    /// From one to five.
    pub folds: Vec<GapFold>,
    /// That of the blocks.
    pub shape: BlockShape,
    /// Over all five folds.
    pub blocks: usize,
    /// The targets' mean gap, in the units of distance. The sites' whole period counts as far as
    /// their whole extent.
    pub wanted_gap: f64,
    /// The same for the test sites, with their weights.
    pub held_gap: f64,
}

/// Sites dealt into blocks, and blocks into folds.
struct Dealing {
    shape: BlockShape,
    block_of_site: Vec<usize>,
    fold_of_block: Vec<usize>,
}

/// Up to `count` of some items, at random.
fn some<T: Copy>(items: &[T], count: usize, rng: &mut Stream) -> Vec<T> {
    items.sample(rng, count).copied().collect()
}

fn gaps(targets: impl Iterator<Item = Point>, sites: &[Point]) -> Vec<f64> {
    let tree = KdTree::new(sites.iter().copied());
    let gap = |own: Point| squared_distance(&own, &sites[tree.nearest_one(&own) as usize]).sqrt();
    targets.map(gap).collect()
}

fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    values
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn quantile(sorted: &[f64], share: f64) -> f64 {
    sorted[(share * sorted.len() as f64) as usize]
}

/// Wasserstein's distance between the roots of two sets of sorted gaps. Errors grow about as those
/// roots do.
fn mismatch(a: &[f64], b: &[f64]) -> f64 {
    let shares = (0..100).map(|at| (f64::from(at) + 0.5) / 100.0);
    let difference = |share| (quantile(a, share).sqrt() - quantile(b, share).sqrt()).abs();
    shares.map(difference).sum()
}

impl Dealing {
    /// The sites of the other folds, and those of this one.
    fn split(&self, fold: usize) -> (Vec<usize>, Vec<usize>) {
        let sites = 0..self.block_of_site.len();
        sites.partition(|&site| self.fold_of_block[self.block_of_site[site]] != fold)
    }

    /// The sites of the other folds, and up to `count` of this one's with their gaps.
    fn sample(
        &self,
        (fold, count): (usize, usize),
        points: &[Point],
        rng: &mut Stream,
    ) -> (Vec<usize>, Vec<(usize, f64)>) {
        let (training, held) = self.split(fold);
        let mut held = some(&held, count, rng);
        held.sort_unstable();
        let known = Vec::from_iter(training.iter().map(|&site| points[site]));
        let gaps = gaps(held.iter().map(|&site| points[site]), &known);
        (training, held.into_iter().zip(gaps).collect())
    }

    /// Those that have enough blocks and sites between them.
    fn folds_needed(&self) -> usize {
        let for_blocks = (FOLDS * ENOUGH.0).div_ceil(self.fold_of_block.len());
        let for_sites = (FOLDS * ENOUGH.1).div_ceil(self.block_of_site.len());
        for_blocks.max(for_sites).min(FOLDS)
    }
}

/// The different places that the `points` have along some `axes`, and that of each point.
fn places(points: &[Point], axes: std::ops::Range<usize>) -> (Vec<Point>, Vec<usize>) {
    let mut places = Vec::new();
    let mut numbers = HashMap::new();
    let number = |point: &Point| {
        let place: Point =
            std::array::from_fn(|axis| f64::from(axes.contains(&axis)) * point[axis] + 0.0);
        *numbers.entry(place.map(f64::to_bits)).or_insert_with(|| {
            places.push(place);
            places.len() - 1
        })
    };
    let of_points = points.iter().map(number).collect();
    (places, of_points)
}

/// Whether the `points` are stations through time, and most `targets` are at none of them. Stations
/// must then be held out whole, or their other times would give them away.
fn are_new_stations(points: &[Point], targets: &[Point], space_axes: usize) -> bool {
    let (stations, _) = places(points, 0..space_axes);
    let (wanted, _) = places(targets, 0..space_axes);
    let is_new = |gaps: Vec<f64>| quantile(&sorted(gaps), 0.5) > 0.0;
    2 * stations.len() <= points.len() && is_new(gaps(wanted.into_iter(), &stations))
}

/// The dealing of one `shape` whose gaps are most like those `wanted`, with their mismatch.
fn best_dealing(
    points: &[Point],
    (shape, axes): (BlockShape, std::ops::Range<usize>),
    wanted: &[f64],
    rng: &mut Stream,
) -> Option<(f64, Dealing)> {
    let (places, place_of_site) = places(points, axes);
    (places.len() >= FOLDS).then_some(())?;
    let fewer = |count: &usize| Some((*count as f64 / GROWTH) as usize);
    let fewest = FEWEST_BLOCKS.min(places.len());
    let counts = std::iter::successors(Some(places.len()), fewer);
    let mut best: Option<(f64, Dealing)> = None;
    for count in counts.take_while(|count| *count > fewest).chain([fewest]) {
        let mut block_of_place = vec![0; places.len()];
        for (block, members) in balanced_clusters(&places, count).iter().enumerate() {
            for &place in members {
                block_of_place[place as usize] = block;
            }
        }
        let mut fold_of_block = Vec::from_iter((0..count).map(|block| block % FOLDS));
        fold_of_block.shuffle(rng);
        let dealing = Dealing {
            shape,
            block_of_site: place_of_site.iter().map(|&at| block_of_place[at]).collect(),
            fold_of_block,
        };
        let of_fold = |fold: usize| dealing.sample((fold, MEASURED.1), points, rng).1;
        let held = (0..dealing.folds_needed()).flat_map(of_fold);
        let held = sorted(held.map(|(_, gap)| gap).collect());
        let own = mismatch(&held, wanted);
        if best.as_ref().is_none_or(|(least, _)| own < *least) {
            best = Some((own, dealing));
        } else if mean(&held) > 1.5 * mean(wanted) {
            break;
        }
    }
    best
}

/// For each of the `held` gaps, how much commoner its class is among those `wanted`.
fn weights(held: &[f64], wanted: &[f64]) -> Vec<f64> {
    let shares = (1..CLASSES).map(|class| class as f64 / CLASSES as f64);
    // On a lattice many gaps tie, but for rounding.
    let edges = Vec::from_iter(shares.map(|share| 1.001 * quantile(wanted, share)));
    let class = |gap: &f64| edges.partition_point(|edge| edge < gap);
    let [wanted_shares, held_shares] = [wanted, held].map(|gaps| {
        let mut shares = [0.0; CLASSES];
        (gaps.iter()).for_each(|gap| shares[class(gap)] += (gaps.len() as f64).recip());
        shares
    });
    let ratio = |gap: &f64| wanted_shares[class(gap)] / held_shares[class(gap)];
    let weight = |gap: &f64| ratio(gap).clamp(HEAVIEST.powi(-2), HEAVIEST);
    held.iter().map(weight).collect()
}

/// Those of large data that are used.
fn in_patches(points: &[Point]) -> Vec<usize> {
    let (patches, most) = PATCHES;
    let one_in = points.len().div_ceil(most);
    let all = balanced_clusters(points, (patches * one_in).min(points.len()));
    let kept = all.iter().skip(one_in / 2).step_by(one_in).flatten();
    let mut kept = Vec::from_iter(kept.map(|&site| site as usize));
    kept.sort_unstable();
    kept
}

impl GapFolds {
    /// For predicting at some `targets`, or else anywhere within the outline of the `sites`. Targets
    /// with no times are at the sites' own. `None` if there are under five different places.
    pub fn new(sites: &Sites, targets: Option<&Sites>, seed: u64) -> Option<Self> {
        let rng = &mut streams::gaps(seed);
        let time = sites.space_axes();
        let extents = sites.extents();
        let diameter = extents[..time].iter().fold(0.0, |sum, own| own.hypot(sum));
        let scaled = |mut point: Point| {
            if sites.has_time() && extents[time] > 0.0 && diameter > 0.0 {
                point[time] *= diameter / extents[time];
            }
            point
        };
        let mut places = match targets {
            Some(targets) => some(targets.points(), MEASURED.0, rng),
            None => places_within(sites, MEASURED.0, rng),
        };
        if places.is_empty() {
            places = some(sites.points(), MEASURED.0, rng);
        }
        if sites.has_time() && !targets.is_some_and(Sites::has_time) {
            for place in &mut places {
                place[time] = sites.points().choose(rng)?[time];
            }
        }
        let all = Vec::from_iter(sites.points().iter().copied().map(scaled));
        let wanted = sorted(gaps(places.iter().copied().map(scaled), &all));
        let used = in_patches(&all);
        let points = Vec::from_iter(used.iter().map(|&site| all[site]));

        let mut shapes = vec![(BlockShape::Space, 0..time)];
        if sites.has_time() && !are_new_stations(&all, &places, time) {
            shapes.push((BlockShape::SpaceAndTime, 0..time + 1));
            shapes.push((BlockShape::Time, time..time + 1));
        }
        let of_shape = |shape| best_dealing(&points, shape, &wanted, rng);
        let dealings = shapes.into_iter().filter_map(of_shape);
        let (_, dealing) = dealings.min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Self::of_dealing(&dealing, (&points, &used), &wanted, rng))
    }

    /// Of the `points` of the sites that are `used`.
    fn of_dealing(
        dealing: &Dealing,
        (points, used): (&[Point], &[usize]),
        wanted: &[f64],
        rng: &mut Stream,
    ) -> Self {
        let count = dealing.folds_needed();
        let of_fold = |fold: usize| dealing.sample((fold, MOST_TESTED / count), points, rng);
        let samples = Vec::from_iter((0..count).map(of_fold));
        let held = samples.iter().flat_map(|(_, held)| held);
        let held = Vec::from_iter(held.map(|(_, gap)| *gap));
        let weights = weights(&held, wanted);
        let weighted = held.iter().zip(&weights).map(|(gap, weight)| gap * weight);
        let held_gap = weighted.sum::<f64>() / weights.iter().sum::<f64>();
        let mut weights = weights.into_iter();
        let test = |(&(site, _), weight): (&(usize, f64), f64)| TestSite {
            site: used[site],
            block: dealing.block_of_site[site],
            weight,
        };
        let fold = |(training, held): &(Vec<usize>, Vec<(usize, f64)>)| GapFold {
            training: training.iter().map(|&site| used[site]).collect(),
            tests: held.iter().zip(&mut weights).map(test).collect(),
        };
        Self {
            folds: samples.iter().map(fold).collect(),
            shape: dealing.shape,
            blocks: dealing.fold_of_block.len(),
            wanted_gap: mean(wanted),
            held_gap,
        }
    }
}
