//! New data at the observed sites, one site after another.

use fieldwalk_samplers::{Stream, normals};

use super::layout::Layout;
use super::state::Terrain;
use super::sticks::draw_label;
use crate::covariance::Process;

impl Layout<'_> {
    /// A surface's heights, from their prior at these `values`.
    pub(super) fn draw_heights(
        &self,
        surface: usize,
        values: &[f64],
        rng: &mut Stream,
    ) -> Option<Vec<f64>> {
        let knots = self.knots.len();
        let root = self
            .surface_prior(surface, values)?
            .root(vec![0.0; knots])?;
        Some(root.colour(&normals(knots, rng)))
    }

    /// `count` draws of the rows without their trend, under each component's process.
    pub(super) fn draw_rows(
        &self,
        (processes, terrain): (&[Process], &Terrain),
        count: usize,
        rng: &mut Stream,
    ) -> Option<Vec<Vec<f64>>> {
        let roots = processes.iter().map(|own| self.precision_root(own));
        let roots: Vec<_> = roots.collect::<Option<_>>()?;
        let width = self.parents().neighbors + 1;
        let noises = &self.rows().noise;
        let draw = |_| {
            let mut values = normals(noises.len(), rng);
            // Each component weighs a site's rows in its own way.
            let mut means = vec![vec![0.0; self.sites()]; processes.len()];
            let mean_of = |values: &[f64], site: usize, nugget: f64| -> f64 {
                let shares = self.shares(site, nugget);
                shares.map(|(row, share)| share * values[row]).sum()
            };
            for (site, normal) in normals(self.sites(), rng).into_iter().enumerate() {
                let label = draw_label(terrain.weights(site), rng);
                let scale = terrain.scale(site);
                let nugget = processes[label].nugget;
                let entries = &roots[label][site * width..][..width];
                let parents = entries.iter().zip(self.parents().of(site));
                let known: f64 = parents
                    .map(|(entry, &at)| entry * means[label][at as usize])
                    .sum();
                let mean = (scale * normal - known) / entries[width - 1];
                let members = || self.members(site).iter().map(|&row| row as usize);
                members()
                    .for_each(|row| values[row] *= scale * noises[row].variance(nugget).sqrt());
                let noise = mean_of(&values, site, nugget);
                members().for_each(|row| values[row] += mean - noise);
                for (means, process) in means.iter_mut().zip(processes) {
                    means[site] = mean_of(&values, site, process.nugget);
                }
            }
            values
        };
        Some((0..count).map(draw).collect())
    }
}
