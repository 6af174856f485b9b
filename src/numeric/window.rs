//! The most recent values of a stream.

use std::sync::{Mutex, PoisonError};

use ringbuf::HeapRb;

/// A sliding window. It offers its values only in order, because where the ring happens to be
/// split differs after a restore and must not reach any sum.
///
/// The lock is never contended: `ringbuf` lends its values only through `&mut`.
pub(crate) struct Window<T>(Mutex<HeapRb<T>>);

impl<T: Copy> Window<T> {
    pub(crate) fn new(capacity: usize) -> Self {
        Self(Mutex::new(HeapRb::new(capacity.max(1))))
    }

    /// Adds a value, and gives back the one that it pushed out.
    pub(crate) fn push(&mut self, value: T) -> Option<T> {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner).push_overwrite(value)
    }

    fn with_ring<R>(&self, read: impl FnOnce(&mut HeapRb<T>) -> R) -> R {
        read(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Up to `count` of the latest values, oldest first.
    pub(crate) fn copy_latest(&self, count: usize, values: &mut Vec<T>) {
        values.clear();
        self.with_ring(|ring| {
            let (older, newer) = ring.as_slices();
            values.extend_from_slice(
                &older[older.len().saturating_sub(count.saturating_sub(newer.len()))..],
            );
            values.extend_from_slice(&newer[newer.len().saturating_sub(count)..]);
        });
    }
}

impl<T: Copy> Default for Window<T> {
    fn default() -> Self {
        Self::new(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_latest_values_in_order() {
        let (mut window, mut values) = (Window::new(3), Vec::new());
        let pushed_out: Vec<_> = (1..=5).map(|value| window.push(value)).collect();
        assert_eq!(pushed_out, [None, None, None, Some(1), Some(2)]);
        for (count, expected) in [(1, &[5][..]), (3, &[3, 4, 5]), (9, &[3, 4, 5])] {
            window.copy_latest(count, &mut values);
            assert_eq!(values, expected);
        }
    }
}
