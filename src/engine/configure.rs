//! New settings, and series that are forgotten.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::dirty_set::DirtySet;
use super::input::{EngineConfig, InputError};
use super::message::PartitionMessage;
use super::output::{Event, Output};
use super::role::{KnownSeries, Role};
use super::series_set::Step;
use super::state::Engine;
use crate::market::Symbol;
use crate::portfolio::{AuditEntry, CONFIGURATION, PortfolioSet, Renewal, SeriesSource, held_by};
use crate::series::{Mode, Restatement, SeriesEvent};
use crate::settings::Pattern;

impl Engine {
    /// Puts new settings in force, for every series or for none. A series whose model has changed is
    /// refitted to its kept returns.
    pub(super) fn configure(
        &mut self,
        config: &EngineConfig,
        output: &mut Output,
    ) -> Result<(), InputError> {
        self.check_settings(&config.settings)?;
        self.release_remote_updates(output);
        let mut renewed = BTreeSet::new();
        let mut with_new_model = BTreeSet::new();
        for entry in self.series.all().iter().filter(|entry| entry.is_held) {
            let new = config.settings.settings(entry.symbol().as_str());
            renewed.extend((entry.settings != *new).then(|| entry.symbol().clone()));
            with_new_model
                .extend((!entry.settings.has_same_model(new)).then(|| entry.symbol().clone()));
        }
        let step = Step { now: self.now, mode: Mode::Live };
        let mut events = self.series.for_each(&mut output.changed_series, |entry, events| {
            let new = Arc::clone(config.settings.settings(entry.symbol().as_str()));
            let old = std::mem::replace(&mut entry.settings, new);
            let has_changed = old != entry.settings;
            if has_changed {
                entry.run(step, events, |series, context| series.reconfigure(&old, context));
            }
            has_changed
        });
        let mut restatements = BTreeMap::new();
        for event in events.extract_if(.., |event| matches!(event, SeriesEvent::Restated { .. })) {
            if let SeriesEvent::Restated { symbol, restatements: periods } = event
                && renewed.contains(&symbol)
            {
                restatements.insert(symbol, periods);
            }
        }
        self.route(events, output);
        let before = std::mem::replace(&mut self.settings, config.settings.clone());
        self.max_symbols = config.max_symbols;
        self.max_positions = config.max_positions;
        if let Role::Series(_) = self.role {
            self.renew(renewed, &with_new_model, restatements, output);
            let mut held = held_by(&config.portfolios, &config.settings.instruments);
            held.retain(|symbol| self.role.owns(symbol));
            self.export(held, output);
            return Ok(());
        }
        if before.instruments != config.settings.instruments {
            self.with_portfolios(output, PortfolioSet::follow_descriptions);
        }
        self.renew(renewed, &with_new_model, restatements, output);
        self.with_portfolios(output, |portfolios, series, context| {
            portfolios.configure(&config.portfolios, series, context);
        });
        let entries = AuditEntry::of_settings(CONFIGURATION, &before, &config.settings);
        output.events.extend(entries.into_iter().map(Event::Audit));
        Ok(())
    }

    pub(super) fn forget(&mut self, patterns: &[Pattern], output: &mut Output) {
        let forgotten = self
            .series
            .remove(|symbol| patterns.iter().any(|pattern| pattern.matches(symbol.as_str())));
        if forgotten.is_empty() {
            return;
        }
        output.changed_series = DirtySet::default();
        output.changed_series.extend(0..self.series.all().len());
        let held: BTreeSet<Symbol> =
            forgotten.iter().filter(|symbol| self.is_held(symbol)).cloned().collect();
        self.renew(held.clone(), &held, BTreeMap::new(), output);
        output.events.extend(forgotten.into_iter().map(Event::SeriesForgotten));
    }

    /// Has the portfolios, wherever they are, take these series as they now are.
    fn renew(
        &mut self,
        symbols: BTreeSet<Symbol>,
        with_new_model: &BTreeSet<Symbol>,
        mut restatements: BTreeMap<Symbol, Vec<Restatement>>,
        output: &mut Output,
    ) {
        if let Role::Series(_) = self.role {
            let known =
                KnownSeries { series: &self.series, role: &self.role, settings: &self.settings };
            output.events.extend(symbols.iter().map(|symbol| {
                let is_new_model = with_new_model.contains(symbol);
                Event::ToPortfolios(PartitionMessage::Renewed {
                    series: known.state(symbol),
                    is_new_model,
                    restatements: restatements.remove(symbol).unwrap_or_default(),
                })
            }));
        } else {
            let renewal = Renewal {
                symbols,
                is_new_model: !with_new_model.is_empty(),
                is_new_history: false,
                restatements,
            };
            self.with_portfolios(output, |portfolios, series, context| {
                portfolios.renew(&renewal, series, context)
            });
        }
    }
}
