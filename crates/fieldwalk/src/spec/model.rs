//! The model's settings: checked, resolved against the data, and turned into a specification.

use std::sync::Arc;

use fieldwalk_data::Formula;
use fieldwalk_models::{
    ArealCovariance, Attachment, Attachments, Catalogue, CovarianceSpec, FamilySpec, FieldSpec,
    Geometry, ModelKind, ModelUse, Occasion, Prior, SettingValue, SettingValues, SpaceTime,
    Specification, TermColumns,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::frame::Frame;
use super::reading::ReadingSettings;
use super::regions::Regions;
use crate::messages::{Error, Result, Topic, refuse};
use crate::task::Task;

/// The space that the coordinates are in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum GeometryName {
    /// Flat, in the user's units.
    Plane,
    /// Longitude and latitude in degrees, with chords in km.
    Sphere,
}

/// How time enters the covariance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SpaceTimeName {
    /// As one more axis, with its own range.
    Metric,
    /// As a factor of the same family.
    Separable,
    /// Gneiting's non-separable class.
    Gneiting,
}

/// How the coefficients are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TrendName {
    /// Together with the field.
    Joint,
    /// By ordinary least squares, before the field, and then held fixed.
    LeastSquares,
}

/// The model, and how its data is read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct ModelSettings {
    /// The response and the trend in R's notation.
    pub formula: Option<String>,
    /// The distribution of the response, as in `binomial(probit)`. By default Gaussian.
    pub family: Option<String>,
    /// The terms of a hurdle's presence, as in `~ depth`. By default the amount's, with no offset.
    pub presence_formula: Option<String>,
    /// Columns that are factors with their levels in a given order, as in `soil=sand,loam,clay`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<String>,
    /// A column that says which responses are only limits.
    pub censored: Option<String>,
    /// One to three coordinate columns. A raster or a vector file gives its own.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub coords: Vec<String>,
    /// A column of numbers or dates.
    pub time: Option<String>,
    /// By default as one more axis.
    pub space_time: Option<SpaceTimeName>,
    /// By default the plane.
    pub geometry: Option<GeometryName>,
    /// The coordinate system to fit in, or `auto` for a local one in metres. By default the data's.
    pub project: Option<String>,
    /// Its name in the session's catalogue. By default it follows from the other settings and the
    /// data's size.
    #[serde(rename = "model")]
    pub name: Option<String>,
    /// As in `matern(1.5, rotated) + exponential`, or `auto` to choose by cross-validation.
    pub cov: Option<String>,
    /// For `auto`: the path of a table of the places where predictions will be wanted.
    pub predict_at: Option<String>,
    /// By default together with the field, unless `auto` finds better.
    pub trend: Option<TrendName>,
    /// A column or a number: the standard deviation of known measurement error.
    pub error_sd: Option<String>,
    /// A column of relative precisions.
    pub weights: Option<String>,
    /// As in `range=uniform(1,5)`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub prior: Vec<String>,
    /// As in `nugget=0.1`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fix: Vec<String>,
    /// The settings that models declare for themselves, such as `neighbors`.
    #[serde(
        flatten,
        serialize_with = "serialize_own",
        deserialize_with = "ignore_own"
    )]
    pub own: SettingValues,
    /// The columns with each observation's footprint.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub area: Vec<String>,
    /// How the table is read.
    #[serde(flatten)]
    pub reading: ReadingSettings,
    /// An areal model's, once its data has been read. They take the place of `coords`.
    #[serde(skip)]
    pub(crate) regions: Option<Arc<Regions>>,
    /// What its places are like, once its data has been read.
    #[serde(skip)]
    pub(crate) frame: Frame,
}

pub(super) fn to_toml(value: &SettingValue) -> toml::Value {
    match value {
        SettingValue::Switch(is_on) => (*is_on).into(),
        SettingValue::Count(count) => (*count as i64).into(),
        SettingValue::Number(number) => (*number).into(),
        SettingValue::List(values) => toml::Value::Array(values.iter().map(to_toml).collect()),
        other => other.to_string().into(),
    }
}

fn serialize_own<S: Serializer>(
    values: &SettingValues,
    out: S,
) -> std::result::Result<S::Ok, S::Error> {
    out.collect_map(values.iter().map(|(name, value)| (name, to_toml(value))))
}

/// Only a catalogue can read them.
fn ignore_own<'de, D: Deserializer<'de>>(_: D) -> std::result::Result<SettingValues, D::Error> {
    Ok(SettingValues::default())
}

fn assignment<'a>(setting: &str, text: &'a str, example: &str) -> Result<(&'a str, &'a str)> {
    match text.rsplit_once('=') {
        Some((name, value)) => Ok((name.trim(), value.trim())),
        None => {
            refuse!("--{setting} \"{text}\" needs a name and `=`, as in --{setting} \"{example}\"")
        }
    }
}

/// How much data the defaults are for.
#[derive(Clone, Copy)]
pub(crate) struct Size<'a> {
    pub(crate) rows: usize,
    pub(crate) count_sites: &'a dyn Fn() -> usize,
    pub(crate) is_censored: bool,
    pub(crate) terms: &'a [TermColumns],
}

impl ModelSettings {
    pub(crate) fn parsed_formula(&self) -> Result<Formula> {
        match &self.formula {
            Some(text) => Ok(Formula::parse(text)?),
            None => {
                refuse!(
                    "--formula is missing; name the response and its trend, as in --formula \"y ~ \
                     1\""
                )
            }
        }
    }

    pub(crate) fn parsed_family(&self) -> Result<FamilySpec> {
        let parsed = self.family.as_deref().map(str::parse).transpose();
        Ok(parsed
            .map_err(|error| Error::from(error).about("--family"))?
            .unwrap_or_default())
    }

    pub(crate) fn parsed_presence_formula(&self) -> Result<Option<Formula>> {
        let parse = |text: &String| {
            let tilde = if text.contains('~') { "" } else { "~ " };
            Formula::parse(&format!("{tilde}{text}"))
                .map_err(|error| Error::from(error).about("--presence-formula"))
        };
        self.presence_formula.as_ref().map(parse).transpose()
    }

    /// Refuses settings that the family has no use for.
    fn check_family(&mut self) -> Result<()> {
        let family = self.parsed_family()?;
        self.family = self.family.as_ref().map(|_| family.to_string());
        if self.parsed_presence_formula()?.is_some() && !family.is_hurdle() {
            refuse!("--presence-formula is for a hurdle, such as --family \"hurdle(gamma)\"");
        }
        if self.censored.is_some() && !family.is_additive() {
            refuse!("--censored is for --family gaussian and student, and this is {family}");
        }
        Ok(())
    }

    pub(crate) fn parsed_geometry(&self) -> Geometry {
        if self.geometry == Some(GeometryName::Sphere) {
            Geometry::Sphere
        } else {
            Geometry::Plane
        }
    }

    /// Refuses what is wrong whatever the data.
    pub(crate) fn check(&mut self) -> Result<()> {
        self.coords
            .iter_mut()
            .for_each(|name| *name = name.trim().to_owned());
        if self.regions.is_none() && !(1..=3).contains(&self.coords.len()) {
            refuse!(
                "--coords needs one to three columns, as in --coords x,y; it has {}",
                self.coords.len()
            );
        }
        if self.geometry == Some(GeometryName::Sphere) && self.coords.len() != 2 {
            refuse!("--geometry sphere needs two --coords: longitude, then latitude");
        }
        let axes: Vec<&String> = self.coords.iter().chain(&self.time).collect();
        if let Some(at) = (1..axes.len()).find(|&at| axes[..at].contains(&axes[at])) {
            refuse!(
                "`{}` is given twice among --coords and --time; name each column once",
                axes[at]
            );
        }
        self.area
            .iter_mut()
            .for_each(|name| *name = name.trim().to_owned());
        if !self.area.is_empty() && self.area.len() != 2 * self.coords.len() {
            refuse!(
                "--area needs two columns for each of the {} --coords, as in --area \
                 xmin,xmax,ymin,ymax",
                self.coords.len()
            );
        }
        if self.space_time.is_some() && self.time.is_none() {
            refuse!("--space-time needs a time column; name it with --time");
        }
        if self.predict_at.is_some() && !self.chooses_covariance() {
            refuse!(
                "--predict-at only guides --cov auto; add that, or predict after the fit with \
                 `fieldwalk predict --at`"
            );
        }
        self.check_family()?;
        self.field().map(drop)
    }

    pub(crate) fn chooses_covariance(&self) -> bool {
        self.cov.as_deref().map(str::trim) == Some("auto")
    }

    /// The covariance, the priors and the fixed values.
    pub(crate) fn field(&self) -> Result<FieldSpec> {
        let mut field = FieldSpec::default();
        field.family = self.parsed_family()?;
        field.areal_covariance = self.cov.as_deref().and_then(ArealCovariance::named);
        if let Some(text) = &self.cov
            && field.areal_covariance.is_none()
            && !self.chooses_covariance()
        {
            field.covariance = text
                .parse::<CovarianceSpec>()
                .map_err(|error| Error::from(error).about("--cov"))?;
        }
        field.space_time = match self.space_time {
            None | Some(SpaceTimeName::Metric) => SpaceTime::Metric,
            Some(SpaceTimeName::Separable) => SpaceTime::Separable,
            Some(SpaceTimeName::Gneiting) => SpaceTime::Gneiting,
        };
        for text in &self.prior {
            let (name, prior) = assignment("prior", text, "range=uniform(1,5)")?;
            let prior = prior
                .parse::<Prior>()
                .map_err(|error| Error::from(error).about(format_args!("--prior {name}")))?;
            field.priors.push((name.to_owned(), prior));
        }
        for text in &self.fix {
            let (name, values) = assignment("fix", text, "nugget=0.1")?;
            let Ok(values) = values
                .split(',')
                .map(|value| value.trim().parse())
                .collect()
            else {
                refuse!(
                    "--fix {name}: \"{values}\" is not a number, or numbers with commas between"
                );
            };
            field.fixed.push((name.to_owned(), values));
        }
        Ok(field)
    }

    /// Until one is named or resolved, it is the exact model.
    fn kind<'a>(&self, catalogue: &'a Catalogue) -> Result<&'a dyn ModelKind> {
        let name = self.name.as_deref().unwrap_or(Catalogue::EXACT);
        match catalogue.find(name) {
            Some(kind) => Ok(kind),
            None => {
                refuse!(
                    "there is no model `{name}`; give --model one of: {}",
                    catalogue.names().join(", ")
                )
            }
        }
    }

    /// Whether the model is for regions, which must be known before the data is read. If it is,
    /// this refuses the settings that then have no meaning.
    pub(crate) fn settle_areal(&mut self, task: &Task) -> Result<bool> {
        let mut field = FieldSpec::default();
        field.areal_covariance = self.cov.as_deref().and_then(ArealCovariance::named);
        if self.name.is_none() {
            self.name = Catalogue::implied_before_data(&self.own, &field).map(String::from);
        }
        let kind = self.kind(task.catalogue())?;
        let builder = kind.builder(&self.own, &Attachments::new());
        if !builder.is_ok_and(|builder| builder.character().is_areal) {
            return Ok(false);
        }
        let name = kind.name();
        if let Some(text) = self
            .cov
            .as_ref()
            .filter(|_| field.areal_covariance.is_none())
        {
            let forms = Vec::from_iter(ArealCovariance::ALL.iter().map(ToString::to_string));
            refuse!(
                "--cov \"{text}\" is not for --model {name}, which has neighbours and no \
                 distances; use one of: {}",
                forms.join(", ")
            );
        }
        if let Some(time) = &self.time {
            refuse!(
                "--model {name} has one effect for each region, and no --time; leave that out, \
                 and put `{time}` in the formula"
            );
        }
        if !self.area.is_empty() {
            refuse!("--model {name} has regions, not footprints; leave --area out");
        }
        if self.project.take().is_some() {
            task.note(
                Topic::Model,
                format_args!("--model {name} has no use for --project"),
            );
        }
        let has_coords = !std::mem::take(&mut self.coords).is_empty();
        if self.geometry.take() == Some(GeometryName::Sphere) || has_coords {
            let note = format!("--model {name} has no use for --coords or --geometry");
            task.note(Topic::Model, note);
        }
        Ok(true)
    }

    /// Those of a dataset's coordinates.
    pub(crate) fn axis_names(&self) -> Vec<String> {
        let first_two = match self.geometry {
            _ if self.regions.is_none() && self.project.is_none() => return self.coords.clone(),
            Some(GeometryName::Sphere) => ["lon", "lat"],
            _ => ["x", "y"],
        };
        let rest = self.coords.iter().skip(2).cloned();
        first_two
            .map(String::from)
            .into_iter()
            .chain(rest)
            .collect()
    }

    /// For data that `is_censored`, or not.
    pub(crate) fn specification(
        &self,
        catalogue: &Catalogue,
        attachments: &Attachments,
        is_censored: bool,
    ) -> Result<Specification> {
        let mut attachments = attachments.clone();
        if let Some(regions) = &self.regions {
            attachments.insert(Attachment::GRAPH, Attachment::Graph(regions.graph.clone()));
        }
        let builder = self.kind(catalogue)?.builder(&self.own, &attachments)?;
        Ok(Specification::new(builder, self.field()?, is_censored)?)
    }

    /// Chooses the model, and writes in the defaults for a `purpose`.
    pub(crate) fn resolve(&mut self, purpose: ModelUse, size: Size<'_>, task: &Task) -> Result<()> {
        if self.chooses_covariance() {
            refuse!("--cov auto chooses by fitting, which is not done here; name a covariance");
        }
        let FieldSpec {
            covariance,
            areal_covariance,
            ..
        } = self.field()?;
        let occasion = Occasion {
            purpose,
            rows: size.rows,
            count_sites: size.count_sites,
            geometry: self.parsed_geometry(),
            has_footprints: !self.area.is_empty(),
            covariance: &covariance,
            is_latent: size.is_censored
                || Specification::samples_field_for(size.terms)
                || self.parsed_family()? != FamilySpec::Gaussian,
            is_named: self.name.is_some(),
        };
        self.name
            .get_or_insert_with(|| Catalogue::implied(&self.own, &occasion).to_owned());
        let kind = self.kind(task.catalogue())?;
        let names = Vec::from_iter(kind.settings().iter().map(|setting| setting.name));
        let mut unused = Vec::from_iter(self.own.iter().map(|(name, _)| name.to_owned()));
        unused.retain(|name| !names.contains(&name.as_str()));
        unused.iter().for_each(|name| self.own.remove(name));
        kind.resolve(&mut self.own, &occasion);
        self.own.sort(&names);
        let character = kind.builder(&self.own, &Attachments::new())?.character();
        if character.is_areal {
            self.cov = Some(areal_covariance.unwrap_or_default().to_string());
        } else if let Some(form) = areal_covariance {
            refuse!("--cov {form} is for regions; use --model areal, or another --cov");
        } else if character.has_covariance_function {
            self.cov = Some(covariance.to_string());
        } else {
            unused.extend(self.cov.take().map(|_| "cov".to_owned()));
        }
        // Only a note, so that one config or study can serve several models.
        if !unused.is_empty() {
            let unused = unused.join(" or --");
            task.note(
                Topic::Model,
                format_args!("--model {} has no use for --{unused}", kind.name()),
            );
        }
        self.geometry.get_or_insert(GeometryName::Plane);
        if self.time.is_some() {
            self.space_time.get_or_insert(SpaceTimeName::Metric);
        }
        Ok(())
    }

    /// The resolved model in a few words.
    pub(crate) fn headline(&self, catalogue: &Catalogue) -> Result<String> {
        let mut words = self.kind(catalogue)?.headline(&self.own);
        words.extend(self.cov.iter().map(|cov| format!(", {cov} covariance")));
        words.extend(
            self.family
                .iter()
                .map(|family| format!(", {family} family")),
        );
        let is_held = self.trend == Some(TrendName::LeastSquares);
        words.extend(is_held.then_some(", least-squares trend"));
        words.extend(self.area.first().map(|_| ", on footprints"));
        words.extend(
            self.space_time
                .map(|form| format!(", {form:?} in time").to_lowercase()),
        );
        Ok(words
            + if self.geometry == Some(GeometryName::Sphere) {
                ", on the sphere (km)"
            } else {
                ""
            })
    }
}
