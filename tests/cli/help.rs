//! The short help, and the manual's reference of flags.

use crate::support::*;

fn flags(help: &str) -> Vec<&str> {
    let lines = help.lines().filter(|line| line.find("--") == Some(6));
    lines
        .filter_map(|line| line[6..].split(' ').next())
        .collect()
}

#[test]
fn the_short_help_has_the_common_flags_and_the_reference_has_all() {
    let scratch = Scratch::new();
    let reference = scratch.ok("man --markdown").out;
    for (command, common, rare) in [("fit", "--formula", "--knots"), ("predict", "--at", "--na")] {
        let [short, long] = ["-h", "--help"].map(|how| scratch.ok(&format!("{command} {how}")).out);
        let [short, long] = [flags(&short), flags(&long)];
        assert!(short.contains(&common) && !short.contains(&rare) && long.contains(&rare));
        assert!(short.len() < 25, "{short:?}");
        for flag in long.into_iter().filter(|flag| *flag != "--help") {
            let is_listed = [' ', '`'].map(|end| reference.contains(&format!("{flag}{end}")));
            assert!(is_listed.contains(&true), "{flag}");
        }
    }
}
