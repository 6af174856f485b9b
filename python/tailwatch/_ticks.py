"""A table as ticks. Nothing is guessed from the numbers, since a table may have a single row."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ._cells import Cell
from ._errors import TailwatchError
from ._prices import PRICE_NAMES, RETURN_NAMES, simplified
from ._tables import UNNAMED, Column, Table

_TIME_NAMES = ("time", "date", "datetime", "timestamp")
_SYMBOL_NAMES = ("symbol", "ticker")


@dataclass(slots=True)
class Tick:
    """A price or a return, with its time as text."""

    symbol: str
    time: str
    value: float
    is_return: bool
    high: float | None = None
    low: float | None = None


def number_of(cell: Cell, what: str) -> float | None:
    """The number in a cell, or None if it is missing."""
    try:
        return None if cell is None else float(cell)
    except ValueError:
        raise TailwatchError(f"{what} holds `{cell}`, which is no number") from None


def ticks_of(table: Table, symbol: str | None, kind: str | None) -> list[Tick]:
    """The ticks of a long or a wide table. A missing value is no tick."""
    if kind not in (None, "price", "return"):
        raise TailwatchError(f"kind is price or return, and not {kind}")
    if table.has_column_levels:
        raise TailwatchError('the columns have two levels; give one, as in frame["Close"]')
    if not any(column.cells for column in table.all_columns):
        return []
    times = table.times or _named(table.all_columns, _TIME_NAMES)
    if times is None:
        raise TailwatchError("ticks need times; give an index or a column of them")
    others = [column for column in table.all_columns if column is not times]
    levels = [level for level in table.index if level is not times]
    symbols = _named(others, _SYMBOL_NAMES) or next(iter(levels), None)
    others = [column for column in others if column is not symbols]
    if symbols and symbol is not None:
        raise TailwatchError(f"the column {symbols.name} names the symbols, so leave `symbol` out")

    returns = _named(others, RETURN_NAMES)
    prices = _named(others, (*PRICE_NAMES, UNNAMED))
    values = (returns or prices) if kind == "return" else (prices or returns)
    if values is None and symbols is None and symbol is None:
        return [
            tick
            for column in others
            for tick in _ticks([column.name] * len(times.cells), times, column, kind == "return")
        ]
    if values is None and len(others) != 1:
        raise TailwatchError("cannot tell which column holds the ticks; name it price or return")
    if symbols is None and symbol is None:
        raise TailwatchError("the ticks name no symbol; give `symbol`, or a column of that name")
    values = values or others[0]
    is_return = kind == "return" or (kind is None and values is returns)
    names = symbols.cells if symbols else [symbol] * len(times.cells)
    ranges = None if is_return else _ranges(others, values)
    return list(_ticks(names, times, values, is_return, ranges))


def _named(columns: list[Column], names: tuple[str, ...]) -> Column | None:
    """The column with the earliest of some names."""
    by_name = {simplified(column.name): column for column in reversed(columns)}
    return next((by_name[name] for name in names if name in by_name), None)


def _ranges(columns: list[Column], prices: Column) -> list[dict[str, float]] | None:
    """Each row's high and low, adjusted as its price is."""
    highs = _named(columns, ("high",))
    lows = _named(columns, ("low",))
    if highs is None or lows is None:
        return None
    closes = _named(columns, ("close",)) or prices
    ranges = []
    for cells in zip(highs.cells, lows.cells, prices.cells, closes.cells, strict=True):
        high, low, price, close = (number_of(cell, "a candle") for cell in cells)
        if high and low and price and close:
            ranges.append({"high": high * (price / close), "low": low * (price / close)})
        else:
            ranges.append({})
    return ranges


def _ticks(
    symbols: list[Any],
    times: Column,
    values: Column,
    is_return: bool,
    ranges: list[dict[str, float]] | None = None,
) -> Iterator[Tick]:
    for row, (symbol, time, cell) in enumerate(
        zip(symbols, times.cells, values.cells, strict=True)
    ):
        value = number_of(cell, f"the column {values.name}")
        if value is None:
            continue
        if symbol is None or time is None:
            raise TailwatchError(f"row {row} has a value, but lacks its symbol or its time")
        yield Tick(str(symbol), str(time), value, is_return, **(ranges[row] if ranges else {}))
