//! The time-of-day volatility factor of intraday bars, learned from past bars only.
//!
//! A return is modelled as recent volatility × factor × noise (after Andersen and Bollerslev, 1997). The filters
//! see the return divided by its factor, and their forecast is multiplied by the next bar's.

use crate::market::{Bar, Calendar, NANOSECONDS_PER_SECOND};

const MINUTE: i64 = 60 * NANOSECONDS_PER_SECOND;
/// The shortest span that has a factor of its own; shorter bars share one.
const NARROWEST_SLOT: i64 = 5 * MINUTE;
const SHORTEST_BREAK: i64 = 45 * MINUTE;
const SHORTEST_WEEKEND: i64 = 30 * 60 * MINUTE;
/// How many bars a slot remembers, for each bar that it gets in a day.
const SLOT_MEMORY: f64 = 100.0;
/// The number of bars at which a slot's own mean counts as much as its neighbours'.
const NEIGHBOURS_WEIGHT: f64 = 15.0;
const NEIGHBOUR_REACH: usize = 4;
/// How many bars the recent variance remembers.
const VARIANCE_MEMORY: f64 = 200.0;
/// The most that a return counts for, in its expected sizes.
const LARGEST_SURPRISE: f64 = 6.0;

/// Where in the day a bar lies, and what came before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimeSlot {
    pub slot: usize,
    pub gap: Option<Gap>,
    /// Bars' worth of time since the last one.
    pub missing: f64,
}

/// A stretch without bars.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Gap {
    /// Bars in which nothing traded.
    Lull,
    /// A night, or a daily break.
    Break,
    Weekend,
}

impl TimeSlot {
    pub(super) fn of(bar: Bar, previous_end: i64, length: i64, calendar: &Calendar) -> Self {
        let pause = bar.start.saturating_sub(previous_end);
        let gap = match pause {
            ..=0 => None,
            SHORTEST_WEEKEND.. => Some(Gap::Weekend),
            SHORTEST_BREAK.. => Some(Gap::Break),
            _ => Some(Gap::Lull),
        };
        let slot = (calendar.time_of_session(bar.start) / length.max(NARROWEST_SLOT)) as usize;
        // Beyond a long weekend, the length of a closure says little more.
        Self { slot, gap, missing: pause.min(3 * SHORTEST_WEEKEND) as f64 / length as f64 }
    }

    /// A first guess at the variance after a gap, in ordinary bars; experience corrects it.
    fn prior_variance(self) -> f64 {
        1.0 + self.missing * if self.gap == Some(Gap::Lull) { 0.3 } else { 0.05 }
    }
}

/// A mean that forgets.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DecayingMean {
    pub sum: f64,
    pub weight: f64,
}

impl DecayingMean {
    fn add(&mut self, value: f64, memory: f64) {
        let kept = 1.0 - 1.0 / memory;
        *self = Self { sum: kept * self.sum + value, weight: kept * self.weight + 1.0 };
    }

    fn shrunk_to(self, prior: f64, weight: f64) -> f64 {
        (self.sum + prior * weight) / (self.weight + weight)
    }
}

/// The pattern of volatility over the day: means of squared returns, each relative to the recent
/// variance at its time.
#[derive(Clone, Debug, Default)]
pub(crate) struct IntradaySeasonality {
    pub recent_variance: DecayingMean,
    pub overall: DecayingMean,
    pub slots: Vec<DecayingMean>,
    pub gaps: [DecayingMean; 3],
}

impl IntradaySeasonality {
    fn slot_variance(&self, slot: usize) -> f64 {
        let overall = self.overall.shrunk_to(1.0, 10.0);
        let mut near = DecayingMean::default();
        for (other, mean) in self
            .slots
            .iter()
            .enumerate()
            .take(slot + NEIGHBOUR_REACH + 1)
            .skip(slot.saturating_sub(NEIGHBOUR_REACH))
        {
            let closeness = 1.0 - other.abs_diff(slot) as f64 / (NEIGHBOUR_REACH + 1) as f64;
            near = DecayingMean {
                sum: near.sum + closeness * mean.sum,
                weight: near.weight + closeness * mean.weight,
            };
        }
        let spec = self.slots.get(slot).copied().unwrap_or_default();
        (spec.shrunk_to(near.shrunk_to(overall, 5.0), NEIGHBOURS_WEIGHT) / overall).max(0.01)
    }

    /// The variance that a gap's own experience then multiplies. A lull takes on its time of day;
    /// a night or a weekend has little to do with it.
    fn base_variance(&self, time_slot: TimeSlot) -> f64 {
        let is_closure = matches!(time_slot.gap, Some(Gap::Break | Gap::Weekend));
        time_slot.prior_variance()
            * if is_closure { 1.0 } else { self.slot_variance(time_slot.slot) }
    }

    fn variance(&self, time_slot: TimeSlot) -> f64 {
        let experience =
            time_slot.gap.map_or(1.0, |gap| self.gaps[gap as usize].shrunk_to(1.0, 3.0));
        self.base_variance(time_slot) * experience
    }

    pub(super) fn factor(&self, time_slot: TimeSlot) -> f64 {
        self.variance(time_slot).sqrt()
    }

    pub(super) fn learn(&mut self, time_slot: TimeSlot, period_return: f64, length: i64) {
        let variance = self.variance(time_slot);
        let mut square = period_return * period_return;
        let recent_variance = self.recent_variance.sum / self.recent_variance.weight;
        if self.recent_variance.weight >= 20.0 && recent_variance > 1e-200 {
            square = square.min(LARGEST_SURPRISE * LARGEST_SURPRISE * variance * recent_variance);
            if let Some(gap) = time_slot.gap {
                let surprise = square / (recent_variance * self.base_variance(time_slot));
                self.gaps[gap as usize].add(surprise, SLOT_MEMORY);
            } else {
                let length_needed = self.slots.len().max(time_slot.slot + 1);
                self.slots.reserve_exact(length_needed - self.slots.len());
                self.slots.resize(length_needed, DecayingMean::default());
                let memory = SLOT_MEMORY * (NARROWEST_SLOT / length).max(1) as f64;
                self.slots[time_slot.slot].add(square / recent_variance, memory);
                self.overall.add(square / recent_variance, memory * self.slots.len() as f64);
            }
        }
        self.recent_variance.add(square / variance, VARIANCE_MEMORY);
    }
}
