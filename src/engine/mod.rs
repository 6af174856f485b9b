//! The engine: a synchronous, deterministic function of its inputs.
//!
//! It holds no clock, channel or file, and no result depends on a thread or on a hash order. The
//! daemon and the backtest both drive it through [`Engine::apply`], and so give the same bits.

mod apply;
mod backlog;
mod batch;
mod clock_steps;
mod configure;
mod correcting;
mod deferring;
#[cfg(test)]
mod deferring_tests;
mod dirty_set;
mod exchange;
mod input;
#[cfg(test)]
pub(crate) mod json_difference;
#[cfg(test)]
mod live_tests;
mod merge;
mod message;
mod model_changes;
mod output;
mod partition;
#[cfg(test)]
mod range_tests;
mod remote;
mod role;
mod routing;
mod series_entry;
mod series_index;
mod series_queue;
mod series_set;
mod state;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod timing_tests;

pub(crate) use clock_steps::ClockSteps;
pub(crate) use dirty_set::DirtySet;
pub(crate) use input::{
    Backfill, CatchUp, Clock, CorrectionError, Corrections, Deferrable, EngineConfig,
    IncompatibleSettings, Input, InputError,
};
pub(crate) use merge::{Lane, Merge, TimedUpdate};
pub(crate) use message::{EventId, NumberedMessage, PartitionMessage, Rank};
pub(crate) use model_changes::ModelJob;
pub(crate) use output::{Event, FinishedBatch, Output, RejectedTick};
pub(crate) use partition::Partition;
pub(crate) use remote::{RemoteSeries, Replica};
pub(crate) use role::{Role, SeriesPartition};
pub(crate) use series_entry::SeriesEntry;
pub(crate) use series_queue::Effort;
pub use state::Engine;
pub(crate) use state::EngineParts;
