//! Many workers on NATS JetStream, which does the ordering, storage and replication.
//!
//! A partition is a function of its log, and whatever it publishes is known when it comes twice. So
//! two workers may both run it for a while, and no lock is needed.

mod amending;
mod checkpoints;
mod config;
mod cursor;
mod delivery;
mod error;
mod events;
mod firing;
mod log;
mod membership;
mod mirror;
mod nats;
mod past;
mod rpc;
mod runner;
mod sender;
mod settings;
mod stall;
mod start;
mod turns;
mod waits;
mod worker;

pub(crate) use config::ClusterConfig;
pub(super) use error::ClusterError;
pub(super) use start::join;
pub(super) use worker::Worker;
