//! The affine map from an image's pixels to coordinates, which GDAL calls a geotransform.

/// One coordinate as a function of the column and the row, both counted from the image's first
/// corner.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Affine {
    pub(crate) origin: f64,
    pub(crate) per_column: f64,
    pub(crate) per_row: f64,
}

impl Affine {
    pub(crate) fn at_centre(self, column: usize, row: usize) -> f64 {
        self.origin + self.per_column * (column as f64 + 0.5) + self.per_row * (row as f64 + 0.5)
    }

    fn shifted(self, pixels: f64) -> Self {
        Self {
            origin: self.origin + pixels * (self.per_column + self.per_row),
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct GeoTransform {
    pub(crate) x: Affine,
    pub(crate) y: Affine,
}

impl GeoTransform {
    /// With rows along x and columns along y. `y_step` is negative if north is up.
    pub(crate) fn unrotated([x, y]: [f64; 2], x_step: f64, y_step: f64) -> Self {
        Self {
            x: Affine {
                origin: x,
                per_column: x_step,
                per_row: 0.0,
            },
            y: Affine {
                origin: y,
                per_column: 0.0,
                per_row: y_step,
            },
        }
    }

    pub(crate) fn is_rotated(self) -> bool {
        self.x.per_row != 0.0 || self.y.per_column != 0.0
    }

    /// With its origin moved this many pixels along both the rows and the columns.
    pub(crate) fn shifted(self, pixels: f64) -> Self {
        Self {
            x: self.x.shifted(pixels),
            y: self.y.shifted(pixels),
        }
    }

    /// In a unit that is so many `times` smaller.
    pub(crate) fn scaled(self, times: f64) -> Self {
        let [x, y] = [self.x, self.y].map(|own| Affine {
            origin: times * own.origin,
            per_column: times * own.per_column,
            per_row: times * own.per_row,
        });
        Self { x, y }
    }

    /// The six numbers, in the order in which GDAL writes them.
    pub(crate) fn coefficients(self) -> [f64; 6] {
        let Self { x, y } = self;
        [
            x.origin,
            x.per_column,
            x.per_row,
            y.origin,
            y.per_column,
            y.per_row,
        ]
    }
}
