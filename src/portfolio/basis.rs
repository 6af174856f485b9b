//! What prices a portfolio's positions at one revision, kept for work that is done later.

use super::factor::FactorState;
use super::pricing::{Pricer, SavedWork};
use super::state::Portfolio;
use crate::market::{Currency, Time};
use crate::settings::SettingsBySymbol;

/// A portfolio's factors and settings. The histories are shared, and not copied.
pub(super) struct PricingBasis {
    pub factors: Vec<FactorState>,
    pub settings: SettingsBySymbol,
    currency: Option<Currency>,
    shares_as_of: Option<Time>,
    saved_work: SavedWork,
}

impl Portfolio {
    pub(super) fn basis(&self, settings: &SettingsBySymbol) -> PricingBasis {
        PricingBasis {
            factors: self.factors.clone(),
            settings: settings.clone(),
            currency: self.currency.clone(),
            shares_as_of: self.pricer(settings).shares_as_of,
            saved_work: self.cache.saved_work.clone(),
        }
    }
}

impl PricingBasis {
    pub(super) fn pricer(&self) -> Pricer<'_> {
        Pricer::new(&self.factors, &self.settings, self.currency.as_ref(), self.shares_as_of)
            .sharing(&self.saved_work)
    }
}
