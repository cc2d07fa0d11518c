//! Meridians and parallels.

use super::projection::Projection;
use crate::colour::GUIDE;
use crate::plot::{Plot, text};
use crate::scale::quantiles;

const STEPS: [f64; 15] = [
    0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 60.0,
];

fn label(degrees: f64, axis: usize) -> String {
    let degrees = ((degrees + 180.0).rem_euclid(360.0) * 1e3).round() / 1e3 - 180.0;
    let side = if degrees.abs() % 180.0 < 1e-9 {
        ""
    } else {
        [["W", "E"], ["S", "N"]][axis][usize::from(degrees > 0.0)]
    };
    format!("{}°{side}", degrees.abs() as f32)
}

/// The longitudes and latitudes that the plot shows.
fn spans(plot: &Plot, projection: Projection) -> [[f64; 2]; 2] {
    if let Projection::Mollweide(meridian) = projection {
        return [
            [
                meridian.to_degrees() - 179.999,
                meridian.to_degrees() + 179.999,
            ],
            [-90.0, 90.0],
        ];
    }
    let node = |node: i32| {
        projection.inverse([
            plot.x.value(f64::from(node % 41) / 40.0),
            plot.y.value(f64::from(node / 41) / 40.0),
        ])
    };
    [0, 1].map(|axis| {
        quantiles(
            (0..41 * 41).filter_map(node).map(|point| point[axis]),
            [0.0, 1.0],
        )
    })
}

pub(super) fn draw(plot: &mut Plot, projection: Projection) {
    let spans = spans(plot, projection);
    let is_globe = matches!(projection, Projection::Mollweide(_));
    let mut labels = String::new();
    for axis in 0..2 {
        let [low, high] = spans[axis];
        let [from, to] = spans[1 - axis];
        let step = STEPS
            .into_iter()
            .find(|step| (high - low) / step <= 6.0)
            .unwrap_or(60.0);
        let point = |degrees: f64, along: f64| {
            projection.forward(if axis == 0 {
                [degrees, along]
            } else {
                [along, degrees]
            })
        };
        let line = |degrees: f64| {
            Vec::from_iter(
                (0..=80).map(|node| point(degrees, from + (to - from) * f64::from(node) / 80.0)),
            )
        };
        for degrees in (0..8)
            .map(|at| ((low / step).ceil() + f64::from(at)) * step)
            .filter(|degrees| *degrees <= high)
        {
            plot.stroke(line(degrees), GUIDE, r#"stroke-width="0.4""#);
            let is_clear = |&[x, y]: &[f64; 2]| {
                {
                    // Meridians are named along the bottom, and parallels down the left.
                    let [width, height] = plot.size;
                    let (across, down) = [
                        (18.0..width - 20.0, 0.65 * height..height - 3.0),
                        (2.0..0.4 * width, 10.0..height - 18.0),
                    ][axis]
                        .clone();
                    across.contains(&x) && down.contains(&y)
                }
            };
            let candidates = if is_globe && axis == 0 {
                vec![point(degrees, -38.0)]
            } else {
                line(degrees)
            };
            if let Some([x, y]) = candidates
                .into_iter()
                .map(|point| plot.place(point))
                .find(is_clear)
                .filter(|_| !is_globe || axis == 1 || (degrees / step) % 2.0 == 0.0)
            {
                labels += &text([x, y], ["middle", "start"][axis], &label(degrees, axis));
            }
        }
        if is_globe && axis == 0 {
            [low, high]
                .into_iter()
                .for_each(|edge| plot.stroke(line(edge), GUIDE, r#"stroke-width="0.8""#));
        }
    }
    plot.marks += &format!(
        r##"<g font-size="10" stroke="#fff" stroke-width="2" stroke-linejoin="round" paint-order="stroke">{labels}</g>"##
    );
}
