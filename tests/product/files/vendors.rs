//! Real exports, against readings that were made of them independently.

use serde_json::Value;

use crate::support::{market_data, tailwatch};

#[test]
#[ignore = "needs market data"]
fn every_vendor_export_reads_as_expected() {
    let expected: Value = serde_json::from_str(
        &std::fs::read_to_string(market_data("vendor/expected.json")).unwrap(),
    )
    .unwrap();
    let mut ambiguous = Vec::new();
    for (file, wanted) in expected.as_object().unwrap() {
        let path = market_data(&format!("vendor/{file}"));
        let mut outcome = tailwatch(&["inspect", "--json", &path]);
        if outcome.code == 2 && outcome.stderr.contains("--date-format dmy") {
            ambiguous.push(file);
            outcome = tailwatch(&["inspect", "--json", &path, "--date-format", "dmy"]);
        }
        let inspection = outcome.json();
        let wanted = wanted.as_object().unwrap();
        let found = inspection["series"].as_array().unwrap();
        assert_eq!(found.len(), wanted.len(), "{file}");
        for (name, wanted) in wanted {
            let series =
                found.iter().find(|series| found.len() == 1 || series["symbol"] == **name).unwrap();
            assert_eq!(series["count"], wanted["n"], "{file} {name}");
            assert_eq!(
                series["kind"],
                if file.starts_with("french") { "return" } else { "price" },
                "{file}"
            );
            for end in ["first", "last"] {
                let time = |text: &Value| {
                    text.as_str().unwrap().parse::<tailwatch::Time>().unwrap().to_string()
                };
                assert_eq!(
                    series[end]["time"],
                    time(&wanted[format!("{end}_date")]),
                    "{file} {name}"
                );
                let value = series[end]["value"].as_f64().unwrap();
                let expected = wanted[format!("{end}_value")].as_f64().unwrap();
                assert!(
                    (value - expected).abs() <= 1e-12 * expected.abs(),
                    "{file} {name}: {value}"
                );
            }
        }
    }
    assert!(ambiguous.len() <= 2, "{ambiguous:?}");
}
