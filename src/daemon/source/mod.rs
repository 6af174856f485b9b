//! Where ticks come from, besides HTTP.

mod simulation;
mod stream;

use std::str::FromStr;

pub(crate) use simulation::Simulation;

use super::pipeline::Intake;
use super::wire::Decoder;
use crate::market::Symbol;

#[derive(Clone)]
pub(crate) enum Source {
    Stdin,
    Simulation(Box<Simulation>),
}

impl FromStr for Source {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "-" | "stdin" => Ok(Self::Stdin),
            _ => Err("a source is - for standard input; give files of past prices with --history"),
        }
    }
}

impl Source {
    /// The `source` label in metrics.
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Stdin => "stdin",
            Self::Simulation(_) => "simulation",
        }
    }

    pub(super) async fn run(self, intake: Intake, default_symbol: Option<Symbol>) {
        match self {
            Self::Stdin => {
                match stream::forward(tokio::io::stdin(), Decoder::new(default_symbol), &intake)
                    .await
                {
                    Ok(()) => tracing::info!("standard input has ended; still serving"),
                    Err(error) => {
                        tracing::error!("cannot read standard input: {error}; still serving")
                    }
                }
            }
            Self::Simulation(simulation) => simulation.run(intake).await,
        }
    }
}
