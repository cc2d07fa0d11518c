//! `fieldwalk estimate`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use fieldwalk::{AsFlags, Error, Estimator, Result, Session};

use crate::command::console::with_doubts_last;
use crate::command::flags::count;
use crate::command::output::{OutputFlags, print_result};
use crate::command::spec_flags::{Model, SpecFlags};
use crate::command::status::Status;

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    /// Maximum likelihood
    Ml,
    /// Restricted maximum likelihood, with the coefficients integrated out
    Reml,
    /// fused, frk: the EM algorithm, with an unstructured covariance for the basis
    Em,
    /// frk: the binned method of moments, with the same
    Moments,
}

#[derive(Args)]
#[command(about = "Point estimates with standard errors; predict and score take the file")]
#[command(
    after_help = "Example:\n  fieldwalk estimate meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" \
         --coords x,y -o fit.nc"
)]
pub struct Arguments {
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// How to estimate
    #[arg(long, default_value = "ml")]
    method: MethodName,
    /// moments: the bins in all [default: 8 for each basis function, or fewer to keep 10
    /// observations in each]
    #[arg(long, value_name = "N", value_parser = count(2, 1_000_000))]
    bins: Option<usize>,
    /// moments: count all bins alike, not by how full they are and how little they vary
    #[arg(long)]
    unweighted: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: SpecFlags<Model<true>>,
    #[command(flatten)]
    pub output: OutputFlags,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let Arguments {
        config,
        method,
        bins,
        unweighted,
        json,
        model,
        output,
    } = arguments;
    let estimator = match method {
        MethodName::Moments => Estimator::Moments {
            bins,
            weighted: !unweighted,
        },
        _ if bins.is_some() || unweighted => {
            return Err(Error::input(
                "--bins and --unweighted need --method moments",
            ));
        }
        MethodName::Ml => Estimator::MaximumLikelihood,
        MethodName::Em => Estimator::Em,
        MethodName::Reml => Estimator::Restricted,
    };
    with_doubts_last(!json, || {
        let run = match output.given() {
            Some(output) => {
                session.estimate_to(&model.spec, estimator, output.sparing(config.as_deref()))?
            }
            None => session.estimate(&model.spec, estimator)?,
        };
        let estimate = run.point_estimate()?;
        print_result(json, estimate.to_json(), estimate.to_text(&AsFlags))
    })?;
    Ok(Status::Done)
}
