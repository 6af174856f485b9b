//! A series' bars as they were observed, in chunks that the series, portfolios and readers share.

mod bar;
mod bit_column;
mod chunk;
mod columns;
mod multiplier;
mod observations;
mod packed;
mod periods;
mod ranges;
mod residual;
mod shared;
#[cfg(test)]
pub(crate) mod tests;
mod varint;

pub(crate) use bar::{Observation, ObservedBar};
pub(crate) use chunk::{Chunk, Layout};
pub(crate) use columns::{CHUNK_BARS, Columns};
pub(crate) use multiplier::Multiplier;
pub(crate) use observations::Observations;
pub(crate) use packed::PackedBars;
pub(crate) use periods::{Periods, common_step};
pub(crate) use ranges::Ranges;
pub(crate) use residual::rounded_residual;
pub(crate) use shared::{History, HistorySpan};
