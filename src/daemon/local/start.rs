//! From a state folder to a running engine: recovery, the present settings, and the warm-up.

use std::sync::Arc;

use tokio::runtime::Handle;
use tokio::sync::{oneshot, watch};

use super::checkpoints::{Checkpoints, KeptFor};
use super::log::{LocalLog, Outlets, Sender};
use crate::daemon::backend::{Backend, BackendStart, keep_positions_held};
use crate::daemon::clock::now;
use crate::daemon::config::DaemonConfig;
use crate::daemon::engine_handle::EngineHandle;
use crate::daemon::error::DaemonError;
use crate::daemon::processor::{Entry, Origin, Processor};
use crate::daemon::query::QueryHandler;
use crate::daemon::router::QueryRouter;
use crate::daemon::warm_up::WarmUp;
use crate::engine::{Clock, Engine, EngineConfig, Input, Role};
use crate::market::Tally;
use crate::settings::{Pattern, SettingsBySymbol};
use crate::storage::{Folder, Journal, JournalContents, JournalledInput, StorageError, Store};

/// Opens the state folder and recovers its engine. `engine_handle` leads to the commands of `start`.
pub(in crate::daemon) fn open(
    config: &DaemonConfig,
    start: BackendStart,
    engine_handle: EngineHandle,
) -> Result<Backend, DaemonError> {
    let BackendStart { results, compute_pool, stopping, .. } = start;
    let folder = Folder::open(&config.state_dir)?;
    let contents = JournalContents::read(&folder)?;
    let store = Arc::new(Store::open(&folder)?);
    contents.check_reaches(store.events_through()?)?;
    store.migrate(&folder)?;
    let outlets = Outlets {
        store: Arc::clone(&store),
        results: Arc::clone(&results),
        last_alert: start.last_alert,
        compute_pool: compute_pool.clone(),
    };
    // The engine runs on one of the threads of its refits, which saves waking it after each turn.
    let threads = rayon::ThreadPoolBuilder::new().thread_name(|_| "engine".to_owned());
    let threads = threads.build().map_err(std::io::Error::other)?;
    let (engine, position) = threads.install(|| restore(&store, &start.config.engine.settings))?;
    let kept_for =
        KeptFor { nanoseconds: config.retention.0.nanoseconds(), forecasts: config.kept_forecasts };
    let checkpoints = Checkpoints::new(&store, kept_for, engine.now());
    let journal = Journal::open(&folder, &contents, position)?;
    let log = LocalLog::new(journal, start.commands, outlets, checkpoints)?;
    let mut processor = Processor::new(engine, position, log, Arc::clone(&results));
    threads.install(|| replay(&mut processor, &contents, &store))?;
    drop(contents);
    let is_of_earlier_release = !store.alerts_name_their_occasion()?;
    if is_of_earlier_release {
        processor.drop_occasions();
    }
    folder.mark_format()?;

    // Sinks are registered from here on. A start that is undone has raised nothing for them to miss.
    store.begin_unjournalled()?;
    let runtime = Handle::current();
    let starting_store = Arc::clone(&store);
    let run = move || {
        let _lock = folder;
        let mut config = start.config.engine.clone();
        let is_deferred =
            keep_positions_held(&mut config, processor.engine().portfolios().configured());
        configure(&mut processor, config, start.forget)?;
        runtime.block_on(processor.checkpoint())?;
        if is_of_earlier_release {
            starting_store.begin_naming_occasions()?;
        }
        starting_store.begin_unjournalled()?;
        warm_up(&mut processor, start.warm_up, &runtime, &stopping)?;
        runtime.block_on(processor.checkpoint())?;
        _ = start.warmed_up.send(is_deferred.then_some(start.config));
        runtime.block_on(processor.run())
    };
    let horizons =
        compute_pool.clone().keep_up(Arc::clone(&results), config.series_metrics[..].into());
    Ok(Backend {
        store,
        router: QueryRouter::Local {
            handler: QueryHandler { results, engine_handle, compute_pool },
            kept_forecasts: usize::try_from(config.kept_forecasts).unwrap_or(usize::MAX),
        },
        description: format!("with its state in {}", config.state_dir.display()),
        delivers: watch::Sender::new(true).subscribe(),
        work: Box::pin(async {
            tokio::select! {
                outcome = tokio::task::spawn_blocking(move || threads.install(run)) => outcome?,
                () = horizons => Ok(()),
            }
        }),
    })
}

/// The engine of the last checkpoint and its position, or else a new one.
fn restore(store: &Store, settings: &SettingsBySymbol) -> Result<(Engine, u64), StorageError> {
    Ok(match store.restore()? {
        Some(restored) => (restored.engine, restored.progress.position),
        None => (Engine::empty(settings.clone(), Role::Whole), 0),
    })
}

/// Applies the journal, under the settings of its time. The store has the records of some inputs already.
fn replay(
    processor: &mut Processor<LocalLog>,
    journal: &JournalContents,
    store: &Store,
) -> Result<(), StorageError> {
    let stored_through = store.events_through()?;
    let forecasts_through = store.forecasts_through()?;
    for journalled in journal.inputs_after(processor.position()) {
        let JournalledInput { position, clock, input } = journalled?;
        // What was refused then is refused again.
        _ = processor.apply(Entry { position, clock, input, origin: None });
        if position <= stored_through {
            let records = processor.take_records();
            if position > forecasts_through {
                store.keep_forecasts(&records);
            }
        }
    }
    Ok(())
}

/// An input of the start. It is in no journal, so a checkpoint must follow.
fn unjournalled(processor: &Processor<LocalLog>, clock: Clock, input: Input) -> Entry<Sender> {
    Entry { position: processor.position(), clock, input, origin: None }
}

/// Moves from the recovered state to the present settings. If those are refused, nothing is stored.
fn configure(
    processor: &mut Processor<LocalLog>,
    config: EngineConfig,
    forget: Vec<Pattern>,
) -> Result<(), DaemonError> {
    let series_before = processor.engine().all_series().len();
    processor.apply(unjournalled(processor, Clock::Resumed(now()), Input::Forget(forget)))?;
    let forgotten = series_before - processor.engine().all_series().len();
    let is_upgrade = config.settings.upgrades_blend_of(processor.engine().settings());
    processor.apply(unjournalled(processor, Clock::Unchanged, Input::Configure(config)))?;
    if is_upgrade {
        tracing::warn!(
            "the model has changed: `blend` has new members in this release, so every series under it was \
             refitted, and its VaR and ES have moved. To keep the earlier model, set model = \"blend-v1\" or \
             give --model blend-v1"
        );
    }
    if forgotten > 0 {
        tracing::warn!("forgot {forgotten} series, as --forget asks");
    }
    Ok(())
}

/// Takes in past ticks, until they end or the daemon is `stopping`.
fn warm_up(
    processor: &mut Processor<LocalLog>,
    warm_up: WarmUp,
    runtime: &Handle,
    stopping: &watch::Receiver<bool>,
) -> Result<(), DaemonError> {
    let settings = processor.engine().settings().clone();
    let held = processor.engine().portfolios().held_symbols();
    let stored =
        processor.engine().all_series().iter().map(|entry| entry.symbol().clone()).collect();
    warm_up.compare(&settings, &stored, |input| {
        let origin =
            Origin { source: "history".into(), sender: Sender::Change(oneshot::channel().0) };
        let entry = unjournalled(processor, Clock::Unchanged, input);
        processor.apply(Entry { origin: Some(origin), ..entry })?;
        Ok::<_, DaemonError>(!*stopping.borrow())
    })?;
    if let Some(input) = warm_up.announcement() {
        processor.apply(unjournalled(processor, Clock::Unchanged, input))?;
    }
    let take = |ticks: Vec<_>| {
        let origin = Origin {
            source: "history".into(),
            sender: Sender::Source { unread: Tally::default(), receipt: None },
        };
        let entry = unjournalled(processor, Clock::Unchanged, Input::History(ticks.into()));
        processor.apply(Entry { origin: Some(origin), ..entry })?;
        runtime.block_on(processor.commit())?;
        Ok::<_, DaemonError>(!*stopping.borrow())
    };
    warm_up.feed(&settings, |symbol| held.contains(symbol), take)
}
