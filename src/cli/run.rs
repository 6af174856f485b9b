//! `tailwatch run`: the daemon.

use std::path::PathBuf;
use std::process::ExitCode;

use super::config::Flags;
use super::{inputs, output};
use crate::daemon::{self, Address, History, RunConfig, RunOptions, SourceConfig};
use crate::engine::settings::Pattern;
use crate::market::FromText;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Where ticks come from besides HTTP: - (standard input), tcp://ADDRESS, ws://URL, wss://URL,
    /// follow:FILE, replay:FILE, or a file, which is followed if it can be and else replayed
    #[arg(value_name = "SOURCE")]
    sources: Vec<SourceConfig>,
    /// The address to serve on [default: 127.0.0.1:9871]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<FromText<Address>>,
    /// The folder for the journal and checkpoints [default: tailwatch-state]
    #[arg(long, value_name = "FOLDER")]
    state_dir: Option<PathBuf>,
    /// Files or folders of past prices to warm up from
    #[arg(long, value_name = "FILE", num_args = 1..)]
    history: Vec<PathBuf>,
    /// Play replay:FILE at this multiple of its own pace [default: at once]
    #[arg(long, value_name = "FACTOR")]
    speed: Option<f64>,
    /// Drop the stored series that match, such as 'EUR*', and begin them anew
    #[arg(long, value_name = "PATTERN")]
    forget: Vec<String>,
    /// In a cluster, put this worker's settings in force on every worker
    #[arg(long)]
    adopt_settings: bool,
    /// Listen beyond this machine without tokens
    #[arg(long)]
    allow_unauthenticated: bool,
    #[command(flatten)]
    flags: Flags,
}

impl Arguments {
    fn setup(&self) -> anyhow::Result<RunConfig> {
        let config = self.flags.load()?;
        if config.daemon.cluster.is_some() && (config.has_state_dir || self.state_dir.is_some()) {
            output::warn(
                "state_dir has no effect, since a worker of a [cluster] keeps its state in NATS",
            );
        }
        let mut setup = config.into_run_config()?;
        let config = &mut setup.config;
        config.listen = self.listen.unwrap_or(config.listen);
        config.allow_unauthenticated |= self.allow_unauthenticated;
        if let Some(folder) = &self.state_dir {
            config.state_dir.clone_from(folder);
        }
        if !self.history.is_empty() {
            config.history.clone_from(&self.history);
        }
        config.source.extend(self.sources.iter().cloned());
        let mut speeds = config
            .source
            .iter_mut()
            .filter_map(|source| match source {
                SourceConfig::Replay { speed, .. } => Some(speed),
                _ => None,
            })
            .peekable();
        anyhow::ensure!(
            self.speed.is_none() || speeds.peek().is_some(),
            "--speed needs a source like replay:FILE"
        );
        speeds.for_each(|speed| *speed = self.speed.or(*speed));
        Ok(setup)
    }
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let setup = arguments.setup()?;
    let plan = RunOptions {
        history: History::Files(inputs::read(
            &setup.config.history,
            &setup.files,
            &setup.instruments,
        )?),
        setup,
        forget: arguments.forget.iter().cloned().map(Pattern).collect(),
        adopts_settings: arguments.adopt_settings,
        simulation: None,
        reload: Box::new(move || arguments.setup().map_err(|error| format!("{error:#}"))),
    };
    daemon::run(plan, |address| output::tell(format_args!("listening on http://{address}/")))?;
    Ok(ExitCode::SUCCESS)
}
