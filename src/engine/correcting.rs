//! Inputs that change the past: corrections, history behind what is stored, and the removal of series.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::dirty_set::DirtySet;
use super::input::{Backfill, CorrectionError, Corrections};
use super::output::{Event, Output, RejectedTick};
use super::series_entry::SeriesEntry;
use super::state::Engine;
use crate::market::{Rejection, Symbol, Tick};
use crate::portfolio::{AuditEntry, PriceChanges};
use crate::series::{
    ChangedClose, Correction, HistoryOrigin, Mode, Renewal, Renewals, Series, SeriesContext,
    SeriesState,
};

impl Engine {
    /// Refuses corrections of which any cannot be made.
    pub(crate) fn check_corrections(
        &self,
        corrections: &[Correction],
    ) -> Result<(), CorrectionError> {
        corrections.iter().try_for_each(|correction| {
            let entry = self.series(correction.symbol.as_str());
            let entry =
                entry.ok_or_else(|| CorrectionError::NoSuchSeries(correction.symbol.clone()))?;
            let period = entry.series.period_to_correct(correction, self.now, &entry.settings);
            period.map(drop).map_err(CorrectionError::Invalid)
        })
    }

    /// Makes all the corrections or none, and gives those that have changed nothing.
    pub(super) fn correct(
        &mut self,
        Corrections { corrections, note, source }: &Corrections,
        output: &mut Output,
    ) -> Result<Vec<RejectedTick>, CorrectionError> {
        self.check_corrections(corrections)?;
        let mut by_symbol = BTreeMap::<&Symbol, Vec<&Correction>>::new();
        corrections.iter().for_each(|it| by_symbol.entry(&it.symbol).or_default().push(it));
        let changed = self.for_some_series(&by_symbol, output, |series, corrections, context| {
            series.correct(corrections, context)
        });
        let is_changed = |correction: &Correction| {
            let entry = self.series(correction.symbol.as_str());
            let period =
                entry.and_then(|entry| entry.settings.sampling.period_at(correction.time).ok());
            let mut changes = changed.get(&correction.symbol).into_iter().flatten();
            changes.any(|change| Some(change.time) == period)
        };
        let unchanged = corrections.iter().enumerate().filter(|(_, it)| !is_changed(it));
        let repeats =
            unchanged.map(|(index, _)| RejectedTick { index, reason: Rejection::Duplicate });
        let repeats = repeats.collect();
        let changes =
            changed.iter().map(|(symbol, changed)| PriceChanges { symbol, changed, added: &[] });
        output.audit(AuditEntry::of_prices(source, note.as_deref(), changes));
        Ok(repeats)
    }

    /// Holds a history against the periods that have closed. Of one that was posted, the ticks beyond
    /// those are then taken as history. Gives the ticks that have changed nothing.
    pub(super) fn backfill(
        &mut self,
        Backfill { ticks, origin, source }: &Backfill,
        output: &mut Output,
    ) -> Vec<RejectedTick> {
        let moment_of = |tick: &Tick| {
            let symbol = tick.symbol.as_str();
            let known = self.series(symbol).map(|entry| &entry.settings);
            known.unwrap_or_else(|| self.settings.settings(symbol)).sampling.moment_of(tick.time)
        };
        let mut order: Vec<usize> = (0..ticks.len()).collect();
        order.sort_by_cached_key(|&index| moment_of(&ticks[index]));
        let mut by_symbol = BTreeMap::<&Symbol, Vec<usize>>::new();
        order
            .iter()
            .for_each(|&index| by_symbol.entry(&ticks[index].symbol).or_default().push(index));
        let done = self.for_some_series(&by_symbol, output, |series, indices, context| {
            let own: Vec<&Tick> = indices.iter().map(|&index| &ticks[index]).collect();
            series.backfill(&own, *origin, context)
        });

        let mut outcomes = vec![None; ticks.len()];
        for (symbol, done) in &done {
            let indices = by_symbol.get(symbol).into_iter().flatten();
            indices.zip(&done.outcomes).for_each(|(&index, &outcome)| outcomes[index] = outcome);
            output.events.extend(done.warning.clone().map(Event::Warning));
            if let Some(first) = done.changed.first().filter(|_| *origin == HistoryOrigin::Files) {
                let count = done.changed.len();
                output.events.push(Event::Warning(format!(
                    "the history corrects {count} of the stored closes of {symbol}, first {first}"
                )));
            }
        }
        let changes = done.iter().map(|(symbol, done)| PriceChanges {
            symbol,
            changed: &done.changed,
            added: &done.added,
        });
        output.audit(AuditEntry::of_prices(source, None, changes));
        if *origin == HistoryOrigin::Files {
            return Vec::new();
        }

        order.retain(|&index| outcomes[index].is_none());
        let ahead: Vec<Tick> = order.iter().map(|&index| ticks[index].clone()).collect();
        for RejectedTick { index, reason } in self.take_without_clock(&ahead, Mode::History, output)
        {
            outcomes[order[index]] = Some(Err(reason));
        }
        let rejected = |(index, outcome): (usize, Option<Result<(), Rejection>>)| {
            Some(RejectedTick { index, reason: outcome?.err()? })
        };
        outcomes.into_iter().enumerate().filter_map(rejected).collect()
    }

    /// Has each series that there is a `task` for do some work on it, and gives what comes of that.
    fn for_some_series<Task: Sync, Outcome: Send>(
        &mut self,
        tasks: &BTreeMap<&Symbol, Task>,
        output: &mut Output,
        work: impl Fn(&mut Series, &Task, &mut SeriesContext<'_>) -> Outcome + Sync,
    ) -> BTreeMap<Symbol, Outcome> {
        let step = self.step(Mode::Live);
        let outcomes = Mutex::new(BTreeMap::new());
        self.for_each_series(output, |entry, events| {
            let Some(task) = tasks.get(entry.symbol()) else { return false };
            let outcome = entry.run(step, events, |series, context| work(series, task, context));
            _ = outcomes.lock().map(|mut all| all.insert(entry.symbol().clone(), outcome));
            true
        });
        outcomes.into_inner().unwrap_or_default()
    }

    /// Records official closes that have taken the place of last ticks.
    pub(super) fn audit_official_closes(closes: &[(Symbol, ChangedClose)], output: &mut Output) {
        let changes = closes.iter().map(|(symbol, change)| PriceChanges {
            symbol,
            changed: std::slice::from_ref(change),
            added: &[],
        });
        output.audit(AuditEntry::of_prices("the official close", None, changes));
    }

    /// Drops the series that match, and resolves their alerts. The portfolios' records run on.
    pub(super) fn remove_series(
        &mut self,
        matches: impl Fn(&Symbol) -> bool,
        source: &str,
        output: &mut Output,
    ) {
        let mut removed: Vec<SeriesEntry> = self.series.remove(matches);
        if removed.is_empty() {
            return;
        }
        output.changed_series = DirtySet::default();
        output.changed_series.extend(0..self.series.all().len());
        let symbols: Vec<Symbol> = removed.iter().map(|entry| entry.symbol().clone()).collect();
        let renewal = |symbol: &Symbol| {
            let state = SeriesState::before_any_tick(symbol.clone());
            (symbol.clone(), Renewal { is_refitted: true, ..Renewal::of(state) })
        };
        let renewals: Renewals =
            symbols.iter().filter(|it| self.is_held(it)).map(renewal).collect();
        self.renew(renewals, output);
        output.events.extend(symbols.iter().cloned().map(Event::SeriesForgotten));
        let step = self.step(Mode::Live);
        let mut events = Vec::new();
        removed.iter_mut().for_each(|entry| entry.run(step, &mut events, Series::resolve_alerts));
        self.route(events, output);
        output.audit(AuditEntry::of_removed_series(source, &symbols));
    }
}
