//! Numerical building blocks that know nothing about space or sampling.
//!
//! Every result here is independent of the number of threads.

pub mod dense;
pub mod fft;
pub mod iterative;
pub mod lists;
pub mod optimise;
pub mod reduce;
pub mod simd;
pub mod sparse;
