//! A new model, fitted to a series' past on another thread while the series goes on under the old one.

use std::sync::Arc;

use super::past::{past_periods, seasonal_bar_of};
use super::replay::{Factors, Replay};
use super::revisable::EarlierModel;
use super::state::Series;
use super::step::{Mode, SeriesContext};
use crate::market::Time;
use crate::settings::Settings;
use crate::tail::Confidence;

/// A copy of a series that has been moved to new settings.
pub(crate) struct ModelChange {
    copy: Series,
    settings: Arc<Settings>,
    /// The levels at which the series has no running backtest yet.
    new_levels: Vec<Confidence>,
    /// How far the series itself had come when the copy last followed it.
    restatements: u64,
    bars_end: u64,
    observations: u64,
}

impl ModelChange {
    /// Whether a move between two settings takes a replay of the past that can be made beforehand.
    pub(crate) fn is_needed(series: &Series, old: &Settings, new: &Settings) -> bool {
        series.period.is_some() && !old.has_same_model(new) && old.sampling == new.sampling
    }

    /// Moves a `copy` of a series from the `old` settings to the `new` ones, at the time `now`.
    pub(crate) fn of(
        mut copy: Series,
        old: &Settings,
        new: &Arc<Settings>,
        now: Option<i64>,
        is_held: bool,
    ) -> Self {
        let restatements = copy.restatements;
        let bars_end = copy.history.span().bars_end;
        let observations = copy.model.counts.observations;
        let is_new = |level: &&Confidence| !old.levels.contains(level);
        let new_levels = new.levels.iter().filter(is_new).copied().collect();
        let events = &mut Vec::new();
        let mode = Mode::Live;
        copy.reconfigure(
            old,
            None,
            &mut SeriesContext {
                settings: new,
                now,
                set_back: 0,
                mode,
                is_held,
                is_held_as_option: false,
                events,
            },
        );
        Self { copy, settings: Arc::clone(new), new_levels, restatements, bars_end, observations }
    }

    /// Whether it is for these settings, and the series has only had further periods since.
    pub(crate) fn can_follow(&self, series: &Series, settings: &Settings) -> bool {
        let oldest_bar = series.history.first_bar_number();
        self.restatements == series.restatements
            && self.observations <= series.model.counts.observations
            && (oldest_bar + 1..=series.history.span().bars_end).contains(&self.bars_end)
            && self.settings.has_same_model(settings)
            && self.settings.sampling == settings.sampling
    }

    /// Whether the series has closed a period that the copy has not.
    pub(crate) fn is_behind(&self, series: &Series) -> bool {
        self.bars_end != series.history.span().bars_end
            || self.observations != series.model.counts.observations
    }

    /// Takes the copy through the periods that the `series` has closed since, under its `old` settings.
    pub(crate) fn follow(&mut self, series: &Series, old: &Settings, is_held: bool) {
        let Some(example) = series.period.filter(|_| self.is_behind(series)) else { return };
        let settings = &*self.settings;
        let bars = series.history.bars_from_number(self.bars_end.saturating_sub(1));
        let periods = past_periods(bars, example.form(), Some(&series.model), old);
        let Some((known, later)) = periods.split_first() else { return };
        let mut replay = Replay {
            model: self.copy.model.clone(),
            history: std::mem::take(&mut self.copy.history),
            settings,
            factors: Factors::Learned,
            kept_returns: Series::kept_returns_of(example, is_held, settings),
            previous_end: seasonal_bar_of(known.period, settings).map_or(i64::MIN, |bar| bar.end),
        };
        let mut previous = known.period;
        for past in later {
            replay.open(past);
            let earlier = EarlierModel { after: previous, model: replay.model.clone() };
            self.copy.keep_earlier_model(earlier, past.period, series);
            let closed = series.restated_period(past, &replay, example).map(|it| it.closed);
            self.copy.monitor.backtest_levels(
                &self.new_levels,
                closed.iter(),
                series.rejudged_periods(),
            );
            replay.close(past);
            previous = past.period;
        }
        // The end of a very long run of zeros is only counted.
        let counts = series.model.counts;
        let uncounted = counts.observations - self.observations;
        replay.model.counts.observations = self.copy.model.counts.observations + uncounted;
        if !counts.zero_run.is_fitted() {
            replay.model.counts.zero_run = counts.zero_run;
        }
        self.copy.model = replay.model;
        self.copy.history = replay.history;
        self.bars_end = series.history.span().bars_end;
        self.observations = counts.observations;
    }
}

impl Series {
    /// Keeps the model from before a `period`, and drops the one before the last unless that close is a
    /// suspect one of the `original`.
    fn keep_earlier_model(&mut self, earlier: EarlierModel, period: i64, original: &Self) {
        let models = &mut self.revisable.earlier_models;
        if earlier.after < period {
            models.pop_if(|_| !original.is_suspect_close(earlier.after));
            models.push(earlier);
        }
    }

    /// Takes the model and the history of a `change` that can follow it, as a replay would have made them.
    pub(super) fn adopt(
        &mut self,
        mut change: ModelChange,
        old: &Settings,
        context: &SeriesContext<'_>,
    ) {
        let settings = context.settings;
        change.follow(self, old, context.is_held);
        let ModelChange { copy, new_levels, .. } = change;
        let revisable = &mut *self.revisable;
        revisable.number_offset +=
            self.model.counts.observations as i64 - copy.model.counts.observations as i64;
        revisable.earlier_models.clone_from(&copy.revisable.earlier_models);
        self.history = copy.history;
        self.model = copy.model;
        self.model.set_time_of_day_factor(1.0, settings);
        let last_bar =
            self.period.map(Time::nanoseconds).and_then(|last| seasonal_bar_of(last, settings));
        self.expect_next_bar(last_bar.map_or(i64::MIN, |bar| bar.end), settings);
        if old.levels != settings.levels {
            self.monitor.set_levels(&settings.levels);
            for (backtest, replayed) in
                self.monitor.backtests.iter_mut().zip(copy.monitor.backtests.iter())
            {
                if new_levels.contains(&backtest.confidence) {
                    backtest.clone_from(replayed);
                }
            }
        }
        if !self.is_live {
            self.monitor.note_lights();
        }
    }
}
