//! The form of a covariance, before its parameters have values, and its notation.

use std::fmt;
use std::str::FromStr;

use fieldwalk_spatial::{Geometry, LARGEST_SMOOTHNESS, Sites};

use crate::core::error::{Error, Result, refuse};
use crate::core::prior::split_call;

const MOST_TERMS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kernel {
    Exponential,
    /// With its smoothness, unless that is a parameter.
    Matern(Option<f64>),
    Gaussian,
    Cauchy,
    Spherical,
}

const KERNELS: [(&str, Kernel); 5] = [
    ("exponential", Kernel::Exponential),
    ("matern", Kernel::Matern(None)),
    ("gaussian", Kernel::Gaussian),
    ("cauchy", Kernel::Cauchy),
    ("spherical", Kernel::Spherical),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Anisotropy {
    None,
    Axes,
    Rotated,
    /// One range across, and one along the third coordinate.
    Vertical,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TermSpec {
    pub(crate) kernel: Kernel,
    pub(crate) anisotropy: Anisotropy,
    /// Whether it ignores time.
    pub(crate) is_static: bool,
}

/// How time enters a covariance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SpaceTime {
    /// As one more axis, with its own range.
    #[default]
    Metric,
    /// As a factor of the same kernel.
    Separable,
    /// Gneiting's non-separable class.
    Gneiting,
}

/// A sum of terms, parsed from text such as `matern(1.5, rotated) + exponential`. The default is
/// `exponential`.
#[derive(Clone, Debug, PartialEq)]
pub struct CovarianceSpec {
    pub(crate) terms: Vec<TermSpec>,
}

impl Default for CovarianceSpec {
    fn default() -> Self {
        Self {
            terms: vec![TermSpec {
                kernel: Kernel::Exponential,
                anisotropy: Anisotropy::None,
                is_static: false,
            }],
        }
    }
}

impl FromStr for CovarianceSpec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let terms = text
            .split('+')
            .map(parse_term)
            .collect::<Result<Vec<_>>>()?;
        if terms.len() > MOST_TERMS {
            refuse!(
                "a covariance may be a sum of up to {MOST_TERMS} terms; remove some from \"{text}\""
            );
        }
        Ok(Self { terms })
    }
}

fn parse_term(text: &str) -> Result<TermSpec> {
    let known =
        |(name, options)| Some((KERNELS.iter().find(|kernel| kernel.0 == name)?.1, options));
    let Some((kernel, options)) = split_call(text).and_then(known) else {
        refuse!(
            "\"{}\" is not a covariance; use {}, with options as in \"matern(1.5, rotated) + \
             exponential(axes)\"",
            text.trim(),
            KERNELS.map(|kernel| kernel.0).join(", ")
        );
    };
    let mut term = TermSpec {
        kernel,
        anisotropy: Anisotropy::None,
        is_static: false,
    };
    for option in options {
        match (option, option.parse::<f64>(), term.kernel, term.anisotropy) {
            ("axes", _, _, Anisotropy::None) => term.anisotropy = Anisotropy::Axes,
            ("rotated", _, _, Anisotropy::None) => term.anisotropy = Anisotropy::Rotated,
            ("vertical", _, _, Anisotropy::None) => term.anisotropy = Anisotropy::Vertical,
            ("static", ..) if !term.is_static => term.is_static = true,
            (_, Ok(value), Kernel::Matern(None), _)
                if value > 0.0 && value <= LARGEST_SMOOTHNESS =>
            {
                term.kernel = Kernel::Matern(Some(value));
            }
            _ => refuse!(
                "\"{}\" cannot take the option \"{option}\"; a term takes static, and one of axes, \
                 rotated and vertical, and matern also a smoothness above 0 and up to \
                 {LARGEST_SMOOTHNESS}",
                text.trim()
            ),
        }
    }
    Ok(term)
}

impl fmt::Display for CovarianceSpec {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let show = |term: &TermSpec| {
            let (kernel, mut options) = match term.kernel {
                Kernel::Matern(Some(smoothness)) => {
                    (Kernel::Matern(None), vec![smoothness.to_string()])
                }
                kernel => (kernel, Vec::new()),
            };
            match term.anisotropy {
                Anisotropy::None => {}
                Anisotropy::Axes => options.push("axes".into()),
                Anisotropy::Rotated => options.push("rotated".into()),
                Anisotropy::Vertical => options.push("vertical".into()),
            }
            options.extend(term.is_static.then(|| "static".into()));
            let name = KERNELS
                .iter()
                .find(|known| known.1 == kernel)
                .map_or("", |known| known.0);
            if options.is_empty() {
                name.to_owned()
            } else {
                format!("{name}({})", options.join(", "))
            }
        };
        write!(
            out,
            "{}",
            self.terms.iter().map(show).collect::<Vec<_>>().join(" + ")
        )
    }
}

impl CovarianceSpec {
    /// The neighbours that nngp needs. Those that serve a sum's shortest term say too little about
    /// its longer ones.
    pub fn default_neighbors(&self) -> usize {
        if self.terms.len() > 1 { 30 } else { 15 }
    }

    /// Whether any of its terms ignores time.
    pub(crate) fn has_static_term(&self) -> bool {
        self.terms.iter().any(|term| term.is_static)
    }

    /// Refuses forms that are not valid covariances, or have no meaning, on these sites.
    pub(crate) fn check(&self, sites: &Sites, space_time: SpaceTime) -> Result<()> {
        if self.has_static_term() && !sites.has_time() {
            refuse!(
                "static makes a term ignore --time, and there is none; remove it from \"{self}\""
            );
        }
        if self.terms.iter().all(|term| term.is_static) {
            refuse!(
                "every term of \"{self}\" is static; add one that is not, as in \"exponential(static) \
                 + exponential\", or leave out --time"
            );
        }
        for term in &self.terms {
            let has_height = sites.geometry() == Geometry::Plane && sites.space_axes() == 3;
            if term.anisotropy == Anisotropy::Vertical && !has_height {
                refuse!(
                    "vertical needs three --coords on the plane, with the height or depth last; \
                     for a section in two, use axes"
                );
            }
            if term.anisotropy != Anisotropy::None && sites.geometry() == Geometry::Sphere {
                refuse!(
                    "axes and rotated have no meaning on the sphere; remove them from \"{self}\", \
                     or project the data"
                );
            }
            if term.anisotropy == Anisotropy::Rotated && sites.space_axes() == 1 {
                refuse!("rotated needs two or three coordinates; remove it from \"{self}\"");
            }
            if term.kernel == Kernel::Spherical && sites.has_time() && !term.is_static {
                match space_time {
                    SpaceTime::Metric if sites.space_axes() == 3 => refuse!(
                        "spherical is not a valid covariance above three dimensions, and time \
                         makes a fourth here; use another family, or the separable space-time \
                         form"
                    ),
                    SpaceTime::Gneiting => {
                        refuse!("spherical is not valid in Gneiting's form; use another family")
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notation_comes_back_in_its_standard_form() {
        let spec: CovarianceSpec = " matern( rotated,1.50 )+exponential(axes) + matern()"
            .parse()
            .unwrap();
        assert_eq!(
            spec.to_string(),
            "matern(1.5, rotated) + exponential(axes) + matern"
        );
        for text in [
            "",
            "matern +",
            "matern(0)",
            "matern(1,2)",
            "gaussian(2)",
            "cauchy(axes,rotated)",
            "matern(1",
        ] {
            assert!(text.parse::<CovarianceSpec>().is_err(), "{text}");
        }
    }
}
