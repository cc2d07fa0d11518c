//! One run over several ranks. They form groups of `--ranks-per-chain`. Each group's first rank runs some of the chains,
//! and the rest help it with the likelihood. The first group also makes the pilot search.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use fieldwalk_chains::{Array, Header, Trace, Variable};
use fieldwalk_models::SpatialModel;
use fieldwalk_samplers::{Helpers, Team, Wire};

use super::orders::{Order, tell};
use super::{BUILD_WITH_MPI, HAS_MPI, IS_ENGAGED, world};
use crate::dataset::Dataset;
use crate::description::Description;
use crate::failure::{Failure, Result, refuse};
use crate::memory;
use crate::session::Session;

/// One rank's place in a run.
pub struct Spread {
    /// The ranks that take part.
    team: Team,
    ranks_per_chain: usize,
    helpers: Option<Arc<Helpers>>,
}

fn check_flags(session: &Session, ranks_per_chain: usize) -> Result<()> {
    if ranks_per_chain > 1 && session.description.chains.log_likelihood {
        refuse!("--log-likelihood needs every observation on one rank; leave it or --ranks-per-chain out");
    }
    Ok(())
}

/// The wire of ranks that do not exist yet.
struct Unconnected;

impl Wire for Unconnected {
    fn send(&self, _: usize, _: &[u8]) {}

    fn receive(&self, _: usize) -> Vec<u8> {
        Vec::new()
    }
}

impl Spread {
    fn new(
        world: &Team,
        [groups, ranks_per_chain]: [usize; 2],
        model: &mut dyn SpatialModel,
    ) -> Result<Option<Self>> {
        let Some(team) = world.part(0..groups * ranks_per_chain) else { return Ok(None) };
        let first = team.place() / ranks_per_chain * ranks_per_chain;
        let helpers = team
            .part(first..first + ranks_per_chain)
            .filter(|group| group.size() > 1)
            .map(Helpers::new)
            .map(Arc::new);
        helpers
            .iter()
            .try_for_each(|helpers| model.share(helpers.clone()))
            .map_err(|error| Failure::from(error).about("--ranks-per-chain"))?;
        Ok(Some(Self { team, ranks_per_chain, helpers }))
    }

    /// The first rank's, if there are others. Nothing is sent yet.
    pub fn plan(session: &mut Session, ranks_per_chain: usize) -> Result<Option<Self>> {
        let (size, chains) = (world().map_or(1, Team::size), session.chain_count());
        if !size.is_multiple_of(ranks_per_chain) {
            let remedy = if HAS_MPI {
                format!("start it with mpirun -n {ranks_per_chain}, or a multiple")
            } else {
                BUILD_WITH_MPI.to_owned()
            };
            refuse!(
                "--ranks-per-chain {ranks_per_chain} must divide the number of MPI ranks, which is {size}; {remedy}"
            );
        }
        check_flags(session, ranks_per_chain)?;
        let Some(world) = world() else { return Ok(None) };
        let groups = chains.min(size / ranks_per_chain);
        if groups * ranks_per_chain < size {
            let idle = size - groups * ranks_per_chain;
            session.console.warn(format_args!(
                "{idle} of {size} ranks have no chain to run; raise --chains or --ranks-per-chain"
            ));
        }
        Self::new(world, [groups, ranks_per_chain], &mut *session.model)
    }

    /// Refuses now what a job with so many ranks a chain would refuse later. The session cannot sample afterwards.
    pub fn rehearse(session: &mut Session, ranks_per_chain: usize) -> Result<()> {
        check_flags(session, ranks_per_chain)?;
        Self::new(
            &Team::new(Arc::new(Unconnected), 0, ranks_per_chain),
            [1, ranks_per_chain],
            &mut *session.model,
        )
        .map(drop)
    }

    /// Whether this rank's model has given up part of its data.
    pub fn is_shared(&self) -> bool {
        self.helpers.is_some()
    }

    /// The ranks that run chains, if this is one of them.
    pub fn runners(&self) -> Option<Team> {
        self.team.part((0..self.team.size()).step_by(self.ranks_per_chain))
    }

    /// Sends the others the model and its data.
    pub fn muster(&self, description: &Description, constants: &[Array]) -> Result<()> {
        IS_ENGAGED.store(true, Ordering::Relaxed);
        let (variables, ranks_per_chain) =
            (constants.iter().map(|array| array.variable.clone()).collect(), self.ranks_per_chain);
        let order = Order::Sample {
            config: description.to_toml(),
            constants: variables,
            groups: self.team.size() / ranks_per_chain,
            ranks_per_chain,
        };
        (1..self.team.size()).try_for_each(|rank| tell(&self.team, rank, &order))?;
        constants.iter().for_each(|array| self.team.announce(&array.values));
        Ok(())
    }

    /// Ends the search. Without a pilot, the run is off.
    pub fn pass_pilot(&self, pilot: Option<&[f64]>) {
        self.helpers.iter().for_each(|helpers| helpers.dismiss());
        self.team.announce(&pilot.map(|pilot| [pilot, &[1.0]].concat()).unwrap_or_default());
        IS_ENGAGED.store(pilot.is_some(), Ordering::Relaxed);
    }

    /// After the chains have ended.
    pub fn finish(&self) {
        self.helpers.iter().for_each(|helpers| helpers.dismiss());
        IS_ENGAGED.store(false, Ordering::Relaxed);
    }
}

/// The part of any rank but the first.
pub(super) fn take_part(
    world: &Team,
    config: &str,
    constants: Vec<Variable>,
    shape: [usize; 2],
) -> Result<()> {
    let (description, mut header) = (Description::from_toml(config)?, Header::default());
    header.constants =
        constants.into_iter().map(|variable| Array { variable, values: world.receive(0) }).collect();
    let dataset = Dataset::from_header(&header, &description.model)?;
    drop(header);
    let (mut model, mut settings) = (dataset.build(&description.model)?, description.settings(dataset.len()));
    drop(dataset);
    let Some(spread) = Spread::new(world, shape, &mut *model)? else { return Ok(()) };
    if world.place() < spread.ranks_per_chain {
        model.help();
    }
    let mut pilot = world.receive(0);
    if pilot.pop().is_none() {
        return Ok(());
    }
    model.settle(&pilot)?;
    memory::return_freed();
    settings.team = spread.runners();
    if settings.team.is_some() {
        model.sampler(&pilot, description.sampler_options())?.sample(&settings, &mut Trace::default())?;
        spread.finish();
    } else {
        model.help();
    }
    Ok(())
}
