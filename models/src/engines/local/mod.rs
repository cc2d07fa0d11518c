//! The local engine: nearest-neighbour conditionals whose covariance varies from place to place.
//!
//! In max-min order, a site given its neighbours is
//!
//! p(y_i | y_N) = sum over k of w_k(g(s_i)) N(b_k' y_N, d_k exp(2 h(s_i))),
//!
//! where each component k is a stationary model with its own parameters, w is probit
//! stick-breaking, and g and h are smooth *surfaces*. Any such conditionals make a joint
//! distribution, so the labels sum out and nothing is solved. Given the components' innovations, a
//! move of a surface costs one pass over the sites, and no factorization.

mod builder;
mod capabilities;
#[cfg(test)]
mod cases;
mod climb;
mod coefficients;
mod component;
mod draws;
mod expansion;
mod findings;
mod gradient;
mod information;
#[cfg(test)]
mod invariance;
mod joint;
mod knots;
mod layout;
mod left_out;
mod likelihood;
mod loadings;
mod model;
mod plateau;
mod predict;
mod sampler;
mod search;
mod simulate;
mod slices;
mod stand_in;
mod state;
mod sticks;
mod surface_move;
#[cfg(test)]
mod tests;
mod trajectory;

pub use model::LocalSettings;
