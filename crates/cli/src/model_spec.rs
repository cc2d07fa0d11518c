//! The model flags checked, resolved against the data, and turned into a specification.

use fieldwalk_data::Formula;
use fieldwalk_models::{
    BasisCovariance, BasisSize, BlockOrder, Blocks, CarSettings, CovarianceSpec, FusedSettings, Geometry,
    Knots, Method, Mixing, MixtureSettings, ModelSpec, Prior, SfsaSettings, SpaceTime, SpectralSettings,
};

use crate::console::Console;
use crate::dataset::Dataset;
use crate::failure::{Failure, Result, refuse};
use crate::flags::{
    BasisCovarianceName, BlockDesign, GeometryName, KnotDesign, MixingName, ModelFlags, ModelName,
    NeighborWeights, OrderName, SpaceTimeName, spelling,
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
        self.area.iter_mut().for_each(|name| *name = name.trim().to_owned());
        if !self.area.is_empty() && self.area.len() != 2 * self.coords.len() {
            refuse!(
                "--area needs two columns for each of the {} --coords, as in --area xmin,xmax,ymin,ymax",
                self.coords.len()
            );
        }
        if self.space_time.is_some() && self.time.is_none() {
            refuse!("--space-time needs a time column; name it with --time");
        }
        self.spec().map(drop)
    }

    pub fn is_lattice_model(&self) -> bool {
        matches!(self.model, Some(ModelName::Spectral | ModelName::Mixture))
    }

    /// Whether the model is a mixture, which does not depend on the data.
    pub fn is_mixture(&self) -> bool {
        self.model.unwrap_or_else(|| self.implied_model(0, 0)) == ModelName::Mixture
    }

    /// The model that the flags hint at, or else the one for `count` points.
    fn implied_model(&self, count: usize, largest_exact: usize) -> ModelName {
        match self.neighbors {
            _ if self.has_basis_flags() || self.has_cell_flags() || !self.area.is_empty() => ModelName::Fused,
            _ if self.has_knot_flags() || self.blocks.is_some() => ModelName::Sfsa,
            None if self.components.is_some() || self.mixing.is_some() => ModelName::Mixture,
            None if self.lattice.is_some() || self.padding.or(self.truncate).is_some() => ModelName::Spectral,
            None if count <= largest_exact => ModelName::Exact,
            _ => ModelName::Nngp,
        }
    }

    fn has_knot_flags(&self) -> bool {
        self.knots.is_some()
            || self.knots_file.is_some()
            || self.knot_design.is_some()
            || self.block_design.is_some()
            || self.order.is_some()
    }

    fn has_basis_flags(&self) -> bool {
        self.resolutions.is_some() || !self.basis.is_empty() || self.basis_covariance.is_some()
    }

    fn has_cell_flags(&self) -> bool {
        self.mask.is_some()
            || self.cells.is_some()
            || self.neighbor_order.is_some()
            || self.neighbor_weights.is_some()
    }

    /// Only with a note, so that one config or study can serve several models.
    fn drop_unused(&mut self, model: ModelName, console: Console) {
        use ModelName::{Exact, Frk, Fused, Mixture, Nngp, Sfsa, Spectral};
        let mut drop = |users: &[ModelName], what: &str, clear: fn(&mut Self)| {
            let before = self.clone();
            if !users.contains(&model) {
                clear(self);
            }
            if *self != before {
                console.note(format_args!("--model {} has no use for {what}", spelling(model)));
            }
        };
        drop(&[Sfsa], "knots, or the design and order of blocks", |own| {
            (own.knots, own.knot_design, own.knots_file, own.block_design, own.order) = Default::default();
        });
        drop(&[Sfsa, Fused], "--blocks", |own| own.blocks = None);
        drop(&[Mixture], "components or their mixing", |own| {
            (own.components, own.mixing) = Default::default()
        });
        drop(&[Spectral, Mixture, Fused], "a lattice or its padding", |own| {
            (own.lattice, own.padding) = Default::default()
        });
        drop(&[Spectral, Mixture], "--truncate", |own| own.truncate = None);
        drop(&[Nngp, Sfsa], "--neighbors", |own| own.neighbors = None);
        drop(&[Nngp, Sfsa], "--refine", |own| own.refine = false);
        drop(&[Exact, Nngp, Sfsa], "--always-factor", |own| own.always_factor = false);
        drop(&[Fused, Frk], "a basis", |own| {
            (own.resolutions, own.basis, own.basis_covariance) = Default::default()
        });
        drop(&[Fused], "a mask, cells or their neighbours", |own| {
            (own.mask, own.cells, own.adjacency, own.neighbor_order, own.neighbor_weights) =
                Default::default();
        });
        drop(&[Exact, Nngp, Sfsa, Spectral, Mixture], "--cov", |own| own.cov = None);
    }

    /// Writes in the defaults for fitting some data.
    pub fn resolve_for(&mut self, data: &Dataset, console: Console) -> Result<()> {
        let is_left_to_us = self.model.is_none() && self.neighbors.is_none();
        let model = *self.model.get_or_insert(self.implied_model(data.len(), Method::LARGEST_DEFAULT_EXACT));
        self.refine |= is_left_to_us && model == ModelName::Nngp;
        // Blocks hold sites, however many rows each of those has.
        let count = if model == ModelName::Sfsa { data.count_sites(self) } else { data.len() };
        self.resolve(count, Method::LARGEST_DEFAULT_EXACT, console)
    }

    /// Writes in the defaults for `count` points, with the exact model up to `largest_exact`.
    pub fn resolve(&mut self, count: usize, largest_exact: usize, console: Console) -> Result<()> {
        let model = *self.model.get_or_insert(self.implied_model(count, largest_exact));
        self.drop_unused(model, console);
        match model {
            ModelName::Exact | ModelName::Spectral | ModelName::Fused | ModelName::Frk => {}
            ModelName::Mixture => {
                self.components.get_or_insert(MixtureSettings::default().components);
                self.mixing.get_or_insert(MixingName::Blend);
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
        if !matches!(model, ModelName::Fused | ModelName::Frk) {
            self.cov = Some(self.spec()?.covariance.to_string());
        }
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

    /// Without any mask or cells from a file, which belong to the data.
    fn fused_settings(&self) -> FusedSettings {
        let (mut settings, mut car) = (FusedSettings::default(), CarSettings::default());
        (car.lattice, car.padding) = (self.lattice.clone().map(|size| size.0), self.padding);
        (car.order, car.blocks) =
            (self.neighbor_order.unwrap_or(car.order), self.blocks.unwrap_or(car.blocks));
        car.averages = self.neighbor_weights == Some(NeighborWeights::Mean);
        settings.car = (self.model == Some(ModelName::Fused)).then_some(car);
        settings.basis = match self.resolutions {
            Some(levels) => BasisSize::Resolutions(levels),
            None if self.basis.is_empty() => BasisSize::Suited,
            None => BasisSize::Counts(self.basis.clone()),
        };
        if self.basis_covariance == Some(BasisCovarianceName::InverseWishart) {
            settings.basis_covariance = BasisCovariance::InverseWishart;
        }
        settings
    }

    pub fn spec(&self) -> Result<ModelSpec> {
        let mut spec = ModelSpec::default();
        (spec.always_factor, spec.refine) = (self.always_factor, self.refine);
        if let Some(text) = &self.cov {
            spec.covariance =
                text.parse::<CovarianceSpec>().map_err(|error| Failure::from(error).about("--cov"))?;
        }
        spec.method = match self.model {
            None | Some(ModelName::Exact) => Method::Exact,
            Some(ModelName::Sfsa) => Method::Sfsa(self.sfsa_settings()),
            Some(ModelName::Spectral) => Method::Spectral(self.spectral_settings()),
            Some(ModelName::Mixture) => Method::Mixture(self.mixture_settings()),
            Some(ModelName::Fused | ModelName::Frk) => Method::Fused(self.fused_settings()),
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
        words.extend(self.cov.iter().map(|cov| format!(", {cov} covariance")));
        words.extend(self.basis_covariance.map(|form| format!(", {} basis covariance", spelling(form))));
        words.extend(self.area.first().map(|_| ", on footprints"));
        words.extend(self.space_time.map(|form| format!(", {} in time", spelling(form))));
        words + if self.geometry == Some(GeometryName::Sphere) { ", on the sphere (km)" } else { "" }
    }
}
