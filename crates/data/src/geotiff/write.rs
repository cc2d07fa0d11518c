//! Writing layers as the bands of a GeoTIFF.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use fieldwalk_geo::{Attribute, Crs};
use tiff_core::{Compression, PlanarConfiguration, Predictor, Tag, TagValue};
use tiff_writer::{ImageBuilder, TiffWriter, WriteOptions};

use super::tags;
use crate::error::{Result, refuse};
use crate::netcdf::TimeUnits;
use crate::raster::{GeoTransform, Layer, MapContent, Raster, Role, step, unwrapped};

/// The side of a tile, unless the image is smaller. TIFF needs a multiple of 16.
const TILE: usize = 256;
/// Higher levels take twice as long over floats, and save a hundredth.
const DEFLATE_LEVEL: u32 = 3;

/// How a raster's cells make images, which have north up unless they came from one.
struct ImageLayout {
    /// The dimensions across and down, and whether each is drawn backwards.
    axes: [(usize, bool); 2],
    transform: GeoTransform,
}

impl Raster {
    fn image_layout(&self) -> Option<ImageLayout> {
        if let Some(transform) = self.transform {
            return Some(ImageLayout {
                axes: [1, 2].map(|back| (self.dimensions.len() - back, false)),
                transform,
            });
        }
        let find = |role: Role, from_last: usize| {
            let is_marked = |own: usize| self.axis_of(own).is_some_and(|axis| axis.role == role);
            let has_roles = self
                .coordinates
                .iter()
                .any(|one| [Role::East, Role::North].contains(&one.role));
            let own = if has_roles {
                (0..self.dimensions.len()).find(|&own| is_marked(own))?
            } else {
                self.dimensions.len().checked_sub(from_last)?
            };
            let axis = self.axis_of(own)?;
            let has_degrees = matches!(axis.attributes.get("units"), Some(Attribute::Text(units)) if units.starts_with("degree"));
            let values = &match has_degrees && role == Role::East {
                true => unwrapped(&axis.values),
                false => axis.values.clone(),
            };
            Some((own, step(values)?, values[0], values[values.len() - 1]))
        };
        let (across, width, first_x, last_x) = find(Role::East, 1)?;
        let (down, height, first_y, last_y) = find(Role::North, 2)?;
        let west = first_x.min(last_x) - 0.5 * width.abs();
        let north = first_y.max(last_y) + 0.5 * height.abs();
        Some(ImageLayout {
            axes: [(across, width < 0.0), (down, height > 0.0)],
            transform: GeoTransform::unrotated([west, north], width.abs(), -height.abs()),
        })
    }

    /// The first cell of each image: one for each step of the other dimensions.
    fn planes(&self, image_layout: &ImageLayout) -> Vec<usize> {
        let others = (0..self.dimensions.len())
            .filter(|own| image_layout.axes.iter().all(|axis| axis.0 != *own));
        others.fold(vec![0], |starts, own| {
            starts
                .iter()
                .flat_map(|start| {
                    (0..self.dimensions[own].1).map(move |index| start + index * self.stride(own))
                })
                .collect()
        })
    }

    /// As in ` time=2024-01-31 level=850`.
    fn plane_label(&self, image_layout: &ImageLayout, cell: usize) -> String {
        let label = |own: usize| {
            let index = self.index(cell, own);
            let axis = self.axis_of(own);
            let text = |name: &str| {
                if let Attribute::Text(text) = axis?.attributes.get(name)? {
                    Some(text.as_str())
                } else {
                    None
                }
            };
            let value = axis.map_or(index as f64, |axis| axis.values[index]);
            let dates = text("units")
                .and_then(|units| TimeUnits::parse(units, text("calendar").unwrap_or("standard")));
            format!(
                " {}={}",
                self.dimensions[own].0,
                dates.map_or(value.to_string(), |units| units
                    .calendar
                    .spell(units.days(value)))
            )
        };
        (0..self.dimensions.len())
            .filter(|&own| {
                self.dimensions[own].1 > 1 && image_layout.axes.iter().all(|axis| axis.0 != own)
            })
            .map(label)
            .collect()
    }

    /// Refuses layers that a GeoTIFF could not hold.
    pub fn check_geotiff(&self, layers: &[Layer]) -> Result<()> {
        match self.image_layout() {
            None => refuse!(
                "a GeoTIFF needs two evenly spaced axes of two or more steps, which these points \
                 lack; write .nc or .csv"
            ),
            Some(image_layout)
                if self.planes(&image_layout).len() * layers.len() > usize::from(u16::MAX) =>
            {
                refuse!("a GeoTIFF holds at most {} bands; write .nc", u16::MAX)
            }
            Some(_) => Ok(()),
        }
    }

    /// Writes a band for each layer, or for each step of a layer in turn, once
    /// [`Self::check_geotiff`] has passed.
    pub fn write_geotiff(&self, path: &Path, content: &MapContent<'_>) -> io::Result<()> {
        let image_layout = self.image_layout().ok_or(io::ErrorKind::InvalidInput)?;
        let planes = self.planes(&image_layout);
        let [width, height] = image_layout.axes.map(|axis| self.dimensions[axis.0].1);
        let layers = 0..content.layers.len();
        let bands = Vec::from_iter(
            layers.flat_map(|layer| planes.iter().map(move |&start| (layer, start))),
        );
        let labels = bands.iter().map(|&(layer, start)| {
            let layer = &content.layers[layer];
            (
                layer.name.clone() + &self.plane_label(&image_layout, start),
                layer,
            )
        });
        let in_metres = content.crs.and_then(Crs::in_metres);
        let (crs, metres) = in_metres
            .as_ref()
            .map_or((content.crs, 1.0), |own| (Some(&own.0), own.1));
        let keys = crs.and_then(Crs::keys).unwrap_or_default();
        let mut tags = tags::placing(image_layout.transform.scaled(metres), &keys);
        tags.extend([
            tags::metadata(content.about, &Vec::from_iter(labels)),
            Tag::new(tags::GDAL_NO_DATA, TagValue::Ascii("nan".to_owned())),
        ]);
        let [tile_width, tile_height] =
            [width, height].map(|side| side.next_multiple_of(16).min(TILE));
        let image =
            ImageBuilder::new(width as u32, height as u32).samples_per_pixel(bands.len() as u16);
        let image = match content.is_single_precision {
            true => image.sample_type::<f32>(),
            false => image.sample_type::<f64>(),
        };
        let image = image
            .planar_configuration(PlanarConfiguration::Planar)
            .compression(Compression::Deflate)
            .deflate_level(DEFLATE_LEVEL)
            .predictor(Predictor::FloatingPoint)
            .tiles(tile_width as u32, tile_height as u32);
        let mut writer = TiffWriter::new(BufWriter::new(File::create(path)?), WriteOptions::auto())
            .map_err(io::Error::other)?;
        let image = writer
            .add_image(tags.into_iter().fold(image, ImageBuilder::tag))
            .map_err(io::Error::other)?;
        let [columns, rows] = image_layout.axes.map(|(own, is_backwards)| {
            let mut offsets =
                Vec::from_iter((0..self.dimensions[own].1).map(|index| index * self.stride(own)));
            if is_backwards {
                offsets.reverse();
            }
            offsets
        });
        let ends = |offsets: &[usize]| {
            let [first, last] = [offsets[0], offsets[offsets.len() - 1]];
            [first.min(last), first.max(last)]
        };
        let mut tiles = 0..;
        for (layer, start) in bands {
            for rows in rows.chunks(tile_height) {
                let [first, last] = ends(rows);
                let values =
                    (content.read)(layer, start + first..start + last + ends(&columns)[1] + 1)?;
                for (columns, tile) in columns.chunks(tile_width).zip(&mut tiles) {
                    let mut pixels = vec![f64::NAN; tile_width * tile_height];
                    for (row, pixels) in rows.iter().zip(pixels.chunks_mut(tile_width)) {
                        for (column, pixel) in columns.iter().zip(pixels) {
                            *pixel = values[row - first + column];
                        }
                    }
                    let written = match content.is_single_precision {
                        true => writer.write_block(
                            &image,
                            tile,
                            &Vec::from_iter(pixels.iter().map(|own| *own as f32)),
                        ),
                        false => writer.write_block(&image, tile, &pixels),
                    };
                    written.map_err(io::Error::other)?;
                }
            }
        }
        writer.finish().map_err(io::Error::other)?.flush()
    }
}
