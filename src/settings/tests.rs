use super::*;

#[test]
fn keys_and_lists_have_more_than_one_spelling() {
    let plain: Settings =
        "min_history = 300\nconfidence = [0.95, 0.99]\ntail_size = 80".parse().unwrap();
    let other =
        "\u{feff}min-history = 300\r\nconfidence = '0.99, 0.95'\r\ntail-size = '80'".parse();
    assert_eq!(other, Ok(plain));
    assert_eq!("holidays = [2024-12-25]".parse::<Settings>(), "holidays = '2024-12-25'".parse());
}

#[test]
fn the_resolved_settings_read_back_as_themselves() {
    let text =
        "bar = '60m'\nhours = '17:00'\ndays = 'sun-thu'\ntimezone = 'asia/tokyo'\nlikelihood = 't'";
    let settings: Settings = text.parse().unwrap();
    assert_eq!(toml::to_string(&settings.resolved).unwrap().parse(), Ok(settings));
}

#[test]
fn a_bad_setting_is_refused_with_its_line_and_a_remedy() {
    for (setting, remedy) in [
        ("windw = 500", "did you mean `window`?"),
        ("window = 'long'", "expected a whole number"),
        ("window = 3", "from 20 to"),
        ("model = 'garch-gdp'", "one of normal, t,"),
        ("model = 'garch-gpd,ewma-t'", "only `backtest`"),
        ("confidence = 99", "write 0.99"),
        ("members = ['gjr-gpd windw=9']", "KEY=VALUE"),
        ("members = ['gjr-gpd window=9']", "from 20 to"),
        ("var_limit = -0.05", "above 0"),
        ("splits = ['2024-06-10']", "2024-06-10=10"),
        ("splits = ['2024-06-10=2']\nreturns = 'absolute'", "adjusted prices"),
        ("confidence = []", "1 to 32"),
        ("confidence = 0.8", "outside the fitted tail"),
        ("tail_size = 0.1", "like 10%"),
        ("tail_size = 900", "more than half"),
        ("tail_size = '1%'", "raise min_history"),
        ("mean = 'ar2'", "`zero`, `constant`, `ar1`"),
        ("ewma_lambda = nan", "between 0 and 1"),
        ("refit_every = 0", "1 or more"),
        ("bar = '1w'", "from 1s to 1d"),
        ("timezone = 'EDT'", "IANA"),
        ("hours = '9-5'", "09:30-16:00"),
        ("confidence = 0.999\nmodel = 'none-empirical'", "needs 1000 returns"),
    ] {
        let error = format!("# settings\n{setting}").parse::<Settings>().unwrap_err().to_string();
        assert!(error.starts_with("line 2: ") && error.contains(remedy), "{error}");
    }
}
