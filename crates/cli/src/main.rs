//! The `fieldwalk` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    fieldwalk::command::main(std::env::args_os().collect(), None).into()
}
