//! What GDAL records of each band, in the file or beside it, and which of its pixels are masked.

use tiff_reader::{ExtraSample, Ifd, TiffFile};

use super::tags;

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

/// `notes` are those of the `.aux.xml` beside it.
pub(super) fn describe(image: &Ifd, notes: Option<&roxmltree::Document<'_>>) -> Vec<Band> {
    let metadata = roxmltree::Document::parse(tags::text(image, tags::GDAL_METADATA)).ok();
    let band = |band: usize| {
        let item = |role: &str| {
            tags::noted_item(notes, band, role)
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

/// Where the file has a mask, which is zero where there is no data.
#[derive(Clone, Copy)]
pub(super) enum Mask {
    None,
    /// In the image at this place.
    Stored(usize),
    Alpha {
        band: usize,
        /// The most that a pixel can hold, if the image is one whose alpha GDAL takes for a mask.
        opaque: Option<f64>,
    },
}

impl Mask {
    pub(super) fn of(file: &TiffFile, image: &Ifd) -> Self {
        let is_mask = |other: &Ifd| {
            other.tag(SUBFILE_TYPE).and_then(|tag| tag.value.as_u32()) == Some(MASK)
                && (other.width(), other.height()) == (image.width(), image.height())
        };
        if let Some(place) = file.ifds().iter().position(is_mask) {
            return Self::Stored(place);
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
            return Self::None;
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
        Self::Alpha { band, opaque }
    }
}
