//! What can be held: the risk factors that a position needs, and its P&L when they move.

mod exposure;
mod linear;
mod position;

pub(crate) use exposure::{
    Conversion, Exposure, FactorMove, FactorRefs, converted_pnl, unit_value,
};
pub(crate) use linear::{IndexedFactor, PricingError};
pub(crate) use position::{FxRate, Position, Size, StatedPosition};
