//! Portfolios, horizons and intervals, through the commands and the API.

use serde_json::{Value, json};

use crate::support::daemon::Daemon;
use crate::support::{Scratch, market_data, tailwatch, wti_rows};

const QUICK: [&str; 4] = ["--model", "gjr-gpd", "--window", "300"];
const POSITIONS: &str =
    "portfolio,symbol,quantity,value,multiplier,fx\nbook,A,-20,,100,\nbook,B,,50000,,1/C\n";

/// Three stretches of the example prices under the same dates, as ticks. B has holidays of its own.
fn ticks(days: std::ops::Range<usize>) -> String {
    let rows = wti_rows(3000);
    let all = days.flat_map(|day| {
        [("A", 0), ("B", 1000), ("C", 2000)].map(|(symbol, lead)| (day, symbol, lead))
    });
    let lines = all.filter(|&(day, symbol, _)| symbol != "B" || day % 20 != 7);
    let lines = lines.map(|(day, symbol, lead)| {
        format!("{},{symbol},{}\n", rows[day].time, rows[day + lead].price)
    });
    "time,symbol,price\n".to_owned() + &lines.collect::<String>()
}

fn run(command: &str, scratch: &Scratch, options: &[&str]) -> crate::support::Outcome {
    let prices = scratch.write("prices.csv", ticks(0..500));
    let positions = scratch.write("positions.csv", POSITIONS);
    tailwatch(&[&[command, &prices, "--positions", &positions], &QUICK[..], options].concat())
}

#[test]
fn a_portfolio_has_the_same_bits_live_after_a_kill_and_in_the_commands() {
    let scratch = Scratch::new();
    run("backtest", &scratch, &["--forecasts", &scratch.path("out.csv")]);
    let history = scratch.write("history.csv", ticks(0..300));
    let positions = scratch.path("positions.csv");
    let state = scratch.path("state");
    let options = [
        &[
            "run",
            "--history",
            &history,
            "--positions",
            &positions,
            "--state-dir",
            &state,
            "--horizon",
            "5",
        ],
        &QUICK[..],
    ]
    .concat();
    // Each is killed, and one in the middle of a day.
    let rest = ticks(300..500);
    let (cut, _) = rest.match_indices(",A,").nth(90).unwrap();
    Daemon::start(&options).send(&rest[..cut + rest[cut..].find('\n').unwrap()]);
    Daemon::start(&options).send(&rest);
    let daemon = Daemon::start(&options);
    let exported = std::fs::read_to_string(scratch.path("out.csv")).unwrap();
    assert_eq!(exported.lines().count(), 1 + 2 * 236);
    assert_eq!(daemon.get("/api/v1/forecasts?portfolio=book").body, exported);

    let mut expected =
        run("forecast", &scratch, &["--json", "--horizon", "5", "--interval", "0.8"]).json();
    assert_eq!(
        daemon.get("/api/v1/portfolios/book?interval=0.8").json(),
        expected["portfolios"][0]
    );
    assert_eq!(daemon.get("/api/v1/risk/B?interval=0.8").json(), expected["series"][1]);
    let portfolio = expected["portfolios"][0].take();
    let labels = r#"portfolio="book",confidence="0.99""#;
    let metric =
        |name: &str, more: &str| daemon.metric(&format!("portfolio_{name}{{{labels}{more}}}"));
    assert_eq!(metric("value_at_risk", ""), portfolio["horizon"]["one_period"][1]["var"].as_f64());
    assert_eq!(
        metric("horizon_expected_shortfall", r#",horizon="5""#),
        portfolio["risk"][1]["es"].as_f64()
    );
    let breaches = daemon.get("/api/v1/breaches?portfolio=book").json();
    assert_eq!(breaches["breaches"].as_array().unwrap().len(), exported.matches(",1\n").count());
}

#[test]
fn a_horizon_is_judged_on_blocks_that_do_not_overlap() {
    let scratch = Scratch::new();
    let rows = wti_rows(500);
    let prices = scratch.write("prices.csv", ticks(0..500));
    let positions = scratch.write("held.csv", "symbol;value\nA;1.000,0\n");
    for (options, name, size) in
        [(&[][..], "A", 1.0), (&["--positions", &positions], "held", 1000.0)]
    {
        let arguments = [
            "backtest",
            &prices,
            "--horizon",
            "40",
            "--confidence",
            "0.99",
            "--forecasts",
            &scratch.path("out.csv"),
            "--json",
        ];
        let result = tailwatch(&[&arguments[..], &QUICK, options].concat()).json();
        assert_eq!(
            (&result["results"][0]["forecasts"], &result["results"][0]["horizon"]),
            (&json!(6), &json!(40))
        );
        let exported = std::fs::read_to_string(scratch.path("out.csv")).unwrap();
        for (block, line) in exported.lines().filter(|line| line.starts_with(name)).enumerate() {
            let cells: Vec<&str> = line.split(',').collect();
            let start = 250 + 40 * block;
            let [first, last] =
                [start, start + 40].map(|day| rows[day].price.parse::<f64>().unwrap());
            assert_eq!(cells[2], rows[start + 1].time);
            assert!(
                (cells[4].parse::<f64>().unwrap() / size - (1.0 - last / first)).abs() < 1e-9,
                "{line}"
            );
        }
    }
}

#[test]
fn the_tables_of_a_book_read_well() {
    let outcome = run("forecast", &Scratch::new(), &["--horizon", "10", "--interval", "0.9"]);
    insta::assert_snapshot!(outcome.stdout);
}

#[test]
fn positions_change_live_and_outlive_a_restart_unless_the_configuration_changes() {
    let scratch = Scratch::new();
    let config = |value: u32| {
        let portfolio = format!(
            "[[portfolio]]\nname = 'book'\nvar_limit = 1e6\npositions = [{{ symbol = 'A', value = {value} }}]"
        );
        scratch.write(
            "tailwatch.toml",
            format!("model = 'ewma-gpd'\nstate_dir = 'state'\n{portfolio}"),
        )
    };
    let daemon = Daemon::start(&["run", "--config", &config(1000)]);
    daemon.send(&ticks(0..300));
    let shown = |daemon: &Daemon| daemon.get("/api/v1/portfolios/book").json();
    let before = shown(&daemon);
    let trade = json!([{ "symbol": "B", "quantity": -30, "fx": "C" }]);
    let priced =
        daemon.submit("POST /api/v1/portfolios/book/what-if", &json!({ "trades": trade })).json();
    assert_eq!(shown(&daemon), before);
    let booked =
        daemon.submit("PATCH /api/v1/portfolios/book", &json!({ "positions": trade })).json();
    assert_eq!(
        (&booked, &priced["before"]["risk"][1]["es"]),
        (&priced["after"], &before["risk"][1]["es"])
    );
    assert_eq!(
        daemon.metric(r#"portfolio_expected_shortfall{portfolio="book",confidence="0.99"}"#),
        booked["risk"][1]["es"].as_f64()
    );

    let after = shown(&daemon);
    for (position, words) in [
        (r#"{"symbol": "NOPE", "value": 1}"#, "NOPE is not a known symbol"),
        (r#"{"symbol": "B", "value": 1, "fx": "EURUSD"}"#, "EURUSD, the fx series of B"),
        (r#"{"symbol": "B", "quantity": NaN}"#, "B needs a quantity"),
        (r#"{"symbol": "B", "quantity": 1e999}"#, "B: number out of range"),
        (r#"{"symbol": "B", "quantity": "inf"}"#, "B: invalid type"),
        (r#"{"symbol": "B", "quantity": 1, "value": 1}"#, "not both"),
        (r#"{"symbol": "B", "qty": 1}"#, "B: unknown field `qty`"),
    ] {
        for (line, key) in [
            ("PUT /api/v1/portfolios/book", "positions"),
            ("PATCH /api/v1/portfolios/book", "positions"),
            ("POST /api/v1/portfolios/book/what-if", "trades"),
        ] {
            let body = format!(r#"{{"{key}": [{{"symbol": "A", "value": 5}}, {position}]}}"#);
            let answer = crate::support::http::request(
                &daemon.address,
                line,
                &["Content-Type: application/json"],
                body.as_bytes(),
            )
            .unwrap();
            assert!(answer.status == 400 && answer.body.contains(words), "{line}: {}", answer.body);
        }
    }
    assert_eq!(shown(&daemon), after);
    drop(daemon);
    let daemon = Daemon::start(&["run", "--config", &config(1000)]);
    assert_eq!(shown(&daemon), after);
    let limits = |daemon: &Daemon| json!([shown(daemon)["var_limit"], shown(daemon)["es_limit"]]);
    let text = std::fs::read_to_string(config(1000)).unwrap();
    scratch.write("tailwatch.toml", text.replace("1e6", "2e6"));
    daemon.signal("HUP");
    daemon.await_log("was reloaded");
    assert_eq!((&shown(&daemon)["risk"], limits(&daemon)), (&after["risk"], json!([2e6, null])));
    for (mut body, expected) in [
        (json!({ "es_limit": 3e6 }), json!([2e6, 3e6])),
        (json!({ "var_limit": null }), json!([null, 3e6])),
    ] {
        body["positions"] = json!([{ "symbol": "A", "value": 5 }]);
        daemon.submit("PUT /api/v1/portfolios/book", &body);
        assert_eq!(limits(&daemon), expected);
    }
    config(2000);
    daemon.signal("HUP");
    daemon.await_metric(r#"portfolio_value{portfolio="book"}"#, 2000.0);
    assert_eq!(daemon.submit("DELETE /api/v1/portfolios/book", &Value::Null).status, 204);
    drop(daemon);
    let daemon =
        Daemon::start(&["run", "--model", "ewma-gpd", "--state-dir", &scratch.path("state")]);
    assert_eq!(daemon.get("/api/v1/risk").json()["portfolios"], json!([]));
}

#[test]
fn a_positions_file_with_any_doubtful_row_is_refused_by_line_and_name() {
    let scratch = Scratch::new();
    let prices = scratch.write("prices.csv", ticks(0..30));
    for (text, words) in [
        (
            "portfolio,symbol,quantity\nx,A,1\nx,a,1\n",
            &["line 3", "a is not a known symbol", "nearest is A"][..],
        ),
        ("portfolio,symbol,quantity\nx,A,NaN\nx,B,1\n", &["line 2", "quantity of A", "finite"]),
        ("portfolio,symbol,quantity\nx,A,1\nx,B,\n", &["line 3", "B needs a quantity"]),
        ("portfolio,symbol,quantity\nx,A,1e30\n", &["line 2", "quantity of A"]),
        ("portfolio,symbol,value\nx,A,1,000\n", &["line 2", "quotes"]),
        ("portfolio,symbol,value\nx,A,40%\n", &["line 2", "value of A"]),
        ("portfolio,symbol,value,fx\nx,A,1,EURUSD\n", &["line 2", "EURUSD, the fx series of A"]),
        ("portfolio,symbol,value,side\nx,A,-1,long\n", &["line 2", "side", "negative"]),
        ("portfolio,symbol,value,currency\nx,A,1,EUR\nx,B,1,JPY\n", &["line 3", "JPY", "fx"]),
        ("portfolio,symbol,quantity,Multipler\nx,A,1,50\n", &["Multipler", "did you mean"]),
        ("symbol,value\nA,$1000\nB,€4000\n", &["line 3", "in $ and in €"]),
        ("symbol,Value (000s)\nA,10\n", &["000s", "whole units"]),
        ("symbol,Value (USD m)\nA,10\n", &["USD m", "whole units"]),
        ("symbol,quantity,Way\nA,10,L\nB,9,S\n", &["Way", "side=3"]),
        (
            "Trade Date,symbol,quantity\n2024-01-02,A,10\n2024-01-03,A,10\n",
            &["line 3", "comes again"],
        ),
        ("portfolio,symbol,stake\nx,A,1\n", &["stake", "portfolio,symbol,quantity"]),
        ("portfolio,symbol,value\n", &["no positions"]),
    ] {
        let outcome =
            tailwatch(&["forecast", &prices, "--positions", &scratch.write("held.csv", text)]);
        outcome.assert_refused(&[&["held.csv"], words].concat());
    }
    let wider = scratch.write(
        "held.csv",
        "desk,symbol,Value (USD),as of\nS,A,$1,2024-01-02\nx,A,2e3,2024-01-02\n",
    );
    let outcome = tailwatch(&["forecast", &prices, "--positions", &wider]);
    assert!(outcome.stderr.contains("not read: `desk`"), "{}", outcome.stderr);
}

#[test]
fn returns_in_percent_are_neither_compounded_nor_made_money_as_if_they_were_fractions() {
    let scratch = Scratch::new();
    let positions = scratch.write("held.csv", "symbol,value\nr,1000\n");
    let forecast = |unit: f64, options: &[&str]| {
        let rows = wti_rows(400);
        let price = |day: usize| rows[day].price.parse::<f64>().unwrap();
        let row = |day: usize| {
            format!("{},{}\n", rows[day].time, unit * (price(day) / price(day - 1) - 1.0))
        };
        let text = "date,return\n".to_owned() + &(1..400).map(row).collect::<String>();
        let arguments = ["forecast", &scratch.write("r.csv", text), "--json", "--horizon", "10"];
        let all =
            tailwatch(&[&arguments[..], &["--positions", &positions], &QUICK, options].concat());
        [all.json()["series"][0].take(), all.json()["portfolios"][0].take()]
    };
    let plain = forecast(1.0, &[]);
    let stated = forecast(100.0, &["--percent"]);
    let impossible = forecast(100.0, &[]);
    let large = forecast(7.0, &[]);
    for subject in 0..2 {
        let var = |forecast: &[Value; 2]| forecast[subject]["risk"][1]["var"].as_f64().unwrap();
        assert!((var(&stated) / var(&plain) - 1.0).abs() < 1e-6);
        assert_eq!(
            (&plain[subject]["warnings"], &impossible[subject]["risk"]),
            (&json!([]), &json!([]))
        );
        assert!(impossible[subject]["reason"].to_string().contains("--percent"), "{impossible:?}");
        assert!(large[subject]["warnings"].to_string().contains("--percent"), "{large:?}");
    }
}

#[test]
#[ignore = "needs market data"]
fn real_portfolios_are_breached_on_about_one_day_in_a_hundred() {
    let stocks = ["aapl", "amzn", "bby", "goog", "meta", "rrc", "t", "xom"]
        .map(|name| (format!("stock_{name}"), 1));
    let indices =
        [("sp500", 4), ("dax", -2), ("ftse100", -2), ("hangseng", 1), ("smi", 1), ("nifty50", -1)];
    for portfolio in [stocks.to_vec(), indices.map(|(name, size)| (name.to_owned(), size)).to_vec()]
    {
        let scratch = Scratch::new();
        let files: Vec<String> =
            portfolio.iter().map(|(name, _)| market_data(&format!("daily/{name}.csv"))).collect();
        let rows: String =
            portfolio.iter().map(|(name, size)| format!("{name},{size}e6\n")).collect();
        let positions = scratch.write("book.csv", format!("symbol,value\n{rows}"));
        let mut arguments = vec!["backtest", "--json", "--positions", &positions];
        arguments.extend(files.iter().map(String::as_str));
        let result = tailwatch(&arguments).json()["results"][0].take();
        let forecasts = result["forecasts"].as_f64().unwrap();
        let rate = result["levels"][1]["breaches"].as_f64().unwrap() / forecasts;
        assert!(forecasts > 2500.0 && (0.007..=0.013).contains(&rate), "{rate} of {forecasts}");
    }
}
