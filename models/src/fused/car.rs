//! One block's conditional autoregression. Its precision is (I - dependence H / top) / variance,
//! where H marks the neighbours and `top` is its largest eigenvalue. So Ma and Kang's gamma is
//! dependence / top. If cells follow their neighbours' mean, I is replaced by the numbers of
//! neighbours, and `top` is one.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::OnceLock;

use fieldwalk_numerics::dense::dot;
use fieldwalk_numerics::lists::Lists;
use fieldwalk_numerics::sparse::{Elimination, Entries};
use rayon::prelude::*;

/// The log determinant is tabulated in u = atanh(dependence), from minus this to this, in panels of
/// unit width. It is analytic within pi / 2 of that line, so this many Chebyshev nodes leave about
/// 1e-10 for each cell.
const PANELS_EACH_WAY: usize = 12;
const NODES: usize = 12;
/// From this u on, only the few eigenvalues next to the top still bend it. So panels are this wide,
/// with twice the nodes.
const WIDE: usize = 4;

enum Determinant {
    /// On a rectangle each eigenvalue of H is a sum of one from each axis.
    Closed([Vec<f64>; 2]),
    /// Each node is factored when it is first needed.
    Table(Elimination, Vec<OnceLock<Option<f64>>>),
}

pub(super) struct Car {
    pub(super) cells: Range<usize>,
    pub(super) links: Lists<u32>,
    pub(super) top: f64,
    pub(super) averages: bool,
    determinant: Determinant,
}

/// The precision at variance one, plus `ridge` I, with a border of one column if that is not empty.
struct Plain<'a> {
    links: &'a Lists<u32>,
    gamma: f64,
    averages: bool,
    ridge: f64,
    border: &'a [f64],
}

fn diagonal(links: &Lists<u32>, averages: bool, cell: usize) -> f64 {
    if averages {
        links.get(cell).len().max(1) as f64
    } else {
        1.0
    }
}

impl<'a> Plain<'a> {
    /// I - `gamma` H.
    fn new(links: &'a Lists<u32>, gamma: f64, border: &'a [f64]) -> Self {
        Self {
            links,
            gamma,
            averages: false,
            ridge: 0.0,
            border,
        }
    }
}

impl Entries for Plain<'_> {
    fn row(&self, node: usize, mut add: impl FnMut(usize, f64)) {
        add(node, diagonal(self.links, self.averages, node) + self.ridge);
        self.links
            .get(node)
            .iter()
            .for_each(|&other| add(other as usize, -self.gamma));
        self.border
            .get(node)
            .into_iter()
            .for_each(|value| add(self.links.count(), *value));
    }
}

fn analyse(links: &Lists<u32>, positions: &[[f32; 3]]) -> Elimination {
    Elimination::new(
        positions,
        1,
        &Plain::new(links, 0.0, &vec![0.0; links.count()]),
    )
}

/// Noda's inverse iteration, whose shifts fall to the largest eigenvalue from above, and
/// quadratically.
fn largest_eigenvalue(links: &Lists<u32>, elimination: &Elimination) -> f64 {
    let degrees = (0..links.count()).map(|cell| links.get(cell).len());
    let mut bound = degrees.max().unwrap_or(0) as f64;
    let mut vector = vec![1.0; links.count()];
    for _ in 0..40 {
        let image = Vec::from_iter((0..vector.len()).map(|cell| {
            links
                .get(cell)
                .iter()
                .map(|&other| vector[other as usize])
                .sum()
        }));
        let is_open = bound - dot(&vector, &image) / dot(&vector, &vector) > 1e-11 * bound;
        let plain = Plain::new(links, bound.recip(), &vector);
        let Some((_, factor)) = is_open.then(|| elimination.factor(&plain)).flatten() else {
            break;
        };
        let next = factor.draw(&[-1.0], None);
        bound *= 1.0
            - vector
                .iter()
                .zip(&next)
                .map(|(old, new)| old / new)
                .fold(1.0, f64::min)
                .max(0.0);
        let largest = next.iter().copied().fold(0.0, f64::max);
        vector = next
            .iter()
            .map(|value| (value / largest).max(1e-200))
            .collect();
    }
    bound
}

impl Car {
    /// `rectangle` has the sides of a full first-order lattice.
    pub(super) fn new(
        cells: Range<usize>,
        (links, averages): (Lists<u32>, bool),
        rectangle: Option<[usize; 2]>,
        positions: impl FnOnce() -> Vec<[f32; 3]>,
    ) -> Self {
        let (top, determinant) = match rectangle.filter(|_| !averages) {
            Some(sides) => {
                let axes = sides.map(|side| {
                    Vec::from_iter(
                        (1..=side).map(|k| 2.0 * (PI * k as f64 / (side + 1) as f64).cos()),
                    )
                });
                (axes[0][0] + axes[1][0], Determinant::Closed(axes))
            }
            None => {
                let elimination = analyse(&links, &positions());
                let nodes = vec![OnceLock::new(); 2 * PANELS_EACH_WAY * NODES];
                (
                    if averages {
                        1.0
                    } else {
                        largest_eigenvalue(&links, &elimination)
                    },
                    Determinant::Table(elimination, nodes),
                )
            }
        };
        // It is at least one wherever there is a link.
        Self {
            cells,
            links,
            top: top.max(1.0),
            averages,
            determinant,
        }
    }

    /// With no links, so that H is zero.
    pub(super) fn independent(cells: Range<usize>) -> Self {
        Self {
            links: Lists::build(cells.len(), |_, _| ()),
            top: 1.0,
            averages: false,
            determinant: Determinant::Closed([vec![0.0; cells.len()], vec![0.0]]),
            cells,
        }
    }

    /// For a block that another process factors.
    pub(super) fn forget_links(&mut self) {
        self.links = Lists::build(0, |_, _| ());
        self.determinant = Determinant::Closed(Default::default());
    }

    /// A cell's entry of the precision, at variance one.
    pub(super) fn diagonal(&self, cell: usize) -> f64 {
        diagonal(&self.links, self.averages, cell)
    }

    fn plain(&self, dependence: f64) -> Plain<'_> {
        Plain {
            averages: self.averages,
            ..Plain::new(&self.links, dependence / self.top, &[])
        }
    }

    /// log |I - gamma H|.
    pub(super) fn log_determinant(&self, dependence: f64) -> Option<f64> {
        match &self.determinant {
            Determinant::Table(elimination, _) => {
                elimination.log_determinant(&self.plain(dependence))
            }
            Determinant::Closed(axes) => {
                let gamma = dependence / self.top;
                let [short, long] = if axes[0].len() < axes[1].len() {
                    [0, 1]
                } else {
                    [1, 0]
                };
                // Eight factors cannot underflow, and share a logarithm.
                let along = |own: &f64| {
                    let product = |some: &[f64]| {
                        some.iter()
                            .map(|other| 1.0 - gamma * (own + other))
                            .product::<f64>()
                            .ln()
                    };
                    axes[long].chunks(8).map(product).sum::<f64>()
                };
                Some(axes[short].iter().map(along).sum::<f64>()).filter(|sum| sum.is_finite())
            }
        }
    }

    /// The same, with no factorization once the table has its panel.
    pub(super) fn tabulated_log_determinant(&self, dependence: f64) -> Option<f64> {
        let place = dependence.atanh() + PANELS_EACH_WAY as f64;
        let (Determinant::Table(_, nodes), true) = (
            &self.determinant,
            (0.0..2.0 * PANELS_EACH_WAY as f64).contains(&place),
        ) else {
            return self.log_determinant(dependence);
        };
        let is_wide = place >= (PANELS_EACH_WAY + WIDE) as f64;
        let width = if is_wide { WIDE as f64 } else { 1.0 };
        let count = if is_wide { 2 * NODES } else { NODES };
        let low = (place / width).floor() * width;
        let first = low as usize;
        let angle = |node: usize| PI * (node as f64 + 0.5) / count as f64;
        // Threads may wait for a node, which is safe only because its factorization takes no part
        // in the pool.
        let height = |node: usize| {
            let u = low - PANELS_EACH_WAY as f64 + 0.5 * width + 0.5 * width * angle(node).cos();
            *nodes[first * NODES + node].get_or_init(|| self.log_determinant(u.tanh()))
        };
        let is_ready = nodes[first * NODES..][..count]
            .iter()
            .all(|node| node.get().is_some());
        let heights: Vec<f64> = (0..count)
            .into_par_iter()
            .with_min_len(if is_ready { count } else { 1 })
            .map(height)
            .collect::<Option<_>>()?;
        let own = (2.0 * (place - low) / width - 1.0).acos();
        let term = |degree: usize| {
            let sum: f64 = heights
                .iter()
                .enumerate()
                .map(|(node, height)| height * (degree as f64 * angle(node)).cos())
                .sum();
            sum * (degree as f64 * own).cos() * if degree == 0 { 1.0 } else { 2.0 }
        };
        Some((0..count).map(term).sum::<f64>() / count as f64)
    }

    /// A cell's mean variance at variance one, which is the slope of the log determinant along a
    /// ridge, for each cell.
    pub(super) fn inflation(&self, dependence: f64) -> Option<f64> {
        let step = 1e-3 * (1.0 - dependence.abs());
        let count = self.cells.len() as f64;
        let with = |ridge: f64| match &self.determinant {
            Determinant::Table(elimination, _) => elimination.log_determinant(&Plain {
                ridge,
                ..self.plain(dependence)
            }),
            Determinant::Closed(_) => {
                Some(count * ridge.ln_1p() + self.log_determinant(dependence / (1.0 + ridge))?)
            }
        };
        Some((with(step)? - with(-step)?) / (2.0 * step * count))
    }

    /// Turns standard normal numbers into a draw with the variance parameter one.
    pub(super) fn draw(
        &self,
        dependence: f64,
        positions: &[[f32; 3]],
        normals: Vec<f64>,
    ) -> Option<Vec<f64>> {
        Some(
            analyse(&self.links, positions)
                .factor(&self.plain(dependence))?
                .1
                .draw(&[0.0], Some(normals)),
        )
    }
}
