//! Reads arbitrary bytes as a user's file and as a live feed. See CONTRIBUTING.md.

#![no_main]
#![allow(unused)]

#[path = "../../src/catch_panic.rs"]
mod catch_panic;
#[path = "../../src/market/mod.rs"]
mod market;
#[path = "../../src/engine/portfolio/position.rs"]
mod position;
#[path = "../../src/reader/mod.rs"]
mod reader;
#[path = "../../src/daemon/wire/mod.rs"]
mod wire;

mod engine {
    pub(crate) mod portfolio {
        pub(crate) use crate::position::*;
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let options = reader::ReadOptions::default();
    for series in reader::read(file.path(), &options).iter().flat_map(|dataset| &dataset.series) {
        let ticks: Vec<_> = series.ticks().map(Result::unwrap).map(|(tick, _)| tick).collect();
        assert_eq!(ticks.len() as u64, series.extent.count);
        assert!(ticks.is_sorted_by_key(|tick| tick.time.nanoseconds()));
        assert!(ticks.iter().all(|tick| tick.value.is_finite() && !tick.time.to_string().is_empty()));
    }
    let wanted = [reader::WantedColumn { names: &["close", "var"], is_required: true }];
    _ = reader::read_columns(file.path(), &options, &wanted, &[]);
    _ = reader::read_positions(file.path(), &options);

let mut lines = wire::LineSplitter::default();
let mut rows = wire::Rows::default();
    let mut decoder = wire::Decoder::new("A".parse().ok());
    lines.extend(bytes);
    lines.finish();
    futures_executor::block_on(decoder.read_lines(&mut lines, &mut rows));
    let text = String::from_utf8_lossy(bytes);
    _ = decoder.read_document(&text, &mut rows);
    _ = wire::Decoder::understands(&text);
});
