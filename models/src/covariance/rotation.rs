//! Geometric anisotropy: ranges along the axes of a rotated frame.
//!
//! Angles are in degrees. The frame is Rz(yaw) Ry(pitch) Rx(roll); in the plane there is only the
//! yaw, counter-clockwise from the first coordinate to the major axis. Samplers move the symmetric
//! matrix S = frame diag(log ranges) frame' instead, which has no seam and is smooth through
//! isotropy.

use fieldwalk_numerics::dense::{Mat, dot, symmetric_eigen};
use fieldwalk_spatial::Point;

/// The directions of the major, middle (or, in the plane, minor) and last axis. Missing angles are
/// zero.
pub(super) fn frame(angles: &[f64]) -> [Point; 3] {
    let [(sy, cy), (sp, cp), (sr, cr)] = [0, 1, 2].map(|k| {
        angles
            .get(k)
            .map_or((0.0, 1.0), |a| a.to_radians().sin_cos())
    });
    [
        [cy * cp, sy * cp, -sp, 0.0],
        [cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr, 0.0],
        [cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr, 0.0],
    ]
}

/// The angles of the frame with these first two axes: one in the plane, else three.
fn angles_of(major: &Point, second: &Point, count: usize) -> Vec<f64> {
    let yaw = major[1].atan2(major[0]);
    let pitch = (-major[2]).atan2(major[0].hypot(major[1]));
    let unrolled = frame(&[yaw.to_degrees(), pitch.to_degrees()]);
    let roll = dot(second, &unrolled[2]).atan2(dot(second, &unrolled[1]));
    [yaw, pitch, roll][..count]
        .iter()
        .map(|angle| angle.to_degrees())
        .collect()
}

/// The lower triangle of S, row by row.
pub(super) fn to_matrix(log_ranges: &[f64], angles: &[f64]) -> Vec<f64> {
    let frame = frame(angles);
    let entry = |i: usize, j: usize| {
        log_ranges
            .iter()
            .zip(&frame)
            .map(|(log, axis)| log * axis[i] * axis[j])
            .sum()
    };
    (0..log_ranges.len())
        .flat_map(|i| (0..=i).map(move |j| entry(i, j)))
        .collect()
}

/// The log ranges, descending, and the angles.
pub(super) fn from_matrix(lower: &[f64], size: usize) -> Option<(Vec<f64>, Vec<f64>)> {
    let matrix = Mat::from_fn(size, size, |i, j| {
        if j <= i {
            lower[i * (i + 1) / 2 + j]
        } else {
            0.0
        }
    });
    let (mut log_ranges, vectors) = symmetric_eigen(&matrix)?;
    log_ranges.reverse();
    let axis = |k: usize| {
        std::array::from_fn(|i| {
            if i < size {
                vectors[(i, size - 1 - k)]
            } else {
                0.0
            }
        })
    };
    Some((
        log_ranges,
        angles_of(&axis(0), &axis(1), lower.len() - size),
    ))
}

/// Respells `angles` as the equivalent ones nearest to `reference`. An axis has no sign, so a
/// posterior that straddles 90 degrees would otherwise be cut in two.
pub(super) fn align(angles: &mut [f64], reference: &[f64]) {
    let own = frame(angles);
    let theirs = frame(reference);
    let [major, second] = [0, 1].map(|k| own[k].map(|x| x * dot(&own[k], &theirs[k]).signum()));
    for ((angle, respelt), centre) in angles
        .iter_mut()
        .zip(angles_of(&major, &second, reference.len()))
        .zip(reference)
    {
        *angle = centre + (respelt - centre + 180.0).rem_euclid(360.0) - 180.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_and_ranges_come_back_from_the_matrix() {
        for (log_ranges, angles) in [
            (vec![1.0, -0.5], vec![93.0]),
            (vec![0.3, 0.2], vec![-30.0]),
            (vec![2.0, 0.5, -1.0], vec![170.0, -40.0, 95.0]),
        ] {
            let (found_ranges, mut found) =
                from_matrix(&to_matrix(&log_ranges, &angles), log_ranges.len()).unwrap();
            align(
                &mut found,
                &Vec::from_iter(angles.iter().map(|angle| angle - 12.0)),
            );
            for (found, given) in found
                .iter()
                .chain(&found_ranges)
                .zip(angles.iter().chain(&log_ranges))
            {
                assert!((found - given).abs() < 1e-9, "{found} for {given}");
            }
        }
    }
}
