//! What has changed in an engine since its last checkpoint, and a copy of that for another thread to write.

use std::collections::BTreeSet;
use std::sync::Arc;

use minicbor::Encode;
use rayon::prelude::*;

use super::cluster::LogProgress;
use super::convert::capture;
use super::format2;
use super::parts::{PartKey, PartKind, PartWriter};
use crate::engine::{DirtySet, Engine, Event, Output};
use crate::history::{CHUNK_BARS, Chunk};
use crate::market::Symbol;
use crate::portfolio::Portfolio;
use crate::series::Series;

/// The series that are copied in about a millisecond.
pub(crate) const COPIED_AHEAD_AT_ONCE: usize = if cfg!(test) { 2 } else { 1024 };

/// What has changed in an engine since its last checkpoint.
#[derive(Default)]
pub(crate) struct Unsaved {
    /// The series that have changed since they were last copied.
    series: DirtySet,
    /// The copies that have been made ahead, by the indices of their series.
    copies: Vec<Option<SeriesCopy>>,
    /// The index from which the next are made.
    next_copy: usize,
    portfolios: BTreeSet<Symbol>,
    forgotten: BTreeSet<Symbol>,
    /// How far each series was saved, by its index. Nothing is saved of those that are not here.
    saved: Vec<Option<SavedRevision>>,
}

struct SeriesCopy {
    series: Box<Series>,
    revision: SavedRevision,
}

struct SavedRevision {
    revision: u64,
    bars_end: u64,
    restatements: u64,
    full_chunks: Arc<[Arc<Chunk>]>,
}

/// A copy of all that a checkpoint must write. It shares nearly all its memory with the engine, until that goes on.
pub(crate) struct Changes {
    header: format2::EngineHeader,
    forgotten: BTreeSet<Symbol>,
    series: Vec<ChangedSeries>,
    series_count: usize,
    /// Each by its name, unless it is gone.
    portfolios: Vec<(Symbol, Option<Portfolio>)>,
}

struct ChangedSeries {
    index: usize,
    series: Box<Series>,
    saved: Option<SavedRevision>,
}

impl SavedRevision {
    fn of(series: &Series) -> Self {
        Self {
            revision: series.revision,
            bars_end: series.history.span().bars_end,
            restatements: series.restatements,
            full_chunks: Arc::clone(series.history.full_chunks()),
        }
    }
}

impl Unsaved {
    /// The changes to an engine that has just been restored: none.
    pub(crate) fn nothing(engine: &Engine) -> Self {
        let saved = engine.all_series().iter().map(|entry| Some(SavedRevision::of(&entry.series)));
        Self { saved: saved.collect(), ..Self::default() }
    }

    /// Notes the series that an input has had forgotten.
    pub(crate) fn note_events(&mut self, events: &[Event]) {
        for event in events {
            if let Event::SeriesForgotten(symbol) = event {
                self.forgotten.insert(symbol.clone());
                // Indices have shifted, and the engine marks every series as changed.
                self.series = DirtySet::default();
                self.copies.clear();
                self.saved.clear();
            }
        }
    }

    pub(crate) fn note_changes(&mut self, output: &Output) {
        self.series.extend(output.changed_series.iter());
        self.portfolios.extend(output.changed_portfolios.iter().cloned());
    }

    /// Copies some changed series, which [`take`](Self::take) then need not unless they change again. All
    /// changes so far must have been noted.
    pub(crate) fn copy_ahead(&mut self, engine: &Engine) {
        let later = self.series.iter().skip_while(|&index| index < self.next_copy);
        let indices: Vec<usize> = later.take(COPIED_AHEAD_AT_ONCE).collect();
        self.next_copy = indices.get(COPIED_AHEAD_AT_ONCE - 1).map_or(0, |last| last + 1);
        self.copy(&indices, engine);
    }

    fn copy(&mut self, indices: &[usize], engine: &Engine) {
        let all = engine.all_series();
        let copy = |&index: &usize| {
            let series = Box::new(all[index].series.clone());
            SeriesCopy { revision: SavedRevision::of(&series), series }
        };
        let copies: Vec<_> = indices.par_iter().with_min_len(128).map(copy).collect();
        self.copies.resize_with(all.len(), || None);
        for (&index, copy) in indices.iter().zip(copies) {
            self.series.remove(index);
            self.copies[index] = Some(copy);
        }
    }

    /// Copies the changes, which then count as saved. The engine must have caught up.
    pub(crate) fn take(&mut self, engine: &Engine, progress: &LogProgress) -> Changes {
        let all = engine.all_series();
        self.copy(&Vec::from_iter(self.series.iter()), engine);
        self.next_copy = 0;
        self.saved.resize_with(all.len(), || None);
        let changed = |(index, copy): (usize, Option<SeriesCopy>)| {
            let SeriesCopy { series, revision } = copy?;
            Some(ChangedSeries { index, series, saved: self.saved[index].replace(revision) })
        };
        let copies = std::mem::take(&mut self.copies).into_iter().enumerate();
        let series = copies.filter_map(changed).collect();
        let portfolios = std::mem::take(&mut self.portfolios).into_par_iter().map(|name| {
            let portfolio = engine.portfolios().get(name.as_str()).cloned();
            (name, portfolio)
        });
        Changes {
            header: format2::EngineHeader {
                progress: capture(progress),
                settings: capture(engine.settings()),
                max_symbols: engine.max_symbols(),
                max_positions: engine.max_positions(),
                now: engine.now(),
                clock_steps: capture(&engine.clock_steps()),
                role: capture(engine.role()),
            },
            forgotten: std::mem::take(&mut self.forgotten),
            series,
            series_count: all.len(),
            portfolios: portfolios.collect(),
        }
    }
}

impl Changes {
    /// A copy of a whole engine.
    pub(crate) fn everything(engine: &Engine, progress: &LogProgress) -> Self {
        let mut unsaved = Unsaved::default();
        unsaved.series.extend(0..engine.all_series().len());
        unsaved.portfolios.extend(engine.portfolios().all().iter().map(|it| it.name.clone()));
        unsaved.take(engine, progress)
    }

    /// Writes the parts, and lets go of each as it does.
    pub(super) fn write<W: PartWriter>(self, parts: &mut W) -> Result<(), W::Error> {
        let mut writer = Encoding { parts, buffer: Vec::new() };
        writer.put(PartKey { kind: PartKind::Engine, name: "", number: 0 }, &self.header)?;
        for (name, portfolio) in self.portfolios {
            let key = PartKey { kind: PartKind::Portfolio, name: name.as_str(), number: 0 };
            match portfolio {
                Some(portfolio) => {
                    writer.put(key, &capture::<format2::Portfolio, _>(&portfolio))?
                }
                None => writer.parts.remove(key.kind, key.name, 0..1)?,
            }
        }
        for symbol in &self.forgotten {
            writer.parts.remove(PartKind::Bars, symbol.as_str(), 0..u64::MAX)?;
        }
        self.series.into_iter().try_for_each(|changed| writer.put_series(&changed))?;
        for kind in [PartKind::Series, PartKind::ModelCache, PartKind::Revisable] {
            writer.parts.remove(kind, "", self.series_count as u64..u64::MAX)?;
        }
        Ok(())
    }
}

struct Encoding<'a, W> {
    parts: &'a mut W,
    buffer: Vec<u8>,
}

impl<W: PartWriter> Encoding<'_, W> {
    fn put(&mut self, key: PartKey<'_>, value: &impl Encode<()>) -> Result<(), W::Error> {
        self.buffer.clear();
        format2::append(value, &mut self.buffer);
        self.parts.put(key, &self.buffer)
    }

    fn put_series(
        &mut self,
        ChangedSeries { index, series, saved }: &ChangedSeries,
    ) -> Result<(), W::Error> {
        let series = &**series;
        let saved = saved.as_ref();
        let by_index = |kind| PartKey { kind, name: "", number: *index as u64 };
        self.put(by_index(PartKind::Series), &capture::<format2::Series, _>(series))?;
        if saved.is_some_and(|saved| saved.revision == series.revision) {
            return Ok(());
        }
        self.put(
            by_index(PartKind::ModelCache),
            &capture::<format2::ModelCache, _>(&series.model),
        )?;
        self.put(by_index(PartKind::Revisable), &capture::<format2::Revisable, _>(series))?;

        let name = series.symbol.as_str();
        let history = &series.history;
        let restated = saved.filter(|saved| saved.restatements != series.restatements);
        let saved_bars = saved.map_or(0, |saved| saved.bars_end);
        let is_saved = |chunk: &Arc<Chunk>| match restated {
            Some(saved) => saved.full_chunks.iter().any(|kept| Arc::ptr_eq(kept, chunk)),
            None => chunk.bars_end() <= saved_bars,
        };
        for chunk in history.chunks().filter(|chunk| chunk.len() > 0 && !is_saved(chunk)) {
            let key = PartKey { kind: PartKind::Bars, name, number: chunk.number };
            self.put(key, &capture::<format2::Chunk, _>(&**chunk))?;
        }
        let bars_end = history.span().bars_end;
        let may_be_other = restated.is_some() || saved.is_none();
        if may_be_other {
            self.parts.remove(
                PartKind::Bars,
                name,
                bars_end.div_ceil(CHUNK_BARS as u64)..u64::MAX,
            )?;
        }
        // Otherwise a history lets go of chunks only when it fills one.
        if may_be_other || bars_end / CHUNK_BARS as u64 > saved_bars / CHUNK_BARS as u64 {
            let oldest = history.chunks().next().map_or(0, |chunk| chunk.number);
            self.parts.remove(PartKind::Bars, name, 0..oldest)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::testing::Harness;
    use crate::engine::{Clock, Input};
    use crate::market::{Tick, Time};
    use crate::numeric::random::Random;
    use crate::storage::checkpoint;

    #[test]
    fn copies_that_are_made_ahead_give_the_checkpoint_of_the_present() {
        for seed in 0..20 {
            let random = &mut Random::new(seed);
            let mut engine = Harness::with_settings("").engine;
            let mut unsaved = Unsaved::nothing(&engine);
            for row in 0..40 {
                let symbol: Symbol = random.below(7).to_string().parse().unwrap();
                let input = if random.below(20) == 0 && engine.series(symbol.as_str()).is_some() {
                    Input::RemoveSeries { symbol, source: String::new() }
                } else {
                    Input::past_tick(Tick::from_return(symbol, Time::row(row), random.uniform()))
                };
                let mut output = Output::default();
                engine.apply(Clock::Unchanged, &input, &mut output).unwrap();
                unsaved.note_events(&output.events);
                unsaved.note_changes(&output);
                if random.below(3) == 0 {
                    unsaved.copy_ahead(&engine);
                }
            }
            let progress = LogProgress::default();
            let written = checkpoint::bytes_of(unsaved.take(&engine, &progress));
            assert!(written == checkpoint::to_bytes(&engine, &progress), "seed {seed}");
        }
    }
}
