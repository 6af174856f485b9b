//! From scenarios and exposures to VaR and ES, for a portfolio or for one series.
//!
//! Each exposure is revalued in each scenario, and a tail is fitted to the summed losses. That is done
//! once for each member of the blend, whose measures are then averaged as a series' own are. A book
//! under the pooled filter has one more member, the `direct` forecast.

mod common_periods;
mod completion;
mod contract_paths;
mod contracts;
mod direct;
mod history;
mod horizon;
mod interval;
mod loss_bound;
mod loss_distribution;
mod marginal;
mod next_period;
mod pnl_matrix;
mod scenario_risk;
mod sharing;
mod simulation;
mod stress;
#[cfg(test)]
mod tests;
mod volatility_prior;
mod volatility_proxy;

pub(crate) use common_periods::NEGLIGIBLE_RISK;
pub(crate) use interval::{Bounds, Interval, IntervalLevel};
pub(crate) use next_period::NextPeriod;
pub(crate) use scenario_risk::{Marginal, ScenarioRisk};
pub(crate) use sharing::SharedScenarios;
pub(crate) use simulation::{PortfolioInputs, Simulation};
pub(crate) use stress::{Stress, StressRecord};
