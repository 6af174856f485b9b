//! The same prices, saved in every way, give the same forecast.

use std::io::Write;

use jiff::civil::Date;
use serde_json::Value;

use super::{inspect, summaries};
use crate::support::{PriceRow, Scratch, tailwatch, tailwatch_with_input, wti_rows};

const MODEL: [&str; 5] = ["--json", "--model", "garch-gpd", "--min-history", "100"];

/// The example prices under a header. In `row`, `P` is the price, `C` the same with a decimal comma,
/// `H` and `L` a high and a low, `N` the row's number, `X` an Excel serial and `U` Unix seconds; the
/// rest goes through `strftime`.
fn saved(header: &str, row: &str, is_backwards: bool) -> String {
    let line = |(number, PriceRow { time: date, price }): (usize, PriceRow)| {
        let date: Date = date.parse().unwrap();
        let value: f64 = price.parse().unwrap();
        let second = date.in_tz("UTC").unwrap().timestamp().as_second();
        let fields = [
            ("<P>", price.clone()),
            ("<C>", price.replace('.', ",")),
            ("<H>", format!("{:.2}", value + 0.4)),
            ("<L>", format!("{:.2}", value - 0.3)),
            ("<N>", number.to_string()),
            ("<X>", (second / 86_400 + 25_569).to_string()),
            ("<U>", second.to_string()),
        ];
        fields
            .iter()
            .fold(date.strftime(row).to_string(), |line, (mark, text)| line.replace(mark, text))
    };
    let mut lines: Vec<String> = wti_rows(120).into_iter().enumerate().map(line).collect();
    if is_backwards {
        lines.reverse();
    }
    header.to_owned() + &lines.concat()
}

fn plain() -> String {
    saved("date,close\n", "%F,<P>\n", false)
}

/// The parts of a forecast that do not name its file.
#[derive(Debug, PartialEq)]
struct Next {
    risk: Value,
    as_of: Value,
}

fn forecast(path: &str) -> Next {
    let outcome = tailwatch(&[&["forecast", path][..], &MODEL].concat());
    assert_eq!(
        outcome.code,
        0,
        "{}{:.200}",
        outcome.stderr,
        String::from_utf8_lossy(&std::fs::read(path).unwrap())
    );
    let series = &outcome.json()["series"];
    assert_eq!(series.as_array().unwrap().len(), 1, "{path}");
    Next { risk: series[0]["risk"].clone(), as_of: series[0]["as_of"].clone() }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

#[test]
fn every_layout_gives_the_same_forecast() {
    let scratch = Scratch::new();
    let expected = forecast(&scratch.write("plain.csv", plain()));
    assert_eq!(
        (expected.risk.as_array().unwrap().len(), expected.as_of.as_str()),
        (2, Some("1986-06-23"))
    );
    for (header, row) in [
        ("\u{feff}Date,Open,Close,Adj Close,Volume\r\n", "%F,<L>,<H>,<P>,5<N>\r\n"),
        ("Prices of oil, daily\nRows,120\n\n DATE \t last price \r", "%-m/%-d/%Y\t$<P>\r"),
        ("sep=;\nDatum;Eröffnung;Schlusskurs\n", "%d.%m.%y;1.2<N>;<C> €\n;;\n"),
        ("\"Fecha\",\"Último\",\"% var.\"\n", "\"%d.%m.%Y\",\"<C>\",\"-0,11%%\"\n"),
        ("Price,Close,High\nTicker,CL=F,CL=F\nDate,,\n", "%F 00:00:00-05:00,<P>,<H>\n"),
        ("Ticker,CL=F,CL=F\nPrice,High,Close\nDate,,\n", "%F,<H>,<P>\n"),
        (
            "Series Description,Oil spot\nUnit:,USD\nMultiplier:,1\nTime Period,OIL_N.B\n",
            "%Y/%-m/%-d,<P>\n",
        ),
        ("<TICKER>,<DATE>,<TIME>,<OPEN>,<CLOSE>\n", "CL.F,%Y%m%d,000000,<L>,<P>\n"),
        ("", "%Y.%m.%d,00:00,<L>,<H>,<L>,<P>,7<N>\n"),
        ("", "%Y%m%d 000000;<L>;<H>;<L>;<P>;0\n"),
        ("", "<U>000,<L>,<H>,<L>,<P>,31.5,<U>999,7\n"),
        ("", "<U>,<L>,<H>,<H>,<P>,31.5\n"),
        ("", "%F <P>\n"),
        (",Date,Close\n", "<N>,%d-%b-%y,<P>\n"),
        ("\"CL.Open\" \"CL.Close\"\n", "\"%F\" <L> <P>\n"),
        ("Day|Settle\n", "<X>|<P>\n"),
        ("timestamp,price,note\n", "<U>000000000,<P>,\"a \"\"b\"\",\nc\"\n"),
        ("year,month,day,close\n", "%Y,%-m,%-d,<P>\n"),
        ("Date,Close (USD)\n", "\"%B %-d, %Y\",<P>\n"),
        ("", "{\"date\": \"%F\", \"close\": <P>, \"note\": NaN}\n"),
    ] {
        for is_backwards in [false, true] {
            let path =
                scratch.write("form.txt", saved(header, row, is_backwards) + "\nSource: US EIA\n");
            assert_eq!(forecast(&path), expected, "{header}{row}");
        }
    }
}

#[test]
fn every_container_and_encoding_gives_the_same_forecast() {
    let scratch = Scratch::new();
    let text = plain();
    let expected = forecast(&scratch.write("plain.csv", &text));
    let records = saved("", "{\"t\": <U>000, \"c\": \"<P>\"},", false);
    let rows = saved("", "[<U>, <L>, <H>, <L>, <P>],\n", true);
    let utf_16 = |bytes: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{text}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let encoded = |encoding: &'static encoding_rs::Encoding, header: &str| {
        let text = saved(header, "%F,<H>,<P>\n", false);
        let (bytes, ..) = encoding.encode(&text);
        bytes.into_owned()
    };
    let mut shuffled: Vec<&str> = text.lines().collect();
    shuffled[1..].sort_by_key(|line| line.chars().rev().collect::<String>());
    for (index, bytes) in [
        [gzip(&text.as_bytes()[..999]), gzip(&text.as_bytes()[999..])].concat(),
        zip(&[
            ("readme.txt", b"Prices of oil."),
            ("__MACOSX/._oil.csv", b"\0\0"),
            ("oil.csv", text.as_bytes()),
        ]),
        format!("[{}]", records.trim_end_matches(',')).into(),
        format!("{{\"status\": \"OK\",\n\"results\": [{}]}}", records.trim_end_matches(',')).into(),
        format!("[\n{}]", rows.trim_end_matches([',', '\n'])).into(),
        utf_16(u16::to_le_bytes, "\u{feff}"),
        utf_16(u16::to_be_bytes, ""),
        encoded(encoding_rs::GBK, "日期,最高价,收盘价\n"),
        encoded(encoding_rs::WINDOWS_1252, "Date,Plus haut,Clôture\n"),
        encoded(encoding_rs::SHIFT_JIS, "日付,高値,終値\n"),
        shuffled.join("\n").into(),
    ]
    .iter()
    .enumerate()
    {
        assert_eq!(forecast(&scratch.write("form", bytes)), expected, "{index}");
    }
    for name in ["sheets.xlsx", "old.xls", "pandas.parquet", "decimal.parquet"] {
        let path = format!("tests/fixtures/files/{name}");
        assert_eq!(forecast(&path), expected, "{name}");
        let piped = tailwatch_with_input(
            &[&["forecast", "-"][..], &MODEL].concat(),
            &gzip(&std::fs::read(path).unwrap()),
        );
        assert_eq!(piped.json()["series"][0]["risk"], expected.risk, "{name}");
    }
}

#[test]
fn series_are_found_and_named() {
    for (content, expected) in [
        (
            "Date,C,LOW,MSFT,GONE,XOM\n2024-01-02,50,,370,N/A,99\n2024-01-03,51,220,371,N/A,ND\n",
            &[
                "C price 2 2024-01-02 50.0 51.0",
                "LOW price 1 2024-01-03 220.0 220.0",
                "MSFT price 2 2024-01-02 370.0 371.0",
                "XOM price 1 2024-01-02 99.0 99.0",
            ][..],
        ),
        (
            "date,firm,close\n2024-01-02,B,1\n2024-01-02,A,5\n2024-01-03,B,2\n2024-01-03,A,7\n",
            &["B price 2 2024-01-02 1.0 2.0", "A price 2 2024-01-02 5.0 7.0"],
        ),
        (
            "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2024-01-02,1,5,9,9\n2024-01-03,2,6,9,9\n",
            &["A price 2 2024-01-02 1.0 2.0", "B price 2 2024-01-02 5.0 6.0"],
        ),
        (
            "date,7203,6758\n2024-01-04,2600,13000\n2024-01-05,2700,13100\n",
            &["7203 price 2 2024-01-04 2600.0 2700.0", "6758 price 2 2024-01-04 13000.0 13100.0"],
        ),
        (
            "Date,Time,Bid,Ask\n2024-01-02,9:30 AM,1,2\n2024-01-02,1:00 PM,2,3\n",
            &["file price 2 2024-01-02T09:30:00Z 1.5 2.5"],
        ),
        (
            "EUR/USD,20240102 09:30:00.5,1.25,1.26\nEUR/USD,20240102 09:30:01.5,1.245,1.255\n",
            &["EUR/USD price 2 2024-01-02T09:30:00.5Z 1.255 1.25"],
        ),
        (
            "\"Fecha\",\"Último\",\"% var.\"\n\"30.12.2021\",\"119.380\",\"-0,11%\"\n",
            &["file price 1 2021-12-30 119380.0 119380.0"],
        ),
        ("return\n0,012\n-0,5\n", &["file return 2 1 0.012 -0.5"]),
        ("year,loss\n1972,520\n1972,529\n", &["file loss 2 1972-01-01 520.0 529.0"]),
        (
            "DATE,DCOILWTICO\n2024-01-01,.\n2024-01-02,70.5\n",
            &["DCOILWTICO price 1 2024-01-02 70.5 70.5"],
        ),
    ] {
        assert_eq!(summaries(&inspect(content, &[]).json()), expected);
    }
}

#[test]
fn percent_returns_become_fractions_and_are_shown_as_written() {
    let returns = |header: &str, write: fn(i32) -> String| {
        let content =
            header.to_owned() + &(0..120).map(|day| write(day * day % 17 - 8)).collect::<String>();
        let risk =
            tailwatch_with_input(&[&["forecast", "-"][..], &MODEL].concat(), content.as_bytes())
                .json()["series"][0]["risk"]
                .clone();
        (risk, inspect(content, &[]).json()["series"][0]["first"]["value"].clone())
    };
    let (expected, _) = returns("return\n", |value| format!("{}\n", f64::from(value) / 100.0));
    assert_eq!(
        returns("Return\n", |value| format!("{value}%\n")),
        (expected.clone(), (-8.0).into())
    );
    let (risk, _) = returns("Return (%)\n", |value| format!("{value}\n"));
    assert_eq!(risk, expected);
}

#[test]
fn each_decision_can_be_overridden_by_flag_or_key() {
    let content = "junk,1\nwhen~a~b~who\n01/02/2024 10:00~1,250~7~X\n";
    let flags = "--separator ~ --header-line 2 --time-column when --date-format dmy --value-column 2 --decimal comma \
                 --symbol-column who --kind loss --file-timezone Asia/Tokyo --encoding latin1";
    let expected = ["X loss 1 2024-02-01T10:00:00+09:00 1.25 1.25"];
    assert_eq!(
        summaries(&inspect(content, &flags.split(' ').collect::<Vec<_>>()).json()),
        expected
    );

    let scratch = Scratch::new();
    let words: Vec<&str> = flags.split(' ').collect();
    let keys = words
        .chunks(2)
        .map(|pair| format!("{} = '{}'\n", &pair[0][2..], pair[1]))
        .collect::<String>();
    let config =
        scratch.write("a.toml", format!("[files]\n{}", keys.replace("line = '2'", "line = 2")));
    assert_eq!(summaries(&inspect(content, &["--config", &config]).json()), expected);
}

#[test]
fn a_folder_means_its_data_files() {
    let scratch = Scratch::new();
    scratch.write("b.csv.gz", gzip(plain().as_bytes()));
    scratch.write("BRK.A.csv", plain());
    scratch.write("notes.txt", "Nothing but words.");
    scratch.write("chart.png", [0x89, 0, 0]);
    let outcome = tailwatch(&["inspect", "--json", &scratch.path("")]);
    assert_eq!(
        summaries(&outcome.json())
            .iter()
            .map(|line| line.split(' ').next().unwrap())
            .collect::<Vec<_>>(),
        ["BRK.A", "b"]
    );
    assert!(outcome.stderr.contains("notes.txt"));
}

#[test]
fn what_cannot_be_read_is_refused_with_its_cause() {
    let packed = gzip(plain().as_bytes());
    let fixture = |name: &str| std::fs::read(format!("tests/fixtures/files/{name}")).unwrap();
    let bomb = gzip(&vec![b'\n'; 1 << 20]).repeat(70);
    for (content, cause) in [
        (Vec::new(), "empty"),
        ((0..=255).collect(), "binary"),
        (b"<!DOCTYPE html><html>Too many requests</html>".to_vec(), "web page"),
        (b"date,close\n".to_vec(), "no rows of numbers"),
        (packed[..packed.len() - 20].to_vec(), "cut off"),
        (fixture("sheets.xlsx")[..3000].to_vec(), "cut off"),
        (fixture("old.xls")[..3000].to_vec(), "cut off"),
        (fixture("pandas.parquet")[..1000].to_vec(), "cut off"),
        (b"[{\"date\": \"2024-01-02\", \"close\": 1}, {\"da".to_vec(), "cut off"),
        (vec![b'7'; 5 << 20], "4 MiB"),
        (b"1,".repeat(100_001), "100,000 columns"),
        (zip(&[("a.csv.gz", &bomb)]), "200 times its size"),
        (b"date,close\n01/02/2024,5\n01/03/2024,6\n".to_vec(), "--date-format"),
        (
            b"date,close\n13/01/2024,5\n14/01/2024,5\n01/15/2024,6\n01/16/2024,6\n".to_vec(),
            "day-first and some month-first",
        ),
        (b"date,close\nQ1 24,5\nQ2 24,6\n".to_vec(), "--date-format"),
        (b"date;close\n2024-01-02;1,234\n2024-01-03;1,236\n".to_vec(), "--decimal"),
        (b"date,close\n2024-01-02,1,5\n2024-01-03,1,6\n".to_vec(), "in quotes"),
        (b"2024-01-02,10.5,700.5\n2024-01-03,10.6,701.5\n".to_vec(), "--value-column"),
    ] {
        inspect(content, &[]).assert_refused(&["file.csv", cause]);
    }
}
