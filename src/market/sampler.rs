//! Turns one instrument's ticks into one return per period.

use super::{
    Bar, Dividend, LatestValues, NANOSECONDS_PER_DAY, NANOSECONDS_PER_SECOND, PriceRange,
    Rejection, Resends, ReturnKind, Sampling, Split, Tick, Time, TimeForm, ValueKind,
};

/// Beyond these sizes a value is an error, and its ratios and squares could overflow.
pub(crate) const LARGEST_VALUE: f64 = 1e30;
const SMALLEST_PRICE: f64 = 1e-30;
/// How far a local time may step back and be only out of order, in the hour that is repeated in autumn.
const LONGEST_DISORDER: i64 = 60 * NANOSECONDS_PER_SECOND;

/// Refuses a value that no return can be made of.
pub(crate) fn check_value(
    kind: ValueKind,
    value: f64,
    returns: ReturnKind,
) -> Result<(), Rejection> {
    if value.is_nan() || value.abs() > LARGEST_VALUE {
        return Err(Rejection::NotFinite);
    }
    if kind == ValueKind::Price && returns.is_relative() && value < SMALLEST_PRICE {
        return Err(Rejection::UnusablePrice);
    }
    Ok(())
}

/// Where a tick belongs.
#[derive(Clone, Copy)]
struct Place {
    moment: i64,
    bar: Option<Bar>,
}

/// What became of the splits that were due before a tick.
pub(crate) enum SplitOutcome {
    /// Each share has become so many.
    Applied(f64),
    /// The price did not follow this one.
    Belied(Split),
}

/// A tick that has passed every check.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Admitted {
    pub time: Time,
    /// Its place in the order of ticks, in nanoseconds.
    pub moment: i64,
    /// If absent, the tick is a whole period by itself.
    pub bar: Option<Bar>,
    pub is_price: bool,
    pub value: f64,
    /// A candle's high and low, if they fit its close.
    pub range: Option<PriceRange>,
}

impl Admitted {
    /// Whether it is the print of a closing auction, which is stamped after its bar.
    pub(crate) fn is_auction(&self) -> bool {
        self.bar.is_some_and(|bar| self.time.nanoseconds() >= bar.end)
    }

    /// Whether it is an auction's print or a date's close.
    pub(crate) fn closes_session(&self) -> bool {
        self.is_auction() || self.time.form() == TimeForm::Date
    }

    /// The range of its period without its own price, if the `earlier` ticks had this one. The candle
    /// of a whole period replaces them.
    #[inline]
    pub(crate) fn range_before_close(&self, earlier: Option<PriceRange>) -> Option<PriceRange> {
        let Some(own) = self.range else { return earlier };
        Some(earlier.filter(|_| self.bar.is_some()).map_or(own, |range| range.joined(own)))
    }
}

/// A series' open period, and what it must remember of earlier ticks.
#[derive(Clone, Debug)]
pub(crate) struct Sampler {
    pub latest: Option<LatestTick>,
    pub latest_values: LatestValues,
    pub open_bar: Option<Bar>,
    /// The end of the last bar that closed.
    pub closed_until: i64,
    /// The moment up to which splits have been applied.
    pub adjusted_until: i64,
    pub awaits_split: bool,
    /// The moment up to which dividends have been applied.
    pub paid_until: i64,
    /// The dividends on one share since the last close.
    pub dividend: f64,
    pub last_close: Option<f64>,
    /// The latest price.
    pub price: Option<f64>,
    /// The return since the last close.
    pub running_return: Option<f64>,
    /// The highest and the lowest of the open period's prices, but for suspect ones.
    pub range: Option<PriceRange>,
    /// The same without the latest price, which a correction may replace.
    pub range_before_close: Option<PriceRange>,
    pub ticks_in_bar: u32,
    pub ticks_in_last_bar: u32,
    /// Whether the latest price is that of a closing auction.
    pub has_auction: bool,
    /// Whether any tick has had a time of day.
    pub has_timed_ticks: bool,
}

/// When the latest accepted tick was.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LatestTick {
    pub time: Time,
    /// Its place in the order of ticks, in nanoseconds.
    pub moment: i64,
}

impl Sampler {
    pub(crate) fn new() -> Self {
        Self {
            latest: None,
            latest_values: LatestValues::default(),
            open_bar: None,
            closed_until: i64::MIN,
            adjusted_until: i64::MIN,
            awaits_split: false,
            paid_until: i64::MIN,
            dividend: 0.0,
            last_close: None,
            price: None,
            running_return: None,
            range: None,
            range_before_close: None,
            ticks_in_bar: 0,
            ticks_in_last_bar: 0,
            has_auction: false,
            has_timed_ticks: false,
        }
    }

    /// Checks a tick, which must not be dated after `latest_allowed`, and finds its period. A rejected
    /// tick leaves no trace.
    pub(crate) fn admit(
        &mut self,
        tick: &Tick,
        rules: &Sampling,
        latest_allowed: i64,
    ) -> Result<Admitted, Rejection> {
        check_value(tick.kind, tick.value, rules.returns)?;
        let time = self.time_of(tick, rules, latest_allowed);
        // A date has begun somewhere on earth 14 hours before it does in UTC.
        let head_start =
            if time.form() == TimeForm::Date { 14 * NANOSECONDS_PER_DAY / 24 } else { 0 };
        if time.nanoseconds().saturating_sub(head_start) > latest_allowed {
            return Err(Rejection::Future);
        }
        let place = self.locate(tick, time, rules)?;

        let latest_moment = self.latest_moment();
        if place.moment == latest_moment {
            let is_second_close = tick.kind == ValueKind::Price && time.form() == TimeForm::Date;
            if is_second_close || self.latest_values.refuses(tick.value) {
                return Err(Rejection::Duplicate);
            }
        }
        if place.moment < latest_moment.max(self.closed_until) {
            return Err(Rejection::Late);
        }
        self.note_latest(time, place.moment, tick.value);
        Ok(admitted(tick, time, place, rules))
    }

    /// Does what [`admit`](Self::admit) would for the commonest tick: a price at a later moment of the open
    /// bar. It leaves any other alone.
    #[inline(always)]
    pub(crate) fn admit_inside_bar(
        &mut self,
        tick: &Tick,
        rules: &Sampling,
        latest_allowed: i64,
    ) -> Option<Admitted> {
        let &Tick { time, kind, value, .. } = tick;
        let moment = time.nanoseconds();
        let bar = self.open_bar.filter(|bar| (bar.start..bar.end).contains(&moment))?;
        let is_plain = matches!(time.form(), TimeForm::Offset(_))
            && kind == ValueKind::Price
            && tick.range.is_none()
            && rules.bar.is_some()
            && check_value(kind, value, rules.returns).is_ok()
            && (self.closed_until..=latest_allowed).contains(&moment)
            && moment > self.latest_moment();
        is_plain.then(|| {
            self.note_latest(time, moment, value);
            Admitted { time, moment, bar: Some(bar), is_price: true, value, range: None }
        })
    }

    #[inline(always)]
    fn note_latest(&mut self, time: Time, moment: i64, value: f64) {
        if moment > self.latest_moment() {
            self.latest_values.clear();
        }
        self.latest_values.values.push(value);
        self.latest = Some(LatestTick { time, moment });
    }

    /// A tick's time in its zone. In the hour that is repeated in autumn, a local time is of the second
    /// pass if the first is over.
    #[inline]
    fn time_of(&self, tick: &Tick, rules: &Sampling, latest_allowed: i64) -> Time {
        if tick.time.form() != TimeForm::Local {
            return tick.time;
        }
        let zone = &rules.calendar.zone;
        let first = tick.time.in_zone(zone);
        let latest = self.latest_moment();
        let is_over = first.nanoseconds() < latest.saturating_sub(LONGEST_DISORDER);
        let second = is_over.then(|| tick.time.second_pass(zone)).flatten();
        second
            .filter(|time| (latest..=latest_allowed).contains(&time.nanoseconds()))
            .unwrap_or(first)
    }

    /// The place of a tick, whose `time` is in its zone.
    fn locate(&self, tick: &Tick, time: Time, rules: &Sampling) -> Result<Place, Rejection> {
        let moment = time.nanoseconds();
        let calendar = &rules.calendar;
        let by_itself = Place { moment, bar: None };
        match (time.form(), rules.bar) {
            (TimeForm::Row | TimeForm::Date, Some(length)) if length.intraday().is_some() => {
                Err(Rejection::NoTimeOfDay)
            }
            (TimeForm::Row, _) => Ok(by_itself),
            (TimeForm::Date, None) if !calendar.has_closures() => Ok(by_itself),
            (TimeForm::Date, length) => {
                let session = time.civil().and_then(|reading| calendar.session_on(reading.date()));
                let session = session.ok_or(Rejection::OutsideHours)?;
                // Among daily bars, a date's close stands after every tick of its session.
                Ok(Place { moment: length.map_or(moment, |_| session.end - 1), bar: None })
            }
            (_, None) => {
                let is_open = |moment| calendar.session_at(moment).is_some();
                let is_within = !calendar.has_closures()
                    || is_open(moment)
                    || is_open(moment.saturating_sub(NANOSECONDS_PER_SECOND));
                if is_within { Ok(by_itself) } else { Err(Rejection::OutsideHours) }
            }
            (_, Some(length)) => {
                let open = self.open_bar.filter(|bar| (bar.start..bar.end).contains(&moment));
                match open.or_else(|| Bar::at(moment, length, calendar)) {
                    Some(bar) => Ok(Place { moment, bar: Some(bar) }),
                    None => self.locate_auction(tick, moment, rules).ok_or(Rejection::OutsideHours),
                }
            }
        }
    }

    /// The place of a closing auction's print: after its session's ticks, and before the date's close.
    ///
    /// It is stamped in the second of the bell. With daily bars, the first tick of the minute after the
    /// bell stands in for a missing one. With shorter bars, a candle that begins at the bell is none.
    fn locate_auction(&self, tick: &Tick, moment: i64, rules: &Sampling) -> Option<Place> {
        let bar = rules.bar_of_auction(moment)?;
        let place = Place { moment: bar.end - 2, bar: Some(bar) };
        let is_at_bell = moment < bar.end + NANOSECONDS_PER_SECOND;
        let is_auction = if rules.bar?.intraday().is_some() {
            is_at_bell && tick.range.is_none()
        } else {
            is_at_bell || self.latest_moment() != place.moment
        };
        is_auction.then_some(place)
    }

    /// A late price, if it is a session's close: the print of its auction, or the close of a date among
    /// daily bars.
    pub(crate) fn session_close(&self, tick: &Tick, rules: &Sampling) -> Option<Admitted> {
        let time = tick.time.in_zone(&rules.calendar.zone);
        let close = admitted(tick, time, self.locate(tick, time, rules).ok()?, rules);
        (close.is_price && rules.bar.is_some() && close.closes_session()).then_some(close)
    }

    /// Notes a session's close that was taken after its bar had closed.
    pub(crate) fn note_late_close(&mut self, close: &Admitted) {
        if close.moment >= self.latest_moment() {
            self.note_latest(close.time, close.moment, close.value);
        }
    }

    /// Whether a tick may begin a run of ticks that have come before.
    #[inline]
    pub(crate) fn may_be_resent(&self, tick: &Tick) -> bool {
        let Some(latest) = self.latest else { return false };
        let order = tick.time.nanoseconds().cmp(&latest.time.nanoseconds());
        order.is_lt()
            || tick.time.form() == TimeForm::Local
            || order.is_eq() && self.latest_values.values.contains(&tick.value)
    }

    /// Finds the repeats at the latest moment among a series' `ticks` in one batch.
    pub(crate) fn resends<'a>(
        &self,
        ticks: impl Iterator<Item = &'a Tick>,
        rules: &Sampling,
    ) -> Resends {
        let latest = self.latest_moment();
        let mut values = Vec::new();
        // For each tick at the latest moment, its position and the number of values up to its own.
        let mut candidates = Vec::new();
        let mut follows_late = false;
        let mut has_later = false;
        for (position, tick) in ticks.enumerate() {
            let time = self.time_of(tick, rules, i64::MAX);
            let Ok(Place { moment, .. }) = self.locate(tick, time, rules) else { continue };
            follows_late |= moment < latest && values.is_empty();
            has_later = moment > latest;
            if has_later {
                break;
            }
            if moment == latest {
                values.extend((values.last() != Some(&tick.value)).then_some(tick.value));
                candidates.push((position, values.len()));
            }
        }
        let up_to = |count: usize| {
            let repeats = candidates.iter().filter(|&&(_, values)| values <= count);
            repeats.map(|&(position, _)| position).collect()
        };
        let kept = &self.latest_values;
        let repeated = kept.repeated_in(&values);
        let is_old = repeated == values.len()
            || kept.has_batch(&values)
            || follows_late && kept.values.starts_with(&values);
        Resends {
            latest: up_to(repeated),
            if_all_are_old: (is_old && !has_later).then(|| up_to(values.len())),
        }
    }

    /// Restates the last price for the splits between it and this tick. An earlier period must have
    /// been closed first.
    ///
    /// Restating a price that has not split would make up a huge move. Such a split is given back
    /// once, and is waited for during its first day, which a stale quote may open.
    #[inline(always)]
    pub(crate) fn apply_splits(
        &mut self,
        tick: &Admitted,
        rules: &Sampling,
    ) -> Option<SplitOutcome> {
        let since = std::mem::replace(&mut self.adjusted_until, tick.moment);
        if rules.splits.is_empty() { None } else { self.apply_splits_since(since, *tick, rules) }
    }

    fn apply_splits_since(
        &mut self,
        since: i64,
        tick: Admitted,
        rules: &Sampling,
    ) -> Option<SplitOutcome> {
        let due = rules.splits.iter().filter_map(|&split| {
            let moment = rules.start_of(split.date, tick.time.form())?;
            (since < moment && moment <= tick.moment).then_some((split, moment))
        });
        let (first, moment) = due.clone().next()?;
        let ratio: f64 = due.map(|(split, _)| split.ratio).product();
        let fall = self.price.filter(|_| tick.is_price).map(|last| last / tick.value);
        if fall.is_some_and(|fall| Split::is_belied(ratio, fall)) {
            let is_awaited = tick.moment < moment.saturating_add(NANOSECONDS_PER_DAY);
            if is_awaited {
                self.adjusted_until = since;
            }
            return (!std::mem::replace(&mut self.awaits_split, is_awaited))
                .then_some(SplitOutcome::Belied(first));
        }
        self.awaits_split = false;
        self.last_close = self.last_close.map(|close| close / ratio);
        self.price = self.price.map(|price| price / ratio);
        self.dividend /= ratio;
        self.range = self.range.map(|range| range.split(ratio));
        self.range_before_close = self.range_before_close.map(|range| range.split(ratio));
        Some(SplitOutcome::Applied(ratio))
    }

    /// Adds the dividends between the last price and this tick to the open period's return, which must
    /// be the tick's. One that is too large to be true is given back.
    #[inline(always)]
    pub(crate) fn apply_dividends(
        &mut self,
        tick: &Admitted,
        rules: &Sampling,
    ) -> Option<Dividend> {
        if rules.dividends.is_empty() {
            return None;
        }
        let since = std::mem::replace(&mut self.paid_until, tick.moment);
        let mut price = self.price.filter(|_| tick.is_price)?;
        // Most ticks are in the bar of the one before, and a bar lies within one trading date.
        if self.open_bar.is_some_and(|bar| bar.start <= since) {
            return None;
        }
        let mut unmet = None;
        for &dividend in &rules.dividends {
            let start = rules.start_of(dividend.date, tick.time.form());
            if start.is_none_or(|start| start <= since || tick.moment < start) {
                continue;
            }
            if dividend.fits(price) {
                self.dividend += dividend.amount;
                // The fall that is due must not make the tick suspect.
                price -= dividend.amount;
            } else {
                unmet = Some(dividend);
            }
        }
        self.price = Some(price);
        unmet
    }

    /// Takes a tick into the open period. An earlier period must have been closed first.
    #[inline(always)]
    pub(crate) fn record(&mut self, tick: &Admitted, returns: ReturnKind) {
        self.open_bar = tick.bar;
        self.ticks_in_bar = self.ticks_in_bar.saturating_add(1);
        self.has_auction = tick.is_auction();
        self.has_timed_ticks |= tick.time.form() != TimeForm::Date;
        if tick.is_price {
            self.price = Some(tick.value);
            self.running_return = self
                .last_close
                .map(|close| returns.between(close, tick.value + self.dividend))
                .or(self.running_return);
        } else {
            // A later price must not be measured from before this return.
            self.last_close = None;
            self.price = None;
            self.range = None;
            self.range_before_close = None;
            let total =
                self.running_return.map_or(tick.value, |sum| returns.compound(sum, tick.value));
            self.running_return = Some(total.clamp(-LARGEST_VALUE, LARGEST_VALUE));
        }
    }

    /// Takes a tick's prices into the open period's range.
    #[inline(always)]
    pub(crate) fn widen_range(&mut self, tick: &Admitted) {
        self.range_before_close = tick.range_before_close(self.range);
        let own = PriceRange::at(tick.value);
        self.range = Some(self.range_before_close.map_or(own, |range| range.joined(own)));
    }

    /// Leaves a tick out of the open period's range, unless the period closes with it.
    pub(crate) fn keep_range(&mut self) {
        self.range_before_close = self.range;
    }

    /// Gives the range of the period that ends, without its close.
    pub(crate) fn take_range(&mut self) -> Option<PriceRange> {
        self.range = None;
        self.range_before_close.take().filter(|_| self.price.is_some())
    }

    /// Ends the open period and gives its return. The first price gives none.
    pub(crate) fn close(&mut self) -> Option<f64> {
        if let Some(bar) = self.open_bar.take() {
            self.closed_until = bar.end;
        }
        self.ticks_in_last_bar = std::mem::take(&mut self.ticks_in_bar);
        self.last_close = self.price;
        self.dividend = 0.0;
        self.running_return.take()
    }

    pub(crate) fn latest_moment(&self) -> i64 {
        self.latest.map_or(i64::MIN, |latest| latest.moment)
    }

    pub(crate) fn latest_time(&self) -> Option<Time> {
        self.latest.map(|latest| latest.time)
    }
}

fn admitted(tick: &Tick, time: Time, Place { moment, bar }: Place, rules: &Sampling) -> Admitted {
    let is_price = tick.kind == ValueKind::Price;
    let value = if tick.kind == ValueKind::Loss { 0.0 - tick.value } else { tick.value };
    let candle = tick.range.as_deref().filter(|_| is_price);
    let range = candle.and_then(|range| range.checked(value, rules.returns));
    Admitted { time, moment, bar, is_price, value, range }
}
