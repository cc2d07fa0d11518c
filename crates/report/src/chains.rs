//! What the draws look like, and how well they mix.

use fieldwalk_chains::Draws;
use fieldwalk_chains::diagnostics::{Criteria, Verdict};

use crate::colour::{GUIDE, INK, SERIES};
use crate::plot::{Figure, Mark, Plot};
use crate::scale::{Scale, quantiles};

/// The most points in one figure.
const POINTS: usize = 1600;
/// More chains than this are still drawn, but not named.
const NAMED_CHAINS: usize = SERIES.len();
const LAGS: usize = 30;
/// A positive variable that spans more than this ratio may get a logarithmic axis.
const WIDE: f64 = 10.0;

/// One scalar variable of a run.
pub struct Quantity<'a> {
    /// The run's draws.
    pub draws: &'a Draws,
    /// Its place among them.
    pub place: usize,
    /// Its name with its units.
    pub label: String,
}

/// The counts of shares in equal bins from 0 to 1, as a density.
pub(crate) fn histogram_density(shares: impl Iterator<Item = f64>, bins: usize) -> Vec<f64> {
    let mut counts = vec![0.0; bins];
    let mut total = 0.0;
    for share in shares {
        counts[((share * bins as f64) as usize).min(bins - 1)] +=
            f64::from((0.0..=1.0).contains(&share));
        total += 1.0;
    }
    counts
        .iter()
        .map(|count| count * bins as f64 / total)
        .collect()
}

impl Quantity<'_> {
    fn name(&self) -> &str {
        &self.draws.names()[self.place]
    }

    fn series(&self) -> &[f64] {
        self.draws.series(self.place)
    }

    /// Logarithmic if that brings the median nearer to the middle.
    fn scale(&self) -> Scale {
        let [least, median, most] = quantiles(self.series().iter().copied(), [0.0, 0.5, 1.0]);
        let scales = [
            Scale::around(&self.label, [least, most]),
            Scale::log_if_wide(&self.label, [least, most], WIDE),
        ];
        let [plain, log] = scales
            .each_ref()
            .map(|scale| (scale.share(median) - 0.5).abs());
        scales[usize::from(log < plain && !self.name().starts_with("beta"))].clone()
    }

    /// Has `draw` add each chain's part of `values` in its colour.
    fn by_chain(
        &self,
        mut plot: Plot,
        values: &[f64],
        kind: &str,
        draw: impl Fn(&mut Plot, &[f64], &str),
    ) -> Figure {
        let labels = self.draws.chain_labels();
        for ((own, colour), label) in values
            .chunks(self.draws.per_chain())
            .zip(SERIES.iter().cycle())
            .zip(labels)
        {
            draw(&mut plot, own, colour);
            if labels.len() <= NAMED_CHAINS {
                plot.key(colour, Mark::Line, &format!("chain {label}"));
            }
        }
        plot.finish(&format!("{kind}-{}", self.name()))
    }

    /// Each chain's draws in order, thinned if there are many.
    pub fn trace(&self) -> Figure {
        let plot = Plot::new(
            &format!("Trace of {}", self.name()),
            Scale::new("draw", 0.0, self.draws.per_chain() as f64),
            self.scale(),
        );
        self.by_chain(plot, self.series(), "trace", |plot, own, colour| {
            let points = own
                .iter()
                .enumerate()
                .step_by(self.draws.total().div_ceil(POINTS))
                .map(|(draw, value)| [draw as f64 + 0.5, *value]);
            plot.stroke(points, colour, r#"stroke-width="0.7" stroke-opacity="0.8""#);
        })
    }

    /// Each chain's ranks among all the draws, which are uniform if the chains agree.
    pub fn ranks(&self) -> Figure {
        let mut sorted = self.series().to_vec();
        let bins = (self.draws.per_chain() / 20).clamp(4, 20);
        sorted.sort_by(f64::total_cmp);
        let rank = |value: &f64| {
            sorted.partition_point(|other| other < value)
                + sorted.partition_point(|other| other <= value)
        };
        let shares = Vec::from_iter(
            self.series()
                .iter()
                .map(|value| rank(value) as f64 / (2 * sorted.len()) as f64),
        );
        let heights = shares
            .chunks(self.draws.per_chain())
            .flat_map(|own| histogram_density(own.iter().copied(), bins));
        let y = Scale::from_zero("density", heights.chain([2.0]));
        let mut plot = Plot::new(
            &format!("Ranks of {}", self.name()),
            Scale::new("rank among all draws (share)", 0.0, 1.0),
            y,
        );
        plot.level(1.0);
        self.by_chain(plot, &shares, "ranks", |plot, own, colour| {
            plot.line(
                plot.steps(&histogram_density(own.iter().copied(), bins)),
                colour,
            )
        })
    }

    /// Each chain's, about its own mean.
    pub fn autocorrelation(&self) -> Figure {
        let lags = LAGS.min(self.draws.per_chain() / 2).max(1);
        let x = Scale::new("lag (draws)", 0.0, lags as f64);
        let y = Scale::new("autocorrelation", -0.5, 1.0);
        let mut plot = Plot::new(&format!("Autocorrelation of {}", self.name()), x, y);
        plot.level(0.0);
        self.by_chain(
            plot,
            self.series(),
            "autocorrelation",
            |plot, own, colour| {
                let mean = own.iter().sum::<f64>() / own.len() as f64;
                let sum = |lag: usize| {
                    own.iter()
                        .zip(&own[lag..])
                        .map(|(a, b)| (a - mean) * (b - mean))
                        .sum::<f64>()
                };
                plot.line(
                    (0..=lags).map(|lag| [lag as f64, sum(lag) / sum(0)]),
                    colour,
                );
            },
        )
    }

    /// The posterior's histogram, under any prior scaled to the same area within the figure.
    pub fn posterior(&self, log_prior: impl Fn(f64) -> Option<f64>) -> Figure {
        let [low, high] = quantiles(self.series().iter().copied(), [0.002, 0.998]);
        let whole = self.scale();
        let low = whole.share(low);
        let high = whole.share(high);
        let [low, high] =
            [low - 0.2 * (high - low), high + 0.2 * (high - low)].map(|share| whole.value(share));
        let is_positive = whole.share(0.0) < 0.1
            && !self.name().starts_with("beta")
            && self.series().iter().all(|value| *value >= 0.0);
        let x = match whole.is_log() {
            true => Scale::log_if_wide(&self.label, [low, high], 1.0),
            false => Scale::new(
                &self.label,
                if is_positive { low.max(0.0) } else { low },
                high,
            ),
        };
        let bins = (1.3 * (self.draws.total() as f64).sqrt()).clamp(5.0, 50.0) as usize;
        let heights = histogram_density(self.series().iter().map(|value| x.share(*value)), bins);
        let nodes = Vec::from_iter((0..200).map(|node| x.value((f64::from(node) + 0.5) / 200.0)));
        let logs: Option<Vec<f64>> = nodes
            .iter()
            .map(|&value| Some(log_prior(value)? + if x.is_log() { value.ln() } else { 0.0 }))
            .collect();
        let prior = logs.map(|logs| {
            let peak = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let mean = logs.iter().map(|log| (log - peak).exp()).sum::<f64>() / logs.len() as f64;
            Vec::from_iter(logs.iter().map(|log| (log - peak).exp() / mean))
        });
        // In the units of the axis, or of its logarithm.
        let (width, label) = if x.is_log() {
            ((x.high / x.low).ln(), "density of the logarithm")
        } else {
            (x.high - x.low, "density")
        };
        let tallest = heights.iter().copied().fold(0.0, f64::max);
        let tops = prior
            .iter()
            .flatten()
            .map(|density| density.min(1.5 * tallest))
            .chain([tallest]);
        let mut plot = Plot::new(
            &format!("Posterior of {}", self.name()),
            x,
            Scale::from_zero(label, tops.map(|top| top / width)),
        );
        plot.histogram(
            &Vec::from_iter(heights.iter().map(|height| height / width)),
            SERIES[0],
        );
        plot.key(SERIES[0], Mark::Line, "posterior");
        if let Some(prior) = prior {
            plot.dashes(
                nodes
                    .iter()
                    .zip(prior)
                    .map(|(value, density)| [*value, density / width]),
                INK,
            );
            plot.key(INK, Mark::Dashes, "prior, rescaled");
        }
        plot.finish(&format!("posterior-{}", self.name()))
    }

    /// Its draws against another's.
    pub fn against(&self, other: &Self) -> Figure {
        let mut plot = Plot::new(
            &format!("{} against {}", self.name(), other.name()),
            other.scale(),
            self.scale(),
        );
        let points = other
            .series()
            .iter()
            .zip(self.series())
            .step_by(self.draws.total().div_ceil(POINTS / 2));
        plot.dots(points.map(|(x, y)| [*x, *y]), SERIES[0], 2.4, 0.55);
        plot.finish(&format!("pair-{}-{}", self.name(), other.name()))
    }

    /// The rank correlation of its draws with another's.
    pub fn correlation(&self, other: &Self) -> f64 {
        let ranks = |series: &[f64]| {
            let mut sorted = series.to_vec();
            sorted.sort_by(f64::total_cmp);
            Vec::from_iter(series.iter().map(|value| {
                sorted.partition_point(|other| other < value) as f64 / series.len() as f64 - 0.5
            }))
        };
        12.0 * ranks(self.series())
            .iter()
            .zip(ranks(other.series()))
            .map(|(a, b)| a * b)
            .sum::<f64>()
            / self.draws.total() as f64
    }
}

/// The worst R-hat and effective sample sizes, of ever longer starts of the chains.
pub fn accumulation(draws: &Draws, criteria: Criteria) -> Vec<Figure> {
    const STAGES: usize = 10;
    let judged = Vec::from_iter((0..draws.names().len()).filter(|&place| draws.is_judged(place)));
    let stage = |stage: usize| {
        let length = draws.per_chain() * stage / STAGES;
        let mut start = Draws::new(draws.chain_labels().to_vec(), length);
        let names = judged
            .iter()
            .map(|&place| draws.names()[place].clone())
            .collect();
        start.add(names, |at, chain, draw| {
            draws.series(judged[at])[chain * draws.per_chain() + draw]
        });
        let verdict = Verdict::new(&start, criteria);
        let least = |of: fn(&fieldwalk_chains::diagnostics::Summary) -> Option<f64>| {
            verdict
                .summaries
                .iter()
                .filter_map(of)
                .fold(f64::NAN, f64::min)
        };
        [
            length as f64,
            verdict.largest_rhat().unwrap_or(f64::NAN),
            least(|one| one.ess_bulk),
            least(|one| one.ess_tail),
        ]
    };
    let stages = Vec::from_iter(
        (1..=STAGES)
            .filter(|stage| draws.per_chain() * stage >= 4 * STAGES)
            .map(stage),
    );
    let curve = |at: usize| stages.iter().map(move |stage| [stage[0], stage[at]]);
    let panel = |title: &str, y: Scale, needed: f64, series: &[(usize, &str)], name: &str| {
        let mut plot = Plot::new(
            title,
            Scale::new("draws in each chain", 0.0, 1.02 * draws.per_chain() as f64),
            y,
        );
        plot.level(needed);
        for (&(at, label), colour) in series.iter().zip(SERIES) {
            plot.line(curve(at), colour);
            plot.dots(curve(at), colour, 4.0, 1.0);
            plot.key(colour, Mark::Line, label);
        }
        plot.key(GUIDE, Mark::Dashes, "threshold");
        curve(series[0].0)
            .any(|point| point[1].is_finite())
            .then(|| plot.finish(name))
    };
    let rhats = Scale::around(
        "largest R-hat",
        curve(1).map(|point| point[1]).chain([1.0, criteria.rhat]),
    );
    let sizes = Scale::from_zero(
        "smallest ESS (draws)",
        curve(2)
            .chain(curve(3))
            .map(|point| point[1])
            .chain([criteria.ess]),
    );
    let rhat = panel(
        "R-hat as draws accumulate",
        rhats,
        criteria.rhat,
        &[(1, "R-hat")],
        "rhat",
    );
    rhat.into_iter()
        .chain(panel(
            "Effective draws as draws accumulate",
            sizes,
            criteria.ess,
            &[(2, "bulk"), (3, "tail")],
            "ess",
        ))
        .collect()
}
