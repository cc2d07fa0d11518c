//! Sums over chunks of work, in an order that the chunks alone decide.

use std::ops::Range;

/// Evaluates `term` for each index of the non-empty `chunks` on the thread pool, and adds the results in
/// a fixed binary tree, so that rounding is the same at any thread count. `None` from any term gives `None`.
pub fn tree_sum<T: Send>(
    chunks: Range<usize>,
    term: &(impl Fn(usize) -> Option<T> + Sync),
    add: &(impl Fn(T, T) -> T + Sync),
) -> Option<T> {
    if chunks.len() == 1 {
        return term(chunks.start);
    }
    let middle = chunks.start + chunks.len() / 2;
    let (left, right) =
        rayon::join(|| tree_sum(chunks.start..middle, term, add), || tree_sum(middle..chunks.end, term, add));
    Some(add(left?, right?))
}

/// a'b for long vectors, in eight running sums so that no addition waits for the last.
pub fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + crate::dense::dot(a_rest, b_rest)
}
