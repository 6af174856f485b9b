//! The command line: one file per subcommand.

mod backtest;
mod check;
mod config;
mod demo;
mod forecast;
mod inputs;
mod inspect;
mod judging;
mod output;
mod provenance;
mod run;
mod study;
mod tail;
mod test_alert;
mod validate;

use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(name = "tailwatch", version, about = "Streaming value at risk and expected shortfall")]
enum Command {
    /// Run the daemon on a simulated market
    Demo(demo::Arguments),
    /// Run the daemon: ticks in, VaR and ES out as metrics
    Run(run::Arguments),
    /// Forecast every period of a file from its past, and judge the forecasts
    Backtest(backtest::Arguments),
    /// Forecast VaR and ES for the period after a file ends
    Forecast(forecast::Arguments),
    /// Judge VaR and ES forecasts that were made elsewhere
    Validate(validate::Arguments),
    /// Study one sample's tail: every estimator, with intervals and a choice of threshold
    Tail(tail::Arguments),
    /// Simulate a known law, and show how well each tail estimator does on it
    Study(study::Arguments),
    /// Check a configuration, and print it with every default filled in
    Check(check::Arguments),
    /// Send a test alert to each configured sink
    TestAlert(test_alert::Arguments),
    /// Show how files are read, and what in them could spoil a VaR
    Inspect(inspect::Arguments),
}

/// Runs the `tailwatch` command with this process's arguments.
pub fn run_command_line() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Demo(arguments) => demo::run(arguments),
        Command::Run(arguments) => run::run(arguments),
        Command::Backtest(arguments) => backtest::run(arguments),
        Command::Forecast(arguments) => forecast::run(arguments),
        Command::Validate(arguments) => validate::run(arguments),
        Command::Tail(arguments) => tail::run(arguments),
        Command::Study(arguments) => study::run(arguments),
        Command::Check(arguments) => check::run(arguments),
        Command::TestAlert(arguments) => test_alert::run(arguments),
        Command::Inspect(arguments) => inspect::run(arguments),
    };
    outcome.unwrap_or_else(|error| {
        output::tell(format_args!("error: {error:#}"));
        ExitCode::from(2)
    })
}
