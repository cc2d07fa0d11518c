//! A NetCDF variable as a covariate.

use super::blocks::{About, Blocks};
use super::lattice::{Lattice, Placement};
use super::steps::Steps;
use crate::data_file::DataFile;
use crate::error::{Result, guarded};
use crate::geotiff::Window;
use crate::netcdf::Surface;
use crate::request::Request;

/// The columns and rows that are read at once.
const BLOCK: usize = 256;

pub(super) fn open(
    input: DataFile,
    name: &str,
    band: Option<&str>,
    request: &Request,
) -> Result<Blocks> {
    let mut surface = Surface::find(&input, name, band, request)?;
    let axes = std::mem::take(&mut surface.axes);
    let size = [axes[0].len(), axes[1].len()];
    let about = About {
        source: input.name.clone(),
        lattice: Lattice::new(size, Placement::Axes(axes)),
        block: size.map(|length| length.min(BLOCK)),
        steps: (surface.times.take()).map(|own| Steps::new(&own.values, own.bounds, own.calendar)),
        crs: surface.crs.clone(),
        units: surface.units.clone(),
        has_classes: surface.has_classes,
    };
    let read = move |windows: &[(usize, Window)]| {
        let spans = windows
            .iter()
            .map(|(step, own)| [own.columns.clone(), own.rows.clone(), *step..step + 1]);
        guarded(|| surface.read(&input, spans)).map_err(|cause| input.damaged(cause))?
    };
    Ok(Blocks::new(about, Box::new(read)))
}
