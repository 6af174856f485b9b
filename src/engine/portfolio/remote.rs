//! Books in one engine whose members are in others.

use std::collections::{BTreeMap, BTreeSet};

use super::{FactorState, SeriesUpdate};
use crate::engine::{Engine, Event, Output};
use crate::market::{NANOSECONDS_PER_SECOND, Symbol};

/// The change that an offer was made for follows it at once, or never.
const OFFER_LASTS: i64 = 600 * NANOSECONDS_PER_SECOND;

#[derive(Default)]
pub(super) struct Remote {
    /// The series here whose marks stay among the events, for books elsewhere.
    pub exported: BTreeSet<Symbol>,
    /// Series elsewhere that a book here may take on, and when each was offered.
    pub offers: BTreeMap<Symbol, (FactorState, i64)>,
}

impl Engine {
    pub(crate) fn export(&mut self, symbols: &BTreeSet<Symbol>) {
        for &place in symbols.iter().filter_map(|symbol| self.places.get(symbol)) {
            self.slots[place].is_held = true;
        }
        self.portfolios.remote.exported.extend(symbols.iter().cloned());
    }

    /// `is_new_model` is given if the series has new settings, which the books must then take over.
    pub(crate) fn offer(
        &mut self,
        track: FactorState,
        is_new_model: Option<bool>,
        effects: &mut Output,
    ) {
        let (symbol, portfolios) = (track.symbol.clone(), &mut self.portfolios);
        let mut holders = portfolios.holders.get(&symbol).into_iter().flatten();
        let is_awaited = holders.any(|&(portfolio, member)| {
            portfolios.all[portfolio].tracks.get(member).is_some_and(|own| own.basis.is_none())
        });
        portfolios.remote.offers.insert(symbol.clone(), (track, self.now.unwrap_or(0)));
        if is_awaited || is_new_model.is_some() {
            self.renew_portfolios(&[symbol].into(), is_new_model == Some(true), effects);
            self.conclude_portfolios(effects);
        }
    }

    pub(crate) fn take_marks(&mut self, marks: Vec<SeriesUpdate>, effects: &mut Output) {
        let (offers, oldest) =
            (&mut self.portfolios.remote.offers, self.now.unwrap_or(0).saturating_sub(OFFER_LASTS));
        offers.retain(|_, offer| offer.1 >= oldest);
        let first = effects.events.len();
        for mark in marks {
            if let Some((track, _)) = offers.get_mut(&mark.symbol) {
                track.follow(&mark.news);
            }
            effects.events.extend(
                self.portfolios.holders.contains_key(&mark.symbol).then_some(Event::Marked(mark)),
            );
        }
        self.mark_portfolios(first, effects);
    }

    pub(crate) fn offers(&self) -> &BTreeMap<Symbol, (FactorState, i64)> {
        &self.portfolios.remote.offers
    }

    pub(crate) fn restore_offers(&mut self, offers: BTreeMap<Symbol, (FactorState, i64)>) {
        self.portfolios.remote.offers = offers;
    }
}
