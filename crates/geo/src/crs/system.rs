//! A coordinate system in numbers, which every notation is read into and written from.

use std::ops::{Index, IndexMut};

use super::method::{Method, Slot};
use crate::Result;

/// EPSG's code of that datum.
pub(super) const WGS84: u32 = 6326;

/// Three shifts in metres, three rotations of the position vector in arc seconds, and a change of
/// scale in millionths.
pub(super) type Helmert = [f64; 7];

/// From three numbers or seven.
pub(super) fn helmert(numbers: &[f64]) -> Option<Helmert> {
    let is_whole = matches!(numbers.len(), 3 | 7) && numbers.iter().all(|own| own.is_finite());
    is_whole.then(|| std::array::from_fn(|at| numbers.get(at).copied().unwrap_or(0.0)))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ellipsoid {
    /// The semi-major axis, in metres.
    pub(super) radius: f64,
    /// 0 for a sphere.
    pub(super) inverse_flattening: f64,
}

impl Ellipsoid {
    pub(super) const WGS84: Self = Self {
        radius: 6_378_137.0,
        inverse_flattening: 298.257_223_563,
    };

    pub(super) fn of_axes(major: f64, minor: f64) -> Self {
        Self {
            radius: major,
            inverse_flattening: if minor < major {
                major / (major - minor)
            } else {
                0.0
            },
        }
    }

    /// From whichever of the two further figures is given.
    pub(super) fn of(radius: f64, inverse_flattening: Option<f64>, minor: Option<f64>) -> Self {
        match inverse_flattening.filter(|own| *own != 0.0) {
            Some(inverse_flattening) => Self {
                radius,
                inverse_flattening,
            },
            None => Self::of_axes(radius, minor.unwrap_or(radius)),
        }
    }

    pub(super) fn is_sphere(self) -> bool {
        self.inverse_flattening == 0.0
    }

    pub(super) fn minor(self) -> f64 {
        match self.is_sphere() {
            true => self.radius,
            false => self.radius * (1.0 - 1.0 / self.inverse_flattening),
        }
    }

    pub(super) fn is_near(self, other: Self, metres: f64) -> bool {
        (self.radius - other.radius).abs() <= metres
            && (self.minor() - other.minor()).abs() <= metres
    }
}

#[derive(Clone, Debug)]
pub(super) struct Datum {
    pub(super) name: String,
    /// EPSG's, where the notation gave it.
    pub(super) code: Option<u32>,
    pub(super) ellipsoid: Ellipsoid,
    /// Degrees east of Greenwich.
    pub(super) meridian: f64,
    /// Where the notation gave it.
    pub(super) to_wgs84: Option<Helmert>,
}

impl Datum {
    pub(super) fn unknown(ellipsoid: Ellipsoid) -> Self {
        Self {
            name: "unknown".to_owned(),
            code: None,
            ellipsoid,
            meridian: 0.0,
            to_wgs84: None,
        }
    }

    pub(super) fn wgs84() -> Self {
        Self {
            name: "WGS_1984".to_owned(),
            code: Some(WGS84),
            ..Self::unknown(Ellipsoid::WGS84)
        }
    }
}

/// The parameters that were given.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Values([Option<f64>; Slot::ALL.len()]);

impl Index<Slot> for Values {
    type Output = Option<f64>;

    fn index(&self, slot: Slot) -> &Option<f64> {
        &self.0[slot as usize]
    }
}

impl IndexMut<Slot> for Values {
    fn index_mut(&mut self, slot: Slot) -> &mut Option<f64> {
        &mut self.0[slot as usize]
    }
}

#[derive(Clone, Debug)]
pub(super) struct Projection {
    pub(super) method: Method,
    values: Values,
}

fn is_close(a: f64, b: f64, tolerance: f64) -> bool {
    (a - b).abs() <= tolerance
}

fn is_pole(latitude: f64) -> bool {
    is_close(latitude.abs(), 90.0, 1e-9)
}

/// Settles which variant of a `method` the `values` describe, and fills in what it implies.
fn variant(method: Method, values: &mut Values) -> Method {
    use Method::*;
    use Slot::*;
    let latitude = values[Latitude];
    let parallel = values[Parallel];
    match method {
        // ESRI turns the axes round by a negative scale.
        Transverse if values[Scale].is_some_and(|scale| scale < 0.0) => {
            values[Scale] = values[Scale].map(f64::abs);
            TransverseSouth
        }
        MercatorA | MercatorB => {
            let true_latitude = parallel.or(latitude).filter(|own| *own != 0.0);
            values[Parallel] = true_latitude;
            values[Latitude] = None;
            true_latitude.map_or(MercatorA, |_| MercatorB)
        }
        Conic | TangentConic => {
            let first = parallel.or(latitude).unwrap_or(0.0);
            let second = values[SecondParallel].unwrap_or(first);
            let origin = *values[Latitude].insert(latitude.unwrap_or(first));
            let is_tangent = is_close(first, second, 1e-10) && is_close(first, origin, 1e-10);
            values[Parallel] = (!is_tangent).then_some(first);
            values[SecondParallel] = (!is_tangent).then_some(second);
            if is_tangent { TangentConic } else { Conic }
        }
        Albers | EquidistantConic => {
            values[SecondParallel] = values[SecondParallel].or(parallel);
            method
        }
        Stereographic if !latitude.is_some_and(is_pole) => method,
        Stereographic | PolarA | PolarB => {
            let true_latitude = parallel.or(latitude).unwrap_or(90.0);
            let side = latitude.filter(|own| is_pole(*own));
            let pole = 90f64.copysign(side.unwrap_or(true_latitude));
            let is_true_at_pole = is_pole(true_latitude);
            values[Latitude] = is_true_at_pole.then_some(pole);
            values[Parallel] = (!is_true_at_pole).then_some(true_latitude.copysign(pole));
            if is_true_at_pole { PolarA } else { PolarB }
        }
        ObliqueA | ObliqueB => {
            values[Azimuth] = values[Azimuth].or(values[Skew]);
            values[Skew] = values[Skew].or(values[Azimuth]);
            method
        }
        Krovak | KrovakSouth => {
            values[Skew] = None;
            values[Latitude].get_or_insert(49.5);
            values[Longitude].get_or_insert(24.833_333_333_333_33);
            values[Scale].get_or_insert(0.9999);
            values[Azimuth].get_or_insert(30.288_139_752_777_8);
            values[Parallel].get_or_insert(78.5);
            method
        }
        _ => method,
    }
}

impl Projection {
    /// Refuses a value that the method would ignore.
    pub(super) fn new(method: Method, mut values: Values) -> Result<Self> {
        let method = variant(method, &mut values);
        let projection = Self { method, values };
        let names = method.names();
        for slot in Slot::ALL {
            let value = projection.value(slot);
            let is_used = names.parameters.iter().any(|own| own.slot == slot);
            if !value.is_finite() || !is_used && value != f64::from(slot == Slot::Scale) {
                return Err(format!("{} cannot take a parameter of {value}", names.epsg));
            }
        }
        Ok(projection)
    }

    /// From all its parameters.
    pub(super) fn of(method: Method, given: &[(Slot, f64)]) -> Result<Self> {
        let mut values = Values::default();
        for &(slot, value) in given {
            values[slot] = Some(value);
        }
        Self::new(method, values)
    }

    pub(super) fn utm(zone: u16, is_south: bool) -> Result<Self> {
        let given = [
            (Slot::Longitude, 6.0 * f64::from(zone) - 183.0),
            (Slot::Scale, 0.9996),
            (Slot::Easting, 5e5),
            (Slot::Northing, if is_south { 1e7 } else { 0.0 }),
        ];
        Self::of(Method::Transverse, &given)
    }

    pub(super) fn value(&self, slot: Slot) -> f64 {
        self.values[slot].unwrap_or(f64::from(slot == Slot::Scale))
    }

    /// That of the origin, which a polar projection may leave to the sign of its parallel.
    pub(super) fn latitude(&self) -> f64 {
        match self.method {
            Method::PolarB => 90f64.copysign(self.value(Slot::Parallel)),
            _ => self.value(Slot::Latitude),
        }
    }

    /// To a millimetre or so, since texts round their numbers differently.
    fn is_same(&self, other: &Self) -> bool {
        let agrees = |slot: Slot| {
            let tolerance = match slot {
                Slot::Scale => 1e-9,
                Slot::Azimuth => 1e-7,
                _ if slot.is_length() => 1e-3,
                _ => 1e-8,
            };
            is_close(self.value(slot), other.value(slot), tolerance)
        };
        self.method == other.method && Slot::ALL.into_iter().all(agrees)
    }
}

#[derive(Clone, Debug)]
pub(super) struct System {
    pub(super) name: String,
    pub(super) datum: Datum,
    /// None for longitude and latitude.
    pub(super) projection: Option<Projection>,
    /// The metres in one unit of its axes, or the degrees if they are angles.
    pub(super) unit: f64,
}

impl System {
    /// In metres or degrees, with no name.
    pub(super) fn new(datum: Datum, projection: Option<Projection>) -> Self {
        Self {
            name: "unknown".to_owned(),
            datum,
            projection,
            unit: 1.0,
        }
    }

    pub(super) fn method(&self) -> Option<Method> {
        self.projection.as_ref().map(|own| own.method)
    }

    pub(super) fn has_angles(&self) -> bool {
        self.method().is_none_or(|own| own == Method::RotatedPole)
    }

    /// The height of a geostationary satellite, which is also the metres in a radian of its scan.
    pub(super) fn satellite_height(&self) -> Option<f64> {
        self.projection.as_ref()?.values[Slot::Height]
    }

    /// Refuses numbers that no system on Earth has.
    pub(super) fn checked(self) -> Result<Self> {
        let Ellipsoid {
            radius,
            inverse_flattening,
        } = self.datum.ellipsoid;
        let is_round = inverse_flattening == 0.0 || (10.0..1e12).contains(&inverse_flattening);
        if !(6e6..7e6).contains(&radius) || !is_round {
            return Err("its ellipsoid is not the Earth's".to_owned());
        }
        if !(1e-6..1e9).contains(&self.unit) || !(-180.0..=180.0).contains(&self.datum.meridian) {
            return Err("its unit or its prime meridian makes no sense".to_owned());
        }
        Ok(self)
    }

    /// Whether the two turn a longitude and a latitude on their own datums into the same numbers.
    pub(super) fn has_axes_of(&self, other: &Self) -> bool {
        let is_projected_alike = match (&self.projection, &other.projection) {
            (Some(own), Some(theirs)) => {
                own.is_same(theirs) && self.datum.ellipsoid.is_near(other.datum.ellipsoid, 1e-3)
            }
            (own, theirs) => own.is_none() && theirs.is_none(),
        };
        is_projected_alike
            && is_close(self.unit / other.unit, 1.0, 1e-11)
            && is_close(self.datum.meridian, other.datum.meridian, 1e-8)
    }
}
