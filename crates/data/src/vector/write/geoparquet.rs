//! Writing GeoParquet 1.1, with its geometry as well-known binary.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

use fieldwalk_geo::{Crs, Shape, wkb};
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType};
use parquet::errors::Result as Parquet;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use serde_json::json;

use super::schema::{Cell, Schema, Sink};

/// The most cells in a row group.
const GROUP_CELLS: usize = 1 << 20;

/// One column's part of a row group. It has either numbers or bytes.
#[derive(Clone, Default)]
struct Chunk {
    /// 1 for a value, and 0 for a null.
    levels: Vec<i16>,
    numbers: Vec<f64>,
    bytes: Vec<ByteArray>,
}

impl Chunk {
    fn push_bytes(&mut self, bytes: Option<Vec<u8>>) {
        self.levels.push(bytes.is_some().into());
        self.bytes.extend(bytes.map(ByteArray::from));
    }
}

pub(super) struct Writer {
    file: SerializedFileWriter<File>,
    /// The attributes', and then the geometry's.
    chunks: Vec<(Physical, Chunk)>,
}

impl Writer {
    pub(super) fn create(path: &Path, schema: Schema) -> io::Result<Self> {
        Ok(Self::start(File::create(path)?, &schema)?)
    }

    fn start(file: File, schema: &Schema) -> Parquet<Self> {
        let geometry = schema.unused("geometry");
        let attributes = schema.columns.iter().map(|(name, is_text)| match is_text {
            true => (name, Physical::BYTE_ARRAY, Some(LogicalType::String)),
            false => (name, Physical::DOUBLE, None),
        });
        let mut fields = Vec::new();
        let mut chunks = Vec::new();
        for (name, physical, logical) in attributes.chain([(&geometry, Physical::BYTE_ARRAY, None)])
        {
            let field = Type::primitive_type_builder(name, physical).with_logical_type(logical);
            fields.push(Arc::new(
                field.with_repetition(Repetition::OPTIONAL).build()?,
            ));
            chunks.push((physical, Chunk::default()));
        }
        let geo = json!({
            "version": "1.1.0",
            "primary_column": geometry,
            "columns": {&geometry: {
                "encoding": "WKB",
                "geometry_types": [if schema.has_polygons { "MultiPolygon" } else { "Point" }],
                "crs": schema.crs.as_ref().and_then(Crs::to_projjson),
            }},
        });
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_key_value_metadata(Some(vec![
                KeyValue::new("geo".to_owned(), geo.to_string()),
                KeyValue::new("history".to_owned(), schema.description.clone()),
            ]));
        let root = Type::group_type_builder("schema")
            .with_fields(fields)
            .build()?;
        Ok(Self {
            file: SerializedFileWriter::new(file, Arc::new(root), Arc::new(properties.build()))?,
            chunks,
        })
    }

    fn rows(&self) -> usize {
        self.chunks[0].1.levels.len()
    }

    fn flush(&mut self) -> Parquet<()> {
        let mut group = self.file.next_row_group()?;
        for (physical, chunk) in &mut self.chunks {
            let chunk = std::mem::take(chunk);
            let levels = Some(&chunk.levels[..]);
            if let Some(mut column) = group.next_column()? {
                match physical {
                    Physical::DOUBLE => {
                        column
                            .typed::<DoubleType>()
                            .write_batch(&chunk.numbers, levels, None)
                    }
                    _ => column
                        .typed::<ByteArrayType>()
                        .write_batch(&chunk.bytes, levels, None),
                }?;
                column.close()?;
            }
        }
        group.close().map(drop)
    }
}

impl Sink for Writer {
    fn add(&mut self, shape: &Shape, cells: &[Cell<'_>]) -> io::Result<()> {
        for ((_, chunk), cell) in self.chunks.iter_mut().zip(cells) {
            match cell {
                Cell::Number(number) => {
                    chunk.levels.push((!number.is_nan()).into());
                    chunk
                        .numbers
                        .extend(Some(number).filter(|own| !own.is_nan()));
                }
                Cell::Text(text) => {
                    chunk.push_bytes(text.as_ref().map(|own| own.as_bytes().to_vec()))
                }
            }
        }
        self.chunks[cells.len()].1.push_bytes(wkb::write(shape));
        if self.rows() * self.chunks.len() >= GROUP_CELLS {
            self.flush()?;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        if self.rows() > 0 {
            self.flush()?;
        }
        Ok(self.file.close().map(drop)?)
    }
}
