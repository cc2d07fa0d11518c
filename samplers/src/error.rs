//! Failures that end a run. A proposal that cannot be evaluated is a [`crate::Rejection`] instead.

/// The result of anything in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a run could not go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The sink failed.
    #[error(transparent)]
    Sink(#[from] fieldwalk_chains::Error),
    /// Saved numbers do not describe this model.
    #[error("the saved state does not fit this model; it is damaged, or belongs to another run")]
    BadCheckpoint,
    /// The model or the settings cannot be sampled, for the reason given.
    #[error("{0}")]
    Model(String),
}
