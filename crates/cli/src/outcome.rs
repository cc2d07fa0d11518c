//! What is said when sampling ends.

use crate::console::Console;
use crate::description::Description;
use crate::failure::{Result, Status};
use crate::output::{print, resume_command};
use crate::posterior_table::{Nested, table};
use fieldwalk_chains::diagnostics::Verdict;
use fieldwalk_chains::{Draws, Source};
use fieldwalk_samplers::Ending;
use std::path::Path;

/// How a session ended.
pub struct Outcome {
    pub ending: Ending,
    pub interrupted: bool,
    /// `None` if it was interrupted before there were any chains.
    pub draws: Option<Draws>,
}

/// Failed factorizations are rejected, so many of them mean that part of the posterior is cut off.
pub fn warn_of_failures(run: &dyn Source, console: Console) -> Result<()> {
    let statistics = Draws::of(run, fieldwalk_chains::SAMPLE_STATS)?;
    let total = |suffix: &str| -> f64 {
        // A field's evaluations are a solver's iterations, and no proposals.
        let is_counted = |name: &str| name.ends_with(suffix) && !name.starts_with("field_");
        let named = statistics.names().iter().enumerate().filter(|(_, name)| is_counted(name));
        named.flat_map(|(at, _)| statistics.series(at)).sum()
    };
    let (failures, evaluations) = (total("_failures"), total("_evaluations"));
    if failures > 0.01 * evaluations {
        console.warn(format_args!(
            "{failures} of {evaluations} proposals had a numerically singular covariance and were rejected, which may cut \
             off the posterior; keep the nugget from zero with a prior such as inv_gamma, or use a rougher covariance"
        ));
    }
    let (divergences, draws) = (total("_divergences"), statistics.total());
    if divergences > 0.01 * draws as f64 {
        console.warn(format_args!(
            "{divergences} Hamiltonian trajectories diverged in {draws} draws, so the chains may visit the posterior's \
             narrow parts too seldom; try a longer --warmup, tighter priors or a simpler model"
        ));
    } else if divergences > 0.0 {
        console.note(format_args!(
            "{divergences} Hamiltonian trajectories diverged in {draws} draws, and were rejected"
        ));
    }
    Ok(())
}

impl Outcome {
    /// Prints the posterior and what to do next.
    pub fn report(&self, path: &Path, description: &Description) -> Result<Status> {
        let (console, resume) = (Console::LOUD, resume_command(path));
        let Some(draws) = self.draws.as_ref().filter(|_| !self.interrupted) else {
            let count = self.draws.as_ref().map_or(0, Draws::per_chain);
            console.say(format_args!("Interrupted at {count} draws a chain. Carry on with:\n  {resume}"));
            return Ok(Status::Interrupted);
        };
        let (criteria, flags) = (description.criteria(), &description.chains);
        let verdict = Verdict::new(draws, criteria);
        let nested = flags
            .superchain_size
            .filter(|_| flags.chain_id.is_none())
            .map(|size| Nested::new(draws, size, criteria.rhat));
        print(table(&verdict, draws, nested.as_ref()))?;
        verdict.concerns.iter().for_each(|concern| console.warn(concern));
        match self.ending {
            Ending::Stopped => {
                console.warn(format_args!("--max-time ended the run; carry on with `{resume}`"))
            }
            _ if verdict.converged() => {}
            _ if flags.chain_id.is_some() => {
                console.note("judge these draws with the other jobs', after `fieldwalk merge`")
            }
            ending => {
                let cap = if ending == Ending::Capped { " at its cap" } else { "" };
                let extend = crate::output::extend_command(path, draws.per_chain());
                console.warn(format_args!("the run has not converged{cap}; extend it with `{extend}`"));
            }
        }
        Ok(if description.length.until_converged && !verdict.converged() {
            Status::NotConverged
        } else {
            Status::Done
        })
    }
}
