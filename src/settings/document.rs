//! A TOML file whose errors name the line and suggest a remedy.

use std::ops::Range;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer, ValueDeserializer};

use super::error::SettingsError;
use super::options::Options;
use crate::market::{Case, MUCH_ALIKE, nearest_name};

/// Some of a TOML file's keys, which remember where they stand in it.
pub(crate) struct Document<'a> {
    text: &'a str,
    table: Spanned<DeTable<'a>>,
}

impl<'a> Document<'a> {
    pub(crate) fn parse(text: &'a str) -> Result<Self, SettingsError> {
        let text = text.trim_start_matches('\u{feff}');
        let mut table = DeTable::parse(text).map_err(|error| describe(text, &error, &[]))?;
        underscore_keys(text, table.get_mut())?;
        Ok(Self { text, table })
    }

    /// Takes out the keys that are model options, and reads them.
    pub(crate) fn take_options(&mut self) -> Result<(Options, Self), SettingsError> {
        self.take_keys(Options::KEYS)
    }

    /// Takes out some keys, and reads them.
    pub(crate) fn take_keys<T: DeserializeOwned>(
        &mut self,
        keys: &[&str],
    ) -> Result<(T, Self), SettingsError> {
        let (options, others) = std::mem::take(self.table.get_mut())
            .into_iter()
            .partition(|(key, _)| keys.contains(&key.get_ref().as_ref()));
        *self.table.get_mut() = others;
        let part = Self { text: self.text, table: Spanned::new(self.table.span(), options) };
        Ok((part.read(&[])?, part))
    }

    pub(crate) fn has(&self, key: &str) -> bool {
        self.table.get_ref().contains_key(key)
    }

    /// Takes out a table, and reads it.
    pub(crate) fn take_table<T: DeserializeOwned>(
        &mut self,
        key: &str,
    ) -> Result<Option<T>, SettingsError> {
        let value = self.table.get_mut().remove(key);
        let table = value.map(|value| T::deserialize(ValueDeserializer::from(value)));
        table.transpose().map_err(|error| describe(self.text, &error, &[]))
    }

    /// Takes out an array of tables.
    pub(crate) fn take_tables(&mut self, key: &str) -> Result<Vec<Self>, SettingsError> {
        let Some(value) = self.table.get_mut().remove(key) else { return Ok(Vec::new()) };
        let text = self.text;
        let wrong = |span| at(text, span, format!("start each entry with a line `[[{key}]]`"));
        let span = value.span();
        let DeValue::Array(entries) = value.into_inner() else { return Err(wrong(span)) };
        let tables = entries.into_iter().map(|entry| match (entry.span(), entry.into_inner()) {
            (span, DeValue::Table(table)) => Ok(Self { text, table: Spanned::new(span, table) }),
            (span, _) => Err(wrong(span)),
        });
        tables.collect()
    }

    /// Reads the keys that are left. `taken` are the others that could have stood here.
    pub(crate) fn read<T: DeserializeOwned>(&self, taken: &[&str]) -> Result<T, SettingsError> {
        T::deserialize(Deserializer::from(self.table.clone()))
            .map_err(|error| describe(self.text, &error, taken))
    }

    /// An error about this table as a whole.
    pub(crate) fn fault(&self, message: String) -> SettingsError {
        at(self.text, self.table.span(), message)
    }

    /// Points an error at the first of its keys that stands here, unless it has a line already.
    pub(crate) fn locate(&self, mut error: SettingsError) -> SettingsError {
        let entry = error.keys.iter().find_map(|&key| self.table.get_ref().get_key_value(key));
        error.line = error.line.or(entry.map(|(key, _)| line_of(self.text, key.span())));
        error
    }
}

/// Lets `min-history` stand for `min_history`, as it does on the command line.
fn underscore_keys(text: &str, table: &mut DeTable<'_>) -> Result<(), SettingsError> {
    let mut entries: Vec<_> = std::mem::take(table).into_iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);
    for (key, mut value) in entries {
        match value.get_mut() {
            // The keys of these are users' own names, such as BTC-USD.
            DeValue::Table(_) if ["shocks", "limit", "benchmark"].contains(&&**key.get_ref()) => {}
            DeValue::Table(inner) => underscore_keys(text, inner)?,
            DeValue::Array(items) => {
                for item in items.iter_mut() {
                    if let DeValue::Table(inner) = item.get_mut() {
                        underscore_keys(text, inner)?;
                    }
                }
            }
            _ => {}
        }
        let name = key.get_ref().replace('-', "_");
        if table.insert(Spanned::new(key.span(), name.clone().into()), value).is_some() {
            return Err(at(text, key.span(), format!("`{name}` is given twice; keep one")));
        }
    }
    Ok(())
}

fn line_of(text: &str, span: Range<usize>) -> usize {
    1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count()
}

fn at(text: &str, span: Range<usize>, message: String) -> SettingsError {
    SettingsError { line: Some(line_of(text, span)), keys: &[], message }
}

fn describe(text: &str, error: &toml::de::Error, taken: &[&str]) -> SettingsError {
    let message = error.message().trim();
    let line = error.span().map(|span| line_of(text, span));
    let mut quoted = message.split('`').skip(1).step_by(2);
    let message = match quoted.next().filter(|_| message.starts_with("unknown field")) {
        Some(unknown) => suggest(unknown, quoted.chain(taken.iter().copied()).collect()),
        None => {
            // The line itself is not shown, since it may hold a secret.
            let written = line.and_then(|line| text.lines().nth(line - 1)?.split_once('='));
            let key = written.map(|(key, _)| format!("{}: ", key.trim())).unwrap_or_default();
            let plain =
                message.replace("unknown variant", "unknown value").replace("f64", "a number");
            key + &plain
                .replace("a nonzero usize", "a whole number above 0")
                .replace("usize", "a whole number")
                .replace("u64", "a whole number")
        }
    };
    SettingsError { line, keys: &[], message }
}

fn suggest(unknown: &str, mut known: Vec<&str>) -> String {
    if Options::KEYS.contains(&unknown) {
        return format!("`{unknown}` does not belong in this table; move it above the first table");
    }
    let nearest = nearest_name(unknown, known.iter().copied().rev(), Case::Matters);
    if let Some(key) = nearest.filter(|key| key.likeness > MUCH_ALIKE) {
        return format!("unknown key `{unknown}`; did you mean `{}`?", key.name);
    }
    known.sort_unstable();
    format!("unknown key `{unknown}`; the keys here are {}", known.join(", "))
}
