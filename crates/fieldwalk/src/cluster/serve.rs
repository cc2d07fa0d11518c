//! The work of every rank but the first.

use super::batch::{Reply, isolated};
use crate::messages::{Error, Result, refuse};
use crate::run::{Order, finish, take_part, tell};
use crate::task::{Session, Task};

fn serve(task: &Task) -> Result<()> {
    let Some(ranks) = task.ranks().filter(|ranks| ranks.is_worker()) else {
        refuse!("only the ranks after the first can serve; give the session its ranks");
    };
    let world = &ranks.world;
    while let bytes = world.receive_bytes(0)
        && !bytes.is_empty()
    {
        let order = serde_json::from_slice(&bytes);
        match order.map_err(|_| Error::failed("the ranks run different versions of fieldwalk"))? {
            Order::Sample {
                config,
                attributes,
                constants,
                grouping,
            } => take_part(ranks, &config, attributes, constants, grouping, task)
                .map_err(|error| error.about(format_args!("rank {}", world.place())))?,
            Order::Resume { path, threads } => {
                let finished = isolated(threads.min(rayon::current_num_threads()), || {
                    finish(&path, task)
                });
                let reply: Reply =
                    finished.map_err(|error| (error.kind(), error.text().to_owned()));
                tell(world, 0, &reply)?;
            }
        }
    }
    Ok(())
}

impl Session {
    /// Works for the first rank until that dismisses it. Cancelling stops only a run that it has to
    /// itself, since the first rank decides the rest.
    pub fn serve(&self) -> Result<()> {
        self.perform_to_the_end(serve)
    }
}
