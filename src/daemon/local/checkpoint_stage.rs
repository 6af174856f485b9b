//! The way from a checkpoint's being due to its beginning.
//!
//! Copying every series at once would hold up alerts. So they are copied a few at a time between other
//! inputs, and only those that have changed again are left for the end.

use crate::engine::Engine;
use crate::portfolio::BatchId;
use crate::storage::COPIED_AHEAD_AT_ONCE;

/// How many times the series are gone through.
const PASSES: usize = 2;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum CheckpointStage {
    NotDue,
    /// It waits for the inputs before this one, which would change the series that were copied.
    Finishing(BatchId),
    /// So many copies may yet be made.
    Copying(usize),
    /// It begins once the engine has caught up.
    Ready,
}

impl CheckpointStage {
    pub(super) fn advance(&mut self, is_due: bool, engine: &Engine) {
        if !is_due {
            *self = Self::NotDue;
        } else if *self == Self::NotDue {
            *self = Self::Finishing(engine.next_batch());
        }
        if matches!(*self, Self::Finishing(id) if engine.has_finished_before(id)) {
            let series = engine.all_series().len();
            *self = Self::Copying(if series > COPIED_AHEAD_AT_ONCE { PASSES * series } else { 0 });
        }
        if *self == Self::Copying(0) {
            *self = Self::Ready;
        }
    }

    pub(super) fn is_copying(self) -> bool {
        matches!(self, Self::Copying(1..))
    }

    /// Notes one step of copying. Each of the `ticks` beside it may undo a copy, so a flood ends this soon.
    pub(super) fn note_copying(&mut self, ticks: usize) {
        if let Self::Copying(left) = self {
            *left = left.saturating_sub(COPIED_AHEAD_AT_ONCE + ticks);
        }
    }
}
