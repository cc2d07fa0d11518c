//! One run over several ranks. They form groups of `ranks_per_chain`. Each group's first rank runs
//! some of the chains, and the rest help it with the likelihood. The first group also makes the
//! pilot search.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use fieldwalk_chains::{Array, Header, Trace, Variable};
use fieldwalk_models::{FieldModel, PilotRecord};
use fieldwalk_samplers::{Helpers, Team, Wire};
use serde::{Deserialize, Serialize};

use super::prepared::Prepared;
use crate::dataset::{Dataset, restore_regions};
use crate::messages::{Error, Result, Topic, refuse};
use crate::spec::RunSpec;
use crate::task::{BUILD_WITH_MPI, HAS_MPI, Ranks, Task, memory};

/// What the first rank asks of the others. An order is JSON, and an empty message lets them go.
#[derive(Serialize, Deserialize)]
pub enum Order {
    /// Take part in one run. Each constant's values follow.
    Sample {
        config: String,
        attributes: BTreeMap<String, String>,
        constants: Vec<Variable>,
        grouping: Grouping,
    },
    /// Finish a run alone, from its journal on a shared file system.
    Resume { path: PathBuf, threads: usize },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Grouping {
    groups: usize,
    ranks_per_chain: usize,
}

pub fn tell(team: &Team, to: usize, message: &impl Serialize) -> Result<()> {
    serde_json::to_vec(message)
        .map(|bytes| team.send_bytes(to, &bytes))
        .map_err(Error::input)
}

/// One rank's place in a run.
pub struct Spread {
    ranks: Ranks,
    /// The ranks that take part.
    team: Team,
    grouping: Grouping,
    helpers: Option<Arc<Helpers>>,
}

fn check_settings(spec: &RunSpec, ranks_per_chain: usize) -> Result<()> {
    if let (2.., Some(name)) = (ranks_per_chain, spec.chains.pointwise_setting()) {
        refuse!("--{name} needs every observation on one rank; leave it or --ranks-per-chain out");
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
    /// `None` on a rank that has no part.
    fn new(ranks: &Ranks, grouping: Grouping, model: &mut dyn FieldModel) -> Result<Option<Self>> {
        let Grouping {
            groups,
            ranks_per_chain,
        } = grouping;
        let Some(team) = ranks.world.part(0..groups * ranks_per_chain) else {
            return Ok(None);
        };
        let first = team.place() / ranks_per_chain * ranks_per_chain;
        let group = team
            .part(first..first + ranks_per_chain)
            .filter(|group| group.size() > 1);
        let helpers = group.map(Helpers::new).map(Arc::new);
        if let Some(helpers) = &helpers {
            let shared = model
                .shareable()
                .and_then(|model| model.share(helpers.clone()));
            shared.map_err(|error| Error::from(error).about("--ranks-per-chain"))?;
        }
        Ok(Some(Self {
            ranks: ranks.clone(),
            team,
            grouping,
            helpers,
        }))
    }

    /// The first rank's, if there are others. Nothing is sent yet.
    pub fn plan(prepared: &mut Prepared, task: &Task) -> Result<Option<Self>> {
        let size = task.rank_count();
        let ranks_per_chain = task.ranks_per_chain();
        if !size.is_multiple_of(ranks_per_chain) {
            let start = format!("start it with mpirun -n {ranks_per_chain}, or a multiple");
            let remedy = if HAS_MPI { &start } else { BUILD_WITH_MPI };
            refuse!(
                "--ranks-per-chain {ranks_per_chain} must divide the number of MPI ranks, which \
                 is {size}; {remedy}"
            );
        }
        check_settings(&prepared.spec, ranks_per_chain)?;
        let Some(ranks) = task.ranks() else {
            return Ok(None);
        };
        ranks.check_free()?;
        let groups = prepared.chain_count().min(size / ranks_per_chain);
        if let idle @ 1.. = size - groups * ranks_per_chain {
            let warning = format!(
                "{idle} of {size} ranks have no chain to run; raise --chains or --ranks-per-chain"
            );
            task.warn(Topic::Jobs, warning);
        }
        Self::new(
            ranks,
            Grouping {
                groups,
                ranks_per_chain,
            },
            &mut *prepared.model,
        )
    }

    /// Refuses now what a job with so many ranks a chain would refuse later. The run cannot be
    /// sampled afterwards.
    pub fn rehearse(prepared: &mut Prepared, ranks_per_chain: usize) -> Result<()> {
        check_settings(&prepared.spec, ranks_per_chain)?;
        let ranks = Ranks::new(Team::new(Arc::new(Unconnected), 0, ranks_per_chain));
        Self::new(
            &ranks,
            Grouping {
                groups: 1,
                ranks_per_chain,
            },
            &mut *prepared.model,
        )
        .map(drop)
    }

    /// Whether this rank's model has given up part of its data.
    pub fn is_shared(&self) -> bool {
        self.helpers.is_some()
    }

    /// The ranks that run chains, if this is one of them.
    pub fn runners(&self) -> Option<Team> {
        self.team
            .part((0..self.team.size()).step_by(self.grouping.ranks_per_chain))
    }

    /// Sends the others the model and its data.
    pub fn broadcast(
        &self,
        spec: &RunSpec,
        attributes: &BTreeMap<String, String>,
        constants: &[Array],
    ) -> Result<()> {
        let variables = constants
            .iter()
            .map(|array| array.variable.clone())
            .collect();
        let order = Order::Sample {
            config: spec.to_toml()?,
            attributes: attributes.clone(),
            constants: variables,
            grouping: self.grouping,
        };
        self.ranks.set_in_run(true);
        (1..self.team.size()).try_for_each(|rank| tell(&self.team, rank, &order))?;
        constants
            .iter()
            .for_each(|array| self.team.announce(&array.values));
        Ok(())
    }

    /// Ends the search. Without a pilot, the run is off.
    pub fn pass_pilot(&self, pilot: Option<&PilotRecord>) {
        self.helpers.iter().for_each(|helpers| helpers.dismiss());
        self.team.announce(
            &pilot
                .map(|pilot| [pilot.numbers(), &[1.0]].concat())
                .unwrap_or_default(),
        );
        self.ranks.set_in_run(pilot.is_some());
    }

    /// Has the model free the other ranks' shares.
    pub fn settle(&self, model: &mut dyn FieldModel, pilot: &PilotRecord) -> Result<()> {
        if self.is_shared() {
            model.shareable()?.settle(pilot)?;
        }
        Ok(())
    }

    /// After the chains have ended.
    pub fn finish(&self) {
        self.helpers.iter().for_each(|helpers| helpers.dismiss());
        self.ranks.set_in_run(false);
    }
}

/// The part of any rank but the first.
pub fn take_part(
    ranks: &Ranks,
    config: &str,
    attributes: BTreeMap<String, String>,
    constants: Vec<Variable>,
    grouping: Grouping,
    task: &Task,
) -> Result<()> {
    let world = &ranks.world;
    let mut spec = RunSpec::from_toml(config, task.catalogue())?;
    let mut header = Header::default();
    header.attributes = attributes;
    header.constants = constants
        .into_iter()
        .map(|variable| Array {
            variable,
            values: world.receive(0),
        })
        .collect();
    spec.model.regions = restore_regions(&header)?;
    let dataset = Dataset::from_header(&header, &spec.model, task.catalogue())?;
    drop(header);
    let options = spec.chains.sampler_options();
    let builder = dataset
        .specification(&spec.model, task.catalogue())?
        .builder;
    let mut settings = spec.driver_settings(builder.demands().pace(options.kind, dataset.len()));
    let mut model = dataset.build(&spec.model, task.catalogue())?;
    drop(dataset);
    let Some(spread) = Spread::new(ranks, grouping, &mut *model)? else {
        return Ok(());
    };
    let help = |model: &dyn FieldModel| model.helper().into_iter().for_each(|model| model.help());
    if world.place() < grouping.ranks_per_chain {
        help(&*model);
    }
    let mut numbers = world.receive(0);
    if numbers.pop().is_none() {
        return Ok(());
    }
    let pilot = PilotRecord::new(numbers);
    spread.settle(&mut *model, &pilot)?;
    memory::return_freed();
    settings.team = spread.runners();
    if settings.team.is_some() {
        model
            .sampler(&pilot, options)?
            .sample(&settings, &mut Trace::default())?;
        spread.finish();
    } else {
        help(&*model);
    }
    Ok(())
}
