//! A run of consecutive bars.

use std::ops::Range;

use super::bar::ObservedBar;
use super::columns::{CHUNK_BARS, Columns};
use super::packed::PackedBars;
use crate::market::ReturnKind;
use crate::numeric::prefetch::prefetch;

/// Up to [`CHUNK_BARS`] bars. A full chunk never changes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chunk {
    /// Its number among the series' chunks, from 0.
    pub number: u64,
    /// The numbers of its model returns among the series', from 0.
    pub returns: Range<u64>,
    pub layout: Layout,
}

/// How a chunk holds its bars. Either gives the same bits.
#[derive(Clone, Debug)]
pub(crate) enum Layout {
    Plain(Box<Columns>),
    Packed(PackedBars),
}

impl Default for Layout {
    fn default() -> Self {
        Self::Plain(Box::default())
    }
}

impl Chunk {
    pub(crate) fn len(&self) -> usize {
        match &self.layout {
            Layout::Plain(columns) => columns.len(),
            Layout::Packed(_) => CHUNK_BARS,
        }
    }

    /// The number of the bar after its last.
    pub(crate) fn bars_end(&self) -> u64 {
        self.number * CHUNK_BARS as u64 + self.len() as u64
    }

    /// The empty chunk that follows this one.
    pub(super) fn successor(&self) -> Self {
        let end = self.returns.end;
        Self { number: self.number + 1, returns: end..end, ..Self::default() }
    }

    /// Adds a bar to a chunk that is not full.
    pub(super) fn push(&mut self, bar: ObservedBar) {
        if let Layout::Plain(columns) = &mut self.layout {
            columns.push(bar);
            self.returns.end += u64::from(bar.model_return.is_some());
        }
    }

    /// This chunk packed, if it is full and plain, and that can be done.
    pub(super) fn packed(&self, kind: ReturnKind) -> Option<Self> {
        let Layout::Plain(columns) = &self.layout else { return None };
        let bars: Vec<ObservedBar> = columns.bars().collect();
        let layout = Layout::Packed(PackedBars::of(bars.as_array()?, kind)?);
        Some(Self { number: self.number, returns: self.returns.clone(), layout })
    }

    /// A chunk of only the first `count` bars, to which more can be added.
    pub(super) fn truncated(&self, count: usize) -> Self {
        let start = self.returns.start;
        let mut chunk = Self { number: self.number, returns: start..start, ..Self::default() };
        self.bars().take(count).for_each(|bar| chunk.push(bar));
        chunk
    }

    pub(crate) fn bars(&self) -> impl Iterator<Item = ObservedBar> {
        let (plain, unpacked) = match &self.layout {
            Layout::Plain(columns) => (Some(columns.bars()), Vec::new()),
            Layout::Packed(packed) => (None, packed.bars()),
        };
        plain.into_iter().flatten().chain(unpacked)
    }

    pub(crate) fn first_period(&self) -> Option<i64> {
        match &self.layout {
            Layout::Plain(columns) => (columns.len() > 0).then(|| columns.periods.get(0)),
            Layout::Packed(packed) => packed.first_period(),
        }
    }

    /// The period of each bar.
    pub(crate) fn periods(&self) -> Vec<i64> {
        match &self.layout {
            Layout::Plain(columns) => columns.periods.to_vec(),
            Layout::Packed(packed) => packed.periods().to_vec(),
        }
    }

    /// Starts to load its bars, if they are packed. Those of a live series have left the caches since its last close.
    pub(super) fn prefetch(&self) {
        if let Layout::Packed(packed) = &self.layout {
            prefetch(packed.bytes(), packed.bytes().len());
        }
    }

    /// Appends those of the `wanted` model returns that lie here.
    pub(super) fn copy_returns(&self, wanted: &Range<u64>, returns: &mut Vec<f64>) {
        let mut copy = |all: &[f64]| {
            if self.has_only_returns() {
                returns.extend_from_slice(&all[self.ranks_of(wanted)]);
            } else {
                self.copy(wanted, all, all, returns);
            }
        };
        match &self.layout {
            Layout::Plain(columns) => copy(&columns.model_returns),
            Layout::Packed(packed) => copy(&packed.model_returns()),
        }
    }

    /// Appends the pooled residuals of those of the `wanted` model returns that lie here, and NaN for
    /// any that has none.
    pub(super) fn copy_residuals(&self, wanted: &Range<u64>, residuals: &mut Vec<f64>) {
        match &self.layout {
            Layout::Plain(columns) if columns.pooled_residuals.len() == columns.len() => {
                self.copy(wanted, &columns.model_returns, &columns.pooled_residuals, residuals);
            }
            Layout::Plain(columns) => {
                let mut all = columns.pooled_residuals.clone();
                all.resize(columns.len(), f32::NAN);
                self.copy(wanted, &columns.model_returns, &all, residuals);
            }
            Layout::Packed(packed) if self.has_only_returns() => {
                residuals.extend(
                    packed.pooled_residuals()[self.ranks_of(wanted)].iter().copied().map(f64::from),
                );
            }
            Layout::Packed(packed) => {
                self.copy(wanted, &packed.model_returns(), &packed.pooled_residuals(), residuals);
            }
        }
    }

    /// Appends the periods of those of the `wanted` model returns that lie here.
    pub(super) fn copy_periods(&self, wanted: &Range<u64>, periods: &mut Vec<i64>) {
        match &self.layout {
            Layout::Plain(columns) if self.has_only_returns() => {
                periods.extend(self.ranks_of(wanted).map(|index| columns.periods.get(index)));
            }
            Layout::Plain(columns) => {
                self.copy(wanted, &columns.model_returns, &self.periods(), periods);
            }
            Layout::Packed(packed) if self.has_only_returns() => {
                periods.extend_from_slice(&packed.periods()[self.ranks_of(wanted)]);
            }
            Layout::Packed(packed) => {
                self.copy(wanted, &packed.model_returns(), &packed.periods(), periods);
            }
        }
    }

    /// Appends the entries of a `column` for the bars whose model returns are among the `wanted`.
    #[inline]
    fn copy<T: Copy, Wide: From<T>>(
        &self,
        wanted: &Range<u64>,
        model_returns: &[f64],
        column: &[T],
        copies: &mut Vec<Wide>,
    ) {
        let ranks = self.ranks_of(wanted);
        if self.has_only_returns() {
            copies.extend(column[ranks].iter().map(|&entry| Wide::from(entry)));
        } else {
            let with_return = column.iter().zip(model_returns).filter(|(_, it)| !it.is_nan());
            let entries = with_return.skip(ranks.start).take(ranks.len());
            copies.extend(entries.map(|(&entry, _)| Wide::from(entry)));
        }
    }

    fn has_only_returns(&self) -> bool {
        self.returns.end - self.returns.start == self.len() as u64
    }

    /// Which of its model returns are among the `wanted`, counted from its first.
    fn ranks_of(&self, wanted: &Range<u64>) -> Range<usize> {
        let Range { start, end } = self.returns;
        let rank = |number: u64| (number.clamp(start, end) - start) as usize;
        rank(wanted.start)..rank(wanted.end)
    }
}
