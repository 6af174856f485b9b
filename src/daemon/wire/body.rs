//! Ticks that come as one whole body or message.

use super::{Decoder, LineSplitter, Rows};
use crate::market::Symbol;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Csv,
    JsonLines,
    Json,
}

impl Format {
    /// For a message that states none.
    pub(crate) fn of(body: &[u8]) -> Self {
        match body.trim_ascii_start().first() {
            Some(b'[') => Self::Json,
            Some(b'{') if serde_json::from_slice::<serde::de::IgnoredAny>(body).is_ok() => {
                Self::Json
            }
            Some(b'{') => Self::JsonLines,
            _ => Self::Csv,
        }
    }
}

pub(crate) async fn decode(
    body: &[u8],
    format: Format,
    symbol: Option<Symbol>,
) -> Result<Rows, String> {
    let mut decoder = Decoder::new(symbol);
    let mut rows = Rows::default();
    if format == Format::Json {
        let text = std::str::from_utf8(body).map_err(|_| "the body is not UTF-8 text")?;
        let outcome = decoder.read_document(text, &mut rows);
        return outcome.map(|()| rows).map_err(|error| format!("the body is not JSON: {error}"));
    }
    let mut lines = LineSplitter::default();
    lines.extend(body);
    lines.finish();
    decoder.read_lines(&mut lines, &mut rows).await;
    if format == Format::Csv && !decoder.has_header() && !rows.refused.is_empty() {
        return Err("the body has no header; send UTF-8 text that starts with time,symbol,price \
                    (or return, or bid,ask, in place of price)"
            .to_owned());
    }
    Ok(rows)
}
