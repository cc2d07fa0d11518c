//! The field for the latent engine. Its effects are each region's structured one, and then under
//! BYM2 each one's independent one. A row sees their sum.

use std::sync::Arc;

use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_samplers::Stream;

use super::root::ArealRoot;
use super::scheme::{ArealScheme, Values};
use super::structure::Precision;
use crate::core::ArealCovariance;
use crate::core::error::Result;
use crate::core::observations::Inputs;
use crate::engines::latent::{Accuracy, Field, FieldPrior, NewPoints, OwnPart, Root};
use crate::structures::Kriged;

/// Moving one effect moves the others of its part by 1 / n as much, through the constraint. From so
/// many regions on, leaving a row out neglects that; in a smaller part the effect is held.
const LARGE_PART: usize = 30;

pub(super) struct ArealField {
    scheme: Arc<ArealScheme>,
    /// What multiplies each part's precision at a variance of one.
    scalings: Vec<f64>,
    /// That of an intrinsic precision before any scaling.
    unit_log_determinant: Option<f64>,
}

impl ArealField {
    pub(super) fn new(scheme: Arc<ArealScheme>) -> Option<Self> {
        let structure = &scheme.structure;
        let factors = vec![1.0; structure.graph.parts.count()];
        let unit = Precision::new(structure.clone(), factors, 1.0);
        Some(Self {
            unit_log_determinant: match structure.form.is_intrinsic() {
                true => Some(unit.log_determinant()?),
                false => None,
            },
            scalings: match structure.form {
                ArealCovariance::Bym2 => unit.typical_variances()?,
                _ => unit.factors,
            },
            scheme,
        })
    }

    /// The structured effects and the independent ones, either of which may be none.
    fn split<'a>(&self, effects: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        effects.split_at(usize::from(self.scheme.has_structured) * self.scheme.regions())
    }

    /// Each region's whole effect.
    fn by_region(&self, effects: &[f64]) -> Vec<f64> {
        let (structured, own) = self.split(effects);
        if structured.is_empty() {
            return own.to_vec();
        }
        let mut whole = structured.to_vec();
        self.scheme.structure.centre(&mut whole);
        add_scaled(&mut whole, 1.0, own);
        whole
    }

    /// The structured precision, with its log determinant.
    fn precision(&self, values: Values) -> Option<(Precision, f64)> {
        let structure = self.scheme.structure.clone();
        let (variance, dependence) = match structure.form.is_intrinsic() {
            true => (values.variance * values.strength, 1.0),
            false => (values.variance, values.strength),
        };
        let factors = Vec::from_iter(self.scalings.iter().map(|own| own / variance));
        let precision = Precision::new(structure, factors, dependence);
        let parts = &precision.structure.graph.parts;
        let of_part = |(part, factor): (usize, &f64)| parts.get(part).len() as f64 * factor.ln();
        let log_determinant = match self.unit_log_determinant {
            Some(unit) => {
                unit + precision
                    .factors
                    .iter()
                    .enumerate()
                    .map(of_part)
                    .sum::<f64>()
            }
            None => precision.log_determinant()?,
        };
        Some((precision, log_determinant))
    }
}

fn picked(values: &[f64], regions: &[u32]) -> Vec<f64> {
    Vec::from_iter(regions.iter().map(|&region| values[region as usize]))
}

impl Field for ArealField {
    fn size(&self) -> usize {
        self.scheme.effects()
    }

    fn accuracy(&self) -> Accuracy {
        Accuracy::Exact
    }

    fn at_rows(&self, effects: &[f64]) -> Vec<f64> {
        picked(&self.by_region(effects), &self.scheme.region_of_row)
    }

    fn gathered(&self, rows: &[f64]) -> Vec<f64> {
        let regions = self.scheme.regions();
        let mut sums = self.scheme.by_region(rows).repeat(self.size() / regions);
        if self.scheme.has_structured {
            self.scheme.structure.centre(&mut sums[..regions]);
        }
        sums
    }

    fn prior(self: Arc<Self>, values: &[f64]) -> Option<Arc<dyn FieldPrior>> {
        let values = Values::of(values);
        let own_variance =
            (self.scheme.has_own).then_some(values.variance * (1.0 - values.strength));
        let mut log_determinant =
            -(self.scheme.regions() as f64) * own_variance.map_or(0.0, f64::ln);
        let mut structured = None;
        if self.scheme.has_structured {
            let (precision, own) = self.precision(values)?;
            structured = Some(precision);
            log_determinant += own;
        }
        log_determinant.is_finite().then_some(())?;
        Some(Arc::new(ArealPrior {
            field: self,
            structured,
            own_variance,
            log_determinant,
        }))
    }

    /// Each region's whole effect, and then the independent part of it, if there are two. The tied
    /// effects are dropped, since nothing depends on them.
    fn stored(&self, effects: &[f64]) -> Vec<f64> {
        [&self.by_region(effects), &effects[self.scheme.regions()..]].concat()
    }

    fn restored(&self, stored: &[f64]) -> Vec<f64> {
        let (whole, own) = self.split(stored);
        let mut effects = stored.to_vec();
        add_scaled(&mut effects[..whole.len()], -1.0, own);
        effects
    }

    fn new_points<'a>(&'a self, inputs: &'a Inputs, _: &[f64]) -> Result<Box<dyn NewPoints + 'a>> {
        let graph = &self.scheme.structure.graph;
        Ok(Box::new(InRegions(graph.regions_of(&inputs.sites)?)))
    }

    fn hindsight(&self, _: &[f64]) -> Option<String> {
        self.scheme.confounds_noise().then(|| {
            "no region has two rows, so the data cannot tell the nugget from bym2's independent \
             effects, and only the priors divide their sum. Use --cov icar or leroux, or give the \
             noise with --error-sd"
                .to_owned()
        })
    }
}

struct ArealPrior {
    field: Arc<ArealField>,
    structured: Option<Precision>,
    own_variance: Option<f64>,
    log_determinant: f64,
}

impl FieldPrior for ArealPrior {
    fn log_determinant(&self) -> f64 {
        self.log_determinant
    }

    fn times(&self, effects: &[f64]) -> Vec<f64> {
        let (structured, own) = self.field.split(effects);
        let mut product =
            (self.structured.as_ref()).map_or(Vec::new(), |own| own.times(structured));
        if let Some(variance) = self.own_variance {
            product.extend(own.iter().map(|effect| effect / variance));
        }
        product
    }

    fn root(&self, curvatures: &[f64]) -> Option<Box<dyn Root>> {
        Some(Box::new(ArealRoot::new(
            self.structured.as_ref(),
            self.own_variance,
            self.field.scheme.by_region(curvatures),
        )?))
    }

    fn own_parts(&self, effects: &[f64]) -> Vec<OwnPart> {
        let scheme = &self.field.scheme;
        let (structured, own) = self.field.split(effects);
        let pulls = (self.structured.as_ref()).map(|precision| precision.pulls(structured));
        let row_counts = scheme.row_counts();
        let is_held = |region: usize| {
            let count = scheme.structure.graph.part_with(region).len();
            scheme.structure.form.is_intrinsic() && (2..LARGE_PART).contains(&count)
        };
        let of_row = |&region: &u32| {
            let region = region as usize;
            let mut part = OwnPart::default();
            if row_counts[region] > 1.0 {
                return part;
            }
            if let Some((precision, pulls)) = self.structured.as_ref().zip(pulls.as_ref())
                && !is_held(region)
            {
                part = OwnPart::of_effect(precision.diagonal[region], pulls[region]);
            }
            if let Some(variance) = self.own_variance {
                part.excess += own[region];
                part.variance += variance;
            }
            part
        };
        scheme.region_of_row.iter().map(of_row).collect()
    }
}

/// Every region is in the graph, with data or without, so new rows only look their effects up.
struct InRegions(Vec<u32>);

impl NewPoints for InRegions {
    fn given(&self, _: &[f64], stored: &[f64]) -> Option<Kriged> {
        Some(Kriged {
            predictions: picked(stored, &self.0),
            variances: vec![0.0; self.0.len()],
        })
    }

    fn draw(&self, _: &[f64], stored: &[f64], _: &mut Stream) -> Option<Vec<f64>> {
        Some(picked(stored, &self.0))
    }
}
