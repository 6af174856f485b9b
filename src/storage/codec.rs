//! Single values as bytes. They are written in format 2, and read in whichever format they are in.
//!
//! Journals and streams are never rewritten, so each value says its own format.

use minicbor::{Decode, Encode};
use serde::de::DeserializeOwned;

use super::cluster::{ClusterSettings, ForecastEntry, LogRecord, Receipt};
use super::convert::{Restore, capture};
use super::error::{DecodeError, FORMAT};
use super::kept_forecasts::KeptForecasts;
use super::record::KeptForecast;
use super::{format1, format2};
use crate::engine::{Clock, Input, NumberedMessage};
use crate::market::Symbol;
use crate::portfolio::PastDay;
use crate::series::SeriesState;

/// What a value starts with from format 2 on, before the number of its format.
///
/// A value of format 1 starts with a postcard number, which never ends in a zero byte. The first
/// release reads these two as 127, which is no kind of record, and so stops without harm.
const MARK: [u8; 2] = [0xff, 0x00];

/// A value's bytes, by the format that they are in.
pub(super) enum Encoded<'a> {
    Format1(&'a [u8]),
    Format2(&'a [u8]),
}

impl<'a> Encoded<'a> {
    pub(super) fn of(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        match bytes.strip_prefix(&MARK) {
            None => Ok(Self::Format1(bytes)),
            Some([2, rest @ ..]) => Ok(Self::Format2(rest)),
            Some(&[format @ 3..=u8::MAX, ..]) => Err(DecodeError::Newer(format.into())),
            Some(_) => Err(DecodeError::invalid("it names no format")),
        }
    }
}

/// Appends the mark of format 2, and then a value.
pub(super) fn append_marked(value: &impl Encode<()>, bytes: &mut Vec<u8>) {
    bytes.extend(MARK);
    bytes.push(FORMAT as u8);
    format2::append(value, bytes);
}

fn marked(value: &impl Encode<()>) -> Vec<u8> {
    let mut bytes = Vec::new();
    append_marked(value, &mut bytes);
    bytes
}

/// A working value that is stored as `Old` in format 1, and as `New` in format 2.
fn decode<'a, Old, New, W>(bytes: &'a [u8]) -> Result<W, DecodeError>
where
    Old: DeserializeOwned + Restore<W>,
    New: Decode<'a, ()> + Restore<W>,
{
    match Encoded::of(bytes)? {
        Encoded::Format1(bytes) => format1::decode::<Old>(bytes)?.restore(),
        Encoded::Format2(bytes) => format2::decode::<New>(bytes)?.restore(),
    }
}

/// A working value that format 1 did not store.
fn decode_current<'a, New: Decode<'a, ()> + Restore<W>, W>(
    bytes: &'a [u8],
) -> Result<W, DecodeError> {
    match Encoded::of(bytes)? {
        Encoded::Format1(_) => Err(DecodeError::invalid("it is from a worker of an older version")),
        Encoded::Format2(bytes) => format2::decode::<New>(bytes)?.restore(),
    }
}

pub(super) fn append_journal_entry(clock: Clock, input: &Input, bytes: &mut Vec<u8>) {
    append_marked(&format2::JournalEntry::of(clock, input), bytes);
}

pub(super) fn decode_journal_entry(bytes: &[u8]) -> Result<(Clock, Input), DecodeError> {
    decode::<format1::JournalEntry, format2::JournalEntry<'_>, _>(bytes)
}

pub(super) fn encode_forecast_block(forecasts: &[(u64, KeptForecast)]) -> Vec<u8> {
    marked(&format2::ForecastBlock::of(forecasts))
}

pub(super) fn decode_forecast_block(bytes: &[u8]) -> Result<KeptForecasts, DecodeError> {
    decode_current::<format2::ForecastBlock, _>(bytes)
}

pub(super) fn decode_forecast(bytes: &[u8]) -> Result<KeptForecast, DecodeError> {
    decode::<format1::KeptForecast, format2::KeptForecast, _>(bytes)
}

pub(crate) fn encode_forecast_entries(entries: &[ForecastEntry]) -> Vec<u8> {
    marked(&entries.iter().map(capture).collect::<Vec<format2::ForecastEntry>>())
}

pub(crate) fn decode_forecast_entries(bytes: &[u8]) -> Result<Vec<ForecastEntry>, DecodeError> {
    decode::<Vec<format1::ForecastEntry>, Vec<format2::ForecastEntry>, _>(bytes)
}

pub(crate) fn encode_past_day(day: &PastDay) -> Vec<u8> {
    marked(&capture::<format2::PastDay, _>(day))
}

pub(crate) fn decode_past_day(bytes: &[u8]) -> Result<PastDay, DecodeError> {
    decode_current::<format2::PastDay, _>(bytes)
}

pub(crate) fn encode_log_record(record: &LogRecord) -> Vec<u8> {
    marked(&format2::LogRecord::of(record))
}

pub(crate) fn decode_log_record(bytes: &[u8]) -> Result<LogRecord, DecodeError> {
    decode::<format1::LogRecord, format2::LogRecord<'_>, _>(bytes)
}

/// [`LogRecord::Settings`] as a worker of the first release reads it.
pub(crate) fn encode_settings_record_in_format_1(number: u64) -> Vec<u8> {
    format1::settings_record(number)
}

/// The most bytes that a tick of this symbol takes up in a log record.
pub(crate) fn largest_tick_size(symbol: &Symbol) -> usize {
    // Its array, the symbol's length, the time with an offset, the kind, the value, and a high and a low.
    symbol.as_str().len() + 1 + 2 + 16 + 1 + 9 + 19
}

/// The bytes that a message takes up in a log record.
pub(crate) fn message_size(message: &NumberedMessage) -> usize {
    marked(&capture::<format2::NumberedMessage, _>(message)).len()
}

/// A cluster's settings start with their format alone, so that every release can refuse a newer one.
pub(crate) fn encode_cluster_settings(settings: &ClusterSettings) -> Vec<u8> {
    let mut bytes = vec![FORMAT as u8];
    format2::append(&capture::<format2::ClusterSettings, _>(settings), &mut bytes);
    bytes
}

pub(crate) fn decode_cluster_settings(bytes: &[u8]) -> Result<ClusterSettings, DecodeError> {
    match bytes {
        [2, rest @ ..] => format2::decode::<format2::ClusterSettings>(rest)?.restore(),
        &[format @ 3..=u8::MAX, ..] => Err(DecodeError::Newer(format.into())),
        _ => format1::decode::<format1::ClusterSettings>(bytes)?.restore(),
    }
}

pub(crate) fn encode_receipt(receipt: &Option<Receipt>) -> Vec<u8> {
    marked(&capture::<Option<format2::Receipt>, _>(receipt))
}

pub(crate) fn decode_receipt(bytes: &[u8]) -> Result<Option<Receipt>, DecodeError> {
    decode_current::<Option<format2::Receipt>, _>(bytes)
}

pub(crate) fn encode_series_state(series: &SeriesState) -> Vec<u8> {
    marked(&capture::<format2::WholeSeries, _>(series))
}

pub(crate) fn decode_series_state(bytes: &[u8]) -> Result<SeriesState, DecodeError> {
    decode_current::<format2::WholeSeries, _>(bytes)
}
