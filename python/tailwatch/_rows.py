"""The tables of each command, as rows made from its JSON."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

Row: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class TableShape:
    """How one table is made."""

    columns: str
    """The columns that it starts with, even if it has no rows. Other fields of the JSON follow."""
    rows: Callable[[Row], Iterator[Row]] | None
    """None for the table of `--forecasts`, which is not in the JSON."""


Tables: TypeAlias = Mapping[str, TableShape]


def _flat(record: Row, *left_out: str) -> Row:
    """An object's single values. Those of an inner object are named like `stressed_es`."""
    row = {}
    for key, value in record.items():
        if key in left_out or isinstance(value, list):
            continue
        if isinstance(value, dict):
            row.update({f"{key}_{inner}": cell for inner, cell in _flat(value).items()})
        else:
            row[key] = value
    return row


def _risk(printed: Row) -> Iterator[Row]:
    series = [{**it, "is_portfolio": False} for it in printed["series"]]
    books = [{**it, "symbol": it["name"], "is_portfolio": True} for it in printed["portfolios"]]
    shown = ("symbol", "is_portfolio", "state", "reason", "model", "as_of", "volatility")
    for each in series + books:
        common = {key: each[key] for key in (*shown, "value", "currency") if key in each}
        common["horizon"] = each.get("horizon", {}).get("periods", 1)
        intervals = {it["confidence"]: it for it in (each.get("interval") or {}).get("risk", [])}
        # One without a forecast keeps a row, so that it cannot go missing unseen.
        for level in each["risk"] or [{}]:
            yield {**common, **_flat(intervals.get(level.get("confidence"), {})), **_flat(level)}


def _contributions(printed: Row) -> Iterator[Row]:
    for book in printed["portfolios"]:
        for level in book["risk"]:
            for part in level["contributions"]:
                yield {"portfolio": book["name"], "confidence": level["confidence"], **_flat(part)}


def _of_each_book(key: str, printed: Row) -> Iterator[Row]:
    for book in printed["portfolios"]:
        for item in book[key]:
            yield {"portfolio": book["name"], **_flat(item)}


def _summary(printed: Row) -> Iterator[Row]:
    for result in printed["results"]:
        common = {key: result.get(key) for key in ("symbol", "model", "forecasts", "from", "to")}
        common["verdict"] = result["verdict"]["grade"]
        for level in result["levels"] or [{}]:
            yield {**common, **_flat(level, "tests")}


def _tests(printed: Row) -> Iterator[Row]:
    for result in printed["results"]:
        for level in result["levels"]:
            common = {"symbol": result["symbol"], "model": result["model"]}
            for name, outcome in level["tests"].items():
                yield {**common, "confidence": level["confidence"], "test": name, **_flat(outcome)}


def _fits(printed: Row) -> Iterator[Row]:
    for name, fit in printed["fits"].items():
        for level in fit.get("risk") or [{}]:
            yield {"estimator": name, **_flat(fit), **_flat(level)}


def _thresholds(printed: Row) -> Iterator[Row]:
    return map(_flat, printed["threshold_choice"].get("candidates", []))


OF_FORECAST: Tables = {
    "risk": TableShape("symbol confidence var es volatility as_of state model is_portfolio", _risk),
    "contributions": TableShape("portfolio confidence symbol value var es", _contributions),
    "stress": TableShape("portfolio name loss", partial(_of_each_book, "stress")),
    "limits": TableShape("portfolio name value limit usage", partial(_of_each_book, "limits")),
}
OF_VALIDATE: Tables = {
    "summary": TableShape(
        "symbol model confidence verdict forecasts breaches expected traffic_light", _summary
    ),
    "tests": TableShape("symbol model confidence test statistic p_value", _tests),
}
OF_BACKTEST: Tables = {**OF_VALIDATE, "forecasts": TableShape("", None)}
OF_TAIL: Tables = {
    "fits": TableShape("estimator confidence var es shape", _fits),
    "thresholds": TableShape("threshold exceedances shape", _thresholds),
}
