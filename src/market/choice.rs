//! Enums whose variants users choose by name.

/// A closed set of options, each with the one name that it has in flags, settings and JSON.
pub(crate) trait Choice: Copy + 'static {
    /// Every option, in the order of declaration.
    const ALL: &'static [Self];

    fn name(self) -> &'static str;

    /// The option with this name, in any ASCII case.
    fn from_name(text: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|option| option.name().eq_ignore_ascii_case(text))
    }
}

/// Implements [`Choice`]. One list gives both `ALL` and an exhaustive match, so it cannot miss a
/// variant.
macro_rules! choices {
    ($kind:ident { $($variant:ident => $name:literal),* $(,)? }) => {
        impl $crate::market::Choice for $kind {
            const ALL: &'static [Self] = &[$(Self::$variant),*];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}
pub(crate) use choices;

#[cfg(test)]
#[cfg(feature = "cli")]
mod tests {
    use std::fmt::Debug;

    use clap::ValueEnum;
    use serde::Serialize;

    use super::*;
    use crate::market::{ReturnKind, Side};
    use crate::tail::Tail;
    use crate::volatility::{Filter, Likelihood, Mean};

    fn assert_names_agree<T: Choice + ValueEnum + Serialize + PartialEq + Debug>() {
        assert_eq!(T::ALL, T::value_variants());
        for &option in T::ALL {
            assert_eq!(option.to_possible_value().unwrap().get_name(), option.name());
            assert_eq!(serde_json::to_value(option).unwrap(), option.name());
            assert_eq!(T::from_name(&option.name().to_uppercase()), Some(option));
        }
        assert_eq!(T::from_name(""), None);
    }

    #[test]
    fn the_names_are_those_of_the_flags_and_of_json() {
        assert_names_agree::<Filter>();
        assert_names_agree::<Mean>();
        assert_names_agree::<Likelihood>();
        assert_names_agree::<Tail>();
        assert_names_agree::<ReturnKind>();
        assert_names_agree::<Side>();
    }
}
