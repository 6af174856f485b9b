"""What users hold prices in, as the tables and files that the reader takes."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from ._cells import is_from
from ._tables import UNNAMED, Column, Table, table_of

Source: TypeAlias = Table | str
"""A table in memory, or a path."""

PRICE_NAMES = ("adjclose", "adjustedclose", "close", "last", "price", "mid")
"""The usual names of a column of prices, simplified, with the most preferred first."""
RETURN_NAMES = ("return", "returns", "ret", "logreturn", "logreturns", "logret")

_WORDS_FOR_NUMBERS = (*PRICE_NAMES, *RETURN_NAMES, UNNAMED, "pnl", "loss", "losses")
_LONGEST_DOUBTFUL_TICKER = 3


def simplified(name: str) -> str:
    """A column's name in lower case, without spaces or punctuation."""
    return "".join(filter(str.isalnum, name.lower()))


def path_of(data: object) -> str | None:
    """The path that some data is, if it is one."""
    if isinstance(data, str | os.PathLike):
        return os.path.expanduser(os.fsdecode(data))
    return None


def price_sources(data: Any, name: str, *, may_rename: bool) -> dict[str, Source]:
    """The sources in the argument `name`, each under the name that messages give it.

    Columns keep their names unless `may_rename`, since an option may refer to them.
    """

    def source(item: Any, own_name: str) -> Source:
        if path := path_of(item):
            return path
        table = _prepared(table_of(item), None, may_rename)
        # A row with nothing in it would pass for a blank line, and not for a missing value.
        has_blank_rows = len(table.all_columns) == 1 and None in table.all_columns[0].cells
        return table.with_constant("symbol", own_name) if has_blank_rows else table

    if is_from(data, "pandas", "DataFrame") and data.columns.nlevels == 2:
        data = _frames_by_symbol(data) or data
    if isinstance(data, list | tuple) and data and all(map(_is_whole_source, data)):
        names = [f"{name}[{number}]" for number in range(len(data))]
        return dict(zip(names, map(source, data, names), strict=True))
    if isinstance(data, Mapping) and _is_by_symbol(data):
        keys = [str(key) for key in data]
        are_file_names = len({key.casefold() for key in keys}) == len(keys) and all(
            re.fullmatch(r"[\w.^=-]{1,60}", key) for key in keys
        )
        return {
            f"{name}[{key if are_file_names else number}]": _prepared(
                table_of(item), key, may_rename
            )
            for number, (key, item) in enumerate(zip(keys, data.values(), strict=True))
        }
    return {name: source(data, name)}


def _frames_by_symbol(frame: Any) -> dict[Any, Any]:
    """Each symbol's part of a frame, if one level of its columns has fields such as Close."""
    levels = [frame.columns.unique(level) for level in (0, 1)]
    has_prices = [any(simplified(str(it)) in PRICE_NAMES for it in level) for level in levels]
    # After `reset_index`, the times are in a column that has no symbol.
    if has_prices.count(True) != 1 or any("" in level for level in levels):
        return {}
    of_symbols = has_prices.index(False)
    return {symbol: frame.xs(symbol, axis=1, level=of_symbols) for symbol in levels[of_symbols]}


def _is_frame(item: object) -> bool:
    return is_from(item, "pandas", "DataFrame") or is_from(item, "polars", "DataFrame", "LazyFrame")


def _is_whole_source(item: object) -> bool:
    return (
        isinstance(item, str | os.PathLike)
        or _is_frame(item)
        or is_from(item, "pandas", "Series")
        or is_from(item, "polars", "Series")
        or is_from(item, "numpy", "ndarray")
    )


def _is_by_symbol(data: Mapping[Any, Any]) -> bool:
    """Whether a dict holds a table for each symbol, and not the columns of one table."""
    if any(map(_is_frame, data.values())):
        return True
    has_own_times = all(
        is_from(item, "pandas", "Series") and item.index.dtype.kind not in "iuf"
        for item in data.values()
    )
    names_a_price = any(simplified(str(key)) in PRICE_NAMES + RETURN_NAMES for key in data)
    return bool(data) and has_own_times and not names_a_price


def _prepared(table: Table, symbol: str | None, may_rename: bool) -> Table:
    """A table with the names mended that would mislead the reader."""
    if may_rename and sorted(level.has_times for level in table.index) == [False, True]:
        index = [it if it.has_times else replace(it, name="symbol") for it in table.index]
        table = replace(table, index=index)
    values = [column for column in table.columns if not column.has_times]
    if may_rename and len(values) == 1:
        [lone] = values
        is_symbol = simplified(lone.name) not in _WORDS_FOR_NUMBERS
        if is_symbol and symbol is None and len(table.index) < 2:
            symbol = lone.name
        if _misleads(lone):
            columns = [replace(it, name=UNNAMED) if it is lone else it for it in table.columns]
            table = replace(table, columns=columns)
    return table if symbol is None else table.with_constant("symbol", symbol)


def _misleads(lone: Column) -> bool:
    """Whether a table's only column has a name from which the reader must not tell its kind."""
    name = simplified(lone.name)
    if name in PRICE_NAMES:
        # `prices["Close"].pct_change()` is still called Close.
        return any(isinstance(cell, float) and cell < 0 for cell in lone.cells)
    # Alone in a file, a column named R or PL holds returns. Here it was picked by its ticker.
    is_short = len(lone.name) <= _LONGEST_DOUBTFUL_TICKER
    return is_short and lone.name.isupper() and name not in _WORDS_FOR_NUMBERS
