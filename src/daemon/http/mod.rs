//! The HTTP server and its routes.

mod guard;
mod health;
mod page;
mod portfolios;
mod records;
mod response;
mod risk;
mod routes;
mod server;
mod state;
mod strict;
mod ticks;

pub(super) use routes::router;
pub(super) use server::serve;
pub(super) use state::Shared;
