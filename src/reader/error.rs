//! Why a file cannot be read.

use std::{fmt, io};

/// A cause with its remedy, before it is known whose it is.
#[derive(Debug)]
pub(super) struct Problem {
    line: Option<u64>,
    pub message: String,
    /// Whether the file holds no series at all, as opposed to one that cannot be read.
    pub is_not_data: bool,
}

impl Problem {
    pub(super) fn new(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into(), is_not_data: false }
    }

    pub(super) fn not_data(message: impl Into<String>) -> Self {
        Self { is_not_data: true, ..Self::new(message) }
    }

    pub(super) fn damaged(format: &str, cause: impl fmt::Display) -> Self {
        Self::new(format!("this {format} is damaged or cut off ({cause}); fetch or save it again"))
    }

    pub(super) fn scratch(error: io::Error) -> Self {
        Self::new(format!("cannot use a temporary file ({error}); free some space, or set TMPDIR"))
    }

    pub(super) fn at(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    pub(super) fn in_file(self, file: &str) -> ReadError {
        ReadError { file: file.to_owned(), problem: self }
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::new("there is no such file; check the path"),
            io::ErrorKind::FileTooLarge => Self::new(error.to_string()),
            io::ErrorKind::UnexpectedEof
            | io::ErrorKind::InvalidInput
            | io::ErrorKind::InvalidData => Self::damaged("file", error),
            _ => Self::new(format!("cannot read it: {error}")),
        }
    }
}

#[derive(Debug)]
pub(crate) struct ReadError {
    file: String,
    problem: Problem,
}

impl ReadError {
    pub(crate) fn is_not_data(&self) -> bool {
        self.problem.is_not_data
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.problem.line.map(|line| format!(", line {line}")).unwrap_or_default();
        write!(formatter, "{}{line}: {}", self.file, self.problem.message)
    }
}

impl std::error::Error for ReadError {}

/// A file's own text for a message: short, and with nothing in it that a terminal would act on.
pub(super) fn quote(text: &str) -> String {
    let shown: String = text
        .chars()
        .take(60)
        .map(|character| if character.is_control() { ' ' } else { character })
        .collect();
    format!("`{shown}{}`", if text.chars().nth(60).is_some() { "…" } else { "" })
}
