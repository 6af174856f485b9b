use std::sync::Arc;

use minicbor::{Decode, Encode};
use proptest::prelude::*;

use super::checkpoint;
use super::convert::{Restore, capture};
use super::parts::PartKind;
use super::{DecodeError, LogProgress, LogRecord, codec, format2};
use crate::engine::testing::{Harness, config};
use crate::engine::{Deferrable, Engine, Input, Partition};
use crate::history::Chunk;
use crate::history::tests::{any_bars, history_of, modelled_bars};
use crate::instrument::StatedPosition;
use crate::market::{NANOSECONDS_PER_DAY, ReturnKind, Symbol, Tick, Time, TimeForm};
use crate::numeric::testing::{assert_close, seeded};
use crate::portfolio::PortfolioDefinition;
use crate::volatility::tests::typical_returns;

const SYMBOLS: [&str; 3] = ["A", "B", "C"];
const NOW: i64 = 20_000 * NANOSECONDS_PER_DAY;

fn name(text: &str) -> Symbol {
    text.parse().unwrap()
}

/// Daily prices of all symbols in time order. `C` misses every seventh day.
fn daily_ticks(days: usize) -> Vec<Tick> {
    let mut ticks = Vec::new();
    for (symbol, seed) in SYMBOLS.into_iter().zip(1..) {
        let mut price = 100.0;
        for (change, day) in typical_returns(days, seed).into_iter().zip(0..) {
            price *= 1.0 + change;
            let time = Time::from_parts(day * NANOSECONDS_PER_DAY, TimeForm::Date).unwrap();
            if symbol != "C" || day % 7 != 3 {
                ticks.push(Tick::from_price(name(symbol), time, price));
            }
        }
    }
    ticks.sort_by_key(|tick| tick.time.nanoseconds());
    ticks
}

/// An engine with two portfolios that each hold every symbol.
fn with_portfolios(settings: &str) -> Harness {
    let holding = |value: f64| {
        let position = |symbol| {
            let table = format!("symbol = '{symbol}'\nvalue = {value:?}");
            toml::from_str::<StatedPosition>(&table).unwrap().checked().unwrap()
        };
        let positions = SYMBOLS.map(position).to_vec();
        Arc::new(PortfolioDefinition { positions, ..PortfolioDefinition::default() })
    };
    let portfolios = [(name("long"), holding(1e6)), (name("short"), holding(-2e6))];
    Harness::configured(config(settings, portfolios.into_iter().collect()))
}

fn saved(engine: &Engine) -> Vec<u8> {
    checkpoint::to_bytes(engine, &LogProgress::default())
}

fn restored(bytes: &[u8]) -> Result<Engine, DecodeError> {
    Ok(checkpoint::from_bytes(bytes, Partition::Portfolios, 1)?.engine)
}

fn restored_without(engine: &Engine, missing: PartKind) -> Result<Engine, DecodeError> {
    let bytes = saved(engine);
    let Ok(codec::Encoded::Format2(body)) = codec::Encoded::of(&bytes) else { panic!("no mark") };
    let mut parts = checkpoint::parts_in(body).unwrap();
    parts.retain(|key, _| key.kind != missing);
    Ok(checkpoint::read(&parts)?.unwrap().engine)
}

#[test]
fn portfolios_go_on_from_a_checkpoint_with_the_same_bits() {
    let settings = "model = 'ewma-gpd'\nwindow = 300\nmin_history = 100";
    let mut steady = with_portfolios(settings);
    let mut restarted = with_portfolios(settings);
    // The length is no multiple of three, so that most checkpoints fall inside a period.
    for batch in daily_ticks(700).chunks(41) {
        steady.ticks(NOW, batch);
        restarted.ticks(NOW, batch);
        restarted.engine = restored(&saved(&restarted.engine)).unwrap();
    }
    assert!(steady.closed_periods().any(|period| period.is_portfolio && period.forecast.is_ok()));
    assert_eq!(format!("{:?}", restarted.events), format!("{:?}", steady.events));
}

#[test]
fn portfolios_share_the_bars_of_their_series_before_and_after_a_restore() {
    let mut harness = with_portfolios("model = 'ewma-gpd'");
    harness.history(&daily_ticks(600));
    for engine in [&harness.engine, &restored(&saved(&harness.engine)).unwrap()] {
        for factor in engine.portfolios().all().iter().flat_map(|portfolio| &portfolio.factors) {
            let series = &engine.series(factor.symbol.as_str()).unwrap().series;
            let seen = factor.settled.as_ref().unwrap().history.chunks();
            let pairs: Vec<_> = seen.zip(series.history.chunks()).take(2).collect();
            assert_eq!(pairs.len(), 2);
            assert!(pairs.into_iter().all(|(seen, kept)| Arc::ptr_eq(seen, kept)));
        }
    }
}

#[test]
fn a_missing_model_cache_is_fitted_again_from_the_facts() {
    let mut harness = Harness::with_settings("model = 'gjr-gpd'");
    harness.history(&daily_ticks(600));
    let refitted = restored_without(&harness.engine, PartKind::ModelCache).unwrap();
    for symbol in SYMBOLS {
        let expected = harness.engine.forecast(symbol).unwrap();
        let found = refitted.forecast(symbol).unwrap();
        assert_eq!(found.observations, expected.observations);
        assert_eq!(found.risk.len(), 2);
        // A fit from a cold start ends within the optimiser's tolerance of one from a warm start.
        for (found, expected) in found.risk.iter().zip(&expected.risk) {
            assert_close(found.var, expected.var, 1e-3);
            assert_close(found.es, expected.es, 1e-3);
        }
    }
}

#[test]
fn missing_facts_are_refused() {
    let mut harness = Harness::with_settings("model = 'ewma-normal'");
    harness.history(&daily_ticks(300));
    let error = restored_without(&harness.engine, PartKind::Bars).err().unwrap();
    assert!(error.to_string().contains("bars of a series are missing"), "{error}");
}

#[test]
fn a_field_can_be_added_without_a_new_format() {
    #[derive(Debug, PartialEq, Encode, Decode)]
    struct LaterRange {
        #[n(0)]
        high: f64,
        #[n(1)]
        low: f64,
        #[n(2)]
        volume: Option<f64>,
    }
    let mut later = Vec::new();
    format2::append(&[LaterRange { high: 3.0, low: 2.0, volume: Some(9.0) }], &mut later);
    let today: Vec<format2::PriceRange> = format2::decode(&later).unwrap();
    assert_eq!([today[0].high, today[0].low], [3.0, 2.0]);

    let mut earlier = Vec::new();
    format2::append(&today[0], &mut earlier);
    let read_later: LaterRange = format2::decode(&earlier).unwrap();
    assert_eq!(read_later, LaterRange { high: 3.0, low: 2.0, volume: None });
}

#[test]
fn a_value_of_a_later_format_is_refused_as_such() {
    let mut bytes = codec::encode_log_record(&LogRecord::Settings(7));
    assert!(matches!(codec::decode_log_record(&bytes), Ok(LogRecord::Settings(7))));
    bytes[2] += 1;
    assert!(matches!(codec::decode_log_record(&bytes), Err(DecodeError::Newer(3))));
}

#[test]
fn no_tick_is_larger_than_its_stated_bound() {
    let size = |input| codec::encode_log_record(&LogRecord::Input(input)).len();
    let inputs: [fn(Vec<Tick>) -> Input; 2] =
        [|ticks| Input::History(ticks.into()), |ticks| Input::Deferrable(Deferrable::Ticks(ticks))];
    let times = ["1", "1901-01-01", "2200-12-31T23:59:59.123456789-11:30", "1700-01-01T00:00:00"];
    for symbol in [name("A"), name(&"Z".repeat(64))] {
        for time in times {
            let tick = Tick::from_price(symbol.clone(), time.parse().unwrap(), 0.1);
            for input_of in inputs {
                let candle = input_of(vec![tick.clone().with_range(0.3, 0.01)]);
                let added = size(candle) - size(input_of(Vec::new()));
                assert!(added <= codec::largest_tick_size(&symbol));
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn stored_bars_come_back_as_they_were(
        bars in prop_oneof![any_bars(), (0..32_u64).prop_map(|seed| modelled_bars(seed, ReturnKind::Simple))]
    ) {
        let mut found = Vec::new();
        let mut history = history_of(&bars, bars.len());
        history.pack(ReturnKind::Simple);
        for chunk in history.chunks() {
            let mut bytes = Vec::new();
            format2::append(&capture::<format2::Chunk, _>(&**chunk), &mut bytes);
            let chunk: Chunk = format2::decode::<format2::Chunk>(&bytes).unwrap().restore().unwrap();
            found.extend(chunk.bars());
        }
        // As text, which tells −0 from 0.
        prop_assert_eq!(format!("{found:?}"), format!("{bars:?}"));
    }
}
