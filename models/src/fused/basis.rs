//! Bisquare functions, (1 - (distance / radius)^2)^2, at several resolutions.

use std::ops::Range;

use fieldwalk_numerics::fft::{Shape, cells_of};
use fieldwalk_numerics::lists::Lists;
use fieldwalk_spatial::{Geometry, Point, bounds, squared_distance};

use super::domain::Domain;
use super::settings::BasisSize;
use crate::core::error::{Result, refuse};

/// A radius, in distances between neighbouring centres (Cressie and Johannesson 2008).
const APERTURE: f64 = 1.5;
/// Each update of K factors a matrix of this size.
const MOST_FUNCTIONS: usize = 5000;
/// The boxes along each axis, by the number of axes.
const BOXES: [usize; 3] = [1024, 64, 24];

#[derive(Clone, Copy, Debug)]
pub(super) struct Bisquare {
    pub(super) centre: Point,
    pub(super) radius: f64,
    pub(super) resolution: usize,
}

pub(super) struct Basis {
    /// Resolution by resolution.
    pub(super) functions: Vec<Bisquare>,
    /// The distance between each resolution's centres.
    pub(super) spacings: Vec<f64>,
    /// A grid of boxes over all supports, with the functions that reach into each.
    origin: Point,
    steps: Point,
    shape: Shape,
    reaching: Lists<u32>,
}

fn usual_count(is_sphere: bool, level: usize) -> usize {
    if is_sphere {
        30 * 3usize.pow(level as u32) + 2
    } else {
        16 << (2 * level)
    }
}

/// Up to three of the usual resolutions, with no more than `most` functions.
fn usual_counts(is_sphere: bool, most: usize) -> Vec<usize> {
    let counts =
        |levels: usize| Vec::from_iter((0..levels).map(|level| usual_count(is_sphere, level)));
    (0..=3)
        .rev()
        .map(counts)
        .find(|counts| counts.iter().sum::<usize>() <= most)
        .unwrap_or_default()
}

impl BasisSize {
    /// Counts that the method of moments can tell apart with so many observations: one function for
    /// 30 of them.
    pub fn counts_for_moments(geometry: Geometry, observations: usize) -> Vec<usize> {
        let most = (observations / 30).max(1);
        Some(usual_counts(geometry == Geometry::Sphere, most))
            .filter(|counts| !counts.is_empty())
            .unwrap_or(vec![most])
    }
}

fn counts(size: &BasisSize, domain: Domain, observations: usize) -> Result<Vec<usize>> {
    let is_sphere = matches!(domain, Domain::Cap { .. });
    let counts: Vec<usize> = match size {
        BasisSize::Suited => {
            usual_counts(is_sphere, usual_count(is_sphere, 0).max(observations / 2))
        }
        BasisSize::Resolutions(levels) => (0..*levels.min(&9))
            .map(|level| usual_count(is_sphere, level))
            .collect(),
        BasisSize::Counts(counts) => counts.clone(),
    };
    if counts.contains(&0)
        || counts.iter().map(|count| *count as f64).sum::<f64>() > MOST_FUNCTIONS as f64
    {
        refuse!(
            "the basis may have {MOST_FUNCTIONS} functions in all, and at least one at each \
             resolution; lower --resolutions, or change --basis"
        );
    }
    Ok(counts)
}

impl Basis {
    pub(super) fn new(size: &BasisSize, domain: Domain, observations: usize) -> Result<Self> {
        let mut functions = Vec::new();
        let mut spacings = Vec::new();
        for (resolution, count) in counts(size, domain, observations)?.into_iter().enumerate() {
            let (centres, spacing) = domain.spread(count);
            functions.extend(centres.into_iter().map(|centre| Bisquare {
                centre,
                radius: APERTURE * spacing,
                resolution,
            }));
            spacings.push(spacing);
        }
        let axes = if let Domain::Flat { axes, .. } = domain {
            axes
        } else {
            3
        };
        let (origin, far) = bounds(
            functions
                .iter()
                .flat_map(|one| [-1.0, 1.0].map(|side| one.centre.map(|x| x + side * one.radius))),
        );
        let shape = std::array::from_fn(|axis| if axis < axes { BOXES[axes - 1] } else { 1 });
        let steps = std::array::from_fn(|axis| {
            (far[axis] - origin[axis]) / *shape.get(axis).unwrap_or(&1) as f64
        });
        Ok(Self {
            functions,
            spacings,
            origin,
            steps,
            shape,
            reaching: Lists::build(0, |_, _| ()),
        }
        .keeping(|_| true))
    }

    /// With only some of the functions.
    pub(super) fn keeping(mut self, is_kept: impl Fn(usize) -> bool) -> Self {
        self.functions = (0..self.len())
            .filter(|&at| is_kept(at))
            .map(|at| self.functions[at])
            .collect();
        let places = Vec::from_iter(cells_of(self.shape));
        self.reaching = Lists::build(places.len(), |at, list| {
            let reaches = |one: &Bisquare| {
                let gap = |axis: usize| {
                    let middle =
                        self.origin[axis] + self.steps[axis] * (places[at][axis] as f64 + 0.5);
                    ((one.centre[axis] - middle).abs() - 0.5 * self.steps[axis])
                        .max(0.0)
                        .powi(2)
                };
                (0..3).map(gap).sum::<f64>() < one.radius * one.radius
            };
            list.extend(
                (0..self.len() as u32).filter(|&index| reaches(&self.functions[index as usize])),
            );
        });
        self
    }

    pub(super) fn len(&self) -> usize {
        self.functions.len()
    }

    /// Each resolution's functions.
    pub(super) fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        let start = |level: usize| self.functions.partition_point(|one| one.resolution < level);
        (0..self.spacings.len()).map(move |level| start(level)..start(level + 1))
    }

    /// The functions that are not zero at a point, with their values.
    pub(super) fn at(&self, point: &Point) -> impl Iterator<Item = (u32, f64)> {
        let place = |axis: usize| {
            (((point[axis] - self.origin[axis]) / self.steps[axis]) as usize)
                .min(self.shape[axis] - 1)
        };
        self.reaching
            .get(place(0) + self.shape[0] * (place(1) + self.shape[1] * place(2)))
            .iter()
            .filter_map(|&index| {
                let one = &self.functions[index as usize];
                let left = 1.0 - squared_distance(point, &one.centre) / (one.radius * one.radius);
                (left > 0.0).then_some((index, left * left))
            })
    }
}
