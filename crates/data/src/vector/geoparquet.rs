//! GeoParquet: geometry as well-known binary or in GeoArrow's lists, and Parquet's own geometry
//! types.

use fieldwalk_geo::{Crs, Polygon, Shape, wkb};
use parquet::basic::LogicalType;
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{ByteArrayType, DataType, DoubleType};
use parquet::file::reader::FileReader;
use serde_json::Value;

use super::features::{Features, faulty};
use crate::data_file::DataFile;
use crate::error::{Result, refuse};
use crate::limits::check_size;
use crate::parquet::{BATCH, ParquetFile};
use crate::request::Request;

struct Geometry {
    column: String,
    /// `wkb`, or GeoArrow's name for the kind of shape.
    encoding: String,
    crs: Option<Crs>,
}

fn described(file: &ParquetFile) -> Option<Geometry> {
    let geo = file.json("geo")?;
    let column = geo["primary_column"].as_str()?;
    let about = &geo["columns"][column];
    let encoding = about["encoding"].as_str().unwrap_or("wkb").to_lowercase();
    Some(Geometry {
        column: column.to_owned(),
        encoding: encoding.trim_start_matches("geoarrow.").to_owned(),
        crs: match about.get("crs") {
            None => Some(Crs::degrees()),
            Some(Value::Null) => None,
            Some(Value::String(text)) => Crs::parse(text),
            Some(own) if own["id"]["code"] == "CRS84" => Some(Crs::degrees()),
            Some(own) => Crs::parse(&own.to_string()),
        },
    })
}

fn native(file: &ParquetFile) -> Option<Geometry> {
    (0..file.header.len()).find_map(|place| {
        let crs = match file.schema(place).logical_type_ref()? {
            LogicalType::Geometry(own) => own.crs.clone(),
            LogicalType::Geography(own) => own.crs.clone(),
            _ => return None,
        };
        let crs = crs.unwrap_or_default();
        Some(Geometry {
            column: file.header[place].clone(),
            encoding: "wkb".to_owned(),
            crs: match crs.split_once(':') {
                _ if crs.is_empty() => Some(Crs::degrees()),
                Some(("srid", "0")) => None,
                Some(("srid", code)) => Crs::parse(code),
                Some(("projjson", key)) => {
                    file.json(key).and_then(|own| Crs::parse(&own.to_string()))
                }
                _ => Crs::parse(&crs),
            },
        })
    })
}

/// Visits each entry of a leaf column, with the depth of the list that it goes on with, and its
/// value unless it stands for a null or an empty list.
fn visit<T: DataType>(
    input: &DataFile,
    request: &Request,
    (file, place): (&ParquetFile, usize),
    mut take: impl FnMut(i16, Option<&T::T>) -> Result<()>,
) -> Result<()> {
    let schema = file.schema(place);
    if schema.physical_type() != T::get_physical_type() {
        return Err(input.damaged("its geometry is not of the type that its encoding has"));
    }
    for group in 0..file.file.num_row_groups() {
        let group = file
            .file
            .get_row_group(group)
            .map_err(|cause| input.damaged(cause))?;
        let chunk = group.metadata().column(place);
        let entries = chunk.num_values() as f64;
        let bytes = (8.0 * entries).max(chunk.uncompressed_size() as f64);
        check_size(
            &input.name,
            entries,
            bytes,
            request,
            "simplify its outlines",
        )?;
        let reader = group
            .get_column_reader(place)
            .map_err(|cause| input.damaged(cause))?;
        let mut reader = get_typed_column_reader::<T>(reader);
        loop {
            let [mut defined, mut repeated] = [Vec::new(), Vec::new()];
            let mut values = Vec::new();
            let read =
                reader.read_records(BATCH, Some(&mut defined), Some(&mut repeated), &mut values);
            let (rows, _, levels) = read.map_err(|cause| input.damaged(cause))?;
            if rows == 0 {
                break;
            }
            // Levels that can have only one value are not stored.
            defined.resize(levels, schema.max_def_level());
            repeated.resize(levels, 0);
            let mut values = values.iter();
            for (defined, depth) in defined.into_iter().zip(repeated) {
                let is_value = defined == schema.max_def_level();
                take(depth, is_value.then(|| values.next()).flatten())?;
            }
        }
    }
    Ok(())
}

/// Each vertex, after the depth of the list that it goes on with.
fn vertices(
    input: &DataFile,
    request: &Request,
    file: &ParquetFile,
    leaves: &[usize],
) -> Result<Vec<(i16, [f64; 3])>> {
    let mut vertices: Vec<(i16, [f64; 3])> = Vec::new();
    // With one leaf, a vertex is an innermost list of its coordinates.
    let innermost = (leaves.len() == 1).then(|| file.schema(leaves[0]).max_rep_level());
    for (axis, &place) in leaves.iter().enumerate() {
        let mut next = 0;
        visit::<DoubleType>(input, request, (file, place), |depth, value| {
            let value = value.copied().unwrap_or(f64::NAN);
            if axis == 0 && Some(depth) != innermost {
                vertices.push((depth, [value, f64::NAN, f64::NAN]));
                next = 1;
                return Ok(());
            }
            let own = match innermost {
                Some(_) => vertices.last_mut().and_then(|own| own.1.get_mut(next)),
                None => vertices.get_mut(next).map(|own| &mut own.1[axis]),
            };
            own.into_iter().for_each(|own| *own = value);
            next += 1;
            Ok(())
        })?;
    }
    Ok(vertices)
}

fn shape(encoding: &str, vertices: &[(i16, [f64; 3])]) -> fieldwalk_geo::Result<Shape> {
    let polygon = |vertices: &[(i16, [f64; 3])], depth: i16| {
        let ring = |own: &[(i16, [f64; 3])]| {
            let present = own.iter().filter(|own| !own.1[0].is_nan());
            present.map(|(_, [x, y, _])| [*x, *y]).collect()
        };
        Shape::polygon(Polygon::from_iter(
            vertices.chunk_by(|_, next| next.0 > depth).map(ring),
        ))
    };
    match encoding {
        "point" | "multipoint" => {
            (vertices.iter()).try_fold(Shape::Empty, |all, own| Ok(all.and(Shape::point(own.1)?)))
        }
        "polygon" => polygon(vertices, 1),
        "multipolygon" => (vertices.chunk_by(|_, next| next.0 > 1))
            .try_fold(Shape::Empty, |all, own| Ok(all.and(polygon(own, 2)?))),
        "linestring" | "multilinestring" => Ok(Shape::Other("LineString")),
        _ => Err("is in an encoding that GeoParquet does not have".to_owned()),
    }
}

fn shapes(
    input: &DataFile,
    request: &Request,
    file: &ParquetFile,
    geometry: &Geometry,
) -> Result<Vec<Shape>> {
    let path = |place: usize| file.schema(place).path().parts().to_vec();
    let all = Vec::from_iter((0..file.header.len()).filter(|&own| path(own)[0] == geometry.column));
    let axis = |name: &str| {
        all.iter()
            .copied()
            .find(|&own| path(own).last().is_some_and(|last| last == name))
    };
    let mut leaves = Vec::from_iter(["x", "y", "z"].into_iter().map_while(axis));
    if leaves.len() < 2 {
        leaves = all.first().copied().into_iter().collect();
    }
    let Some(&first) = leaves.first() else {
        return Err(input.damaged("it lacks the column of geometry that it names"));
    };
    let mut shapes = Vec::new();
    let mut add = |shape: fieldwalk_geo::Result<Shape>| {
        shapes.push(shape.map_err(|fault| faulty(&input.name, shapes.len(), &fault))?);
        Ok(())
    };
    if geometry.encoding == "wkb" {
        visit::<ByteArrayType>(input, request, (file, first), |_, bytes| {
            add(bytes.map_or(Ok(Shape::Empty), |own| Ok(wkb::read(own.data())?.0)))
        })?;
    } else {
        let vertices = vertices(input, request, file, &leaves)?;
        let mut rows = vertices.chunk_by(|_, next| next.0 > 0);
        rows.try_for_each(|row| add(shape(&geometry.encoding, row)))?;
    }
    Ok(shapes)
}

/// `None` for Parquet with no geometry.
pub(crate) fn read(input: &DataFile, request: &Request) -> Result<Option<Features>> {
    let file = ParquetFile::open(input)?;
    let Some(geometry) = described(&file).or_else(|| native(&file)) else {
        return Ok(None);
    };
    let mut table = file.table(input, request)?;
    let shapes = shapes(input, request, &file, &geometry)?;
    if shapes.len() != table.rows {
        refuse!(
            "{} is damaged: its geometry does not have its {} rows; write the file again",
            input.name,
            table.rows
        );
    }
    let is_geometry = |heading: &str| {
        [&*geometry.column, "bbox"].contains(&heading.split('.').next().unwrap_or_default())
    };
    table.header.retain(|heading| !is_geometry(heading));
    Ok(Some(Features::new(table, shapes, geometry.crs)))
}
