//! `tailwatch._native`: what the Python package needs from Rust. Results cross as JSON text.

mod command;
mod engine;
mod error;
mod threads;

use pyo3::prelude::*;

/// The native half of the package. Its types are in `_native.pyi`.
#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("CommandError", module.py().get_type::<error::CommandError>())?;
    module.add_class::<command::Answer>()?;
    module.add_class::<engine::Engine>()?;
    module.add_function(wrap_pyfunction!(command::run, module)?)?;
    module.add_function(wrap_pyfunction!(command::main, module)?)
}
