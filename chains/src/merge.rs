//! Several runs seen as one.

use crate::error::{Error, Result};
use crate::run::{Chain, Checkpoint, Header, Phase, Source, ThinnedVisitor};
use crate::schema::Schema;

/// The chains of several runs of one model on one data set, in order of seed and id.
pub struct Merged<'a> {
    header: Header,
    chains: Vec<Chain>,
    /// Each chain's run, and its place there.
    origins: Vec<(&'a dyn Source, usize)>,
}

impl<'a> Merged<'a> {
    /// Joins runs, each given with its name for messages, under the header of the one with the
    /// first chain. Checks their data, variables and lengths, and that no chain comes twice.
    /// Whether their models agree is for the caller to check.
    pub fn new(runs: &[(&str, &'a dyn Source)]) -> Result<Self> {
        let mut all: Vec<(&str, &'a dyn Source, usize)> = runs
            .iter()
            .flat_map(|&(name, run)| (0..run.chains().len()).map(move |chain| (name, run, chain)))
            .collect();
        let key = |&(_, run, chain): &(&str, &dyn Source, usize)| run.chains()[chain].key;
        all.sort_by_key(|entry| (key(entry).seed, key(entry).id));
        let refuse = |why: String| Err(Error::Mismatch(why));
        let Some(&(first_name, first, _)) = all.first() else {
            return refuse("there are no chains to merge".into());
        };
        for &(name, run) in runs {
            if run.header().constants != first.header().constants {
                return refuse(format!(
                    "{first_name} and {name} were fitted to different data, and cannot be merged"
                ));
            }
            if run.schema() != first.schema() {
                return refuse(format!(
                    "{first_name} and {name} hold different variables, and cannot be merged"
                ));
            }
            let [ours, theirs] = [first, run].map(|run| run.common_count(Phase::Sampling));
            if ours != theirs {
                return refuse(format!(
                    "{first_name} has {ours} draws a chain and {name} has {theirs}; extend the \
                     shorter with `fieldwalk resume --draws {}`",
                    ours.max(theirs)
                ));
            }
        }
        if let Some(pair) = all.windows(2).find(|pair| key(&pair[0]) == key(&pair[1])) {
            let twice = key(&pair[0]);
            return refuse(format!(
                "{} and {} both hold chain {} of seed {}; give each job its own --chain-id",
                pair[0].0, pair[1].0, twice.id, twice.seed
            ));
        }
        Ok(Self {
            header: first.header().clone(),
            chains: all
                .iter()
                .map(|&(_, run, chain)| run.chains()[chain].clone())
                .collect(),
            origins: all.iter().map(|&(_, run, chain)| (run, chain)).collect(),
        })
    }

    /// Sets a root attribute.
    pub fn set_attribute(&mut self, name: &str, text: String) {
        self.header.attributes.insert(name.to_owned(), text);
    }
}

impl Source for Merged<'_> {
    fn header(&self) -> &Header {
        &self.header
    }

    fn schema(&self) -> &Schema {
        self.origins[0].0.schema()
    }

    fn chains(&self) -> &[Chain] {
        &self.chains
    }

    fn read(
        &self,
        chain: usize,
        phase: Phase,
        visit: &mut dyn FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let (run, chain) = self.origins[chain];
        run.read(chain, phase, visit)
    }

    fn read_thinned(&self, chain: usize, visit: &mut ThinnedVisitor<'_>) -> Result<()> {
        let (run, chain) = self.origins[chain];
        run.read_thinned(chain, visit)
    }

    fn last_checkpoint(&self, chain: usize) -> Result<Option<Checkpoint>> {
        let (run, chain) = self.origins[chain];
        run.last_checkpoint(chain)
    }
}
