//! `fieldwalk completions` and `fieldwalk man`, both made from the definitions of the flags.

use std::path::PathBuf;

use clap::{Args, Command};
use clap_complete::Shell;
use fieldwalk::{Error, Result};

use crate::command::help::reference;
use crate::command::output::print;
use crate::command::status::Status;

#[derive(Args)]
#[command(about = "Print a script that completes commands and flags in a shell")]
#[command(
    after_help = "Example:\n  fieldwalk completions bash > fieldwalk.bash\n\nSource that file \
         from your shell's start-up file, or put it in the shell's folder of completions."
)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

#[derive(Args)]
#[command(about = "Print the man page, or write one for each command")]
#[command(after_help = "Examples:\n  fieldwalk man > fieldwalk.1\n  fieldwalk man -o man/man1")]
pub struct Man {
    /// A folder for all the pages, such as ~/.local/share/man/man1; earlier ones are replaced
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Print every command's flags as one page of Markdown
    #[arg(long, conflicts_with = "output")]
    markdown: bool,
}

pub fn completions(arguments: &Completions, mut command: Command) -> Result<Status> {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "fieldwalk", &mut script);
    print(String::from_utf8_lossy(&script)).map(|()| Status::Done)
}

pub fn man(arguments: &Man, command: Command) -> Result<Status> {
    let command = command.disable_help_subcommand(true);
    match &arguments.output {
        None if arguments.markdown => print(reference(command))?,
        Some(folder) => std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(command, folder))
            .map_err(|cause| {
                Error::input(format!(
                    "cannot write in {}: {cause}; give -o a folder that can be written",
                    folder.display()
                ))
            })?,
        None => clap_mangen::Man::new(command).render(&mut std::io::stdout())?,
    }
    Ok(Status::Done)
}
