//! How much of the series' waiting work is done between two looks at the log.

use std::time::Duration;

use crate::engine::Effort;

const LEAST_EFFORT: Effort = Effort::of_refits(4);
/// The first turns of a close raise most of its alerts, and so take longer than the last ones did.
const FIRST_EFFORT: Effort = Effort::of_refits(32);
const MOST_EFFORT: Effort = Effort::of_refits(512);

/// An effort that follows how long the last turns took.
pub(super) struct TurnSize {
    effort: Effort,
    wanted_time: Duration,
}

/// A turn of refits that the engine has taken.
#[derive(Clone, Copy)]
pub(super) struct TakenTurn {
    pub time: Duration,
    /// Whether it has left no work.
    pub is_last: bool,
}

impl TurnSize {
    pub(super) fn new(wanted_time: Duration) -> Self {
        Self { effort: FIRST_EFFORT, wanted_time }
    }

    pub(super) fn effort(&self) -> Effort {
        self.effort
    }

    pub(super) fn note(&mut self, TakenTurn { time, is_last }: TakenTurn) {
        let ratio = self.wanted_time.div_duration_f64(time).clamp(0.5, 1.25);
        let next = Effort((f64::from(self.effort.0) * ratio) as u32);
        self.effort = if is_last { FIRST_EFFORT } else { next.clamp(LEAST_EFFORT, MOST_EFFORT) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turns_come_to_take_the_wanted_time_and_the_next_close_starts_small() {
        let mut size = TurnSize::new(Duration::from_millis(8));
        for refit_microseconds in [20, 400] {
            for _ in 0..30 {
                let refits = f64::from(size.effort().0) / f64::from(Effort::of_refits(1).0);
                let time = Duration::from_micros(refit_microseconds).mul_f64(refits);
                size.note(TakenTurn { time, is_last: false });
            }
            let wanted = Effort::of_refits(8000 / refit_microseconds as u32);
            assert!(size.effort().0.abs_diff(wanted.0) <= 1);
        }
        size.note(TakenTurn { time: Duration::ZERO, is_last: true });
        assert_eq!(size.effort(), FIRST_EFFORT);
    }
}
