//! What is said when sampling ends.

use crate::cautions::{Cautions, Origin};
use crate::console::Console;
use crate::description::Description;
use crate::failure::{Result, Status};
use crate::output::{print, resume_command};
use crate::posterior_table::{Nested, table};
use fieldwalk_chains::Draws;
use fieldwalk_chains::diagnostics::Verdict;
use fieldwalk_samplers::Ending;
use std::path::Path;

/// How a session ended.
pub struct Outcome {
    pub ending: Ending,
    pub interrupted: bool,
    /// `None` if it was interrupted before there were any chains.
    pub draws: Option<Draws>,
    pub cautions: Cautions,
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
        print(table(&verdict, draws, nested.as_ref(), &self.cautions))?;
        // Those of the data were said before sampling.
        self.cautions.warn(console, true, |doubt| doubt.origin != Origin::Data);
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
