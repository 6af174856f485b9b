use proptest::prelude::*;

use super::*;
use crate::backtest::Backtest;
use crate::market::Time;
use crate::market::{Choice, Rejection, Symbol, Tick};
use crate::numeric::testing::{assert_close, seeded};
use crate::series::{Forecast, ForecastState};
use crate::tail::Tail;
use crate::volatility::tests::typical_returns;
use crate::volatility::{Filter, Likelihood, Mean};

pub(super) fn symbol() -> Symbol {
    "A".parse().unwrap()
}

fn return_ticks(returns: &[f64]) -> Vec<Tick> {
    returns
        .iter()
        .zip(1..)
        .map(|(&value, row)| Tick::from_return(symbol(), Time::row(row), value))
        .collect()
}

pub(super) fn backtest(settings: &str, returns: &[f64]) -> Backtest {
    Backtest::run(&settings.parse().unwrap(), return_ticks(returns)).remove(0)
}

/// Each forecast's VaR and ES at every level, period after period.
fn measures(backtest: &Backtest) -> Vec<f64> {
    backtest.periods().flat_map(|period| period.risk).flat_map(|risk| [risk.var, risk.es]).collect()
}

/// Every filter and every tail, with means and likelihoods in turn.
fn every_model() -> Vec<String> {
    let mut models = vec!["model = 'blend'".to_owned()];
    // These fit far more slowly than the rest.
    let slow = [("egarch-skew-t", "skew-t"), ("aparch-gpd", "normal"), ("ewma-skew-t", "normal")];
    models.extend(slow.map(|(model, likelihood)| {
        format!("model = '{model}'\nlikelihood = '{likelihood}'\nwindow = 260\nrefit_every = 8")
    }));
    let filters =
        Filter::ALL.iter().filter(|&filter| ![Filter::Egarch, Filter::Aparch].contains(filter));
    for filter in filters.map(|filter| filter.name()) {
        for tail in Tail::ALL.iter().filter(|&&tail| tail != Tail::SkewedT).map(|tail| tail.name())
        {
            let turn = models.len() + models.len() / 6;
            let mean = Mean::ALL[turn % Mean::ALL.len()].name();
            let likelihood = Likelihood::ALL[turn / 2 % 2].name();
            models.push(format!("model = '{filter}-{tail}'\nmean = '{mean}'\nlikelihood = '{likelihood}'\nwindow = 260"));
        }
    }
    models
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn forecasts_scale_with_the_returns(seed: u64) {
        let returns = typical_returns(270, seed);
        for model in every_model() {
            let plain = measures(&backtest(&model, &returns));
            prop_assert_eq!(plain.len(), 80);
            for factor in [100.0, 1e-4] {
                let scaled: Vec<f64> = returns.iter().map(|value| value * factor).collect();
                for (scaled, plain) in measures(&backtest(&model, &scaled)).iter().zip(&plain) {
                    assert_close(*scaled, plain * factor, 1e-7);
                }
            }
        }
    }

    #[test]
    fn a_crash_changes_no_forecast_made_before_it(seed: u64, day in 250..268_usize) {
        let returns = typical_returns(270, seed);
        let mut crashed = returns.clone();
        crashed[day] = -0.1;
        for model in every_model() {
            let calm = measures(&backtest(&model, &returns));
            let crashed = measures(&backtest(&model, &crashed));
            let (before, after) = crashed.split_at(4 * (day + 1 - 250));
            prop_assert_eq!(before, &calm[..before.len()]);
            prop_assert_ne!(after, &calm[before.len()..]);
        }
    }

    #[test]
    fn es_exceeds_var_and_both_rise_with_confidence(seed: u64) {
        let returns = typical_returns(270, seed);
        for model in every_model() {
            for period in backtest(&(model + "\nconfidence = [0.995, 0.9, 0.975]"), &returns).periods() {
                prop_assert!(period.risk.iter().all(|risk| 0.0 < risk.var && risk.var <= risk.es));
                prop_assert!(period.risk.is_sorted_by(|low, high| low.var <= high.var && low.es < high.es));
            }
        }
    }

    #[test]
    fn a_short_position_is_a_long_one_in_the_mirrored_series(seed: u64) {
        let returns = typical_returns(270, seed);
        let mirrored: Vec<f64> = returns.iter().map(|value| -value).collect();
        for model in ["model = 'gjr-gpd'\nmean = 'constant'", "model = 'garch-epd'\nmean = 'ar1'", "model = 'garch-skew-t'\nlikelihood = 'skew-t'"] {
            let short = backtest(&format!("{model}\nside = 'short'"), &returns);
            let long = backtest(model, &mirrored);
            prop_assert_eq!(&short.record.losses, &long.record.losses);
            for (short, long) in measures(&short).into_iter().zip(measures(&long)) {
                assert_close(short, long, 1e-6);
            }
        }
    }
}

#[test]
fn a_true_model_is_breached_at_its_stated_rate() {
    let backtest = backtest("model = 'gjr-gpd'\nrefit_every = 10", &typical_returns(40_000, 1));
    for level in crate::backtest::Assessment::of(&backtest.record).levels {
        assert_close(level.breaches as f64, level.expected, 0.13);
    }
}

#[test]
fn ewma_with_a_normal_tail_is_riskmetrics() {
    let returns = typical_returns(1000, 1);
    let variance =
        returns.iter().fold(0.0, |variance, value| 0.97 * variance + 0.03 * value * value);
    for refit_every in [1, 7] {
        let settings =
            format!("model = 'ewma-normal'\newma_lambda = 0.97\nrefit_every = {refit_every}");
        assert_close(
            backtest(&settings, &returns).next.risk[1].var,
            2.326_347_874 * variance.sqrt(),
            1e-9,
        );
    }
}

#[test]
fn a_short_history_says_how_much_is_missing() {
    let forecast = backtest("", &typical_returns(100, 1)).next;
    assert_eq!(
        (forecast.state, forecast.risk.len(), forecast.volatility),
        (ForecastState::WarmingUp, 0, None)
    );
    assert!(forecast.reason.unwrap().contains("150 more"));
}

#[test]
fn a_flat_series_is_degenerate_and_recovers_when_it_moves() {
    let moving = typical_returns(700, 1);
    let returns = [vec![0.0; 1000], moving.clone()].concat();
    for model in ["blend", "garch-gpd", "ewma-epd", "tgarch-t", "none-empirical"] {
        let settings = format!("model = '{model}'");
        let flat = backtest(&settings, &returns[..1000]).next;
        assert_eq!((flat.state, flat.risk.len()), (ForecastState::Degenerate, 0));
        assert!(flat.reason.unwrap().contains("do not vary"));

        let recovered = backtest(&settings, &returns);
        assert!(measures(&recovered).iter().all(|value| (0.0..10.0).contains(value)), "{model}");
        let late = recovered
            .periods()
            .filter(|period| period.time.nanoseconds() > Time::row(1100).nanoseconds());
        let least = late.map(|period| period.risk[1].var).fold(1.0, f64::min);
        assert!(least > 0.002, "{model}: {least}");
        let ratio = recovered.next.risk[1].var / backtest(&settings, &moving).next.risk[1].var;
        assert!((0.5..2.0).contains(&ratio), "{model}: {ratio}");
    }
}

#[test]
fn mostly_zero_returns_give_a_sane_forecast() {
    let mut returns = typical_returns(1300, 1);
    returns
        .iter_mut()
        .enumerate()
        .filter(|(day, _)| day % 10 < 7)
        .for_each(|(_, value)| *value = 0.0);
    let forecasts = measures(&backtest("", &returns));
    assert_eq!(forecasts.len(), 4 * 1050);
    assert_eq!(forecasts.iter().find(|value| !(0.002..0.2).contains(*value)), None);
}

#[test]
fn a_blend_is_the_weighted_mean_of_its_members_and_learns_which_to_trust() {
    let settings = "members = 'gjr-gpd,none-normal'\nrefit_every = 5";
    let clustered = crate::volatility::tests::simulate([2e-6, 0.2, 0.0, 0.78], 6.0, 3000, 1);
    let Forecast { risk, members, .. } = backtest(settings, &clustered).next;
    let members = members.unwrap().forecasts();
    assert_close(members[0].weight + members[1].weight, 1.0, 1e-12);
    assert!(members[0].weight > 0.75, "{members:?}");
    assert_close(
        risk[1].es,
        members.iter().map(|member| member.weight * member.risk[1].es).sum(),
        1e-12,
    );

    let alone = backtest(&format!("{settings}\nconfidence = 0.99"), &clustered).next;
    assert_eq!(alone.risk[0], risk[1]);
}

#[test]
fn a_blend_neither_collapses_on_a_peg_nor_explodes_when_it_ends() {
    let mut returns = typical_returns(4000, 1);
    returns[500..3500].iter_mut().for_each(|value| *value *= 1e-4);
    let pegged = backtest("refit_every = 5", &returns[..3500]).next;
    assert!(pegged.risk[0].es > 1e-4 && pegged.warnings.concat().contains("floor"), "{pegged:?}");
    let largest = crate::numeric::order::largest_size(&returns);
    assert!(
        measures(&backtest("refit_every = 5", &returns))
            .iter()
            .all(|&value| value <= 5.0 * largest)
    );
}

#[test]
fn a_breachs_probability_is_that_of_the_forecast_law() {
    let backtest = backtest("model = 'ewma-normal'", &typical_returns(1000, 1));
    let breaches = backtest
        .periods()
        .zip(&backtest.record.tail_probabilities)
        .filter(|(period, _)| period.loss > period.risk[0].var);
    let checked = breaches.inspect(|(period, probability)| {
        let normal = crate::numeric::distribution::normal_survival(period.loss / period.volatility);
        assert_close(**probability, normal.max(1e-9), 1e-8);
    });
    assert!(checked.count() > 10);
}

#[test]
fn a_feed_that_froze_is_pointed_out() {
    let returns = [typical_returns(900, 1), vec![0.0; 30]].concat();
    assert!(backtest("", &returns).next.warnings.concat().contains("30 periods"));
}

#[test]
fn a_failed_fit_keeps_the_last_good_one_and_is_shown() {
    let mut engine = Engine::new("model = 'garch-gpd'".parse().unwrap());
    let mut ticks = return_ticks(&typical_returns(400, 1)).into_iter();
    let mut run = |count: usize, then_starved: bool| {
        ticks.by_ref().take(count).for_each(|tick| engine.push(&tick).unwrap());
        engine.starve(then_starved);
        engine.forecast("A").unwrap()
    };
    let good = run(300, true);
    let failing = run(3, false);
    let mended = run(1, false);
    assert_eq!(
        (failing.state, failing.failed_fits, &failing.fit),
        (ForecastState::Ready, 3, &good.fit)
    );
    assert_ne!(failing.volatility, good.volatility);
    assert!(failing.warnings[0].contains("did not converge"));
    assert_eq!((mended.failed_fits, mended.warnings.len()), (3, 0));
    assert_ne!(mended.fit, good.fit);
}

/// The periods that these ticks close, as `time loss`, and the rejections among them.
fn outcomes(settings: &str, ticks: &[(&str, f64)]) -> Vec<String> {
    let mut engine = Engine::new(format!("returns = 'absolute'\n{settings}").parse().unwrap());
    let tick = |&(time, price): &(&str, f64)| {
        Input::past_tick(Tick::from_price(symbol(), time.parse().unwrap(), price))
    };
    let mut outcomes = Vec::new();
    for input in ticks.iter().map(tick).chain([Input::EndOfData]) {
        let mut output = Output::default();
        let rejections = engine.apply(Clock::Unchanged, &input, &mut output).unwrap();
        outcomes.extend(output.events.into_iter().map(|event| match event {
            Event::Closed(period) => format!("{} {}", period.time, period.loss),
            other => format!("{other:?}"),
        }));
        outcomes.extend(rejections.iter().map(|rejected| rejected.reason.name().to_owned()));
    }
    outcomes
}

#[test]
fn a_rejected_tick_leaves_no_trace() {
    let ticks = [
        ("2024-01-01", 10.0),
        ("2024-01-05", f64::NAN),
        ("2024-01-02", 9.0),
        ("2024-01-02", 5.0),
        ("2024-01-01", 5.0),
        ("2024-01-03", -1.0),
    ];
    assert_eq!(
        outcomes("", &ticks),
        ["not_finite", "2024-01-02 1", "duplicate", "late", "2024-01-03 10"]
    );

    let mut engine = Engine::new("".parse().unwrap());
    let tick = Tick::from_price(symbol(), Time::row(1), 0.0);
    assert_eq!((engine.push(&tick), engine.forecast("A")), (Err(Rejection::UnusablePrice), None));
}

#[test]
fn bars_follow_the_trading_hours_through_a_change_of_the_clocks() {
    let settings =
        "bar = '4h'\nhours = '09:30-16:00'\ntimezone = 'America/New_York'\ndays = 'mon-fri'";
    let ticks = [
        ("2024-03-08T14:29:59Z", 1.0),
        ("2024-03-08T14:30:00Z", 100.0),
        ("2024-03-08 15:59:59", 95.0),
        ("2024-03-08 15:59:59", 99.0),
        ("2024-03-08 15:59:59", 95.0),
        ("2024-03-08 16:00:01", 1.0),
        ("2024-03-09 12:00:00", 1.0),
        ("2024-03-11T13:30:00Z", 96.0),
        ("2024-03-12", 1.0),
    ];
    let expected = [
        "outside_hours",
        "outside_hours",
        "outside_hours",
        "2024-03-08T13:30:00-05:00 5",
        "no_time_of_day",
        "2024-03-11T09:30:00-04:00 -1",
    ];
    assert_eq!(outcomes(settings, &ticks), expected);
}

#[test]
fn daily_closes_join_a_live_feed_at_the_cut_off() {
    let settings = "bar = '1d'\nhours = '17:00'\ntimezone = 'America/New_York'";
    let ticks = [
        ("2024-01-08", 100.0),
        ("2024-01-09", 99.0),
        ("2024-01-09 16:59:00", 1.0),
        ("2024-01-09 17:00:00", 98.0),
        ("2024-01-10 16:59:00", 97.0),
        ("2024-01-10 17:00:00", 94.0),
    ];
    let expected =
        ["2024-01-09 1", "late", "2024-01-09T17:00:00-05:00 2", "2024-01-10T17:00:00-05:00 3"];
    assert_eq!(outcomes(settings, &ticks), expected);
}
