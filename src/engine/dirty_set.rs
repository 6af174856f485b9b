//! Which series have changed.

/// A set of series, by their indices in the engine.
#[derive(Default)]
pub(crate) struct DirtySet(Vec<bool>);

impl DirtySet {
    #[inline]
    pub(crate) fn insert(&mut self, index: usize) {
        if index >= self.0.len() {
            self.0.resize((index + 1).next_power_of_two(), false);
        }
        self.0[index] = true;
    }

    pub(crate) fn extend(&mut self, indices: impl IntoIterator<Item = usize>) {
        indices.into_iter().for_each(|index| self.insert(index));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The indices, rising.
    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(|&index| self.0[index])
    }
}
