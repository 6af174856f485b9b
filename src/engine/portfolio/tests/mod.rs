mod live;
mod risk;

use std::sync::Arc;

use super::*;
use crate::engine::alert::wire_name;
use crate::engine::settings::SettingsBySymbol;
use crate::engine::{ForecastState, Input, Mode, NoForecast};
use crate::market::{NANOSECONDS_PER_DAY as DAY, NANOSECONDS_PER_SECOND as SECOND, Tick, Time};
use crate::numeric::random::Random;
use crate::numeric::testing::assert_close;
use crate::volatility::tests::typical_returns;

const QUICK: &str = "model = 'ewma-gpd'\nwindow = 300\n";
const NOW: i64 = 2_000_000_000 * SECOND;

fn name(text: &str) -> Symbol {
    text.parse().unwrap()
}

/// Written like `A value=1e6 fx=1/B; C quantity=5`.
fn positions(text: &str) -> Vec<Position> {
    let position = |text: &str| {
        let mut words = text.split_whitespace();
        let mut table = format!("symbol = '{}'\n", words.next().unwrap());
        for (key, value) in words.map(|word| word.split_once('=').unwrap()) {
            table += &if key == "fx" {
                format!("fx = '{value}'\n")
            } else {
                format!("{key} = {value}\n")
            };
        }
        toml::from_str::<StatedPosition>(&table).unwrap().checked().unwrap()
    };
    text.split(';').map(position).collect()
}

fn day(number: usize) -> Time {
    Time::from_parts(number as i64 * DAY, crate::market::TimeForm::Date).unwrap()
}

/// Daily prices that start at 100 on day 0.
fn prices(symbol: &str, returns: &[f64]) -> Vec<Tick> {
    let path = [0.0].iter().chain(returns).scan(100.0, |price, own| {
        *price *= 1.0 + own;
        Some(*price)
    });
    path.enumerate()
        .map(|(number, price)| Tick::from_price(name(symbol), day(number), price))
        .collect()
}

fn in_time_order(series: &[Vec<Tick>]) -> Vec<Tick> {
    let mut all = series.concat();
    all.sort_by_key(|tick| tick.time.nanoseconds());
    all
}

struct Desk {
    engine: Engine,
    events: Vec<Event>,
}

impl Desk {
    /// With a book of these positions, named `book`, from before the first tick.
    fn new(settings: &str, held: &str, ticks: &[Tick]) -> Self {
        let instruments = SettingsBySymbol::uniform(Arc::new(settings.parse().unwrap()));
        let (mut engine, mut effects) =
            (Engine::with_instruments(instruments, 99), Output::default());
        if !held.is_empty() {
            let portfolio = PortfolioDefinition {
                positions: positions(held),
                ..PortfolioDefinition::default()
            };
            engine
                .configure_portfolios(&[(name("book"), Arc::new(portfolio))].into(), &mut effects);
        }
        assert_eq!(engine.take_past(ticks, &mut effects), []);
        Self { engine, events: effects.events }
    }

    /// The book's alerts.
    fn apply(&mut self, input: Input) -> Vec<String> {
        let mut effects = Output::default();
        assert_eq!(self.engine.apply(&input, Mode::Live, &mut effects), []);
        let alerts = effects.events.iter().filter_map(|event| match event {
            Event::Alert(own) if own.portfolio => {
                Some(format!("{} {}", wire_name(own.kind), wire_name(own.status)))
            }
            _ => None,
        });
        let alerts = alerts.collect();
        self.events.append(&mut effects.events);
        alerts
    }

    fn hold(&mut self, held: &str) -> PortfolioForecast {
        let portfolio =
            PortfolioDefinition { positions: positions(held), ..PortfolioDefinition::default() };
        self.apply(Input::Portfolio(NOW, name("book"), Change::Replace(portfolio)));
        self.shown()
    }

    fn portfolio(&self) -> &Portfolio {
        self.engine.portfolio("book").unwrap()
    }

    fn shown(&self) -> PortfolioForecast {
        self.portfolio().snapshot(&self.engine.instruments).unwrap().full().clone()
    }

    fn periods(&self) -> Vec<&crate::engine::Period> {
        let closed = self
            .events
            .iter()
            .filter_map(|event| if let Event::Closed(own) = event { Some(own) } else { None });
        closed.filter(|period| period.is_portfolio).collect()
    }
}

fn measures(portfolio: &PortfolioForecast) -> Vec<f64> {
    assert_eq!(portfolio.statement.reason, None);
    portfolio.statement.risk.iter().flat_map(|risk| [risk.var, risk.es]).collect()
}

fn assert_all_close(found: &[f64], expected: &[f64], relative: f64) {
    assert_eq!(found.len(), expected.len());
    found
        .iter()
        .zip(expected)
        .for_each(|(&found, &expected)| assert_close(found, expected, relative));
}
