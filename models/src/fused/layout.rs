//! The basis and the lattice for some data, and any rows' weights on them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fieldwalk_chains::{Array, Dimension, Variable};
use fieldwalk_numerics::lists::Lists;
use fieldwalk_spatial::{Geometry, Point, Sites};
use rayon::prelude::*;

use super::basis::Basis;
use super::cells::Cells;
use super::domain::Domain;
use super::footprint::{Quadrature, extents, outlines};
use super::settings::{CarSettings, CellChoice, FusedSettings};
use super::tiling::Tiling;
use crate::core::error::{Result, refuse};
use crate::core::observations::{Inputs, Noise};
use crate::engines::subsample::noise_columns;

/// A footprint links all its cells to each other, so its cost is the cube of their number.
const MOST_FOOTPRINT_CELLS: f64 = 1024.0;
/// Cells that nobody asked for lie no more than this many across a footprint.
const CELLS_ACROSS: f64 = 16.0;
/// A resolution's functions add up to about 2 within the data, and to 0.6 at the corners of its
/// box.
const FADED: f64 = 0.5;

pub(super) struct Layout {
    geometry: Geometry,
    pub(super) dimensions: usize,
    pub(super) basis: Basis,
    pub(super) cells: Option<Cells>,
    /// The functions that had no data under them.
    dropped: usize,
}

/// Rows of [A S X], or for observations of [A S X y].
pub(super) struct Design {
    /// Each row's cells, and each cell's rows, with the shares.
    pub(super) cells: Lists<(u32, f64)>,
    pub(super) rows: Lists<(u32, f64)>,
    /// The other columns, ascending.
    pub(super) border: Lists<(u32, f64)>,
    pub(super) noise: Vec<Noise>,
}

impl Design {
    pub(super) fn new(
        cells: Lists<(u32, f64)>,
        cell_count: usize,
        border: Lists<(u32, f64)>,
        noise: Vec<Noise>,
    ) -> Self {
        let pairs = (0..noise.len()).flat_map(|row| {
            cells
                .get(row)
                .iter()
                .map(move |&(cell, share)| (cell as usize, (row as u32, share)))
        });
        Self {
            rows: Lists::gather(cell_count, pairs),
            cells,
            border,
            noise,
        }
    }
}

fn check(settings: &FusedSettings, sites: &Sites) -> Result<()> {
    if sites.has_time() || sites.geometry() == Geometry::Plane && sites.space_axes() > 2 {
        refuse!(
            "fused and frk work on a line, a plane or the sphere, without time; use nngp, or fit \
             one layer or period"
        );
    }
    let Some(CarSettings {
        padding,
        cells,
        order,
        blocks,
        fine_scale,
        ..
    }) = &settings.car
    else {
        return Ok(());
    };
    if !(1..=CarSettings::HIGHEST_ORDER).contains(order)
        || !(1..=CarSettings::MOST_BLOCKS).contains(blocks)
    {
        refuse!(
            "the lattice takes a --neighbor-order from 1 to {}, and from 1 to {} --blocks",
            CarSettings::HIGHEST_ORDER,
            CarSettings::MOST_BLOCKS
        );
    }
    if fine_scale.is_some_and(|sites| sites < 2) {
        refuse!(
            "with one site in a cell, fine-scale variation is the nugget; give --fine-scale 2 or \
             more, or 0 for none"
        );
    }
    if padding.is_some_and(|share| !(0.0..f64::INFINITY).contains(&share)) {
        refuse!("the padding must be a number from 0 up");
    }
    let is_alike = match cells {
        CellChoice::All => true,
        CellChoice::Within(_) => sites.space_axes() > 1,
        CellChoice::Holding(own) | CellChoice::Given(own, _) => {
            (own.geometry(), own.space_axes(), own.has_time())
                == (sites.geometry(), sites.space_axes(), false)
                && own.points().as_flattened().iter().all(|x| x.is_finite())
        }
    };
    if !is_alike {
        refuse!(
            "the mask or the cells must have the data's coordinates; on a line, give a mask as a \
             table of points"
        );
    }
    Ok(())
}

/// What the domain must cover for a mask's sake.
fn mask_points(car: Option<&CarSettings>, geometry: Geometry) -> Vec<Point> {
    match car.map(|car| &car.cells) {
        Some(CellChoice::Holding(points)) => points.points().to_vec(),
        Some(CellChoice::Within(region)) => {
            let inner = region
                .cover(geometry, 200)
                .into_iter()
                .map(|(point, _)| point);
            region
                .polygons
                .iter()
                .flatten()
                .flatten()
                .copied()
                .chain(inner)
                .map(|point| geometry.embed(point))
                .collect()
        }
        _ => Vec::new(),
    }
}

/// Sorts terms by column, and sums those of one column.
fn merge(terms: &mut Vec<(u32, f64)>) {
    terms.sort_by_key(|term| term.0);
    terms.dedup_by(|later, earlier| {
        let is_same = later.0 == earlier.0;
        earlier.1 += if is_same { later.1 } else { 0.0 };
        is_same
    });
}

/// About how many cells each row lies in.
pub(super) fn footprint_cells(inputs: &Inputs, tiling: &Tiling) -> impl Iterator<Item = f64> {
    (0..inputs.len()).map(|row| {
        extents(inputs, row)
            .iter()
            .map(|extent| extent / tiling.step() + 1.0)
            .product()
    })
}

fn check_footprints(inputs: &Inputs, tiling: &Tiling) -> Result<()> {
    let most = footprint_cells(inputs, tiling).fold(0.0, f64::max);
    if most > MOST_FOOTPRINT_CELLS {
        refuse!(
            "a footprint covers about {most:.0} cells, and the limit is {MOST_FOOTPRINT_CELLS}; \
             fit with a coarser --lattice, or predict large regions with --over"
        );
    }
    Ok(())
}

/// All the functions and cells that there might be, which take no memory yet.
pub(super) struct Groundwork {
    /// Of the data.
    pub(super) domain: Domain,
    basis: Basis,
    pub(super) tiling: Option<Tiling>,
}

impl Groundwork {
    pub(super) fn new(settings: &FusedSettings, inputs: &Inputs) -> Result<Self> {
        let sites = &inputs.sites;
        let car = settings.car.as_ref();
        check(settings, sites)?;
        let points = sites.points().iter().copied().chain(outlines(inputs));
        let own = Domain::around(sites, points.clone());
        if !own.measure().is_normal() {
            refuse!(
                "a coordinate does not vary, so there is nothing to lay a basis or a lattice \
                 over; check --coords"
            );
        }
        let basis = Basis::new(&settings.basis, own, inputs.len())?;
        if basis.len() == 0 && !settings.has_links() {
            refuse!(
                "frk without basis functions has no field; raise --resolutions, or use --model \
                 fused"
            );
        }
        let domain = Domain::around(sites, points.chain(mask_points(car, sites.geometry())));
        let widest = (0..inputs.len())
            .flat_map(|row| extents(inputs, row))
            .fold(0.0, f64::max);
        let tiling = car
            .map(|car| Tiling::new(car, sites, [own, domain], widest / CELLS_ACROSS))
            .transpose()?;
        tiling
            .iter()
            .try_for_each(|tiling| check_footprints(inputs, tiling))?;
        Ok(Self {
            domain: own,
            basis,
            tiling,
        })
    }
}

impl Layout {
    pub(super) fn new(settings: &FusedSettings, inputs: &Inputs) -> Result<Self> {
        Self::on_groundwork(
            Groundwork::new(settings, inputs)?,
            settings.car.as_ref(),
            inputs,
        )
    }

    pub(super) fn on_groundwork(
        groundwork: Groundwork,
        car: Option<&CarSettings>,
        inputs: &Inputs,
    ) -> Result<Self> {
        let Groundwork {
            domain,
            basis,
            tiling,
        } = groundwork;
        let sites = &inputs.sites;
        let quadrature = Quadrature::new(tiling.as_ref(), &basis.spacings);
        let has_data = Vec::from_iter((0..basis.len()).map(|_| AtomicBool::new(false)));
        let mark = |flag: &AtomicBool| flag.load(Relaxed) || flag.swap(true, Relaxed);
        (0..inputs.len()).into_par_iter().for_each(|row| {
            quadrature.visit(inputs, row, |point, _| {
                basis
                    .at(point)
                    .for_each(|(at, _)| _ = mark(&has_data[at as usize]))
            });
        });
        let occupied = Lists::build(inputs.len(), |row, keys| {
            tiling.iter().for_each(|tiling| {
                quadrature.visit(inputs, row, |point, _| keys.push(tiling.key(point)))
            });
            keys.sort_unstable();
            keys.dedup();
        });
        let cells = tiling
            .zip(car)
            .map(|(tiling, car)| Cells::new(tiling, car, sites, occupied.items().to_vec()));
        let basis = basis.keeping(|at| has_data[at].load(Relaxed));
        let geometry = sites.geometry();
        let dropped = has_data.len() - basis.len();
        Ok(Self {
            geometry,
            dimensions: domain.dimensions(),
            basis,
            cells: cells.transpose()?,
            dropped,
        })
    }

    pub(super) fn cell_count(&self) -> usize {
        self.cells.as_ref().map_or(0, Cells::len)
    }

    pub(super) fn blocks(&self) -> &[super::car::Car] {
        self.cells.as_ref().map_or(&[], |cells| &cells.blocks)
    }

    /// Whether its cells are fixed rank kriging's fine-scale variation.
    pub(super) fn has_fine_scale(&self) -> bool {
        self.cells
            .as_ref()
            .is_some_and(|cells| cells.are_independent)
    }

    /// `last(row, column)` gives the `count` columns after the basis's.
    pub(super) fn design(
        &self,
        inputs: &Inputs,
        count: usize,
        last: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Result<Design> {
        let tiling = self.cells.as_ref().map(|cells| &cells.tiling);
        tiling
            .iter()
            .try_for_each(|tiling| check_footprints(inputs, tiling))?;
        let quadrature = Quadrature::new(tiling, &self.basis.spacings);
        let cells = Lists::build(inputs.len(), |row, terms| {
            if let Some(cells) = &self.cells {
                quadrature.visit(inputs, row, |point, share| {
                    terms.extend(cells.locate(point).map(|cell| (cell as u32, share)))
                });
                merge(terms);
            }
        });
        let border = Lists::build(inputs.len(), |row, terms| {
            quadrature.visit(inputs, row, |point, share| {
                terms.extend(self.basis.at(point).map(|(at, value)| (at, share * value)))
            });
            if inputs.footprints.is_some() {
                merge(terms);
            }
            terms.extend(
                (0..count).map(|column| ((self.basis.len() + column) as u32, last(row, column))),
            );
        });
        Ok(Design::new(
            cells,
            self.cell_count(),
            border,
            (0..inputs.len()).map(|row| inputs.noise(row)).collect(),
        ))
    }

    /// With `count` columns of noise after the basis's.
    pub(super) fn synthetic_design(&self, inputs: &Inputs, count: usize) -> Result<Design> {
        let columns = noise_columns(count, inputs.len());
        self.design(inputs, count, |row, column| columns[column][row])
    }

    /// Whether the lattice holds a point, and every resolution has functions about it.
    pub(super) fn supports(&self, point: &Point) -> bool {
        let mut sums = vec![0.0; self.basis.spacings.len()];
        self.basis
            .at(point)
            .for_each(|(at, value)| sums[self.basis.functions[at as usize].resolution] += value);
        sums.iter().all(|sum| *sum >= FADED)
            && self
                .cells
                .as_ref()
                .is_none_or(|cells| cells.are_independent || cells.locate(point).is_some())
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let counts =
            Vec::from_iter(self.basis.spans().map(|span| span.len().to_string())).join(" + ");
        let dropped = if self.dropped > 0 {
            format!("; {} had no data under them", self.dropped)
        } else {
            String::new()
        };
        let basis =
            (self.basis.len() > 0).then(|| format!("the basis has {counts} functions{dropped}"));
        let lattice = self.cells.as_ref().map(|cells| {
            let step = cells.tiling.step();
            let top = cells.blocks[0].top;
            let width = format!("{step:.2e}").parse().unwrap_or(step);
            let gamma = if cells.are_independent {
                ", with independent effects".to_owned()
            } else if cells.blocks.len() == 1 {
                format!("; Ma and Kang's gamma is lattice_dependence / {top:.6}")
            } else {
                String::new()
            };
            format!(
                "the lattice has {} cells, about {width} wide{gamma}",
                cells.len()
            )
        });
        basis.into_iter().chain(lattice).collect()
    }

    /// Where the basis functions and the cells are, as arrays of a group.
    pub(super) fn arrays(&self, group: &str, axis_names: &[String]) -> Vec<Array> {
        let array = |noun: &str, name: &str, count: usize, values: Vec<f64>| Array {
            variable: Variable::new(&format!("{noun}_{name}"))
                .over(Dimension::indexed(noun, count))
                .in_group(group),
            values,
        };
        let centres = |noun: &str, points: Vec<Point>| {
            let values = points.iter().flat_map(|point| {
                self.geometry
                    .coordinates(point)
                    .into_iter()
                    .take(self.dimensions)
            });
            let Array { variable, values } = array(noun, "centre", points.len(), values.collect());
            Array {
                variable: variable.over(Dimension::named(
                    "axis",
                    axis_names.iter().take(self.dimensions),
                )),
                values,
            }
        };
        let functions = || self.basis.functions.iter();
        let mut arrays = Vec::new();
        if self.basis.len() > 0 {
            arrays.push(centres(
                "basis",
                functions().map(|one| one.centre).collect(),
            ));
            arrays.push(array(
                "basis",
                "radius",
                self.basis.len(),
                functions().map(|one| one.radius).collect(),
            ));
        }
        if let Some(cells) = &self.cells {
            let blocks = (0..cells.len()).map(|cell| cells.block_of(cell) as f64 + 1.0);
            arrays.extend([
                centres("cell", cells.centres().collect()),
                array("cell", "block", cells.len(), blocks.collect()),
            ]);
        }
        arrays
    }
}
