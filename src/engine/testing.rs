//! Support for the tests of every folder that drive an engine.

use std::sync::Arc;

use super::{Clock, Engine, EngineConfig, Event, Input, Output, RejectedTick, Role};
use crate::market::Tick;
use crate::monitor::ClosedPeriod;
use crate::monitor::alert::{Alert, wire_name};
use crate::portfolio::PortfolioDefinitions;
use crate::settings::{Instruments, Options, Pattern, SettingsBySymbol};

/// A configuration from TOML with the top level's options and `currency`. A table `[A]` stands for an
/// `[[instrument]]` with that symbol.
pub(crate) fn config(text: &str, portfolios: PortfolioDefinitions) -> EngineConfig {
    let (tables, mut shared): (toml::Table, toml::Table) =
        text.parse::<toml::Table>().unwrap().into_iter().partition(|(_, value)| value.is_table());
    let currency = shared.remove("currency").map(|code| code.as_str().unwrap().parse().unwrap());
    let shared: Options = shared.try_into().unwrap();
    let mut descriptions = Vec::new();
    let mut patterns = Vec::new();
    for (symbol, table) in tables {
        let keys = table.try_into::<toml::Table>().unwrap().into_iter();
        let (options, description): (toml::Table, toml::Table) =
            keys.partition(|(key, _)| Options::KEYS.contains(&key.as_str()));
        descriptions.push((Pattern(symbol.clone()), description.try_into().unwrap()));
        let options = options.try_into::<Options>().unwrap().over(shared.clone());
        patterns.push((Pattern(symbol), Arc::new(options.resolve().unwrap())));
    }
    let settings = SettingsBySymbol {
        default: Arc::new(shared.resolve().unwrap()),
        patterns: Arc::new(patterns.into_iter().collect()),
        instruments: Arc::new(Instruments::new(descriptions, currency)),
    };
    EngineConfig { settings, max_symbols: 99, max_positions: 99, portfolios }
}

/// An engine, and all the events that it has given.
pub(crate) struct Harness {
    pub engine: Engine,
    pub events: Vec<Event>,
}

/// What became of one input.
pub(crate) struct Applied {
    pub rejections: Vec<RejectedTick>,
    pub alerts: Vec<Alert>,
}

impl Applied {
    /// Each alert as its kind and status, given that no tick was rejected.
    #[track_caller]
    pub(crate) fn alert_names(self) -> Vec<String> {
        assert_eq!(self.rejections, []);
        self.alerts
            .iter()
            .map(|alert| format!("{} {}", wire_name(alert.kind), wire_name(alert.status)))
            .collect()
    }
}

impl Harness {
    pub(crate) fn configured(config: EngineConfig) -> Self {
        let mut harness = Self {
            engine: Engine::empty(config.settings.clone(), Role::Whole),
            events: Vec::new(),
        };
        harness.apply(Clock::Unchanged, Input::Configure(config));
        harness
    }

    pub(crate) fn with_settings(settings: &str) -> Self {
        Self::configured(config(settings, PortfolioDefinitions::new()))
    }

    #[track_caller]
    pub(crate) fn apply(&mut self, clock: Clock, input: Input) -> Applied {
        let mut output = Output::default();
        let rejections = self.engine.apply(clock, &input, &mut output).unwrap();
        let alerts = output.events.iter().filter_map(|event| match event {
            Event::Alert(alert) => Some(Alert::clone(alert)),
            _ => None,
        });
        let applied = Applied { rejections, alerts: alerts.collect() };
        self.events.append(&mut output.events);
        applied
    }

    /// Takes live ticks at a time in nanoseconds.
    pub(crate) fn ticks(&mut self, now: i64, ticks: &[Tick]) -> Applied {
        self.apply(Clock::Running(now), Input::Ticks(ticks.into()))
    }

    /// Takes past ticks, of which none may be rejected or alert.
    #[track_caller]
    pub(crate) fn history(&mut self, ticks: &[Tick]) {
        assert!(
            self.apply(Clock::Unchanged, Input::History(ticks.into())).alert_names().is_empty()
        );
    }

    /// Lets the clock reach a time in nanoseconds.
    pub(crate) fn pass_time(&mut self, now: i64) -> Applied {
        self.apply(Clock::Running(now), Input::TimePassed)
    }

    pub(crate) fn closed_periods(&self) -> impl Iterator<Item = &ClosedPeriod> {
        self.events
            .iter()
            .filter_map(|event| if let Event::Closed(period) = event { Some(period) } else { None })
    }
}
