//! Why a file cannot be read.

use std::{fmt, io};

/// A refusal that names the file, the line where there is one, the cause and the remedy.
#[derive(Clone, Debug)]
pub(crate) struct ReadError(Box<Refusal>);

#[derive(Clone, Debug)]
struct Refusal {
    file: Option<String>,
    line: Option<u64>,
    cause: String,
    is_not_data: bool,
}

impl ReadError {
    pub(super) fn new(cause: impl Into<String>) -> Self {
        Self(Box::new(Refusal { file: None, line: None, cause: cause.into(), is_not_data: false }))
    }

    pub(super) fn not_data(cause: impl Into<String>) -> Self {
        let mut error = Self::new(cause);
        error.0.is_not_data = true;
        error
    }

    pub(super) fn at_line(mut self, line: u64) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Names the file, unless a part of it has been named already.
    pub(super) fn in_file(mut self, name: &str) -> Self {
        self.0.file.get_or_insert_with(|| name.to_owned());
        self
    }

    /// Whether the file holds no series at all, unlike one whose series is damaged or ambiguous.
    pub(crate) fn is_not_data(&self) -> bool {
        self.0.is_not_data
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Refusal { file, line, cause, .. } = &*self.0;
        let file = file.as_deref().unwrap_or("input");
        match line {
            Some(line) => write!(formatter, "{file}, line {line}: {cause}"),
            None => write!(formatter, "{file}: {cause}"),
        }
    }
}

impl std::error::Error for ReadError {}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        match error.downcast::<Self>() {
            Ok(refusal) => refusal,
            Err(error) => Self::new(format!("cannot be read: {error}")),
        }
    }
}
