//! Typed cells as a table of text.

use std::fs::File;
use std::io::{BufWriter, Write};

use crate::reader::Problem;
use crate::reader::table::{Bounded, SourceTable, UNIT_SEPARATOR, too_large};

/// A writer of typed cells as a table of text, one line to a row.
pub(super) struct Converter {
    output: BufWriter<File>,
    line: String,
    left: u64,
}

impl Converter {
    pub(super) fn new(source: &SourceTable) -> Result<Self, Problem> {
        let left = Bounded::new((), source.file.metadata()?.len().saturating_mul(10)).left;
        Ok(Self {
            output: BufWriter::new(tempfile::tempfile().map_err(Problem::scratch)?),
            line: String::new(),
            left,
        })
    }

    pub(super) fn text(&mut self, text: &str) {
        self.line.extend(
            text.chars().map(|character| if character.is_control() { ' ' } else { character }),
        );
        self.line.push(UNIT_SEPARATOR);
    }

    /// Writes a number. A fraction gets an exponent, so that it is no evidence of a decimal mark.
    pub(super) fn number(&mut self, number: f64) {
        self.text(&if number.fract() == 0.0 && number.abs() < 1e19 {
            format!("{number}")
        } else {
            format!("{number}e0")
        });
    }

    pub(super) fn end_row(&mut self) -> Result<(), Problem> {
        self.line.pop();
        self.line.push('\n');
        self.left = self.left.checked_sub(self.line.len() as u64).ok_or_else(too_large)?;
        self.output.write_all(std::mem::take(&mut self.line).as_bytes()).map_err(Problem::scratch)
    }

    pub(super) fn finish(self) -> Result<File, Problem> {
        self.output.into_inner().map_err(|error| Problem::scratch(error.into_error()))
    }
}

/// Column names as a converted table's first line.
pub(super) fn header_of<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    let names: Vec<String> = names.map(|name| name.replace(char::is_control, " ")).collect();
    Some(if names.is_empty() { String::new() } else { names.join("\u{1f}") + "\n" })
}
