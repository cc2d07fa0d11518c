//! A shapefile's geometry, by ESRI's technical description of 1998.

use super::bytes::Bytes;
use super::{Polygon, PolygonIndex, Shape};
use crate::Result;

/// How the file starts.
pub const MAGIC: &[u8] = b"\0\0\x27\x0a";
const HEADER: usize = 100;

/// Outlines run clockwise and holes the other way, in any order. A hole goes to the smallest
/// outline that holds it, and is an outline itself if none does.
fn assemble(rings: Vec<Vec<[f64; 2]>>) -> Vec<Polygon> {
    let (holes, outlines): (Vec<_>, Vec<_>) =
        (rings.into_iter()).partition(|ring| Shape::signed_area(ring) > 0.0);
    let mut polygons = Vec::from_iter(outlines.into_iter().map(|ring| vec![ring]));
    if holes.is_empty() {
        return polygons;
    }
    let sizes = Vec::from_iter(polygons.iter().map(|own| -Shape::signed_area(&own[0])));
    let index = PolygonIndex::new(polygons.iter().map(std::slice::from_ref));
    for hole in holes {
        let size = Shape::signed_area(&hole);
        // A hole may touch its outline, so several of its edges are tried.
        let middles = hole.windows(2).take(4);
        let middles = middles.map(|edge| [0, 1].map(|axis| edge[0][axis].midpoint(edge[1][axis])));
        let around = middles.flat_map(|point| index.all_at(point));
        let larger = around.filter(|own| sizes[*own] > size);
        match larger.min_by(|a, b| sizes[*a].total_cmp(&sizes[*b])) {
            Some(owner) => polygons[owner].push(hole),
            None => polygons.push(vec![hole]),
        }
    }
    polygons
}

fn polygons(bytes: &mut Bytes<'_>) -> Result<Shape> {
    bytes.take(32)?;
    let parts = bytes.count()?;
    let vertices = bytes.count()?;
    let mut starts = (0..parts)
        .map(|_| bytes.count())
        .collect::<Result<Vec<_>>>()?;
    starts.push(vertices);
    if starts[0] != 0 || !starts.is_sorted() {
        return Err("has rings that overlap in the file".to_owned());
    }
    let mut rings = Vec::new();
    for pair in starts.windows(2) {
        if let Shape::Polygons(sound) = Shape::polygon(vec![bytes.ring(pair[1] - pair[0], 0)?])? {
            rings.extend(sound.into_iter().flatten());
        }
    }
    Ok(if rings.is_empty() {
        Shape::Empty
    } else {
        Shape::Polygons(assemble(rings))
    })
}

/// A kind from 11 to 18 has heights, and one from 21 has measures.
fn record(content: &[u8]) -> Result<Shape> {
    let mut bytes = Bytes::little_endian(content);
    let kind = bytes.count()?;
    let point = |bytes: &mut Bytes<'_>, before_height: usize| {
        let [x, y] = [bytes.number()?, bytes.number()?];
        let z = match kind / 10 {
            1 => bytes.take(before_height).and_then(|_| bytes.number())?,
            _ => f64::NAN,
        };
        // The format's own mark for no value.
        Shape::point([x, y, z].map(|own| if own < -1e38 { f64::NAN } else { own }))
    };
    match kind {
        0 => Ok(Shape::Empty),
        1 | 11 | 21 => point(&mut bytes, 0),
        8 | 18 | 28 => match bytes.take(32).and_then(|_| bytes.count())? {
            0 => Ok(Shape::Empty),
            1 => point(&mut bytes, 16),
            _ => Ok(Shape::Other("MultiPoint")),
        },
        5 | 15 | 25 => polygons(&mut bytes),
        3 | 13 | 23 => Ok(Shape::Other("LineString")),
        31 => Ok(Shape::Other("MultiPatch")),
        _ => Err(format!("is of an unknown kind, {kind}")),
    }
}

/// Sizes and places in the file are big-endian, and count pairs of bytes.
fn length_at(bytes: &[u8], place: usize) -> Option<usize> {
    let words = u32::from_be_bytes(*bytes.get(place..)?.first_chunk()?);
    Some(2 * words as usize)
}

/// Every record of a `.shp`. Its `index`, the `.shx`, says where they are, since editing can leave
/// old ones behind. Without one, they follow each other.
pub fn read(bytes: &[u8], index: Option<&[u8]>) -> Result<Vec<Shape>> {
    if !bytes.starts_with(MAGIC) || bytes.len() < HEADER {
        return Err("it has no shapefile's header".to_owned());
    }
    let end = length_at(bytes, 24).filter(|end| *end <= bytes.len());
    let end = end.ok_or("it is shorter than its header says")?;
    let mut shapes = Vec::new();
    let mut place = HEADER;
    let mut taken = 0;
    loop {
        let number = shapes.len() + 1;
        place = match index {
            Some(index) => match length_at(index, HEADER + 8 * shapes.len()) {
                Some(place) => place,
                None => return Ok(shapes),
            },
            None if place >= end => return Ok(shapes),
            None => place,
        };
        let content =
            length_at(bytes, place + 4).and_then(|size| bytes.get(place + 8..place + 8 + size));
        let content = content.ok_or_else(|| format!("feature {number} is cut short"))?;
        place += 8 + content.len();
        taken += 8 + content.len();
        if taken > bytes.len() {
            return Err("its .shx lists features that overlap".to_owned());
        }
        shapes.push(record(content).map_err(|fault| format!("feature {number} {fault}"))?);
    }
}
