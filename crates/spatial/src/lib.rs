//! Geometry, covariance functions and their spectra, lattices, regions, orderings and neighbour
//! search.

#![cfg_attr(not(test), deny(unused_crate_dependencies))]

mod correlation;
mod covariance;
mod cube;
mod geometry;
mod kd_tree;
mod lattice;
mod matern;
mod ordering;
mod pairs;
mod partition;
mod region;
mod repeats;
mod spectrum;

pub use correlation::Correlation;
pub use covariance::{Covariance, Term, Time};
pub use cube::{Cube, CubeCell};
pub use geometry::{
    EARTH_RADIUS_KM, Geometry, MOST_AXES, Metric, Point, Sites, bounds, squared_distance,
};
pub use kd_tree::{KdTree, Neighbour, SearchSpace};
pub use lattice::{Axis, Lattice, usual_spacing};
pub use matern::LARGEST_SMOOTHNESS;
pub use ordering::max_min_ranks;
pub use pairs::{PackedPoint, Scratch, pack_points};
pub use partition::{RegularGrid, balanced_clusters, centroid, k_means, project};
pub use region::{Region, Rings};
pub use repeats::Groups;
pub use spectrum::Frequencies;
