//! A series' history as of one close.

use std::ops::Range;
use std::sync::Arc;

use super::bar::ObservedBar;
use super::chunk::Chunk;
use super::columns::CHUNK_BARS;
use crate::market::{NANOSECONDS_PER_DAY, ReturnKind};

/// For so many returns that count, an older one is kept too. A checkpoint stores only the series'
/// own chunks, and these must cover a portfolio that is some closes behind.
const RETURNS_PER_SPARE: u64 = 16;

/// The latest bars of a series.
///
/// A clone copies no bar, and stays as of its own close when the series goes on. That is how a
/// portfolio shares a series' history and still cannot see into the open period.
#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    full_chunks: Arc<[Arc<Chunk>]>,
    /// The chunk that takes the next bar.
    last_chunk: Arc<Chunk>,
    /// The number of the first model return that counts. The chunks may hold earlier ones.
    first_return: u64,
}

/// The part of a series' bars that one [`History`] shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct HistorySpan {
    pub first_return: u64,
    /// The number of the bar after the last.
    pub bars_end: u64,
}

impl History {
    /// A history of consecutive chunks, all of whose returns count.
    pub(crate) fn from_chunks(mut chunks: Vec<Chunk>) -> Self {
        let last_chunk = match chunks.pop_if(|last| last.len() < CHUNK_BARS) {
            Some(last) => last.truncated(CHUNK_BARS),
            None => chunks.last().map_or_else(Chunk::default, Chunk::successor),
        };
        Self {
            first_return: chunks.first().unwrap_or(&last_chunk).returns.start,
            full_chunks: chunks.into_iter().map(Arc::new).collect(),
            last_chunk: Arc::new(last_chunk),
        }
    }

    /// Adds a bar, and forgets all but the latest `kept_returns` model returns.
    pub(crate) fn push(&mut self, bar: ObservedBar, kept_returns: usize) {
        Arc::make_mut(&mut self.last_chunk).push(bar);
        self.first_return = self.latest_numbers(kept_returns).start;
        if self.last_chunk.len() == CHUNK_BARS {
            let spare = kept_returns as u64 / RETURNS_PER_SPARE;
            let oldest = self.first_return.saturating_sub(spare);
            let needed =
                self.chunks().skip_while(|chunk| oldest > 0 && chunk.returns.end <= oldest);
            self.full_chunks = needed.cloned().collect();
            self.last_chunk = Arc::new(self.last_chunk.successor());
        }
    }

    /// Whether its last bar has filled a chunk.
    pub(crate) fn ends_with_full_chunk(&self) -> bool {
        self.last_chunk.len() == 0
    }

    /// Packs the full chunks of a series with this kind of returns. No bar changes, but they take a
    /// quarter of the room and longer to read.
    pub(crate) fn pack(&mut self, kind: ReturnKind) {
        let packed =
            |chunk: &Arc<Chunk>| chunk.packed(kind).map_or_else(|| Arc::clone(chunk), Arc::new);
        self.full_chunks = self.full_chunks.iter().map(packed).collect();
    }

    /// Its chunks, oldest first. The last may be empty.
    pub(crate) fn chunks(&self) -> impl Iterator<Item = &Arc<Chunk>> {
        self.full_chunks.iter().chain([&self.last_chunk])
    }

    /// Its bars, oldest first. Some at the start may no longer count.
    pub(crate) fn bars(&self) -> impl Iterator<Item = ObservedBar> {
        self.chunks().flat_map(|chunk| chunk.bars())
    }

    /// Its bars from the last one up to a period on, or all of them if they are later.
    pub(crate) fn bars_from(&self, period: i64) -> impl Iterator<Item = ObservedBar> {
        self.bars_from_number(self.end_of_bars_until(period).saturating_sub(1))
    }

    /// Its bars from the one with this number on, or all of them if they are later.
    pub(crate) fn bars_from_number(&self, first: u64) -> impl Iterator<Item = ObservedBar> {
        let mut chunks =
            self.chunks().skip_while(move |chunk| chunk.bars_end() <= first).peekable();
        let start = chunks.peek().map_or(0, |chunk| chunk.number * CHUNK_BARS as u64);
        chunks.flat_map(|chunk| chunk.bars()).skip(first.saturating_sub(start) as usize)
    }

    /// The number of the bar after the last one up to a period.
    fn end_of_bars_until(&self, period: i64) -> u64 {
        let has_begun =
            |chunk: &&Arc<Chunk>| chunk.first_period().is_some_and(|first| first <= period);
        let chunk = self.chunks().take_while(has_begun).last().or(self.chunks().next());
        chunk.map_or(0, |chunk| {
            let count = chunk.periods().into_iter().take_while(|&own| own <= period).count();
            chunk.number * CHUNK_BARS as u64 + count as u64
        })
    }

    /// This series as of its last close up to a period, with at most `count` model returns.
    pub(crate) fn until(&self, period: i64, count: usize) -> Self {
        let span = HistorySpan { first_return: 0, bars_end: self.end_of_bars_until(period) };
        self.as_of(span).latest(count)
    }

    /// The chunks that take no more bars. A restated history shares those that have not changed.
    pub(crate) fn full_chunks(&self) -> &Arc<[Arc<Chunk>]> {
        &self.full_chunks
    }

    /// Whether one is a clone of the other, though fewer of its returns may count. It compares no bar.
    pub(crate) fn has_same_bars(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.last_chunk, &other.last_chunk)
            && Arc::ptr_eq(&self.full_chunks, &other.full_chunks)
    }

    /// The number of its oldest bar.
    pub(crate) fn first_bar_number(&self) -> u64 {
        self.chunks().next().map_or(0, |chunk| chunk.number * CHUNK_BARS as u64)
    }

    pub(crate) fn span(&self) -> HistorySpan {
        HistorySpan { first_return: self.first_return, bars_end: self.last_chunk.bars_end() }
    }

    /// This series as of an earlier close, as far as its chunks reach back.
    pub(crate) fn as_of(&self, span: HistorySpan) -> Self {
        let mut earlier = self.clone();
        if span.bars_end < self.last_chunk.bars_end() {
            let has_ended = |chunk: &&Arc<Chunk>| chunk.bars_end() <= span.bars_end;
            earlier.full_chunks = self.chunks().take_while(has_ended).cloned().collect();
            if let Some(chunk) = self.chunks().nth(earlier.full_chunks.len()) {
                let count = span.bars_end.saturating_sub(chunk.number * CHUNK_BARS as u64);
                earlier.last_chunk = Arc::new(chunk.truncated(count as usize));
            }
        }
        let oldest = earlier.full_chunks.first().unwrap_or(&earlier.last_chunk).returns.start;
        earlier.first_return = span.first_return.clamp(oldest, earlier.last_chunk.returns.end);
        earlier
    }

    /// This history, starting no earlier than `earlier` did.
    pub(crate) fn continuing(&self, earlier: &Self) -> Self {
        let start = earlier.first_return.min(self.last_chunk.returns.end);
        Self { first_return: self.first_return.max(start), ..self.clone() }
    }

    /// This history, with at most `count` model returns.
    pub(crate) fn latest(&self, count: usize) -> Self {
        Self { first_return: self.latest_numbers(count).start, ..self.clone() }
    }

    pub(crate) fn return_count(&self) -> usize {
        (self.last_chunk.returns.end - self.first_return) as usize
    }

    /// The numbers of up to `count` of the latest model returns.
    pub(crate) fn latest_numbers(&self, count: usize) -> Range<u64> {
        let end = self.last_chunk.returns.end;
        end - count.min(self.return_count()) as u64..end
    }

    /// Puts up to `count` of the latest model returns into `returns`, oldest first.
    pub(crate) fn copy_latest_returns(&self, count: usize, returns: &mut Vec<f64>) {
        let wanted = self.latest_numbers(count);
        returns.clear();
        returns.reserve(count.min(self.return_count()));
        self.chunks_with(&wanted).for_each(|chunk| chunk.prefetch());
        self.chunks_with(&wanted).for_each(|chunk| chunk.copy_returns(&wanted, returns));
    }

    /// The same for their pooled residuals. Says whether each return has one.
    pub(crate) fn copy_latest_residuals(&self, count: usize, residuals: &mut Vec<f64>) -> bool {
        let wanted = self.latest_numbers(count);
        residuals.clear();
        residuals.reserve(count.min(self.return_count()));
        self.chunks_with(&wanted).for_each(|chunk| chunk.copy_residuals(&wanted, residuals));
        residuals.iter().filter(|residual| residual.is_nan()).count() == 0
    }

    /// Up to `count` of the latest model returns, oldest first.
    pub(crate) fn latest_returns(&self, count: usize) -> Vec<f64> {
        let mut returns = Vec::new();
        self.copy_latest_returns(count, &mut returns);
        returns
    }

    /// The periods of up to `count` of the latest model returns, oldest first.
    pub(crate) fn latest_periods(&self, count: usize) -> Vec<i64> {
        self.periods_of(self.latest_numbers(count))
    }

    /// The period of the first of up to `count` of the latest model returns.
    pub(crate) fn first_period(&self, count: usize) -> Option<i64> {
        let Range { start, end } = self.latest_numbers(count);
        self.periods_of(start..end.min(start + 1)).pop()
    }

    fn periods_of(&self, wanted: Range<u64>) -> Vec<i64> {
        let mut periods = Vec::with_capacity((wanted.end - wanted.start) as usize);
        self.chunks_with(&wanted).for_each(|chunk| chunk.copy_periods(&wanted, &mut periods));
        periods
    }

    fn chunks_with(&self, wanted: &Range<u64>) -> impl Iterator<Item = &Arc<Chunk>> {
        let first = self.full_chunks.partition_point(|chunk| chunk.returns.end <= wanted.start);
        self.chunks().skip(first).take_while(|chunk| chunk.returns.start < wanted.end)
    }

    /// Whether, of the latest `count` returns, the oldest are for days and the newest for far shorter
    /// periods, or the reverse.
    pub(crate) fn mixes_days_with_less(&self, count: usize) -> bool {
        const STEPS: usize = 5;
        let usual_step = |periods: Vec<i64>| {
            let mut steps: Vec<u64> =
                periods.windows(2).map(|pair| pair[0].abs_diff(pair[1])).collect();
            steps.sort_unstable();
            steps.get(STEPS / 2).copied()
        };
        let Range { start, end } = self.latest_numbers(count);
        let oldest = usual_step(self.periods_of(start..end.min(start + STEPS as u64 + 1)));
        let newest = usual_step(self.latest_periods(count.min(STEPS + 1)));
        oldest.zip(newest).is_some_and(|(oldest, newest)| {
            let day = NANOSECONDS_PER_DAY as u64;
            oldest.max(newest) > 3 * day / 4 && oldest.min(newest) < day / 4
        })
    }
}
