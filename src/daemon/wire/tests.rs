use proptest::prelude::*;

use super::*;
use crate::market::{Rejection, Tick};

fn decode(chunks: &[&[u8]]) -> Rows {
    let mut decoder = Decoder::new(None);
    let mut lines = LineSplitter::default();
    let mut rows = Rows::default();
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        for chunk in chunks {
            lines.extend(chunk);
            decoder.read_lines(&mut lines, &mut rows).await;
        }
        lines.finish();
        decoder.read_lines(&mut lines, &mut rows).await;
    });
    rows
}

fn price(symbol: &str, value: f64) -> Tick {
    Tick::from_price(symbol.parse().unwrap(), "2024-03-01".parse().unwrap(), value)
}

#[test]
fn every_spelling_gives_the_same_tick() {
    for text in [
        "time,symbol,price\n2024-03-01,A,1.5",
        "\u{feff}Symbol ; Date ; Last ; Close\r\n\r\n;;;\r\nA;2024-03-01;9; 1.5 \r\n",
        "\"time\",\"symbol\",\"price\"\r\"2024-03-01\",\"A\",\"1.5\"\r",
        "time,symbol,return\ntime\tsymbol\tbid\task\n2024-03-01\tA\t1\t2",
        r#"{"time": "2024-03-01", "symbol": "\u0041", "price": 1.5, "extra": [1, {}]}"#,
        r#"{"close": 9, "time": 20240301, "symbol": "A", "price": "1.5"}"#,
    ] {
        let rows = decode(&[text.as_bytes()]);
        assert_eq!((rows.ticks, rows.refused), (vec![price("A", 1.5)], vec![]), "{text}");
    }
}

#[test]
fn the_quick_way_through_plain_rows_gives_what_the_general_one_does() {
    let times = ["2024-03-01", "1700000000", "17000000001", " 1700000000 ", "", "x", "1,2"];
    let symbols = ["A", " A", "", "é", "{A", "A B", "A,B", &"L".repeat(24), &"L".repeat(129)];
    let prices = ["1.5", " 1.5", "", "inf", "1e400", "1.5,", "-2", "1,5", "1e", "1.5x"];
    let orders = [[0, 1, 2], [1, 0, 2], [2, 1, 0], [0, 2, 1]].repeat(3);
    for (order, end) in orders.into_iter().zip(["\n", "\r\n", "\r"].repeat(4)) {
        let row = |cells: [&str; 3]| order.map(|column| cells[column]).join(",") + end;
        let mut text = row(["time", "symbol", "price"]);
        for time in times {
            for symbol in symbols {
                text.extend(prices.map(|price| row([time, symbol, price])));
            }
        }
        let quick = decode(&Vec::from_iter(text.as_bytes().chunks([2999, 31][order[0] % 2])));
        // A quote anywhere sends every row the general way.
        let general = decode(&[(text + &row(["\"time\"", "symbol", "price"])).as_bytes()]);
        assert!(quick.ticks.len() > 20);
        assert_eq!((quick.ticks, quick.refused), (general.ticks, general.refused));
        assert_eq!(quick.quotes, general.quotes);
    }
}

#[test]
fn a_candle_keeps_its_range_in_the_terms_of_its_price() {
    let candle = price("A", 1.5).with_range(2.0, 1.0);
    for (text, tick) in [
        ("Date,Ticker,Open,High,Low,Close\n2024-03-01,A,9,2,1,1.5", &candle),
        ("date,symbol,high,low,close,adj close\n2024-03-01,A,4,2,3,1.5", &candle),
        ("time,symbol,high,low,close,price\n2024-03-01,A,2,1,3,1.5", &candle),
        (r#"{"time":"2024-03-01","symbol":"A","close":3,"price":1.5,"high":2,"low":"1"}"#, &candle),
        (r#"{"time":20240301,"symbol":"A","adj close":1.5,"close":3,"high":4,"low":2}"#, &candle),
        ("time,symbol,high,low,close\n2024-03-01,A,n/a,1,1.5", &price("A", 1.5)),
        (r#"{"time":"2024-03-01","symbol":"A","price":1.5,"high":[2],"low":1}"#, &price("A", 1.5)),
    ] {
        assert_eq!(decode(&[text.as_bytes()]).ticks, std::slice::from_ref(tick), "{text}");
    }
}

#[test]
fn a_bad_row_is_refused_by_reason_and_costs_no_other() {
    let long = "x".repeat(70_000);
    for (row, reason) in [
        ("2024-03-01,\"A,1", Rejection::Malformed),
        ("2024-03-01,A,\"12", Rejection::Malformed),
        ("2024-03-01,A,1,234.50", Rejection::Malformed),
        ("2024-03-01,A", Rejection::Malformed),
        ("2024-03-01,A,cheap", Rejection::Malformed),
        (&long, Rejection::Malformed),
        ("{\"time\":", Rejection::Malformed),
        ("2024-03-01,A,NaN", Rejection::NotFinite),
        ("2024-03-01,A,", Rejection::NotFinite),
        (r#"{"time":"2024-03-01","symbol":"A","price":-Infinity}"#, Rejection::NotFinite),
        (r#"{"time":"2024-03-01","symbol":"A","price":1e999}"#, Rejection::NotFinite),
        (r#"{"time":"2024-03-01","symbol":"A","bid":0,"ask":5}"#, Rejection::UnusablePrice),
        ("03/01/2024,A,1", Rejection::BadTime),
        ("2024-03-01,,1", Rejection::BadSymbol),
    ] {
        let text = format!("time,symbol,price\n{row}\n2024-03-01,\"B,C\",2\n");
        let rows = decode(&text.as_bytes().chunks(1000).collect::<Vec<_>>());
        assert_eq!((rows.ticks, rows.refused), (vec![price("B,C", 2.0)], vec![reason]), "{row}");
    }
}

#[test]
fn a_document_survives_pythons_nan() {
    let text = r#"[{"time":"2024-03-01","symbol":"A","price":NaN}, 7,
                   {"time":"2024-03-01","symbol":"\"NaN","price":2}]"#;
    let mut rows = Rows::default();
    Decoder::new(None).read_document(text, &mut rows).unwrap();
    assert_eq!(rows.ticks, [price("\"NaN", 2.0)]);
    assert_eq!(rows.refused, [Rejection::NotFinite, Rejection::Malformed]);
}

proptest! {
    #![proptest_config(crate::numeric::testing::seeded(300))]

    #[test]
    fn how_the_bytes_are_cut_does_not_matter(
        noise in r#"([-{}\[\]",:;\\ \r\n0-9eé.]|NaN|"time"|"price"|2024-03-01,A,1){0,40}"#,
        size in 1..20_usize,
    ) {
        let text = format!("time,symbol,price\n{noise}\n2024-03-01,Z,3");
        let whole = decode(&[text.as_bytes()]);
        let cut = decode(&text.as_bytes().chunks(size).collect::<Vec<_>>());
        prop_assert_eq!(whole.ticks.last(), Some(&price("Z", 3.0)));
        prop_assert_eq!((whole.ticks, whole.quotes), (cut.ticks, cut.quotes));
    }
}
