//! Why a model cannot be built or used.

/// The result of anything in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure, with its remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data or the specification must change.
    #[error("{0}")]
    Input(String),
    /// Two observations, counted from zero, share a site, and no noise tells them apart.
    #[error(
        "observations {0} and {1} are at the same site, which needs noise; do not fix the nugget \
         at 0"
    )]
    RepeatedSite(usize, usize),
    /// An observation, counted from zero, cannot be one of its family's.
    #[error("observation {0}: {1}")]
    Observation(usize, String),
    /// A covariance matrix is singular to working precision.
    #[error(
        "the covariance matrix is singular at these parameters; use a larger nugget, a shorter \
         range or a rougher covariance"
    )]
    Singular,
    /// An iterative solve did not reach its tolerance, so its result would have been biased.
    #[error(
        "the solver did not converge, since the covariance matrix is nearly singular; keep the \
         nugget from zero with a prior such as inv_gamma or with --fix, or use a rougher \
         covariance"
    )]
    NotSolved,
    /// The caller asked to stop.
    #[error("cancelled")]
    Cancelled,
    /// Sampling or restoring failed.
    #[error(transparent)]
    Sampler(#[from] fieldwalk_samplers::Error),
}

impl Error {
    /// An error of input, with where it arose put first.
    pub(crate) fn about(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(text) => Self::Input(format!("{place}: {text}")),
            other => other,
        }
    }

    pub(crate) fn unshareable() -> Self {
        Self::Input(
            "only the likelihoods of nngp, sfsa and fused with --blocks can be split; use one of \
             those, or one rank a chain"
                .into(),
        )
    }

    pub(crate) fn uninspectable() -> Self {
        Self::Input("this model has no checks of its own; use cross-validation".into())
    }
}

/// An error as a sweep passes it to the driver.
pub(crate) fn failure(error: Error) -> fieldwalk_samplers::Error {
    fieldwalk_samplers::Error::Model(error.to_string())
}

/// Returns an [`Error::Input`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::core::error::Error::Input(format!($($message)*)))
    };
}
pub(crate) use refuse;
