//! The coefficients, which are normal given the sites' labels.

use fieldwalk_numerics::dense::{Mat, add_inner_products, add_scaled, dot};
use fieldwalk_samplers::{Stream, normals};

use super::layout::Layout;
use super::state::{Scene, State};
use super::sticks::draw_label;
use crate::core::factor::Factor;
use crate::engines::regression::Conditional;

const SITES_TOGETHER: usize = 1024;

impl Layout<'_> {
    /// Each site's, given the data.
    pub(super) fn draw_labels(&self, scene: &Scene, rng: &mut Stream) -> Vec<usize> {
        if scene.components.len() == 1 {
            return vec![0; self.sites()];
        }
        let (_, slopes) = scene.likelihood(self).with_slopes();
        let label = |site: usize| draw_label(slopes.chances(site), rng);
        (0..self.sites()).map(label).collect()
    }

    pub(super) fn coefficients_given(
        &self,
        scene: &Scene,
        labels: &[usize],
    ) -> Option<Conditional> {
        let rows = self.rows();
        let width = rows.width;
        let mut gram = Mat::zeros(width, width);
        for first in (0..self.sites()).step_by(SITES_TOGETHER) {
            // Standardised and independent combinations of the rows, one after another.
            let mut whitened = Vec::new();
            for (site, &label) in labels.iter().enumerate().skip(first).take(SITES_TOGETHER) {
                let component = &scene.components[label];
                let innovation =
                    |column: usize| component.innovations[column * self.stride() + site];
                let scale = scene.terrain.scale(site);
                let sd = scale * (0.5 * innovation(width)).exp();
                whitened.extend((0..width).map(|column| innovation(column) / sd));
                if self.counts[site] == 1.0 {
                    continue;
                }
                let nugget = component.process.nugget;
                let mut mean = vec![0.0; width];
                (self.shares(site, nugget))
                    .for_each(|(row, share)| add_scaled(&mut mean, share, rows.row(row)));
                for &row in self.members(site) {
                    let sd = scale * rows.noise[row as usize].variance(nugget).sqrt();
                    let pairs = rows.row(row as usize).iter().zip(&mean);
                    whitened.extend(pairs.map(|(own, mean)| (own - mean) / sd));
                }
            }
            let whitened = Mat::from_fn(whitened.len() / width, width, |i, j| {
                whitened[i * width + j]
            });
            add_inner_products(&mut gram, 1.0, whitened.as_ref());
        }
        let regression = &self.model.stationary.regression;
        let collapsed = regression.collapse(Factor {
            log_determinant: 0.0,
            gram,
        })?;
        regression.conditional(&collapsed, 0.0)
    }

    /// Draws the coefficients exactly, and so too each surface's mean, which no site sees.
    pub(super) fn redraw_trend(&self, state: &State, rng: &mut Stream) -> Option<State> {
        let mut point = state.point.clone();
        if !point.rotated_beta.is_empty() {
            let labels = self.draw_labels(&state.scene, rng);
            point.rotated_beta = self.coefficients_given(&state.scene, &labels)?.draw(rng);
        }
        for (heights, prior) in point.heights.iter_mut().zip(&state.priors) {
            let ones = vec![1.0; heights.len()];
            let precision = prior.square(&ones);
            let centre = -dot(&prior.times(&ones), heights) / precision;
            add_scaled(
                heights,
                centre + normals(1, rng)[0] / precision.sqrt(),
                &ones,
            );
        }
        self.state(point, Some(state)).ok()
    }
}
