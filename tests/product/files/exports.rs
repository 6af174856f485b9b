//! Price exports of awkward kinds, and the advice that they get.

use serde_json::{Value, json};

use super::{inspect, series_of, summaries};
use crate::support::{Scratch, case, tailwatch, tick_csv, wti_rows};

fn warnings_of(inspection: &Value) -> String {
    inspection["warnings"].to_string()
}

#[test]
fn awkward_exports_are_read() {
    for (file, expected) in [
        ("central_bank_flags.csv", "XYZ1.D.AAA.BBB price 30 2023-01-02 1.2037 1.0908"),
        ("unix_before_1970.csv", "unix_before_1970 price 30 1969-12-15T14:30:00Z 120.0"),
        ("yymmdd.csv", "ALFA price 30 2023-01-02 120.0"),
        ("chart_columns.json", "ALFA price 6 2023-01-02T14:30:00Z 120.0 117.72"),
        ("zone_name.csv", "zone_name price 9 2024-01-02T09:30:00-05:00 10.0"),
        ("crsp_prc_ret.csv", "ALFA return 319 2023-01-03 0.003083"),
    ] {
        let found = series_of(file);
        assert!(matches!(&found[..], [only] if only.starts_with(expected)), "{file}: {found:?}");
    }
    let flags = tailwatch(&["inspect", "--json", &case("central_bank_flags.csv")]).json();
    assert_eq!(
        json!([flags["skipped"][0]["reason"], flags["skipped"][0]["count"]]),
        json!(["missing_value", 12])
    );
    for (file, format) in [("unix_before_1970.csv", "unix"), ("yymmdd.csv", "ymd")] {
        assert_eq!(
            summaries(
                &tailwatch(&["inspect", "--json", &case(file), "--date-format", format]).json()
            ),
            series_of(file)
        );
    }
    tailwatch(&["inspect", &case("day_by_month.csv")])
        .assert_refused(&["calendar", "one row for each date"]);
}

#[test]
fn bare_numbers_are_dated_by_the_whole_column() {
    for (content, expected) in [
        ("date,close\n270223,1.5\n280223,1.6\n010323,1.7\n", "2023-02-27"),
        ("date,close\n202301,1.5\n202302,1.6\n", "2023-01-01"),
        ("time,close\n-86400000,1.5\n0,1.6\n86400000,1.7\n", "1969-12-31"),
    ] {
        assert_eq!(
            inspect(content, &[]).json()["series"][0]["first"]["time"],
            expected,
            "{content}"
        );
    }
    inspect("date,close\n100911,1.5\n", &[]).assert_refused(&["ymd, dmy or mdy"]);
    let coded = inspect("PERMNO,date,PRC,RET\n1,20230103,5,0.01\n1,20230104,5,-99\n", &[]).json();
    assert_eq!(summaries(&coded), ["1 return 1 2023-01-03 0.01 0.01"]);
}

/// Weekdays of 2023 at one time of day in a zone, written in UTC.
fn stamped(zone: &str, hour: i8) -> String {
    let days = jiff::civil::date(2023, 1, 2).series(jiff::Span::new().days(1)).take(200);
    let weekdays = days.filter(|day| day.weekday().to_monday_one_offset() <= 5).zip(wti_rows(200));
    let line = |(day, row): (jiff::civil::Date, crate::support::PriceRow)| {
        format!("{},{}\n", day.at(hour, 0, 0, 0).in_tz(zone).unwrap().timestamp(), row.price)
    };
    format!("Date,Close\n{}", weekdays.map(line).collect::<String>())
}

#[test]
fn daily_rows_at_a_local_midnight_keep_their_local_date() {
    let ends = |content: String| {
        let series = inspect(content, &[]).json()["series"][0].take();
        json!([series["first"]["time"], series["last"]["time"]])
    };
    for zone in [
        "Europe/London",
        "Europe/Paris",
        "Asia/Kolkata",
        "Asia/Tokyo",
        "Australia/Sydney",
        "Pacific/Auckland",
        "America/Toronto",
    ] {
        assert_eq!(ends(stamped(zone, 0)), json!(["2023-01-02", "2023-07-20"]), "{zone}");
    }
    // These closes fall on the midnights of Moscow or Dubai, of Tokyo, and of Chicago in winter.
    for (zone, hour, first) in
        [("America/New_York", 16, "21"), ("UTC", 15, "15"), ("Asia/Tokyo", 15, "06")]
    {
        assert_eq!(ends(stamped(zone, hour))[0], format!("2023-01-02T{first}:00:00Z"), "{zone}");
    }
}

#[test]
fn one_price_stamped_in_two_zones_hedges_itself() {
    let arguments = [
        "forecast",
        &case("tz_eu.csv"),
        &case("tz_us.csv"),
        "--positions",
        &case("pos_tz.csv"),
        "--model",
        "ewma-gpd",
        "--json",
    ];
    let result = tailwatch(&arguments).json();
    let var =
        |portfolio: usize| result["portfolios"][portfolio]["risk"][1]["var"].as_f64().unwrap();
    // Net 50,000 against 2,000,000.
    assert!((var(1) / var(0) - 0.025).abs() < 1e-6, "{result}");
}

#[test]
fn yields_are_known_by_their_tenors() {
    let rates = tailwatch(&["inspect", "--json", &case("par_rates.csv")]).json();
    assert_eq!(warnings_of(&rates).matches("doubtful_kind").count(), 3);
    for content in ["date,3M\n2024-01-02,4.5\n", "date,10 Yr\n2024-01-02,112.5\n"] {
        assert_eq!(warnings_of(&inspect(content, &[]).json()), "[]", "{content}");
    }
}

#[test]
fn even_intraday_rows_and_many_zeros_get_advice() {
    let stderr = |file: &str, options: &[&str]| {
        tailwatch(&[&["forecast", &case(file), "--model"], options].concat()).stderr
    };
    assert!(stderr("overnight_15m.csv", &["ewma-normal"]).contains("give --bar 15m"));
    assert_eq!(stderr("overnight_15m.csv", &["ewma-normal", "--bar", "15m"]), "");
    assert!(stderr("zeros70.csv", &["ewma-t"]).contains("70% of the returns are zero"));
    assert!(!stderr("zeros70.csv", &["ewma-gpd"]).contains("Student"));
}

#[test]
fn a_files_warnings_reach_the_json() {
    let scratch = Scratch::new();
    let mut rows = wti_rows(400);
    rows[350].price = "2500".to_owned();
    let path = scratch.write("oil.csv", tick_csv("OIL", &rows));
    for command in [
        &["forecast", "--model", "ewma-normal"][..],
        &["backtest", "--model", "ewma-normal"],
        &["tail", "--resamples", "0"],
    ] {
        let result = tailwatch(&[command, &[&path, "--json"]].concat()).json();
        assert!(warnings_of(&result).contains("line 352: OIL: the price jumps"), "{command:?}");
    }
}

#[test]
fn a_split_is_offered_only_where_it_is_likely() {
    // The days run through weekends, as a coin's do, or not.
    let advice = |fall: f64, skips_weekends: bool| {
        let days = jiff::civil::date(2020, 1, 1).series(jiff::Span::new().days(1));
        let days = days.filter(|day| !skips_weekends || day.weekday().to_monday_one_offset() <= 5);
        let price = |day: usize| (100.0 + (day % 2) as f64) * if day < 40 { 1.0 } else { fall };
        let lines = days.take(60).enumerate().map(|(day, date)| format!("{date},{}\n", price(day)));
        warnings_of(&inspect(format!("date,close\n{}", lines.collect::<String>()), &[]).json())
    };
    assert!(advice(2.0 / 3.0, true).contains("=1.5"));
    for text in [advice(2.0 / 3.0, false), advice(0.63, true), advice(1.5, true)] {
        assert!(text.contains("check that it is real") && !text.contains("--splits"), "{text}");
    }
}
