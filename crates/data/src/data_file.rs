//! Opening a file or a pipe, and telling its format by its content and not its name.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use fieldwalk_geo::shp;
use flate2::bufread::MultiGzDecoder;
use tempfile::{NamedTempFile, TempPath};
use zip::ZipArchive;

use crate::error::{Error, Result, refuse};
use crate::limits::MOST_BYTES;
use crate::text::GZIP;

/// What starts each text of a JSON sequence.
pub(crate) const RECORD_SEPARATOR: u8 = 0x1e;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Text,
    Workbook,
    Parquet,
    GeoJson,
    Shapefile,
    ZippedShapefile,
    GeoPackage,
    NetCdf,
    GeoTiff,
}

/// Formats that are known only to be refused by name.
const FOREIGN: [(&[u8], &str); 6] = [
    (b"\xfd7zXZ", "packed with xz; unpack it"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd; unpack it"),
    (b"BZh91AY", "packed with bzip2; unpack it"),
    (b"\x0e\x03\x13\x01", "HDF4; convert it to NetCDF"),
    (b"GRIB\0", "GRIB; convert it to NetCDF"),
    (b"\xff\xfe\0\0", "UTF-32 text; save it as UTF-8"),
];

/// Data on disk, where the reader of its format can go through it more than once.
pub(crate) struct DataFile {
    pub(crate) name: String,
    pub(crate) path: PathBuf,
    pub(crate) format: Format,
    /// The one that its path names, as in `city.gpkg:wards`.
    pub(crate) layer: Option<String>,
    pub(crate) has_unsigned_origins: bool,
    /// Holds what came down a pipe, or out of gzip.
    _copy: Option<TempPath>,
}

fn format_of(name: &str, start: &[u8]) -> Result<Format> {
    let is = |marks: &[&[u8]]| marks.iter().any(|mark| start.starts_with(mark));
    if let Some((_, what)) = FOREIGN.iter().find(|(mark, _)| is(&[mark])) {
        refuse!("{name} is {what}");
    }
    let text = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start);
    let text = text
        .strip_prefix(&[RECORD_SEPARATOR])
        .unwrap_or(text)
        .trim_ascii_start();
    Ok(match () {
        () if is(&[b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n"]) => Format::NetCdf,
        () if is(&[b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"]) => Format::GeoTiff,
        () if is(&[b"PK\x03\x04", b"\xd0\xcf\x11\xe0"]) => Format::Workbook,
        () if is(&[shp::MAGIC]) => Format::Shapefile,
        () if is(&[b"SQLite format 3"]) => Format::GeoPackage,
        () if is(&[b"PAR1\x15", b"PARE\x15"]) => Format::Parquet,
        () if text
            .strip_prefix(b"{")
            .is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\"")) =>
        {
            Format::GeoJson
        }
        () => Format::Text,
    })
}

/// The names of an archive's shapefiles, without their ending.
pub(crate) fn zipped_shapefiles(archive: &ZipArchive<File>) -> Vec<String> {
    let stem = |name: &str| {
        let stem = name.strip_suffix(".shp").or(name.strip_suffix(".SHP"))?;
        // macOS adds a namesake of every file.
        (!stem.starts_with("__MACOSX")).then(|| stem.to_owned())
    };
    archive
        .file_names()
        .filter_map(|name| stem(&name.ok()?))
        .collect()
}

/// Splits `FILE:PART` into a file that exists and the part. Any other path is all file.
pub fn split_path(path: &Path) -> (&Path, Option<&str>) {
    let text = path.to_str().filter(|_| !path.exists()).unwrap_or_default();
    let splits = text
        .rmatch_indices(':')
        .map(|(at, _)| (Path::new(&text[..at]), Some(&text[at + 1..])));
    splits
        .into_iter()
        .find(|(file, _)| file.is_file())
        .unwrap_or((path, None))
}

fn temporary_copy(name: &str, content: impl Read) -> Result<TempPath> {
    let failed = |cause| {
        Error(format!(
            "cannot copy {name} to a temporary file: {cause}; check it, and the room in TMPDIR"
        ))
    };
    let mut copy = NamedTempFile::new().map_err(failed)?;
    if io::copy(&mut content.take(MOST_BYTES + 1), &mut copy).map_err(failed)? > MOST_BYTES {
        refuse!(
            "{name} is past the limit of {} GB; use a part of it",
            MOST_BYTES / 1_000_000_000
        );
    }
    Ok(copy.into_temp_path())
}

impl DataFile {
    /// Opens a file, a pipe, or for `-` the standard input.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let (path, layer) = split_path(path);
        let name = if path == "-" {
            "the standard input".to_owned()
        } else {
            path.display().to_string()
        };
        let unopened = |cause: io::Error| Error::unopened(&name, &cause);
        let mut copy = match () {
            () if path == "-" => Some(temporary_copy(&name, io::stdin().lock())?),
            () if path.is_file() || path.is_dir() => None,
            () => Some(temporary_copy(&name, File::open(path).map_err(unopened)?)?),
        };
        let stored = copy.as_deref().unwrap_or(path).to_owned();
        let raw = || File::open(&stored).map(BufReader::new).map_err(unopened);
        let mut start = Vec::new();
        raw()?.take(256).read_to_end(&mut start).map_err(unopened)?;
        let is_packed = start.starts_with(GZIP);
        if is_packed {
            start.clear();
            // A fault shows again when the table is read.
            let _ = MultiGzDecoder::new(raw()?)
                .take(256)
                .read_to_end(&mut start);
        }
        let format = format_of(&name, &start)?;
        if is_packed && format != Format::Text {
            copy = Some(temporary_copy(&name, MultiGzDecoder::new(raw()?))?);
        }
        let path = copy.as_deref().unwrap_or(path).to_owned();
        let archive = || ZipArchive::new(File::open(&path).ok()?).ok();
        let format = match format {
            Format::Workbook
                if archive().is_some_and(|own| !zipped_shapefiles(&own).is_empty()) =>
            {
                Format::ZippedShapefile
            }
            Format::GeoPackage | Format::Workbook => format,
            _ if let Some(layer) = layer => refuse!("{name} has no layers; leave out :{layer}"),
            _ => format,
        };
        Ok(Self {
            path,
            layer: layer.map(String::from),
            name,
            format,
            has_unsigned_origins: false,
            _copy: copy,
        })
    }

    pub(crate) fn reopen(&self) -> Result<File> {
        File::open(&self.path).map_err(|cause| Error::unopened(&self.name, &cause))
    }

    /// An error of a format's library.
    pub(crate) fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        Error(format!(
            "cannot read {}: {cause}; if the file is whole, save it again in a plainer form",
            self.name
        ))
    }
}
