//! Geometry in a table's cell: well-known text, with PostGIS's `SRID=4326;` or without, or
//! well-known binary in hexadecimal.

use super::{DEEPEST, Shape, wkb};
use crate::Result;

const MALFORMED: &str = "is not well-known text";

/// What is left to read.
struct Text<'a> {
    rest: &'a str,
    /// Whether a third number is a measure, and not a height.
    is_measured: bool,
}

impl<'a> Text<'a> {
    /// Takes a word or a mark, if it is next.
    fn takes(&mut self, word: &str) -> bool {
        self.rest = self.rest.trim_start();
        let start = self.rest.get(..word.len());
        let is_next = start.is_some_and(|own| own.eq_ignore_ascii_case(word));
        if is_next {
            self.rest = &self.rest[word.len()..];
        }
        is_next
    }

    /// Items in brackets, or none for `EMPTY`.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        if self.takes("EMPTY") {
            return Ok(items);
        }
        while self.takes(if items.is_empty() { "(" } else { "," }) {
            items.push(item(self)?);
        }
        let is_closed = !items.is_empty() && self.takes(")");
        is_closed
            .then_some(items)
            .ok_or_else(|| MALFORMED.to_owned())
    }

    fn position(&mut self) -> Result<[f64; 3]> {
        let end = self.rest.find([',', ')']).ok_or(MALFORMED)?;
        let words = self.rest[..end].split_whitespace().take(5);
        let numbers = words.map(|word| word.parse().map_err(|_| MALFORMED));
        let numbers: Vec<f64> = numbers.collect::<std::result::Result<_, _>>()?;
        self.rest = &self.rest[end..];
        match numbers[..] {
            [x, y] => Ok([x, y, f64::NAN]),
            [x, y, _] if self.is_measured => Ok([x, y, f64::NAN]),
            [x, y, z] | [x, y, z, _] => Ok([x, y, z]),
            _ => Err(MALFORMED.to_owned()),
        }
    }

    fn ring(&mut self) -> Result<Vec<[f64; 2]>> {
        self.list(|text| text.position().map(|[x, y, _]| [x, y]))
    }

    fn collection(&mut self, part: impl FnMut(&mut Self) -> Result<Shape>) -> Result<Shape> {
        Ok(self.list(part)?.into_iter().fold(Shape::Empty, Shape::and))
    }

    /// The points of a MULTIPOINT may be in brackets of their own, or not.
    fn point(&mut self) -> Result<Shape> {
        let bare = |text: &mut Self| Shape::point(text.position()?);
        match self.rest.trim_start().starts_with(['(', 'E', 'e']) {
            true => self.collection(bare),
            false => bare(self),
        }
    }

    fn polygon(&mut self) -> Result<Shape> {
        Shape::polygon(self.list(Self::ring)?)
    }

    fn line(&mut self) -> Result<Shape> {
        self.ring().map(|_| Shape::Other("LineString"))
    }

    fn shape(&mut self, depth: usize) -> Result<Shape> {
        let is_multiple = self.takes("MULTI");
        let kinds = ["POINT", "POLYGON", "LINESTRING", "GEOMETRYCOLLECTION"];
        let kind = kinds.into_iter().position(|kind| self.takes(kind));
        let has_z = self.takes("Z");
        self.is_measured = self.takes("M") && !has_z;
        let part = match kind {
            Some(0) => Self::point,
            Some(1) => Self::polygon,
            Some(2) => Self::line,
            Some(_) if depth < DEEPEST => return self.collection(|text| text.shape(depth + 1)),
            Some(_) => return Err(format!("nests more than {DEEPEST} collections")),
            None => return Err(MALFORMED.to_owned()),
        };
        if is_multiple {
            self.collection(part)
        } else {
            part(self)
        }
    }
}

fn from_hexadecimal(text: &str) -> Option<Vec<u8>> {
    let digit = |letter: u8| char::from(letter).to_digit(16).map(|own| own as u8);
    let (pairs, []) = text.as_bytes().as_chunks() else {
        return None;
    };
    (pairs
        .iter()
        .map(|&[high, low]| Some(digit(high)? << 4 | digit(low)?)))
    .collect()
}

/// The shape, and any EPSG code that it names.
pub fn read(cell: &str) -> Result<(Shape, Option<u32>)> {
    if let Some(bytes) = from_hexadecimal(cell.trim()) {
        return wkb::read(&bytes);
    }
    let mut text = Text {
        rest: cell,
        is_measured: false,
    };
    let mut code = None;
    if text.takes("SRID=") {
        let (number, rest) = text.rest.split_once(';').ok_or(MALFORMED)?;
        code = Some(number.trim().parse().map_err(|_| MALFORMED)?);
        text.rest = rest;
    }
    let shape = text.shape(0)?;
    (text.rest.trim().is_empty().then_some((shape, code))).ok_or_else(|| MALFORMED.to_owned())
}
