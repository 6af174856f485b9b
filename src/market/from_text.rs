//! Values that read the same from a flag and from a TOML key.

use std::fmt::{self, Display};
use std::str::FromStr;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A value that is parsed from its text. In TOML it may also be a number or an array.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FromText<T>(pub T);

impl<T: FromStr> FromStr for FromText<T> {
    type Err = T::Err;

    fn from_str(text: &str) -> Result<Self, T::Err> {
        text.parse().map(Self)
    }
}

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for FromText<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = deserializer.deserialize_any(AsText)?;
        text.parse().map_err(|error| D::Error::custom(format!("`{text}` is not valid: {error}")))
    }
}

impl<T: Display> Serialize for FromText<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

struct AsText;

impl<'de> Visitor<'de> for AsText {
    type Value = String;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("text in quotes, a number or an array of them")
    }

    fn visit_str<E>(self, text: &str) -> Result<String, E> {
        Ok(text.to_owned())
    }

    fn visit_i64<E>(self, number: i64) -> Result<String, E> {
        Ok(number.to_string())
    }

    fn visit_u64<E>(self, number: u64) -> Result<String, E> {
        Ok(number.to_string())
    }

    fn visit_f64<E>(self, number: f64) -> Result<String, E> {
        Ok(number.to_string())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<String, A::Error> {
        let mut texts = Vec::new();
        while let Some(FromText::<String>(text)) = items.next_element()? {
            texts.push(text);
        }
        Ok(texts.join(","))
    }

    /// TOML's own dates and times arrive as a map.
    fn visit_map<A: serde::de::MapAccess<'de>>(self, map: A) -> Result<String, A::Error> {
        let map = serde::de::value::MapAccessDeserializer::new(map);
        let date = toml::value::Datetime::deserialize(map);
        date.map(|date| date.to_string())
            .map_err(|_| A::Error::custom("expected text, not a table"))
    }
}

/// Values separated by commas, without repeats.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct List<T>(pub Vec<T>);

impl<T: FromStr + PartialEq> FromStr for List<T> {
    type Err = T::Err;

    fn from_str(text: &str) -> Result<Self, T::Err> {
        let mut items = Vec::new();
        for part in text.split(',').map(str::trim).filter(|part| !part.is_empty()) {
            let item = part.parse()?;
            if !items.contains(&item) {
                items.push(item);
            }
        }
        Ok(Self(items))
    }
}

impl<T: Display> Display for List<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.iter().map(T::to_string).collect::<Vec<_>>().join(","))
    }
}

/// Declares options that are each a flag and a TOML key and may be left out, with the method that
/// layers one set over another.
macro_rules! options {
    ($group:ident, $heading:literal; $($(#[doc = $help:literal])* $(#[arg($($flag:tt)*)])? $name:ident: $kind:ty,)*) => {
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[cfg_attr(feature = "cli", derive(clap::Args), command(next_help_heading = $heading))]
        #[serde(default, deny_unknown_fields)]
        pub(crate) struct $group {
            $(
                $(#[doc = $help])*
                #[cfg_attr(feature = "cli", arg(long, $($($flag)*)?))]
                pub $name: Option<$kind>,
            )*
        }

        impl $group {
            pub(crate) const KEYS: &[&str] = &[$(stringify!($name)),*];

            /// These options, with `fallback` filling in what they leave out.
            pub(crate) fn or(self, fallback: Self) -> Self {
                Self { $($name: self.$name.or(fallback.$name)),* }
            }
        }
    };
}
pub(crate) use options;
