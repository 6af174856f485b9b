//! Support for the unit tests of every folder.

use proptest::test_runner::{Config, RngSeed};

#[track_caller]
pub(crate) fn assert_close(actual: f64, expected: f64, relative: f64) {
    let error = (actual - expected).abs();
    assert!(error <= relative * expected.abs(), "{actual} is not {expected} within {relative}");
}

/// The same `cases` on every run.
pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The last column of a clean CSV file of real data, which is kept outside the repository.
pub(crate) fn market_column(name: &str) -> Vec<f64> {
    let folder = std::env::var("TAILWATCH_TEST_DATA").unwrap_or("../shared/data".to_owned());
    let text = std::fs::read_to_string(format!("{folder}/{name}"))
        .unwrap_or_else(|error| panic!("{folder}/{name}: {error}; set TAILWATCH_TEST_DATA"));
    text.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse().unwrap()).collect()
}
