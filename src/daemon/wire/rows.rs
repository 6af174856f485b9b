//! What was read of a feed.

use crate::market::{Rejection, Tick};

/// Rejected rows are quoted in the log up to this many bytes.
const LONGEST_QUOTE: usize = 200;

/// Ticks that were read, and rows that could not be.
#[derive(Debug, Default)]
pub(crate) struct Rows {
    pub ticks: Vec<Tick>,
    /// The reason for each row; the first few come with the row's number and text.
    pub refused: Vec<Rejection>,
    pub quotes: Vec<String>,
}

impl Rows {
    pub(crate) fn is_empty(&self) -> bool {
        self.ticks.is_empty() && self.refused.is_empty()
    }

    /// A line that was cut short, whose last number cannot be trusted.
    pub(crate) fn refuse_cut_off(&mut self, text: &[u8]) {
        self.add(Err(Rejection::Malformed), 0, &[b"(no line break after) ", text].concat());
    }

    pub(super) fn add(&mut self, tick: Result<Tick, Rejection>, number: u64, text: &[u8]) {
        match tick {
            Ok(tick) => self.ticks.push(tick),
            Err(reason) => {
                self.refused.push(reason);
                if self.quotes.len() < 5 {
                    let text = String::from_utf8_lossy(&text[..text.len().min(LONGEST_QUOTE)]);
                    self.quotes.push(if number > 0 {
                        format!("row {number} {text:?}")
                    } else {
                        format!("{text:?}")
                    });
                }
            }
        }
    }
}
