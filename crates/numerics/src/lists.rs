//! Many short lists in one allocation.

use rayon::prelude::*;

/// Lists that are built together, and then only read.
#[derive(Clone, Debug, PartialEq)]
pub struct Lists<T> {
    /// Where each list ends.
    ends: Vec<usize>,
    items: Vec<T>,
}

impl<T: Copy + Send> Lists<T> {
    /// `fill(index, list)` writes each of `count` lists, on the thread pool.
    pub fn build(count: usize, fill: impl Fn(usize, &mut Vec<T>) + Sync) -> Self {
        const TOGETHER: usize = 4096;
        let part = |first: usize| {
            let mut part = Self {
                ends: Vec::new(),
                items: Vec::new(),
            };
            let mut list = Vec::new();
            for index in first..count.min(first + TOGETHER) {
                fill(index, &mut list);
                part.items.append(&mut list);
                part.ends.push(part.items.len());
            }
            part.items.shrink_to_fit();
            part
        };
        let parts: Vec<Self> = (0..count)
            .into_par_iter()
            .step_by(TOGETHER)
            .map(part)
            .collect();
        let total = parts.iter().map(|part| part.items.len()).sum();
        let mut whole = Self {
            ends: Vec::with_capacity(count),
            items: Vec::with_capacity(total),
        };
        for part in parts {
            whole
                .ends
                .extend(part.ends.iter().map(|end| end + whole.items.len()));
            whole.items.extend(part.items);
        }
        whole
    }

    /// `count` lists from pairs of a list's index and an item, which keep their order.
    pub fn gather(count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self
    where
        T: Default,
    {
        let mut ends = vec![0; count];
        let mut total = 0;
        pairs.clone().for_each(|(index, _)| ends[index] += 1);
        // Each end starts as its list's start, and moves on with every item.
        ends.iter_mut()
            .for_each(|end| total += std::mem::replace(end, total));
        let mut items = vec![T::default(); total];
        for (index, item) in pairs {
            items[ends[index]] = item;
            ends[index] += 1;
        }
        Self { ends, items }
    }

    /// The number of lists.
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// One list.
    #[inline]
    pub fn get(&self, index: usize) -> &[T] {
        &self.items[if index == 0 { 0 } else { self.ends[index - 1] }..self.ends[index]]
    }

    /// All lists' items, one after another.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// The same, to change in place.
    pub fn items_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}
