//! One series, from its ticks to its forecast and its alerts.

mod backfill;
mod closing;
mod corporate_actions;
mod corrections;
mod edits;
mod forecast;
mod jump_filter;
mod model_change;
mod past;
mod reconfiguring;
mod reload_check;
mod replay;
mod restating;
mod revisable;
mod sharing;
mod snapshot;
mod staleness;
mod state;
mod step;
mod suspect_closes;
mod ticks;
mod update;
mod urgency;
mod view;

pub(crate) use backfill::HistoryOrigin;
pub(crate) use corrections::Correction;
pub(crate) use forecast::Horizon;
pub use forecast::{Forecast, ForecastState};
pub(crate) use model_change::ModelChange;
pub(crate) use past::{PastPeriod, PriceMove, past_periods};
pub(crate) use replay::PastSnapshots;
pub(crate) use revisable::{CloseSource, EarlierModel, ReplacedClose, Revisable};
pub(crate) use snapshot::{SimulationSource, Snapshot, once};
pub(crate) use state::{Series, SuspectPrice, held_returns, shared_returns};
pub(crate) use step::{Mode, SeriesContext, SeriesEvent};
pub(crate) use update::{
    Cause, ChangedClose, PeriodClose, RemoteUpdate, Renewal, Renewals, Restatement, RunningReturn,
    SeriesChange, SeriesState, SeriesUpdate,
};
