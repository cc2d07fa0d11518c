//! A GeoTIFF's band as a covariate.

use rayon::prelude::*;

use super::blocks::{About, Blocks};
use super::lattice::{Lattice, Placement};
use crate::data_file::DataFile;
use crate::error::{Result, guarded, refuse};
use crate::geotiff::{Image, Window};
use crate::limits::check_size;
use crate::names::listed;
use crate::request::Request;

pub(super) fn open(
    input: DataFile,
    name: &str,
    band: Option<&str>,
    request: &Request,
) -> Result<Blocks> {
    let image = Image::open(&input)?;
    let names = image.band_names();
    let place = match band.map(|band| (band, band.parse::<usize>())) {
        Some((_, Ok(number))) => number.checked_sub(1).filter(|place| *place < names.len()),
        Some((band, _)) => image.band(&input, band, request)?,
        None if names.len() == 1 => Some(0),
        None => image.band(&input, name, request)?,
    };
    let source = input.name.clone();
    let Some(place) = place else {
        refuse!(
            "{source} has no band `{}`; give a number or a name, as in --covariate \
             {name}={source}:1, from: {}",
            band.unwrap_or(name),
            listed(&names)
        );
    };
    let Some(transform) = image.transform.filter(|_| image.width * image.height > 0) else {
        refuse!(
            "{source} is not georeferenced, so it has no value at any place; give it a world file"
        );
    };
    let block = [
        image.block[0].min(image.width),
        image.block[1].min(image.height),
    ];
    let cells = block[0] as f64 * block[1] as f64;
    check_size(&source, cells, 8.0 * cells, request, "save it with tiles")?;
    let about = About {
        source,
        lattice: Lattice::new([image.width, image.height], Placement::Affine(transform)),
        block,
        steps: None,
        crs: image.crs.clone(),
        units: image.units(place),
        has_classes: image.has_classes,
    };
    let missing = request.missing.clone();
    let read = move |windows: &[(usize, Window)]| {
        let read = |(_, window): &(usize, Window)| {
            let read = guarded(|| image.read(&input, place, window, &missing));
            Ok(read.map_err(|cause| input.damaged(cause))??.0)
        };
        windows.par_iter().map(read).collect()
    };
    Ok(Blocks::new(about, Box::new(read)))
}
