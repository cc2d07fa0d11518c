//! The model flags checked, resolved against the data, and turned into a specification.

use fieldwalk_data::Formula;
use fieldwalk_models::{
    BlockOrder, Blocks, CovarianceSpec, Geometry, Knots, Method, Mixing, MixtureSettings, ModelSpec, Prior,
    SfsaSettings, SpaceTime, SpectralSettings,
};

use crate::console::Console;
use crate::failure::{Failure, Result, refuse};
use crate::flags::{
    BlockDesign, GeometryName, KnotDesign, MixingName, ModelFlags, ModelName, OrderName, SpaceTimeName,
    spelling,
};

fn assignment<'a>(flag: &str, text: &'a str, example: &str) -> Result<(&'a str, &'a str)> {
    match text.rsplit_once('=') {
        Some((name, value)) => Ok((name.trim(), value.trim())),
        None => refuse!("--{flag} \"{text}\" needs a name and `=`, as in --{flag} \"{example}\""),
    }
}

impl ModelFlags {
    pub fn parsed_formula(&self) -> Result<Formula> {
        match &self.formula {
            Some(text) => Ok(Formula::parse(text)?),
            None => {
                refuse!("--formula is missing; name the response and its trend, as in --formula \"y ~ 1\"")
            }
        }
    }

    pub fn parsed_geometry(&self) -> Geometry {
        if self.geometry == Some(GeometryName::Sphere) { Geometry::Sphere } else { Geometry::Plane }
    }

    /// Refuses what is wrong whatever the data.
    pub fn check(&mut self) -> Result<()> {
        self.coords.iter_mut().for_each(|name| *name = name.trim().to_owned());
        if !(1..=3).contains(&self.coords.len()) {
            refuse!("--coords needs one to three columns, as in --coords x,y; it has {}", self.coords.len());
        }
        if self.geometry == Some(GeometryName::Sphere) && self.coords.len() != 2 {
            refuse!("--geometry sphere needs two --coords: longitude, then latitude");
        }
        let axes: Vec<&String> = self.coords.iter().chain(&self.time).collect();
        if let Some(at) = (1..axes.len()).find(|&at| axes[..at].contains(&axes[at])) {
            refuse!("`{}` is given twice among --coords and --time; name each column once", axes[at]);
        }
        if self.space_time.is_some() && self.time.is_none() {
            refuse!("--space-time needs a time column; name it with --time");
        }
        self.spec().map(drop)
    }

    /// Writes in the defaults for `count` points, with the exact model up to `largest_exact`.
    pub fn resolve(&mut self, count: usize, largest_exact: usize, console: Console) -> Result<()> {
        let has_sfsa_flags = self.knots.or(self.blocks).is_some()
            || self.knots_file.is_some()
            || self.knot_design.is_some()
            || self.block_design.is_some()
            || self.order.is_some();
        let has_lattice_flags = self.lattice.is_some() || self.padding.or(self.truncate).is_some();
        let has_mixture_flags = self.components.is_some() || self.mixing.is_some();
        let model = *self.model.get_or_insert(match self.neighbors {
            _ if has_sfsa_flags => ModelName::Sfsa,
            None if has_mixture_flags => ModelName::Mixture,
            None if has_lattice_flags => ModelName::Spectral,
            None if count <= largest_exact => ModelName::Exact,
            _ => ModelName::Nngp,
        });
        // Only a note, so that one config or study can serve several models.
        if has_sfsa_flags && model != ModelName::Sfsa {
            console.note(format_args!(
                "--model {} has no use for knots, blocks or their order",
                spelling(model)
            ));
            (self.knots, self.knot_design, self.knots_file, self.blocks, self.block_design, self.order) =
                Default::default();
        }
        if has_mixture_flags && model != ModelName::Mixture {
            console
                .note(format_args!("--model {} has no use for components or their mixing", spelling(model)));
            (self.components, self.mixing) = Default::default();
        } else if model == ModelName::Mixture {
            self.components.get_or_insert(MixtureSettings::default().components);
            self.mixing.get_or_insert(MixingName::Blend);
        }
        if has_lattice_flags && !matches!(model, ModelName::Spectral | ModelName::Mixture) {
            console.note(format_args!(
                "--model {} has no use for a lattice, padding or truncation",
                spelling(model)
            ));
            (self.lattice, self.padding, self.truncate) = Default::default();
        }
        match model {
            ModelName::Exact | ModelName::Spectral | ModelName::Mixture => {
                if self.neighbors.take().is_some() {
                    console.note(format_args!("--model {} has no use for --neighbors", spelling(model)));
                }
            }
            ModelName::Nngp => {
                self.neighbors = self.neighbors.or(Some(self.spec()?.covariance.default_neighbors()))
            }
            ModelName::Sfsa => self.resolve_sfsa(count),
        }
        self.geometry.get_or_insert(GeometryName::Plane);
        if self.time.is_some() {
            self.space_time.get_or_insert(SpaceTimeName::Metric);
        }
        self.cov = Some(self.spec()?.covariance.to_string());
        Ok(())
    }

    fn resolve_sfsa(&mut self, count: usize) {
        if self.knots_file.is_none() {
            self.knots.get_or_insert(SfsaSettings::KNOTS.min(count / 4));
            self.knot_design.get_or_insert(KnotDesign::Kmeans);
        }
        let blocks = *self.blocks.get_or_insert(count.div_ceil(SfsaSettings::BLOCK_SIZE));
        self.block_design.get_or_insert(BlockDesign::Clustered);
        self.order.get_or_insert(if blocks == count { OrderName::Maxmin } else { OrderName::Sorted });
        self.neighbors.get_or_insert(SfsaSettings::NEIGHBORS);
    }

    /// Once resolved, and without any knots from a file, which belong to the data.
    fn sfsa_settings(&self) -> SfsaSettings {
        let (knots, blocks) = (self.knots.unwrap_or(0), self.blocks.unwrap_or(1));
        SfsaSettings {
            knots: match self.knot_design {
                Some(KnotDesign::Grid) => Knots::Grid(knots),
                Some(KnotDesign::Random) => Knots::Random(knots),
                Some(KnotDesign::Kmeans) | None => Knots::KMeans(knots),
            },
            blocks: if self.block_design == Some(BlockDesign::Grid) {
                Blocks::Grid(blocks)
            } else {
                Blocks::Clustered(blocks)
            },
            order: match self.order {
                Some(OrderName::Sorted) | None => BlockOrder::Sorted,
                Some(OrderName::Random) => BlockOrder::Random,
                Some(OrderName::Maxmin) => BlockOrder::MaxMin,
                Some(OrderName::CenterOut) => BlockOrder::CenterOut,
            },
            neighbors: self.neighbors.unwrap_or(SfsaSettings::NEIGHBORS),
        }
    }

    fn spectral_settings(&self) -> SpectralSettings {
        let mut settings = SpectralSettings::default();
        settings.lattice = self.lattice.clone().map(|size| size.0);
        (settings.padding, settings.truncate) = (self.padding, self.truncate.unwrap_or(0.0));
        settings
    }

    fn mixture_settings(&self) -> MixtureSettings {
        let mut settings = MixtureSettings::default();
        (settings.spectral, settings.components) =
            (self.spectral_settings(), self.components.unwrap_or(settings.components));
        settings.mixing =
            if self.mixing == Some(MixingName::Labels) { Mixing::Labels } else { Mixing::Blend };
        settings
    }

    pub fn spec(&self) -> Result<ModelSpec> {
        let mut spec = ModelSpec::default();
        if let Some(text) = &self.cov {
            spec.covariance =
                text.parse::<CovarianceSpec>().map_err(|error| Failure::from(error).about("--cov"))?;
        }
        spec.method = match self.model {
            None | Some(ModelName::Exact) => Method::Exact,
            Some(ModelName::Sfsa) => Method::Sfsa(self.sfsa_settings()),
            Some(ModelName::Spectral) => Method::Spectral(self.spectral_settings()),
            Some(ModelName::Mixture) => Method::Mixture(self.mixture_settings()),
            Some(ModelName::Nngp) => {
                Method::Nngp { neighbors: self.neighbors.unwrap_or(spec.covariance.default_neighbors()) }
            }
        };
        spec.space_time = match self.space_time {
            None | Some(SpaceTimeName::Metric) => SpaceTime::Metric,
            Some(SpaceTimeName::Separable) => SpaceTime::Separable,
            Some(SpaceTimeName::Gneiting) => SpaceTime::Gneiting,
        };
        for text in &self.prior {
            let (name, prior) = assignment("prior", text, "range=uniform(1,5)")?;
            let prior = prior
                .parse::<Prior>()
                .map_err(|error| Failure::from(error).about(format_args!("--prior {name}")))?;
            spec.priors.push((name.to_owned(), prior));
        }
        for text in &self.fix {
            let (name, values) = assignment("fix", text, "nugget=0.1")?;
            let Ok(values) = values.split(',').map(|value| value.trim().parse()).collect() else {
                refuse!("--fix {name}: \"{values}\" is not a number, or numbers with commas between");
            };
            spec.fixed.push((name.to_owned(), values));
        }
        Ok(spec)
    }

    /// The resolved model in a few words.
    pub fn headline(&self) -> String {
        let mut words = self.model.map(spelling).unwrap_or_default();
        words.extend(self.neighbors.map(|count| format!(" with {count} neighbours")));
        words.extend(self.components.map(|count| format!(" of up to {count} components")));
        words.extend(self.mixing.map(|mixing| format!(", mixed by {}", spelling(mixing))));
        words.extend(self.blocks.map(|count| format!(", {count} blocks")));
        words.extend(self.knots.map(|count| format!(", {count} knots")));
        words.extend(
            self.truncate.filter(|share| *share > 0.0).map(|share| format!(", truncated at {share} nuggets")),
        );
        words += &format!(", {} covariance", self.cov.as_deref().unwrap_or_default());
        words.extend(self.space_time.map(|form| format!(", {} in time", spelling(form))));
        words + if self.geometry == Some(GeometryName::Sphere) { ", on the sphere (km)" } else { "" }
    }
}
