//! The program, if any, that runs a command inside its own process and takes its output.
//!
//! Each such call has threads of its own, so a thread knows whose work it does.

use std::cell::OnceCell;
use std::ffi::OsString;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

thread_local! {
    static CALLER: OnceCell<Arc<Caller>> = const { OnceCell::new() };
}

/// What makes a report or a table from a command's results, if it is ever asked for.
pub(super) type Deferred = Box<dyn Fn() -> anyhow::Result<String> + Send + Sync>;

#[derive(Default)]
pub(super) struct Caller {
    /// The command line, without the program's name.
    pub arguments: Vec<OsString>,
    /// What the paths of the caller's temporary files start with. It means nothing to a reader.
    pub hidden_prefix: String,
    pub captured: Mutex<Captured>,
}

/// All that a command would have printed.
#[derive(Default)]
pub(super) struct Captured {
    pub json: String,
    pub text: String,
    /// The lines of standard error.
    pub messages: Vec<String>,
    pub warnings: Vec<String>,
    pub report: Option<Deferred>,
    pub forecasts: Option<Deferred>,
}

impl Caller {
    /// The caller whose work this thread does.
    pub(super) fn current() -> Option<Arc<Self>> {
        CALLER.with(|caller| caller.get().cloned())
    }

    /// Makes all of this thread's work this caller's.
    pub(super) fn adopt_thread(self: Arc<Self>) {
        CALLER.with(|caller| _ = caller.set(self));
    }

    pub(super) fn captured(&self) -> MutexGuard<'_, Captured> {
        self.captured.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A message or a path, without the folder of the temporary files.
    pub(super) fn shown(&self, text: impl std::fmt::Display) -> String {
        text.to_string().replace(&self.hidden_prefix, "")
    }

    /// Does some work, and drops what it tells.
    pub(super) fn quietly<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = std::mem::take(&mut *self.captured());
        let outcome = work();
        *self.captured() = before;
        outcome
    }
}
