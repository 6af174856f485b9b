//! Keeps a flood of like problems from flooding the log.

use std::time::{Duration, Instant};

const BURST: u32 = 5;
const INTERVAL: Duration = Duration::from_secs(10);

/// Lets five lines through in any ten seconds.
#[derive(Default)]
pub(crate) struct Throttle {
    since: Option<Instant>,
    written: u32,
    suppressed: u64,
}

impl Throttle {
    /// Logs a warning, or counts it for the next one to mention.
    pub(crate) fn warn(&mut self, message: impl FnOnce() -> String) {
        match self.admit(Instant::now()) {
            Some(0) => tracing::warn!("{}", message()),
            Some(suppressed) => {
                tracing::warn!("{} ({suppressed} like it were not logged)", message())
            }
            None => {}
        }
    }

    fn admit(&mut self, now: Instant) -> Option<u64> {
        if self.since.is_none_or(|since| now - since >= INTERVAL) {
            self.since = Some(now);
            self.written = 0;
        }
        if self.written == BURST {
            self.suppressed += 1;
            return None;
        }
        self.written += 1;
        Some(std::mem::take(&mut self.suppressed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_cut_short_and_counted() {
        let mut throttle = Throttle::default();
        let start = Instant::now();
        assert_eq!((0..100).filter_map(|_| throttle.admit(start)).count(), 5);
        assert_eq!(throttle.admit(start + INTERVAL), Some(95));
    }
}
