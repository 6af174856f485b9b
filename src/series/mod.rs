//! One series, from its ticks to its forecast and its alerts.

mod closing;
mod corporate_actions;
mod forecast;
mod jump_filter;
mod sharing;
mod snapshot;
mod state;
mod step;
mod ticks;
mod update;
mod view;

pub(crate) use forecast::Horizon;
pub use forecast::{Forecast, ForecastState};
pub(crate) use snapshot::{Snapshot, once};
pub(crate) use state::{Series, held_returns, shared_returns};
pub(crate) use step::{Mode, SeriesContext, SeriesEvent};
pub(crate) use update::{
    PeriodClose, RemoteUpdate, Restatement, RunningReturn, SeriesChange, SeriesState, SeriesUpdate,
};
