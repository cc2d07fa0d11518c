//! The lattice: its cells, numbered block by block, and their neighbours within their blocks.

use fieldwalk_numerics::lists::Lists;
use fieldwalk_spatial::{Point, Sites, balanced_clusters};
use rayon::prelude::*;

use super::car::Car;
use super::settings::{CarSettings, CellChoice};
use super::tiling::{Key, Tiling};
use crate::core::error::{Result, refuse};

pub(super) struct Cells {
    pub(super) tiling: Tiling,
    /// In order, each with its cell's number.
    numbers: Vec<(Key, u32)>,
    keys: Vec<Key>,
    /// The number of the first of `keys`, which is above zero once the earlier ones are freed.
    first: usize,
    pub(super) blocks: Vec<Car>,
    /// Whether they are fine-scale variation, with no links.
    pub(super) are_independent: bool,
}

impl Cells {
    /// The `occupied` cells are kept whatever the mask.
    pub(super) fn new(
        tiling: Tiling,
        settings: &CarSettings,
        sites: &Sites,
        occupied: Vec<Key>,
    ) -> Result<Self> {
        let mut keys = match &settings.cells {
            CellChoice::All | CellChoice::Given(..) => tiling.keys(&sites.points()[0]),
            CellChoice::Holding(points) => points
                .points()
                .iter()
                .map(|point| tiling.key(point))
                .collect(),
            CellChoice::Within(region) => {
                let contains = region.membership(sites.geometry());
                let all = tiling.keys(&sites.points()[0]);
                all.into_par_iter()
                    .filter(|key| contains(sites.geometry().coordinates(&tiling.centre(*key))))
                    .collect()
            }
        };
        keys.par_sort();
        if !occupied.iter().any(|key| keys.binary_search(key).is_ok()) {
            refuse!(
                "the mask holds none of the data's cells; check that it is in the data's \
                 coordinates"
            );
        }
        keys.extend(occupied);
        keys.par_sort();
        keys.dedup();
        if settings.blocks > 1 && 4 * settings.blocks > keys.len() {
            refuse!(
                "{} cells cannot make {} blocks; lower --blocks, or give a finer --lattice",
                keys.len(),
                settings.blocks
            );
        }
        let mut groups = match settings.blocks {
            1 => vec![Vec::from_iter(0..keys.len() as u32)],
            count => balanced_clusters(
                &Vec::from_iter(keys.iter().map(|key| tiling.centre(*key))),
                count,
            ),
        };
        groups.iter_mut().for_each(|group| group.sort_unstable());
        let mut numbers = Vec::from_iter(keys.iter().map(|key| (*key, 0)));
        groups
            .iter()
            .flatten()
            .zip(0..)
            .for_each(|(&at, number)| numbers[at as usize].1 = number);
        let keys = groups
            .iter()
            .flatten()
            .map(|&at| keys[at as usize])
            .collect();
        let mut cells = Self {
            tiling,
            numbers,
            keys,
            first: 0,
            blocks: Vec::new(),
            are_independent: settings.fine_scale.is_some(),
        };
        let mut start = 0;
        for group in groups {
            let span = start..start + group.len();
            start = span.end;
            if cells.are_independent {
                cells.blocks.push(Car::independent(span));
                continue;
            }
            let rectangle = cells
                .rectangle(&cells.keys[span.clone()])
                .filter(|_| settings.order == 1);
            let links = cells.links(span.clone(), settings.order);
            cells.blocks.push(Car::new(
                span.clone(),
                (links, settings.averages),
                rectangle,
                || cells.positions(span),
            ));
        }
        Ok(cells)
    }

    /// The sides of the rectangle that some cells fill, if they do.
    fn rectangle(&self, keys: &[Key]) -> Option<[usize; 2]> {
        let side = |axis: usize| {
            let places = || keys.iter().map(|key| key[axis]);
            Some((places().max()? - places().min()? + 1) as usize)
        };
        Some([side(0)?, side(1)?])
            .filter(|[a, b]| matches!(self.tiling, Tiling::Flat(_)) && a * b == keys.len())
    }

    /// Among a block's cells, counted from its first.
    fn links(&self, span: std::ops::Range<usize>, order: usize) -> Lists<u32> {
        let nearest = Lists::build(span.len(), |at, list| {
            self.tiling
                .visit_neighbors(self.keys[span.start + at], |key| {
                    list.extend(
                        self.number(key)
                            .filter(|cell| span.contains(cell))
                            .map(|cell| (cell - span.start) as u32),
                    );
                });
            list.sort_unstable();
            list.dedup();
        });
        if order == 1 {
            return nearest;
        }
        Lists::build(span.len(), |at, list| {
            list.push(at as u32);
            for _ in 0..order {
                (0..list.len())
                    .for_each(|reached| list.extend(nearest.get(list[reached] as usize)));
                list.sort_unstable();
                list.dedup();
            }
            list.retain(|&other| other as usize != at);
        })
    }

    fn number(&self, key: Key) -> Option<usize> {
        self.numbers
            .binary_search_by_key(&key, |entry| entry.0)
            .ok()
            .map(|at| self.numbers[at].1 as usize)
    }

    pub(super) fn len(&self) -> usize {
        self.blocks.last().map_or(0, |last| last.cells.end)
    }

    /// Frees all but what factoring some blocks takes.
    pub(super) fn keep_only(&mut self, blocks: &std::ops::Range<usize>) {
        let cells = self.blocks[blocks.start].cells.start..self.blocks[blocks.end - 1].cells.end;
        self.numbers = Vec::new();
        self.first = cells.start;
        self.keys = self.keys[cells].to_vec();
        self.blocks
            .iter_mut()
            .enumerate()
            .filter(|(at, _)| !blocks.contains(at))
            .for_each(|(_, block)| block.forget_links());
    }

    pub(super) fn locate(&self, point: &Point) -> Option<usize> {
        self.number(self.tiling.key(point))
    }

    pub(super) fn block_of(&self, cell: usize) -> usize {
        self.blocks.partition_point(|block| block.cells.end <= cell)
    }

    pub(super) fn centres(&self) -> impl Iterator<Item = Point> {
        self.keys.iter().map(|key| self.tiling.centre(*key))
    }

    pub(super) fn positions(&self, span: std::ops::Range<usize>) -> Vec<[f32; 3]> {
        self.keys[span.start - self.first..span.end - self.first]
            .iter()
            .map(|key| self.tiling.position(*key))
            .collect()
    }
}
