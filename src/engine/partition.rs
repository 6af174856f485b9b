//! Which of a cluster's partitions a symbol is in.

use std::fmt;

/// One engine of a cluster, with a log of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Partition {
    Series(u16),
    /// The one that has every portfolio. Its worker also delivers the alerts.
    Portfolios,
}

impl Partition {
    /// A symbol's partition among `count`, by 32-bit FNV-1a as in NATS's `partition` subject mapping.
    pub(crate) fn of(symbol: &str, count: u16) -> Self {
        Self::Series((crate::market::fnv_hash(symbol) % u32::from(count)) as u16)
    }

    pub(crate) fn all(count: u16) -> impl Iterator<Item = Self> {
        (0..count).map(Self::Series).chain([Self::Portfolios])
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
}
