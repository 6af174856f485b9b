//! Reading users' files.

mod columns;
mod currencies;
mod dated;
mod doubts;
mod exports;
mod forms;
mod instruments;
mod positions;
mod typed;
mod vendors;

use serde_json::Value;

use crate::support::{Outcome, Scratch, case, tailwatch};

/// Runs `inspect --json` on a file with this content.
fn inspect(content: impl AsRef<[u8]>, options: &[&str]) -> Outcome {
    let scratch = Scratch::new();
    tailwatch(&[&["inspect", "--json", &scratch.write("file.csv", content)], options].concat())
}

/// The series of an invented export, as `summaries` gives them.
fn series_of(name: &str) -> Vec<String> {
    summaries(&tailwatch(&["inspect", "--json", &case(name)]).json())
}

/// Each series as `symbol kind count first-time first-value last-value`.
fn summaries(inspection: &Value) -> Vec<String> {
    let summary = |series: &Value| {
        let parts = [
            &series["symbol"],
            &series["kind"],
            &series["count"],
            &series["first"]["time"],
            &series["first"]["value"],
            &series["last"]["value"],
        ];
        parts.map(|part| part.to_string().replace('"', "")).join(" ")
    };
    inspection["series"].as_array().unwrap().iter().map(summary).collect()
}
