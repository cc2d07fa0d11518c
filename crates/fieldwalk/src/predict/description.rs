//! What an output file says of itself: what its figures are, and how it was made.

use std::path::Path;

use fieldwalk_data::Layer;
use fieldwalk_models::Quantity;

use super::members::Member;
use super::request::Request;
use super::settings::PredictSettings;
use crate::messages::Result;
use crate::messages::text::{shell_quoted, shell_word};
use crate::run::Fitted;
use crate::spec::{Data, RunSpec};
use crate::task::{Output, Task};

/// The response as the figures have it, and that scale's name.
fn response(request: &Request<'_>) -> (String, &'static str) {
    let reader = request.reader;
    let modelled = reader.formula.response_name().unwrap_or_default();
    let transform = reader.formula.back_transform();
    let is_plain = transform
        .as_ref()
        .is_some_and(|own| *own == Default::default());
    match transform.filter(|_| request.settings.back_transform) {
        _ if request.target == Quantity::Field && !reader.family().is_additive() => {
            (modelled, "link")
        }
        Some(own) => {
            let inner = own.quantity().map(String::from);
            (
                inner.unwrap_or(reader.formula.response_columns().join(", ")),
                "response",
            )
        }
        None => (
            modelled,
            if is_plain || !reader.family().is_additive() {
                "response"
            } else {
                "modelled"
            },
        ),
    }
}

/// What the figures are of, as in "a new observation of zinc".
fn subject(request: &Request<'_>) -> String {
    let (name, _) = response(request);
    match request.target {
        Quantity::Observation => format!("a new observation of {name}"),
        Quantity::Field => format!("the linear predictor of {name}"),
        _ => format!("the expected value of {name}"),
    }
}

/// Letters, digits and underscores, and no method of an xarray dataset.
fn plain_name(name: &str, is_of_response: bool) -> String {
    let name = name.replace("_-", "_minus_");
    let words = name.split(|letter: char| !letter.is_ascii_alphanumeric());
    let words = Vec::from_iter(words.filter(|word| !word.is_empty())).join("_");
    if is_of_response {
        format!("pred_{words}")
    } else {
        words
    }
}

/// One for each figure. The first of those that are `stacked` has the name of them all.
pub(super) fn layers(request: &Request<'_>, names: &[String], stacked: usize) -> Vec<Layer> {
    let Request {
        settings, reader, ..
    } = *request;
    let subject = subject(request);
    let own_units = reader.response_units(settings.back_transform).cloned();
    let units = match response(request).1 {
        _ if settings.units.is_some() => settings.units.clone(),
        "response" => own_units,
        _ => Some("1".to_owned()),
    };
    let layer = |(place, name): (usize, &String)| {
        let is_stack = place + stacked == names.len();
        let percent = name
            .strip_prefix('q')
            .filter(|own| own.parse::<f64>().is_ok());
        let of_response = match name.as_str() {
            _ if is_stack => Some("conditional simulations".to_owned()),
            "mean" => Some("posterior mean".to_owned()),
            "sd" => Some("posterior standard deviation".to_owned()),
            _ if let Some(percent) = percent => Some(format!("{percent}% quantile")),
            _ => name
                .strip_prefix("draw_")
                .map(|number| format!("conditional simulation {number}")),
        };
        let (long_name, units) = match (&of_response, name.strip_prefix("p_exceed_")) {
            (Some(figure), _) => (format!("{figure} of {subject}"), units.clone()),
            (_, Some(value)) => (
                format!("probability that {subject} exceeds {value}"),
                Some("1".to_owned()),
            ),
            _ => (name.replace('_', " "), None),
        };
        let name = match is_stack {
            true => "draws".to_owned(),
            false if settings.plain_names => plain_name(name, of_response.is_some()),
            false => name.clone(),
        };
        Layer {
            name,
            long_name,
            units,
        }
    };
    names.iter().enumerate().map(layer).collect()
}

/// The flags that say the same as some `settings`, those of reading apart.
fn flags(settings: &PredictSettings) -> Vec<String> {
    fn spelt<T: ToString>(values: impl IntoIterator<Item = T>) -> Vec<String> {
        values.into_iter().map(|own| own.to_string()).collect()
    }
    let joined =
        |values: Vec<String>, mark| spelt(Some(values.join(mark)).filter(|own| !own.is_empty()));
    let path = |path: Option<&Path>| spelt(path.map(Path::display));
    let valued = [
        ("at", path(settings.at.as_ref().and_then(Data::path))),
        ("grid", joined(spelt(settings.grid.iter().flatten()), "x")),
        ("cell-size", spelt(settings.cell_size)),
        ("bounds", joined(spelt(&settings.bounds), ",")),
        ("mask", path(settings.mask.as_deref())),
        ("over", path(settings.over.as_deref())),
        ("region-name", spelt(&settings.region_name)),
        ("region-points", spelt(settings.region_points)),
        ("region-draws", spelt(settings.region_draws)),
        (
            "at-time",
            spelt(settings.at_time.iter().chain(&settings.at_times)),
        ),
        ("cell-area", spelt(&settings.cell_area)),
        ("by", spelt(&settings.by)),
        ("level", spelt(settings.level)),
        ("quantiles", spelt(&settings.quantiles)),
        ("keep-columns", spelt(&settings.keep_columns)),
        (
            "target",
            spelt(settings.target.map(|own| format!("{own:?}").to_lowercase())),
        ),
        ("exceed", spelt(&settings.exceed)),
        ("draws", spelt(settings.draws)),
        ("seed", spelt(settings.seed)),
        ("posterior-draws", spelt(settings.posterior_draws)),
        (
            "crs",
            spelt(settings.crs.as_ref().and_then(|own| own.to_text())),
        ),
        ("units", spelt(&settings.units)),
    ];
    let switches = [
        ("total", settings.total),
        ("back-transform", settings.back_transform),
        ("local", settings.local),
        ("float32", settings.float32),
        ("draw-dimension", settings.draw_dimension),
        ("plain-names", settings.plain_names),
    ];
    let valued = valued.iter().flat_map(|(name, values)| {
        values
            .iter()
            .map(move |value| format!("--{name}={}", shell_quoted(value)))
    });
    let switches = switches
        .iter()
        .filter(|own| own.1)
        .map(|own| format!("--{}", own.0));
    valued.chain(switches).collect()
}

fn word(path: Option<&Path>, otherwise: &str) -> String {
    path.map_or(otherwise.to_owned(), |path| {
        shell_word(&path.to_string_lossy())
    })
}

/// The command that makes a `run`.
fn making(fitted: &Fitted<'_>, run: &str, task: &Task) -> Result<String> {
    let mut made = fitted.spec.clone();
    let mut command = "fit";
    if fitted.run.is_estimate() {
        made.chains = Default::default();
        made.length = Default::default();
        command = "estimate";
    }
    let words = made.shell_words(task.catalogue())?.join(" ");
    Ok(format!("fieldwalk {command} {words} -o {run}"))
}

/// The commands that make the runs and then the `output`, a line each.
pub(super) fn history(request: &Request<'_>, output: &Output) -> Result<String> {
    let Request {
        settings,
        members,
        task,
        ..
    } = *request;
    let mut lines = Vec::new();
    let mut words = Vec::new();
    for (Member { fitted, .. }, number) in members.iter().zip(1..) {
        let unnamed = match members {
            [_] => "run.nc".to_owned(),
            _ => format!("run{number}.nc"),
        };
        let run = word(fitted.run.path(), &unnamed);
        lines.push(making(fitted, &run, task)?);
        words.push(run);
    }
    if members.len() > 1 {
        let weights = Vec::from_iter(members.iter().map(|own| own.weight.to_string()));
        words.push(format!("--stack-weights={}", weights.join(",")));
    }
    let mut reading = RunSpec::default();
    reading.model.reading = settings.reading.clone();
    lines.push(format!(
        "fieldwalk predict {} {} -o {}",
        words.join(" "),
        [flags(settings), reading.shell_words(task.catalogue())?]
            .concat()
            .join(" "),
        word(output.path(), "-")
    ));
    Ok(lines.join("\n"))
}

/// The attributes of a whole map.
pub(super) fn about(request: &Request<'_>, output: &Output) -> Result<Vec<(&'static str, String)>> {
    let models = || request.members.iter().map(|own| own.reader.settings);
    let formulas = Vec::from_iter(models().map(|own| own.formula.clone().unwrap_or_default()));
    let headlines = models().map(|own| own.headline(request.task.catalogue()));
    let headlines = headlines.collect::<Result<Vec<_>>>()?;
    let (response, scale) = response(request);
    Ok(vec![
        ("title", format!("Prediction of {}", subject(request))),
        ("source", format!("fieldwalk {}", env!("CARGO_PKG_VERSION"))),
        ("history", history(request, output)?),
        ("response", response),
        ("scale", scale.to_owned()),
        ("formula", formulas.join("\n")),
        ("model", headlines.join("\n")),
    ])
}
