//! A root V for a field together with groups of many levels.
//!
//! The field comes first, and then the terms from coarse to fine, each given all before it. A level
//! then has a small matrix of its own. An earlier part sees only the curvature that the later terms
//! leave it: of rows that share both a later level and its own site or level, that level takes the
//! share c'M⁻¹c / sum(d), where c = sum(d z) and M is the level's precision. This is exact for
//! intercepts that are nested in each other and in sites, and close for crossed ones.

use std::collections::HashMap;
use std::sync::Arc;

use fieldwalk_numerics::dense::{add_scaled, dot};

use super::field::{Field, FieldPrior, Root};
use super::small::{factor, solve_lower, solve_upper};
use super::whitening::products;
use crate::core::TermColumns;
use crate::terms::{Member, TermSet, Terms};

/// The sets of rows that share both a term's level and an earlier part's site or level.
struct Pieces {
    piece_of_row: Vec<u32>,
    level_of_piece: Vec<u32>,
}

/// For each term: its pieces with the sites, and then with each earlier term.
pub(super) struct Overlaps(Vec<Vec<Pieces>>);

impl Pieces {
    fn new(levels: &[u32], cells: &[u32]) -> Self {
        let mut known = HashMap::new();
        let mut level_of_piece = Vec::new();
        let piece = |(&level, &cell): (&u32, &u32)| {
            *known.entry((level, cell)).or_insert_with(|| {
                level_of_piece.push(level);
                level_of_piece.len() as u32 - 1
            })
        };
        Self {
            piece_of_row: levels.iter().zip(cells).map(piece).collect(),
            level_of_piece,
        }
    }

    /// Takes a term's share from what is `kept` of each row's curvature, for an earlier `column`.
    /// Without one, it is for ones.
    fn reduce(&self, stage: &Stage, curvatures: &[f64], column: Option<&[f64]>, kept: &mut [f64]) {
        let width = stage.width;
        let mut couplings = vec![0.0; width * self.level_of_piece.len()];
        let mut shares = vec![0.0; self.level_of_piece.len()];
        for (row, &piece) in self.piece_of_row.iter().enumerate() {
            let value = column.map_or(1.0, |column| column[row]);
            let own = &mut couplings[piece as usize * width..][..width];
            add_scaled(own, value, stage.coupling(row));
            shares[piece as usize] += curvatures[row] * value * value;
        }
        let pieces = couplings.chunks_exact_mut(width).zip(&self.level_of_piece);
        for (share, (coupling, &level)) in shares.iter_mut().zip(pieces) {
            solve_lower(stage.root(level as usize), coupling);
            *share = (dot(coupling, coupling) / *share).clamp(0.0, 1.0);
        }
        for (kept, &piece) in kept.iter_mut().zip(&self.piece_of_row) {
            // A piece with no curvature has no share.
            *kept *= (1.0 - shares[piece as usize]).min(1.0);
        }
    }
}

impl Overlaps {
    pub(super) fn new(set: &TermSet, site_of_row: &[u32]) -> Self {
        let levels = |member: &'_ Member| member.term.data.level_of_row.clone();
        let mut cells = vec![site_of_row.to_vec()];
        let mut all = Vec::new();
        for own in set.0.iter().map(levels) {
            all.push(cells.iter().map(|cells| Pieces::new(&own, cells)).collect());
            cells.push(own);
        }
        Self(all)
    }
}

/// One term, given the parts before it.
struct Stage {
    width: usize,
    /// For each level, the lower Cholesky factor of M, row by row.
    roots: Vec<f64>,
    /// For each row, d z.
    couplings: Vec<f64>,
}

impl Stage {
    /// `kept` has, for each column, the share of each row's curvature that later terms leave.
    fn new(member: &Member, values: &[f64], curvatures: &[f64], kept: &[Vec<f64>]) -> Option<Self> {
        let data = &member.term.data;
        let width = member.term.width();
        let prior = member
            .term
            .covariance(&values[member.parameters.clone()])?
            .inverse();
        let prior = Vec::from_iter((0..width * width).map(|at| prior[(at / width, at % width)]));
        let mut roots = prior.repeat(data.levels.len());
        let mut couplings = Vec::with_capacity(width * curvatures.len());
        let mut scaled = vec![0.0; width];
        for (row, (&level, curvature)) in data.level_of_row.iter().zip(curvatures).enumerate() {
            for (column, scaled) in scaled.iter_mut().enumerate() {
                let left = curvature * kept[column][row];
                couplings.push(left * data.columns[column][row]);
                *scaled = left.sqrt() * data.columns[column][row];
            }
            let matrix = &mut roots[level as usize * width * width..][..width * width];
            for (sums, value) in matrix.chunks_exact_mut(width).zip(&scaled) {
                add_scaled(sums, *value, &scaled);
            }
        }
        for matrix in roots.chunks_exact_mut(width * width) {
            factor(matrix, width, |_| 0.0);
        }
        Some(Self {
            width,
            roots,
            couplings,
        })
    }

    fn root(&self, level: usize) -> &[f64] {
        &self.roots[level * self.width * self.width..][..self.width * self.width]
    }

    fn coupling(&self, row: usize) -> &[f64] {
        &self.couplings[row * self.width..][..self.width]
    }

    fn log_determinant(&self) -> f64 {
        let of_level = |root: &[f64]| root.iter().step_by(self.width + 1).product::<f64>().ln();
        let levels = self.roots.chunks_exact(self.width * self.width);
        2.0 * levels.map(of_level).sum::<f64>()
    }

    /// L⁻¹ sum(d z eta), for each level.
    fn pulls(&self, data: &TermColumns, etas: &[f64]) -> Vec<f64> {
        let mut pulls = vec![0.0; data.size()];
        for (row, (&level, eta)) in data.level_of_row.iter().zip(etas).enumerate() {
            add_scaled(
                &mut pulls[level as usize * self.width..],
                *eta,
                self.coupling(row),
            );
        }
        self.each_level(&mut pulls, solve_lower);
        pulls
    }

    fn each_level(&self, effects: &mut [f64], solve: impl Fn(&[f64], &mut [f64])) {
        for (level, own) in effects.chunks_exact_mut(self.width).enumerate() {
            solve(self.root(level), own);
        }
    }
}

/// Adds Z u.
fn add_at_rows(data: &TermColumns, effects: &[f64], etas: &mut [f64]) {
    let width = data.columns.len();
    for (at, column) in data.columns.iter().enumerate() {
        for ((eta, &level), value) in etas.iter_mut().zip(&data.level_of_row).zip(column) {
            *eta += value * effects[level as usize * width + at];
        }
    }
}

pub(super) struct LevelRoot {
    field: Arc<dyn Field>,
    prior: Arc<dyn FieldPrior>,
    /// The field's, under the curvatures that are left to it.
    root: Box<dyn Root>,
    curvatures: Vec<f64>,
    terms: Arc<Terms>,
    stages: Vec<Stage>,
}

impl LevelRoot {
    pub(super) fn new(
        (field, prior): (Arc<dyn Field>, Arc<dyn FieldPrior>),
        terms: &Arc<Terms>,
        overlaps: &Overlaps,
        values: &[f64],
        curvatures: &[f64],
    ) -> Option<Self> {
        let members = &terms.sparse.0;
        let whole = vec![1.0; curvatures.len()];
        let mut of_field = whole.clone();
        let mut kept = Vec::from_iter(
            members
                .iter()
                .map(|own| vec![whole.clone(); own.term.width()]),
        );
        let mut stages = Vec::new();
        for (member, pieces) in members.iter().zip(&overlaps.0).rev() {
            let own = kept.pop()?;
            let stage = Stage::new(member, values, curvatures, &own)?;
            let seen = products(curvatures, &own[0]);
            pieces[0].reduce(&stage, &seen, None, &mut of_field);
            for ((earlier, kept), pieces) in members.iter().zip(&mut kept).zip(&pieces[1..]) {
                for (column, kept) in earlier.term.data.columns.iter().zip(kept) {
                    pieces.reduce(&stage, &seen, Some(column), kept);
                }
            }
            stages.insert(0, stage);
        }
        let curvatures = products(curvatures, &of_field);
        let root = Self {
            root: prior.root(&curvatures)?,
            terms: terms.clone(),
            field,
            prior,
            curvatures,
            stages,
        };
        root.log_determinant().is_finite().then_some(root)
    }

    /// Each with its data, and its places among all the effects.
    fn stages(
        &self,
    ) -> impl DoubleEndedIterator<Item = (&Stage, &TermColumns, std::ops::Range<usize>)> {
        let first = self.field.size();
        self.stages
            .iter()
            .zip(&self.terms.sparse.0)
            .map(move |(stage, member)| {
                let places = first + member.effects.start..first + member.effects.end;
                (stage, &member.term.data, places)
            })
    }
}

impl Root for LevelRoot {
    fn log_determinant(&self) -> f64 {
        self.root.log_determinant() + self.stages.iter().map(Stage::log_determinant).sum::<f64>()
    }

    fn colour(&self, whitened: &[f64]) -> Vec<f64> {
        let mut effects = self.root.colour(&whitened[..self.field.size()]);
        let mut etas = self.field.at_rows(&effects);
        for (stage, data, places) in self.stages() {
            let mut own = whitened[places].to_vec();
            add_scaled(&mut own, -1.0, &stage.pulls(data, &etas));
            stage.each_level(&mut own, solve_upper);
            add_at_rows(data, &own, &mut etas);
            effects.extend(own);
        }
        effects
    }

    fn whiten(&self, mut gradient: Vec<f64>) -> Vec<f64> {
        // Along the etas that the parts before a stage give.
        let mut slopes = vec![0.0; self.curvatures.len()];
        for (stage, data, places) in self.stages().rev() {
            let own = &mut gradient[places];
            for (at, column) in data.columns.iter().enumerate() {
                for ((slope, &level), value) in slopes.iter().zip(&data.level_of_row).zip(column) {
                    own[level as usize * stage.width + at] += value * slope;
                }
            }
            stage.each_level(own, solve_lower);
            let mut solved = own.to_vec();
            stage.each_level(&mut solved, solve_upper);
            for (row, (slope, &level)) in slopes.iter_mut().zip(&data.level_of_row).enumerate() {
                *slope -= dot(stage.coupling(row), &solved[level as usize * stage.width..]);
            }
        }
        let mut of_field = self.field.gathered(&slopes);
        add_scaled(&mut of_field, 1.0, &gradient);
        gradient[..of_field.len()].copy_from_slice(&self.root.whiten(of_field));
        gradient
    }

    fn times(&self, effects: &[f64], _: &dyn Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let of_field = &effects[..self.field.size()];
        let curvature = |effects: &[f64]| {
            let pulls = products(&self.curvatures, &self.field.at_rows(effects));
            let mut product = self.prior.times(effects);
            add_scaled(&mut product, 1.0, &self.field.gathered(&pulls));
            product
        };
        let mut whitened = self.root.times(of_field, &curvature);
        let mut etas = self.field.at_rows(of_field);
        for (stage, data, places) in self.stages() {
            let own = &effects[places];
            let width = stage.width;
            let mut pulls = stage.pulls(data, &etas);
            for (at, effect) in own.iter().enumerate() {
                let row = &stage.root(at / width)[at % width * width..][..=at % width];
                add_scaled(&mut pulls[at - at % width..], *effect, row);
            }
            whitened.extend(pulls);
            add_at_rows(data, own, &mut etas);
        }
        whitened
    }
}
