use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::market::{PriceRange, ReturnKind};
use crate::numeric::random::Random;
use crate::numeric::testing::seeded;

fn any_close() -> impl Strategy<Value = Observation> {
    let decimal = (-2_000_000..2_000_000_i32, 0..10_i32)
        .prop_map(|(units, decimals)| format!("{units}e-{decimals}").parse::<f64>().unwrap());
    let value = prop_oneof![4 => decimal, 1 => any::<f64>(), 1 => Just(-0.0)];
    (value, 0..4).prop_map(|(value, kind)| match kind {
        0 => Observation::Price(value),
        1 => Observation::Return(value),
        2 => Observation::RebuiltPrice(value),
        _ => Observation::Unknown,
    })
}

/// Long stretches of regular bars with returns, as in life, and some of every other kind.
pub(crate) fn any_bars() -> impl Strategy<Value = Vec<ObservedBar>> {
    let step = prop_oneof![300 => Just(60_i64), 1 => 0..500_i64];
    let model_return = prop::option::weighted(0.997, -1.0..1.0);
    let range = prop::option::weighted(0.01, (0.0..9.0_f64, 0.0..9.0_f64));
    prop::collection::vec((step, any_close(), range, model_return), 1..1200).prop_map(|rows| {
        let mut period = i64::MIN;
        let bar = |(step, close, range, model_return): (i64, _, Option<_>, _)| {
            period += step;
            let range = range.map(|(high, low)| PriceRange { high, low });
            let pooled_residual = Option::filter(model_return, |&value: &f64| value > -0.99)
                .map(|value| 3.0 * value as f32);
            ObservedBar { period, close, range, model_return, pooled_residual }
        };
        rows.into_iter().map(bar).collect()
    })
}

pub(crate) fn history_of(bars: &[ObservedBar], kept_returns: usize) -> History {
    let mut history = History::default();
    bars.iter().for_each(|&bar| history.push(bar, kept_returns));
    history
}

fn bars_in(history: &History) -> Vec<ObservedBar> {
    history.bars().collect()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn holds_what_a_plain_list_would(bars in any_bars(), kept in 1..900_usize, count in 0..1000_usize) {
        let history = history_of(&bars, kept);
        let with_return: Vec<_> = bars.iter().filter(|bar| bar.model_return.is_some()).collect();
        let latest = &with_return[with_return.len().saturating_sub(count.min(kept))..];
        let returns: Vec<f64> = latest.iter().filter_map(|bar| bar.model_return).collect();
        let periods: Vec<i64> = latest.iter().map(|bar| bar.period).collect();
        prop_assert_eq!(history.latest_returns(count), returns);
        prop_assert_eq!(history.latest_periods(count), periods);

        // As text, which tells −0 from 0.
        let found = bars_in(&history);
        prop_assert!(found.len() >= with_return.len().min(kept) && found.len() < 2 * (kept + CHUNK_BARS));
        prop_assert_eq!(format!("{found:?}"), format!("{:?}", &bars[bars.len() - found.len()..]));
    }

    #[test]
    fn an_earlier_close_and_a_restored_history_go_on_as_the_original(bars in any_bars(), share in 0.0..1.0_f64) {
        let (before, after) = bars.split_at((share * bars.len() as f64) as usize);
        let earlier = history_of(before, 2000);
        let later = history_of(&bars, 2000);
        let chunks = earlier.chunks().map(|chunk| {
            let mut chunk = Chunk::clone(chunk);
            if let Layout::Plain(columns) = &mut chunk.layout {
                columns.closes = Observations::from_bytes(columns.closes.bytes().to_vec());
            }
            chunk
        });
        for mut history in [later.as_of(earlier.span()), History::from_chunks(chunks.collect())] {
            prop_assert_eq!(history.latest_returns(2000), earlier.latest_returns(2000));
            after.iter().for_each(|&bar| history.push(bar, 2000));
            prop_assert_eq!(bars_in(&history), bars.clone());
        }
    }
}

fn bar(number: i64) -> ObservedBar {
    let close = Observation::Price(format!("100.{:02}", number % 7).parse().unwrap());
    ObservedBar {
        period: number,
        close,
        range: None,
        model_return: Some(number as f64),
        pooled_residual: None,
    }
}

#[test]
fn a_clone_shares_every_chunk_and_never_sees_a_later_bar() {
    let mut history = history_of(&(0..500).map(bar).collect::<Vec<_>>(), 2000);
    let earlier = history.clone();
    let shared_chunks = |history: &History| {
        history.chunks().zip(earlier.chunks()).filter(|(new, old)| Arc::ptr_eq(new, old)).count()
    };
    assert_eq!(shared_chunks(&history), 3);
    history.push(bar(500), 2000);
    assert_eq!(shared_chunks(&history), 2);
    assert_eq!(earlier.latest_returns(1), [499.0]);
    assert_eq!(history.latest_returns(1), [500.0]);
}

/// Worked out from the table in `observations.rs`.
#[test]
fn closes_are_packed_as_stated() {
    let mut closes = Observations::default();
    [
        Observation::Price(1.5),
        Observation::Price(1.4),
        Observation::Unknown,
        Observation::Return(-0.0),
    ]
    .into_iter()
    .for_each(|close| closes.push(close));
    assert_eq!(closes.bytes(), [15, 0xf0, 0x01, 8, 3, 5, 0, 0, 0, 0, 0, 0, 0, 0x80]);
}

/// Bars as a model makes them, of a kind that the seed picks, with a split and a bar without a return.
pub(crate) fn modelled_bars(seed: u64, kind: ReturnKind) -> Vec<ObservedBar> {
    let random = &mut Random::new(seed);
    let [has_ranges, is_seasonal, is_pooled, has_gaps, is_decimal] =
        [0, 1, 2, 3, 4].map(|bit| seed >> bit & 1 == 0);
    let are_returns = seed % 7 == 6;
    let price_of = |cents: i64| cents as f64 / if is_decimal { 100.0 } else { 300.0 };
    let mut cents = 10_000;
    let mut period = 1_600_000_000_000_000_000;
    let bar = |number: usize| {
        let old = price_of(cents);
        cents += random.below(21) as i64 - 10;
        period += 60_000_000_000 * if has_gaps { 1 + random.below(4) as i64 } else { 1 };
        let raw = kind.between(old, price_of(cents));
        let mut multiple = |value: f64, is_scaled: bool| {
            let ratio = if is_scaled { 0.5 + random.uniform() } else { 1.0 };
            Multiplier::nearest(ratio).unwrap().times(value)
        };
        let model_return = match number {
            100 => None,
            300 => Some(0.123),
            _ => Some(multiple(raw, is_seasonal)),
        };
        let pooled_residual =
            model_return.filter(|_| is_pooled).map(|value| rounded_residual(value.tanh() * 8.0));
        let range = PriceRange { high: price_of(cents + 3), low: price_of(cents - 5) };
        ObservedBar {
            period,
            close: if are_returns {
                Observation::Return(raw)
            } else {
                Observation::Price(price_of(cents))
            },
            range: (has_ranges && !are_returns && !number.is_multiple_of(9)).then_some(range),
            model_return,
            pooled_residual,
        }
    };
    (0..800).map(bar).collect()
}

/// All that can be read of a history, as text, which tells −0 from 0.
fn readings(history: &History) -> String {
    let mut residuals = Vec::new();
    let is_whole = history.copy_latest_residuals(750, &mut residuals);
    let middle = history.bars().nth(330).map_or(0, |bar| bar.period);
    let earlier = bars_in(&history.until(middle, 50));
    let returns = history.latest_returns(750);
    let periods = history.latest_periods(750);
    format!("{:?} {returns:?} {periods:?} {residuals:?} {is_whole} {earlier:?}", bars_in(history))
}

#[test]
fn packing_changes_no_bit_and_takes_under_eight_bytes_for_a_bar_in_cents() {
    for seed in 0..32 {
        for kind in [ReturnKind::Simple, ReturnKind::Log, ReturnKind::Absolute] {
            let plain = history_of(&modelled_bars(seed, kind), 2000);
            let mut packed = plain.clone();
            packed.pack(kind);
            assert_eq!(readings(&packed), readings(&plain), "{seed} {kind:?}");
            for chunk in packed.full_chunks().iter().filter(|_| seed < 16 && seed % 7 != 6) {
                let Layout::Packed(bars) = &chunk.layout else { panic!("{seed} {kind:?}") };
                assert!(bars.bytes().len() < 8 * CHUNK_BARS, "{seed} {kind:?}");
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn bars_that_follow_no_rule_survive_an_attempt_to_pack_them(bars in any_bars()) {
        let mut history = history_of(&bars, 2000);
        history.pack(ReturnKind::Simple);
        prop_assert_eq!(format!("{:?}", bars_in(&history)), format!("{bars:?}"));
    }

    #[test]
    fn damaged_packed_bars_are_refused_or_read_whole(place in 0..60_usize, byte: u8, cut in 0..20_usize) {
        let mut history = history_of(&modelled_bars(0, ReturnKind::Simple), 2000);
        history.pack(ReturnKind::Simple);
        let Layout::Packed(bars) = &history.full_chunks()[0].layout else { panic!("not packed") };
        let mut bytes = bars.bytes()[..bars.bytes().len() - cut].to_vec();
        bytes[place] = byte;
        let count = PackedBars::from_bytes(&bytes).map(|bars| bars.bars().len());
        prop_assert!(count.is_none_or(|count| count == CHUNK_BARS));
    }
}
