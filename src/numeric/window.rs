//! The most recent values of a stream.

use std::sync::{Mutex, PoisonError};

use ringbuf::HeapRb;

/// A sliding window. It offers its values only in order, because where the ring happens to be
/// split differs after a restore and must not reach any sum.
///
/// The lock is never contended: `ringbuf` lends its values only through `&mut`.
pub(crate) struct Window<T> {
    ring: Mutex<HeapRb<T>>,
    capacity: usize,
}

impl<T: Copy> Window<T> {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { ring: Mutex::new(HeapRb::new(capacity.max(1))), capacity }
    }

    /// Adds a value, and gives back the one that it pushed out.
    pub(crate) fn push(&mut self, value: T) -> Option<T> {
        self.ring.get_mut().unwrap_or_else(PoisonError::into_inner).push_overwrite(value)
    }

    /// The values, oldest first.
    pub(crate) fn to_vec(&self) -> Vec<T> {
        let mut ring = self.ring.lock().unwrap_or_else(PoisonError::into_inner);
        let (older, newer) = ring.as_slices();
        [older, newer].concat()
    }
}

impl<T: Copy> Clone for Window<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::new(self.capacity);
        self.to_vec().into_iter().for_each(|value| _ = copy.push(value));
        copy
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_latest_values_in_order() {
        let mut window = Window::new(3);
        let pushed_out: Vec<_> = (1..=5).map(|value| window.push(value)).collect();
        assert_eq!(pushed_out, [None, None, None, Some(1), Some(2)]);
        assert_eq!(window.to_vec(), [3, 4, 5]);
    }
}
