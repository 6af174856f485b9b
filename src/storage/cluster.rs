//! What logs and checkpoints hold besides the engine's own inputs and state.

use std::collections::VecDeque;

use super::record::KeptForecast;
use crate::engine::{Engine, EngineConfig, Input, InputError};
use crate::market::Tally;
use crate::monitor::RestatedLoss;

/// What became of an input: the count of its ticks, or why it was refused.
pub(crate) type Receipt = Result<Tally, InputError>;

/// How far a checkpoint has come in its log.
#[derive(Clone, Default)]
pub(crate) struct LogProgress {
    /// The position of the last input.
    pub position: u64,
    /// In a cluster, the number of the settings in force.
    pub settings_number: u64,
    /// In a cluster, the latest receipts, for a worker that asks after a take-over.
    pub receipts: VecDeque<KeptReceipt>,
    /// In a cluster, whether the log has had an input whose work may be put off. Clients' ticks are such
    /// only from then on, so that a replay numbers the events of an older release as that did.
    pub has_deferrable_inputs: bool,
}

#[derive(Clone)]
pub(crate) struct KeptReceipt {
    pub position: u64,
    pub receipt: Receipt,
}

/// What a checkpoint holds.
pub(crate) struct Restored {
    pub engine: Engine,
    pub progress: LogProgress,
}

/// An entry of a partition's log. Its time is the one that the stream gave it.
pub(crate) enum LogRecord {
    Input(Input),
    /// The number of a message in the stream of settings, which is in force from here on.
    Settings(u64),
}

/// The settings that all of a cluster's workers share.
#[derive(Clone)]
pub(crate) struct ClusterSettings {
    /// The format that they were stored in.
    pub format: u32,
    /// The number of partitions of series.
    pub partitions: u16,
    pub engine: EngineConfig,
    /// The names of the sinks, since any worker may come to deliver the alerts.
    pub sinks: Vec<String>,
}

/// An entry of a cluster's stream of one series' or one portfolio's forecasts.
pub(crate) enum ForecastEntry {
    Kept {
        number: u64,
        forecast: KeptForecast,
    },
    Restated(RestatedLoss),
    /// Every earlier forecast is dropped.
    Restart,
}
