//! The parts of a checkpoint, and where they are written to and read from.

use std::ops::Range;

use minicbor::{Decode, Encode};

use super::error::DecodeError;

/// The kinds of part. All are facts but the cache, which can be made again from those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(index_only)]
pub(super) enum PartKind {
    /// The one header.
    #[n(0)]
    Engine,
    /// A series, by its index.
    #[n(1)]
    Series,
    /// A chunk of bars, by its series' symbol and its number.
    #[n(2)]
    Bars,
    /// A portfolio, by its name.
    #[n(3)]
    Portfolio,
    /// A series' fits and warm starts, by its index.
    #[n(4)]
    ModelCache,
    /// What it takes to change a series' past, by its index.
    #[n(5)]
    Revisable,
}

/// Where a part is kept. A kind that goes by number alone has an empty name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub(super) struct PartKey<'a> {
    #[n(0)]
    pub kind: PartKind,
    #[b(1)]
    pub name: &'a str,
    #[n(2)]
    pub number: u64,
}

/// Where parts are written to.
pub(super) trait PartWriter {
    type Error;

    fn put(&mut self, key: PartKey<'_>, bytes: &[u8]) -> Result<(), Self::Error>;

    fn remove(
        &mut self,
        kind: PartKind,
        name: &str,
        numbers: Range<u64>,
    ) -> Result<(), Self::Error>;
}

/// What is given the number and the bytes of a part.
pub(super) type PartVisitor<'a> = dyn FnMut(u64, &[u8]) -> Result<(), DecodeError> + 'a;

/// Where parts are read from.
pub(super) trait PartReader: Sync {
    type Error: From<DecodeError> + Send;

    /// Gives `visit` each part of a kind, in key order: those with one name and some `numbers`, or all.
    fn visit(
        &self,
        kind: PartKind,
        name: Option<&str>,
        numbers: Range<u64>,
        visit: &mut PartVisitor<'_>,
    ) -> Result<(), Self::Error>;
}
