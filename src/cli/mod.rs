//! The command line: one file per subcommand.

mod backtest;
mod backup;
mod caller;
mod check;
mod command_line;
mod completions;
mod config;
mod demo;
pub mod embedded;
mod forecast;
mod init;
mod inputs;
mod inspect;
mod judging;
mod output;
mod provenance;
mod run;
mod study;
mod tail;
mod test_alert;
mod train;
mod validate;

pub use command_line::run_command_line;
