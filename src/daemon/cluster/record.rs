//! What workers put in a partition's log. All of it is part of the stored format.

use serde::{Deserialize, Serialize};

use super::Partition;
use super::broker::LARGEST_PAYLOAD;
use crate::engine::portfolio::{Change, FactorState, SeriesUpdate};
use crate::engine::settings::Pattern;
use crate::market::{Symbol, Tally, Tick};

/// A record's time is the one that the stream gave it.
#[derive(Serialize, Deserialize)]
pub(super) enum Record {
    Ticks(Vec<Tick>),
    /// From `--history`.
    Past(Vec<Tick>),
    Clock,
    /// The number of a message in the settings' stream, which is in force from here on.
    Settings(u64),
    Forget(Vec<Pattern>),
    /// A book is about to take on these series, and needs their tracks and from then on their marks.
    Hold(Vec<Symbol>),
    /// For the books. Each piece of news has a place, by which one that comes again is known.
    News(Partition, Vec<(Place, Dispatch)>),
    Portfolio(Symbol, Change),
}

/// The record that led to something, and its number among all that this one led to.
pub(super) type Place = (u64, u32);

/// What a partition of series tells the books.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Dispatch {
    /// With the time of its record.
    SeriesUpdate(i64, SeriesUpdate),
    /// A clock record has passed.
    Beat(i64),
    /// A series as it is now.
    FactorState(FactorState),
    /// The same after new settings, which may have another model.
    Renewed(FactorState, bool),
}

/// What became of a record, for the worker that sent it.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::daemon) enum Receipt {
    /// Accepted, and then rejected for each reason in turn.
    Ticks(Vec<u64>),
    Portfolio(Result<(), crate::engine::portfolio::ChangeError>),
    Done,
}

impl Receipt {
    pub(super) fn of(tally: &Tally) -> Self {
        Self::Ticks(tally.counts())
    }
}

/// As few messages as hold the items, in order. One item must fit a message.
pub(super) fn pack<T: Serialize>(
    items: Vec<T>,
    wrap: impl Fn(Vec<T>) -> Record,
) -> postcard::Result<Vec<Vec<u8>>> {
    let (mut messages, mut part, mut size) = (Vec::new(), Vec::new(), 0);
    for item in items {
        let own = postcard::experimental::serialized_size(&item)?;
        if size + own > LARGEST_PAYLOAD && !part.is_empty() {
            messages.push(postcard::to_stdvec(&wrap(std::mem::take(&mut part)))?);
            size = 0;
        }
        size += own;
        part.push(item);
    }
    if !part.is_empty() {
        messages.push(postcard::to_stdvec(&wrap(part))?);
    }
    Ok(messages)
}
