//! The live page, in a real browser and by keyboard alone.

use serde_json::json;

use crate::support::browser::Browser;
use crate::support::daemon::Daemon;
use crate::support::proxy::Proxy;
use crate::support::{PriceRow, Scratch, command, http, tick_csv, wti_rows};

const MARKUP: &str = "<img src=x onerror=console.error(1)>";
const QUOTED: &str = r#"A"B\C"#;
const NAMES: &str =
    "all('section:last-child table.desk .name').map((cell) => cell.textContent).join('|')";

/// Three series of 300 days, each twice as volatile as the one before. All end at 100 on one date.
fn fill(daemon: &Daemon) {
    let rows = wti_rows(300);
    let last: f64 = rows[299].price.parse().unwrap();
    for (symbol, power) in [("calm", 0.25), (MARKUP, 0.5), (r#""A""B\C""#, 1.0)] {
        let scaled = |row: &PriceRow| PriceRow {
            time: row.time.clone(),
            price: (100.0 * (row.price.parse::<f64>().unwrap() / last).powf(power)).to_string(),
        };
        assert_eq!(
            daemon.send(&tick_csv(symbol, &rows.iter().map(scaled).collect::<Vec<_>>()))["accepted"],
            300
        );
    }
}

#[test]
#[ignore = "needs chromium"]
fn a_desk_sorts_drills_down_sees_a_breach_and_outlives_a_restart() {
    let scratch = Scratch::new();
    let arguments = ["run", "--state-dir", &scratch.path("state")];
    let daemon = Daemon::start(&arguments);
    let proxy = Proxy::new(&daemon.address);
    let mut page = Browser::open(&format!("http://{}/risk", proxy.address));
    page.await_text(&format!("curl http://{}/risk/api/v1/ticks", proxy.address));
    page.evaluate("window.isFirstLoad = true");
    fill(&daemon);
    let portfolio = json!({ "positions": [{ "symbol": MARKUP, "value": 1e6 }, { "symbol": "calm", "value": -5e5 }] });
    daemon.submit("PUT /api/v1/portfolios/%3Cb%3Ebook", &portfolio).json();
    let await_names = |page: &mut Browser, names: &[&str]| {
        page.await_true(&format!("{NAMES} === {}", json!(names.join("|"))))
    };

    page.press("section:last-child [data-sort=var]", "");
    await_names(&mut page, &[QUOTED, MARKUP, "calm"]);
    page.press("section:last-child [data-sort=var]", "");
    await_names(&mut page, &["calm", MARKUP, QUOTED]);
    page.fill("[type=search]", "IMG");
    await_names(&mut page, &[MARKUP]);

    page.press("section:last-child .name", "");
    page.await_true(&format!(
        "one('h1').textContent === {} && all('.js-plotly-plot').length === 3",
        json!(MARKUP)
    ));
    page.await_text("tgarch-gpd window=500");
    let var =
        daemon.metric(&format!(r#"value_at_risk{{symbol="{MARKUP}",confidence="0.99"}}"#)).unwrap();
    page.await_text(&format!("{:.2}%", 100.0 * var));
    page.await_true("one('.js-plotly-plot').data[0].x.length === 49");

    page.press(".title a", "");
    page.await_true("one('[data-concern=breach] .figure').textContent === '0'");
    daemon.send(&format!("time,symbol,price\n1990-01-02,{MARKUP},90\n1990-01-02,calm,100\n"));
    page.await_true(
        "one('[data-concern=breach] .figure').textContent === '2' && all('tr.fail').length === 2",
    );
    page.await_text("a loss of 100,000");
    page.press("[data-acknowledge]", "");
    page.await_text("✓ Acknowledged");

    page.press("table.desk .name", "");
    page.await_true("one('h1').textContent === '<b>book'");
    page.await_text("Worst scenarios");
    page.fill("[name=symbol]", QUOTED);
    page.press("[name=size]", "250000");
    page.await_text("Before\tAfter\tChange");
    assert_eq!(page.complaints, [""; 0]);

    drop(daemon);
    page.await_true("document.body.classList.contains('frozen') && one('#banner').innerText.includes('frozen as of')");
    let daemon = Daemon::start(&arguments);
    proxy.point_at(&daemon.address);
    page.await_true(
        "!document.body.classList.contains('frozen') && one('#banner').innerText === ''",
    );
    page.await_text("✓ Acknowledged");
    // A daemon that hangs closes no connection.
    daemon.signal("STOP");
    page.await_text("Not live");
    daemon.signal("CONT");
    page.await_text("● Live");
    page.evaluate(&format!("location.hash = new URLSearchParams({{ symbol: {} }})", json!(MARKUP)));
    page.await_true("one('.js-plotly-plot').data[0].x.length === 50 && one('.js-plotly-plot').data.at(-1).x.at(-1) === '1990-01-02'");
    assert_eq!(page.evaluate("window.isFirstLoad && all('main img').length"), 0);
    // The browser itself notes each request that failed while the daemon was away.
    page.complaints
        .retain(|entry| !(entry.contains(r#""source":"network""#) && entry.contains("net::ERR_")));
    assert_eq!(page.complaints, [""; 0]);
    assert_eq!(daemon.metric(r#"ready{symbol="A\"B\\C"}"#), Some(1.0));
}

#[test]
#[ignore = "needs chromium"]
fn the_page_asks_for_each_token_when_it_needs_it() {
    let tokens = [("TAILWATCH_READ_TOKEN", "looking"), ("TAILWATCH_WRITE_TOKEN", "touching")];
    let daemon = Daemon::launch(command().arg("run").envs(tokens)).when_ready();
    let headers = ["Authorization: Bearer touching", "Content-Type: text/csv"];
    let ticks = "time,symbol,price\n1,SECRET,1\n2,SECRET,-1\n";
    http::request(&daemon.address, "POST /api/v1/ticks", &headers, ticks.as_bytes())
        .unwrap()
        .json();
    for route in ["/page/desk", "/page/history?symbol=SECRET", "/page/tail?symbol=SECRET"] {
        assert_eq!(daemon.get(route).status, 401);
    }
    let mut page = Browser::open(&format!("http://{}/", daemon.address));
    page.press("dialog input", "wrong");
    page.await_text("That was refused. Enter the read token");
    page.press("dialog input", "looking");
    page.press("[data-acknowledge]", "");
    page.await_text("Enter the write token");
    page.press("dialog input", "touching");
    page.await_text("✓ Acknowledged");
}

#[test]
fn of_ten_thousand_series_only_the_rows_in_view_are_sent() {
    let daemon = Daemon::start(&["run"]);
    let ticks = (0..10_000).map(|number| format!("{},S{number:04},1\n", 1_000_000_000 + number));
    daemon.send(&("time,symbol,price\n".to_owned() + &ticks.collect::<String>()));
    let names = |query: &str| {
        let frame = http::first_event(&daemon.address, &format!("/page/desk?{query}"));
        assert_eq!(frame["counts"]["doubt"], 10_000);
        frame["series"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| row["name"].as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    let expected: Vec<String> = (9900..9950).rev().map(|number| format!("S{number}")).collect();
    assert_eq!(names("sort=age&reverse=true&page=1"), expected);
    assert_eq!(names("search=s0777&page=9"), ["S0777"]);
    assert!(names("only=breach").is_empty());
}

#[test]
#[ignore = "needs chromium"]
fn a_book_shows_its_currency_its_divisor_and_what_its_figures_lack() {
    let scratch = Scratch::new();
    let config = format!(
        "model = 'ewma-normal'\nbar = '1d'\n[[portfolio]]\nname = 'book'\ncurrency = 'CHF'\nmax_unpriced = 1\n\
         positions = [{{ symbol = 'old', quantity = 900 }}, {{ symbol = 'young', quantity = 1 }}, {{ symbol = '{MARKUP}', value = 5 }}]"
    );
    let daemon = Daemon::start(&["run", "--config", &scratch.write("tailwatch.toml", config)]);
    let rows = wti_rows(300);
    daemon.send(&tick_csv("old", &rows[..280]));
    for row in rows[280..].chunks(1) {
        daemon.send(&(tick_csv("old", row) + &format!("{},young,{}\n", row[0].time, row[0].price)));
    }
    let trades =
        json!({ "trades": [{ "id": "1", "symbol": "old", "quantity": 100, "price": 19 }] });
    daemon.submit("POST /api/v1/portfolios/book/trades", &trades).json();
    let mut page = Browser::open(&format!("http://{}/", daemon.address));
    page.await_text("Differs from its file");
    page.await_text("losses in CHF");
    page.press("table.desk .name", "");
    for text in [
        "It differs from its file in old.",
        "of a VaR of",
        "in CHF, had the positions",
        "Unpriced positions",
        MARKUP,
        "Proxied positions",
    ] {
        page.await_text(text);
    }
    assert_eq!(page.evaluate("all('main img').length"), 0);
    assert_eq!(page.complaints, [""; 0]);
}
