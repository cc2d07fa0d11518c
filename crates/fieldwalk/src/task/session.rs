//! Where every operation starts.

use std::sync::Arc;

use fieldwalk_models::{Catalogue, ModelKind};

use super::ranks::Ranks;
use crate::messages::Observer;

/// What operations run with. None of it changes a result.
///
/// The default is silent, is never cancelled, has our models, and uses all the CPUs and memory that
/// the process may.
#[derive(Clone, Default)]
pub struct Session {
    pub(super) observer: Option<Arc<dyn Observer>>,
    pub(super) threads: usize,
    pub(super) memory: Option<f64>,
    pub(super) catalogue: Catalogue,
    pub(super) ranks: Option<Ranks>,
    pub(super) ranks_per_chain: Option<usize>,
}

impl Session {
    /// The default.
    pub fn new() -> Self {
        Self::default()
    }

    /// With someone to hear of progress and warnings, and to cancel.
    pub fn with_observer(self, observer: Arc<dyn Observer>) -> Self {
        Self {
            observer: Some(observer),
            ..self
        }
    }

    /// With so many threads for each operation. Zero means the default.
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// With so many bytes of memory. Work that needs more is refused.
    pub fn with_memory(self, bytes: f64) -> Self {
        Self {
            memory: Some(bytes),
            ..self
        }
    }

    /// With one more model. A run file of that model needs it too.
    pub fn with_model(self, kind: impl ModelKind + 'static) -> Self {
        Self {
            catalogue: self.catalogue.with(kind),
            ..self
        }
    }

    /// With other processes to spread chains, folds and cells over.
    pub fn with_ranks(self, ranks: Ranks) -> Self {
        Self {
            ranks: Some(ranks),
            ..self
        }
    }

    /// With each chain's likelihood split over so many of those.
    pub fn with_ranks_per_chain(self, count: usize) -> Self {
        Self {
            ranks_per_chain: Some(count.max(1)),
            ..self
        }
    }

    /// The models that it knows.
    pub fn catalogue(&self) -> &Catalogue {
        &self.catalogue
    }
}
