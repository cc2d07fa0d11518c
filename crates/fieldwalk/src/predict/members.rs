//! The runs that a prediction comes from: one alone, or those of a stack.

use fieldwalk_models::{BinomialLink, FamilySpec};

use crate::dataset::Reader;
use crate::messages::{Result, refuse};
use crate::run::{Fitted, Run};
use crate::spec::ReadingSettings;
use crate::task::Task;

/// A run, and its share of the predictive distribution.
#[derive(Clone, Debug)]
pub(crate) struct WeightedRun {
    pub run: Run,
    pub weight: f64,
}

impl WeightedRun {
    pub fn alone(run: &Run) -> [Self; 1] {
        [Self {
            run: run.clone(),
            weight: 1.0,
        }]
    }
}

/// The same, ready for new data.
pub(crate) struct Member<'a> {
    pub fitted: Fitted<'a>,
    pub reader: Reader<'a>,
    pub weight: f64,
}

impl<'a> Member<'a> {
    /// The first leads: the grid, the coordinates and the seed are its own. It has a time if any has.
    pub fn all(
        runs: &'a [WeightedRun],
        reading: &ReadingSettings,
        task: &Task,
    ) -> Result<Vec<Self>> {
        let member = |own: &'a WeightedRun| {
            let fitted = own.run.fitted()?;
            Ok(Self {
                reader: fitted.reader(reading, task)?,
                fitted,
                weight: own.weight,
            })
        };
        let mut members = runs.iter().map(member).collect::<Result<Vec<_>>>()?;
        members.sort_by_key(|own| own.reader.settings.time.is_none());
        Ok(members)
    }

    /// The task to work in, for so many `runs`.
    pub fn task_for(runs: &[WeightedRun], task: &Task) -> Task {
        match runs {
            [_] => task.clone(),
            _ => task.without_repeats(),
        }
    }

    pub fn name(&self) -> String {
        self.fitted.run.name()
    }

    pub(super) fn is_gaussian(&self) -> bool {
        self.reader.family() == FamilySpec::Gaussian
    }

    /// Refuses two runs whose predictions are not of one thing.
    pub fn check_same_response(&self, other: &Self) -> Result<()> {
        let [a, b] = [self, other].map(Self::name);
        let [own, theirs] = [self, other].map(|each| &each.reader.formula);
        let [response, other_response] =
            [own, theirs].map(|formula| formula.response_name().unwrap_or_default());
        if response != other_response {
            refuse!(
                "{a} models {response} and {b} models {other_response}, so their predictions do \
                 not mix; fit both to one response"
            );
        }
        if own.back_transform() != theirs.back_transform() {
            refuse!(
                "{a} and {b} scale {response} differently, so their predictions do not mix; fit \
                 both to the same rows"
            );
        }
        Ok(())
    }

    /// Refuses two runs that would not read one table of places alike.
    pub fn check_same_places(&self, other: &Self) -> Result<()> {
        let [a, b] = [self, other].map(Self::name);
        let readers = [&self.reader, &other.reader];
        let [own, theirs] = readers.map(|reader| reader.settings);
        match (&own.regions, &theirs.regions) {
            (None, None) => {}
            (Some(own), Some(theirs))
                if own.column == theirs.column && own.names == theirs.names =>
            {
                return Ok(());
            }
            _ => refuse!(
                "{a} and {b} do not have the same regions; stack areal runs only with others on \
                 one list of regions, named by one column"
            ),
        }
        if own.coords != theirs.coords {
            refuse!(
                "{a} has the coordinates `{}` and {b} has `{}`; fit both with the same --coords",
                own.coords.join(","),
                theirs.coords.join(",")
            );
        }
        if let (Some(time), Some(other_time)) = (&own.time, &theirs.time)
            && time != other_time
        {
            refuse!("{a} has the time `{time}` and {b} has `{other_time}`; fit both with one");
        }
        let is_same_system = match readers.map(Reader::data_system) {
            [Some(own), Some(theirs)] => own.is_same(&theirs),
            // The sphere has degrees even where the data names no system.
            [Some(system), None] | [None, Some(system)] => {
                system.is_geographic() && !readers.iter().any(|own| own.is_projected())
            }
            [None, None] => true,
        };
        if !is_same_system {
            refuse!(
                "the data of {a} and {b} are not in one coordinate system; fit both with the same \
                 --data-crs"
            );
        }
        Ok(())
    }

    /// A family that stands for all those whose linear predictors are on this one's scale.
    pub(super) fn link(&self) -> FamilySpec {
        match self.reader.family() {
            FamilySpec::Student => FamilySpec::Gaussian,
            FamilySpec::Beta => FamilySpec::Binomial(BinomialLink::Logit),
            FamilySpec::NegativeBinomial | FamilySpec::Gamma | FamilySpec::Tweedie => {
                FamilySpec::Poisson
            }
            family => family,
        }
    }
}

/// The rows that are in every one of some rising `lists`.
pub(crate) fn common_rows(
    lists: impl IntoIterator<Item = Result<Vec<usize>>>,
) -> Result<Vec<usize>> {
    let mut lists = lists.into_iter();
    let mut rows = lists.next().transpose()?.unwrap_or_default();
    for list in lists {
        let list = list?;
        rows.retain(|row| list.binary_search(row).is_ok());
    }
    Ok(rows)
}

/// The same, unless none of the table called `source` is left.
pub(crate) fn some_common_rows(
    lists: impl IntoIterator<Item = Result<Vec<usize>>>,
    source: &str,
) -> Result<Vec<usize>> {
    let lists = lists.into_iter().collect::<Result<Vec<_>>>()?;
    let has_any = lists.iter().any(|rows| !rows.is_empty());
    let rows = common_rows(lists.into_iter().map(Ok))?;
    if rows.is_empty() && has_any {
        refuse!(
            "{source}: no row has the covariates of every run; fill them in, or leave a run out"
        );
    }
    Ok(rows)
}
