//! The settings of the fused model, and of fixed rank kriging.

use fieldwalk_spatial::{Region, Sites};

/// How many bisquare functions each resolution has, before those without data are dropped.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum BasisSize {
    /// Up to three resolutions, with at most one function for two observations.
    #[default]
    Suited,
    /// This many resolutions: 16, 64, 256, ... functions, or on the sphere 32, 92, 272, ...
    Resolutions(usize),
    /// These counts, as nearly as an even grid allows.
    Counts(Vec<usize>),
}

/// The prior of K, the covariance matrix of the basis functions' weights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BasisCovariance {
    /// Resolutions are independent, and each has an exponential covariance between its centres.
    #[default]
    Structured,
    /// Inverse-Wishart, with the structured matrix as its mean.
    InverseWishart,
}

/// Which cells there are.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum CellChoice {
    /// All around the data.
    #[default]
    All,
    /// Those with data, or with their centre in a region.
    Within(Region),
    /// Those with data, or with one of these points.
    Holding(Sites),
    /// Cells about these centres, with these pairs of neighbours, counted from zero. A point is in
    /// the nearest one's.
    Given(Sites, Vec<[usize; 2]>),
}

/// The conditional autoregressive lattice. Start from the default and set what you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CarSettings {
    /// The cells along each coordinate; on the sphere only their product counts. By default they
    /// suit the data.
    pub lattice: Option<Vec<usize>>,
    /// The share of the data's extent that is added around it. By default 0.2 for scattered data,
    /// and else none.
    pub padding: Option<f64>,
    /// Which cells there are.
    pub cells: CellChoice,
    /// Cells within this many steps of each other are neighbours.
    pub order: usize,
    /// Whether a cell follows its neighbours' mean and not, as in Ma and Kang, their sum. That
    /// suits uneven numbers of them.
    pub averages: bool,
    /// The independent parts that it is cut into, each with its own parameters.
    pub blocks: usize,
    /// If it is set, no cells are neighbours, and by default those with data hold about so many
    /// sites. That is the fine-scale variation of fixed rank kriging.
    pub fine_scale: Option<usize>,
}

impl Default for CarSettings {
    fn default() -> Self {
        Self {
            lattice: None,
            padding: None,
            cells: CellChoice::All,
            order: 1,
            averages: false,
            blocks: 1,
            fine_scale: None,
        }
    }
}

impl CarSettings {
    /// The largest `order`.
    pub const HIGHEST_ORDER: usize = 8;
    /// The most `blocks`.
    pub const MOST_BLOCKS: usize = 256;

    /// Independent cells, of about so many `sites` each.
    pub fn independent(sites: usize) -> Self {
        Self {
            fine_scale: Some(sites),
            ..Self::default()
        }
    }
}

/// Start from the default and set what you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FusedSettings {
    /// The basis functions.
    pub basis: BasisSize,
    /// The prior of their weights.
    pub basis_covariance: BasisCovariance,
    /// The lattice. Without it, the model is fixed rank kriging.
    pub car: Option<CarSettings>,
    /// Whether every proposal factors the lattice, even where that could be interpolated.
    pub always_factor: bool,
    /// Whether the method of moments keeps the nugget that its cutting planes leave, as published.
    /// Its intervals are then too narrow.
    pub cuts_nugget: bool,
}

impl Default for FusedSettings {
    fn default() -> Self {
        Self {
            basis: BasisSize::Suited,
            basis_covariance: BasisCovariance::Structured,
            car: Some(CarSettings::default()),
            always_factor: false,
            cuts_nugget: false,
        }
    }
}

impl FusedSettings {
    /// Whether it is the fused model, and not fixed rank kriging.
    pub(super) fn has_links(&self) -> bool {
        self.car
            .as_ref()
            .is_some_and(|car| car.fine_scale.is_none())
    }
}
