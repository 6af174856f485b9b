//! JSON Lines, an array of records or of rows, or an object that holds such an array.

use std::collections::HashMap;
use std::fmt;
use std::io::{BufRead, Read};

use serde::Deserializer;
use serde::de::{SeqAccess, Visitor};
use serde_json::Value;

use super::converter::{Converter, header_of};
use crate::market::without_bare_non_numbers;
use crate::reader::rows::{Decoded, LONGEST_LINE, MOST_COLUMNS};
use crate::reader::table::SourceTable;
use crate::reader::{Problem, ReadOptions};

/// The most JSON that is held whole, as an object around the records has to be.
const LARGEST_VALUE: u64 = 256 << 20;

/// Whether text starts as JSON does, and not as a header like `[Date],[Close]`.
pub(super) fn starts(bytes: &[u8]) -> bool {
    let mut marks = bytes.iter().filter(|byte| byte.is_ascii_graphic());
    matches!(
        (marks.next(), marks.next()),
        (Some(b'{'), Some(b'"' | b'}')) | (Some(b'['), Some(b'{' | b'[' | b']'))
    )
}

pub(super) fn read(table: &SourceTable, options: &ReadOptions) -> Result<SourceTable, Problem> {
    let open = || Decoded::open(table, options);
    let mut first_line = Vec::new();
    open()?.take(LONGEST_LINE as u64).read_until(b'\n', &mut first_line)?;
    let first = without_bare_non_numbers(&String::from_utf8_lossy(&first_line)).parse::<Value>();

    let mut records = Records::new(table)?;
    if first.is_ok_and(|first| first.is_object() && records_in(&first).is_none()) {
        records.read_lines(open()?)?;
    } else {
        let mut stream = serde_json::Deserializer::from_reader(open()?);
        if stream.deserialize_seq(&mut records).and_then(|()| stream.end()).is_err() {
            records = Records::new(table)?;
            records.read_whole(open()?)?;
        }
    }
    let mut names: Vec<_> = records.columns.iter().collect();
    names.sort_by_key(|&(_, column)| column);
    let header = header_of(names.into_iter().map(|(name, _)| name.as_str()));
    Ok(table.part("", table.stem.clone(), "JSON", records.converter.finish()?, header))
}

/// The longest array of records anywhere in a value.
fn records_in(value: &Value) -> Option<&[Value]> {
    match value {
        Value::Array(items)
            if items.first().is_some_and(|first| first.is_object() || first.is_array()) =>
        {
            Some(items)
        }
        Value::Object(members) => {
            members.values().filter_map(records_in).max_by_key(|items| items.len())
        }
        _ => None,
    }
}

struct Records {
    converter: Converter,
    columns: HashMap<String, usize>,
}

impl Records {
    fn new(table: &SourceTable) -> Result<Self, Problem> {
        Ok(Self { converter: Converter::new(table)?, columns: HashMap::new() })
    }

    /// Reads JSON Lines. A line that is not JSON becomes a row of text, to be skipped and reported.
    fn read_lines(&mut self, mut text: Decoded<'_>) -> Result<(), Problem> {
        let mut line = Vec::new();
        while text.by_ref().take(LONGEST_LINE as u64).read_until(b'\n', &mut line)? > 0 {
            let record = without_bare_non_numbers(&String::from_utf8_lossy(&line)).parse();
            let fallback =
                if line.trim_ascii().is_empty() { Value::Null } else { "not JSON".into() };
            self.add(&record.unwrap_or(fallback))?;
            line.clear();
        }
        Ok(())
    }

    fn read_whole(&mut self, text: Decoded<'_>) -> Result<(), Problem> {
        let mut whole = String::new();
        if text.take(LARGEST_VALUE).read_to_string(&mut whole)? as u64 == LARGEST_VALUE {
            return Err(Problem::new(
                "JSON of over 256 MiB must be a valid array, or one record to a line",
            ));
        }
        for value in
            serde_json::Deserializer::from_str(&without_bare_non_numbers(&whole)).into_iter()
        {
            let value: Value = value.map_err(|error| Problem::damaged("JSON file", error))?;
            records_in(&value)
                .unwrap_or(std::slice::from_ref(&value))
                .iter()
                .try_for_each(|record| self.add(record))?;
        }
        Ok(())
    }

    fn add(&mut self, record: &Value) -> Result<(), Problem> {
        let mut cells = Vec::new();
        match record {
            Value::Object(members) => {
                for (key, value) in members {
                    if !self.columns.contains_key(key) && self.columns.len() < MOST_COLUMNS {
                        self.columns.insert(key.clone(), self.columns.len());
                    }
                    cells.resize(self.columns.len(), &Value::Null);
                    self.columns.get(key).into_iter().for_each(|&column| cells[column] = value);
                }
            }
            Value::Array(items) => cells.extend(items),
            other => cells.push(other),
        }
        for cell in cells {
            match cell {
                Value::Number(number) if number.is_f64() => {
                    self.converter.number(number.as_f64().unwrap_or(f64::NAN))
                }
                Value::Number(_) | Value::Bool(_) => self.converter.text(&cell.to_string()),
                Value::String(text) => self.converter.text(text),
                _ => self.converter.text(""),
            }
        }
        self.converter.end_row()
    }
}

impl<'de> Visitor<'de> for &mut Records {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an array of records")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while let Some(record) = items.next_element()? {
            self.add(&record).map_err(|problem| serde::de::Error::custom(problem.message))?;
        }
        Ok(())
    }
}
