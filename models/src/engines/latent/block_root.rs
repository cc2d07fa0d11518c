//! The incomplete factorization of `incomplete.rs`, for K fields on one pattern.
//!
//! Their priors are independent, but the data ties them together at each site. So each entry of V is
//! a K by K block. Effects are laid out field by field.

use std::array::from_fn;
use std::sync::Arc;

use super::field::Root;
use super::incomplete::{Overlap, Pattern};
use super::small::{factor, solve_lower, solve_upper};

/// The field itself, and its varying coefficients.
pub(super) const MOST_FIELDS: usize = 7;

type Block<const K: usize> = [[f64; K]; K];

struct BlockRoot<const K: usize> {
    pattern: Arc<Pattern>,
    /// For each site, its blocks at its parents, and then the transpose of its own.
    blocks: Vec<Block<K>>,
    log_determinant: f64,
}

/// V, from the entries of each field's A, and each site's block of Z'D Z.
pub(super) fn block_root(
    pattern: &Arc<Pattern>,
    priors: &[&[f64]],
    information: &[f64],
) -> Option<Box<dyn Root>> {
    let make = match priors.len() {
        2 => BlockRoot::<2>::boxed,
        3 => BlockRoot::<3>::boxed,
        4 => BlockRoot::<4>::boxed,
        5 => BlockRoot::<5>::boxed,
        6 => BlockRoot::<6>::boxed,
        MOST_FIELDS => BlockRoot::<MOST_FIELDS>::boxed,
        _ => return None,
    };
    make(pattern, priors, information)
}

/// Adds diag(a b) - P'Q. P and Q are given transposed, as P'.
#[inline(always)]
fn hand_on<const K: usize>(
    sums: &mut Block<K>,
    (a, first): (&[f64; K], &Block<K>),
    (b, second): (&[f64; K], &Block<K>),
) {
    for i in 0..K {
        sums[i][i] += a[i] * b[i];
        for j in 0..K {
            sums[i][j] -= (0..K).map(|k| first[i][k] * second[j][k]).sum::<f64>();
        }
    }
}

impl<const K: usize> BlockRoot<K> {
    fn boxed(pattern: &Arc<Pattern>, priors: &[&[f64]], given: &[f64]) -> Option<Box<dyn Root>> {
        let count = pattern.parents.neighbors;
        let block = |own: &[f64]| from_fn(|i| from_fn(|j| own[i * K + j]));
        let mut information: Vec<Block<K>> = given.chunks_exact(K * K).map(block).collect();
        // Until its row is reached, a block holds the information that links its parent to its site.
        let mut blocks = vec![[[0.0; K]; K]; priors[0].len()];
        let mut entries = vec![[0.0; K]; count + 1];
        let mut log_determinant = 0.0;
        for row in (0..information.len()).rev() {
            let (earlier, own) = blocks.split_at_mut(row * (count + 1));
            for (at, entry) in entries.iter_mut().enumerate() {
                *entry = from_fn(|field| priors[field][row * (count + 1) + at]);
            }
            let diagonal = entries[count];
            let mut root = information[row];
            (0..K).for_each(|i| root[i][i] += diagonal[i] * diagonal[i]);
            // What was dropped can take a pivot below the prior's, which no true information does.
            factor(root.as_flattened_mut(), K, |i| diagonal[i] * diagonal[i]);
            log_determinant += 2.0 * (0..K).map(|i| root[i][i]).product::<f64>().ln();
            own[count] = root;

            for (at, &parent) in pattern.parents.of(row).iter().enumerate() {
                for (i, column) in own[at].iter_mut().enumerate() {
                    column[i] += diagonal[i] * entries[at][i];
                    solve_lower(root.as_flattened(), column);
                }
                let both = (&entries[at], &own[at]);
                hand_on(&mut information[parent as usize], both, both);
            }
            for &Overlap { entry, members } in pattern.overlaps.get(row) {
                let [later, first] = members.map(|at| (&entries[at as usize], &own[at as usize]));
                hand_on(&mut earlier[entry as usize], first, later);
            }
        }
        let root = Self {
            pattern: pattern.clone(),
            blocks,
            log_determinant,
        };
        log_determinant.is_finite().then(|| Box::new(root) as _)
    }

    fn by_site(effects: &[f64]) -> Vec<[f64; K]> {
        let sites = effects.len() / K;
        (0..sites)
            .map(|site| from_fn(|field| effects[field * sites + site]))
            .collect()
    }

    fn by_field(sites: &[[f64; K]]) -> Vec<f64> {
        (0..K)
            .flat_map(|field| sites.iter().map(move |site| site[field]))
            .collect()
    }

    /// Each site's place, its blocks at its parents with those parents, and its own factor.
    fn rows(&self) -> impl DoubleEndedIterator<Item = (usize, &[Block<K>], &[u32], &[f64])> {
        let parents = &self.pattern.parents;
        let rows = self.blocks.chunks_exact(parents.neighbors + 1).enumerate();
        rows.map(|(row, own)| {
            (
                row,
                own,
                parents.of(row),
                own[parents.neighbors].as_flattened(),
            )
        })
    }
}

/// The sum of each block times its parent's effects.
#[inline(always)]
fn from_parents<const K: usize>(blocks: &[Block<K>], parents: &[u32], x: &[[f64; K]]) -> [f64; K] {
    let mut sums = [0.0; K];
    for (block, &parent) in blocks.iter().zip(parents) {
        let own = &x[parent as usize];
        let product: [f64; K] = from_fn(|i| (0..K).map(|j| block[j][i] * own[j]).sum());
        (0..K).for_each(|i| sums[i] += product[i]);
    }
    sums
}

impl<const K: usize> Root for BlockRoot<K> {
    fn log_determinant(&self) -> f64 {
        self.log_determinant
    }

    fn colour(&self, whitened: &[f64]) -> Vec<f64> {
        let mut effects = Self::by_site(whitened);
        for (row, blocks, parents, root) in self.rows() {
            let known = from_parents(blocks, parents, &effects);
            let mut own: [f64; K] = from_fn(|i| effects[row][i] - known[i]);
            solve_upper(root, &mut own);
            effects[row] = own;
        }
        Self::by_field(&effects)
    }

    fn whiten(&self, gradient: Vec<f64>) -> Vec<f64> {
        let mut slopes = Self::by_site(&gradient);
        for (row, blocks, parents, root) in self.rows().rev() {
            solve_lower(root, &mut slopes[row]);
            let own = slopes[row];
            for (block, &parent) in blocks.iter().zip(parents) {
                for (slope, column) in slopes[parent as usize].iter_mut().zip(block) {
                    *slope -= (0..K).map(|i| column[i] * own[i]).sum::<f64>();
                }
            }
        }
        Self::by_field(&slopes)
    }

    fn times(&self, effects: &[f64], _: &dyn Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let effects = Self::by_site(effects);
        let of_row = |(row, blocks, parents, root): (usize, _, _, &[f64])| {
            let known: [f64; K] = from_parents(blocks, parents, &effects);
            let own = |i: usize| {
                (i..K)
                    .map(|k| root[k * K + i] * effects[row][k])
                    .sum::<f64>()
            };
            from_fn(|i| known[i] + own(i))
        };
        Self::by_field(&Vec::from_iter(self.rows().map(of_row)))
    }
}
