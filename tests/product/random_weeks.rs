//! A portfolio through many random weeks, against a plain ledger that shares no code with the engine.

use std::collections::BTreeMap;

use jiff::civil::{Date, Weekday, date};
use serde_json::{Value, json};

use crate::support::Scratch;
use crate::support::daemon::Daemon;
use crate::support::nats::Nats;

const HISTORY_DAYS: usize = 110;
const BOOK: &str = "/api/v1/portfolios/book";

#[test]
fn random_weeks_match_a_plain_ledger_and_none_goes_unwatched() {
    for seed in 1..=4 {
        play(seed, 16, "state_dir = 'state'", "");
    }
}

#[test]
#[ignore = "needs nats-server"]
fn random_weeks_match_a_plain_ledger_in_a_cluster() {
    let nats = Nats::start(1, "");
    play(5, 10, "", &format!("[cluster]\nservers = {}\npartitions = 2\nreplicas = 1", nats.urls()));
}

/// SplitMix64.
struct Random(u64);

impl Random {
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) >> 11) as f64 / (1_u64 << 53) as f64
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    /// A number from −1 to 1.
    fn signed(&mut self) -> f64 {
        2.0 * self.uniform() - 1.0
    }

    fn below(&mut self, count: usize) -> usize {
        (self.uniform() * count as f64) as usize
    }
}

/// One instrument or exchange rate. Days are counted from the first of the history.
#[derive(Default)]
struct Instrument {
    description: String,
    /// The money, in its own currency, for each point of its price.
    point_value: f64,
    price: f64,
    quantity: f64,
    listed: std::ops::Range<usize>,
    closed_days: Vec<usize>,
    splits: BTreeMap<usize, f64>,
    dividends: BTreeMap<usize, f64>,
}

impl Instrument {
    fn trades_on(&self, day: usize) -> bool {
        self.listed.contains(&day) && !self.closed_days.contains(&day)
    }
}

/// The market, and a ledger in dollars.
struct Ledger {
    instruments: BTreeMap<String, Instrument>,
    cash: f64,
    dates: Vec<Date>,
}

impl Ledger {
    fn new(random: &mut Random, days: usize) -> Self {
        let every_day = std::iter::successors(Some(date(2021, 1, 4)), |day| day.tomorrow().ok());
        let dates =
            every_day.filter(|day| !matches!(day.weekday(), Weekday::Saturday | Weekday::Sunday));
        let mut ledger =
            Self { instruments: BTreeMap::new(), cash: 0.0, dates: dates.take(days).collect() };
        let mut add = |symbol: &str, description: &str, point_value, price, quantity, listed| {
            let description = description.to_owned();
            let instrument = Instrument {
                description,
                point_value,
                price,
                quantity,
                listed,
                ..Instrument::default()
            };
            ledger.instruments.insert(symbol.to_owned(), instrument);
        };
        let live = days - HISTORY_DAYS;
        add("ALFA", "", 1.0, 100.0, 9000.0, 0..days);
        add("BRAVO", "", 1.0, 60.0, 7000.0, 0..days);
        add("GONE", "", 1.0, 20.0, 1500.0, 0..HISTORY_DAYS + random.below(live / 2));
        add("LONDON", "currency = 'GBX'", 0.01, 900.0, 30_000.0, 0..days);
        add("TOKYO", "currency = 'JPY'", 1.0, 7000.0, -2000.0, 0..days);
        add(
            "SMI",
            "kind = 'future'\ncurrency = 'CHF'\nmultiplier = 10",
            10.0,
            11_000.0,
            2.0,
            0..days,
        );
        for (rate, price) in [("GBPUSD", 1.3), ("USDJPY", 110.0), ("EURUSD", 1.1), ("EURCHF", 1.05)]
        {
            add(rate, "", 0.0, price, 0.0, 0..days);
        }
        add("NEW1", "proxy = 'ALFA'", 1.0, 30.0, 0.0, HISTORY_DAYS + random.below(live)..days);
        add("NEW2", "kind = 'stock'", 1.0, 45.0, 0.0, HISTORY_DAYS + random.below(live)..days);
        add("F0", "kind = 'future'\nmultiplier = 50", 50.0, 4000.0, 2.0, 0..HISTORY_DAYS + 20);
        for number in 1..=live.div_ceil(20) {
            let listed = HISTORY_DAYS + 20 * number - 3..HISTORY_DAYS + 20 * number + 20;
            add(
                &format!("F{number}"),
                &format!("previous_contract = 'F{}'", number - 1),
                50.0,
                4000.0,
                0.0,
                listed,
            );
        }
        for (symbol, stock) in ledger
            .instruments
            .iter_mut()
            .filter(|(symbol, _)| symbol.len() > 3 && !symbol.starts_with("NEW"))
        {
            stock.closed_days =
                (1..days).filter(|_| symbol != "ALFA" && random.chance(0.04)).collect();
            for day in (HISTORY_DAYS..days).filter(|_| ["ALFA", "BRAVO"].contains(&symbol.as_str()))
            {
                stock
                    .splits
                    .extend(random.chance(0.03).then(|| (day, [2.0, 4.0, 0.25][random.below(3)])));
                stock.dividends.extend(random.chance(0.05).then_some((day, 0.01)));
            }
        }
        ledger
    }

    fn config(&self) -> String {
        let mut text = "model = 'ewma-normal'\nmin_history = 100\nbar = '1d'\n".to_owned();
        for (symbol, instrument) in &self.instruments {
            let listed = |actions: &BTreeMap<usize, f64>| {
                json!(
                    actions
                        .iter()
                        .map(|(&day, size)| format!("{}={size}", self.dates[day]))
                        .collect::<Vec<_>>()
                )
            };
            // Only some holidays are declared.
            let holidays: Vec<_> = instrument
                .closed_days
                .iter()
                .step_by(2)
                .map(|&day| self.dates[day].to_string())
                .collect();
            text += &format!(
                "[[instrument]]\nsymbol = '{symbol}'\n{}\nsplits = {}\ndividends = {}\nholidays = {}\n",
                instrument.description,
                listed(&instrument.splits),
                listed(&instrument.dividends),
                json!(holidays)
            );
        }
        let held = self.instruments.iter().filter(|(_, instrument)| instrument.quantity != 0.0);
        let positions: String = held
            .map(|(symbol, held)| {
                format!("{{ symbol = '{symbol}', quantity = {} }},", held.quantity)
            })
            .collect();
        text + "[[instrument]]\nsymbol = 'EUR'\nkind = 'cash'\n[[portfolio]]\nname = 'book'\ncurrency = 'USD'\n"
            + &format!("positions = [{positions} {{ symbol = 'EUR', quantity = 2e5 }}]\n")
    }

    fn price(&self, symbol: &str) -> f64 {
        self.instruments[symbol].price
    }

    /// The dollars that one point of an instrument's price is worth now.
    fn dollars_a_point(&self, symbol: &str) -> f64 {
        let rate = match symbol {
            "LONDON" => self.price("GBPUSD"),
            "TOKYO" => 1.0 / self.price("USDJPY"),
            "SMI" => self.price("EURUSD") / self.price("EURCHF"),
            _ => 1.0,
        };
        rate * self.instruments[symbol].point_value
    }

    fn quantities(&self) -> BTreeMap<String, f64> {
        self.instruments.iter().map(|(symbol, held)| (symbol.clone(), held.quantity)).collect()
    }

    /// What these quantities and the euros are worth. The Swiss future counts by its move from `smi_settled`.
    fn worth(&self, quantities: &BTreeMap<String, f64>, smi_settled: f64) -> f64 {
        let points =
            |symbol: &str| self.price(symbol) - if symbol == "SMI" { smi_settled } else { 0.0 };
        let positions = quantities
            .iter()
            .map(|(symbol, quantity)| quantity * points(symbol) * self.dollars_a_point(symbol));
        positions.sum::<f64>() + 2e5 * self.price("EURUSD")
    }

    fn buy(&mut self, symbol: &str, quantity: f64, price: f64) {
        self.cash -= quantity * price * self.dollars_a_point(symbol);
        self.instruments.get_mut(symbol).unwrap().quantity += quantity;
    }

    /// Applies the splits and dividends of a day and of the closed days just before it, and gives the dividends paid.
    fn open(&mut self, day: usize) -> f64 {
        let mut paid = 0.0;
        for stock in self.instruments.values_mut().filter(|stock| stock.trades_on(day)) {
            let first = (0..day)
                .rfind(|&earlier| stock.trades_on(earlier))
                .map_or(0, |earlier| earlier + 1);
            let ratio: f64 = stock.splits.range(first..=day).map(|(_, ratio)| ratio).product();
            let dividend: f64 = stock.dividends.range(first..=day).map(|(_, amount)| amount).sum();
            stock.quantity *= ratio;
            stock.price = stock.price / ratio - dividend;
            paid += stock.quantity * dividend;
        }
        self.cash += paid;
        paid
    }

    /// Moves every price that trades on a day, and gives the ticks' rows. `clock` is empty for the close.
    fn ticks(&mut self, random: &mut Random, day: usize, clock: &str) -> String {
        let market = random.signed() * if random.chance(0.03) { 0.04 } else { 0.006 };
        let mut rows = String::new();
        for (symbol, instrument) in
            self.instruments.iter_mut().filter(|(_, instrument)| instrument.trades_on(day))
        {
            let common = if instrument.point_value > 0.0 { market } else { 0.0 };
            instrument.price *= 1.0 + common + 0.006 * random.signed();
            rows += &format!("{}{clock},{symbol},{}\n", self.dates[day], instrument.price);
        }
        rows
    }
}

/// The ledger's two losses of one day.
struct Day {
    date: String,
    actual: f64,
    hypothetical: f64,
}

/// A desk that tells the daemon of all that it does.
struct Desk {
    ledger: Ledger,
    random: Random,
    arguments: Vec<String>,
    daemon: Option<Daemon>,
    trades: Vec<Value>,
}

impl Desk {
    fn daemon(&self) -> &Daemon {
        self.daemon.as_ref().unwrap()
    }

    fn restart(&mut self) {
        // Half of the time it stops in good order, and so writes a checkpoint.
        if let Some(mut daemon) = self.daemon.take().filter(|_| self.random.chance(0.5)) {
            daemon.signal("TERM");
            assert_eq!(daemon.exit_code(), Some(0), "{}", daemon.log());
        }
        self.daemon =
            Some(Daemon::start(&self.arguments.iter().map(String::as_str).collect::<Vec<_>>()));
    }

    fn submit(&self, line: &str, body: &Value) -> Value {
        let answer = self.daemon().submit(line, body);
        assert_eq!(answer.status, 200, "{body}: {}", answer.body);
        answer.json()
    }

    fn send(&mut self, day: usize, clock: &str) {
        let rows = self.ledger.ticks(&mut self.random, day, clock);
        assert_eq!(
            self.daemon().send(&format!("time,symbol,price\n{rows}"))["accepted"],
            rows.lines().count()
        );
    }

    fn trade(&mut self, symbol: &str, quantity: f64) {
        let price = self.ledger.price(symbol) * (1.0 + 0.002 * self.random.signed());
        self.ledger.buy(symbol, quantity, price);
        self.trades.push(json!({ "id": self.trades.len(), "symbol": symbol, "quantity": quantity, "price": price }));
        let again = &self.trades[self.random.below(self.trades.len())];
        let answer = self.submit(
            &format!("POST {BOOK}/trades"),
            &json!({ "trades": [self.trades.last(), again] }),
        );
        assert_eq!([&answer["booked"], &answer["repeated"]], [1, 1]);
    }

    fn set(&mut self, symbol: &str, quantity: f64) {
        self.ledger.buy(
            symbol,
            quantity - self.ledger.instruments[symbol].quantity,
            self.ledger.price(symbol),
        );
        self.submit(
            &format!("PATCH {BOOK}"),
            &json!({ "positions": [{ "symbol": symbol, "quantity": quantity }] }),
        );
    }

    /// What a desk may do between two ticks.
    fn act(&mut self, day: usize) {
        let is_tradable = |(symbol, instrument): &(&String, &Instrument)| {
            instrument.point_value > 0.0
                && instrument.listed.contains(&day)
                && *symbol != "SMI"
                && !symbol.starts_with('F')
        };
        let symbols: Vec<String> = self
            .ledger
            .instruments
            .iter()
            .filter(is_tradable)
            .map(|(symbol, _)| symbol.clone())
            .collect();
        for symbol in &symbols {
            let Instrument { quantity, ref listed, .. } = self.ledger.instruments[symbol];
            let is_listing = listed.start == day;
            let lot = (6e4 * self.random.signed()
                / self.ledger.price(symbol)
                / self.ledger.dollars_a_point(symbol))
            .round();
            if lot != 0.0 && (is_listing || self.random.chance(0.08)) {
                let sells_out = quantity != 0.0 && symbol != "ALFA" && self.random.chance(0.2);
                self.trade(symbol, if sells_out { -quantity } else { lot });
            } else if !is_listing && self.random.chance(0.03) {
                self.set(symbol, 10.0 * quantity);
                self.set(symbol, quantity);
            }
        }
        if self.random.chance(0.04) {
            self.restart();
        }
    }

    fn roll(&mut self, day: usize) {
        let number = (day - HISTORY_DAYS + 2) / 20;
        if number > 0 && (day - HISTORY_DAYS + 2).is_multiple_of(20) {
            self.trade(&format!("F{}", number - 1), -2.0);
            self.trade(&format!("F{number}"), 2.0);
        }
    }

    fn play_day(&mut self, day: usize) -> Day {
        if self.random.chance(0.1) {
            self.set("ALFA", (1.1 * self.ledger.instruments["ALFA"].quantity).round());
        }
        let smi_settled = self.ledger.price("SMI");
        let cash = self.ledger.cash;
        let start = self.ledger.worth(&self.ledger.quantities(), smi_settled);
        let dividends = self.ledger.open(day);
        let opening = self.ledger.quantities();
        for clock in ["T10:00:00Z", "T15:00:00Z"] {
            self.send(day, clock);
            self.act(day);
        }
        self.roll(day);
        self.send(day, "");
        let ledger = &self.ledger;
        Day {
            date: ledger.dates[day].to_string(),
            actual: start + cash - ledger.worth(&ledger.quantities(), smi_settled) - ledger.cash,
            hypothetical: start - ledger.worth(&opening, smi_settled) - dividends,
        }
    }
}

fn play(seed: u64, weeks: usize, first_keys: &str, last_tables: &str) {
    let mut random = Random(seed);
    let days = HISTORY_DAYS + 5 * weeks;
    let mut ledger = Ledger::new(&mut random, days + 1);
    let scratch = Scratch::new();
    let config =
        scratch.write("tailwatch.toml", format!("{first_keys}\n{}{last_tables}", ledger.config()));
    let rows: String = (0..HISTORY_DAYS).map(|day| ledger.ticks(&mut random, day, "")).collect();
    let history = scratch.write("history.csv", format!("time,symbol,price\n{rows}"));
    let arguments = ["run", "--config", &config, "--history", &history].map(str::to_owned).to_vec();
    let mut desk = Desk { ledger, random, arguments, daemon: None, trades: Vec::new() };
    desk.restart();
    let played: Vec<Day> = (HISTORY_DAYS..days).map(|day| desk.play_day(day)).collect();
    // The next day's ticks end a day on which a market was closed, and a change waits for them all.
    desk.ledger.open(days);
    desk.send(days, "T10:00:00Z");
    desk.submit(&format!("PATCH {BOOK}"), &json!({ "var_limit": 1e9 }));

    let daemon = desk.daemon();
    let alerts = daemon.get("/api/v1/alerts?portfolio=book&limit=10000").json()["alerts"].take();
    let [actual, hypothetical] = ["actual", "hypothetical"].map(|pnl| losses(daemon, pnl));
    for day in &played {
        let Some(&loss) = actual.get(&day.date) else {
            assert!(
                is_explained(&alerts, &day.date),
                "seed {seed}: nothing tells of {}: {alerts}",
                day.date
            );
            continue;
        };
        assert!(
            (loss - day.actual).abs() < 1e-4,
            "seed {seed}, {}: {loss} is not {}",
            day.date,
            day.actual
        );
        let loss = hypothetical[&day.date];
        assert!(
            (loss - day.hypothetical).abs() < 1e-4,
            "seed {seed}, {}: hypothetical {loss} is not {}",
            day.date,
            day.hypothetical
        );
    }
    let judged = played.iter().filter(|day| actual.contains_key(&day.date)).count();
    assert!(
        10 * judged >= 9 * played.len(),
        "seed {seed}: only {judged} days were judged: {alerts}"
    );
    for position in daemon.get(BOOK).json()["positions"].as_array().unwrap() {
        let held = desk.ledger.instruments.get(position["symbol"].as_str().unwrap());
        assert_eq!(
            position["quantity"],
            held.map_or(2e5, |held| held.quantity),
            "seed {seed}: {position}"
        );
    }
    let audit = daemon.get("/api/v1/audit?limit=10000").body;
    assert_eq!(audit.matches(r#""what":"trade""#).count(), desk.trades.len());
}

/// The recorded loss of each judged day.
fn losses(daemon: &Daemon, pnl: &str) -> BTreeMap<String, f64> {
    let table = daemon.get(&format!("/api/v1/forecasts?portfolio=book&pnl={pnl}")).body;
    let row = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        (cells[2].to_owned(), cells[4].parse().unwrap())
    };
    table.lines().skip(1).map(row).collect()
}

/// Whether an alert that the portfolio is not being judged stood at some time on a date.
fn is_explained(alerts: &Value, date: &str) -> bool {
    let date_of = |alert: &Value| {
        alert["evidence"]["period"].as_str().or(alert["time"].as_str()).unwrap()[..10].to_owned()
    };
    let all = alerts.as_array().unwrap();
    let is_about_judging =
        |alert: &&Value| alert["kind"] == "not_judged" || alert["kind"] == "no_forecast";
    all.iter().filter(is_about_judging).filter(|alert| alert["status"] == "firing").any(|firing| {
        let end = all
            .iter()
            .find(|alert| alert["incident"] == firing["incident"] && alert["status"] == "resolved");
        date_of(firing).as_str() <= date && end.is_none_or(|end| date <= date_of(end).as_str())
    })
}
