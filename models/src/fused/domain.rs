//! The part of the line, plane or sphere that the basis and the lattice cover.

use std::f64::consts::{PI, TAU};

use fieldwalk_numerics::dense::dot;
use fieldwalk_spatial::{EARTH_RADIUS_KM, Geometry, Point, Sites, bounds};

/// A cap wider than this angle is the whole sphere.
const WIDEST_CAP: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub(super) enum Domain {
    Flat {
        axes: usize,
        low: Point,
        high: Point,
    },
    /// All within `angle` of a unit vector.
    Cap { centre: Point, angle: f64 },
}

fn unit(vector: Point) -> Point {
    vector.map(|x| x / dot(&vector, &vector).sqrt())
}

fn angle_between(centre: &Point, point: &Point) -> f64 {
    2.0 * (0.5 * fieldwalk_spatial::squared_distance(centre, &unit(*point)).sqrt())
        .min(1.0)
        .asin()
}

impl Domain {
    /// Around `points`, which lie where `sites` do.
    pub(super) fn around(sites: &Sites, points: impl Iterator<Item = Point> + Clone) -> Self {
        let (low, high) = bounds(points.clone());
        if sites.geometry() != Geometry::Sphere {
            return Self::Flat {
                axes: sites.space_axes(),
                low,
                high,
            };
        }
        let centre = unit(std::array::from_fn(|axis| low[axis] + high[axis]));
        match points
            .map(|point| angle_between(&centre, &point))
            .fold(0.0, f64::max)
        {
            angle if angle < WIDEST_CAP && centre[0].is_finite() => Self::Cap { centre, angle },
            _ => Self::Cap {
                centre: [0.0, 0.0, 1.0, 0.0],
                angle: PI,
            },
        }
    }

    pub(super) fn padded(self, share: f64) -> Self {
        match self {
            Self::Flat { axes, low, high } => {
                let beyond = |from: Point, to: Point| {
                    std::array::from_fn(|axis| to[axis] + 0.5 * share * (to[axis] - from[axis]))
                };
                Self::Flat {
                    axes,
                    low: beyond(high, low),
                    high: beyond(low, high),
                }
            }
            Self::Cap { centre, angle } => Self::Cap {
                centre,
                angle: (angle * (1.0 + share)).min(PI),
            },
        }
    }

    pub(super) fn dimensions(self) -> usize {
        if let Self::Flat { axes, .. } = self {
            axes
        } else {
            2
        }
    }

    /// Its length or area.
    pub(super) fn measure(self) -> f64 {
        match self {
            Self::Flat { axes, low, high } => {
                (0..axes).map(|axis| high[axis] - low[axis]).product()
            }
            Self::Cap { angle, .. } => 4.0 * PI * (EARTH_RADIUS_KM * (0.5 * angle).sin()).powi(2),
        }
    }

    /// The side of each of so many equal cells.
    pub(super) fn step_for(self, cells: f64) -> f64 {
        match self {
            // A strip may be narrower than one cell.
            Self::Flat { low, high, .. } => {
                let [width, height] = [0, 1].map(|axis| high[axis] - low[axis]);
                (width * height / cells)
                    .sqrt()
                    .max(width.max(height) / cells)
            }
            Self::Cap { .. } => (self.measure() / cells).sqrt(),
        }
    }

    /// Whether a point of the sphere is in the cap, or within `margin` km of it.
    pub(super) fn is_near(self, point: &Point, margin: f64) -> bool {
        matches!(self, Self::Cap { centre, angle } if angle_between(&centre, point) <= angle + margin / EARTH_RADIUS_KM)
    }

    /// About `count` evenly spread points, and the distance between neighbours: a grid, or
    /// Fibonacci's spiral.
    pub(super) fn spread(self, count: usize) -> (Vec<Point>, f64) {
        let total = count as f64;
        match self {
            Self::Flat { axes, low, high } => {
                let columns = if axes == 1 {
                    total
                } else {
                    ((high[0] - low[0]) / self.step_for(total))
                        .round()
                        .clamp(1.0, total)
                };
                let rows = (total / columns).round();
                let steps = [(high[0] - low[0]) / columns, (high[1] - low[1]) / rows];
                let centre = |at: usize| {
                    let places = [at % columns as usize, at / columns as usize];
                    std::array::from_fn(|axis| {
                        if axis < 2 {
                            low[axis] + steps[axis] * (places[axis] as f64 + 0.5)
                        } else {
                            0.0
                        }
                    })
                };
                (
                    (0..(columns * rows) as usize).map(centre).collect(),
                    steps[0].max(steps[1]),
                )
            }
            Self::Cap { centre: up, angle } => {
                let east = unit(if up[2].abs() < 0.9 {
                    [-up[1], up[0], 0.0, 0.0]
                } else {
                    [up[2], 0.0, -up[0], 0.0]
                });
                let north = [(1, 2), (2, 0), (0, 1), (3, 3)]
                    .map(|(a, b)| up[a] * east[b] - up[b] * east[a]);
                let centre = |at: usize| {
                    let drop = 2.0 * (0.5 * angle).sin().powi(2) * (at as f64 + 0.5) / total;
                    let sine = (drop * (2.0 - drop)).sqrt();
                    let (y, x) = (TAU * at as f64 * (1.25f64.sqrt() - 0.5)).sin_cos();
                    std::array::from_fn(|axis| {
                        EARTH_RADIUS_KM
                            * ((1.0 - drop) * up[axis] + sine * (x * east[axis] + y * north[axis]))
                    })
                };
                // That of hexagons with the same area.
                (
                    (0..count).map(centre).collect(),
                    (4.0f64 / 3.0).powf(0.25) * self.step_for(total),
                )
            }
        }
    }
}
