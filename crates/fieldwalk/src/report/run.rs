//! The page of one run.

use std::path::Path;

use fieldwalk_chains::Draws;
use fieldwalk_chains::diagnostics::Verdict;
use fieldwalk_models::{Checks, LeastSquares};
use fieldwalk_report::chains::{Quantity, accumulation};
use fieldwalk_report::{Page, Standing, checks};

use super::family::FamilyChecks;
use super::labels::Labels;
use super::maps::Atlas;
use super::regions::show_regions;
use super::reproduce::commands;
use super::verdict::{Judgement, strays};
use crate::messages::text::duration;
use crate::messages::{Result, Stage, Topic, refuse};
use crate::run::{Fitted, LABELLED, Run, Summary};
use crate::spec::ReadingSettings;
use crate::task::Task;

/// The most variables that get figures, and the most pairs of them.
const VARIABLES: usize = 12;
const PAIRS: usize = 12;

/// The places of those that mix worst, half and half with the first of each name.
fn chosen(draws: &Draws, verdict: &Verdict) -> Vec<usize> {
    let names = draws.names();
    let mut places = Vec::from_iter(0..draws.names().len());
    let size = |place: usize| verdict.summaries[place].ess_bulk.unwrap_or(0.0);
    places.sort_by(|&a, &b| {
        draws
            .is_judged(b)
            .cmp(&draws.is_judged(a))
            .then(size(a).total_cmp(&size(b)))
    });
    let stem = |place: usize| names[place].split('[').next();
    let earlier = |place: usize| {
        (0..place)
            .filter(|&other| stem(other) == stem(place))
            .count()
    };
    let worst = places.len().min(VARIABLES / 3);
    places[worst..].sort_by_cached_key(|&place| earlier(place));
    places.truncate(VARIABLES);
    places.sort_unstable();
    places
}

fn describe_model(
    page: &mut Page,
    path: &Path,
    fitted: &Fitted<'_>,
    summary: &Summary,
    task: &Task,
) -> Result<()> {
    let verdict = summary.verdict();
    let settings = &fitted.spec.model;
    let axes = settings.coords.iter().chain(&settings.time);
    let places = match &settings.regions {
        Some(regions) => format!("on a graph of {} regions", regions.graph.len()),
        None => format!("at {}", Vec::from_iter(axes.map(String::as_str)).join(", ")),
    };
    page.section("The model");
    page.paragraph(&format!(
        "The model is {}, with the formula {}. It has {} observations {places}. Sampling took {}.",
        settings.headline(task.catalogue())?,
        settings.formula.as_deref().unwrap_or_default(),
        fitted.dataset.len(),
        duration(fitted.source.seconds())
    ));
    page.part("Priors");
    page.code(&fitted.model.assumptions().join("\n"));
    page.part("To reproduce the run");
    page.code(&commands(
        path,
        fitted,
        summary.draws().per_chain(),
        task.catalogue(),
    )?);
    page.section("The posterior");
    page.table(&summary.rows(), 1);
    if verdict.judged().count() < verdict.summaries.len() {
        page.paragraph(LABELLED);
    }
    Ok(())
}

fn show_checks(page: &mut Page, fitted: &Fitted<'_>, labels: &Labels<'_>, own: &Checks) {
    page.section("Checks against the data");
    page.paragraph(
        "Each observation is predicted from all the others. If the model is calibrated, the curve \
         follows the diagonal and the histogram is flat. A hump means intervals that are too \
         wide, and high ends mean errors that it does not expect.",
    );
    let points = Vec::from_iter(
        own.left_out
            .iter()
            .zip(&fitted.dataset.response)
            .map(|(one, value)| [value - one.error, *value]),
    );
    let calibration = checks::calibration(&Vec::from_iter(
        own.left_out.iter().map(|one| one.probability),
    ));
    page.panels(
        calibration
            .into_iter()
            .chain([checks::predictions(&points, &labels.response())]),
    );
    if own.variogram.is_empty() {
        return page.paragraph("There are too few pairs of places for a variogram.");
    }
    page.paragraph(&format!(
        "The variogram is of least-squares residuals{}. Its band is that of {} data sets drawn \
         from the posterior at the same sites and treated alike. The data leaves it at {} of {} \
         distances; neighbouring distances stray together.",
        if fitted.dataset.times.is_some() {
            ", over the pairs that are nearest in time"
        } else {
            ""
        },
        own.replicates,
        strays(own),
        own.variogram.len()
    ));
    let bins = Vec::from_iter(
        own.variogram
            .iter()
            .map(|bin| (bin.distance, bin.observed, bin.band)),
    );
    page.plates([checks::variogram(
        &bins,
        &labels.distance("distance"),
        &labels.variance("semivariance"),
    )]);
}

fn show_chains(page: &mut Page, fitted: &Fitted<'_>, labels: &Labels<'_>, summary: &Summary) {
    let draws = summary.draws();
    let quantity = |place: usize| Quantity {
        draws,
        place,
        label: labels.parameter(&draws.names()[place]),
    };
    let shown = Vec::from_iter(chosen(draws, summary.verdict()).into_iter().map(quantity));
    page.section("Priors and posteriors");
    if shown.len() < draws.names().len() {
        page.paragraph(&format!(
            "Figures show {} of the {} variables: those that mix worst, and some of each kind.",
            shown.len(),
            draws.names().len()
        ));
    }
    page.paragraph(
        "Each prior is scaled to the posterior's area within its figure. Where it is \
         nearly level, the data decide.",
    );
    page.panels(shown.iter().map(|one| {
        one.posterior(|value| fitted.model.log_prior(&draws.names()[one.place], value))
    }));
    let mut pairs = Vec::from_iter(shown.iter().enumerate().flat_map(|(at, own)| {
        shown[..at]
            .iter()
            .map(move |other| (own.correlation(other).abs(), own, other))
    }));
    if !pairs.is_empty() {
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        page.part("Pairs");
        page.paragraph(
            "The most correlated come first. A narrow ridge, as between variance and \
             range, means that the data fix only a combination.",
        );
        page.panels(
            pairs
                .iter()
                .take(PAIRS)
                .map(|(_, own, other)| own.against(other)),
        );
    }
    page.section("The chains");
    page.paragraph(
        "Chains that mix overlap in their traces, have level ranks, and lose their \
         autocorrelation within a few draws.",
    );
    page.panels(accumulation(draws, fitted.spec.length.criteria()));
    page.panels(
        shown
            .iter()
            .flat_map(|one| [one.trace(), one.ranks(), one.autocorrelation()]),
    );
}

pub fn page(run: &Run, times: &[String], covariates: &[String], task: &Task) -> Result<Page> {
    let fitted = run.fitted()?;
    let Fitted { source, model, .. } = fitted;
    let settings = &fitted.spec.model;
    // The page's commands need a name for a run that has no file yet.
    let path = run.path().unwrap_or(Path::new("run.nc"));
    run.require_chains()?;
    let reading = ReadingSettings {
        covariate: covariates.to_vec(),
        ..ReadingSettings::default()
    };
    let reader = fitted.reader(&reading, task)?;
    let summary = run.summarised()?;
    let draws = summary.draws();
    let verdict = summary.verdict();
    let cautions = &summary.cautions;
    if source.header().pilot.is_none() || draws.total() == 0 {
        refuse!("{} has no draws yet; let the run go on first", run.name());
    }
    let labels = Labels::new(&reader, fitted.dataset);
    let atlas = Atlas::new(&fitted, &labels, times, task)?;
    let meter = task.meter(Stage::Checking);
    let observations = fitted.dataset.to_observations(settings);
    let checks = Checks::of(model, &observations, source, draws);
    task.check_cancelled()?;

    let mut judgement = Judgement::default();
    judgement.convergence(path, draws, verdict, cautions);
    judgement.approximation(cautions);
    let family_checks = checks
        .as_ref()
        .ok()
        .filter(|checks| !checks.replicated.is_empty())
        .map(|checks| FamilyChecks {
            family: reader.family(),
            dataset: fitted.dataset,
            checks,
        });
    match &checks {
        Ok(checks) => {
            judgement.calibration(checks);
            let character = fitted.builder.character();
            if character.is_stationary && character.is_gaussian && !character.is_areal {
                judgement.evenness(checks, observations.inputs().sites());
            }
            judgement.outliers(checks, &fitted.dataset.rows);
            judgement.variogram(checks);
            family_checks
                .iter()
                .for_each(|own| own.judge(&mut judgement));
        }
        Err(error) => judgement.unchecked(&error.to_string()),
    }
    LeastSquares::new(&observations)
        .iter()
        .filter(|_| fitted.builder.character().is_gaussian)
        .for_each(|plain| judgement.absorption(&plain.absorbed(&verdict.summaries)));
    judgement.mild_cautions(cautions);
    judgement.close(path, settings.regions.is_some());

    let mut page = Page::new(
        settings.formula.as_deref().unwrap_or_default(),
        &format!("fieldwalk's report on {}", run.name()),
    );
    page.section("Verdict");
    judgement
        .findings
        .iter()
        .for_each(|finding| page.finding(finding));
    page.part("What to do next");
    page.list(&judgement.steps);
    describe_model(&mut page, path, &fitted, summary, task)?;
    let known = checks.as_ref().ok();
    let shown = match &settings.regions {
        Some(regions) => show_regions(&mut page, &fitted, &labels, regions, known, task),
        None => atlas.show(&mut page, known, task),
    };
    match shown {
        // Draws at the edge of a singular matrix may fail again, and the verdict matters most
        // there. A run may also lack the stored draws that both checks and maps need.
        Err(error) if cautions.grave().next().is_some() || checks.is_err() => {
            page.section("Maps");
            page.paragraph(&format!("There are none, since {}.", error.text()));
        }
        shown => shown?,
    }
    match (&family_checks, &checks) {
        (Some(own), _) => own.show(&mut page, &labels.response()),
        (_, Ok(checks)) => show_checks(&mut page, &fitted, &labels, checks),
        _ => {}
    }
    show_chains(&mut page, &fitted, &labels, summary);
    drop(meter);
    for finding in judgement
        .findings
        .iter()
        .filter(|finding| finding.standing != Standing::Good)
    {
        task.warn(
            Topic::Caution,
            format_args!("{} {}", finding.headline, finding.detail),
        );
    }
    Ok(page)
}
