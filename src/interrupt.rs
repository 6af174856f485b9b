//! Ends long work that nobody waits for any more.
//!
//! Only a command that runs inside another program can be interrupted. Its threads unwind, so the
//! work between here and the command's start needs no error for it.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static STOP: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// What an interrupted thread unwinds with.
pub(crate) struct Interrupted;

/// Has this thread's work end once `stop` is set.
pub(crate) fn watch(stop: Arc<AtomicBool>) {
    STOP.with(|own| _ = own.set(stop));
}

/// Unwinds, without a message, if this thread's work is to end.
pub(crate) fn check() {
    if STOP.with(|stop| stop.get().is_some_and(|stop| stop.load(Ordering::Relaxed))) {
        std::panic::resume_unwind(Box::new(Interrupted));
    }
}
