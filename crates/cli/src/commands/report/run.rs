//! The page of one run.

use std::path::Path;

use clap::CommandFactory;
use fieldwalk_chains::diagnostics::Verdict;
use fieldwalk_chains::{Draws, POSTERIOR};
use fieldwalk_models::{Checks, LeastSquares};
use fieldwalk_report::chains::{Quantity, accumulation};
use fieldwalk_report::{Page, Standing, checks};

use super::labels::Labels;
use super::maps::Atlas;
use super::verdict::{Judgement, strays};
use crate::config;
use crate::console::{Console, duration, shell_quoted, shell_word};
use crate::description::Description;
use crate::failure::{Failure, Result, refuse};
use crate::point_estimate::require_chains;
use crate::posterior_table::{LABELLED, rows};
use crate::reader::Reader;
use crate::stored::{Fitted, is_finished};

/// The most variables that get figures, and the most pairs of them.
const VARIABLES: usize = 12;
const PAIRS: usize = 12;
const COMMAND_WIDTH: usize = 80;

/// The command whose flags are the run's resolved ones.
fn command(path: &Path, description: &Description) -> Result<String> {
    let mut keys: toml::Table = description.to_toml().parse().map_err(Failure::input)?;
    for (_, list) in keys.iter_mut().filter(|(key, _)| ["coords", "area", "basis"].contains(&key.as_str())) {
        *list = config::typed(list).into();
    }
    let word = |flag: std::ffi::OsString| match flag
        .to_string_lossy()
        .split_once('=')
        .filter(|(name, _)| name.starts_with("--"))
    {
        Some((name, value)) => format!("{name}={}", shell_quoted(value)),
        None => shell_quoted(&flag.to_string_lossy()),
    };
    let words = config::flags(&Description::command(), &keys)?.into_iter().map(word);
    let mut lines = vec!["fieldwalk fit".to_owned()];
    for word in words.chain([format!("-o {}", shell_word(&path.to_string_lossy()))]) {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < COMMAND_WIDTH => *line += &format!(" {word}"),
            _ => lines.push(word),
        }
    }
    Ok(lines.join(" \\\n  "))
}

/// One command, or for a run that was merged from other chains than one would give, one for each and the merge.
fn commands(path: &Path, fitted: &Fitted, draws: usize) -> Result<String> {
    let (mut description, keys) =
        (fitted.description.clone(), Vec::from_iter(fitted.source.chains().iter().map(|chain| chain.key)));
    if description.length.max_time.take().is_some() && !is_finished(fitted.source.header()) {
        (description.length.draws, description.length.until_converged) = (Some(draws), false);
    }
    if description.settings(0).chains == keys {
        return command(path, &description);
    }
    (description.length.draws, description.length.until_converged) = (Some(draws), false);
    let (mut lines, names) =
        (Vec::new(), Vec::from_iter((0..keys.len()).map(|place| format!("chain{place}.nc"))));
    for (key, name) in keys.iter().zip(&names) {
        (description.chains.chains, description.chains.seed, description.chains.chain_id) =
            (None, Some(key.seed), Some(key.id));
        lines.push(command(Path::new(name), &description)?);
    }
    Ok(format!(
        "{}\nfieldwalk merge {} -o {}",
        lines.join("\n"),
        names.join(" "),
        shell_word(&path.to_string_lossy())
    ))
}

/// The places of those that mix worst, half and half with the first of each name.
fn chosen(draws: &Draws, verdict: &Verdict) -> Vec<usize> {
    let (names, mut places) = (draws.names(), Vec::from_iter(0..draws.names().len()));
    let size = |place: usize| verdict.summaries[place].ess_bulk.unwrap_or(0.0);
    places.sort_by(|&a, &b| draws.is_judged(b).cmp(&draws.is_judged(a)).then(size(a).total_cmp(&size(b))));
    let stem = |place: usize| names[place].split('[').next();
    let earlier = |place: usize| (0..place).filter(|&other| stem(other) == stem(place)).count();
    let worst = places.len().min(VARIABLES / 3);
    places[worst..].sort_by_cached_key(|&place| earlier(place));
    places.truncate(VARIABLES);
    places.sort_unstable();
    places
}

fn describe_model(
    page: &mut Page,
    path: &Path,
    fitted: &Fitted,
    (draws, verdict): (&Draws, &Verdict),
) -> Result<()> {
    let flags = &fitted.description.model;
    page.section("The model");
    page.paragraph(&format!(
        "The model is {}, with the formula {}. It has {} observations at {}. Sampling took {}.",
        flags.headline(),
        flags.formula.as_deref().unwrap_or_default(),
        fitted.dataset.len(),
        Vec::from_iter(flags.coords.iter().chain(&flags.time).map(String::as_str)).join(", "),
        duration(fitted.source.seconds())
    ));
    page.part("Priors");
    page.code(&fitted.model.assumptions().join("\n"));
    page.part("To reproduce the run");
    page.code(&commands(path, fitted, draws.per_chain())?);
    page.section("The posterior");
    page.table(&rows(verdict, draws, None), 1);
    if verdict.judged().count() < verdict.summaries.len() {
        page.paragraph(LABELLED);
    }
    Ok(())
}

fn show_checks(page: &mut Page, fitted: &Fitted, labels: &Labels<'_>, own: &Checks) {
    page.section("Checks against the data");
    page.paragraph(
        "Each observation is predicted from all the others. If the model is calibrated, the curve follows the diagonal and the \
         histogram is flat. A hump means intervals that are too wide, and high ends mean errors that it does not expect.",
    );
    let points = Vec::from_iter(
        own.left_out.iter().zip(&fitted.dataset.response).map(|(one, value)| [value - one.error, *value]),
    );
    let calibration = checks::calibration(&Vec::from_iter(own.left_out.iter().map(|one| one.probability)));
    page.panels(calibration.into_iter().chain([checks::predictions(&points, &labels.response())]));
    if own.variogram.is_empty() {
        return page.paragraph("There are too few pairs of places for a variogram.");
    }
    page.paragraph(&format!(
        "The variogram is of least-squares residuals{}. Its band is that of {} data sets drawn from the posterior at the same sites \
         and treated alike. The data leaves it at {} of {} distances; neighbouring distances stray together.",
        if fitted.dataset.times.is_some() { ", over the pairs that are nearest in time" } else { "" },
        own.replicates,
        strays(own),
        own.variogram.len()
    ));
    let bins = Vec::from_iter(own.variogram.iter().map(|bin| (bin.distance, bin.observed, bin.band)));
    page.plates([checks::variogram(&bins, &labels.distance("distance"), &labels.variance("semivariance"))]);
}

fn show_chains(page: &mut Page, fitted: &Fitted, labels: &Labels<'_>, (draws, verdict): (&Draws, &Verdict)) {
    let quantity = |place: usize| Quantity { draws, place, label: labels.parameter(&draws.names()[place]) };
    let shown = Vec::from_iter(chosen(draws, verdict).into_iter().map(quantity));
    page.section("Priors and posteriors");
    if shown.len() < draws.names().len() {
        page.paragraph(&format!(
            "Figures show {} of the {} variables: those that mix worst, and some of each kind.",
            shown.len(),
            draws.names().len()
        ));
    }
    page.paragraph("Each prior is scaled to the posterior's area within its figure. Where it is nearly level, the data decide.");
    page.panels(
        shown
            .iter()
            .map(|one| one.posterior(|value| fitted.model.log_prior(&draws.names()[one.place], value))),
    );
    let mut pairs = Vec::from_iter(shown.iter().enumerate().flat_map(|(at, own)| {
        shown[..at].iter().map(move |other| (own.correlation(other).abs(), own, other))
    }));
    if !pairs.is_empty() {
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        page.part("Pairs");
        page.paragraph("The most correlated come first. A narrow ridge, as between variance and range, means that the data fix only a combination.");
        page.panels(pairs.iter().take(PAIRS).map(|(_, own, other)| own.against(other)));
    }
    page.section("The chains");
    page.paragraph("Chains that mix overlap in their traces, have level ranks, and lose their autocorrelation within a few draws.");
    page.panels(accumulation(draws, fitted.description.criteria()));
    page.panels(shown.iter().flat_map(|one| [one.trace(), one.ranks(), one.autocorrelation()]));
}

pub fn page(path: &Path, times: &[String]) -> Result<Page> {
    let (console, fitted) = (Console::LOUD, Fitted::open(path, Console::LOUD)?);
    let (source, flags) = (&*fitted.source, &fitted.description.model);
    require_chains(path, source.header())?;
    let (reader, draws) =
        (Reader::of_run(flags, source.header(), &Default::default())?, Draws::of(source, POSTERIOR)?);
    if source.header().pilot.is_none() || draws.total() == 0 {
        refuse!("{} has no draws yet; let the run go on first", path.display());
    }
    let (labels, verdict) =
        (Labels::new(&reader, &fitted.dataset), Verdict::new(&draws, fitted.description.criteria()));
    let (atlas, meter) = (Atlas::new(&fitted, &labels, times)?, console.meter("checking the fit"));
    let observations = fitted.dataset.to_observations(flags);
    let checks = Checks::new(&*fitted.model, &observations, source, &draws);

    let mut judgement = Judgement::default();
    let cautions = fitted.cautions(&draws)?;
    judgement.convergence(path, &draws, &verdict, &cautions);
    judgement.approximation(&cautions);
    match &checks {
        Ok(checks) => {
            judgement.calibration(checks);
            judgement.outliers(checks, &fitted.dataset.rows);
            judgement.variogram(checks);
        }
        Err(error) => judgement.unchecked(&error.to_string()),
    }
    LeastSquares::new(&observations)
        .iter()
        .for_each(|plain| judgement.absorption(&plain.absorbed(&verdict.summaries)));
    judgement.mild_cautions(&cautions);
    judgement.close(path);

    let mut page = Page::new(
        flags.formula.as_deref().unwrap_or_default(),
        &format!("fieldwalk's report on {}", path.display()),
    );
    page.section("Verdict");
    judgement.findings.iter().for_each(|finding| page.finding(finding));
    page.part("What to do next");
    page.list(&judgement.steps);
    describe_model(&mut page, path, &fitted, (&draws, &verdict))?;
    match atlas.show(&mut page, checks.as_ref().ok()) {
        // Draws at the edge of a singular matrix may fail again, and the verdict matters most there.
        Err(failure) if cautions.grave().next().is_some() => {
            page.section("Maps");
            page.paragraph(&format!("There are none, since {}.", failure.message));
        }
        shown => shown?,
    }
    checks.iter().for_each(|checks| show_checks(&mut page, &fitted, &labels, checks));
    show_chains(&mut page, &fitted, &labels, (&draws, &verdict));
    drop(meter);
    for finding in judgement.findings.iter().filter(|finding| finding.standing != Standing::Good) {
        console.warn(format_args!("{} {}", finding.headline, finding.detail));
    }
    Ok(page)
}
