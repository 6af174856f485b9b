//! What passes between a cluster's partitions of series and its partition of portfolios.

use std::collections::BTreeSet;

use super::merge::TimedUpdate;
use super::message::{NumberedMessage, PartitionMessage};
use super::output::{Event, Output};
use super::partition::Partition;
use super::role::Role;
use super::state::Engine;
use crate::market::Symbol;
use crate::portfolio::Renewal;
use crate::series::{Restatement, SeriesState};

impl Engine {
    /// Sends the known ones of these series to the portfolios, and from then on the updates of all.
    pub(super) fn export(&mut self, symbols: BTreeSet<Symbol>, output: &mut Output) {
        let Role::Series(share) = &mut self.role else { return };
        let known = symbols.iter().filter_map(|symbol| self.series.get(symbol.as_str()));
        output.events.extend(
            known.map(|entry| Event::ToPortfolios(PartitionMessage::Exported(entry.state()))),
        );
        share.exported.extend(symbols);
        self.note_holdings();
    }

    pub(super) fn take_messages(
        &mut self,
        from: Partition,
        messages: &[NumberedMessage],
        output: &mut Output,
    ) {
        for NumberedMessage { id, message } in messages {
            let Role::Portfolios(remote) = &mut self.role else { return };
            if !remote.merge.is_new(from, *id) {
                continue;
            }
            match message.clone() {
                PartitionMessage::Update { clock, update } => {
                    remote.merge.add(from, TimedUpdate { clock, update })
                }
                PartitionMessage::Watermark(time) => remote.merge.add_watermark(from, time),
                PartitionMessage::Exported(series) => self.import(series, None, Vec::new(), output),
                PartitionMessage::Renewed { series, is_new_model, restatements } => {
                    self.import(series, Some(is_new_model), restatements, output)
                }
            }
        }
        if let Role::Portfolios(remote) = &mut self.role {
            let updates = remote.release_due(&self.portfolios, &self.settings);
            self.deliver(&updates, output);
        }
    }

    /// Takes a series that another engine has sent whole. `is_new_model` is given if it was renewed.
    fn import(
        &mut self,
        series: SeriesState,
        is_new_model: Option<bool>,
        restatements: Vec<Restatement>,
        output: &mut Output,
    ) {
        self.release_remote_updates(output);
        let Role::Portfolios(remote) = &mut self.role else { return };
        let symbol = series.symbol.clone();
        let is_new_history = remote.import(series, !restatements.is_empty(), self.now.unwrap_or(0));
        if is_new_model.is_some() || is_new_history || self.portfolios.awaits(&symbol) {
            let renewal = Renewal {
                symbols: [symbol.clone()].into(),
                restatements: Some((symbol, restatements))
                    .into_iter()
                    .filter(|(_, periods)| !periods.is_empty())
                    .collect(),
                is_new_model: is_new_model == Some(true),
                is_new_history,
            };
            self.with_portfolios(output, |portfolios, series, context| {
                portfolios.renew(&renewal, series, context)
            });
        }
    }

    /// Delivers every update from other engines, since what comes next must follow them all.
    pub(super) fn release_remote_updates(&mut self, output: &mut Output) {
        if let Role::Portfolios(remote) = &mut self.role {
            let updates = remote.release_all(&self.portfolios, &self.settings);
            self.deliver(&updates, output);
        }
    }
}
