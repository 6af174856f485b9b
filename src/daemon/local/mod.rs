//! A daemon by itself, with its log and its checkpoints in a state folder.
//!
//! Recovery is the last checkpoint plus a replay of the journal. Only the journal is synced before a
//! receipt; what the store loses in a crash, the replay makes again.

mod catching_up;
mod checkpoint_stage;
mod checkpoints;
mod log;
mod start;

pub(super) use start::open;
