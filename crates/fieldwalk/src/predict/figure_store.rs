//! A map's figures, until they are all there to be written.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use super::extent::Order;

/// Layer after layer.
pub(super) enum FigureStore {
    /// For points that come in the order of their planes, with those planes' places.
    Disk {
        file: File,
        planes: Vec<usize>,
        cells: usize,
    },
    /// For points in any order, with each one's cell.
    Memory {
        layers: Vec<Vec<f64>>,
        places: Vec<Option<usize>>,
    },
}

impl FigureStore {
    /// Any file is a nameless one beside the `output`.
    pub fn new(order: Order, layers: usize, cells: usize, output: &Path) -> io::Result<Self> {
        Ok(match order {
            Order::InTurn(planes) => Self::Disk {
                file: tempfile::tempfile_in(
                    Path::new(".").join(output.parent().unwrap_or(output)),
                )?,
                planes,
                cells,
            },
            Order::Listed(places) => Self::Memory {
                layers: vec![vec![f64::NAN; cells]; layers],
                places,
            },
        })
    }

    /// Takes the figures of each point from the `first` on, which are all in one plane.
    pub fn put(&mut self, first: usize, points: &[&[f64]]) -> io::Result<()> {
        match self {
            Self::Disk {
                file,
                planes,
                cells,
            } => {
                let plane = *cells / planes.len();
                let start = planes[first / plane] * plane + first % plane;
                for layer in 0..points.first().map_or(0, |own| own.len()) {
                    let values = Vec::from_iter(points.iter().map(|own| own[layer].to_le_bytes()));
                    file.seek(SeekFrom::Start(8 * (layer * *cells + start) as u64))?;
                    file.write_all(values.as_flattened())?;
                }
            }
            Self::Memory { layers, places } => {
                for (figures, cell) in points.iter().zip(&places[first..]) {
                    for (layer, (figure, cell)) in layers
                        .iter_mut()
                        .zip(figures.iter().zip(cell.iter().cycle()))
                    {
                        layer[*cell] = *figure;
                    }
                }
            }
        }
        Ok(())
    }

    pub fn read(&self, layer: usize, wanted: Range<usize>) -> io::Result<Vec<f64>> {
        match self {
            Self::Memory { layers, .. } => Ok(layers[layer][wanted].to_vec()),
            Self::Disk { file, cells, .. } => {
                let mut file: &File = file;
                let mut values = vec![[0; 8]; wanted.len()];
                file.seek(SeekFrom::Start(8 * (layer * cells + wanted.start) as u64))?;
                file.read_exact(values.as_flattened_mut())?;
                Ok(values.into_iter().map(f64::from_le_bytes).collect())
            }
        }
    }
}
