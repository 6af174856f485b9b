//! Books of positions. A book is a function of its changes and of its members' [`Mark`]s, in order.

mod carry;
mod closing;
mod ledger;
mod mark;
mod position;
mod pricing;
mod queue;
mod reckoning;
mod remote;
mod running;
mod statement;
#[cfg(test)]
mod tests;
mod track;
mod trade;
mod vigil;
mod what_if;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;

pub(crate) use ledger::Book;
use ledger::Desk;
pub(crate) use mark::{Close, Mark, News};
pub(crate) use position::{Change, Definition, LimitChange, Position, Size, StatedPosition};
pub(crate) use reckoning::Reckoning;
pub(crate) use statement::{BookSnapshot, PortfolioForecast, PortfolioRisk, Statement};
pub(crate) use track::Track;

use super::{Effects, Engine, Event};
use crate::market::Symbol;

const MOST_BOOKS: usize = 1000;

/// The books of a configuration, by name.
pub(crate) type Definitions = BTreeMap<Symbol, Arc<Definition>>;

/// Every series that one of the books is priced by.
pub(crate) fn held_by(books: &Definitions) -> BTreeSet<&Symbol> {
    books.values().flat_map(|book| &book.positions).flat_map(Position::symbols).collect()
}

#[derive(Default)]
pub(super) struct Books {
    /// By name.
    all: Vec<Book>,
    /// For each series that is held, the places of its books and of its track in each.
    holders: HashMap<Symbol, Vec<(usize, usize)>>,
    pub shares_reckonings: bool,
    remote: remote::Remote,
}

impl Books {
    pub(super) fn hold(&self, symbol: &Symbol) -> bool {
        self.holders.contains_key(symbol) || self.remote.exported.contains(symbol)
    }

    fn place_of(&self, name: &str) -> Result<usize, usize> {
        self.all.binary_search_by(|book| book.name.as_str().cmp(name))
    }
}

/// A reckoning among the events. Two are equal only if they are the same one.
#[derive(Clone)]
pub(crate) struct Shared(pub Arc<Reckoning>);

impl PartialEq for Shared {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl std::fmt::Debug for Shared {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.outlook.fmt(formatter)
    }
}

/// A change that was not made.
#[derive(Clone, Debug, PartialEq, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub(crate) enum Refused {
    #[error("there is no portfolio named {0}")]
    NoSuchBook(Symbol),
    #[error("{0}")]
    Invalid(String),
}

/// Refuses, by name, a position in a series that is not known.
pub(crate) fn check_symbols<'a>(
    positions: impl IntoIterator<Item = &'a Position>,
    is_known: impl Fn(&Symbol) -> bool,
) -> Result<(), String> {
    for Position { symbol, rate, .. } in positions {
        if !is_known(symbol) {
            return Err(format!("{symbol} is not a known symbol"));
        }
        if let Some(rate) = rate.as_ref().filter(|rate| !is_known(&rate.symbol)) {
            return Err(format!(
                "{}, the fx series of {symbol}, is not a known symbol",
                rate.symbol
            ));
        }
    }
    Ok(())
}

impl Engine {
    pub(crate) fn books(&self) -> &[Book] {
        &self.books.all
    }

    pub(crate) fn book(&self, name: &str) -> Option<&Book> {
        self.books.place_of(name).ok().map(|place| &self.books.all[place])
    }

    /// Every series that a book is priced by.
    pub(crate) fn held(&self) -> BTreeSet<Symbol> {
        self.books.holders.keys().cloned().collect()
    }

    /// Has each close of a book followed by an [`Event::Reckoned`].
    pub(crate) fn share_reckonings(&mut self) {
        self.books.shares_reckonings = true;
    }

    pub(crate) fn track(&self, symbol: &Symbol) -> Track {
        let own = self.slot(symbol.as_str()).map(|slot| slot.series.track(&slot.settings));
        let offered = || self.books.remote.offers.get(symbol).map(|offer| offer.0.clone());
        own.or_else(offered).unwrap_or_else(|| Track::new(symbol.clone()))
    }

    fn knows(&self, symbol: &Symbol) -> bool {
        let has_come = |&(book, member): &(usize, usize)| {
            self.books.all[book].tracks.get(member).is_some_and(|own| own.basis.is_some())
        };
        self.places.contains_key(symbol)
            || self.books.remote.offers.contains_key(symbol)
            || self.books.holders.get(symbol).is_some_and(|holders| holders.iter().any(has_come))
    }

    /// What a book would be after a change, and nothing if it would be gone.
    pub(crate) fn changed(
        &self,
        name: &Symbol,
        change: &Change,
    ) -> Result<Option<Definition>, Refused> {
        let old = self.book(name.as_str()).map(|book| &*book.definition);
        let (mut definition, new) = match (change, old) {
            (Change::Replace(_), None) if self.books.all.len() >= MOST_BOOKS => {
                return Err(Refused::Invalid(format!(
                    "there can be at most {MOST_BOOKS} portfolios"
                )));
            }
            (Change::Replace(definition), _) => (
                Definition {
                    var_limit: definition.var_limit.applied_to(old.and_then(|own| own.var_limit)),
                    es_limit: definition.es_limit.applied_to(old.and_then(|own| own.es_limit)),
                    ..Definition::default()
                },
                definition.positions.clone(),
            ),
            (_, None) => return Err(Refused::NoSuchBook(name.clone())),
            (Change::Remove, _) => return Ok(None),
            (Change::Set(positions), Some(old)) => {
                (old.clone(), old.completed(positions).map_err(Refused::Invalid)?)
            }
        };
        let held = |symbol: &Symbol| {
            old.is_some_and(|old| old.positions.iter().any(|own| own.symbol == *symbol))
        };
        // A position can be closed even if its series never came.
        let checked = new.iter().filter(|own| !(own.is_closed() && held(&own.symbol)));
        check_symbols(checked, |symbol| self.knows(symbol)).map_err(Refused::Invalid)?;
        definition.set(&new);
        definition.check().map_err(Refused::Invalid)?;
        Ok(Some(definition))
    }

    /// Makes a change, unless it is refused.
    pub(super) fn change_book(&mut self, name: &Symbol, change: &Change, effects: &mut Effects) {
        if let Ok(definition) = self.changed(name, change) {
            self.define(name, definition.map(Arc::new), effects);
            self.conclude_books(effects);
        }
    }

    fn define(
        &mut self,
        name: &Symbol,
        definition: Option<Arc<Definition>>,
        effects: &mut Effects,
    ) {
        let (place, old) = match self.books.place_of(name.as_str()) {
            Ok(place) => (place, Some(self.books.all.remove(place))),
            Err(place) => (place, None),
        };
        effects.changed_books.insert(name.clone());
        let members = |book: &Book| book.followed().cloned().collect::<Vec<_>>();
        let before = old.as_ref().map(members);
        let (instruments, events) = (&self.instruments, &mut effects.events);
        let mut desk = Desk { instruments, now: self.now, shares_reckonings: false, events };
        if let Some(definition) = definition {
            let mut book = old.unwrap_or_else(|| Book::new(name.clone(), instruments));
            book.redefine(definition, |symbol| self.track(symbol), &mut desk);
            self.books.all.insert(place, book);
        } else if let Some(mut book) = old {
            // Its alerts must not be left firing.
            book.redefine(Arc::default(), |symbol| self.track(symbol), &mut desk);
            book.forget_scores(instruments);
            book.conclude(&mut desk);
            desk.events.push(Event::Removed(name.clone()));
        }
        if before != self.book(name.as_str()).map(members) {
            self.index_books();
        }
    }

    /// Puts a configuration's books in force. What it states as it did before is left alone, so
    /// that changes through the API outlive a restart.
    pub(crate) fn configure_books(&mut self, definitions: &Definitions, effects: &mut Effects) {
        let configured = self.books.all.iter().filter(|book| book.configured.is_some());
        let names: BTreeSet<Symbol> =
            configured.map(|book| &book.name).chain(definitions.keys()).cloned().collect();
        for name in names {
            let new = definitions.get(&name).cloned();
            let book = self.book(name.as_str());
            let old = book.and_then(|book| book.configured.as_ref());
            if old != new.as_ref() {
                let merged = || Some(Arc::new(book?.definition.reconfigured(old?, new.as_ref()?)));
                self.define(&name, merged().or_else(|| new.clone()), effects);
                if let Ok(place) = self.books.place_of(name.as_str()) {
                    self.books.all[place].configured = new;
                }
            }
        }
        self.conclude_books(effects);
    }

    /// Renews what the books know of these series, after a change of settings or once they are gone.
    pub(super) fn renew_books(
        &mut self,
        symbols: &BTreeSet<Symbol>,
        is_new_model: bool,
        effects: &mut Effects,
    ) {
        // The series have gone on, so no earlier mark of theirs may follow.
        if !symbols.is_empty() {
            self.for_each_book(effects, |book, desk| book.release(true, desk));
        }
        let mut books = std::mem::take(&mut self.books.all);
        for book in &mut books {
            book.outdate(false);
            let levels = book.scores.iter().map(|score| score.summary().confidence);
            let mut starts_anew = !levels.eq(self.instruments.default.levels.iter().copied());
            for track in book.tracks.iter_mut().filter(|track| symbols.contains(&track.symbol)) {
                starts_anew |= is_new_model;
                let fresh = self.track(&track.symbol);
                match (fresh.basis.as_ref(), track.pending.last_mut(), &mut track.basis) {
                    (Some(fresh), Some(close), _) => close.stance.clone_from(&fresh.stance),
                    (Some(fresh), None, Some(basis)) => {
                        Arc::make_mut(basis).stance.clone_from(&fresh.stance)
                    }
                    _ => *track = fresh,
                }
            }
            if starts_anew {
                book.forget_scores(&self.instruments);
            }
            effects.changed_books.insert(book.name.clone());
        }
        self.books.all = books;
    }

    fn index_books(&mut self) {
        let Books { all, holders, .. } = &mut self.books;
        holders.clear();
        for (place, book) in all.iter().enumerate() {
            for (member, symbol) in book.followed().enumerate() {
                holders.entry(symbol.clone()).or_default().push((place, member));
            }
        }
        self.slots.iter_mut().for_each(|slot| slot.is_held = holders.contains_key(slot.symbol()));
    }

    /// Hands the marks among the events from `first` on to the books, whose own events then follow.
    pub(super) fn mark_books(&mut self, first: usize, effects: &mut Effects) {
        let Books { all, holders, shares_reckonings, .. } = &mut self.books;
        if holders.is_empty() {
            return;
        }
        let mut events = Vec::new();
        // A mark that waits may have done so for long enough.
        let mut is_marked: Vec<bool> = all.iter().map(|book| !book.queue.is_empty()).collect();
        let mut desk = Desk {
            instruments: &self.instruments,
            now: self.now,
            shares_reckonings: *shares_reckonings,
            events: &mut events,
        };
        for event in effects.events.extract_if(first.., |event| matches!(event, Event::Marked(_))) {
            let Event::Marked(mark) = event else { continue };
            for &(place, member) in holders.get(&mark.symbol).into_iter().flatten() {
                all[place].take(member, &mark, &mut desk);
                is_marked[place] = true;
            }
        }
        for (book, _) in all.iter_mut().zip(is_marked).filter(|(_, is_marked)| *is_marked) {
            book.conclude(&mut desk);
            effects.changed_books.insert(book.name.clone());
        }
        effects.events.append(&mut events);
    }

    fn for_each_book(&mut self, effects: &mut Effects, work: impl Fn(&mut Book, &mut Desk<'_>)) {
        let (shares_reckonings, events) = (self.books.shares_reckonings, &mut effects.events);
        let mut desk =
            Desk { instruments: &self.instruments, now: self.now, shares_reckonings, events };
        self.books.all.iter_mut().for_each(|book| work(book, &mut desk));
    }

    pub(super) fn conclude_books(&mut self, effects: &mut Effects) {
        self.for_each_book(effects, Book::conclude);
    }

    /// Closes every open period, as at the end of a file.
    pub(super) fn finish_books(&mut self, effects: &mut Effects) {
        self.for_each_book(effects, |book, desk| {
            book.release(true, desk);
            book.close(desk);
        });
        self.conclude_books(effects);
    }

    pub(super) fn skip_books_time(&mut self, downtime: i64) {
        self.books.all.iter_mut().for_each(|book| book.queue.skip_time(downtime));
    }

    /// Books are restored after the series.
    pub(crate) fn restore_books(&mut self, mut books: Vec<Book>) {
        books.sort_by(|left, right| left.name.cmp(&right.name));
        books.iter_mut().for_each(|book| drop(book.reckon(&self.instruments)));
        self.books.all = books;
        self.index_books();
    }
}
