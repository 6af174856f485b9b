//! JSON that keeps each column in an array of its own, as charting services send it.

use serde_json::{Map, Value};

use crate::reader::names::{Role, role};

/// The arrays of one series, which are as long as its array of times.
pub(super) struct ParallelArrays<'a> {
    arrays: Vec<(&'a str, &'a [Value])>,
    symbol: Option<&'a Value>,
}

impl<'a> ParallelArrays<'a> {
    /// The arrays anywhere in a record, if one of them is named as a time.
    pub(super) fn within(record: &'a Value) -> Option<Self> {
        let is_flat =
            record.as_object()?.values().all(|value| !value.is_array() && !value.is_object());
        if is_flat {
            return None;
        }
        let mut found = Self { arrays: Vec::new(), symbol: None };
        found.gather("", record);
        let &(_, times) = found.arrays.iter().find(|(name, _)| role(name) == Some(Role::Time))?;
        found.arrays.retain(|(_, items)| items.len() == times.len());
        (found.arrays.len() > 1).then_some(found)
    }

    fn gather(&mut self, name: &'a str, value: &'a Value) {
        match value {
            Value::Object(members) => {
                members.iter().for_each(|(name, member)| self.gather(name, member))
            }
            Value::Array(items) => match &items[..] {
                [only @ Value::Object(_)] => self.gather(name, only),
                [] | [Value::Object(_) | Value::Array(_), ..] => {}
                _ => self.arrays.push((name, items)),
            },
            Value::String(_) if name == "symbol" || name == "ticker" => {
                _ = self.symbol.get_or_insert(value)
            }
            _ => {}
        }
    }

    /// A record for each time. Arrays of one name get a number, so that none hides another.
    pub(super) fn records(&self) -> impl Iterator<Item = Value> {
        let length = self.arrays.first().map_or(0, |(_, items)| items.len());
        (0..length).map(|row| {
            let mut record = Map::new();
            record.extend(self.symbol.map(|symbol| ("symbol".to_owned(), symbol.clone())));
            for (place, &(name, items)) in self.arrays.iter().enumerate() {
                let name = if record.contains_key(name) {
                    format!("{name}#{place}")
                } else {
                    name.to_owned()
                };
                record.insert(name, items[row].clone());
            }
            Value::Object(record)
        })
    }
}
