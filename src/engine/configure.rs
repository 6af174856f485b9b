//! New settings.

use std::sync::Arc;

use super::input::{EngineConfig, InputError};
use super::model_changes::ModelJob;
use super::output::Output;
use super::role::Role;
use super::state::Engine;
use crate::portfolio::{AuditEntry, CONFIGURATION, PortfolioSet, held_by};
use crate::series::{Mode, Renewal, Renewals, SeriesEvent};
use crate::settings::SettingsBySymbol;

impl Engine {
    /// Puts new settings in force, for every series or for none. A series whose model has changed is
    /// refitted to its kept bars.
    pub(super) fn configure(
        &mut self,
        config: &EngineConfig,
        output: &mut Output,
    ) -> Result<(), InputError> {
        let prepared = std::mem::take(&mut self.prepared_models);
        self.check_settings(&config.settings)?;
        self.release_remote_updates(output);
        let step = self.step(Mode::Live);
        let events = self.series.for_each(&mut output.changed_series, |entry, events| {
            let new = Arc::clone(config.settings.settings(entry.symbol().as_str()));
            let old = std::mem::replace(&mut entry.settings, new);
            let has_changed = old != entry.settings;
            if has_changed {
                let change = prepared.take(entry.symbol());
                entry
                    .run(step, events, |series, context| series.reconfigure(&old, change, context));
                let is_renewed =
                    events.iter().any(|event| matches!(event, SeriesEvent::Renewed(_)));
                if entry.is_held && !is_renewed {
                    events.push(SeriesEvent::Renewed(Box::new(Renewal::of(entry.state()))));
                }
            }
            has_changed
        });
        let mut renewals = Renewals::new();
        let mut others = Vec::new();
        for event in events {
            match event {
                SeriesEvent::Renewed(renewal) => {
                    _ = renewals.insert(renewal.state.symbol.clone(), *renewal)
                }
                other => others.push(other),
            }
        }
        self.route(others, output);
        let before = std::mem::replace(&mut self.settings, config.settings.clone());
        self.max_symbols = config.max_symbols;
        self.max_positions = config.max_positions;
        if let Role::Series(_) = self.role {
            self.renew(renewals, output);
            let mut held = held_by(&config.portfolios, &config.settings.instruments);
            held.retain(|symbol| self.role.owns(symbol));
            self.export(held, output);
            return Ok(());
        }
        if before.instruments != config.settings.instruments {
            self.with_portfolios(output, PortfolioSet::follow_descriptions);
        }
        self.with_portfolios(output, |portfolios, series, context| {
            portfolios.follow_settings(&renewals, context);
            portfolios.configure(&config.portfolios, series, context);
        });
        output.audit(AuditEntry::of_settings(CONFIGURATION, &before, &config.settings));
        Ok(())
    }

    /// The next jobs by which other threads can fit the models of these settings beforehand, unless that
    /// has been done. Up to `most_refits` of them start from the first bar.
    pub(crate) fn model_jobs(
        &self,
        settings: &SettingsBySymbol,
        most_refits: usize,
    ) -> Option<Vec<ModelJob>> {
        self.prepared_models.jobs(self.all_series(), self.now, settings, most_refits)
    }

    /// Refuses settings that would not give a series what a fresh start with them does.
    pub(crate) fn check_reload(&self, settings: &SettingsBySymbol) -> Result<(), String> {
        self.find_obstacle(settings).inspect_err(|_| self.prepared_models.clear())
    }

    fn find_obstacle(&self, settings: &SettingsBySymbol) -> Result<(), String> {
        self.check_settings(settings).map_err(|error| error.to_string())?;
        self.all_series().iter().try_for_each(|entry| {
            let symbol = entry.symbol();
            let new = settings.settings(symbol.as_str());
            match entry.series.obstacle_to(&entry.settings, new) {
                None => Ok(()),
                Some(obstacle) => Err(format!(
                    "the past of {symbol} cannot follow: {obstacle}; restart to apply the change from \
                     now on, or remove the series and post its history again"
                )),
            }
        })
    }
}
