//! How highs and lows reach a series, and the filter that reads them.

use super::testing::Harness;
use super::tests::{backtest, symbol};
use super::{Clock, Input};
use crate::market::{PriceRange, Tick};
use crate::volatility::tests::typical_returns;

fn price(time: &str, price: f64) -> Tick {
    Tick::from_price(symbol(), time.parse().unwrap(), price)
}

/// The high and the low of each period, with its close.
fn ranges(settings: &str, ticks: &[Tick]) -> Vec<Option<[f64; 2]>> {
    let mut harness = Harness::with_settings(&format!("model = 'ewma-normal'\n{settings}"));
    harness.history(ticks);
    harness.apply(Clock::Unchanged, Input::EndOfData);
    let bars = harness.engine.series("A").unwrap().series.history.bars();
    let with_close = bars.map(|bar| Some(bar.range?.joined(PriceRange::at(bar.close.price()?))));
    let wide = with_close.map(|range| range.filter(|range| range.high > range.low));
    wide.map(|range| range.map(|range| [range.high, range.low])).collect()
}

#[test]
fn a_candle_that_cannot_belong_to_its_close_is_only_a_price() {
    for ([high, low], expected) in [
        ([102.0, 99.0], Some([102.0, 99.0])),
        ([99.9, 98.0], Some([100.0, 98.0])),
        ([99.0, 102.0], None),
        ([204.0, 198.0], None),
        ([102.0, 0.0], None),
        ([f64::NAN, 99.0], None),
        ([f64::INFINITY, 99.0], None),
        ([100.0, 100.0], None),
    ] {
        let tick = price("2024-03-01", 100.0).with_range(high, low);
        assert_eq!(ranges("", &[tick]), [expected], "{high} {low}");
    }
}

#[test]
fn a_bar_spans_its_ticks_and_candles_but_not_a_wild_print() {
    let ticks = [
        price("2024-03-01T09:10:00Z", 100.0),
        price("2024-03-01T10:10:00Z", 101.0),
        price("2024-03-01T10:20:00Z", 1.01),
        price("2024-03-01T10:30:00Z", 103.0),
        price("2024-03-01T10:40:00Z", 102.0).with_range(102.5, 100.5),
        price("2024-03-01T11:10:00Z", 104.0),
        price("2024-03-01T11:20:00Z", 105.0),
    ];
    for hold_jumps in [false, true] {
        let found = ranges(&format!("bar = '1h'\nhold_jumps = {hold_jumps}"), &ticks);
        assert_eq!(found, [None, Some([103.0, 100.5]), Some([105.0, 104.0])]);
    }
}

#[test]
fn a_split_restates_the_stale_quote_that_opened_its_day() {
    let ticks = [
        price("2024-03-04T15:00:00Z", 400.0),
        price("2024-03-05T09:00:00Z", 400.0),
        price("2024-03-05T10:00:00Z", 102.0),
    ];
    assert_eq!(ranges("bar = '1d'\nsplits = '2024-03-05=4:1'", &ticks)[1], Some([102.0, 100.0]));
}

#[test]
fn the_candle_of_a_date_replaces_the_ticks_of_its_session() {
    let ticks =
        |close| [price("2024-03-05T09:00:00Z", 95.0), price("2024-03-05T10:00:00Z", 99.0), close];
    let close = price("2024-03-05", 100.0);
    assert_eq!(ranges("bar = '1d'", &ticks(close.clone())), [Some([100.0, 95.0])]);
    assert_eq!(ranges("bar = '1d'", &ticks(close.with_range(101.0, 98.0))), [Some([101.0, 98.0])]);
}

#[test]
fn the_pooled_filter_forecasts_from_twenty_returns_and_the_others_join_later() {
    let returns = typical_returns(260, 1);
    for model in ["blend", "pooled-gpd", "pooled-epd"] {
        let backtest = backtest(&format!("model = '{model}'\nmin_history = 20"), &returns);
        assert_eq!(backtest.periods().count(), 240);
        // The simulated returns have a volatility of about 1%.
        assert!(backtest.periods().all(|period| (0.008..0.08).contains(&period.risk[1].var)));
        let early =
            self::backtest(&format!("model = '{model}'\nmin_history = 20"), &returns[..100]);
        assert_eq!(early.next.warnings, [""; 0]);
        let members = backtest.next.members.map_or_else(Vec::new, |members| members.forecasts());
        assert_eq!(members.is_empty(), model != "blend");
        assert!(members.iter().all(|member| member.weight > 0.05));
    }
}
