//! What a Rust program can do with an [`Engine`](crate::Engine) besides forecasting series: events,
//! portfolios, and saving. These types are public, and hide the engine's own.

mod event;
mod live;
mod portfolios;
#[cfg(feature = "cli")]
mod saving;

pub use event::{Alert, Event};
pub use portfolios::{PortfolioError, PortfolioForecast};
#[cfg(feature = "cli")]
pub use saving::RestoreError;
