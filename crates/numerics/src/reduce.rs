//! Sums over chunks of work, in an order that the chunks alone decide.

use std::iter::Peekable;
use std::ops::Range;

/// Evaluates `term` for each index of the non-empty `chunks` on the thread pool, and adds the
/// results in a fixed binary tree, so that rounding is the same at any thread count. `None` from
/// any term gives `None`.
pub fn tree_sum<T: Send>(
    chunks: Range<usize>,
    term: &(impl Fn(usize) -> Option<T> + Sync),
    add: &(impl Fn(T, T) -> T + Sync),
) -> Option<T> {
    if chunks.len() == 1 {
        return term(chunks.start);
    }
    let middle = chunks.start + chunks.len() / 2;
    let (left, right) = rayon::join(
        || tree_sum(chunks.start..middle, term, add),
        || tree_sum(middle..chunks.end, term, add),
    );
    Some(add(left?, right?))
}

/// The largest subtrees of that tree over `chunks` that lie within `run`, in order.
pub fn subtrees(chunks: Range<usize>, run: &Range<usize>) -> Vec<Range<usize>> {
    let middle = chunks.start + chunks.len() / 2;
    match () {
        () if run.is_empty() || chunks.end <= run.start || run.end <= chunks.start => Vec::new(),
        () if run.start <= chunks.start && chunks.end <= run.end => vec![chunks],
        () => [
            subtrees(chunks.start..middle, run),
            subtrees(middle..chunks.end, run),
        ]
        .concat(),
    }
}

/// What [`tree_sum`] gives, from the sums of subtrees that cover `chunks` in order. `None` if they
/// do not.
pub fn join_subtrees<T>(
    chunks: Range<usize>,
    sums: &mut Peekable<impl Iterator<Item = (Range<usize>, T)>>,
    add: &impl Fn(T, T) -> T,
) -> Option<T> {
    if let Some((_, sum)) = sums.next_if(|(subtree, _)| *subtree == chunks) {
        return Some(sum);
    }
    let middle = Some(chunks.start + chunks.len() / 2).filter(|_| chunks.len() > 1)?;
    Some(add(
        join_subtrees(chunks.start..middle, sums, add)?,
        join_subtrees(middle..chunks.end, sums, add)?,
    ))
}

/// a'b for long vectors, in eight running sums so that no addition waits for the last.
pub fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let (b, b_rest) = b[..a.len()].as_chunks::<8>();
    let (a, a_rest) = a.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + crate::dense::dot(a_rest, b_rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_split_into_runs_adds_in_the_same_tree() {
        let term = |chunk: usize| Some(chunk.to_string());
        let add = |a, b| format!("({a}+{b})");
        for (total, parts) in (1..40).flat_map(|total| (1..9).map(move |parts| (total, parts))) {
            let all = (0..parts).flat_map(|part| {
                subtrees(
                    0..total,
                    &(part * total / parts..(part + 1) * total / parts),
                )
            });
            let mut sums = all
                .map(|subtree| (subtree.clone(), tree_sum(subtree, &term, &add).unwrap()))
                .peekable();
            assert_eq!(
                join_subtrees(0..total, &mut sums, &add),
                tree_sum(0..total, &term, &add)
            );
        }
    }
}
