//! Which series have changed.

const WORD_BITS: usize = u64::BITS as usize;

/// A set of series, by their indices in the engine.
#[derive(Default)]
pub(crate) struct DirtySet(Vec<u64>);

impl DirtySet {
    #[inline]
    pub(crate) fn insert(&mut self, index: usize) {
        let word = index / WORD_BITS;
        if word >= self.0.len() {
            self.0.resize((word + 1).next_power_of_two(), 0);
        }
        self.0[word] |= 1 << (index % WORD_BITS);
    }

    pub(crate) fn remove(&mut self, index: usize) {
        if let Some(word) = self.0.get_mut(index / WORD_BITS) {
            *word &= !(1 << (index % WORD_BITS));
        }
    }

    pub(crate) fn extend(&mut self, indices: impl IntoIterator<Item = usize>) {
        indices.into_iter().for_each(|index| self.insert(index));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The indices, rising.
    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(word, &bits)| {
            let without_lowest = |&bits: &u64| Some(bits & (bits - 1)).filter(|&rest| rest != 0);
            std::iter::successors((bits != 0).then_some(bits), without_lowest)
                .map(move |bits| word * WORD_BITS + bits.trailing_zeros() as usize)
        })
    }
}
