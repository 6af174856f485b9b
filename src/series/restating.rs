//! Works a series out again from an earlier period: after new closes, late actions or a new model.

use super::edits::{CloseEdits, EditedPeriod, Edits};
use super::past::{PastPeriod, past_periods, seasonal_bar_of};
use super::replay::{Factors, Replay};
use super::revisable::EarlierModel;
use super::state::Series;
use super::step::{SeriesContext, SeriesEvent};
use super::update::{Cause, Renewal, Restatement};
use crate::history::Observation;
use crate::market::{Bar, Sampling, Time, TimeForm};
use crate::model::SeriesModel;
use crate::monitor::{ClosedPeriod, FormerPeriod, PeriodName, Rejudging, RestatedPeriod};
use crate::settings::Settings;

/// Why a series is restated.
pub(super) struct Revision<'a> {
    pub closes: &'a CloseEdits,
    pub cause: Cause,
    /// The settings that were in force.
    pub old: &'a Settings,
    /// The time under which the last period is shown from now on, if that changes.
    pub as_of: Option<Time>,
}

/// A series' latest periods before and after a revision. Both lists start at the same place.
struct Periods {
    former: Vec<PastPeriod>,
    edited: Vec<EditedPeriod>,
    /// The model after the first of each. Without it, they are all that the series has.
    earlier_model: Option<EarlierModel>,
    /// The first period in which they differ.
    first_changed: Option<i64>,
    /// Any period's name, whose form they all have.
    example: Time,
}

/// The least period that each split or dividend can lie in which the `old` rules do not declare, rising.
///
/// One that is only struck from the settings stays applied.
fn new_actions(old: &Sampling, new: &Sampling, form: TimeForm) -> Vec<i64> {
    let splits = new.splits.iter().filter(|split| !old.splits.contains(split));
    let dividends = new.dividends.iter().filter(|dividend| !old.dividends.contains(dividend));
    let dates = splits.map(|split| split.date).chain(dividends.map(|dividend| dividend.date));
    let mut periods: Vec<i64> = dates.filter_map(|date| new.first_period_of(date, form)).collect();
    periods.sort_unstable();
    periods
}

/// The times by which the records of a period may know it. `example` is the name of any period.
pub(super) fn name_of(period: i64, example: Time, rules: &Sampling) -> PeriodName {
    let period = example.at_nanoseconds(period);
    let bar =
        rules.bar.and_then(|length| Bar::at(rules.moment_of(period), length, &rules.calendar));
    let label = bar.map_or(period, |bar| bar.label);
    PeriodName { period: if period.form() == TimeForm::Date { period } else { label }, label }
}

impl Series {
    /// The name of its last closed period, or else of the open one.
    pub(super) fn latest_period(&self, rules: &Sampling) -> Option<Time> {
        self.period.or_else(|| Some(rules.period_of(self.sampler.open_bar?)))
    }

    /// Whether its history reaches back to its first period.
    pub(super) fn has_whole_history(&self, periods: &[PastPeriod]) -> bool {
        let kept = periods.iter().filter(|past| past.period_return.is_some()).count() as u64;
        self.model.counts.observations <= kept + self.model.counts.zero_run.length
    }

    /// Gives the series the state that it would have had with the revision in place from the start.
    /// Says whether anything has changed.
    pub(super) fn restate(
        &mut self,
        revision: &Revision<'_>,
        context: &mut SeriesContext<'_>,
    ) -> bool {
        let settings = context.settings;
        let rules = &settings.sampling;
        let Some(example) = self.latest_period(rules) else { return false };
        let is_new_model = !revision.old.has_same_model(settings);
        let new_actions = new_actions(&revision.old.sampling, rules, example.form());
        let edits = Edits {
            closes: revision.closes,
            new_actions: &new_actions,
            old_rules: &revision.old.sampling,
            rules,
            form: example.form(),
        };
        if is_new_model {
            self.revisable.earlier_models.clear();
        } else if edits.closes.is_empty() && new_actions.is_empty() {
            return false;
        }
        let periods = self.periods(&edits, example, revision);
        let is_replayed = is_new_model || periods.first_changed.is_some();
        let mut restatements = periods.restatements(revision.cause);
        if is_replayed {
            self.replay(&periods, revision, context);
        }
        if let Some(last) = periods.edited.last() {
            let former_last = periods.former.last();
            restatements.extend(self.follow_last_close(
                former_last,
                &last.past,
                &edits,
                revision.cause,
            ));
        }
        if !is_replayed && restatements.is_empty() {
            return false;
        }
        let is_refitted =
            is_new_model || periods.edited.first().is_some_and(|it| it.former.is_none());
        self.announce_restatement(restatements, is_refitted, context);
        true
    }

    /// Counts a change of its past, and tells of it.
    pub(super) fn announce_restatement(
        &mut self,
        restatements: Vec<Restatement>,
        is_refitted: bool,
        context: &mut SeriesContext<'_>,
    ) {
        let settings = context.settings;
        self.revision += 1;
        self.restatements += 1;
        if let Some(writer) = &mut self.alert_writer(context) {
            let of_actions = restatements.iter().filter(|it| it.former_return.is_some());
            of_actions.for_each(|it| writer.restated(it.period, it.period_return));
        }
        if let Some((bar, loss)) = self.sampler.open_bar.zip(self.sampler.running_return)
            && self.is_live
        {
            self.check_running_loss(bar, settings.side.loss(loss), context);
        }
        if context.is_held {
            let state = self.whole_state(settings);
            let renewal = Renewal { is_refitted, restatements, ..Renewal::of(state) };
            context.events.push(SeriesEvent::Renewed(Box::new(renewal)));
        }
    }

    /// Fits its model to its bars, when the fits were not stored.
    pub(crate) fn refit(&mut self, settings: &Settings) {
        let Some(example) = self.period else { return };
        let counts = self.model.counts;
        let periods = past_periods(self.history.bars(), example.form(), None, settings);
        let mut replay = Replay::new(settings, Factors::Learned, settings.kept_returns());
        for past in &periods {
            replay.open(past);
            replay.close(past);
        }
        self.model = replay.model;
        self.model.counts = counts;
        self.model.set_time_of_day_factor(1.0, settings);
        self.expect_next_bar(replay.previous_end, settings);
    }

    /// The periods that the edits reach, from the latest earlier model that they leave alone.
    fn periods(&self, edits: &Edits<'_>, example: Time, revision: &Revision<'_>) -> Periods {
        let earliest = edits.closes.keys().chain(edits.new_actions).min().copied();
        let mut earlier_models = self.revisable.earlier_models.iter();
        let earlier_model = earlier_models.rfind(|earlier| Some(earlier.after) < earliest).cloned();
        let bars = self.history.bars_from(earlier_model.as_ref().map_or(i64::MIN, |it| it.after));
        let former = past_periods(bars, edits.form, Some(&self.model), revision.old);
        let edited = edits.apply(&former);
        let period_at = |index: usize| {
            let old = former.get(index);
            let new = edited.get(index).map(|edited| &edited.past);
            let periods = old.iter().chain(&new).map(|past| past.period).min();
            periods.filter(|_| old != new)
        };
        let first_changed = (0..former.len().max(edited.len())).find_map(period_at);
        // A close that only gets a new name must still be recorded under it.
        let first_changed = first_changed.or(earliest.filter(|_| revision.as_of.is_some()));
        Periods { former, edited, earlier_model, first_changed, example }
    }

    /// Fits the model to the edited periods, and judges the changed ones again.
    fn replay(
        &mut self,
        periods: &Periods,
        revision: &Revision<'_>,
        context: &mut SeriesContext<'_>,
    ) {
        let settings = context.settings;
        let before = self.former_periods(periods, revision.old);
        let former_model = self.model.clone();
        let is_whole = self.has_whole_history(&periods.former)
            && periods.former.iter().all(|past| past.close != Observation::Unknown);
        let keeps_factors =
            !is_whole && revision.old.seasonal_bar.is_some() && periods.earlier_model.is_none();
        let factors =
            if keeps_factors { Factors::Kept(Some(&former_model)) } else { Factors::Learned };
        let kept_returns = Self::kept_returns(periods.example, context);
        let mut replay = Replay::new(settings, factors, kept_returns);
        let mut remaining = &periods.edited[..];
        let resumed_after = periods.earlier_model.as_ref().map(|earlier| earlier.after);
        if let Some(EarlierModel { after, model, .. }) = &periods.earlier_model {
            replay.model = model.clone();
            replay.history = self.history.until(*after, usize::MAX);
            replay.previous_end = seasonal_bar_of(*after, settings).map_or(i64::MIN, |bar| bar.end);
            remaining = &remaining[remaining.partition_point(|it| it.past.period <= *after)..];
        }

        let last = periods.edited.last().map(|edited| edited.past);
        let last_period = last.map(|last| last.period);
        self.follow_last_period(periods, &settings.sampling);
        self.as_of = revision.as_of.or(self.as_of);
        self.revisable.earlier_models.retain(|earlier| Some(earlier.after) < resumed_after);
        let mut previous = resumed_after;
        let mut after = Vec::new();
        for (index, EditedPeriod { past, .. }) in remaining.iter().enumerate() {
            replay.open(past);
            if revision.cause == Cause::Correction && revision.closes.contains_key(&past.period) {
                let next = remaining.get(index + 1).and_then(|next| next.past.close.price());
                self.doubt_new_close(past, next, periods.example, &replay.model, settings);
            }
            let is_last = Some(past.period) == last_period;
            if let Some(previous) = previous.filter(|&previous| previous < past.period)
                && !keeps_factors
                && (is_last || self.is_suspect_close(past.period))
            {
                let model = replay.model.clone();
                let earlier = EarlierModel { after: previous, model };
                self.revisable.earlier_models.push(earlier);
            }
            after.extend(self.restated_period(past, &replay, periods.example));
            replay.close(past);
            previous = Some(past.period);
        }

        self.history = replay.history;
        self.pack_history(context);
        self.model = replay.model;
        self.last_return = last.and_then(|last| last.period_return);
        if keeps_factors && settings.seasonal_bar.is_some() {
            self.model.seasonality = former_model.seasonality.clone();
        }
        if resumed_after.is_none() {
            self.count_periods_not_replayed(periods, &former_model);
            self.model.set_time_of_day_factor(1.0, settings);
        }
        self.revisable.number_offset +=
            former_model.counts.observations as i64 - self.model.counts.observations as i64;
        self.expect_next_bar(replay.previous_end, settings);
        self.rejudge(&before, &after, periods, revision.cause, context);
    }

    /// Takes the name of the last edited period, if the edits have added or removed the last one.
    fn follow_last_period(&mut self, periods: &Periods, rules: &Sampling) {
        let Some(last) = periods.edited.last().map(|edited| edited.past.period) else { return };
        let is_added = self.period.map(Time::nanoseconds) < Some(last);
        let is_removed = periods.former.last().is_some_and(|former| former.period > last);
        if is_added || is_removed {
            let name = name_of(last, periods.example, rules);
            self.as_of = Some(self.shown_time(name));
            self.period = Some(name.period);
        }
    }

    /// Adds what the `former_model` had counted beyond the history, after a replay of all of that.
    fn count_periods_not_replayed(&mut self, periods: &Periods, former_model: &SeriesModel) {
        let former_counts = former_model.counts;
        let replayed = periods.former.iter().filter(|past| past.period_return.is_some()).count();
        let counts = &mut self.model.counts;
        counts.observations += former_counts.observations.saturating_sub(replayed as u64);
        // The end of a very long run of zeros is only counted.
        let last = periods.edited.last().map(|edited| &edited.past);
        if last == periods.former.last() && !former_counts.zero_run.is_fitted() {
            counts.zero_run = former_counts.zero_run;
        }
    }

    /// Readies the forecast for the open bar's time of day, or else for the next one's.
    pub(super) fn expect_next_bar(&mut self, previous_end: i64, settings: &Settings) {
        self.sampler.closed_until = self.sampler.closed_until.max(previous_end);
        let from = self.sampler.closed_until;
        let open_bar = self.sampler.open_bar;
        if let Some(bar) = open_bar.or_else(|| settings.seasonal_bar_from(from)) {
            self.model.set_next_bar(bar, from, settings);
        }
    }

    /// The time under which a period is shown: that of a bar's start, unless closes come with dates.
    fn shown_time(&self, name: PeriodName) -> Time {
        match self.as_of.zip(self.period) {
            Some((as_of, period)) if period.nanoseconds() == name.key() => as_of,
            Some((as_of, _)) if as_of.form() != TimeForm::Date => name.label,
            _ => name.period,
        }
    }

    /// The periods with a loss from the first that changes on, as they were judged.
    fn former_periods(&self, periods: &Periods, settings: &Settings) -> Vec<FormerPeriod> {
        let changed = periods.former.iter().filter(|past| periods.has_changed_by(past.period));
        let former = |past: &PastPeriod| {
            let name = name_of(past.period, periods.example, &settings.sampling);
            let loss = settings.side.loss(past.period_return?);
            Some(FormerPeriod { name, time: self.shown_time(name), loss })
        };
        changed.filter_map(former).collect()
    }

    /// A period that the `replay` has opened, with its forecast there, if it has a loss.
    pub(super) fn restated_period(
        &self,
        past: &PastPeriod,
        replay: &Replay<'_>,
        example: Time,
    ) -> Option<RestatedPeriod> {
        let settings = replay.settings;
        let name = name_of(past.period, example, &settings.sampling);
        let closed = ClosedPeriod {
            symbol: self.symbol.clone(),
            is_portfolio: false,
            model: settings.model,
            number: replay.model.counts.observations + 1,
            time: self.shown_time(name),
            loss: settings.side.loss(past.period_return?),
            tail_probability: None,
            forecast: replay.model.forecast.clone(),
            hypothetical: None,
            unpriced: 0,
            largest_losses: Vec::new(),
        };
        Some(RestatedPeriod { name, closed })
    }

    /// Brings the running backtest up to date with the `replayed` periods.
    fn rejudge(
        &mut self,
        before: &[FormerPeriod],
        replayed: &[RestatedPeriod],
        periods: &Periods,
        cause: Cause,
        context: &mut SeriesContext<'_>,
    ) {
        let depth = self.rejudged_periods();
        let unchanged = replayed.partition_point(|it| !periods.has_changed_by(it.name.key()));
        let new_levels = self.monitor.set_levels(&context.settings.levels);
        self.monitor.backtest_levels(&new_levels, replayed.iter().map(|it| &it.closed), depth);
        if periods.first_changed.is_some()
            && let Some(subject) = self.alert_subject(context)
        {
            let is_quiet = cause == Cause::Backfill;
            let rejudging = Rejudging {
                before,
                after: &replayed[unchanged..],
                forgotten: None,
                is_quiet,
                depth,
            };
            self.monitor.rejudge(&rejudging, subject, context.events);
        }
        if cause == Cause::Backfill || !self.is_live {
            self.monitor.note_lights();
        }
    }
}

impl Periods {
    /// Whether a period is the first that has changed, or a later one.
    fn has_changed_by(&self, period: i64) -> bool {
        self.first_changed.is_some_and(|first| first <= period)
    }

    /// What portfolios must know: the first period that has changed, and each with a new action.
    /// History that is only put before the first close changes no loss of theirs.
    fn restatements(&self, cause: Cause) -> Vec<Restatement> {
        let restatement = |period: i64, edited: Option<&EditedPeriod>| Restatement {
            period: self.example.at_nanoseconds(period),
            ratio: edited.map_or(1.0, |edited| edited.split_ratio),
            period_return: edited.and_then(|edited| edited.past.period_return).unwrap_or(0.0),
            former_return: None,
            cause,
        };
        let of_action = |edited: &EditedPeriod| {
            let former_return = self.former[edited.former?].period_return;
            let is_changed = former_return != edited.past.period_return;
            (is_changed && (edited.has_new_action || edited.split_ratio != 1.0)).then(|| {
                Restatement { former_return, ..restatement(edited.past.period, Some(edited)) }
            })
        };
        let mut restatements: Vec<_> = self.edited.iter().filter_map(of_action).collect();
        let first_former = self.former.first().map_or(i64::MAX, |past| past.period);
        let added = self.edited.partition_point(|edited| edited.past.period < first_former);
        let closes = |past: &PastPeriod| (past.period, past.close, past.range);
        let first_new_close =
            (0..self.former.len().max(self.edited.len() - added)).find_map(|index| {
                let old = self.former.get(index);
                let new = self.edited.get(added + index).map(|edited| &edited.past);
                let period = old.iter().chain(&new).map(|past| past.period).min();
                period.filter(|_| old.map(closes) != new.map(closes))
            });
        let is_earlier = |period: &i64| {
            restatements.first().is_none_or(|first| *period < first.period.nanoseconds())
        };
        if let Some(period) = first_new_close.filter(is_earlier) {
            restatements.insert(0, restatement(period, None));
        }
        restatements
    }
}
