//! Work that is put off, and models that are fitted beforehand, against the same done at once.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::json;

use super::testing::{Harness, config};
use super::{
    CatchUp, Clock, Deferrable, Effort, Engine, Event, Input, ModelJob, Output, Partition,
    PartitionMessage, RejectedTick, Role,
};
use crate::instrument::StatedPosition;
use crate::market::{NANOSECONDS_PER_SECOND as SECOND, Symbol, Tick, Time};
use crate::monitor::alert::AlertKind;
use crate::numeric::random::Random;
use crate::portfolio::{DoneTurn, PortfolioDefinition, PortfolioDefinitions, PortfolioTurn};

const MINUTE: i64 = 60 * SECOND;
const SETTINGS: &str = "bar = '1m'\nmodel = 'ewma-normal'\nmin_history = 50\nwindow = 60";

fn symbol(number: usize) -> Symbol {
    format!("S{number}").parse().unwrap()
}

fn tick(number: usize, moment: i64, price: f64) -> Tick {
    Tick::from_price(symbol(number), Time::from_unix_nanoseconds(moment).unwrap(), price)
}

/// Two portfolios that are large in a test, and one that is not.
fn portfolios() -> PortfolioDefinitions {
    let holding = |(name, numbers): (&str, &[usize])| {
        let position = |&number: &usize| {
            let table = format!("symbol = 'S{number}'\nvalue = {}e5", 3 - 2 * number as i64);
            toml::from_str::<StatedPosition>(&table).unwrap().checked().unwrap()
        };
        let positions = numbers.iter().map(position).collect();
        (name.parse().unwrap(), Arc::new(PortfolioDefinition { positions, ..Default::default() }))
    };
    [("a", &[0, 1, 2][..]), ("b", &[1, 2, 3, 4]), ("c", &[4])].into_iter().map(holding).collect()
}

/// An engine with all that it has been given, and all that it has given.
struct Logged {
    engine: Engine,
    log: Vec<(Clock, Input)>,
    output: Output,
}

impl Logged {
    fn new(portfolios: PortfolioDefinitions) -> Self {
        let engine = Harness::configured(config(SETTINGS, portfolios)).engine;
        Self { engine, log: Vec::new(), output: Output::default() }
    }

    fn apply(&mut self, clock: Clock, input: Input) -> Vec<RejectedTick> {
        let rejections = self.engine.apply(clock, &input, &mut self.output).unwrap();
        self.log.push((clock, input));
        rejections
    }

    fn events_by_name(&self) -> BTreeMap<&Symbol, Vec<String>> {
        let mut by_name = BTreeMap::<_, Vec<_>>::new();
        for event in &self.output.events {
            let name = match event {
                Event::Closed(period) => &period.symbol,
                Event::Alert(alert) => &alert.symbol,
                _ => continue,
            };
            by_name.entry(name).or_default().push(format!("{event:?}"));
        }
        by_name
    }
}

#[test]
fn work_that_is_put_off_comes_to_the_same_and_a_replay_does_it_in_the_same_order() {
    for seed in 0..12 {
        let random = &mut Random::new(seed);
        let [mut at_once, mut deferring, mut replayed] =
            [(); 3].map(|()| Logged::new(portfolios()));
        let mut prices = [100.0; 8];
        let mut now = 0;
        let mut ticks = Vec::new();
        let mut rejections = Vec::new();
        let mut turns: Vec<PortfolioTurn> = Vec::new();
        let mut most_waiting = 0;
        for round in 0..400 {
            if seed % 2 == 1 {
                deferring.engine.series.indices.spoil_guesses();
            }
            if round == 300 {
                let new = config(
                    &format!("{SETTINGS}\nconfidence = 0.95\newma_lambda = 0.9"),
                    portfolios(),
                );
                rejections.push(at_once.apply(Clock::Unchanged, Input::Configure(new.clone())));
                deferring.apply(Clock::Unchanged, Input::Deferrable(Deferrable::Configure(new)));
                assert!(deferring.engine.has_waiting_series());
            }
            now += random.below(30) as i64 * SECOND;
            let clock = Clock::Running(now);
            // Now and then the last batch is sent again.
            if random.below(10) > 0 {
                let mut next_tick = |_| {
                    let number = random.below(prices.len());
                    prices[number] *=
                        1.0 + 0.01 * (random.uniform() - 0.5) / (0.05 + random.uniform());
                    tick(number, now - random.below(2) as i64 * SECOND, prices[number])
                };
                ticks = (0..1 + seed as usize + now as usize / SECOND as usize % 9)
                    .map(&mut next_tick)
                    .collect();
            }
            rejections.push(at_once.apply(clock, Input::Ticks(ticks[..].into())));
            deferring.apply(clock, Input::Deferrable(Deferrable::Ticks(ticks.clone())));
            most_waiting = most_waiting.max(deferring.engine.portfolios().backlog_size());
            match random.below(5) {
                0 | 1 => {
                    let effort = Effort::of_refits(1 + random.below(12) as u32);
                    deferring.apply(clock, Input::CatchUp(CatchUp::Series(effort)));
                }
                2 if turns.is_empty() => {
                    turns.extend(
                        deferring
                            .engine
                            .portfolio_jobs(2, |_| false)
                            .into_iter()
                            .map(|job| job.run()),
                    );
                }
                3 => {
                    _ = deferring.apply(
                        clock,
                        Input::CatchUp(CatchUp::Portfolios(std::mem::take(&mut turns))),
                    )
                }
                _ => {}
            }
            // A series with ticks waiting is not shown the clock, so this one is for when none has.
            if !deferring.engine.has_waiting_series() && random.below(2) == 0 {
                now += random.below(40) as i64 * SECOND;
                rejections.push(at_once.apply(Clock::Running(now), Input::TimePassed));
                deferring.apply(Clock::Running(now), Input::Deferrable(Deferrable::TimePassed));
            }
        }
        assert!(most_waiting > 0);
        at_once.apply(Clock::Unchanged, Input::EndOfData);
        deferring.apply(Clock::Unchanged, Input::EndOfData);

        assert_eq!(deferring.events_by_name(), at_once.events_by_name(), "seed {seed}");
        let has_breach = |event: &Event| matches!(event, Event::Alert(it) if it.portfolio && it.kind == AlertKind::VarBreach);
        assert!(at_once.output.events.iter().any(has_breach), "seed {seed}");
        deferring.output.finished.sort_by_key(|batch| batch.id);
        let found: Vec<_> =
            deferring.output.finished.iter().map(|it| it.rejections.clone()).collect();
        assert_eq!(found, rejections, "seed {seed}");

        for (clock, mut input) in deferring.log.drain(..) {
            if let Input::CatchUp(CatchUp::Portfolios(turns)) = &mut input {
                turns.iter_mut().for_each(|turn| turn.done = DoneTurn::default());
            }
            replayed.apply(clock, input);
        }
        assert_eq!(
            format!("{:?}", replayed.output.events),
            format!("{:?}", deferring.output.events)
        );
    }
}

#[test]
fn a_partition_that_puts_work_off_tells_the_portfolios_the_same_and_no_time_too_soon() {
    let [mut at_once, mut deferring] = [(); 2].map(|()| {
        let config = config(&format!("{SETTINGS}\ngrace = '1h'\nstale_after = '0s'"), portfolios());
        let engine = Engine::empty(config.settings.clone(), Role::of(Partition::Series(0), 1));
        let mut partition = Logged { engine, log: Vec::new(), output: Output::default() };
        partition.apply(Clock::Unchanged, Input::Configure(config));
        partition
    });
    let random = &mut Random::new(1);
    for minute in 0..120 {
        let clock = Clock::Running(minute * MINUTE);
        let next_tick = |number| tick(number, minute * MINUTE, 100.0 + random.uniform());
        let ticks: Vec<Tick> = (0..8).map(next_tick).collect();
        at_once.apply(clock, Input::Ticks(ticks[..].into()));
        at_once.apply(clock, Input::TimePassed);
        deferring.apply(clock, Input::Deferrable(Deferrable::Ticks(ticks)));
        // For a while nobody asks for a turn, as when clients publish far ahead of the worker.
        if minute < 90 {
            let effort = Effort::of_refits(random.below(20) as u32);
            deferring.apply(clock, Input::CatchUp(CatchUp::Series(effort)));
        }
        deferring.apply(clock, Input::Deferrable(Deferrable::TimePassed));
        assert!(deferring.engine.backlog_size() <= 64);
    }
    deferring.apply(Clock::Unchanged, Input::nothing());

    let [expected, found] = [&at_once, &deferring].map(|partition| {
        let mut updates = Vec::new();
        let mut updates_by_watermark = BTreeMap::new();
        for event in &partition.output.events {
            match event {
                Event::ToPortfolios(PartitionMessage::Update { update, .. }) => {
                    updates.push(format!("{update:?}"))
                }
                Event::ToPortfolios(PartitionMessage::Watermark(time)) => {
                    updates_by_watermark.insert(*time, updates.len());
                }
                _ => {}
            }
        }
        (updates, updates_by_watermark)
    });
    assert!(found.0 == expected.0 && found.0.len() > 1000);
    assert!((20..110).contains(&found.1.len()));
    assert!(found.1.iter().all(|(time, updates)| expected.1[time] == *updates));
}

#[test]
fn a_crash_in_one_series_alerts_before_the_others_are_refitted() {
    let mut live = Logged::new(PortfolioDefinitions::new());
    let bar = |minute: i64| -> Vec<Tick> {
        let price = 100.0 + 0.1 * (minute % 2) as f64;
        (0..40).map(|number| tick(number, minute * MINUTE, price)).collect()
    };
    for minute in 0..61 {
        live.apply(Clock::Running(minute * MINUTE), Input::Ticks(bar(minute).into()));
    }
    live.output = Output::default();
    let mut ticks = bar(61);
    ticks[33].value = 99.0;
    live.apply(Clock::Running(61 * MINUTE), Input::Deferrable(Deferrable::Ticks(ticks)));

    let is_breach =
        |event: &Event| matches!(event, Event::Alert(it) if it.kind == AlertKind::VarBreach);
    assert!(live.output.events.iter().any(is_breach));
    assert_eq!(Vec::from_iter(live.events_by_name().into_keys()), [&symbol(33)]);
    assert!(live.engine.has_waiting_series() && live.output.finished.is_empty());

    let later = Clock::Running(61 * MINUTE + 3 * SECOND);
    live.apply(later, Input::Deferrable(Deferrable::TimePassed));
    assert_eq!(live.engine.backlog_age().as_secs(), 3);
    live.apply(later, Input::CatchUp(CatchUp::Series(Effort::of_refits(40))));
    assert!(live.engine.is_caught_up() && live.engine.backlog_age().is_zero());
}

#[test]
fn a_model_that_was_fitted_beforehand_has_the_bits_of_one_fitted_on_the_spot() {
    let new = config(
        "bar = '1m'\nmin_history = 100\nconfidence = [0.95, 0.99]",
        PortfolioDefinitions::new(),
    );
    let random = &mut Random::new(1);
    let mut price = 100.0;
    let mut both = [(); 2].map(|()| Logged::new(PortfolioDefinitions::new()));
    for minute in 0..330 {
        price *= 1.0 + 0.01 * (random.uniform() - 0.5);
        for live in &mut both {
            let now = (minute + minute / 50) * MINUTE;
            live.apply(Clock::Running(now), Input::Ticks([tick(0, now, price)][..].into()));
            if minute == 300 {
                live.apply(Clock::Unchanged, Input::Configure(new.clone()));
            }
        }
        if [200, 260].contains(&minute) {
            let jobs = both[0].engine.model_jobs(&new.settings, 1).unwrap();
            assert_eq!(jobs.len(), 1);
            jobs.into_iter().for_each(ModelJob::run);
            assert!(both[0].engine.model_jobs(&new.settings, 1).is_none());
            assert_eq!(both[0].engine.forecast("S0").unwrap().model, "ewma-normal");
        }
    }
    let [prepared, on_the_spot] = both.each_ref().map(|live| json!(live.engine.forecast("S0")));
    assert_eq!(prepared, on_the_spot);
    assert_eq!([&prepared["model"], &prepared["state"]], ["blend", "ready"]);
    assert_eq!(both[0].events_by_name(), both[1].events_by_name());
}
