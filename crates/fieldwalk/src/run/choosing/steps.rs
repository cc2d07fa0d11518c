//! What the search tries, and in what order. Each step goes on from the leader.

use fieldwalk_models::{Character, Geometry, ModelUse, Sites};

use super::candidate::{Candidate, Local, Term};
use super::contest::Contest;
use crate::dataset::Dataset;
use crate::messages::Result;
use crate::spec::RunSpec;
use crate::task::Task;

const SMOOTHER: [f64; 4] = [1.0, 1.5, 2.5, f64::INFINITY];
const ROUGHER: f64 = 0.25;
/// Beside a longer term, the first is often smoother than it could be alone.
const SMOOTHNESS_IN_SUM: f64 = 1.5;
/// With fewer sites, a surface is hardly determined. With more, the local forms are slow enough to
/// try only where the errors call for them.
const LOCAL_SITES: (usize, usize) = (300, 2000);
/// The most sites on which a fit of one term takes minutes, and not hours.
const AFFORDABLE: [(Local, usize); 2] = [(Local::Scale, 120_000), (Local::Components, 10_000)];
/// The same for the short chains of a trial, in sites times folds.
const AFFORDABLE_TRIAL: usize = 120_000;
/// A sum has twice the terms, and four times the pairs of neighbours.
const COST_OF_SUM: usize = 8;
/// A local form seldom makes up for a covariance whose CRPS is more than this times the leader's.
const WITHIN_REACH: f64 = 1.05;

/// Beyond so many sites a sum keeps these neighbours, with which it won. Refining would double them,
/// and take ten times as long as the search.
const HELD_SUM: (usize, usize) = (30_000, 30);

/// What the data allows, and the user has left open.
pub(super) struct Freedom {
    has_trend: bool,
    anisotropies: &'static [&'static str],
    has_time: bool,
    has_form_in_time: bool,
    /// A sampled field is climbed by differences, which are slow along many parameters.
    is_gaussian: bool,
    has_local_forms: bool,
    would_refine: bool,
    sites: usize,
}

impl Freedom {
    pub fn new(
        spec: &RunSpec,
        purpose: ModelUse,
        (data, sites): (&Dataset, &Sites),
        character: Character,
        task: &Task,
    ) -> Self {
        let model = &spec.model;
        let assumptions = model.prior.iter().chain(&model.fix);
        let assumes_beta = (assumptions.into_iter()).any(|own| own.trim().starts_with("beta"));
        let is_plain_nngp = model.name.as_deref().is_none_or(|name| name == "nngp")
            && model.own.iter().all(|(name, _)| name == "neighbors");
        Self {
            has_trend: character.is_gaussian
                && model.trend.is_none()
                && !assumes_beta
                && !data.design.names.is_empty(),
            anisotropies: match (sites.geometry(), sites.space_axes()) {
                (Geometry::Plane, 2) => &["rotated"],
                (Geometry::Plane, 3) => &["vertical", "axes"],
                _ => &[],
            },
            has_time: sites.has_time(),
            has_form_in_time: sites.has_time() && model.space_time.is_none(),
            is_gaussian: character.is_gaussian,
            has_local_forms: character.is_gaussian
                && is_plain_nngp
                && data.terms.is_empty()
                && matches!(purpose, ModelUse::Fit(_))
                && task.ranks_per_chain() == 1,
            would_refine: character.is_gaussian
                && model.name.is_none()
                && model.own.iter().next().is_none(),
            sites: sites.count_places(),
        }
    }
}

/// Scores the leader with a `change`.
fn enter(contest: &mut Contest<'_>, change: impl FnOnce(&mut Candidate)) -> Result<f64> {
    let mut candidate = contest.leader().clone();
    change(&mut candidate);
    contest.enter(candidate)
}

/// The same as a step of its own. Returns whether it took the lead.
fn challenge(contest: &mut Contest<'_>, change: impl FnOnce(&mut Candidate)) -> Result<bool> {
    enter(contest, change)?;
    Ok(contest.judge())
}

/// Smoother while that helps, or else rougher.
fn vary_smoothness(contest: &mut Contest<'_>) -> Result<()> {
    let mut last = contest.leading_crps();
    for smoothness in SMOOTHER {
        let crps = enter(contest, |own| own.first.smoothness = smoothness)?;
        if crps < last {
            last = crps;
            continue;
        }
        if smoothness == SMOOTHER[0] {
            enter(contest, |own| own.first.smoothness = ROUGHER)?;
        }
        break;
    }
    contest.judge();
    Ok(())
}

fn stretch_first_term(contest: &mut Contest<'_>, freedom: &Freedom) -> Result<()> {
    for &anisotropy in freedom.anisotropies {
        challenge(contest, |own| own.first.anisotropy = Some(anisotropy))?;
    }
    Ok(())
}

fn add_term(contest: &mut Contest<'_>, freedom: &Freedom) -> Result<()> {
    enter(contest, |own| {
        own.first.smoothness = own.first.smoothness.max(Term::EXPONENTIAL.smoothness);
        own.second = Some(Term::EXPONENTIAL);
    })?;
    enter(contest, |own| {
        own.first.smoothness = own.first.smoothness.max(SMOOTHNESS_IN_SUM);
        own.second = Some(Term::EXPONENTIAL);
    })?;
    if freedom.has_time {
        let lasting = Term {
            is_static: true,
            ..Term::EXPONENTIAL
        };
        enter(contest, |own| own.second = Some(lasting))?;
    }
    if !(contest.judge() && freedom.is_gaussian) {
        return Ok(());
    }
    if contest.leader().first.anisotropy.is_none() {
        stretch_first_term(contest, freedom)?;
    }
    let anisotropy = contest.leader().first.anisotropy;
    let stretched = |second: Term| Term {
        anisotropy,
        ..second
    };
    challenge(contest, |own| own.second = own.second.map(stretched)).map(drop)
}

/// On the leader's covariance, or if that would be too slow, on the best that has one term.
fn vary_by_place(contest: &mut Contest<'_>, freedom: &Freedom) -> Result<()> {
    if !freedom.has_local_forms || freedom.sites < LOCAL_SITES.0 {
        return Ok(());
    }
    if freedom.sites > LOCAL_SITES.1 && !contest.is_uneven() {
        let remark = "Not tried: the local forms, since the errors are about as large everywhere.";
        contest.remark(remark.to_owned());
        return Ok(());
    }
    let leader = contest.leader().clone();
    let reach = WITHIN_REACH * contest.leading_crps();
    let singles = contest.scored().filter(|(own, crps)| {
        own.second.is_none()
            && own.has_least_squares_trend == leader.has_least_squares_trend
            && *crps < reach
    });
    let single = singles.min_by(|a, b| a.1.total_cmp(&b.1));
    let single = single.map(|(own, _)| own.clone());
    for (local, most_sites) in AFFORDABLE {
        let cost = |own: &Candidate| freedom.sites * own.second.map_or(1, |_| COST_OF_SUM);
        let with_form = |own: &Candidate| Candidate {
            local: Some(local),
            ..own.clone()
        };
        let mut bases = [&leader].into_iter().chain(&single);
        match bases.find(|own| cost(own) <= most_sites.min(AFFORDABLE_TRIAL / contest.folds())) {
            Some(base) => drop(contest.enter(with_form(base))?),
            None => contest.remark(format!(
                "Not tried: {}, which would take too long.",
                with_form(&leader)
            )),
        }
        contest.judge();
    }
    Ok(())
}

/// Returns the winner.
pub(super) fn explore(contest: &mut Contest<'_>, freedom: &Freedom) -> Result<Candidate> {
    if freedom.has_trend {
        challenge(contest, |own| own.has_least_squares_trend = true)?;
    }
    vary_smoothness(contest)?;
    if freedom.has_form_in_time {
        challenge(contest, |own| own.is_separable = true)?;
    }
    stretch_first_term(contest, freedom)?;
    add_term(contest, freedom)?;
    vary_by_place(contest, freedom)?;
    let winner = contest.leader().clone();
    let is_held = winner.second.is_some() && freedom.would_refine && freedom.sites > HELD_SUM.0;
    Ok(Candidate {
        neighbors: is_held.then_some(HELD_SUM.1),
        ..winner
    })
}
