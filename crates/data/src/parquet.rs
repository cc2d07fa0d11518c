//! Parquet's flat columns.

use std::fs::File;

use chrono::DateTime;
use half::f16;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as Parquet};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};
use serde_json::Value;

use crate::data_file::DataFile;
use crate::error::{Result, refuse};
use crate::limits::check_size;
use crate::names::find;
use crate::request::Request;
use crate::table::{Cells, Column, Declared, Table, Texts};

pub(crate) const BATCH: usize = 1 << 16;

enum Cell {
    Number(f64),
    Text(String),
}

pub(crate) struct ParquetFile {
    pub(crate) file: SerializedFileReader<File>,
    /// The path of each leaf column.
    pub(crate) header: Vec<String>,
}

impl ParquetFile {
    pub(crate) fn open(input: &DataFile) -> Result<Self> {
        let file =
            SerializedFileReader::new(input.reopen()?).map_err(|cause| input.damaged(cause))?;
        let columns = file.metadata().file_metadata().schema_descr().columns();
        let header = columns.iter().map(|own| own.path().string()).collect();
        Ok(Self { file, header })
    }

    /// What its metadata has under a `key`.
    pub(crate) fn json(&self, key: &str) -> Option<Value> {
        let entries = self.file.metadata().file_metadata().key_value_metadata()?;
        let entry = entries.iter().find(|entry| entry.key == key)?;
        serde_json::from_str(entry.value.as_ref()?).ok()
    }

    pub(crate) fn schema(&self, place: usize) -> ColumnDescPtr {
        self.file
            .metadata()
            .file_metadata()
            .schema_descr()
            .column(place)
    }

    /// The columns that pandas had as categories, which Parquet has no type for.
    fn categorical(&self) -> Vec<String> {
        let pandas = self.json("pandas").unwrap_or_default();
        (pandas["columns"].as_array().into_iter().flatten())
            .filter(|column| column["pandas_type"] == "categorical")
            .filter_map(|column| Some(column["field_name"].as_str()?.to_owned()))
            .collect()
    }

    fn cells(&self, place: usize) -> Parquet<Cells> {
        let schema = self.schema(place);
        let mut cells = Cells::Numbers(Vec::new());
        if schema.max_rep_level() > 0 {
            return Err(ParquetError::General(format!(
                "`{}` holds lists",
                schema.path().string()
            )));
        }
        let cells_so_far = &mut cells;
        let defined = schema.max_def_level();
        let bytes = |bytes: &[u8]| from_bytes(&schema, bytes);
        for group in 0..self.file.num_row_groups() {
            match self.file.get_row_group(group)?.get_column_reader(place)? {
                ColumnReader::BoolColumnReader(reader) => {
                    append(reader, defined, cells_so_far, &|value| {
                        Some(Cell::Text(if *value { "TRUE" } else { "FALSE" }.into()))
                    })
                }
                ColumnReader::Int32ColumnReader(reader) => {
                    append(reader, defined, cells_so_far, &|value| {
                        from_integer(&schema, (*value).into())
                    })
                }
                ColumnReader::Int64ColumnReader(reader) => {
                    append(reader, defined, cells_so_far, &|value| {
                        from_integer(&schema, (*value).into())
                    })
                }
                ColumnReader::Int96ColumnReader(reader) => {
                    append(reader, defined, cells_so_far, &|value| {
                        timestamp(value.to_micros().into())
                    })
                }
                ColumnReader::FloatColumnReader(reader) => {
                    append(reader, defined, cells_so_far, &|value| {
                        Some(Cell::Number((*value).into()))
                    })
                }
                ColumnReader::DoubleColumnReader(reader) => {
                    append(reader, defined, cells_so_far, &|value| {
                        Some(Cell::Number(*value))
                    })
                }
                ColumnReader::ByteArrayColumnReader(reader) => {
                    append(reader, defined, cells_so_far, &|value| bytes(value.data()))
                }
                ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                    append(reader, defined, cells_so_far, &|value| bytes(value.data()))
                }
            }
            .map_err(|cause| {
                ParquetError::General(format!("`{}`: {cause}", schema.path().string()))
            })?;
        }
        Ok(cells)
    }
}

/// Reads one row group's part of a column. A value's definition level is `defined` unless it is
/// null.
fn append<T: DataType>(
    mut reader: ColumnReaderImpl<T>,
    defined: i16,
    cells: &mut Cells,
    convert: &dyn Fn(&T::T) -> Option<Cell>,
) -> Parquet<()> {
    loop {
        let mut levels = Vec::new();
        let mut values = Vec::new();
        let (rows, ..) = reader.read_records(BATCH, Some(&mut levels), None, &mut values)?;
        if rows == 0 {
            return Ok(());
        }
        let mut values = values.iter();
        // A column that cannot be null has no levels.
        levels.resize(rows, defined);
        for level in levels {
            let value = if level == defined {
                values.next()
            } else {
                None
            };
            let unusable =
                || ParquetError::General("a value is not a number, text or a date".into());
            match (
                &mut *cells,
                value
                    .map(|value| convert(value).ok_or_else(unusable))
                    .transpose()?,
            ) {
                (Cells::Numbers(numbers), Some(Cell::Number(value))) => numbers.push(value),
                (Cells::Numbers(numbers), None) => numbers.push(f64::NAN),
                // A column has one type, so the rows before its first text were null.
                (Cells::Numbers(nulls), Some(Cell::Text(text))) => {
                    *cells = Cells::Text(Texts::from_iter(nulls.iter().map(|_| "").chain([&*text])))
                }
                (Cells::Text(texts), Some(Cell::Text(text))) => texts.push(&text),
                (Cells::Text(texts), _) => texts.push(""),
            }
        }
    }
}

fn timestamp(microseconds: i128) -> Option<Cell> {
    let moment = DateTime::from_timestamp_micros(microseconds.try_into().ok()?)?
        .naive_utc()
        .to_string();
    Some(Cell::Text(moment.trim_end_matches(" 00:00:00").to_owned()))
}

fn from_integer(schema: &ColumnDescriptor, value: i128) -> Option<Cell> {
    match (schema.logical_type_ref(), schema.converted_type()) {
        (Some(LogicalType::Timestamp(kind)), _) if kind.unit == TimeUnit::NANOS => {
            timestamp(value.div_euclid(1000))
        }
        (Some(LogicalType::Timestamp(kind)), _) if kind.unit == TimeUnit::MICROS => {
            timestamp(value)
        }
        (Some(LogicalType::Timestamp(_)), _) | (_, ConvertedType::TIMESTAMP_MILLIS) => {
            timestamp(value * 1000)
        }
        (_, ConvertedType::TIMESTAMP_MICROS) => timestamp(value),
        (_, ConvertedType::DATE) => timestamp(value * 86_400_000_000),
        // Through text, to round once, as a CSV of it would be.
        (_, ConvertedType::DECIMAL) => format!("{value}e{}", -schema.type_scale())
            .parse()
            .ok()
            .map(Cell::Number),
        (_, ConvertedType::UINT_32) => Some(Cell::Number(f64::from(value as u32))),
        (_, ConvertedType::UINT_64) => Some(Cell::Number(value as u64 as f64)),
        _ => Some(Cell::Number(value as f64)),
    }
}

fn from_bytes(schema: &ColumnDescriptor, bytes: &[u8]) -> Option<Cell> {
    if schema.converted_type() == ConvertedType::DECIMAL {
        // Two's complement, with the highest byte first.
        let sign = if bytes.first()? & 0x80 == 0 { 0 } else { -1 };
        return from_integer(
            schema,
            bytes.iter().try_fold(sign, |value: i128, byte| {
                Some(value.checked_mul(256)? + i128::from(*byte))
            })?,
        );
    }
    if schema.logical_type_ref() == Some(&LogicalType::Float16) {
        return Some(Cell::Number(
            f16::from_le_bytes(bytes.try_into().ok()?).into(),
        ));
    }
    str::from_utf8(bytes)
        .ok()
        .map(|text| Cell::Text(text.to_owned()))
}

impl ParquetFile {
    pub(crate) fn table(&self, input: &DataFile, request: &Request) -> Result<Table> {
        let mut columns = Vec::new();
        let rows = self.file.metadata().file_metadata().num_rows().max(0) as f64;
        check_size(
            &input.name,
            rows,
            8.0 * rows * request.distinct_columns().count().max(1) as f64,
            request,
            "use fewer rows, or more memory",
        )?;
        let categorical = self.categorical();
        for name in request.distinct_columns() {
            let Some(place) = find(&input.name, &self.header, name, request)? else {
                continue;
            };
            let cells = self.cells(place).map_err(|cause| input.damaged(cause))?;
            let declared = match cells {
                Cells::Text(_) => Declared::Strings,
                _ if categorical.contains(&self.header[place]) => Declared::Codes,
                _ => Declared::Nothing,
            };
            let column = Column::new(name, cells).declared(declared);
            if column.len() != rows as usize {
                refuse!(
                    "{} is damaged: `{name}` does not have its {rows} rows; write the file again",
                    input.name
                );
            }
            columns.push(column);
        }
        Table::empty(&input.name, self.header.clone(), rows as usize, request)
            .with_typed(columns, request)
    }
}
