//! Reads arbitrary bytes as a user's file and as a live feed. See CONTRIBUTING.md.

#![no_main]
#![allow(unused)]

#[path = "../../src/catch_panic.rs"]
mod catch_panic;
#[path = "../../src/market/mod.rs"]
mod market;
#[path = "../../src/numeric/mod.rs"]
mod numeric;
#[path = "../../src/reader/mod.rs"]
mod reader;
#[path = "../../src/settings/mod.rs"]
mod settings;
#[path = "../../src/tail/mod.rs"]
mod tail;
#[path = "../../src/volatility/mod.rs"]
mod volatility;
#[path = "../../src/daemon/wire/mod.rs"]
mod wire;

use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::LazyLock;

use reader::{Described, ForecastOptions, ForecastRequest, PositionOptions, ReadOptions};
use tempfile::NamedTempFile;

const PARSERS: [&str; 4] = ["prices", "positions", "forecasts", "wire"];

static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());
static ONLY: LazyLock<Option<String>> = LazyLock::new(|| std::env::var("PARSER").ok());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let saved = || {
        FILE.as_file().write_all_at(bytes, 0).unwrap();
        FILE.as_file().set_len(bytes.len() as u64).unwrap();
        FILE.path()
    };
    match ONLY.as_deref().unwrap_or(PARSERS[bytes.len() % PARSERS.len()]) {
        "prices" => prices(saved()),
        "positions" => positions(saved()),
        "forecasts" => forecasts(saved()),
        _ => feed(bytes),
    }
});

fn prices(path: &Path) {
    let Ok(dataset) = reader::read(path, &ReadOptions::default()) else { return };
    for series in &dataset.series {
        let ticks: Vec<_> = series.ticks().map(Result::unwrap).map(|(tick, _)| tick).collect();
        assert_eq!(ticks.len() as u64, series.extent.count);
        assert!(ticks.is_sorted_by_key(|tick| tick.time.nanoseconds()));
        assert!(ticks.iter().all(|tick| tick.value.is_finite()));
    }
    assert!(dataset.columns.iter().all(|column| column.read != column.reason.is_some()));
}

fn positions(path: &Path) {
    let files = ReadOptions::default();
    _ = reader::read_instruments(path, &files);
    let described = Described { instruments: &Default::default(), currencies: Default::default() };
    let read = reader::read_positions(path, &files, &PositionOptions::default(), &described);
    for holding in read.iter().flat_map(|holdings| &holdings.positions) {
        let sizes = [holding.quantity, holding.value, holding.weight];
        assert_eq!(sizes.iter().flatten().count(), 1);
        assert!(sizes.iter().flatten().all(|size| !size.is_nan()));
    }
}

fn forecasts(path: &Path) {
    let request = ForecastRequest {
        files: &ReadOptions::default(),
        columns: &ForecastOptions::default(),
        level: None,
        is_wanted: &|_| true,
    };
    for track in reader::read_forecasts(path, &request).iter().flat_map(|read| &read.tracks) {
        assert!(track.levels.is_sorted_by(|left, right| left < right));
        assert!(track.periods.is_sorted_by_key(|period| period.time.nanoseconds()));
        for period in &track.periods {
            assert!(period.loss.is_finite() && period.risks.len() == track.levels.len());
            for risk in &period.risks {
                assert!(risk.var.is_finite() && risk.var >= 0.0);
                assert!(risk.es.is_none_or(|es| es.is_finite() && es >= risk.var));
            }
        }
    }
}

fn feed(bytes: &[u8]) {
    let mut lines = wire::LineSplitter::default();
    let mut rows = wire::Rows::default();
    let mut decoder = wire::Decoder::new("A".parse().ok());
    lines.extend(bytes);
    lines.finish();
    futures_executor::block_on(decoder.read_lines(&mut lines, &mut rows));
    let text = String::from_utf8_lossy(bytes);
    _ = decoder.read_document(&text, &mut rows);
    _ = wire::Decoder::understands(&text);
}
