//! The engine as a whole, kept forecasts, and what only a cluster stores.

use minicbor::{Decode, Encode};

use super::definition::Definition;
use super::encoding::stored;
use super::revision::{ClockSteps, Hypothetical, RestatedLoss};
use super::update::{Restatement, Update, WholeSeries};
use super::values::{Risk, Time};
use crate::engine;
use crate::market::Tally;
use crate::portfolio::ChangeError;
use crate::storage::convert::{Added, Capture, Restore, capture};
use crate::storage::error::DecodeError;
use crate::storage::{cluster, record};

stored! {
    /// All of a checkpoint but its series and portfolios.
    struct EngineHeader {
        0 progress: LogProgress,
        1 settings: String,
        2 max_symbols: usize,
        3 now: Option<i64>,
        4 role: Role,
        5 max_positions: usize,
        6 clock_steps: Added<ClockSteps>,
    }

    struct LogProgress for cluster::LogProgress {
        0 position: u64,
        1 settings_number: u64,
        2 receipts: Vec<KeptReceipt>,
        3 has_deferrable_inputs: Added<bool>,
    }

    struct KeptReceipt for cluster::KeptReceipt {
        0 position: u64,
        1 receipt: Receipt,
    }

    struct EngineConfig for engine::EngineConfig {
        0 settings: String,
        1 max_symbols: usize,
        2 portfolios: Vec<(String, Box<Definition>)>,
        3 max_positions: usize,
    }

    struct ClusterSettings {
        0 partitions: u16,
        1 engine: EngineConfig,
        2 sinks: Vec<String>,
    }

    struct SeriesPartition for engine::SeriesPartition {
        0 partition: Partition,
        1 partitions: u16,
        2 exported: Vec<String>,
    }

    struct RemoteSeries {
        0 partitions: u16,
        1 replicas: Vec<(String, Replica)>,
        2 merge: Merge,
    }

    struct Replica for engine::Replica {
        0 series: WholeSeries,
        1 imported_at: i64,
    }

    struct Merge for engine::Merge {
        0 lanes: Vec<(Partition, Lane)>,
        1 open_periods: Vec<(String, i64)>,
    }

    struct Lane for engine::Lane {
        0 latest: EventId,
        1 waiting: Vec<TimedUpdate>,
        2 reached: Option<i64>,
        3 watermarks: Vec<i64>,
    }

    struct TimedUpdate for engine::TimedUpdate {
        0 clock: i64,
        1 update: Update,
    }

    struct EventId for engine::EventId {
        0 position: u64,
        1 index: u32,
        2 rank: Option<u32>,
    }

    struct NumberedMessage for engine::NumberedMessage {
        0 id: EventId,
        1 message: PartitionMessage,
    }

    struct KeptForecast for record::KeptForecast {
        0 stored_at: i64,
        1 model: String,
        2 time: Time,
        3 loss: f64,
        4 volatility: f64,
        5 risk: Vec<Risk>,
        6 hypothetical: Option<Box<Hypothetical>>,
        7 is_removed: Added<bool>,
    }
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum Role {
    #[n(0)]
    Whole,
    #[n(1)]
    Series(#[n(0)] SeriesPartition),
    #[n(2)]
    Portfolios(#[n(0)] RemoteSeries),
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum Partition {
    #[n(0)]
    Series(#[n(0)] u16),
    #[n(1)]
    Portfolios,
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum PartitionMessage {
    /// The clock and the update.
    #[n(0)]
    Update(#[n(0)] i64, #[n(1)] Update),
    #[n(1)]
    Watermark(#[n(0)] i64),
    #[n(2)]
    Exported(#[n(0)] WholeSeries),
    /// The series, and whether all its fits are new.
    #[n(3)]
    Renewed(#[n(0)] WholeSeries, #[n(1)] bool, #[n(2)] Vec<Restatement>),
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum Receipt {
    /// The ticks that were accepted, and then those rejected for each reason in turn.
    #[n(0)]
    Applied(#[n(0)] Vec<u64>),
    #[n(1)]
    NoSuchPortfolio(#[n(0)] String),
    #[n(2)]
    InvalidChange(#[n(0)] String),
    #[n(3)]
    IncompatibleSettings(#[n(0)] String),
    #[n(4)]
    NoSuchSeries(#[n(0)] String),
    #[n(5)]
    InvalidCorrection(#[n(0)] String),
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum ForecastEntry {
    /// The number of the period, and its forecast.
    #[n(0)]
    Kept(#[n(0)] u64, #[n(1)] KeptForecast),
    #[n(1)]
    Restart,
    #[n(2)]
    Restated(#[n(0)] RestatedLoss),
}

/// A rank is stored only for a split.
impl Capture<engine::Rank> for Option<u32> {
    fn capture(rank: &engine::Rank) -> Self {
        match *rank {
            engine::Rank::Split(rank) => Some(rank),
            engine::Rank::Counted => None,
        }
    }
}

impl Restore<engine::Rank> for Option<u32> {
    fn restore(self) -> Result<engine::Rank, DecodeError> {
        Ok(self.map_or(engine::Rank::Counted, engine::Rank::Split))
    }
}

impl Capture<engine::Role> for Role {
    fn capture(role: &engine::Role) -> Self {
        match role {
            engine::Role::Whole => Self::Whole,
            engine::Role::Series(share) => Self::Series(capture(share)),
            engine::Role::Portfolios(remote) => Self::Portfolios(RemoteSeries {
                partitions: remote.partitions,
                replicas: capture(&remote.replicas),
                merge: capture(&remote.merge),
            }),
        }
    }
}

impl Restore<engine::Role> for Role {
    fn restore(self) -> Result<engine::Role, DecodeError> {
        Ok(match self {
            Self::Whole => engine::Role::Whole,
            Self::Series(share) => engine::Role::Series(share.restore()?),
            Self::Portfolios(RemoteSeries { partitions, replicas, merge }) => {
                engine::Role::Portfolios(engine::RemoteSeries::new(
                    partitions,
                    replicas.restore()?,
                    merge.restore()?,
                ))
            }
        })
    }
}

impl Capture<engine::Partition> for Partition {
    fn capture(partition: &engine::Partition) -> Self {
        match *partition {
            engine::Partition::Series(number) => Self::Series(number),
            engine::Partition::Portfolios => Self::Portfolios,
        }
    }
}

impl Restore<engine::Partition> for Partition {
    fn restore(self) -> Result<engine::Partition, DecodeError> {
        Ok(match self {
            Self::Series(number) => engine::Partition::Series(number),
            Self::Portfolios => engine::Partition::Portfolios,
        })
    }
}

impl Capture<engine::PartitionMessage> for PartitionMessage {
    fn capture(message: &engine::PartitionMessage) -> Self {
        match message {
            engine::PartitionMessage::Update { clock, update } => {
                Self::Update(*clock, capture(update))
            }
            engine::PartitionMessage::Watermark(time) => Self::Watermark(*time),
            engine::PartitionMessage::Exported(series) => Self::Exported(capture(series)),
            engine::PartitionMessage::Renewed { series, is_refitted, restatements } => {
                Self::Renewed(capture(series), *is_refitted, capture(restatements))
            }
        }
    }
}

impl Restore<engine::PartitionMessage> for PartitionMessage {
    fn restore(self) -> Result<engine::PartitionMessage, DecodeError> {
        Ok(match self {
            Self::Update(clock, update) => {
                engine::PartitionMessage::Update { clock, update: update.restore()? }
            }
            Self::Watermark(time) => engine::PartitionMessage::Watermark(time),
            Self::Exported(series) => engine::PartitionMessage::Exported(series.restore()?),
            Self::Renewed(series, is_refitted, restatements) => engine::PartitionMessage::Renewed {
                series: series.restore()?,
                is_refitted,
                restatements: restatements.restore()?,
            },
        })
    }
}

impl Capture<cluster::Receipt> for Receipt {
    fn capture(receipt: &cluster::Receipt) -> Self {
        match receipt {
            Ok(tally) => Self::Applied(tally.counts()),
            Err(engine::InputError::Change(ChangeError::NoSuchPortfolio(name))) => {
                Self::NoSuchPortfolio(capture(name))
            }
            Err(engine::InputError::Change(ChangeError::Invalid(cause))) => {
                Self::InvalidChange(cause.clone())
            }
            Err(engine::InputError::Settings(engine::IncompatibleSettings(symbol))) => {
                Self::IncompatibleSettings(capture(symbol))
            }
            Err(engine::InputError::Correction(error)) => match error {
                engine::CorrectionError::NoSuchSeries(symbol) => {
                    Self::NoSuchSeries(capture(symbol))
                }
                engine::CorrectionError::Invalid(cause) => Self::InvalidCorrection(cause.clone()),
            },
        }
    }
}

impl Restore<cluster::Receipt> for Receipt {
    fn restore(self) -> Result<cluster::Receipt, DecodeError> {
        Ok(match self {
            Self::Applied(counts) => Ok(Tally::of_counts(&counts)),
            Self::NoSuchPortfolio(name) => {
                Err(ChangeError::NoSuchPortfolio(name.restore()?).into())
            }
            Self::NoSuchSeries(symbol) => {
                Err(engine::CorrectionError::NoSuchSeries(symbol.restore()?).into())
            }
            Self::InvalidCorrection(cause) => Err(engine::CorrectionError::Invalid(cause).into()),
            Self::InvalidChange(cause) => Err(ChangeError::Invalid(cause).into()),
            Self::IncompatibleSettings(symbol) => {
                Err(engine::IncompatibleSettings(symbol.restore()?).into())
            }
        })
    }
}

impl Capture<cluster::ForecastEntry> for ForecastEntry {
    fn capture(entry: &cluster::ForecastEntry) -> Self {
        match entry {
            cluster::ForecastEntry::Kept { number, forecast } => {
                Self::Kept(*number, capture(forecast))
            }
            cluster::ForecastEntry::Restart => Self::Restart,
            cluster::ForecastEntry::Restated(loss) => Self::Restated(capture(loss)),
        }
    }
}

impl Restore<cluster::ForecastEntry> for ForecastEntry {
    fn restore(self) -> Result<cluster::ForecastEntry, DecodeError> {
        Ok(match self {
            Self::Kept(number, forecast) => {
                cluster::ForecastEntry::Kept { number, forecast: forecast.restore()? }
            }
            Self::Restart => cluster::ForecastEntry::Restart,
            Self::Restated(loss) => cluster::ForecastEntry::Restated(loss.restore()?),
        })
    }
}

impl Capture<cluster::ClusterSettings> for ClusterSettings {
    fn capture(settings: &cluster::ClusterSettings) -> Self {
        Self {
            partitions: settings.partitions,
            engine: capture(&settings.engine),
            sinks: settings.sinks.clone(),
        }
    }
}

impl Restore<cluster::ClusterSettings> for ClusterSettings {
    fn restore(self) -> Result<cluster::ClusterSettings, DecodeError> {
        Ok(cluster::ClusterSettings {
            format: 2,
            partitions: self.partitions,
            engine: self.engine.restore()?,
            sinks: self.sinks,
        })
    }
}
