//! The fields of a tick, and their names in a feed.

/// The parts of a tick.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Time,
    Symbol,
    Price,
    Return,
    Loss,
    Bid,
    Ask,
}

impl Field {
    /// A field's names, the preferred one first.
    const NAMES: [(&str, Self); 14] = [
        ("time", Self::Time),
        ("symbol", Self::Symbol),
        ("price", Self::Price),
        ("return", Self::Return),
        ("bid", Self::Bid),
        ("ask", Self::Ask),
        ("loss", Self::Loss),
        ("timestamp", Self::Time),
        ("datetime", Self::Time),
        ("date", Self::Time),
        ("ticker", Self::Symbol),
        ("adj close", Self::Price),
        ("close", Self::Price),
        ("last", Self::Price),
    ];
}

/// A name by which a feed calls a field.
#[derive(Clone, Copy)]
pub(super) struct FieldName {
    pub field: Field,
    /// Of two names for one field, that of the lower rank is read.
    pub rank: usize,
}

impl FieldName {
    pub(super) fn of(name: &str) -> Option<Self> {
        let mut ranked = Field::NAMES.into_iter().enumerate();
        let (rank, (_, field)) =
            ranked.find(|(_, (known, _))| known.eq_ignore_ascii_case(name.trim()))?;
        Some(Self { field, rank })
    }
}

/// The text of each field of one row, indexed by [`Field`]; empty where there is none.
pub(super) type Fields<'a> = [&'a str; 7];
