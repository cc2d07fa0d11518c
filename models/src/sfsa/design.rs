//! Where the knots go, how the blocks are cut and ordered, and which blocks each conditions on.

use fieldwalk_chains::ChainKey;
use fieldwalk_samplers::{Purpose, stream};
use fieldwalk_spatial::{
    KdTree, Point, RegularGrid, Sites, balanced_clusters, centroid, k_means, max_min_ranks,
    project, squared_distance,
};
use rand::RngExt;

/// Where the knots go.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Knots {
    /// At the centres of this many cells of a regular grid.
    Grid(usize),
    /// At this many k-means centres of the sites.
    KMeans(usize),
    /// At this many of the sites, picked at random but always the same.
    Random(usize),
    /// At these places.
    Given(Sites),
}

/// How the sites are cut into blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blocks {
    /// Into this many cells of a regular grid. Empty ones are dropped.
    Grid(usize),
    /// Into this many compact clusters of equal size, which suits uneven data.
    Clustered(usize),
}

/// The order of the blocks, by their centres.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlockOrder {
    /// By the sum of the coordinates.
    Sorted,
    /// At random, but always the same.
    Random,
    /// Each the farthest from all before it.
    MaxMin,
    /// From the middle outwards.
    CenterOut,
}

/// A fixed shuffle. It cannot depend on the seed, or runs with different seeds would have different
/// posteriors.
fn shuffled(count: usize) -> Vec<u32> {
    let mut order = Vec::from_iter(0..count as u32);
    let rng = &mut stream(ChainKey { seed: 0, id: 1 }, 0, Purpose::Pilot);
    (1..count).for_each(|last| order.swap(last, rng.random_range(0..=last)));
    order
}

impl Knots {
    pub(crate) fn count(&self) -> usize {
        match self {
            Self::Grid(count) | Self::KMeans(count) | Self::Random(count) => *count,
            Self::Given(sites) => sites.len(),
        }
    }

    /// `placed` are the sites in the search space.
    pub(super) fn place(&self, sites: &Sites, placed: &[Point]) -> Vec<Point> {
        match self {
            _ if self.count() == 0 => Vec::new(),
            Self::Grid(count) => RegularGrid::new(sites, *count).centres(),
            Self::KMeans(count) => k_means(placed, *count)
                .iter()
                .map(|members| project(sites.geometry(), centroid(sites.points(), members)))
                .collect(),
            Self::Random(count) => shuffled(sites.len())[..*count]
                .iter()
                .map(|&site| sites.points()[site as usize])
                .collect(),
            Self::Given(knots) => knots.points().to_vec(),
        }
    }
}

impl Blocks {
    pub(super) fn count(self) -> usize {
        let (Self::Grid(count) | Self::Clustered(count)) = self;
        count
    }

    pub(super) fn cut(self, sites: &Sites, placed: &[Point]) -> Vec<Vec<u32>> {
        match self {
            Self::Grid(count) => RegularGrid::new(sites, count).groups(sites.points()),
            Self::Clustered(count) => balanced_clusters(placed, count),
        }
    }
}

pub(super) struct Block {
    pub(super) rows: Vec<u32>,
    /// The nearest earlier blocks, N(k) in Zhang, Sang and Huang (2019).
    pub(super) parents: Vec<usize>,
    /// As many of the nearest later ones, which only prediction uses.
    pub(super) followers: Vec<usize>,
}

/// Puts the groups in order, and links each to its `neighbors` nearest on either side.
pub(super) fn link(
    mut groups: Vec<Vec<u32>>,
    placed: &[Point],
    order: BlockOrder,
    neighbors: usize,
) -> Vec<Block> {
    let centres: Vec<Point> = groups
        .iter()
        .map(|members| centroid(placed, members).map(f64::round))
        .collect();
    let count = groups.len();
    let mut tree = KdTree::new(centres.iter().copied());
    let middle = centroid(&centres, &Vec::from_iter(0..count as u32));
    let keys: Vec<f64> = match order {
        BlockOrder::Sorted => centres.iter().map(|centre| centre.iter().sum()).collect(),
        BlockOrder::Random => shuffled(count).into_iter().map(f64::from).collect(),
        BlockOrder::MaxMin => max_min_ranks(&tree).into_iter().map(f64::from).collect(),
        BlockOrder::CenterOut => centres
            .iter()
            .map(|centre| squared_distance(centre, &middle))
            .collect(),
    };
    let mut sequence: Vec<usize> = (0..count).collect();
    sequence.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    let mut ranks = vec![0; count];
    sequence
        .iter()
        .zip(0..)
        .for_each(|(&group, rank)| ranks[group] = rank);
    let reversed: Vec<u32> = ranks.iter().map(|rank| count as u32 - 1 - rank).collect();
    let [parents, followers] = [&ranks, &reversed].map(|side| {
        tree.set_ranks(side);
        let mut found = Vec::new();
        let nearest = |&group: &usize| {
            tree.nearest(&centres[group], neighbors, side[group], &mut found);
            found
                .iter()
                .map(|neighbour| ranks[neighbour.index as usize] as usize)
                .collect()
        };
        sequence.iter().map(nearest).collect::<Vec<Vec<usize>>>()
    });
    let block = |((&group, parents), followers): ((&usize, _), _)| Block {
        rows: std::mem::take(&mut groups[group]),
        parents,
        followers,
    };
    sequence
        .iter()
        .zip(parents)
        .zip(followers)
        .map(block)
        .collect()
}
