//! Draws of a model's coefficients together with its terms' effects.

/// Those of one linear predictor. A hurdle has two.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EffectDraws {
    /// Whether it is a hurdle's presence.
    pub is_of_presence: bool,
    /// For each draw, every coefficient of the design matrix, fixed ones too.
    pub coefficients: Vec<Vec<f64>>,
    /// For each of [`crate::Inputs::terms`], and each draw, its effects. A varying coefficient
    /// has none here.
    pub terms: Vec<Vec<Vec<f32>>>,
}
