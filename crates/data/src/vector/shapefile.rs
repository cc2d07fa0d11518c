//! Shapefiles: a `.shp` with the files beside it, in a folder or in a zip archive.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, WINDOWS_1252};
use fieldwalk_geo::{Crs, dbf, shp};
use zip::ZipArchive;

use super::features::{Features, choose_layer};
use crate::data_file::{DataFile, Format, zipped_shapefiles};
use crate::error::{Error, Result, refuse};
use crate::limits::{MOST_PART_BYTES, check_size};
use crate::names::{excerpt, find};
use crate::request::Request;
use crate::table::{Cells, Column, Declared, Remark, Table};

/// The files of one shapefile.
struct Parts<'a> {
    input: &'a DataFile,
    request: &'a Request,
    /// With the name in it that the parts share.
    archive: Option<(ZipArchive<File>, String)>,
}

impl<'a> Parts<'a> {
    fn open(input: &'a DataFile, request: &'a Request) -> Result<Self> {
        let mut parts = Self {
            input,
            request,
            archive: None,
        };
        if input.format == Format::ZippedShapefile {
            let archive = ZipArchive::new(input.reopen()?).map_err(|cause| input.damaged(cause))?;
            let mut stems = zipped_shapefiles(&archive);
            let layer = |stem: &String| stem.rsplit('/').next().unwrap_or_default().to_owned();
            let layers = Vec::from_iter(stems.iter().map(layer));
            let stem = stems.swap_remove(choose_layer(input, request, &layers, |_| true)?);
            parts.archive = Some((archive, stem));
        }
        Ok(parts)
    }

    /// The one with an `ending`, in either case.
    fn read(&mut self, ending: &str) -> Result<Option<Vec<u8>>> {
        let input = self.input;
        let endings = [ending.to_owned(), ending.to_uppercase()];
        let (size, content): (u64, Box<dyn Read + '_>) = match &mut self.archive {
            Some((archive, stem)) => {
                let place = |own: &String| archive.index_for_name(&format!("{stem}.{own}"));
                let Some(place) = endings.iter().find_map(place) else {
                    return Ok(None);
                };
                let entry = archive
                    .by_index(place)
                    .map_err(|cause| input.damaged(cause))?;
                (entry.size(), Box::new(entry))
            }
            None => {
                let beside = endings.map(|own| input.path.with_extension(own));
                let own = (ending == "shp").then_some(&input.path);
                let Some(path) = beside.iter().chain(own).find(|path| path.is_file()) else {
                    return Ok(None);
                };
                let unopened = |cause| Error::unopened(&path.display().to_string(), &cause);
                let file = File::open(path).map_err(unopened)?;
                (file.metadata().map_err(unopened)?.len(), Box::new(file))
            }
        };
        if size > MOST_PART_BYTES {
            refuse!(
                "{}: its .{ending} is past the limit of {} GB; save it as GeoPackage",
                input.name,
                MOST_PART_BYTES / 1_000_000_000
            );
        }
        check_size(
            &input.name,
            size as f64 / 100.0,
            size as f64,
            self.request,
            "use a part of it",
        )?;
        let mut bytes = Vec::new();
        // One byte more lets an archive reach its checksum.
        let read = content.take(size + 1).read_to_end(&mut bytes);
        read.map_err(|cause| input.damaged(cause))?;
        Ok(Some(bytes))
    }
}

/// From a `.cpg`, which may have a label, or a Windows code page with a word before it.
fn encoding_named(label: &str) -> Option<&'static Encoding> {
    let number = label.trim_start_matches(|letter: char| !letter.is_ascii_digit());
    let by_number = match number {
        "65001" => "utf-8".to_owned(),
        "932" => "shift_jis".to_owned(),
        "936" => "gbk".to_owned(),
        "949" => "euc-kr".to_owned(),
        "950" => "big5".to_owned(),
        "866" => "ibm866".to_owned(),
        _ if let Some(part) = number.strip_prefix("8859") => {
            format!("iso-8859-{}", part.trim_start_matches(['-', '_']))
        }
        _ => format!("windows-{number}"),
    };
    let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    find(label).or_else(|| find(&by_number))
}

/// The code page of a table's language driver, where it says more than "Western".
fn code_page(language: u8) -> Option<&'static str> {
    Some(match language {
        0x13 | 0x7b => "932",
        0x4d | 0x7a => "936",
        0x4e | 0x79 => "949",
        0x4f | 0x78 => "950",
        0x26 | 0x65 => "866",
        0x50 | 0x7c => "874",
        0x7d => "1255",
        0x7e => "1256",
        0xc8 => "1250",
        0xc9 => "1251",
        0xca => "1254",
        0xcb => "1253",
        0xcc => "1257",
        _ => return None,
    })
}

/// Text with no stated encoding is UTF-8 if it can be.
fn decoded(bytes: &[u8], encoding: Option<&'static Encoding>) -> String {
    match (encoding, str::from_utf8(bytes)) {
        (None, Ok(text)) => text.to_owned(),
        _ => (encoding
            .unwrap_or(WINDOWS_1252)
            .decode_without_bom_handling(bytes)
            .0)
            .into_owned(),
    }
}

/// As other tables spell it.
fn spelt(kind: u8, cell: String) -> String {
    match (kind, cell.as_bytes()) {
        (b'N' | b'F', [b'*', ..]) | (b'D', b"00000000") | (b'L', b"?") => String::new(),
        (b'L', [b'T' | b't' | b'Y' | b'y']) => "TRUE".to_owned(),
        (b'L', [b'F' | b'f' | b'N' | b'n']) => "FALSE".to_owned(),
        (b'D', digits) if digits.len() == 8 && cell.is_ascii() => {
            format!("{}-{}-{}", &cell[..4], &cell[4..6], &cell[6..])
        }
        _ => cell,
    }
}

fn tabulate(parts: &mut Parts<'_>, records: &dbf::Table<'_>, rows: &[usize]) -> Result<Table> {
    let Parts { input, request, .. } = *parts;
    let stated = parts
        .read("cpg")?
        .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let label = (request.encoding.as_deref().or(stated.as_deref()))
        .map(|label| label.trim().trim_start_matches('\u{feff}'))
        .filter(|label| !label.is_empty())
        .or(code_page(records.language));
    let encoding = label.and_then(encoding_named);
    let header = Vec::from_iter(records.fields.iter().map(|own| decoded(own.name, encoding)));
    let mut columns = Vec::new();
    let mut is_plain = true;
    for name in request.distinct_columns() {
        let Some(place) = find(&input.name, &header, name, request)? else {
            continue;
        };
        let field = &records.fields[place];
        if !b"CNFDL".contains(&field.kind) {
            refuse!(
                "{}: `{name}` is not text, a number, a date or a truth value; save the layer as \
                 GeoPackage",
                input.name
            );
        }
        is_plain &= rows.iter().all(|&row| records.cell(row, field).is_ascii());
        let cell = |&row: &usize| spelt(field.kind, decoded(records.cell(row, field), encoding));
        let number = |cell: String| {
            if cell.is_empty() {
                Some(f64::NAN)
            } else {
                cell.parse().ok()
            }
        };
        let numbers = || {
            rows.iter()
                .map(cell)
                .map(number)
                .collect::<Option<Vec<f64>>>()
        };
        let texts = || Cells::Text(rows.iter().map(cell).collect());
        columns.push(match field.kind {
            b'N' | b'F' => Column::new(name, numbers().map_or_else(texts, Cells::Numbers)),
            _ => Column::new(name, texts()).declared(Declared::Strings),
        });
    }
    let mut table = Table::empty(&input.name, header, rows.len(), request);
    if let Some(label) = label.filter(|_| encoding.is_none() && !is_plain) {
        table.remarks.push(Remark::Warning(format!(
            "{}: its encoding, {}, is unknown, so letters beyond ASCII may be wrong; name one with \
             --encoding",
            input.name,
            excerpt(label)
        )));
    }
    table.with_typed(columns, request)
}

pub(crate) fn read(input: &DataFile, request: &Request) -> Result<Features> {
    let name = &input.name;
    let damaged = |part: &str, fault: String| {
        Error(format!(
            "cannot read the {part} of {name}: {fault}; copy or export it again"
        ))
    };
    let mut parts = Parts::open(input, request)?;
    let geometry = parts.read("shp")?.unwrap_or_default();
    let mut shapes = shp::read(&geometry, parts.read("shx")?.as_deref())
        .map_err(|fault| damaged("shapes", fault))?;
    drop(geometry);
    let mut table = Table::empty(name, Vec::new(), shapes.len(), request);
    if let Some(bytes) = parts.read("dbf")? {
        let records = dbf::Table::read(&bytes).map_err(|fault| damaged(".dbf", fault))?;
        if records.rows() != shapes.len() {
            let fault = format!("it has {} rows for {} shapes", records.rows(), shapes.len());
            return Err(damaged(".dbf", fault));
        }
        let rows = Vec::from_iter((0..shapes.len()).filter(|&row| !records.is_deleted(row)));
        shapes = rows
            .iter()
            .map(|&row| std::mem::take(&mut shapes[row]))
            .collect();
        table = tabulate(&mut parts, &records, &rows)?;
    } else if !request.response.is_empty() && request.is_training {
        let stem = Path::new(name).with_extension("dbf");
        refuse!(
            "{name} has no attributes; keep {} beside it",
            stem.display()
        );
    }
    let text = parts.read("prj")?.map(|bytes| decoded(&bytes, None));
    let crs = text.and_then(|text| Crs::parse(&text));
    Ok(Features::new(table, shapes, crs))
}
