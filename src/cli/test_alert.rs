//! `tailwatch test-alert`: shows that alerts arrive.

use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::json;

use super::config::Flags;
use super::output;
use crate::daemon::{self, TestOutcome};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The configuration whose [[alert]] sinks are tried
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Print JSON in place of text
    #[arg(long)]
    json: bool,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let config = Flags { config: Some(arguments.config), ..Flags::default() }.load()?;
    let outcomes = daemon::send_test(&config.daemon.alert)?;
    if arguments.json {
        let sinks = outcomes.iter().map(|TestOutcome { sink, delivery }| {
json!({ "name": sink, "delivered": delivery.is_ok(), "reason": delivery.as_ref().err() })
});
        output::print_json(&json!({ "sinks": sinks.collect::<Vec<_>>() }))?;
    } else {
        let lines = outcomes.iter().map(|TestOutcome { sink, delivery }| match delivery {
            Ok(()) => format!("{sink}: delivered\n"),
            Err(cause) => format!("{sink}: FAILED: {cause}\n"),
        });
        output::print(&lines.collect::<String>())?;
    }
    Ok(ExitCode::from(u8::from(outcomes.iter().any(|outcome| outcome.delivery.is_err()))))
}
