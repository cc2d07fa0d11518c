//! Leave-one-out predictions from the sparse approximation to the precision, and replicates from
//! the torus.

use fieldwalk_chains::Draws;

use super::Spectral;
use super::preconditioner::Preconditioner;
use super::vecchia::Neighborhoods;
use crate::core::error::{Error, Result};
use crate::core::{Inspection, Inspector, PilotRecord};
use crate::engines::thinning::{thinned, thinned_places};

impl Spectral {
    pub(super) fn inspect(
        &self,
        pilot: &PilotRecord,
        draws: &Draws,
        count: usize,
    ) -> Result<Inspector<'_>> {
        let findings = self.read_findings(pilot)?;
        let (chosen, medians) = thinned(self.parameters(), draws, count)?;
        let rotated_beta = self
            .regression
            .read_rotated_beta(draws, thinned_places(draws, count)?)?;
        let embedding = self.embed(findings.lattice, findings.torus);
        let neighborhoods =
            Neighborhoods::new(&embedding, &self.parameters().search_metric(&medians));
        Ok(Box::new(move |index, replicates, rng| {
            let spectrum = embedding
                .spectrum(self.parameters().process(&chosen[index]), None)
                .ok_or(Error::Singular)?;
            let table = embedding.frequencies.covariances(&spectrum.eigenvalues);
            let sparse = Preconditioner::sparse(
                &embedding,
                &neighborhoods,
                |_, lag| table[lag],
                &spectrum.noise,
            );
            Ok(Inspection {
                probabilities: None,
                precision: sparse
                    .precision(&embedding, &self.detrended(&rotated_beta[index]))
                    .ok_or(Error::Singular)?,
                replicates: (0..replicates)
                    .map(|_| embedding.draw_from_prior(&spectrum, rng).1)
                    .collect(),
            })
        }))
    }
}
