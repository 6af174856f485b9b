//! Options and bonds in a running daemon.

use jiff::civil::date;
use serde_json::{Value, json};

use super::market::{CURVE, DAYS, MODEL, Market, STOCK, assert_near, black, number, risk, years};
use crate::support::Scratch;
use crate::support::daemon::Daemon;
use crate::support::json_difference::assert_json_close;
use crate::support::nats::Nats;

const BOOK: &str = "[[portfolio]]\nname = 'book'\npositions = [
    { symbol = 'S240621P00095000', quantity = -3 },
    { symbol = 'TEN', quantity = 1e4, curve = 'GOV', coupon = 4, maturity = 2034-02-15 }]\n";
const PUT: &str = "S240621P00095000";
const ROUTE: &str = "/api/v1/portfolios/book";

fn start(scratch: &Scratch, name: &str, settings: &str) -> Daemon {
    let text = format!("{MODEL}{settings}\n{CURVE}{STOCK}{BOOK}");
    Daemon::start(&["run", "--config", &scratch.write(&format!("{name}.toml"), text)])
}

fn running_loss(daemon: &Daemon) -> f64 {
    daemon.metric("portfolio_running_loss{portfolio=\"book\"}").unwrap()
}

/// What the short puts are worth on a day of February.
fn puts(day: i8, spot: f64, volatility: f64) -> f64 {
    -300.0 * black(-1.0, spot, 95.0, years(date(2024, 2, day), date(2024, 6, 21)), volatility)
}

#[test]
fn the_running_loss_follows_every_factor_through_a_restart() {
    let scratch = Scratch::new();
    // The grace keeps the day open, though the clock is long past it.
    let settings = "state_dir = 'state'\nbar = '1d'\ngrace = '1h'";
    let daemon = start(&scratch, "desk", settings);
    let history = Market::new().csv(0..DAYS);
    daemon.post("/api/v1/history", "text/csv", &history).json();
    let tick = |daemon: &Daemon, minute: u32, symbol: &str, price: f64| {
        let row = format!("time,symbol,price\n2024-02-16T15:{minute:02}:00Z,{symbol},{price}\n");
        assert_eq!(daemon.send(&row)["accepted"], 1);
        running_loss(daemon)
    };
    let opening = puts(15, 100.0, 0.2);
    assert_near(tick(&daemon, 0, "S", 99.0), opening - puts(16, 99.0, 0.2), 1e-7);
    assert_near(tick(&daemon, 1, "IV", 22.0), opening - puts(16, 99.0, 0.22), 1e-7);
    let before = tick(&daemon, 2, "Y2", 4.5);
    let dv01 = 0.96009 * 8.115;
    assert_near(tick(&daemon, 3, "Y10", 4.51) - before, dv01, 0.1 * dv01);
    let loss = tick(&daemon, 4, "S", 90.0);
    let alerts = daemon.get("/api/v1/alerts?limit=1000").body;
    assert!(alerts.contains(&format!("{PUT} lost")), "{alerts}");
    let book = daemon.get(ROUTE).json();
    let vega = number(&book["sensitivities"]["by_underlying"][0]["vega"]);
    daemon.await_metric("portfolio_vega{portfolio=\"book\",underlying=\"S\"}", vega);
    let dv01 = number(&book["sensitivities"]["dv01"][1]["dv01"]);
    daemon.await_metric("portfolio_dv01{portfolio=\"book\",curve=\"GOV\",tenor=\"10y\"}", dv01);

    drop(daemon);
    let daemon = start(&scratch, "desk", settings);
    assert_eq!(running_loss(&daemon), loss);
    assert_eq!(daemon.get(ROUTE).json(), book);
}

#[test]
fn an_options_own_tick_counts_and_later_moves_of_the_underlying_add_to_it() {
    let scratch = Scratch::new();
    let settings = "state_dir = 'state'\nbar = '1d'\ngrace = '1h'";
    let mut daemon = start(&scratch, "desk", settings);
    let close = puts(15, 100.0, 0.3) / -300.0;
    let history = Market::new().csv(0..DAYS) + &format!("2024-02-15,{PUT},{close}\n");
    daemon.post("/api/v1/history", "text/csv", &history).json();
    daemon.send(&format!(
        "time,symbol,price\n2024-02-16T15:00:00Z,{PUT},6\n2024-02-16T15:00:00Z,S,99\n"
    ));
    let by_quote = 300.0 * (6.0 - close);
    assert_near(running_loss(&daemon), by_quote, 1e-7);
    daemon.signal("TERM");
    daemon.exit_code();
    let daemon = start(&scratch, "desk", settings);
    daemon.send("time,symbol,price\n2024-02-16T15:01:00Z,S,95\n");
    assert_near(running_loss(&daemon), by_quote + puts(16, 99.0, 0.3) - puts(16, 95.0, 0.3), 1e-6);
}

#[test]
fn an_options_price_may_double_without_an_alert_but_its_underlying_may_not() {
    let scratch = Scratch::new();
    let daemon = start(&scratch, "desk", "");
    daemon.post("/api/v1/history", "text/csv", &Market::new().csv(0..DAYS)).json();
    let named = json!({ "positions": [{ "symbol": "CALL", "quantity": 1, "underlying": "S",
        "type": "call", "strike": 110, "expiry": "2024-06-21" }] });
    daemon.submit(&format!("PATCH {ROUTE}"), &named).json();
    for (day, price) in [(16, 1), (19, 3), (20, 1)] {
        let row = |symbol: &str| format!("2024-02-{day},{symbol},{price}\n");
        let rows = [PUT, "CALL", "S240621C00120000", "S"].map(row).concat();
        daemon.send(&format!("time,symbol,price\n{rows}"));
    }
    let all = daemon.get("/api/v1/alerts?limit=1000").json();
    let suspect =
        all["alerts"].as_array().unwrap().iter().filter(|it| it["kind"] == "suspect_price");
    let mut symbols: Vec<&Value> = suspect.map(|alert| &alert["symbol"]).collect();
    symbols.dedup();
    assert_eq!(symbols, ["S"]);
    daemon.send("time,symbol,price\n2024-02-21,CALL,100\n");
    let alerts = daemon.get("/api/v1/alerts?limit=1000").body;
    assert!(alerts.contains("CALL: the move from 1 to 100 is suspect"), "{alerts}");
}

#[test]
fn a_what_if_foretells_a_trade_which_gains_against_the_models_price() {
    let scratch = Scratch::new();
    let daemon = start(&scratch, "desk", "state_dir = 'state'");
    daemon.send(&Market::new().csv(0..DAYS));
    let call = json!({
        "symbol": "CALL", "quantity": 50, "underlying": "S", "type": "call", "strike": 100,
        "expiry": "2024-06-21"
    });
    let mut trades = json!({ "trades": [call, { "symbol": "TEN", "quantity": 2e4 }] });
    let foretold = daemon.submit(&format!("POST {ROUTE}/what-if"), &trades).json();
    for (index, price) in [4.0, 96.0].into_iter().enumerate() {
        trades["trades"][index]["id"] = json!(index);
        trades["trades"][index]["price"] = json!(price);
    }
    daemon.submit(&format!("POST {ROUTE}/trades"), &trades).json();
    assert_eq!(risk(&daemon.get(ROUTE).json(), "es"), risk(&foretold["after"], "es"));
    let call = black(1.0, 100.0, 100.0, years(date(2024, 2, 15), date(2024, 6, 21)), 0.2);
    assert_near(running_loss(&daemon), 50.0 * (4.0 - call) + 200.0 * (96.0 - 96.009_072), 1e-3);

    for (position, words) in [
        (json!({ "symbol": "X", "quantity": 1, "underlying": "S", "type": "put" }), "`strike`"),
        (json!({ "symbol": "CALL", "quantity": 1, "strike": 90 }), "two sets of terms"),
        (
            json!({ "symbol": "X", "quantity": 1, "curve": "UST", "coupon": 1, "maturity": "2y" }),
            "no curve UST",
        ),
    ] {
        let answer =
            daemon.submit(&format!("POST {ROUTE}/what-if"), &json!({ "trades": [position] }));
        assert!(answer.status == 400 && answer.body.contains(words), "{}", answer.body);
    }
}

#[test]
fn a_corrected_close_gives_the_figures_of_a_clean_run() {
    let scratch = Scratch::new();
    let market = Market::new();
    let mut spoilt = market.clone();
    spoilt.0[320].spot *= 0.8;
    spoilt.0[322].yields[1] += 1.0;
    let clean = start(&scratch, "clean", "state_dir = 'clean'");
    let mended = start(&scratch, "mended", "state_dir = 'mended'");
    clean.send(&market.csv(0..DAYS));
    mended.send(&spoilt.csv(0..DAYS));
    let [first, second] = [market.0[320], market.0[322]];
    let corrections = json!([
        { "symbol": "S", "time": first.date, "price": first.spot },
        { "symbol": "Y10", "time": second.date, "price": second.yields[1] }
    ]);
    mended.submit("POST /api/v1/corrections", &json!({ "corrections": corrections })).json();
    let record = |daemon: &Daemon| -> Value {
        let history = daemon.get("/page/history?portfolio=book&limit=20").json();
        let book = daemon.get(ROUTE).json();
        let score = &book["backtest"][1];
        json!([
            history["losses"],
            book["risk"],
            number(&score["breaches"]),
            number(&score["e_value"])
        ])
    };
    assert_json_close(&record(&mended), &record(&clean), 1e-9);
}

#[test]
fn a_split_of_the_underlying_leaves_an_options_value_as_it_was() {
    let scratch = Scratch::new();
    let split = "state_dir = 'state'\n[[instrument]]\nsymbol = 'S'\nsplits = ['2024-02-16=2']";
    let daemon = start(&scratch, "desk", split);
    daemon.send(&Market::new().csv(0..DAYS));
    daemon.send("time,symbol,price\n2024-02-16,S,50\n2024-02-16,IV,20\n2024-02-16,Y2,4.5\n2024-02-16,Y10,4.5\n");
    let book = daemon.get(ROUTE).json();
    assert_near(number(&book["risk"][1]["contributions"][0]["value"]), puts(16, 100.0, 0.2), 1e-7);
    assert!(running_loss(&daemon).abs() < 10.0);
}

#[test]
#[ignore = "needs nats-server"]
fn a_cluster_prices_them_as_one_process_does() {
    let nats = Nats::start(1, "");
    let scratch = Scratch::new();
    let cluster = format!("[cluster]\nservers = {}\npartitions = 3\nreplicas = 1", nats.urls());
    let worker = start(&scratch, "worker", &cluster);
    let single = start(&scratch, "single", "state_dir = 'single'");
    let trade = json!({ "trades": [{
        "id": "1", "symbol": "CALL", "quantity": 50, "price": 4, "underlying": "S", "type": "call",
        "strike": 100, "expiry": "2024-06-21"
    }] });
    let books = [&worker, &single].map(|daemon| {
        daemon.send(&Market::new().csv(0..DAYS));
        crate::support::eventually("the last close", || {
            (daemon.get(ROUTE).json()["as_of"] == "2024-02-15").then_some(())
        });
        daemon.submit(&format!("POST {ROUTE}/trades"), &trade).json();
        let more = json!({ "trades": [{ "symbol": "CALL", "quantity": 5, "volatility": 0.2 }] });
        [daemon.get(ROUTE).json(), daemon.submit(&format!("POST {ROUTE}/what-if"), &more).json()]
    });
    assert_eq!(books[0], books[1]);
}
