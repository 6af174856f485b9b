//! So many series that their refits, and a book's close, are put off.

use std::ops::Range;
use std::time::Duration;

use serde_json::{Value, json};

use crate::durability::everything;
use crate::support::daemon::Daemon;
use crate::support::nats::Nats;
use crate::support::{PriceRow, Scratch, eventually, http, tailwatch, wti_rows};

const SERIES: usize = 150;
const SETTINGS: &str = "bar = '1h'\nmin_history = 60\nwindow = 60\npositions = 'book.csv'\n";

/// Some hours of every series, each of which is another stretch of the example prices.
fn hours(prices: &[PriceRow], hours: Range<usize>) -> String {
    let mut text = "time,symbol,price\n".to_owned();
    for hour in hours {
        for series in 0..SERIES {
            let price = &prices[hour + 7 * series].price;
            text += &format!("{},S{series},{price}\n", 1_700_006_400 + 3600 * hour);
        }
    }
    text
}

fn start(scratch: &Scratch, name: &str, settings: &str) -> Daemon {
    let positions = (0..80).map(|series| format!("book,S{series},{}\n", 1000 - 20 * series));
    scratch.write(
        "book.csv",
        "portfolio,symbol,quantity\n".to_owned() + &positions.collect::<String>(),
    );
    let text = format!("state_dir = '{name}'\n{SETTINGS}{settings}");
    Daemon::start(&["run", "--config", &scratch.write(&format!("{name}.toml"), text)])
}

/// All that a daemon shows, with the records of each series apart. Their order among series is by urgency.
fn by_series(daemon: &Daemon) -> Value {
    let mut shown = everything(daemon);
    for log in ["alerts", "breaches"] {
        let records = shown[log][log].as_array_mut().unwrap();
        assert!((100..10_000).contains(&records.len()));
        records.iter_mut().for_each(|record| _ = record["number"].take());
        records.sort_by_key(|record| record["symbol"].to_string());
    }
    shown
}

fn kill_while_posting(daemon: Daemon, ticks: &str, after: Duration) {
    let address = daemon.address.clone();
    let headers = ["Content-Type: text/csv"];
    std::thread::scope(|scope| {
        scope.spawn(|| http::request(&address, "POST /api/v1/ticks", &headers, ticks.as_bytes()));
        std::thread::sleep(after);
        drop(daemon);
    });
}

#[test]
fn kills_in_the_middle_of_closes_change_nothing() {
    let scratch = Scratch::new();
    let prices = wti_rows(1500);
    let model = "model = 'ewma-normal'";
    let mut survivor = start(&scratch, "survivor", model);
    let steady = start(&scratch, "steady", model);
    for daemon in [&survivor, &steady] {
        daemon.send(&hours(&prices, 0..61));
    }
    for hour in 61..85 {
        let ticks = hours(&prices, hour..hour + 1);
        assert_eq!(steady.send(&ticks)["accepted"], SERIES);
        kill_while_posting(survivor, &ticks, Duration::from_micros(600 * (hour as u64 - 60)));
        survivor = start(&scratch, "survivor", model);
        survivor.send(&ticks);
    }
    assert!(by_series(&survivor) == by_series(&steady));

    let file = scratch.write("all.csv", hours(&prices, 0..84));
    let config = scratch.path("steady.toml");
    let at_once = tailwatch(&["forecast", &file, "--config", &config, "--json"]).json();
    let live = steady.get("/api/v1/risk").json();
    assert_eq!(live["portfolios"][0]["risk"][0]["var"], at_once["portfolios"][0]["risk"][0]["var"]);
    assert!(live["portfolios"][0]["risk"][0]["var"].as_f64() > Some(0.0));
}

#[test]
#[ignore = "needs nats-server"]
fn a_worker_that_is_killed_in_closes_comes_to_the_figures_of_one_process() {
    let nats = Nats::start(1, "");
    let scratch = Scratch::new();
    let prices = wti_rows(1500);
    let model = "model = 'ewma-normal'";
    let cluster = format!(
        "{model}\n[cluster]\nservers = {}\nreplicas = 1\npartitions = 2\ncheckpoint_every = '1s'",
        nats.urls()
    );
    let single = start(&scratch, "single", model);
    let config = scratch.write("worker.toml", format!("{SETTINGS}{cluster}"));
    let start_worker = || Daemon::start(&["run", "--config", &config]);
    let mut worker = start_worker();
    for daemon in [&single, &worker] {
        daemon.send(&hours(&prices, 0..61));
    }
    for hour in 61..85 {
        let ticks = hours(&prices, hour..hour + 1);
        single.send(&ticks);
        if hour % 12 == 0 {
            kill_while_posting(worker, &ticks, Duration::from_micros(50 * hour as u64));
            worker = start_worker();
        }
        worker.send(&ticks);
    }
    for route in ["/api/v1/forecasts", "/api/v1/risk"] {
        // The book's last period turns once both partitions have been heard.
        eventually(route, || (worker.get(route).body == single.get(route).body).then_some(()));
    }
    assert_eq!(by_series(&worker)["breaches"], by_series(&single)["breaches"]);
}

#[test]
fn a_reload_of_thousands_of_series_is_followed_by_a_checkpoint_that_misses_no_tick() {
    let scratch = Scratch::new();
    let configure = |model: &str| {
        scratch.write("desk.toml", format!("state_dir = 'desk'\nmodel = '{model}'\nbar = '1h'"))
    };
    let config = configure("ewma-normal");
    let daemon = Daemon::start(&["run", "--config", &config]);
    let ticks = |series: Range<usize>, second: usize| {
        let line = |series| format!("{},S{series},{}\n", 1_700_006_400 + second, 1000 + second);
        "time,symbol,price\n".to_owned() + &series.map(line).collect::<String>()
    };
    daemon.send(&ticks(0..3000, 0));
    daemon.send(&ticks(0..3000, 3600));
    // A journal starts with the position of the checkpoint that it follows.
    let checkpoint = || Some(std::fs::read(scratch.path("desk/journal")).ok()?[..8].to_vec());
    let before = eventually("the journal", checkpoint);
    configure("garch-normal");
    daemon.signal("HUP");
    let mut second = 3600;
    while checkpoint().is_none_or(|position| position == before) {
        second += 1;
        assert!(second < 7200, "no checkpoint has followed the reload");
        daemon.send(&ticks(second % 300 * 10..second % 300 * 10 + 10, second));
    }
    daemon.await_log("was reloaded");
    let is_saved = || !std::fs::exists(scratch.path("desk/journal.earlier")).unwrap();
    eventually("the checkpoint's end", || is_saved().then_some(()));
    let shown = |daemon: &Daemon| {
        let metrics = daemon.get("/metrics").body;
        let of_series = metrics.lines().filter(|line| line.contains("{symbol="));
        (of_series.map(str::to_owned).collect::<Vec<_>>(), daemon.get("/api/v1/risk").body)
    };
    let expected = shown(&daemon);
    assert!(expected.1.contains("garch-normal") && expected.0.len() > 3000);
    drop(daemon);
    assert!(shown(&Daemon::start(&["run", "--config", &config])) == expected);
}

#[test]
fn a_new_model_that_is_fitted_while_ticks_come_is_that_of_a_fresh_start() {
    let scratch = Scratch::new();
    let prices = wti_rows(1500);
    let daemon = start(&scratch, "desk", "model = 'ewma-normal'");
    daemon.send(&hours(&prices, 0..90));
    let model = "model = 'gjr-normal'\nconfidence = [0.95, 0.99]";
    scratch.write("desk.toml", format!("state_dir = 'desk'\n{SETTINGS}{model}"));
    daemon.signal("HUP");
    (90..100).for_each(|hour| _ = daemon.send(&hours(&prices, hour..hour + 1)));
    daemon.await_log("was reloaded");

    let fresh = start(&scratch, "fresh", model);
    fresh.send(&hours(&prices, 0..100));
    let figures = |daemon: &Daemon| {
        let all = daemon.get("/api/v1/risk").json();
        let of_series = |it: &Value| json!([it["model"], it["risk"], it["backtest"][0]]);
        Vec::from_iter(all["series"].as_array().unwrap().iter().map(of_series))
    };
    assert_eq!(figures(&daemon), figures(&fresh));
    assert_eq!(figures(&daemon)[0][0], "gjr-normal");
}

#[test]
fn only_the_chosen_series_have_metrics_and_books_always_have() {
    let scratch = Scratch::new();
    let daemon = start(&scratch, "desk", "model = 'ewma-normal'\nseries_metrics = ['S1?']");
    daemon.send(&hours(&wti_rows(1500), 0..63));
    let text = daemon.get("/metrics").body;
    assert_eq!(text.matches("\ntailwatch_ready{").count(), 10);
    assert_eq!(daemon.metric(r#"ready{symbol="S12"}"#), Some(1.0));
    assert_eq!(daemon.metric(r#"portfolio_ready{portfolio="book"}"#), Some(1.0));
}
