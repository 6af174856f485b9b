//! `tail` and `study`.

mod study;
mod tail;

use serde_json::Value;

use crate::support::browser::render;
use crate::support::{
    Outcome, Scratch, WTI, market_data, tailwatch, tailwatch_with_input, tick_csv, wti_rows,
};

#[track_caller]
fn assert_near(actual: &Value, expected: f64, relative: f64) {
    let error = (actual.as_f64().unwrap() - expected).abs();
    assert!(error <= relative * expected.abs(), "{actual} is not {expected}");
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn words(text: &str) -> Vec<&str> {
    text.split_whitespace().collect()
}

/// Evenly spread probabilities in a mixed order, each made into a loss.
fn losses(count: u32, quantile: impl Fn(f64) -> f64) -> String {
    let rows =
        (0..count).map(|index| quantile((f64::from(index * 389 % count) + 0.5) / f64::from(count)));
    rows.fold("loss\n".to_owned(), |text, loss| format!("{text}{loss}\n"))
}

fn tail_of(table: &str, flags: &str) -> Outcome {
    tailwatch_with_input(
        &[&["tail", "-", "--resamples", "0"], &words(flags)[..]].concat(),
        table.as_bytes(),
    )
}

fn tail_json(path: &str, flags: &str) -> Value {
    tailwatch(&[&["tail", path, "--json", "--resamples", "0"], &words(flags)[..]].concat()).json()
}

fn study(flags: &str) -> Value {
    tailwatch(&[&["study", "--json"], &words(flags)[..]].concat()).json()
}

/// serde writes NaN as null too, so this also finds any NaN.
fn assert_nulls_have_reasons(value: &Value) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| {
            assert!(!item.is_null());
            assert_nulls_have_reasons(item);
        }),
        Value::Object(fields) => {
            let has_reason = fields.get("reason").is_some_and(Value::is_string);
            assert!(
                has_reason || !fields.values().any(Value::is_null),
                "{:?}",
                fields.keys().collect::<Vec<_>>()
            );
            fields.values().for_each(assert_nulls_have_reasons);
        }
        _ => {}
    }
}
