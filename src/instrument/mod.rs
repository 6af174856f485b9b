//! What can be held: the risk factors that a position needs, and its P&L when they move.

mod bond;
mod bond_pricing;
mod bootstrap;
mod contract;
mod contract_position;
mod contract_refs;
mod conversion;
mod exposure;
mod linear;
mod market;
mod option;
mod option_pricing;
mod position;
mod quotes;
mod response;
mod sensitivities;
mod terms;
mod timeline;
mod trade;
mod valuation;
mod yield_curve;

pub(crate) use contract::Contract;
pub(crate) use contract_position::PricedPosition;
pub(crate) use contract_refs::ContractRefs;
pub(crate) use conversion::{Route, routes};
pub(crate) use exposure::{
    Conversion, Exposure, FactorMove, FactorRefs, RateRef, converted_pnl, unit_value,
};
pub(crate) use linear::{IndexedFactor, PricingError, RouteAtClose};
pub(crate) use market::{ContractMarket, MarketMemo};
pub(crate) use option::{OptionModels, PricedOption, VolatilitySource, terms_in};
pub(crate) use position::{FxRate, Position, Size, StatedPosition};
pub(crate) use quotes::SeriesAtClose;
pub(crate) use response::Response;
pub(crate) use terms::{Exchange, Terms};
pub(crate) use timeline::{TRADING_DAYS_PER_YEAR, date_of};
pub(crate) use trade::{StatedTrade, Trade};
pub(crate) use valuation::{PAR, Valuation};
