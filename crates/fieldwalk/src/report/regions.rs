//! The maps of an areal model: a value for each region.

use fieldwalk_models::{Checks, PredictionRequest, Quantity};
use fieldwalk_report::map::{Colouring, MapExtent, Ramp, Surface};
use fieldwalk_report::{Figure, Page};
use rayon::prelude::*;

use super::labels::Labels;
use super::maps::RESIDUAL;
use crate::dataset::every_region;
use crate::messages::Result;
use crate::run::Fitted;
use crate::spec::{Data, Regions};
use crate::task::Task;

/// Draws regions by their outlines, or as dots if they have none.
struct Canvas<'a> {
    regions: &'a Regions,
    extent: MapExtent,
}

impl<'a> Canvas<'a> {
    fn new(regions: &'a Regions, labels: &Labels<'_>) -> Self {
        let rings = regions
            .outlines
            .iter()
            .flat_map(|own| own.polygons.iter().flatten());
        let (places, surface, axes) = match (regions.outlines.is_empty(), labels.has_degrees) {
            (true, _) => (regions.graph.sites().to_vec(), Surface::Plane, ["", ""]),
            (_, true) => (
                rings.flatten().copied().collect(),
                Surface::Degrees,
                ["longitude", "latitude"],
            ),
            _ => (
                rings.flatten().copied().collect(),
                Surface::Plane,
                ["x", "y"],
            ),
        };
        let [xs, ys] = [0, 1].map(|axis| Vec::from_iter(places.iter().map(|place| place[axis])));
        Self {
            regions,
            extent: MapExtent::new(surface, [&xs, &ys], axes).off_lattice(),
        }
    }

    fn draw(&self, names: [&str; 2], colouring: &Colouring, values: &[f64]) -> Figure {
        let Regions {
            graph, outlines, ..
        } = self.regions;
        if outlines.is_empty() {
            let dots = graph
                .sites()
                .iter()
                .zip(values)
                .map(|(&[x, y], value)| [x, y, *value]);
            let dots = Vec::from_iter(dots.filter(|dot| !dot[2].is_nan()));
            return self.extent.points(names, colouring, &dots, 60_000);
        }
        let named = outlines.iter().zip(self.regions.names.all()).zip(values);
        let shapes = named.map(|((own, name), value)| (&own.polygons[..], name.as_str(), *value));
        self.extent
            .regions(names, colouring, &Vec::from_iter(shapes))
    }
}

/// Each region's posterior mean, sd, and probability of exceeding a `threshold`. They are NaN for
/// one with a factor's level that the fit did not see.
fn posterior(
    fitted: &Fitted<'_>,
    labels: &Labels<'_>,
    regions: &Regions,
    threshold: f64,
    task: &Task,
) -> Result<[Vec<f64>; 3]> {
    let reader = labels.reader;
    let all = Data::from(every_region(regions, reader, task)?);
    let table = reader.read(&all, reader.region_columns(), task)?;
    let rows = table.complete_rows(&reader.input_columns())?;
    let predictor = fitted.predictor(PredictionRequest::default(), task)?;
    let mut layers = [(); 3].map(|()| vec![f64::NAN; table.rows()]);
    for batch in rows.chunks(predictor.batch_size()) {
        task.check_cancelled()?;
        let inputs = reader
            .inputs(&table, batch.to_vec())?
            .to_inputs(reader.settings);
        let predictions = predictor.predict_quantity(&inputs, Quantity::Mean)?;
        let figures: Vec<_> = predictions
            .par_iter()
            .map(|one| (one.moments(), one.probability_above(threshold)))
            .collect();
        for (&region, ((mean, sd), probability)) in batch.iter().zip(figures) {
            layers[0][region] = mean;
            layers[1][region] = sd;
            layers[2][region] = probability;
        }
    }
    Ok(layers)
}

pub fn show_regions(
    page: &mut Page,
    fitted: &Fitted<'_>,
    labels: &Labels<'_>,
    regions: &Regions,
    checks: Option<&Checks>,
    task: &Task,
) -> Result<()> {
    let data = fitted.dataset;
    let family = labels.reader.family();
    let region_of_row = regions.at_sites(&data.coordinates)?;
    let summed = |of_row: &dyn Fn(usize) -> (f64, f64)| {
        let mut sums = vec![(0.0, 0.0); regions.graph.len()];
        for (row, &region) in region_of_row.iter().enumerate() {
            let (value, weight) = of_row(row);
            sums[region].0 += value;
            sums[region].1 += weight;
        }
        sums.into_iter()
    };
    let raw = summed(&|row| data.amount_and_exposure(family, row));
    let raw = Vec::from_iter(raw.map(|(amount, exposure)| amount / exposure));
    let overall = data.overall_rate(family);
    let [means, sds, chances] = posterior(fitted, labels, regions, overall, &task.quiet())?;

    let canvas = Canvas::new(regions, labels);
    let has_exposure = data.offsets.is_some() && !family.is_additive() || data.trials.is_some();
    let label = labels.response() + if has_exposure { ", per unit" } else { "" };
    let of_rates = Colouring::new(Ramp::Value, &label, raw.iter().chain(&means).copied());
    let of_sds = Colouring::new(Ramp::Spread, &format!("sd of {label}"), sds.iter().copied());
    let of_chances = Colouring::new(Ramp::Spread, "posterior probability", [0.0, 1.0]);
    let exceeding = format!("Probability of exceeding {overall}");
    let mut figures = vec![
        canvas.draw(["Data", "map-data"], &of_rates, &raw),
        canvas.draw(["Posterior mean", "map-mean"], &of_rates, &means),
        canvas.draw([&exceeding, "map-exceedance"], &of_chances, &chances),
        canvas.draw(["Posterior standard deviation", "map-sd"], &of_sds, &sds),
    ];
    if let Some(Checks { left_out, .. }) = checks {
        let sums = summed(&|row| (left_out[row].error / left_out[row].sd, 1.0));
        let residuals = Vec::from_iter(sums.map(|(sum, count)| sum / count.sqrt()));
        let colouring = Colouring::new(Ramp::Signed, RESIDUAL, residuals.iter().copied());
        figures.push(canvas.draw(["Residuals", "map-residuals"], &colouring, &residuals));
    }
    page.section("Maps");
    page.paragraph(&format!(
        "The graph has {}. The data and the posterior are for one trial or one unit of exposure, \
         at each region's own covariates, and the rate of all the data together is {overall}. A \
         region's rows are pooled, and one with none is grey or missing in the data's map. A \
         pattern in the residuals, or in their size, is something that the model misses. {}",
        regions.describe(),
        match regions.outlines.is_empty() {
            true => "The run has no outlines, so each region is a dot that its links have placed.",
            false => canvas.extent.caption(),
        }
    ));
    page.steps("", vec![(String::new(), figures)]);
    Ok(())
}
