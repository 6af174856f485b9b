//! The engine's state, in the parts in which it is stored.
//!
//! A series has three: what each tick changes, its model, and its kept returns. Those are nine tenths
//! of it and only ever grow at one end. A checkpoint writes only what has changed.

use std::sync::Arc;

use rayon::prelude::*;

use super::series::Series;
use super::settings::SettingsBySymbol;
use super::{Engine, SeriesEntry};

/// A period, and its return as the filters took it in.
pub(crate) type PastReturn = (i64, f64);

impl Engine {
    /// All of the engine's state but its series and books.
    pub(crate) fn frame(&self) -> (&SettingsBySymbol, usize, Option<i64>) {
        (&self.instruments, self.max_symbols, self.now)
    }

    /// An engine from its [`frame`](Self::frame) and its series in order. `past` gives at least the
    /// returns that a symbol had kept.
    pub(crate) fn restored<E: From<postcard::Error> + Send>(
        (instruments, max_symbols, now): (SettingsBySymbol, usize, Option<i64>),
        series: &[[Vec<u8>; 2]],
        past: impl Fn(usize, &str) -> Result<Vec<PastReturn>, E> + Sync,
    ) -> Result<Self, E> {
        let slot = |(place, [ticks, model]): (usize, &[Vec<u8>; 2])| {
            let mut series: Series = postcard::from_bytes(ticks)?;
            series.projection = postcard::from_bytes(model)?;
            let settings = Arc::clone(instruments.settings(series.symbol.as_str()));
            let past = past(place, series.symbol.as_str())?;
            series
                .restore_past(&past, &settings)
                .ok_or(postcard::Error::DeserializeUnexpectedEnd)?;
            Ok(SeriesEntry::new(series, settings, false))
        };
        let slots = series.par_iter().enumerate().map(slot).collect::<Result<Vec<_>, E>>()?;
        let places = slots.iter().map(|slot| slot.symbol().clone()).zip(0..).collect();
        Ok(Self { now, slots, places, ..Self::with_instruments(instruments, max_symbols) })
    }
}

impl SeriesEntry {
    pub(crate) fn save_ticks(&self) -> postcard::Result<Vec<u8>> {
        postcard::to_stdvec(&self.series)
    }

    pub(crate) fn save_model(&self) -> postcard::Result<Vec<u8>> {
        postcard::to_stdvec(&self.series.projection)
    }

    /// Both, as [`Engine::restored`] takes them.
    pub(crate) fn save(&self) -> postcard::Result<[Vec<u8>; 2]> {
        Ok([self.save_ticks()?, self.save_model()?])
    }

    /// The numbers of the returns that are kept, among all that ever were.
    pub(crate) fn kept(&self) -> std::ops::Range<u64> {
        self.series.kept()
    }

    /// The kept returns from this number on.
    pub(crate) fn past_from(&self, number: u64) -> Vec<PastReturn> {
        self.series.past(self.kept().end.saturating_sub(number) as usize)
    }
}
