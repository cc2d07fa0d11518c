//! The commands that make a run again.

use std::path::Path;

use fieldwalk_models::{Catalogue, Pace, SamplerKind};

use crate::messages::Result;
use crate::messages::text::shell_word;
use crate::run::Fitted;
use crate::spec::RunSpec;

const WIDTH: usize = 80;

/// The command whose flags are the run's resolved ones.
fn command(path: &Path, spec: &RunSpec, catalogue: &Catalogue) -> Result<String> {
    let data = spec.data_path().is_none().then(|| "DATA".to_owned());
    let output = format!("-o {}", shell_word(&path.to_string_lossy()));
    let mut lines = vec!["fieldwalk fit".to_owned()];
    for word in data
        .into_iter()
        .chain(spec.shell_words(catalogue)?)
        .chain([output])
    {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
            _ => lines.push(word),
        }
    }
    Ok(lines.join(" \\\n  "))
}

/// One command, or for a run that was merged from other chains than one would give, one for each
/// and the merge.
pub fn commands(
    path: &Path,
    fitted: &Fitted<'_>,
    draws: usize,
    catalogue: &Catalogue,
) -> Result<String> {
    let mut spec = fitted.spec.clone();
    let keys = Vec::from_iter(fitted.source.chains().iter().map(|chain| chain.key));
    if spec.length.max_time.take().is_some() && !fitted.run.is_finished() {
        spec.length.fix_draws(draws);
    }
    if spec.driver_settings(Pace::of(SamplerKind::Auto)).chains == keys {
        return command(path, &spec, catalogue);
    }
    spec.length.fix_draws(draws);
    spec.chains.chains = None;
    let names = Vec::from_iter((0..keys.len()).map(|place| format!("chain{place}.nc")));
    let mut lines = Vec::new();
    for (key, name) in keys.iter().zip(&names) {
        spec.chains.seed = Some(key.seed);
        spec.chains.chain_id = Some(key.id);
        lines.push(command(Path::new(name), &spec, catalogue)?);
    }
    lines.push(format!(
        "fieldwalk merge {} -o {}",
        names.join(" "),
        shell_word(&path.to_string_lossy())
    ));
    Ok(lines.join("\n"))
}
