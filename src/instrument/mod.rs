//! What can be held: the risk factors that a position needs, and its P&L when they move.

mod conversion;
mod exposure;
mod linear;
mod position;
mod terms;
mod trade;

pub(crate) use conversion::{Route, routes};
pub(crate) use exposure::{
    Conversion, Exposure, FactorMove, FactorRefs, converted_pnl, unit_value,
};
pub(crate) use linear::{IndexedFactor, PricingError, RouteAtClose};
pub(crate) use position::{FxRate, Position, Size, StatedPosition};
pub(crate) use terms::{Exchange, Terms};
pub(crate) use trade::{StatedTrade, Trade};
