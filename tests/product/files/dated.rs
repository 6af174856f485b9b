//! Positions under dates, against plain arithmetic.

use jiff::civil::{Date, date};
use serde_json::json;

use crate::support::{Outcome, Scratch, tailwatch};

const DAYS: usize = 140;
/// The day from which A trades in shares of a quarter the size.
const SPLIT: usize = 115;
/// The days on which B has no price.
const HOLIDAYS: [usize; 2] = [100, 110];

fn day(index: usize) -> Date {
    date(2023, 1, 1) + jiff::Span::new().days(index as i64)
}

/// The prices of A, B and C. On a holiday the last one stands.
fn prices(index: usize) -> [f64; 3] {
    let wave = |index: usize, pace: f64| (100.0 * (index as f64 * pace).sin()).round() / 50.0;
    let of_b = index - usize::from(HOLIDAYS.contains(&index));
    let shares = if index < SPLIT { 1.0 } else { 4.0 };
    [(200.0 + wave(index, 1.3)) / shares, 80.0 + wave(of_b, 2.1), 150.0 + wave(index, 0.7)]
}

fn run(command: &[&str], positions: &str, config: &str) -> Outcome {
    let scratch = Scratch::new();
    let row = |index: usize| {
        let [of_a, of_b, of_c] = prices(index);
        let of_b = if HOLIDAYS.contains(&index) { String::new() } else { of_b.to_string() };
        format!("{},{of_a},{of_b},{of_c}\n", day(index))
    };
    let rows: String = (0..DAYS).map(row).collect();
    let config = format!(
        "model = 'ewma-normal'\nmin_history = 50\nconfidence = 0.99\n{config}\n[[instrument]]\nsymbol = 'A'\nsplits = '{}=4'\n",
        day(SPLIT)
    );
    let files = [
        &scratch.write("prices.csv", format!("date,A,B,C\n{rows}")),
        "--positions",
        &scratch.write("book.csv", positions),
        "--config",
        &scratch.write("tailwatch.toml", config),
    ];
    tailwatch(&[command, &files].concat())
}

/// The quantities of A, B and C from a day's close on.
struct Snapshot {
    day: usize,
    quantities: [f64; 3],
}

const SNAPSHOTS: [Snapshot; 5] = [
    Snapshot { day: 100, quantities: [100.0, 10.0, 0.0] },
    Snapshot { day: 105, quantities: [300.0, -20.0, 0.0] },
    Snapshot { day: 110, quantities: [200.0, 30.0, 40.0] },
    // As before the split, and so a sale of three quarters of A.
    Snapshot { day: 120, quantities: [200.0, 30.0, 40.0] },
    Snapshot { day: 130, quantities: [0.0, 0.0, 70.0] },
];

fn history(snapshots: &[Snapshot]) -> String {
    let rows = snapshots.iter().rev().flat_map(|snapshot| {
        let held = ["A", "B", "C"].into_iter().zip(snapshot.quantities);
        // A is closed by a zero, and the others by being left out.
        held.filter(|&(symbol, quantity)| quantity != 0.0 || symbol == "A")
            .map(|(symbol, quantity)| format!("{},{symbol},{quantity}\n", day(snapshot.day)))
    });
    format!("As of,symbol,quantity\n{}", rows.collect::<String>())
}

fn worth(snapshot: &Snapshot, index: usize) -> f64 {
    let mut quantities = snapshot.quantities;
    if snapshot.day < SPLIT && index >= SPLIT {
        quantities[0] *= 4.0;
    }
    quantities.iter().zip(prices(index)).map(|(quantity, price)| quantity * price).sum()
}

#[test]
fn each_period_is_judged_by_the_positions_at_its_start() {
    let undated = "[[portfolio]]\nname = 'fixed'\npositions = [{ symbol = 'A', quantity = 400 }]";
    for bar in ["", "bar = '1d'"] {
        let scratch = Scratch::new();
        let path = scratch.path("forecasts.csv");
        let command = ["backtest", "--json", "--currency", "CHF", "--forecasts", &path];
        let result = run(&command, &history(&SNAPSHOTS), &format!("{bar}\n{undated}")).json();
        assert_eq!(result["results"][0]["currency"], "CHF");
        let text = std::fs::read_to_string(&path).unwrap();
        let loss = |name: &str, index: usize| {
            let start = format!("{name},ewma-normal,{}", day(index));
            let line = text.lines().find(|line| line.starts_with(&start))?;
            line.split(',').nth(4)?.parse::<f64>().ok()
        };
        for index in 60..DAYS {
            let held = SNAPSHOTS.iter().rfind(|snapshot| snapshot.day < index);
            let expected = held.map(|held| worth(held, index - 1) - worth(held, index));
            let found = loss("book", index);
            assert_eq!(found.is_some(), expected.is_some(), "{bar} {index}");
            let error = found.unwrap_or(0.0) - expected.unwrap_or(0.0);
            assert!(error.abs() < 1e-6, "{bar} {index}: {found:?} for {expected:?}");
            let fixed = Snapshot { day: 0, quantities: [100.0, 0.0, 0.0] };
            let expected = worth(&fixed, index - 1) - worth(&fixed, index);
            assert!((loss("fixed", index).unwrap() - expected).abs() < 1e-6, "{bar} {index}");
        }
    }
}

#[test]
fn a_forecast_is_for_the_positions_at_the_end_of_the_prices() {
    let later = format!("{}{},A,1\n{},GONE,1\n", history(&SNAPSHOTS[..3]), day(DAYS), day(3));
    let dated = run(&["forecast", "--json"], &later, "").json();
    let plain = run(&["forecast", "--json"], "symbol,quantity\nA,800\nB,30\nC,40\n", "").json();
    for figure in ["/portfolios/0/value", "/portfolios/0/risk/0/var"] {
        let [dated, plain] = [&dated, &plain].map(|all| all.pointer(figure)?.as_f64());
        assert!((dated.unwrap() / plain.unwrap() - 1.0).abs() < 1e-9, "{dated:?} for {plain:?}");
    }
    assert!(dated["warnings"].to_string().contains("is taken as of 2023-04-21"), "{dated}");
    run(&["backtest"], &later, "").assert_refused(&["GONE is not a known symbol"]);
    run(&["forecast"], "date,symbol,quantity\n2030-01-01,A,1\n2030-01-02,A,2\n", "")
        .assert_refused(&["dated after the prices end"]);
}

#[test]
fn only_as_of_dates_make_a_history() {
    let with = |command: &str, content: &str, options: &[&str]| {
        let scratch = Scratch::new();
        let path = scratch.write("book.csv", content);
        tailwatch(&[&[command, "--json", "--positions", &path], options].concat())
    };
    let dates = |content: &str, options: &[&str]| {
        let inspection = with("inspect", content, options).json();
        let positions = inspection["positions"].as_array().unwrap();
        json!(positions.iter().map(|position| &position["date"]).collect::<Vec<_>>())
    };
    let twice = "date,symbol,quantity\n31/01/2024,A,1\n01/02/2024,A,2\n";
    assert_eq!(dates(twice, &[]), json!(["2024-01-31", "2024-02-01"]));
    let latest = with("check", twice, &[]).json()["portfolio"][0]["positions"].take();
    assert_eq!(latest, json!([{ "symbol": "A", "quantity": 2.0 }]));
    let once = "date,symbol,quantity\n2024-01-31,A,1\n2024-02-01,B,2\n";
    assert_eq!(dates(once, &[]), json!([null, null]));
    assert!(with("check", once, &[]).stderr.contains("all are held together"));
    assert_eq!(dates(once, &["--position-columns", "date=1"]), json!(["2024-01-31", "2024-02-01"]));
    for title in ["Trade Date", "Expiry"] {
        with("inspect", &twice.replace("date", title), &[]).assert_refused(&["line 3", title]);
    }
    let trades = "date,symbol,quantity,side\n2024-01-31,A,1,buy\n2024-02-01,A,2,sell\n";
    with("inspect", trades, &[]).assert_refused(&["line 3", "comes again"]);
    with("inspect", &twice.replace("31/", "03/"), &[]).assert_refused(&["line 2", "two ways"]);
    with("inspect", &format!("{twice},B,1\n"), &[]).assert_refused(&["line 4", "cannot be read"]);
}

#[test]
fn a_horizon_is_judged_from_the_first_date_on() {
    let result = run(&["backtest", "--json", "--horizon=5"], &history(&SNAPSHOTS[..2]), "").json();
    // Days 101 to 139 hold six whole blocks after the first five periods.
    assert_eq!(result["results"][0]["forecasts"], 6);
}
