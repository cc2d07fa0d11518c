//! A NetCDF file's variables, and the part of each that is asked for.

use std::cell::RefCell;
use std::io::Read;
use std::ops::Range;

use netcdf_reader::{
    NcDimension, NcFile, NcGroup, NcMetadataMode, NcOpenOptions, NcSliceInfo, NcSliceInfoElem,
    NcType,
};

use super::TimeUnits;
use super::variable::Variable;
use crate::data_file::DataFile;
use crate::error::{Error, Result, refuse};
use crate::limits::check_size;
use crate::names::listed;
use crate::request::Request;
use crate::table::{Missing, Remark};

pub(super) const REMEDY: &str = "take a part with --select NAME=LOW..HIGH";
/// About what a short string takes in memory.
const STRING_BYTES: f64 = 56.0;

pub(super) struct File<'a> {
    pub(super) input: &'a DataFile,
    pub(super) request: &'a Request,
    file: NcFile,
    /// The nearest to `home` first.
    pub(super) variables: Vec<Variable>,
    /// The group that the request is about, if it names a variable.
    pub(super) home: Option<String>,
    /// What reading has turned up so far.
    pub(super) remarks: RefCell<Vec<Remark>>,
    selections: Vec<(NcDimension, Range<u64>)>,
}

fn collect(group: &NcGroup, prefix: &str, variables: &mut Vec<Variable>) {
    let variable = |stored: &netcdf_reader::NcVariable| {
        let mut stored = stored.clone();
        // A dimension of another group may come with its path.
        stored
            .dimensions
            .iter_mut()
            .for_each(|own| own.name = own.name.rsplit('/').next().unwrap_or_default().to_owned());
        Variable {
            path: format!("{prefix}{}", stored.name),
            stored,
        }
    };
    variables.extend(group.variables.iter().map(variable));
    group
        .groups
        .iter()
        .for_each(|inner| collect(inner, &format!("{prefix}{}/", inner.name), variables));
}

/// The last dimension of an array of characters runs along its strings, unless numbers lie along it
/// too.
fn drop_string_lengths(variables: &mut [Variable]) {
    let numeric = variables.iter().filter(|one| one.is_numeric());
    let of_cells = Vec::from_iter(numeric.flat_map(|one| one.stored.dimensions.clone()));
    for one in variables
        .iter_mut()
        .filter(|one| one.stored.dtype == NcType::Char)
    {
        one.stored
            .dimensions
            .pop_if(|last| !of_cells.contains(last));
    }
}

/// An HDF5 superblock gives the file's length, as its third address. The reader would pass over
/// lost attributes.
fn is_cut_short(input: &DataFile) -> Option<bool> {
    let mut file = input.reopen().ok()?;
    let mut start = [0; 52];
    file.read_exact(&mut start)
        .ok()
        .filter(|()| start.starts_with(b"\x89HDF"))?;
    let (address_size, first) = if start[8] < 2 {
        (start[13], 24 + 4 * usize::from(start[8]))
    } else {
        (start[9], 12)
    };
    Some(
        address_size == 8
            && u64::from_le_bytes(start[first + 16..first + 24].try_into().ok()?)
                > file.metadata().ok()?.len(),
    )
}

impl<'a> File<'a> {
    pub(super) fn open(input: &'a DataFile, request: &'a Request) -> Result<Self> {
        if is_cut_short(input).unwrap_or(false) {
            refuse!(
                "{} is shorter than its header says; copy or download it again",
                input.name
            );
        }
        let open = |metadata_mode| {
            let file = NcFile::open_with_options(
                &input.path,
                NcOpenOptions {
                    metadata_mode,
                    ..NcOpenOptions::default()
                },
            )?;
            let mut variables = Vec::new();
            collect(file.root_group()?, "", &mut variables);
            Ok::<_, netcdf_reader::Error>((file, variables))
        };
        let (opened, skipped) = match open(NcMetadataMode::Strict) {
            Err(cause) => (open(NcMetadataMode::Lossy), Some(cause.to_string())),
            whole => (whole, None),
        };
        let (file, mut variables) = opened.map_err(|cause| input.damaged(cause))?;
        drop_string_lengths(&mut variables);
        let remarks = RefCell::new(Vec::from_iter(skipped.map(|cause| {
            Remark::Warning(format!(
                "{}: part of its metadata is passed over ({cause}); check the values against \
                 another reader",
                input.name
            ))
        })));
        let mut file = Self {
            input,
            request,
            file,
            variables,
            home: None,
            remarks,
            selections: Vec::new(),
        };
        file.settle_home();
        for selection in &request.selections {
            file.selections.extend(file.select(selection)?);
        }
        Ok(file)
    }

    pub(super) fn window(&self, dimension: &NcDimension) -> Range<u64> {
        self.selections
            .iter()
            .find(|(own, _)| (&own.name, own.size) == (&dimension.name, dimension.size))
            .map_or(0..dimension.size, |(_, window)| window.clone())
    }

    /// Does some `work` on `parts` of what is selected along some dimensions.
    pub(super) fn within<T>(
        &mut self,
        parts: Vec<(NcDimension, Range<usize>)>,
        work: impl FnOnce(&Self) -> T,
    ) -> T {
        let count = parts.len();
        for (dimension, part) in parts {
            let Range { start, end } = self.window(&dimension);
            let [first, last] = [part.start, part.end].map(|own| end.min(start + own as u64));
            self.selections.insert(0, (dimension, first..last));
        }
        let result = work(self);
        self.selections.drain(..count);
        result
    }

    pub(super) fn size(&self, dimension: &NcDimension) -> usize {
        let window = self.window(dimension);
        (window.end - window.start) as usize
    }

    /// Unpacked, with NaN where they are missing. `missing` adds to what the file says.
    pub(super) fn values(&self, variable: &Variable, missing: &Missing) -> Result<Vec<f64>> {
        let name = &variable.path;
        let dimensions = &variable.stored.dimensions;
        let count: f64 = dimensions
            .iter()
            .map(|dimension| self.size(dimension) as f64)
            .product();
        check_size(&self.input.name, count, 8.0 * count, self.request, REMEDY)?;
        if !variable.is_numeric() {
            refuse!(
                "{}: `{name}` holds neither numbers nor text; use another variable",
                self.input.name
            );
        }
        let is_enumeration = matches!(variable.stored.dtype, NcType::Enum { .. });
        if is_enumeration {
            self.check_whole_size(variable)?;
        }
        let slice = |dimension| NcSliceInfoElem::Slice {
            start: self.window(dimension).start,
            end: self.window(dimension).end,
            step: 1,
        };
        let array = match dimensions
            .iter()
            .all(|dimension| self.size(dimension) as u64 == dimension.size)
        {
            _ if is_enumeration => self.file.read_variable_user_defined_with(name, |cell| {
                Ok(cell
                    .enum_value()?
                    .value
                    .as_i128()
                    .map_or(f64::NAN, |code| code as f64))
            }),
            true => self.file.read_variable_as_f64(name),
            false => self.file.read_variable_slice_as_f64(
                name,
                &NcSliceInfo {
                    selections: dimensions.iter().map(slice).collect(),
                },
            ),
        };
        let mut values = array
            .map_err(|cause| self.unreadable(variable, &cause))?
            .into_raw_vec_and_offset()
            .0;
        if let NcType::Enum { members, .. } = &variable.stored.dtype {
            let is_member = |code: f64| {
                members
                    .iter()
                    .any(|member| member.value.as_i128() == Some(code as i128))
            };
            values = self.selected(variable, values)?;
            values
                .iter_mut()
                .filter(|code| !is_member(**code))
                .for_each(|code| *code = f64::NAN);
        }
        if values.len() != count as usize {
            return Err(self.unfilled(variable));
        }
        if variable.unpack(&mut values, missing) {
            self.remarks.borrow_mut().push(Remark::Warning(format!(
                "{}: `{name}` is packed, and its valid range is in floats, which may be in either \
                 units; it is read in those that keep more cells, so check the values, or store \
                 the range in the variable's own type",
                self.input.name
            )));
        }
        Ok(values)
    }

    /// A variable's strings, which are empty where they are missing.
    pub(super) fn strings(&self, variable: &Variable) -> Result<Vec<String>> {
        let count = self.check_whole_size(variable)?;
        let mut strings = self
            .file
            .read_variable_as_strings(&variable.path)
            .map_err(|cause| self.unreadable(variable, &cause))?;
        // The reader joins characters along their last dimension even where each is a cell of its
        // own.
        if variable.stored.dtype == NcType::Char && (1..count).contains(&strings.len()) {
            let width = count / strings.len();
            let letters = strings
                .iter()
                .flat_map(|text| text.chars().chain(std::iter::repeat('\0')).take(width));
            strings = letters.map(String::from).collect();
        }
        let mut strings = self.selected(variable, strings)?;
        strings
            .iter_mut()
            .for_each(|text| text.truncate(text.find('\0').unwrap_or(text.len())));
        let fill = variable.text("_FillValue").unwrap_or_default();
        let code = variable.text("missing_value");
        // The fill of characters is one character, repeated.
        let is_missing =
            |text: &str| text.split(&fill).all(str::is_empty) || Some(text) == code.as_deref();
        strings
            .iter_mut()
            .filter(|text| is_missing(text.trim()))
            .for_each(String::clear);
        Ok(strings)
    }

    /// The cells of a variable that has to be read whole.
    fn check_whole_size(&self, variable: &Variable) -> Result<usize> {
        let count: f64 = variable
            .stored
            .dimensions
            .iter()
            .map(|dimension| dimension.size as f64)
            .product();
        let bytes = if variable.is_text() {
            STRING_BYTES
        } else {
            8.0
        };
        check_size(
            &self.input.name,
            count,
            bytes * count,
            self.request,
            "cut the file down first",
        )?;
        Ok(count as usize)
    }

    /// Of all a variable's cells, those that are asked for.
    fn selected<T>(&self, variable: &Variable, mut cells: Vec<T>) -> Result<Vec<T>> {
        if cells.len() != self.check_whole_size(variable)? {
            return Err(self.unfilled(variable));
        }
        let windows = Vec::from_iter(
            variable
                .stored
                .dimensions
                .iter()
                .map(|own| (own.size, self.window(own))),
        );
        let step = |rest: u64, (size, window): &(u64, Range<u64>)| {
            window.contains(&(rest % size)).then_some(rest / size)
        };
        let mut places = 0..;
        cells.retain(|_| {
            places
                .next()
                .and_then(|place| windows.iter().rev().try_fold(place, step))
                .is_some()
        });
        Ok(cells)
    }

    fn unfilled(&self, variable: &Variable) -> Error {
        self.input.damaged(format_args!(
            "`{}` does not fill its dimensions",
            variable.path
        ))
    }

    fn unreadable(&self, variable: &Variable, cause: &netcdf_reader::Error) -> Error {
        let advice = match cause.to_string().contains("filter") {
            true => " (of compressions only deflate is read, which `nccopy -d1` gives)",
            false => "",
        };
        self.input
            .damaged(format_args!("`{}`: {cause}{advice}", variable.path))
    }

    pub(super) fn time_units(&self, variable: &Variable) -> Option<TimeUnits> {
        let units = variable.text("units")?;
        let units = if self.input.has_unsigned_origins {
            units.replace(" since -", " since ")
        } else {
            units
        };
        TimeUnits::parse(
            &units,
            &variable.text("calendar").unwrap_or("standard".into()),
        )
    }

    /// An axis in single precision reads as the decimals that were meant, 0.1 and not
    /// 0.10000000149.
    pub(super) fn coordinate_values(&self, variable: &Variable) -> Result<Vec<f64>> {
        let mut values = self.values(variable, &Missing::new(&Request::default()))?;
        if variable.is_axis() && variable.is_single_precision() {
            values
                .iter_mut()
                .for_each(|value| *value = (*value as f32).to_string().parse().unwrap_or(*value));
        }
        Ok(values)
    }

    /// The indices that `NAME=VALUE` or `NAME=LOW..HIGH` picks. New data need not have the
    /// dimension.
    fn select(&self, selection: &str) -> Result<Option<(NcDimension, Range<u64>)>> {
        let Some((name, range)) = selection
            .split_once('=')
            .map(|(name, range)| (name.trim(), range))
        else {
            refuse!(
                "--select \"{selection}\" needs a dimension and a value, as in level=850 or \
                 lat=30..60"
            )
        };
        let dimensions = || self.variables.iter().flat_map(|one| &one.stored.dimensions);
        let is_named = |dimension: &&NcDimension| {
            dimension.name.eq_ignore_ascii_case(name)
                || name.contains('/')
                    && self
                        .axis_of(dimension)
                        .is_some_and(|axis| axis.path == name.trim_start_matches('/'))
        };
        let Some(dimension) = dimensions().find(is_named) else {
            let names = std::collections::BTreeSet::from_iter(
                dimensions().map(|dimension| &dimension.name),
            );
            return if self.request.is_training && !self.request.shares_selections {
                refuse!(
                    "{} has no dimension `{name}`; give --select one of: {}",
                    self.input.name,
                    listed(names)
                )
            } else {
                Ok(None)
            };
        };
        if self
            .selections
            .iter()
            .any(|(other, _)| other.name == dimension.name)
        {
            refuse!("--select names `{name}` twice; give it one value, or LOW..HIGH");
        }
        check_size(
            &self.input.name,
            dimension.size as f64,
            8.0 * dimension.size as f64,
            self.request,
            "use a smaller file",
        )?;
        let axis = self.axis_of(dimension);
        let indices = || Ok((0..dimension.size).map(|index| index as f64).collect());
        let mut values = axis.map_or_else(indices, |axis| self.coordinate_values(axis))?;
        let units = axis.and_then(|axis| self.time_units(axis));
        units.iter().for_each(|units| {
            values
                .iter_mut()
                .for_each(|value| *value = units.days(*value))
        });
        let bounds = |text: &str| match &units {
            Some(units) => units.calendar.period(text.trim()).map(|(start, end)| {
                (
                    start - 1e-6,
                    if end > start { end - 1e-6 } else { end + 1e-6 },
                )
            }),
            None => text
                .trim()
                .parse()
                .ok()
                .map(|value: f64| (value - 1e-7 * value.abs(), value + 1e-7 * value.abs())),
        };
        let (low, high) = range.split_once("..").unwrap_or((range, range));
        let bounds = bounds(low).zip(bounds(high));
        let is_longitude = axis.is_some_and(|axis| axis.degrees() == Some(0));
        // Longitudes run east from the first to the second, in whichever turn the file has them.
        let holds = |value: f64| match bounds {
            Some(((west, _), (_, east))) if is_longitude => {
                east - west >= 360.0
                    || (value - west).rem_euclid(360.0) <= (east - west).rem_euclid(360.0)
            }
            Some((a, b)) => (a.0.min(b.0)..=a.1.max(b.1)).contains(&value),
            None => false,
        };
        let picked = Vec::from_iter((0..values.len()).filter(|&at| holds(values[at])));
        match picked.first().zip(picked.last()) {
            Some((first, last)) if last - first + 1 == picked.len() => {
                Ok(Some((dimension.clone(), *first as u64..*last as u64 + 1)))
            }
            _ => refuse!(
                "--select {selection} picks no unbroken part of {}; its `{name}` has {} values, \
                 which start: {}",
                self.input.name,
                values.len(),
                listed(values.iter().take(12).map(|value| {
                    units
                        .as_ref()
                        .map_or(value.to_string(), |units| units.calendar.spell(*value))
                }))
            ),
        }
    }
}
