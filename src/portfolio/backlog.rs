//! Updates that large portfolios have yet to take in.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::sync::{Arc, Mutex};

use super::past::PastRange;
use super::state::Portfolio;
use super::step::{PortfolioContext, PortfolioEvent};
use crate::market::Symbol;
use crate::series::SeriesUpdate;
use crate::settings::SettingsBySymbol;

/// The id of an input whose work may be put off. A later one's is higher.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BatchId(u64);

impl BatchId {
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// An update that a portfolio follows, by its index in its input and that of its series in the portfolio.
#[derive(Clone, Copy)]
pub(super) struct FollowedUpdate {
    pub update: u32,
    pub factor: u32,
}

/// An event, with the index of the update that led to it. Those of an input's end come last.
pub(super) struct PlacedEvent {
    pub update: u32,
    pub event: PortfolioEvent,
}

/// What one input has for one portfolio.
pub(super) struct Delivery {
    pub batch: BatchId,
    /// The updates for all portfolios.
    pub updates: Arc<[SeriesUpdate]>,
    pub followed: Vec<FollowedUpdate>,
    pub now: Option<i64>,
    pub past: Option<PastRange>,
    pub emits_risk: bool,
    pub judges_periods: bool,
}

/// The deliveries that wait, by the indices of their portfolios.
#[derive(Default)]
pub(super) struct WaitingDeliveries {
    queues: BTreeMap<usize, VecDeque<Arc<Delivery>>>,
    /// How many of each batch wait.
    counts: BTreeMap<BatchId, usize>,
    /// The number of updates in them.
    pub size: usize,
}

/// A portfolio's taking in of its first deliveries.
#[derive(Clone, Debug)]
pub(crate) struct PortfolioTurn {
    pub name: Symbol,
    pub deliveries: usize,
    /// What comes of it, if that has been worked out already. It only saves time, and is never stored.
    pub done: DoneTurn,
}

#[derive(Clone, Default)]
pub(crate) struct DoneTurn(Arc<Mutex<Option<TurnOutcome>>>);

pub(super) struct TurnOutcome {
    /// The delivery that it began with.
    pub first: Option<Arc<Delivery>>,
    pub portfolio: Portfolio,
    pub events: Vec<PortfolioEvent>,
}

/// A copy of a portfolio with its deliveries, so that another thread can work out its turn.
pub(crate) struct PortfolioJob {
    pub(super) portfolio: Portfolio,
    pub(super) deliveries: Vec<Arc<Delivery>>,
    pub(super) settings: SettingsBySymbol,
}

impl fmt::Debug for DoneTurn {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("DoneTurn")
    }
}

impl DoneTurn {
    pub(super) fn take(&self) -> Option<TurnOutcome> {
        self.0.lock().ok()?.take()
    }
}

impl PortfolioJob {
    pub(crate) fn name(&self) -> &Symbol {
        &self.portfolio.name
    }

    pub(crate) fn run(self) -> PortfolioTurn {
        let Self { mut portfolio, deliveries, settings } = self;
        let events = portfolio.take_deliveries(&deliveries, &settings);
        let name = portfolio.name.clone();
        let outcome = TurnOutcome { first: deliveries.first().cloned(), portfolio, events };
        let done = DoneTurn(Arc::new(Mutex::new(Some(outcome))));
        PortfolioTurn { name, deliveries: deliveries.len(), done }
    }
}

impl Portfolio {
    /// Takes the updates that it follows of one input.
    pub(super) fn take_followed(
        &mut self,
        followed: &[FollowedUpdate],
        updates: &[SeriesUpdate],
        shared: &PortfolioContext<'_>,
    ) -> Vec<PlacedEvent> {
        let events = &mut Vec::new();
        let changed = &mut Default::default();
        let context = &mut PortfolioContext { events, changed, ..*shared };
        let mut placed = Vec::new();
        self.begin_input(context);
        for &FollowedUpdate { update, factor } in followed {
            self.take_update(factor as usize, &updates[update as usize], context);
            placed.extend(context.events.drain(..).map(|event| PlacedEvent { update, event }));
        }
        self.flush(context);
        placed
            .extend(context.events.drain(..).map(|event| PlacedEvent { update: u32::MAX, event }));
        placed
    }

    /// Takes in deliveries, each at the time at which it was made.
    pub(super) fn take_deliveries(
        &mut self,
        deliveries: &[Arc<Delivery>],
        settings: &SettingsBySymbol,
    ) -> Vec<PortfolioEvent> {
        let mut events = Vec::new();
        for delivery in deliveries {
            let Delivery { now, past, emits_risk, judges_periods, .. } = **delivery;
            let context = PortfolioContext {
                settings,
                judges_periods,
                now,
                emits_risk,
                past,
                events: &mut Vec::new(),
                changed: &mut Default::default(),
            };
            let placed = self.take_followed(&delivery.followed, &delivery.updates, &context);
            events.extend(placed.into_iter().map(|placed| placed.event));
        }
        events
    }
}

impl WaitingDeliveries {
    pub(super) fn is_empty(&self) -> bool {
        self.queues.is_empty()
    }

    pub(super) fn has_portfolio(&self, index: usize) -> bool {
        self.queues.contains_key(&index)
    }

    pub(super) fn has_batch(&self, batch: BatchId) -> bool {
        self.counts.contains_key(&batch)
    }

    pub(super) fn queues(&self) -> impl Iterator<Item = (usize, &VecDeque<Arc<Delivery>>)> {
        self.queues.iter().map(|(&index, queue)| (index, queue))
    }

    pub(super) fn add(&mut self, index: usize, delivery: Delivery) {
        *self.counts.entry(delivery.batch).or_default() += 1;
        self.size += 1 + delivery.followed.len() / 8;
        self.queues.entry(index).or_default().push_back(Arc::new(delivery));
    }

    /// Takes out up to `count` of a portfolio's first deliveries.
    pub(super) fn take(&mut self, index: usize, count: usize) -> Vec<Arc<Delivery>> {
        let Some(queue) = self.queues.get_mut(&index) else { return Vec::new() };
        let taken: Vec<_> = queue.drain(..count.min(queue.len())).collect();
        if queue.is_empty() {
            self.queues.remove(&index);
        }
        for delivery in &taken {
            self.size -= 1 + delivery.followed.len() / 8;
            match self.counts.get_mut(&delivery.batch) {
                Some(count @ 2..) => *count -= 1,
                _ => _ = self.counts.remove(&delivery.batch),
            }
        }
        taken
    }
}
