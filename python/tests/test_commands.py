"""The functions give what the commands print."""

import html
import pickle
import re
import typing
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailwatch
from tailwatch import _options

QUICK = {"model": "ewma-gpd"}
BOOK = "portfolio,symbol,quantity\ndesk,AAA,100\ndesk,BBB,-40\n"
DATED_BOOK = "date,portfolio,symbol,quantity\n2023-01-31,desk,AAA,9\n2023-03-31,desk,AAA,50\n"


def without_origin(page):
    """A report without the record of its command line and inputs."""
    page = re.sub(r'"provenance":\{.*?"warnings":', "", page)
    return re.sub(r"<footer.*</footer>", "", page, flags=re.DOTALL)


def test_a_forecast_has_the_commands_very_bits_under_the_default_model(wti, printed, run):
    wti.to_csv("wti.csv")
    expected = printed("forecast", "wti.csv")
    assert expected["series"][0]["state"] == "ready"
    result = tailwatch.forecast(wti)
    assert result.to_dict() == expected
    assert tailwatch.forecast(Path("wti.csv"), threads=1).to_dict() == expected
    assert repr(result) == run("forecast", "wti.csv").stdout
    assert result.to_pandas()["es"].tolist() == [it["es"] for it in expected["series"][0]["risk"]]


def test_a_backtest_has_the_commands_bits_forecasts_and_report(prices, printed):
    prices.to_csv("prices.csv")
    flags = ["--model=garch-gpd,ewma-normal", "--confidence=0.95,0.99", "--from=2023-01-10"]
    expected = printed("backtest", "prices.csv", *flags, "--forecasts=f.csv", "--report=r.html")
    result = tailwatch.backtest(
        prices,
        model=["garch-gpd", "ewma-normal"],
        confidence=np.array([0.95, 0.99]),
        from_=pd.Timestamp("2023-01-10"),
        forecasts="own.csv",
    )
    assert result.to_dict() == expected
    assert Path("own.csv").read_text() == Path("f.csv").read_text()
    assert without_origin(result.to_html()) == without_origin(Path("r.html").read_text())

    exported = pd.read_csv("f.csv", converters={"var": float})
    for table in [result.to_pandas("forecasts"), result.to_polars("forecasts")]:
        assert list(table.columns) == list(exported.columns)
        assert list(table["var"]) == list(exported["var"])
        assert list(table["breach"]) == list(exported["breach"] == 1)
    summary = result.to_pandas()
    assert len(summary) == 3 * 2 * 2
    assert summary["breaches"].sum() == exported["breach"].sum() > 0
    kupiec = result.to_pandas("tests").query("test == 'kupiec'")["p_value"].iloc[0]
    assert kupiec == expected["results"][0]["levels"][0]["tests"]["kupiec"]["p_value"]


@pytest.mark.parametrize("book", [BOOK, DATED_BOOK])
def test_a_book_has_the_commands_bits_and_morning_report(prices, printed, book):
    prices.to_csv("prices.csv")
    Path("book.csv").write_text(book)
    arguments = ["forecast", "prices.csv", "--positions=book.csv", "--model=ewma-gpd"]
    result = tailwatch.forecast(prices, positions=pd.read_csv("book.csv"), **QUICK)
    assert result.to_dict() == printed(*arguments)
    printed(*arguments, "--report=r.html")
    assert without_origin(result.to_html()) == without_origin(Path("r.html").read_text())
    assert html.escape(result.to_html().partition("<head>")[2]) in result._repr_html_()

    es = result.to_pandas().query("is_portfolio and confidence == 0.99")["es"].item()
    parts = result.to_pandas("contributions").query("confidence == 0.99")["es"]
    assert parts.sum() == pytest.approx(es)


def test_validate_has_the_commands_bits(prices, printed):
    desk = pd.DataFrame({"pnl": prices["AAA"].diff().dropna(), "var": 1.9, "es": 2.6})
    desk.to_csv("forecasts.csv")
    result = tailwatch.validate(desk, confidence=0.975)
    assert result.to_dict() == printed("validate", "forecasts.csv", "--confidence=0.975")
    assert result.to_pandas()["breaches"].item() == (-desk["pnl"] > 1.9).sum() > 0
    assert "Validation" in result.to_html()


def test_tail_has_the_commands_bits_and_asks_what_bare_numbers_are(printed):
    claims = 1 + np.random.default_rng(3).pareto(3, 300)
    pd.DataFrame({"loss": claims}).to_csv("sample.csv", index=False)
    result = tailwatch.tail(claims, kind="loss", threshold=1.5, resamples=0)
    assert result.to_dict() == printed("tail", "sample.csv", "--threshold=1.5", "--resamples=0")
    assert result.to_dict()["exceedances"] == (claims > 1.5).sum()
    gpd = result.to_pandas().query("estimator == 'gpd'")
    assert gpd["var"].tolist() == [it["var"] for it in result.to_dict()["fits"]["gpd"]["risk"]]
    assert "<html" in result.to_html()
    with pytest.raises(tailwatch.TailwatchError, match='kind="loss"'):
        tailwatch.tail(claims)


@pytest.mark.parametrize(
    "options",
    [{"model": "garch-gdp"}, {"confidence": 99.5e3}, {"window": 5}, {"windw": 5}, {"to": 1990}],
)
def test_an_error_has_the_commands_message(prices, run, options):
    prices.to_csv("prices")
    [(name, value)] = options.items()
    outcome = run("forecast", "prices", f"--{name}={value}")
    with pytest.raises(tailwatch.TailwatchError) as caught:
        tailwatch.forecast(prices, **options)
    first, *others = str(caught.value).splitlines()
    assert outcome.stderr.startswith(f"error: {first}\n")
    assert all(line in outcome.stderr for line in others)


def test_warnings_are_the_commands_and_belong_to_their_own_call(prices, printed):
    split = prices.copy()
    split.iloc[300:, 0] /= 2
    split.to_csv("prices")
    with pytest.warns(tailwatch.TailwatchWarning) as caught:
        result = tailwatch.forecast(split, **QUICK)
    expected = printed("forecast", "prices", "--model=ewma-gpd")["warnings"]
    assert [str(it.message) for it in caught] == result.warnings == expected
    assert caught[0].filename == __file__
    declared = tailwatch.forecast(split["AAA"], splits={split.index[300]: 2}, **QUICK)
    assert declared.warnings == []


def test_a_gate_that_is_met_raises_with_the_result(prices):
    assert tailwatch.forecast(prices, var_limit=0.5, fail_on="limit", **QUICK).tables
    with pytest.raises(tailwatch.GateFailedError, match=r"AAA.*against a limit") as caught:
        tailwatch.forecast(prices, var_limit=0.001, fail_on="limit", **QUICK)
    assert len(caught.value.result.to_pandas()) == 6


def test_a_series_without_a_forecast_keeps_its_row_and_every_table_opens(prices):
    result = tailwatch.forecast(prices.head(20), **QUICK)
    table = result.to_pandas()
    assert table["state"].tolist() == ["warming_up"] * 3
    assert np.isnan(table["var"]).all()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tailwatch.TailwatchWarning)
        short = tailwatch.backtest(prices.head(20), **QUICK)
    for each in [result, short, tailwatch.forecast(prices, positions={"AAA": 1}, **QUICK)]:
        for name in each.tables:
            assert each.to_pandas(name).shape == each.to_polars(name).shape
    with pytest.raises(tailwatch.TailwatchError, match="choose from risk"):
        result.to_pandas("risks")


def test_a_result_can_be_pickled(prices):
    result = tailwatch.backtest(prices, **QUICK)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    assert copy.to_pandas("forecasts").equals(result.to_pandas("forecasts"))


@pytest.mark.parametrize("command", ["forecast", "backtest", "validate", "tail"])
def test_the_typed_keywords_are_the_flags(run, command):
    flags = re.findall(r"^ +--([a-z-]+)", run(command, "-h").stdout, re.MULTILINE)
    keywords = typing.get_type_hints(getattr(_options, f"{command.title()}Options"))
    assert {it.rstrip("_").replace("_", "-") for it in keywords} == set(flags) - {"json"}
