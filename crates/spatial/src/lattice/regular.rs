//! Finding the equal spacing of one coordinate, through rounding, empty columns and a few strays.

use super::Axis;

/// The share of a step within which a fit counts as exact.
const EXACT: f64 = 1e-4;
/// With this many distinct values, a near fit is no accident.
const MANY: usize = 8;
/// The share of a step by which many values may miss their nodes. Calendar months need this much.
const UNEVEN: f64 = 0.07;
/// The step is looked for down to this fraction of the smallest gap.
const MOST_DIVISIONS: usize = 12;

/// From sorted coordinates.
pub(super) fn detect(values: &[f64]) -> Option<Axis> {
    let widest = values
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .fold(0.0, f64::max);
    let size = values[0].abs().max(values[values.len() - 1].abs());
    // Arithmetic may have left one column with several values, a few bits apart.
    let same = (1e-6 * widest).max(1e-14 * size);
    let columns = Vec::from_iter(values.chunk_by(|a, b| b - a <= same));
    if columns.len() == 1 {
        return Some(Axis {
            origin: values[0],
            tolerance: 2.0 * same,
            ..Axis::UNUSED
        });
    }
    let all = Vec::from_iter(columns.iter().map(|column| column[0]));
    let shared = || columns.iter().filter(|column| column.len() >= 3);
    let without_strays = || {
        let kept = Vec::from_iter(shared().map(|column| column[0]));
        let is_most = 2 * shared().map(|column| column.len()).sum::<usize>() > values.len();
        let axis = (is_most && kept.len() >= 3).then(|| spacing(&kept, false))??;
        let [first, last] =
            [values[0], values[values.len() - 1]].map(|value| axis.position(value).round());
        Some(Axis {
            origin: axis.origin + first * axis.step,
            count: (last - first) as usize + 1,
            ..axis
        })
    };
    spacing(&all, false)
        .or_else(without_strays)
        .or_else(|| spacing(&all, true))
}

/// With one step as the smallest gap, or, if `divided`, as a whole fraction of it.
fn spacing(values: &[f64], divided: bool) -> Option<Axis> {
    let gaps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    let smallest = gaps().fold(f64::INFINITY, f64::min);
    if divided {
        return (2..=MOST_DIVISIONS)
            .find_map(|parts| fit(values, smallest / parts as f64, |step| EXACT * step));
    }
    let unit = last_decimal(values);
    let single = || gaps().filter(|gap| *gap < 1.5 * smallest + 0.5 * unit.min(0.5 * smallest));
    let tolerance = |step: f64| match values.len() >= MANY {
        true if step >= 2.0 * unit => (UNEVEN * step).max((0.75 * unit).min(0.3 * step)),
        false if step >= 5.0 * unit => (0.01 * step).max(0.75 * unit),
        _ => EXACT * step,
    };
    fit(values, smallest, |step| EXACT * step).or_else(|| {
        fit(
            values,
            single().sum::<f64>() / single().count() as f64,
            tolerance,
        )
    })
}

/// The largest power of ten, up to one, of which all values are multiples; zero if there is none.
fn last_decimal(values: &[f64]) -> f64 {
    let divides = |scale: &f64| {
        values
            .iter()
            .all(|value| ((value * scale).round() - value * scale).abs() < 1e-5)
    };
    (0..10)
        .map(|places| 10f64.powi(places))
        .find(divides)
        .map_or(0.0, f64::recip)
}

/// Numbers the values by their gaps in units of `guess`, and fits a line to them by least squares.
fn fit(values: &[f64], guess: f64, tolerance: impl Fn(f64) -> f64) -> Option<Axis> {
    let mut indices = vec![0.0];
    for pair in values.windows(2) {
        indices.push(indices[indices.len() - 1] + ((pair[1] - pair[0]) / guess).round());
    }
    let count = values.len() as f64;
    let last = indices[indices.len() - 1];
    let pairs = || {
        indices
            .iter()
            .zip(values)
            .map(|(index, value)| (index, value - values[0]))
    };
    let centre = indices.iter().sum::<f64>() / count;
    let level = pairs().map(|pair| pair.1).sum::<f64>() / count;
    let step = pairs()
        .map(|(index, value)| (index - centre) * (value - level))
        .sum::<f64>()
        / indices
            .iter()
            .map(|index| (index - centre).powi(2))
            .sum::<f64>();
    let shift = level - step * centre;
    let tolerance = tolerance(step);
    let worst = pairs()
        .map(|(index, value)| (value - shift - step * index).abs())
        .fold(0.0, f64::max);
    // Only as much is forgiven as the data needed, so that other points keep their offsets.
    let forgiven = (1.5 * worst).max(EXACT * step).min(0.45 * step);
    (worst <= tolerance && last < 1e12).then_some(Axis {
        origin: values[0] + shift,
        step,
        count: last as usize + 1,
        tolerance: forgiven,
    })
}
