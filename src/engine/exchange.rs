//! What passes between a cluster's partitions of series and its partition of portfolios.

use std::collections::BTreeSet;

use super::merge::TimedUpdate;
use super::message::{NumberedMessage, PartitionMessage};
use super::output::{Event, Output};
use super::partition::Partition;
use super::role::Role;
use super::state::Engine;
use crate::market::Symbol;
use crate::series::{Renewal, Renewals};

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
        // Series that were changed together reach the portfolios together.
        let mut renewals = Renewals::new();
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
                PartitionMessage::Exported(series) => {
                    self.import(Renewal::of(series), false, &mut renewals, output)
                }
                PartitionMessage::Renewed { series, is_refitted, restatements } => {
                    let renewal = Renewal { is_refitted, restatements, ..Renewal::of(series) };
                    self.import(renewal, true, &mut renewals, output)
                }
            }
        }
        self.renew(renewals, output);
        if let Role::Portfolios(remote) = &mut self.role {
            let updates = remote.release_due(&self.portfolios, &self.settings);
            self.deliver(&updates, None, output);
        }
    }

    /// Takes a series that another engine has sent whole, and adds it to the `renewals` if it
    /// `has_changed` or the portfolios have not been following it.
    fn import(
        &mut self,
        mut renewal: Renewal,
        has_changed: bool,
        renewals: &mut Renewals,
        output: &mut Output,
    ) {
        let symbol = renewal.state.symbol.clone();
        let Role::Portfolios(remote) = &self.role else { return };
        if renewals.contains_key(&symbol) || remote.merge.has_waiting() {
            self.renew(std::mem::take(renewals), output);
            self.release_remote_updates(output);
        }
        let Role::Portfolios(remote) = &mut self.role else { return };
        let now = self.now.unwrap_or(0);
        renewal.is_new_history = remote.import(renewal.state.clone(), renewal.has_new_bars(), now);
        if has_changed || renewal.is_new_history || self.portfolios.awaits(&symbol) {
            renewals.insert(symbol, renewal);
        }
    }

    /// Delivers every update from other engines, since what comes next must follow them all.
    pub(super) fn release_remote_updates(&mut self, output: &mut Output) {
        if let Role::Portfolios(remote) = &mut self.role {
            let updates = remote.release_all(&self.portfolios, &self.settings);
            self.deliver(&updates, None, output);
        }
    }
}
