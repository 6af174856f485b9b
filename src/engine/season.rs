//! The time-of-day volatility factor of intraday bars, learned from past bars only.
//!
//! A return is modelled as level × factor × noise (after Andersen and Bollerslev, 1997). The filters
//! see the return divided by its factor, and their forecast is multiplied by the next bar's.

use serde::{Deserialize, Serialize};

use crate::market::{Bar, Calendar, NANOSECONDS_PER_SECOND};

const MINUTE: i64 = 60 * NANOSECONDS_PER_SECOND;
/// Shorter bars share the factor of their five minutes.
const NARROWEST_SLOT: i64 = 5 * MINUTE;
const SHORTEST_BREAK: i64 = 45 * MINUTE;
const SHORTEST_WEEKEND: i64 = 30 * 60 * MINUTE;
/// How many bars a slot remembers, for each bar that it gets in a day.
const SLOT_MEMORY: f64 = 100.0;
/// A slot's own mean counts as much as its neighbours' once it has this many bars.
const NEIGHBOURS_WEIGHT: f64 = 15.0;
const NEIGHBOUR_REACH: usize = 4;
/// How many bars the level remembers.
const LEVEL_MEMORY: f64 = 200.0;
/// A return counts for no more than this many of its expected sizes.
const LARGEST_SURPRISE: f64 = 6.0;

/// Where in the day a bar lies, and what came before it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct TimeSlot {
    slot: usize,
    gap: Option<Gap>,
    /// Bars' worth of time since the last one.
    missing: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Gap {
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
    fn guess(self) -> f64 {
        1.0 + self.missing * if self.gap == Some(Gap::Lull) { 0.3 } else { 0.05 }
    }
}

/// A mean that forgets.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Mean {
    sum: f64,
    weight: f64,
}

impl Mean {
    fn add(&mut self, value: f64, memory: f64) {
        let kept = 1.0 - 1.0 / memory;
        *self = Self { sum: kept * self.sum + value, weight: kept * self.weight + 1.0 };
    }

    fn shrunk_to(self, prior: f64, weight: f64) -> f64 {
        (self.sum + prior * weight) / (self.weight + weight)
    }
}

/// Means of squared returns, each relative to the level at its time.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct IntradaySeasonality {
    level: Mean,
    overall: Mean,
    slots: Vec<Mean>,
    gaps: [Mean; 3],
}

impl IntradaySeasonality {
    fn slot_variance(&self, slot: usize) -> f64 {
        let overall = self.overall.shrunk_to(1.0, 10.0);
        let mut near = Mean::default();
        for (other, mean) in self
            .slots
            .iter()
            .enumerate()
            .take(slot + NEIGHBOUR_REACH + 1)
            .skip(slot.saturating_sub(NEIGHBOUR_REACH))
        {
            let closeness = 1.0 - other.abs_diff(slot) as f64 / (NEIGHBOUR_REACH + 1) as f64;
            near = Mean {
                sum: near.sum + closeness * mean.sum,
                weight: near.weight + closeness * mean.weight,
            };
        }
        let own = self.slots.get(slot).copied().unwrap_or_default();
        (own.shrunk_to(near.shrunk_to(overall, 5.0), NEIGHBOURS_WEIGHT) / overall).max(0.01)
    }

    /// The variance that a gap's own experience then multiplies. A lull takes on its time of day;
    /// a night or a weekend has little to do with it.
    fn base_variance(&self, phase: TimeSlot) -> f64 {
        let is_closure = matches!(phase.gap, Some(Gap::Break | Gap::Weekend));
        phase.guess() * if is_closure { 1.0 } else { self.slot_variance(phase.slot) }
    }

    fn variance(&self, phase: TimeSlot) -> f64 {
        let experience = phase.gap.map_or(1.0, |gap| self.gaps[gap as usize].shrunk_to(1.0, 3.0));
        self.base_variance(phase) * experience
    }

    pub(super) fn factor(&self, phase: TimeSlot) -> f64 {
        self.variance(phase).sqrt()
    }

    pub(super) fn learn(&mut self, phase: TimeSlot, period_return: f64, length: i64) {
        let variance = self.variance(phase);
        let mut square = period_return * period_return;
        let level = self.level.sum / self.level.weight;
        if self.level.weight >= 20.0 && level > 1e-200 {
            square = square.min(LARGEST_SURPRISE * LARGEST_SURPRISE * variance * level);
            if let Some(gap) = phase.gap {
                let surprise = square / (level * self.base_variance(phase));
                self.gaps[gap as usize].add(surprise, SLOT_MEMORY);
            } else {
                self.slots.resize(self.slots.len().max(phase.slot + 1), Mean::default());
                let memory = SLOT_MEMORY * (NARROWEST_SLOT / length).max(1) as f64;
                self.slots[phase.slot].add(square / level, memory);
                self.overall.add(square / level, memory * self.slots.len() as f64);
            }
        }
        self.level.add(square / variance, LEVEL_MEMORY);
    }
}
