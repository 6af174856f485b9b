"""The streaming engine."""

import pickle
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailwatch
from tailwatch import Engine, TailwatchError

QUICK = {"model": "ewma-gpd"}
BOOK = {"desk": {"AAA": 100, "BBB": -40}}
SAVED = Path(__file__).with_name("engine-format-2.zlib")


def judged(events, symbol):
    periods = (it for it in events if it["event"] == "period" and it["symbol"] == symbol)
    return [
        (period["loss"], level["var"], level["es"], level["confidence"] in period["breaches"])
        for period in periods
        for level in period["risk"]
    ]


def backtested(prices, symbol, **options):
    table = tailwatch.backtest(prices, **options).to_pandas("forecasts")
    rows = table[table["symbol"] == symbol][["loss", "var", "es", "breach"]]
    assert rows["breach"].any()
    return list(rows.itertuples(index=False, name=None))


def alerts(events):
    return {(it["symbol"], it["kind"], it["status"]) for it in events if it["event"] == "alert"}


def test_ticks_one_by_one_give_the_backtests_bits(prices):
    prices.iloc[300:] *= 0.95
    engine = Engine(model="garch-gpd")
    events = [it for time, price in prices["AAA"].items() for it in engine.push("AAA", time, price)]
    assert judged(events, "AAA") == backtested(prices["AAA"], "AAA", model="garch-gpd")
    assert engine.risk().to_dict() == tailwatch.forecast(prices["AAA"], model="garch-gpd").to_dict()


@pytest.mark.filterwarnings("ignore:.*missing")
def test_a_book_of_daily_prices_with_gaps_has_the_backtests_bits(prices):
    prices.iloc[[270, 290, 291], 1] = np.nan
    engine = Engine(prices[:240], positions=BOOK, **QUICK)
    by_symbol = prices[240:].unstack().rename("price")
    events = engine.push_many(by_symbol) + engine.close_periods()
    assert judged(events, "desk") == backtested(prices, "desk", positions=BOOK, **QUICK)
    [expected] = tailwatch.forecast(prices, positions=BOOK, **QUICK).to_dict()["portfolios"]
    assert engine.portfolio("desk")["risk"] == expected["risk"]


@pytest.mark.filterwarnings("ignore:.*missing")
def test_a_book_on_bars_with_a_silent_series_has_the_backtests_bits(minutes):
    minutes.iloc[1000:1010, 1] = np.nan
    options = {"bar": "1h", "timezone": "America/New_York", "positions": BOOK, **QUICK}
    engine = Engine(**options)
    events = engine.push_many(minutes)
    last = engine.close_periods()
    assert judged(last, "desk")
    assert judged(events + last, "desk") == backtested(minutes, "desk", **options)


def test_a_crash_in_the_last_bar_alerts_at_once_and_is_confirmed_by_closing(minutes):
    engine = Engine(minutes, bar="1h", positions={"desk": {"AAA": 100}}, **QUICK)
    time = minutes.index[-1] + pd.Timedelta(minutes=1)
    seen = alerts(engine.push("AAA", time, 0.98 * minutes["AAA"].iloc[-1]))
    assert {("AAA", "var_breach", "provisional"), ("desk", "var_breach", "provisional")} <= seen
    seen = alerts(engine.close_periods())
    assert {("AAA", "var_breach", "confirmed"), ("desk", "var_breach", "confirmed")} <= seen
    with pytest.raises(tailwatch.TickRejectedError) as caught:
        engine.push("AAA", time + pd.Timedelta(minutes=1), 100)
    assert caught.value.reason == "late"


def test_returns_are_taken_as_such(prices):
    returns = prices.pct_change().dropna()
    engine = Engine(**QUICK)
    engine.push_many(returns[:-1], kind="return")
    for symbol, value in returns.iloc[-1].items():
        engine.push(symbol, returns.index[-1].date(), return_=value)
    expected = tailwatch.forecast(returns, kind="return", **QUICK)
    assert engine.risk().to_dict() == expected.to_dict()


def test_rejected_ticks_are_told_and_change_nothing(prices):
    engine = Engine(prices, **QUICK)
    before = engine.risk().to_dict()
    with pytest.warns(tailwatch.TailwatchWarning, match="left out 3 of the ticks"):
        events = engine.push_many(prices.tail(2))
    assert [it["reason"] for it in events] == ["late"] * 3 + ["duplicate"] * 3
    with pytest.raises(tailwatch.TickRejectedError, match="not finite"):
        engine.push("AAA", "2030-01-02", float("nan"))
    with pytest.raises(TailwatchError, match="not a time"):
        engine.push_many({"time": ["2030-01-02", "soon"], "symbol": ["AAA"] * 2, "price": [1, 2]})
    with pytest.raises(TailwatchError, match="name no symbol"):
        engine.push_many(prices["AAA"].rename("Close"))
    with pytest.raises(TailwatchError, match="need times"):
        engine.push_many(np.ones(3), symbol="AAA")
    assert engine.risk().to_dict() == before


def test_books_are_set_traded_limited_and_removed(prices):
    last = prices["AAA"].iloc[-1]
    engine = Engine(prices, **QUICK)
    assert not alerts(engine.set_portfolio("desk", {"AAA": 100}, var_limit=1000))
    var = engine.portfolio("desk")["risk"][1]["var"]
    trade = {"id": 7, "symbol": "AAA", "quantity": 900, "price": last}
    assert ("desk", "var_limit", "firing") in alerts(engine.book_trades("desk", trade))
    engine.book_trades("desk", pd.DataFrame([trade]))
    assert engine.portfolio("desk")["value"] == pytest.approx(1000 * last)
    assert engine.portfolio("desk")["risk"][1]["var"] == pytest.approx(10 * var)
    with pytest.raises(TailwatchError, match="var_limt"):
        engine.set_portfolio("desk", {"AAA": 1}, var_limt=5)
    engine.remove_portfolio("desk")
    with pytest.raises(TailwatchError, match="no portfolio named desk"):
        engine.portfolio("desk")


def test_a_limit_that_is_broken_from_the_start_is_told_by_the_first_call(prices):
    engine = pickle.loads(pickle.dumps(Engine(prices["AAA"], var_limit=0.001, **QUICK)))
    assert alerts(engine.close_periods()) == {("AAA", "var_limit", "firing")}


def test_a_restored_engine_goes_on_as_the_saved_one(minutes):
    engine = Engine(minutes[:1100], bar="1h", positions=BOOK, model="garch-gpd")
    engine.push_many(minutes[1100:1102])
    engine.save("desk.engine")
    copies = [Engine.restore("desk.engine"), pickle.loads(pickle.dumps(engine))]
    expected = engine.push_many(minutes[1102:])
    assert judged(expected, "desk")
    for copy in copies:
        assert copy.push_many(minutes[1102:]) == expected
        assert copy.risk().to_dict() == engine.risk().to_dict()


def test_damaged_bytes_are_refused(prices):
    saved = Engine(prices, **QUICK).to_bytes()
    flipped = saved[:500] + bytes([saved[500] ^ 1]) + saved[501:]
    for damaged in [b"", saved[:19], saved[:-1], flipped]:
        with pytest.raises(TailwatchError, match="cannot restore"):
            Engine.from_bytes(damaged)


def test_an_engine_that_was_saved_in_format_2_opens_whole(wti):
    """The file never changes. It has `wti` less its last close, and a book of 1,000 barrels."""
    engine = Engine.from_bytes(zlib.decompress(SAVED.read_bytes()))
    engine.push_many(wti.tail(1))
    assert engine.portfolio("crude")["value"] == pytest.approx(1000 * wti.iloc[-1])
    expected = tailwatch.forecast(wti, **QUICK).to_pandas()["var"]
    assert [it["var"] for it in engine.forecast("wti")["risk"]] == pytest.approx(list(expected))
