//! Finds a series by its symbol.

use std::hash::BuildHasher;

use foldhash::HashMap;

use crate::market::{Symbol, Tick};

const SLOTS_IN_BUCKET: usize = 4;

/// The index of each series.
#[derive(Default)]
pub(super) struct SeriesIndex {
    exact: HashMap<Symbol, usize>,
    /// The same by a hash of the symbol, without the few that find their bucket full. Thousands of series push any
    /// table out of the processor's cache, and in this one many reads can wait for memory together.
    buckets: Vec<[Slot; SLOTS_IN_BUCKET]>,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    hash: u32,
    guess: Guess,
}

/// The index of some series or of none, which is nearly always that of a symbol's own.
#[derive(Clone, Copy, Default)]
pub(super) struct Guess {
    /// The index plus one, or zero.
    number: u32,
}

impl Guess {
    #[inline]
    pub(super) fn index(self) -> Option<usize> {
        (self.number as usize).checked_sub(1)
    }
}

impl SeriesIndex {
    #[inline]
    fn hash(&self, symbol: &Symbol) -> u32 {
        self.exact.hasher().hash_one(symbol.as_str()) as u32
    }

    /// The number of buckets is a power of two.
    #[inline]
    fn bucket_of(&self, hash: u32) -> usize {
        hash as usize & self.buckets.len().saturating_sub(1)
    }

    pub(super) fn insert(&mut self, symbol: &Symbol, index: usize) {
        self.exact.insert(symbol.clone(), index);
        if 2 * self.exact.len() <= 3 * self.buckets.len() {
            return self.add_slot(self.hash(symbol), index);
        }
        self.buckets = vec![Default::default(); self.exact.len().next_power_of_two()];
        let all: Vec<_> = self.exact.iter().map(|(it, &index)| (self.hash(it), index)).collect();
        all.into_iter().for_each(|(hash, index)| self.add_slot(hash, index));
    }

    fn add_slot(&mut self, hash: u32, index: usize) {
        let bucket = self.bucket_of(hash);
        if let Some(free) = self.buckets[bucket].iter_mut().find(|it| it.guess.index().is_none()) {
            *free = Slot { hash, guess: Guess { number: index as u32 + 1 } };
        }
    }

    pub(super) fn get(&self, symbol: &str) -> Option<usize> {
        self.exact.get(symbol).copied()
    }

    /// A guess for each tick.
    pub(super) fn guesses(&self, ticks: &[Tick]) -> Vec<Guess> {
        let hashes: Vec<u32> = ticks.iter().map(|tick| self.hash(&tick.symbol)).collect();
        let guess = |hash: u32| {
            let slots = self.buckets.get(self.bucket_of(hash)).copied().unwrap_or_default();
            let numbers = slots.map(|slot| slot.guess.number * u32::from(slot.hash == hash));
            Guess { number: numbers.into_iter().fold(0, u32::max) }
        };
        hashes.into_iter().map(guess).collect()
    }

    /// Makes every guess the first series, as if all hashes were alike.
    #[cfg(test)]
    pub(super) fn spoil_guesses(&mut self) {
        for slot in self.buckets.as_flattened_mut() {
            slot.guess.number = slot.guess.number.min(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::Time;

    #[test]
    fn nearly_every_guess_is_right() {
        let tick =
            |number| Tick::from_price(format!("S{number}").parse().unwrap(), Time::row(0), 1.0);
        let ticks: Vec<Tick> = (0..3000).map(tick).collect();
        let mut index = SeriesIndex::default();
        assert_eq!(index.guesses(&ticks[..1])[0].index(), None);
        ticks.iter().enumerate().for_each(|(number, tick)| index.insert(&tick.symbol, number));
        let guesses = index.guesses(&ticks).into_iter().enumerate();
        assert!(guesses.filter(|(number, guess)| guess.index() == Some(*number)).count() > 2700);
    }
}
