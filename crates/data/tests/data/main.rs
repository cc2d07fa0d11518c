//! Tables and formulas. `tests/interop` checks the binary formats and whole design matrices against
//! other programs.

mod design;
mod dialects;
mod fuzzing;
