//! Fast paths against plain ones, and damaged input.

mod fuzzing;
mod parsers;
mod plain;
