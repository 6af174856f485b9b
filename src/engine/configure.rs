//! New settings.

use std::sync::Arc;

use foldhash::HashMap;

use super::batch::BatchOutcome;
use super::input::{EngineConfig, InputError};
use super::model_changes::{ModelJob, NewSettings, PreparedModels};
use super::output::Output;
use super::role::Role;
use super::series_entry::SeriesEntry;
use super::series_queue::Work;
use super::state::Engine;
use crate::portfolio::{AuditEntry, CONFIGURATION, PortfolioSet, held_by};
use crate::series::{Mode, Renewals, SeriesEvent};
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
        self.put_in_force(config, &prepared, |_| true, output);
        Ok(())
    }

    /// Does the same, but puts off the series that no portfolio follows. Each of those takes the settings
    /// before its next tick.
    pub(super) fn defer_configuration(
        &mut self,
        config: &EngineConfig,
        output: &mut Output,
    ) -> Result<(), InputError> {
        self.catch_up_fully(output);
        let prepared = std::mem::take(&mut self.prepared_models);
        self.check_settings(&config.settings)?;
        // Otherwise a portfolio might take on a series that is still under the old settings.
        let keeps_holdings = self.settings.instruments == config.settings.instruments
            && self.portfolios.configured() == config.portfolios;
        let can_wait = |entry: &SeriesEntry| keeps_holdings && !entry.is_held;
        let all = self.series.all().iter().enumerate();
        let waiting: Vec<usize> =
            all.filter(|(_, it)| can_wait(it)).map(|(index, _)| index).collect();
        self.put_in_force(config, &prepared, |entry| !can_wait(entry), output);

        let header = self.header_without_ticks();
        self.backlog.begin(header, waiting.len(), BatchOutcome::default());
        for index in waiting {
            let entry = &mut self.series.entries[index];
            let settings = Arc::clone(config.settings.settings(entry.symbol().as_str()));
            let work = Work::Reconfigure(NewSettings { settings, prepared: prepared.clone() });
            self.backlog.add_work(header.id, index, entry, work);
        }
        Ok(())
    }

    /// Puts settings in force that have been checked, for the portfolios and each series that `is_included`.
    fn put_in_force(
        &mut self,
        config: &EngineConfig,
        prepared: &PreparedModels,
        is_included: impl Fn(&SeriesEntry) -> bool + Sync,
        output: &mut Output,
    ) {
        self.release_remote_updates(output);
        let step = self.step(Mode::Live);
        let events = self.series.for_each(&mut output.changed_series, |entry, events| {
            is_included(entry) && {
                let settings = Arc::clone(config.settings.settings(entry.symbol().as_str()));
                NewSettings { settings, prepared: prepared.clone() }.apply(entry, step, events)
            }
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
            return self.export(held, output);
        }
        if before.instruments != config.settings.instruments {
            self.with_portfolios(output, PortfolioSet::follow_descriptions);
        }
        self.with_portfolios(output, |portfolios, series, context| {
            portfolios.follow_settings(&renewals, context);
            portfolios.configure(&config.portfolios, series, context);
        });
        output.audit(AuditEntry::of_settings(CONFIGURATION, &before, &config.settings));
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
        // Ticks wait for this, and thousands of series share each pair of settings.
        let mut alike = HashMap::default();
        self.all_series().iter().try_for_each(|entry| {
            let symbol = entry.symbol();
            let new = settings.settings(symbol.as_str());
            let old = &entry.settings;
            let compare = || old.sampling == new.sampling && old.feed == new.feed;
            if *alike.entry([old, new].map(Arc::as_ptr)).or_insert_with(compare) {
                return Ok(());
            }
            match entry.series.obstacle_to(old, new) {
                None => Ok(()),
                Some(obstacle) => Err(format!(
                    "the past of {symbol} cannot follow: {obstacle}; restart to apply the change from \
                     now on, or remove the series and post its history again"
                )),
            }
        })
    }
}
