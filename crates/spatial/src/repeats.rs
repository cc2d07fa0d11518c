//! Which points coincide.

use rayon::prelude::*;

use crate::geometry::{Point, Sites};

/// Points grouped by their exact place. Groups, and the points in each, are in order of first
/// appearance.
#[derive(Clone, Debug)]
pub struct Groups {
    members: Vec<u32>,
    /// Where each group starts in `members`, and where the last ends.
    starts: Vec<u32>,
}

impl Groups {
    /// `None` if every point is at a place of its own.
    pub fn of_repeated(points: &[Point]) -> Option<Self> {
        Self::of_repeated_among(points, |_| true)
    }

    /// The same, where only the points that `may_join` are grouped.
    pub fn of_repeated_among(points: &[Point], may_join: impl Fn(usize) -> bool) -> Option<Self> {
        let firsts = first_at_each_place(points, may_join);
        if firsts.iter().zip(0..).all(|(&first, index)| first == index) {
            return None;
        }
        let mut members = Vec::from_iter(0..points.len() as u32);
        members.par_sort_by_key(|&index| firsts[index as usize]);
        let is_first = |&at: &u32| firsts[members[at as usize] as usize] == members[at as usize];
        let starts = (0..points.len() as u32)
            .filter(is_first)
            .chain([points.len() as u32])
            .collect();
        Some(Self { members, starts })
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The indices of one group's points.
    pub fn members(&self, group: usize) -> &[u32] {
        &self.members[self.starts[group] as usize..self.starts[group + 1] as usize]
    }

    /// The members of each group in turn.
    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.count()).map(|group| self.members(group))
    }
}

impl Sites {
    /// The number of different points.
    pub fn count_places(&self) -> usize {
        let firsts = first_at_each_place(self.points(), |_| true);
        firsts
            .iter()
            .zip(0..)
            .filter(|&(&first, index)| first == index)
            .count()
    }
}

/// For each point, the index of the first that is at its place. Sorting short hashes takes a tenth
/// of the memory of a hash map of points.
fn first_at_each_place(points: &[Point], may_join: impl Fn(usize) -> bool) -> Vec<u32> {
    let joining = (0..points.len()).filter(|&index| may_join(index));
    let mut keys = Vec::from_iter(joining.map(|index| (hash(&points[index]), index as u32)));
    keys.par_sort_unstable();
    let mut firsts = Vec::from_iter(0..points.len() as u32);
    let mut places: Vec<u32> = Vec::new();
    for alike in keys
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|alike| alike.len() > 1)
    {
        places.clear();
        for &(_, index) in alike {
            match places
                .iter()
                .find(|&&first| points[first as usize] == points[index as usize])
            {
                Some(&first) => firsts[index as usize] = first,
                None => places.push(index),
            }
        }
    }
    firsts
}

fn hash(point: &Point) -> u32 {
    // Adding zero turns -0 into 0.
    let mix = |state: u64, x: &f64| {
        let product = (state ^ (x + 0.0).to_bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        product ^ (product >> 29)
    };
    (point
        .iter()
        .fold(0, mix)
        .wrapping_mul(0x9E37_79B9_7F4A_7C15)
        >> 32) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_are_in_order_of_first_appearance() {
        let points = [2.0, 0.0, 2.0, 5.0, -0.0, 2.0].map(|x| [x, 1.0, 0.0, 0.0]);
        let groups = Groups::of_repeated(&points).unwrap();
        assert_eq!(
            Vec::from_iter(groups.iter()),
            [&[0, 2, 5][..], &[1, 4], &[3]]
        );
        assert_eq!(
            Sites::new(
                crate::Geometry::Plane,
                &[points.map(|point| point[0]).to_vec()]
            )
            .count_places(),
            3
        );
        let without_first = Groups::of_repeated_among(&points, |index| index > 0).unwrap();
        assert_eq!(
            Vec::from_iter(without_first.iter()),
            [&[0][..], &[1, 4], &[2, 5], &[3]]
        );
    }

    /// Among so many, some hashes coincide.
    #[test]
    fn different_places_are_never_grouped() {
        let points = Vec::from_iter(
            (0..400_000).map(|at| [f64::from(at).sqrt(), f64::from(at % 7), 0.0, 0.0]),
        );
        assert!(Groups::of_repeated(&points).is_none());
    }
}
