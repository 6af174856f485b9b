//! The most recent values of a stream.

use std::sync::{Mutex, PoisonError};

use ringbuf::HeapRb;
use ringbuf::traits::Observer;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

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

    pub(crate) fn to_vec(&self) -> Vec<T> {
        let mut values = Vec::new();
        self.copy_latest(usize::MAX, &mut values);
        values
    }
}

impl<T: Copy + Serialize> Serialize for Window<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.with_ring(|ring| ring.capacity().get()), self.to_vec()).serialize(serializer)
    }
}

impl<'de, T: Copy + Deserialize<'de>> Deserialize<'de> for Window<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (capacity, values) = <(usize, Vec<T>)>::deserialize(deserializer)?;
        if capacity > 1 << 24 {
            return Err(serde::de::Error::custom("a window is implausibly long"));
        }
        let mut window = Self::new(capacity);
        for value in values {
            window.push(value);
        }
        Ok(window)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_latest_values_in_order_through_a_restore() {
        let mut window = Window::new(3);
        let pushed_out: Vec<_> = (1..=5).map(|value| window.push(value)).collect();
        assert_eq!(pushed_out, [None, None, None, Some(1), Some(2)]);
        let mut restored: Window<i32> =
            postcard::from_bytes(&postcard::to_stdvec(&window).unwrap()).unwrap();
        restored.push(6);
        assert_eq!(restored.to_vec(), [4, 5, 6]);
    }
}
