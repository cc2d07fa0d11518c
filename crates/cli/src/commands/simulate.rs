//! `fieldwalk simulate`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{Data, Result, Session, SimulateSettings};

use crate::command::flags::{PlaceFlags, count, identifier};
use crate::command::output::OutputFlags;
use crate::command::spec_flags::{Model, SpecFlags};
use crate::command::status::Status;

#[derive(Args)]
#[command(about = "Draw data from a model with fixed parameters")]
#[command(
    after_help = "Grids and random points fill the unit square, or the globe, unless --bounds is \
         given. A --time is one more axis of theirs.\nWithout --formula the mean is --fix \
         beta=VALUE, or zero.\n\nExample:\n  fieldwalk simulate --random 2000 --fix variance=1 \
         --fix range=0.2 --fix nugget=0.05 -o data.csv"
)]
pub struct Arguments {
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// [default: 1]
    #[arg(long, value_parser = identifier())]
    seed: Option<u64>,
    #[command(flatten)]
    places: PlaceFlags,
    /// This many points, uniformly at random
    #[arg(long, value_name = "N", conflicts_with_all = ["at", "grid"], value_parser = count(1, 100_000_000))]
    random: Option<usize>,
    #[command(flatten)]
    model: SpecFlags<Model<false>>,
    #[command(flatten)]
    pub output: OutputFlags,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let Arguments {
        seed,
        places,
        random,
        model,
        output,
        ..
    } = arguments;
    let output = output.text().sparing(places.at.as_deref());
    output.check_for_csv()?;
    let mut settings = SimulateSettings::default();
    settings.at = places.at.map(Data::File);
    settings.grid = places.grid.map(|size| size.0);
    settings.bounds = places.bounds;
    settings.random = random;
    settings.seed = seed;
    session
        .simulate(&model.spec, &settings)?
        .write_csv(output)?;
    Ok(Status::Done)
}
