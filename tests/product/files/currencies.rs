//! Positions files whose rows are in several currencies, are cash, or are described as instruments.

use serde_json::Value;

use crate::support::{Outcome, Scratch, case, tailwatch};

/// The last closes in `prices.csv`, where BRAV serves as `USDJPY` and ALFA as `GBPUSD` too.
const ALFA: f64 = 110.68;
const USDJPY: f64 = 40.63;
const FUTX: f64 = 4063.48;
const LOND: f64 = 880.39;

fn forecast(positions: &str, config: &str) -> Outcome {
    let scratch = Scratch::new();
    let prices = std::fs::read_to_string(case("prices.csv")).unwrap();
    let mut lines = prices.lines();
    let titles: Vec<&str> = lines.next().unwrap().split(',').collect();
    let columns = ["ALFA", "BRAV"].map(|name| titles.iter().position(|title| *title == name));
    let rates = lines.map(|line| {
        let cells: Vec<&str> = line.split(',').collect();
        format!("{},{},{}\n", cells[0], cells[columns[0].unwrap()], cells[columns[1].unwrap()])
    });
    tailwatch(&[
        "forecast",
        &case("prices.csv"),
        &scratch.write("rates.csv", format!("date,GBPUSD,USDJPY\n{}", rates.collect::<String>())),
        "--json",
        "--model=ewma-normal",
        "--positions",
        &scratch.write("book.csv", positions),
        "--config",
        &scratch.write("tailwatch.toml", config),
    ])
}

const IN_DOLLARS: &str = "currency = 'USD'";

#[test]
fn rows_are_converted_once_the_books_currency_is_known() {
    let mixed = "symbol,quantity,currency\nALFA,10,USD\nFUTX,3,JPY\n";
    let both = 10.0 * ALFA + 3.0 * FUTX / USDJPY;
    let future = "currency = 'USD'\n[[instrument]]\nsymbol = 'FUTX'\nmultiplier = 50";
    let cash = "currency = 'USD'\n[[instrument]]\nsymbol = 'CASH'\nkind = 'cash'";
    let pence = "[[portfolio]]\nname = 'book'\ncurrency = 'USD'\n[[instrument]]\nsymbol = '*.L'\ncurrency = 'GBX'";
    for (positions, config, expected) in [
        (mixed, IN_DOLLARS, both),
        (mixed, "[[portfolio]]\nname = 'book'\ncurrency = 'USD'", both),
        ("symbol,quantity,currency,base currency\nALFA,10,USD,USD\nFUTX,3,JPY,USD\n", "", both),
        ("symbol,value,currency\nFUTX,5000,JPY\n", IN_DOLLARS, 5000.0 / USDJPY),
        ("symbol,quantity,currency\nLOND.L,100,GBX\n", IN_DOLLARS, LOND * ALFA),
        ("symbol,quantity,currency\nLOND.L,100,GBX\n", pence, LOND * ALFA),
        ("symbol,quantity,currency\nLOND.L,100,GBP\n", pence, LOND * ALFA),
        ("symbol,value,currency\nALFA,7,USD\nCash,5000,JPY\n", IN_DOLLARS, 7.0 + 5000.0 / USDJPY),
        ("symbol,value\nALFA,7\nCASH,5000\n", cash, 5007.0),
        ("symbol,quantity,Asset Class\nFUTX,2,FUT\n", future, 100.0 * FUTX),
    ] {
        let book = forecast(positions, config).json()["portfolios"][0].take();
        assert!((book["value"].as_f64().unwrap() - expected).abs() < 1e-6, "{positions}{book}");
        assert_eq!(book["currency"], "USD");
        assert_eq!(book["state"], "ready", "{positions}");
    }
}

#[test]
fn what_cannot_be_converted_is_refused() {
    let described = "[[instrument]]\nsymbol = 'ALFA'\ncurrency = 'GBP'";
    for (positions, config, words) in [
        ("symbol,quantity,currency\nALFA,1,USD\nFUTX,1,JPY\n", "", ["line 3", "--currency"]),
        ("symbol,quantity,currency\nALFA,1,USD\n", described, ["line 2", "described as in GBP"]),
        ("symbol,quantity,currency\nALFA,1,GBX\n", described, ["line 2", "described as in GBP"]),
        ("symbol,quantity,currency\nALFA,1,CHF\n", IN_DOLLARS, ["line 2", "CHFUSD or USDCHF"]),
        ("symbol,Value (USD),currency\nFUTX,1,JPY\n", "", ["line 2", "local value"]),
        ("symbol,weight,currency\nFUTX,1,JPY\n", IN_DOLLARS, ["line 2", "local value"]),
        ("symbol,quantity,ccy\nALFA,1,USD\nALFA,1,JPY\n", IN_DOLLARS, ["line 3", "on line 2"]),
    ] {
        forecast(positions, config).assert_refused(&words);
    }
}

fn book_of(prices: &str, positions: &str, options: &[&str]) -> Value {
    let files = ["forecast", &case(prices), "--positions", &case(positions)];
    let outcome = tailwatch(&[&files, options, &["--json", "--model=ewma-gpd"]].concat());
    outcome.json()["portfolios"][0].take()
}

fn var_of(book: &Value) -> f64 {
    book["risk"][1]["var"].as_f64().unwrap()
}

#[test]
fn cash_as_a_series_of_ones_adds_no_risk() {
    let scratch = Scratch::new();
    let table = scratch.write("instruments.csv", "symbol,kind\nCASH,cash\n");
    for options in [&[][..], &["--instruments", &table]] {
        assert_eq!(
            var_of(&book_of("prices_with_cash.csv", "pos_cash.csv", options)).round(),
            1641.0
        );
    }
}

#[test]
fn a_london_share_is_warned_of_until_it_is_described_as_in_pence() {
    let plain = book_of("prices.csv", "pos_pence.csv", &[]);
    assert!(plain["warnings"].to_string().contains("GBX"), "{plain}");
    let scratch = Scratch::new();
    let table = scratch.write("instruments.csv", "symbol,currency\nLOND.L,GBX\n");
    let book = book_of("prices.csv", "pos_pence.csv", &["--instruments", &table]);
    assert!((book["value"].as_f64().unwrap() - 10.0 * LOND).abs() < 1e-6, "{book}");
    assert_eq!(book["currency"], "GBP");
    assert_eq!(var_of(&book).round(), 187.0);
}

#[test]
fn a_weekend_counts_on_both_sides_of_a_hedge() {
    let var = var_of(&book_of("weekend_prices.csv", "pos_weekend.csv", &[]));
    assert!((var / 419.0 - 1.0).abs() < 0.01, "{var}");
}
