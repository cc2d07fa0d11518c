//! The model's field for the latent engine. Its effects are the cells, then the basis's weights.
//!
//! Their prior is sparse already, so the root is the exact Cholesky factor.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Cholesky, dot};
use fieldwalk_numerics::sparse::{Elimination, Entries, KeptFactor};
use fieldwalk_samplers::{Stream, normals};

use super::layout::{Design, Layout};
use super::parameters::Parameters;
use super::predict::variances_beyond;
use super::settings::{BasisCovariance, FusedSettings};
use super::weights::WeightPrior;
use crate::core::FieldSpec;
use crate::core::error::{Result, refuse};
use crate::core::observations::Inputs;
use crate::covariance::Scales;
use crate::engines::latent::{
    Accuracy, Demand, Field, FieldParameters, FieldPrior, LatentSource, NewPoints, OwnPart, Plan,
    Root, Scheme,
};
use crate::parameters::ParameterTable;
use crate::structures::Kriged;
use fieldwalk_chains::Variable;

impl LatentSource for FusedSettings {
    fn scheme(&self, spec: &FieldSpec, inputs: &Inputs, scales: Scales) -> Result<Arc<dyn Scheme>> {
        if self.basis_covariance == BasisCovariance::InverseWishart {
            refuse!(
                "the inverse-Wishart prior needs a Gaussian response with no censoring; leave \
                 --basis-covariance out"
            );
        }
        let layout = Layout::new(self, inputs)?;
        Ok(Arc::new(FusedScheme {
            parameters: Parameters::new(spec, &layout, &scales, false)?,
            design: layout.design(inputs, 0, |_, _| 0.0)?,
            layout,
        }))
    }
}

impl FieldParameters for Parameters {
    fn table(&self) -> &ParameterTable {
        &self.table
    }

    fn starts(&self) -> Vec<Vec<Vec<f64>>> {
        let shares = [(0.05, 0.01), (0.05, 0.2), (0.3, 0.05)];
        vec![
            shares
                .map(|(noise, roughness)| self.table.encode(&self.guess(noise, roughness)))
                .to_vec(),
        ]
    }

    fn variables(&self) -> Vec<Variable> {
        Parameters::variables(self, 0..self.table.list.len())
    }

    fn report(&self, values: &[f64], _: &[f64], row: &mut Vec<f64>) {
        row.extend(self.reported(0..values.len()).map(|place| values[place]));
    }
}

struct FusedScheme {
    layout: Layout,
    design: Design,
    parameters: Parameters,
}

/// The cells' rows of Q + Z'D Z, with the weights as a border.
struct Rows<'a> {
    scheme: &'a FusedScheme,
    values: &'a [f64],
    /// Empty for the prior alone.
    curvatures: &'a [f64],
}

impl Entries for Rows<'_> {
    fn row(&self, cell: usize, mut add: impl FnMut(usize, f64)) {
        let FusedScheme { layout, design, .. } = self.scheme;
        layout
            .cells
            .iter()
            .for_each(|cells| cells.prior_row(cell, self.values, &mut add));
        for &(row, share) in design
            .rows
            .get(cell)
            .iter()
            .filter(|_| !self.curvatures.is_empty())
        {
            let weight = share * self.curvatures[row as usize];
            design
                .terms(row as usize, layout.cell_count())
                .for_each(|(effect, value)| add(effect, weight * value));
        }
    }
}

impl Design {
    /// A row of Z, where there are so many `cells`.
    fn terms(&self, row: usize, cells: usize) -> impl Iterator<Item = (usize, f64)> {
        let own = self
            .cells
            .get(row)
            .iter()
            .map(|&(cell, share)| (cell as usize, share));
        own.chain(
            self.border
                .get(row)
                .iter()
                .map(move |&(function, value)| (cells + function as usize, value)),
        )
    }

    fn times(&self, effects: &[f64], cells: usize) -> Vec<f64> {
        let at = |row: usize| {
            self.terms(row, cells)
                .map(|(effect, value)| value * effects[effect])
                .sum()
        };
        (0..self.noise.len()).map(at).collect()
    }
}

impl Scheme for FusedScheme {
    fn parameters(&self) -> &dyn FieldParameters {
        &self.parameters
    }

    fn lay_out(self: Arc<Self>, plan: &Plan) -> Result<Arc<dyn Field>> {
        let rows = Rows {
            scheme: &self,
            values: &plan.guide,
            curvatures: &vec![1.0; self.design.noise.len()],
        };
        let elimination = self.layout.cells.as_ref().map(|cells| {
            Arc::new(Elimination::new(
                &cells.positions(0..cells.len()),
                self.layout.basis.len(),
                &rows,
            ))
        });
        Ok(Arc::new(FusedField {
            scheme: self,
            elimination,
        }))
    }

    fn describe(&self, _: usize) -> String {
        if self.layout.cells.is_some() && !self.layout.has_fine_scale() {
            "fused"
        } else {
            "frk"
        }
        .to_owned()
    }

    fn demand(&self) -> Demand {
        let cells = self.layout.cell_count();
        let functions = self.layout.basis.len();
        let entries = self.design.cells.items().len() + self.design.border.items().len();
        // A cell's column of the factor has its share of the fill, and the functions over it.
        let column = 8.0 * (cells.max(1) as f64).log2() + functions.min(60) as f64;
        Demand {
            effects: cells + functions,
            layout_bytes: 32 * entries + 200 * cells,
            root_bytes: 16 * cells * column as usize + 32 * functions * functions,
            work: None,
        }
    }
}

struct FusedField {
    scheme: Arc<FusedScheme>,
    elimination: Option<Arc<Elimination>>,
}

impl Field for FusedField {
    fn size(&self) -> usize {
        self.scheme.layout.cell_count() + self.scheme.layout.basis.len()
    }

    fn accuracy(&self) -> Accuracy {
        Accuracy::Exact
    }

    fn at_rows(&self, effects: &[f64]) -> Vec<f64> {
        self.scheme
            .design
            .times(effects, self.scheme.layout.cell_count())
    }

    fn gathered(&self, rows: &[f64]) -> Vec<f64> {
        let FusedScheme { layout, design, .. } = &*self.scheme;
        let mut sums = vec![0.0; self.size()];
        for (row, weight) in rows.iter().enumerate() {
            design
                .terms(row, layout.cell_count())
                .for_each(|(effect, value)| sums[effect] += weight * value);
        }
        sums
    }

    fn prior(self: Arc<Self>, values: &[f64]) -> Option<Arc<dyn FieldPrior>> {
        let FusedScheme {
            layout, parameters, ..
        } = &*self.scheme;
        let weights = WeightPrior::structured(&layout.basis, &values[parameters.of_basis()])?;
        let mut log_determinant = -weights.log_determinant;
        let own = values[Parameters::of_blocks(0..layout.blocks().len())]
            .as_chunks()
            .0;
        for (block, &[variance, dependence]) in layout.blocks().iter().zip(own) {
            log_determinant += block.tabulated_log_determinant(dependence)?
                - block.cells.len() as f64 * variance.ln();
        }
        Some(Arc::new(FusedPrior {
            field: self,
            values: values.to_vec(),
            weights,
            log_determinant,
        }))
    }

    fn new_points<'a>(&'a self, inputs: &'a Inputs, _: &[f64]) -> Result<Box<dyn NewPoints + 'a>> {
        let layout = &self.scheme.layout;
        Ok(Box::new(Targets {
            layout,
            design: layout.design(inputs, 0, |_, _| 0.0)?,
        }))
    }

    fn count_unsupported(&self, inputs: &Inputs) -> usize {
        inputs
            .sites
            .points()
            .iter()
            .filter(|point| !self.scheme.layout.supports(point))
            .count()
    }

    fn notes(&self) -> Vec<String> {
        self.scheme.layout.notes()
    }
}

struct FusedPrior {
    field: Arc<FusedField>,
    values: Vec<f64>,
    weights: WeightPrior,
    log_determinant: f64,
}

impl FusedPrior {
    fn rows<'a>(&'a self, curvatures: &'a [f64]) -> Rows<'a> {
        Rows {
            scheme: &self.field.scheme,
            values: &self.values,
            curvatures,
        }
    }
}

impl FieldPrior for FusedPrior {
    fn log_determinant(&self) -> f64 {
        self.log_determinant
    }

    fn times(&self, effects: &[f64]) -> Vec<f64> {
        let (cells, weights) = effects.split_at(self.field.scheme.layout.cell_count());
        let of_cell = |cell: usize| {
            let mut sum = 0.0;
            self.rows(&[])
                .row(cell, |other, entry| sum += entry * cells[other]);
            sum
        };
        let of_weight = |at: usize| dot(self.weights.precision.col_as_slice(at), weights);
        (0..cells.len())
            .map(of_cell)
            .chain((0..weights.len()).map(of_weight))
            .collect()
    }

    fn root(&self, curvatures: &[f64]) -> Option<Box<dyn Root>> {
        let FusedScheme { layout, design, .. } = &*self.field.scheme;
        let mut corner = self.weights.precision.clone();
        for (row, curvature) in curvatures.iter().enumerate() {
            design.add_products(row, *curvature, &mut corner);
        }
        let mut log_determinant = 0.0;
        let mut lattice = None;
        if let Some(elimination) = &self.field.elimination {
            let (reduced, factor) = elimination.kept_factor(&self.rows(curvatures))?;
            reduced.add_to(&mut corner);
            log_determinant = reduced.log_determinant;
            lattice = Some(factor);
        }
        let corner = Cholesky::new(corner)?;
        Some(Box::new(FusedRoot {
            cells: layout.cell_count(),
            log_determinant: log_determinant + corner.log_determinant(),
            lattice,
            corner,
        }))
    }

    fn own_parts(&self, effects: &[f64]) -> Vec<OwnPart> {
        let design = &self.field.scheme.design;
        let pulls = self.times(effects);
        let of_row = |row: usize| match *design.cells.get(row) {
            [(cell, share)] if design.rows.get(cell as usize).len() == 1 => {
                let cell = cell as usize;
                let mut precision = 0.0;
                self.rows(&[]).row(cell, |other, entry| {
                    precision += entry * f64::from(other == cell)
                });
                OwnPart::of_effect(precision / (share * share), pulls[cell] / share)
            }
            _ => OwnPart::default(),
        };
        (0..design.noise.len()).map(of_row).collect()
    }
}

struct FusedRoot {
    cells: usize,
    lattice: Option<KeptFactor>,
    /// Of what the cells leave of the weights' precision.
    corner: Cholesky,
    log_determinant: f64,
}

impl Root for FusedRoot {
    fn log_determinant(&self) -> f64 {
        self.log_determinant
    }

    fn colour(&self, whitened: &[f64]) -> Vec<f64> {
        let (of_cells, of_weights) = whitened.split_at(self.cells);
        let weights = self.corner.solve_upper_quickly(of_weights.to_vec());
        let cells = self
            .lattice
            .as_ref()
            .map(|factor| factor.draw(&weights, of_cells.to_vec()));
        [cells.unwrap_or_default(), weights].concat()
    }

    fn whiten(&self, mut gradient: Vec<f64>) -> Vec<f64> {
        if let Some(factor) = &self.lattice {
            gradient = factor.whiten(&gradient);
        }
        let of_weights = gradient.split_off(self.cells);
        [gradient, self.corner.whiten_quickly(of_weights)].concat()
    }
}

struct Targets<'a> {
    layout: &'a Layout,
    design: Design,
}

impl NewPoints for Targets<'_> {
    fn given(&self, values: &[f64], stored: &[f64]) -> Option<Kriged> {
        Some(Kriged {
            predictions: self.design.times(stored, self.layout.cell_count()),
            variances: variances_beyond(self.layout, &self.design, values)?,
        })
    }

    fn draw(&self, values: &[f64], stored: &[f64], rng: &mut Stream) -> Option<Vec<f64>> {
        let Kriged {
            predictions,
            variances,
        } = self.given(values, stored)?;
        let noise = normals(variances.len(), rng).into_iter().zip(variances);
        Some(
            predictions
                .iter()
                .zip(noise)
                .map(|(mean, (z, variance))| mean + z * variance.sqrt())
                .collect(),
        )
    }
}
