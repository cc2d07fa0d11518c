//! Some rows' numbers, as a model takes them and as a run file holds them.

use fieldwalk_chains::{Array, Dimension, Header, Labels, Variable};
use fieldwalk_data::NamedColumns;
use fieldwalk_models::{
    Catalogue, Censoring, Error as ModelError, FamilySpec, FieldModel, Inputs, Observations,
    Specification, TermColumns,
};

use super::companions::{Companion, Companions, sites};
use super::encoding::{ENCODING, Encoding};
use super::reader::Reader;
use super::regions::store_regions;
use super::response::PresenceTerms;
use super::terms::{self, PRESENCE};
use crate::messages::{Error, Result, refuse};
use crate::spec::{ModelSettings, TrendName};

/// The numbers of some rows.
#[derive(Clone, Debug, Default)]
pub struct Dataset {
    pub coordinates: Vec<Vec<f64>>,
    pub times: Option<Vec<f64>>,
    pub design: NamedColumns,
    pub terms: Vec<TermColumns>,
    pub weights: Option<Vec<f64>>,
    pub error_sd: Option<Vec<f64>>,
    /// The columns of `--area`, if there are footprints.
    pub footprints: Option<Vec<Vec<f64>>>,
    pub offsets: Option<Vec<f64>>,
    pub trials: Option<Vec<f64>>,
    pub presence: Option<PresenceTerms>,
    /// Each row's place in its table.
    pub rows: Vec<usize>,
    pub companions: Companions,
    /// The covariates that a fit looked up, for its file to show.
    pub looked_up: NamedColumns,
    /// Empty at new points.
    pub response: Vec<f64>,
    /// Empty too if no response is a limit.
    pub censoring: Vec<Censoring>,
}

/// As a run file holds them.
const CENSORING_CODES: [(Censoring, f64); 3] = [
    (Censoring::None, 0.0),
    (Censoring::Left, -1.0),
    (Censoring::Right, 1.0),
];

fn with_terms(
    mut inputs: Inputs,
    design: &NamedColumns,
    terms: &[TermColumns],
    offsets: &Option<Vec<f64>>,
) -> Inputs {
    inputs = terms.iter().cloned().fold(inputs, Inputs::with_term);
    for (name, column) in design.names.iter().zip(&design.columns) {
        inputs = inputs.with_covariate(name, column.clone());
    }
    offsets.iter().cloned().fold(inputs, Inputs::with_offsets)
}

impl Dataset {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The different places and times.
    pub fn count_sites(&self, settings: &ModelSettings) -> usize {
        sites(settings, &self.coordinates, self.times.as_ref()).count_places()
    }

    pub fn to_inputs(&self, settings: &ModelSettings) -> Inputs {
        let sites = sites(settings, &self.coordinates, self.times.as_ref());
        let mut inputs = Inputs::new(sites).with_axis_names(settings.axis_names());
        if let Some(PresenceTerms {
            design,
            terms,
            offsets,
        }) = &self.presence
        {
            inputs = inputs
                .clone()
                .with_presence_terms(with_terms(inputs, design, terms, offsets));
        }
        inputs = with_terms(inputs, &self.design, &self.terms, &self.offsets);
        inputs = self
            .trials
            .iter()
            .cloned()
            .fold(inputs, Inputs::with_trials);
        if let Some(columns) = &self.footprints {
            let footprint = |row: usize| {
                std::array::from_fn(|side| columns.get(side).map_or(0.0, |column| column[row]))
            };
            inputs = inputs.with_footprints((0..self.len()).map(footprint).collect());
        }
        inputs = self
            .weights
            .iter()
            .cloned()
            .fold(inputs, Inputs::with_weights);
        self.error_sd
            .iter()
            .cloned()
            .fold(inputs, Inputs::with_error_sd)
    }

    pub fn to_observations(&self, settings: &ModelSettings) -> Observations {
        Observations::new(self.to_inputs(settings), self.response.clone())
            .with_censoring(self.censoring.clone())
    }

    /// Whether each response can only be 0 or 1.
    pub fn is_binary(&self, family: FamilySpec) -> bool {
        family.is_binomial() && self.trials.iter().flatten().all(|trials| *trials == 1.0)
    }

    /// Words a model's error in terms of the table's rows.
    pub fn explain(&self, error: ModelError) -> Error {
        match error {
            ModelError::RepeatedSite(first, second) => Error::input(format!(
                "rows {} and {} are at the same site, which needs noise; drop --fix nugget=0, or \
                 give --error-sd",
                self.rows[first] + 1,
                self.rows[second] + 1
            )),
            error => error.into(),
        }
    }

    /// The model of some `settings`, with what its other files hold.
    pub fn specification(
        &self,
        settings: &ModelSettings,
        catalogue: &Catalogue,
    ) -> Result<Specification> {
        let mut plain = settings.specification(
            catalogue,
            &self.companions.attachments(settings),
            !self.censoring.is_empty(),
        )?;
        if settings.trend == Some(TrendName::LeastSquares) && !self.response.is_empty() {
            plain = plain.with_least_squares_trend(&self.to_observations(settings))?;
        }
        Ok(plain.for_terms(&self.all_terms())?)
    }

    pub fn build(
        &self,
        settings: &ModelSettings,
        catalogue: &Catalogue,
    ) -> Result<Box<dyn FieldModel>> {
        let specification = self.specification(settings, catalogue)?;
        specification
            .build(&self.to_observations(settings))
            .map_err(|error| self.explain(error))
    }

    /// Puts all that a run needs of the data into its header.
    pub fn store(&self, reader: &Reader<'_>, header: &mut Header) {
        let along = |dimension: &str, count: usize, name: &str| {
            Variable::new(name)
                .over(Dimension::indexed(dimension, count))
                .in_group("constant_data")
        };
        let column = |name: &str| along("observation", self.len(), name);
        let matrix =
            |rows: Variable, dimension: &str, labels: &[String], columns: &[Vec<f64>]| Array {
                values: (0..rows.size())
                    .flat_map(|row| columns.iter().map(move |column| column[row]))
                    .collect(),
                variable: rows.over(Dimension::named(dimension, labels)),
            };
        let response = column("y")
            .in_group("observed_data")
            .described(&reader.formula.response_name().unwrap_or_default());
        let row =
            column("row").described("the row in the data file, counted from 1 below the header");
        header.constants = vec![
            Array {
                variable: response,
                values: self.response.clone(),
            },
            matrix(
                column("coordinates"),
                "axis",
                &reader.settings.axis_names(),
                &self.coordinates,
            ),
            Array {
                variable: row,
                values: self.rows.iter().map(|&row| row as f64 + 1.0).collect(),
            },
        ];
        if !self.design.names.is_empty() {
            header.constants.push(matrix(
                column("design"),
                "coef",
                &self.design.names,
                &self.design.columns,
            ));
        }
        if let Some(PresenceTerms { design, .. }) = &self.presence
            && !design.names.is_empty()
        {
            let rows = column("presence_design");
            header.constants.push(matrix(
                rows,
                "presence_coef",
                &design.names,
                &design.columns,
            ));
        }
        if !self.looked_up.names.is_empty() {
            let NamedColumns { names, columns } = &self.looked_up;
            let rows = column("covariates").described("the values that were looked up");
            header
                .constants
                .push(matrix(rows, "covariate", names, columns));
        }
        if !self.censoring.is_empty() {
            let code = |own: &Censoring| {
                CENSORING_CODES
                    .iter()
                    .find(|code| code.0 == *own)
                    .map(|code| code.1)
            };
            header.constants.push(Array {
                variable: column("censoring")
                    .described("-1 if the true value is below y, 1 if above, else 0"),
                values: self.censoring.iter().filter_map(code).collect(),
            });
        }
        for (name, values) in [
            ("offset", &self.offsets),
            ("trials", &self.trials),
            (
                "presence_offset",
                &self.presence.as_ref().and_then(|own| own.offsets.clone()),
            ),
            ("time", &self.times),
            ("weights", &self.weights),
            ("error_sd", &self.error_sd),
        ] {
            header.constants.extend(values.clone().map(|values| Array {
                variable: column(name),
                values,
            }));
        }
        header.constants.extend(
            self.footprints
                .iter()
                .map(|sides| matrix(column("footprint"), "side", &reader.settings.area, sides)),
        );
        for Companion {
            variable,
            row,
            frame,
            ..
        } in &self.companions.0
        {
            let rows = along(row, frame.columns[0].len(), variable);
            header.constants.push(matrix(
                rows,
                &format!("{row}_axis"),
                &frame.names,
                &frame.columns,
            ));
        }
        terms::store(&self.terms, "", header);
        if let Some(presence) = &self.presence {
            terms::store(&presence.terms, PRESENCE, header);
        }
        reader.store_pools(header);
        if let Some(regions) = &reader.settings.regions {
            store_regions(regions, header);
        }
        let encoding = serde_json::to_string(&reader.encoding).expect("an encoding is valid JSON");
        header.attributes.insert(ENCODING.to_owned(), encoding);
    }

    pub fn from_header(
        header: &Header,
        settings: &ModelSettings,
        catalogue: &Catalogue,
    ) -> Result<Self> {
        let values = |name: &str| header.constant(name).map(|array| array.values.clone());
        let frame = |name: &str| {
            let array = header.constant(name)?;
            let Labels::Names(names) = &array.variable.dimensions.get(1)?.labels else {
                return None;
            };
            let column = |at: usize| {
                array
                    .values
                    .iter()
                    .skip(at)
                    .step_by(names.len())
                    .copied()
                    .collect()
            };
            Some(NamedColumns {
                names: names.clone(),
                columns: (0..names.len()).map(column).collect(),
            })
        };
        let coordinates = frame("coordinates").filter(|frame| frame.names == settings.axis_names());
        let (Some(response), Some(coordinates), Some(rows)) =
            (values("y"), coordinates, values("row"))
        else {
            refuse!(
                "it does not hold the data of a spatial fit; give the file that `fit -o` wrote"
            );
        };
        let censoring = |own: &f64| {
            CENSORING_CODES
                .iter()
                .find(|code| code.1 == *own)
                .map(|code| code.0)
        };
        let encoding = Encoding::of_header(header)?;
        let of_presence = terms::stored(&encoding.presence_effects, PRESENCE, header)?;
        Ok(Self {
            looked_up: NamedColumns::default(),
            terms: terms::stored(&encoding.effects, "", header)?,
            censoring: values("censoring")
                .iter()
                .flatten()
                .filter_map(censoring)
                .collect(),
            offsets: values("offset"),
            trials: values("trials"),
            presence: settings.presence_formula.as_ref().map(|_| PresenceTerms {
                design: frame("presence_design").unwrap_or_default(),
                offsets: values("presence_offset"),
                terms: of_presence,
            }),
            coordinates: coordinates.columns,
            times: values("time"),
            footprints: frame("footprint").map(|frame| frame.columns),
            companions: Companions::stored(catalogue, frame),
            design: frame("design").unwrap_or_default(),
            weights: values("weights"),
            error_sd: values("error_sd"),
            rows: rows.iter().map(|row| (row - 1.0) as usize).collect(),
            response,
        })
    }
}
