"""What users hold positions in, as a table with a row for each."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ._cells import is_from, plain
from ._errors import TailwatchError
from ._tables import Table, column_of, table_of

_SIZES = ("quantity", "value", "weight")


def positions_table(positions: Any) -> Table:
    """The table of a frame, a list of rows, or a dict or pandas Series from symbols to sizes."""
    if is_from(positions, "pandas", "Series"):
        table = table_of(positions, index_name="symbol")
        index = table.index
        if positions.index.nlevels == 1:
            index = [column_of("symbol", positions.index)]
        elif all(name is None for name in positions.index.names):
            index = [replace(index[0], name="portfolio"), *index[1:]]
        if positions.name is not None:
            return replace(table, index=index)
        _refuse_weights(positions.tolist())
        return Table([replace(table.columns[0], name="quantity")], index)
    if isinstance(positions, Mapping) and not _has_columns(positions):
        return table_of(_rows(positions)) if positions else Table([])
    return table_of(positions, index_name="symbol")


def _is_list(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping)


def _is_book(value: Any) -> bool:
    """Whether a value of a dict is a whole book, and not one position's size or fields."""
    if isinstance(value, Mapping):
        return not any(size in value for size in _SIZES)
    return _is_list(value)


def _has_columns(positions: Mapping[Any, Any]) -> bool:
    """Whether a dict holds the columns of a table, and not symbols or books."""

    def is_column(value: Any) -> bool:
        if is_from(value, "pandas", "Series"):
            return value.index.dtype.kind in "iu"
        is_frame = hasattr(value, "columns")
        return _is_list(value) and not is_frame and not any(isinstance(it, Mapping) for it in value)

    return bool(positions) and all(map(is_column, positions.values()))


def _rows(positions: Mapping[Any, Any]) -> list[Mapping[str, Any]]:
    are_books = [_is_book(value) for value in positions.values()]
    if all(are_books):
        return [
            {**row, "portfolio": name}
            for name, book in positions.items()
            for row in positions_table(book).records()
        ]
    if any(are_books):
        raise TailwatchError(
            "the dict of positions mixes books and symbols; put every symbol in a book, as in "
            "{'macro': {'ES': 10}}, and give a position's size as quantity, value or weight"
        )
    _refuse_weights(list(positions.values()))
    return [
        {"symbol": symbol, **(size if isinstance(size, Mapping) else {"quantity": size})}
        for symbol, size in positions.items()
    ]


def _refuse_weights(sizes: list[Any]) -> None:
    """Refuses bare sizes that look like weights, since they would be taken as so many shares."""
    numbers = [size for size in map(plain, sizes) if isinstance(size, int | float)]
    are_fractions = len(numbers) == len(sizes) and any(size % 1 for size in numbers)
    totals = (sum(numbers), sum(map(abs, numbers)))
    if are_fractions and any(math.isclose(total, 1, abs_tol=0.005) for total in totals):
        raise TailwatchError(
            "the sizes add up to 1 as weights do, but bare sizes are quantities; say which they "
            "are, as in {'SPY': {'weight': 0.6}} or series.rename('weight')"
        )
