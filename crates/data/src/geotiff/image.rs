//! An open GeoTIFF: where it lies, and any window of its bands.

use std::ops::Range;
use std::path::Path;

use fieldwalk_geo::Crs;
use tiff_reader::{Ifd, OpenOptions, TiffFile};

use super::bands::{self, Band, Mask};
use super::tags;
use crate::data_file::DataFile;
use crate::error::{Result, refuse};
use crate::names::{find, folded};
use crate::raster::{Affine, GeoTransform};
use crate::request::Request;
use crate::table::Missing;

const PHOTOMETRIC: u16 = 262;
const PALETTE: u32 = 3;

/// Some pixels.
#[derive(Clone)]
pub(crate) struct Window {
    pub(crate) columns: Range<usize>,
    pub(crate) rows: Range<usize>,
}

pub(crate) struct Image {
    file: TiffFile,
    /// The mask beside it.
    beside: Option<TiffFile>,
    mask: Mask,
    pub(crate) width: usize,
    pub(crate) height: usize,
    /// The width and height of a tile or a strip.
    pub(crate) block: [usize; 2],
    /// Whether GDAL left any of those out, for holding only no-data.
    absent_blocks: Vec<bool>,
    pub(crate) transform: Option<GeoTransform>,
    pub(crate) crs: Option<Crs>,
    pub(super) bands: Vec<Band>,
    /// Whether it has a palette, or names for its values.
    pub(crate) has_classes: bool,
}

fn open(input: &DataFile, path: &Path) -> Result<TiffFile> {
    let options = OpenOptions {
        decode_output_bytes: 1 << 34,
        block_cache_bytes: 1 << 23,
        ..OpenOptions::default()
    };
    TiffFile::open_with_options(path, options).map_err(|cause| input.damaged(cause))
}

fn numbers<const N: usize>(text: &str) -> Option<[f64; N]> {
    let words = text.split(|letter: char| letter == ',' || letter.is_whitespace());
    let numbers = words
        .filter(|word| !word.is_empty())
        .map(|word| word.parse().ok());
    numbers.collect::<Option<Vec<f64>>>()?.try_into().ok()
}

fn of_coefficients([x, x_column, x_row, y, y_column, y_row]: [f64; 6]) -> GeoTransform {
    let affine = |origin, per_column, per_row| Affine {
        origin,
        per_column,
        per_row,
    };
    GeoTransform {
        x: affine(x, x_column, x_row),
        y: affine(y, y_column, y_row),
    }
}

/// From the six lines of a `.tfw` beside the file, which place the first pixel's centre.
fn world_file(input: &DataFile) -> Option<GeoTransform> {
    let endings = ["tfw", "tifw", "tiffw", "wld"].into_iter();
    let text = endings
        .flat_map(|ending| [ending.to_owned(), ending.to_uppercase()])
        .find_map(|ending| std::fs::read_to_string(input.path.with_extension(ending)).ok())?;
    let [x_column, y_column, x_row, y_row, x, y] = numbers(&text)?;
    Some(of_coefficients([x, x_column, x_row, y, y_column, y_row]).shifted(-0.5))
}

/// A band's stored numbers.
fn samples(
    input: &DataFile,
    file: &TiffFile,
    image: usize,
    band: usize,
    window: &Window,
) -> Result<Vec<f64>> {
    fn widened<const N: usize, T: Into<f64>>(
        bytes: &[u8],
        convert: impl Fn([u8; N]) -> T,
    ) -> Vec<f64> {
        let samples = bytes.as_chunks().0.iter();
        samples.map(|sample| convert(*sample).into()).collect()
    }
    let image = file.ifd(image).map_err(|cause| input.damaged(cause))?;
    let format = image
        .sample_format()
        .map_err(|cause| input.damaged(cause))?;
    if format.contains(&3) && image.bits_per_sample().is_ok_and(|bits| bits.contains(&16)) {
        refuse!(
            "{} has half-precision pixels; convert it to Float32",
            input.name
        );
    }
    let Window { columns, rows } = window;
    let [top, left, height, width] = [rows.start, columns.start, rows.len(), columns.len()];
    // The library picks a band out a sample at a time, even where it is the only one.
    let bytes = match image.samples_per_pixel() {
        1 => file.read_window_bytes_from_ifd(image, top, left, height, width),
        _ => file.read_band_window_bytes_from_ifd(image, band, top, left, height, width),
    };
    let bytes = bytes.map_err(|cause| input.damaged(cause))?;
    Ok(
        match (
            format.first().unwrap_or(&1),
            bytes.len() / (rows.len() * columns.len()),
        ) {
            (1, 1) => widened(&bytes, u8::from_ne_bytes),
            (1, 2) => widened(&bytes, u16::from_ne_bytes),
            (1, 4) => widened(&bytes, u32::from_ne_bytes),
            (1, 8) => widened(&bytes, |sample| u64::from_ne_bytes(sample) as f64),
            (2, 1) => widened(&bytes, i8::from_ne_bytes),
            (2, 2) => widened(&bytes, i16::from_ne_bytes),
            (2, 4) => widened(&bytes, i32::from_ne_bytes),
            (2, 8) => widened(&bytes, |sample| i64::from_ne_bytes(sample) as f64),
            (3, 4) => widened(&bytes, f32::from_ne_bytes),
            (3, 8) => widened(&bytes, f64::from_ne_bytes),
            _ => refuse!("{} has complex pixels; convert it to Float32", input.name),
        },
    )
}

/// From 0, for `band2`, `band_2` or `b2`.
pub(super) fn numbered_band(name: &str) -> Option<usize> {
    let name = folded(name);
    let number = name.strip_prefix("band").or(name.strip_prefix('b'))?;
    (number
        .trim_start_matches(['_', ' '])
        .parse::<usize>()
        .ok()?)
    .checked_sub(1)
}

fn block_of(image: &Ifd) -> [usize; 2] {
    [
        image.tile_width().unwrap_or(image.width()),
        image
            .tile_height()
            .unwrap_or(image.rows_per_strip().min(image.height())),
    ]
    .map(|length| length.max(1) as usize)
}

impl Image {
    /// As in GDAL, the `.aux.xml` beside it overrules its own tags, and those a world file.
    pub(crate) fn open(input: &DataFile) -> Result<Self> {
        let file = open(input, &input.path)?;
        let image = file.ifd(0).map_err(|cause| input.damaged(cause))?;
        let notes = std::fs::read_to_string(input.path.with_added_extension("aux.xml"));
        let notes = notes.unwrap_or_default();
        let notes = roxmltree::Document::parse(&notes).ok();
        let noted = |name: &str| {
            let mut items = notes.as_ref()?.root_element().children();
            items.find(|item| item.has_tag_name(name))?.text()
        };
        let keys = tags::read_keys(image);
        let transform = match (
            noted("GeoTransform").and_then(numbers),
            tags::read_transform(image, &keys),
        ) {
            (Some(coefficients), _) => Some(of_coefficients(coefficients)),
            (_, Ok(own)) => own.or_else(|| world_file(input)),
            _ => refuse!(
                "{} is placed by ground control points; warp it to a regular grid first",
                input.name
            ),
        };
        let beside = Some(input.path.with_added_extension("msk")).filter(|path| path.is_file());
        let sizes = image.tile_byte_counts().or(image.strip_byte_counts());
        let sizes = sizes.filter(|sizes| sizes.contains(&0)).unwrap_or_default();
        let has_palette =
            image.tag(PHOTOMETRIC).and_then(|tag| tag.value.as_u32()) == Some(PALETTE);
        let mut noted_items = notes.iter().flat_map(|notes| notes.descendants());
        Ok(Self {
            beside: beside.map(|path| open(input, &path)).transpose()?,
            mask: Mask::of(&file, image),
            width: image.width() as usize,
            height: image.height() as usize,
            block: block_of(image),
            absent_blocks: sizes.iter().map(|size| *size == 0).collect(),
            transform,
            crs: noted("SRS").and_then(Crs::parse).or(Crs::of_keys(keys)),
            bands: bands::describe(image, notes.as_ref()),
            has_classes: has_palette || noted_items.any(|item| item.has_tag_name("CategoryNames")),
            file,
        })
    }

    pub(crate) fn band_names(&self) -> Vec<String> {
        self.bands.iter().map(|band| band.name.clone()).collect()
    }

    pub(crate) fn units(&self, band: usize) -> Option<String> {
        self.bands[band].units.clone()
    }

    /// The band with a description, or with a name such as `band2`.
    pub(crate) fn band(
        &self,
        input: &DataFile,
        name: &str,
        request: &Request,
    ) -> Result<Option<usize>> {
        let numbered = numbered_band(name).filter(|band| *band < self.bands.len());
        Ok(find(&input.name, &self.band_names(), name, request)?.or(numbered))
    }

    /// The decoder reads them as zeros.
    fn mask_absent_blocks(&self, band: usize, window: &Window, values: &mut [f64]) {
        let [block_width, block_height] = self.block;
        let across = self.width.div_ceil(block_width);
        let is_planar = self
            .file
            .ifd(0)
            .is_ok_and(|own| own.planar_configuration() == 2);
        let first = usize::from(is_planar) * band * across * self.height.div_ceil(block_height);
        for (row, values) in window
            .rows
            .clone()
            .zip(values.chunks_mut(window.columns.len()))
        {
            for (column, value) in window.columns.clone().zip(values) {
                let block = first + row / block_height * across + column / block_width;
                if self.absent_blocks.get(block) == Some(&true) {
                    *value = f64::NAN;
                }
            }
        }
    }

    /// A band's values, with NaN where it has none, and the count of transparent pixels that stay.
    /// `missing` adds to what the file says.
    pub(crate) fn read(
        &self,
        input: &DataFile,
        band: usize,
        window: &Window,
        missing: &[String],
    ) -> Result<(Vec<f64>, usize)> {
        let Band {
            no_data,
            scale,
            offset,
            ..
        } = &self.bands[band];
        // The lowest and highest floats are often written with too few digits.
        let is_extreme = |value: &f64| (value.abs() / f64::from(f32::MAX) - 1.0).abs() < 1e-5;
        let extreme = no_data.parse().ok().filter(is_extreme);
        let extreme = extreme.map(|value| f64::from(f32::MAX).copysign(value).to_string());
        let missing = Missing::new(&Request {
            missing: (missing.iter().chain([no_data]).cloned().chain(extreme)).collect(),
            ..Request::default()
        });
        let mut values = samples(input, &self.file, 0, band, window)?;
        if !no_data.is_empty() && !self.absent_blocks.is_empty() {
            self.mask_absent_blocks(band, window, &mut values);
        }
        missing.mask_all(&mut values);
        if (*scale, *offset) != (1.0, 0.0) {
            values
                .iter_mut()
                .for_each(|value| *value = *value * scale + offset);
        }
        let (file, image, mask_band, is_used) = match (&self.beside, self.mask) {
            (Some(beside), _) => (beside, 0, 0, true),
            (_, Mask::Stored(image)) => (&self.file, image, 0, true),
            (
                _,
                Mask::Alpha {
                    band: alpha,
                    opaque,
                },
            ) if alpha != band => {
                // As in GDAL, a no-data value that a pixel can hold takes the place of alpha.
                let has_no_data = |most: f64| {
                    no_data
                        .parse()
                        .is_ok_and(|code| (0.0..=most).contains(&code))
                };
                (
                    &self.file,
                    0,
                    alpha,
                    opaque.is_some_and(|most| !has_no_data(most)),
                )
            }
            _ => return Ok((values, 0)),
        };
        let mask = samples(input, file, image, mask_band, window)?;
        let hidden =
            (values.iter_mut().zip(mask)).filter(|(value, mask)| *mask == 0.0 && !value.is_nan());
        let transparent = match is_used {
            true => {
                hidden.for_each(|(value, _)| *value = f64::NAN);
                0
            }
            false => hidden.count(),
        };
        Ok((values, transparent))
    }
}
