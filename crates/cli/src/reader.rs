//! From a table's cells to a model's numbers.

use std::collections::BTreeMap;
use std::path::Path;

use fieldwalk_chains::Header;
use fieldwalk_data::{Calendar, Crs, Design, Formula, Frame, Input, Request, Table};
use fieldwalk_models::Geometry;
use serde::{Deserialize, Serialize};

use crate::companions::Companions;
use crate::console::Console;
use crate::coordinates;
use crate::dataset::Dataset;
use crate::failure::{Failure, Result, refuse};
use crate::flags::ModelFlags;
use crate::table_flags::TableFlags;

pub const ENCODING: &str = "encoding";

/// What was learnt from the training table about how to read others.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Encoding {
    terms: Design,
    /// Whether times are dates.
    pub dates: bool,
    /// The training medians, for new points that lack these columns.
    weight: Option<f64>,
    error_sd: Option<f64>,
    /// That of the dates, unless it is ours.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub calendar: Option<Calendar>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crs: Option<Crs>,
    /// By column.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub units: BTreeMap<String, String>,
    /// Whether the formula's `pi` is a column and not the constant.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pi_is_column: bool,
    /// Whether the term that repeats the response is left out.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    response_term_is_dropped: bool,
    /// Whether the origin of dates kept a minus sign before its year.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    origin_is_signed: bool,
}

impl Encoding {
    /// The flags' formula, as the fit read it.
    fn formula(&self, flags: &ModelFlags) -> Result<Formula> {
        let formula = flags.parsed_formula()?;
        let formula = formula.with_column_pi().filter(|_| self.pi_is_column).unwrap_or(formula);
        Ok(formula.without_response_term().filter(|_| self.response_term_is_dropped).unwrap_or(formula))
    }
}

/// Reads tables for one model.
pub struct Reader<'a> {
    pub flags: &'a ModelFlags,
    pub formula: Formula,
    pub encoding: Encoding,
    pub table: TableFlags,
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
}

impl<'a> Reader<'a> {
    /// Before it has learnt anything.
    pub fn new(flags: &'a ModelFlags) -> Result<Self> {
        let written = flags.parsed_formula()?;
        let encoding = Encoding {
            pi_is_column: written.needs_column_pi(),
            response_term_is_dropped: written.without_response_term().is_some(),
            ..Encoding::default()
        };
        Ok(Self { flags, formula: encoding.formula(flags)?, encoding, table: flags.table.clone() })
    }

    /// As it was when a run was fitted, for new files with these settings.
    pub fn of_run(flags: &'a ModelFlags, header: &Header, table: &TableFlags) -> Result<Self> {
        let encoding: Encoding =
            serde_json::from_str(header.attributes.get(ENCODING).map_or("", String::as_str))
                .map_err(|cause| Failure::input(format!("its encoding is damaged: {cause}")))?;
        Ok(Self { flags, formula: encoding.formula(flags)?, encoding, table: table.after(&flags.table) })
    }

    /// Lets a training table's column `pi` win over the constant, and says whether that changed the formula.
    fn adopt_pi(&mut self, table: &Table) -> bool {
        let Some(formula) = self.formula.with_column_pi().filter(|_| table.has_heading("pi")) else {
            return false;
        };
        (self.formula, self.encoding.pi_is_column) = (formula, true);
        true
    }

    /// The training table that `read` gives, which is read again if its header changes what the formula needs.
    pub fn first_table(&mut self, console: Console, read: impl Fn(&Self) -> Result<Table>) -> Result<Table> {
        let table = read(self)?;
        if !self.adopt_pi(&table) {
            return Ok(table);
        }
        console.note(format_args!("`pi` is the column of {}, not the constant 3.14159", table.source()));
        drop(table);
        read(self)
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

    fn noise_columns(&self) -> Vec<String> {
        let error_column = self.flags.error_sd.iter().filter(|text| text.parse::<f64>().is_err());
        self.flags.weights.iter().chain(error_column).cloned().collect()
    }

    /// The columns that new points may lack.
    pub fn optional_columns(&self) -> Vec<String> {
        [self.noise_columns(), self.flags.area.clone()].concat()
    }

    /// Every column that the model can use.
    pub fn all_columns(&self) -> Vec<String> {
        [self.formula.response_columns(), self.input_columns(), self.optional_columns()].concat()
    }

    /// Those that say where to predict, and how.
    pub fn new_point_columns(&self) -> Vec<String> {
        [self.input_columns(), self.optional_columns()].concat()
    }

    pub fn request(&self, columns: Vec<String>) -> Request {
        let (coordinates, time) = (self.flags.coords.clone(), self.flags.time.clone());
        Request {
            coordinates,
            time,
            response: self.formula.response_columns(),
            covariates: self.formula.covariate_columns(),
            ..self.table.request(columns)
        }
    }

    fn training_request(&self) -> Request {
        Request { is_training: true, ..self.request(self.all_columns()) }
    }

    /// Opens new data, whose times are to be counted as the fit's were.
    pub fn open(&self, path: &Path) -> Result<Input> {
        let Encoding { dates, units, origin_is_signed, .. } = &self.encoding;
        // Dates have units only if they were counted from an origin.
        let had_origin = *dates && self.flags.time.iter().any(|time| units.contains_key(time));
        let input = Input::open(path)?;
        Ok(if had_origin && !origin_is_signed { input.with_unsigned_origins() } else { input })
    }

    /// A whole table, in which a string such as "NA" is missing unless it is a factor's level.
    pub fn table_of(&self, input: &Input, request: &Request) -> Result<Table> {
        let places = self.place_columns();
        Ok(input.table(request)?.without_na_strings(|column, label| {
            !places.iter().any(|place| place == column)
                && self.encoding.terms.admits_level(&self.formula, column, label)
        }))
    }

    /// Reads a whole file of new data.
    pub fn read(&self, path: &Path, columns: Vec<String>, console: Console) -> Result<Table> {
        let table = self.table_of(&self.open(path)?, &self.request(columns))?;
        self.review(&table, console);
        Ok(table)
    }

    /// Passes on what reading a table turned up, with any doubts about its numbers.
    pub fn review(&self, table: &Table, console: Console) {
        console.relay(table.remarks());
        table.likely_sentinels(&self.all_columns()).iter().for_each(|warning| console.warn(warning));
        for (name, fitted) in &self.encoding.units {
            let is_same = |new: &&str| {
                new.eq_ignore_ascii_case(fitted)
                    || [*new, fitted]
                        .iter()
                        .all(|units| self.flags.coords.contains(name) && units.starts_with("degree"))
            };
            if let Some(new) =
                table.column(name).ok().and_then(|column| column.units()).filter(|new| !is_same(new))
            {
                console.warn(format_args!("{}: `{name}` is in {new}, and was in {fitted} in the data; if those differ, convert it first", table.source()));
            }
        }
        let codes = [table.crs(), self.encoding.crs.as_ref()].map(|crs| crs.and_then(Crs::code));
        if let [Some(new), Some(fitted)] = codes
            && new != fitted
        {
            console.warn(format_args!(
                "{} is in EPSG:{new}, and the data was in EPSG:{fitted}; reproject it first",
                table.source()
            ));
        }
    }

    /// The response's, unless the formula transforms it.
    pub fn response_units(&self, is_back_transformed: bool) -> Option<&String> {
        let is_plain =
            is_back_transformed || self.formula.inverse() == Some(fieldwalk_data::Inverse::Identity);
        self.encoding.units.get(self.formula.response_columns().first()?).filter(|_| is_plain)
    }

    /// Those that no fit can use. They leave out the complete rows that a fold holds back.
    fn incomplete_rows(&self, table: &Table) -> Result<Vec<usize>> {
        let names = Vec::from_iter(self.all_columns().into_iter().filter(|name| table.column(name).is_ok()));
        let mut complete = table.complete_rows(&names)?.into_iter().peekable();
        Ok((0..table.rows()).filter(|row| complete.next_if_eq(row).is_none()).collect())
    }

    /// Learns levels, scalings and medians from `rows`. As in R, scalings also count the table's incomplete rows.
    pub fn learn(&mut self, table: &Table, rows: &[usize]) -> Result<()> {
        self.adopt_pi(table);
        let incomplete = if rows.len() < table.rows() { self.incomplete_rows(table)? } else { Vec::new() };
        self.encoding.terms = Design::learn_with_incomplete(&self.formula, table, rows, &incomplete)?;
        self.encoding.dates =
            self.flags.time.as_ref().map_or(Ok(false), |name| table.holds_dates(name, rows))?;
        self.encoding.origin_is_signed = self.encoding.dates;
        let calendar = self.flags.time.as_ref().map(|name| table.calendar(name)).transpose()?;
        self.encoding.calendar = calendar.filter(|calendar| *calendar != Calendar::default());
        self.encoding.crs = table.crs().cloned();
        let units = |name: String| Some((name.clone(), table.column(&name).ok()?.units()?.to_owned()));
        self.encoding.units = self.all_columns().into_iter().filter_map(units).collect();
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

    /// A row that lacks any side is a point, and so are all if the table has none of the columns.
    fn footprints(
        &self,
        table: &Table,
        rows: &[usize],
        coordinates: &[Vec<f64>],
    ) -> Result<Option<Vec<Vec<f64>>>> {
        let (names, is_sphere) = (&self.flags.area, self.flags.parsed_geometry() == Geometry::Sphere);
        if names.iter().all(|name| table.column(name).is_err()) {
            return Ok(None);
        }
        let mut sides =
            names.iter().map(|name| Ok(table.numbers(name, rows)?)).collect::<Result<Vec<_>>>()?;
        for (at, &row) in rows.iter().enumerate() {
            if sides.iter().any(|side| side[at].is_nan()) {
                sides
                    .iter_mut()
                    .enumerate()
                    .for_each(|(side, values)| values[at] = coordinates[side / 2][at]);
            }
            for (axis, pair) in sides.chunks(2).enumerate() {
                let (low, high) = (pair[0][at], pair[1][at]);
                let (is_sound, rule) = match (is_sphere, axis) {
                    (true, 0) => (high - low <= 360.0, "at most 360 degrees apart"),
                    (true, _) => (-90.0 <= low && low <= high && high <= 90.0, "rising latitudes"),
                    _ => (low <= high, "in rising order"),
                };
                if !is_sound {
                    refuse!(
                        "{}: `{}` is {low} and `{}` is {high}, but they must be {rule}; --area takes XMIN,XMAX,YMIN,YMAX",
                        table.locate(row),
                        names[2 * axis],
                        names[2 * axis + 1]
                    );
                }
            }
        }
        Ok(Some(sides))
    }

    pub fn design(&self, table: &Table, rows: &[usize]) -> Result<Frame> {
        Ok(self.encoding.terms.matrix(&self.formula, table, rows)?)
    }

    /// Those of `rows` whose factors have only levels that the fit saw.
    pub fn rows_with_known_levels(&self, table: &Table, rows: &[usize]) -> Result<Vec<usize>> {
        Ok(self.encoding.terms.rows_with_known_levels(&self.formula, table, rows)?)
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
            if self.encoding.dates {
                table.dates_in(self.encoding.calendar.unwrap_or_default(), name, &rows)
            } else {
                table.numbers(name, &rows)
            }
        };
        let times = self.flags.time.as_ref().map(times).transpose()?;
        let (design, (weights, error_sd)) = (self.design(table, &rows)?, self.noise(table, &rows)?);
        let footprints = self.footprints(table, &rows, &coordinates)?;
        Ok(Dataset { footprints, coordinates, times, design, weights, error_sd, rows, ..Dataset::default() })
    }

    /// Inputs and response.
    pub fn observations(&self, table: &Table, rows: Vec<usize>) -> Result<Dataset> {
        Ok(Dataset { response: self.formula.response(table, &rows)?, ..self.inputs(table, rows)? })
    }

    /// Learns from some rows of a table of observations, and takes their numbers.
    pub fn training(&mut self, table: &Table, rows: Vec<usize>, console: Console) -> Result<Dataset> {
        self.learn(table, &rows)?;
        self.encoding.terms.warnings().iter().for_each(|warning| console.warn(warning));
        let dataset = Dataset { companions: Companions::read(self)?, ..self.observations(table, rows)? };
        coordinates::review(self.flags, &dataset, console);
        Ok(dataset)
    }

    /// Says what new points get for the optional columns that they lack.
    pub fn note_stand_ins(&self, table: &Table, has_noise: bool, console: Console) {
        let lack =
            |names: &[String]| table.complete_rows(names).map_or(true, |rows| rows.len() < table.rows());
        for name in self.noise_columns().iter().filter(|name| has_noise && lack(std::slice::from_ref(name))) {
            console.note(format_args!("new points without `{name}` get its median in the training data"));
        }
        if lack(&self.flags.area) {
            console.note("new rows without the --area columns are points, not footprints");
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

impl ModelFlags {
    /// Reads the observations and their complete rows, having taken any axes that the flags leave to the file, and checked the flags.
    pub fn read_data(&mut self, path: Option<&Path>, console: Console) -> Result<(Table, Vec<usize>)> {
        let Some(path) = path else {
            refuse!("no data file is given; name a table or a raster, as in `fieldwalk fit data.csv ...`")
        };
        let (request, input) = (Reader::new(self)?.training_request(), Input::open(path)?);
        if self.coords.is_empty()
            && let Some(axes) = input.implied_axes(&request, self.parsed_geometry() == Geometry::Sphere)?
        {
            let time = axes.time.iter().map(|name| format!(" --time {name}"));
            console.note(format_args!(
                "the file gives --coords {}{}",
                axes.coordinates.join(","),
                String::from_iter(time)
            ));
            console.relay(&axes.remarks);
            (self.coords, self.time) = (axes.coordinates, axes.time.or(self.time.take()));
        }
        self.check()?;
        let mut reader = Reader::new(self)?;
        let table =
            reader.first_table(console, |reader| reader.table_of(&input, &reader.training_request()))?;
        reader.review_formula(&table, console)?;
        reader.review(&table, console);
        let rows = complete_rows(&table, &reader.all_columns(), console)?;
        Ok((table, rows))
    }
}
