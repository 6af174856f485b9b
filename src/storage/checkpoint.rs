//! The engine's whole state at one position of its log, as parts under keys.
//!
//! A state folder keeps the parts in tables and writes only those that have changed. A cluster writes
//! them all, one after another.

use std::collections::BTreeMap;
use std::ops::Range;

use minicbor::bytes::ByteSlice;
use minicbor::{Decode, Decoder};
use rayon::prelude::*;

use super::cluster::{LogProgress, Restored};
use super::codec::{Encoded, append_marked};
use super::convert::Restore;
use super::error::DecodeError;
use super::parts::{PartKey, PartKind, PartReader, PartVisitor, PartWriter};
use super::unsaved::Changes;
use super::{format1, format2};
use crate::engine::{Engine, EngineParts, Partition, Role};
use crate::settings::SettingsBySymbol;

/// Reads a checkpoint, unless none has been written.
pub(super) fn read<R: PartReader>(parts: &R) -> Result<Option<Restored>, R::Error> {
    let Some(header) = decode_all::<R, format2::EngineHeader>(parts, PartKind::Engine, None)?.pop()
    else {
        return Ok(None);
    };
    let settings: SettingsBySymbol = header.settings.restore()?;
    let restore_series = |index: u64| {
        let series: format2::Series = decode_one(parts, PartKind::Series, index)?
            .ok_or_else(|| DecodeError::invalid("a series is missing"))?;
        let chunks = decode_all(parts, PartKind::Bars, Some(&series.symbol))?;
        let cache = decode_one(parts, PartKind::ModelCache, index)?;
        let settings = settings.settings(&series.symbol);
        let mut series = series.restore(chunks, cache, settings)?;
        if let Some(revisable) =
            decode_one::<R, format2::Revisable>(parts, PartKind::Revisable, index)?
        {
            revisable.restore_into(&mut series)?;
        }
        Ok(series)
    };
    let mut indices = Vec::new();
    parts.visit(PartKind::Series, None, 0..u64::MAX, &mut |index, _| {
        indices.push(index);
        Ok(())
    })?;
    let series =
        indices.into_par_iter().map(restore_series).collect::<Result<Vec<_>, R::Error>>()?;
    let role = header.role.restore()?;

    let mut histories = format2::Histories::default();
    series.iter().for_each(|series| histories.add(&series.symbol, &series.history));
    if let Role::Portfolios(remote) = &role {
        for (symbol, replica) in &remote.replicas {
            replica
                .series
                .last_close
                .iter()
                .for_each(|close| histories.add(symbol, &close.history));
        }
    }
    let mut portfolios = Vec::new();
    parts.visit(PartKind::Portfolio, None, 0..u64::MAX, &mut |_, bytes| {
        portfolios.push(format2::decode::<format2::Portfolio>(bytes)?.restore(&mut histories)?);
        Ok(())
    })?;
    let parts = EngineParts {
        settings,
        max_symbols: header.max_symbols,
        max_positions: header.max_positions,
        series,
        portfolios,
        role,
        now: header.now,
        clock_steps: header.clock_steps.restore()?,
    };
    Ok(Some(Restored { engine: Engine::from_parts(parts), progress: header.progress.restore()? }))
}

/// The part of a kind that goes by number alone, if it is there.
fn decode_one<R: PartReader, S: for<'a> Decode<'a, ()>>(
    parts: &R,
    kind: PartKind,
    number: u64,
) -> Result<Option<S>, R::Error> {
    let mut value = None;
    parts.visit(kind, Some(""), number..number.saturating_add(1), &mut |_, bytes| {
        format2::decode(bytes).map(|decoded| value = Some(decoded))
    })?;
    Ok(value)
}

fn decode_all<R: PartReader, S: for<'a> Decode<'a, ()>>(
    parts: &R,
    kind: PartKind,
    name: Option<&str>,
) -> Result<Vec<S>, R::Error> {
    let mut values = Vec::new();
    parts.visit(kind, name, 0..u64::MAX, &mut |_, bytes| {
        format2::decode(bytes).map(|value| values.push(value))
    })?;
    Ok(values)
}

/// A whole checkpoint as one run of bytes: the mark of its format, and then each key and part.
pub(crate) fn to_bytes(engine: &Engine, progress: &LogProgress) -> Vec<u8> {
    bytes_of(Changes::everything(engine, progress))
}

/// The same for a copy of the whole engine.
pub(crate) fn bytes_of(everything: Changes) -> Vec<u8> {
    let mut bytes = Vec::new();
    append_marked(&(), &mut bytes);
    let Ok(()) = everything.write(&mut bytes);
    bytes
}

/// Whether the bytes of a checkpoint are in the format that is written.
pub(crate) fn is_current(bytes: &[u8]) -> bool {
    matches!(Encoded::of(bytes), Ok(Encoded::Format2(_)))
}

/// The checkpoint of one of a cluster's `partitions`, from bytes in any format.
pub(crate) fn from_bytes(
    bytes: &[u8],
    partition: Partition,
    partitions: u16,
) -> Result<Restored, DecodeError> {
    match Encoded::of(bytes)? {
        Encoded::Format1(bytes) => format1::restore_partition(bytes, partition, partitions),
        Encoded::Format2(bytes) => read(&parts_in(bytes).map_err(DecodeError::invalid)?)?
            .ok_or_else(|| DecodeError::invalid("it has no header")),
    }
}

/// The parts in the bytes after a checkpoint's mark.
pub(super) fn parts_in(
    bytes: &[u8],
) -> Result<BTreeMap<PartKey<'_>, &[u8]>, minicbor::decode::Error> {
    let mut decoder = Decoder::new(bytes);
    let mut parts = BTreeMap::new();
    decoder.decode::<()>()?;
    while decoder.position() < bytes.len() {
        parts.insert(decoder.decode()?, decoder.bytes()?);
    }
    Ok(parts)
}

impl PartWriter for Vec<u8> {
    type Error = std::convert::Infallible;

    fn put(&mut self, key: PartKey<'_>, bytes: &[u8]) -> Result<(), Self::Error> {
        format2::append(&key, self);
        format2::append(&<&ByteSlice>::from(bytes), self);
        Ok(())
    }

    /// Nothing earlier is here to be removed.
    fn remove(&mut self, _: PartKind, _: &str, _: Range<u64>) -> Result<(), Self::Error> {
        Ok(())
    }
}

impl PartReader for BTreeMap<PartKey<'_>, &[u8]> {
    type Error = DecodeError;

    fn visit(
        &self,
        kind: PartKind,
        name: Option<&str>,
        numbers: Range<u64>,
        visit: &mut PartVisitor<'_>,
    ) -> Result<(), DecodeError> {
        let from_first =
            self.range(PartKey { kind, name: name.unwrap_or(""), number: numbers.start }..);
        let mut wanted = from_first.take_while(|(key, _)| {
            key.kind == kind && name.is_none_or(|name| key.name == name && key.number < numbers.end)
        });
        wanted.try_for_each(|(key, bytes)| visit(key.number, bytes))
    }
}
