//! Doubts about an answer that the chains' own diagnostics cannot raise.

/// One doubt.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Caution {
    /// What is in doubt, and the remedy.
    pub text: String,
    /// Whether the posterior itself may be wrong, so that no verdict on it can be clean. The others
    /// are doubts that the model suits the data.
    pub grave: bool,
}

impl Caution {
    /// A doubt that the draws are from the model's posterior.
    pub fn grave(text: String) -> Self {
        Self { text, grave: true }
    }

    /// Any other doubt.
    pub fn mild(text: String) -> Self {
        Self { text, grave: false }
    }
}

/// How far an approximate likelihood shifts the answer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ApproximationCheck {
    /// The approximation, in words.
    pub used: String,
    /// The finer one that it was compared with.
    pub reference: String,
    /// Each variable's posterior mean under the first less that under the second, in posterior
    /// standard deviations.
    pub shifts: Vec<(String, f64)>,
}

impl ApproximationCheck {
    /// A larger shift makes a model refine itself, if it may.
    pub const TOLERATED: f64 = 0.25;
    /// A larger shift is a grave [`Caution`].
    pub const GRAVE: f64 = 0.5;

    /// From its parts.
    pub fn new(used: String, reference: String, shifts: Vec<(String, f64)>) -> Self {
        Self {
            used,
            reference,
            shifts,
        }
    }

    /// The variable that moves most, and by how much in either direction.
    pub fn worst(&self) -> Option<(&str, f64)> {
        self.shifts
            .iter()
            .map(|(name, shift)| (name.as_str(), shift.abs()))
            .max_by(|a, b| a.1.total_cmp(&b.1))
    }
}
