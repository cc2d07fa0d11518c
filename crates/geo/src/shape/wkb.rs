//! Well-known binary: ISO's, PostGIS's extended form, and that within a GeoPackage's header.

use super::bytes::Bytes;
use super::{DEEPEST, Shape};
use crate::Result;

const HAS_Z: usize = 0x8000_0000;
const HAS_M: usize = 0x4000_0000;
const HAS_SYSTEM: usize = 0x2000_0000;

fn take_shape(bytes: &mut Bytes<'_>, code: &mut Option<u32>, depth: usize) -> Result<Shape> {
    bytes.is_little_endian = match bytes.take(1)? {
        [order @ (0 | 1)] => *order == 1,
        _ => return Err("is not well-known binary".to_owned()),
    };
    let flags = bytes.count()?;
    if flags & HAS_SYSTEM != 0 {
        *code = Some(bytes.count()? as u32);
    }
    let kind = flags & 0xffff;
    let has_z = flags & HAS_Z != 0 || matches!(kind / 1000, 1 | 3);
    let has_m = flags & HAS_M != 0 || matches!(kind / 1000, 2 | 3);
    let further = usize::from(has_z) + usize::from(has_m);
    let ring = |bytes: &mut Bytes<'_>| {
        let count = bytes.count()?;
        bytes.ring(count, further)
    };
    match kind % 1000 {
        1 => {
            let [x, y] = [bytes.number()?, bytes.number()?];
            let z = if has_z { bytes.number()? } else { f64::NAN };
            bytes.take(8 * usize::from(has_m))?;
            Shape::point([x, y, z])
        }
        2 => ring(bytes).map(|_| Shape::Other("LineString")),
        3 => Shape::polygon(
            (0..bytes.count()?)
                .map(|_| ring(bytes))
                .collect::<Result<_>>()?,
        ),
        // A MultiSurface often holds only plain polygons.
        4..=7 | 12 if depth < DEEPEST => (0..bytes.count()?).try_fold(Shape::Empty, |all, _| {
            Ok(all.and(take_shape(bytes, code, depth + 1)?))
        }),
        4..=7 | 12 => Err(format!("nests more than {DEEPEST} collections")),
        8..=17 => Err("has curves or faces, which need to be made straight first".to_owned()),
        _ => Err("is not well-known binary".to_owned()),
    }
}

/// The shape, and any EPSG code that it names.
pub fn read(bytes: &[u8]) -> Result<(Shape, Option<u32>)> {
    let mut code = None;
    let shape = take_shape(&mut Bytes::little_endian(bytes), &mut code, 0)?;
    Ok((shape, code))
}

/// The same after a GeoPackage's header (OGC 12-128, 2.1.3).
pub fn read_packaged(bytes: &[u8]) -> Result<Shape> {
    let [b'G', b'P', _, flags, ..] = bytes else {
        return Err("is not a GeoPackage geometry".to_owned());
    };
    let envelope = [0, 4, 6, 6, 8].get(usize::from(flags >> 1 & 7));
    let rest = envelope.and_then(|numbers| bytes.get(8 + 8 * numbers..));
    read(rest.ok_or("has a damaged header")?).map(|(shape, _)| shape)
}

/// In two dimensions, with its rings closed. Polygons are always a MultiPolygon. `None` for any
/// other shape than those and a point.
pub fn write(shape: &Shape) -> Option<Vec<u8>> {
    let count = |count: usize| (count as u32).to_le_bytes();
    let mut bytes = vec![1];
    match shape {
        Shape::Point(position) => {
            bytes.extend(count(1));
            bytes.extend(position[..2].iter().flat_map(|own| own.to_le_bytes()));
        }
        Shape::Polygons(polygons) => {
            bytes.extend([count(6), count(polygons.len())].as_flattened());
            for rings in polygons {
                bytes.push(1);
                bytes.extend([count(3), count(rings.len())].as_flattened());
                for ring in rings {
                    let closing = ring.first().filter(|_| ring.first() != ring.last());
                    bytes.extend(count(ring.len() + usize::from(closing.is_some())));
                    let numbers = ring.iter().chain(closing).flatten();
                    bytes.extend(numbers.flat_map(|own| own.to_le_bytes()));
                }
            }
        }
        _ => return None,
    }
    Some(bytes)
}
