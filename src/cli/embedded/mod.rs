//! The commands, for the Python package to run inside its own process.
//!
//! This is no part of the library's interface. The package is built from the same commit, and nothing
//! else should call it.

mod call;
mod command;
mod engine;

pub use call::{Call, Failure};
pub use command::{Answer, run_command};
pub use engine::{StartedEngine, risk_json, start_engine, takes_dates};

pub use super::command_line::run_arguments;
