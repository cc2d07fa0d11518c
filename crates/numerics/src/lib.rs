//! Numerical building blocks that know nothing about space or sampling.
//!
//! Every result here is independent of the number of threads.

#![cfg_attr(not(test), deny(unused_crate_dependencies))]

pub mod dense;
pub mod fft;
pub mod interpolate;
pub mod iterative;
pub mod lists;
pub mod optimise;
pub mod reduce;
pub mod simd;
pub mod sparse;
