//! A portfolio's positions and risk at one moment, in a form that needs no price history.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::instrument::{Exposure, unit_value};
use crate::market::{Currency, Symbol, Time};
use crate::model::{NoForecast, RiskMeasures};
use crate::portfolio::allocation::Allocation;
use crate::portfolio::definition::PortfolioDefinition;
use crate::portfolio::holdings::{Holding, UnpricedPosition};
use crate::portfolio::pricing::Pricer;
use crate::portfolio::risk::PortfolioRisk;
use crate::revaluation::{Marginal, Simulation};

/// The figures are for one period.
#[derive(Clone, Debug)]
pub(crate) struct Standing {
    pub definition: Arc<PortfolioDefinition>,
    pub currency: Option<Currency>,
    pub model: String,
    pub measures: Result<RiskMeasures, NoForecast>,
    /// Why there are none.
    pub reason: Option<String>,
    /// The holdings that the figures are for, in the order of their symbols.
    pub holdings: Vec<HeldRisk>,
    pub unpriced: Vec<UnpricedPosition>,
    /// The period at whose prices it stands.
    pub period: Time,
}

/// One holding, and what one unit of its exposure is worth and risks.
#[derive(Clone, Debug)]
pub(crate) struct HeldRisk {
    pub symbol: Symbol,
    pub quantity: Option<f64>,
    pub price: Option<f64>,
    pub amount: f64,
    pub unit_value: f64,
    pub volatility: f64,
    /// At each level.
    pub marginals: SmallVec<[Marginal; 2]>,
}

impl HeldRisk {
    /// What one unit adds to the VaR at the highest level.
    pub(super) fn marginal_var(&self) -> f64 {
        self.marginals.last().map_or(0.0, |marginal| marginal.var)
    }

    /// Its part of that VaR.
    pub(super) fn var(&self) -> f64 {
        self.amount * self.marginal_var()
    }
}

impl Standing {
    pub(in crate::portfolio) fn new(
        period: Time,
        definition: &Arc<PortfolioDefinition>,
        risk: &PortfolioRisk,
        pricer: &Pricer<'_>,
    ) -> Self {
        let next = risk.at_risk();
        let levels = risk.forecast.as_ref().map_or(0, |measures| measures.risk.len());
        let allocations: Vec<Allocation> =
            (0..levels).map(|level| Allocation::new(next.map(|next| &next.risk), level)).collect();
        let held = |holding: &Holding| HeldRisk {
            symbol: holding.symbol.clone(),
            quantity: holding.quantity,
            price: holding
                .exposure
                .factors
                .price
                .and_then(|price| pricer.factors[price].settled_snapshot()?.price)
                .or_else(|| Some(holding.valuation()?.price)),
            amount: holding.exposure.amount,
            unit_value: holding.unit_value,
            volatility: next.zip(holding.simulated).map_or(0.0, |(next, index)| {
                unit_volatility(&next.simulation.exposures[index], &next.simulation)
            }),
            marginals: allocations.iter().map(|allocation| allocation.marginal(holding)).collect(),
        };
        let mut holdings = Vec::with_capacity(risk.holdings.len());
        holdings.extend(risk.covered().map(held));
        Self {
            definition: Arc::clone(definition),
            currency: pricer.currency.cloned(),
            model: risk.settings.model.to_string(),
            measures: risk.forecast.clone(),
            reason: risk.reason().map(str::to_owned),
            holdings,
            unpriced: risk.unpriced.clone(),
            period,
        }
    }

    /// The VaR at the highest level.
    pub(crate) fn var(&self) -> Option<f64> {
        Some(self.measures.as_ref().ok()?.risk.last()?.var)
    }

    pub(super) fn holding(&self, symbol: &Symbol) -> Option<&HeldRisk> {
        let index = self.holdings.binary_search_by(|holding| holding.symbol.cmp(symbol));
        index.ok().map(|index| &self.holdings[index])
    }

    /// Whether both have a VaR, and those two measure the same thing in the same way.
    pub(super) fn is_comparable_to(&self, other: &Self) -> bool {
        let level = |standing: &Self| standing.measures.as_ref().ok()?.levels().last();
        level(self).is_some()
            && level(self) == level(other)
            && self.model == other.model
            && self.currency == other.currency
    }
}

/// The volatility of one unit of an exposure, with its price and its exchange rates taken as independent.
fn unit_volatility(exposure: &Exposure, simulation: &Simulation) -> f64 {
    let snapshot = |factor: usize| &*simulation.scenarios.factors[factor].snapshot;
    let responses = exposure.factors.responses(snapshot).into_iter();
    let of_contract = responses.map(|it| it.size() * snapshot(it.factor).volatility()).sum();
    let of_price = exposure.factors.price.map_or(of_contract, |price| snapshot(price).volatility());
    let converted = exposure.factors.converted_value(snapshot);
    let of_rates = exposure.factors.conversion.rates().map(|rate| {
        converted * snapshot(rate.factor).volatility() / unit_value(snapshot(rate.factor))
    });
    of_rates.fold(of_price, libm::hypot)
}
