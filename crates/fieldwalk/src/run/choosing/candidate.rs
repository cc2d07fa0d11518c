//! A model that the search may try, as what it changes of the user's.

use std::fmt::{self, Display, Formatter};

use crate::spec::{ModelSettings, SpaceTimeName, TrendName};

/// Of a mixture of local covariances.
const COMPONENTS: usize = 3;

/// One term of a covariance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Term {
    /// Matérn's. A half is the exponential, and infinity the Gaussian.
    pub smoothness: f64,
    /// As `--cov` writes it, such as `rotated`.
    pub anisotropy: Option<&'static str>,
    pub is_static: bool,
}

impl Term {
    pub const EXPONENTIAL: Self = Self {
        smoothness: 0.5,
        anisotropy: None,
        is_static: false,
    };
}

impl Display for Term {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let (name, mut options) = match self.smoothness {
            0.5 => ("exponential", Vec::new()),
            f64::INFINITY => ("gaussian", Vec::new()),
            smoothness => ("matern", vec![smoothness.to_string()]),
        };
        options.extend(self.anisotropy.map(String::from));
        options.extend(self.is_static.then(|| "static".to_owned()));
        if options.is_empty() {
            out.write_str(name)
        } else {
            write!(out, "{name}({})", options.join(", "))
        }
    }
}

/// How a covariance varies from place to place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Local {
    Scale,
    Components,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Candidate {
    pub first: Term,
    pub second: Option<Term>,
    pub is_separable: bool,
    pub has_least_squares_trend: bool,
    pub local: Option<Local>,
    /// Those that its fit is held to.
    pub neighbors: Option<usize>,
}

impl Candidate {
    /// What a fit has by default.
    pub const SIMPLEST: Self = Self {
        first: Term::EXPONENTIAL,
        second: None,
        is_separable: false,
        has_least_squares_trend: false,
        local: None,
        neighbors: None,
    };

    fn covariance(&self) -> String {
        match self.second {
            Some(second) => format!("{} + {second}", self.first),
            None => self.first.to_string(),
        }
    }

    /// Leaves `settings` that need no search.
    pub fn apply_to(&self, settings: &mut ModelSettings) {
        settings.cov = Some(self.covariance());
        settings.predict_at = None;
        if self.is_separable {
            settings.space_time = Some(SpaceTimeName::Separable);
        }
        if self.has_least_squares_trend {
            settings.trend = Some(TrendName::LeastSquares);
        }
        if let Some(neighbors) = self.neighbors {
            settings.own.set("neighbors", neighbors);
        }
        match self.local {
            Some(Local::Scale) => settings.own.set("local-scale", true),
            Some(Local::Components) => settings.own.set("local-components", COMPONENTS),
            None => {}
        }
    }

    /// Those that take the place of `--cov auto`.
    pub fn flags(&self) -> String {
        let mut flags = format!("--cov \"{}\"", self.covariance());
        flags.extend(self.is_separable.then_some(" --space-time separable"));
        flags.extend((self.has_least_squares_trend).then_some(" --trend least-squares"));
        flags.extend(self.neighbors.map(|count| format!(" --neighbors {count}")));
        flags.extend(self.local.map(|local| match local {
            Local::Scale => " --local-scale".to_owned(),
            Local::Components => format!(" --local-components {COMPONENTS}"),
        }));
        flags
    }
}

impl Display for Candidate {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let mut words = vec![self.covariance()];
        words.extend(self.is_separable.then(|| "separable".to_owned()));
        words.extend((self.has_least_squares_trend).then(|| "least-squares trend".to_owned()));
        words.extend(self.local.map(|local| match local {
            Local::Scale => "local scale".to_owned(),
            Local::Components => format!("{COMPONENTS} local components"),
        }));
        out.write_str(&words.join(", "))
    }
}
