//! Portfolios. They are stated in the JSON of the daemon's API, so that no types need be public for
//! their many kinds of position.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::event::Event;
use crate::engine::{Clock, Engine, Input, Output};
use crate::market::Symbol;
use crate::portfolio::{self, Change, LevelRisk, StatedAmendment, StatedTrades};
use crate::tail::Risk;

/// Why a portfolio was not changed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct PortfolioError(String);

/// A portfolio's risk, in money. It serialises as one of the `portfolios` that `tailwatch forecast`
/// prints, with contributions, limits and stress tests.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct PortfolioForecast(portfolio::PortfolioForecast);

impl PortfolioForecast {
    /// Longs less shorts, once the positions have prices.
    pub fn value(&self) -> Option<f64> {
        self.0.report.value
    }

    /// VaR and ES at each level; empty if there is no forecast.
    pub fn risk(&self) -> Vec<Risk> {
        let plain = |&LevelRisk { confidence, var, es, .. }| Risk { confidence, var, es };
        self.0.report.risk.iter().map(plain).collect()
    }

    /// Why there is no forecast.
    pub fn reason(&self) -> Option<&str> {
        self.0.report.reason.as_deref()
    }

    /// What should make a reader trust the numbers less, such as positions that they leave out.
    pub fn warnings(&self) -> &[String] {
        &self.0.report.warnings
    }
}

impl Engine {
    /// Makes a portfolio, or replaces its positions. `json` is the body of the daemon's
    /// `PUT /api/v1/portfolios/{name}`. Each of its symbols must have had a tick.
    ///
    /// ```
    /// use tailwatch::{Engine, Tick};
    ///
    /// let mut engine = Engine::new("min_history = 100".parse()?);
    /// for day in 0..=120 {
    ///     let time = (1_700_000_000 + day * 86_400).to_string().parse()?;
    ///     let price = 80.0 + f64::from(120 - day).sin();
    ///     engine.push(&Tick::from_price("OIL".parse()?, time, price))?;
    /// }
    /// engine.set_portfolio("desk", r#"{"positions": [{"symbol": "OIL", "quantity": 1000}]}"#)?;
    /// let sale = r#"{"trades": [{"id": "1", "symbol": "OIL", "quantity": -400, "price": 80}]}"#;
    /// engine.book_trades("desk", sale)?;
    ///
    /// let desk = engine.portfolio("desk").ok_or("unknown portfolio")?;
    /// assert_eq!(desk.value(), Some(600.0 * 80.0));
    /// assert!(desk.risk()[0].var > 0.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn set_portfolio(&mut self, name: &str, json: &str) -> Result<Vec<Event>, PortfolioError> {
        let change = parse::<StatedAmendment>(json)?.replacing().map_err(PortfolioError)?;
        self.change_portfolio(name, change)
    }

    /// Adds trades to a portfolio. `json` is the body of the daemon's
    /// `POST /api/v1/portfolios/{name}/trades`. A trade whose id was booked before is passed over.
    pub fn book_trades(&mut self, name: &str, json: &str) -> Result<Vec<Event>, PortfolioError> {
        let change = parse::<StatedTrades>(json)?.to_book().map_err(PortfolioError)?;
        self.change_portfolio(name, change)
    }

    /// Removes a portfolio. Its series stay.
    pub fn remove_portfolio(&mut self, name: &str) -> Result<Vec<Event>, PortfolioError> {
        self.change_portfolio(name, Change::Remove)
    }

    /// The forecast for a portfolio.
    pub fn portfolio(&self, name: &str) -> Option<PortfolioForecast> {
        let snapshot = self.portfolios().get(name)?.snapshot(self.settings())?;
        Some(PortfolioForecast(snapshot.with_interval(None)))
    }

    fn change_portfolio(
        &mut self,
        name: &str,
        change: Change,
    ) -> Result<Vec<Event>, PortfolioError> {
        let name = Symbol::of_portfolio(name).map_err(PortfolioError)?;
        let input =
            Input::ChangePortfolio { name, change: Box::new(change), source: String::new() };
        let mut output = Output::default();
        self.apply(Clock::Unchanged, &input, &mut output)
            .map_err(|cause| PortfolioError(cause.to_string()))?;
        Ok(Event::all_in(output))
    }
}

fn parse<T: DeserializeOwned>(json: &str) -> Result<T, PortfolioError> {
    serde_json::from_str(json).map_err(|cause| PortfolioError(cause.to_string()))
}
