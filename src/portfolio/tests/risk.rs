//! A portfolio's forecasts.

use super::*;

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
            let series_risk = desk.0.engine.forecast("A").unwrap().risk;
            let expected: Vec<f64> = series_risk
                .iter()
                .flat_map(|risk| [risk.var, risk.es])
                .map(|measure| 500.0 * price * measure)
                .collect();
            let portfolio = desk.hold(&format!("A quantity={} multiplier=50", 10.0 * sign));
            assert_all_close(
                &measures(&portfolio),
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
        let expected = money(desk.0.engine.forecast("A").unwrap().risk[1].var, ticks[300].value);
        assert_close(desk.hold("A quantity=10").report.risk[1].var, expected, 1e-6);
        assert_close(
            desk.hold(&format!("A value={}", 10.0 * ticks[300].value)).report.risk[1].var,
            expected,
            1e-6,
        );
    }
}

#[test]
fn a_hedge_has_no_risk_and_doubling_doubles_it() {
    let first = typical_returns(300, 3);
    let second = typical_returns(300, 4);
    let ticks = in_time_order(&[prices("A", &first), prices("TWIN", &first), prices("B", &second)]);
    let mut desk = Desk::new("", "A value=1e6; TWIN value=-1e6", &ticks);
    assert!(desk.periods().iter().all(|period| period.forecast.is_err() && period.loss == 0.0));
    assert_eq!(measures(&desk.shown()), [0.0; 4]);
    assert_eq!(measures(&desk.hold("A quantity=7; A quantity=-7")), [0.0; 4]);

    let single = desk.hold("A value=1e6; B quantity=-4000");
    let doubled: Vec<f64> = measures(&single).iter().map(|measure| 2.0 * measure).collect();
    assert_all_close(&measures(&desk.hold("A value=2e6; B quantity=-8000")), &doubled, 1e-12);
    for risk in &single.report.risk {
        assert_close(risk.contributions.iter().map(|part| part.es).sum(), risk.es, 1e-9);
        assert!(risk.diversification_benefit.unwrap() > 0.1 * risk.es);
    }
}

/// For an elliptical law with covariance Σ, the measures are √(w′Σw) times those of the unit law, and
/// a position's share of the ES is wᵢ(Σw)ᵢ/w′Σw.
#[test]
fn gaussian_and_t_portfolios_match_their_closed_forms() {
    let weights = [3e6, -1e6, 2e6];
    let scales = [0.01, 0.02, 0.015];
    let correlation = 0.5_f64;
    let count = 300_000;
    let covariance =
        |i: usize, j: usize| scales[i] * scales[j] * if i == j { 1.0 } else { correlation };
    let pulls =
        [0, 1, 2].map(|i| weights[i] * (0..3).map(|j| covariance(i, j) * weights[j]).sum::<f64>());
    let variance: f64 = pulls.iter().sum();
    // VaR and ES at 97.5% and 99% of the normal law, and of t with 5 degrees scaled by √(3/5).
    let normal = [1.959_964, 2.337_803, 2.326_348, 2.665_214];
    let student =
        [2.570_582, 3.521_577, 3.364_930, 4.452_429].map(|measure| measure * 0.6_f64.sqrt());
    for (unit, is_student) in [(normal, false), (student, true)] {
        let mut random = Random::new(5);
        let mut ticks = Vec::new();
        for row in 1..=count {
            let chi_square: f64 = (0..5).map(|_| random.normal().powi(2)).sum();
            let mixing = if is_student { (3.0 / chi_square).sqrt() } else { 1.0 };
            let common = random.normal();
            for (symbol, scale) in ["A", "B", "C"].into_iter().zip(scales) {
                let draw =
                    correlation.sqrt() * common + (1.0 - correlation).sqrt() * random.normal();
                ticks.push(Tick::from_return(name(symbol), Time::row(row), scale * mixing * draw));
            }
        }
        let mut desk = Desk::new(&format!("model = 'none-gpd'\nmin_history = {count}"), "", &ticks);
        let portfolio = desk.hold("A value=3e6; B value=-1e6; C value=2e6");
        assert_all_close(
            &measures(&portfolio),
            &unit.map(|measure| measure * variance.sqrt()),
            0.03,
        );
        let risk = &portfolio.report.risk[0];
        for (part, pull) in risk.contributions.iter().zip(pulls) {
            assert!((part.es / risk.es - pull / variance).abs() < 0.02, "{part:?}");
        }
    }
}

#[test]
fn a_foreign_position_gains_and_risks_through_its_currency() {
    let stock = typical_returns(300, 6);
    let rate = typical_returns(300, 7);
    let inverse: Vec<f64> = rate.iter().map(|change| 1.0 / (1.0 + change) - 1.0).collect();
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
    let portfolio = desk.shown();
    assert_close(portfolio.report.value.unwrap(), converted(300), 1e-12);
    assert_close(portfolio.report.risk[0].var, losses[3], 1e-6);
    assert_close(portfolio.worst_scenarios[0].loss, losses[0], 1e-6);
    // XF is 10,000 ÷ FX.
    assert_all_close(&measures(&desk.hold("A quantity=1e5 fx=1/XF")), &measures(&portfolio), 1e-6);
}

#[test]
fn stressed_es_is_that_of_the_worst_250_periods() {
    let mut returns = typical_returns(3200, 8);
    returns[300..500].iter_mut().for_each(|change| *change *= 4.0);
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
    let stress = desk.shown().report.risk[0].stressed.unwrap();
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
    let series = with_holidays();
    let held = "A quantity=3; B quantity=-2";
    let desk = Desk::new(QUICK, held, &in_time_order(&series));
    let value_on = |time: i64| {
        let price = |ticks: &[Tick]| {
            ticks.iter().rfind(|tick| tick.time.nanoseconds() <= time).unwrap().value
        };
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
            // A day on which the larger member rests shows its forecast only after a breach.
            let is_thin = [changed, period]
                .iter()
                .any(|period| period.forecast == Err(NoForecast::LowCoverage));
            assert!(
                is_thin
                    || day == crash + 1
                    || (changed.forecast == period.forecast) == (day <= crash),
                "{crash} {day}"
            );
        }
    }
}

#[test]
fn the_forecast_does_not_depend_on_which_came_first() {
    let series = with_holidays();
    let held = "A quantity=3; B value=-200";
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
fn a_member_that_cannot_be_priced_is_named_with_its_cause() {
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
        prices("PEG", &[0.0; 400]),
        shifted.collect(),
        returns.collect(),
    ];
    let mut desk = Desk::new(QUICK, "", &in_time_order(&series));
    let alone = measures(&desk.hold("A value=1e6"));
    for (member, cause) in [
        ("GONE", "no price since 1971-01-25"),
        ("PEG", "do not vary"),
        ("NOON", "--bar 1d"),
        ("RETURNS", "needs a value"),
    ] {
        let shown = desk.hold(&format!("A value=1e6; {member} quantity=1"));
        let [unpriced] = &shown.report.unpriced[..] else { panic!("{member}: {shown:?}") };
        assert!(
            unpriced.symbol.as_str() == member && unpriced.reason.contains(cause),
            "{unpriced:?}"
        );
        assert_eq!(measures(&shown), alone);
    }
    let PortfolioReport { state, reason, risk, .. } =
        desk.hold("A value=1e6; GONE value=1e6").report;
    assert!(
        state == ForecastState::Degenerate && risk.is_empty() && reason.unwrap().contains("GONE")
    );
    let late = desk.hold("A value=1e6; LATE value=1").report;
    assert_eq!(
        (late.risk.len(), &late.warnings[..]),
        (2, &["valued at an earlier price: LATE".to_owned()][..])
    );
}

#[test]
fn weekends_of_a_small_member_are_judged_only_if_they_breach() {
    let mut stock = prices("A", &typical_returns(700, 11));
    let mut coin = typical_returns(700, 12);
    stock.retain(|tick| tick.time.nanoseconds() / DAY % 7 < 5);
    // Day 698 is a Saturday.
    coin[697] = -0.9;
    let ticks = in_time_order(&[stock, prices("COIN", &coin)]);
    let desk = Desk::new(QUICK, "A value=1e6; COIN value=1e5", &ticks);
    let judged = desk.periods().into_iter().filter(|period| period.forecast.is_ok());
    let days: Vec<i64> = judged.map(|period| period.time.nanoseconds() / DAY).collect();
    assert!(days.len() > 200);
    assert_eq!(days.iter().filter(|&day| day % 7 >= 5).take(1).collect::<Vec<_>>(), [&698]);
}

#[test]
fn figures_beyond_all_sense_carry_a_warning() {
    let mut returns = typical_returns(300, 21);
    let warnings = |returns: &[f64]| {
        let settings = "model = 'ewma-gpd'\nhorizon = 20\nside = 'short'";
        let desk = Desk::new(settings, "A value=1", &prices("A", returns));
        (desk.0.engine.forecast("A").unwrap().warnings.join("; "), desk.shown().report.warnings)
    };
    assert_eq!(warnings(&returns), Default::default());
    returns[299] = 4.0;
    let (series, portfolio) = warnings(&returns);
    assert!(series.contains("more than the whole price") && series.contains("explode"), "{series}");
    assert!(portfolio.contains(&"see the warnings of A".to_owned()), "{portfolio:?}");
}
