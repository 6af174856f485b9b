//! The clock, alerts, suspect prices, splits and new settings.

use super::testing::{Harness, config};
use super::tests::symbol;
use super::*;
use crate::backtest::Backtest;
use crate::market::{NANOSECONDS_PER_SECOND as SECOND, Rejection, Tick, Time};
use crate::monitor::alert::AlertKind;
use crate::numeric::random::Random;
use crate::numeric::testing::assert_close;
use crate::series::Forecast;
use crate::storage::{LogProgress, checkpoint};

/// Monday, 8 January 2024, at 15:00 UTC.
const START: i64 = 1_704_726_000;
const BASE: &str =
    "model = 'ewma-normal'\nreturns = 'absolute'\ntime_of_day = false\nconfidence = 0.99\n";

fn tick(second: i64, price: f64) -> Tick {
    Tick::from_price(symbol(), Time::from_unix_nanoseconds(second * SECOND).unwrap(), price)
}

/// One series that is live.
struct Feed(Harness);

impl Feed {
    /// A feed that is warmed up on closes that alternate between 101 and 100, so that σ is 1, the VaR
    /// 2.33 and the ES 2.67. The last is 100, a second before `START`.
    fn new(settings: &str) -> Self {
        let mut harness = Harness::with_settings(&format!("{BASE}{settings}"));
        let history =
            (0..300).rev().map(|back| tick(START - 1 - 60 * back, 100.0 + (back % 2) as f64));
        harness.apply(Clock::Running(START * SECOND), Input::History(history.collect()));
        assert!(harness.events.iter().all(|event| matches!(event, Event::Closed(_))));
        Self(harness)
    }

    fn price(&mut self, second: i64, price: f64) -> Vec<String> {
        self.0.ticks((START + second) * SECOND, &[tick(START + second, price)]).alert_names()
    }

    fn clock(&mut self, second: i64) -> Vec<String> {
        self.0.pass_time((START + second) * SECOND).alert_names()
    }

    fn forecast(&self) -> Forecast {
        self.0.engine.forecast("A").unwrap()
    }
}

const NONE: [&str; 0] = [];

#[test]
fn a_breach_fires_at_once_and_only_once_and_is_settled_at_the_close() {
    let mut feed = Feed::new("bar = '1m'");
    assert_eq!(feed.price(1, 98.0), ["near_var notice"]);
    assert_eq!(feed.price(2, 97.5), ["var_breach provisional"]);
    assert_eq!(feed.price(3, 97.0), ["es_breach provisional"]);
    assert_eq!(feed.price(4, 100.0), NONE);
    assert_eq!(feed.price(5, 97.6), NONE);
    assert_eq!((feed.clock(61), feed.forecast().backtest[0].breaches), (vec![], 0));
    assert_eq!(feed.clock(62), ["var_breach confirmed", "es_breach cleared"]);
    assert_eq!(feed.forecast().backtest[0].breaches, 1);

    let provisional =
        feed.0.ticks((START + 70) * SECOND, &[tick(START + 70, 94.9)]).alerts.remove(0);
    feed.price(71, 97.0);
    let cleared = feed.0.pass_time((START + 122) * SECOND).alerts.remove(0);
    assert_eq!(cleared.id, "A/var_breach/0.99/2024-01-08T15:01:00Z#300/cleared");
    assert_eq!(provisional.incident, cleared.incident);
    assert_close(provisional.evidence["loss"].as_f64().unwrap(), 2.7, 1e-12);
    assert_eq!(feed.forecast().backtest[0].breaches, 1);
}

#[test]
fn the_clock_makes_up_no_returns_and_spares_a_delayed_feed() {
    let mut feed = Feed::new("bar = '1m'\nstale_after = '0s'");
    // These come a quarter of an hour after their own time.
    let delayed = |feed: &mut Feed, second: i64| {
        feed.0.ticks((START + 900 + second) * SECOND, &[tick(START + second, 100.5)]).rejections
    };
    delayed(&mut feed, 10);
    feed.clock(940);
    assert_eq!(delayed(&mut feed, 50), []);
    feed.clock(962);
    assert_eq!(delayed(&mut feed, 59), [RejectedTick { index: 0, reason: Rejection::Late }]);
    feed.clock(100_000);
    assert_eq!(feed.forecast().observations, 300);
}

#[test]
fn a_tick_from_the_far_future_silences_nothing() {
    let mut feed = Feed::new("");
    let ticks =
        [Tick::from_price(symbol(), "2099-01-01".parse().unwrap(), 100.0), tick(START, 100.5)];
    assert_eq!(
        feed.0.ticks(START * SECOND, &ticks).rejections,
        [RejectedTick { index: 0, reason: Rejection::Future }]
    );
    assert_eq!(feed.forecast().observations, 300);
}

#[test]
fn a_feed_is_stale_only_while_its_market_is_open() {
    const HOUR: i64 = 3600;
    let mut feed = Feed::new("bar = '1m'\nhours = '08:00-16:00'\nholidays = [2024-01-10]");
    assert_eq!(feed.clock(299), NONE);
    assert_eq!(feed.clock(301), ["stale_feed firing"]);
    assert_eq!(feed.price(400, 100.0), ["stale_feed resolved"]);
    feed.price(HOUR - 1, 100.0);
    for closed in [2 * HOUR, 17 * HOUR + 200, 48 * HOUR, 5 * 24 * HOUR] {
        assert_eq!(feed.clock(closed), NONE, "{closed}");
    }
    assert_eq!(feed.clock(7 * 24 * HOUR), ["stale_feed firing"]);
    assert_eq!(feed.clock(7 * 24 * HOUR + HOUR), ["stale_feed resolved"]);
}

#[test]
fn a_forecast_warns_when_its_calendar_is_about_to_run_out() {
    let mut harness = Harness::with_settings(&format!("{BASE}calendar = 'XNYS'\nmin_history = 20"));
    let mut warnings_after = |month: i8| {
        let closes = (1..=30).map(|day| {
            let time = Time::date(jiff::civil::date(2040, month, day)).unwrap();
            Tick::from_price(symbol(), time, 100.0 + f64::from(day % 2))
        });
        harness.apply(Clock::Running(i64::MAX / 2), Input::History(closes.collect()));
        harness.engine.forecast("A").unwrap().warnings.join("\n")
    };
    warnings_after(8);
    assert!(!warnings_after(9).contains("calendar"));
    assert!(
        warnings_after(10).contains("calendar XNYS has no holidays or early closes after 2040")
    );
}

#[test]
fn downtime_closes_no_bar_and_is_no_silence() {
    let mut feed = Feed::new("bar = '1m'");
    feed.price(1, 100.5);
    feed.0.apply(Clock::after(START * SECOND, (START + 1000) * SECOND), Input::nothing());
    assert_eq!((feed.clock(1001), feed.forecast().observations), (vec![], 299));
}

#[test]
fn a_suspect_price_is_flagged_or_held_as_asked() {
    let suspects = |alerts: Vec<String>| {
        alerts.into_iter().filter(|name| name.starts_with("suspect")).collect::<Vec<_>>()
    };
    assert_eq!(suspects(Feed::new("").price(1, 1.0)), ["suspect_price notice"]);

    let mut spiked = Feed::new("hold_jumps = true");
    let mut calm = Feed::new("");
    assert_eq!(spiked.price(1, 1.0), ["suspect_price provisional"]);
    assert_eq!(spiked.price(2, 101.0), ["suspect_price cleared"]);
    calm.price(2, 101.0);
    assert_eq!(spiked.forecast(), calm.forecast());

    spiked.price(3, 60.0);
    assert_eq!(spiked.price(4, 61.0)[..2], ["suspect_price confirmed", "var_breach confirmed"]);
    calm.price(3, 60.0);
    calm.price(4, 61.0);
    assert_eq!(spiked.forecast(), calm.forecast());
}

#[test]
fn an_unusable_price_alerts_once() {
    let ticks = [tick(1, 18.31), tick(2, -36.98), tick(3, -37.0), tick(4, 18.0), tick(2, -36.98)];
    let alerts = Harness::with_settings("").ticks(START * SECOND, &ticks).alerts;
    assert_eq!((alerts.len(), alerts[0].kind), (1, AlertKind::UnusablePrice));
    assert!(
        alerts[0].message.contains("-36.98") && alerts[0].message.contains("--returns absolute")
    );
}

#[test]
fn a_declared_split_is_no_loss() {
    // In hundredths of a percent.
    let losses = |bar: &str, ticks: &[(&str, f64)]| {
        let splits = "splits = ['2024-06-10=10', '2024-06-12=1:2']\ntimezone = 'America/New_York'";
        let mut harness = Harness::with_settings(&format!("{splits}\n{bar}"));
        let tick = |&(time, price): &(&str, f64)| {
            Tick::from_price("A".parse().unwrap(), time.parse().unwrap(), price)
        };
        harness.history(&ticks.iter().map(tick).collect::<Vec<_>>());
        harness.apply(Clock::Unchanged, Input::EndOfData);
        let describe = |event: &Event| match event {
            Event::Closed(period) => format!("{:.0}", 1e4 * period.loss),
            Event::SplitIgnored { split, .. } => split.to_string(),
            other => format!("{other:?}"),
        };
        harness.events.iter().map(describe).collect::<Vec<_>>()
    };
    let daily = [("2024-06-07", 1000.0), ("2024-06-10", 99.0), ("2024-06-13", 194.04)];
    assert_eq!(losses("", &daily), ["100", "200"]);
    let adjusted = [("2024-06-07", 100.0), ("2024-06-10", 99.0), ("2024-06-11", 97.02)];
    assert_eq!(losses("", &adjusted), ["2024-06-10=10", "100", "200"]);

    let intraday = [("2024-06-09 23:00", 1000.0), ("2024-06-10 00:10", 99.0)];
    assert_eq!(losses("bar = '1h'", &intraday), ["100"]);
    // The day may open with a quote on the old basis.
    let stale = [intraday[0], ("2024-06-10 00:05", 1000.0), intraday[1]];
    assert_eq!(losses("bar = '1h'", &stale), ["2024-06-10=10", "100"]);
}

#[test]
fn limits_lights_and_the_sequential_test_alert_when_they_change() {
    let mut feed = Feed::new("var_limit = 3.0");
    let mut price = 100.0;
    let mut all = Vec::new();
    for second in 1..60 {
        // Ever larger falls, then calm.
        price -= if second <= 10 { 3.0 * 1.3_f64.powi(second as i32) } else { 0.01 };
        all.extend(
            (0..=(second > 10) as i64 * 3)
                .flat_map(|step| feed.price(4 * second + step, price - 0.01 * step as f64)),
        );
    }
    let count = |name: &str| all.iter().filter(|seen| *seen == name).count();
    assert_eq!(
        [count("var_limit firing"), count("var_limit resolved"), count("model_failing firing")],
        [1, 1, 1]
    );
    assert_eq!(count("traffic_light notice"), 2, "{all:?}");
}

#[test]
fn failing_fits_alert_until_they_converge_again() {
    let mut harness = Harness::with_settings("model = 'garch-gpd'");
    let mut alerts = Vec::new();
    for (second, value) in crate::volatility::tests::typical_returns(305, 1).into_iter().enumerate()
    {
        let tick = Tick::from_return(symbol(), tick(second as i64, 0.0).time, value);
        alerts.extend(harness.ticks(START * SECOND, &[tick]).alert_names());
        harness.engine.starve((299..303).contains(&second));
    }
    alerts.retain(|name| name.starts_with("failing"));
    assert_eq!(alerts, ["failing_fits firing", "failing_fits resolved"]);
}

#[test]
fn new_settings_refit_from_the_kept_returns_or_are_refused_whole() {
    let returns = crate::volatility::tests::typical_returns(400, 1);
    let ticks: Vec<Tick> = returns
        .iter()
        .zip(1..)
        .map(|(&value, row)| Tick::from_return(symbol(), Time::row(row), value))
        .collect();
    let mut harness = Harness::with_settings("model = 'ewma-normal'");
    harness.history(&ticks);

    let configure = |settings: &str| Input::Configure(config(settings, Default::default()));
    assert!(
        harness
            .engine
            .apply(Clock::Unchanged, &configure("bar = '1d'"), &mut Output::default())
            .is_err()
    );
    assert_eq!(harness.engine.forecast("A").unwrap().model, "ewma-normal");
    let new = "side = 'short'\nconfidence = 0.95\nvar_limit = 0.001";
    assert_eq!(harness.apply(Clock::Unchanged, configure(new)).alert_names(), ["var_limit firing"]);
    assert_eq!(
        harness.engine.forecast("A").unwrap(),
        Backtest::run(&new.parse().unwrap(), ticks).remove(0).next
    );
}

/// Five-minute prices for several symbols, four times as lively at 14:00 UTC and closed overnight.
fn intraday_ticks(days: i64, symbols: &[&str]) -> Vec<Tick> {
    let mut random = Random::new(2);
    let mut prices = vec![100.0; symbols.len()];
    let mut ticks = Vec::new();
    for (day, bar) in (0..days).flat_map(|day| (0..48).map(move |bar| (day, bar))) {
        let size = match bar {
            0 => 8.0,
            24..36 => 4.0,
            _ => 1.0,
        };
        for (name, price) in symbols.iter().zip(&mut prices) {
            *price *= 1.0 + 1e-3 * size * random.normal();
            ticks.push(Tick {
                symbol: name.parse().unwrap(),
                ..tick(START - 3 * 3600 + 86_400 * day + 300 * bar, *price)
            });
        }
    }
    ticks
}

#[test]
fn the_time_of_day_factor_evens_out_the_breach_rate() {
    let rates = |settings: &str| {
        let settings = format!(
            "model = 'ewma-gpd'\nrefit_every = 20\nbar = '5m'\nconfidence = 0.95\n{settings}"
        );
        let backtest =
            Backtest::run(&settings.parse().unwrap(), intraday_ticks(500, &["A"])).remove(0);
        [(12, 0..1), (14, 0..20), (15, 0..20)].map(|(hour, minutes)| {
            let is_chosen = |time: Time| {
                time.civil()
                    .is_some_and(|clock| clock.hour() == hour && minutes.contains(&clock.minute()))
            };
            let chosen: Vec<_> =
                backtest.periods().skip(2000).filter(|period| is_chosen(period.time)).collect();
            chosen.iter().filter(|period| period.loss > period.risk[0].var).count() as f64
                / chosen.len() as f64
        })
    };
    let with = rates("");
    let without = rates("time_of_day = false");
    assert!(with.iter().all(|rate| (0.025..0.08).contains(rate)), "{with:?}");
    assert!(without[0] > 0.15 && without[1] > 0.1 && without[2] < 0.01, "{without:?}");
}

#[test]
fn batches_and_restores_give_what_one_tick_after_another_does() {
    let settings = "bar = '5m'\nmin_history = 100\nrefit_every = 3\nvar_limit = 0.005";
    let ticks = intraday_ticks(4, &["A", "B", "C"]);
    let now = 2 * START * SECOND;
    let mut plain = Harness::with_settings(settings);
    ticks.chunks(1).for_each(|tick| assert_eq!(plain.ticks(now, tick).rejections, []));

    let mut batched = Harness::with_settings(settings);
    for batch in ticks.chunks(37) {
        batched.ticks(now, batch);
        let bytes = checkpoint::to_bytes(&batched.engine, &LogProgress::default());
        batched.engine = checkpoint::from_bytes(&bytes, Partition::Portfolios, 1).unwrap().engine;
    }
    assert!(plain.events.iter().any(|event| matches!(event, Event::Alert(_))));
    assert_eq!(format!("{:?}", batched.events), format!("{:?}", plain.events));
    assert_eq!(batched.engine.forecast("C"), plain.engine.forecast("C"));
}
