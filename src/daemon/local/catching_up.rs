//! Has the engine do the work that it has put off: series' refits in short turns between other inputs,
//! and large portfolios' closes on other threads.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use crate::daemon::turn_size::TurnSize;
use crate::engine::{CatchUp, Engine};
use crate::market::Symbol;
use crate::portfolio::{DoneTurn, PortfolioTurn};

/// How long a turn of refits should take. An alert may wait for one.
const TURN: Duration = Duration::from_millis(6);
/// The portfolios that are handed out for each thread, so that none idles until the next is.
const JOBS_PER_THREAD: usize = 3;

/// A portfolio's turn, with the time that it took.
struct FinishedJob {
    turn: PortfolioTurn,
    time: Duration,
}

pub(super) struct CatchingUp {
    pub turn_size: TurnSize,
    threads: rayon::ThreadPool,
    /// The portfolios that those are working on.
    taken: BTreeSet<Symbol>,
    finishing: mpsc::UnboundedSender<FinishedJob>,
    finished: mpsc::UnboundedReceiver<FinishedJob>,
    turns: Vec<PortfolioTurn>,
    /// How long a replay would take for the portfolios' turns since the last checkpoint.
    pub work: Duration,
}

impl CatchingUp {
    pub(super) fn new() -> std::io::Result<Self> {
        let builder = rayon::ThreadPoolBuilder::new().thread_name(|_| "portfolios".to_owned());
        let (finishing, finished) = mpsc::unbounded_channel();
        Ok(Self {
            turn_size: TurnSize::new(TURN),
            threads: builder.build().map_err(std::io::Error::other)?,
            taken: BTreeSet::new(),
            finishing,
            finished,
            turns: Vec::new(),
            work: Duration::ZERO,
        })
    }

    /// Hands out portfolios that are behind. All earlier turns must have been applied.
    pub(super) fn start_jobs(&mut self, engine: &Engine) {
        let room =
            (JOBS_PER_THREAD * self.threads.current_num_threads()).saturating_sub(self.taken.len());
        for job in engine.portfolio_jobs(room, |name| self.taken.contains(name)) {
            let name = job.name().clone();
            self.taken.insert(name.clone());
            let finishing = self.finishing.clone();
            self.threads.spawn_fifo(move || {
                let started = Instant::now();
                // After a panic the engine does the work itself, and so fails where that is reported.
                let undone =
                    PortfolioTurn { name, deliveries: usize::MAX, done: DoneTurn::default() };
                let turn = crate::catch_panic::catch_panic(|| job.run()).unwrap_or(undone);
                _ = finishing.send(FinishedJob { turn, time: started.elapsed() });
            });
        }
    }

    fn note(&mut self, FinishedJob { turn, time }: FinishedJob) {
        self.work += time;
        self.turns.push(turn);
    }

    /// Waits until a portfolio's turn has been worked out.
    pub(super) async fn portfolio_finished(&mut self) {
        if let Some(job) = self.finished.recv().await {
            self.note(job);
        }
    }

    /// The input with the portfolios' turns that have been worked out, if there are any.
    pub(super) fn portfolio_turns(&mut self) -> Option<CatchUp> {
        while let Ok(job) = self.finished.try_recv() {
            self.note(job);
        }
        self.turns.iter().for_each(|turn| _ = self.taken.remove(&turn.name));
        (!self.turns.is_empty()).then(|| CatchUp::Portfolios(std::mem::take(&mut self.turns)))
    }
}
