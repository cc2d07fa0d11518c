//! Which columns a model needs, and reading them.

use std::collections::BTreeSet;

use fieldwalk_chains::Header;
use fieldwalk_data::{Formula, Request, Table};

use super::encoding::Encoding;
use super::layers::Layers;
use super::opened::Opened;
use super::pool::Pool;
use crate::messages::{Result, Topic, refuse};
use crate::spec::{CovariateSetting, Data, ModelSettings, ReadingSettings};
use crate::task::Task;

/// Reads tables for one model.
pub struct Reader<'a> {
    pub settings: &'a ModelSettings,
    pub formula: Formula,
    pub(super) presence_formula: Option<Formula>,
    pub encoding: Encoding,
    pub reading: ReadingSettings,
    /// The bytes that a table may take.
    pub(super) memory: f64,
    pub(super) pools: Vec<Pool>,
    pub layers: Layers,
}

impl<'a> Reader<'a> {
    /// Before it has learnt anything.
    pub fn new(settings: &'a ModelSettings, task: &Task) -> Result<Self> {
        let written = settings.parsed_formula()?;
        let encoding = Encoding {
            pi_is_column: written.needs_column_pi(),
            response_term_is_dropped: written.without_response_term().is_some(),
            frame: settings.frame.clone(),
            ..Encoding::default()
        };
        Ok(Self {
            settings,
            formula: encoding.formula(settings)?,
            presence_formula: settings.parsed_presence_formula()?,
            encoding,
            reading: settings.reading.clone(),
            memory: task.memory(),
            pools: Vec::new(),
            layers: Layers::default(),
        })
    }

    /// As it was when a run was fitted, for new files with these settings.
    pub fn of_run(
        settings: &'a ModelSettings,
        header: &Header,
        reading: &ReadingSettings,
        task: &Task,
    ) -> Result<Self> {
        let encoding = Encoding::of_header(header)?;
        let mut reader = Self {
            settings,
            formula: encoding.formula(settings)?,
            presence_formula: settings.parsed_presence_formula()?,
            encoding,
            reading: reading.after(&settings.reading),
            memory: task.memory(),
            pools: Vec::new(),
            layers: Layers::default(),
        };
        if let Some(coordinates) = header.constant("coordinates") {
            reader.recall_places(&coordinates.values);
        }
        reader.with_stored_pools(header)
    }

    /// Lets a training table's column `pi` win over the constant, and says whether that changed the
    /// formula.
    pub(super) fn adopt_pi(&mut self, table: &Table) -> bool {
        let Some(formula) = self
            .formula
            .with_column_pi()
            .filter(|_| table.has_heading("pi"))
        else {
            return false;
        };
        self.formula = formula;
        self.encoding.pi_is_column = true;
        true
    }

    /// The training table that `read` gives, which is read again if its header changes what the
    /// formula needs.
    pub fn first_table(
        &mut self,
        task: &Task,
        read: impl Fn(&Self) -> Result<Table>,
    ) -> Result<Table> {
        let table = read(self)?;
        if !self.adopt_pi(&table) {
            return Ok(table);
        }
        task.note(
            Topic::Reading,
            format_args!(
                "`pi` is the column of {}, not the constant 3.14159",
                table.source()
            ),
        );
        drop(table);
        read(self)
    }

    /// The coordinates, then the time; or the column of regions.
    pub fn place_columns(&self) -> Vec<String> {
        if let Some(regions) = &self.settings.regions {
            return vec![regions.column.clone()];
        }
        self.settings
            .coords
            .iter()
            .chain(&self.settings.time)
            .cloned()
            .collect()
    }

    /// The columns without which a point cannot be predicted.
    pub fn input_columns(&self) -> Vec<String> {
        let mut names = self.place_columns();
        for name in self.formulas().flat_map(Formula::covariate_columns) {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    pub(super) fn noise_columns(&self) -> Vec<String> {
        let error_column = self
            .settings
            .error_sd
            .iter()
            .filter(|text| text.parse::<f64>().is_err());
        self.settings
            .weights
            .iter()
            .chain(error_column)
            .cloned()
            .collect()
    }

    /// The columns that new points may lack.
    pub fn optional_columns(&self) -> Vec<String> {
        let trials = self.formula.trial_columns().unwrap_or_default();
        let mut names = [self.noise_columns(), self.settings.area.clone()].concat();
        for name in [self.offset_columns(), trials, self.grouping_columns()].concat() {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    /// Every column that the model can use.
    pub fn all_columns(&self) -> Vec<String> {
        let mut names = self.observed_columns();
        let mut others = self.optional_columns();
        others.retain(|name| !names.contains(name));
        names.extend(others);
        names
    }

    /// Those that say where to predict, and how.
    pub fn new_point_columns(&self) -> Vec<String> {
        [self.input_columns(), self.optional_columns()].concat()
    }

    /// Those that an areal run keeps for each region.
    pub fn region_columns(&self) -> Vec<String> {
        let mut names = self.input_columns();
        let mut groups = self.grouping_columns();
        groups.retain(|name| !names.contains(name));
        names.extend(groups);
        names
    }

    /// Those that the formulas name on their right.
    pub(super) fn formula_columns(&self) -> Vec<String> {
        let covariates = self.formulas().flat_map(Formula::covariate_columns);
        covariates
            .chain(self.offset_columns())
            .chain(self.grouping_columns())
            .collect()
    }

    /// Those that the run or this command has a file for.
    pub fn looked_up_columns(&self) -> Vec<String> {
        let stored = self
            .encoding
            .frame
            .covariates
            .iter()
            .map(|own| own.name.as_str());
        let stated = self
            .reading
            .covariate
            .iter()
            .flat_map(|text| CovariateSetting::parse(text));
        let names = BTreeSet::from_iter(stored.chain(stated.map(|own| own.name)));
        names.into_iter().map(String::from).collect()
    }

    pub(super) fn has_factors(&self) -> bool {
        let mut designs =
            std::iter::once(&self.encoding.terms).chain(&self.encoding.presence_terms);
        designs.any(|design| design.has_factors())
    }

    pub fn request(&self, columns: Vec<String>) -> Request {
        let Encoding { crs, frame, .. } = &self.encoding;
        // A raster's lone band is not to be taken for a covariate that has a file of its own.
        let mut covariates = self.formula_columns();
        covariates.retain(|name| !self.looked_up_columns().contains(name));
        Request {
            coordinates: self.settings.coords.clone(),
            time: self.settings.time.clone(),
            response: self.formula.response_columns(),
            covariates,
            takes_any_system: crs.is_some() || frame.meridian.is_some(),
            prefers_geometry: frame.has_geometry,
            ..self.reading.request(columns, self.memory)
        }
    }

    pub(super) fn training_request(&self) -> Request {
        Request {
            // A region's name needs its spelling, even if it looks like a number.
            is_training: self.settings.regions.is_none(),
            ..self.request(self.all_columns())
        }
    }

    /// Opens new data, whose times are to be counted as the fit's were.
    pub fn open(&self, data: &Data) -> Result<Opened> {
        let Encoding {
            dates,
            units,
            origin_is_signed,
            ..
        } = &self.encoding;
        // Dates have units only if they were counted from an origin.
        let had_origin = *dates
            && self
                .settings
                .time
                .iter()
                .any(|time| units.contains_key(time));
        Ok(match Opened::new(data)? {
            Opened::File(input) if had_origin && !origin_is_signed => {
                Opened::File(input.with_unsigned_origins())
            }
            opened => opened,
        })
    }

    /// A whole table, in which a string such as "NA" is missing unless it is a factor's level.
    pub fn table_of(&self, input: &Opened, request: &Request) -> Result<Table> {
        let places = self.place_columns();
        let groups = self.grouping_columns();
        if let Some(regions) = &self.settings.regions {
            let table = regions.numbered(input.outlined(request)?.table)?;
            return Ok(table.without_na_strings(|column, label| {
                column == regions.column && regions.names.find(label).is_some()
                    || groups.iter().any(|group| group == column)
                    || (self.encoding.terms).admits_level(&self.formula, column, label)
            }));
        }
        Ok(input.table(request)?.without_na_strings(|column, label| {
            !places.iter().any(|place| place == column)
                && (groups.iter().any(|group| group == column)
                    || self
                        .encoding
                        .terms
                        .admits_level(&self.formula, column, label))
        }))
    }

    /// Passes on what reading a table turned up, with any doubts about its numbers.
    pub fn review(&self, table: &Table, task: &Task) {
        task.relay(table.remarks());
        self.review_dates(table, task);
        table
            .likely_sentinels(&self.all_columns())
            .iter()
            .for_each(|warning| task.warn(Topic::Reading, warning));
        for (name, fitted) in &self.encoding.units {
            let is_same = |new: &&str| {
                new.eq_ignore_ascii_case(fitted)
                    || [*new, fitted].iter().all(|units| {
                        self.settings.coords.contains(name) && units.starts_with("degree")
                    })
            };
            if let Some(new) = table
                .column(name)
                .ok()
                .and_then(|column| column.units())
                .filter(|new| !is_same(new))
            {
                task.warn(
                    Topic::Reading,
                    format_args!(
                        "{}: `{name}` is in {new}, and was in {fitted} in the data; if those \
                         differ, convert it first",
                        table.source()
                    ),
                );
            }
        }
    }

    /// The response's, unless the formula transforms it.
    pub fn response_units(&self, is_back_transformed: bool) -> Option<&String> {
        let is_plain = self.formula.back_transform().is_some_and(|own| {
            own.quantity().is_none() && (is_back_transformed || own == Default::default())
        });
        self.encoding
            .units
            .get(self.formula.response_columns().first()?)
            .filter(|_| is_plain)
    }

    /// Says what new points get for the optional columns that they lack.
    pub fn note_stand_ins(&self, table: &Table, has_noise: bool, task: &Task) {
        let lack = |names: &[String]| {
            table
                .complete_rows(names)
                .map_or(true, |rows| rows.len() < table.rows())
        };
        for name in self
            .noise_columns()
            .iter()
            .filter(|name| has_noise && lack(std::slice::from_ref(name)))
        {
            task.note(
                Topic::Reading,
                format_args!("new points without `{name}` get its median in the training data"),
            );
        }
        self.note_new_levels(table, task);
        let offsets = self.offset_columns();
        if lack(&offsets) {
            let names = offsets.join("`, `");
            task.note(
                Topic::Reading,
                format_args!(
                    "new points without `{names}` get an offset of 0, and so the rate per unit"
                ),
            );
        }
        if has_noise
            && self
                .formula
                .trial_columns()
                .is_some_and(|names| lack(&names))
        {
            task.note(
                Topic::Reading,
                "new points without the columns of cbind() get one trial each",
            );
        }
        if lack(&self.settings.area) {
            task.note(
                Topic::Reading,
                "new rows without the --area columns are points, not footprints",
            );
        }
    }
}

/// The rows with no missing value in `names`, with a note that counts the rest.
pub fn complete_rows(table: &Table, names: &[String], task: &Task) -> Result<Vec<usize>> {
    let rows = table.complete_rows(names)?;
    if rows.len() < table.rows() {
        let gappy = |name: &&String| {
            table
                .complete_rows(std::slice::from_ref(name))
                .is_ok_and(|rows| rows.len() < table.rows())
        };
        let columns =
            Vec::from_iter(names.iter().filter(gappy).map(|name| format!("`{name}`"))).join(" or ");
        if rows.is_empty() {
            refuse!(
                "{}: every row has a missing value in {columns}; fill them in, or leave the \
                 column out",
                table.source()
            );
        }
        let dropped = table.rows() - rows.len();
        task.note(
            Topic::Reading,
            format_args!(
                "dropped {dropped} of {} rows, for missing values in {columns}",
                table.rows()
            ),
        );
    }
    Ok(rows)
}
