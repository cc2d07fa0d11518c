use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use fieldwalk::{Columns, Event, Notice, Observer, Run, RunSpec, Session};

pub fn meuse() -> RunSpec {
    RunSpec::new("examples/meuse.csv", "log(zinc) ~ sqrt(dist)", &["x", "y"])
}

/// A short run of a `spec`.
pub fn short(spec: RunSpec) -> RunSpec {
    spec.with("draws", 30).unwrap().with("chains", 2).unwrap()
}

/// Every stored number of the posterior.
pub fn bits(run: &Run) -> Vec<u64> {
    let summary = run.summary().unwrap();
    let draws = summary.draws();
    let bits = Vec::from_iter(
        (0..draws.names().len())
            .flat_map(|at| draws.series(at))
            .map(|value| value.to_bits()),
    );
    assert!(!bits.is_empty());
    bits
}

/// A smooth surface with noise, on a square lattice.
pub fn surface(side: usize) -> Columns {
    let axis =
        |of: &dyn Fn(usize) -> usize| Vec::from_iter((0..side * side).map(|cell| of(cell) as f64));
    let xs = axis(&|cell| cell % side);
    let ys = axis(&|cell| cell / side);
    let height = |(x, y): (&f64, &f64)| {
        (x / 3.0).sin() + (y / 4.0).cos() + 0.2 * (37.0 * x * x + 11.0 * y * y * y).sin()
    };
    let heights = Vec::from_iter(xs.iter().zip(&ys).map(height));
    Columns::new()
        .with_numbers("x", xs)
        .with_numbers("y", ys)
        .with_numbers("z", heights)
}

/// Keeps what it hears, and cancels at the first event that it is told to.
pub struct Listener {
    events: Mutex<Vec<Event>>,
    cancels_at: fn(&Event) -> bool,
    is_cancelled: AtomicBool,
}

impl Listener {
    pub fn session(cancels_at: fn(&Event) -> bool) -> (Session, Arc<Self>) {
        let listener = Arc::new(Self {
            events: Mutex::default(),
            cancels_at,
            is_cancelled: false.into(),
        });
        (Session::new().with_observer(listener.clone()), listener)
    }

    pub fn events(&self) -> Vec<Event> {
        self.events.lock().unwrap().clone()
    }

    pub fn warnings(&self) -> Vec<Notice> {
        let warning = |event| {
            if let Event::Warning(notice) = event {
                Some(notice)
            } else {
                None
            }
        };
        self.events().into_iter().filter_map(warning).collect()
    }
}

impl Observer for Listener {
    fn observe(&self, event: Event) {
        self.is_cancelled
            .fetch_or((self.cancels_at)(&event), Ordering::Relaxed);
        self.events.lock().unwrap().push(event);
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }
}
