//! Checked settings, and how they come from flags and TOML.

mod by_symbol;
mod coefficient_file;
mod contract;
mod conventions;
mod curves;
mod description;
mod document;
mod episodes;
mod error;
mod implied_volatility;
mod instruments;
mod layers;
mod model;
mod monitoring;
mod options;
mod pattern;
mod resolve;
mod resolved;
mod stress;
mod tenor;
#[cfg(test)]
mod tests;
mod upgrade;

pub(crate) use by_symbol::SettingsBySymbol;
pub(crate) use contract::{StatedTerms, with_contract_terms};
pub(crate) use conventions::{DayCount, Right, Style};
pub(crate) use curves::{Curves, RateSource, StatedCurve, USUAL_FREQUENCY};
pub(crate) use description::{Description, InstrumentKind};
pub(crate) use document::Document;
pub use error::SettingsError;
pub(crate) use implied_volatility::{ImpliedVolatility, VolatilityPoint, VolatilityUnit};
pub(crate) use instruments::Instruments;
pub(crate) use model::Model;
pub(crate) use monitoring::Limits;
pub(crate) use options::Options;
pub(crate) use pattern::{Pattern, PatternTable};
pub use resolved::Settings;
pub(crate) use resolved::{LEARNING_LEVEL, MemberSettings};
pub(crate) use stress::{
    ALL_VOLATILITIES, Shock, StatedStress, StressScenario, StressTest, StressTests, numbers_by_name,
};
pub(crate) use tenor::{DAYS_PER_YEAR, EndDate, Tenor};
