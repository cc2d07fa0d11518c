//! A NetCDF file's variables, and the part of each that is asked for.

use std::io::Read;
use std::ops::Range;

use netcdf_reader::{
    NcDimension, NcFile, NcGroup, NcMetadataMode, NcOpenOptions, NcSliceInfo, NcSliceInfoElem,
};

use super::variable::Variable;
use crate::error::{Result, refuse};
use crate::input::Input;
use crate::limits::check_size;
use crate::names::{find, listed};
use crate::request::Request;
use crate::table::Missing;

pub(super) const REMEDY: &str = "take a part with --select NAME=LOW..HIGH";

pub(super) struct File<'a> {
    pub(super) input: &'a Input,
    pub(super) request: &'a Request,
    file: NcFile,
    pub(super) variables: Vec<Variable>,
    /// Why some of the metadata was passed over, if it was.
    pub(super) skipped: Option<String>,
    /// By dimension.
    selections: Vec<(String, Range<u64>)>,
}

fn collect(group: &NcGroup, prefix: &str, variables: &mut Vec<Variable>) {
    let variable = |stored: &netcdf_reader::NcVariable| {
        let mut stored = stored.clone();
        // A dimension of another group may come with its path.
        stored
            .dimensions
            .iter_mut()
            .for_each(|own| own.name = own.name.rsplit('/').next().unwrap_or_default().to_owned());
        Variable { path: format!("{prefix}{}", stored.name), stored }
    };
    variables.extend(group.variables.iter().map(variable));
    group.groups.iter().for_each(|inner| collect(inner, &format!("{prefix}{}/", inner.name), variables));
}

/// An HDF5 superblock gives the file's length, as its third address. The reader would pass over lost attributes.
fn is_cut_short(input: &Input) -> Option<bool> {
    let (mut file, mut start) = (input.file().ok()?, [0; 52]);
    file.read_exact(&mut start).ok().filter(|()| start.starts_with(b"\x89HDF"))?;
    let (address_size, first) =
        if start[8] < 2 { (start[13], 24 + 4 * usize::from(start[8])) } else { (start[9], 12) };
    Some(
        address_size == 8
            && u64::from_le_bytes(start[first + 16..first + 24].try_into().ok()?)
                > file.metadata().ok()?.len(),
    )
}

impl<'a> File<'a> {
    pub(super) fn open(input: &'a Input, request: &'a Request) -> Result<Self> {
        if is_cut_short(input).unwrap_or(false) {
            refuse!("{} is shorter than its header says; copy or download it again", input.name);
        }
        let open = |metadata_mode| {
            let (file, mut variables) = (
                NcFile::open_with_options(
                    &input.path,
                    NcOpenOptions { metadata_mode, ..NcOpenOptions::default() },
                )?,
                Vec::new(),
            );
            collect(file.root_group()?, "", &mut variables);
            Ok::<_, netcdf_reader::Error>((file, variables))
        };
        let (opened, skipped) = match open(NcMetadataMode::Strict) {
            Err(cause) => (open(NcMetadataMode::Lossy), Some(cause.to_string())),
            whole => (whole, None),
        };
        let (file, variables) = opened.map_err(|cause| input.damaged(cause))?;
        let mut file = Self { input, request, file, variables, skipped, selections: Vec::new() };
        for selection in &request.selections {
            file.selections.extend(file.select(selection)?);
        }
        Ok(file)
    }

    /// By path, or by a name that no other group's variable has.
    pub(super) fn named(&self, name: &str) -> Result<Option<&Variable>> {
        let among = |key: fn(&Variable) -> &str| {
            find(
                &self.input.name,
                &Vec::from_iter(self.variables.iter().map(|one| key(one).to_owned())),
                name,
                self.request,
            )
        };
        let paths = || listed(self.variables.iter().filter(|one| one.name() == name).map(|one| &one.path));
        match (among(|one| &one.path)?, among(Variable::name)) {
            (Some(place), _) | (_, Ok(Some(place))) => Ok(Some(&self.variables[place])),
            (_, Ok(None)) => Ok(None),
            _ => refuse!(
                "{} has `{name}` in several groups; name one in backquotes: {}",
                self.input.name,
                paths()
            ),
        }
    }

    pub(super) fn axis_of(&self, dimension: &NcDimension) -> Option<&Variable> {
        self.variables.iter().find(|one| {
            one.is_axis()
                && one.is_numeric()
                && one.name() == dimension.name
                && one.stored.dimensions[0].size == dimension.size
        })
    }

    pub(super) fn window(&self, dimension: &NcDimension) -> Range<u64> {
        self.selections
            .iter()
            .find(|(name, _)| *name == dimension.name)
            .map_or(0..dimension.size, |(_, window)| window.clone())
    }

    pub(super) fn size(&self, dimension: &NcDimension) -> usize {
        let window = self.window(dimension);
        (window.end - window.start) as usize
    }

    /// Unpacked, with NaN where they are missing. `missing` adds to what the file says.
    pub(super) fn values(&self, variable: &Variable, missing: &Missing) -> Result<Vec<f64>> {
        let (name, dimensions) = (&variable.path, &variable.stored.dimensions);
        let count: f64 = dimensions.iter().map(|dimension| self.size(dimension) as f64).product();
        check_size(&self.input.name, count, 8.0 * count, self.request, REMEDY)?;
        if !variable.is_numeric() {
            refuse!("{}: `{name}` does not hold numbers; use another variable", self.input.name);
        }
        let slice = |dimension| NcSliceInfoElem::Slice {
            start: self.window(dimension).start,
            end: self.window(dimension).end,
            step: 1,
        };
        let array = match dimensions.iter().all(|dimension| self.size(dimension) as u64 == dimension.size) {
            true => self.file.read_variable_as_f64(name),
            false => self.file.read_variable_slice_as_f64(
                name,
                &NcSliceInfo { selections: dimensions.iter().map(slice).collect() },
            ),
        };
        let mut values = array
            .map_err(|cause| {
                self.input.damaged(format_args!(
                    "`{name}`: {cause}{}",
                    if cause.to_string().contains("filter") {
                        " (of compressions only deflate is read, which `nccopy -d1` gives)"
                    } else {
                        ""
                    }
                ))
            })?
            .into_raw_vec_and_offset()
            .0;
        if values.len() != count as usize {
            return Err(self.input.damaged(format_args!("`{name}` does not fill its dimensions")));
        }
        variable.unpack(&mut values, missing);
        Ok(values)
    }

    /// An axis in single precision reads as the decimals that were meant, 0.1 and not 0.10000000149.
    pub(super) fn coordinate_values(&self, variable: &Variable) -> Result<Vec<f64>> {
        let mut values = self.values(variable, &Missing::new(&Request::default()))?;
        if variable.is_axis() && variable.is_single_precision() {
            values
                .iter_mut()
                .for_each(|value| *value = (*value as f32).to_string().parse().unwrap_or(*value));
        }
        Ok(values)
    }

    /// The indices that `NAME=VALUE` or `NAME=LOW..HIGH` picks. New data need not have the dimension.
    fn select(&self, selection: &str) -> Result<Option<(String, Range<u64>)>> {
        let Some((name, range)) = selection.split_once('=').map(|(name, range)| (name.trim(), range)) else {
            refuse!("--select \"{selection}\" needs a dimension and a value, as in level=850 or lat=30..60")
        };
        let dimensions = || self.variables.iter().flat_map(|one| &one.stored.dimensions);
        let Some(dimension) = dimensions().find(|dimension| dimension.name.eq_ignore_ascii_case(name)) else {
            let names = std::collections::BTreeSet::from_iter(dimensions().map(|dimension| &dimension.name));
            return if self.request.is_training {
                refuse!(
                    "{} has no dimension `{name}`; give --select one of: {}",
                    self.input.name,
                    listed(names)
                )
            } else {
                Ok(None)
            };
        };
        if self.selections.iter().any(|(other, _)| *other == dimension.name) {
            refuse!("--select names `{name}` twice; give it one value, or LOW..HIGH");
        }
        check_size(
            &self.input.name,
            dimension.size as f64,
            8.0 * dimension.size as f64,
            self.request,
            "use a smaller file",
        )?;
        let (axis, indices) =
            (self.axis_of(dimension), || Ok((0..dimension.size).map(|index| index as f64).collect()));
        let (mut values, units) = (
            axis.map_or_else(indices, |axis| self.coordinate_values(axis))?,
            axis.and_then(Variable::time_units),
        );
        units.iter().for_each(|units| values.iter_mut().for_each(|value| *value = units.days(*value)));
        let bounds = |text: &str| match &units {
            Some(units) => units
                .calendar
                .period(text.trim())
                .map(|(start, end)| (start - 1e-6, if end > start { end - 1e-6 } else { end + 1e-6 })),
            None => text
                .trim()
                .parse()
                .ok()
                .map(|value: f64| (value - 1e-7 * value.abs(), value + 1e-7 * value.abs())),
        };
        let (low, high) = range.split_once("..").unwrap_or((range, range));
        let (bounds, is_longitude) =
            (bounds(low).zip(bounds(high)), axis.is_some_and(|axis| axis.degrees() == Some(0)));
        // Longitudes run east from the first to the second, in whichever turn the file has them.
        let holds = |value: f64| match bounds {
            Some(((west, _), (_, east))) if is_longitude => {
                east - west >= 360.0 || (value - west).rem_euclid(360.0) <= (east - west).rem_euclid(360.0)
            }
            Some((a, b)) => (a.0.min(b.0)..=a.1.max(b.1)).contains(&value),
            None => false,
        };
        let picked = Vec::from_iter((0..values.len()).filter(|&at| holds(values[at])));
        match picked.first().zip(picked.last()) {
            Some((first, last)) if last - first + 1 == picked.len() => {
                Ok(Some((dimension.name.clone(), *first as u64..*last as u64 + 1)))
            }
            _ => refuse!(
                "--select {selection} picks no unbroken part of {}; its `{name}` has {} values, which start: {}",
                self.input.name,
                values.len(),
                listed(values.iter().take(12).map(|value| {
                    units.as_ref().map_or(value.to_string(), |units| units.calendar.spell(*value))
                }))
            ),
        }
    }
}
