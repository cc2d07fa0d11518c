//! Regions, which of them are neighbours, and the connected parts that those make.

use std::collections::HashMap;
use std::fmt::{self, Debug, Formatter};

use fieldwalk_numerics::lists::Lists;
use fieldwalk_spatial::Sites;

use super::graph_embedding::embed;
use crate::core::error::{Result, refuse};

/// Regions, counted from zero, with their neighbours. Each has a site of its own on the plane, and
/// an observation at that site is in that region.
#[derive(Clone, PartialEq)]
pub struct RegionGraph {
    pub(crate) neighbours: Lists<u32>,
    /// The regions of each connected part, in rising order. An island is a part.
    pub(crate) parts: Lists<u32>,
    pub(crate) part_of: Vec<u32>,
    sites: Vec<[f64; 2]>,
    region_at: HashMap<[u64; 2], u32>,
}

impl Debug for RegionGraph {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "RegionGraph({} regions)", self.len())
    }
}

fn key(site: [f64; 2]) -> [u64; 2] {
    // Adding zero makes -0 the same as 0.
    site.map(|x| (x + 0.0).to_bits())
}

/// Each region's part. Parts are numbered in the order of their first regions.
fn connected_parts(neighbours: &Lists<u32>) -> Vec<u32> {
    const UNSEEN: u32 = u32::MAX;
    let mut part_of = vec![UNSEEN; neighbours.count()];
    let mut count = 0;
    for first in 0..part_of.len() {
        if part_of[first] != UNSEEN {
            continue;
        }
        part_of[first] = count;
        let mut waiting = vec![first];
        while let Some(region) = waiting.pop() {
            for &other in neighbours.get(region) {
                if std::mem::replace(&mut part_of[other as usize], count) == UNSEEN {
                    waiting.push(other as usize);
                }
            }
        }
        count += 1;
    }
    part_of
}

/// Positions from the links alone, moved a little so that regions with like links lie apart.
fn made_up_sites(neighbours: &Lists<u32>, parts: &Lists<u32>) -> Vec<[f64; 2]> {
    const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;
    let moved = |(region, [x, y]): (usize, [f64; 2])| {
        let (sine, cosine) = (GOLDEN_ANGLE * region as f64).sin_cos();
        [x + 0.4 * cosine, y + 0.4 * sine]
    };
    let positions = embed(neighbours, parts).into_iter();
    positions.enumerate().map(moved).collect()
}

impl RegionGraph {
    /// Of `count` regions. A pair may come in either order, or more than once. Without `sites`,
    /// some are made up from the pairs; any that coincide are moved apart by a rounding error.
    pub fn new(count: usize, pairs: &[[usize; 2]], sites: Option<Vec<[f64; 2]>>) -> Result<Self> {
        if !(1..u32::MAX as usize).contains(&count) {
            refuse!("there must be between 1 and {} regions", u32::MAX - 1);
        }
        if let Some([from, to]) = pairs.iter().find(|[a, b]| a == b || *a.max(b) >= count) {
            refuse!("{from} and {to} are not two different regions among {count}, counted from 0");
        }
        let is_sound = |sites: &Vec<[f64; 2]>| {
            sites.len() == count && sites.as_flattened().iter().all(|x| x.abs() < 1e100)
        };
        if !sites.iter().all(is_sound) {
            refuse!("each of the {count} regions needs one site, with coordinates below 1e100");
        }
        let both_ways = |&[from, to]: &[usize; 2]| [(from, to as u32), (to, from as u32)];
        let mut links = Vec::from_iter(pairs.iter().flat_map(both_ways));
        links.sort_unstable();
        links.dedup();
        let neighbours = Lists::gather(count, links.iter().copied());
        let part_of = connected_parts(&neighbours);
        let part_count = part_of.iter().max().map_or(0, |last| *last as usize + 1);
        let members = part_of.iter().map(|&part| part as usize).zip(0..);
        let parts = Lists::gather(part_count, members);

        let mut sites = sites.unwrap_or_else(|| made_up_sites(&neighbours, &parts));
        let mut region_at = HashMap::with_capacity(count);
        for (site, region) in sites.iter_mut().zip(0..) {
            while region_at.contains_key(&key(*site)) {
                site[0] += 1e-14 * f64::from(region) * (1.0 + site[0].abs());
            }
            region_at.insert(key(*site), region);
        }
        Ok(Self {
            neighbours,
            parts,
            part_of,
            sites,
            region_at,
        })
    }

    /// The number of regions.
    pub fn len(&self) -> usize {
        self.sites.len()
    }

    /// Never.
    pub fn is_empty(&self) -> bool {
        self.sites.is_empty()
    }

    /// Each region's.
    pub fn sites(&self) -> &[[f64; 2]] {
        &self.sites
    }

    /// The region that has a site.
    pub fn region_at(&self, site: [f64; 2]) -> Option<usize> {
        Some(*self.region_at.get(&key(site))? as usize)
    }

    /// Each pair of neighbours once, in rising order.
    pub fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.len()).flat_map(|region| {
            let others = self.neighbours.get(region).iter();
            others
                .map(move |&other| [region, other as usize])
                .filter(|[from, to]| from < to)
        })
    }

    /// The regions that have no neighbour.
    pub fn islands(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&region| self.degree(region) == 0.0)
    }

    /// The sizes of the connected parts that are not islands, from the largest.
    pub fn part_sizes(&self) -> Vec<usize> {
        let mut sizes = Vec::from_iter(self.joined_parts().map(|(_, regions)| regions.len()));
        sizes.sort_unstable_by(|a, b| b.cmp(a));
        sizes
    }

    /// Those parts' numbers and regions.
    pub(crate) fn joined_parts(&self) -> impl Iterator<Item = (usize, &[u32])> {
        (0..self.parts.count())
            .map(|part| (part, self.parts.get(part)))
            .filter(|(_, regions)| regions.len() > 1)
    }

    /// The regions of the part that holds one.
    pub(crate) fn part_with(&self, region: usize) -> &[u32] {
        self.parts.get(self.part_of[region] as usize)
    }

    pub(crate) fn degree(&self, region: usize) -> f64 {
        self.neighbours.get(region).len() as f64
    }

    /// The region of each site.
    pub(crate) fn regions_of(&self, sites: &Sites) -> Result<Vec<u32>> {
        if sites.has_time() {
            refuse!("an areal model has no time; leave --time out, and put it in the formula");
        }
        let region = |&[x, y, ..]: &fieldwalk_spatial::Point| match self.region_at([x, y]) {
            Some(region) => Ok(region as u32),
            None => refuse!("({x}, {y}) is no region's site; take each row's site from the graph"),
        };
        sites.points().iter().map(region).collect()
    }
}
