//! Notes, warnings and progress, all on standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use fieldwalk_data::Remark;
use indicatif::{ProgressBar, ProgressStyle};

/// Off a terminal, progress is a plain line this often.
const LOG_INTERVAL: Duration = Duration::from_secs(30);

#[derive(Clone, Copy)]
pub struct Console {
    quiet: bool,
}

impl Console {
    pub const LOUD: Self = Self { quiet: false };
    /// For work done on behalf of another command.
    pub const QUIET: Self = Self { quiet: true };

    pub fn say(self, message: impl Display) {
        if !self.quiet {
            // A closed terminal must not end a run.
            let _ = writeln!(io::stderr(), "{message}");
        }
    }

    pub fn note(self, message: impl Display) {
        self.say(format_args!("note: {message}"));
    }

    pub fn warn(self, message: impl Display) {
        self.say(format_args!("warning: {message}"));
    }

    pub fn relay(self, remarks: &[Remark]) {
        for remark in remarks {
            match remark {
                Remark::Note(text) => self.note(text),
                Remark::Warning(text) => self.warn(text),
            }
        }
    }

    /// Starts as a spinner with `label`, and becomes a bar once it has a length.
    pub fn meter(self, label: &str) -> Meter {
        let bar = if !self.quiet && io::stderr().is_terminal() {
            ProgressBar::new_spinner()
        } else {
            ProgressBar::hidden()
        };
        if !bar.is_hidden() {
            bar.set_message(label.to_owned());
            bar.enable_steady_tick(Duration::from_millis(120));
        }
        Meter { console: self, bar, start: None, logged: Instant::now() }
    }
}

pub struct Meter {
    console: Console,
    bar: ProgressBar,
    /// The first update's time and position.
    start: Option<(Instant, usize)>,
    logged: Instant,
}

impl Meter {
    /// Takes the bar off the screen while `write` prints.
    pub fn pause(&self, write: impl FnOnce()) {
        self.bar.suspend(write);
    }

    pub fn update(&mut self, done: usize, total: usize, label: &str) {
        let (began, first) = *self.start.get_or_insert_with(|| {
            self.bar.set_style(
                ProgressStyle::with_template("{bar:30} {wide_msg}").expect("the template is valid"),
            );
            (Instant::now(), done)
        });
        let left = began.elapsed().as_secs_f64() * total.saturating_sub(done) as f64 / (done - first) as f64;
        let message =
            if left.is_finite() { format!("{label}, {} left", duration(left)) } else { label.to_owned() };
        if self.bar.is_hidden() && self.logged.elapsed() >= LOG_INTERVAL {
            self.console.say(&message);
            self.logged = Instant::now();
        }
        self.bar.set_length(total as u64);
        self.bar.set_position(done as u64);
        self.bar.set_message(message);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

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
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-./,".contains(letter));
    if plain { text.to_owned() } else { format!("'{}'", text.replace('\'', "'\\''")) }
}

/// The same for a path, which must not look like a flag.
pub fn shell_word(path: &str) -> String {
    shell_quoted(&if path.starts_with('-') { format!("./{path}") } else { path.to_owned() })
}

/// Rows as aligned text: the first `text_columns` to the left, the rest to the right.
pub fn aligned(rows: &[Vec<String>], text_columns: usize) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let cell = |(column, (text, width)): (usize, (&String, &usize))| {
        let text = text.replace(char::is_control, " ");
        if column < text_columns { format!("{text:<width$}") } else { format!("{text:>width$}") }
    };
    let line = |row: &Vec<String>| Vec::from_iter(row.iter().zip(&widths).enumerate().map(cell)).join("  ");
    rows.iter().map(|row| line(row).trim_end().to_owned() + "\n").collect()
}
