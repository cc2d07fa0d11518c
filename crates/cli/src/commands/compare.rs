//! `fieldwalk compare`.

use std::path::{Path, PathBuf};

use clap::Args;
use fieldwalk_chains::diagnostics::{Elpd, Pointwise, Verdict};
use fieldwalk_chains::{Draws, LOG_LIKELIHOOD, POSTERIOR, Phase, Source};
use fieldwalk_data::TableWriter;
use serde_json::{Value, json};

use crate::console::{Console, aligned};
use crate::dataset::Dataset;
use crate::description::Description;
use crate::failure::{Failure, Result, Status, refuse};
use crate::output::{OutputFlags, print, print_json};
use crate::point_estimate::require_chains;
use crate::{memory, stored};

/// With fewer, no Pareto k would count as reliable.
const FEWEST_DRAWS: usize = 11;

#[derive(Args)]
#[command(about = "Rank runs on the same data by leave-one-out cross-validation (PSIS-LOO) and WAIC")]
#[command(
    after_help = "The runs must have been fitted with --log-likelihood. -o writes each observation's figures as CSV.\n\
    Leave-one-out judges prediction beside other observations; for prediction across gaps, use `cv --split blocks`.\n\n\
    Example:\n  fieldwalk compare exponential.nc matern.nc"
)]
pub struct Arguments {
    /// Run files
    #[arg(required = true)]
    runs: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub output: OutputFlags,
}

struct Opened<'a> {
    path: &'a Path,
    source: Box<dyn Source>,
    description: Description,
    dataset: Dataset,
}

impl<'a> Opened<'a> {
    fn new(path: &'a Path) -> Result<Self> {
        let source = stored::open(path, Console::LOUD)?;
        require_chains(path, source.header())?;
        let description = stored::description(path, source.header())?;
        let dataset = stored::dataset(path, source.header(), &description)?;
        Ok(Self { path, source, description, dataset })
    }

    /// Densities compare only if they are of the same numbers.
    fn check_same_data(&self, first: &Self) -> Result<()> {
        let ([a, b], [own, other]) =
            ([first, self].map(|run| run.path.display()), [first, self].map(|run| &run.dataset));
        let [(response, columns), (other_response, other_columns)] = [first, self].map(|run| {
            let formula = run.description.model.parsed_formula().ok();
            formula
                .map(|formula| (formula.response_name().unwrap_or_default(), formula.response_columns()))
                .unwrap_or_default()
        });
        if own.response != other.response && response != other_response {
            let cause = if columns == other_columns {
                "different transforms of the response"
            } else {
                "different responses"
            };
            refuse!(
                "{a} and {b} model {cause}, {response} and {other_response}, whose densities do not compare; fit both to one"
            );
        }
        if own.len() != other.len() {
            refuse!(
                "{a} and {b} have different data, with {} and {} observations; fit both to the same rows, having dropped any \
                 that lack a covariate of either",
                own.len(),
                other.len()
            );
        }
        let has_moved = first.description.model.coords == self.description.model.coords
            && own.coordinates != other.coordinates;
        if own.response != other.response || has_moved {
            refuse!("{a} and {b} have different data, or the same in another order; fit both to one file");
        }
        Ok(())
    }

    fn assess(&self) -> Result<Assessed<'a>> {
        let (name, console) = (self.path.display(), Console::LOUD);
        if self.source.schema().names_of(LOG_LIKELIHOOD).is_empty() {
            refuse!(
                "{name} has no pointwise log-likelihood; fit it with --log-likelihood, or compare by `fieldwalk cv`"
            );
        }
        if self.source.common_count(Phase::Sampling) * self.source.chains().len() < FEWEST_DRAWS {
            refuse!(
                "{name} has under {FEWEST_DRAWS} draws, which is too few to compare; extend it with `fieldwalk resume --draws`"
            );
        }
        let held = (0.25 * memory::allowed()).min(2e9) as usize;
        let points =
            Pointwise::of_run(&*self.source, held).map_err(|error| Failure::from(error).about(&name))?;
        let draws = Draws::of(&*self.source, POSTERIOR)?;
        if !Verdict::new(&draws, self.description.criteria()).converged() {
            console.warn(format_args!(
                "{name} has not converged, so its figures are provisional; see `fieldwalk summary`"
            ));
        }
        for doubt in stored::cautions(self.path, &*self.source, Some(&draws))?.grave() {
            console.warn(format_args!("the answer of {name} is in doubt: {doubt}"));
        }
        let assessed = Assessed {
            path: self.path,
            reliable_k: Pointwise::reliable_k(draws.total()),
            rows: self.dataset.rows.clone(),
            points,
        };
        if assessed.unreliable() > 0 {
            let is_latent = self.description.model.is_lattice_model();
            console.warn(format_args!(
                "{name}: {} of {} observations have a Pareto k above {:.2}{}, so its figures are unreliable; draw more, or use \
                 `fieldwalk cv`",
                assessed.unreliable(),
                assessed.points.len(),
                assessed.reliable_k,
                if is_latent { ", as is common where densities are given a latent field" } else { "" }
            ));
        }
        Ok(assessed)
    }
}

struct Assessed<'a> {
    path: &'a Path,
    reliable_k: f64,
    rows: Vec<usize>,
    points: Vec<Pointwise>,
}

type Criterion = fn(&Pointwise) -> f64;
const CRITERIA: [(&str, Criterion); 2] = [("loo", |point| point.loo), ("waic", |point| point.waic)];

impl Assessed<'_> {
    fn total(&self, of: Criterion) -> Elpd {
        self.points.iter().map(of).collect()
    }

    fn unreliable(&self) -> usize {
        self.points.iter().filter(|point| point.pareto_k > self.reliable_k).count()
    }

    fn largest_k(&self) -> f64 {
        self.points.iter().map(|point| point.pareto_k).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The estimate and its error, the effective number of parameters, and how far it is behind the best, with that error.
    fn figures(&self, all: &[Self], of: Criterion) -> [f64; 5] {
        let best =
            all.iter().max_by(|a, b| a.total(of).estimate.total_cmp(&b.total(of).estimate)).unwrap_or(self);
        let (own, behind) = (
            self.total(of),
            Elpd::from_iter(best.points.iter().zip(&self.points).map(|(best, own)| of(best) - of(own))),
        );
        let parameters = self.total(|point| point.within_sample).estimate - own.estimate;
        [own.estimate, own.standard_error, parameters, behind.estimate, behind.standard_error]
    }

    fn to_json(&self, all: &[Self]) -> Value {
        let mut keys = json!({"file": self.path.to_string_lossy()});
        for (name, of) in CRITERIA {
            let names =
                ["elpd_", "se_", "p_", "elpd_diff_", "se_diff_"].map(|start| format!("{start}{name}"));
            names.into_iter().zip(self.figures(all, of)).for_each(|(key, value)| keys[key] = json!(value));
        }
        keys["pareto_k"] = json!({"max": self.largest_k(), "threshold": self.reliable_k, "above_threshold": self.unreliable()});
        keys
    }
}

fn tables(runs: &[Assessed<'_>]) -> String {
    let table = |(name, of): (&str, Criterion)| {
        let header = [
            String::new(),
            format!("elpd_{name}"),
            "se".into(),
            format!("p_{name}"),
            "behind".into(),
            "se".into(),
        ];
        let mut rows = vec![Vec::from(header)];
        rows[0].extend(["largest k", "unreliable"].map(String::from).into_iter().filter(|_| name == "loo"));
        for run in runs {
            let mut row = vec![run.path.display().to_string()];
            row.extend(run.figures(runs, of).map(|value| format!("{value:.1}")));
            row.extend(
                [format!("{:.2}", run.largest_k()), run.unreliable().to_string()]
                    .into_iter()
                    .filter(|_| name == "loo"),
            );
            rows.push(row);
        }
        aligned(&rows, 1)
    };
    let conclusion = runs.get(1).map(|second| {
        let ([.., behind, error], [first, second]) =
            (second.figures(runs, CRITERIA[0].1), [&runs[0], second].map(|run| run.path.display()));
        // Below 4 the standard error is itself unreliable (Sivula, Magnusson and Vehtari 2020).
        match behind > 4.0 && behind > 2.0 * error {
            _ if runs[..2].iter().any(|run| 20 * run.unreliable() > run.points.len()) => {
                "\nToo many observations are unreliable to rank the runs.\n".into()
            }
            true => format!("\n{first} predicts an observation from the others best, by more than chance.\n"),
            false => {
                format!("\n{first} and {second} predict an observation from the others about equally well.\n")
            }
        }
    });
    CRITERIA.map(table).join("\n") + &conclusion.unwrap_or_default()
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let output = arguments.output.table(&Vec::from_iter(arguments.runs.iter().map(PathBuf::as_path)))?;
    let opened = arguments.runs.iter().map(|path| Opened::new(path)).collect::<Result<Vec<_>>>()?;
    opened.iter().try_for_each(|run| run.check_same_data(&opened[0]))?;
    let mut runs = opened.iter().map(Opened::assess).collect::<Result<Vec<_>>>()?;
    runs.sort_by(|a, b| b.total(CRITERIA[0].1).estimate.total_cmp(&a.total(CRITERIA[0].1).estimate));
    if arguments.output.output.is_some() {
        let is_printed = output.0.is_none();
        output.write(|out| {
            let mut out = TableWriter::new(out, ["file", "row", "elpd_loo", "elpd_waic", "pareto_k"])?;
            for (run, (row, point)) in
                runs.iter().flat_map(|run| run.rows.iter().zip(&run.points).map(move |own| (run, own)))
            {
                out.text(&run.path.to_string_lossy())?;
                [*row as f64 + 1.0, point.loo, point.waic, point.pareto_k]
                    .into_iter()
                    .try_for_each(|value| out.number(value))?;
                out.end_row()?;
            }
            Ok(out.finish()?)
        })?;
        if is_printed {
            return Ok(Status::Done);
        }
    }
    if arguments.json {
        print_json(
            &json!({"n": runs[0].points.len(), "runs": Vec::from_iter(runs.iter().map(|run| run.to_json(&runs)))}),
        )?;
    } else {
        print(tables(&runs))?;
    }
    Ok(Status::Done)
}
