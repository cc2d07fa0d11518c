//! From a table's cells to a model's numbers, and those numbers in and out of a run file.

use std::path::Path;

use fieldwalk_chains::{Array, Dimension, Header, Labels, Variable};
use fieldwalk_data::{Design, Formula, Frame, Table};
use fieldwalk_models::{
    Error, Geometry, Inputs, Knots, Method, ModelSpec, Observations, Sites, SpatialModel,
};
use serde::{Deserialize, Serialize};

use crate::console::Console;
use crate::failure::{Failure, Result, refuse};
use crate::flags::ModelFlags;

const ENCODING: &str = "encoding";

/// What was learnt from the training table about how to read others.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Encoding {
    terms: Design,
    /// Whether times are dates.
    pub dates: bool,
    /// The training medians, for new points that lack these columns.
    weight: Option<f64>,
    error_sd: Option<f64>,
}

/// The numbers of some rows.
#[derive(Clone, Debug, Default)]
pub struct Dataset {
    pub coordinates: Vec<Vec<f64>>,
    times: Option<Vec<f64>>,
    design: Frame,
    weights: Option<Vec<f64>>,
    error_sd: Option<Vec<f64>>,
    /// Each row's place in its table.
    pub rows: Vec<usize>,
    /// The coordinates and any times of knots from a file.
    pub knots: Option<Vec<Vec<f64>>>,
    /// Empty at new points.
    pub response: Vec<f64>,
}

/// Reads tables for one model.
pub struct Reader<'a> {
    pub flags: &'a ModelFlags,
    pub formula: Formula,
    pub encoding: Encoding,
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
}

impl<'a> Reader<'a> {
    /// Before it has learnt anything.
    pub fn new(flags: &'a ModelFlags) -> Result<Self> {
        Ok(Self { flags, formula: flags.parsed_formula()?, encoding: Encoding::default() })
    }

    /// As it was when a run was fitted.
    pub fn of_run(flags: &'a ModelFlags, header: &Header) -> Result<Self> {
        let encoding = serde_json::from_str(header.attributes.get(ENCODING).map_or("", String::as_str));
        Ok(Self {
            encoding: encoding
                .map_err(|cause| Failure::input(format!("its encoding is damaged: {cause}")))?,
            ..Self::new(flags)?
        })
    }

    /// The coordinates, then the time.
    pub fn place_columns(&self) -> Vec<String> {
        self.flags.coords.iter().chain(&self.flags.time).cloned().collect()
    }

    /// The columns without which a point cannot be predicted.
    pub fn input_columns(&self) -> Vec<String> {
        let mut names = self.place_columns();
        names.extend(
            self.formula.covariate_columns().into_iter().filter(|name| !self.place_columns().contains(name)),
        );
        names
    }

    pub fn noise_columns(&self) -> Vec<String> {
        let error_column = self.flags.error_sd.iter().filter(|text| text.parse::<f64>().is_err());
        self.flags.weights.iter().chain(error_column).cloned().collect()
    }

    /// Every column that the model can use.
    pub fn all_columns(&self) -> Vec<String> {
        [self.formula.response_columns(), self.input_columns(), self.noise_columns()].concat()
    }

    /// Learns levels, scalings and medians from `rows`.
    pub fn learn(&mut self, table: &Table, rows: &[usize]) -> Result<()> {
        self.encoding.terms = Design::learn(&self.formula, table, rows)?;
        self.encoding.dates =
            self.flags.time.as_ref().map_or(Ok(false), |name| table.holds_dates(name, rows))?;
        let (weights, error_sd) = self.noise(table, rows)?;
        (self.encoding.weight, self.encoding.error_sd) = (weights.map(median), error_sd.map(median));
        Ok(())
    }

    #[allow(clippy::type_complexity, reason = "the weights and the errors")]
    fn noise(&self, table: &Table, rows: &[usize]) -> Result<(Option<Vec<f64>>, Option<Vec<f64>>)> {
        let column = |name: &String, fallback: Option<f64>, valid: fn(f64) -> bool, rule: &str| {
            let mut values = match (table.column(name), fallback) {
                (Err(_), Some(median)) => vec![median; rows.len()],
                _ => table.numbers(name, rows)?,
            };
            values
                .iter_mut()
                .filter(|value| value.is_nan())
                .for_each(|value| *value = fallback.unwrap_or(f64::NAN));
            match values.iter().position(|value| !valid(*value)) {
                Some(at) => refuse!(
                    "{}: `{name}` is {}, but {rule}; correct or remove the row",
                    table.locate(rows[at]),
                    values[at]
                ),
                None => Ok(values),
            }
        };
        let weights =
            |name| column(name, self.encoding.weight, |weight| weight > 0.0, "--weights must be above 0");
        let error_sd = |text: &String| match text.parse::<f64>() {
            Ok(sd) if sd >= 0.0 && sd.is_finite() => Ok(vec![sd; rows.len()]),
            Ok(_) => refuse!(
                "--error-sd {text} is not a standard deviation; give a column, or a number of at least 0"
            ),
            Err(_) => column(text, self.encoding.error_sd, |sd| sd >= 0.0, "--error-sd cannot be negative"),
        };
        Ok((
            self.flags.weights.as_ref().map(weights).transpose()?,
            self.flags.error_sd.as_ref().map(error_sd).transpose()?,
        ))
    }

    /// All but the response, for `rows`, which are complete in [`Self::input_columns`].
    pub fn inputs(&self, table: &Table, rows: Vec<usize>) -> Result<Dataset> {
        let coordinates = self
            .flags
            .coords
            .iter()
            .map(|name| Ok(table.numbers(name, &rows)?))
            .collect::<Result<Vec<_>>>()?;
        if self.flags.parsed_geometry() == Geometry::Sphere {
            for (axis, name, limit) in [(1, "latitude", 90.0), (0, "longitude", 720.0)] {
                if let Some(at) = coordinates[axis].iter().position(|degrees| degrees.abs() > limit) {
                    refuse!(
                        "{}: the {name} `{}` is {}, beyond {limit} degrees; --geometry sphere takes --coords \
                         LONGITUDE,LATITUDE in that order, and projected coordinates belong on the plane",
                        table.locate(rows[at]),
                        self.flags.coords[axis],
                        coordinates[axis][at]
                    );
                }
            }
        }
        let times = |name: &String| {
            if self.encoding.dates { table.dates(name, &rows) } else { table.numbers(name, &rows) }
        };
        let times = self.flags.time.as_ref().map(times).transpose()?;
        let (design, (weights, error_sd)) =
            (self.encoding.terms.matrix(&self.formula, table, &rows)?, self.noise(table, &rows)?);
        Ok(Dataset { coordinates, times, design, weights, error_sd, rows, ..Dataset::default() })
    }

    /// Inputs and response.
    pub fn observations(&self, table: &Table, rows: Vec<usize>) -> Result<Dataset> {
        Ok(Dataset { response: self.formula.response(table, &rows)?, ..self.inputs(table, rows)? })
    }

    /// The columns of `--knots-file`, read as the data's are.
    pub fn knots(&self) -> Result<Option<Vec<Vec<f64>>>> {
        let Some(path) = &self.flags.knots_file else { return Ok(None) };
        let table = Table::read(Path::new(path), &self.place_columns())?;
        let places =
            Reader { formula: Formula::parse("~ 0")?, flags: self.flags, encoding: self.encoding.clone() };
        let knots = places.inputs(&table, table.complete_rows(&self.place_columns())?)?;
        if knots.len() < table.rows() {
            refuse!("{path} has knots with missing coordinates; complete or remove them");
        }
        Ok(Some(knots.coordinates.into_iter().chain(knots.times).collect()))
    }

    /// Reads a table of observations, and learns from it.
    pub fn training(&mut self, path: Option<&Path>, console: Console) -> Result<Dataset> {
        let Some(path) = path else {
            refuse!("no data file is given; name a CSV file, as in `fieldwalk fit data.csv ...`")
        };
        let table = Table::read(path, &self.all_columns())?;
        let rows = complete_rows(&table, &self.all_columns(), console)?;
        self.learn(&table, &rows)?;
        let dataset = Dataset { knots: self.knots()?, ..self.observations(&table, rows)? };
        if self.flags.geometry.is_none() && looks_like_degrees(&self.flags.coords, &dataset.coordinates) {
            console.warn(format_args!(
                "{} look like longitude and latitude, but are treated as a plane; choose with --geometry sphere or \
                 --geometry plane",
                self.flags.coords.join(" and ")
            ));
        }
        Ok(dataset)
    }

    /// Says so if new points get the training median of a column.
    pub fn note_medians(&self, table: &Table, console: Console) {
        for name in self.noise_columns() {
            if table.complete_rows(std::slice::from_ref(&name)).map_or(true, |rows| rows.len() < table.rows())
            {
                console.note(format_args!("new points without `{name}` get its median in the training data"));
            }
        }
    }
}

/// The rows with no missing value in `names`, with a note that counts the rest.
pub fn complete_rows(table: &Table, names: &[String], console: Console) -> Result<Vec<usize>> {
    let rows = table.complete_rows(names)?;
    if rows.len() < table.rows() {
        let gappy = |name: &&String| {
            table.complete_rows(std::slice::from_ref(name)).is_ok_and(|rows| rows.len() < table.rows())
        };
        let columns = Vec::from_iter(names.iter().filter(gappy).map(|name| format!("`{name}`"))).join(" or ");
        if rows.is_empty() {
            refuse!(
                "{}: every row has a missing value in {columns}; fill them in, or leave the column out",
                table.source()
            );
        }
        let dropped = table.rows() - rows.len();
        console.note(format_args!(
            "dropped {dropped} of {} rows, for missing values in {columns}",
            table.rows()
        ));
    }
    Ok(rows)
}

fn looks_like_degrees(names: &[String], coordinates: &[Vec<f64>]) -> bool {
    let named = |part: &str| names.iter().position(|name| name.to_lowercase().contains(part));
    let within = |axis: usize, limit: f64| coordinates[axis].iter().all(|degrees| degrees.abs() <= limit);
    names.len() == 2
        && named("lon")
            .or(named("lng"))
            .zip(named("lat"))
            .is_some_and(|(lon, lat)| within(lon, 720.0) && within(lat, 90.0))
}

fn sites(flags: &ModelFlags, coordinates: &[Vec<f64>], times: Option<&Vec<f64>>) -> Sites {
    times
        .into_iter()
        .fold(Sites::new(flags.parsed_geometry(), coordinates), |sites, times| sites.at_times(times))
}

impl Dataset {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn to_inputs(&self, flags: &ModelFlags) -> Inputs {
        let sites = sites(flags, &self.coordinates, self.times.as_ref());
        let mut inputs = Inputs::new(sites).with_axis_names(flags.coords.clone());
        for (name, column) in self.design.names.iter().zip(&self.design.columns) {
            inputs = inputs.with_covariate(name, column.clone());
        }
        inputs = self.weights.iter().cloned().fold(inputs, Inputs::with_weights);
        self.error_sd.iter().cloned().fold(inputs, Inputs::with_error_sd)
    }

    /// Words a model's error in terms of the table's rows.
    pub fn explain(&self, error: Error) -> Failure {
        match error {
            Error::RepeatedSite(first, second) => Failure::input(format!(
                "rows {} and {} are at the same site, which needs noise; drop --fix nugget=0, or give --error-sd",
                self.rows[first] + 1,
                self.rows[second] + 1
            )),
            error => error.into(),
        }
    }

    /// The flags' model, with any knots from a file.
    pub fn spec(&self, flags: &ModelFlags) -> Result<ModelSpec> {
        let mut spec = flags.spec()?;
        if let (Method::Sfsa(settings), Some(columns)) = (&mut spec.method, &self.knots) {
            let (coordinates, times) = columns.split_at(flags.coords.len());
            settings.knots = Knots::Given(sites(flags, coordinates, times.first()));
        }
        Ok(spec)
    }

    pub fn build(&self, flags: &ModelFlags) -> Result<Box<dyn SpatialModel>> {
        let observations = Observations::new(self.to_inputs(flags), self.response.clone());
        self.spec(flags)?.build(&observations).map_err(|error| self.explain(error))
    }

    /// Puts all that a run needs of the data into its header.
    pub fn store(&self, reader: &Reader<'_>, header: &mut Header) {
        let along = |dimension: &str, count: usize, name: &str| {
            Variable::new(name).over(Dimension::indexed(dimension, count)).in_group("constant_data")
        };
        let column = |name: &str| along("observation", self.len(), name);
        let matrix = |rows: Variable, dimension: &str, labels: &[String], columns: &[Vec<f64>]| Array {
            values: (0..rows.size()).flat_map(|row| columns.iter().map(move |column| column[row])).collect(),
            variable: rows.over(Dimension::named(dimension, labels)),
        };
        let response = column("y")
            .in_group("observed_data")
            .described(&reader.formula.response_name().unwrap_or_default());
        let row = column("row").described("the row in the data file, counted from 1 below the header");
        header.constants = vec![
            Array { variable: response, values: self.response.clone() },
            matrix(column("coordinates"), "axis", &reader.flags.coords, &self.coordinates),
            Array { variable: row, values: self.rows.iter().map(|&row| row as f64 + 1.0).collect() },
        ];
        if !self.design.names.is_empty() {
            header.constants.push(matrix(column("design"), "coef", &self.design.names, &self.design.columns));
        }
        for (name, values) in
            [("time", &self.times), ("weights", &self.weights), ("error_sd", &self.error_sd)]
        {
            header.constants.extend(values.clone().map(|values| Array { variable: column(name), values }));
        }
        if let Some(knots) = &self.knots {
            header.constants.push(matrix(
                along("knot", knots[0].len(), "knots"),
                "knot_axis",
                &reader.place_columns(),
                knots,
            ));
        }
        let encoding = serde_json::to_string(&reader.encoding).expect("an encoding is valid JSON");
        header.attributes.insert(ENCODING.to_owned(), encoding);
    }

    pub fn from_header(header: &Header, flags: &ModelFlags) -> Result<Self> {
        let values = |name: &str| header.constant(name).map(|array| array.values.clone());
        let frame = |name: &str| {
            let array = header.constant(name)?;
            let Labels::Names(names) = &array.variable.dimensions.get(1)?.labels else { return None };
            let column = |at: usize| array.values.iter().skip(at).step_by(names.len()).copied().collect();
            Some(Frame { names: names.clone(), columns: (0..names.len()).map(column).collect() })
        };
        let coordinates = frame("coordinates").filter(|frame| frame.names == flags.coords);
        let (Some(response), Some(coordinates), Some(rows)) = (values("y"), coordinates, values("row"))
        else {
            refuse!("it does not hold the data of a spatial fit; give the file that `fit -o` wrote");
        };
        Ok(Self {
            coordinates: coordinates.columns,
            times: values("time"),
            knots: frame("knots").map(|frame| frame.columns),
            design: frame("design").unwrap_or_default(),
            weights: values("weights"),
            error_sd: values("error_sd"),
            rows: rows.iter().map(|row| (row - 1.0) as usize).collect(),
            response,
        })
    }
}
