//! The clock, alerts, suspect prices, splits and new settings.

use super::alert::{Alert, AlertKind, wire_name};
use super::tests::symbol;
use super::*;
use crate::backtest::Backtest;
use crate::market::{NANOSECONDS_PER_SECOND as SECOND, Time};
use crate::numeric::random::Random;
use crate::numeric::testing::assert_close;

/// Monday, 8 January 2024, at 15:00 UTC.
const START: i64 = 1_704_726_000;
const BASE: &str =
    "model = 'ewma-normal'\nreturns = 'absolute'\ntime_of_day = false\nconfidence = 0.99\n";

fn tick(second: i64, price: f64) -> Tick {
    Tick::from_price(symbol(), Time::from_unix_nanoseconds(second * SECOND).unwrap(), price)
}

fn instruments(settings: &str) -> SettingsBySymbol {
    SettingsBySymbol::uniform(Arc::new(settings.parse().unwrap()))
}

struct Desk(Engine);

impl Desk {
    /// Warmed up on closes that alternate between 101 and 100, so that σ is 1, the VaR 2.33 and the
    /// ES 2.67. The last is 100, a second before `START`.
    fn new(settings: &str) -> Self {
        let mut engine = Engine::new(format!("{BASE}{settings}").parse().unwrap());
        let history =
            (0..300).rev().map(|back| tick(START - 1 - 60 * back, 100.0 + (back % 2) as f64));
        let mut effects = Output::default();
        engine.apply(&Input::Ticks(START * SECOND, history.collect()), Mode::History, &mut effects);
        assert!(effects.events.iter().all(|event| matches!(event, Event::Closed(_))));
        Self(engine)
    }

    fn alerts(&mut self, input: Input) -> Vec<Alert> {
        let mut effects = Output::default();
        self.0.apply(&input, Mode::Live, &mut effects);
        alerts_among(effects)
    }

    fn price(&mut self, second: i64, price: f64) -> Vec<String> {
        names(
            self.alerts(Input::Ticks((START + second) * SECOND, vec![tick(START + second, price)])),
        )
    }

    fn clock(&mut self, second: i64) -> Vec<String> {
        names(self.alerts(Input::Clock((START + second) * SECOND)))
    }

    fn forecast(&self) -> Forecast {
        self.0.forecast("A").unwrap()
    }
}

fn alerts_among(effects: Output) -> Vec<Alert> {
    effects
        .events
        .into_iter()
        .filter_map(|event| if let Event::Alert(alert) = event { Some(*alert) } else { None })
        .collect()
}

fn names(alerts: Vec<Alert>) -> Vec<String> {
    alerts
        .iter()
        .map(|alert| format!("{} {}", wire_name(alert.kind), wire_name(alert.status)))
        .collect()
}

const NONE: [&str; 0] = [];

#[test]
fn a_breach_fires_at_once_and_only_once_and_is_settled_at_the_close() {
    let mut desk = Desk::new("bar = '1m'");
    assert_eq!(desk.price(1, 98.0), ["near_var notice"]);
    assert_eq!(desk.price(2, 97.5), ["var_breach provisional"]);
    assert_eq!(desk.price(3, 97.0), ["es_breach provisional"]);
    assert_eq!(desk.price(4, 100.0), NONE);
    assert_eq!(desk.price(5, 97.6), NONE);
    assert_eq!((desk.clock(61), desk.forecast().backtest[0].breaches), (vec![], 0));
    assert_eq!(desk.clock(62), ["var_breach confirmed", "es_breach cleared"]);
    assert_eq!(desk.forecast().backtest[0].breaches, 1);

    let provisional =
        desk.alerts(Input::Ticks((START + 70) * SECOND, vec![tick(START + 70, 94.9)])).remove(0);
    desk.price(71, 97.0);
    let cleared = desk.alerts(Input::Clock((START + 122) * SECOND)).remove(0);
    assert_eq!(cleared.id, "A/var_breach/0.99/2024-01-08T15:01:00Z#300/cleared");
    assert_eq!(provisional.incident, cleared.incident);
    assert_close(provisional.evidence["loss"].as_f64().unwrap(), 2.7, 1e-12);
    assert_eq!(desk.forecast().backtest[0].breaches, 1);
}

#[test]
fn the_clock_makes_up_no_returns_and_spares_a_delayed_feed() {
    let mut desk = Desk::new("bar = '1m'\nstale_after = '0s'");
    let mut effects = Output::default();
    // These come a quarter of an hour after their own time.
    let mut delayed = |desk: &mut Desk, second: i64| {
        desk.0.apply(
            &Input::Ticks((START + 900 + second) * SECOND, vec![tick(START + second, 100.5)]),
            Mode::Live,
            &mut effects,
        )
    };
    delayed(&mut desk, 10);
    desk.clock(940);
    assert_eq!(delayed(&mut desk, 50), []);
    desk.clock(962);
    assert_eq!(delayed(&mut desk, 59), [(0, Rejection::Late)]);
    desk.clock(100_000);
    assert_eq!(desk.forecast().observations, 300);
}

#[test]
fn a_tick_from_the_far_future_silences_nothing() {
    let mut desk = Desk::new("");
    let ticks =
        vec![Tick::from_price(symbol(), "2099-01-01".parse().unwrap(), 100.0), tick(START, 100.5)];
    assert_eq!(
        desk.0.apply(&Input::Ticks(START * SECOND, ticks), Mode::Live, &mut Output::default()),
        [(0, Rejection::Future)]
    );
    assert_eq!(desk.forecast().observations, 300);
}

#[test]
fn a_feed_is_stale_only_while_its_market_is_open() {
    const HOUR: i64 = 3600;
    let mut desk = Desk::new("bar = '1m'\nhours = '08:00-16:00'\nholidays = [2024-01-10]");
    assert_eq!(desk.clock(299), NONE);
    assert_eq!(desk.clock(301), ["stale_feed firing"]);
    assert_eq!(desk.price(400, 100.0), ["stale_feed resolved"]);
    desk.price(HOUR - 1, 100.0);
    for closed in [2 * HOUR, 17 * HOUR + 200, 48 * HOUR, 5 * 24 * HOUR] {
        assert_eq!(desk.clock(closed), NONE, "{closed}");
    }
    assert_eq!(desk.clock(7 * 24 * HOUR), ["stale_feed firing"]);
    assert_eq!(desk.clock(7 * 24 * HOUR + HOUR), ["stale_feed resolved"]);
}

#[test]
fn downtime_closes_no_bar_and_is_no_silence() {
    let mut desk = Desk::new("bar = '1m'");
    desk.price(1, 100.5);
    desk.alerts(Input::Start((START + 1000) * SECOND));
    assert_eq!((desk.clock(1001), desk.forecast().observations), (vec![], 299));
}

#[test]
fn a_suspect_price_is_flagged_or_held_as_asked() {
    let suspects = |alerts: Vec<String>| {
        alerts.into_iter().filter(|name| name.starts_with("suspect")).collect::<Vec<_>>()
    };
    assert_eq!(suspects(Desk::new("").price(1, 1.0)), ["suspect_price notice"]);

    let (mut spiked, mut calm) = (Desk::new("hold_jumps = true"), Desk::new(""));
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
    let mut engine = Engine::new("".parse().unwrap());
    let ticks =
        vec![tick(1, 18.31), tick(2, -36.98), tick(3, -37.0), tick(4, 18.0), tick(2, -36.98)];
    let mut effects = Output::default();
    engine.apply(&Input::Ticks(START * SECOND, ticks), Mode::Live, &mut effects);
    let alerts = alerts_among(effects);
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
        let (mut engine, mut effects) =
            (Engine::new(format!("{splits}\n{bar}").parse().unwrap()), Output::default());
        let tick = |&(time, price): &(&str, f64)| {
            Tick::from_price("A".parse().unwrap(), time.parse().unwrap(), price)
        };
        assert_eq!(engine.take_past(&ticks.iter().map(tick).collect::<Vec<_>>(), &mut effects), []);
        engine.finish(&mut effects);
        let describe = |event: &Event| match event {
            Event::Closed(period) => format!("{:.0}", 1e4 * period.loss),
            Event::SplitIgnored(_, split) => split.to_string(),
            other => format!("{other:?}"),
        };
        effects.events.iter().map(describe).collect::<Vec<_>>()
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
    let mut desk = Desk::new("var_limit = 3.0");
    let mut price = 100.0;
    let mut all = Vec::new();
    for second in 1..60 {
        // Ever larger falls, then calm.
        price -= if second <= 10 { 3.0 * 1.3_f64.powi(second as i32) } else { 0.01 };
        all.extend(
            (0..=(second > 10) as i64 * 3)
                .flat_map(|step| desk.price(4 * second + step, price - 0.01 * step as f64)),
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
    let mut engine = Engine::new("model = 'garch-gpd'".parse().unwrap());
    let returns = crate::volatility::tests::typical_returns(305, 1);
    let mut effects = Output::default();
    for (second, value) in returns.into_iter().enumerate() {
        let ticks = vec![Tick::from_return(symbol(), tick(second as i64, 0.0).time, value)];
        engine.apply(&Input::Ticks(START * SECOND, ticks), Mode::Live, &mut effects);
        engine.slots[0].series.projection.forecaster.blend.members[0]
            .starve((299..303).contains(&second));
    }
    let mut alerts = names(alerts_among(effects));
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
    let mut engine = Engine::new("model = 'ewma-normal'".parse().unwrap());
    ticks.iter().for_each(|tick| engine.push(tick).unwrap());

    let (new, mut effects) =
        ("side = 'short'\nconfidence = 0.95\nvar_limit = 0.001", Output::default());
    assert!(engine.reconfigure(instruments("bar = '1d'"), 1, &mut effects).is_err());
    assert_eq!(engine.forecast("A").unwrap().model, "ewma-normal");
    engine.reconfigure(instruments(new), 1, &mut effects).unwrap();
    assert_eq!(
        engine.forecast("A").unwrap(),
        Backtest::run(&new.parse().unwrap(), ticks).remove(0).next
    );
    assert_eq!(names(alerts_among(effects)), ["var_limit firing"]);
}

/// Five-minute prices for several symbols, four times as lively at 14:00 UTC and closed overnight.
fn intraday_ticks(days: i64, symbols: &[&str]) -> Vec<Tick> {
    let (mut random, mut prices, mut ticks) =
        (Random::new(2), vec![100.0; symbols.len()], Vec::new());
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
    let (with, without) = (rates(""), rates("time_of_day = false"));
    assert!(with.iter().all(|rate| (0.025..0.08).contains(rate)), "{with:?}");
    assert!(without[0] > 0.15 && without[1] > 0.1 && without[2] < 0.01, "{without:?}");
}

#[test]
fn batches_and_restores_give_what_one_tick_after_another_does() {
    let settings = "bar = '5m'\nmin_history = 100\nrefit_every = 3\nvar_limit = 0.005";
    let (ticks, now) = (intraday_ticks(4, &["A", "B", "C"]), 2 * START * SECOND);
    let (mut plain, mut expected) = (
        Engine { now: Some(now), ..Engine::with_instruments(instruments(settings), 9) },
        Vec::new(),
    );
    ticks.iter().for_each(|tick| _ = plain.take(tick, Mode::Live, &mut expected).unwrap());

    let (mut engine, mut effects) =
        (Engine::with_instruments(instruments(settings), 9), Output::default());
    for batch in ticks.chunks(37) {
        engine.apply(&Input::Ticks(now, batch.to_vec()), Mode::Live, &mut effects);
        let restored = {
            let ((own, most, now), slots) = (engine.frame(), engine.slots());
            let series: Vec<_> = slots.iter().map(|slot| slot.save().unwrap()).collect();
            let past = |place: usize, _: &str| Ok::<_, postcard::Error>(slots[place].past_from(0));
            let own = SettingsBySymbol::from_json(&own.to_json().unwrap()).unwrap();
            Engine::restored((own, most, now), &series, past).unwrap()
        };
        engine = restored;
    }
    assert!(expected.iter().any(|event| matches!(event, Event::Alert(_))));
    assert_eq!(effects.events, expected);
    assert_eq!(engine.forecast("C"), plain.forecast("C"));
}
