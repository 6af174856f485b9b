//! A series' bars. They are stored once, and portfolios only say which of them they see.

use std::collections::BTreeMap;

use minicbor::bytes::ByteVec;
use minicbor::{Decode, Encode};

use super::encoding::stored;
use crate::history::{
    self, CHUNK_BARS, Columns, History, HistorySpan, Layout, Observations, PackedBars, Periods,
    Ranges, common_step,
};
use crate::market::Symbol;
use crate::storage::convert::{Capture, Restore};
use crate::storage::error::DecodeError;

stored! {
    /// The period of bar i is `first_period` + `period_unit`·(the sum of the first i `period_steps`),
    /// and with no steps each is 1. `closes` are packed as `history/observations.rs` says.
    /// `model_returns` are little-endian floats, with NaN for none. `ranges` are packed as
    /// `history/ranges.rs` says, and `pooled_residuals` are like `model_returns` in single precision.
    /// A chunk that is `packed`, as `history/packed.rs` says, has none of those.
    struct Chunk {
        0 number: u64,
        1 first_return: u64,
        2 first_period: i64,
        3 period_unit: u64,
        4 period_steps: Vec<u64>,
        5 closes: ByteVec,
        6 model_returns: ByteVec,
        7 never_written: Vec<Option<PriceRange>>,
        8 ranges: Option<ByteVec>,
        9 pooled_residuals: Option<ByteVec>,
        10 packed: Option<ByteVec>,
    }

    struct PriceRange for crate::market::PriceRange {
        0 high: f64,
        1 low: f64,
    }

    struct Span for HistorySpan {
        0 first_return: u64,
        1 bars_end: u64,
    }

    struct ObservedBar for history::ObservedBar {
        0 period: i64,
        1 close: Observation,
        2 range: Option<PriceRange>,
        3 model_return: Option<f64>,
        4 pooled_residual: Option<f32>,
    }
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum Observation {
    #[n(0)]
    Price(#[n(0)] f64),
    #[n(1)]
    Return(#[n(0)] f64),
    #[n(2)]
    RebuiltPrice(#[n(0)] f64),
    #[n(3)]
    Unknown,
}

impl Capture<history::Observation> for Observation {
    fn capture(observation: &history::Observation) -> Self {
        match *observation {
            history::Observation::Price(price) => Self::Price(price),
            history::Observation::Return(period_return) => Self::Return(period_return),
            history::Observation::RebuiltPrice(price) => Self::RebuiltPrice(price),
            history::Observation::Unknown => Self::Unknown,
        }
    }
}

impl Restore<history::Observation> for Observation {
    fn restore(self) -> Result<history::Observation, DecodeError> {
        Ok(match self {
            Self::Price(price) => history::Observation::Price(price),
            Self::Return(period_return) => history::Observation::Return(period_return),
            Self::RebuiltPrice(price) => history::Observation::RebuiltPrice(price),
            Self::Unknown => history::Observation::Unknown,
        })
    }
}

fn unless_empty(bytes: Vec<u8>) -> Option<ByteVec> {
    (!bytes.is_empty()).then(|| bytes.into())
}

impl Capture<history::Chunk> for Chunk {
    fn capture(chunk: &history::Chunk) -> Self {
        let stored = Self {
            number: chunk.number,
            first_return: chunk.returns.start,
            first_period: 0,
            period_unit: 0,
            period_steps: Vec::new(),
            closes: Vec::new().into(),
            model_returns: Vec::new().into(),
            never_written: Vec::new(),
            ranges: None,
            pooled_residuals: None,
            packed: None,
        };
        match &chunk.layout {
            Layout::Plain(columns) => stored.with_columns(columns),
            Layout::Packed(bars) => Self { packed: Some(bars.bytes().to_vec().into()), ..stored },
        }
    }
}

impl Chunk {
    fn with_columns(mut self, columns: &Columns) -> Self {
        let model_returns = columns.model_returns.iter().map(|value| value.to_le_bytes());
        let residuals = columns.pooled_residuals.iter().map(|value| value.to_le_bytes());
        self.closes = columns.closes.bytes().to_vec().into();
        self.model_returns = Vec::from_iter(model_returns).into_flattened().into();
        self.ranges = unless_empty(columns.ranges.bytes().to_vec());
        self.pooled_residuals = unless_empty(Vec::from_iter(residuals).into_flattened());
        match &columns.periods {
            &Periods::Regular { first, step, .. } => {
                self.first_period = first;
                self.period_unit = step as u64;
            }
            irregular => {
                let times = &irregular.to_vec();
                let steps = times.windows(2).map(|pair| pair[1].wrapping_sub(pair[0]) as u64);
                self.first_period = times.first().copied().unwrap_or(0);
                self.period_unit = common_step(times);
                self.period_steps = steps.map(|step| step / self.period_unit).collect();
            }
        }
        self
    }

    fn into_columns(self) -> Result<Columns, DecodeError> {
        let (floats, rest) = self.model_returns.as_chunks();
        let model_returns: Vec<f64> =
            floats.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect();
        let count = model_returns.len();
        let periods = if self.period_steps.is_empty() {
            Periods::Regular { first: self.first_period, step: self.period_unit as i64, count }
        } else {
            let times =
                [0].iter().chain(&self.period_steps).scan(self.first_period, |time, step| {
                    *time = time.wrapping_add_unsigned(step.wrapping_mul(self.period_unit));
                    Some(*time)
                });
            Periods::irregular(times.collect())
        };
        let residuals = self.pooled_residuals.map_or_else(Vec::new, Vec::from);
        let (residuals, other_rest) = residuals.as_chunks();
        let is_ragged = !rest.is_empty() || !other_rest.is_empty() || residuals.len() > count;
        if is_ragged || count > CHUNK_BARS || periods.len() != count {
            return Err(DecodeError::invalid("the columns of a chunk of bars differ in length"));
        }
        Ok(Columns {
            periods,
            closes: Observations::from_bytes(self.closes.into()),
            ranges: Ranges::from_bytes(self.ranges.map_or_else(Vec::new, Vec::from)),
            model_returns,
            pooled_residuals: residuals.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect(),
        })
    }
}

impl Restore<history::Chunk> for Chunk {
    fn restore(self) -> Result<history::Chunk, DecodeError> {
        let Self { number, first_return, .. } = self;
        let layout = match &self.packed {
            None => Layout::Plain(Box::new(self.into_columns()?)),
            Some(bytes) => Layout::Packed(
                PackedBars::from_bytes(bytes)
                    .ok_or_else(|| DecodeError::invalid("a chunk of packed bars is cut short"))?,
            ),
        };
        let return_count = match &layout {
            Layout::Plain(columns) => {
                columns.model_returns.iter().filter(|it| !it.is_nan()).count()
            }
            Layout::Packed(bars) => bars.return_count(),
        };
        let returns = first_return..first_return.saturating_add(return_count as u64);
        Ok(history::Chunk { number, returns, layout })
    }
}

/// The history of consecutive chunks, which must reach to the end of `span`.
pub(super) fn history_of(chunks: Vec<Chunk>, span: Span) -> Result<History, DecodeError> {
    let chunks: Vec<history::Chunk> = chunks.restore()?;
    let is_consecutive = chunks.windows(2).all(|pair| {
        pair[0].len() == CHUNK_BARS
            && pair[0].number + 1 == pair[1].number
            && pair[0].returns.end == pair[1].returns.start
    });
    let history = History::from_chunks(chunks);
    if !is_consecutive || history.span().bars_end != span.bars_end {
        return Err(DecodeError::invalid("bars of a series are missing"));
    }
    Ok(history.as_of(span.restore()?))
}

/// The restored histories of the series that portfolios follow.
#[derive(Default)]
pub(in crate::storage) struct Histories {
    whole: BTreeMap<Symbol, History>,
    /// The parts that have been asked for, so that portfolios at one close share theirs.
    parts: BTreeMap<(Symbol, HistorySpan), History>,
}

impl Histories {
    pub(in crate::storage) fn add(&mut self, symbol: &Symbol, history: &History) {
        self.whole.insert(symbol.clone(), history.clone());
    }

    pub(super) fn part(
        &mut self,
        symbol: &Symbol,
        Span { first_return, bars_end }: Span,
    ) -> History {
        let span = HistorySpan { first_return, bars_end };
        let part =
            || self.whole.get(symbol).map_or_else(History::default, |whole| whole.as_of(span));
        self.parts.entry((symbol.clone(), span)).or_insert_with(part).clone()
    }
}
