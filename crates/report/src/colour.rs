//! Colours that people with any colour vision can tell apart.

use base64::Engine;

/// Okabe and Ito's, without their yellow.
pub(crate) const SERIES: [&str; 7] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000",
];
pub(crate) const INK: &str = "#222222";
pub(crate) const GUIDE: &str = "#777777";
/// A pixel without a value. The others are shades.
pub(crate) const CLEAR: u8 = 255;

/// A scale from low values to high.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ramp {
    /// Viridis, for values.
    Value,
    /// Cividis, for uncertainty.
    Spread,
    /// From blue through white to red, for errors about zero.
    Signed,
}

impl Ramp {
    pub(crate) fn shade(share: f64) -> u8 {
        if share.is_nan() {
            CLEAR
        } else {
            (share.clamp(0.0, 1.0) * f64::from(CLEAR - 1)).round() as u8
        }
    }

    fn rgb(self, shade: u8) -> [u8; 3] {
        let share = f64::from(shade) / f64::from(CLEAR - 1);
        match self {
            Self::Value => colorous::VIRIDIS.eval_continuous(share),
            Self::Spread => colorous::CIVIDIS.eval_continuous(share),
            Self::Signed => colorous::RED_BLUE.eval_continuous(1.0 - share),
        }
        .into_array()
    }

    pub(crate) fn css(self, shade: u8) -> String {
        let [red, green, blue] = self.rgb(shade);
        format!("#{red:02x}{green:02x}{blue:02x}")
    }

    /// A PNG of `shades`, in rows from the top, as a data address.
    pub(crate) fn image(self, width: usize, shades: &[u8]) -> String {
        let mut bytes = Vec::new();
        let mut encoder =
            png::Encoder::new(&mut bytes, width as u32, (shades.len() / width) as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(Vec::from_iter(
            (0..=CLEAR).flat_map(|shade| self.rgb(shade)),
        ));
        encoder.set_trns(Vec::from_iter(
            (0..=CLEAR).map(|shade| if shade == CLEAR { 0 } else { 255 }),
        ));
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(shades))
            .expect("the shades fill whole rows");
        format!(
            "data:image/png;base64,{}",
            base64::engine::general_purpose::STANDARD.encode(bytes)
        )
    }
}
