//! The spectral model's own settings, and the lattice that they give.

use fieldwalk_spatial::{Geometry, Lattice, Sites};

use crate::core::FieldSpec;
use crate::core::covariance_spec::{Kernel, SpaceTime};
use crate::core::error::{Result, refuse};

/// One field on a torus of this size takes 2 GB, and a chain holds several.
pub(crate) const MOST_CELLS: f64 = (1u64 << 28) as f64;

/// How the spectral model lays its lattice out. Start from the default and set what you need.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SpectralSettings {
    /// The nodes along each coordinate, and then along time if that is not to be detected. By
    /// default all are.
    pub lattice: Option<Vec<usize>>,
    /// The share of each axis's length that is added to keep opposite edges apart. By default it
    /// suits the range.
    pub padding: Option<f64>,
    /// Frequencies whose eigenvalue is below this many nuggets are dropped.
    pub truncate: f64,
}

impl SpectralSettings {
    pub(crate) fn lattice_for(&self, spec: &FieldSpec, sites: &Sites) -> Result<Lattice> {
        let space = sites.space_axes();
        let axes = sites.space_axes() + usize::from(sites.has_time());
        if sites.geometry() != Geometry::Plane {
            refuse!(
                "the spectral model needs a flat lattice; use nngp on the sphere, or treat the \
                 grid as a plane"
            );
        }
        if spec.covariance.has_static_term() {
            refuse!("a lattice model has no static term; use --model nngp, or remove static");
        }
        if axes > 3 {
            refuse!("a lattice has up to three axes, and time makes a fourth here; use nngp");
        }
        if !self
            .padding
            .into_iter()
            .chain([self.truncate])
            .all(|value| (0.0..f64::INFINITY).contains(&value))
        {
            refuse!("the padding and the truncation must be numbers from 0 up");
        }
        let lattice = match self.lattice.as_deref() {
            None => detect(sites)?,
            Some(counts) if !(space..=axes).contains(&counts.len()) || counts.contains(&0) => {
                refuse!(
                    "the lattice needs a size of at least 1 for each of the {axes} axes, as in \
                     {}; it has {counts:?}",
                    ["200", "200x100", "200x100x12"][axes - 1]
                )
            }
            Some(counts) => {
                let mut lattice = Lattice::with_counts(sites, counts);
                if counts.len() < axes {
                    let times = Vec::from_iter(sites.points().iter().map(|point| point[space]));
                    lattice.axes[space] = detect(&Sites::new(Geometry::Plane, &[times]))?.axes[0];
                }
                lattice
            }
        };
        let cells: f64 = lattice.shape().iter().map(|&count| count as f64).product();
        if cells > MOST_CELLS {
            refuse!(
                "the lattice has {cells:.3e} cells, and the limit is {MOST_CELLS}; give a coarser \
                 one, or use nngp"
            );
        }
        let in_metric = if spec.space_time == SpaceTime::Metric {
            axes
        } else {
            space
        };
        if lattice.shape()[..in_metric]
            .iter()
            .filter(|&&count| count > 1)
            .count()
            == 3
            && spec
                .covariance
                .terms
                .iter()
                .any(|term| term.kernel == Kernel::Cauchy)
        {
            refuse!(
                "cauchy decays too slowly to have a spectrum in three dimensions; use another \
                 family, nngp, or with time the separable form"
            );
        }
        Ok(lattice)
    }
}

fn detect(sites: &Sites) -> Result<Lattice> {
    match Lattice::detect(sites) {
        Ok(lattice) => Ok(lattice),
        Err(cells) => refuse!(
            "the {} sites are not on a lattice, and one that tells neighbours apart would need \
             {cells:.1e} cells; use --model nngp, which suits scattered data, or give a coarser \
             lattice with --lattice",
            sites.len()
        ),
    }
}
