//! A portfolio's losses and alerts while prices and positions change.

use super::*;

const LIVE: &str = "model = 'ewma-normal'\nreturns = 'absolute'\nbar = '1m'\ntime_of_day = false\nconfidence = 0.99";

/// Two series on one-minute bars whose closes alternate between 101 and 100, so that a unit of either
/// has a VaR of 2.33 and an ES of 2.67. Both stand at 100 at `NOW`.
fn live_desk(held: &str) -> Desk {
    let history = (0..300).rev().flat_map(|back| {
        ["A", "B"].map(|symbol| tick(symbol, -21 - 60 * back, 100.0 + (back % 2) as f64))
    });
    let mut desk = Desk::new(LIVE, held, &history.collect::<Vec<_>>());
    desk.0.apply(Clock::Unchanged, Input::EndOfData);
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

impl Desk {
    /// Takes prices that are dated as they come, and gives the portfolio's alerts.
    fn prices(&mut self, second: i64, prices: &[(&str, f64)]) -> Vec<String> {
        let ticks: Vec<Tick> =
            prices.iter().map(|&(symbol, price)| tick(symbol, second, price)).collect();
        self.ticks(NOW + second * SECOND, &ticks)
    }
}

#[test]
fn a_running_loss_alerts_at_once_and_is_settled_at_the_close() {
    let mut desk = live_desk("A quantity=10");
    assert_eq!(desk.prices(0, &[("A", 98.0)]), ["near_var notice"]);
    assert_eq!(desk.prices(1, &[("A", 97.5)]), ["var_breach provisional"]);
    assert_close(desk.portfolio().status().running_loss.unwrap(), 25.0, 1e-12);
    assert_close(desk.portfolio().status().var_utilisation.unwrap(), 25.0 / 23.263_48, 1e-5);
    // Selling after the loss does not hide it. The ten units would have lost 30, which is above their ES too.
    desk.change(Change::Set(Amendment::of(positions("A quantity=1"))));
    desk.prices(2, &[("A", 97.0)]);
    assert_eq!(desk.pass_time(NOW + 50 * SECOND), ["var_breach confirmed", "es_breach confirmed"]);
    assert_close(desk.periods().last().unwrap().loss, 25.5, 1e-12);
}

#[test]
fn a_position_bears_only_what_moves_after_it_was_taken() {
    let mut desk = live_desk("A quantity=10");
    desk.prices(0, &[("A", 100.5), ("B", 90.0)]);
    assert!(desk.change(Change::Set(Amendment::of(positions("B quantity=100")))).is_empty());
    assert_close(desk.portfolio().status().running_loss.unwrap(), -5.0, 1e-12);
    desk.prices(1, &[("B", 89.0)]);
    desk.pass_time(NOW + 50 * SECOND);
    assert_close(desk.periods().last().unwrap().loss, 95.0, 1e-12);
}

#[test]
fn both_sides_of_a_hedge_at_one_moment_raise_no_alarm() {
    let mut desk = live_desk("A quantity=10; B quantity=-9");
    assert!(desk.prices(0, &[("A", 99.0), ("B", 99.0)]).is_empty());
    assert_eq!(desk.prices(1, &[("A", 98.0)]), ["var_breach provisional", "es_breach provisional"]);
}

#[test]
fn a_limit_fires_on_the_trade_that_breaks_it_and_is_resolved_when_the_portfolio_goes() {
    let mut desk = live_desk("");
    let limited = Amendment {
        positions: positions("A quantity=10"),
        var_limit: LimitChange::Set(30.0),
        ..Amendment::default()
    };
    assert!(desk.change(Change::Replace(limited)).is_empty());
    assert_eq!(
        desk.change(Change::Set(Amendment::of(positions("B quantity=5")))),
        ["var_limit firing"]
    );
    assert_eq!(desk.change(Change::Remove), ["var_limit resolved"]);
    assert!(desk.0.engine.portfolios().all().is_empty());
}

#[test]
fn the_past_gives_a_portfolio_the_periods_that_the_clock_gave_it_live() {
    let mut random = Random::new(17);
    let mut levels = [100.0; 3];
    let mut ticks = Vec::new();
    for second in (0..30_000).step_by(20).filter(|second| second % 10_000 < 7000) {
        // The last is so thinly traded that it has no tick in many bars.
        for ((symbol, level), chance) in
            ["A", "B", "C"].into_iter().zip(&mut levels).zip([1.0, 0.8, 0.4])
        {
            *level *= 1.0 + 0.001 * random.normal();
            ticks.extend((random.uniform() < chance).then(|| tick(symbol, second + 5, *level)));
        }
    }
    let settings = "model = 'garch-gpd'\nmin_history = 100\nbar = '1m'";
    let held = "A quantity=3; B quantity=-1 fx=C";
    let past = Desk::new(settings, held, &ticks);
    let mut present = Desk::new(settings, held, &[]);
    // Faster than the clock, a silent member's bar closes only with its next tick.
    let mut hurried = Desk::new(settings, held, &[]);
    for batch in ticks.chunks(7) {
        hurried.ticks(NOW + DAY, batch);
    }
    assert!(hurried.periods().len() + 5 > past.periods().len());
    assert_eq!(hurried.periods(), past.periods()[..hurried.periods().len()]);
    for tick in ticks {
        let now = tick.time.nanoseconds();
        present.pass_time(now);
        present.ticks(now, &[tick]);
    }
    assert!(past.periods().iter().filter(|period| period.forecast.is_ok()).count() > 150);
    assert_eq!(past.periods(), present.periods());
}

/// The losses of the last periods.
fn losses<const COUNT: usize>(desk: &Desk) -> [f64; COUNT] {
    let periods = desk.periods();
    std::array::from_fn(|index| (periods[periods.len() - COUNT + index].loss * 1e6).round() / 1e6)
}

#[test]
fn a_loss_stays_in_its_period_whatever_is_held_after_it() {
    for later in [
        &["A quantity=0"][..],
        &["A quantity=0; B quantity=1"],
        &["A quantity=0", "A quantity=10"],
        // This one has no closed period, so meanwhile the portfolio cannot be priced.
        &["NEW quantity=1", "NEW quantity=0; A quantity=1"],
    ] {
        let mut desk = live_desk("A quantity=10");
        let count = desk.periods().len();
        desk.prices(0, &[("A", 97.5), ("NEW", 5.0)]);
        later.iter().for_each(|held| _ = desk.set(held));
        assert_close(desk.portfolio().status().running_loss.unwrap(), 25.0, 1e-12);
        assert_eq!(desk.pass_time(NOW + 50 * SECOND), ["var_breach confirmed"], "{later:?}");
        assert_eq!((desk.periods().len(), losses(&desk)), (count + 1, [25.0]), "{later:?}");
    }
}

#[test]
fn a_trade_in_a_member_that_has_begun_the_next_period_counts_there() {
    for (held, then, expected) in [
        ("A quantity=10; B quantity=1", "A quantity=0", [1.0, 100.0]),
        ("B quantity=1", "A quantity=10", [1.0, 10.0]),
    ] {
        let mut desk = live_desk(held);
        desk.prices(0, &[("A", 100.0), ("B", 99.0)]);
        desk.prices(41, &[("A", 90.0)]);
        desk.set(then);
        desk.prices(42, &[("A", 89.0)]);
        [50, 110].into_iter().for_each(|seconds| _ = desk.pass_time(NOW + seconds * SECOND));
        assert_eq!(losses(&desk), expected, "{held}");
        assert!(desk.periods().last().unwrap().forecast.as_ref().unwrap().risk[0].var > 20.0);
    }
}

#[test]
fn a_delayed_feed_holds_a_portfolio_up_briefly_and_each_move_counts_once() {
    let mut desk = live_desk("A quantity=1; B quantity=10");
    let count = desk.periods().len();
    desk.ticks(NOW + 100 * SECOND, &[tick("A", 0, 100.0), tick("B", 0, 99.0), tick("A", 50, 98.0)]);
    desk.ticks(NOW + 101 * SECOND, &[tick("A", 101, 98.0)]);
    desk.pass_time(NOW + 104 * SECOND);
    assert_eq!(desk.periods().len(), count);
    desk.pass_time(NOW + 106 * SECOND);
    assert_eq!(losses(&desk), [10.0, 2.0]);
    desk.ticks(NOW + 107 * SECOND, &[tick("B", 7, 98.5)]);
    desk.pass_time(NOW + 150 * SECOND);
    desk.pass_time(NOW + 170 * SECOND);
    assert_eq!(losses(&desk), [10.0, 2.0, 5.0]);
}

#[test]
fn a_late_close_is_judged_by_a_forecast_that_has_not_seen_it() {
    let series = [prices("A", &typical_returns(300, 18)), prices("B", &typical_returns(300, 19))];
    let outcome = |fall: f64| {
        let mut desk = Desk::new(QUICK, "A value=1000; B value=1000", &in_time_order(&series));
        let closes = [(0, 301, 1.0), (0, 302, 1.0), (1, 301, fall), (1, 302, fall)];
        let ticks = closes.map(|(member, number, factor): (usize, usize, f64)| {
            let last = &series[member][300];
            Tick::from_price(last.symbol.clone(), day(number), factor * last.value)
        });
        // Ticks that come together are put in order, so the late ones come by themselves.
        desk.ticks(NOW, &ticks[..2]);
        desk.ticks(NOW, &ticks[2..]);
        (losses(&desk), desk.periods().last().unwrap().forecast.clone().unwrap())
    };
    let slight = outcome(0.999);
    let crash = outcome(0.8);
    assert_eq!((slight.0, crash.0), ([1.0], [200.0]));
    assert_eq!(slight.1, crash.1);
}

#[test]
fn a_change_keeps_the_multiplier_and_currency_that_it_does_not_state() {
    let mut desk = live_desk("A quantity=1 multiplier=50 fx=B");
    let value = |desk: &Desk| desk.shown().report.value.unwrap();
    let what_if = desk.0.engine.what_if(&name("book"), &positions("A quantity=2"), Vec::new());
    let compared = serde_json::json!(what_if.unwrap().compare().unwrap());
    assert_eq!([&compared["before"]["value"], &compared["after"]["value"]], [5e5, 15e5]);
    desk.set("A quantity=2");
    assert_eq!(value(&desk), 1e6);
    ["A quantity=0", "A value=1", "A quantity=3"].into_iter().for_each(|held| _ = desk.set(held));
    assert_eq!(value(&desk), 15e5);
    desk.set("A quantity=2 multiplier=1; A quantity=1 multiplier=5");
    assert_eq!(value(&desk), 7e4);
    let change = Input::ChangePortfolio {
        name: name("book"),
        source: String::new(),
        change: Box::new(Change::Set(Amendment::of(positions("A quantity=1")))),
    };
    let refused = desk.0.engine.apply(Clock::Unchanged, &change, &mut Output::default());
    assert!(refused.unwrap_err().to_string().contains("several multipliers"));
}

fn last_var(desk: &Desk) -> Result<f64, NoForecast> {
    desk.periods().last().unwrap().forecast.clone().map(|forecast| forecast.risk[0].var)
}

fn run_out(desk: &mut Desk) {
    (1..5).for_each(|minute| _ = desk.pass_time(NOW + 60 * minute * SECOND));
}

#[test]
fn a_trade_far_ahead_of_a_silent_member_and_in_another_currency_makes_no_loss() {
    let mut desk = live_desk("B quantity=1");
    let count = desk.periods().len();
    let ticks = [tick("B", 0, 110.0), tick("A", 0, 100.0), tick("A", 101, 90.0)];
    desk.ticks(NOW + 101 * SECOND, &ticks);
    desk.set("A quantity=10 fx=B");
    run_out(&mut desk);
    assert_eq!((desk.periods().len(), losses(&desk)), (count + 2, [-10.0, 0.0]));
}

#[test]
fn a_forecast_counts_only_in_the_periods_that_its_positions_were_held_in() {
    let mut desk = live_desk("A quantity=1000; B quantity=1");
    desk.prices(0, &[("A", 100.0), ("B", 100.0)]);
    desk.set("A quantity=10");
    desk.prices(41, &[("A", 90.0)]);
    desk.set("B quantity=2");
    run_out(&mut desk);
    assert!(losses(&desk) == [0.0, 100.0] && last_var(&desk).unwrap() < 30.0);
}

#[test]
fn a_new_portfolio_waits_for_the_members_that_have_not_closed_the_day() {
    let mut series =
        [prices("A", &typical_returns(301, 18)), prices("B", &typical_returns(301, 19))];
    series[1].pop();
    let mut desk = Desk::new(QUICK, "", &in_time_order(&series));
    assert_eq!(desk.hold("A value=1; B value=1000").report.as_of, Some(day(301)));
    let fall = Tick::from_price(name("B"), day(301), 0.9 * series[1][300].value);
    assert!(desk.ticks(NOW, &[fall]).contains(&"var_breach confirmed".to_owned()));
    assert_eq!((desk.periods()[0].time, losses(&desk)), (day(301), [100.0]));
}

#[test]
fn a_period_with_trades_is_judged_whatever_else_happens_in_it() {
    let after = |change: &dyn Fn(&mut Desk)| {
        let mut desk = live_desk("A quantity=10");
        desk.prices(0, &[("A", 99.0), ("NEW", 5.0)]);
        desk.set("A quantity=1");
        change(&mut desk);
        run_out(&mut desk);
        let judged = last_var(&desk).map(|var| (10.0 * var).round() / 10.0);
        desk.prices(300, &[("A", 99.0)]);
        desk.pass_time(NOW + 360 * SECOND);
        assert_eq!(losses(&desk), [10.0, 0.0]);
        judged
    };
    assert_eq!(after(&|desk| desk.reload(&LIVE.replace("ewma", "none"))), Ok(23.3));
    // No forecast of the earlier positions is at the new level, so that of the present ones must serve.
    assert_eq!(after(&|desk| desk.reload(&LIVE.replace("0.99", "0.95"))), Ok(1.6));
    let round_trip = |desk: &mut Desk| {
        ["NEW quantity=9", "NEW quantity=0"].into_iter().for_each(|held| _ = desk.set(held))
    };
    assert_eq!(after(&round_trip), Ok(23.3));
}

#[test]
fn k2_a_typo_that_is_put_back_mutes_nothing() {
    let outcome = |typos: &[&str]| {
        let mut desk = live_desk("A quantity=10");
        desk.prices(0, &[("A", 99.5)]);
        typos.iter().for_each(|held| _ = desk.set(held));
        let alerts = [desk.prices(1, &[("A", 95.0)]), desk.pass_time(NOW + 50 * SECOND)];
        (
            alerts,
            losses::<1>(&desk),
            last_var(&desk),
            desk.portfolio().status().last_var_utilisation.map(|share| (1e6 * share).round()),
        )
    };
    let (alerts, ..) = outcome(&[]);
    assert_eq!(alerts[1], ["var_breach confirmed", "es_breach confirmed"]);
    assert_eq!(outcome(&["A quantity=100", "A quantity=10"]), outcome(&[]));
}

#[test]
fn the_positions_at_the_start_are_judged_too() {
    let mut desk = live_desk("A quantity=10; B quantity=1");
    desk.prices(0, &[("A", 100.0), ("B", 100.0)]);
    desk.set("A quantity=0");
    assert_eq!(desk.prices(1, &[("A", 97.0)]), ["var_breach provisional", "es_breach provisional"]);
    let status = desk.portfolio().status();
    assert_eq!([status.running_loss, status.hypothetical_loss], [Some(0.0), Some(30.0)]);
    assert_close(status.var_in_force.unwrap(), 11.0 * 2.326_348, 1e-5);
    assert_eq!(desk.pass_time(NOW + 50 * SECOND), ["var_breach confirmed", "es_breach confirmed"]);
    let period = desk.periods().pop().unwrap();
    assert_eq!([period.loss, period.hypothetical.as_ref().unwrap().loss], [0.0, 30.0]);
}

#[test]
fn a_purchase_after_a_loss_does_not_clear_its_breach() {
    let mut desk = live_desk("B quantity=1");
    desk.prices(0, &[("A", 100.0), ("B", 100.0)]);
    desk.set("A quantity=10");
    assert_eq!(desk.prices(1, &[("A", 97.4)]), ["var_breach provisional"]);
    desk.set("A quantity=1000");
    desk.prices(2, &[("A", 97.399)]);
    assert_eq!(desk.pass_time(NOW + 50 * SECOND), ["var_breach confirmed"]);
}

#[test]
fn a_larger_position_is_judged_by_its_own_var_once_prices_move_under_it() {
    let mut desk = live_desk("A quantity=1");
    desk.prices(0, &[("A", 100.0)]);
    desk.set("A quantity=100");
    assert!(
        [desk.prices(1, &[("A", 99.0)]), desk.pass_time(NOW + 50 * SECOND)].concat().is_empty()
    );
    assert_close(last_var(&desk).unwrap(), 232.634_8, 1e-5);
}
