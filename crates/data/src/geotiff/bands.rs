//! What GDAL records of each band, in the file or beside it, and which of its pixels are masked.

use tiff_reader::{ExtraSample, Ifd, TiffFile};

use super::{open, samples, tags};
use crate::data_file::DataFile;
use crate::error::Result;

const SUBFILE_TYPE: u16 = 254;
/// The subfile type of a mask at full resolution.
const MASK: u32 = 4;

pub(super) struct Band {
    pub(super) name: String,
    /// As it is written, or empty.
    pub(super) no_data: String,
    pub(super) scale: f64,
    pub(super) offset: f64,
    pub(super) units: Option<String>,
}

pub(super) fn describe(input: &DataFile, image: &Ifd) -> Vec<Band> {
    let metadata = roxmltree::Document::parse(tags::text(image, tags::GDAL_METADATA)).ok();
    let notes =
        std::fs::read_to_string(input.path.with_added_extension("aux.xml")).unwrap_or_default();
    let notes = roxmltree::Document::parse(&notes).ok();
    let band = |band: usize| {
        let item = |role: &str| {
            tags::noted_item(notes.as_ref(), band, role)
                .or_else(|| tags::band_item(metadata.as_ref(), band, role))
        };
        let number = |role: &str, default: f64| {
            item(role)
                .and_then(|text| text.parse().ok())
                .unwrap_or(default)
        };
        Band {
            name: item("description").unwrap_or(format!("band{}", band + 1)),
            no_data: item("nodatavalue")
                .unwrap_or(tags::text(image, tags::GDAL_NO_DATA).trim().to_owned()),
            scale: number("scale", 1.0),
            offset: number("offset", 0.0),
            units: item("unittype"),
        }
    };
    (0..usize::from(image.samples_per_pixel()))
        .map(band)
        .collect()
}

/// Each is zero where there is no data.
pub(super) enum Mask {
    None,
    /// The file's own, or the one beside it.
    Stored(Vec<f64>),
    Alpha {
        values: Vec<f64>,
        band: usize,
        /// The most that a pixel can hold, if the image is one whose alpha GDAL takes for a mask.
        opaque: Option<f64>,
    },
}

impl Mask {
    pub(super) fn read(input: &DataFile, file: &TiffFile, image: &Ifd) -> Result<Self> {
        if let Some(path) =
            Some(input.path.with_added_extension("msk")).filter(|path| path.is_file())
        {
            let beside = open(input, &path)?;
            return samples(
                input,
                &beside,
                beside.ifd(0).map_err(|cause| input.damaged(cause))?,
                0,
            )
            .map(Self::Stored);
        }
        let is_mask = |other: &&Ifd| {
            other.tag(SUBFILE_TYPE).and_then(|tag| tag.value.as_u32()) == Some(MASK)
                && (other.width(), other.height()) == (image.width(), image.height())
        };
        if let Some(mask) = file.ifds().iter().find(is_mask) {
            return samples(input, file, mask, 0).map(Self::Stored);
        }
        let extra = image.extra_samples().unwrap_or_default();
        let bands = usize::from(image.samples_per_pixel());
        let is_alpha = |kind: &ExtraSample| {
            matches!(
                kind,
                ExtraSample::AssociatedAlpha | ExtraSample::UnassociatedAlpha
            )
        };
        let Some(band) = extra
            .iter()
            .rev()
            .position(is_alpha)
            .and_then(|back| bands.checked_sub(back + 1))
        else {
            return Ok(Self::None);
        };
        let is_unsigned = image
            .sample_format()
            .is_ok_and(|format| format.first().is_none_or(|kind| *kind == 1));
        let opaque = match image.bits_per_sample().unwrap_or_default().first() {
            _ if !is_unsigned || ![(1, 2), (3, 4)].contains(&(band, bands)) => None,
            Some(..=8) => Some(u8::MAX.into()),
            Some(..=16) => Some(u16::MAX.into()),
            _ => None,
        };
        Ok(Self::Alpha {
            values: samples(input, file, image, band)?,
            band,
            opaque,
        })
    }

    /// Blanks a band's masked pixels, and counts the transparent ones that stay. As in GDAL, a
    /// no-data value that a pixel can hold takes the place of alpha.
    pub(super) fn apply(&self, place: usize, no_data: &str, pixels: &mut [f64]) -> usize {
        let (values, is_used) = match self {
            Self::Stored(values) => (values, true),
            Self::Alpha {
                values,
                band,
                opaque,
            } if *band != place => {
                let has_no_data = |most: f64| {
                    no_data
                        .parse()
                        .is_ok_and(|code| (0.0..=most).contains(&code))
                };
                (values, opaque.is_some_and(|most| !has_no_data(most)))
            }
            _ => return 0,
        };
        let hidden = pixels
            .iter_mut()
            .zip(values)
            .filter(|(pixel, mask)| **mask == 0.0 && !pixel.is_nan());
        if !is_used {
            return hidden.count();
        }
        hidden.for_each(|(pixel, _)| *pixel = f64::NAN);
        0
    }
}
