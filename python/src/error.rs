//! The one exception of this module.

use pyo3::PyErr;
use pyo3::exceptions::PyException;
use tailwatch::embedded;

pyo3::create_exception!(
    _native,
    CommandError,
    PyException,
    "A command's error. Its arguments are the message, and the lines printed before it."
);

pub(crate) fn of_call(failure: embedded::Failure) -> PyErr {
    CommandError::new_err((failure.error, failure.messages))
}

pub(crate) fn of_cause(cause: impl ToString) -> PyErr {
    of_call(embedded::Failure { error: cause.to_string(), messages: Vec::new() })
}
