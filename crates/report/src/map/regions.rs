//! Maps of a value for each of some polygons.

use super::{BACKGROUND, Colouring, MapExtent};
use crate::plot::{Figure, Plot};

/// Up to this many regions are drawn one by one, and more are painted in pixels.
const MOST_SHAPES: usize = 1500;
const PIXELS: usize = 250_000;
/// A vertex this close to the last one is left out, in the figure's own units.
const GRAIN: f64 = 0.3;

/// A region's polygons, each with its outline and then its holes.
pub type Outline = [Vec<Vec<[f64; 2]>>];

/// An SVG path's commands.
fn path(plot: &Plot, outline: &Outline) -> String {
    let mut commands = String::new();
    for ring in outline.iter().flatten() {
        let mut places = Vec::from_iter(ring.iter().map(|vertex| plot.place(*vertex)));
        places.dedup_by(|next, last| (next[0] - last[0]).hypot(next[1] - last[1]) < GRAIN);
        if places.len() > 2 {
            commands.push('M');
            commands.extend(places.iter().map(|[x, y]| format!("{x:.1} {y:.1} ")));
            commands.push('z');
        }
    }
    commands
}

impl MapExtent {
    /// Gives a `value` to the pixels whose centres lie in an outline.
    fn fill(&self, pixels: &mut [f64], across: usize, outline: &Outline, value: f64) {
        let down = pixels.len() / across;
        let place = |&[x, y]: &[f64; 2]| {
            let shares = [self.x.share(x), 1.0 - self.y.share(y)];
            [
                shares[0] * across as f64 - 0.5,
                shares[1] * down as f64 - 0.5,
            ]
        };
        let first_from = |at: f64, count: usize| (at.ceil() as usize).min(count);
        let mut crossings = Vec::new();
        for ring in outline.iter().flatten() {
            for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
                let [[x, y], [next_x, next_y]] = [from, to].map(place);
                for row in first_from(y.min(next_y), down)..first_from(y.max(next_y), down) {
                    let crossing = x + (next_x - x) * (row as f64 - y) / (next_y - y);
                    crossings.push(row * across + first_from(crossing, across));
                }
            }
        }
        crossings.sort_unstable();
        for &[start, end] in crossings.as_chunks().0 {
            pixels[start..end].fill(value);
        }
    }

    /// On a plane. Each region has its outline, its name and its value, and is grey if that is NaN.
    pub fn regions(
        &self,
        [title, name]: [&str; 2],
        colouring: &Colouring,
        regions: &[(&Outline, &str, f64)],
    ) -> Figure {
        let mut plot = self.plot(title, colouring);
        let [width, height] = plot.size;
        if regions.len() > MOST_SHAPES {
            let across = (PIXELS as f64 * width / height).sqrt().ceil() as usize;
            let mut pixels = vec![f64::NAN; across * PIXELS.div_ceil(across)];
            for &(outline, _, value) in regions.iter().filter(|region| !region.2.is_nan()) {
                self.fill(&mut pixels, across, outline, value);
            }
            plot.marks +=
                &format!(r#"<rect width="{width:.1}" height="{height:.1}" fill="{BACKGROUND}"/>"#);
            Self::paint(&mut plot, colouring, across, &pixels);
            return self.finish(plot, name);
        }
        let stroke = (3.0 / (regions.len() as f64).sqrt()).min(0.4);
        plot.marks +=
            &format!(r##"<g fill-rule="evenodd" stroke="#555555" stroke-width="{stroke:.2}">"##);
        for &(outline, label, value) in regions {
            let (fill, shown) = match value.is_nan() {
                true => (BACKGROUND.to_owned(), "none".to_owned()),
                false => (
                    colouring.ramp.css(colouring.shade(value)),
                    format!("{value:.2e}").parse().unwrap_or(value).to_string(),
                ),
            };
            plot.marks += &format!(
                r#"<path d="{}" fill="{fill}"><title>{}: {shown}</title></path>"#,
                path(&plot, outline),
                crate::escaped(label)
            );
        }
        plot.marks += "</g>";
        self.finish(plot, name)
    }
}

#[cfg(test)]
mod tests {
    use super::super::Surface;
    use super::*;

    #[test]
    fn a_polygon_fills_its_pixels_and_leaves_its_hole() {
        let square = |low: f64, high: f64| vec![[low, low], [high, low], [high, high], [low, high]];
        let nodes = [0.5, 1.5, 2.5, 3.5];
        let extent = MapExtent::new(Surface::Plane, [&nodes, &nodes], ["x", "y"]);
        let mut pixels = [0.0; 16];
        let outline = [vec![square(0.0, 3.0), square(1.0, 2.0)]];
        extent.fill(&mut pixels, 4, &outline, 1.0);
        let rows = [[0, 0, 0, 0], [1, 1, 1, 0], [1, 0, 1, 0], [1, 1, 1, 0]];
        assert_eq!(pixels.map(|value| value as i32), rows.as_flattened());
    }
}
