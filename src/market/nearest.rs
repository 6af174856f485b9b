//! The known name that a misspelt one may stand for.

/// The Jaro–Winkler similarity above which a name is worth offering as the one that was meant.
pub(crate) const MUCH_ALIKE: f64 = 0.8;

/// Whether names that differ only in their capitals count as different.
#[derive(Clone, Copy)]
pub(crate) enum Case {
    Matters,
    Ignored,
}

/// A known name, and how like another it is, from 0 to 1.
pub(crate) struct NearestName<'a> {
    pub name: &'a str,
    pub likeness: f64,
}

/// The known name that is most like `name`; of equals, the last.
pub(crate) fn nearest_name<'a>(
    name: &str,
    known: impl Iterator<Item = &'a str>,
    case: Case,
) -> Option<NearestName<'a>> {
    let likeness = |other: &str| match case {
        Case::Matters => strsim::jaro_winkler(name, other),
        Case::Ignored => strsim::jaro_winkler(&name.to_lowercase(), &other.to_lowercase()),
    };
    known
        .map(|other| NearestName { name: other, likeness: likeness(other) })
        .max_by(|left, right| left.likeness.total_cmp(&right.likeness))
}
