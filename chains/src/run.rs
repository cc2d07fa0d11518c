//! What a run consists of, and the two ends that draws flow between.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::schema::{Array, POSTERIOR, Schema};

/// Which random streams a chain uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ChainKey {
    /// The run's seed.
    pub seed: u64,
    /// The chain's number under that seed.
    pub id: u64,
}

/// The part of a chain that a draw belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// While updates are being tuned.
    Warmup,
    /// Afterwards.
    Sampling,
}

impl Phase {
    /// Both, in order.
    pub const ALL: [Self; 2] = [Self::Warmup, Self::Sampling];
}

/// All that a sampler needs to carry a chain on.
#[derive(Clone, Debug, PartialEq)]
pub struct Checkpoint {
    /// Sweeps made so far, warm-up included.
    pub iteration: u64,
    /// Wall-clock seconds that the run has taken so far.
    pub seconds: f64,
    /// The state and the tuning, in the sampler's own layout.
    pub values: Vec<f64>,
}

impl Checkpoint {
    /// Whether it has over 2^14 values. Those are stored apart, and read only by
    /// [`Source::last_checkpoint`].
    pub fn is_large(&self) -> bool {
        self.values.len() > 1 << 14
    }
}

/// What is known about a run apart from its draws.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Header {
    /// Text for the file's root attributes.
    pub attributes: BTreeMap<String, String>,
    /// The data.
    pub constants: Vec<Array>,
    /// What a search before sampling found, in the model's own layout.
    pub pilot: Option<Vec<f64>>,
}

impl Header {
    /// The constant with this name.
    pub fn constant(&self, name: &str) -> Option<&Array> {
        self.constants
            .iter()
            .find(|array| array.variable.name == name)
    }
}

/// How far a stored chain has come.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Chain {
    /// Which chain it is.
    pub key: ChainKey,
    /// The point just after its last stored draw, if that was saved. The values of a large one are
    /// left on disk, and are empty here: [`Source::last_checkpoint`] reads them.
    pub checkpoint: Option<Checkpoint>,
    pub(crate) counts: [usize; 2],
    pub(crate) thinned: usize,
    /// The checkpoint's values, if they are left on disk.
    pub(crate) on_disk: Option<Fingerprint>,
}

impl Chain {
    pub(crate) fn empty(key: ChainKey) -> Self {
        Self {
            key,
            checkpoint: None,
            counts: [0; 2],
            thinned: 0,
            on_disk: None,
        }
    }

    /// The draws stored of a phase.
    pub fn count(&self, phase: Phase) -> usize {
        self.counts[phase as usize]
    }

    /// The thinned draws stored.
    pub fn thinned_count(&self) -> usize {
        self.thinned
    }

    pub(crate) fn add_draws(&mut self, phase: Phase, count: usize) {
        self.counts[phase as usize] += count;
        self.checkpoint = None;
        self.on_disk = None;
    }

    pub(crate) fn add_thinned(&mut self) {
        self.thinned += 1;
        self.checkpoint = None;
        self.on_disk = None;
    }

    /// Carrying on from a checkpoint that lacks a thinned draw would misnumber all later ones.
    pub(crate) fn check_thinned_count(&self, schema: &Schema) -> Result<()> {
        let due = schema.thinned_due(self.count(Phase::Sampling));
        if self.thinned != due {
            return Err(Error::Mismatch(format!(
                "chain {} has {} thinned draws at a checkpoint where it should have {due}",
                self.key.id, self.thinned
            )));
        }
        Ok(())
    }
}

/// What a sink already holds of a chain.
#[derive(Clone, Debug)]
pub struct Saved {
    /// Where to carry on from.
    pub checkpoint: Checkpoint,
    /// The posterior group's numbers of each draw up to there, for the stopping rule.
    pub posterior: Vec<f64>,
}

/// Takes the schema first, then draws and checkpoints. Chains are numbered as in `begin`.
pub trait Sink {
    /// Opens the run. A sink that already holds part of it drops any draws after each chain's last
    /// checkpoint, and says where to carry on.
    fn begin(&mut self, schema: &Schema, chains: &[ChainKey]) -> Result<Vec<Option<Saved>>>;

    /// Appends whole rows to a chain.
    fn draws(&mut self, chain: usize, phase: Phase, rows: &[f64]) -> Result<()>;

    /// Appends one thinned draw to a chain, just before or after the rows that it goes with. By
    /// default it is refused rather than lost.
    fn thinned(&mut self, _chain: usize, _values: &[f32]) -> Result<()> {
        Err(Error::Mismatch(
            "this sink cannot take thinned variables".into(),
        ))
    }

    /// Marks the point after a chain's last draw.
    fn checkpoint(&mut self, chain: usize, checkpoint: &Checkpoint) -> Result<()>;
}

/// Takes the number of a draw, from 0 after warm-up, and the numbers of all thinned variables
/// there.
pub type ThinnedVisitor<'a> = dyn FnMut(usize, &[f32]) -> Result<()> + 'a;

/// A stored run.
pub trait Source {
    /// What is known apart from the draws.
    fn header(&self) -> &Header;

    /// The variables of a draw.
    fn schema(&self) -> &Schema;

    /// The chains.
    fn chains(&self) -> &[Chain];

    /// Passes a chain's draws to `visit`, some whole rows at a time, in bounded memory.
    fn read(
        &self,
        chain: usize,
        phase: Phase,
        visit: &mut dyn FnMut(&[f64]) -> Result<()>,
    ) -> Result<()>;

    /// Passes a chain's thinned draws to `visit`, one at a time.
    fn read_thinned(&self, chain: usize, _visit: &mut ThinnedVisitor<'_>) -> Result<()> {
        match self.chains()[chain].thinned {
            0 => Ok(()),
            _ => Err(Error::Mismatch(
                "this source cannot read thinned variables".into(),
            )),
        }
    }

    /// A chain's last sound checkpoint, with its values however many. In a journal, draws may
    /// follow it.
    fn last_checkpoint(&self, chain: usize) -> Result<Option<Checkpoint>> {
        match &self.chains()[chain] {
            Chain {
                on_disk: None,
                checkpoint,
                ..
            } => Ok(checkpoint.clone()),
            _ => Err(Error::Mismatch(
                "this source cannot read large checkpoints".into(),
            )),
        }
    }

    /// The draws that every chain has.
    fn common_count(&self, phase: Phase) -> usize {
        self.chains()
            .iter()
            .map(|chain| chain.count(phase))
            .min()
            .unwrap_or(0)
    }

    /// The chains' numbers for display: their ids, unless those repeat under different seeds.
    fn chain_labels(&self) -> Vec<u64> {
        let ids: Vec<u64> = self.chains().iter().map(|chain| chain.key.id).collect();
        let distinct = ids.iter().collect::<std::collections::HashSet<_>>().len() == ids.len();
        if distinct {
            ids
        } else {
            (0..ids.len() as u64).collect()
        }
    }

    /// Wall-clock seconds that the run has taken.
    fn seconds(&self) -> f64 {
        self.chains()
            .iter()
            .flat_map(|chain| &chain.checkpoint)
            .map(|at| at.seconds)
            .fold(0.0, f64::max)
    }
}

/// The numbers of one group, from each of a chain's draws after warm-up.
pub(crate) fn group_rows(source: &dyn Source, chain: usize, group: &str) -> Result<Vec<f64>> {
    let places = source.schema().places_of(group);
    let width = source.schema().width();
    let mut kept = Vec::new();
    source.read(chain, Phase::Sampling, &mut |rows| {
        kept.extend(
            rows.chunks(width)
                .flat_map(|row| places.iter().map(|&place| row[place])),
        );
        Ok(())
    })?;
    Ok(kept)
}

/// The checkpoint just after a chain's last draw, with its values. An earlier one does not stand in
/// for it.
pub(crate) fn final_checkpoint(
    source: &dyn Source,
    index: usize,
) -> Result<Option<Cow<'_, Checkpoint>>> {
    let chain = &source.chains()[index];
    let (Some(listed), Some(values)) = (&chain.checkpoint, chain.on_disk) else {
        return Ok(chain.checkpoint.as_ref().map(Cow::Borrowed));
    };
    match source.last_checkpoint(index)? {
        Some(found)
            if found.iteration == listed.iteration && Fingerprint::of(&found.values) == values =>
        {
            Ok(Some(Cow::Owned(found)))
        }
        _ => Err(Error::Mismatch(format!(
            "the last checkpoint of chain {} is missing or damaged; resume the run from the one \
             before",
            chain.key.id
        ))),
    }
}

/// Where each of a source's chains can carry on, given their checkpoints.
pub(crate) fn saved_chains(
    source: &dyn Source,
    checkpoints: impl IntoIterator<Item = Option<Checkpoint>>,
) -> Result<Vec<Option<Saved>>> {
    let saved = |(index, checkpoint)| match checkpoint {
        Some(checkpoint) => Ok(Some(Saved {
            checkpoint,
            posterior: group_rows(source, index, POSTERIOR)?,
        })),
        None => Ok(None),
    };
    checkpoints.into_iter().enumerate().map(saved).collect()
}
