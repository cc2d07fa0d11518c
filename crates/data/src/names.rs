//! Finding a column by its name, as people vary it.

use unicode_normalization::UnicodeNormalization;

use crate::error::{Result, refuse};
use crate::request::Request;

/// Without case, repeated or outer spaces, or differences of Unicode form.
pub(crate) fn folded(name: &str) -> String {
    let lower = if name.is_ascii() {
        name.to_ascii_lowercase()
    } else {
        name.nfkc().collect::<String>().to_lowercase()
    };
    Vec::from_iter(lower.split_whitespace()).join(" ")
}

/// The place of `name` in `header`. An exact match wins, and two equally good ones are an error.
pub(crate) fn find(
    source: &str,
    header: &[String],
    name: &str,
    request: &Request,
) -> Result<Option<usize>> {
    let near = folded(name);
    // With X and x both wanted, a file's x is not also its X.
    let is_taken = |other: &str| request.columns.iter().any(|wanted| wanted == other.trim());
    let tests: [&dyn Fn(&str) -> bool; 3] = [
        &|other| other == name,
        &|other| other.trim() == name,
        &|other| folded(other) == near && !is_taken(other),
    ];
    for test in tests {
        match Vec::from_iter((0..header.len()).filter(|&place| test(&header[place])))[..] {
            [] => {}
            [place] => return Ok(Some(place)),
            [first, second, ..] if header[first].trim() == header[second].trim() => {
                refuse!(
                    "{source} has two columns named `{}`; rename one",
                    header[first].trim()
                )
            }
            [first, second, ..] => refuse!(
                "{source} has no column `{name}`, and both `{}` and `{}` are near it; spell the \
                 name as the file does",
                header[first],
                header[second]
            ),
        }
    }
    Ok(None)
}

fn has_word(name: &str, words: &[&str]) -> bool {
    let name = name.to_lowercase();
    name.split(|letter: char| !letter.is_alphabetic())
        .any(|word| words.contains(&word))
        || name.contains(words[0])
}

/// Whether a column's name says that it is a longitude.
pub fn is_longitude(name: &str) -> bool {
    has_word(name, &["longitude", "lon", "long", "lng", "lons", "xlong"])
}

/// Whether a column's name says that it is a latitude.
pub fn is_latitude(name: &str) -> bool {
    has_word(name, &["latitude", "lat", "lats", "xlat"])
}

/// 0 for a name that says east, and 1 for one that says north.
pub fn map_axis(name: &str) -> Option<usize> {
    let is_east = is_longitude(name) || has_word(name, &["easting", "x", "east"]);
    let is_north = is_latitude(name) || has_word(name, &["northing", "y", "north"]);
    (is_east != is_north).then_some(usize::from(is_north))
}

/// The axis of a map, from 0 for east, that stands in for a coordinate which the file does not
/// name. No axis stands in for the response. Projected axes do for degrees only if the file
/// `has_system`, and the caller will transform them.
pub(crate) fn stand_in(
    name: &str,
    request: &Request,
    has_degrees: bool,
    has_system: bool,
) -> Option<usize> {
    let place = request.coordinates.iter().position(|other| other == name);
    if place.is_none() && request.response == [name] {
        return None;
    }
    let named = map_axis(name).filter(|_| {
        place.is_some() || ["x", "y", "lon", "lat", "longitude", "latitude"].contains(&name)
    });
    let is_transformed = has_system && request.takes_any_system && place.is_some();
    // A name that says nothing may be a slip, unless a fit has it already.
    named
        .or(place.filter(|place| !request.is_training || *place == 2 && name == "z"))
        .filter(|_| has_degrees || is_transformed || !(is_longitude(name) || is_latitude(name)))
}

/// Names for a geometry's or an image's coordinates that neither another column nor the response
/// has.
pub(crate) fn unused_point_names(
    header: &[String],
    request: &Request,
    has_degrees: bool,
) -> [&'static str; 2] {
    let pairs = [
        ["lon", "lat"],
        ["longitude", "latitude"],
        ["x", "y"],
        ["easting", "northing"],
    ];
    let response = request
        .response
        .iter()
        .filter(|_| request.response.len() == 1);
    let taken = Vec::from_iter(header.iter().chain(response).map(|name| folded(name)));
    let is_free = |pair: &[&str; 2]| !taken.iter().any(|name| pair.contains(&name.as_str()));
    pairs
        .into_iter()
        .skip(if has_degrees { 0 } else { 2 })
        .find(is_free)
        .unwrap_or(["point_x", "point_y"])
}

/// The candidate that `name` is most likely a misspelling of.
pub fn nearest_name<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let distance =
        |other: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    let near = candidates
        .into_iter()
        .filter(|other| other.len() < 200)
        .map(|other| (distance(other), other));
    near.filter(|(distance, _)| *distance <= (name.len() / 2).min(2))
        .min_by_key(|near| near.0)
        .map(|near| near.1)
}

/// The start of a text, fit for one line of a message.
pub(crate) fn excerpt(text: &str) -> String {
    let shown = text
        .chars()
        .take(60)
        .map(|letter| if letter.is_control() { ' ' } else { letter });
    shown.chain(text.chars().nth(60).map(|_| '…')).collect()
}

/// The first of many names, for a message.
pub(crate) fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    Vec::from_iter(
        names
            .into_iter()
            .take(30)
            .map(|name| excerpt(name.as_ref())),
    )
    .join(", ")
}
