//! Numbers, tables and paths as people read them.

use std::path::Path;

/// Seconds, in the unit that suits them.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..10.0 => format!("{seconds:.1} s"),
        ..120.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

pub fn bytes(count: f64) -> String {
    match count {
        ..1e6 => format!("{:.0} kB", (count / 1e3).ceil()),
        ..1e9 => format!("{:.0} MB", count / 1e6),
        _ => format!("{:.1} GB", count / 1e9),
    }
}

/// Text as one word of a POSIX shell command.
pub fn shell_quoted(text: &str) -> String {
    let plain = !text.is_empty()
        && text
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || "_-./,".contains(letter));
    if plain {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', "'\\''"))
    }
}

/// The same for a path, which must not look like a flag.
pub fn shell_word(path: &str) -> String {
    shell_quoted(&if path.starts_with('-') {
        format!("./{path}")
    } else {
        path.to_owned()
    })
}

/// Rows as aligned text: the first `text_columns` to the left, the rest to the right.
pub fn aligned(rows: &[Vec<String>], text_columns: usize) -> String {
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let cell = |(column, (text, width)): (usize, (&String, &usize))| {
        let text = text.replace(char::is_control, " ");
        if column < text_columns {
            format!("{text:<width$}")
        } else {
            format!("{text:>width$}")
        }
    };
    let line = |row: &Vec<String>| {
        Vec::from_iter(row.iter().zip(&widths).enumerate().map(cell)).join("  ")
    };
    rows.iter()
        .map(|row| line(row).trim_end().to_owned() + "\n")
        .collect()
}

/// `value` with the digits that a quantity with this `spread` deserves.
pub fn rounded(value: Option<f64>, spread: Option<f64>) -> String {
    let Some(value) = value.filter(|value| value.is_finite()) else {
        return "-".into();
    };
    let spread = spread
        .filter(|spread| spread.is_normal())
        .unwrap_or(if value == 0.0 {
            1.0
        } else {
            0.01 * value.abs()
        });
    let decimals = 2.0 - spread.log10().floor();
    if decimals > 7.0 || value.abs() >= 1e9 {
        format!(
            "{value:.*e}",
            (value.abs().log10().floor() + decimals).clamp(1.0, 12.0) as usize
        )
    } else {
        format!("{value:.*}", decimals.max(0.0) as usize)
    }
}

pub fn fixed(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$}"))
}

/// The command that carries a run on.
pub fn resume_command<'a>(run: impl Into<Option<&'a Path>>) -> String {
    let path = run
        .into()
        .map(|path| format!(" {}", shell_word(&path.to_string_lossy())));
    format!("fieldwalk resume{}", path.unwrap_or_default())
}

/// The command that doubles a run of so many draws a chain.
pub fn extend_command(run: Option<&Path>, draws: usize) -> String {
    format!("{} --draws {}", resume_command(run), (2 * draws).max(200))
}
