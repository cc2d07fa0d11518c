//! The data of a fit.

use std::sync::Arc;

use fieldwalk_data::Table;
use fieldwalk_models::{Attachments, Caution, Geometry, Observations, Repeat};

use super::companions::Companions;
use super::coordinates;
use super::encoding::Encoding;
use super::formula_review::spell_out_dots;
use super::levels::with_levels;
use super::numbers::Dataset;
use super::opened::Opened;
use super::reader::{Reader, complete_rows};
use super::regions::{find_regions, typical_covariates};
use crate::messages::{Result, Topic, refuse};
use crate::spec::{Data, ModelSettings};
use crate::task::Task;

/// Gives the `settings` of an areal model the regions of some `data`, and says what they are like.
pub fn read_regions(settings: &mut ModelSettings, data: &Opened, task: &Task) -> Result<()> {
    let regions = find_regions(settings, data, task)?;
    task.say(Topic::Data, format_args!("Graph:  {}", regions.describe()));
    settings.regions = Some(Arc::new(regions));
    Ok(())
}

/// Reads the observations and their complete rows. It first takes any axes that the `settings`
/// leave to the file, and checks those.
pub fn read_data(
    settings: &mut ModelSettings,
    data: Option<&Data>,
    task: &Task,
) -> Result<(Table, Vec<usize>)> {
    read_data_with(settings, data, &[], task)
}

/// The same with `further` columns, which the model does not use.
pub fn read_data_with(
    settings: &mut ModelSettings,
    data: Option<&Data>,
    further: &[String],
    task: &Task,
) -> Result<(Table, Vec<usize>)> {
    let Some(data) = data else {
        refuse!(
            "no data file is given; name a table or a raster, as in `fieldwalk fit data.csv ...`"
        )
    };
    let request = Reader::new(settings, task)?.training_request();
    let opened = Opened::new(data)?;
    if settings.settle_areal(task)? {
        read_regions(settings, &opened, task)?;
    } else if settings.coords.is_empty()
        && let Some(axes) =
            opened.implied_axes(&request, settings.parsed_geometry() == Geometry::Sphere)?
    {
        let coords = axes.coordinates.join(",");
        let time = String::from_iter(axes.time.iter().map(|name| format!(" --time {name}")));
        let source = data.path().map_or("the geometry", |_| "the file");
        task.note(
            Topic::Reading,
            format_args!("{source} gives --coords {coords}{time}"),
        );
        task.relay(&axes.remarks);
        settings.coords = axes.coordinates;
        settings.time = axes.time.or(settings.time.take());
    }
    settings.check()?;
    spell_out_dots(settings, &opened, task)?;
    let mut reader = Reader::new(settings, task)?;
    let table = reader.first_table(task, |reader| {
        let mut request = reader.training_request();
        request.columns.extend_from_slice(further);
        reader.table_of(&opened, &request)
    })?;
    task.check_cancelled()?;
    reader.review_formula(&table, task)?;
    settings.project_for_sphere(&table)?;
    let mut reader = Reader::new(settings, task)?;
    reader.adopt_pi(&table);
    let table = reader.settle(table, &[&reader.all_columns(), further].concat(), task)?;
    let table = with_levels(table, settings)?;
    reader.review(&table, task);
    let rows = complete_rows(&table, &reader.all_columns(), task)?;
    let columns = reader.region_columns();
    let Encoding { crs, frame, .. } = reader.encoding;
    if frame.projected_from.is_some() {
        settings.project = crs.and_then(|own| own.to_text());
    }
    settings.frame = frame;
    if let Some(regions) = settings.regions.as_mut().map(Arc::make_mut) {
        regions.covariates = typical_covariates(regions, &table, columns)?;
    }
    Ok((table, rows))
}

/// Some rows of a table, with all that was learnt from them.
pub struct Training<'a> {
    pub reader: Reader<'a>,
    pub dataset: Dataset,
    pub observations: Observations,
    /// Those about the coordinates, which the observer has heard.
    pub doubts: Vec<Caution>,
    /// If identical rows were left out.
    pub repeats: Option<Caution>,
}

impl<'a> Training<'a> {
    pub fn new(
        settings: &'a ModelSettings,
        table: &Table,
        rows: Vec<usize>,
        task: &Task,
    ) -> Result<Self> {
        let mut reader = Reader::new(settings, task)?;
        reader.learn(table, &rows)?;
        reader
            .encoding
            .terms
            .warnings()
            .iter()
            .for_each(|warning| task.warn(Topic::Data, warning));
        if let Some([failure, success]) = &reader.encoding.outcomes {
            task.note(
                Topic::Data,
                format_args!(
                    "the model is for the probability of \"{success}\", against \"{failure}\""
                ),
            );
        }
        let companions = Companions::read(&reader, task)?;
        let dataset = Dataset {
            companions,
            looked_up: reader.looked_up_values(table, &rows),
            ..reader.observations(table, rows)?
        };
        let doubts = coordinates::doubts(settings, &dataset);
        doubts
            .iter()
            .for_each(|doubt| task.warn(Topic::Data, doubt));
        let doubts = doubts.into_iter().map(Caution::mild).collect();
        Ok(Self {
            reader,
            observations: dataset.to_observations(settings),
            dataset,
            doubts,
            repeats: None,
        })
    }

    /// The same for a fit. If identical rows would make the posterior improper, it reads them again
    /// without the copies, so that scalings too are those of the clean file.
    pub fn of_fit(
        settings: &'a ModelSettings,
        table: &Table,
        rows: Vec<usize>,
        task: &Task,
    ) -> Result<Self> {
        let all = Self::new(settings, table, rows, task)?;
        let specification = settings.specification(
            task.catalogue(),
            &Attachments::new(),
            all.observations.is_censored(),
        )?;
        let repeats = specification.improper_repeats(&all.observations);
        if repeats.is_empty() {
            return Ok(all);
        }
        let rows = &all.dataset.rows;
        let caution = Repeat::caution(&repeats, &|at| rows[at] + 1);
        let kept = Repeat::others(&repeats, rows.len())
            .into_iter()
            .map(|at| rows[at])
            .collect();
        drop(all);
        Ok(Self {
            repeats: Some(caution),
            ..Self::new(settings, table, kept, &task.quiet())?
        })
    }
}
