//! The commands.

use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::Arc;

use pyo3::prelude::*;
use tailwatch::embedded::{self, Call};

use crate::threads::interruptibly;

/// What a command printed, and what else can be made of its results.
#[pyclass(frozen, module = "tailwatch._native")]
pub(crate) struct Answer(Arc<embedded::Answer>);

#[pymethods]
impl Answer {
    #[getter]
    fn json(&self) -> &str {
        &self.0.json
    }

    #[getter]
    fn text(&self) -> &str {
        &self.0.text
    }

    #[getter]
    fn messages(&self) -> Vec<String> {
        self.0.messages.clone()
    }

    #[getter]
    fn has_failed(&self) -> bool {
        self.0.has_failed
    }

    fn report(&self, python: Python<'_>) -> PyResult<String> {
        let answer = Arc::clone(&self.0);
        interruptibly(python, move |stop| answer.report(stop))
    }

    fn forecasts(&self, python: Python<'_>) -> PyResult<String> {
        let answer = Arc::clone(&self.0);
        interruptibly(python, move |stop| answer.forecasts(stop))
    }
}

/// Runs a command, and keeps its output.
#[pyfunction]
pub(crate) fn run(
    python: Python<'_>,
    arguments: Vec<OsString>,
    hidden_prefix: String,
) -> PyResult<Answer> {
    let work = move |stop| embedded::run_command(Call { arguments, hidden_prefix, stop });
    Ok(Answer(Arc::new(interruptibly(python, work)?)))
}

/// Runs the `tailwatch` command as the whole of this process, and gives its exit status.
#[pyfunction]
pub(crate) fn main(python: Python<'_>, arguments: Vec<OsString>) -> u8 {
    let status = python.detach(|| embedded::run_arguments(arguments));
    // An `ExitCode` does not give its number away.
    (0..u8::MAX).find(|&number| ExitCode::from(number) == status).unwrap_or(u8::MAX)
}
