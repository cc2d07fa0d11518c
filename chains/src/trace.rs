//! A run held in memory.

use crate::error::{Error, Result};
use crate::run::{
    Chain, ChainKey, Checkpoint, Header, Phase, Saved, Sink, Source, ThinnedVisitor, saved_chains,
};
use crate::schema::Schema;

/// A run held in memory. Sampling into it a second time extends it.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    header: Header,
    schema: Schema,
    chains: Vec<Chain>,
    rows: Vec<[Vec<f64>; 2]>,
    thinned: Vec<Vec<Vec<f32>>>,
}

impl Trace {
    /// An empty run with this header.
    pub fn new(header: Header) -> Self {
        Self {
            header,
            ..Self::default()
        }
    }
}

impl Sink for Trace {
    fn begin(&mut self, schema: &Schema, keys: &[ChainKey]) -> Result<Vec<Option<Saved>>> {
        schema.check_thinned()?;
        if self.chains.is_empty() {
            self.schema = schema.clone();
            self.chains = keys.iter().copied().map(Chain::empty).collect();
            self.rows = vec![Default::default(); keys.len()];
            self.thinned = vec![Vec::new(); keys.len()];
        }
        if self.schema != *schema || !self.chains.iter().map(|chain| &chain.key).eq(keys) {
            return Err(Error::Mismatch(
                "this trace holds another run; start a new one".into(),
            ));
        }
        for ((chain, rows), thinned) in self
            .chains
            .iter_mut()
            .zip(&mut self.rows)
            .zip(&mut self.thinned)
        {
            if chain.checkpoint.is_none() {
                (chain.counts, chain.thinned, *rows, *thinned) = Default::default();
            }
        }
        saved_chains(
            self,
            self.chains.iter().map(|chain| chain.checkpoint.clone()),
        )
    }

    fn draws(&mut self, chain: usize, phase: Phase, rows: &[f64]) -> Result<()> {
        self.rows[chain][phase as usize].extend_from_slice(rows);
        self.chains[chain].add_draws(phase, rows.len() / self.schema.width());
        Ok(())
    }

    fn thinned(&mut self, chain: usize, values: &[f32]) -> Result<()> {
        self.schema.check_thinned_draw(values)?;
        self.thinned[chain].push(values.to_vec());
        self.chains[chain].add_thinned();
        Ok(())
    }

    fn checkpoint(&mut self, chain: usize, checkpoint: &Checkpoint) -> Result<()> {
        self.chains[chain].check_thinned_count(&self.schema)?;
        self.chains[chain].checkpoint = Some(checkpoint.clone());
        Ok(())
    }
}

impl Source for Trace {
    fn header(&self) -> &Header {
        &self.header
    }

    fn schema(&self) -> &Schema {
        &self.schema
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
        let rows = &self.rows[chain][phase as usize];
        if rows.is_empty() { Ok(()) } else { visit(rows) }
    }

    fn read_thinned(&self, chain: usize, visit: &mut ThinnedVisitor<'_>) -> Result<()> {
        let mut draws = self.thinned[chain].iter().enumerate();
        draws.try_for_each(|(place, values)| visit(self.schema.draw_of_thinned(place), values))
    }
}
