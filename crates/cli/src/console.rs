//! Notes, warnings and progress, all on standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use fieldwalk::{AsFlags, Event, Observer, Progress, Result, Stage, Topic, duration};
use indicatif::{ProgressBar, ProgressStyle};

use crate::command::signals;

/// Off a terminal, progress is a plain line: the first this soon, and then others this often.
const FIRST_LOG: Duration = Duration::from_secs(10);
const LOG_INTERVAL: Duration = Duration::from_secs(30);

static METER: Mutex<Option<Meter>> = Mutex::new(None);
/// Lines about a result, while they wait for it to be printed.
static HELD: Mutex<Option<Vec<(Topic, String)>>> = Mutex::new(None);

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A closed terminal must not end a run.
fn write_line(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn say(line: impl Display) {
    match &*locked(&METER) {
        Some(meter) => meter.bar.suspend(|| write_line(line)),
        None => write_line(line),
    }
}

/// Takes away the bar of work that was left unfinished.
pub fn clear() {
    locked(&METER).take();
}

/// Does `work` that prints a result, and only then says what is doubtful about that. If the result
/// `shows_cautions`, a terminal does not get the grave ones twice.
pub fn with_doubts_last<T>(shows_cautions: bool, work: impl FnOnce() -> Result<T>) -> Result<T> {
    *locked(&HELD) = Some(Vec::new());
    let result = work();
    let is_shown = shows_cautions && result.is_ok() && io::stdout().is_terminal();
    let held = locked(&HELD).take().unwrap_or_default();
    let unseen = held
        .into_iter()
        .filter(|(topic, _)| !(is_shown && *topic == Topic::GraveCaution));
    unseen.for_each(|(_, line)| say(line));
    result
}

pub struct Console;

impl Observer for Console {
    fn observe(&self, event: Event) {
        let (prefix, notice) = match event {
            Event::Status(notice) => ("", notice),
            Event::Note(notice) => ("note: ", notice),
            Event::Warning(notice) => ("warning: ", notice),
            Event::Began(stage) => return *locked(&METER) = Some(Meter::new(stage)),
            Event::Progress(progress) => {
                return locked(&METER)
                    .iter_mut()
                    .for_each(|meter| meter.update(&progress));
            }
            Event::Ended(_) => return clear(),
        };
        let line = format!("{prefix}{}", notice.message.spelt(&AsFlags));
        let is_of_result = matches!(
            notice.topic,
            Topic::Convergence | Topic::Caution | Topic::GraveCaution | Topic::Scores
        );
        match locked(&HELD).as_mut().filter(|_| is_of_result) {
            Some(held) => held.push((notice.topic, line)),
            None => say(line),
        }
    }

    fn is_cancelled(&self) -> bool {
        // This is asked all the while, even during a step that tells of no progress.
        locked(&METER).iter_mut().for_each(Meter::log_if_due);
        signals::interrupted() || signals::warned()
    }

    fn is_patient(&self) -> bool {
        !signals::interrupted()
    }
}

/// Starts as a spinner, and becomes a bar once it has a length.
struct Meter {
    bar: ProgressBar,
    /// The first update's time and position.
    start: Option<(Instant, usize)>,
    stage: Stage,
    began: Instant,
    next_log: Instant,
}

impl Meter {
    fn new(stage: Stage) -> Self {
        let bar = if io::stderr().is_terminal() {
            ProgressBar::new_spinner()
        } else {
            ProgressBar::hidden()
        };
        if !bar.is_hidden() {
            bar.set_message(stage.label());
            bar.enable_steady_tick(Duration::from_millis(120));
        }
        Self {
            bar,
            start: None,
            stage,
            began: Instant::now(),
            next_log: Instant::now() + FIRST_LOG,
        }
    }

    fn log_if_due(&mut self) {
        if !self.bar.is_hidden() || Instant::now() < self.next_log {
            return;
        }
        self.next_log = Instant::now() + LOG_INTERVAL;
        let so_far = duration(self.began.elapsed().as_secs_f64());
        match self.start {
            Some(_) => write_line(self.bar.message()),
            None => write_line(format_args!("{}, {so_far} so far", self.stage.label())),
        }
    }

    fn update(
        &mut self,
        &Progress {
            done,
            total,
            ref detail,
            ..
        }: &Progress,
    ) {
        let (began, first) = *self.start.get_or_insert_with(|| {
            self.bar.set_style(
                ProgressStyle::with_template("{bar:30} {wide_msg}").expect("the template is valid"),
            );
            (Instant::now(), done)
        });
        let left = began.elapsed().as_secs_f64() * total.saturating_sub(done) as f64
            / (done - first) as f64;
        let message = if left.is_finite() {
            format!("{detail}, {} left", duration(left))
        } else {
            detail.clone()
        };
        self.bar.set_length(total as u64);
        self.bar.set_position(done as u64);
        self.bar.set_message(message);
        self.log_if_due();
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
