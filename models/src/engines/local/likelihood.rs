//! The log likelihood and its slopes, from the components' figures, eight sites at a time.

use std::f64::consts::TAU;
use std::ops::Range;

use fieldwalk_numerics::simd::{InstructionSet, LANES, Lanes, Pack, Simd, Task};
use rayon::prelude::*;

use super::component::{LOG_NOISE, LOG_VARIANCE, MISS, SCATTER};

/// The batches that make a thread's while.
pub(super) const BATCHES_TOGETHER: usize = 4096;

/// All that the likelihood depends on.
pub(super) struct Likelihood<'a> {
    /// The rows at each site.
    pub(super) counts: &'a [f64],
    /// Of each component.
    pub(super) figures: Vec<&'a [Pack]>,
    pub(super) levels: &'a [f64],
    /// At each site: g if there are levels, and then any h.
    pub(super) surfaces: &'a [Vec<f64>],
}

/// Where each of a batch's slopes is kept.
#[derive(Clone, Copy)]
pub(super) struct Slots {
    pub(super) figures: usize,
    components: usize,
    surfaces: usize,
}

impl Slots {
    #[inline(always)]
    pub(super) fn figure(self, component: usize, figure: usize) -> usize {
        component * self.figures + figure
    }

    /// The chance of a label, given the data.
    #[inline(always)]
    pub(super) fn chance(self, component: usize) -> usize {
        self.components * self.figures + component
    }

    #[inline(always)]
    pub(super) fn surface(self, surface: usize) -> usize {
        self.chance(self.components) + surface
    }

    #[inline(always)]
    pub(super) fn level(self, stick: usize) -> usize {
        self.surface(self.surfaces) + stick
    }

    #[inline(always)]
    pub(super) fn width(self) -> usize {
        self.level(self.components - 1)
    }
}

/// Of each site's log density.
pub(super) struct Slopes {
    pub(super) slots: Slots,
    pub(super) packs: Vec<Pack>,
}

impl Slopes {
    pub(super) fn batches(&self) -> impl Iterator<Item = &[Pack]> {
        self.packs.chunks_exact(self.slots.width())
    }

    /// One slot's, at every site.
    pub(super) fn column(&self, slot: usize) -> Vec<f64> {
        let batches = Vec::from_iter(self.batches().map(|batch| batch[slot].0));
        batches.into_flattened()
    }

    /// The chance of each label at a site.
    pub(super) fn chances(&self, site: usize) -> impl Iterator<Item = f64> {
        let batch = &self.packs[site / LANES * self.slots.width()..];
        let own = &batch[self.slots.chance(0)..][..self.slots.components];
        own.iter().map(move |chances| chances.0[site % LANES])
    }

    /// Each site's rate of change, when a component's figures change at these `rates`.
    pub(super) fn along(&self, component: usize, rates: &[Pack]) -> Vec<f64> {
        let of_batch = |(batch, rates): (&[Pack], &[Pack])| {
            let mut sums = [0.0; LANES];
            for (slopes, rates) in batch[self.slots.figure(component, 0)..].iter().zip(rates) {
                (0..LANES).for_each(|lane| sums[lane] += slopes.0[lane] * rates.0[lane]);
            }
            sums
        };
        let pairs = self.batches().zip(rates.chunks_exact(self.slots.figures));
        Vec::from_iter(pairs.map(of_batch)).into_flattened()
    }
}

impl Likelihood<'_> {
    fn batch_count(&self) -> usize {
        self.counts.len() / LANES
    }

    fn slots(&self) -> Slots {
        Slots {
            figures: self.figures[0].len() / self.batch_count(),
            components: self.figures.len(),
            surfaces: self.surfaces.len(),
        }
    }

    fn batches_of(&self, part: usize) -> Range<usize> {
        part * BATCHES_TOGETHER..self.batch_count().min((part + 1) * BATCHES_TOGETHER)
    }

    pub(super) fn value(&self) -> f64 {
        let of_part = |part: usize| {
            let scratch = &mut vec![Pack::ZERO; self.slots().width()];
            InstructionSet::best().run(Pass(self, self.batches_of(part), scratch))
        };
        let parts = (0..self.batch_count().div_ceil(BATCHES_TOGETHER)).into_par_iter();
        parts.map(of_part).collect::<Vec<_>>().iter().sum()
    }

    pub(super) fn with_slopes(&self) -> (f64, Slopes) {
        self.with_slopes_by(InstructionSet::best())
    }

    pub(super) fn with_slopes_by(&self, instructions: InstructionSet) -> (f64, Slopes) {
        let slots = self.slots();
        let mut packs = vec![Pack::ZERO; self.batch_count() * slots.width()];
        let of_part = |(part, slopes)| instructions.run(Pass(self, self.batches_of(part), slopes));
        let parts = packs.par_chunks_mut(BATCHES_TOGETHER * slots.width());
        let values: Vec<f64> = parts.enumerate().map(of_part).collect();
        (values.iter().sum(), Slopes { slots, packs })
    }
}

/// Over some batches. If there is room for only one batch's slopes, each overwrites the last.
struct Pass<'a>(&'a Likelihood<'a>, Range<usize>, &'a mut [Pack]);

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64], batch: usize) -> Lanes<S> {
    Lanes::new(simd, Pack(values.as_chunks::<LANES>().0[batch]))
}

impl Task for Pass<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let Self(likelihood, batches, slopes) = self;
        let slots = likelihood.slots();
        let step = usize::from(slopes.len() > slots.width()) * slots.width();
        let sticks = likelihood.levels.len();
        let scale = Some(usize::from(sticks > 0)).filter(|at| *at < slots.surfaces);
        let zero = Lanes::splat(simd, 0.0);
        let mut hazards = vec![[Pack::ZERO; 2]; sticks];
        let mut total = zero;
        for (index, batch) in batches.enumerate() {
            let slopes = &mut slopes[index * step..][..slots.width()];
            let counts = load(simd, likelihood.counts, batch);
            let is_site = counts.min(zero.constant(1.0));
            let log_scale = match scale {
                Some(at) => load(simd, &likelihood.surfaces[at], batch),
                None => zero,
            };
            for (component, figures) in likelihood.figures.iter().enumerate() {
                let figures = &figures[batch * slots.figures..][..slots.figures];
                let own = &mut slopes[slots.figure(component, 0)..][..slots.figures];
                let density = log_density(simd, figures, counts - is_site, log_scale, own);
                slopes[slots.chance(component)] = density.pack();
            }
            let density = if sticks == 0 {
                let only = std::mem::replace(&mut slopes[slots.chance(0)], is_site.pack());
                Lanes::new(simd, only)
            } else {
                let heights = load(simd, &likelihood.surfaces[0], batch);
                let sticks = (likelihood.levels, &mut hazards[..]);
                mix(simd, sticks, heights, is_site, slots, slopes)
            };
            total = counts.mul_add(zero.constant(-0.5 * TAU.ln()), total);
            total = density.mul_add(is_site, total);
            weigh(simd, slots, scale, slopes);
        }
        total.pack().0.iter().sum()
    }
}

/// Of one component, with its `slopes` along the figures. `repeats` is c - 1.
#[inline(always)]
fn log_density<S: Simd>(
    simd: S,
    figures: &[Pack],
    repeats: Lanes<S>,
    log_scale: Lanes<S>,
    slopes: &mut [Pack],
) -> Lanes<S> {
    let zero = Lanes::splat(simd, 0.0);
    let half = zero.constant(0.5);
    let miss = Lanes::new(simd, figures[MISS]);
    let log_variance = Lanes::new(simd, figures[LOG_VARIANCE]) + log_scale + log_scale;
    let pull = miss * (zero - log_variance).exp();
    let mut deviance = miss.mul_add(pull, log_variance);
    slopes[MISS] = (zero - pull).pack();
    slopes[LOG_VARIANCE] = (half * miss * pull - half).pack();
    if figures.len() > SCATTER {
        let log_noise = Lanes::new(simd, figures[LOG_NOISE]) + log_scale + log_scale;
        let precision = (zero - log_noise).exp();
        let square = Lanes::new(simd, figures[SCATTER]) * precision;
        deviance = deviance + repeats.mul_add(log_noise, square);
        slopes[LOG_NOISE] = (half * (square - repeats)).pack();
        slopes[SCATTER] = (zero - half * precision).pack();
    }
    zero - half * deviance
}

/// Turns the components' log densities, which are in the slots of their chances, into those
/// chances. Writes the slopes along the levels and g, and returns the mixture's log density.
#[inline(always)]
fn mix<S: Simd>(
    simd: S,
    (levels, hazards): (&[f64], &mut [[Pack; 2]]),
    heights: Lanes<S>,
    is_site: Lanes<S>,
    slots: Slots,
    slopes: &mut [Pack],
) -> Lanes<S> {
    let zero = Lanes::splat(simd, 0.0);
    let mut largest = zero.constant(f64::MIN);
    for component in 0..slots.components {
        largest = largest.max(Lanes::new(simd, slopes[slots.chance(component)]));
    }
    let mut left = zero.constant(1.0);
    let mut sum = zero;
    for component in 0..slots.components {
        let mut weight = left;
        if let Some(level) = levels.get(component) {
            let [taken, spared, density] = (heights + zero.constant(*level)).normal();
            hazards[component] = [(density / taken).pack(), (density / spared).pack()];
            weight = left * taken;
            left = left * spared;
        }
        let slot = &mut slopes[slots.chance(component)];
        let term = weight * (Lanes::new(simd, *slot) - largest).exp();
        *slot = term.pack();
        sum = sum + term;
    }
    let per_sum = is_site / sum;
    let mut later = zero;
    let mut of_heights = zero;
    for component in (0..slots.components).rev() {
        let chance = Lanes::new(simd, slopes[slots.chance(component)]) * per_sum;
        slopes[slots.chance(component)] = chance.pack();
        if let Some(&[own, others]) = hazards.get(component) {
            let slope = chance * Lanes::new(simd, own) - later * Lanes::new(simd, others);
            slopes[slots.level(component)] = slope.pack();
            of_heights = of_heights + slope;
        }
        later = later + chance;
    }
    slopes[slots.surface(0)] = of_heights.pack();
    largest + sum.ln()
}

/// Multiplies each component's slopes by its chance, and writes those along any `scale`.
#[inline(always)]
fn weigh<S: Simd>(simd: S, slots: Slots, scale: Option<usize>, slopes: &mut [Pack]) {
    let mut of_log_variances = Lanes::splat(simd, 0.0);
    for component in 0..slots.components {
        let chance = Lanes::new(simd, slopes[slots.chance(component)]);
        for figure in 0..slots.figures {
            let slot = &mut slopes[slots.figure(component, figure)];
            let slope = Lanes::new(simd, *slot) * chance;
            *slot = slope.pack();
            if figure == LOG_VARIANCE || figure == LOG_NOISE {
                of_log_variances = of_log_variances + slope;
            }
        }
    }
    if let Some(surface) = scale {
        slopes[slots.surface(surface)] = (of_log_variances + of_log_variances).pack();
    }
}
