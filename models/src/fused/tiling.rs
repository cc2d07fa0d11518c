//! How space is cut into cells, before it is known which of them the lattice keeps.

use std::collections::HashSet;
use std::f64::consts::PI;

use fieldwalk_numerics::fft::cells_of;
use fieldwalk_numerics::lists::Lists;
use fieldwalk_spatial::{
    Axis, Cube, EARTH_RADIUS_KM, KdTree, Lattice, Point, Sites, usual_spacing,
};
use rayon::prelude::*;

use super::domain::Domain;
use super::settings::{CarSettings, CellChoice};
use crate::core::error::{Result, refuse};

const MOST_CELLS: f64 = (1u64 << 25) as f64;
const PADDING: f64 = 0.2;
/// Scattered data gets up to this many cells for each site,
const CELLS_PER_SITE: f64 = 8.0;
/// but no more than this or half the sites, whichever is larger.
const AFFORDABLE_CELLS: f64 = 60_000.0;
/// Halvings in the search for the width of independent cells.
const BISECTIONS: usize = 7;

/// A cell's place in a flat lattice or on the cube, or a given cell's number.
pub(super) type Key = [i32; 3];

pub(super) enum Tiling {
    Flat(Lattice),
    Sphere(Cube, Domain),
    Given {
        centres: Vec<Point>,
        tree: KdTree,
        links: Lists<u32>,
        step: f64,
    },
}

fn spacing_of(sites: &Sites) -> f64 {
    usual_spacing(sites, &Vec::from_iter(0..sites.space_axes()))
}

fn check_size(cells: f64) -> Result<()> {
    if cells > MOST_CELLS || cells.is_nan() {
        refuse!(
            "the lattice has {cells:.3e} cells, and the limit is {MOST_CELLS}; give a coarser \
             --lattice, or less --padding"
        );
    }
    Ok(())
}

/// Adds whole cells until the domain is covered.
fn extended(mut lattice: Lattice, domain: Domain) -> Result<Lattice> {
    let Domain::Flat { axes, low, high } = domain else {
        return Ok(lattice);
    };
    let mut cells = 1.0;
    for (at, axis) in lattice.axes.iter_mut().enumerate().take(axes) {
        // A footprint that ends on a cell's edge, as rounded, needs no further cell.
        let [first, last] = [(low, 0.01), (high, -0.01)]
            .map(|(corner, slack)| (axis.position(corner[at]) + slack).round());
        let first = first.min(0.0);
        let last = last.max(axis.count as f64 - 1.0);
        cells *= last - first + 1.0;
        *axis = Axis {
            origin: axis.origin + first * axis.step,
            count: (last - first + 1.0) as usize,
            ..*axis
        };
    }
    check_size(cells).map(|()| lattice)
}

impl Tiling {
    /// The second domain covers any mask too. Cells that nobody asked for are at least `least_step`
    /// wide.
    pub(super) fn new(
        settings: &CarSettings,
        sites: &Sites,
        [of_data, domain]: [Domain; 2],
        least_step: f64,
    ) -> Result<Self> {
        if let CellChoice::Given(centres, pairs) = &settings.cells {
            return Self::given(centres, pairs);
        }
        if let (Some(each), None) = (settings.fine_scale, &settings.lattice) {
            let domain = domain.padded(settings.padding.unwrap_or(0.0));
            return Self::holding(each, sites, domain, least_step);
        }
        let count = sites.len() as f64;
        let is_flat = matches!(domain, Domain::Flat { .. });
        let is_own = |lattice: &Lattice| {
            lattice.axes[..sites.space_axes()]
                .iter()
                .all(|axis| axis.step >= least_step)
                && lattice.cells() <= 16 * sites.len()
                && sites
                    .points()
                    .iter()
                    .all(|point| lattice.nearest(point).1 == [0.0; 4])
        };
        let (own, step) = match &settings.lattice {
            Some(counts)
                if counts.iter().any(|count| *count < 2)
                    || is_flat && counts.len() != sites.space_axes() =>
            {
                refuse!(
                    "--lattice needs a size of at least 2 for each of the {} coordinates",
                    sites.space_axes()
                )
            }
            Some(counts) => {
                let step = domain.step_for(counts.iter().map(|count| *count as f64).product());
                (
                    is_flat.then(|| Lattice::with_counts(sites, counts)),
                    Some(step),
                )
            }
            None => (
                is_flat
                    .then(|| Lattice::detect(sites).ok().filter(is_own))
                    .flatten(),
                None,
            ),
        };
        let domain = domain.padded(settings.padding.unwrap_or(
            if own.is_none() && step.is_none() {
                PADDING
            } else {
                0.0
            },
        ));
        if let Some(lattice) = own {
            return extended(lattice, domain).map(Self::Flat);
        }
        let step = step.unwrap_or_else(|| {
            let wanted = spacing_of(sites)
                .min(of_data.step_for(count))
                .max(of_data.step_for(CELLS_PER_SITE * count));
            wanted
                .max(domain.step_for(AFFORDABLE_CELLS.max(0.5 * count)))
                .max(least_step)
        });
        Self::even(domain, step)
    }

    /// With about `each` sites in a cell that has any, however they cluster.
    fn holding(each: usize, sites: &Sites, domain: Domain, least_step: f64) -> Result<Self> {
        let places = sites.count_places() as f64;
        let wanted = (places / each as f64).max(1.0);
        let step_for = |cells: f64| domain.step_for(cells).max(least_step);
        let mut fine = step_for(AFFORDABLE_CELLS.max(0.5 * places));
        let mut coarse = step_for(wanted);
        for _ in 0..BISECTIONS {
            let middle = fine.sqrt() * coarse.sqrt();
            if Self::even(domain, middle)?.cells_holding(sites.points().iter()) as f64 > wanted {
                fine = middle;
            } else {
                coarse = middle;
            }
        }
        Self::even(domain, coarse)
    }

    /// How many different cells hold the points.
    pub(super) fn cells_holding<'a>(&self, points: impl Iterator<Item = &'a Point>) -> usize {
        let mut keys = Vec::from_iter(points.map(|point| self.key(point)));
        keys.par_sort_unstable();
        keys.dedup();
        keys.len()
    }

    fn even(domain: Domain, step: f64) -> Result<Self> {
        match domain {
            Domain::Flat { axes, low, .. } => {
                let axis = |at: usize| {
                    if at < axes {
                        Axis {
                            origin: low[at],
                            step,
                            ..Axis::UNUSED
                        }
                    } else {
                        Axis::UNUSED
                    }
                };
                extended(
                    Lattice {
                        axes: std::array::from_fn(axis),
                    },
                    domain,
                )
                .map(Self::Flat)
            }
            Domain::Cap { .. } => {
                check_size(domain.measure() / (step * step))?;
                Ok(Self::Sphere(
                    Cube::with_cells(4.0 * PI * (EARTH_RADIUS_KM / step).powi(2)),
                    domain,
                ))
            }
        }
    }

    fn given(centres: &Sites, pairs: &[[usize; 2]]) -> Result<Self> {
        check_size(centres.len() as f64)?;
        if centres.is_empty()
            || pairs
                .iter()
                .any(|[a, b]| a == b || *a.max(b) >= centres.len())
        {
            refuse!(
                "each pair of neighbours must be two different ones of the {} cells",
                centres.len()
            );
        }
        Ok(Self::Given {
            centres: centres.points().to_vec(),
            tree: KdTree::new(centres.points().iter().copied()),
            links: Lists::gather(
                centres.len(),
                pairs
                    .iter()
                    .flat_map(|&[a, b]| [(a, b as u32), (b, a as u32)]),
            ),
            step: spacing_of(centres),
        })
    }

    /// Its cells; on the sphere, roughly.
    pub(super) fn count(&self) -> f64 {
        match self {
            Self::Flat(lattice) => lattice.cells() as f64,
            Self::Sphere(cube, domain) => domain.measure() / cube.step().powi(2),
            Self::Given { centres, .. } => centres.len() as f64,
        }
    }

    /// Over the same ground with about `most` cells, which must be dozens at least. Given cells
    /// make way for a lattice over the data's domain.
    pub(super) fn coarsened(self, most: f64, of_data: Domain) -> Result<Self> {
        const STRETCH: f64 = 1.1;
        match self {
            Self::Flat(mut lattice) => {
                while lattice.cells() as f64 > most {
                    for axis in lattice.axes.iter_mut().filter(|axis| axis.count > 2) {
                        let count = ((axis.count as f64 / STRETCH) as usize).max(2);
                        axis.step *= (axis.count - 1) as f64 / (count - 1) as f64;
                        axis.count = count;
                    }
                }
                Ok(Self::Flat(lattice))
            }
            Self::Sphere(_, domain) => Self::even(domain, domain.step_for(most)),
            Self::Given { .. } => Self::even(of_data, of_data.step_for(most)),
        }
    }

    /// A cell's narrowest width, roughly.
    pub(super) fn step(&self) -> f64 {
        match self {
            Self::Flat(lattice) => lattice
                .axes
                .iter()
                .filter(|axis| axis.count > 1)
                .fold(f64::INFINITY, |least, axis| least.min(axis.step)),
            Self::Sphere(cube, _) => cube.step(),
            Self::Given { step, .. } => *step,
        }
    }

    pub(super) fn key(&self, point: &Point) -> Key {
        match self {
            Self::Flat(lattice) => std::array::from_fn(|axis| {
                (lattice.axes[axis].position(point[axis]) + 0.5).floor() as i32
            }),
            Self::Sphere(cube, _) => cube.cell(point),
            Self::Given { tree, .. } => {
                let mut found = Vec::new();
                tree.nearest(point, 1, u32::MAX, &mut found);
                [found[0].index as i32, 0, 0]
            }
        }
    }

    pub(super) fn centre(&self, key: Key) -> Point {
        match self {
            Self::Flat(Lattice { axes }) => std::array::from_fn(|at| {
                axes.get(at)
                    .map_or(0.0, |axis| axis.origin + axis.step * f64::from(key[at]))
            }),
            Self::Sphere(cube, _) => cube.centre(key),
            Self::Given { centres, .. } => centres[key[0] as usize],
        }
    }

    /// Where straight cuts make short separators.
    pub(super) fn position(&self, key: Key) -> [f32; 3] {
        match self {
            Self::Given { centres, .. } => std::array::from_fn(|axis| {
                (centres[key[0] as usize][axis] - centres[0][axis]) as f32
            }),
            _ => key.map(|place| place as f32),
        }
    }

    pub(super) fn visit_neighbors(&self, key @ [i, j, _]: Key, visit: impl FnMut(Key)) {
        match self {
            Self::Flat(lattice) => {
                let sides = [[i - 1, j, 0], [i + 1, j, 0], [i, j - 1, 0], [i, j + 1, 0]];
                sides
                    .into_iter()
                    .take(if lattice.axes[1].count > 1 { 4 } else { 2 })
                    .for_each(visit);
            }
            Self::Sphere(cube, _) => cube.neighbors(key).into_iter().for_each(visit),
            Self::Given { links, .. } => links
                .get(i as usize)
                .iter()
                .map(|&other| [other as i32, 0, 0])
                .for_each(visit),
        }
    }

    /// All cells of the domain, of which `inside` is a point.
    pub(super) fn keys(&self, inside: &Point) -> Vec<Key> {
        match self {
            Self::Flat(lattice) => cells_of(lattice.shape())
                .map(|place| place.map(|at| at as i32))
                .collect(),
            Self::Given { centres, .. } => (0..centres.len() as i32).map(|at| [at, 0, 0]).collect(),
            Self::Sphere(cube, domain) => {
                let mut keys = vec![cube.cell(inside)];
                let mut seen = HashSet::from([cube.cell(inside)]);
                let mut done = 0;
                while let Some(&key) = keys.get(done) {
                    let is_new = |next: &Key| {
                        seen.insert(*next) && domain.is_near(&cube.centre(*next), cube.step())
                    };
                    keys.extend(cube.neighbors(key).into_iter().filter(is_new));
                    done += 1;
                }
                keys
            }
        }
    }
}
