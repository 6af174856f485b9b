//! Which partition a symbol is in, and which worker has a partition.

use std::fmt;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(in crate::daemon) enum Partition {
    Series(u16),
    /// Every book is in this one. Its worker also delivers the alerts.
    Portfolios,
}

impl Partition {
    /// By 32-bit FNV-1a, as the server's own `partition` subject mapping does it.
    pub(super) fn of(symbol: &str, count: u16) -> Self {
        let step = |hash: u32, byte: u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        Self::Series((symbol.bytes().fold(0x811c_9dc5, step) % u32::from(count)) as u16)
    }

    pub(super) fn all(count: u16) -> impl Iterator<Item = Self> {
        (0..count).map(Self::Series).chain([Self::Portfolios])
    }

    /// By rendezvous hashing, so that a worker's coming or going moves only its own share.
    pub(super) fn worker<'a>(self, workers: impl Iterator<Item = &'a str>) -> Option<&'a str> {
        workers.max_by_key(|worker| Sha256::digest(format!("{worker}/{self}")))
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Series(number) => number.fmt(formatter),
            Self::Portfolios => formatter.write_str("books"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_are_placed_by_the_published_hash() {
        // The test vectors of FNV-1a for these two texts.
        assert_eq!(Partition::of("a", 1000), Partition::Series((0xe40c_292c_u32 % 1000) as u16));
        assert_eq!(
            Partition::of("foobar", 1000),
            Partition::Series((0xbf9c_f968_u32 % 1000) as u16)
        );
    }

    #[test]
    fn a_new_worker_takes_a_fair_share_and_moves_nothing_else() {
        let owners = |workers: &[&'static str]| -> Vec<_> {
            Partition::all(999).map(|partition| partition.worker(workers.iter().copied())).collect()
        };
        let (before, after) = (owners(&["a", "b", "c"]), owners(&["c", "d", "b", "a"]));
        let moved: Vec<_> = before.iter().zip(&after).filter(|(old, new)| old != new).collect();
        assert!((200..300).contains(&moved.len()) && moved.iter().all(|own| *own.1 == Some("d")));
    }
}
