//! A command whose output goes to its caller.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::Parser;

use super::call::{Call, Failure, Finished};
use crate::cli::caller::Deferred;
use crate::cli::command_line::CommandLine;

/// What a command printed, and what else can be made of its results.
pub struct Answer {
    /// What it prints with `--json`.
    pub json: String,
    /// What it prints without.
    pub text: String,
    /// The lines of its standard error.
    pub messages: Vec<String>,
    /// Whether `--fail-on` is met.
    pub has_failed: bool,
    threads: usize,
    report: Option<Deferred>,
    forecasts: Option<Deferred>,
}

/// Runs `forecast`, `backtest`, `validate` or `tail`.
pub fn run_command(call: Call) -> Result<Answer, Failure> {
    let words = std::iter::once("tailwatch".into()).chain(call.arguments.clone());
    let command = CommandLine::try_parse_from(words)?;
    let threads = command.thread_count();
    let Finished { value: status, captured } = call.run(threads, || command.run())?;
    Ok(Answer {
        json: captured.json,
        text: captured.text,
        messages: captured.messages,
        has_failed: status != ExitCode::SUCCESS,
        threads,
        report: captured.report,
        forecasts: captured.forecasts,
    })
}

impl Answer {
    /// What `--report` writes. Setting `stop` ends the work soon.
    pub fn report(&self, stop: Arc<AtomicBool>) -> Result<String, Failure> {
        self.make(self.report.as_ref(), stop)
    }

    /// What `--forecasts` writes.
    pub fn forecasts(&self, stop: Arc<AtomicBool>) -> Result<String, Failure> {
        self.make(self.forecasts.as_ref(), stop)
    }

    fn make(&self, deferred: Option<&Deferred>, stop: Arc<AtomicBool>) -> Result<String, Failure> {
        let work = || deferred.ok_or_else(|| anyhow::anyhow!("this command does not make that"))?();
        Ok(Call { stop, ..Call::default() }.run(self.threads, work)?.value)
    }
}
