//! Ticks as feeds write them: CSV rows under a header, or JSON objects.

mod body;
mod csv;
mod decoder;
mod field;
mod json;
mod lines;
mod plain_prices;
mod rows;
#[cfg(test)]
mod tests;

pub(crate) use body::{Format, decode};
pub(crate) use decoder::Decoder;
pub(crate) use json::Mapping;
pub(crate) use lines::LineSplitter;
pub(crate) use rows::Rows;
