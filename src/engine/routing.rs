//! Takes what series have to tell to the output, and to the portfolios wherever they are.

use super::batch::Order;
use super::message::PartitionMessage;
use super::output::{Event, Output};
use super::role::Role;
use super::series_queue::BatchHeader;
use super::state::Engine;
use crate::series::{Renewal, Renewals, SeriesEvent, SeriesUpdate};

/// What is on its way to the portfolios of this engine, in the order in which it must arrive.
#[derive(Default)]
struct Deliveries {
    updates: Vec<SeriesUpdate>,
    renewals: Renewals,
    /// The updates that renewed series have had since.
    later_updates: Vec<SeriesUpdate>,
}

/// When and in which order portfolios take the updates among some events.
#[derive(Clone, Copy)]
pub(super) enum Handover {
    AtOnce(Order),
    /// Large portfolios only queue them, as those of this input.
    Deferring(BatchHeader),
    /// There are none, and portfolios are left alone.
    Never,
}

impl Engine {
    /// Puts the events of series into the output, and takes their updates to the portfolios, whose own
    /// events then follow.
    pub(super) fn route(&mut self, events: Vec<SeriesEvent>, output: &mut Output) {
        self.route_in(Handover::AtOnce(Order::AsTheyCame), events, output);
    }

    /// Does so with a `handover`. A cluster's partition keeps its own order, since a replay knows a message by its
    /// place in the output.
    pub(super) fn route_in(
        &mut self,
        handover: Handover,
        events: Vec<SeriesEvent>,
        output: &mut Output,
    ) {
        let is_partition = matches!(self.role, Role::Series(_));
        let mut deliveries = Deliveries::default();
        let mut official_closes = Vec::new();
        for event in events {
            let event = match event {
                SeriesEvent::Monitor(event) => event.into(),
                SeriesEvent::JumpDropped { symbol, time, price } => {
                    Event::JumpDropped { symbol, time, price }
                }
                SeriesEvent::SplitIgnored { symbol, split } => {
                    Event::SplitIgnored { symbol, split }
                }
                SeriesEvent::DividendIgnored { symbol, dividend } => {
                    Event::DividendIgnored { symbol, dividend }
                }
                SeriesEvent::OfficialClose { symbol, change } => {
                    official_closes.push((symbol, change));
                    continue;
                }
                SeriesEvent::Renewed(renewal) if is_partition => renewed(*renewal),
                SeriesEvent::Update(update) if is_partition => {
                    let update = update.with_history(|| ());
                    let clock = self.now.unwrap_or(0);
                    Event::ToPortfolios(PartitionMessage::Update { clock, update })
                }
                SeriesEvent::Renewed(renewal) => {
                    let symbol = renewal.state.symbol.clone();
                    if deliveries.renewals.contains_key(&symbol) {
                        self.hand_over(std::mem::take(&mut deliveries), handover, output);
                    }
                    deliveries.renewals.insert(symbol, *renewal);
                    continue;
                }
                SeriesEvent::Update(update) => {
                    let is_later = deliveries.renewals.contains_key(&update.symbol);
                    let Deliveries { updates, later_updates, .. } = &mut deliveries;
                    if is_later { later_updates } else { updates }.push(update);
                    continue;
                }
            };
            output.events.push(event);
        }
        self.hand_over(deliveries, handover, output);
        if !official_closes.is_empty() {
            Self::audit_official_closes(&official_closes, output);
        }
    }

    fn hand_over(&mut self, deliveries: Deliveries, handover: Handover, output: &mut Output) {
        let (order, deferring) = match handover {
            Handover::AtOnce(order) => (order, None),
            Handover::Deferring(header) => (header.order, Some(header)),
            Handover::Never => return,
        };
        let Deliveries { mut updates, renewals, mut later_updates } = deliveries;
        if order == Order::ByTime {
            // The close of a bar has the moment of its end, and a date's close the time of its start.
            let place = |update: &SeriesUpdate| match update.time.nanoseconds() {
                time if update.is_auction() => time.min(update.moment),
                time => time.max(update.moment),
            };
            updates.sort_by_key(place);
            later_updates.sort_by_key(place);
        }
        self.deliver(&updates, deferring, output);
        if !renewals.is_empty() {
            self.renew(renewals, output);
            self.deliver(&later_updates, deferring, output);
        }
    }

    pub(super) fn deliver(
        &mut self,
        updates: &[SeriesUpdate],
        deferring: Option<BatchHeader>,
        output: &mut Output,
    ) {
        if !self.portfolios.all().is_empty() {
            self.with_portfolios(output, |portfolios, _, context| {
                context.now = deferring.map_or(context.now, |header| header.step.now);
                portfolios.deliver(updates, deferring.map(|header| header.id), context)
            });
        }
    }

    /// Has the portfolios, wherever they are, take these series as they now are.
    pub(super) fn renew(&mut self, renewals: Renewals, output: &mut Output) {
        if let Role::Series(_) = self.role {
            output.events.extend(renewals.into_values().map(renewed));
        } else {
            self.with_portfolios(output, |portfolios, _, context| {
                portfolios.catch_up(context);
                portfolios.renew(&renewals, context)
            });
        }
    }
}

fn renewed(Renewal { state, is_refitted, restatements, .. }: Renewal) -> Event {
    Event::ToPortfolios(PartitionMessage::Renewed { series: state, is_refitted, restatements })
}
