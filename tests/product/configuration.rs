//! The configuration file and `check`.

use crate::support::{Scratch, WTI, tailwatch};

const SHIPPED: &str = "config/tailwatch.toml";

#[test]
fn the_shipped_file_states_the_defaults_and_its_examples_are_valid() {
    let defaults = tailwatch(&["check", "--json"]).json();
    assert_eq!(tailwatch(&["check", "--config", SHIPPED, "--json"]).json(), defaults);

    // Prose starts with "# ", and a setting that is switched off with a bare "#".
    let text = std::fs::read_to_string(SHIPPED).unwrap();
    let lines = text
        .lines()
        .filter(|line| !line.starts_with("# "))
        .map(|line| line.trim_start_matches('#'));
    let scratch = Scratch::new();
    for (name, secret) in
        [("read.token", "r"), ("write.token", "w"), ("slack.url", "http://127.0.0.1:9/")]
    {
        scratch.write(name, secret);
    }
    scratch.write("instruments.csv", "symbol,currency\nprices,USD\n");
    scratch.write("positions.csv", "symbol,value\nprices,1\n");
    std::fs::copy(WTI, scratch.path("prices.csv")).unwrap();
    let path = scratch.write("all.toml", lines.collect::<Vec<_>>().join("\n"));
    assert_ne!(tailwatch(&["check", "--config", &path, "--json"]).json(), defaults);
}

#[test]
fn flags_beat_an_instrument_which_beats_the_top_level() {
    let scratch = Scratch::new();
    let text =
        "model = 'ewma-t'\nconfidence = 0.95\n[[instrument]]\nsymbol = 'w*'\nmodel = 'ewma-normal'";
    let path = scratch.write("a.toml", text);
    let forecast =
        |flags: &[&str]| tailwatch(&[&["forecast", WTI, "--json"], flags].concat()).json();
    assert_eq!(
        forecast(&["--config", &path]),
        forecast(&["--model", "ewma-normal", "--confidence", "0.95"])
    );
    assert_eq!(
        forecast(&["--config", &path, "--model", "ewma-hill"])["series"][0]["model"],
        "ewma-hill"
    );

    let resolved = tailwatch(&["check", "--config", &path]).stdout;
    assert_eq!(
        tailwatch(&["check", "--config", &scratch.write("b.toml", &resolved)]).stdout,
        resolved
    );
}

#[test]
fn a_mistake_is_refused_with_its_file_line_and_remedy() {
    let scratch = Scratch::new();
    for (text, remedy) in [
        ("\n\nmodle = 'garch-gpd'", "did you mean `model`?"),
        ("\n\nlisten = '9871'", "like 127.0.0.1:9871"),
        ("\n\nmodel = garch-gpd", "quoted"),
        ("\n\nconfidence = 0.8", "outside the fitted tail"),
        ("\nmin_history = 300\nmin-history = 400", "twice"),
        ("[[instrument]]\nsymbol = 'A'\nwindow = 2", "from 20"),
        ("[[instrument]]\nsymbol = 'A'\nbars = '5m'", "did you mean `bar`?"),
        ("\n\n[[instrument]]\nbar = '5m'", "`symbol`"),
        ("\n\n[instrument]\nsymbol = 'A'", "[[instrument]]"),
        ("\n[files]\nwindow = 500", "above the first table"),
    ] {
        let path = scratch.write("bad.toml", text);
        tailwatch(&["check", "--config", &path]).assert_refused(&["bad.toml, line 3", remedy]);
    }
    let path = scratch.write("bad.toml", "history = ['gone.csv']");
    tailwatch(&["check", "--config", &path]).assert_refused(&["gone.csv"]);
}

#[test]
fn a_file_saved_as_utf_16_is_read() {
    let scratch = Scratch::new();
    let bytes: Vec<u8> =
        "\u{feff}window = 500\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(
        tailwatch(&["check", "--config", &scratch.write("a.toml", bytes), "--json"]).json()["window"],
        500
    );
}

#[test]
fn a_setting_without_effect_is_warned_of() {
    let scratch = Scratch::new();
    let table = |symbol: &str| format!("[[instrument]]\nsymbol = '{symbol}'\nside = 'short'\n");
    let split = "[[instrument]]\nsymbol = 'wti'\nsplits = ['2030-01-02=2']\n".to_owned();
    for (text, flags, words) in [
        (String::new(), &["--members", "ewma-gpd"][..], "--members has no effect"),
        (table("w*") + &table("wti"), &[], "the one for w* comes first"),
        (
            split.clone() + &table("w*"),
            &[],
            "wti does not get `side` from the [[instrument]] for w*",
        ),
        (split.clone() + "side = 'short'\n" + &table("w*"), &[], ""),
        (split + &table("b*"), &[], ""),
        (table("WTI"), &[], "did you mean wti?"),
        (table("wt?") + &table("wt*") + &table("brent"), &[], ""),
    ] {
        let path = scratch.write("a.toml", text);
        let quick = ["--model", "ewma-normal"];
        let outcome =
            tailwatch(&[&["forecast", WTI, "--config", &path], &quick[..], flags].concat());
        assert_eq!((outcome.code, outcome.stderr.is_empty()), (0, words.is_empty()));
        assert!(outcome.stderr.contains(words), "{}", outcome.stderr);
    }
}
