//! What readers can ask of one engine, and the cached results that answer most of it.

mod api_error;
mod cached;
mod compute_pool;
mod handler;
mod health;
mod overview;
mod report;
mod results;

pub(super) use api_error::ApiError;
pub(super) use cached::{CachedResult, Entity};
pub(super) use compute_pool::ComputePool;
pub(super) use compute_pool::HorizonPause;
pub(super) use handler::{EngineQuery, QueryHandler, QueryResponse, decoded};
pub(super) use health::{DaemonHealth, SinkHealth};
pub(super) use overview::OverviewQuery;
pub(super) use results::ResultCache;
