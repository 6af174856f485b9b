//! The configuration file, under the flags that override it.

pub(super) mod holdings;
mod portfolios;

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, anyhow, ensure};
use serde::{Deserialize, Serialize};

use crate::daemon::{DaemonConfig, RunConfig};
use crate::portfolio::PortfolioDefinitions;
use crate::reader::{PositionOptions, ReadOptions};
use crate::settings::SettingsError;
use crate::settings::{Document, Model, Options, Pattern, SettingsBySymbol};
use portfolios::{ConfiguredPortfolios, PortfolioTable};

const LARGEST_FILE: u64 = 16 << 20;

/// The flags that mean the same on every command that runs the engine.
#[derive(Default, clap::Args)]
pub(super) struct Flags {
    /// A TOML configuration file; flags override it
    #[arg(long, value_name = "FILE", help_heading = None)]
    pub config: Option<PathBuf>,
    /// A table of symbols with quantities, values or weights, such as a broker's export
    #[arg(long, value_name = "FILE", help_heading = None)]
    pub positions: Option<PathBuf>,
    #[command(flatten)]
    pub options: Options,
    #[command(flatten)]
    pub files: ReadOptions,
    #[command(flatten)]
    pub position_options: PositionOptions,
}

/// The flags of the commands that read files but run no model.
#[derive(clap::Args)]
pub(super) struct FileFlags {
    /// A TOML configuration file, whose [files] table is used; flags override it
    #[arg(long, value_name = "FILE", help_heading = None)]
    config: Option<PathBuf>,
    #[command(flatten)]
    pub files: ReadOptions,
}

impl FileFlags {
    pub(super) fn load(self) -> anyhow::Result<ReadOptions> {
        Ok(self.with_positions(None, PositionOptions::default())?.files)
    }

    pub(super) fn with_positions(
        self,
        positions: Option<PathBuf>,
        position_options: PositionOptions,
    ) -> anyhow::Result<Config> {
        Flags {
            config: self.config,
            files: self.files,
            positions,
            position_options,
            ..Flags::default()
        }
        .load()
    }
}

pub(super) struct Config {
    /// The settings of every symbol, once for each model that was asked for.
    models: Vec<SettingsBySymbol>,
    pub files: ReadOptions,
    pub daemon: DaemonConfig,
    pub portfolios: ConfiguredPortfolios,
    pub has_state_dir: bool,
}

/// The keys of an `[[instrument]]` that are not model options.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct InstrumentKeys {
    symbol: Pattern,
}

/// A configuration as it would be written, with every default filled in.
#[derive(Serialize)]
pub(super) struct Resolved<'a> {
    #[serde(flatten)]
    options: &'a Options,
    #[serde(flatten)]
    daemon: Option<&'a DaemonConfig>,
    #[serde(skip_serializing_if = "Option::is_none")]
    files: Option<&'a ReadOptions>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    instrument: Vec<ResolvedInstrument<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    portfolio: Vec<PortfolioTable>,
}

#[derive(Serialize)]
struct ResolvedInstrument<'a> {
    symbol: &'a Pattern,
    #[serde(flatten)]
    options: &'a Options,
}

impl<'a> Resolved<'a> {
    pub(super) fn new(
        model: &'a SettingsBySymbol,
        files: &'a ReadOptions,
        daemon: Option<&'a DaemonConfig>,
        portfolios: &PortfolioDefinitions,
    ) -> Self {
        let patterns = model.patterns.iter();
        Self {
            options: &model.default.resolved,
            daemon,
            files: Some(files).filter(|&files| *files != ReadOptions::default()),
            instrument: patterns
                .map(|(symbol, settings)| ResolvedInstrument {
                    symbol,
                    options: &settings.resolved,
                })
                .collect(),
            portfolio: portfolios
                .iter()
                .map(|(name, definition)| PortfolioTable::of(name, definition))
                .collect(),
        }
    }
}

impl Flags {
    pub(super) fn load(&self) -> anyhow::Result<Config> {
        let Some(path) = &self.config else { return Ok(self.combine("")?) };
        let text = read_text(path).with_context(|| format!("cannot read {}", path.display()))?;
        let mut config = self.combine(&text).map_err(|error| match error.line() {
            Some(_) => anyhow!("{}, {error}", path.display()),
            None => anyhow!(error),
        })?;
        config.daemon.place_paths_in(path.parent().unwrap_or(Path::new("")), config.has_state_dir);
        if self.positions.is_none() {
            config.portfolios.file =
                config.portfolios.file.map(|file| path.with_file_name("").join(file));
        }
        Ok(config)
    }

    fn combine(&self, text: &str) -> Result<Config, SettingsError> {
        let mut document = Document::parse(text)?;
        let (shared, shared_keys) = document.take_options()?;
        let mut entries = Vec::new();
        for mut table in document.take_tables("instrument")? {
            let (options, keys) = table.take_options()?;
            entries.push((table.read::<InstrumentKeys>(Options::KEYS)?.symbol, options, keys));
        }
        if let Some(key) = ReadOptions::KEYS.iter().find(|key| document.has(key)) {
            let misplaced = SettingsError::new(
                std::slice::from_ref(key),
                format!("`{key}` belongs under a line `[files]`"),
            );
            return Err(document.locate(misplaced));
        }
        if let Some(key) = PositionOptions::KEYS.iter().find(|key| document.has(key)) {
            let message = format!("`{key}` belongs under a line `[positions_file]`");
            return Err(document.locate(SettingsError::new(std::slice::from_ref(key), message)));
        }
        let files = document.take_table::<ReadOptions>("files")?.unwrap_or_default();
        let portfolios = ConfiguredPortfolios::take_from(
            &mut document,
            self.positions.clone(),
            self.position_options.clone(),
        )?;
        let others = ["instrument", "files", "portfolio", "positions", "positions_file"];
        let daemon: DaemonConfig = document.read(&[Options::KEYS, &others].concat())?;

        let mut models: Vec<SettingsBySymbol> = Vec::new();
        let choices = self.options.clone().or(shared.clone()).for_each_model();
        for choice in &choices {
            // A list of models applies to every instrument, so that they can be compared.
            let mut flags = self.options.clone();
            if choices.len() > 1 {
                flags.model = choice.model.clone();
            }
            let resolve = |specific: Options| {
                flags.clone().over(specific).over(shared.clone()).resolve().map(Arc::new)
            };
            let default = resolve(Options::default()).map_err(|error| shared_keys.locate(error))?;
            let mut patterns = Vec::new();
            for (pattern, options, keys) in &entries {
                let settings = resolve(options.clone()).map_err(|error| keys.locate(error))?;
                patterns.push((pattern.clone(), settings));
            }
            models.push(SettingsBySymbol { default, patterns });
        }
        let members = || models.iter().flat_map(|model| &model.default.members);
        let is_ewma_at =
            |decay: f64| members().any(|member| member.volatility.decay_in_use() == Some(decay));
        let has_window = |window: usize| members().any(|member| member.window == window);
        for (flag, is_used) in [
            ("--window", self.options.window.is_none_or(has_window)),
            ("--ewma-lambda", self.options.ewma_lambda.is_none_or(is_ewma_at)),
        ] {
            if !is_used && entries.is_empty() {
                super::output::warn(format_args!(
                    "{flag} has no effect on this model, and the members of blend have their own; set --members or --model"
                ));
            }
        }
        if self.options.members.is_some() && !models.iter().any(has_blend) {
            super::output::warn("--members has no effect, since the model is not blend");
        }
        for (place, (pattern, ..)) in entries.iter().enumerate() {
            if let Some((wider, ..)) =
                entries[..place].iter().find(|(earlier, ..)| earlier.covers(pattern))
            {
                super::output::warn(format_args!(
                    "the [[instrument]] for {} has no effect, since the one for {} comes first; move it up",
                    pattern.0, wider.0
                ));
            }
        }
        Ok(Config {
            models,
            files: self.files.clone().or(files),
            daemon,
            portfolios,
            has_state_dir: document.has("state_dir"),
        })
    }
}

fn has_blend(model: &SettingsBySymbol) -> bool {
    let patterns = model.patterns.iter().map(|(_, settings)| settings);
    patterns.chain([&model.default]).any(|settings| settings.model == Model::Blend)
}

impl Config {
    pub(super) fn into_run_config(self) -> anyhow::Result<RunConfig> {
        Ok(RunConfig {
            settings: self.single_model()?.clone(),
            portfolios: self.portfolios.load(&self.files)?.unpriced()?,
            daemon: self.daemon,
            files: self.files,
        })
    }

    pub(super) fn models(&self) -> &[SettingsBySymbol] {
        &self.models
    }

    pub(super) fn single_model(&self) -> anyhow::Result<&SettingsBySymbol> {
        match &self.models[..] {
            [only] => Ok(only),
            _ => Err(anyhow!("name one model; only `backtest` takes several")),
        }
    }
}

/// A file's text, from UTF-8, or from UTF-16 with a byte-order mark as Windows tools save it.
fn read_text(path: &Path) -> anyhow::Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= LARGEST_FILE, "it is over 16 MiB, and so no configuration");
    let (text, _, has_errors) = encoding_rs::UTF_8.decode(&bytes);
    if has_errors || text.contains('\0') {
        let line = 1 + text.lines().take_while(|line| !line.contains(['\u{fffd}', '\0'])).count();
        anyhow::bail!("line {line} is not UTF-8 text; save the file as UTF-8");
    }
    Ok(text.into_owned())
}
