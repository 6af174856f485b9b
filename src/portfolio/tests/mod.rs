mod corrections;
mod direct;
mod histories;
mod instruments;
mod live;
mod risk;
mod sharing;

use std::sync::Arc;

use super::*;
use crate::engine::testing::{Applied, Harness, config};
use crate::engine::{Clock, Event, Input, Output};
use crate::instrument::{Position, StatedPosition, Trade};
use crate::market::Symbol;
use crate::market::{NANOSECONDS_PER_DAY as DAY, NANOSECONDS_PER_SECOND as SECOND, Tick, Time};
use crate::model::NoForecast;
use crate::monitor::ClosedPeriod;
use crate::monitor::alert::{AlertKind, Severity};
use crate::numeric::random::Random;
use crate::numeric::testing::assert_close;
use crate::series::ForecastState;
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
    let path = [0.0].iter().chain(returns).scan(100.0, |price, period_return| {
        *price *= 1.0 + period_return;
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

/// An engine with one portfolio, named `book`.
struct Desk(Harness);

impl Desk {
    /// A desk that has held these positions from before the first tick.
    fn new(settings: &str, held: &str, ticks: &[Tick]) -> Self {
        let definition =
            || PortfolioDefinition { positions: positions(held), ..PortfolioDefinition::default() };
        let portfolios = (!held.is_empty()).then(|| (name("book"), Arc::new(definition())));
        let mut harness = Harness::configured(config(settings, portfolios.into_iter().collect()));
        if let Some(last) = ticks.last() {
            harness.apply(Clock::Unchanged, Input::WarmingUpUntil(last.time));
        }
        harness.history(ticks);
        Self(harness)
    }

    /// The same, after its warm-up has ended.
    fn live(settings: &str, held: &str, ticks: &[Tick]) -> Self {
        let mut desk = Self::new(settings, held, ticks);
        desk.0.apply(Clock::Running(NOW), Input::WarmedUp);
        desk
    }

    fn reload(&mut self, settings: &str) {
        let portfolios = self.0.engine.portfolios().configured();
        self.0.apply(Clock::Unchanged, Input::Configure(config(settings, portfolios)));
    }

    fn set(&mut self, held: &str) -> Vec<String> {
        self.change(Change::Set(Amendment::of(positions(held))))
    }

    fn alert_kinds(&self) -> Vec<AlertKind> {
        let kind =
            |event: &Event| if let Event::Alert(alert) = event { Some(alert.kind) } else { None };
        self.0.events.iter().filter_map(kind).collect()
    }

    /// Takes live ticks, and gives the portfolio's alerts.
    fn ticks(&mut self, now: i64, ticks: &[Tick]) -> Vec<String> {
        portfolio_alerts(self.0.ticks(now, ticks))
    }

    fn pass_time(&mut self, now: i64) -> Vec<String> {
        portfolio_alerts(self.0.pass_time(now))
    }

    fn change(&mut self, change: Change) -> Vec<String> {
        portfolio_alerts(self.0.apply(
            Clock::Running(NOW),
            Input::ChangePortfolio {
                name: name("book"),
                change: Box::new(change),
                source: String::new(),
            },
        ))
    }

    fn hold(&mut self, held: &str) -> PortfolioForecast {
        self.change(Change::Replace(Amendment::of(positions(held))));
        self.shown()
    }

    fn portfolio(&self) -> &Portfolio {
        self.0.engine.portfolios().get("book").unwrap()
    }

    fn shown(&self) -> PortfolioForecast {
        self.portfolio().snapshot(self.0.engine.settings()).unwrap().full().clone()
    }

    fn periods(&self) -> Vec<&ClosedPeriod> {
        self.0.closed_periods().filter(|period| period.is_portfolio).collect()
    }
}

fn portfolio_alerts(mut applied: Applied) -> Vec<String> {
    applied.alerts.retain(|alert| alert.portfolio);
    applied.alert_names()
}

fn measures(portfolio: &PortfolioForecast) -> Vec<f64> {
    assert_eq!(portfolio.report.reason, None);
    portfolio.report.risk.iter().flat_map(|risk| [risk.var, risk.es]).collect()
}

fn assert_all_close(found: &[f64], expected: &[f64], relative: f64) {
    assert_eq!(found.len(), expected.len());
    found
        .iter()
        .zip(expected)
        .for_each(|(&found, &expected)| assert_close(found, expected, relative));
}
