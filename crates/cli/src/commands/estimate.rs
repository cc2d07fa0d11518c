//! `fieldwalk estimate`.

use std::path::PathBuf;
use std::time::Instant;

use clap::{Args, ValueEnum};
use fieldwalk_chains::{
    ChainKey, Checkpoint, Phase, SAMPLE_STATS, Schema, Sink, Trace, Variable, write_run_file_with,
};
use fieldwalk_models::{BasisSize, Caution, Estimator};

use crate::cautions::{self, Cautions, Origin};
use crate::console::Console;
use crate::description::Description;
use crate::failure::{Result, Status, refuse};
use crate::flags::{ModelFlags, ModelName, count, spelling};
use crate::output::OutputFlags;
use crate::point_estimate::{LOGLIK, METHOD, PointEstimate, STANDARD_ERROR};
use crate::session::Session;
use crate::stored::{FINISHED, PRIORS, STATUS};

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    /// Maximum likelihood
    Ml,
    /// fused, frk: the EM algorithm, with an unstructured covariance for the basis
    Em,
    /// frk: the binned method of moments, with the same
    Moments,
}

#[derive(Args)]
#[command(about = "Point estimates with standard errors; predict and score take the file")]
#[command(
    after_help = "Example:\n  fieldwalk estimate meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" --coords x,y -o fit.nc"
)]
pub struct Arguments {
    /// The observations: CSV, Parquet, Excel, GeoJSON points, NetCDF or GeoTIFF; - is the standard input
    data: Option<PathBuf>,
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// How to estimate
    #[arg(long, default_value = "ml")]
    method: MethodName,
    /// moments: the bins in all [default: 8 for each basis function, or fewer to keep 10 observations in each]
    #[arg(long, value_name = "N", value_parser = count(2, 1_000_000))]
    bins: Option<usize>,
    /// moments: count all bins alike, not by how full they are and how little they vary
    #[arg(long)]
    unweighted: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    pub output: OutputFlags,
}

pub fn run(mut arguments: Arguments) -> Result<Status> {
    let (console, began) = (Console::LOUD, Instant::now());
    let estimator = match arguments.method {
        MethodName::Moments => Estimator::Moments { bins: arguments.bins, weighted: !arguments.unweighted },
        _ if arguments.bins.is_some() || arguments.unweighted => {
            refuse!("--bins and --unweighted need --method moments")
        }
        MethodName::Ml => Estimator::MaximumLikelihood,
        MethodName::Em => Estimator::Em,
    };
    let inputs: Vec<_> = arguments.data.iter().chain(&arguments.config).map(PathBuf::as_path).collect();
    let claim = arguments.output.output.as_ref().map(|_| arguments.output.claim_run(&inputs)).transpose()?;
    if !std::mem::take(&mut arguments.model.prior).is_empty() {
        console.note("a point estimate has no use for priors, and leaves them out");
    }
    let description = Description { data: arguments.data, model: arguments.model, ..Description::default() };
    let session = Session::prepare_with(description, console, |flags, count| {
        if matches!(estimator, Estimator::Moments { .. }) {
            flags.model.get_or_insert(ModelName::Frk);
            if flags.resolutions.is_none() && flags.basis.is_empty() {
                flags.basis = BasisSize::counts_for_moments(flags.parsed_geometry(), count);
            }
        }
    })?;
    session.require_memory(0)?;
    let Session { description, model, mut header, .. } = session;
    console.say(format_args!("Model: {}", description.model.headline()));
    let meter = console.meter("estimating");
    let estimate = model.estimate(estimator)?;
    drop(meter);
    model.notes(&estimate.pilot)?.iter().for_each(|note| console.note(note));
    let mut cautions = Cautions::stored(&header.attributes);
    cautions.review(&*model, &estimate.pilot, None)?;
    let stopped_short = (!estimate.converged)
        .then(|| "the search stopped short of a maximum; try a simpler covariance, or `fit`, whose priors steady it".to_owned());
    cautions.add(Origin::Model, estimate.warnings.into_iter().chain(stopped_short).map(Caution::mild));
    header
        .attributes
        .extend(cautions.attributes().into_iter().chain([cautions::rules(&*model, &estimate.pilot)?]));

    // One chain of one draw, so that whatever reads a run reads this too.
    header.pilot = Some(estimate.pilot);
    header.attributes.remove(PRIORS);
    header.attributes.extend([(METHOD.into(), spelling(arguments.method)), (STATUS.into(), FINISHED.into())]);
    let errors = estimate.variables.iter().map(|variable| variable.clone().in_group(STANDARD_ERROR));
    let variables = estimate
        .variables
        .iter()
        .cloned()
        .chain(errors)
        .chain([Variable::new(LOGLIK).in_group(SAMPLE_STATS)]);
    let errors = estimate.standard_errors.iter().map(|error| error.unwrap_or(f64::NAN));
    let mut trace = Trace::new(header);
    trace.begin(&Schema(variables.collect()), &[ChainKey { seed: description.seed(), id: 0 }])?;
    trace.draws(
        0,
        Phase::Sampling,
        &Vec::from_iter(estimate.values.into_iter().chain(errors).chain([estimate.log_likelihood])),
    )?;
    trace.checkpoint(
        0,
        &Checkpoint { iteration: 0, seconds: began.elapsed().as_secs_f64(), values: Vec::new() },
    )?;
    if let Some((path, journal)) = claim {
        write_run_file_with(path, &trace, &estimate.arrays)?;
        journal.clear()?;
    }
    PointEstimate::of(&trace)?.print(arguments.json, &cautions)?;
    cautions.warn(console, !arguments.json, |doubt| doubt.origin != Origin::Data);
    Ok(Status::Done)
}
