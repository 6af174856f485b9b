//! Between working structs and stored types, field by field.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use smallvec::SmallVec;

use super::error::DecodeError;
use crate::market::{Currency, FromText, Symbol};
use crate::numeric::copy_on_write::CopyOnWrite;
use crate::settings::{Model, Pattern, SettingsBySymbol};
use crate::tail::Confidence;

/// A stored type that can be made of the working type `W`.
pub(super) trait Capture<W> {
    fn capture(working: &W) -> Self;
}

/// A stored type of which the working type `W` can be made.
pub(super) trait Restore<W> {
    fn restore(self) -> Result<W, DecodeError>;
}

/// The stored form of a working value.
pub(super) fn capture<S: Capture<W>, W>(working: &W) -> S {
    S::capture(working)
}

macro_rules! stored_as_they_are {
    ($($plain:ty),*) => {$(
        impl Capture<$plain> for $plain {
            fn capture(working: &$plain) -> Self {
                Clone::clone(working)
            }
        }

        impl Restore<$plain> for $plain {
            fn restore(self) -> Result<$plain, DecodeError> {
                Ok(self)
            }
        }
    )*};
}
stored_as_they_are!(bool, u16, u32, u64, usize, i64, f32, f64, String, [u64; 4], [f64; 6]);

/// Stores each collection of `W` as a `Vec`.
macro_rules! stored_as_lists {
    ($($collection:ty $(where $bound:path)?),*) => {$(
        impl<S: Capture<W>, W> Capture<$collection> for Vec<S> {
            fn capture(working: &$collection) -> Self {
                working.iter().map(S::capture).collect()
            }
        }

        impl<S: Restore<W>, W $(: $bound)?> Restore<$collection> for Vec<S> {
            fn restore(self) -> Result<$collection, DecodeError> {
                self.into_iter().map(S::restore).collect()
            }
        }
    )*};
}
stored_as_lists!(Vec<W>, VecDeque<W>, SmallVec<[W; 1]>, SmallVec<[W; 2]>, BTreeSet<W> where Ord);

/// Stores each pointer to `W` as a `Box`.
macro_rules! stored_as_boxes {
    ($($pointer:ident),*) => {$(
        impl<S: Capture<W>, W> Capture<$pointer<W>> for Box<S> {
            fn capture(working: &$pointer<W>) -> Self {
                Box::new(S::capture(working))
            }
        }

        impl<S: Restore<W>, W> Restore<$pointer<W>> for Box<S> {
            fn restore(self) -> Result<$pointer<W>, DecodeError> {
                S::restore(*self).map($pointer::new)
            }
        }
    )*};
}
stored_as_boxes!(Box, Arc, CopyOnWrite);

/// A field that older values of its format lack, and whose working value is then the default.
pub(super) struct Added<S>(Option<S>);

impl<S: Capture<W>, W> Capture<W> for Added<S> {
    fn capture(working: &W) -> Self {
        Self(Some(S::capture(working)))
    }
}

impl<S: Restore<W>, W: Default> Restore<W> for Added<S> {
    fn restore(self) -> Result<W, DecodeError> {
        Ok(self.0.map(S::restore).transpose()?.unwrap_or_default())
    }
}

impl<C, S: minicbor::Encode<C>> minicbor::Encode<C> for Added<S> {
    fn encode<W: minicbor::encode::Write>(
        &self,
        encoder: &mut minicbor::Encoder<W>,
        context: &mut C,
    ) -> Result<(), minicbor::encode::Error<W::Error>> {
        self.0.encode(encoder, context)
    }
}

impl<'b, C, S: minicbor::Decode<'b, C>> minicbor::Decode<'b, C> for Added<S> {
    fn decode(
        decoder: &mut minicbor::Decoder<'b>,
        context: &mut C,
    ) -> Result<Self, minicbor::decode::Error> {
        Option::decode(decoder, context).map(Self)
    }

    fn nil() -> Option<Self> {
        Some(Self(None))
    }
}

impl<S: Capture<W>, W> Capture<Option<W>> for Option<S> {
    fn capture(working: &Option<W>) -> Self {
        working.as_ref().map(S::capture)
    }
}

impl<S: Restore<W>, W> Restore<Option<W>> for Option<S> {
    fn restore(self) -> Result<Option<W>, DecodeError> {
        self.map(S::restore).transpose()
    }
}

impl<S: Capture<W>, W, StoredError: Capture<E>, E> Capture<Result<W, E>>
    for Result<S, StoredError>
{
    fn capture(working: &Result<W, E>) -> Self {
        working.as_ref().map(S::capture).map_err(StoredError::capture)
    }
}

impl<S: Restore<W>, W, StoredError: Restore<E>, E> Restore<Result<W, E>>
    for Result<S, StoredError>
{
    fn restore(self) -> Result<Result<W, E>, DecodeError> {
        match self {
            Ok(value) => value.restore().map(Ok),
            Err(error) => error.restore().map(Err),
        }
    }
}

impl<StoredKey: Capture<K>, K, S: Capture<W>, W> Capture<BTreeMap<K, W>> for Vec<(StoredKey, S)> {
    fn capture(working: &BTreeMap<K, W>) -> Self {
        working.iter().map(|(key, value)| (capture(key), capture(value))).collect()
    }
}

impl<StoredKey: Restore<K>, K: Ord, S: Restore<W>, W> Restore<BTreeMap<K, W>>
    for Vec<(StoredKey, S)>
{
    fn restore(self) -> Result<BTreeMap<K, W>, DecodeError> {
        self.into_iter().map(|(key, value)| Ok((key.restore()?, value.restore()?))).collect()
    }
}

impl<S: Capture<W>, W> Capture<[W; 3]> for [S; 3] {
    fn capture(working: &[W; 3]) -> Self {
        working.each_ref().map(S::capture)
    }
}

impl<S: Restore<W>, W> Restore<[W; 3]> for [S; 3] {
    fn restore(self) -> Result<[W; 3], DecodeError> {
        let [first, second, third] = self.map(S::restore);
        Ok([first?, second?, third?])
    }
}

/// Stores each type as the text that users write for it.
macro_rules! stored_as_text {
    ($($working:ty),*) => {$(
        impl Capture<$working> for String {
            fn capture(working: &$working) -> Self {
                working.to_string()
            }
        }

        impl Restore<$working> for String {
            fn restore(self) -> Result<$working, DecodeError> {
                self.parse().map_err(DecodeError::invalid)
            }
        }
    )*};
}
stored_as_text!(Symbol, Currency, Model, jiff::civil::Date);

impl<T: std::fmt::Display> Capture<FromText<T>> for String {
    fn capture(FromText(working): &FromText<T>) -> Self {
        working.to_string()
    }
}

impl<T: std::str::FromStr<Err: std::fmt::Display>> Restore<FromText<T>> for String {
    fn restore(self) -> Result<FromText<T>, DecodeError> {
        self.parse().map_err(DecodeError::invalid)
    }
}

impl Capture<Pattern> for String {
    fn capture(Pattern(text): &Pattern) -> Self {
        text.clone()
    }
}

impl Restore<Pattern> for String {
    fn restore(self) -> Result<Pattern, DecodeError> {
        Ok(Pattern(self))
    }
}

impl Capture<Confidence> for f64 {
    fn capture(confidence: &Confidence) -> Self {
        confidence.level()
    }
}

impl Restore<Confidence> for f64 {
    fn restore(self) -> Result<Confidence, DecodeError> {
        Confidence::new(self).map_err(DecodeError::invalid)
    }
}

/// Settings are stored as JSON under the keys that users write, which never change.
impl Capture<SettingsBySymbol> for String {
    fn capture(settings: &SettingsBySymbol) -> Self {
        settings.to_json()
    }
}

impl Restore<SettingsBySymbol> for String {
    fn restore(self) -> Result<SettingsBySymbol, DecodeError> {
        SettingsBySymbol::from_json(&self).map_err(DecodeError::invalid)
    }
}
