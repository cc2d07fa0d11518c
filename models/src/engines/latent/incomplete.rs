//! Incomplete Cholesky factorization of A'A + D on A's pattern, from the last row up.
//!
//! It keeps only the information M that the data adds to the prior, so nothing cancels where the
//! prior is sharp. Row k takes its share of M, and hands on A_k'A_k - V_k'V_k among its parents,
//! wherever the pattern has a place for it.

use std::sync::Arc;

use fieldwalk_numerics::lists::Lists;

use crate::structures::neighbors::Parents;

/// Two of a row's parents, one of which is a parent of the other.
#[derive(Clone, Copy)]
pub(super) struct Overlap {
    /// The place of that entry among all of the matrix's.
    pub(super) entry: u32,
    /// Their places among the row's parents.
    pub(super) members: [u16; 2],
}

/// Where a triangular matrix has its entries.
pub(crate) struct Pattern {
    pub(crate) parents: Arc<Parents>,
    pub(super) overlaps: Lists<Overlap>,
}

impl Pattern {
    pub(crate) fn new(all: Arc<Parents>) -> Self {
        let width = all.neighbors + 1;
        let overlaps = Lists::build(all.order.len(), |row, overlaps| {
            let parents = all.of(row);
            for (later, &parent) in parents.iter().enumerate() {
                for (at, grandparent) in all.of(parent as usize).iter().enumerate() {
                    overlaps.extend(parents.iter().position(|other| other == grandparent).map(
                        |earlier| Overlap {
                            entry: (parent as usize * width + at) as u32,
                            members: [later as u16, earlier as u16],
                        },
                    ));
                }
            }
        });
        Self {
            parents: all,
            overlaps,
        }
    }

    /// V's entries, with the reciprocals of its diagonal, from those of A, the diagonal of D, and
    /// D's other `entries` where A has its own.
    pub(super) fn factor(
        &self,
        prior: &[f64],
        mut information: Vec<f64>,
        mut entries: Vec<f64>,
    ) -> Vec<f64> {
        let count = self.parents.neighbors;
        for (row, prior) in prior.chunks_exact(count + 1).enumerate().rev() {
            let (earlier, own) = entries.split_at_mut(row * (count + 1));
            let own = &mut own[..=count];
            // What was dropped can make it negative, which no true information is.
            let inverse = (prior[count].powi(2) + information[row].max(0.0))
                .sqrt()
                .recip();
            own[count] = inverse;
            for ((entry, prior_entry), &parent) in
                own.iter_mut().zip(prior).zip(self.parents.of(row))
            {
                *entry = (prior[count] * prior_entry + *entry) * inverse;
                information[parent as usize] += (prior_entry - *entry) * (prior_entry + *entry);
            }
            for &Overlap { entry, members } in self.overlaps.get(row) {
                let [a, b] = members.map(usize::from);
                earlier[entry as usize] += prior[a] * prior[b] - own[a] * own[b];
            }
        }
        entries
    }
}
