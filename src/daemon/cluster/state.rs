//! One partition, as a deterministic function of its log.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::charter::ClusterSettings;
use super::merge::Merge;
use super::record::{Dispatch, Place, Receipt, Record};
use super::{ClusterError, Partition};
use crate::daemon::journal::{decode_past, encode_past};
use crate::daemon::rejections::RejectionLog;
use crate::daemon::wire::Rows;
use crate::engine::portfolio::{Change, FactorState, Portfolio, held_by};
use crate::engine::settings::SettingsBySymbol;
use crate::engine::{Engine, Event, Input, Mode, Output};
use crate::market::{NANOSECONDS_PER_SECOND, Rejection, Symbol, Tally};

/// A longer silence in the log means that no worker had the partition. It is no feed's fault.
const DOWNTIME: i64 = 3 * NANOSECONDS_PER_SECOND;
const KEPT_RECEIPTS: usize = 4096;

pub(super) struct State {
    pub engine: Engine,
    pub rest: Rest,
    partition: Partition,
    partitions: u16,
    /// The partitions whose series the books hold.
    awaited: BTreeSet<Partition>,
    log: RejectionLog,
}

/// Part of the stored format.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Rest {
    /// Of the last record.
    pub position: u64,
    /// The number of the settings in force.
    pub charter: u64,
    /// The series whose marks go to the books.
    exported: BTreeSet<Symbol>,
    receipts: VecDeque<(u64, Receipt)>,
    merge: Merge,
}

/// Part of the stored format.
#[derive(Serialize, Deserialize)]
struct Checkpoint<R, B> {
    rest: R,
    instruments: String,
    max_symbols: usize,
    now: Option<i64>,
    /// Each series, and its past returns.
    series: Vec<[Vec<u8>; 2]>,
    pasts: Vec<Vec<u8>>,
    portfolios: B,
    offers: BTreeMap<Symbol, (FactorState, i64)>,
}

/// What records have led to, for others to hear of.
#[derive(Default)]
pub(super) struct PartitionOutput {
    pub effects: Output,
    /// Each event with its place, and the time of its record.
    pub events: Vec<(Place, i64, Event)>,
    pub dispatches: Vec<(Place, Dispatch)>,
    pub forgotten: Vec<Symbol>,
    /// Of the ticks that came straight to NATS.
    pub direct: Tally,
}

/// A record, or text that a client has published.
pub(super) enum Content {
    Record(Record),
    Settings(u64, ClusterSettings),
    Text(Rows),
}

impl State {
    /// Under the cluster's first settings.
    pub(super) fn new(
        partition: Partition,
        partitions: u16,
        charter: &ClusterSettings,
    ) -> Result<Self, ClusterError> {
        let engine = Engine::with_instruments(charter.instruments()?, 0);
        let mut state = Self::of(engine, Rest::default(), partition, partitions);
        state.configure(1, charter, &mut Output::default(), &mut Vec::new())?;
        Ok(state)
    }

    fn of(mut engine: Engine, rest: Rest, partition: Partition, partitions: u16) -> Self {
        engine.export(&rest.exported);
        let mut state = Self {
            engine,
            rest,
            partition,
            partitions,
            awaited: BTreeSet::new(),
            log: RejectionLog::default(),
        };
        state.note_members();
        state
    }

    pub(super) fn save(&self) -> Result<Vec<u8>, ClusterError> {
        let ((instruments, max_symbols, now), slots) = (self.engine.frame(), self.engine.slots());
        let instruments = instruments.to_json().map_err(ClusterError::damaged("a checkpoint"))?;
        let encode = || {
            postcard::to_stdvec(&Checkpoint {
                rest: &self.rest,
                instruments,
                max_symbols,
                now,
                series: slots.iter().map(|slot| slot.save()).collect::<Result<_, _>>()?,
                pasts: slots
                    .iter()
                    .map(|slot| encode_past(&slot.past_from(0)))
                    .collect::<Result<_, _>>()?,
                portfolios: self.engine.portfolios(),
                offers: self.engine.offers().clone(),
            })
        };
        encode().map_err(ClusterError::damaged("a checkpoint"))
    }

    pub(super) fn restore(
        bytes: &[u8],
        partition: Partition,
        partitions: u16,
    ) -> Result<Self, ClusterError> {
        let what = format!("the checkpoint of partition {partition}");
        let Checkpoint { rest, instruments, max_symbols, now, series, pasts, portfolios, offers } =
            postcard::from_bytes::<Checkpoint<Rest, Vec<Portfolio>>>(bytes)
                .map_err(ClusterError::damaged(&what))?;
        let instruments =
            SettingsBySymbol::from_json(&instruments).map_err(ClusterError::damaged(&what))?;
        let past = |place: usize, _: &str| {
            let mut past = Vec::new();
            decode_past(pasts.get(place).map_or(&[], Vec::as_slice), &mut past).map(|()| past)
        };
        let mut engine = Engine::restored((instruments, max_symbols, now), &series, past)
            .map_err(ClusterError::damaged(&what))?;
        engine.restore_portfolios(portfolios);
        engine.restore_offers(offers);
        Ok(Self::of(engine, rest, partition, partitions))
    }

    /// Absent for a record that is long past.
    pub(super) fn receipt(&self, position: u64) -> Option<Receipt> {
        let receipts = &self.rest.receipts;
        receipts
            .binary_search_by_key(&position, |own| own.0)
            .ok()
            .map(|place| receipts[place].1.clone())
    }

    pub(super) fn apply(
        &mut self,
        position: u64,
        time: i64,
        content: Content,
        output: &mut PartitionOutput,
    ) -> Result<(), ClusterError> {
        // A new leader's clock may be a little behind the old one's.
        let before = self.engine.frame().2.unwrap_or(time);
        let (time, mut dispatches) = (time.max(before), Vec::new());
        let input = if time - before > DOWNTIME {
            Input::Start(time)
        } else {
            Input::Ticks(time, Vec::new())
        };
        self.engine.apply(&input, Mode::Live, &mut output.effects);
        let receipt = match content {
            Content::Record(record) => self.take(record, time, output, &mut dispatches),
            Content::Settings(number, _) if number <= self.rest.charter => None,
            Content::Settings(number, charter) => {
                self.configure(number, &charter, &mut output.effects, &mut dispatches)?;
                None
            }
            Content::Text(rows) => {
                output.direct.add(&self.take_direct(rows, time, &mut output.effects));
                None
            }
        };
        self.rest.position = position;
        if let Some(receipt) = receipt {
            self.rest.receipts.drain(..self.rest.receipts.len().saturating_sub(KEPT_RECEIPTS - 1));
            self.rest.receipts.push_back((position, receipt));
        }
        let mut places = (0..).map(|number| (position, number));
        for (event, place) in output.effects.events.drain(..).zip(places.by_ref()) {
            match event {
                Event::Marked(mark) => {
                    output.dispatches.push((place, Dispatch::SeriesUpdate(time, mark)))
                }
                event => output.events.push((place, time, event)),
            }
        }
        output.dispatches.extend(places.zip(dispatches));
        Ok(())
    }

    fn is_own(&self, symbol: &Symbol) -> bool {
        Partition::of(symbol.as_str(), self.partitions) == self.partition
    }

    fn take_direct(&mut self, mut rows: Rows, time: i64, effects: &mut Output) -> Tally {
        let strays: Vec<_> = rows.ticks.extract_if(.., |tick| !self.is_own(&tick.symbol)).collect();
        let misplaced: Vec<_> =
            (0..strays.len()).map(|index| (index, Rejection::WrongPartition)).collect();
        let mut tally = self.log.refusals("nats", &rows);
        tally.add(&self.log.rejections("nats", &strays, &misplaced, Mode::Live));
        let input = Input::Ticks(time, rows.ticks);
        let rejections = self.engine.apply(&input, Mode::Live, effects);
        tally.add(&self.log.rejections("nats", input.ticks(), &rejections, Mode::Live));
        tally
    }

    fn take(
        &mut self,
        record: Record,
        time: i64,
        output: &mut PartitionOutput,
        dispatches: &mut Vec<Dispatch>,
    ) -> Option<Receipt> {
        let (effects, source) = (&mut output.effects, format!("partition {}", self.partition));
        match record {
            Record::Ticks(ticks) => {
                let input = Input::Ticks(time, ticks);
                let rejections = self.engine.apply(&input, Mode::Live, effects);
                return Some(Receipt::of(&self.log.rejections(
                    &source,
                    input.ticks(),
                    &rejections,
                    Mode::Live,
                )));
            }
            Record::Past(ticks) => {
                let rejections = self.engine.take_past(&ticks, effects);
                return Some(Receipt::of(&self.log.rejections(
                    &source,
                    &ticks,
                    &rejections,
                    Mode::History,
                )));
            }
            Record::Clock => {
                self.engine.apply(&Input::Clock(time), Mode::Live, effects);
                dispatches.extend((!self.rest.exported.is_empty()).then_some(Dispatch::Beat(time)));
            }
            Record::Forget(patterns) => {
                let is_named =
                    |symbol: &Symbol| patterns.iter().any(|own| own.matches(symbol.as_str()));
                let forgotten = self.engine.forget(is_named, effects);
                let held = forgotten.intersection(&self.rest.exported);
                dispatches
                    .extend(held.map(|symbol| Dispatch::Renewed(self.engine.track(symbol), true)));
                output.forgotten.extend(forgotten);
                return Some(Receipt::Done);
            }
            Record::Hold(symbols) => {
                let known = symbols
                    .into_iter()
                    .filter(|symbol| self.engine.slot(symbol.as_str()).is_some());
                self.export(known.collect(), dispatches);
                return Some(Receipt::Done);
            }
            Record::News(from, news) => self.take_news(from, news, effects),
            Record::Portfolio(name, change) => {
                return Some(self.change_portfolio(name, change, time, effects));
            }
            Record::Settings(_) => {}
        }
        None
    }

    fn export(&mut self, symbols: BTreeSet<Symbol>, dispatches: &mut Vec<Dispatch>) {
        let known = symbols.iter().filter(|symbol| self.engine.slot(symbol.as_str()).is_some());
        dispatches.extend(known.map(|symbol| Dispatch::FactorState(self.engine.track(symbol))));
        self.engine.export(&symbols);
        self.rest.exported.extend(symbols);
    }

    fn take_news(&mut self, from: Partition, news: Vec<(Place, Dispatch)>, effects: &mut Output) {
        for (place, dispatch) in news {
            if !self.rest.merge.is_new(from, place) {
                continue;
            }
            let (track, is_new_model) = match dispatch {
                Dispatch::SeriesUpdate(time, mark) => {
                    self.rest.merge.add(from, time, mark);
                    continue;
                }
                Dispatch::Beat(time) => {
                    self.rest.merge.beat(from, time);
                    continue;
                }
                Dispatch::FactorState(track) => (track, None),
                Dispatch::Renewed(track, is_new_model) => (track, Some(is_new_model)),
            };
            self.flush(effects);
            self.engine.offer(track, is_new_model, effects);
        }
        self.engine.take_marks(self.rest.merge.release(&self.awaited), effects);
    }

    /// What comes next follows every mark so far.
    fn flush(&mut self, effects: &mut Output) {
        self.engine.take_marks(self.rest.merge.release(&BTreeSet::new()), effects);
    }

    fn change_portfolio(
        &mut self,
        name: Symbol,
        change: Change,
        time: i64,
        effects: &mut Output,
    ) -> Receipt {
        self.flush(effects);
        let outcome = self.engine.changed(&name, &change).map(drop);
        self.engine.apply(&Input::Portfolio(time, name, change), Mode::Live, effects);
        self.note_members();
        Receipt::Portfolio(outcome)
    }

    fn note_members(&mut self) {
        let members = self.engine.held();
        self.awaited =
            members.iter().map(|symbol| Partition::of(symbol.as_str(), self.partitions)).collect();
    }

    fn configure(
        &mut self,
        number: u64,
        charter: &ClusterSettings,
        effects: &mut Output,
        dispatches: &mut Vec<Dispatch>,
    ) -> Result<(), ClusterError> {
        self.rest.charter = number;
        self.flush(effects);
        let instruments = charter.instruments()?;
        let altered = self.engine.altered_by(&instruments);
        let outcome = self.engine.reconfigure(instruments, charter.max_symbols, effects);
        if let Err(incompatible) = outcome {
            // The worker that sent them had checked, so only a series that came meanwhile gets here.
            tracing::error!("partition {} keeps its old settings: {incompatible}", self.partition);
            return Ok(());
        }
        let altered = altered.unwrap_or_default().into_iter();
        dispatches.extend(altered.map(|(symbol, is_new_model)| {
            Dispatch::Renewed(self.engine.track(&symbol), is_new_model)
        }));
        if self.partition == Partition::Portfolios {
            self.engine.configure_portfolios(&charter.portfolios, effects);
            self.note_members();
        }
        let held = held_by(&charter.portfolios).into_iter().filter(|symbol| self.is_own(symbol));
        self.export(held.cloned().collect(), dispatches);
        Ok(())
    }
}
