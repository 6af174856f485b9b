//! Members whose histories are short, have ended, or follow other calendars.

use super::*;

/// The prices from a day on.
fn listed(symbol: &str, returns: &[f64], from: usize) -> Vec<Tick> {
    prices(symbol, returns).split_off(from)
}

fn symbols(listed: &[Symbol]) -> Vec<&str> {
    listed.iter().map(Symbol::as_str).collect()
}

#[test]
fn k1_a_small_new_or_delisted_member_leaves_the_figures_and_the_breach() {
    let main = prices("A", &typical_returns(400, 1));
    let crash = [Tick::from_price(name("A"), day(401), 0.85 * main[400].value)];
    let other = typical_returns(400, 2);
    let series = [
        main,
        listed("NEW", &other, 370),
        listed("TODAY", &other, 400),
        prices("GONE", &other[..380]),
    ];
    let ticks = in_time_order(&series);
    let alone = measures(&Desk::live(QUICK, "A value=4.7e6", &ticks).shown());
    for (member, is_proxied) in [("NEW", true), ("TODAY", true), ("GONE", false), ("NEVER", false)]
    {
        let mut desk = Desk::live(QUICK, &format!("A value=4.7e6; {member} quantity=1"), &ticks);
        let shown = desk.shown();
        assert_all_close(&measures(&shown), &alone, 1e-4);
        let unpriced: Vec<Symbol> =
            shown.report.unpriced.iter().map(|position| position.symbol.clone()).collect();
        let (listing, empty) = if is_proxied {
            (&shown.report.proxied, &unpriced)
        } else {
            (&unpriced, &shown.report.proxied)
        };
        assert!(symbols(listing) == [member] && empty.is_empty(), "{member}");
        let alerts = desk.ticks(NOW, &crash);
        // A member that may yet close the day keeps the breach provisional until the next.
        let status = if is_proxied { "provisional" } else { "confirmed" };
        assert!(alerts.contains(&format!("var_breach {status}")), "{member}: {alerts:?}");
        assert_eq!(desk.alert_kinds().contains(&AlertKind::Unpriced), !is_proxied, "{member}");
    }
}

#[test]
fn past_the_set_share_there_are_no_figures_and_that_is_critical() {
    let series = [prices("A", &typical_returns(400, 1)), prices("GONE", &typical_returns(380, 2))];
    let mut desk = Desk::live(QUICK, "A value=91; GONE value=9", &in_time_order(&series));
    assert!(desk.shown().report.warnings[0].contains("leave out GONE (9.0% of the gross value)"));
    assert_eq!(desk.set("GONE value=-11"), ["no_forecast firing"]);
    assert!(matches!(desk.0.events.iter().rfind(|event| matches!(event, Event::Alert(_))),
        Some(Event::Alert(alert)) if alert.severity == Severity::Critical && alert.message.contains("10.8%")));
    assert!(desk.shown().report.risk.is_empty());
    let tolerant = Amendment { max_unpriced: Some(0.2), ..Amendment::default() };
    assert_eq!(desk.change(Change::Set(tolerant)), ["no_forecast resolved"]);
    assert_eq!(desk.set("GONE value=0"), ["unpriced resolved"]);
}

#[test]
fn the_automatic_rule_leaves_a_position_its_own_risk_and_is_no_hedge() {
    let mut random = Random::new(3);
    let market: Vec<f64> = (0..1200).map(|_| 0.01 * random.normal()).collect();
    let wild: Vec<f64> = (0..1200).map(|day| if day % 2 == 0 { 0.04 } else { -0.04 }).collect();
    let series = [prices("A", &market), listed("TWIN", &market, 1170), listed("WILD", &wild, 1170)];
    let mut desk = Desk::new("model = 'ewma-gpd'", "", &in_time_order(&series));
    let alone = desk.hold("A value=1e6").report.risk[1].var;
    for side in ["1e6", "-1e6"] {
        // Two like risks with a correlation of 0.5 are √3 times one.
        assert_close(
            desk.hold(&format!("A value=1e6; TWIN value={side}")).report.risk[1].var,
            3_f64.sqrt() * alone,
            0.15,
        );
    }
    // With a volatility of 4%, the 99% VaR lies between the normal law's 2.33 and Laplace's 2.77 times that.
    let report = desk.hold("A value=1; WILD value=1e6").report;
    assert!(
        (0.9 * 2.33..1.15 * 2.77).contains(&(report.risk[1].var / 4e4)),
        "{}",
        report.risk[1].var
    );
    assert!(report.proxied_share > 0.99 && report.warnings[0].contains("automatic rule"));
}

#[test]
fn a_proxy_or_an_earlier_contract_lends_its_history() {
    let returns = typical_returns(700, 4);
    let doubled: Vec<f64> = returns.iter().map(|value| 2.0 * value).collect();
    let series = [
        prices("WHOLE", &returns),
        listed("GEARED", &doubled, 670),
        prices("MARCH", &returns[..500]),
        prices("JUNE", &returns[..699]).split_off(480),
        listed("SEPTEMBER", &returns, 697),
    ];
    let keys = "[GEARED]\nproxy = 'WHOLE'\n[MARCH]\nmultiplier = 50\n[JUNE]\nprevious_contract = 'MARCH'\n[SEPTEMBER]\nprevious_contract = 'JUNE'";
    let mut desk = Desk::new(&format!("model = 'garch-gpd'\n{keys}"), "", &in_time_order(&series));
    let whole = desk.hold("WHOLE quantity=50");
    let stressed = |shown: &PortfolioForecast| shown.report.risk[1].stressed.unwrap().es;
    let rolled = desk.hold("SEPTEMBER quantity=1");
    assert_all_close(&measures(&rolled), &measures(&whole), 1e-3);
    assert_close(stressed(&rolled), stressed(&whole), 1e-9);
    assert!(rolled.report.proxied.is_empty());
    let geared = desk.hold(&format!("GEARED value={}", 25.0 * series[0][700].value));
    assert_all_close(&measures(&geared), &measures(&whole), 1e-3);
    assert_close(stressed(&geared), stressed(&whole), 1e-6);
    assert_eq!(
        (symbols(&geared.report.proxied), geared.report.proxied_share),
        (vec!["GEARED"], 1.0)
    );
}

#[test]
fn k4_a_later_listing_does_not_cut_the_stress_record() {
    let mut returns = typical_returns(3200, 8);
    returns[300..500].iter_mut().for_each(|change| *change *= 4.0);
    let series = [prices("A", &returns), listed("LATER", &typical_returns(3200, 9), 1500)];
    // No portfolio held either before, as when a symbol is added live.
    let mut desk = Desk::new("model = 'ewma-normal'", "", &in_time_order(&series));
    let alone = desk.hold("A value=1e6").report.risk[1].stressed.unwrap();
    assert!(alone.from.nanoseconds() < 500 * DAY);
    let report = desk.hold("A value=1e6; LATER value=100").report;
    let stressed = report.risk[1].stressed.unwrap();
    assert_close(stressed.es, alone.es, 1e-3);
    assert_close(stressed.proxied_share.unwrap(), 100.0 / 1_000_100.0, 1e-9);
    assert_eq!(symbols(&report.proxied), ["LATER"]);
}

#[test]
fn k5_a_hedge_across_calendars_spans_the_same_time_on_both_sides() {
    let coin = prices("COIN", &typical_returns(700, 10));
    let is_weekday = |tick: &&Tick| tick.time.nanoseconds() / DAY % 7 < 5;
    let weekdays: Vec<Tick> = coin.iter().filter(is_weekday).cloned().collect();
    let fund: Vec<Tick> =
        weekdays.iter().map(|tick| Tick { symbol: name("FUND"), ..tick.clone() }).collect();
    for held in ["COIN value=1e6; FUND value=-1.01e6", "COIN value=1.01e6; FUND value=-1e6"] {
        let expected = Desk::new(QUICK, held, &in_time_order(&[weekdays.clone(), fund.clone()]));
        let ticks = in_time_order(&[coin.clone(), fund.clone()]);
        let (past, live) =
            ticks.split_at(ticks.partition_point(|tick| tick.time.nanoseconds() < 560 * DAY));
        let mut desk = Desk::live(QUICK, held, past);
        live.chunk_by(|left, right| left.time == right.time)
            .for_each(|day| _ = desk.ticks(NOW, day));
        assert_all_close(&measures(&desk.shown()), &measures(&expected.shown()), 1e-3);
        for (found, expected) in
            desk.periods().iter().rev().zip(expected.periods().iter().rev()).take(100)
        {
            assert!(
                found.time == expected.time
                    && found.forecast.is_ok()
                    && (found.loss - expected.loss).abs() < 1e-6
            );
        }
    }
}

#[test]
fn a_period_that_is_not_judged_is_told_of() {
    let returns = typical_returns(300, 11);
    let ticks = prices("A", &returns);
    let mut desk = Desk::live(QUICK, "A value=1", &ticks[..248]);
    let alerts: Vec<String> =
        ticks[248..252].chunks(1).flat_map(|tick| desk.ticks(NOW, tick)).collect();
    assert_eq!(alerts, ["not_judged firing", "not_judged resolved"]);
}

#[test]
fn a_watched_portfolio_that_comes_to_hold_only_a_new_listing_keeps_its_figures() {
    let wild: Vec<f64> = (0..400).map(|day| if day % 2 == 0 { 0.04 } else { -0.04 }).collect();
    let series = [prices("A", &typical_returns(400, 1)), listed("NEW", &wild, 370)];
    let mut desk = Desk::live("model = 'ewma-gpd'", "A value=1e6", &in_time_order(&series));
    desk.set("A value=0; NEW value=1e6");
    let var = desk.shown().report.risk[1].var;
    assert!((0.9 * 2.33..1.2 * 2.77).contains(&(var / 4e4)), "{var}");
    let fall = Tick::from_price(name("NEW"), day(401), 0.8 * series[1][30].value);
    assert!(desk.ticks(NOW, &[fall]).contains(&"var_breach confirmed".to_owned()));
}

#[test]
fn a_contract_has_the_last_day_of_the_one_before_it_whichever_closes_first() {
    let mut returns = typical_returns(400, 5);
    returns[399] = -0.1;
    let [old, other] = [prices("OLD", &returns), prices("B", &typical_returns(400, 6))];
    let last_day = [other[400].clone(), listed("NEW", &returns, 400).remove(0), old[400].clone()];
    let past = in_time_order(&[old[..400].to_vec(), other[..400].to_vec()]);
    let risk = |held: &str, order: [usize; 3]| {
        let mut desk = Desk::live(&format!("{QUICK}[NEW]\nprevious_contract = 'OLD'"), held, &past);
        order.into_iter().for_each(|index| _ = desk.ticks(NOW, &last_day[index..=index]));
        measures(&desk.shown())
    };
    for order in [[0, 1, 2], [2, 1, 0]] {
        assert_all_close(
            &risk("B value=1; NEW value=1e6", order),
            &risk("B value=1; OLD value=1e6", order),
            1e-6,
        );
    }
}

#[test]
fn a_batch_in_the_order_of_its_symbols_makes_no_loss_on_a_hedge() {
    let returns = typical_returns(303, 7);
    let [mut long, mut short] = ["A", "B"].map(|symbol| prices(symbol, &returns));
    let late = [long.split_off(301), short.split_off(301)].concat();
    let mut desk =
        Desk::live(QUICK, "A quantity=100; B quantity=-100", &in_time_order(&[long, short]));
    desk.ticks(NOW, &late);
    assert!(
        desk.periods().len() == 303 && desk.periods().iter().all(|period| period.loss.abs() < 1e-9)
    );
}
