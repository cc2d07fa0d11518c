//! Longitudes, which name the same meridian every 360 degrees.

/// The same meridian within 180 degrees of a `centre`. One that is there already keeps its bits.
pub fn near(longitude: f64, centre: f64) -> f64 {
    if (longitude - centre).abs() <= 180.0 {
        return longitude;
    }
    longitude - 360.0 * ((longitude - centre) / 360.0).round()
}

/// The west and east ends of an arc that holds all the `longitudes`. It is their own span, unless
/// they are split by their seam, or go round more than once.
pub fn span(longitudes: &[f64]) -> Option<[f64; 2]> {
    /// Data over most of the globe keeps its own seam, unless another gap is this much wider.
    const WIDER: f64 = 30.0;
    let finite = || longitudes.iter().copied().filter(|own| own.is_finite());
    let low = finite().reduce(f64::min)?;
    let high = finite().reduce(f64::max)?;
    if high - low <= 180.0 {
        return Some([low, high]);
    }
    let mut turned = Vec::from_iter(finite().map(|own| near(own, 0.0)));
    turned.sort_by(f64::total_cmp);
    let arcs = turned.windows(2).map(|pair| [pair[1], pair[0] + 360.0]);
    let width = |[west, east]: &[f64; 2]| east - west;
    let shortest = arcs
        .chain([[turned[0], turned[turned.len() - 1]]])
        .min_by(|a, b| width(a).total_cmp(&width(b)))?;
    let is_kept = high - low <= (width(&shortest) + WIDER).min(360.0);
    Some(if is_kept { [low, high] } else { shortest })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_arc_crosses_either_seam_and_the_globe_keeps_its_own() {
        assert_eq!(span(&[172.0, -172.0, 179.0]), Some([172.0, 188.0]));
        assert_eq!(span(&[350.0, 5.0, f64::NAN]), Some([-10.0, 5.0]));
        assert_eq!(span(&[184.0, -176.0, 180.0]), Some([180.0, 184.0]));
        assert_eq!(span(&[200.0, 210.0]), Some([200.0, 210.0]));
        let globe = Vec::from_iter((0..36).map(|step| 20.0 + 10.0 * f64::from(step)));
        assert_eq!(span(&globe), Some([20.0, 370.0]));
        assert_eq!([-176.0, 544.0].map(|own| near(own, 180.0)), [184.0; 2]);
    }
}
