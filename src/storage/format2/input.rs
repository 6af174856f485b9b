//! The engine's inputs, in a journal or in a partition's log.

use std::borrow::Cow;

use minicbor::bytes::ByteVec;
use minicbor::{Decode, Decoder, Encode, Encoder, decode, encode};

use super::cluster::{EngineConfig, NumberedMessage, Partition};
use super::definition::Change;
use super::history::PriceRange;
use super::packed_ticks;
use super::revision::{Corrections, HistoryOrigin, ValueKind};
use super::values::Time;
use crate::engine::{CatchUp, Deferrable, Effort};
use crate::portfolio::{DoneTurn, PortfolioTurn};
use crate::storage::cluster;
use crate::storage::convert::{Restore, capture};
use crate::storage::error::DecodeError;
use crate::{engine, market};

#[derive(Encode, Decode)]
pub(in crate::storage) struct JournalEntry<'a> {
    #[n(0)]
    clock: Option<i64>,
    /// Whether the clock has resumed after a gap.
    #[n(1)]
    follows_gap: bool,
    #[n(2)]
    input: Input<'a>,
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum LogRecord<'a> {
    #[n(0)]
    Input(#[n(0)] Input<'a>),
    #[n(1)]
    Settings(#[n(0)] u64),
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum Input<'a> {
    #[n(0)]
    Ticks(#[n(0)] Ticks<'a>),
    #[n(1)]
    History(#[n(0)] Ticks<'a>),
    #[n(2)]
    TimePassed,
    #[n(3)]
    EndOfData,
    #[n(4)]
    Configure(#[n(0)] EngineConfig),
    /// The portfolio's name, the change, and where it came from.
    #[n(5)]
    ChangePortfolio(#[n(0)] String, #[n(1)] Box<Change>, #[n(2)] String),
    #[n(6)]
    Forget(#[n(0)] Vec<String>),
    #[n(7)]
    Export(#[n(0)] Vec<String>),
    #[n(8)]
    Messages(#[n(0)] Partition, #[n(1)] Vec<NumberedMessage>),
    #[n(9)]
    WarmedUp,
    #[n(10)]
    WarmingUpUntil(#[n(0)] Time),
    /// The symbol, and where the request came from.
    #[n(11)]
    RemoveSeries(#[n(0)] String, #[n(1)] String),
    #[n(12)]
    Correct(#[n(0)] Corrections),
    #[n(13)]
    Backfill(#[n(0)] Ticks<'a>, #[n(1)] HistoryOrigin, #[n(2)] String),
    /// The ticks, as `packed_ticks.rs` says.
    #[n(14)]
    DeferrableTicks(#[n(0)] ByteVec),
    #[n(15)]
    DeferrableTimePassed,
    /// The effort.
    #[n(16)]
    CatchUpSeries(#[n(0)] u32),
    /// Each portfolio's name, and the number of its deliveries.
    #[n(17)]
    CatchUpPortfolios(#[n(0)] Vec<(String, usize)>),
    #[n(18)]
    DeferrableConfigure(#[n(0)] EngineConfig),
}

/// An array of [`Tick`]s. There may be millions, so they are converted on the way.
pub(in crate::storage) struct Ticks<'a>(Cow<'a, [market::Tick]>);

#[derive(Encode, Decode)]
struct Tick<'a> {
    #[b(0)]
    symbol: &'a str,
    #[n(1)]
    time: Time,
    #[n(2)]
    kind: ValueKind,
    #[n(3)]
    value: f64,
    #[n(4)]
    range: Option<Box<PriceRange>>,
}

impl<C> Encode<C> for Ticks<'_> {
    fn encode<W: encode::Write>(
        &self,
        encoder: &mut Encoder<W>,
        context: &mut C,
    ) -> Result<(), encode::Error<W::Error>> {
        encoder.array(self.0.len() as u64)?;
        self.0.iter().try_for_each(|market::Tick { symbol, time, kind, value, range }| {
            Tick {
                symbol: symbol.as_str(),
                time: capture(time),
                kind: capture(kind),
                value: *value,
                range: capture(range),
            }
            .encode(encoder, context)
        })
    }
}

impl<'b, C> Decode<'b, C> for Ticks<'_> {
    fn decode(decoder: &mut Decoder<'b>, context: &mut C) -> Result<Self, decode::Error> {
        let ticks = decoder.array_iter_with::<C, Tick<'b>>(context)?;
        let ticks = ticks.map(|tick| tick?.restore().map_err(decode::Error::message));
        ticks.collect::<Result<_, _>>().map(Self)
    }
}

impl Restore<market::Tick> for Tick<'_> {
    fn restore(self) -> Result<market::Tick, DecodeError> {
        Ok(market::Tick {
            symbol: self.symbol.parse().map_err(DecodeError::invalid)?,
            time: self.time.restore()?,
            kind: self.kind.restore()?,
            value: self.value,
            range: self.range.restore()?,
        })
    }
}

impl<'a> Input<'a> {
    fn of(input: &'a engine::Input) -> Self {
        match input {
            engine::Input::Ticks(ticks) => Self::Ticks(Ticks(Cow::Borrowed(ticks))),
            engine::Input::History(ticks) => Self::History(Ticks(Cow::Borrowed(ticks))),
            engine::Input::TimePassed => Self::TimePassed,
            engine::Input::Deferrable(Deferrable::Ticks(ticks)) => {
                Self::DeferrableTicks(packed_ticks::pack(ticks).into())
            }
            engine::Input::Deferrable(Deferrable::TimePassed) => Self::DeferrableTimePassed,
            engine::Input::Deferrable(Deferrable::Configure(config)) => {
                Self::DeferrableConfigure(capture(config))
            }
            engine::Input::CatchUp(CatchUp::Series(effort)) => Self::CatchUpSeries(effort.0),
            engine::Input::CatchUp(CatchUp::Portfolios(turns)) => Self::CatchUpPortfolios(
                turns.iter().map(|turn| (capture(&turn.name), turn.deliveries)).collect(),
            ),
            engine::Input::EndOfData => Self::EndOfData,
            engine::Input::WarmedUp => Self::WarmedUp,
            engine::Input::WarmingUpUntil(end) => Self::WarmingUpUntil(capture(end)),
            engine::Input::Configure(config) => Self::Configure(capture(config)),
            engine::Input::ChangePortfolio { name, change, source } => {
                Self::ChangePortfolio(capture(name), capture(change), source.clone())
            }
            engine::Input::Forget(patterns) => Self::Forget(capture(patterns)),
            engine::Input::RemoveSeries { symbol, source } => {
                Self::RemoveSeries(capture(symbol), source.clone())
            }
            engine::Input::Correct(corrections) => Self::Correct(capture(corrections)),
            engine::Input::Backfill(engine::Backfill { ticks, origin, source }) => {
                Self::Backfill(Ticks(Cow::Borrowed(ticks)), capture(origin), source.clone())
            }
            engine::Input::Export(symbols) => Self::Export(capture(symbols)),
            engine::Input::Messages { from, messages } => {
                Self::Messages(capture(from), capture(messages))
            }
        }
    }
}

impl Restore<engine::Input> for Input<'_> {
    fn restore(self) -> Result<engine::Input, DecodeError> {
        Ok(match self {
            Self::Ticks(Ticks(ticks)) => engine::Input::Ticks(ticks.into_owned().into()),
            Self::History(Ticks(ticks)) => engine::Input::History(ticks.into_owned().into()),
            Self::TimePassed => engine::Input::TimePassed,
            Self::DeferrableTicks(bytes) => {
                engine::Input::Deferrable(Deferrable::Ticks(packed_ticks::unpack(&bytes)?))
            }
            Self::DeferrableTimePassed => engine::Input::Deferrable(Deferrable::TimePassed),
            Self::DeferrableConfigure(config) => {
                engine::Input::Deferrable(Deferrable::Configure(config.restore()?))
            }
            Self::CatchUpSeries(effort) => engine::Input::CatchUp(CatchUp::Series(Effort(effort))),
            Self::CatchUpPortfolios(turns) => {
                let turn = |(name, deliveries): (String, usize)| {
                    Ok(PortfolioTurn {
                        name: name.restore()?,
                        deliveries,
                        done: DoneTurn::default(),
                    })
                };
                let turns = turns.into_iter().map(turn).collect::<Result<_, DecodeError>>()?;
                engine::Input::CatchUp(CatchUp::Portfolios(turns))
            }
            Self::EndOfData => engine::Input::EndOfData,
            Self::WarmedUp => engine::Input::WarmedUp,
            Self::WarmingUpUntil(end) => engine::Input::WarmingUpUntil(end.restore()?),
            Self::Configure(config) => engine::Input::Configure(config.restore()?),
            Self::ChangePortfolio(name, change, source) => engine::Input::ChangePortfolio {
                name: name.restore()?,
                change: change.restore()?,
                source,
            },
            Self::Forget(patterns) => engine::Input::Forget(patterns.restore()?),
            Self::RemoveSeries(symbol, source) => {
                engine::Input::RemoveSeries { symbol: symbol.restore()?, source }
            }
            Self::Correct(corrections) => engine::Input::Correct(corrections.restore()?),
            Self::Backfill(Ticks(ticks), origin, source) => {
                engine::Input::Backfill(engine::Backfill {
                    ticks: ticks.into_owned(),
                    origin: origin.restore()?,
                    source,
                })
            }
            Self::Export(symbols) => engine::Input::Export(symbols.restore()?),
            Self::Messages(from, messages) => {
                engine::Input::Messages { from: from.restore()?, messages: messages.restore()? }
            }
        })
    }
}

impl<'a> JournalEntry<'a> {
    pub(in crate::storage) fn of(clock: engine::Clock, input: &'a engine::Input) -> Self {
        let input = Input::of(input);
        match clock {
            engine::Clock::Unchanged => Self { clock: None, follows_gap: false, input },
            engine::Clock::Running(time) => Self { clock: Some(time), follows_gap: false, input },
            engine::Clock::Resumed(time) => Self { clock: Some(time), follows_gap: true, input },
        }
    }
}

impl Restore<(engine::Clock, engine::Input)> for JournalEntry<'_> {
    fn restore(self) -> Result<(engine::Clock, engine::Input), DecodeError> {
        let clock = match self.clock {
            None => engine::Clock::Unchanged,
            Some(time) if self.follows_gap => engine::Clock::Resumed(time),
            Some(time) => engine::Clock::Running(time),
        };
        Ok((clock, self.input.restore()?))
    }
}

impl<'a> LogRecord<'a> {
    pub(in crate::storage) fn of(record: &'a cluster::LogRecord) -> Self {
        match record {
            cluster::LogRecord::Input(input) => Self::Input(Input::of(input)),
            cluster::LogRecord::Settings(number) => Self::Settings(*number),
        }
    }
}

impl Restore<cluster::LogRecord> for LogRecord<'_> {
    fn restore(self) -> Result<cluster::LogRecord, DecodeError> {
        Ok(match self {
            Self::Input(input) => cluster::LogRecord::Input(input.restore()?),
            Self::Settings(number) => cluster::LogRecord::Settings(number),
        })
    }
}
