//! Checked settings, and how they come from flags and TOML.

mod by_symbol;
mod document;
mod error;
mod layers;
mod model;
mod monitoring;
mod options;
mod resolve;
mod resolved;
#[cfg(test)]
mod tests;

pub(crate) use by_symbol::{Pattern, SettingsBySymbol};
pub(crate) use document::Document;
pub use error::SettingsError;
pub(crate) use model::Model;
pub(crate) use monitoring::Limits;
pub(crate) use options::Options;
pub use resolved::Settings;
pub(crate) use resolved::{LEARNING_LEVEL, MemberSettings};
