//! The short help of `-h`, and the reference of every flag. Both come from the flags' definitions.

use clap::{Arg, Command};
use fieldwalk::Section;

/// With more flags than this, `-h` shows only the common ones.
const FEW: usize = 12;
const COMMON: &str = "formula family coords time geometry cov predict-at prior fix covariate chains \
     draws seed max-time log-likelihood config dry-run output force json method folds split at grid \
     random cell-size at-time target back-transform exceed total cell-area by over on";

fn is_common(argument: &Arg) -> bool {
    let is_listed = |long: &str| COMMON.split_whitespace().any(|name| name == long);
    argument.get_long().is_none_or(is_listed)
}

pub fn with_short_help(command: Command) -> Command {
    if command.get_arguments().count() <= FEW {
        return command;
    }
    command.mut_args(|argument| {
        let is_rare = !is_common(&argument);
        argument.hide_short_help(is_rare)
    })
}

/// Text that stays text in a table of Markdown.
fn escaped(text: &str) -> String {
    let escape = |letter: char| {
        let mark = "|<>*_[]~".contains(letter).then_some('\\');
        mark.into_iter().chain([letter])
    };
    text.chars().flat_map(escape).collect()
}

fn row(argument: &Arg) -> String {
    let takes_value = argument.get_action().takes_values();
    let names = argument.get_value_names().filter(|_| takes_value);
    let short = argument.get_short().map(|letter| format!("-{letter},"));
    let long = argument.get_long().map(|long| format!("--{long}"));
    let values = names.into_iter().flatten().map(ToString::to_string);
    let usage = Vec::from_iter(short.into_iter().chain(long).chain(values)).join(" ");
    let mut help = Vec::from_iter(argument.get_help().map(ToString::to_string));
    if takes_value {
        let choices = argument.get_possible_values();
        let choices = Vec::from_iter(choices.iter().map(|choice| choice.get_name()));
        help.extend((!choices.is_empty()).then(|| format!("[one of: {}]", choices.join(", "))));
        let defaults = argument.get_default_values().iter();
        help.extend(defaults.map(|value| format!("[default: {}]", value.display())));
    }
    let usage = usage.replace('|', "\\|");
    format!("| `{usage}` | {} |\n", escaped(&help.join(" ")))
}

fn table<'a>(arguments: impl Iterator<Item = &'a Arg>) -> String {
    let shown = arguments.filter(|own| !own.is_hide_set() && own.get_id() != "help");
    match String::from_iter(shown.map(row)) {
        rows if rows.is_empty() => rows,
        rows => format!("\n| Flag | Meaning |\n|---|---|\n{rows}"),
    }
}

/// The section of a run's settings that a flag is listed under, if any.
fn section_of(argument: &Arg) -> Option<&'static str> {
    let mut headings = Section::ALL.iter().map(|section| section.heading());
    headings.find(|heading| argument.get_help_heading() == Some(heading))
}

fn entry(command: &Command) -> String {
    let about = command.get_about().map(ToString::to_string);
    let is_own = |own: &&Arg| section_of(own).is_none() && !own.is_global_set();
    let mut sections = Vec::from_iter(command.get_arguments().filter_map(section_of));
    sections.dedup();
    let link =
        |heading: &&str| format!("[{heading}](#{})", heading.to_lowercase().replace(' ', "-"));
    let links = Vec::from_iter(sections.iter().map(link)).join(", ");
    let shared = (!links.is_empty()).then(|| format!("\nIt also takes the flags under {links}.\n"));
    format!(
        "\n## {}\n\n{}.\n{}{}",
        command.get_name(),
        escaped(&about.unwrap_or_default()),
        table(command.get_arguments().filter(is_own)),
        shared.unwrap_or_default()
    )
}

/// As a page of Markdown. The flags that describe a run stand once, at its end.
pub fn reference(mut program: Command) -> String {
    program.build();
    let mut page =
        "# Every flag\n\n`fieldwalk man --markdown` makes this page from the program's own \
         definitions. Every command takes these:\n"
            .to_owned();
    page += &table(program.get_arguments().filter(|own| own.is_global_set()));
    page.extend(program.get_subcommands().map(entry));
    let of_fit = program.find_subcommand("fit");
    for heading in Section::ALL.iter().map(|section| section.heading()) {
        let arguments = of_fit.into_iter().flat_map(Command::get_arguments);
        let own = arguments.filter(|own| section_of(own) == Some(heading));
        page += &format!("\n## {heading}\n{}", table(own));
    }
    page
}
