//! The HTML report.

use crate::support::browser::render;
use crate::support::{Scratch, WTI, tailwatch, tick_csv, wti_rows};

const HOSTILE: &str = "</script><img src=x onerror=alert(1)>";

#[test]
fn a_report_names_its_input_and_no_symbol_can_end_its_data() {
    let scratch = Scratch::new();
    let input = scratch.write("in.csv", format!("date,symbol,close\n2024-01-02,{HOSTILE},1\n"));
    let path = scratch.path("out.html");
    assert_eq!(tailwatch(&["backtest", &input, "--report", &path]).code, 0);
    let page = std::fs::read_to_string(path).unwrap();
    assert!(!page.contains("<img src=x") && page.contains("default-src 'none'"));
    // From `sha256sum`.
    assert!(page.contains("67fc86c036612eb87eb1f022d43fcd4c16150b89473bdeba7298a46dc67c7d39"));
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_of_one_series_draws_every_section() {
    let scratch = Scratch::new();
    let path = scratch.path("out.html");
    let result = tailwatch(&[
        "backtest",
        WTI,
        "--model",
        "garch-gpd,ewma-normal",
        "--report",
        &path,
        "--json",
    ])
    .json();
    let page = render(&format!("file://{path}"));
    let places = [
        ">pass<",
        "Losses against",
        "Volatility",
        "rolling Basel",
        "tail over time",
        "QQ plot",
        "Ranking",
        "Every test",
        "Data warnings",
        "To reproduce",
    ]
    .map(|heading| page.find(heading).unwrap());
    assert!(places.is_sorted_by(|left, right| left < right), "{places:?}");
    assert_eq!(page.matches("js-plotly-plot").count(), 5);
    let listed = page
        .split_once("Loss ÷ VaR")
        .unwrap()
        .1
        .split_once("</table>")
        .unwrap()
        .0
        .matches("<tr")
        .count();
    assert_eq!(result["results"][0]["levels"][1]["breaches"], listed);
}

#[test]
#[ignore = "needs Chromium"]
fn many_series_open_on_an_overview_where_symbols_stay_text() {
    let scratch = Scratch::new();
    scratch.write("a.csv", tick_csv(HOSTILE, &wti_rows(600)));
    scratch.write("b.csv", tick_csv("short", &wti_rows(50)));
    let path = scratch.path("out.html");
    let forecasts = scratch.path("forecasts.out");
    assert_eq!(
        tailwatch(&["backtest", &scratch.path(""), "--report", &path, "--forecasts", &forecasts])
            .code,
        0
    );
    for (place, heading) in [("", "Every series"), ("#0/0", "Breaches at 97.5%")] {
        let page = render(&format!("file://{path}{place}"));
        assert!(
            page.contains(heading) && page.contains("&lt;img src=x") && !page.contains("<img"),
            "{place}"
        );
    }
    assert!(render(&format!("file://{path}#1/0")).contains("too little history"));
    assert_eq!(tailwatch(&["validate", &forecasts, "--report", &path]).code, 0);
    assert_eq!(render(&format!("file://{path}")).matches("js-plotly-plot").count(), 3);
}
