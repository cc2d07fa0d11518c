//! Shifts between a datum and WGS 84, by Helmert's transformation. Those that need grids are not
//! used, so a shift is often good only to metres.

use proj_core::{CoordinateOperation, CrsDef, GeographicCrsDef, OperationMethod};
use proj4rs::Proj;
use proj4rs::adaptors::transform_xy;

use super::system::{Datum, Ellipsoid, Helmert, WGS84};
use super::{proj_string, registry};
use crate::{Result, longitude};

/// WGS 84, and then the frames that lie within a metre or two of it: ETRS89 and NAD83.
const HUBS: [(u32, f64); 3] = [(4326, 0.0), (4258, 1.0), (4269, 4.0)];

/// How well a transform's datum shift is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Accuracy {
    /// To so many metres, by EPSG's registry. It is 0 where there is no shift.
    Metres(f64),
    /// It came with the system, which does not say how good it is.
    Unstated,
    /// None is known for the place, so it may be hundreds of metres out.
    Unknown,
}

impl Accuracy {
    /// That of one shift after another.
    pub(super) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Metres(own), Self::Metres(theirs)) => Self::Metres(own + theirs),
            (Self::Unknown, _) | (_, Self::Unknown) => Self::Unknown,
            _ => Self::Unstated,
        }
    }
}

/// The shift for one area.
struct Regional {
    /// West, east, south and north. East may be beyond 180.
    area: [f64; 4],
    accuracy: Accuracy,
    /// None if the shift is nil.
    shifted: Option<Proj>,
}

impl Regional {
    fn new(ellipsoid: Ellipsoid, shift: Helmert, accuracy: Accuracy) -> Result<Self> {
        let text = format!(
            "+proj=longlat {} +towgs84={}",
            proj_string::of_ellipsoid(ellipsoid),
            shift.map(|value| value.to_string()).join(",")
        );
        let is_nil = shift == [0.0; 7] && ellipsoid.is_near(Ellipsoid::WGS84, 0.5);
        Ok(Self {
            area: [-180.0, 180.0, -90.0, 90.0],
            accuracy,
            shifted: (!is_nil).then(|| compile(&text)).transpose()?,
        })
    }

    /// In degrees, roughly.
    fn distance(&self, [longitude, latitude]: [f64; 2]) -> f64 {
        let [west, east, south, north] = self.area;
        let longitude = longitude::near(longitude, west.midpoint(east));
        let gaps = [
            west - longitude,
            longitude - east,
            south - latitude,
            latitude - north,
        ];
        gaps.into_iter().fold(0.0, f64::max)
    }
}

pub(super) fn compile(text: &str) -> Result<Proj> {
    Proj::from_proj_string(text).map_err(|cause| format!("its parameters are unsound ({cause})"))
}

fn helmert_of(operation: &CoordinateOperation) -> Option<Helmert> {
    match &operation.method {
        _ if operation.deprecated => None,
        OperationMethod::Identity => Some([0.0; 7]),
        OperationMethod::Helmert { params: own } => Some([
            own.dx(),
            own.dy(),
            own.dz(),
            own.rx(),
            own.ry(),
            own.rz(),
            own.ds(),
        ]),
        _ => None,
    }
}

/// The registry's shifts from a datum to a hub, best first, as PROJ ranks them.
fn registered(datum: &Datum, code: u32, (hub, slack): (u32, f64)) -> Option<Vec<Regional>> {
    let own = GeographicCrsDef::new(0, proj_core::lookup_datum_epsg(code)?, "");
    let own = CrsDef::Geographic(own);
    let hub = proj_core::lookup_epsg(hub)?;
    let forward = proj_core::operations_between(&own, &hub).into_iter();
    let backward = proj_core::operations_between(&hub, &own).into_iter();
    let mut ranked = Vec::new();
    for (operation, sign) in (forward.map(|own| (own, 1.0))).chain(backward.map(|own| (own, -1.0)))
    {
        let Some(shift) = helmert_of(&operation) else {
            continue;
        };
        let metres = operation.accuracy.map(|own| own.meters + slack);
        let accuracy = metres.map_or(Accuracy::Unstated, Accuracy::Metres);
        for area in &operation.areas_of_use {
            let east = area.east + if area.east < area.west { 360.0 } else { 0.0 };
            let size = (east - area.west) * (area.north - area.south);
            let regional = Regional {
                area: [area.west, east, area.south, area.north],
                ..Regional::new(datum.ellipsoid, shift.map(|own| sign * own), accuracy).ok()?
            };
            // The box round an offshore area takes in much land too.
            let is_offshore = area.name.contains("offshore") && !area.name.contains("onshore");
            let rank = (
                operation.superseded,
                is_offshore,
                metres.unwrap_or(f64::MAX),
                size,
            );
            ranked.push((rank, regional));
        }
    }
    ranked.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
    let all = Vec::from_iter(ranked.into_iter().map(|(_, regional)| regional));
    (!all.is_empty()).then_some(all)
}

/// Between one datum and WGS 84, in degrees from Greenwich.
pub(super) struct Shift {
    /// At least one, and the best first.
    regionals: Vec<Regional>,
    wgs84: Proj,
}

impl Shift {
    pub(super) fn new(datum: &Datum) -> Result<Self> {
        let ellipsoid = datum.ellipsoid;
        let nil = |accuracy| Regional::new(Ellipsoid::WGS84, [0.0; 7], accuracy);
        let regionals = match (datum.to_wgs84, registry::datum_code(datum)) {
            (Some(shift), code) => {
                let is_nil = shift == [0.0; 7] && code == Some(WGS84);
                let accuracy = if is_nil {
                    Accuracy::Metres(0.0)
                } else {
                    Accuracy::Unstated
                };
                vec![Regional::new(ellipsoid, shift, accuracy)?]
            }
            (_, Some(WGS84)) => vec![nil(Accuracy::Metres(0.0))?],
            (_, code) => match code
                .and_then(|code| HUBS.iter().find_map(|hub| registered(datum, code, *hub)))
            {
                Some(regionals) => regionals,
                // By custom, the spheres of satellite and climate grids take WGS 84's latitudes.
                None if ellipsoid.is_sphere() => vec![nil(Accuracy::Metres(0.0))?],
                None if ellipsoid.is_near(Ellipsoid::WGS84, 0.5) => {
                    vec![nil(
                        code.map_or(Accuracy::Metres(0.0), |_| Accuracy::Unstated)
                    )?]
                }
                None => vec![nil(Accuracy::Unknown)?],
            },
        };
        Ok(Self {
            regionals,
            wgs84: compile("+proj=longlat +datum=WGS84")?,
        })
    }

    /// Whether it moves nothing.
    pub(super) fn is_nil(&self) -> bool {
        self.regionals.iter().all(|own| own.shifted.is_none())
    }

    /// The best whose area holds a point, or else the nearest.
    fn at(&self, point: [f64; 2]) -> &Regional {
        let all = || self.regionals.iter();
        let nearest = || all().min_by(|a, b| a.distance(point).total_cmp(&b.distance(point)));
        let found = all()
            .find(|own| own.distance(point) == 0.0)
            .or_else(nearest);
        found.unwrap_or(&self.regionals[0])
    }

    pub(super) fn accuracy(&self, point: [f64; 2]) -> Accuracy {
        let regional = self.at(point);
        match regional.shifted.is_some() && regional.distance(point) > 0.0 {
            true => Accuracy::Unknown,
            false => regional.accuracy,
        }
    }

    /// To WGS 84, or from it.
    pub(super) fn apply(&self, point: [f64; 2], is_to_wgs84: bool) -> Option<[f64; 2]> {
        let Some(own) = &self.at(point).shifted else {
            return Some(point);
        };
        let [from, to] = if is_to_wgs84 {
            [own, &self.wgs84]
        } else {
            [&self.wgs84, own]
        };
        let [east, north] = [longitude::near(point[0], 0.0), point[1]].map(f64::to_radians);
        let (east, north) = transform_xy(from, to, east, north).ok()?;
        Some([
            longitude::near(east.to_degrees(), point[0]),
            north.to_degrees(),
        ])
    }
}
