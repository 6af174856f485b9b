//! Ticks as JSON objects.

use std::borrow::Cow;
use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::value::RawValue;

use super::field::FieldName;

/// An object's fields as text. Numbers are not converted, so a time in nanoseconds stays exact.
#[derive(Default)]
pub(super) struct Object<'a>(pub [Cow<'a, str>; 7]);

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// A string's content, a number as it was written, or nothing for null.
fn scalar_text(value: &RawValue) -> serde_json::Result<Cow<'_, str>> {
    match value.get() {
        "null" => Ok(Cow::Borrowed("")),
        text if text.starts_with(|first: char| first == '-' || first.is_ascii_digit()) => {
            Ok(text.into())
        }
        text => serde_json::from_str(text).map(|Text(content)| content),
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a tick")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        let mut ranks = [usize::MAX; 7];
        while let Some((Text(key), value)) = entries.next_entry::<Text<'de>, &RawValue>()? {
            if let Some(FieldName { field, rank }) =
                FieldName::of(&key).filter(|name| name.rank < ranks[name.field as usize])
            {
                ranks[field as usize] = rank;
                self.0[field as usize] = scalar_text(value).map_err(serde::de::Error::custom)?;
            }
        }
        Ok(self)
    }
}

/// Where the parts of a tick lie in a feed's own messages, as JSON pointers (RFC 6901).
#[derive(Clone)]
pub(crate) struct Mapping {
    /// A message is used only if this place holds this text.
    pub only: Option<(String, String)>,
    /// A record, or an array of them; empty for the whole message.
    pub records: String,
    /// Time, symbol, price, return, loss, bid and ask: each within a record, or else within the message.
    pub fields: [Option<String>; 7],
}

pub(super) fn text_at<'a>(value: &'a Value, pointer: &str) -> Option<Cow<'a, str>> {
    match value.pointer(pointer)? {
        Value::String(text) => Some(text.into()),
        Value::Null => None,
        other => Some(other.to_string().into()),
    }
}
