//! How a table's text is encoded and parted.

use crate::reader::rows::Decoded;
use crate::reader::separator::Separator;
use crate::reader::table::{SourceTable, UNIT_SEPARATOR};
use crate::reader::{Decision, Problem, ReadOptions};

/// A table's separator, and what was decided on the way to it.
pub(in crate::reader) struct TextForm {
    pub separator: Separator,
    pub decisions: Vec<Decision>,
}

impl TextForm {
    pub(in crate::reader) fn of(
        table: &SourceTable,
        options: &ReadOptions,
        text: &Decoded<'_>,
    ) -> Result<Self, Problem> {
        let mut decisions =
            vec![Decision::new(&table.name, "container", &table.container, "its first bytes")];
        if table.is_converted() {
            return Ok(Self { separator: Separator::Converted(UNIT_SEPARATOR as u8), decisions });
        }
        check_is_text(text)?;
        let (separator, reason) = options
            .separator
            .map_or_else(|| Separator::detect(text), |given| (given.0, "--separator"));
        decisions.push(Decision::new(&table.name, "encoding", text.encoding, text.evidence));
        decisions.push(Decision::new(&table.name, "separator", separator, reason));
        Ok(Self { separator, decisions })
    }

    pub(in crate::reader) fn replace_separator(&mut self, separator: Separator, reason: &str) {
        self.separator = separator;
        if let Some(decision) = self.decisions.last_mut() {
            *decision = Decision::new(&decision.file, decision.topic, separator, reason);
        }
    }
}

fn check_is_text(text: &Decoded<'_>) -> Result<(), Problem> {
    let start = text.rest().trim_start();
    let odd = start
        .chars()
        .filter(|&character| character.is_control() && !"\t\n\r\u{1a}".contains(character))
        .count();
    let is_page = ["<!doctype", "<html", "<?xml"]
        .iter()
        .any(|tag| start.get(..tag.len()).is_some_and(|first| first.eq_ignore_ascii_case(tag)));
    match () {
        () if start.is_empty() && text.has_ended => Err(Problem::not_data("the file is empty")),
        () if odd * 50 > start.len() => Err(Problem::not_data(
            "this is a binary file; give text, gzip, zip, JSON, xlsx, xlsb, xls, ods or Parquet",
        )),
        () if is_page => Err(Problem::not_data(
            "this is a web page or XML, as a failed download often is; fetch it again as CSV",
        )),
        () => Ok(()),
    }
}
