//! Where the breaches fell. Breaches are rare, so tests and their simulations work on their
//! indices.

use crate::numeric::random::Random;
use crate::tail::Confidence;

/// The breaches among some forecasts at one confidence level.
#[derive(Clone, Debug)]
pub(crate) struct Breaches {
    /// The indices of the forecasts that were breached: rising, and below `forecasts`.
    pub places: Vec<usize>,
    pub forecasts: usize,
    pub confidence: Confidence,
}

impl Breaches {
    pub(crate) fn new(
        breached: impl ExactSizeIterator<Item = bool>,
        confidence: Confidence,
    ) -> Self {
        let forecasts = breached.len();
        let indices = breached.enumerate().filter_map(|(index, breach)| breach.then_some(index));
        Self { places: indices.collect(), forecasts, confidence }
    }

    pub(crate) fn count(&self) -> u64 {
        self.places.len() as u64
    }

    pub(crate) fn expected(&self) -> f64 {
        self.forecasts as f64 - self.forecasts as f64 * self.confidence.level()
    }

    pub(super) fn simulation(&self) -> Simulation {
        let mean_gap = -1.0 / libm::log(self.confidence.level());
        let edges: Vec<_> =
            (0..=CELLS).map(|cell| gap(mean_gap, cell as f64 / CELLS as f64)).collect();
        let sure = |pair: &[usize]| u16::try_from(pair[0]).ok().filter(|_| pair[0] == pair[1]);
        Simulation { breaches: self.clone(), mean_gap, gaps: edges.windows(2).map(sure).collect() }
    }

    /// Moves them to periods chosen at random, keeping their number.
    pub(super) fn shuffle(&mut self, random: &mut Random) {
        let count = self.places.len();
        let mut is_taken = vec![0_u64; self.forecasts.div_ceil(64)];
        // Floyd's way of drawing distinct numbers.
        for limit in self.forecasts - count..self.forecasts {
            let drawn = random.below(limit + 1);
            let index = if is_taken[drawn / 64] >> (drawn % 64) & 1 == 1 { limit } else { drawn };
            is_taken[index / 64] |= 1 << (index % 64);
        }
        self.places.clear();
        for (word, mut bits) in is_taken.into_iter().enumerate() {
            while bits != 0 {
                self.places.push(64 * word + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
    }

    /// Each pair of breaches at most `reach` apart, as indices into `places`, the earlier first.
    pub(super) fn close_pairs(&self, reach: usize) -> impl Iterator<Item = (usize, usize)> {
        let gaps = self.places.windows(2).map(|pair| pair[1] - pair[0]).enumerate();
        gaps.filter(move |&(_, gap)| gap <= reach).flat_map(move |(earlier, _)| {
            let later = earlier + 1..self.places.len();
            later
                .take_while(move |&later| self.places[later] - self.places[earlier] <= reach)
                .map(move |later| (earlier, later))
        })
    }
}

const CELLS: usize = 4096;

/// The periods before the next breach, by inverting their geometric distribution.
fn gap(mean_gap: f64, uniform: f64) -> usize {
    (mean_gap * -libm::log(uniform)) as usize
}

/// Breaches as a true model would have them: independent, at the stated rate.
pub(super) struct Simulation {
    breaches: Breaches,
    mean_gap: f64,
    /// For equal stretches of a uniform draw, the gap if all of the stretch gives the same. That
    /// spares nine logarithms in ten.
    gaps: Vec<Option<u16>>,
}

impl Simulation {
    pub(super) fn draw(&mut self, random: &mut Random) -> &Breaches {
        let mut next_gap = || {
            let uniform = random.uniform();
            let known = self.gaps[(uniform * CELLS as f64) as usize];
            known.map_or_else(|| gap(self.mean_gap, uniform), usize::from)
        };
        self.breaches.places.clear();
        let mut index = next_gap();
        while index < self.breaches.forecasts {
            self.breaches.places.push(index);
            index += 1 + next_gap();
        }
        &self.breaches
    }
}
