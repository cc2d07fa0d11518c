//! The tags that make a TIFF a GeoTIFF (OGC 19-008r4), and those that GDAL adds.

use fieldwalk_geo::{Key, Keys, RASTER_TYPE};
use tiff_reader::{Ifd, Tag, TagValue};

use crate::raster::{Affine, GeoTransform, Layer};

const PIXEL_SCALE: u16 = 33550;
const TIE_POINTS: u16 = 33922;
const TRANSFORMATION: u16 = 34264;
const KEY_DIRECTORY: u16 = 34735;
const KEY_DOUBLES: u16 = 34736;
const KEY_TEXT: u16 = 34737;
pub(super) const GDAL_METADATA: u16 = 42112;
pub(super) const GDAL_NO_DATA: u16 = 42113;

fn doubles(image: &Ifd, code: u16) -> Vec<f64> {
    image
        .tag(code)
        .and_then(|tag| tag.value.as_f64_vec())
        .unwrap_or_default()
}

pub(super) fn text(image: &Ifd, code: u16) -> &str {
    image
        .tag(code)
        .and_then(|tag| tag.value.as_str())
        .unwrap_or_default()
}

/// After a header, each entry of the directory is a key, the tag that holds its values, their count
/// and their place.
pub(super) fn read_keys(image: &Ifd) -> Keys {
    let numbers = doubles(image, KEY_DOUBLES);
    let text = text(image, KEY_TEXT);
    let entry = |&[key, tag, count, place]: &[u16; 4]| {
        let span = usize::from(place)..usize::from(place) + usize::from(count);
        let value = match tag {
            0 => Key::Short(place),
            KEY_DOUBLES => Key::Doubles(
                numbers
                    .get(span)
                    .filter(|all| all.iter().all(|value| value.is_finite()))?
                    .to_vec(),
            ),
            KEY_TEXT => Key::Text(text.get(span)?.strip_suffix('|')?.to_owned()),
            _ => return None,
        };
        Some((key, value))
    };
    let directory = image
        .tag(KEY_DIRECTORY)
        .and_then(|tag| tag.value.as_u16_slice())
        .unwrap_or_default();
    directory
        .as_chunks()
        .0
        .iter()
        .skip(1)
        .filter_map(entry)
        .collect()
}

/// Where a pixel is a point, the tags place its centre, and not its corner.
fn shifted(transform: GeoTransform, keys: &Keys, by: f64) -> GeoTransform {
    let by = if keys.get(&RASTER_TYPE) == Some(&Key::Short(2)) {
        by
    } else {
        0.0
    };
    transform.shifted(by)
}

/// `Err` for ground control points, which need warping. Like GDAL, it takes a scale's rows to run
/// south whatever its sign.
pub(super) fn read_transform(image: &Ifd, keys: &Keys) -> Result<Option<GeoTransform>, ()> {
    let transform = match (
        &doubles(image, PIXEL_SCALE)[..],
        &doubles(image, TIE_POINTS)[..],
        &doubles(image, TRANSFORMATION)[..],
    ) {
        (&[width, height, ..], &[column, row, _, x, y, ..], _) => GeoTransform::unrotated(
            [x - column * width, y + row * height.abs()],
            width,
            -height.abs(),
        ),
        (.., &[x_column, x_row, _, x, y_column, y_row, _, y, ..]) => GeoTransform {
            x: Affine {
                origin: x,
                per_column: x_column,
                per_row: x_row,
            },
            y: Affine {
                origin: y,
                per_column: y_column,
                per_row: y_row,
            },
        },
        (_, [], _) => return Ok(None),
        _ => return Err(()),
    };
    Ok(Some(shifted(transform, keys, -0.5)))
}

pub(super) fn placing(transform: GeoTransform, keys: &Keys) -> Vec<Tag> {
    let numbers = |code, values: &[f64]| Tag::new(code, TagValue::Double(values.to_vec()));
    let transform = shifted(transform, keys, 0.5);
    let GeoTransform { x, y } = transform;
    let mut tags = if !transform.is_rotated() && x.per_column > 0.0 && y.per_row < 0.0 {
        vec![
            numbers(PIXEL_SCALE, &[x.per_column, -y.per_row, 0.0]),
            numbers(TIE_POINTS, &[0.0, 0.0, 0.0, x.origin, y.origin, 0.0]),
        ]
    } else {
        let row = |axis: Affine| [axis.per_column, axis.per_row, 0.0, axis.origin];
        vec![numbers(
            TRANSFORMATION,
            [row(x), row(y), [0.0; 4], [0.0, 0.0, 0.0, 1.0]].as_flattened(),
        )]
    };
    let mut directory = vec![1, 1, 0, keys.len() as u16];
    let mut doubles = Vec::new();
    let mut text = String::new();
    for (&key, value) in keys {
        match value {
            Key::Short(value) => directory.extend([key, 0, 1, *value]),
            Key::Doubles(values) => {
                directory.extend([key, KEY_DOUBLES, values.len() as u16, doubles.len() as u16]);
                doubles.extend(values);
            }
            Key::Text(own) => {
                directory.extend([key, KEY_TEXT, (own.len() + 1) as u16, text.len() as u16]);
                text.extend([own, "|"]);
            }
        }
    }
    tags.extend((!keys.is_empty()).then(|| Tag::new(KEY_DIRECTORY, TagValue::Short(directory))));
    tags.extend((!doubles.is_empty()).then(|| numbers(KEY_DOUBLES, &doubles)));
    tags.extend((!text.is_empty()).then(|| Tag::new(KEY_TEXT, TagValue::Ascii(text))));
    tags
}

/// A band's `scale`, `offset`, `description` or `unittype`, from GDAL's XML.
pub(super) fn band_item(
    metadata: Option<&roxmltree::Document<'_>>,
    band: usize,
    role: &str,
) -> Option<String> {
    let is_it = |item: &roxmltree::Node<'_, '_>| {
        item.attribute("role") == Some(role) && item.attribute("sample") == Some(&band.to_string())
    };
    Some(
        metadata?
            .descendants()
            .find(is_it)?
            .text()?
            .trim()
            .to_owned(),
    )
}

/// The same, or `nodatavalue`, from the `.aux.xml` in which GDAL keeps later changes.
pub(super) fn noted_item(
    notes: Option<&roxmltree::Document<'_>>,
    band: usize,
    role: &str,
) -> Option<String> {
    let own = notes?.descendants().find(|node| {
        node.has_tag_name("PAMRasterBand")
            && node.attribute("band") == Some(&(band + 1).to_string())
    })?;
    Some(
        own.children()
            .find(|item| item.tag_name().name().eq_ignore_ascii_case(role))?
            .text()?
            .trim()
            .to_owned(),
    )
}

/// GDAL's XML for what is said `about` the file, and for each band's description and layer.
pub(super) fn metadata(about: &[(&str, String)], bands: &[(String, &Layer)]) -> Tag {
    let item = |attributes: String, text: &str| {
        // GDAL escapes an item's text once more than XML needs.
        let escaped = |text: &str| {
            text.replace('&', "&amp;")
                .replace('<', "&lt;")
                .replace('>', "&gt;")
        };
        let text = escaped(&escaped(&text.replace('\n', "; "))).replace(char::is_control, " ");
        format!("<Item {attributes}>{text}</Item>")
    };
    let mut items = String::from_iter(
        about
            .iter()
            .map(|(name, text)| item(format!("name=\"{name}\""), text)),
    );
    for (band, (description, layer)) in bands.iter().enumerate() {
        let role = |role: &str| {
            format!(
                "name=\"{}\" sample=\"{band}\" role=\"{role}\"",
                role.to_uppercase()
            )
        };
        items += &item(role("description"), description);
        items += &item(
            format!("name=\"long_name\" sample=\"{band}\""),
            &layer.long_name,
        );
        items.extend(
            layer
                .units
                .iter()
                .map(|units| item(role("unittype"), units)),
        );
    }
    let text = format!("<GDALMetadata>{items}</GDALMetadata>");
    Tag::new(GDAL_METADATA, TagValue::Ascii(text))
}
