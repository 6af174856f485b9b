use std::sync::Arc;

use super::*;
use crate::engine::alert::wire_name;
use crate::engine::settings::Instruments;
use crate::engine::{ForecastState, Input, Mode};
use crate::market::{NANOSECONDS_PER_DAY as DAY, NANOSECONDS_PER_SECOND as SECOND, Tick, Time};
use crate::numeric::random::Random;
use crate::numeric::testing::assert_close;
use crate::volatility::tests::typical_returns;

const QUICK: &str = "model = 'ewma-gpd'\nwindow = 300\n";
const NOW: i64 = 2_000_000_000 * SECOND;

fn name(text: &str) -> Symbol {
    text.parse().unwrap()
}

/// Written like `A value=1e6 fx=1/B; C quantity=5`.
fn positions(text: &str) -> Vec<Position> {
    let position = |text: &str| {
        let mut words = text.split_whitespace();
        let mut table = format!("symbol = '{}'\n", words.next().unwrap());
        for (key, value) in words.map(|word| word.split_once('=').unwrap()) {
            table += &if key == "fx" {
                format!("fx = '{value}'\n")
            } else {
                format!("{key} = {value}\n")
            };
        }
        toml::from_str::<StatedPosition>(&table).unwrap().checked().unwrap()
    };
    text.split(';').map(position).collect()
}

fn day(number: usize) -> Time {
    Time::from_parts(number as i64 * DAY, crate::market::TimeForm::Date).unwrap()
}

/// Daily prices that start at 100 on day 0.
fn prices(symbol: &str, returns: &[f64]) -> Vec<Tick> {
    let path = [0.0].iter().chain(returns).scan(100.0, |price, own| {
        *price *= 1.0 + own;
        Some(*price)
    });
    path.enumerate()
        .map(|(number, price)| Tick::from_price(name(symbol), day(number), price))
        .collect()
}

fn in_time_order(series: &[Vec<Tick>]) -> Vec<Tick> {
    let mut all = series.concat();
    all.sort_by_key(|tick| tick.time.nanoseconds());
    all
}

struct Desk {
    engine: Engine,
    events: Vec<Event>,
}

impl Desk {
    /// With a book of these positions, named `book`, from before the first tick.
    fn new(settings: &str, held: &str, ticks: &[Tick]) -> Self {
        let instruments = Instruments::uniform(Arc::new(settings.parse().unwrap()));
        let (mut engine, mut effects) =
            (Engine::with_instruments(instruments, 99), Effects::default());
        if !held.is_empty() {
            let book = Definition { positions: positions(held), ..Definition::default() };
            engine.configure_books(&[(name("book"), Arc::new(book))].into(), &mut effects);
        }
        assert_eq!(engine.take_past(ticks, &mut effects), []);
        Self { engine, events: effects.events }
    }

    /// The book's alerts.
    fn apply(&mut self, input: Input) -> Vec<String> {
        let mut effects = Effects::default();
        assert_eq!(self.engine.apply(&input, Mode::Live, &mut effects), []);
        let alerts = effects.events.iter().filter_map(|event| match event {
            Event::Alert(own) if own.portfolio => {
                Some(format!("{} {}", wire_name(own.kind), wire_name(own.status)))
            }
            _ => None,
        });
        let alerts = alerts.collect();
        self.events.append(&mut effects.events);
        alerts
    }

    fn hold(&mut self, held: &str) -> PortfolioForecast {
        let book = Definition { positions: positions(held), ..Definition::default() };
        self.apply(Input::Book(NOW, name("book"), Change::Replace(book)));
        self.shown()
    }

    fn book(&self) -> &Book {
        self.engine.book("book").unwrap()
    }

    fn shown(&self) -> PortfolioForecast {
        self.book().snapshot(&self.engine.instruments).unwrap().full().clone()
    }

    fn periods(&self) -> Vec<&crate::engine::Period> {
        let closed = self
            .events
            .iter()
            .filter_map(|event| if let Event::Closed(own) = event { Some(own) } else { None });
        closed.filter(|period| period.is_portfolio).collect()
    }
}

fn measures(book: &PortfolioForecast) -> Vec<f64> {
    assert_eq!(book.statement.reason, None);
    book.statement.risk.iter().flat_map(|risk| [risk.var, risk.es]).collect()
}

fn assert_all_close(found: &[f64], expected: &[f64], relative: f64) {
    assert_eq!(found.len(), expected.len());
    found
        .iter()
        .zip(expected)
        .for_each(|(&found, &expected)| assert_close(found, expected, relative));
}

#[test]
fn one_position_has_the_risk_of_its_series() {
    let ticks = prices("A", &typical_returns(700, 1));
    let price = ticks[700].value;
    for model in
        ["blend", "garch-gpd", "gjr-epd", "ewma-normal", "garch-t", "tgarch-hill", "none-empirical"]
    {
        for (extra, sign) in
            [("", 1.0), ("side = 'short'\nmean = 'constant'\nlikelihood = 't'", -1.0)]
        {
            let mut desk =
                Desk::new(&format!("model = '{model}'\nmin_history = 690\n{extra}"), "", &ticks);
            let own = desk.engine.forecast("A").unwrap().risk;
            let expected: Vec<f64> = own
                .iter()
                .flat_map(|risk| [risk.var, risk.es])
                .map(|own| 500.0 * price * own)
                .collect();
            let book = desk.hold(&format!("A quantity={} multiplier=50", 10.0 * sign));
            assert_all_close(
                &measures(&book),
                &expected,
                if model == "garch-t" { 0.02 } else { 1e-4 },
            );
        }
    }
}

#[test]
fn log_and_absolute_returns_become_money() {
    let ticks = prices("A", &typical_returns(300, 2));
    for (returns, money) in [
        ("log", (|var, price| -10.0 * price * f64::exp_m1(-var)) as fn(f64, f64) -> f64),
        ("absolute", |var, _| 10.0 * var),
    ] {
        let mut desk =
            Desk::new(&format!("model = 'ewma-empirical'\nreturns = '{returns}'"), "", &ticks);
        let expected = money(desk.engine.forecast("A").unwrap().risk[1].var, ticks[300].value);
        assert_close(desk.hold("A quantity=10").statement.risk[1].var, expected, 1e-6);
        assert_close(
            desk.hold(&format!("A value={}", 10.0 * ticks[300].value)).statement.risk[1].var,
            expected,
            1e-6,
        );
    }
}

#[test]
fn a_hedge_has_no_risk_and_doubling_doubles_it() {
    let (first, second) = (typical_returns(300, 3), typical_returns(300, 4));
    let ticks = in_time_order(&[prices("A", &first), prices("TWIN", &first), prices("B", &second)]);
    let mut desk = Desk::new("", "A value=1e6; TWIN value=-1e6", &ticks);
    assert!(desk.periods().iter().all(|period| period.outlook.is_err() && period.loss == 0.0));
    assert_eq!(measures(&desk.shown()), [0.0; 4]);
    assert_eq!(measures(&desk.hold("A quantity=7; A quantity=-7")), [0.0; 4]);

    let single = desk.hold("A value=1e6; B quantity=-4000");
    let doubled: Vec<f64> = measures(&single).iter().map(|own| 2.0 * own).collect();
    assert_all_close(&measures(&desk.hold("A value=2e6; B quantity=-8000")), &doubled, 1e-12);
    for risk in &single.statement.risk {
        assert_close(risk.contributions.iter().map(|own| own.es).sum(), risk.es, 1e-9);
        assert!(risk.diversification_benefit.unwrap() > 0.1 * risk.es);
    }
}

/// For an elliptical law with covariance Σ, the measures are √(w′Σw) times those of the unit law, and
/// a position's share of the ES is wᵢ(Σw)ᵢ/w′Σw.
#[test]
fn gaussian_and_t_books_match_their_closed_forms() {
    let (weights, scales, correlation, count) =
        ([3e6, -1e6, 2e6], [0.01, 0.02, 0.015], 0.5_f64, 300_000);
    let covariance =
        |i: usize, j: usize| scales[i] * scales[j] * if i == j { 1.0 } else { correlation };
    let pulls =
        [0, 1, 2].map(|i| weights[i] * (0..3).map(|j| covariance(i, j) * weights[j]).sum::<f64>());
    let variance: f64 = pulls.iter().sum();
    // VaR and ES at 97.5% and 99% of the normal law, and of t with 5 degrees scaled by √(3/5).
    let normal = [1.959_964, 2.337_803, 2.326_348, 2.665_214];
    let student = [2.570_582, 3.521_577, 3.364_930, 4.452_429].map(|own| own * 0.6_f64.sqrt());
    for (unit, is_student) in [(normal, false), (student, true)] {
        let (mut random, mut ticks) = (Random::new(5), Vec::new());
        for row in 1..=count {
            let chi_square: f64 = (0..5).map(|_| random.normal().powi(2)).sum();
            let (mixing, common) =
                (if is_student { (3.0 / chi_square).sqrt() } else { 1.0 }, random.normal());
            for (symbol, scale) in ["A", "B", "C"].into_iter().zip(scales) {
                let draw =
                    correlation.sqrt() * common + (1.0 - correlation).sqrt() * random.normal();
                ticks.push(Tick::from_return(name(symbol), Time::row(row), scale * mixing * draw));
            }
        }
        let mut desk = Desk::new(&format!("model = 'none-gpd'\nmin_history = {count}"), "", &ticks);
        let book = desk.hold("A value=3e6; B value=-1e6; C value=2e6");
        assert_all_close(&measures(&book), &unit.map(|own| own * variance.sqrt()), 0.03);
        let risk = &book.statement.risk[0];
        for (own, pull) in risk.contributions.iter().zip(pulls) {
            assert!((own.es / risk.es - pull / variance).abs() < 0.02, "{own:?}");
        }
    }
}

#[test]
fn a_foreign_position_gains_and_risks_through_its_currency() {
    let (stock, rate) = (typical_returns(300, 6), typical_returns(300, 7));
    let inverse: Vec<f64> = rate.iter().map(|own| 1.0 / (1.0 + own) - 1.0).collect();
    let series = [prices("A", &stock), prices("FX", &rate), prices("XF", &inverse)];
    let converted = |day: usize| 10.0 * series[0][day].value * series[1][day].value;
    let settings = "model = 'none-empirical'\nconfidence = 0.99";
    let mut desk = Desk::new(settings, "A quantity=10 fx=FX", &in_time_order(&series));
    for period in &desk.periods()[1..] {
        let day = (period.time.nanoseconds() / DAY) as usize;
        assert_close(period.loss, converted(day - 1) - converted(day), 1e-8);
    }
    // With a constant volatility this is plain historical simulation: the fourth worst of 300.
    let mut losses: Vec<f64> =
        (1..=300).map(|day| converted(300) * (1.0 - converted(day) / converted(day - 1))).collect();
    crate::numeric::order::sort_descending(&mut losses);
    let book = desk.shown();
    assert_close(book.statement.value.unwrap(), converted(300), 1e-12);
    assert_close(book.statement.risk[0].var, losses[3], 1e-6);
    assert_close(book.worst_scenarios[0].loss, losses[0], 1e-6);
    // XF is 10,000 ÷ FX.
    assert_all_close(&measures(&desk.hold("A quantity=1e5 fx=1/XF")), &measures(&book), 1e-6);
}

#[test]
fn stressed_es_is_that_of_the_worst_250_periods() {
    let mut returns = typical_returns(3200, 8);
    returns[300..500].iter_mut().for_each(|own| *own *= 4.0);
    let desk = Desk::new(
        "model = 'ewma-normal'\nconfidence = 0.98",
        "A value=-100",
        &prices("A", &returns),
    );
    let of_stretch = |stretch: &[f64]| {
        let mut sorted = stretch.to_vec();
        crate::numeric::order::sort_descending(&mut sorted);
        100.0 * sorted[..5].iter().sum::<f64>() / 5.0
    };
    let stress = desk.shown().statement.risk[0].stressed.unwrap();
    assert_close(stress.es, returns.windows(250).map(of_stretch).fold(0.0, f64::max), 1e-9);
    let start = (stress.from.nanoseconds() / DAY) as usize - 1;
    assert_close(stress.es, of_stretch(&returns[start..start + 250]), 1e-9);
    assert_eq!(stress.to, day(start + 250));
}

fn with_holidays() -> [Vec<Tick>; 2] {
    let mut series =
        [prices("A", &typical_returns(400, 9)), prices("B", &typical_returns(400, 10))];
    for (ticks, step) in series.iter_mut().zip([17, 23]) {
        ticks.retain(|tick| tick.time.nanoseconds() / DAY % step != 5);
    }
    series
}

#[test]
fn a_member_on_holiday_keeps_its_price_and_no_forecast_sees_its_period() {
    let (series, held) = (with_holidays(), "A quantity=3; B quantity=-2");
    let desk = Desk::new(QUICK, held, &in_time_order(&series));
    let value_on = |time: i64| {
        let price =
            |own: &[Tick]| own.iter().rfind(|tick| tick.time.nanoseconds() <= time).unwrap().value;
        3.0 * price(&series[0]) - 2.0 * price(&series[1])
    };
    let periods = desk.periods();
    assert_eq!(periods.len(), 400 - 2);
    for period in &periods {
        let time = period.time.nanoseconds();
        assert_close(period.loss, value_on(time - DAY) - value_on(time), 1e-8);
    }
    // A crash on each of these days in turn, holidays among them, changes only what comes after it.
    for crash in 343..353 {
        let mut ticks = in_time_order(&series);
        ticks
            .iter_mut()
            .filter(|tick| tick.time.nanoseconds() >= crash * DAY)
            .for_each(|tick| tick.value *= 0.5);
        for (changed, period) in Desk::new(QUICK, held, &ticks).periods().iter().zip(&periods) {
            let day = period.time.nanoseconds() / DAY;
            assert!(
                day == crash + 1 || (changed.outlook == period.outlook) == (day <= crash),
                "{crash} {day}"
            );
        }
    }
}

#[test]
fn the_forecast_does_not_depend_on_which_came_first() {
    let (series, held) = (with_holidays(), "A quantity=3; B value=-200");
    let expected = measures(&Desk::new(QUICK, held, &in_time_order(&series)).shown());
    assert_eq!(measures(&Desk::new(QUICK, held, &series.concat()).shown()), expected);
    let mut desk = Desk::new(QUICK, "", &series.concat());
    desk.hold("B value=5; A value=-1e9");
    assert_eq!(measures(&desk.hold(held)), expected);
}

#[test]
fn weekends_of_a_small_member_do_not_thin_out_the_tail() {
    let mut stock = prices("A", &typical_returns(700, 11));
    stock.retain(|tick| tick.time.nanoseconds() / DAY % 7 < 5);
    let mut desk = Desk::new(
        "model = 'ewma-gpd'",
        "",
        &in_time_order(&[stock, prices("COIN", &typical_returns(700, 12))]),
    );
    let alone = measures(&desk.hold("A value=1e6"));
    assert_all_close(&measures(&desk.hold("A value=1e6; COIN value=1")), &alone, 1e-4);
}

#[test]
fn a_book_that_cannot_be_priced_whole_names_the_member_and_shows_no_risk() {
    let whole = |symbol, seed| prices(symbol, &typical_returns(400, seed));
    let shifted = whole("NOON", 15).into_iter().map(|tick| Tick {
        time: Time::from_unix_nanoseconds(tick.time.nanoseconds() - DAY / 2).unwrap(),
        ..tick
    });
    let returns = whole("RETURNS", 16)
        .into_iter()
        .map(|tick| Tick::from_return(tick.symbol, tick.time, tick.value.sin() / 100.0));
    let series = [
        whole("A", 13),
        whole("LATE", 14)[..391].to_vec(),
        whole("GONE", 14)[..390].to_vec(),
        whole("YOUNG", 14)[200..].to_vec(),
        prices("PEG", &[0.0; 400]),
        shifted.collect(),
        returns.collect(),
    ];
    let mut desk = Desk::new(QUICK, "", &in_time_order(&series));
    for (member, state, cause) in [
        ("GONE", ForecastState::Degenerate, "no price since 1971-01-25"),
        ("YOUNG", ForecastState::WarmingUp, "warming up"),
        ("PEG", ForecastState::Degenerate, "do not vary"),
        ("NOON", ForecastState::Degenerate, "--bar 1d"),
        ("RETURNS", ForecastState::Degenerate, "needs a value"),
    ] {
        let Statement { state: found, reason, risk, .. } =
            desk.hold(&format!("A value=1e6; {member} quantity=1")).statement;
        let reason = reason.unwrap();
        assert!(
            found == state && risk.is_empty() && reason.contains(member) && reason.contains(cause),
            "{reason}"
        );
    }
    let late = desk.hold("A value=1e6; LATE value=1").statement;
    assert_eq!(
        (late.risk.len(), &late.warnings[..]),
        (2, &["valued at an earlier price: LATE".to_owned()][..])
    );
}

/// Two series on one-minute bars whose closes alternate between 101 and 100, so that a unit of either
/// has a VaR of 2.33 and an ES of 2.67. Both stand at 100 at `NOW`.
fn live_desk(held: &str) -> Desk {
    let settings = "model = 'ewma-normal'\nreturns = 'absolute'\nbar = '1m'\ntime_of_day = false\nconfidence = 0.99";
    let history = (0..300).rev().flat_map(|back| {
        ["A", "B"].map(|own| tick(own, -21 - 60 * back, 100.0 + (back % 2) as f64))
    });
    let mut desk = Desk::new(settings, held, &history.collect::<Vec<_>>());
    desk.engine.finish(&mut Effects::default());
    desk
}

/// A bar runs from 20 seconds before `NOW` to 40 after.
fn tick(symbol: &str, second: i64, price: f64) -> Tick {
    Tick::from_price(
        name(symbol),
        Time::from_unix_nanoseconds(NOW + second * SECOND).unwrap(),
        price,
    )
}

fn live(second: i64, prices: &[(&str, f64)]) -> Input {
    Input::Ticks(
        NOW + second * SECOND,
        prices.iter().map(|&(own, price)| tick(own, second, price)).collect(),
    )
}

#[test]
fn a_running_loss_alerts_at_once_and_is_settled_at_the_close() {
    let mut desk = live_desk("A quantity=10");
    assert_eq!(desk.apply(live(0, &[("A", 98.0)])), ["near_var notice"]);
    assert_eq!(desk.apply(live(1, &[("A", 97.5)])), ["var_breach provisional"]);
    assert_close(desk.book().pulse().running_loss.unwrap(), 25.0, 1e-12);
    assert_close(desk.book().pulse().usage.unwrap(), 25.0 / 23.263_48, 1e-5);
    // Selling after the loss neither hides it nor makes it a breach of the ES too.
    desk.apply(Input::Book(NOW, name("book"), Change::Set(positions("A quantity=1"))));
    desk.apply(live(2, &[("A", 97.0)]));
    assert_eq!(desk.apply(Input::Clock(NOW + 50 * SECOND)), ["var_breach confirmed"]);
    assert_close(desk.periods().last().unwrap().loss, 25.5, 1e-12);
}

#[test]
fn a_position_bears_only_what_moves_after_it_was_taken() {
    let mut desk = live_desk("A quantity=10");
    desk.apply(live(0, &[("A", 100.5), ("B", 90.0)]));
    assert!(
        desk.apply(Input::Book(NOW, name("book"), Change::Set(positions("B quantity=100"))))
            .is_empty()
    );
    assert_close(desk.book().pulse().running_loss.unwrap(), -5.0, 1e-12);
    desk.apply(live(1, &[("B", 89.0)]));
    desk.apply(Input::Clock(NOW + 50 * SECOND));
    assert_close(desk.periods().last().unwrap().loss, 95.0, 1e-12);
}

#[test]
fn both_sides_of_a_hedge_at_one_moment_raise_no_alarm() {
    let mut desk = live_desk("A quantity=10; B quantity=-9");
    assert!(desk.apply(live(0, &[("A", 99.0), ("B", 99.0)])).is_empty());
    assert_eq!(
        desk.apply(live(1, &[("A", 98.0)])),
        ["var_breach provisional", "es_breach provisional"]
    );
}

#[test]
fn a_limit_fires_on_the_trade_that_breaks_it_and_is_resolved_when_the_book_goes() {
    let mut desk = live_desk("");
    let limited =
        Definition { positions: positions("A quantity=10"), var_limit: Some(30.0), es_limit: None };
    assert!(desk.apply(Input::Book(NOW, name("book"), Change::Replace(limited))).is_empty());
    assert_eq!(
        desk.apply(Input::Book(NOW, name("book"), Change::Set(positions("B quantity=5")))),
        ["var_limit firing"]
    );
    assert_eq!(desk.apply(Input::Book(NOW, name("book"), Change::Remove)), ["var_limit resolved"]);
    assert!(desk.engine.books().is_empty());
}

#[test]
fn the_past_gives_a_book_the_periods_that_the_clock_gave_it_live() {
    let (mut random, mut levels, mut ticks) = (Random::new(17), [100.0; 3], Vec::new());
    for second in (0..30_000).step_by(20).filter(|second| second % 10_000 < 7000) {
        // The last is so thinly traded that it has no tick in many bars.
        for ((symbol, level), chance) in
            ["A", "B", "C"].into_iter().zip(&mut levels).zip([1.0, 0.8, 0.4])
        {
            *level *= 1.0 + 0.001 * random.normal();
            ticks.extend((random.uniform() < chance).then(|| tick(symbol, second + 5, *level)));
        }
    }
    let (settings, held) =
        ("model = 'garch-gpd'\nmin_history = 100\nbar = '1m'", "A quantity=3; B quantity=-1 fx=C");
    let (past, mut present) = (Desk::new(settings, held, &ticks), Desk::new(settings, held, &[]));
    for tick in ticks {
        let now = tick.time.nanoseconds();
        present.apply(Input::Clock(now));
        present.apply(Input::Ticks(now, vec![tick]));
    }
    assert!(past.periods().iter().filter(|period| period.outlook.is_ok()).count() > 150);
    assert_eq!(past.periods(), present.periods());
}
