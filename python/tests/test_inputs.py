"""Every way of holding the same data gives the same figures."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import tailwatch

QUICK = {"model": "ewma-gpd"}


def risk(data, **options):
    series = tailwatch.forecast(data, **{**QUICK, **options}).to_dict()["series"]
    assert all(it["risk"] for it in series)
    return {it["symbol"]: it["risk"] for it in series}


def to_polars(frame):
    """Without pyarrow, which `polars.from_pandas` needs."""
    times = frame.index
    column = pl.Series(times.name, times.as_unit("ns").asi8).cast(pl.Datetime("ns"))
    if times.tz:
        column = column.dt.replace_time_zone("UTC").dt.convert_time_zone(str(times.tz))
    return pl.DataFrame([column, *(pl.Series(name, frame[name].to_numpy()) for name in frame)])


def long(frame):
    return frame.reset_index().melt("date", var_name="ticker", value_name="close")


SHAPES = {
    "no index": lambda frame: frame.reset_index(),
    "unnamed index": lambda frame: frame.rename_axis(None),
    "zoned midnights": lambda frame: frame.tz_localize("Asia/Tokyo"),
    "periods": lambda frame: frame.to_period("D"),
    "dates": lambda frame: frame.set_axis(frame.index.date),
    "text": lambda frame: frame.set_axis(frame.index.strftime("%Y-%m-%d").tolist()),
    "yyyymmdd": lambda frame: frame.set_axis([int(f"{day:%Y%m%d}") for day in frame.index]),
    "newest first": lambda frame: frame.iloc[::-1],
    "nullable": lambda frame: frame.astype("Float64"),
    "objects": lambda frame: frame.astype(object),
    "long": long,
    "stacked": lambda frame: frame.stack(),
    "stacked by symbol": lambda frame: frame.rename_axis(columns="asset_id").unstack(),
    "two levels": lambda frame: pd.concat({"Close": frame, "Volume": frame.round()}, axis=1),
    "dict of series": lambda frame: dict(frame.items()),
    "dict of frames": lambda frame: {it: frame[it].to_frame("Close") for it in frame},
    "dict of lists": lambda frame: frame.reset_index().to_dict("list"),
    "list of series": lambda frame: [frame[it] for it in frame],
    "records": lambda frame: long(frame).to_dict("records"),
    "structured array": lambda frame: frame.to_records(),
    "polars": to_polars,
    "lazy polars": lambda frame: to_polars(frame).cast({"date": pl.Date}).lazy(),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_daily_prices_gives_the_figures_of_the_file(prices, shape):
    prices.to_csv("prices.csv")
    expected = tailwatch.forecast("prices.csv", **QUICK).to_dict()
    assert tailwatch.forecast(SHAPES[shape](prices), **QUICK).to_dict() == expected


def test_numbers_without_times_are_taken_in_order(prices):
    expected = risk(prices)
    values = prices["AAA"].to_numpy()
    for bare in [values, values.tolist(), values[:, None], pd.Series(values), pl.Series(values)]:
        assert risk(bare) == {"prices": expected["AAA"]}
    with pytest.warns(tailwatch.TailwatchWarning, match="oldest first"):
        assert list(risk(prices.to_numpy()).values()) == list(expected.values())
    rows = tailwatch.backtest(values, **QUICK).to_pandas("forecasts")
    assert rows["time"].iloc[-1] == len(values)


def test_returns_lose_no_bit_and_are_known_under_a_prices_name(prices):
    returns = prices["AAA"].pct_change().dropna()
    losses = tailwatch.backtest(returns, kind="return", **QUICK).to_pandas("forecasts")
    assert losses["loss"].tolist() == (-returns[losses["time"]]).tolist()
    [expected] = risk(returns.rename("return")).values()
    for stale in [returns.rename("Adj Close"), returns.to_frame("Close")]:
        with pytest.warns(tailwatch.TailwatchWarning, match="taken as returns"):
            assert risk(stale) == {"prices": expected}


@pytest.mark.parametrize("ticker", ["PL", "R", "EUR/USD", "NA", "-X", "日経"])
def test_a_series_name_is_its_symbol(prices, ticker):
    expected = risk(prices["AAA"])["AAA"]
    assert risk(prices["AAA"].rename(ticker)) == {ticker: expected}
    result = tailwatch.backtest({ticker: prices["AAA"]}, **QUICK)
    assert set(result.to_pandas("forecasts")["symbol"]) == {ticker}
    assert set(result.to_polars("forecasts")["symbol"]) == {ticker}


def test_nan_is_a_missing_price_and_is_warned_of(prices):
    gaps = prices.copy()
    gaps.iloc[:20, 0] = np.nan
    gaps.iloc[200, 0] = np.nan
    expected = risk(gaps["AAA"].dropna())["AAA"]
    masked = np.ma.masked_array(prices["AAA"].to_numpy(), gaps["AAA"].isna())
    for data in [gaps, gaps.astype("Float64"), to_polars(gaps), masked]:
        with pytest.warns(tailwatch.TailwatchWarning, match="21 "):
            assert next(iter(risk(data).values())) == expected


def test_float32_is_read_by_its_shortest_text(prices):
    cents = prices.round(2)
    assert risk(cents.astype("float32")) == risk(cents) == risk(to_polars(cents.astype("float32")))


def test_candles_give_their_highs_and_lows(prices, printed):
    close = prices["AAA"]
    opening = close.shift().bfill()
    high = np.maximum(opening, close) * 1.004
    low = np.minimum(opening, close) * 0.997
    candles = pd.DataFrame({"Open": opening, "High": high, "Low": low, "Close": close, "Volume": 7})
    candles.to_csv("AAA.csv")
    expected = printed("forecast", "AAA.csv", "--model=pooled-gpd")["series"][0]["risk"]
    two_levels = pd.concat({"AAA": candles}, axis=1)
    for data in [{"AAA": candles}, two_levels, two_levels.swaplevel(axis=1)]:
        assert risk(data, model="pooled-gpd") == {"AAA": expected}
    assert risk(close, model="pooled-gpd") != {"AAA": expected}

    engine = tailwatch.Engine(model="pooled-gpd")
    engine.push_many(candles, symbol="AAA")
    assert engine.forecast("AAA")["risk"] == expected


def test_zones_and_nanoseconds_survive_both_ways(minutes, printed):
    minutes.to_csv("prices.csv")
    options = {"bar": datetime.timedelta(hours=1), "timezone": minutes.index.tz, **QUICK}
    flags = ["--bar=1h", "--timezone=America/New_York", "--model=ewma-gpd"]
    expected = printed("forecast", "prices.csv", *flags)
    for data in [minutes, to_polars(minutes), minutes.tz_convert("UTC"), minutes.tz_localize(None)]:
        assert tailwatch.forecast(data, **options).to_dict() == expected

    for data in [minutes, minutes.tz_localize(None)]:
        with pytest.warns(tailwatch.TailwatchWarning, match="--bar"):
            result = tailwatch.backtest(data["AAA"], confidence=0.99, **QUICK)
        times = result.to_pandas("forecasts")["time"]
        assert times.dt.tz == data.index.tz
        assert times.tolist() == data.index[251:].tolist()
        assert result.to_polars("forecasts")["time"].equals(to_polars(data)["time"][251:])


def test_the_days_of_a_zoned_index_come_back_in_its_zone(prices):
    for zone in ["America/New_York", "Japan"]:
        zoned = prices["AAA"].tz_localize(zone)
        result = tailwatch.backtest(zoned, confidence=0.99, **QUICK)
        assert result.to_pandas("forecasts")["time"].tolist() == zoned.index[251:].tolist()
        assert result.to_polars("forecasts")["time"].to_list() == zoned.index[251:].tolist()


def test_a_configuration_for_the_desks_files_does_not_misread_a_frame(prices):
    keys = 'date_format = "%d.%m.%Y"\ndecimal = "comma"\nseparator = ";"\nheader_line = 4'
    Path("desk.toml").write_text(f"[files]\n{keys}")
    assert risk(prices.round(3), config="desk.toml") == risk(prices.round(3))


@pytest.mark.parametrize(
    "positions",
    [
        {"AAA": 100, "BBB": -40.0},
        {"AAA": {"quantity": 100}, "BBB": {"quantity": np.int64(-40)}},
        {"positions": {"AAA": 100, "BBB": -40}},
        {"positions": pd.Series({"AAA": 100, "BBB": -40})},
        {"symbol": ["AAA", "BBB"], "quantity": [100, -40]},
        [{"symbol": "AAA", "quantity": 100}, {"symbol": "BBB", "quantity": -40}],
        pd.Series({"AAA": 100, "BBB": -40}),
        pd.Series({("positions", "AAA"): 100, ("positions", "BBB"): -40}),
        pd.DataFrame({"Shares": [100, -40]}, ["AAA", "BBB"]),
        pl.DataFrame({"Ticker": ["AAA", "BBB"], "Quantity": [100, -40]}),
    ],
)
def test_every_shape_of_a_book_gives_the_figures_of_the_file(prices, positions):
    Path("positions.csv").write_text("symbol,quantity\nAAA,100\nBBB,-40\n")
    expected = tailwatch.forecast(prices, positions="positions.csv", **QUICK).to_dict()
    assert tailwatch.forecast(prices, positions=positions, **QUICK).to_dict() == expected
    last = prices.iloc[-1]
    assert expected["portfolios"][0]["value"] == pytest.approx(100 * last.AAA - 40 * last.BBB)


def test_weights_must_be_called_so(prices):
    weights = pd.Series({"AAA": 0.6, "BBB": 0.4})
    for bare in [weights, weights.to_dict(), {"fund": weights}]:
        with pytest.raises(tailwatch.TailwatchError, match="add up to 1"):
            tailwatch.forecast(prices, positions=bare)
    named = weights.rename("weight")
    result = tailwatch.forecast(prices, positions=named, portfolio_value=1e6, **QUICK)
    assert result.to_dict()["portfolios"][0]["value"] == pytest.approx(1e6)


def test_instruments_may_be_a_dict(prices):
    described = {"AAA": {"kind": "future", "multiplier": 50, "tags": ["index", "us"]}}
    result = tailwatch.forecast(prices, positions={"AAA": 2}, instruments=described, **QUICK)
    [book] = result.to_dict()["portfolios"]
    assert book["value"] == pytest.approx(100 * prices["AAA"].iloc[-1])
    assert book["risk"][0]["contributions"][0]["tags"] == ["index", "us"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame(), "prices is empty"),
        (np.ones((2, 2, 2)), "3 dimensions"),
        ({"date": ["2024-01-02"], "close": [1, 2]}, "differ in length"),
        ("absent.csv", "absent.csv: there is no such file"),
        (pd.DataFrame({"note": ["a", "b"]}), "^prices"),
    ],
)
def test_what_is_no_table_of_prices_is_refused(data, message):
    with pytest.raises(tailwatch.TailwatchError, match=message):
        tailwatch.forecast(data)
