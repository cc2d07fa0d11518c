//! The model on some of its rows, a coarser lattice and a thinner basis, to be timed in its place.

use super::layout::{Groundwork, Layout, footprint_cells};
use super::settings::{CarSettings, CellChoice, FusedSettings};
use super::size::{Size, Timings};
use super::tiling::Tiling;
use super::{Fused, Rows};
use crate::core::FieldSpec;
use crate::core::error::Result;
use crate::core::observations::{Inputs, Observations};
use crate::core::{Cost, Forecast, Outline};
use crate::engines::subsample::some_places;

const MOST_POINTS: usize = 50_000;
const MOST_FOOTPRINTS: usize = 2000;
/// Where each cell is linked to its nearest only.
const MOST_CELLS: f64 = 100_000.0;
const MOST_FUNCTIONS: usize = 700;

pub(crate) struct Miniature {
    /// It has the whole model's priors and checks.
    model: Fused,
    whole: Size,
    order: usize,
}

/// The cells before any polygons mask them.
fn unmasked_cells(tiling: &Tiling, car: &CarSettings, inputs: &Inputs) -> f64 {
    match &car.cells {
        CellChoice::Holding(mask) => {
            tiling.cells_holding(mask.points().iter().chain(inputs.sites.points())) as f64
        }
        _ => tiling.count(),
    }
}

/// The cells of the model's lattice, roughly and without laying it out. A mask of polygons may
/// leave fewer.
pub(crate) fn rough_cells(settings: &FusedSettings, inputs: &Inputs) -> Result<usize> {
    let tiling = Groundwork::new(settings, inputs)?.tiling;
    Ok(tiling
        .zip(settings.car.as_ref())
        .map_or(0.0, |(tiling, car)| unmasked_cells(&tiling, car, inputs)) as usize)
}

impl Miniature {
    pub(crate) fn new(
        spec: &FieldSpec,
        settings: &FusedSettings,
        observations: &Observations,
    ) -> Result<Self> {
        let inputs = &observations.inputs;
        let mut car = settings.car.clone();
        let most_rows = if inputs.footprints.is_some() {
            MOST_FOOTPRINTS
        } else {
            MOST_POINTS
        };
        let mut groundwork = Groundwork::new(settings, inputs)?;
        let some = inputs.subset(&some_places(inputs.len(), most_rows));
        let order = car.as_ref().map_or(1, |car| car.order);
        // The cells of a row, and the cells that one of the miniature's stands for.
        let mut covered = 0.0;
        let mut each = 1.0;
        if let Some((car, mut tiling)) = car.as_mut().zip(groundwork.tiling.take()) {
            covered = footprint_cells(&some, &tiling).sum::<f64>() / some.len() as f64;
            let most = MOST_CELLS / covered.sqrt().max(order as f64).powf(1.5);
            let cells = unmasked_cells(&tiling, car, inputs);
            let most = most.max(16.0 * car.blocks as f64);
            if cells > most {
                if !matches!(car.cells, CellChoice::Within(_)) {
                    car.cells = CellChoice::All;
                }
                tiling = tiling.coarsened(most, groundwork.domain)?;
                each = cells / tiling.count();
            }
            groundwork.tiling = Some(tiling);
        }
        let layout = Layout::on_groundwork(groundwork, car.as_ref(), &some)?;
        let mut model = Fused::on(layout, (spec, settings), observations, Rows::Only(&some))?;

        let small = model.size();
        let share = inputs.len() as f64 / some.len() as f64;
        let whole = Size {
            rows: inputs.len(),
            cells: (each * small.cells as f64) as usize,
            border_terms: (share * small.border_terms as f64) as usize,
            cell_terms: (covered * inputs.len() as f64) as usize,
            ..small
        };
        let stride = model.layout.basis.len().div_ceil(MOST_FUNCTIONS);
        if stride > 1 {
            let firsts = Vec::from_iter(model.layout.basis.spans().map(|span| span.start));
            model.layout.basis = model
                .layout
                .basis
                .keeping(|at| at % stride == 0 || firsts.contains(&at));
            model.design = model
                .layout
                .synthetic_design(&some, model.regression.size() + 1)?;
        }
        Ok(Self {
            model,
            whole,
            order,
        })
    }

    /// The work of eliminating the lattice, in floating-point operations.
    fn lattice_work(&self, size: Size) -> f64 {
        /// The work of gathering an entry, and of a cell's part in the small fronts.
        const GATHERING: f64 = 30.0;
        const CELL: f64 = 8000.0;
        let [rows, cells, border] = [size.rows, size.cells, size.border].map(|count| count as f64);
        let covered = size.cell_terms as f64 / rows;
        let terms = size.border_terms as f64 / rows;
        // Nested dissection: separators are as wide as the links are long, and run across a block.
        let width = covered.sqrt().max(self.order as f64);
        let across = if self.model.layout.dimensions > 1 {
            (cells / size.blocks.max(1) as f64).sqrt()
        } else {
            1.0
        };
        let separators = 20.0 * width.powi(3) * across + 10.0 * width * width * border;
        cells * (CELL * width + separators)
            + GATHERING * (rows * covered * (covered + terms) + border * border)
    }
}

impl Outline for Miniature {
    fn assumptions(&self) -> Vec<String> {
        self.model.assumptions()
    }

    fn warnings(&self) -> Vec<String> {
        self.model.warnings()
    }

    fn check_informative(&self) -> Result<()> {
        self.model.check_informative()
    }

    fn forecast(&self) -> Option<&dyn Forecast> {
        Some(self)
    }
}

impl Forecast for Miniature {
    fn memory(&self, chains: usize) -> usize {
        self.whole.bytes(chains)
    }

    fn cost(&self) -> Result<Cost> {
        let Timings {
            setup,
            whole,
            weights,
        } = self.model.timings()?;
        let small = self.model.size();
        let ratio = |work: &dyn Fn(Size) -> f64| work(self.whole) / work(small);
        let all_weights = weights * ratio(&|size| (size.border as f64).powi(3));
        Ok(self.whole.cost(Timings {
            setup: setup * ratio(&|size| (size.rows + size.cells) as f64),
            whole: all_weights
                + (whole - weights).max(0.0) * ratio(&|size| self.lattice_work(size)),
            weights: all_weights,
        }))
    }
}
