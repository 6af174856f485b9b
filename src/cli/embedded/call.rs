//! One call from another program, on threads of its own.

use std::ffi::OsString;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::cli::caller::{Caller, Captured};
use crate::interrupt::{self, Interrupted};

/// The stack that a process's first thread has, on which the command does much of its work.
const STACK_BYTES: usize = 8 << 20;

/// What is to be run.
#[derive(Default)]
pub struct Call {
    /// The command line, without the program's name.
    pub arguments: Vec<OsString>,
    /// What the paths of the caller's temporary files start with, which messages leave out.
    pub hidden_prefix: String,
    /// Set to end the work soon.
    pub stop: Arc<AtomicBool>,
}

/// Why a call gave nothing.
#[derive(Debug)]
pub struct Failure {
    /// What the command prints after `error: `.
    pub error: String,
    /// The lines that it printed on standard error before that.
    pub messages: Vec<String>,
}

/// What a call gave, and what it printed.
pub(super) struct Finished<T> {
    pub value: T,
    pub captured: Captured,
}

impl Call {
    /// Does `work` on so many new threads, or on one for each core if that is 0. No thread outlives
    /// the call, so a process that forks afterwards misses none.
    pub(super) fn run<T: Send>(
        self,
        threads: usize,
        work: impl FnOnce() -> anyhow::Result<T> + Send,
    ) -> Result<Finished<T>, Failure> {
        let Self { arguments, hidden_prefix, stop } = self;
        let caller = Arc::new(Caller { arguments, hidden_prefix, ..Caller::default() });
        let of_threads = Arc::clone(&caller);
        let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
        let builder = builder.start_handler(move |_| {
            Arc::clone(&of_threads).adopt_thread();
            interrupt::watch(Arc::clone(&stop));
        });
        let outcome = match builder.build() {
            Ok(pool) => match panic::catch_unwind(AssertUnwindSafe(|| pool.install(work))) {
                Ok(outcome) => outcome,
                Err(cause) if cause.is::<Interrupted>() => Err(anyhow::anyhow!("interrupted")),
                Err(cause) => panic::resume_unwind(cause),
            },
            Err(cause) => Err(anyhow::anyhow!("cannot start threads; lower --threads: {cause}")),
        };
        let captured = std::mem::take(&mut *caller.captured());
        match outcome {
            Ok(value) => Ok(Finished { value, captured }),
            Err(error) => Err(Failure {
                error: caller.shown(format_args!("{error:#}")),
                messages: captured.messages,
            }),
        }
    }
}

impl From<clap::Error> for Failure {
    /// Keeps the fault and its remedy, and leaves out how a shell would spell the command.
    fn from(error: clap::Error) -> Self {
        let text = error.to_string();
        let lines = text.trim_start_matches("error: ").lines();
        let is_usage = |line: &str| line.starts_with("Usage:") || line.starts_with("For more");
        let is_for_shells = |line: &str| line.is_empty() || line.contains("tip: to pass");
        let kept = lines.take_while(|line| !is_usage(line)).filter(|line| !is_for_shells(line));
        Self { error: kept.collect::<Vec<_>>().join("\n"), messages: Vec::new() }
    }
}
