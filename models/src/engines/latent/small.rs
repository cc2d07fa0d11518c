//! Cholesky factors of a few rows, held row by row, for where there is one at each site or level.

/// Turns a matrix's lower triangle into its factor L. No squared pivot falls below its `floor`.
#[inline(always)]
pub(super) fn factor(matrix: &mut [f64], size: usize, floor: impl Fn(usize) -> f64) {
    for i in 0..size {
        for j in 0..=i {
            let known: f64 = (0..j)
                .map(|k| matrix[i * size + k] * matrix[j * size + k])
                .sum();
            let left = matrix[i * size + j] - known;
            matrix[i * size + j] = if i == j {
                left.max(floor(i)).sqrt()
            } else {
                left / matrix[j * size + j]
            };
        }
    }
}

/// L⁻¹ x.
#[inline(always)]
pub(super) fn solve_lower(root: &[f64], x: &mut [f64]) {
    let size = x.len();
    for i in 0..size {
        let known: f64 = (0..i).map(|k| root[i * size + k] * x[k]).sum();
        x[i] = (x[i] - known) / root[i * size + i];
    }
}

/// L'⁻¹ x.
#[inline(always)]
pub(super) fn solve_upper(root: &[f64], x: &mut [f64]) {
    let size = x.len();
    for i in (0..size).rev() {
        let known: f64 = (i + 1..size).map(|k| root[k * size + i] * x[k]).sum();
        x[i] = (x[i] - known) / root[i * size + i];
    }
}
