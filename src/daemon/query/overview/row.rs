//! A series or a portfolio, as one row of the page.

use serde::Serialize;

use crate::daemon::query::cached::CachedResult;
use crate::market::{Symbol, Time};
use crate::monitor::LossAndVar;
use crate::portfolio::{LimitUse, PortfolioSnapshot};
use crate::series::ForecastState;
use crate::tail::Risk;
use crate::validation::basel::TrafficLight;

/// The most pressing first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Flag {
    Breach,
    OverLimit,
    /// In the period that has just closed.
    Breached,
    Near,
    NearLimit,
    NoForecast,
    Stale,
    Failing,
    RedLight,
    Warning,
    WarmingUp,
}

/// The three questions that the overview answers.
#[derive(Clone, Copy, PartialEq, Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum RowFilter {
    Breach,
    Near,
    Doubt,
}

impl Flag {
    pub(super) fn concern(self) -> RowFilter {
        match self {
            Self::Breach | Self::OverLimit | Self::Breached => RowFilter::Breach,
            Self::Near | Self::NearLimit => RowFilter::Near,
            _ => RowFilter::Doubt,
        }
    }

    pub(super) fn all_of(result: &CachedResult) -> impl Iterator<Item = Self> + use<> {
        let forecast = result.forecast();
        let near = result.snapshot().settings.alerts.near_var;
        let usage = result.status.var_utilisation.unwrap_or(0.0);
        let last = result.status.last_var_utilisation.unwrap_or(0.0);
        let limit = result.snapshot().limit_utilisation().unwrap_or(0.0);
        let flags = [
            (Self::Breach, usage > 1.0),
            (
                Self::OverLimit,
                limit > 1.0 || result.portfolio().is_some_and(|book| book.is_over_stress_limit),
            ),
            (Self::Breached, last > 1.0 && usage <= 1.0),
            (Self::Near, usage > near && usage <= 1.0),
            (Self::NearLimit, limit > near && limit <= 1.0),
            (Self::NoForecast, forecast.state == ForecastState::Degenerate),
            (Self::Stale, result.status.is_stale),
            (Self::Failing, forecast.backtest.iter().any(|score| score.failing)),
            (Self::RedLight, light_of(result) == Some(TrafficLight::Red)),
            (Self::Warning, !forecast.warnings.is_empty()),
            (Self::WarmingUp, forecast.state == ForecastState::WarmingUp),
        ];
        flags.into_iter().filter_map(|(flag, holds)| holds.then_some(flag))
    }
}

/// At the highest level, as all of a row is.
pub(super) fn light_of(result: &CachedResult) -> Option<TrafficLight> {
    result.forecast().backtest.last()?.traffic_light
}

pub(super) fn limits_of(result: &CachedResult) -> Vec<LimitUse> {
    result
        .portfolio()
        .map_or_else(|| LimitUse::all(result.snapshot(), &[]), PortfolioSnapshot::limits)
}

#[derive(Serialize)]
pub(super) struct Row<'a> {
    name: &'a str,
    is_portfolio: bool,
    flags: Vec<Flag>,
    /// Why there is no forecast, and its warnings.
    notes: Vec<&'a str>,
    /// `money`, `fraction` or `return`.
    unit: &'static str,
    currency: Option<String>,
    /// The symbols and keys in which a portfolio is not as its file says.
    differs_from_file: &'a [String],
    /// The length of its periods, such as `1 day`.
    period: String,
    includes: &'a [Symbol],
    price: Option<f64>,
    risk: Option<Risk>,
    volatility: Option<f64>,
    running_loss: Option<f64>,
    usage: Option<f64>,
    /// For a portfolio, the VaR that `usage` is a share of.
    var_in_force: Option<f64>,
    hypothetical_loss: Option<f64>,
    limits: [Option<f64>; 2],
    limits_used: Vec<LimitUse>,
    light: Option<TrafficLight>,
    /// On the clock of its market.
    last_tick: Option<String>,
    /// In seconds, by the daemon's clock.
    age: Option<f64>,
    /// Loss and VaR. The last is the open period's, so that a VaR that has just jumped shows.
    spark: Vec<LossAndVar>,
    revision: u64,
}

impl<'a> Row<'a> {
    pub(super) fn of(result: &'a CachedResult, now: i64) -> Self {
        let forecast = result.forecast();
        let entity = result.entity();
        let status = result.status;
        Self {
            name: entity.name,
            is_portfolio: entity.is_portfolio,
            flags: Flag::all_of(result).collect(),
            notes: forecast.reason.iter().chain(&forecast.warnings).map(String::as_str).collect(),
            unit: match (entity.is_portfolio, forecast.is_fraction) {
                (true, _) => "money",
                (_, true) => "fraction",
                _ => "return",
            },
            period: result.snapshot().settings.sampling.length_in_words(status.last_tick),
            includes: result.portfolio().map_or(&[], |portfolio| portfolio.children()),
            price: status.price,
            risk: forecast.risk.last().copied(),
            volatility: forecast.volatility,
            running_loss: status.running_loss,
            usage: status.var_utilisation,
            var_in_force: status.var_in_force,
            hypothetical_loss: status.hypothetical_loss,
            currency: result
                .portfolio()
                .and_then(|portfolio| Some(portfolio.currency.as_ref()?.to_string())),
            differs_from_file: result
                .portfolio()
                .map_or(&[], |portfolio| portfolio.differences_from_file()),
            limits: [result.snapshot().limits.var, result.snapshot().limits.es],
            light: light_of(result),
            limits_used: limits_of(result),
            last_tick: result.last_tick_in_words(),
            age: status.last_tick.and_then(Time::unix_seconds).map(|then| now as f64 / 1e9 - then),
            spark: result
                .snapshot()
                .recent
                .points()
                .into_iter()
                .chain(
                    forecast.risk.last().map(|risk| LossAndVar { loss: 0.0, var: risk.var as f32 }),
                )
                .collect(),
            revision: status.revision,
        }
    }
}
