//! Writing the `resume` group: the pilot, the checkpoints one at a time, and the index.

use std::path::Path;

use rust_hdf5::H5Dataset;

use super::datasets::Writer;
use super::{Hdf5, INDEX_ATTRIBUTE, Index, IndexedChain, PIECE, RESUME, thinned};
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::run::{Chain, Phase, Source, final_checkpoint};
use crate::schema::{Array, Dimension, Variable};

/// The pilot's numbers, then each checkpoint's.
pub(super) fn state_variable(index: &Index) -> Variable {
    let lengths = index
        .chains
        .iter()
        .flat_map(|chain| chain.checkpoint)
        .map(|(_, length)| length);
    let length = lengths
        .chain(index.pilot_length)
        .fold(0, usize::saturating_add);
    Variable::new("state")
        .over(Dimension::indexed("state_value", length))
        .in_group(RESUME)
}

/// `path` is for messages.
pub(super) fn write(
    writer: &mut Writer,
    path: &Path,
    run: &dyn Source,
    extras: &[Array],
) -> Result<()> {
    let failed = |cause: rust_hdf5::Hdf5Error| Error::write(path, cause);
    let index = index(run, extras);
    let variable = state_variable(&index);
    if index.chains.iter().any(|chain| chain.checksum.is_some()) {
        writer
            .unnumbered(RESUME, &variable.dimensions[0])
            .map_err(failed)?;
    }
    let state = writer.dataset(RESUME, &[], &variable).map_err(failed)?;
    let mut end = 0;
    append(
        &state,
        &mut end,
        run.header().pilot.as_deref().unwrap_or_default(),
    )
    .map_err(failed)?;
    for chain in (0..index.chains.len()).filter(|&chain| index.chains[chain].checkpoint.is_some()) {
        if let Some(checkpoint) = final_checkpoint(run, chain)? {
            append(&state, &mut end, &checkpoint.values).map_err(failed)?;
        }
    }
    let index = serde_json::to_string(&index).expect("names and finite numbers are valid JSON");
    writer
        .group(RESUME)
        .and_then(|group| group.set_attr_string(INDEX_ATTRIBUTE, &index))
        .map_err(failed)
}

fn append(state: &H5Dataset, end: &mut u64, values: &[f64]) -> Hdf5<()> {
    for piece in values.chunks(PIECE) {
        state.write_slice(&[*end], &[piece.len() as u64], piece)?;
        *end += piece.len() as u64;
    }
    Ok(())
}

fn index(run: &dyn Source, extras: &[Array]) -> Index {
    let header = run.header();
    let counts = Phase::ALL.map(|phase| run.common_count(phase));
    let thinned = thinned::common_count(run);
    let indexed = |chain: &Chain| {
        // A chain that is ahead of the others loses its checkpoint here, and is replayed on
        // resuming.
        let level = (chain.counts, chain.thinned) == (counts, thinned);
        let Some(checkpoint) = chain.checkpoint.as_ref().filter(|_| level) else {
            return IndexedChain {
                key: chain.key,
                checkpoint: None,
                checksum: None,
            };
        };
        let large = chain.on_disk.or_else(|| {
            checkpoint
                .is_large()
                .then(|| Fingerprint::of(&checkpoint.values))
        });
        let length = large.map_or(checkpoint.values.len(), |large| large.length);
        let checksum = large.map(|large| large.checksum);
        IndexedChain {
            key: chain.key,
            checkpoint: Some((checkpoint.iteration, length)),
            checksum,
        }
    };
    let variables = |arrays: &[Array]| arrays.iter().map(|array| array.variable.clone()).collect();
    Index {
        attributes: header.attributes.keys().cloned().collect(),
        constants: variables(&header.constants),
        variables: run.schema().clone(),
        counts,
        pilot_length: header.pilot.as_ref().map(Vec::len),
        chains: run.chains().iter().map(indexed).collect(),
        thinned_count: run.schema().thinned_every().map(|_| thinned),
        extras: variables(extras),
    }
}
