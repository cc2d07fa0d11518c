//! From coordinates to a flat picture. Both projections of the sphere keep areas (Snyder 1987,
//! chapters 24 and 31).

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

const RADIUS: f64 = 6371.0;
/// Data within this many degrees of its centre is a region, and not the globe.
const REGION: f64 = 75.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Projection {
    Plane,
    /// Lambert's azimuthal, in km about a longitude and latitude in radians.
    Azimuthal([f64; 2]),
    /// In km about a meridian in radians.
    Mollweide(f64),
}

fn direction([lon, lat]: [f64; 2]) -> [f64; 3] {
    [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()]
}

impl Projection {
    /// For longitudes and latitudes in degrees. The globe is cut where data is scarcest, or else at
    /// the date line.
    pub(super) fn suiting(points: impl Iterator<Item = [f64; 2]> + Clone) -> Self {
        let directions = points
            .clone()
            .map(|point| direction(point.map(f64::to_radians)));
        let sum = directions.clone().fold([0.0; 3], |sum, own| {
            [0, 1, 2].map(|axis| sum[axis] + own[axis])
        });
        let centre = [sum[1].atan2(sum[0]), sum[2].atan2(sum[0].hypot(sum[1]))];
        let middle = direction(centre);
        if directions.into_iter().all(|own| {
            (0..3).map(|axis| own[axis] * middle[axis]).sum::<f64>() > REGION.to_radians().cos()
        }) {
            return Self::Azimuthal(centre);
        }
        let near = |meridian: f64| {
            points
                .clone()
                .filter(|point| (point[0] - meridian).to_radians().cos() > 0.87)
                .count()
        };
        Self::Mollweide(if 2 * near(20.0) < near(180.0) {
            200f64.to_radians()
        } else {
            0.0
        })
    }

    pub(super) fn forward(self, point: [f64; 2]) -> [f64; 2] {
        match self {
            Self::Plane => point,
            Self::Azimuthal([lon, lat]) => {
                let [ahead, east, up] =
                    direction([point[0].to_radians() - lon, point[1].to_radians()]);
                let stretch = RADIUS * (2.0 / (1.0 + lat.sin() * up + lat.cos() * ahead)).sqrt();
                [
                    stretch * east,
                    stretch * (lat.cos() * up - lat.sin() * ahead),
                ]
            }
            Self::Mollweide(meridian) => {
                // 2 theta + sin(2 theta) = pi sin(latitude), by Newton's method.
                let wanted = PI * point[1].to_radians().sin();
                let mut double = point[1].to_radians();
                (0..16).for_each(|_| {
                    double -= (double + double.sin() - wanted) / (1.0 + double.cos()).max(1e-9)
                });
                let turn = (point[0].to_radians() - meridian + PI).rem_euclid(2.0 * PI) - PI;
                [
                    RADIUS * SQRT_2 * turn / FRAC_PI_2 * (0.5 * double).cos(),
                    RADIUS * SQRT_2 * (0.5 * double).sin(),
                ]
            }
        }
    }

    /// `None` off the globe.
    pub(super) fn inverse(self, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        let [lon, lat] = match self {
            Self::Plane => return Some([x, y]),
            Self::Azimuthal([lon, lat]) => {
                let angle = 2.0 * (x.hypot(y) / (2.0 * RADIUS)).asin();
                let along = angle.sin();
                let bearing = x.atan2(y);
                let ahead = lat.cos() * angle.cos() - lat.sin() * along * bearing.cos();
                [
                    lon + (along * bearing.sin()).atan2(ahead),
                    (lat.sin() * angle.cos() + lat.cos() * along * bearing.cos()).asin(),
                ]
            }
            Self::Mollweide(meridian) => {
                let theta = (y / (RADIUS * SQRT_2)).asin();
                let turn = Some(FRAC_PI_2 * x / (RADIUS * SQRT_2 * theta.cos()))
                    .filter(|turn| turn.abs() <= PI)?;
                [
                    meridian + turn,
                    ((2.0 * theta + (2.0 * theta).sin()) / PI).asin(),
                ]
            }
        };
        (lon + lat)
            .is_finite()
            .then(|| [lon.to_degrees(), lat.to_degrees()])
    }

    /// Half the globe's width and height.
    pub(super) const GLOBE: [f64; 2] = [2.0 * SQRT_2 * RADIUS, SQRT_2 * RADIUS];
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn projections_keep_areas_and_come_back() {
        for projection in [
            Projection::Azimuthal([0.5, 0.9]),
            Projection::Mollweide(0.3),
        ] {
            for point @ [lon, lat] in [[10.0, 20.0], [75.0, 84.0], [-20.0, -15.0]] {
                let [at, east, north] = [point, [lon + 1e-4, lat], [lon, lat + 1e-4]]
                    .map(|point| projection.forward(point));
                let area =
                    (east[0] - at[0]) * (north[1] - at[1]) - (east[1] - at[1]) * (north[0] - at[0]);
                assert!(
                    (area / ((RADIUS * 1e-4f64.to_radians()).powi(2) * lat.to_radians().cos())
                        - 1.0)
                        .abs()
                        < 1e-3
                );
                let back = projection.inverse(at).unwrap();
                assert!(
                    (back[0] - lon).abs() + (back[1] - lat).abs() < 1e-7,
                    "{projection:?}: {back:?}"
                );
            }
        }
        assert!(
            matches!(Projection::suiting([[179.0, 0.0], [-179.0, 5.0]].into_iter()), Projection::Azimuthal([lon, _]) if lon.abs() > 3.1)
        );
    }
}
