//! Ticks as JSON objects.

use std::borrow::Cow;
use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::value::RawValue;

use super::{Decoder, Field, Rows};
use crate::market::{Rejection, Tick, without_bare_non_numbers};

/// An object's fields as text. Numbers are not converted, so a time in nanoseconds stays exact.
#[derive(Default)]
struct Object<'a>([Cow<'a, str>; 7]);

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
            if let Some((field, rank)) =
                Field::named(&key).filter(|name| name.1 < ranks[name.0 as usize])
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

fn text_at<'a>(value: &'a Value, pointer: &str) -> Option<Cow<'a, str>> {
    match value.pointer(pointer)? {
        Value::String(text) => Some(text.into()),
        Value::Null => None,
        other => Some(other.to_string().into()),
    }
}

impl Decoder {
    /// Reads one message, and says whether it was about ticks; heartbeats and the like are not.
    pub(crate) fn read_message(&mut self, text: &str, mapping: &Mapping, rows: &mut Rows) -> bool {
        self.rows_seen += 1;
        let Ok(message) = without_bare_non_numbers(text).parse::<Value>() else {
            rows.add(Err(Rejection::Malformed), self.rows_seen, text.as_bytes());
            return true;
        };
        let is_wanted = mapping
            .only
            .as_ref()
            .is_none_or(|(pointer, wanted)| text_at(&message, pointer).as_deref() == Some(wanted));
        let records = match message.pointer(&mapping.records).filter(|_| is_wanted) {
            Some(Value::Array(records))
                if records.iter().all(|record| record.is_object() || record.is_array()) =>
            {
                &records[..]
            }
            record => record.map_or(&[][..], std::slice::from_ref),
        };
        let mut has_ticks = false;
        for record in records {
            let find =
                |pointer: &String| text_at(record, pointer).or_else(|| text_at(&message, pointer));
            let fields = mapping.fields.each_ref().map(|pointer| pointer.as_ref().and_then(find));
            if mapping.only.is_some() || fields[Field::Price as usize..].iter().any(Option::is_some)
            {
                has_ticks = true;
                let tick = self
                    .assemble(&fields.each_ref().map(|field| field.as_deref().unwrap_or_default()));
                rows.add(tick, self.rows_seen, text.as_bytes());
            }
        }
        has_ticks
    }

    pub(super) fn read_object(&mut self, text: &str) -> Result<Tick, Rejection> {
        let text = without_bare_non_numbers(text);
        let Object(fields) = serde_json::from_str(&text).map_err(|_| Rejection::Malformed)?;
        self.assemble(&fields.each_ref().map(|field| field.as_ref()))
    }

    /// Reads a whole document: an array of ticks, or one tick after another.
    pub(crate) fn read_document(&mut self, text: &str, rows: &mut Rows) -> serde_json::Result<()> {
        let text = without_bare_non_numbers(text.trim_start_matches('\u{feff}'));
        let items: Vec<&RawValue> = if text.trim_start().starts_with('[') {
            serde_json::from_str(&text)?
        } else {
            serde_json::Deserializer::from_str(&text).into_iter().collect::<Result<_, _>>()?
        };
        for (item, number) in items.into_iter().zip(1..) {
            rows.add(self.read_object(item.get()), number, item.get().as_bytes());
        }
        Ok(())
    }
}
