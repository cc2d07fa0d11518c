//! The likelihood's factor as a polynomial, over the box that holds the posterior.
//!
//! log |C| and Z' C^-1 Z are smooth in the few coordinates, and much data leaves the posterior
//! narrow. So some dozens of factorizations give them to nearly their rounding error, and a chain
//! needs no more until it leaves the box. Where that accuracy is not reached and confirmed, there
//! is no table.

use std::sync::{Arc, PoisonError};

use fieldwalk_numerics::dense::{Mat, add_scaled, dot, moved, symmetric_eigen};
use fieldwalk_numerics::interpolate::{Goal, Interpolant};
use fieldwalk_samplers::{Error, Pilot, Result, Stream, Tape};

use super::MarginalModel;
use super::density::Evaluated;
use super::plan::Plan;
use super::search::SMALL;
use crate::core::factor::Factor;
use crate::core::streams;
use crate::structures::Factoring;

/// The largest error in the log likelihood. It grows beyond ten million observations, as rounding
/// does.
const TOLERANCE: f64 = 1e-6;
const TOLERANCE_PER_OBSERVATION: f64 = 1e-13;
/// The most factorizations, for one to four coordinates. A run without a table makes a thousand or
/// more.
const BUDGETS: [usize; 4] = [50, 300, 600, 700];
/// With more columns in Z, only the box is stored, and a run that is resumed fills it again.
const WIDEST_STORED: usize = 100;
/// A table that wide needs so many rows for each column. With fewer, it saves little.
const ROWS_A_COLUMN: usize = 4;
/// Its polynomial has about so many terms.
const USUAL_TERMS: usize = 100;
/// Along each axis, the box is this much wider than all but this share of the posterior at either
/// end.
const MARGIN: f64 = 1.2;
const TAIL: f64 = 0.002;
/// Errors are measured under this many draws of the coefficients, spread this many times wider than
/// their posterior.
const PROBES: usize = 12;
const PROBE_SPREAD: f64 = 3.0;

/// A box whose edges are the posterior's principal axes.
#[derive(Clone, Debug, PartialEq)]
struct PrincipalBox {
    centre: Vec<f64>,
    /// From the centre to the middle of a face. They are orthogonal.
    arms: Vec<Vec<f64>>,
}

impl PrincipalBox {
    fn around(draws: &[Vec<f64>]) -> Option<Self> {
        let size = draws[0].len();
        let mut centre = vec![0.0; draws[0].len()];
        draws
            .iter()
            .for_each(|draw| add_scaled(&mut centre, (draws.len() as f64).recip(), draw));
        let lags = Vec::from_iter(draws.iter().map(|draw| moved(draw, -1.0, &centre)));
        let (_, axes) = symmetric_eigen(&Mat::from_fn(size, size, |i, j| {
            lags.iter().map(|lag| lag[i] * lag[j]).sum()
        }))?;
        let mut arms = Vec::new();
        for axis in (0..size).map(|axis| axes.col_as_slice(axis)) {
            let mut along = Vec::from_iter(lags.iter().map(|lag| dot(lag, axis)));
            along.sort_by(f64::total_cmp);
            let cut = (TAIL * along.len() as f64) as usize;
            let low = along[cut];
            let high = along[along.len() - 1 - cut];
            (low < high).then_some(())?;
            add_scaled(&mut centre, 0.5 * MARGIN * (low + high), axis);
            arms.push(
                axis.iter()
                    .map(|x| 0.5 * MARGIN * (high - low) * x)
                    .collect(),
            );
        }
        Some(Self { centre, arms })
    }

    fn position(&self, point: &[f64]) -> Vec<f64> {
        self.arms
            .iter()
            .zip(point)
            .fold(self.centre.clone(), |sum, (arm, x)| moved(&sum, *x, arm))
    }

    /// The inverse, or `None` outside the box.
    fn point(&self, position: &[f64]) -> Option<Vec<f64>> {
        let lag = moved(position, -1.0, &self.centre);
        self.arms
            .iter()
            .map(|arm| Some(dot(&lag, arm) / dot(arm, arm)).filter(|x| x.abs() <= 1.0))
            .collect()
    }
}

#[derive(Clone, Debug)]
pub(super) struct FactorTable {
    /// The coordinates of a position that the factor depends on.
    coordinates: Vec<usize>,
    region: PrincipalBox,
    /// `None` if it was too wide to store, until it has been fitted again.
    interpolant: Option<Arc<Interpolant>>,
    /// The factorizations that it took.
    cost: usize,
    /// The columns of Z.
    width: usize,
}

fn picked(position: &[f64], coordinates: &[usize]) -> Vec<f64> {
    coordinates.iter().map(|&at| position[at]).collect()
}

impl FactorTable {
    /// `None` outside its box.
    pub(super) fn at(&self, position: &[f64]) -> Option<Factor> {
        let point = self.region.point(&picked(position, &self.coordinates))?;
        let entries = self.interpolant.as_ref()?.at(&point);
        Factor::from_entries(self.width, &mut Tape::new(&entries))
    }

    /// The position at a `point` of its box, with its other coordinates from the `mode`.
    fn position(&self, point: &[f64], mode: &[f64]) -> Vec<f64> {
        let mut position = mode.to_vec();
        for (&at, x) in self.coordinates.iter().zip(self.region.position(point)) {
            position[at] = x;
        }
        position
    }

    pub(super) fn is_filled(&self) -> bool {
        self.interpolant.is_some()
    }

    fn is_stored(&self) -> bool {
        self.width <= WIDEST_STORED
    }

    pub(super) fn save(&self, numbers: &mut Vec<f64>) {
        let PrincipalBox { centre, arms } = &self.region;
        numbers.extend(centre.iter().chain(arms.iter().flatten()));
        match self.interpolant.as_ref().filter(|_| self.is_stored()) {
            Some(interpolant) => {
                let polynomial = interpolant.to_numbers();
                numbers.extend([polynomial.len() as f64].into_iter().chain(polynomial));
            }
            None => numbers.push(self.cost as f64),
        }
    }

    pub(super) fn restore(
        coordinates: Vec<usize>,
        width: usize,
        tape: &mut Tape<'_>,
    ) -> Result<Self> {
        let size = coordinates.len();
        let mut vector = || tape.take(size).map(<[f64]>::to_vec);
        let region = PrincipalBox {
            centre: vector()?,
            arms: (0..size).map(|_| vector()).collect::<Result<_>>()?,
        };
        let mut table = Self {
            coordinates,
            region,
            interpolant: None,
            cost: 0,
            width,
        };
        if !table.is_stored() {
            table.cost = tape.number()? as usize;
            return Ok(table);
        }
        let count = tape.count()?;
        let interpolant = Interpolant::from_numbers(size, tape.take(count)?)
            .filter(|found| found.outputs() == 1 + width * (width + 1) / 2);
        Ok(table.with(interpolant.ok_or(Error::BadCheckpoint)?))
    }

    fn with(self, interpolant: Interpolant) -> Self {
        Self {
            cost: interpolant.terms(),
            interpolant: Some(Arc::new(interpolant)),
            ..self
        }
    }
}

impl MarginalModel {
    /// The coordinates that a factor depends on: all but those of the dense terms.
    pub(super) fn tabulated(&self) -> Vec<usize> {
        let first = self.parameters().of_levels.start;
        let is_dense = |place: usize| {
            let mut members = self.terms.dense.0.iter();
            place >= first && members.any(|own| own.parameters.contains(&(place - first)))
        };
        self.coordinates.of_places(|place| !is_dense(place))
    }

    /// The factorizations that a table may take, if one is tried.
    pub(super) fn table_budget(&self) -> Option<usize> {
        let rows = self.regression.count;
        let widest = WIDEST_STORED.max(rows / ROWS_A_COLUMN);
        let suits = !self.always_factor && rows > SMALL && self.width() <= widest;
        BUDGETS
            .get(self.tabulated().len().checked_sub(1)?)
            .copied()
            .filter(|_| suits)
    }

    /// Of one that is too wide to store. Others are small beside the rows.
    pub(super) fn table_bytes(&self) -> usize {
        let is_wide = self.table_budget().is_some() && self.width() > WIDEST_STORED;
        usize::from(is_wide) * 8 * USUAL_TERMS * self.width() * self.width()
    }

    pub(super) fn keep_if_wide(&self, plan: &Plan, table: &FactorTable) {
        let mut kept = self
            .wide_table
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        *kept = (!table.is_stored()).then(|| (plan.clone(), table.clone()));
    }

    /// A run's table, with its polynomial, unless it does not give this likelihood.
    pub(super) fn ready(
        &self,
        table: FactorTable,
        plan: &Plan,
        structure: &dyn Factoring,
        pilot: &Pilot,
    ) -> Option<FactorTable> {
        let kept = self
            .wide_table
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        let table = match kept.filter(|(own, kept)| own == plan && kept.region == table.region) {
            Some((_, kept)) => kept,
            None if table.interpolant.is_some() => table,
            None => self.fill(
                table,
                structure,
                pilot,
                &|| false,
                &mut streams::wide_table(),
            )?,
        };
        self.confirms(structure, &table, pilot.mode())
            .then_some(table)
    }

    fn tolerance(&self) -> f64 {
        TOLERANCE.max(TOLERANCE_PER_OBSERVATION * self.regression.count as f64)
    }

    pub(super) fn tabulate(
        &self,
        structure: &dyn Factoring,
        pilot: &Pilot,
        cancelled: &(dyn Fn() -> bool + Sync),
        rng: &mut Stream,
    ) -> Option<FactorTable> {
        self.table_budget().filter(|_| pilot.modes().len() == 1)?;
        let coordinates = self.tabulated();
        let mut outline = pilot.outline(rng);
        outline
            .iter_mut()
            .for_each(|position| *position = picked(position, &coordinates));
        let empty = FactorTable {
            region: PrincipalBox::around(&outline)?,
            coordinates,
            interpolant: None,
            cost: 0,
            width: self.width(),
        };
        let own_rng = &mut streams::wide_table();
        let rng = if empty.is_stored() { rng } else { own_rng };
        self.fill(empty, structure, pilot, cancelled, rng)
    }

    fn fill(
        &self,
        empty: FactorTable,
        structure: &dyn Factoring,
        pilot: &Pilot,
        cancelled: &(dyn Fn() -> bool + Sync),
        rng: &mut Stream,
    ) -> Option<FactorTable> {
        let budget = self.table_budget()?;
        let at = self.evaluate(structure, pilot.mode()).ok()?;
        let probes = self.probes(&at, rng)?;
        let square = at.collapsed.response_square();
        let function = |point: &[f64]| {
            let (values, _) = self
                .coordinates
                .decode(&empty.position(point, pilot.mode()))
                .filter(|_| !cancelled())?;
            Some(
                structure
                    .factor_at(self.parameters(), &values)?
                    .entries()
                    .collect(),
            )
        };
        // Unlike `max`, this keeps a NaN.
        let worse = |a: f64, b: f64| if a > b || a.is_nan() { a } else { b };
        let norm = |errors: &[f64], entries: &[f64]| {
            // A free scale follows y' C^-1 y, the last entry.
            let shrink = if self.coordinates.scale_free {
                square / entries[entries.len() - 1]
            } else {
                1.0
            };
            let error =
                |probe: &Vec<f64>| probe[0] * errors[0] + shrink * dot(&probe[1..], &errors[1..]);
            probes
                .iter()
                .map(|probe| error(probe).abs())
                .fold(0.0, worse)
        };
        let goal = Goal {
            norm: &norm,
            tolerance: self.tolerance(),
            budget,
        };
        let interpolant = Interpolant::fit(empty.coordinates.len(), &function, &goal)?;
        Some(empty.with(interpolant))
    }

    /// The log likelihood is -(log |C| + v'(Z' C^-1 Z)v / scale) / 2 with v = (-g, 1), so it is
    /// linear in a factor's entries. These are its slopes, for coefficients and scales from the
    /// posterior's far tails.
    fn probes(&self, at: &Evaluated, rng: &mut Stream) -> Option<Vec<Vec<f64>>> {
        let probe = |index: usize| {
            let (log_scale, _) = self.at_quantile(
                at,
                if index.is_multiple_of(2) {
                    1e-4
                } else {
                    1.0 - 1e-4
                },
            );
            let given = self.regression.conditional(&at.collapsed, log_scale)?;
            let mut v = moved(
                &given.mean,
                PROBE_SPREAD,
                &moved(&given.draw(rng), -1.0, &given.mean),
            );
            v.push(-1.0);
            let slope = |i: usize, j: usize| {
                v[i] * v[j] * (-log_scale).exp() * if i == j { 0.5 } else { 1.0 }
            };
            Some(
                Factor {
                    log_determinant: 0.5,
                    gram: Mat::from_fn(v.len(), v.len(), slope),
                }
                .entries()
                .collect(),
            )
        };
        (0..PROBES).map(probe).collect()
    }

    /// Whether a stored table still gives this likelihood, at a point where all its terms count.
    /// Damage to the rest of a pilot only spoils proposals, but here it would change the posterior.
    fn confirms(&self, structure: &dyn Factoring, table: &FactorTable, mode: &[f64]) -> bool {
        let position = table.position(&vec![0.3141; table.region.arms.len()], mode);
        let density = |table| {
            self.evaluate_with(structure, table, &position)
                .map_or(f64::NAN, |at| self.at_quantile(&at, 0.5).1)
        };
        table.at(&position).is_some()
            && (density(Some(table)) - density(None)).abs() < 10.0 * self.tolerance()
    }

    pub(super) fn describe_table(&self, table: &FactorTable) -> String {
        format!(
            "the likelihood is interpolated from {} factorizations, and checked to {:.0e} in its \
             log",
            table.cost,
            self.tolerance()
        )
    }
}

#[cfg(test)]
mod tests {
    use fieldwalk_chains::{Draws, POSTERIOR, SAMPLE_STATS, Trace};
    use fieldwalk_samplers::{Length, Settings};

    use super::super::{Marginal, NeighborForm};
    use super::*;
    use crate::testing::{curves, intercepts, rng, uniforms};
    use crate::{
        FieldModel, FieldSpec, Geometry, Inputs, Observations, PilotRecord, SamplerOptions, Sites,
    };

    const COUNT: usize = 2000;

    fn model(
        covariance: &str,
        nugget: f64,
        adjust: impl Fn(&mut FieldSpec, Inputs) -> Inputs,
    ) -> MarginalModel {
        let rng = &mut rng(2);
        let inputs = Inputs::new(Sites::new(
            Geometry::Plane,
            &[uniforms(COUNT, rng), uniforms(COUNT, rng)],
        ))
        .with_intercept()
        .with_covariate("z", uniforms(COUNT, rng));
        let covariance = covariance.parse().unwrap();
        let mut spec = FieldSpec {
            covariance,
            ..FieldSpec::default()
        };
        let fixed = [("variance", 2.0), ("range", 0.05), ("nugget", nugget)];
        let truth = FieldSpec {
            fixed: fixed
                .map(|(name, value)| (name.into(), vec![value]))
                .to_vec(),
            ..spec.clone()
        };
        let response = Marginal::with_settings(NeighborForm(6), &Default::default())
            .simulator()
            .unwrap()
            .simulate(&truth, &inputs, 1)
            .unwrap();
        let inputs = adjust(&mut spec, inputs);
        MarginalModel::new(
            &spec,
            Arc::new(NeighborForm(6)),
            &Observations::new(inputs, response),
        )
        .unwrap()
    }

    fn run(model: &MarginalModel, pilot: &[f64]) -> Vec<f64> {
        let mut settings = Settings::new(5, 2);
        let mut trace = Trace::default();
        settings.length = Length::Draws(150);
        model
            .sampler(&PilotRecord::new(pilot.to_vec()), SamplerOptions::default())
            .unwrap()
            .sample(&settings, &mut trace)
            .unwrap();
        let [draws, statistics] =
            [POSTERIOR, SAMPLE_STATS].map(|group| Draws::of(&trace, group).unwrap());
        (0..draws.names().len())
            .flat_map(|at| draws.series(at))
            .chain(statistics.named("lp").unwrap())
            .copied()
            .collect()
    }

    /// The chains make the same moves with and without the table, so they can have no other
    /// posterior.
    #[test]
    fn chains_are_those_that_factor_every_time() {
        let conflicting_prior = |spec: &mut FieldSpec, inputs| {
            spec.priors.push((
                "beta[z]".into(),
                crate::core::prior::Prior::Normal(3.0, 0.02),
            ));
            inputs
        };
        for model in [
            model("exponential", 0.3, |_, inputs| inputs),
            model("exponential", 0.0, |_, inputs| inputs),
            model("matern(1.5)", 0.3, conflicting_prior),
            model("exponential", 0.5, |_, inputs| {
                inputs.with_error_sd(vec![0.2; COUNT])
            }),
        ] {
            let mut findings = model.find_pilot(1, &|| false).unwrap();
            let quick = run(&model, &findings.to_numbers());
            assert!(findings.table.take().is_some());
            let plain = run(&model, &findings.to_numbers());
            assert_ne!(quick, plain);
            let worst = quick
                .iter()
                .zip(&plain)
                .map(|(a, b)| (a - b).abs())
                .fold(0.0, f64::max);
            assert!(worst < 1e-5, "{worst}");
        }
    }

    #[test]
    fn the_log_density_is_within_the_tolerance_throughout_the_box() {
        let model = model("exponential", 0.3, |_, inputs| inputs);
        let rng = &mut rng(7);
        let findings = model.find_pilot(1, &|| false).unwrap();
        let table = findings.table.unwrap();
        let structure = model.factoring(&findings.plan).unwrap();
        for _ in 0..300 {
            let position = table
                .region
                .position(&moved(&[-1.0; 2], 2.0, &uniforms(2, rng)));
            let both = [
                model.evaluate_with(&*structure, Some(&table), &position),
                model.evaluate(&*structure, &position),
            ];
            let [quick, plain] = both.map(|at| model.at_quantile(&at.unwrap(), 0.01).1);
            assert!((quick - plain).abs() < TOLERANCE, "{quick} {plain}");
        }
        assert!(table.at(&table.region.position(&[0.0, 1.001])).is_none());
    }

    /// The first has a variance that the table leaves out, and the second one that it covers.
    #[test]
    fn terms_keep_their_table() {
        let smooth = |_: &mut FieldSpec, inputs: Inputs| {
            let term = curves(&inputs.covariates[1]);
            inputs.with_term(term)
        };
        let groups = |spec: &mut FieldSpec, inputs: Inputs| {
            spec.fixed.push(("range".into(), vec![0.05]));
            let prior = crate::core::prior::Prior::LogNormal(-4.0, 0.2);
            spec.priors.push(("group_variance".into(), prior));
            inputs.with_term(intercepts("g", 70, (0..COUNT).map(|row| row % 70)))
        };
        for model in [
            model("exponential", 0.3, smooth),
            model("exponential", 0.3, groups),
        ] {
            let mut findings = model.find_pilot(1, &|| false).unwrap();
            let quick = run(&model, &findings.to_numbers());
            assert_eq!(
                findings.table.take().unwrap().coordinates.len() + model.terms.dense.0.len(),
                model.coordinates.size()
            );
            let plain = run(&model, &findings.to_numbers());
            assert_ne!(quick, plain);
            assert!(quick.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-5));
        }
    }

    #[test]
    fn a_table_that_is_too_wide_to_store_is_fitted_again_to_the_same_numbers() {
        let model = model("exponential", 0.3, |spec, inputs| {
            spec.fixed.push(("range".into(), vec![0.05]));
            let rng = &mut rng(3);
            let add = |inputs: Inputs, at: usize| {
                inputs.with_covariate(&at.to_string(), uniforms(COUNT, rng))
            };
            (0..WIDEST_STORED).fold(inputs, add)
        });
        let mut findings = model.find_pilot(1, &|| false).unwrap();
        let numbers = findings.to_numbers();
        assert!(numbers.len() < WIDEST_STORED * WIDEST_STORED / 2);
        let first = run(&model, &numbers);
        assert!(model.wide_table.lock().unwrap().is_none());
        assert_eq!(run(&model, &numbers), first);
        assert!(findings.table.take().is_some());
        assert_ne!(run(&model, &findings.to_numbers()), first);
    }

    #[test]
    fn a_damaged_table_is_set_aside() {
        let model = model("exponential", 0.3, |_, inputs| inputs);
        let mut findings = model.find_pilot(1, &|| false).unwrap();
        let sound = findings.to_numbers();
        findings.table = None;
        let plain = run(&model, &findings.to_numbers());
        for value in [f64::NAN, 1e6] {
            assert_eq!(
                run(&model, &[&sound[..sound.len() - 1], &[value]].concat()),
                plain
            );
        }
    }

    #[test]
    fn a_covariance_with_a_kink_gets_no_table() {
        assert!(
            model("spherical", 0.3, |_, inputs| inputs)
                .find_pilot(1, &|| false)
                .unwrap()
                .table
                .is_none()
        );
    }
}
