//! A study's settings side by side.

use crate::colour::{GUIDE, SERIES};
use crate::plot::{Figure, LINE, Mark, Plot, WIDTH, text, wrapped};
use crate::scale::Scale;

/// One combination of settings, with a value for each seed and whether that run converged.
pub struct Entry {
    /// The settings.
    pub label: String,
    /// NaN where there is none.
    pub values: Vec<(f64, bool)>,
}

/// A row for each entry, in order, and a line at any `target`. `None` if there are no values.
pub fn ranking(
    [title, name, label]: [&str; 3],
    entries: &[Entry],
    target: Option<f64>,
) -> Option<Figure> {
    let values = || {
        entries
            .iter()
            .flat_map(|entry| &entry.values)
            .filter(|value| value.0.is_finite())
    };
    values().next()?;
    let labels = Vec::from_iter(
        entries
            .iter()
            .map(|entry| wrapped(&entry.label, WIDTH - 44.0, 3)),
    );
    let height = labels
        .iter()
        .map(|lines| LINE * (lines.len() + 1) as f64)
        .sum::<f64>()
        + 6.0;
    let x = Scale::log_if_wide(label, values().map(|value| value.0).chain(target), 8.0);
    let mut plot = Plot::of_height(title, x, Scale::new("", -height, 0.0), height).without_y_axis();
    let mut depth = 0.0;
    target
        .into_iter()
        .for_each(|target| plot.dashes([[target, -height], [target, 0.0]], GUIDE));
    for (entry, lines) in entries.iter().zip(labels) {
        for line in lines {
            depth += LINE;
            plot.marks += &text([4.0, depth], "start", &line);
        }
        plot.stroke(
            [[plot.x.low, -depth - 10.0], [plot.x.high, -depth - 10.0]],
            "#cccccc",
            "",
        );
        for &(value, has_converged) in &entry.values {
            plot.dots(
                [[value, -depth - 10.0]],
                SERIES[usize::from(!has_converged)],
                9.0,
                0.85,
            );
            // Hollow, so that it differs in print too.
            plot.dots(
                (!has_converged).then_some([value, -depth - 10.0]),
                "#fff",
                4.5,
                1.0,
            );
        }
        depth += LINE;
    }
    plot.key(SERIES[0], Mark::Dot, "converged");
    if values().any(|value| !value.1) {
        plot.key(SERIES[1], Mark::Dot, "not converged (hollow)");
    }
    Some(plot.finish(name))
}
