//! The settings under which a portfolio's scenarios are made.

use std::sync::Arc;

use super::definition::PortfolioDefinition;
use crate::market::{FromText, List, Symbol};
use crate::settings::{InstrumentKind, Options, Settings, SettingsBySymbol, SettingsError};

impl PortfolioDefinition {
    /// The settings of the model that it states. Without one, it has the model that all its positions
    /// have, or that of a `dominant` symbol beside which the other models are negligible, and else that of
    /// the top level.
    pub(crate) fn settings(
        &self,
        all: &SettingsBySymbol,
        dominant: Option<&Symbol>,
    ) -> Result<Arc<Settings>, SettingsError> {
        let symbols = self.positions.iter().map(|position| &position.symbol);
        let with_series = symbols
            .filter(|symbol| all.instruments.describe(symbol).kind != Some(InstrumentKind::Cash));
        let of_first = dominant
            .or_else(|| with_series.clone().min())
            .map_or(&all.default, |symbol| all.settings(symbol.as_str()));
        let mut of_each = with_series.map(|symbol| all.settings(symbol.as_str()));
        let is_shared = dominant.is_some()
            || of_each.all(|settings| {
                Arc::ptr_eq(settings, of_first) || settings.has_same_model(of_first)
            });
        if is_shared && self.model.is_none_or(|model| model == of_first.model) {
            return Ok(Arc::clone(of_first));
        }
        let model = self.model.unwrap_or(all.default.model);
        let options = Options {
            model: Some(FromText(List(vec![model]))),
            bar: of_first.resolved.bar,
            ..all.default.resolved.clone()
        };
        options.resolve().map(Arc::new)
    }
}
