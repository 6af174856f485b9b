//! Parquet's types, and workbooks' dates. pyarrow, pandas and openpyxl wrote the fixtures.

use super::summaries;
use crate::support::{Outcome, tailwatch};

fn inspect_fixture(name: &str, options: &[&str]) -> Outcome {
    tailwatch(&[&["inspect", "--json", &format!("tests/fixtures/files/{name}")], options].concat())
}

#[test]
fn typed_times_and_symbols_are_read_as_their_formats_specify() {
    // A time that had no zone would be placed in this one.
    let in_tokyo = ["--file-timezone", "Asia/Tokyo"];
    for (file, options, expected) in [
        ("tokyo-midnight.parquet", &[][..], &["tokyo-midnight price 3 2024-01-09 10.5 12.5"][..]),
        (
            "converted-type.parquet",
            &in_tokyo,
            &["converted-type price 3 2024-01-09T14:30:00Z 10.5 12.5"],
        ),
        ("int96.parquet", &in_tokyo, &["int96 price 3 2024-01-09T14:30:00Z 10.5 12.5"]),
        (
            "local-time.parquet",
            &in_tokyo,
            &["local-time price 3 2024-01-09T14:30:00+09:00 10.5 12.5"],
        ),
        (
            "date-and-clock.parquet",
            &[],
            &["date-and-clock price 3 2024-01-09T09:30:00.000000001Z 10.5 12.5"],
        ),
        (
            "binary-brotli.parquet",
            &[],
            &["A price 2 2024-01-09 10.5 12.5", "B price 1 2024-01-09 11.5 11.5"],
        ),
        ("from-1904.xlsx", &[], &["from-1904 price 3 2024-01-09 10.5 12.5"]),
    ] {
        assert_eq!(summaries(&inspect_fixture(file, options).json()), expected);
    }
}

#[test]
fn a_small_file_that_unpacks_to_an_enormous_one_is_refused() {
    inspect_fixture("huge-cell.parquet", &[]).assert_refused(&["200 times its size"]);
    inspect_fixture("repeated.ods", &[]).assert_refused(&["10 million cells"]);
}
