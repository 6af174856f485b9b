//! The moves that factors made between two dates.
//!
//! What a factor's own history lacks is taken from its earlier contracts, then from its proxy, and then
//! from the wanted factor that it has followed most closely. A borrowed log return is the other factor's,
//! times the beta between them.

use std::cell::LazyCell;
use std::ops::Range;

use jiff::civil::{Date, Weekday};

use super::comovement::{Calendar, Comovement};
use super::known_moves::KnownMove;
use super::market::{Borrowed, Market, MarketFactor, Moves};
use crate::history::{Observation, ObservedBar};
use crate::market::{NANOSECONDS_PER_DAY, ReturnKind, Sampling, TimeForm};

/// The wanted factors that are tried as a stand-in for another.
const MOST_STAND_INS: usize = 30;
/// The oldest that a close may be and still stand for a date. No market's holidays are longer.
const LONGEST_GAP: i64 = 14 * NANOSECONDS_PER_DAY;

/// From the close of one date to the close of another. With both the same, it is that one day.
#[derive(Clone, Copy)]
pub(crate) struct DateSpan {
    pub from: Date,
    pub to: Date,
}

/// A wanted factor that has a move of its own for the whole span.
struct StandIn {
    factor: usize,
    returns: Vec<f64>,
}

impl DateSpan {
    /// The periods whose returns count, where they are named in this form.
    fn periods(self, sampling: &Sampling, form: TimeForm) -> Option<Range<i64>> {
        let first = if self.from == self.to { self.from } else { self.from.tomorrow().ok()? };
        let end = sampling.first_period_of(self.to.tomorrow().ok()?, form)?;
        Some(sampling.first_period_of(first, form)?..end)
    }

    fn last_weekday(self) -> Date {
        let days = std::iter::successors(Some(self.to), |day| day.yesterday().ok());
        let mut weekdays =
            days.filter(|day| !matches!(day.weekday(), Weekday::Saturday | Weekday::Sunday));
        weekdays.next().unwrap_or(self.to)
    }
}

impl MarketFactor<'_> {
    /// Its bars in some periods, after the one before them if that is kept.
    fn bars_from_last_before(self, periods: &Range<i64>) -> Vec<ObservedBar> {
        let chunks: Vec<_> =
            self.observed.history.chunks().filter(|chunk| chunk.len() > 0).collect();
        let begun_before =
            |end: i64| chunks.partition_point(|chunk| chunk.first_period() < Some(end));
        let first = begun_before(periods.start).saturating_sub(1);
        let chunks = chunks.get(first..begun_before(periods.end)).unwrap_or_default();
        let bars = chunks.iter().flat_map(|chunk| chunk.bars());
        let mut bars: Vec<_> = bars.take_while(|bar| bar.period < periods.end).collect();
        bars.split_off(bars.partition_point(|bar| bar.period < periods.start).saturating_sub(1))
    }

    fn known_move(self, periods: &Range<i64>, sampling: &Sampling) -> KnownMove {
        let bars = self.bars_from_last_before(periods);
        let is_near =
            |bar: &ObservedBar, bound: i64| bound.saturating_sub(bar.period) <= LONGEST_GAP;
        let has_old_start = bars.first().is_some_and(|first| !is_near(first, periods.start));
        let bars = &bars[usize::from(has_old_start)..];
        let reaches_end = bars.last().is_some_and(|last| is_near(last, periods.end));
        let Some(first) = bars.first().filter(|_| reaches_end) else {
            return KnownMove { size: 0.0, missing: periods.clone() };
        };
        let total = if self.observed.snapshot.time_of_day_factors.is_empty() {
            let returns = bars[1..].iter().filter_map(|bar| bar.model_return);
            returns.map(|value| self.kind().additive(value)).sum()
        } else {
            self.move_of_closes(bars, sampling)
        };
        KnownMove {
            size: total / self.scale(),
            missing: periods.start..first.period.saturating_add(1),
        }
    }

    /// The additive move over some bars from their closes, since their returns are scaled by the time of day.
    fn move_of_closes(self, bars: &[ObservedBar], sampling: &Sampling) -> f64 {
        let form = self.observed.snapshot.period.map_or(TimeForm::Date, |period| period.form());
        let step = |pair: &[ObservedBar]| {
            let is_due = |date: Date| {
                let start = sampling.first_period_of(date, form);
                start.is_some_and(|start| pair[0].period < start && start <= pair[1].period)
            };
            let splits = sampling.splits.iter().filter(|split| is_due(split.date));
            let dividends = sampling.dividends.iter().filter(|dividend| is_due(dividend.date));
            if let Observation::Return(value) = pair[1].close {
                return Some(self.kind().additive(value));
            }
            let before = pair[0].close.price()? / splits.map(|split| split.ratio).product::<f64>();
            let after =
                pair[1].close.price()? + dividends.map(|dividend| dividend.amount).sum::<f64>();
            Some(match self.kind() {
                ReturnKind::Absolute => after - before,
                ReturnKind::Simple | ReturnKind::Log => libm::log(after / before),
            })
        };
        bars.windows(2).filter_map(step).sum()
    }
}

impl Market<'_> {
    fn known_move(&self, factor: usize, periods: &Range<i64>) -> KnownMove {
        let factor = self.factors[factor];
        let work_out =
            || factor.known_move(periods, &self.settings.settings(factor.symbol.as_str()).sampling);
        // Moves that are read from closes depend on the declared splits too, which a reload can change.
        match factor.known_moves.filter(|_| factor.observed.snapshot.time_of_day_factors.is_empty())
        {
            Some(known) => known.over(periods, work_out),
            None => work_out(),
        }
    }

    /// The wanted factors' moves over a span, or why there are none.
    pub(crate) fn replay(&self, span: DateSpan) -> Result<Moves, String> {
        let mut moves = self.no_moves();
        let Some((last, &largest)) = self.last_period().zip(self.wanted.first()) else {
            return Ok(moves);
        };
        let sampling = &self.settings.settings(self.factors[largest].symbol.as_str()).sampling;
        let periods = span.periods(sampling, last.form()).filter(|_| last.form() != TimeForm::Row);
        let periods = periods.ok_or("the prices have no such dates")?;
        if sampling.days_until(span.last_weekday(), last).is_none_or(|days| days > 0) {
            return Err(format!("the prices end at {last}, before {}", span.to));
        }
        let calendar = LazyCell::new(|| Calendar::of(self, &self.wanted));
        let mut known: Vec<KnownMove> =
            self.wanted.iter().map(|&factor| self.known_move(factor, &periods)).collect();
        let whole = self.wanted.iter().zip(&known).filter(|(_, known)| known.missing.is_empty());
        let mut whole: Vec<usize> = whole.map(|(&factor, _)| factor).collect();
        for (&factor, known) in self.wanted.iter().zip(&mut known) {
            self.add_declared(factor, known, &calendar, &mut moves.borrowed);
        }
        // A declared proxy can stand in for the other holdings too.
        let proxies = moves.borrowed.iter().map(|borrowed| borrowed.from);
        whole.extend(proxies.filter(|&proxy| self.known_move(proxy, &periods).missing.is_empty()));
        whole.truncate(MOST_STAND_INS);
        let stand_ins = LazyCell::new(|| {
            let stand_in = |&factor: &usize| StandIn {
                factor,
                returns: calendar.returns(self.factors[factor]),
            };
            whole.iter().map(stand_in).collect::<Vec<_>>()
        });
        for (&factor, KnownMove { mut size, missing }) in self.wanted.iter().zip(known) {
            if !missing.is_empty() {
                if whole.is_empty() {
                    continue;
                }
                let returns = calendar.returns(self.factors[factor]);
                let Some(borrowed) = closest(factor, &returns, &stand_ins) else { continue };
                size += borrowed.beta * self.known_move(borrowed.from, &missing).size;
                moves.borrowed.push(borrowed);
            }
            let scaled = size * self.factors[factor].scale();
            moves.by_factor[factor] = Some(self.factors[factor].kind().total(scaled));
        }
        Ok(moves)
    }

    /// Adds to a factor's move what its earlier contracts and its proxies know of the rest.
    fn add_declared(
        &self,
        factor: usize,
        known: &mut KnownMove,
        calendar: &impl std::ops::Deref<Target = Calendar>,
        borrowed: &mut Vec<Borrowed>,
    ) {
        if known.missing.is_empty() {
            return;
        }
        let ours = self.factors[factor];
        for source in self.settings.instruments.history_sources(ours.symbol) {
            let Some(from) = self.index_of(&source.symbol) else { continue };
            let theirs = self.factors[from];
            let earlier = self.known_move(from, &known.missing);
            if known.missing.is_empty() || earlier.missing == known.missing {
                continue;
            }
            let beta = if source.is_previous_contract {
                if ours.kind() == theirs.kind() { theirs.scale() / ours.scale() } else { 1.0 }
            } else {
                let comovement = Comovement::of(&calendar.returns(ours), &calendar.returns(theirs));
                let beta = comovement.beta().unwrap_or(1.0);
                borrowed.push(Borrowed { factor, from, beta, is_declared: true });
                beta
            };
            *known = KnownMove { size: known.size + beta * earlier.size, ..earlier };
        }
    }
}

/// The stand-in that explains most of a factor's `returns`.
fn closest(factor: usize, returns: &[f64], stand_ins: &[StandIn]) -> Option<Borrowed> {
    let compared = stand_ins
        .iter()
        .rev()
        .map(|stand_in| (stand_in.factor, Comovement::of(returns, &stand_in.returns)));
    let (from, comovement) =
        compared.max_by(|(_, left), (_, right)| left.explained().total_cmp(&right.explained()))?;
    Some(Borrowed { factor, from, beta: comovement.beta()?, is_declared: false })
}
