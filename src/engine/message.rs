//! What a cluster's partitions of series tell the partition that has the portfolios.

use crate::series::{RemoteUpdate, SeriesState};

/// Which event of a log is meant. It is the same on every replay.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct EventId {
    /// The position of the input that led to it.
    pub position: u64,
    /// Its index among that input's events.
    pub index: u32,
}

#[derive(Clone, Debug)]
pub(crate) enum PartitionMessage {
    /// An update, with the clock when its series made it.
    Update { clock: i64, update: RemoteUpdate },
    /// The partition's clock has reached this time.
    Watermark(i64),
    /// A series that a portfolio is about to take on.
    Exported(SeriesState),
    /// A series after new settings, or after it was forgotten.
    Renewed { series: SeriesState, is_new_model: bool },
}

/// A message with its id, by which one that comes again is known. Two workers may both send it.
#[derive(Clone, Debug)]
pub(crate) struct NumberedMessage {
    pub id: EventId,
    pub message: PartitionMessage,
}
