//! The subcommands, and which one the arguments name.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use super::{
    backtest, backup, check, completions, demo, forecast, init, inspect, output, provenance, run,
    study, tail, test_alert, train, validate,
};

#[derive(Parser)]
#[command(name = "tailwatch", version, about = "Streaming value at risk and expected shortfall")]
#[command(after_help = examples(&["demo", "backtest prices.csv", "run --history prices.csv", "help backtest"]))]
pub(super) enum CommandLine {
    /// Run the daemon on a simulated market
    #[command(after_help = examples(&["demo"]))]
    Demo(demo::Arguments),
    /// Run the daemon: ticks in, VaR and ES out as metrics
    #[command(after_help = examples(&["run --history prices.csv", "run --config tailwatch.toml", "run tcp://127.0.0.1:9872 --bar 5m --timezone America/New_York --hours 09:30-16:00"]))]
    Run(run::Arguments),
    /// Forecast every period of a file from its past, and judge the forecasts
    #[command(after_help = examples(&["backtest prices.csv --report report.html", "backtest prices/ --model blend,garch-gpd --from 2020 --fail-on red", "backtest prices/ --positions book.csv --horizon 10"]))]
    Backtest(backtest::Arguments),
    /// Forecast VaR and ES for the period after a file ends
    #[command(after_help = examples(&["forecast prices.csv --interval 0.9", "forecast prices/ --positions book.csv --horizon 10 --json"]))]
    Forecast(forecast::Arguments),
    /// Judge VaR and ES forecasts that were made elsewhere
    #[command(after_help = examples(&["validate forecasts.csv --confidence 0.99", "validate desk.xlsx --pnl-column Clean,Dirty --var-column Risk99 --fail-on fail"]))]
    Validate(validate::Arguments),
    /// Study one sample's tail: every estimator, with intervals and a choice of threshold
    #[command(after_help = examples(&["tail claims.csv --threshold 10 --report tail.html", "tail prices.csv --filter garch"]))]
    Tail(tail::Arguments),
    /// Simulate a known law, and show how well each tail estimator does on it
    #[command(after_help = examples(&["study --law gpd --sample-size 5000"]))]
    Study(study::Arguments),
    /// Train the pooled filter on your own series
    #[command(after_help = examples(&["train prices/ --out desk.toml", "train prices/ --to 2019 --seed 2 --out desk.toml"]))]
    Train(train::Arguments),
    /// Check a configuration, and print it with every default filled in
    #[command(after_help = examples(&["check --config tailwatch.toml"]))]
    Check(check::Arguments),
    /// Send a test alert to each configured sink
    #[command(after_help = examples(&["test-alert --config tailwatch.toml"]))]
    TestAlert(test_alert::Arguments),
    /// Make a consistent copy of a daemon's state, while it runs or after it has stopped
    #[command(after_help = examples(&["backup monday --config tailwatch.toml", "backup /srv/backups/monday --state-dir /var/lib/tailwatch"]))]
    Backup(backup::Arguments),
    /// Show how files are read, and what in them could spoil a VaR
    #[command(after_help = examples(&["inspect export.xlsx", "inspect --positions holdings.csv", "inspect prices/ --positions holdings.csv --position-columns symbol=ISIN"]))]
    Inspect(inspect::Arguments),
    /// Write a commented configuration to start from
    #[command(after_help = examples(&["init", "init /etc/tailwatch/tailwatch.toml"]))]
    Init(init::Arguments),
    /// Print a shell's completion script
    #[command(after_help = examples(&["completions bash > ~/.local/share/bash-completion/completions/tailwatch"]))]
    Completions(completions::Arguments),
}

fn examples(lines: &[&str]) -> String {
    lines.iter().fold("Examples:".to_owned(), |text, line| format!("{text}\n  tailwatch {line}"))
}

impl CommandLine {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Demo(arguments) => demo::run(arguments),
            Self::Run(arguments) => run::run(arguments),
            Self::Backtest(arguments) => backtest::run(arguments),
            Self::Forecast(arguments) => forecast::run(arguments),
            Self::Validate(arguments) => validate::run(arguments),
            Self::Tail(arguments) => tail::run(arguments),
            Self::Study(arguments) => study::run(arguments),
            Self::Train(arguments) => train::run(arguments),
            Self::Check(arguments) => check::run(arguments),
            Self::TestAlert(arguments) => test_alert::run(arguments),
            Self::Backup(arguments) => backup::run(arguments),
            Self::Inspect(arguments) => inspect::run(arguments),
            Self::Init(arguments) => init::run(arguments),
            Self::Completions(arguments) => completions::run(arguments, Self::command()),
        }
    }

    /// The threads that `--threads` asks for, or 0 for one for each core.
    pub(super) fn thread_count(&self) -> usize {
        match self {
            Self::Backtest(arguments) => arguments.inputs.thread_count(),
            Self::Forecast(arguments) => arguments.inputs.thread_count(),
            _ => 0,
        }
    }
}

/// Runs the `tailwatch` command with this process's arguments.
pub fn run_command_line() -> ExitCode {
    run_arguments(std::env::args_os().skip(1).collect())
}

/// Runs the `tailwatch` command as the whole of this process. The arguments lack the program's name.
pub fn run_arguments(arguments: Vec<OsString>) -> ExitCode {
    let words = std::iter::once("tailwatch".into()).chain(arguments.clone());
    let command = CommandLine::parse_from(words);
    provenance::note_arguments(arguments);
    command.run().unwrap_or_else(|error| {
        output::tell(format_args!("error: {error:#}"));
        ExitCode::from(2)
    })
}

#[cfg(test)]
mod tests {

    use super::*;

    #[test]
    fn every_command_has_examples_that_it_accepts() {
        for command in CommandLine::command().get_subcommands() {
            for line in command.get_after_help().unwrap().to_string().lines().skip(1) {
                let words = line.split_whitespace().take_while(|word| *word != ">");
                assert_eq!(
                    CommandLine::try_parse_from(words).err().map(|error| error.to_string()),
                    None
                );
            }
        }
    }
}
