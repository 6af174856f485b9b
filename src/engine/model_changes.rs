//! Lets other threads fit the models of new settings, before those come into force.
//!
//! A series that has all its bars gets the very bits that a refit on the spot would give it. One that has
//! dropped some is refitted from those that it had when its job was made.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

use super::series_entry::{SeriesEntry, Step};
use crate::market::Symbol;
use crate::series::{ModelChange, Renewal, Series, SeriesEvent};
use crate::settings::{Settings, SettingsBySymbol};

/// The series that one call looks at, since ticks wait meanwhile.
const MOST_LOOKED_AT: usize = 512;
/// Once a round through all series finds no more that are behind, the rest is done on the spot.
const FEW_BEHIND: usize = 16;
/// After so many rounds the bars are taken to close faster than the copies can follow.
const MOST_ROUNDS: usize = 8;

/// The models that have been fitted beforehand. It only saves time, and is never stored.
#[derive(Clone, Default)]
pub(super) struct PreparedModels(Arc<Mutex<Preparation>>);

#[derive(Default)]
struct Preparation {
    changes: HashMap<Symbol, ModelChange>,
    /// The index of the next series to look at, and how many have needed a job in this round.
    next: usize,
    behind: usize,
    rounds: usize,
}

/// The work that brings one series' new model up to date.
pub(crate) struct ModelJob {
    series: Series,
    old: Arc<Settings>,
    new: Arc<Settings>,
    now: Option<i64>,
    is_held: bool,
    earlier: Option<ModelChange>,
    prepared: PreparedModels,
}

/// Settings that a series is to move to.
pub(super) struct NewSettings {
    pub settings: Arc<Settings>,
    pub prepared: PreparedModels,
}

impl NewSettings {
    /// Moves a series to them, and says whether they differ from its own.
    pub(super) fn apply(
        self,
        entry: &mut SeriesEntry,
        step: Step,
        events: &mut Vec<SeriesEvent>,
    ) -> bool {
        let old = std::mem::replace(&mut entry.settings, self.settings);
        let has_changed = old != entry.settings;
        if has_changed {
            let change = self.prepared.take(entry.symbol());
            entry.run(step, events, |series, context| series.reconfigure(&old, change, context));
            let is_renewed = events.iter().any(|event| matches!(event, SeriesEvent::Renewed(_)));
            if entry.is_held && !is_renewed {
                events.push(SeriesEvent::Renewed(Box::new(Renewal::of(entry.state()))));
            }
        }
        has_changed
    }
}

impl PreparedModels {
    fn lock(&self) -> MutexGuard<'_, Preparation> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self, symbol: &Symbol) -> Option<ModelChange> {
        self.lock().changes.remove(symbol)
    }

    /// The next jobs towards these `settings`, of which up to `most_refits` start from the first bar. There
    /// may be none this time. Gives nothing at all once the settings can come into force with little work.
    pub(super) fn jobs(
        &self,
        all: &[SeriesEntry],
        now: Option<i64>,
        settings: &SettingsBySymbol,
        most_refits: usize,
    ) -> Option<Vec<ModelJob>> {
        let preparation = &mut *self.lock();
        if preparation.next >= all.len() {
            preparation.next = 0;
            preparation.rounds += 1;
            let behind = std::mem::take(&mut preparation.behind);
            if behind <= FEW_BEHIND || preparation.rounds >= MOST_ROUNDS {
                return None;
            }
        }
        let mut jobs = Vec::new();
        let mut refits = 0;
        for entry in all.iter().skip(preparation.next).take(MOST_LOOKED_AT) {
            if refits == most_refits {
                break;
            }
            preparation.next += 1;
            let SeriesEntry { settings: old, is_held, series, .. } = entry;
            let new = settings.settings(series.symbol.as_str());
            if !ModelChange::is_needed(series, old, new) {
                continue;
            }
            match preparation.changes.remove(&series.symbol).filter(|it| it.can_follow(series, new))
            {
                Some(change) if !change.is_behind(series) => {
                    preparation.changes.insert(series.symbol.clone(), change);
                }
                earlier => {
                    refits += usize::from(earlier.is_none());
                    jobs.push(ModelJob {
                        series: series.clone(),
                        old: Arc::clone(old),
                        new: Arc::clone(new),
                        now,
                        is_held: *is_held,
                        earlier,
                        prepared: self.clone(),
                    });
                }
            }
        }
        preparation.behind += jobs.len();
        Some(jobs)
    }

    /// Drops what has been prepared, for settings that will not come into force after all.
    pub(super) fn clear(&self) {
        *self.lock() = Preparation::default();
    }
}

impl ModelJob {
    /// Does the work, and leaves what comes of it with the engine.
    pub(crate) fn run(self) {
        let Self { series, old, new, now, is_held, earlier, prepared } = self;
        let symbol = series.symbol.clone();
        let change = match earlier {
            Some(mut change) => {
                change.follow(&series, &old, is_held);
                change
            }
            None => ModelChange::of(series, &old, &new, now, is_held),
        };
        prepared.lock().changes.insert(symbol, change);
    }
}
