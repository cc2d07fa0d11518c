//! Rows and columns for a miniature, which is timed in place of a large model.

use rand::seq::index;

use crate::core::streams;

/// Up to `most` of the places below `count`, in order. They are random, since a stride could follow
/// one line of a grid.
pub(crate) fn some_places(count: usize, most: usize) -> Vec<usize> {
    let mut places = index::sample(&mut streams::miniature(0), count, most.min(count)).into_vec();
    places.sort_unstable();
    places
}

/// Columns for a miniature, in whose few rows the real ones might be collinear.
pub(crate) fn noise_columns(count: usize, rows: usize) -> Vec<Vec<f64>> {
    (1..=count)
        .map(|column| fieldwalk_samplers::normals(rows, &mut streams::miniature(column)))
        .collect()
}
