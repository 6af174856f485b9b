//! Black-box tests of the binary and the public library, in one program to keep builds quick.
//!
//! Tests marked `#[ignore]` need real market data or an outside program, and fail without it.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod alerts;
mod architecture;
mod backtest;
mod backup;
mod clocks;
mod cluster;
mod configuration;
mod contracts;
mod corrections;
mod daemon;
mod description;
mod desk_files;
mod desk_week;
mod durability;
mod feeds;
mod files;
mod manual;
mod many_series;
mod migration;
mod monitoring;
mod morning;
mod outages;
mod page;
mod pooled;
mod portfolios;
mod random_weeks;
mod readers;
mod report;
mod safety;
mod service;
mod silence;
mod support;
mod tutorial;
mod validation;
mod workbench;
