//! A whole fit in memory, for programs that need no journal.

use fieldwalk_chains::diagnostics::{Criteria, Verdict};
use fieldwalk_chains::{Draws, POSTERIOR, Trace};
use fieldwalk_samplers::{Error, Length, Settings};

use super::spatial_model::SpatialModel;
use super::spec::ModelSpec;
use crate::core::caution::{ApproximationCheck, Caution};
use crate::core::error::Result;
use crate::core::observations::{Inputs, Observations};
use crate::core::predictive::Predictive;
use crate::core::{SamplerOptions, Target};
use crate::screening::Repeat;

/// A model with its chains, from [`ModelSpec::fit`].
pub struct Fit {
    model: Box<dyn SpatialModel>,
    pilot: Vec<f64>,
    trace: Trace,
    draws: Draws,
    criteria: Criteria,
    of_data: Vec<Caution>,
}

impl ModelSpec {
    /// Samples four chains until they converge or have 20,000 draws each; [`Fit::verdict`] says
    /// which. A mixture seldom converges, so give it a length with [`Self::fit_with`]. The
    /// [`Self::improper_repeats`] are left out.
    pub fn fit(&self, observations: &Observations, seed: u64) -> Result<Fit> {
        self.fit_with(
            observations,
            SamplerOptions::default(),
            &Settings::new(seed, 4),
        )
    }

    /// The same with any sampler, chains and length.
    ///
    /// ```
    /// # use fieldwalk_models::*;
    /// # let x = Vec::from_iter((0..40).map(f64::from));
    /// # let y = x.iter().map(|x| (x / 5.0).sin() + 0.1 * (x * x).cos()).collect();
    /// # let observations = Observations::new(Inputs::new(Sites::new(Geometry::Plane, &[x])), y);
    /// use fieldwalk_samplers::{Length, Settings};
    ///
    /// let mut spec = ModelSpec::default();
    /// spec.method = Method::Nngp { neighbors: 10 };
    /// spec.covariance = "matern(1.5)".parse()?;
    /// spec.priors.push(("range".into(), Prior::Uniform(1.0, 20.0)));
    /// let (mut options, mut settings) = (SamplerOptions::default(), Settings::new(7, 2));
    /// options.kind = SamplerKind::Slice;
    /// settings.length = Length::Draws(50);
    /// assert_eq!(spec.fit_with(&observations, options, &settings)?.draws().total(), 100);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn fit_with(
        &self,
        observations: &Observations,
        options: SamplerOptions,
        settings: &Settings,
    ) -> Result<Fit> {
        let repeats = self.improper_repeats(observations);
        let kept = Repeat::others(&repeats, observations.response.len());
        let clean = (!repeats.is_empty()).then(|| observations.subset(&kept));
        let mut of_data = Vec::from_iter(
            clean
                .iter()
                .map(|_| Repeat::caution(&repeats, &|row| row + 1)),
        );
        let observations = clean.as_ref().unwrap_or(observations);
        let model = self.build(observations)?;
        let mut trace = Trace::default();
        of_data.extend(self.screen(observations, &|row| kept[row] + 1));
        model.check_sampler(options)?;
        let pilot = model.pilot(
            settings.chains.first().map_or(0, |chain| chain.seed),
            &|| false,
        )?;
        model
            .sampler(&pilot, options)?
            .sample(settings, &mut trace)?;
        let criteria = match settings.length {
            Length::UntilConverged { criteria, .. } => criteria,
            Length::Draws(_) => Criteria::default(),
        };
        Ok(Fit {
            draws: Draws::of(&trace, POSTERIOR).map_err(Error::from)?,
            model,
            pilot,
            trace,
            criteria,
            of_data,
        })
    }
}

impl Fit {
    /// The posterior's draws, by names such as `range` and `beta[(Intercept)]`.
    pub fn draws(&self) -> &Draws {
        &self.draws
    }

    /// Each variable's summary, and whether the chains have converged.
    pub fn verdict(&self) -> Verdict {
        Verdict::new(&self.draws, self.criteria)
    }

    /// What about the model is likely to be regretted, or has been proved wrong by the draws.
    pub fn warnings(&self) -> Result<Vec<String>> {
        Ok([
            self.model.warnings(),
            self.model.review(&self.pilot, &self.draws)?,
        ]
        .concat())
    }

    /// Doubts about the answer that [`Self::verdict`] cannot raise. They count rows from one.
    pub fn cautions(&self) -> Result<Vec<Caution>> {
        Ok([
            self.of_data.clone(),
            self.model.cautions(&self.pilot, Some(&self.draws))?,
        ]
        .concat())
    }

    /// How far the model's approximation shifts the answer, if it has one that it checks.
    pub fn approximation_check(&self) -> Result<Option<ApproximationCheck>> {
        self.model.approximation_check(&self.pilot)
    }

    /// All that the chains stored, with their statistics.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    /// The posterior predictive distribution at each new site, which needs the fit's covariates.
    pub fn predict(&self, inputs: &Inputs, target: Target) -> Result<Vec<Predictive>> {
        let predictor =
            self.model
                .predictor_of_run(&self.pilot, &self.trace, &self.draws, None, 0)?;
        inputs.check()?;
        let rows = Vec::from_iter(0..inputs.len());
        let batches = rows
            .chunks(predictor.batch_size())
            .map(|rows| predictor.predict(&inputs.subset(rows), target));
        Ok(batches
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect())
    }
}
