//! From a variable's stored numbers to its values: fills, valid ranges and scaling (CF 2.5.1 and
//! 8.1).

use std::ops::RangeInclusive;

use netcdf_reader::{NcAttrValue, NcType};

use super::variable::Variable;
use crate::table::Missing;

const BOUNDS: [&str; 3] = ["valid_range", "valid_min", "valid_max"];

/// The least and the greatest valid number, with NaN for a side that is open.
#[derive(Clone, Copy)]
struct Bounds([f64; 2]);

impl Bounds {
    fn hold(self, value: f64) -> bool {
        !(value.is_nan() || value < self.0[0] || value > self.0[1])
    }

    fn all(self, test: impl Fn(f64) -> bool) -> bool {
        self.0.iter().all(|bound| bound.is_nan() || test(*bound))
    }
}

/// Floats that bound packed integers count packed units by CF, but NCEP's are in the unpacked ones.
/// This gives the bounds in packed units, and whether the data overruled what their form suggests.
fn choose(
    written: Bounds,
    unpacked: Bounds,
    storable: &RangeInclusive<f64>,
    stored: &[f64],
) -> (Bounds, bool) {
    let are_whole = written.all(|bound| bound.fract() == 0.0);
    let (first, second, is_second_plausible) = match are_whole
        && written.all(|bound| storable.contains(&bound))
    {
        true => (
            written,
            unpacked,
            unpacked.all(|bound| (storable.start() - 3.0..=storable.end() + 3.0).contains(&bound)),
        ),
        false => (unpacked, written, are_whole),
    };
    let [filled, kept, kept_otherwise] = [Bounds([f64::NAN; 2]), first, second]
        .map(|bounds| stored.iter().filter(|value| bounds.hold(**value)).count());
    let is_overruled =
        kept_otherwise > kept && (kept == 0 || is_second_plausible && 2 * kept < filled);
    (if is_overruled { second } else { first }, is_overruled)
}

impl Variable {
    /// What the library writes in cells that were never set. Bytes have none.
    fn default_fill(&self) -> Option<f64> {
        Some(match self.number_type() {
            NcType::Short => -32_767.0,
            NcType::UShort => 65_535.0,
            NcType::Int => -2_147_483_647.0,
            NcType::UInt => 4_294_967_295.0,
            NcType::Int64 => i64::MIN as f64,
            NcType::UInt64 => u64::MAX as f64,
            NcType::Float | NcType::Double => 9.969_209_968_386_869e36,
            _ => return None,
        })
    }

    /// Masks stored values, then scales them. True if the data had to settle the units of its valid
    /// range.
    pub(super) fn unpack(&self, values: &mut [f64], also_missing: &Missing) -> bool {
        let kind = self.number_type();
        let is_float = matches!(kind, NcType::Float | NcType::Double);
        let is_flagged = !is_float
            && self
                .text("_Unsigned")
                .is_some_and(|flag| flag.eq_ignore_ascii_case("true"));
        let is_unsigned = is_flagged
            || matches!(
                kind,
                NcType::UByte | NcType::UShort | NcType::UInt | NcType::UInt64
            );
        let modulus = 256f64.powi(kind.size().unwrap_or(0) as i32);
        let as_stored = |value: f64| match kind {
            NcType::Float => f64::from(value as f32),
            _ if is_flagged && value < 0.0 => value + modulus,
            _ => value,
        };
        let fill = self
            .numbers("_FillValue")
            .first()
            .copied()
            .or(self.default_fill());
        let codes = Vec::from_iter(
            fill.into_iter()
                .chain(self.numbers("missing_value"))
                .map(as_stored),
        );
        for value in values.iter_mut() {
            let stored = also_missing.masked(as_stored(*value));
            *value = if codes.contains(&stored) {
                f64::NAN
            } else {
                stored
            };
        }

        let first =
            |name: &str, default: f64| self.numbers(name).first().copied().unwrap_or(default);
        let scale = first("scale_factor", 1.0);
        let offset = first("add_offset", 0.0);
        let written = match self.numbers("valid_range")[..] {
            [low, high] => [low, high],
            _ => [first("valid_min", f64::NAN), first("valid_max", f64::NAN)],
        };
        let has_floats = |name: &&str| {
            let bound = self.stored.attribute(name);
            bound.is_some_and(|bound| {
                matches!(
                    bound.value,
                    NcAttrValue::Floats(_) | NcAttrValue::Doubles(_)
                )
            })
        };
        let (bounds, is_overruled) = if !is_float && BOUNDS.iter().any(has_floats) {
            let [low, high] = written.map(|bound| (bound - offset) / scale);
            let [low, high] = if scale < 0.0 {
                [high, low]
            } else {
                [low, high]
            };
            let least = if is_unsigned { 0.0 } else { -0.5 * modulus };
            choose(
                Bounds(written),
                Bounds([low - 0.5, high + 0.5]),
                &(least..=least + modulus - 1.0),
                values,
            )
        } else {
            (Bounds(written.map(as_stored)), false)
        };
        for value in values {
            *value = if bounds.hold(*value) {
                also_missing.masked(*value * scale + offset)
            } else {
                f64::NAN
            };
        }
        is_overruled
    }
}
