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
