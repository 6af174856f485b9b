//! Waits between attempts.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(250);
const LONGEST: Duration = Duration::from_secs(30);

/// Doubles from a quarter of a second to half a minute.
#[derive(Default)]
pub(super) struct Backoff {
    pub failures: u32,
}

impl Backoff {
    /// Counts a failure. The wait has some jitter, so that many daemons do not return at once.
    pub(super) fn fail(&mut self) -> Duration {
        let wait = LONGEST.min(FIRST * (1 << self.failures.min(10)));
        self.failures = self.failures.saturating_add(1);
        wait.mul_f64(0.8 + 0.2 * (super::now() % 1000) as f64 / 1000.0)
    }
}
