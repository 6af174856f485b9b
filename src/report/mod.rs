//! Results as tables, JSON, CSV and HTML.

pub(crate) mod inspection;
pub(crate) mod text;
